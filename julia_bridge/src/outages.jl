# The N-1 criterion. Flows after an outage come from the network's own equations, without those branches.

"How many islands the buses form without these branches. A star point is no bus."
function count_islands(grid::Grid, lost)
    leader = collect(eachindex(grid.node_substation))
    function find(node)
        while leader[node] != node
            leader[node] = leader[leader[node]]
            node = leader[node]
        end
        return node
    end
    for (l, branch) in enumerate(grid.branches)
        l in lost || (leader[find(branch.from)] = find(branch.to))
    end
    return length(Set(find(node) for (node, s) in enumerate(grid.node_substation) if s != NO_SUBSTATION))
end

"The outages that the plan must withstand: those of `cases` that split no island."
function withstandable(grid::Grid, cases)
    cases === nothing && return Outage[]
    require(cases === :all || cases isa Vector{Outage}, "nminus1_cases: give nothing, :all or a vector of Outage")
    listed = cases === :all ? Outage[Outage(b.id, [l]) for (l, b) in enumerate(grid.branches)] : cases
    for outage in listed
        require(issubset(outage.lost, eachindex(grid.branches)), "outage $(outage.id): there is no such branch")
    end
    intact = count_islands(grid, Int[])
    return filter(outage -> count_islands(grid, outage.lost) == intact, listed)
end

"The grid that an outage leaves, with the ratings that then apply."
function after_outage(grid::Grid, outage::Outage)
    branches = Branch[
        Branch(b.id, b.from, b.to, b.x, b.tap, b.shift, b.rating_after_outage) for
        (l, b) in enumerate(grid.branches) if !(l in outage.lost)
    ]
    return Grid(grid.node_substation, branches, grid.units, grid.substations, grid.constant_cost)
end

"The scaled grid's flows after each outage, whatever the ratings. They are `NaN` where HiGHS fails."
function outage_flows(grid::Grid, outages, dispatch)
    isempty(outages) && return Vector{Float64}[]
    model = new_model()
    added, removed = ([@variable(model, lower_bound = 0.0) for _ in grid.units] for _ in 1:2)
    network = add_switched_network!(model, grid, dispatch .+ added .- removed)
    @objective(model, Min, linear_sum([added; removed]))
    function restore!(l)
        limit!(network.flow[l], -Inf, Inf)
        limit!(network.relief[l], 0.0, 0.0)  # nobody moves a phase shifter
    end
    foreach(restore!, eachindex(grid.branches))
    return map(outages) do outage
        foreach(l -> open!(network, l), outage.lost)
        flows = isnan(solve_lp!(model)) ? fill(NaN, length(grid.branches)) : value.(network.flow)
        foreach(restore!, outage.lost)
        return flows
    end
end

"""
Have the model's `outputs` withstand each `pending` outage that this solution of it does not.

Those leave `pending`. True if there were any.
"""
function add_broken_outages!(model::Model, grid::Grid, outputs, dispatch, pending::Vector{Outage})
    limits = Float64[branch.rating_after_outage + FEASIBILITY for branch in grid.branches]
    broken = findall(flows -> !all(abs.(flows) .<= limits), outage_flows(grid, pending, dispatch))
    isempty(broken) && return false
    MOI.Utilities.reset_optimizer(model)  # an attached HiGHS.jl 0.3 rejects PowerModels' start values
    foreach(outage -> add_network!(model, after_outage(grid, outage), outputs), pending[broken])
    deleteat!(pending, broken)
    return true
end
