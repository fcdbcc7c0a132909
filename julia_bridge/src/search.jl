"Up to this many attacks, a linear program for each takes about as long as the MILP."
const ENUMERATION_LIMIT = 20_000

"A guess that lets the MILP find strong attacks quickly. Nothing is proven with it."
const GUESSED_SPREAD = 2.0

"Up to this proven spread the MILP is about as quick as with the guess, which is then skipped."
const QUICK_SPREAD = 20.0

"An attacker's costliest known attack, and a proven bound on the cost of all its attacks."
struct Finding
    attack::Attack
    cost::Float64
    bound::Float64
end

scaled(f::Finding, scale::Scale) = Finding(f.attack, f.cost / money(scale), f.bound / money(scale))

"Whether each attack found is within the problem's risk gap of its attacker's worst."
are_settled(problem::Problem, findings) =
    all(f -> f.bound - f.cost <= attack_allowance(problem, f.cost), findings)

struct Search
    problem::Problem
    operator::Operator
    deadline::Float64
    enumeration_limit::Int
end

"""
Each attacker's worst attack on the scaled plan: cheap ways to find attacks first, then the proof.

Ends early once the attacks found make the plan cost more than `enough`.
"""
function worst_attacks(problem, plan, deadline, enough = Inf, enumeration_limit = ENUMERATION_LIMIT)
    search = Search(problem, Operator(problem.grid, plan), deadline, enumeration_limit)
    unattacked = costlier(search, Finding(Attack(), 0.0, blackout_cost(problem.grid, plan)), Attack())
    findings = [unattacked for _ in problem.attackers]
    for stage in (open_everything, guess, prove)
        cost = found_cost(problem, plan, findings)
        cost > enough && break
        widest = allowed_gap(cost) / total_probability(problem)
        for (i, attacker) in enumerate(problem.attackers)
            if findings[i].bound > findings[i].cost + slack(search, findings[i], widest) && time() < deadline
                findings[i] = stage(search, attacker, findings[i], widest)
            end
        end
    end
    return findings
end

"The tolerance of an attacker's MILP. The gap on the total allows its bound the `widest` distance."
slack(search::Search, finding::Finding, widest) =
    min(widest, attack_allowance(search.problem, finding.cost)) / 4

found_cost(problem::Problem, plan::Plan, findings) = expected_cost(problem, plan, [f.cost for f in findings])
cost_bound(problem::Problem, plan::Plan, findings) = expected_cost(problem, plan, [f.bound for f in findings])

"The arguments of `each_attack` for this attacker."
function attack_space(search::Search, attacker::Attacker, switching::Symbol)
    grid = search.problem.grid
    return grid, reachable(grid, attacker, search.operator.plan.secured), attacker.max_substations, switching
end

function is_enumerable(search::Search, attacker::Attacker, switching = search.problem.switching)
    return few_attacks(search.enumeration_limit, attack_space(search, attacker, switching)...)
end

function costlier(search::Search, finding::Finding, attack::Attack)
    cost = attack_cost(search.operator, attack)
    return cost > finding.cost ? Finding(attack, cost, max(finding.bound, cost)) : finding
end

"Try the attacks of this switching mode. Having priced all of the problem's own mode is a proof."
function try_each(search::Search, attacker::Attacker, finding::Finding, switching::Symbol)
    all_priced = true
    complete = each_attack(attack_space(search, attacker, switching)...) do attack
        finding = costlier(search, finding, attack)
        all_priced &= !isnan(attack_cost(search.operator, attack))
        return time() < search.deadline
    end
    proven = complete && all_priced && switching == search.problem.switching
    return proven ? Finding(finding.attack, finding.cost, finding.cost) : finding
end

function open_everything(search::Search, attacker::Attacker, finding::Finding, _)
    return is_enumerable(search, attacker, :all) ? try_each(search, attacker, finding, :all) : finding
end

function guess(search::Search, attacker::Attacker, finding::Finding, widest)
    problem, plan = search.problem, search.operator.plan
    spread = something(proven_spread(problem.grid, plan, finding.cost), Inf)
    (spread <= QUICK_SPREAD || is_enumerable(search, attacker)) && return finding
    halfway, tolerance = (time() + search.deadline) / 2, slack(search, finding, widest)
    attack, _ = solve_duality_milp(problem, plan, attacker, GUESSED_SPREAD, halfway, tolerance)
    return costlier(search, finding, attack)
end

"Bound the attacker by the MILP. Where that is not valid, or fails by every method, try each attack."
function prove(search::Search, attacker::Attacker, finding::Finding, widest)
    problem, plan, deadline = search.problem, search.operator.plan, search.deadline
    spread = proven_spread(problem.grid, plan, finding.cost)
    if spread !== nothing && !is_enumerable(search, attacker)
        for method in MILP_METHODS
            tolerance = slack(search, finding, widest)
            attack, bound = solve_duality_milp(problem, plan, attacker, spread, deadline, tolerance, method)
            finding = costlier(search, finding, attack)
            tolerance = slack(search, finding, widest)
            # A bound below a real attack shows that HiGHS erred.
            if bound >= finding.cost - tolerance
                finding = Finding(finding.attack, finding.cost, clamp(bound, finding.cost, finding.bound))
            end
            (finding.bound <= finding.cost + 2 * tolerance || time() >= deadline) && return finding
        end
    end
    return try_each(search, attacker, finding, problem.switching)
end
