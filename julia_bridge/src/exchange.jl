# The JSON that pandapower_cyber and this package exchange. Its fields are listed in docs/julia.md.

const FORMAT = "pandapower-cyber-exchange"
const FORMAT_VERSION = 3

"The fields of a request and of its rows, by the version that brought them. Any other would go unmodelled."
const FIELDS = Dict(
    "request" => [
        "format version levels time_limit base_mva nodes branches units constant_cost substations buses " *
        "attackers max_firewall_updates switching plan attacks",
        "allow_shedding outages risk_gap",
        "max_investment max_shed_mw assets",
    ],
    "branches" => [
        "id from_node to_node x_pu tap shift_degree rating_mw",
        "rating_after_attack_mw rating_after_outage_mw",
        "",
    ],
    "units" => [
        "id node min_mw max_mw max_reserve_mw reserve_price redispatch_price shed_price is_consumer trips " *
        "linear_cost quadratic_cost cost_pieces",
        "",
        "",
    ],
    "outages" => ["", "id lost watched", ""],
    "substations" => ["name firewall_cost firewall_updated attackable", "", "investment effort"],
    "assets" => ["", "", "name substations units branches"],
)

"The share of the grid's size to which a limit on shed load holds."
const LIMIT_TOLERANCE = 1e-6

const Object = Dict{String,Any}

"Answer a request. Both are JSON text."
function answer(request_text::AbstractString)
    request = JSON.parse(String(request_text); dicttype = Object)
    require(get(request, "format", nothing) == FORMAT, "the request is not in the format $FORMAT")
    version = get(request, "version", nothing)
    require(version in 1:FORMAT_VERSION, "the request has version $version, not 1 to $FORMAT_VERSION")
    check_fields(request, Int(version))
    problem, is_certain = as_posed(read_problem(request))
    levels = Object()
    for level in request["levels"]
        require(haskey(LEVELS, level), "there is no level $level")
        require(level != "solve" || !has_limit(request), "a plan for max_shed_mw has no level solve")
        started = time()
        levels[level] = LEVELS[level](problem, request, started + something(request["time_limit"], Inf))
        levels[level]["proven"] &= is_certain
        levels[level]["seconds"] = time() - started
    end
    return JSON.json(
        Object("format" => FORMAT, "version" => version, "software" => software(), "levels" => levels),
    )
end

function check_fields(request, version::Int)
    for (part, by_version) in FIELDS
        known = split(join(by_version[1:version], " "))
        for row in (part == "request" ? [request] : get(request, part, [])), field in keys(row)
            require(field in known, "version $version does not model the field $field of the $part")
        end
    end
end

has_limit(request) = get(request, "max_shed_mw", nothing) !== nothing

"With a limit, the cheapest response must be the one that sheds least. The cost of an attack then tells the MW."
function shed_by_cost(grid::Grid, costs)
    price = highest_shed_price(grid)
    is_plain(unit) = unit.redispatch_price == 0 && unit.shed_price == (unit.is_consumer ? price : 0.0)
    require(all(is_plain, grid.units), "with max_shed_mw, all consumers have one price and redispatch is free")
    return finite_or_null(largest(costs) / first_positive(price))
end

finite_or_null(number) = isfinite(number) ? number : nothing

