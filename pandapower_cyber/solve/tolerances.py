"""The constants that bear on what is proven, in the inner units of `scaling`.

The kernel has its own in `certify/kernel/tolerances.py`.
"""

from ..model.solution import NO_HARM, SUM_ROUNDING

# The size of a small transmission grid in MW and euro, at which the solvers' default tolerances work well.
TYPICAL_LOAD, TYPICAL_PRICE = 3000.0, 30.0
TYPICAL_COST = TYPICAL_LOAD * TYPICAL_PRICE
# With no `risk_gap` given, it is this multiple of `gap`.
RISK_OVER_GAP = 100.0
# No allowance is less than this multiple of the total's rounding.
FINEST_ALLOWANCE = 10.0
# The solvers' own tolerances are of this order, so a MILP that holds the dispatch proves no smaller share of
# the total. Its bound is lowered by the second share.
SOLVERS_GAP, DISPATCH_MILP_MARGIN = 1e-7, 5e-9
# Bounds contradict each other if they cross by more than `SOLVERS_GAP`, or by this share of the threat cost.
THREAT_ROUNDING = 1e-5
# 1e-11 of a typical hour's cost. Less is rounding, and a total this close to zero is zero.
NO_MONEY = 1e-6
# An attack may cost this share of the blackout more than a bound on it: the solvers' tolerance.
DAMAGE_ROUNDING = 1e-7
# A proof's slack is at least this share of the blackout. Damage is resolved to `NO_HARM`, ten times as much.
FINEST_SLACK = NO_HARM / 10
# An attack that costs less than this share of the blackout is the rounding of one that does no harm.
HARMLESS = 1e-13
# Smaller amounts of power in a solver's answer are rounding noise.
NOISE = 1e-9
# A flow may exceed its limit by this much: the solvers' own tolerance.
OVERLOAD = 1e-7
# Flows are computed from injections only if rounding moves them by less than this share of all that is
# injected, which is a third of that tolerance. A bus's share in a flow that is below the second is rounding.
FLOW_ROUNDING, NO_SHARE = 1e-11, 1e-12
# A unit that both injects and withdraws less than this does only one of them.
MIXED_POWER = 1e-7
# An attack may shed this share of the load more than a limit on it: as much as a plan may break any other.
LIMIT_ROUNDING = 1e-6
# The duals of the operator's LP must account for its cost to within this share of the blackout's.
DUALITY_GAP = 1e-8
# Its response may break an equation by this much power: a hundred times the tolerance of a retry.
RESPONSE_RESIDUAL = 1e-4
# The duals of the planner's LP must account for its objective to within this share of its terms' sizes.
LP_GAP = 1e-8
# A reduced cost below this share of the highest dual is rounding where the column's limit is this far away.
DUAL_RESIDUAL, FAR_LIMIT = 1e-7, 3e4
# A price on a rating below this share of the highest price is rounding.
NO_RENT = 1e-10
# Smaller slopes of a cut, as shares of the highest price, give way to their lowest value; solvers drop them.
SMALLEST_SLOPE = 1e-8
# A cut whose range is narrower than the solvers' own tolerance gives way to its lowest value.
FLAT_CUT = 1e-7
# The cheapest dispatch, from which the threat cost counts, is found to this share of the expected cost of a
# blackout, but within these limits in money.
PLAIN_SHARE, PLAIN_ACCURACY = 1e-8, (1e-7, 1e-4)
# The planner's LP is solved to this share of the accuracy wanted in money, within what HiGHS allows.
LP_TOLERANCE_SHARE, LP_TOLERANCES = 1e-3, (1e-10, 1e-7)
# Times a solver's tolerance of 1e-6, a big-M this large moves a price by 1 % of the value of lost load.
LARGEST_DUAL_BOUND = 1e4

# How the allowance is shared out. Whatever these are, "optimal" needs the true bounds to meet; if they added
# up to more than 1, the bounds might never do so.
SOLVER_SHARE = 0.1  # the tangents' error
MILP_SHARE = 0.4  # the MILP's own gap
MISSED_SHARE = 0.15  # an attack that the cuts underrate
PLAN_SHARE = 0.7  # a plan's distance from the lower bound when its proof starts, the three above included
CUTOFF_SHARE = 0.4  # other firewalls must gain this much to be of interest
CLOSING_SHARE = 0.95  # or lie this far below an upper bound
PROOF_SHARE = 0.2  # the proof's slack, which is added to the upper bound
# A bound that is this many slacks above its threshold counts as settled: one, and some for rounding.
ROUNDED_SLACK = 1.2


def resolution(cost: float) -> float:
    """The rounding in a total of this size, whose terms may cancel."""
    return SUM_ROUNDING * max(abs(cost), TYPICAL_COST)
