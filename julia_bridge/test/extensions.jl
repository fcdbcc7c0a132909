# N-1, ratings after an attack and shedding before it, against figures worked out by hand.

"90 MW of load at node 3, between a cheap plant at 1 and a dear one at 2. Line 2 joins 1 and 3."
function triangle(; after_outage = (100.0, 50.0, 100.0), after_attack = (100.0, 50.0, 100.0), load = 90.0)
    branches = [
        C.Branch("line $l", from, to, 1e-3, 1.0, 0.0, rating, after_attack[l], after_outage[l]) for
        (l, (from, to, rating)) in enumerate([(1, 2, 100.0), (1, 3, 50.0), (2, 3, 100.0)])
    ]
    units = [
        C.generator("cheap", 1, 0.0, 200.0, C.Cost(linear = 10.0), 0.25),
        C.generator("dear", 2, 0.0, 100.0, C.Cost(linear = 30.0), 0.25),
        C.demand(3, 3, load, 5000.0),
    ]
    substations = [C.Substation("s$s", 5.0, false, s == 2) for s in 1:3]
    return C.Grid([1, 2, 3], branches, units, substations, 0.0)
end

optimum(grid, attackers = Attacker[]; kwargs...) = solve(Problem(grid, attackers; kwargs...)).total_cost

@testset "N-1" begin
    grid = triangle(after_outage = (50.0, 100.0, 100.0))
    @test optimum(grid) ≈ 60 * 10 + 30 * 30
    @test optimum(grid; nminus1_cases = :all) ≈ 50 * 10 + 40 * 30
    @test optimum(grid; nminus1_cases = [Outage("first", [1])]) ≈ 60 * 10 + 30 * 30
    @test isempty(Problem(grid, Attacker[]; nminus1_cases = [Outage("splits", [1, 2])]).outages)
    @test_throws ErrorException optimum(triangle(); nminus1_cases = :all)
    @test_throws ArgumentError optimum(grid; nminus1_cases = [Outage("unknown", [4])])
end

@testset "ratings after an attack, with enumeration_limit $limit" for limit in (0, 100)
    problem = Problem(triangle(after_attack = (100.0, 80.0, 100.0)), [Attacker(0.01, 1, true)])
    solution = solve(problem; enumeration_limit = limit)
    @test C.is_proven(solution)
    @test solution.total_cost ≈ 1500 + 20 * 2.5 + 0.01 * (20 * 10 + 10 * 5000)
end

@testset "shedding before the attack" begin
    @test optimum(triangle(); allow_shedding = true, nminus1_cases = :all) ≈ 50 * 10 + 40 * 5000
    @test optimum(triangle(load = 140.0); allow_shedding = true) ≈ 25 * 10 + 100 * 30 + 15 * 5000
    plant = C.generator("plant", 1, 30.0, 100.0, C.Cost(linear = 20.0), 0.25)
    cost(load, value) = optimum(one_node(plant, C.demand(1, 1, load, value)); allow_shedding = true)
    @test cost(50.0, 1.0) ≈ 50 * 20  # a feasible grid keeps its plan, though shedding would be cheaper
    @test cost(20.0, 5000.0) ≈ 20 * 20 + 10 * (5000 + 2 * 20)
end

@testset "a field that would go unmodelled is refused" begin
    request(version, field) = Dict("format" => C.FORMAT, "version" => version, field => true)
    @test_throws ArgumentError C.answer(JSON.json(request(1, "allow_shedding")))
    @test_throws ArgumentError C.answer(JSON.json(request(2, "unit_commitment")))
end
