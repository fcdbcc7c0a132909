# Units of money and power, and a solver in trouble.

"The grid with curved costs, every price times `price`, and every power times `power`."
function in_units(grid, price, power)
    units = map(grid.units) do u
        slope = price * u.cost.linear
        bend = isodd(u.node) ? 0.0 : 10 * power
        cost = C.Cost(
            linear = slope,
            quadratic = bend == 0 ? slope / (60 * power) : 0.0,
            pieces = bend == 0 ? [] : [(0.0, 0.0), (slope, -slope * bend)],
        )
        prices = price .* (u.reserve_price, u.redispatch_price, u.shed_price)
        limits = power * u.min, power * u.max
        C.Unit(u.id, u.node, limits..., cost, power * u.max_reserve, prices..., u.is_consumer, u.trips)
    end
    branches =
        [C.Branch(b.id, b.from, b.to, b.x / power, b.tap, b.shift, power * b.rating) for b in grid.branches]
    substations = [C.Substation(s.name, price * power * s.firewall_cost, false, true) for s in grid.substations]
    return C.Grid(grid.node_substation, branches, units, substations, 7 * price * power)
end

@testset "the plan is the same in any units: limit $limit" for limit in (C.ENUMERATION_LIMIT, 0)
    attackers = [Attacker(0.01, 2, false), Attacker(0.002, 1, true)]
    for seed in 1:2
        problem(price, power) = Problem(in_units(mesh(seed), price, power), attackers; max_firewall_updates = 2)
        usual = solve(problem(1.0, 1.0))
        for price in (1e-6, 1e6), power in (1e-3, 1e3)
            solution = solve(problem(price, power); enumeration_limit = limit)
            @test C.is_proven(solution)
            @test solution.total_cost ≈ price * power * usual.total_cost rtol = 2 * C.GAP
            @test solution.plan.secured == usual.plan.secured
            @test C.found_cost(solution.problem, solution.plan, solution.findings) ≈ solution.total_cost
            flows, imbalance = C.power_flow(solution.problem.grid, solution.plan)
            @test isempty(C.plan_faults(solution.problem, solution.plan, flows, imbalance))
        end
    end
end

@testset "scaling keeps a phase shift that dwarfs the other angles" begin
    branches =
        [C.Branch(id = "a", from = 1, to = 2, x = 1e-3, shift = 0.5), C.Branch("b", 1, 2, 1e-3, 1, 0, Inf)]
    units = [C.generator("gen", 1, 0.0, 1.0, C.Cost(linear = 1.0), 0.25), C.demand(2, 2, 1.0, 10.0)]
    grid = C.Grid([1, 1], branches, units, [C.Substation("only", 1.0, false, true)], 0.0)
    @test C.power_flow(grid, C.Plan([1, -1], [0, 0], [false]))[1] ≈ [0.5 - 250, 0.5 + 250]
end

@testset "a limit that stands for none, and a plan that costs nothing" begin
    unlimited = C.generator("a", 1, 0.0, 1e9, C.Cost(quadratic = 2.0), 0.25)
    solution = solve(Problem(one_node(unlimited, C.demand(1, 1, 0.003, 5000.0)), Attacker[]))
    @test C.is_proven(solution)
    @test solution.total_cost ≈ 2 * 0.003^2
    free = C.generator("a", 1, 0.0, 100.0, C.Cost(), 0.25)
    @test C.is_proven(solve(Problem(one_node(free, C.demand(1, 1, 70.0, 5000.0)), Attacker[])))
end

@testset "a linear program is tried by another method" begin
    grid, attack = mesh(1), C.Attack([1], [1])
    plan = solve(Problem(grid, Attacker[])).plan
    hampered = C.Operator(grid, plan)
    C.set_optimizer_attribute(hampered.model, "presolve", "off")
    C.set_optimizer_attribute(hampered.model, "simplex_iteration_limit", 0)
    @test C.run_highs!(hampered.model) != C.MOI.OPTIMAL
    @test C.attack_cost(hampered, attack) ≈ C.attack_cost(C.Operator(grid, plan), attack)
end

@testset "an attack with no price leaves the attacker unproven" begin
    problem = Problem(mesh(1), [Attacker(0.01, 1, true)]; switching = :all)
    plan = solve(Problem(problem.grid, Attacker[])).plan
    search = C.Search(problem, C.Operator(problem.grid, plan), Inf, C.ENUMERATION_LIMIT)
    search.operator.known_costs[C.Attack([1], C.exposed(problem.grid, [1]))] = NaN
    nothing_known = C.Finding(C.Attack(), 0.0, C.blackout_cost(problem.grid, plan))
    finding = C.prove(search, problem.attackers[1], nothing_known, 1.0)
    @test 0 < finding.cost < finding.bound == nothing_known.bound
end

@testset "a bound above the cost of a plan is withdrawn" begin
    problem = Problem(read_matpower(CASE), [Attacker(0.01, 1, true)])
    master = C.Master(problem)
    C.set_lower_bound(master.attack_cost[1], 1e3)  # the load is 90
    solution = C.generate_attacks!(master, (DISPATCH_COST, DISPATCH_COST), Inf, C.ENUMERATION_LIMIT)
    @test !C.is_proven(solution)
    @test solution.lower_bound == -Inf
    @test solution.upper_bound ≈ DISPATCH_COST + 0.01 * 90 * 5000
end

@testset "a model that HiGHS rejects is no proof" begin
    solution = solve(Problem(mesh(1; first_x = 1e-30), [Attacker(0.01, 1, false)]))
    @test !C.is_proven(solution)
    @test (solution.plan, solution.lower_bound, solution.upper_bound) == (nothing, -Inf, Inf)
end

if isdefined(C.HiGHS, :CallbackFunction)
    @testset "no old model is freed within a MILP" begin
        model, spare, calls = C.new_model(), Ref{Any}(), Ref(0)
        is_freed, freed_within = Ref(false), Ref(false)
        # Made in a task of its own, so that only `spare` keeps it alive.
        wait(@async (spare[] = finalizer(_ -> is_freed[] = true, C.HiGHS.Optimizer()); nothing))
        draw = sequence(1)
        weights = [round(1000 + 1000 * draw()) for _ in 1:20]
        packed = sum(weight * C.@variable(model, binary = true) for weight in weights)
        C.@constraint(model, packed <= sum(weights) / 2)
        C.@objective(model, Min, -packed)
        function collect_garbage(_...)
            spare[] = nothing
            (calls[] += 1) <= 2 && GC.gc()
            freed_within[] |= is_freed[]
            return Cint(0)
        end
        C.set_attribute(model, C.HiGHS.CallbackFunction([C.HiGHS.kHighsCallbackMipInterrupt]), collect_garbage)
        @test C.run_highs!(model) == C.MOI.OPTIMAL
        GC.gc()
        @test calls[] > 0 && is_freed[] && !freed_within[]
    end
end
