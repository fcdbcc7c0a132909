"Stands for the substation of a node that is in none, such as a transformer's star point."
const NO_SUBSTATION = 0

"A closed branch carries `(angle[from] - angle[to] - shift) / (x * tap)`, with `x` in radians per MW."
Base.@kwdef struct Branch
    id::String
    from::Int
    to::Int
    x::Float64
    tap::Float64 = 1.0
    shift::Float64 = 0.0
    rating::Float64 = Inf
    rating_after_attack::Float64 = rating
    rating_after_outage::Float64 = rating
end

Branch(id, from, to, x, tap, shift, rating) = Branch(id, from, to, x, tap, shift, rating, rating, rating)

susceptance(branch::Branch) = 1 / (branch.x * branch.tap)

"""
A convex cost: a polynomial plus the highest of the `(slope, intercept)` pieces.

In a widened grid, each MW by which the output falls short of `forced` costs `shortfall_price` besides.
"""
Base.@kwdef struct Cost
    linear::Float64 = 0.0
    quadratic::Float64 = 0.0
    pieces::Vector{Tuple{Float64,Float64}} = Tuple{Float64,Float64}[]
    forced::Float64 = 0.0
    shortfall_price::Float64 = 0.0
end

Cost(linear, quadratic, pieces) = Cost(linear, quadratic, pieces, 0.0, 0.0)

given_up(cost::Cost, p::Real) = max(sign(cost.forced) * (cost.forced - p), 0.0)

function (cost::Cost)(p::Real)
    piece = isempty(cost.pieces) ? 0.0 : maximum(a * p + b for (a, b) in cost.pieces)
    return cost.linear * p + cost.quadratic * p^2 + piece
end

steepest_piece(cost::Cost) = largest(abs(slope) for (slope, _) in cost.pieces)

"Anything that injects (positive) or withdraws power. Only a consumer has a `shed_price`, and only an asset trips it."
Base.@kwdef struct Unit
    id::String
    node::Int
    min::Float64
    max::Float64
    cost::Cost = Cost()
    max_reserve::Float64 = 0.0
    reserve_price::Float64 = 0.0
    redispatch_price::Float64 = 0.0
    shed_price::Float64 = 0.0
    is_consumer::Bool = false
    trips::Bool = false
end

extent(unit::Unit) = max(abs(unit.min), abs(unit.max))

"What an asset reaches, as positions in the grid's substations, units and branches."
Base.@kwdef struct Members
    substations::Vector{Int} = Int[]
    units::Vector{Int} = Int[]
    branches::Vector{Int} = Int[]
end

"What an attacker breaches and a firewall protects. An asset is one that has `members`, and no node of its own."
Base.@kwdef struct Substation
    name::String
    firewall_cost::Float64
    firewall_updated::Bool = false
    attackable::Bool = true
    investment::Float64 = 0.0
    effort::Int = 1
    members::Members = Members()
end

Substation(name, firewall_cost, updated, attackable) =
    Substation(name, firewall_cost, updated, attackable, 0.0, 1, Members())

Base.@kwdef struct Grid
    node_substation::Vector{Int}
    branches::Vector{Branch}
    units::Vector{Unit}
    substations::Vector{Substation}
    constant_cost::Float64 = 0.0
end

highest_shed_price(grid::Grid) = largest(unit.shed_price for unit in grid.units)
highest_response_price(grid::Grid) = largest(max(u.shed_price, u.redispatch_price) for u in grid.units)

"""
    Attacker(; probability, max_substations, bypasses_firewall = false)

One kind of attacker: its chance within the hour, how many substations it breaches at once, and
whether it also enters those whose firewall is updated.
"""
Base.@kwdef struct Attacker
    probability::Float64
    max_substations::Int
    bypasses_firewall::Bool = false
end

"""
    Outage(id, lost)

Branches that fail together, as positions in `grid.branches`.
"""
struct Outage
    id::String
    lost::Vector{Int}
end

"""
    Problem(grid, attackers; max_firewall_updates = nothing, switching = :selective,
            nminus1_cases = nothing, allow_shedding = false, risk_gap = 1e-3, max_investment = nothing)

`max_investment` is a budget for the sum of the updated substations' `investment`.

With `:selective`, an attacker opens any of the branches that end in a breached substation;
with `:all`, every one of them.

The dispatch withstands each of `nminus1_cases` that splits no island: `:all` branches one at a time,
or a vector of `Outage`. With `allow_shedding`, a grid that has no feasible dispatch may shed and curtail.

A proof holds to `risk_gap`, a share of what the attackers add to the cost and of each one's worst attack.
"""
struct Problem
    grid::Grid
    attackers::Vector{Attacker}
    max_firewall_updates::Int
    switching::Symbol
    outages::Vector{Outage}
    allow_shedding::Bool
    risk_gap::Float64
    max_investment::Float64

    function Problem(
        grid,
        attackers;
        max_firewall_updates = nothing,
        switching = :selective,
        nminus1_cases = nothing,
        allow_shedding = false,
        risk_gap = RISK_GAP,
        max_investment = nothing,
    )
        budget = something(max_firewall_updates, length(grid.substations))
        require(switching in (:selective, :all), "switching is $(repr(switching)): give :selective or :all")
        require(budget >= 0, "max_firewall_updates is negative")
        money = something(max_investment, Inf)
        require(money >= 0, "max_investment is negative")
        require(all(s -> 0 <= s.investment < Inf, grid.substations), "an investment is negative or not finite")
        require(all(s -> s.effort >= 1, grid.substations), "an effort is below 1")
        require(0 <= risk_gap < Inf, "risk_gap is negative or not finite")
        for attacker in attackers
            require(0 <= attacker.probability <= 1, "an attacker's probability is not between 0 and 1")
            require(attacker.max_substations >= 0, "an attacker's max_substations is negative")
        end
        foreach(check, grid.branches)
        foreach(check, grid.units)
        outages = withstandable(grid, nminus1_cases)
        return new(grid, attackers, budget, switching, outages, allow_shedding, risk_gap, money)
    end
