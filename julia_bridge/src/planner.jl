"Another solve of the cheapest dispatch may miss it by this many times the distance between its bounds."
const SOLVES_DIFFER = 10

"""
The best plan found, each attacker's worst known attack on it, and proven bounds on the optimum.

`plan` is `nothing` if the time ran out, or HiGHS failed, before there was one.
`no_attack_cost` is a lower and an upper bound on the cost of the cheapest dispatch.
"""
struct Solution
    problem::Problem
    plan::Union{Plan,Nothing}
    findings::Vector{Finding}
    total_cost::Float64
    lower_bound::Float64
    upper_bound::Float64
    no_attack_cost::Tuple{Float64,Float64}
    proven::Bool
end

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
    cheapest = cheapest_dispatch!(master, deadline)
    add_unavoidable_costs!(master, deadline, enumeration_limit)
    found = generate_attacks!(master, cheapest, deadline, enumeration_limit)
    plan = found.plan === nothing ? nothing : scaled(found.plan, inv(scale))
    findings = Finding[scaled(finding, inv(scale)) for finding in found.findings]
    costs = money(scale) .* (found.total_cost, found.lower_bound, found.upper_bound)
    return Solution(problem, plan, findings, costs..., money(scale) .* cheapest, found.proven && is_certain)
end

dispatch_cost(grid::Grid, plan::Plan) = plan_costs(grid, plan).dispatch + plan_costs(grid, plan).shedding

"Bounds on the cost with no attack, as close as the solver gets them. The master must know no attack yet."
function cheapest_dispatch!(master::Master, deadline)
    lower, upper, tolerance = -Inf, Inf, NEGLIGIBLE_COST / 8
    for method in MASTER_METHODS
        while time() < deadline
            status, plan, bound, shortfall = solve_master!(master, method, deadline, tolerance)
            status == MOI.OPTIMAL || break
            add_broken_outages!(master, plan) && continue
            upper = min(upper, dispatch_cost(master.problem.grid, plan))
            lower = min(max(lower, bound), upper)
            shortfall > tolerance && add_tangents!(master, plan) || return lower, upper
        end
    end
    return lower, upper
end

"""
The loop of `solve`, in scaled numbers, given the bounds on the `cheapest` dispatch.

It goes on by the next of `MASTER_METHODS` when the master fails, makes no progress, or gives a bound
above the cost of a plan. Such a bound is withdrawn.
"""
function generate_attacks!(master::Master, cheapest, deadline, enumeration_limit)
    problem, refusals = master.problem, 0
    incumbent, its_findings = nothing, Finding[]
    lower_bound, upper_bound = first(cheapest), Inf
    allowed(cost) = allowance(problem, cost, last(cheapest))
    is_harmless() = incumbent !== nothing && is_free(problem, incumbent, its_findings, cheapest)
    bounds_meet() = abs(upper_bound - lower_bound) <= allowed(upper_bound) || is_harmless()
    for method in MASTER_METHODS
        while !bounds_meet() && time() < deadline
            status, plan, bound, shortfall = solve_master!(master, method, deadline, allowed(lower_bound) / 8)
            refusals += status == MOI.INFEASIBLE
            status == MOI.OPTIMAL || break
            lower_bound = max(lower_bound, bound)
            add_broken_outages!(master, plan) && continue
            enough = lower_bound + allowed(lower_bound) / 2
            findings = worst_attacks(problem, plan, deadline, enough, enumeration_limit)
            if cost_bound(problem, plan, findings) < upper_bound
                incumbent, its_findings, upper_bound = plan, findings, cost_bound(problem, plan, findings)
            end
            @debug "Iteration" lower_bound upper_bound attacks = length(master.attacks)
            if lower_bound > upper_bound + allowed(upper_bound) / 8
                lower_bound = -Inf
                break
            end
            new_attacks = setdiff([finding.attack for finding in findings], master.attacks)
            is_tightened = shortfall > allowed(lower_bound) / 8 && add_tangents!(master, plan)
            isempty(new_attacks) && !is_tightened && break
            foreach(attack -> add_scenario!(master, attack), new_attacks)
        end
    end
    if incumbent === nothing
        lower_bound = refusals == length(MASTER_METHODS) ? Inf : lower_bound
        return Solution(problem, nothing, Finding[], Inf, lower_bound, Inf, cheapest, false)
    end
    if bounds_meet() && !are_settled(problem, its_findings)  # an unlikely attacker hardly moves the bounds
        its_findings = worst_attacks(problem, incumbent, deadline, Inf, enumeration_limit)
    end
    total_cost = found_cost(problem, incumbent, its_findings)
    is_resolved = problem.risk_gap * (upper_bound - last(cheapest)) >= resolution(problem, upper_bound)
    proven = bounds_meet() && are_settled(problem, its_findings) && (is_resolved || is_harmless())
    return Solution(problem, incumbent, its_findings, total_cost, lower_bound, upper_bound, cheapest, proven)
end

"Whether the threat costs this plan nothing, as far as the bounds on the `cheapest` dispatch can tell."
function is_free(problem::Problem, plan::Plan, findings, cheapest)
    grid, (lower, upper) = problem.grid, cheapest
    does_harm(attacker, finding) = attacker.probability > 0 && finding.bound > negligible_response(grid)
    (any(map(does_harm, problem.attackers, findings)) || plan_costs(grid, plan).firewall > 0) && return false
    rounding = resolution(problem, upper) + SOLVES_DIFFER * (upper - lower)
    return isfinite(upper) && cost_bound(problem, plan, findings) - lower <= min(rounding, allowed_gap(upper))
end

function Base.show(io::IO, solution::Solution)
    money(amount) = abs(amount) >= 100 ? @sprintf("%.2f", amount) : @sprintf("%.6g", amount)
    names(substations) = isempty(substations) ? "none" : join(substations, ", ")
    grid = solution.problem.grid
    verdict = is_proven(solution) ? "proven optimal" : "not proven optimal"
    println(io, "Total cost ", money(solution.total_cost), ", ", verdict)
    println(io, "Bounds: ", money(solution.lower_bound), " to ", money(solution.upper_bound))
    threat = solution.total_cost - last(solution.no_attack_cost)
    isfinite(threat) && println(io, "Threat cost: ", money(max(threat, 0.0)))
    print(io, "Firewall updates: ", names(secured_names(solution)))
    for (i, finding) in enumerate(solution.findings)
        breached = names([s.name for s in grid.substations[finding.attack.breached]])
        print(io, "\nAttacker $i: breaches $breached; branches opened: $(length(finding.attack.opened)); ")
        print(io, "cost ", money(finding.cost))
    end
end
