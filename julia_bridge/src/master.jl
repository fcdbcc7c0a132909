"Tangents to each quadratic cost at the start. Only the number of iterations depends on it."
const FIRST_TANGENTS = 33

"A row that is broken by `FEASIBILITY` can save as much as a rare attack costs, so a finer method goes first."
const MASTER_METHODS = [merge(first(MILP_METHODS), (mip_feasibility_tolerance = 1e-9,)); MILP_METHODS]

"The most by which the objective is magnified, so that HiGHS does not take a rare attack's weight for zero."
const MAX_MAGNIFICATION = 1e4

"The row on money is wider than HiGHS' tolerance, so that it cuts off no choice within the budget."
const BUDGET_MARGIN = 1e-6

"""
The planner's scaled problem against the attacks known so far. Its optimum is a lower bound.

Money is in the objective only. `square` and `attack_cost` are powers, which count at the unit's
`square_price` and at the grid's `response_price`. The `pending` outages are not in the model yet.
"""
struct Master
    problem::Problem
    model::Model
    cost::AffExpr
    supply::Vector{VariableRef}
    withdrawal::Vector{VariableRef}
    reserve::Vector{VariableRef}
    square::Vector{VariableRef}
    secured::Vector{VariableRef}
    attack_cost::Vector{VariableRef}
    tangents::Set{Tuple{Int,Float64}}
    attacks::Set{Attack}
    pending::Vector{Outage}
end

function Master(problem::Problem)
    grid, model = problem.grid, new_model()
    not_negative(items) = VariableRef[@variable(model, lower_bound = 0.0) for _ in items]
    supply, withdrawal, reserve, square = (not_negative(grid.units) for _ in 1:4)
    secured = VariableRef[@variable(model, binary = true) for _ in grid.substations]
    attack_cost = not_negative(problem.attackers)
    variables = (supply, withdrawal, reserve, square, secured, attack_cost)
    known = (Set{Tuple{Int,Float64}}(), Set{Attack}())
    master = Master(problem, model, zero(AffExpr), variables..., known..., copy(problem.outages))

    unit_costs = [add_unit!(master, u) for u in eachindex(grid.units)]
    add_network!(model, grid, supply .- withdrawal)
    @constraint(model, linear_sum(secured) <= problem.max_firewall_updates)
    if isfinite(problem.max_investment)
        shares = [min(s.investment / first_positive(problem.max_investment), 2.0) for s in grid.substations]
        @constraint(model, linear_sum(shares .* secured) <= (problem.max_investment > 0) + BUDGET_MARGIN)
    end
    @constraint(model, linear_sum(secured[[s.firewall_updated for s in grid.substations]]) <= 0)
    firewalls = linear_sum(s.firewall_cost * z for (s, z) in zip(grid.substations, secured))
    risk = linear_sum(a.probability * cost for (a, cost) in zip(problem.attackers, attack_cost))
    add_to_expression!(master.cost, linear_sum(unit_costs) + firewalls + response_price(grid) * risk)
    return master
end

dispatch(master::Master, u::Int) = master.supply[u] - master.withdrawal[u]

"The size of a dispatch to expect from the unit, whose limits may stand for no limit."
usual_power(unit::Unit) = min(extent(unit), SCALED_SIZE)
square_price(unit::Unit) = unit.cost.quadratic * usual_power(unit)

"Limit a unit's dispatch and reserve, and return their cost."
function add_unit!(master::Master, u::Int)
    unit, model = master.problem.grid.units[u], master.model
    supply, withdrawal, reserve = master.supply[u], master.withdrawal[u], master.reserve[u]
    limit!(supply, max(unit.min, 0.0), max(unit.max, 0.0))
    limit!(withdrawal, max(-unit.max, 0.0), max(-unit.min, 0.0))
    limit!(reserve, 0.0, unit.max_reserve)
    @constraint(model, supply + reserve <= max(unit.max, 0.0))
    if unit.min < 0 < unit.max  # doing both at once would act as free reserve
        is_supplying = @variable(model, binary = true)
        @constraint(model, supply <= unit.max * is_supplying)
        @constraint(model, withdrawal <= -unit.min * (1 - is_supplying))
    end
    low, high = clamp.((unit.min, unit.max), -SCALED_SIZE, SCALED_SIZE)
    foreach(p -> add_tangent!(master, u, p), range(low, high; length = FIRST_TANGENTS))
    cost = unit.cost.linear * dispatch(master, u) + square_price(unit) * master.square[u]
    cost += unit.reserve_price * reserve
    if unit.cost.forced != 0
        cost += unit.cost.shortfall_price * add_shortfall!(model, unit.cost, dispatch(master, u))
    end
    if !isempty(unit.cost.pieces)
        highest, price = @variable(model), first_positive(steepest_piece(unit.cost))
        for (slope, intercept) in unit.cost.pieces
            @constraint(model, highest >= slope / price * dispatch(master, u) + intercept / price)
        end
        cost += price * highest
    end
    return cost
end

