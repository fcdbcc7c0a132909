"One copy of the DC network in a JuMP model: flow and Ohm's law by branch."
struct Network
    flow::Vector{VariableRef}
    ohm::Vector{ConstraintRef}
end

"The grid as PowerModels' data, on a base of 1 MVA. A generator at each node stands for its net injection."
function powermodels_data(grid::Grid)
    table(rows) = Dict{String,Any}(string(row["index"]) => row for row in rows)
    nodes = eachindex(grid.node_substation)
    bus(n) = Dict{String,Any}("index" => n, "bus_i" => n, "bus_type" => 1, "vmin" => 1.0, "vmax" => 1.0)
    gen(n) = Dict{String,Any}("index" => n, "gen_bus" => n, "gen_status" => 1)
    data = Dict{String,Any}(
        "per_unit" => true,
        "baseMVA" => 1.0,
        "bus" => table(bus.(nodes)),
        "gen" => table(gen.(nodes)),
        "branch" => table(powermodels_branch(l, b) for (l, b) in enumerate(grid.branches)),
    )
    for unused in ("load", "shunt", "storage", "switch", "dcline")
        data[unused] = Dict{String,Any}()
    end
    return data
end

function powermodels_branch(index::Int, branch::Branch)
    row = Dict{String,Any}(
        "index" => index,
        "f_bus" => branch.from,
        "t_bus" => branch.to,
        "br_status" => 1,
        "br_r" => 0.0,
        "br_x" => branch.x,
        "g_fr" => 0.0,
        "b_fr" => 0.0,
        "tap" => branch.tap,
        "shift" => branch.shift,
        "angmin" => -Inf,
        "angmax" => Inf,
    )
    if isfinite(branch.rating)
        row["rate_a"] = branch.rating
    end
    return row
end

"Add PowerModels' `DCMPPowerModel` of the intact grid, fed by these outputs of the units."
function add_network!(model::Model, grid::Grid, outputs)
    data = powermodels_data(grid)
    pm = PowerModels.instantiate_model(data, PowerModels.DCMPPowerModel, build_balance; jump_model = model)
    for island in PowerModels.calc_connected_components(data)
        PowerModels.constraint_theta_ref(pm, minimum(island))
    end
    injections = [zero(AffExpr) for _ in grid.node_substation]
    for (unit, output) in zip(grid.units, outputs)
        add_to_expression!(injections[unit.node], output)
    end
    for (node, injection) in enumerate(injections)
        @constraint(model, PowerModels.var(pm, :pg, node) == injection)
    end
    flow = VariableRef[PowerModels.var(pm, :p, (l, b.from, b.to)) for (l, b) in enumerate(grid.branches)]
    # HiGHS.jl 1 would start every solve from PowerModels' start values, not from the last basis.
    for variables in (flow, PowerModels.var(pm, :pg), PowerModels.var(pm, :va)), variable in variables
        set_start_value(variable, nothing)
    end
    return Network(flow, [PowerModels.constraint_ohms_yt_from(pm, l) for l in eachindex(flow)])
end

function build_balance(pm::PowerModels.AbstractPowerModel)
    PowerModels.variable_bus_voltage(pm)
    PowerModels.variable_gen_power(pm; bounded = false)
    PowerModels.variable_branch_power(pm)
    for node in PowerModels.ids(pm, :bus)
        PowerModels.constraint_power_balance(pm, node)
    end
end

"A network after an attack. A closed branch carries what Ohm's law gives, less its `relief`."
struct SwitchedNetwork
    flow::Vector{VariableRef}
    relief::Vector{VariableRef}
end

function add_switched_network!(model::Model, grid::Grid, outputs)
    network = add_network!(model, grid, outputs)
    switched = SwitchedNetwork(network.flow, [@variable(model) for _ in grid.branches])
    for (l, ohm) in enumerate(network.ohm)
        set_normalized_coefficient(ohm, switched.relief[l], normalized_coefficient(ohm, network.flow[l]))
        close!(switched, grid, l)
    end
    return switched
end

"An open branch carries nothing, whatever the angles at its ends."
function open!(network::SwitchedNetwork, l::Int)
    limit!(network.flow[l], 0.0, 0.0)
    limit!(network.relief[l], -Inf, Inf)
end

"The only relief on a closed branch is its phase shifter, which may move as far as neutral."
function close!(network::SwitchedNetwork, grid::Grid, l::Int)
    branch = grid.branches[l]
    limit!(network.flow[l], -branch.rating_after_attack, branch.rating_after_attack)
    limit!(network.relief[l], minmax(0.0, -susceptance(branch) * branch.shift)...)
end
