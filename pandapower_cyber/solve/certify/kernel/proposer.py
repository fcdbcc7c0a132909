"""What the kernel asks of a proposer: a NamedTuple with an array `response`, and these methods.

A proposer may read all that it is given, and write to its own arrays. Nothing that it says is believed.
"""

from typing import Any

from ...runtime.jit import dispatched


@dispatched
def begin_set(proposer: Any, family: Any) -> tuple[int, int]:
    """Prepare a quick try at a whole set. Returns the work allowed, and the nodes for one tree."""
    raise NotImplementedError


@dispatched
def begin_node(proposer: Any, family: Any, n_undecided: int) -> int:
    """Prepare a try at one node of a set that is being split. Returns the nodes for one tree."""
    raise NotImplementedError


@dispatched
def begin_envelope(
    proposer: Any, network: Any, offers: Any, family: Any, order: Any, stranded: Any, turn: int
) -> int:
    """Prepare the first or second try at one target's response for the screen. Returns the work allowed."""
    raise NotImplementedError


@dispatched
def propose(proposer: Any, network: Any, offers: Any, family: Any, tree: Any, verdict: Any) -> bool:
    """Write the next `response`, given the verdict on the last. False to give up."""
    raise NotImplementedError


@dispatched
def choose_split(proposer: Any, family: Any) -> tuple[int, bool]:
    """The undecided place on which to split a family with no response, and whether to open it first."""
    raise NotImplementedError


@dispatched
def choose_child(
    proposer: Any, family: Any, tree: Any, depth: int, worst: int, energy: float
) -> tuple[int, bool]:
    """Likewise at a node of the tree that checks a response, where column `worst` is in doubt."""
    raise NotImplementedError
