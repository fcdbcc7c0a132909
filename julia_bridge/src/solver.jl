"Relative distance between the bounds at which a search or a solve counts as proven."
const GAP = 1e-5

"How far a row may be broken, or a binary be from whole. It multiplies big-M terms, so it is tight."
const FEASIBILITY = 1e-7

allowed_gap(cost) = GAP * max(abs(cost), 1.0)

function new_model()
    model = Model(HiGHS.Optimizer)
    set_silent(model)
    return model
end

"""
Solve from scratch, to within `tolerance` of the objective, until the clock reaches `deadline`.

Every model here minimises: HiGHS.jl 0.3 reports a wrong bound for a maximisation with a recent HiGHS.
"""
function minimise!(model::Model, deadline, tolerance)
    MOI.Utilities.reset_optimizer(model)
    set_optimizer_attribute(model, "mip_rel_gap", 0.0)
    set_optimizer_attribute(model, "mip_abs_gap", Float64(tolerance))
    set_optimizer_attribute(model, "mip_feasibility_tolerance", FEASIBILITY)
    set_optimizer_attribute(model, "time_limit", max(deadline - time(), 0.0))
    optimize!(model)
    return termination_status(model)
end

"Solve a linear program that has an optimum, from its last basis if that works."
function solve_lp!(model::Model)
    optimize!(model)
    if termination_status(model) != MOI.OPTIMAL
        MOI.Utilities.reset_optimizer(model)
        optimize!(model)
    end
    status = termination_status(model)
    status == MOI.OPTIMAL || error("HiGHS ended a linear program with $status")
    return objective_value(model)
end

"Bound a variable. JuMP takes no infinite bound, so such a bound is removed."
function limit!(variable::VariableRef, low, high)
    if isfinite(low)
        set_lower_bound(variable, low)
    elseif has_lower_bound(variable)
        delete_lower_bound(variable)
    end
    if isfinite(high)
        set_upper_bound(variable, high)
    elseif has_upper_bound(variable)
        delete_upper_bound(variable)
    end
    return
end

"The sum of linear terms, of which there may be none."
linear_sum(terms) = foldl(add_to_expression!, terms; init = zero(AffExpr))
