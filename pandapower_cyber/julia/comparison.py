"""Sets a result's claims against Julia's answer. Each test is written so that a NaN fails it."""

import math
from collections.abc import Iterator

import pandas as pd

from ..adapter.checks.wording import listed
from ..results.result import Result
from .extensions import extension_faults, extension_powers
from .request import Json, counted_probability, label, promised_risk_gap
from .tolerance import RELATIVE, Tolerance
from .verdict import CrossCheck

_LIMIT_OVER_POWER = 11  # a limit is kept to 1e-6 of the load, and Julia has its own rounding

_Row = tuple[str, float, float, bool]
"""The figure, our value, Julia's, and whether they agree."""


def compare(result: Result, request: Json, answer: Json) -> CrossCheck:
    levels = {level: answer["levels"][level] for level in request["levels"]}
    tolerance = Tolerance.of(result, request, levels["replay"])
    rows_of = {"replay": _replay_rows, "search": _search_rows, "solve": _solve_rows}
    rows = [
        (level, *row)
        for level, found in levels.items()
        for row in (*rows_of[level](result, found, tolerance), *_limit_rows(result, found, tolerance))
    ]
    solve = levels.get("solve")
    return CrossCheck(
        figures=pd.DataFrame(rows, columns=["level", "figure", "python", "julia", "agrees"]).set_index(
            ["level", "figure"]
        ),
        faults=(
            *_replay_faults(result, levels["replay"]),
            *extension_faults(result, levels["replay"], tolerance),
            *_contradictions(result, request, tolerance),
        ),
        proven={level: found.get("proven", level == "replay") for level, found in levels.items()},
        attacks=tuple(levels["search"]["attacks"]) if "search" in levels else (),
        secured_substations=tuple(solve["secured"]) if solve and solve["upper_bound"] is not None else None,
        software=answer["software"],
    )


def _equal(figure: str, ours: float, theirs: float, tolerance: float) -> _Row:
    return figure, ours, theirs, math.isclose(ours, theirs, rel_tol=RELATIVE, abs_tol=tolerance)


def _replay_rows(result: Result, replay: Json, tolerance: Tolerance) -> Iterator[_Row]:
    """A figure that Julia's solver failed on is null. It has no row, and the replay is then no proof."""
    costs, total, unseen = replay["costs"], replay["total_cost"], 0.0
    if total is not None:
        costs = costs | {"expected_attack": total - sum(costs.values()), "total": total}
        # A total is raised to the lower bound if that proves more than the attacks found account for.
        unseen = max(min(result.total_cost, result.lower_bound) - total, 0.0)
    claims = result.costs | {"total": result.total_cost}
    for part in ("dispatch", "shedding", "reserve", "firewall", "expected_attack", "total"):
        if part in costs:
            claimed = claims.get(part, math.nan)
            excess = claimed - costs[part] - (unseen if part in ("expected_attack", "total") else 0.0)
            yield f"{part.replace('_', ' ')} cost", claimed, costs[part], abs(excess) <= tolerance.total

    for figure, *sides in (("flow", _flows(result), replay["flows_mw"]), *extension_powers(result, replay)):
        yield from _least_alike(figure, sides[0], sides[1], tolerance)

    for number, (ours, theirs) in enumerate(zip(result.attacks, replay["attacks"], strict=True), start=1):
        if theirs["cost"] is not None:
            yield _equal(f"attack {number} cost", ours.cost, theirs["cost"], tolerance.response)
        if theirs["shed_mw"] is not None:
            least, most = theirs["shed_mw"]  # equally cheap responses may shed different amounts
            nearest = min(most, max(least, ours.shed_mw))
            yield _equal(f"attack {number} shed in MW", ours.shed_mw, nearest, tolerance.power)


def _least_alike(figure: str, ours: Json, theirs: Json, tolerance: Tolerance) -> Iterator[_Row]:
    """Of the powers that both sides have, by id, the one that differs most; of equals, the largest."""
    ours_mw, theirs_mw = pd.Series(ours, dtype=float).align(
        pd.Series(theirs, dtype=float).dropna(), join="inner"
    )
    if len(ours_mw):
        largest_first = theirs_mw.abs().sort_values(ascending=False, kind="stable").index
        place = (ours_mw - theirs_mw).abs().fillna(math.inf)[largest_first].idxmax()
        rounding = tolerance.power + RELATIVE * theirs_mw.abs().max()
        yield _equal(f"least alike {figure} in MW ({place})", ours_mw[place], theirs_mw[place], rounding)


