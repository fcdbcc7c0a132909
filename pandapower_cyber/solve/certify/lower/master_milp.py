"""The lower bound that one MILP gives, for the range of costs whose bound is the lowest."""

import math

from ...formulation.budget import exclude_if_too_dear
from ...formulation.planner import require_plan
from ...runtime.backend import Backend
from ...runtime.clock import Clock
from ...tolerances import DISPATCH_MILP_MARGIN
from ..bounds import LowerBound
from ..goal import Ruler
from .logic_cuts import LogicCuts
from .master_model import MasterModel
from .objective_branching import CostRanges
from .partial_decomposition import PartialDecomposition
from .relaxation import Relaxation


class MasterMilp:
    def __init__(
        self,
        cuts: LogicCuts,
        ranges: CostRanges,
        clock: Clock,
        *,
        ceiling: float,
        ruler: Ruler,
        whole_step: Relaxation | None = None,
    ) -> None:
        """Any `ceiling` can only lower the bound. A `whole_step` goes into the model."""
        self._ranges, self._range, self._clock, self._ceiling = ranges, ranges.weakest, clock, ceiling
        self._margin = 0.0 if whole_step is None else DISPATCH_MILP_MARGIN
        self.master = master = MasterModel(cuts, ceiling, self._range, ruler)
        if whole_step is not None:
            PartialDecomposition(master, whole_step)
        self._problem = cuts.series.problem
        master.finish(self._problem.budget)

    def solve(self, backend: Backend, gap: float) -> tuple[LowerBound, bool]:
        """The bound over all ranges, and whether the solver finished. The `backend` holds `master.model`."""
        model, targets, budget = self.master.model, self._problem.grid.targets, self._problem.budget
        while True:
            self._clock.statistics["milp_count"] += 1
            outcome = backend.solve(self._clock.remaining, gap, integer=self.master.is_integer)
            require_plan(outcome, has_plan=True)
            if outcome.state == "stopped" or not exclude_if_too_dear(
                model.rows, model.firewall, targets, budget
            ):
                break
        if math.isfinite(bound := self.master.ruler.cost(outcome.bound)):
            self._range.bound = max(self._range.bound, min(bound - self._margin * abs(bound), self._ceiling))
        return LowerBound(self._ranges.weakest.bound, budget), outcome.state != "stopped"