end

"The same question about a grid with the same branches, whose limits are final."
on_grid(problem::Problem, grid::Grid) = Problem(
    grid,
    problem.attackers;
    max_firewall_updates = problem.max_firewall_updates,
    switching = problem.switching,
    nminus1_cases = problem.outages,
    risk_gap = problem.risk_gap,
    max_investment = problem.max_investment,
)

"Whether the money suffices for these updates. Decimal prices that add up to it can exceed it in binary."
is_affordable(problem::Problem, secured) =
    total(s.investment for s in problem.grid.substations[secured]) <= problem.max_investment * (1 + 1e-12)

total_probability(problem::Problem) = total(attacker.probability for attacker in problem.attackers)

require(holds::Bool, complaint) = holds || throw(ArgumentError(complaint))

function check(branch::Branch)
    require(0 < abs(susceptance(branch)) < Inf, "$(branch.id): the reactance is zero or not finite")
    ratings = (branch.rating, branch.rating_after_attack, branch.rating_after_outage)
    require(all(rating -> rating > 0, ratings), "$(branch.id): a rating is not above zero")
end

function check(unit::Unit)
    prices = (unit.reserve_price, unit.redispatch_price, unit.shed_price)
    require(-Inf < unit.min <= unit.max < Inf, "$(unit.id): the limits are not finite and in order")
    require(all(price -> 0 <= price < Inf, prices), "$(unit.id): a price is negative or not finite")
    require(unit.cost.quadratic >= 0, "$(unit.id): the cost is not convex")
    require(
        unit.shed_price == 0 || (!unit.trips && unit.max_reserve == 0),
        "$(unit.id): a unit with a shed price neither trips nor holds reserve",
    )
end

"Dispatch and reserve by unit, and new firewall updates by substation."
struct Plan
    dispatch::Vector{Float64}
    reserve::Vector{Float64}
    secured::Vector{Bool}
end

withdrawals(plan::Plan) = max.(-plan.dispatch, 0.0)

"What the plan costs whether or not an attack comes."
plan_costs(grid::Grid, plan::Plan) = (
    dispatch = grid.constant_cost + total(u.cost(p) for (u, p) in zip(grid.units, plan.dispatch)),
    shedding = total(u.cost.shortfall_price * given_up(u.cost, p) for (u, p) in zip(grid.units, plan.dispatch)),
    reserve = total(u.reserve_price * r for (u, r) in zip(grid.units, plan.reserve)),
    firewall = total(s.firewall_cost for s in grid.substations[plan.secured]),
)

"The cost of shedding everything. That answers any attack, so none costs more."
blackout_cost(grid::Grid, plan::Plan) =
    total(u.shed_price * d for (u, d) in zip(grid.units, withdrawals(plan)))

"The plan's cost, given what each attacker's attack costs."
function expected_cost(problem::Problem, plan::Plan, attack_costs)
    risk = total(a.probability * cost for (a, cost) in zip(problem.attackers, attack_costs))
    return sum(plan_costs(problem.grid, plan)) + risk
end

total(values) = reduce(+, values; init = 0.0)
largest(values) = reduce(max, values; init = 0.0)

"Breached substations and opened branches, each sorted."
struct Attack
    breached::Vector{Int}
    opened::Vector{Int}
end

Attack() = Attack(Int[], Int[])
Base.:(==)(a::Attack, b::Attack) = a.breached == b.breached && a.opened == b.opened
Base.hash(attack::Attack, seed::UInt) = hash(attack.breached, hash(attack.opened, seed))

"The substations that the attacker can enter."
function reachable(grid::Grid, attacker::Attacker, secured)
    protected(s) = grid.substations[s].firewall_updated || secured[s]
    enters(s) = grid.substations[s].attackable && (attacker.bypasses_firewall || !protected(s))
    return filter(enters, eachindex(grid.substations))
end

end_substations(grid::Grid, branch::Branch) =
    (grid.node_substation[branch.from], grid.node_substation[branch.to])

effort(grid::Grid, breached) = sum(s.effort for s in grid.substations[breached]; init = 0)

"The substations that these breaches act on, directly or through an asset."
entered(grid::Grid, breached) = union(breached, (grid.substations[s].members.substations for s in breached)...)

"The branches with an end in a substation that is entered, and those that a breached asset lists."
function exposed(grid::Grid, breached)
    inside = entered(grid, breached)
    found = findall(b -> any(in(inside), end_substations(grid, b)), grid.branches)
    return sort(union(found, (grid.substations[s].members.branches for s in breached)...))
end

"By unit: whether it trips."
function tripped_units(grid::Grid, breached)
    inside = entered(grid, breached)
    tripped = Bool[unit.trips && grid.node_substation[unit.node] in inside for unit in grid.units]
    foreach(s -> tripped[grid.substations[s].members.units] .= true, breached)
    return tripped
end
