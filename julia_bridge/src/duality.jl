# The attacker's problem as one MILP: the operator's linear program is replaced by its dual.
# Prices are in units of the highest shed price.

"Above this `spread`, the solver's tolerances times the big-M terms are too coarse for a proof."
const MAX_TRUSTED_SPREAD = 1e4

"Widens the proven spread, so that rounding in the known cost cannot cut off the attack that has it."
const SPREAD_MARGIN = 1e-4

"""
A bound on the sum of the ratings' duals in any attack that costs at least `known_cost`, or `nothing`.

The dual objective is at most the blackout's cost less `sum(rating * dual)`, which gives the bound.
With positive reactances no branch carries more than the whole of a transfer. So prices within an
island differ by at most this spread, and no dual of Ohm's law exceeds it. An island's prices can be
shifted at no loss until they meet [0, 1], which puts all of them within [-spread, 1 + spread].
"""
function proven_spread(grid::Grid, plan::Plan, known_cost)
    all(branch -> susceptance(branch) > 0, grid.branches) || return nothing
    lowest_rating = reduce(min, (branch.rating_after_attack for branch in grid.branches); init = Inf)
    headroom = (1 + SPREAD_MARGIN) * blackout_cost(grid, plan) - known_cost
    spread = headroom / (highest_shed_price(grid) * lowest_rating)
    return spread <= MAX_TRUSTED_SPREAD ? spread : nothing
end

"""
The costliest attack among those whose duals keep within `spread`, and a bound on its cost.

The attack is `Attack()` if none was found, and the bound is infinite unless HiGHS finished.
"""
function solve_duality_milp(
    problem::Problem,
    plan::Plan,
    attacker::Attacker,
    spread,
    deadline,
    tolerance,
    method = first(MILP_METHODS),
)
    grid, model = problem.grid, new_model()
    scale = highest_shed_price(grid)
    breached, opened = add_attack!(model, problem, plan, attacker)
    price = [@variable(model, lower_bound = -spread, upper_bound = 1 + spread) for _ in grid.node_substation]
    damage =
        add_unit_duals!(model, grid, plan, price, breached, spread) +
        add_branch_duals!(model, grid, price, opened, spread)
    @objective(model, Min, -damage)

    status = minimise!(model, method, deadline, tolerance / scale)
    bound = status == MOI.OPTIMAL ? -scale * objective_bound(model) : Inf
    status != MOI.INVALID_MODEL && primal_status(model) == MOI.FEASIBLE_POINT || return Attack(), bound
    chosen(binaries) = findall(binary -> value(binary) > 0.5, binaries)
    return Attack(chosen(breached), chosen(opened)), bound
end

function add_attack!(model::Model, problem::Problem, plan::Plan, attacker::Attacker)
    grid = problem.grid
    breached = VariableRef[@variable(model, binary = true) for _ in grid.substations]
    opened = VariableRef[@variable(model, binary = true) for _ in grid.branches]
    out_of_reach = setdiff(eachindex(breached), reachable(grid, attacker, plan.secured))
    @constraint(model, linear_sum(s.effort * x for (s, x) in zip(grid.substations, breached)) <= attacker.max_substations)
    @constraint(model, linear_sum(breached[out_of_reach]) <= 0)
    exposes = [exposed(grid, [s]) for s in eachindex(breached)]
    for l in eachindex(grid.branches)
        ends = breached[findall(branches -> l in branches, exposes)]
        @constraint(model, opened[l] <= linear_sum(ends))
        if problem.switching == :all
            @constraint(model, opened[l] .>= ends)
        end
    end
    return breached, opened
end

"Withdrawals pay their node's price, up to their shed price. Supply and reserve earn it, unless tripped."
function add_unit_duals!(model::Model, grid::Grid, plan::Plan, price, breached, spread)
    scale, objective = highest_shed_price(grid), zero(AffExpr)
    function subtract_positive_part!(amount, margin)
        amount > 0 || return
        part = @variable(model, lower_bound = 0.0)
        @constraint(model, part >= margin)
        add_to_expression!(objective, -amount, part)
    end
    trips = [tripped_units(grid, [s]) for s in eachindex(breached)]
    for (u, (unit, dispatch, reserve)) in enumerate(zip(grid.units, plan.dispatch, plan.reserve))
        supply, withdrawal = max(dispatch, 0.0), max(-dispatch, 0.0)
        local_price, tripped = price[unit.node], linear_sum(breached[findall(units -> units[u], trips)])
        earned = local_price - (1 + spread) * tripped
        subtract_positive_part!(supply, earned)
        subtract_positive_part!(reserve, earned - unit.redispatch_price / scale)
        add_to_expression!(objective, withdrawal * unit.shed_price / scale)
        subtract_positive_part!(withdrawal, unit.shed_price / scale - local_price - (1 + spread) * tripped)
    end
    return objective
end

"A closed branch ties the prices at its ends, up to the duals of Ohm's law and of its rating."
function add_branch_duals!(model::Model, grid::Grid, price, opened, spread)
    objective = zero(AffExpr)
    circulation = [zero(AffExpr) for _ in price]
    for (l, branch) in enumerate(grid.branches)
        ohm = @variable(model)
        @constraint(model, ohm <= spread * (1 - opened[l]))
        @constraint(model, -ohm <= spread * (1 - opened[l]))
        add_to_expression!(circulation[branch.from], susceptance(branch), ohm)
        add_to_expression!(circulation[branch.to], -susceptance(branch), ohm)

        allowed = (1 + spread) * opened[l]
        if isfinite(branch.rating_after_attack)
            congestion = @variable(model, lower_bound = 0.0)
            add_to_expression!(objective, -branch.rating_after_attack, congestion)
            allowed += congestion
        end
        difference = price[branch.from] - price[branch.to] + ohm
        @constraint(model, difference <= allowed)
        @constraint(model, -difference <= allowed)

        if branch.shift != 0
            shifter = @variable(model, upper_bound = 0.0)
            @constraint(model, shifter <= susceptance(branch) * branch.shift * ohm)
            add_to_expression!(objective, shifter)
        end
    end
    for balance in circulation
        strongest = largest(abs(coefficient) for (coefficient, _) in linear_terms(balance))
        strongest > 0 && @constraint(model, balance / strongest == 0)
    end
    return objective
end
