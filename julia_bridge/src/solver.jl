"How far a row may be broken, or a binary be from whole. It multiplies big-M terms, so it is tight."
const FEASIBILITY = 1e-7

"Ways to solve a MILP: the usual one, then those to try after numerical trouble."
const MILP_METHODS = [
    (presolve = "choose", random_seed = 0, mip_feasibility_tolerance = FEASIBILITY),
    (presolve = "off", random_seed = 1, mip_feasibility_tolerance = FEASIBILITY),
    (presolve = "choose", random_seed = 2, mip_feasibility_tolerance = 10 * FEASIBILITY),
]

"The same for a linear program."
const LP_METHODS = [
    (presolve = "choose", solver = "choose"),
    (presolve = "off", solver = "simplex"),
    (presolve = "off", solver = "ipm"),
]

function new_model()
    model = Model(HiGHS.Optimizer)
    set_silent(model)
    return model
end

"Drop what HiGHS knows of the model, and set these options."
function restart!(model::Model, method)
    MOI.Utilities.reset_optimizer(model)
    for (option, setting) in pairs(method)
        set_optimizer_attribute(model, string(option), setting)
    end
end

"""
Let finalizers run, or hold them back.

That of an old model frees the scheduler which all models share. HiGHS.jl 1 calls back into Julia during a
MILP, where a garbage collection would run it and crash HiGHS.
"""
allow_finalizers(on::Bool) = VERSION >= v"1.6" && GC.enable_finalizers(on)

"Run HiGHS. `MOI.OPTIMAL` comes with a feasible point, and a model that HiGHS rejects is a status too."
function run_highs!(model::Model)
    allow_finalizers(false)
    try
        optimize!(model)
    catch problem
        problem isa ErrorException || rethrow()
        @debug "HiGHS rejected a model" problem
        return MOI.INVALID_MODEL
    finally
        allow_finalizers(true)
    end
    status = termination_status(model)
    return status == MOI.OPTIMAL && primal_status(model) != MOI.FEASIBLE_POINT ? MOI.NUMERICAL_ERROR : status
end

"""
Solve from scratch, to within `tolerance` of the objective, until the clock reaches `deadline`.

Every model here minimises: HiGHS.jl 0.3 reports a wrong bound for a maximisation with a recent HiGHS.
"""
function minimise!(model::Model, method, deadline, tolerance)
    restart!(model, method)
    set_optimizer_attribute(model, "mip_rel_gap", 0.0)
    set_optimizer_attribute(model, "mip_abs_gap", Float64(tolerance))
    set_optimizer_attribute(model, "time_limit", max(deadline - time(), 0.0))
    return run_highs!(model)
end

"The optimum of a linear program that has one, from its last basis if that works. `NaN` if no method does."
function solve_lp!(model::Model)
    run_highs!(model) == MOI.OPTIMAL && return objective_value(model)
    for method in LP_METHODS
        restart!(model, method)
        run_highs!(model) == MOI.OPTIMAL && return objective_value(model)
    end
    restart!(model, first(LP_METHODS))
    return NaN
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
