"""The operator's linear program as one warm-started HiGHS model whose bounds follow the attack."""

import highspy
import numpy as np
from scipy.sparse import coo_array

from ...model.arrays import Floats
from ...model.grid import Grid
from ...model.solution import Attack, Response
from ..runtime.backend import SolverError
from ..runtime.backend.highs import attempts, load
from ..tolerances import DUALITY_GAP, HARMLESS, NO_MONEY, NO_RENT, RESPONSE_RESIDUAL
from .columns import INJECTION, RESERVE, SHIFT, WITHDRAWAL, Columns
from .cuts import Cut, slopes


class OperatorLp:
    """Answers attacks on any plan, which is given by its columns' caps.

    The variables are the columns, then flows, then angles; the rows are bus balances, then flow laws.
    """

    def __init__(self, grid: Grid, n_bases: int = 0) -> None:
        """It keeps the last basis of so many attacks, which is all but optimal at the next plan."""
        self.grid, self._n_bases = grid, n_bases
        self.columns = columns = Columns.of(grid)
        self._caps = np.zeros(len(columns))
        self._blackout_price = np.maximum(-columns.price, 0.0)
        # Prices reach HiGHS as shares of a large one's square root, so its tolerances suit both ends.
        self._price_unit = float(np.sqrt(np.abs(columns.price).max(initial=1.0)))
        self._high = np.concatenate([self._caps, grid.branches.response_limit_mw])
        self._opened: tuple[int, ...] = ()
        self._bases: dict[Attack, highspy.HighsBasis] = {}
        self._highs = self._linear_program()

    def _linear_program(self) -> highspy.Highs:
        grid, columns, branches = self.grid, self.columns, self.grid.branches
        n_buses, n_branches, n_columns = grid.n_buses, len(branches), len(columns)
        flow, angle = n_columns + np.arange(n_branches), n_columns + n_branches
        law, ones = n_buses + np.arange(n_branches), np.ones(n_branches)
        units, shifters = np.flatnonzero(columns.kind != SHIFT), np.flatnonzero(columns.kind == SHIFT)
        stiffness = branches.susceptance / grid.angle_scale
        entries = [
            (columns.bus[units, 0], units, columns.gain[units, 0]),
            (columns.bus[units, 1], units, columns.gain[units, 1]),
            (branches.from_bus, flow, -ones),
            (branches.to_bus, flow, ones),
            (law, flow, ones),
            (law, angle + branches.from_bus, -stiffness),
            (law, angle + branches.to_bus, stiffness),
            (law[columns.owner[shifters]], shifters, columns.gain[shifters, 0]),
        ]
        rows, variables, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        matrix = coo_array((values, (rows, variables)), shape=(n_buses + n_branches, angle + n_buses)).tocsc()
        self._matrix, self._transposed = matrix.tocsr(), matrix[:, :angle].T.tocsr()
        angle_limit = np.full(n_buses, np.inf)
        angle_limit[grid.reference_buses] = 0.0

        cost = np.concatenate([columns.price / self._price_unit, np.zeros(n_branches + n_buses)])
        lower, zero = np.r_[self._caps, -branches.response_limit_mw, -angle_limit], np.zeros(matrix.shape[0])
        return load(matrix, cost, (lower, np.r_[self._high, angle_limit]), (zero, zero))

    def blackout_cost(self, caps: Floats) -> float:
        return float(self._blackout_price @ caps)

    def cut(self, caps: Floats, attack: Attack) -> tuple[float, Cut]:
        """What the cheapest response costs, and the cut from the LP's duals."""
        cost, cut, _ = self._solve(caps, attack)
        self._bases.pop(attack, None)
        self._bases[attack] = self._highs.getBasis()
        if len(self._bases) > self._n_bases:
            del self._bases[next(iter(self._bases))]
        return cost, cut

    def respond(self, caps: Floats, attack: Attack) -> Response:
        """The cheapest response in full."""
        grid, columns = self.grid, self.columns
        n_units, n_branches = len(grid.units), len(grid.branches)
        cost, _, values = self._solve(caps, attack)
        chosen, flow, angle = np.split(values, [len(columns), len(columns) + n_branches])
        given, raised, taken = (
            columns.gather(chosen, kind, n_units) for kind in (INJECTION, RESERVE, WITHDRAWAL)
        )
        shed = columns.gather(caps - chosen, WITHDRAWAL, n_units)
        output = given + raised - taken
        return Response(
            attack=attack,
            cost=cost,
            output_mw=output,
            redispatch_mw=np.maximum(output - columns.gather(caps, INJECTION, n_units), 0.0),
            shed_mw=np.where(grid.units.is_consumer, shed, 0.0),
            angle_rad=angle / grid.angle_scale,
            flow_mw=flow,
            shift_rad=columns.gather(chosen * columns.gain[:, 0], SHIFT, n_branches)
            / grid.branches.susceptance,
        )

    def _solve(self, caps: Floats, attack: Attack) -> tuple[float, Cut, Floats]:
        """The blackout is always feasible, so any failure is numerical trouble."""
        self._pose(caps, attack)
        for _ in attempts(self._highs):
            if checked := self._checked_optimum(attack):
                return checked
        raise SolverError("HiGHS could not solve the operator's problem for one attack in any way")

    def _pose(self, caps: Floats, attack: Attack) -> None:
        highs, n_columns = self._highs, len(self.columns)
        high = np.concatenate([caps, self.grid.branches.response_limit_mw])
        high[self.columns.tripped(attack.breached)] = 0.0
        high[[n_columns + branch for branch in attack.opened]] = 0.0
        changed = np.flatnonzero(high != self._high)
        highs.changeColsBounds(
            len(changed), changed, np.where(changed < n_columns, 0.0, -high[changed]), high[changed]
        )
        for branch in set(self._opened).symmetric_difference(attack.opened):
            slack = np.inf if branch in attack.opened else 0.0
            highs.changeRowBounds(self.grid.n_buses + branch, -slack, slack)
        self._caps, self._high, self._opened = caps, high, attack.opened
        if attack in self._bases:
            highs.setBasis(self._bases[attack])

    def _run(self) -> bool:
        self._highs.run()
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def _checked_optimum(self, attack: Attack) -> tuple[float, Cut, Floats] | None:
        """The solver's answer, if by our own arithmetic its response is feasible and its duals prove it."""
        if not self._run():
            return None
        solution, n_columns, caps = self._highs.getSolution(), len(self.columns), self._caps
        values, duals = np.array(solution.col_value), np.array(solution.row_dual) * self._price_unit
        bounded = values[: len(self._high)]
        np.clip(bounded, -self._high, self._high, out=bounded)
        np.maximum(bounded[:n_columns], 0.0, out=bounded[:n_columns])
        residual, void = self._matrix @ values, [self.grid.n_buses + branch for branch in attack.opened]
        residual[void] = duals[void] = 0.0
        blackout, cut = self.blackout_cost(caps), self._read_cut(attack, duals)
        cost = blackout + float(self.columns.price @ values[:n_columns])
        proven = cut.constant + float(slopes(self.columns, [cut])[0] @ caps)
        is_feasible = np.abs(residual).max(initial=0.0) <= RESPONSE_RESIDUAL
        if not (is_feasible and abs(proven - cost) <= DUALITY_GAP * blackout + NO_MONEY):
            return None
        return cost if cost > HARMLESS * blackout else 0.0, cut, values

    def _read_cut(self, attack: Attack, duals: Floats) -> Cut:
        n_columns, is_shift = len(self.columns), self.columns.is_shift
        reduced = -(self._transposed @ duals)
        # A rating that does not bind has no price but rounding, which a huge rating would magnify.
        rent = np.abs(reduced[n_columns:])
        binding = rent > NO_RENT * self._price_unit**2
        shifters = np.minimum(reduced[:n_columns][is_shift], 0.0) @ self._caps[is_shift]
        constant = float(shifters - rent[binding] @ self._high[n_columns:][binding])
        return Cut(attack, duals[: self.grid.n_buses].copy(), constant)
