"Tangents to each quadratic cost at the start. Only the number of iterations depends on it."
const FIRST_TANGENTS = 33

"The planner's problem against the attacks known so far. Its optimum is a lower bound."
struct Master
    problem::Problem
    model::Model
    supply::Vector{VariableRef}
    withdrawal::Vector{VariableRef}
    reserve::Vector{VariableRef}
    square::Vector{VariableRef}
    secured::Vector{VariableRef}
    attack_cost::Vector{VariableRef}
    attacks::Set{Attack}
end

function Master(problem::Problem)
    grid, model = problem.grid, new_model()
    not_negative(items) = VariableRef[@variable(model, lower_bound = 0.0) for _ in items]
    supply, withdrawal, reserve, square = (not_negative(grid.units) for _ in 1:4)
    secured = VariableRef[@variable(model, binary = true) for _ in grid.substations]
    attack_cost = not_negative(problem.attackers)
    master = Master(problem, model, supply, withdrawal, reserve, square, secured, attack_cost, Set{Attack}())

    unit_costs = [add_unit!(master, u) for u in eachindex(grid.units)]
    add_network!(model, grid, supply .- withdrawal)
    @constraint(model, linear_sum(secured) <= problem.max_firewall_updates)
    @constraint(model, linear_sum(secured[[s.firewall_updated for s in grid.substations]]) <= 0)
    firewalls = linear_sum(s.firewall_cost * z for (s, z) in zip(grid.substations, secured))
    risk = linear_sum(a.probability * cost for (a, cost) in zip(problem.attackers, attack_cost))
    @objective(model, Min, linear_sum(unit_costs) + firewalls + risk)
    return master
end

dispatch(master::Master, u::Int) = master.supply[u] - master.withdrawal[u]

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
    foreach(p -> add_tangent!(master, u, p), range(unit.min, unit.max; length = FIRST_TANGENTS))
    cost = unit.cost.linear * dispatch(master, u) + master.square[u] + unit.reserve_price * reserve
    if !isempty(unit.cost.pieces)
        highest = @variable(model)
        for (slope, intercept) in unit.cost.pieces
            @constraint(model, highest >= slope * dispatch(master, u) + intercept)
        end
        cost += highest
    end
    return cost
end

"Bound a unit's quadratic cost from below by its tangent at this dispatch."
function add_tangent!(master::Master, u::Int, p)
    curvature = master.problem.grid.units[u].cost.quadratic
    curvature > 0 || return
    @constraint(master.model, master.square[u] >= curvature * p * (2 * dispatch(master, u) - p))
end

"Add the operator's response to an attack, whose cost counts for each attacker who can carry it out."
function add_scenario!(master::Master, attack::Attack)
    grid, model = master.problem.grid, master.model
    MOI.Utilities.reset_optimizer(model)  # an attached HiGHS.jl 0.3 rejects PowerModels' start values
    response = add_response!(model, grid)
    foreach(l -> open!(response.network, l), attack.opened)
    for (u, unit) in enumerate(grid.units)
        share = is_tripped(grid, unit, attack.breached) ? 0.0 : 1.0
        @constraint(model, response.kept[u] <= share * master.supply[u])
        @constraint(model, response.raised[u] <= share * master.reserve[u])
        @constraint(model, response.served[u] <= share * master.withdrawal[u])
    end
    cost = response_cost(grid, response, master.withdrawal)
    dearest_blackout = total(unit.shed_price * max(-unit.min, 0.0) for unit in grid.units)
    waived = dearest_blackout * linear_sum(master.secured[attack.breached])
    for (attacker, worst) in zip(master.problem.attackers, master.attack_cost)
        targets = reachable(grid, attacker, falses(length(grid.substations)))
        if length(attack.breached) <= attacker.max_substations && issubset(attack.breached, targets)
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
            cost = attack_cost(ideal, attack)
            if cost > FEASIBILITY * highest_shed_price(grid)
                @constraint(master.model, worst >= cost * (1 - linear_sum(master.secured[attack.breached])))
            end
            return time() < deadline
        end
    end
end

