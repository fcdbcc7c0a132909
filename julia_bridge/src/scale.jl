# HiGHS' tolerances are absolute. So every model is built from a copy of the problem in the grid's own
# measures of power, price and angle, whose numbers are the same in whatever units the grid was given.

"The grid's size, its central price and its median reactance, as the solver sees them."
const SCALED_SIZE = 1e3
const SCALED_PRICE = 1e2
const SCALED_REACTANCE = 1e-3

"Prices below this share of the highest have no say in the scale."
const LEAST_PRICE_SHARE = 1e-8

"PowerModels takes a phase shift modulo a full turn, so a scaled one stays below half a turn."
const MAX_SCALED_SHIFT = 3.0

"What the solver's 1 stands for, in the user's units."
struct Scale
    power::Float64
    price::Float64
    angle::Float64
end

money(scale::Scale) = scale.power * scale.price
Base.inv(scale::Scale) = Scale(1 / scale.power, 1 / scale.price, 1 / scale.angle)

function Scale(grid::Grid)
    size = grid_size(grid)
    power = size / SCALED_SIZE
    reactance = median_positive([1 / abs(susceptance(branch)) for branch in grid.branches])
    shift = largest(abs(branch.shift) for branch in grid.branches)
    angle = max(reactance * power / SCALED_REACTANCE, shift / MAX_SCALED_SHIFT)
    return Scale(power, central_price(grid, size) / SCALED_PRICE, first_positive(angle))
end

"The first of these measures that the grid has. With none, any scale will do."
first_positive(measures...) = first(filter(measure -> measure > 0, [measures..., 1.0]))

function median_positive(values)
    sorted = sort(filter(value -> value > 0, values))
    return isempty(sorted) ? 0.0 : sorted[cld(length(sorted), 2)]
end

"The power that the grid is there to move. A limit that stands for no limit does not count."
function grid_size(grid::Grid)
    units = grid.units
    forced = max(
        total(max(u.min, u.cost.forced, 0.0) for u in units),
        total(max(-u.max, -u.cost.forced, 0.0) for u in units),
    )
    capacity = total(max(u.max, 0.0) for u in units)
    demand = total(max(-u.min, 0.0) for u in units if u.is_consumer)
    return first_positive(max(forced, min(demand, capacity)), median_positive(extent.(units)))
end

"Halfway, in orders of magnitude, between the usual price of dispatch and the highest price of all."
function central_price(grid::Grid, size)
    slope(u) = abs(u.cost.linear) + u.cost.quadratic * min(extent(u), size) + steepest_piece(u.cost)
    slopes = Float64[slope(unit) for unit in grid.units]
    highest = first_positive(
        max(largest(slopes), highest_response_price(grid), largest(u.cost.shortfall_price for u in grid.units)),
        largest(unit.reserve_price for unit in grid.units),
        largest(substation.firewall_cost for substation in grid.substations) / size,
    )
    usual = first_positive(median_positive(slopes), highest)
    return highest * sqrt(max(usual / highest, LEAST_PRICE_SHARE))
end

scaled(cost::Cost, scale::Scale) = Cost(
    linear = cost.linear / scale.price,
    quadratic = cost.quadratic * scale.power / scale.price,
    pieces = [(slope / scale.price, intercept / money(scale)) for (slope, intercept) in cost.pieces],
    forced = cost.forced / scale.power,
    shortfall_price = cost.shortfall_price / scale.price,
)

scaled(unit::Unit, scale::Scale) = Unit(
    id = unit.id,
    node = unit.node,
    min = unit.min / scale.power,
    max = unit.max / scale.power,
    cost = scaled(unit.cost, scale),
    max_reserve = unit.max_reserve / scale.power,
    reserve_price = unit.reserve_price / scale.price,
    redispatch_price = unit.redispatch_price / scale.price,
    shed_price = unit.shed_price / scale.price,
    is_consumer = unit.is_consumer,
    trips = unit.trips,
)

scaled(branch::Branch, scale::Scale) = Branch(
    id = branch.id,
    from = branch.from,
    to = branch.to,
    x = branch.x * scale.power / scale.angle,
    tap = branch.tap,
    shift = branch.shift / scale.angle,
    rating = branch.rating / scale.power,
    rating_after_attack = branch.rating_after_attack / scale.power,
    rating_after_outage = branch.rating_after_outage / scale.power,
)

scaled(s::Substation, scale::Scale) =
    Substation(s.name, s.firewall_cost / money(scale), s.firewall_updated, s.attackable, s.investment, s.effort, s.members)

scaled(grid::Grid, scale::Scale) = Grid(
    node_substation = grid.node_substation,
    branches = Branch[scaled(branch, scale) for branch in grid.branches],
    units = Unit[scaled(unit, scale) for unit in grid.units],
    substations = Substation[scaled(substation, scale) for substation in grid.substations],
    constant_cost = grid.constant_cost / money(scale),
)

scaled(problem::Problem, scale::Scale) = on_grid(problem, scaled(problem.grid, scale))

scaled(plan::Plan, scale::Scale) = Plan(plan.dispatch / scale.power, plan.reserve / scale.power, plan.secured)