function replay_level(problem::Problem, request, _)
    grid, plan = problem.grid, read_plan(problem.grid, request["plan"])
    flows, imbalance = power_flow(grid, plan)
    attacks = map((a, row) -> replay_attack(problem, plan, a, row), problem.attackers, request["attacks"])
    is_whole(attack) = attack["cost"] !== nothing && attack["shed_mw"] !== nothing
    attack_costs = Float64[something(attack["cost"], NaN) for attack in attacks]
    flows_after = flows_after_outages(problem, plan)
    replay = Object(
        "proven" => !isnan(imbalance) && all(is_whole, attacks) && !any(f -> any(isnan, f), flows_after),
        "faults" => [plan_faults(problem, plan, flows, imbalance); outage_faults(problem, plan, flows_after)],
        "flows_mw" => Object(branch.id => finite_or_null(flow) for (branch, flow) in zip(grid.branches, flows)),
        "costs" => Object(string(part) => cost for (part, cost) in pairs(plan_costs(grid, plan))),
        "attacks" => attacks,
        "total_cost" => finite_or_null(expected_cost(problem, plan, attack_costs)),
    )
    has_limit(request) && (replay["most_shed_mw"] = shed_by_cost(grid, attack_costs))
    if get(request, "allow_shedding", false)
        merge!(replay, replay_shedding(grid, plan))
    else
        delete!(replay["costs"], "shedding")
    end
    if haskey(request, "outages")
        after = Dict(outage.id => found for (outage, found) in zip(problem.outages, flows_after))
        replay["outages"] = Object(
            row["id"] => haskey(after, row["id"]) ? replay_outage(grid, flows, after[row["id"]], row) : nothing for
            row in request["outages"]
        )
    end
    return replay
end

function replay_shedding(grid::Grid, plan::Plan)
    by_unit(shed) = Object(
        u.id => is_shed(u, u.cost.forced) == shed ? given_up(u.cost, p) : 0.0 for
        (u, p) in zip(grid.units, plan.dispatch)
    )
    return Object("shed_mw" => by_unit(true), "curtailed_mw" => by_unit(false))
end

function replay_outage(grid::Grid, before, after, row)
    l = findfirst(branch -> branch.id == row["watched"], grid.branches)
    return Object(
        "filled" => filled_branches(grid, before, after),
        "flow_mw" => l === nothing ? nothing : finite_or_null(after[l]),
        "rating_mw" => l === nothing ? nothing : finite_or_null(grid.branches[l].rating_after_outage),
    )
end

function replay_attack(problem::Problem, plan::Plan, attacker::Attacker, row)
    grid = problem.grid
    ids = [branch.id for branch in grid.branches]
    attack = Attack(findall(named(grid, row["breached"])), findall(in(row["opened"]), ids))
    faults = attack_faults(problem, plan, attacker, attack)
    append!(faults, "it opens $id, which is no closed branch" for id in setdiff(row["opened"], ids))
    cost, least_shed, most_shed = cost_and_shedding(grid, plan, attack)
    shed = isnan(least_shed + most_shed) ? nothing : [least_shed, most_shed]
    return Object("faults" => faults, "cost" => finite_or_null(cost), "shed_mw" => shed)
end

function search_level(given::Problem, request, deadline)
    scale = Scale(given.grid)
    problem, plan = scaled(given, scale), scaled(read_plan(given.grid, request["plan"]), scale)
    findings = worst_attacks(problem, plan, deadline)
    cost, bound = found_cost(problem, plan, findings), cost_bound(problem, plan, findings)
    search = Object(
        "proven" => bound - cost <= allowed_gap(bound) && are_settled(problem, findings),
        "attacks" => [write_finding(given.grid, scaled(finding, inv(scale))) for finding in findings],
        "total_cost" => money(scale) * cost,
        "upper_bound" => money(scale) * bound,
    )
    if has_limit(request)
        in_mw(costs) = shed_by_cost(given.grid, money(scale) * costs)
        search["most_shed_mw"] = in_mw(Float64[finding.cost for finding in findings])
        # Within the risk gap of an attack that sheds just the limit, there could be one that sheds more.
        most = max(request["max_shed_mw"], search["most_shed_mw"]) + LIMIT_TOLERANCE * grid_size(given.grid)
        search["proven"] &= in_mw(Float64[finding.bound for finding in findings]) <= most
    end
    return search
end

function solve_level(problem::Problem, request, deadline)
    solution = solve_until(problem, deadline)
    found = Object(
        "proven" => is_proven(solution),
        "secured" => secured_names(solution),
        "lower_bound" => finite_or_null(solution.lower_bound),
        "upper_bound" => finite_or_null(solution.upper_bound),
    )
    if haskey(request, "risk_gap")
        found["no_attack_cost"] = [finite_or_null(bound) for bound in solution.no_attack_cost]
    end
    return found
end

const LEVELS = Dict("replay" => replay_level, "search" => search_level, "solve" => solve_level)

