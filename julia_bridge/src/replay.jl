# Checks of a plan and of attacks that were made elsewhere. A fault is a sentence that names a broken rule.

"A solver's feasibility tolerance is 1e-6 at most; this leaves room for it in each of many units."
power_tolerance(plan::Plan) = 1e-5 + 1e-7 * total(abs.(plan.dispatch))

megawatts(power) = "$(round(power; sigdigits = 6)) MW"

"The flows before the attack, whatever the ratings, and the power by which the islands fail to balance."
function power_flow(grid::Grid, plan::Plan)
    model = new_model()
    added, removed = ([@variable(model, lower_bound = 0.0) for _ in grid.units] for _ in 1:2)
    network = add_network!(model, grid, plan.dispatch .+ added .- removed)
    foreach(flow -> limit!(flow, -Inf, Inf), network.flow)
    @objective(model, Min, linear_sum([added; removed]))
    imbalance = solve_lp!(model)
    return Float64[value(flow) for flow in network.flow], imbalance
end

function plan_faults(problem::Problem, plan::Plan, flows, imbalance)
    grid, tolerance, faults = problem.grid, power_tolerance(plan), String[]
    exceeds(excess, words) = excess > tolerance && push!(faults, "$words by $(megawatts(excess))")
    exceeds(imbalance, "supply and demand differ")
    for (unit, p, r) in zip(grid.units, plan.dispatch, plan.reserve)
        exceeds(max(unit.min - p, p - unit.max), "$(unit.id) is outside its limits")
        most_reserve = min(unit.max_reserve, max(unit.max - max(p, 0.0), 0.0))
        exceeds(max(-r, r - most_reserve), "the reserve of $(unit.id) is outside its limits")
    end
    for (branch, flow) in zip(grid.branches, flows)
        exceeds(abs(flow) - branch.rating, "$(branch.id) is overloaded")
    end
    if count(plan.secured) > problem.max_firewall_updates
        push!(faults, "the firewall updates exceed the budget of $(problem.max_firewall_updates)")
    end
    for substation in grid.substations[plan.secured]
        substation.firewall_updated && push!(faults, "the firewall of $(substation.name) is updated already")
    end
    return faults
end

function attack_faults(problem::Problem, plan::Plan, attacker::Attacker, attack::Attack)
    grid, faults = problem.grid, String[]
    if length(attack.breached) > attacker.max_substations
        push!(faults, "it breaches more substations than its $(attacker.max_substations)")
    end
    for s in setdiff(attack.breached, reachable(grid, attacker, plan.secured))
        push!(faults, "it cannot enter substation $(grid.substations[s].name)")
    end
    within_reach = exposed(grid, attack.breached)
    for l in setdiff(attack.opened, within_reach)
        push!(faults, "it cannot open $(grid.branches[l].id)")
    end
    if problem.switching == :all
        left = grid.branches[setdiff(within_reach, attack.opened)]
        append!(faults, "it leaves $(branch.id) closed" for branch in left)
    end
    return faults
end

"The cheapest response's cost, and the least and the most consumer load that a response of that cost sheds."
function cost_and_shedding(grid::Grid, plan::Plan, attack::Attack)
    operator = Operator(grid, plan)
    cost = attack_cost(operator, attack)
    model, served, withdrawal = operator.model, operator.response.served, withdrawals(plan)
    rounding = power_tolerance(plan) * max(highest_shed_price(grid), 1.0)
    @constraint(model, response_cost(grid, operator.response, withdrawal) <= cost + rounding)
    shed = linear_sum(withdrawal[u] - served[u] for (u, unit) in enumerate(grid.units) if unit.is_consumer)
    @objective(model, Min, shed)
    least = solve_lp!(model)
    @objective(model, Min, -shed)
    return cost, least, -solve_lp!(model)
end
