# Checks of a plan and of attacks that were made elsewhere. A fault is a sentence that names a broken rule.

"The share of the power in the grid by which a plan from another solver may break a limit."
const POWER_TOLERANCE = 1e-7

"The share of the grid's size, at the highest price, by which two responses count as equally cheap."
const TIE_TOLERANCE = 1e-9

"A flow has clearly moved once that is this many times the rounding."
const CLEARLY = 100

power_tolerance(grid::Grid, plan::Plan) = POWER_TOLERANCE * (grid_size(grid) + total(abs.(plan.dispatch)))

megawatts(power) = "$(round(power; sigdigits = 6)) MW"

"""
The flows before the attack, whatever the ratings, and the power by which the islands fail to balance.

All are `NaN` if HiGHS fails.
"""
function power_flow(grid::Grid, plan::Plan)
    model, scale = new_model(), Scale(grid)
    added, removed = ([@variable(model, lower_bound = 0.0) for _ in grid.units] for _ in 1:2)
    network = add_network!(model, scaled(grid, scale), scaled(plan, scale).dispatch .+ added .- removed)
    foreach(flow -> limit!(flow, -Inf, Inf), network.flow)
    @objective(model, Min, linear_sum([added; removed]))
    imbalance = solve_lp!(model)
    flows = Float64[isnan(imbalance) ? NaN : value(flow) for flow in network.flow]
    return scale.power * flows, scale.power * imbalance
end

function plan_faults(problem::Problem, plan::Plan, flows, imbalance)
    grid, tolerance, faults = problem.grid, power_tolerance(problem.grid, plan), String[]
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
    if !is_affordable(problem, plan.secured)
        push!(faults, "the firewall updates cost more than the investment of $(problem.max_investment)")
    end
    for substation in grid.substations[plan.secured]
        substation.firewall_updated && push!(faults, "the firewall of $(substation.name) is updated already")
    end
    return faults
end

"The flows after each of the problem's outages."
function flows_after_outages(problem::Problem, plan::Plan)
    scale = Scale(problem.grid)
    found = outage_flows(scaled(problem.grid, scale), problem.outages, scaled(plan, scale).dispatch)
    return Vector{Float64}[scale.power * flows for flows in found]
end

"For each branch that some outage overloads, the worst."
function outage_faults(problem::Problem, plan::Plan, flows_after)
    tolerance, faults = power_tolerance(problem.grid, plan), String[]
    for (l, branch) in enumerate(problem.grid.branches)
        excess = Float64[abs(flows[l]) - branch.rating_after_outage for flows in flows_after]
        broken = findall(amount -> amount > tolerance, excess)
        isempty(broken) && continue
        worst = broken[argmax(excess[broken])]
        lost = problem.outages[worst].id
        push!(faults, "$(branch.id) is overloaded by $(megawatts(excess[worst])) with $lost out")
    end
    return faults
end

"The branches that an outage clearly takes to their limit. One whose flow hardly moves does not count."
function filled_branches(grid::Grid, before, after)
    rounding = POWER_TOLERANCE * largest(abs.(before))
    is_filled(b, was, is) = abs(is) >= b.rating_after_outage - rounding && abs(is - was) > CLEARLY * rounding
    return String[b.id for (b, was, is) in zip(grid.branches, before, after) if is_filled(b, was, is)]
end

function attack_faults(problem::Problem, plan::Plan, attacker::Attacker, attack::Attack)
    grid, faults = problem.grid, String[]
    if effort(grid, attack.breached) > attacker.max_substations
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

"""
The cheapest response's cost, and the least and the most consumer load that a response of that cost sheds.

What HiGHS fails to find is `NaN`.
"""
function cost_and_shedding(grid::Grid, plan::Plan, attack::Attack)
    scale = Scale(grid)
    operator = Operator(scaled(grid, scale), scaled(plan, scale))
    cost = attack_cost(operator, attack)
    isnan(cost) && return NaN, NaN, NaN
    least, most = shedding_range!(operator, cost)
    return money(scale) * cost, scale.power * least, scale.power * most
end

function shedding_range!(operator::Operator, cost)
    grid, model, response = operator.grid, operator.model, operator.response
    withdrawal, price = withdrawals(operator.plan), response_price(grid)
    excess = (response_cost(grid, response, withdrawal) - cost) / price
    @constraint(model, excess <= TIE_TOLERANCE * SCALED_SIZE)
    consumers = findall(unit -> unit.is_consumer, grid.units)
    shed = linear_sum(withdrawal[u] - response.served[u] for u in consumers)
    @objective(model, Min, shed)
    least = solve_lp!(model)
    @objective(model, Min, -shed)
    return least, -solve_lp!(model)
end
