"""The one call: write the request, have Julia answer it, compare."""

from typing import get_args

from pandapower import pandapowerNet

from ..adapter.checks.cells import POSITIVE
from ..adapter.checks.findings import Findings
from ..results.result import Result
from .comparison import compare
from .process import Binding, ask_julia
from .request import LEVELS, Level, write_request
from .verdict import CrossCheck

_START_SECONDS = 1800.0  # juliacall's first start downloads Julia and compiles the packages


def cross_check(
    net: pandapowerNet,
    result: Result,
    *,
    level: Level = "solve",
    time_limit: float = 300.0,
    timeout: float | None = None,
    binding: Binding | None = None,
) -> CrossCheck:
    """Compare a result with what PowerModels.jl and JuMP compute, in a child process.

    Args:
        net: The net that the result was computed for. It is not changed.
        result: What `run_cyber_secure_opf` returned.
        level: How far to go; each level includes those before it. "replay" recomputes the plan and its
            attacks, "search" looks for a worse attack on the plan, and "solve" plans from scratch.
        time_limit: Seconds for the search, and as many for the solve. A level that runs out of time compares
            what it has found, and is no proof.
        timeout: Seconds after which Julia counts as hung and is ended. By default both time limits and half
            an hour, since the first start installs Julia.
        binding: "juliacall" or "pyjulia". By default juliacall, or PyJulia where only that is installed.

    Returns:
        Each figure from both sides, whether all of them agree, and which levels were proofs.

    Raises:
        InputError: The Julia side cannot model the net, or the result is for another net.
        JuliaError: Julia is missing, failed, crashed or hung.
    """
    findings = Findings()
    if not isinstance(result, Result):
        findings.refuse(f"result is a {type(result).__name__}: pass what run_cyber_secure_opf returned.")
    if level not in LEVELS:
        findings.refuse(f"level is {level!r}: give {' or '.join(map(repr, LEVELS))}.")
    if binding not in (None, *get_args(Binding)):
        findings.refuse(f"binding is {binding!r}: give {' or '.join(map(repr, get_args(Binding)))}.")
    time_limit = findings.number("time_limit", time_limit, POSITIVE)
    timeout = findings.number(
        "timeout", 2 * time_limit + _START_SECONDS if timeout is None else timeout, POSITIVE
    )
    findings.raise_problems()

    request = write_request(net, result, level, time_limit)
    (answer,) = ask_julia([request], binding, timeout)
    return compare(result, request, answer)
