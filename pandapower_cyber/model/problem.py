"""The question put to a solver."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from .arrays import Bools
from .attacker import Attacker, more_often
from .budget import Budget
from .grid import Grid

__all__ = ["Attacker", "Method", "Options", "Problem", "Switching"]

Switching = Literal["selective", "all"]
Method = Literal["auto", "textbook"]


@dataclass(frozen=True, eq=False)
class Problem:
    """A grid, its threat and the planner's budget (None for no limit)."""

    grid: Grid
    attackers: tuple[Attacker, ...]
    max_firewall_updates: int | None = None
    switching: Switching = "selective"
    money_unit: float = 1.0
    """What one unit of this problem's money is to the user. Only messages use it."""
    magnification: float = 1.0
    """The factor by which the probabilities and the firewalls' prices here exceed the user's."""
    max_investment: float | None = None
    bought: frozenset[int] = frozenset()
    """Targets whose firewall counts as updated, beside those that the grid says."""
    deductible: float = 0.0
    """Only what an attack costs beyond this counts."""

    @property
    def budget(self) -> Budget:
        return Budget.of(self.max_firewall_updates, self.max_investment)

    def threatened(self, factor: float) -> "Problem":
        """With attacks this many times as frequent."""
        return replace(self, attackers=tuple(more_often(one, factor) for one in self.attackers))

    def behind(self, bought: Iterable[int]) -> "Problem":
        """With these firewalls in place, and none to buy."""
        return replace(self, bought=frozenset(bought), max_firewall_updates=0)

    @property
    def likelihood(self) -> float:
        """The chance that anyone attacks."""
        return sum(attacker.probability for attacker in self.attackers)

    def reachable(self, attacker: Attacker, secured: Bools) -> Bools:
        """The targets that this attacker can enter, given the new firewall updates."""
        targets = self.grid.targets
        reachable = targets.attackable & (targets.effort <= attacker.max_substations)
        if not attacker.bypasses_firewall:
            reachable &= ~targets.firewall_updated & ~secured
            reachable[list(self.bought)] = False
        return reachable


@dataclass(frozen=True)
class Options:
    """How to solve. The meanings are those of `run_cyber_secure_opf`'s arguments."""

    method: Method = "auto"
    solver: str = "highs"
    gap: float = 1e-5
    risk_gap: float | None = None
    time_limit: float | None = None
    n_jobs: int | None = None
    progress: bool | None = None
    dual_bound: float | None = None
    """For the textbook method: a guessed bound on the operator's duals, in values of lost load."""
    started: float | None = None
    """The reading of `time.monotonic` from which the time limit counts; by default the solver's start."""
