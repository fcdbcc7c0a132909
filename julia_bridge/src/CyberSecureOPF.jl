"""
The cyber-secure optimal power flow of pandapower_cyber, implemented a second time with
PowerModels.jl and JuMP. Power is in MW, and every cost is for one hour.
"""
module CyberSecureOPF

import HiGHS
import JSON
import PowerModels
using JuMP
using Printf: @sprintf

const MOI = JuMP.MOI

export Attacker, Outage, Problem, read_matpower, solve

include("problem.jl")
include("scale.jl")
include("gaps.jl")
include("solver.jl")
include("network.jl")
include("outages.jl")
include("shedding.jl")
include("operator.jl")
include("enumeration.jl")
include("duality.jl")
include("search.jl")
include("master.jl")
include("planner.jl")
include("replay.jl")
include("exchange.jl")
include("matpower.jl")

end