write_finding(grid::Grid, finding::Finding) = Object(
    "breached" => [s.name for s in grid.substations[finding.attack.breached]],
    "opened" => [b.id for b in grid.branches[finding.attack.opened]],
    "cost" => finding.cost,
    "bound" => finding.bound,
)

function read_problem(request)
    keywords(row) = (Symbol(key) => field for (key, field) in row)
    members = Dict(row["name"] => read_members(request, row) for row in get(request, "assets", []))
    substations = Substation[
        Substation(; members = get(members, row["name"], Members()), keywords(row)...) for
        row in request["substations"]
    ]
    position = Dict(substation.name => s for (s, substation) in enumerate(substations))
    grid = Grid(
        node_substation = Int[name === nothing ? NO_SUBSTATION : position[name] for name in request["nodes"]],
        branches = Branch[read_branch(row, request["base_mva"]) for row in request["branches"]],
        units = Unit[read_unit(row) for row in request["units"]],
        substations = substations,
        constant_cost = request["constant_cost"],
    )
    attackers = Attacker[Attacker(; keywords(row)...) for row in request["attackers"]]
    return Problem(
        grid,
        attackers;
        max_firewall_updates = request["max_firewall_updates"],
        switching = Symbol(request["switching"]),
        nminus1_cases = read_outages(grid, get(request, "outages", [])),
        allow_shedding = get(request, "allow_shedding", false),
        risk_gap = get(request, "risk_gap", RISK_GAP),
        max_investment = get(request, "max_investment", nothing),
    )
end

function read_members(request, row)
    function positions(part, key)
        known = [other[key] for other in request[part]]
        require(issubset(row[part], known), "the asset $(row["name"]) lists $part that the request lacks")
        return findall(in(row[part]), known)
    end
    return Members(positions("substations", "name"), positions("units", "id"), positions("branches", "id"))
end

function read_outages(grid::Grid, rows)
    position = Dict(branch.id => l for (l, branch) in enumerate(grid.branches))
    return Outage[Outage(row["id"], Int[get(position, id, 0) for id in row["lost"]]) for row in rows]
end

read_branch(row, base_mva) = Branch(
    id = row["id"],
    from = row["from_node"] + 1,
    to = row["to_node"] + 1,
    x = row["x_pu"] / base_mva,
    tap = row["tap"],
    shift = deg2rad(row["shift_degree"]),
    rating = something(row["rating_mw"], Inf),
    rating_after_attack = something(get(row, "rating_after_attack_mw", row["rating_mw"]), Inf),
    rating_after_outage = something(get(row, "rating_after_outage_mw", row["rating_mw"]), Inf),
)

read_unit(row) = Unit(
    id = row["id"],
    node = row["node"] + 1,
    min = row["min_mw"],
    max = row["max_mw"],
    cost = Cost(row["linear_cost"], row["quadratic_cost"], [(a, b) for (a, b) in row["cost_pieces"]]),
    max_reserve = something(row["max_reserve_mw"], Inf),
    reserve_price = row["reserve_price"],
    redispatch_price = row["redispatch_price"],
    shed_price = row["shed_price"],
    is_consumer = row["is_consumer"],
    trips = row["trips"],
)

function read_plan(grid::Grid, plan)
    by_unit(field) = Float64[plan[field][unit.id] for unit in grid.units]
    return Plan(by_unit("dispatch_mw"), by_unit("reserve_mw"), named(grid, plan["secured"]))
end

"Which substations have one of these names."
function named(grid::Grid, names)
    known = [substation.name for substation in grid.substations]
    require(issubset(names, known), "there is no substation $(join(setdiff(names, known), ", "))")
    return Bool[name in names for name in known]
end

"The versions in use. `pkgversion` needs Julia 1.9, so each is read from its package's project file."
function software()
    versions = Object("Julia" => string(VERSION))
    for package in (JuMP, PowerModels, HiGHS)
        project = read(joinpath(pkgdir(package), "Project.toml"), String)
        versions["$(nameof(package)).jl"] = match(r"^version = \"(.*)\""m, project)[1]
    end
    return versions
end