"The master's plan, a lower bound, and how much the tangents understate its cost. `nothing` at the deadline."
function best_plan!(master::Master, deadline, tolerance)
    grid, model = master.problem.grid, master.model
    status = minimise!(model, deadline, tolerance)
    status == MOI.OPTIMAL || return check_stopped(status, deadline)
    output = value.(master.supply) - value.(master.withdrawal)
    plan = Plan(output, value.(master.reserve), value.(master.secured) .> 0.5)
    squares = total(unit.cost.quadratic * p^2 for (unit, p) in zip(grid.units, output))
    shortfall = squares - total(value.(master.square)) - FEASIBILITY * length(grid.units)
    return plan, grid.constant_cost + objective_bound(model), shortfall
end

function check_stopped(status, deadline)
    status == MOI.INFEASIBLE && error("no dispatch serves the load within the limits, even with no attack")
    status == MOI.TIME_LIMIT || time() >= deadline || error("HiGHS ended the planner's problem with $status")
    return nothing
end

"""
The best plan found, each attacker's worst known attack on it, and proven bounds on the optimum.

`plan` is `nothing` if the time ran out before there was one.
"""
struct Solution
    problem::Problem
    plan::Union{Plan,Nothing}
    findings::Vector{Finding}
    total_cost::Float64
    lower_bound::Float64
    upper_bound::Float64
end

is_proven(lower, upper) = isfinite(upper) && abs(upper - lower) <= allowed_gap(upper)
is_proven(solution::Solution) = is_proven(solution.lower_bound, solution.upper_bound)

function secured_names(solution::Solution)
    solution.plan === nothing && return String[]
    return [s.name for s in solution.problem.grid.substations[solution.plan.secured]]
end

"""
    solve(problem; time_limit = Inf, enumeration_limit = $ENUMERATION_LIMIT)

Column-and-constraint generation: plan against the known attacks, find the worst attacks on that
plan, add them, and repeat until the bounds meet or `time_limit` seconds have passed.

An attacker with at most `enumeration_limit` attacks has each of them tried; any other is a MILP.
"""
function solve(problem::Problem; time_limit = Inf, enumeration_limit = ENUMERATION_LIMIT)
    started, master = time(), Master(problem)
    deadline = started + time_limit
    add_unavoidable_costs!(master, deadline, enumeration_limit)
    incumbent, its_findings, total_cost = nothing, Finding[], Inf
    lower_bound, upper_bound = -Inf, Inf
    while !is_proven(lower_bound, upper_bound)
        step = best_plan!(master, deadline, allowed_gap(isfinite(lower_bound) ? lower_bound : 0.0) / 8)
        step === nothing && break
        plan, bound, shortfall = step
        lower_bound = max(lower_bound, bound)
        enough = lower_bound + allowed_gap(lower_bound) / 2
        findings = worst_attacks(problem, plan, deadline, enough, enumeration_limit)
        if cost_bound(problem, plan, findings) < upper_bound
            incumbent, its_findings = plan, findings
            total_cost, upper_bound = found_cost(problem, plan, findings), cost_bound(problem, plan, findings)
        end
        new_attacks = setdiff([finding.attack for finding in findings], master.attacks)
        @debug "Iteration" seconds = time() - started lower_bound upper_bound attacks = length(master.attacks)
        isempty(new_attacks) && shortfall <= allowed_gap(lower_bound) / 8 && break
        foreach(attack -> add_scenario!(master, attack), new_attacks)
        foreach(u -> add_tangent!(master, u, plan.dispatch[u]), eachindex(plan.dispatch))
    end
    return Solution(problem, incumbent, its_findings, total_cost, lower_bound, upper_bound)
end

function Base.show(io::IO, solution::Solution)
    money(amount) = @sprintf("%.2f", amount)
    names(substations) = isempty(substations) ? "none" : join(substations, ", ")
    grid = solution.problem.grid
    verdict = is_proven(solution) ? "proven optimal" : "not proven optimal"
    println(io, "Total cost ", money(solution.total_cost), ", ", verdict)
    println(io, "Bounds: ", money(solution.lower_bound), " to ", money(solution.upper_bound))
    print(io, "Firewall updates: ", names(secured_names(solution)))
    for (i, finding) in enumerate(solution.findings)
        breached = names([s.name for s in grid.substations[finding.attack.breached]])
        print(io, "\nAttacker $i: breaches $breached; branches opened: $(length(finding.attack.opened)); ")
        print(io, "cost ", money(finding.cost))
    end
end
