"""When a proof is out of reach. Giving it up leaves a wider upper bound, which holds all the same."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import NONE
from ...model.grid import Grid
from ...model.problem import Problem
from ..certify.evaluation import Evaluation
from ..certify.reach import Reach
from ..certify.upper.attacker_milp import has_dual_bound
from ..certify.upper.breach_sets import BreachSets
from . import tuning


@dataclass(frozen=True)
class Patience:
    """As multiples of the usual limits."""

    sets: float = 1.0
    work: float = 1.0

    @classmethod
    def of(cls, time_limit: float | None, n_steps: int) -> "Patience":
        factor = 1 if time_limit is None else tuning.PERSISTENCE
        return cls(factor, factor / n_steps)

    def too_many(self, reach: Reach, sets: BreachSets) -> str:
        """Why these sets are not examined, if they are not."""
        if reach.size < tuning.MANY_BREACHES or sets.count <= self.sets * tuning.MOST_SETS:
            return ""
        return (
            f"an attacker with {reach.size} breaches has too many sets of sites to examine each, so the "
            "damage found is a lower estimate. For a proof, lower max_substations or mark sites as not "
            "attackable"
        ) + (". Or set time_limit, with which far more sets are attempted" if self.sets == 1 else "")

    def too_wide(self, grid: Grid, sets: list[tuple[int, ...]], effort: int) -> str:
        """Why these open sets do not get this much work each, if they do not."""
        width = {
            one: len(grid.exposed_branches([one])) for one in {one for members in sets for one in members}
        }
        wide = [members for members in sets if max(map(width.__getitem__, members)) >= tuning.WIDE_BRANCHES]
        if len(wide) * effort <= self.work * tuning.MOST_WIDE_WORK:
            return ""
        widest = max(width, key=width.__getitem__)
        return (
            f"{grid.targets.name[widest]!r} exposes {width[widest]} branches, whose subsets are too many to "
            "examine, so the damage found is a lower estimate. For a proof, set switching='all', split it, "
            "or give a time_limit, up to which the proof goes on"
        )


def widest_in_doubt(problem: Problem) -> str:
    """What to say before any work, if a target exposes so many branches that its proof may be given up."""
    grid = problem.grid
    if problem.switching != "selective" or not problem.attackers:
        return ""
    owners = grid.branches.exposed_by
    often = np.bincount(owners[owners != NONE], minlength=len(grid.targets)) >= tuning.WIDE_BRANCHES
    width = {
        one: len(grid.exposed_branches([one]))
        for one in np.flatnonzero(often & grid.targets.attackable).tolist()
    }
    if max(width.values(), default=0) < tuning.WIDE_BRANCHES:
        return ""
    widest = max(width, key=width.__getitem__)
    return (
        f"{grid.targets.name[widest]!r} exposes {width[widest]} branches, so a proof for all their subsets "
        "may be out of reach. The run then ends with a plan and its bounds. To be quicker, set "
        "switching='all' or split it."
    )


def suits_milp(evaluation: Evaluation, sets: BreachSets) -> bool:
    grid = evaluation.problem.grid
    return (
        len(grid.branches) <= tuning.MILP_BRANCHES and sets.count > tuning.MILP_SETS and has_dual_bound(grid)
    )
