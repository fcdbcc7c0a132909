# When bounds meet. A rare attack may add a millionth to the fuel bill, so a share of the total is not enough.
# The threat cost is what a plan costs beyond the cheapest dispatch. All costs here are scaled.

"The widest distance between proven bounds, as a share of the total cost."
const GAP = 1e-5

"The default for that distance as a share of the threat cost, and of each attacker's worst attack."
const RISK_GAP = 1e-3

"A scaled cost that the solver cannot tell from zero: a trillionth of the grid's size at its central price."
const NEGLIGIBLE_COST = 1e-12 * SCALED_SIZE * SCALED_PRICE

"The shares that are rounding: of a total, and in a response of the grid's size at the highest price."
const TOTAL_ROUNDING = 1e-11
const RESPONSE_ROUNDING = 1e-8

allowed_gap(cost) = max(GAP * abs(cost), NEGLIGIBLE_COST)

negligible_response(grid::Grid) = RESPONSE_ROUNDING * SCALED_SIZE * response_price(grid)

"How far the bound on an attacker may lie above the cost of its attack, whatever its probability."
attack_allowance(problem::Problem, cost) = max(problem.risk_gap * cost, negligible_response(problem.grid))

"The least difference that can be told between two totals of this size."
function resolution(problem::Problem, cost)
    rounding = max(TOTAL_ROUNDING * abs(cost), NEGLIGIBLE_COST)
    return rounding + total_probability(problem) * negligible_response(problem.grid)
end

"How far apart the bounds on a total may be. No solve aims at less than the `resolution`."
function allowance(problem::Problem, cost, no_attack_cost)
    isfinite(cost) || return NEGLIGIBLE_COST
    return min(allowed_gap(cost), max(problem.risk_gap * (cost - no_attack_cost), resolution(problem, cost)))
end
