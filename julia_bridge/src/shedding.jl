# A grid that cannot serve its load: each unit may go on to zero before the attack, at a price.

"A scaled shortfall below this is the solver's rounding."
const NEGLIGIBLE_SHORTFALL = 10 * FEASIBILITY

"A slope at the end of a range is read this share inside it, since the cost may have a kink at the very end."
const INSIDE = 1e-9

"Whether what the unit gives up is load that is shed. All else is curtailed."
is_shed(unit::Unit, forced) = unit.is_consumer && forced < 0

function marginal_cost(cost::Cost, p)
    piece = isempty(cost.pieces) ? 0.0 : cost.pieces[argmax([a * p + b for (a, b) in cost.pieces])][1]
    return cost.linear + 2 * cost.quadratic * p + piece
end

"A convex cost is steepest at one end of the range that the unit has once it may go to zero."
function steepest_cost(unit::Unit)
    low, high = min(unit.min, 0.0), max(unit.max, 0.0)
    inside = INSIDE * (high - low)
    return max(abs(marginal_cost(unit.cost, low + inside)), abs(marginal_cost(unit.cost, high - inside)))
end

curtailment_price(grid::Grid) =
    first_positive(highest_shed_price(grid) + 2 * largest(steepest_cost(unit) for unit in grid.units))

"The grid in which every unit's range reaches zero. A fixed unit still offers no reserve."
function widened(grid::Grid)
    curtailment = curtailment_price(grid)
    units = map(grid.units) do u
        forced = clamp(0.0, u.min, u.max)
        price = is_shed(u, forced) ? u.shed_price : curtailment
        return Unit(
            id = u.id,
            node = u.node,
            min = min(u.min, 0.0),
            max = max(u.max, 0.0),
            cost = Cost(u.cost.linear, u.cost.quadratic, u.cost.pieces, forced, price),
            max_reserve = u.min < u.max ? u.max_reserve : 0.0,
            reserve_price = u.reserve_price,
            redispatch_price = u.redispatch_price,
            shed_price = u.shed_price,
            is_consumer = u.is_consumer,
            trips = u.trips,
        )
    end
    return Grid(grid.node_substation, grid.branches, units, grid.substations, grid.constant_cost)
end

"A variable that is no less than what a unit with this cost and output gives up."
function add_shortfall!(model::Model, cost::Cost, output)
    shortfall = @variable(model, lower_bound = 0.0)
    @constraint(model, shortfall >= sign(cost.forced) * (cost.forced - output))
    return shortfall
end

"The least power that the scaled, widened grid must give up. `NaN` if nothing helps, or HiGHS fails."
function least_shortfall(grid::Grid, outages)
    model, pending = new_model(), copy(outages)
    outputs = VariableRef[@variable(model, lower_bound = u.min, upper_bound = u.max) for u in grid.units]
    shortfalls = VariableRef[add_shortfall!(model, u.cost, p) for (u, p) in zip(grid.units, outputs)]
    add_network!(model, grid, outputs)
    @objective(model, Min, linear_sum(shortfalls))
    while true
        least = solve_lp!(model)
        least <= NEGLIGIBLE_SHORTFALL || return least
        add_broken_outages!(model, grid, outputs, value.(outputs), pending) || return least
    end
end

"""
The problem to solve, and whether that is certain.

With `allow_shedding` the grid is widened, but only if no dispatch keeps to its own limits.
"""
function as_posed(problem::Problem)
    problem.allow_shedding || return problem, true
    wide = widened(problem.grid)
    least = least_shortfall(scaled(wide, Scale(wide)), problem.outages)
    return (least <= NEGLIGIBLE_SHORTFALL ? problem : on_grid(problem, wide)), !isnan(least)
end
