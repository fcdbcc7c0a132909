"The operator's variables by unit: supply that is kept, reserve that is used, withdrawal that is served."
struct Response
    kept::Vector{VariableRef}
    raised::Vector{VariableRef}
    served::Vector{VariableRef}
    network::SwitchedNetwork
end

function add_response!(model::Model, grid::Grid)
    kept, raised, served = ([@variable(model, lower_bound = 0.0) for _ in grid.units] for _ in 1:3)
    outputs = [kept[u] + raised[u] - served[u] for u in eachindex(grid.units)]
    return Response(kept, raised, served, add_switched_network!(model, grid, outputs))
end

"What a response costs. The withdrawals before the attack are numbers or the planner's variables."
function response_cost(grid::Grid, response::Response, withdrawal)
    return linear_sum(
        unit.redispatch_price * response.raised[u] + unit.shed_price * (withdrawal[u] - response.served[u])
        for (u, unit) in enumerate(grid.units)
    )
end

"A row that holds a response's cost is divided by this price, which makes it a row of powers."
response_price(grid::Grid) = first_positive(highest_response_price(grid))

"The operator's linear program for one plan. Only bounds change from one attack to the next."
mutable struct Operator
    grid::Grid
    plan::Plan
    model::Model
    response::Response
    attack::Attack
    known_costs::Dict{Attack,Float64}
end

function Operator(grid::Grid, plan::Plan)
    model = new_model()
    response = add_response!(model, grid)
    @objective(model, Min, response_cost(grid, response, withdrawals(plan)))
    operator = Operator(grid, plan, model, response, Attack(), Dict{Attack,Float64}())
    foreach(u -> limit_unit!(operator, u, false), eachindex(grid.units))
    return operator
end

function limit_unit!(operator::Operator, u::Int, tripped::Bool)
    dispatch = tripped ? 0.0 : operator.plan.dispatch[u]
    reserve = tripped ? 0.0 : operator.plan.reserve[u]
    set_upper_bound(operator.response.kept[u], max(dispatch, 0.0))
    set_upper_bound(operator.response.raised[u], max(reserve, 0.0))
    set_upper_bound(operator.response.served[u], max(-dispatch, 0.0))
end

function apply!(operator::Operator, attack::Attack)
    grid, before, network = operator.grid, operator.attack, operator.response.network
    foreach(l -> close!(network, grid, l), setdiff(before.opened, attack.opened))
    foreach(l -> open!(network, l), setdiff(attack.opened, before.opened))
    tripped = tripped_units(grid, attack.breached)
    foreach(u -> limit_unit!(operator, u, tripped[u]), findall(tripped .!= tripped_units(grid, before.breached)))
    operator.attack = attack
end

"The cost of the operator's cheapest response, or `NaN` if HiGHS cannot find it."
function attack_cost(operator::Operator, attack::Attack)
    return get!(operator.known_costs, attack) do
        apply!(operator, attack)
        solve_lp!(operator.model)
    end
end
