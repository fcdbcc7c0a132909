# Attacks so rare that they are a millionth of the total cost, or never come.

"The grid with its firewalls' prices times `rarity`."
function with_cheaper_firewalls(grid, rarity)
    substations = [C.Substation(s.name, rarity * s.firewall_cost, false, true) for s in grid.substations]
    return C.Grid(grid.node_substation, grid.branches, grid.units, substations, grid.constant_cost)
end

"The worst attack's cost on this plan, from a fresh linear program for each attack."
function worst_by_brute_force(problem, plan, attacker)
    worst, grid = 0.0, problem.grid
    C.each_attack(grid, C.reachable(grid, attacker, plan.secured), attacker.max_substations, :all) do attack
        worst = max(worst, C.attack_cost(C.Operator(grid, plan), attack))
        return true
    end
    return worst
end

@testset "a rare threat gets the best firewalls: limit $limit" for limit in (C.ENUMERATION_LIMIT, 0)
    for seed in 1:3, probability in (1e-6, 1e-8)
        grid = with_cheaper_firewalls(in_units(mesh(seed), 1.0, 1.0), 100 * probability)
        attacker = Attacker(probability, 2, false)
        problem = Problem(grid, [attacker]; max_firewall_updates = 2, switching = :all)
        solution = solve(problem; enumeration_limit = limit)
        @test C.is_proven(solution)

        # No reserve pays, so each choice of firewalls can be priced at the cheapest dispatch.
        cheapest, least = solve(Problem(grid, Attacker[])), Inf
        C.each_subset(1:4, 2) do secured
            plan = C.Plan(cheapest.plan.dispatch, cheapest.plan.reserve, [s in secured for s in 1:4])
            risk = probability * worst_by_brute_force(problem, plan, attacker)
            least = min(least, C.plan_costs(grid, plan).firewall + risk)
            return true
        end
        @test solution.total_cost - cheapest.total_cost ≈ least rtol = 2 * C.RISK_GAP
        @test solution.upper_bound - solution.lower_bound <= C.RISK_GAP * least
    end
end

@testset "the worst attack is found at probability $probability" for probability in (1e-8, 1e-14, 0.0)
    for seed in 1:2, limit in (C.ENUMERATION_LIMIT, 0)
        attackers = [Attacker(0.01, 1, false), Attacker(probability, 2, true)]
        problem = Problem(mesh(seed), attackers; max_firewall_updates = 1, switching = :all)
        solution = solve(problem; enumeration_limit = limit)
        @test C.is_proven(solution)
        worst = worst_by_brute_force(problem, solution.plan, attackers[2])
        @test 0 < worst
        @test solution.findings[2].cost ≈ worst rtol = C.RISK_GAP
    end
end

@testset "a threat below the rounding of the total is no proof, and a harmless one is" begin
    grid = read_matpower(CASE)
    lost = solve(Problem(grid, [Attacker(1e-14, 1, true)]))
    @test !C.is_proven(lost)
    @test lost.findings[1].cost ≈ 90 * 5000
    @test C.is_proven(solve(Problem(grid, [Attacker(1e-8, 1, true)])))
    @test !C.is_proven(solve(Problem(grid, [Attacker(1e-8, 1, true)]; risk_gap = 1e-9)))
    @test C.is_proven(solve(Problem(grid, [Attacker(0.0, 1, true)])))
    updated = read_matpower(CASE; firewall_updated = [10, 20, 30])
    @test C.is_proven(solve(Problem(updated, [Attacker(1e-14, 1, false)])))
    @test_throws ArgumentError Problem(grid, Attacker[]; risk_gap = -1)
end
