"Tangents to each quadratic cost at the start. Only the number of iterations depends on it."
const FIRST_TANGENTS = 33

"""
The planner's scaled problem against the attacks known so far. Its optimum is a lower bound.

Money is in the objective only. `square` and `attack_cost` are powers, which count at the unit's
`square_price` and at the grid's `response_price`. The `pending` outages are not in the model yet.
"""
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
    pending::Vector{Outage}
end

function Master(problem::Problem)
    grid, model = problem.grid, new_model()
    not_negative(items) = VariableRef[@variable(model, lower_bound = 0.0) for _ in items]
    supply, withdrawal, reserve, square = (not_negative(grid.units) for _ in 1:4)
    secured = VariableRef[@variable(model, binary = true) for _ in grid.substations]
    attack_cost = not_negative(problem.attackers)
    variables = (supply, withdrawal, reserve, square, secured, attack_cost)
    master = Master(problem, model, variables..., Set{Attack}(), copy(problem.outages))

    unit_costs = [add_unit!(master, u) for u in eachindex(grid.units)]
    add_network!(model, grid, supply .- withdrawal)
    @constraint(model, linear_sum(secured) <= problem.max_firewall_updates)
    @constraint(model, linear_sum(secured[[s.firewall_updated for s in grid.substations]]) <= 0)
    firewalls = linear_sum(s.firewall_cost * z for (s, z) in zip(grid.substations, secured))
    risk = linear_sum(a.probability * cost for (a, cost) in zip(problem.attackers, attack_cost))
    @objective(model, Min, linear_sum(unit_costs) + firewalls + response_price(grid) * risk)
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

"Bound a unit's quadratic cost from below by its tangent at this dispatch."
function add_tangent!(master::Master, u::Int, p)
    unit = master.problem.grid.units[u]
    square_price(unit) > 0 && abs(p) > FEASIBILITY * usual_power(unit) || return
    @constraint(master.model, master.square[u] >= p / usual_power(unit) * (2 * dispatch(master, u) - p))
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
    cost = response_cost(grid, response, master.withdrawal) / response_price(grid)
    dearest_blackout = total(unit.shed_price * max(-unit.min, 0.0) for unit in grid.units)
    waived = dearest_blackout / response_price(grid) * linear_sum(master.secured[attack.breached])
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
            cost = attack_cost(ideal, attack) / response_price(grid)
            if cost > FEASIBILITY
                @constraint(master.model, worst >= cost * (1 - linear_sum(master.secured[attack.breached])))
            end
            return time() < deadline
        end
    end
end

"The solved master's plan, a lower bound, and how much the tangents understate the plan's cost."
function read_master(master::Master)
    grid = master.problem.grid
    output = value.(master.supply) - value.(master.withdrawal)
    plan = Plan(output, value.(master.reserve), value.(master.secured) .> 0.5)
    shortfall = total(
        unit.cost.quadratic * p^2 - square_price(unit) * (value(square) + 10 * FEASIBILITY)
        for (unit, p, square) in zip(grid.units, output, master.square)
    )
    return plan, grid.constant_cost + objective_bound(master.model), shortfall
end

"""
The best plan found, each attacker's worst known attack on it, and proven bounds on the optimum.

`plan` is `nothing` if the time ran out, or HiGHS failed, before there was one.
"""
struct Solution
    problem::Problem
    plan::Union{Plan,Nothing}
    findings::Vector{Finding}
    total_cost::Float64
    lower_bound::Float64
    upper_bound::Float64
    proven::Bool
end

"Whether two scaled bounds meet."
is_proven(lower, upper) = isfinite(upper) && abs(upper - lower) <= allowed_gap(upper)
is_proven(solution::Solution) = solution.proven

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
    deadline = time() + time_limit
    posed, is_certain = as_posed(problem)
    solution = solve_until(posed, deadline, enumeration_limit, is_certain)
    solution.lower_bound == Inf && error("no dispatch serves the load within the limits, even with no attack")
    return solution
end

"`solve`, but a problem with no feasible plan has an infinite lower bound. It comes from `as_posed`."
function solve_until(problem::Problem, deadline, enumeration_limit = ENUMERATION_LIMIT, is_certain = true)
    scale = Scale(problem.grid)
    master = Master(scaled(problem, scale))
    add_unavoidable_costs!(master, deadline, enumeration_limit)
    found = generate_attacks!(master, deadline, enumeration_limit)
    plan = found.plan === nothing ? nothing : scaled(found.plan, inv(scale))
    findings = Finding[scaled(finding, inv(scale)) for finding in found.findings]
    costs = money(scale) .* (found.total_cost, found.lower_bound, found.upper_bound)
    return Solution(problem, plan, findings, costs..., found.proven && is_certain)
end

"""
The loop of `solve`, in scaled numbers.

It goes on by the next of `MILP_METHODS` when the master fails, makes no progress, or gives a bound
above the cost of a plan. Such a bound is withdrawn.
"""
function generate_attacks!(master::Master, deadline, enumeration_limit)
    problem, refusals = master.problem, 0
    incumbent, its_findings, total_cost = nothing, Finding[], Inf
    lower_bound, upper_bound = -Inf, Inf
    for method in MILP_METHODS
        while !is_proven(lower_bound, upper_bound) && time() < deadline
            tolerance = allowed_gap(isfinite(lower_bound) ? lower_bound : 0.0) / 8
            status = minimise!(master.model, method, deadline, tolerance)
            refusals += status == MOI.INFEASIBLE
            status == MOI.OPTIMAL || break
            plan, bound, shortfall = read_master(master)
            lower_bound = max(lower_bound, bound)
            outputs = master.supply .- master.withdrawal
            add_broken_outages!(master.model, problem.grid, outputs, plan.dispatch, master.pending) && continue
            enough = lower_bound + allowed_gap(lower_bound) / 2
            findings = worst_attacks(problem, plan, deadline, enough, enumeration_limit)
            if cost_bound(problem, plan, findings) < upper_bound
                incumbent, its_findings = plan, findings
                total_cost = found_cost(problem, plan, findings)
                upper_bound = cost_bound(problem, plan, findings)
            end
            @debug "Iteration" lower_bound upper_bound attacks = length(master.attacks)
            if lower_bound > upper_bound + allowed_gap(upper_bound) / 8
                lower_bound = -Inf
                break
            end
            new_attacks = setdiff([finding.attack for finding in findings], master.attacks)
            isempty(new_attacks) && shortfall <= allowed_gap(lower_bound) / 8 && break
            foreach(attack -> add_scenario!(master, attack), new_attacks)
            foreach(u -> add_tangent!(master, u, plan.dispatch[u]), eachindex(plan.dispatch))
        end
    end
    if incumbent === nothing && refusals == length(MILP_METHODS)
        lower_bound = Inf
    end
    proven = is_proven(lower_bound, upper_bound)
    return Solution(problem, incumbent, its_findings, total_cost, lower_bound, upper_bound, proven)
end

function Base.show(io::IO, solution::Solution)
    money(amount) = abs(amount) >= 100 ? @sprintf("%.2f", amount) : @sprintf("%.6g", amount)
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