def _search_rows(result: Result, search: Json, tolerance: Tolerance) -> Iterator[_Row]:
    """Julia's attack may beat ours as far as our upper bound allows; ours must keep to Julia's bound.

    The bounds say little of an unlikely attacker, but "optimal" promises each attack within the risk gap.
    """
    allowed = result.upper_bound - _found_cost(result) + tolerance.total
    for number, (ours, theirs) in enumerate(zip(result.attacks, search["attacks"], strict=True), start=1):
        missed, rounding = theirs["cost"] - ours.cost, RELATIVE * theirs["cost"] + tolerance.response
        holds = counted_probability(ours.attacker, result.settings) * missed <= allowed
        if result.status == "optimal":
            holds &= missed <= promised_risk_gap(result.settings) * theirs["cost"] + rounding
        holds &= not theirs["cost"] > ours.cost_bound + rounding  # NaN claims nothing
        possible = ours.cost <= theirs["bound"] + rounding
        yield f"worst attack {number} cost", ours.cost, theirs["cost"], holds and possible
    holds = search["total_cost"] <= result.upper_bound + tolerance.total
    yield "our upper bound, plan's cost", result.upper_bound, search["total_cost"], holds
    if result.upper_bound < math.inf:  # else the plan may break its limit, and be cheaper for that
        holds = result.lower_bound <= search["upper_bound"] + tolerance.total
        yield "our lower bound, plan's bound", result.lower_bound, search["upper_bound"], holds


def _limit_rows(result: Result, found: Json, tolerance: Tolerance) -> Iterator[_Row]:
    """A finite upper bound claims that the plan keeps its limit."""
    limit_mw, shed_mw = result.settings.max_shed_mw, found.get("most_shed_mw")
    if limit_mw is not None and shed_mw is not None:
        is_kept = shed_mw <= limit_mw + _LIMIT_OVER_POWER * tolerance.power
        yield "our limit, most shed in MW", limit_mw, shed_mw, is_kept or result.upper_bound == math.inf


def _solve_rows(result: Result, solve: Json, tolerance: Tolerance) -> Iterator[_Row]:
    """Both pairs of bounds enclose the optimum, so each lower bound is below the other side's upper one."""
    lower = -math.inf if solve["lower_bound"] is None else solve["lower_bound"]
    upper = math.inf if solve["upper_bound"] is None else solve["upper_bound"]
    yield "lower bound", result.lower_bound, lower, result.lower_bound <= upper + tolerance.total
    yield "upper bound", result.upper_bound, upper, lower <= result.upper_bound + tolerance.total

    least, most = solve.get("no_attack_cost", (None, None))
    if most is not None and math.isfinite(upper) and not math.isnan(result.no_attack_cost):
        # Our risk gap is a share of this figure, so a false `no_attack_cost` would loosen it.
        off_by = max(least - result.no_attack_cost, result.no_attack_cost - most)
        holds = off_by <= tolerance.bounds or result.status != "optimal"
        yield "threat cost", result.total_cost - result.no_attack_cost, upper - most, holds


def _found_cost(result: Result) -> float:
    """What the plan costs against the result's own attacks."""
    certain = sum(cost for part, cost in result.costs.items() if part != "expected_attack")
    return certain + sum(
        counted_probability(attack.attacker, result.settings) * attack.cost for attack in result.attacks
    )


def _flows(result: Result) -> dict[str, float]:
    return {label(key): flow for key, flow in result.branches["p_from_mw"].items()}


def _replay_faults(result: Result, replay: Json) -> Iterator[str]:
    yield from (f"in the plan, {fault}" for fault in replay["faults"])
    for number, attack in enumerate(replay["attacks"], start=1):
        yield from (f"attack {number} is not allowed: {fault}" for fault in attack["faults"])
    if one_sided := set(_flows(result)) ^ set(replay["flows_mw"]):
        yield f"only one side has {listed(sorted(one_sided))} as a closed branch"
    if unmodelled := result.costs.keys() - {*replay["costs"], "expected_attack"}:
        yield f"Julia has not modelled the cost of {listed(sorted(unmodelled))}"


def _contradictions(result: Result, request: Json, tolerance: Tolerance) -> Iterator[str]:
    """Where the fields that Julia has checked do not bear out the others."""
    if not result.total_cost <= result.upper_bound + tolerance.total:
        yield "total_cost is above upper_bound"
    if not result.lower_bound <= result.upper_bound + tolerance.total:
        yield "lower_bound is above upper_bound"
    distance = result.upper_bound - result.lower_bound
    if result.status == "optimal" and not (math.isfinite(distance) and distance <= tolerance.bounds):
        yield "the status is optimal, but the bounds are further apart than the gap or the risk gap allows"
    if result.status == "optimal" and not result.lower_bound - _found_cost(result) <= tolerance.bounds:
        yield "the status is optimal, but the plan costs below lower_bound, so the attacks are not the worst"

    listings = [("secured_buses", result.secured_buses, result.secured_substations)] + [
        (f"breached_buses of attack {number}", attack.breached_buses, attack.breached_substations)
        for number, attack in enumerate(result.attacks, start=1)
    ]
    for field, buses, substations in listings:
        if set(buses) != {bus for name in substations for bus in request["buses"][name]}:
            yield f"{field} are not the buses of the substations named"
