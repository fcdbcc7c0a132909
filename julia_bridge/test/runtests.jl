using CyberSecureOPF
using Test

import JSON
import PowerModels

const C = CyberSecureOPF
const CASE = joinpath(@__DIR__, "case3.m")
const DISPATCH_COST = 7 + 60 * 10 + 30 * 30

PowerModels.silence()

"Numbers in [0, 1) that are the same on every version of Julia."
function sequence(seed)
    state = seed
    return () -> (state = 48271 * (state + 1) % 2147483647) / 2147483647
end

"A meshed ring with a phase shifter, an unrated branch, storage, and two nodes in one substation."
function mesh(seed; first_x = 1e-3)
    draw = sequence(seed)
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (1, 3), (2, 5)]
    branches = [
        C.Branch(
            id = "branch $l",
            from = from,
            to = to,
            x = l == 1 ? first_x : 1e-3 * (0.3 + 2 * draw()),
            shift = l == 6 ? 0.08 * (draw() - 0.5) : 0.0,
            rating = l == 4 ? Inf : 25 + 40 * draw(),
        ) for (l, (from, to)) in enumerate(ends)
    ]
    units = [C.generator("storage", 2, -15.0, 15.0, C.Cost(linear = 25.0), 0.25)]
    for node in 1:5
        push!(units, C.demand(node, node, 10 + 30 * draw(), 1000 + 4000 * draw()))
        capacity = node == 1 ? 150.0 : 40.0
        push!(units, C.generator("gen $node", node, 0.0, capacity, C.Cost(linear = 10.0 * node), 0.25))
    end
    substations = [C.Substation(name = "s$s", firewall_cost = 5.0) for s in 1:4]
    return C.Grid([1, 2, 3, 4, 4], branches, units, substations, 0.0)
end

one_node(units...) = C.Grid([1], C.Branch[], collect(units), [C.Substation("only", 1.0, false, true)], 0.0)

@testset "CyberSecureOPF" begin
    @testset "flows follow 1 / (x * tap)" begin
        solution = solve(Problem(read_matpower(CASE), Attacker[]))
        @test solution.total_cost ≈ DISPATCH_COST
        @test C.power_flow(solution.problem.grid, solution.plan)[1] ≈ [10, 50, 40]
        untapped = read_matpower(CASE; ignore_taps = true)
        @test solve(Problem(untapped, Attacker[])).total_cost ≈ 7 + 500 + 40 * 30
    end

    @testset "a negative status is out of service" begin
        lines = readlines(CASE)
        second_gen = findfirst(startswith("mpc.gen ="), lines) + 2
        columns = split(lines[second_gen])
        columns[8] = "-1"
        lines[second_gen] = join(columns, " ")
        path = joinpath(mktempdir(), "case3.m")
        write(path, join(lines, "\n"))
        @test [unit.id for unit in read_matpower(path).units if unit.trips] == ["gen 1"]
    end

    @testset "the operator" begin
        grid = read_matpower(CASE)
        operator = C.Operator(grid, C.Plan([60, 30, -90], [0, 20, 0], falses(3)))
        @test C.attack_cost(operator, C.Attack([1], [1, 2])) ≈ 20 * 30 + 40 * 5000
        @test C.attack_cost(operator, C.Attack([3], [3])) ≈ 40 * 5000
        @test C.attack_cost(operator, C.Attack([3], [2, 3])) ≈ 90 * 5000
        @test C.attack_cost(operator, C.Attack()) ≈ 0 atol = 1e-6
    end

    @testset "firewalls" begin
        basic = [Attacker(probability = 0.01, max_substations = 1)]
        advanced = [Attacker(probability = 0.01, max_substations = 1, bypasses_firewall = true)]
        cost(attackers; kwargs...) = solve(Problem(read_matpower(CASE; kwargs...), attackers)).total_cost
        @test cost(basic) ≈ DISPATCH_COST + 3 * 5.55
        @test cost(basic; firewall_updated = [30]) ≈ DISPATCH_COST + 2 * 5.55
        plants = Dict("plants" => [10, 20])
        @test cost(basic; substations = plants, firewall_updated = [30]) ≈ DISPATCH_COST + 5.55
        @test cost(advanced) ≈ DISPATCH_COST + 0.01 * 90 * 5000
    end

    @testset "curved costs" begin
        quadratic = C.generator("a", 1, 0.0, 100.0, C.Cost(quadratic = 0.5), 0.25)
        piecewise = C.generator("b", 1, 0.0, 100.0, C.Cost(pieces = [(10, 0), (30, -400)]), 0.25)
        solution = solve(Problem(one_node(quadratic, piecewise, C.demand(1, 1, 70.0, 5000.0)), Attacker[]))
        @test C.is_proven(solution)
        @test solution.total_cost ≈ 0.5 * 30^2 + 30 * 40 - 400 rtol = C.GAP
    end

    @testset "the MILP equals enumeration: $switching" for switching in (:selective, :all)
        attackers = [Attacker(0.01, 2, false), Attacker(0.002, 1, true)]
        for seed in 1:8
            problem = Problem(mesh(seed), attackers; max_firewall_updates = 2, switching = switching)
            enumerated, textbook = solve(problem), solve(problem; enumeration_limit = 0)
            @test C.is_proven(enumerated) && C.is_proven(textbook)
            @test textbook.total_cost ≈ enumerated.total_cost rtol = 2 * C.GAP
        end
    end

    @testset "the MILP's bound is the worst attack's cost" begin
        for seed in 1:8, size in 1:2
            problem = Problem(mesh(seed), [Attacker(0.01, size, true)])
            plan = solve(Problem(problem.grid, Attacker[])).plan
            worst = C.worst_attacks(problem, plan, Inf)[1].cost
            spread = C.proven_spread(problem.grid, plan, worst)
            _, bound = C.solve_duality_milp(problem, plan, problem.attackers[1], spread, Inf, 1e-3)
            @test bound ≈ worst rtol = 1e-6
        end
    end

    @testset "no proof without a valid bound or a whole enumeration" begin
        problem = Problem(mesh(1; first_x = -2e-4), [Attacker(0.01, 1, true)])
        plan = solve(Problem(problem.grid, Attacker[])).plan
        @test C.proven_spread(problem.grid, plan, 0.0) === nothing
        search = C.Search(problem, C.Operator(problem.grid, plan), Inf, 0)
        nothing_known = C.Finding(C.Attack(), 0.0, C.blackout_cost(problem.grid, plan))
        guessed = C.guess(search, problem.attackers[1], nothing_known, 1.0)
        @test 0 < guessed.cost < guessed.bound == nothing_known.bound
        cut_short = C.Search(problem, search.operator, time(), 0)
        @test C.prove(cut_short, problem.attackers[1], guessed, 1.0).bound == nothing_known.bound
        @test !C.is_proven(solve(problem; time_limit = 0))
    end

    include("numerics.jl")
    include("extensions.jl")
    include("rare.jl")

    @testset "refusals" begin
        @test_throws ArgumentError C.answer(JSON.json(Dict("format" => C.FORMAT, "version" => 4)))
        @test_throws ArgumentError Problem(read_matpower(CASE), Attacker[]; switching = :some)
        @test_throws ArgumentError read_matpower(CASE; firewall_updated = [99])
        @test_throws ArgumentError read_matpower(CASE; substations = Dict("a" => [10], "b" => [10]))
        @test_throws ErrorException solve(Problem(one_node(C.demand(1, 1, 70.0, 5000.0)), Attacker[]))
    end
end