"Bound a unit's quadratic cost from below by its tangent at this dispatch. True if that is new."
function add_tangent!(master::Master, u::Int, output)
    unit, p = master.problem.grid.units[u], round(output; sigdigits = 8)
    square_price(unit) > 0 && abs(p) > FEASIBILITY * usual_power(unit) || return false
    (u, p) in master.tangents && return false
    @constraint(master.model, master.square[u] >= p / usual_power(unit) * (2 * dispatch(master, u) - p))
    push!(master.tangents, (u, p))
    return true
end

"Add the operator's response to an attack, whose cost counts for each attacker who can carry it out."
function add_scenario!(master::Master, attack::Attack)
    grid, model = master.problem.grid, master.model
    MOI.Utilities.reset_optimizer(model)  # an attached HiGHS.jl 0.3 rejects PowerModels' start values
    response = add_response!(model, grid)
    foreach(l -> open!(response.network, l), attack.opened)
    for (u, is_tripped) in enumerate(tripped_units(grid, attack.breached))
        share = is_tripped ? 0.0 : 1.0
        @constraint(model, response.kept[u] <= share * master.supply[u])
        @constraint(model, response.raised[u] <= share * master.reserve[u])
        @constraint(model, response.served[u] <= share * master.withdrawal[u])
    end
    cost = response_cost(grid, response, master.withdrawal) / response_price(grid)
    dearest_blackout = total(unit.shed_price * max(-unit.min, 0.0) for unit in grid.units)
    waived = dearest_blackout / response_price(grid) * linear_sum(master.secured[attack.breached])
    for (attacker, worst) in zip(master.problem.attackers, master.attack_cost)
        targets = reachable(grid, attacker, falses(length(grid.substations)))
        if effort(grid, attack.breached) <= attacker.max_substations && issubset(attack.breached, targets)
            @constraint(model, worst >= (attacker.bypasses_firewall ? cost : cost - waived))
        end
    end
    push!(master.attacks, attack)
end

"An operator whose response costs no more than under any plan: all capacity is there, and free."
function ideal_operator(grid::Grid)
    units = map(grid.units) do u
        shed_price = u.min == u.max ? u.shed_price : 0.0  # a plan may not serve a flexible load at all
        Unit(id = u.id, node = u.node, min = u.min, max = u.max, shed_price = shed_price, trips = u.trips)
    end
    no_updates = falses(length(grid.substations))
    plan = Plan([min(u.min, 0.0) for u in units], [max(u.max, 0.0) for u in units], no_updates)
    return Operator(Grid(grid.node_substation, grid.branches, units, grid.substations, 0.0), plan)
end

"""
Charge each set of breaches what opening all its branches costs under any plan, unless a firewall stops it.

Without these rows, a plan with many firewalls needs a scenario for each set that they keep out.
"""
function add_unavoidable_costs!(master::Master, deadline, enumeration_limit)
    grid = master.problem.grid
    ideal = ideal_operator(grid)
    for (attacker, worst) in zip(master.problem.attackers, master.attack_cost)
        space = (grid, reachable(grid, attacker, ideal.plan.secured), attacker.max_substations, :all)
        (attacker.bypasses_firewall || !few_attacks(enumeration_limit, space...)) && continue
        each_attack(space...) do attack
            cost = attack_cost(ideal, attack) / response_price(grid)
            if cost > FEASIBILITY
                @constraint(master.model, worst >= cost * (1 - linear_sum(master.secured[attack.breached])))
            end
            return time() < deadline
        end
    end
end

"""
The master's status, and if that is optimal its plan, a lower bound within `tolerance`, and how much the
tangents understate the plan's cost.
"""
function solve_master!(master::Master, method, deadline, tolerance)
    grid, model = master.problem.grid, master.model
    magnification = clamp(10 * FEASIBILITY * SCALED_SIZE / tolerance, 1.0, MAX_MAGNIFICATION)
    @objective(model, Min, magnification * master.cost)
    status = minimise!(model, method, deadline, magnification * tolerance)
    status == MOI.OPTIMAL || return status, nothing, -Inf, Inf
    output = value.(master.supply) - value.(master.withdrawal)
    plan = Plan(output, value.(master.reserve), value.(master.secured) .> 0.5)
    if !is_affordable(master.problem, plan.secured)
        @constraint(model, linear_sum(master.secured[plan.secured]) <= count(plan.secured) - 1)
        return solve_master!(master, method, deadline, tolerance)
    end
    unseen = 2 * method.mip_feasibility_tolerance
    shortfall = total(
        max(unit.cost.quadratic * p^2 - square_price(unit) * (value(square) + unseen), 0.0)
        for (unit, p, square) in zip(grid.units, output, master.square)
    )
    return status, plan, grid.constant_cost + objective_bound(model) / magnification, shortfall
end

"Add the tangents at the plan's dispatch. True if any is new."
add_tangents!(master::Master, plan::Plan) =
    any([add_tangent!(master, u, p) for (u, p) in enumerate(plan.dispatch)])

"Add the outages that the plan does not withstand. True if there were any."
function add_broken_outages!(master::Master, plan::Plan)
    outputs = master.supply .- master.withdrawal
    return add_broken_outages!(master.model, master.problem.grid, outputs, plan.dispatch, master.pending)
end
