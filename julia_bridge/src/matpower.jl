"""
    read_matpower(path; kwargs...)

The grid of a MATPOWER file, read by PowerModels. Each bus is a substation named by its number,
unless `substations` groups it with others.

# Keywords
- `linear_costs = false`: keep only a polynomial cost's linear term, and a piecewise cost's mean slope.
- `ignore_min_p = false`: lower every positive minimum output to zero.
- `ignore_taps = false`: set every transformer ratio to 1.
- `rate_c_after_attack = false`: take `RATE_C` as the rating after an attack. `RATE_B` is that after an outage.
- `substations = Dict()`: bus numbers by substation name.
- `firewall_updated = []`: names of the substations whose firewall is updated already.
- `firewall_cost = 5.55`, `value_of_lost_load = 5000.0`, `reserve_cost_ratio = 0.25`: the prices.
"""
function read_matpower(
    path::AbstractString;
    linear_costs = false,
    ignore_min_p = false,
    ignore_taps = false,
    rate_c_after_attack = false,
    substations = Dict(),
    firewall_updated = [],
    firewall_cost = 5.55,
    value_of_lost_load = 5000.0,
    reserve_cost_ratio = 0.25,
)
    data = PowerModels.parse_file(String(path); validate = false)
    buses = sort([bus["index"] for bus in values(data["bus"]) if bus["bus_type"] != 4])
    node = Dict(bus => n for (n, bus) in enumerate(buses))
    function in_service(table, status, ends...)
        is_live(row) = row[status] > 0 && all(column -> haskey(node, row[column]), ends)
        return sort(filter(is_live, collect(values(data[table]))); by = row -> row["index"])
    end
    require(isempty(in_service("dcline", "br_status", "f_bus", "t_bus")), "mpc.dcline is not modelled")
    require(isempty(in_service("storage", "status", "storage_bus")), "mpc.storage is not modelled")
    require(isempty(in_service("switch", "status", "f_bus", "t_bus")), "mpc.switch is not modelled")

    units, constant_cost = Unit[], 0.0
    for row in in_service("gen", "gen_status", "gen_bus")
        low, high = ignore_min_p ? min(row["pmin"], 0.0) : row["pmin"], row["pmax"]
        cost, constant = matpower_cost(row, linear_costs)
        id = "gen $(row["index"])"
        push!(units, generator(id, node[row["gen_bus"]], low, high, cost, reserve_cost_ratio))
        constant_cost += constant
    end
    for row in in_service("load", "status", "load_bus")
        push!(units, demand(row["load_bus"], node[row["load_bus"]], row["pd"], value_of_lost_load))
    end
    for row in in_service("shunt", "status", "shunt_bus")
        bus = row["shunt_bus"]
        push!(units, Unit(id = "shunt at bus $bus", node = node[bus], min = -row["gs"], max = -row["gs"]))
    end
    branches = in_service("branch", "br_status", "f_bus", "t_bus")
    names = substation_names(buses, substations)
    distinct, updated = unique(names), string.(firewall_updated)
    require(issubset(updated, distinct), "there is no substation $(setdiff(updated, distinct))")
    return Grid(
        node_substation = indexin(names, distinct),
        branches = Branch[
            matpower_branch(row, node, data["baseMVA"], ignore_taps, rate_c_after_attack) for row in branches
        ],
        units = units,
        substations = [Substation(name, firewall_cost, name in updated, true) for name in distinct],
        constant_cost = constant_cost,
    )
end

function substation_names(buses, substations)
    name = Dict{Int,String}()
    for (substation, members) in substations, bus in members
        require(bus in buses, "substation $substation: there is no bus $bus in service")
        require(!haskey(name, bus), "bus $bus is in two substations")
        name[bus] = string(substation)
    end
    own = [string(bus) for bus in buses if !haskey(name, bus)]
    clashes = intersect(own, values(name))
    require(isempty(clashes), "a substation has the name of a bus outside it: $(join(clashes, ", "))")
    return [get(name, bus, string(bus)) for bus in buses]
end

matpower_branch(row, node, base_mva, ignore_taps, use_rate_c) = Branch(
    id = "branch $(row["index"])",
    from = node[row["f_bus"]],
    to = node[row["t_bus"]],
    x = row["br_x"] / base_mva,
    tap = ignore_taps ? 1.0 : row["tap"],
    shift = deg2rad(row["shift"]),
    rating = first_rating(row, "rate_a"),
    rating_after_attack = use_rate_c ? first_rating(row, "rate_c", "rate_a") : first_rating(row, "rate_a"),
    rating_after_outage = first_rating(row, "rate_b", "rate_a"),
)

"The first of these columns that sets a limit."
first_rating(row, columns...) = first([[row[c] for c in columns if 0 < get(row, c, 0) < Inf]; Inf])

"A generator whose prices follow from its marginal cost: the mean slope over its range."
function generator(id, node, low, high, cost::Cost, reserve_cost_ratio)
    marginal = low < high ? max((cost(high) - cost(low)) / (high - low), 0.0) : 0.0
    return Unit(
        id = id,
        node = node,
        min = low,
        max = high,
        cost = cost,
        max_reserve = low < high ? Inf : 0.0,
        reserve_price = reserve_cost_ratio * marginal,
        redispatch_price = marginal,
        trips = true,
    )
end

"A bus's demand. A negative one is generation, which trips."
demand(bus, node, power, value_of_lost_load) = Unit(
    id = "load at bus $bus",
    node = node,
    min = -power,
    max = -power,
    shed_price = power > 0 ? value_of_lost_load : 0.0,
    is_consumer = power > 0,
    trips = power < 0,
)

"A generator's cost, and its constant term."
function matpower_cost(row, linear_only::Bool)
    require(haskey(row, "cost"), "gen $(row["index"]) has no row in mpc.gencost")
    numbers = Float64.(row["cost"])
    if row["model"] == 2
        terms = [reverse(numbers); zeros(3)]
        linear_only && return Cost(linear = terms[2]), 0.0
        require(all(iszero, terms[4:end]), "gen $(row["index"]): a cost above second degree is not modelled")
        return Cost(linear = terms[2], quadratic = terms[3]), terms[1]
    end
    power, cost = numbers[1:2:end], numbers[2:2:end]
    rising = length(power) > 1 && all(diff(power) .> 0)
    require(rising, "gen $(row["index"]): the cost's points do not rise in power")
    linear_only && return Cost(linear = (cost[end] - cost[1]) / (power[end] - power[1])), 0.0
    slopes = diff(cost) ./ diff(power)
    convex = all(a <= b || isapprox(a, b) for (a, b) in zip(slopes, slopes[2:end]))
    require(convex, "gen $(row["index"]): the cost is not convex")
    return Cost(pieces = [(slope, c - slope * p) for (slope, p, c) in zip(slopes, power, cost)]), 0.0
end
