"""The operator's linear program as one warm-started HiGHS model whose bounds follow the attack."""

from collections.abc import Callable

import highspy
import numpy as np
from scipy.sparse import coo_array

from ....model.arrays import Floats
from ....model.grid import Grid
from ....model.solution import Attack, Plan, Response
from ...backend import SolverError
from ...backend.highs import LP_RETRIES, configure
from ...tolerances import DUALITY_GAP, HARMLESS, NO_MONEY, NO_RENT
from .. import tuning
from .columns import INJECTION, RESERVE, SHIFT, WITHDRAWAL, Columns
from .cuts import Cut, slopes


class OperatorLp:
    """Answers attacks on the plan last given to `use`.

    The variables are the columns, then flows, then angles; the rows are bus balances, then flow laws.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.columns = columns = Columns.of(grid)
        self.caps = np.zeros(len(columns))
        self._blackout_price = np.maximum(-columns.price, 0.0)
        # Prices reach HiGHS as shares of a large one's square root, so its tolerances suit both ends.
        self._price_unit = float(np.sqrt(np.abs(columns.price).max(initial=1.0)))
        self._high = np.concatenate([self.caps, grid.branches.response_limit_mw])
        self._opened: tuple[int, ...] = ()
        self._bases: dict[Attack, highspy.HighsBasis] = {}
        self._highs = highspy.Highs()
        configure(self._highs, {})
        self._highs.passModel(self._linear_program())

    def _linear_program(self) -> highspy.HighsLp:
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
        self._transposed = matrix[:, :angle].T.tocsr()
        angle_limit = np.full(n_buses, np.inf)
        angle_limit[grid.reference_buses] = 0.0

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.concatenate([columns.price / self._price_unit, np.zeros(n_branches + n_buses)])
        lp.col_lower_ = np.concatenate([self.caps, -branches.response_limit_mw, -angle_limit])
        lp.col_upper_ = np.concatenate([self._high, angle_limit])
        lp.row_lower_ = lp.row_upper_ = np.zeros(matrix.shape[0])
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        return lp

    def use(self, plan: Plan) -> None:
        self.caps = self.columns.caps(self.grid, plan)

    @property
    def blackout_cost(self) -> float:
        return float(self._blackout_price @ self.caps)

    def cut(self, attack: Attack) -> tuple[float, Cut]:
        """The attack's cost, and the cut from the LP's duals."""
        cost = self.cost(attack, self._bases.pop(attack, None))
        if not self._explains(cut := self._read_cut(attack), cost):
            cost = self._retry(lambda cost: self._explains(self._read_cut(attack), cost))
            cut = self._read_cut(attack)
        self._bases[attack] = self._highs.getBasis()
        if len(self._bases) > tuning.KEPT_BASES:
            del self._bases[next(iter(self._bases))]
        return cost, cut

    def _read_cut(self, attack: Attack) -> Cut:
        """The bound that the last solve's duals give, by our own arithmetic."""
        n_columns, is_shift = len(self.columns), self.columns.is_shift
        duals = np.array(self._highs.getSolution().row_dual) * self._price_unit
        duals[[self.grid.n_buses + branch for branch in attack.opened]] = 0.0
        reduced = -(self._transposed @ duals)
        # A rating that does not bind has no price but rounding, which a huge rating would magnify.
        rent = np.abs(reduced[n_columns:])
        binding = rent > NO_RENT * self._price_unit**2
        shifters = np.minimum(reduced[:n_columns][is_shift], 0.0) @ self.caps[is_shift]
        constant = float(shifters - rent[binding] @ self._high[n_columns:][binding])
        return Cut(attack, duals[: self.grid.n_buses].copy(), constant)

    def _explains(self, cut: Cut, cost: float) -> bool:
        value = cut.constant + float(slopes(self.columns, [cut])[0] @ self.caps)
        return abs(value - cost) <= DUALITY_GAP * self.blackout_cost + NO_MONEY

    def respond(self, attack: Attack) -> Response:
        """The cheapest response in full."""
        grid, columns = self.grid, self.columns
        n_units, n_branches = len(grid.units), len(grid.branches)
        cost = self.cost(attack, self._bases.get(attack))
        chosen, flow, angle = np.split(self._values(), [len(columns), len(columns) + n_branches])
        given, raised, taken = (
            columns.gather(chosen, kind, n_units) for kind in (INJECTION, RESERVE, WITHDRAWAL)
        )
        shed = columns.gather(self.caps - chosen, WITHDRAWAL, n_units)
        output = given + raised - taken
        return Response(
            attack=attack,
            cost=cost,
            output_mw=output,
            redispatch_mw=np.maximum(output - columns.gather(self.caps, INJECTION, n_units), 0.0),
            shed_mw=np.where(grid.units.is_consumer, shed, 0.0),
            angle_rad=angle / grid.angle_scale,
            flow_mw=flow,
            shift_rad=columns.gather(chosen * columns.gain[:, 0], SHIFT, n_branches)
            / grid.branches.susceptance,
        )

    def _values(self) -> Floats:
        values = np.array(self._highs.getSolution().col_value)
        n_columns = len(self.columns)
        values[:n_columns] = np.clip(values[:n_columns], 0.0, self._high[:n_columns])
        return values

    def cost(self, attack: Attack, basis: highspy.HighsBasis | None = None) -> float:
        """What the cheapest response costs. The solve starts from `basis`, or else from the last one."""
        highs, n_columns = self._highs, len(self.columns)
        high = np.concatenate([self.caps, self.grid.branches.response_limit_mw])
        high[self.columns.tripped(attack.breached)] = 0.0
        high[[n_columns + branch for branch in attack.opened]] = 0.0
        changed = np.flatnonzero(high != self._high)
        highs.changeColsBounds(
            len(changed), changed, np.where(changed < n_columns, 0.0, -high[changed]), high[changed]
        )
        for branch in set(self._opened).symmetric_difference(attack.opened):
            slack = np.inf if branch in attack.opened else 0.0
            highs.changeRowBounds(self.grid.n_buses + branch, -slack, slack)
        self._high, self._opened = high, attack.opened
        if basis is not None:
            highs.setBasis(basis)

        cost = self._run()
        return self._retry(lambda _: True) if cost is None else cost

    def _run(self) -> float | None:
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        cost = self.blackout_cost + self._highs.getObjectiveValue() * self._price_unit
        return cost if cost > HARMLESS * self.blackout_cost else 0.0

    def _retry(self, is_sound: Callable[[float], bool]) -> float:
        """The blackout is always feasible, so any failure is numerical trouble."""
        try:
            for options in LP_RETRIES:
                self._highs.clearSolver()
                configure(self._highs, options)
                if (cost := self._run()) is not None and is_sound(cost):
                    return cost
        finally:
            configure(self._highs, {})
        raise SolverError("HiGHS could not solve the operator's problem for one attack in any way")
