"""The question put to a solver."""

from dataclasses import dataclass
from typing import Literal

from .arrays import Bools
from .grid import Grid

Switching = Literal["selective", "all"]
Method = Literal["auto", "textbook"]


@dataclass(frozen=True)
class Attacker:
    """One kind of attacker.

    Attributes:
        probability: Chance that this attacker strikes within the hour.
        max_substations: How many substations it can breach at once.
        bypasses_firewall: Whether it also enters substations whose firewall is updated.
        name: A label for the results.
        strikes_in_worst: In a time series, the share of the time that it picks from, worst steps first.
            With 1 it strikes at a random time; with no more than any step's weight, in the worst step.
    """

    probability: float
    max_substations: int
    bypasses_firewall: bool = False
    name: str | None = None
    strikes_in_worst: float = 1.0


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

    @property
    def likelihood(self) -> float:
        """The chance that anyone attacks."""
        return sum(attacker.probability for attacker in self.attackers)

    def reachable(self, attacker: Attacker, secured: Bools) -> Bools:
        """The targets that this attacker can enter, given the new firewall updates."""
        targets = self.grid.targets
        if attacker.bypasses_firewall:
            return targets.attackable
        return targets.attackable & ~targets.firewall_updated & ~secured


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
