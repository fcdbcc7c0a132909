"""Shedding, N-1 and the ratings after an attack on a real Julia, which starts once for all of them."""

from dataclasses import dataclass, replace

import pytest
from julia_claims import HAS_JULIA, cheaper, in_version_2, net_without_hvdc
from reference_cases import CASES, SERIES_REFERENCE, MissingGrid
from sample_nets import ADVANCED, BASIC, add_gen, solved, triangle
from secure_nets import mesh, rts_hour, secure_triangle

import pandapower_cyber as pc
from pandapower_cyber.julia.comparison import compare
from pandapower_cyber.julia.process import ask_julia
from pandapower_cyber.julia.request import write_request
from pandapower_cyber.results.settings import Settings

THREAT = [BASIC, ADVANCED]
ON_JULIA = [pytest.mark.julia, pytest.mark.skipif(not HAS_JULIA, reason="needs Julia")]
ALL = {"nminus1_cases": "all"}
SHED = {"allow_shedding": True}


def after_attack(percent):
    net = mesh()
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent_after_attack"] = percent
    return net


def must_curtail():
    """The plants' minimums exceed the load. The cost of one has a kink at its maximum."""
    net = triangle()
    net.gen["min_p_mw"] = 70.0
    gen = add_gen(net, 1, 50.0, 0.0, min_p_mw=40.0)
    net.poly_cost = net.poly_cost.iloc[:-1]
    net.pwl_cost.loc[0] = {
        "power_type": "p",
        "element": gen,
        "et": "gen",
        "points": [[0, 50, 40.1], [50, 60, 900]],
    }
    return net


def cheap_load():
    net = triangle()
    net.load["value_of_lost_load"] = 20.0
    return net


HONEST = {
    "N-1": (mesh, ALL),
    "listed outages": (mesh, {"nminus1_cases": {"trafo3w": {"index": [8]}, "line": {"index": [0, 9, 12]}}}),
    "higher ratings": (lambda: after_attack(150.0), ALL),
    "lower ratings": (lambda: after_attack(40.0), {}),
    "shedding for N-1": (triangle, ALL | SHED),
    "curtailment": (must_curtail, SHED),
    "no need to shed": (cheap_load, SHED),
    "every element": (net_without_hvdc, ALL | SHED),
}


def posed_as(result, **settings):
    return replace(result, settings=replace(result.settings, **settings))


def with_status(result, outage, status):
    outages = result.outages.copy()
    outages.loc[outage, "status"] = status
    return replace(result, outages=outages)


def tampered_claims(honest):
    """By the words that give each away: a net, and a result that is wrong for it."""
    secure, shedding, curtailing = (honest[name][1] for name in ("N-1", "shedding for N-1", "curtailment"))
    slack = secure.outages.index[secure.outages.status == "secure"][0]
    heavier = cheap_load()
    heavier.line.loc[1, "max_i_ka"] /= 5
    swapped = curtailing.dispatch.rename(columns={"shed_mw": "curtailed_mw", "curtailed_mw": "shed_mw"})
    return {
        "line 0 is overloaded by 10.0 MW with line 1 out": (
            secure_triangle(),
            posed_as(solved(secure_triangle()), **ALL),
        ),
        "only one side has the outage": (mesh(), posed_as(secure, nminus1_cases=None)),
        "only one side skips": (mesh(), with_status(secure, slack, "skipped")),
        "does not bind": (mesh(), with_status(secure, slack, "binding")),
        "not listed as binding": (mesh(), with_status(secure, secure.binding_outages[0], "secure")),
        "N-1 flow": (mesh(), replace(secure, outages=secure.outages.assign(p_from_mw=0.0))),
        "attack 2 cost": (mesh(), honest["lower ratings"][1]),
        "shedding cost": (triangle(), cheaper(shedding, "shedding", 1.0)),
        "least alike curtailment": (must_curtail(), replace(curtailing, dispatch=swapped)),
        "has not modelled the cost of shedding": (triangle(), posed_as(shedding, allow_shedding=False)),
        "load 0 is outside its limits": (cheap_load(), solved(heavier, **SHED)),
    }


def in_version_1(request):
    """Without what later versions added."""
    request = in_version_2(request)
    added = ("allow_shedding", "outages", "risk_gap")
    old = {field: value for field, value in request.items() if field not in added}
    branches = [{key: row[key] for key in row if "_after_" not in key} for row in request["branches"]]
    return old | {"version": 1, "branches": branches}


@pytest.fixture(scope="module")
def checks():
    honest = {
        name: (build(), solved(build(), THREAT, max_firewall_updates=1, **settings))
        for name, (build, settings) in HONEST.items()
    }
    claims = {name: (*claim, "solve") for name, claim in honest.items()}
    claims |= {("tampered", words): (*claim, "replay") for words, claim in tampered_claims(honest).items()}
    needless = solved(secure_triangle(), **ALL)
    needless = replace(posed_as(needless, nminus1_cases=None), outages=needless.outages[:0])
    claims["tampered", "lower bound"] = (secure_triangle(), needless, "solve")
    claims["version 1"] = (triangle(), solved(triangle(), THREAT), "solve")
    try:
        for name, level in (("sclopf", "solve"), ("nminus1", "replay"), ("after", "replay")):
            net, arguments = rts_hour(CASES, SERIES_REFERENCE[f"rts-july-{name}"])
            net.dcline["in_service"] = False
            claims[f"RTS-GMLC {name}"] = (net, solved(net, **arguments), level)
    except MissingGrid:
        pass
    requests = {name: write_request(*claim, 600.0) for name, claim in claims.items()}
    sent = requests | {"version 1": in_version_1(requests["version 1"])}
    answers = dict(zip(sent, ask_julia(list(sent.values()), None, 3600.0), strict=True))
    return {name: compare(claims[name][1], requests[name], answers[name]) for name in claims}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=ON_JULIA)
        for name in [*HONEST, "version 1", "RTS-GMLC sclopf", "RTS-GMLC nminus1", "RTS-GMLC after"]
    ],
)
def test_julia_proves_an_honest_result(checks, name):
    if name not in checks:
        pytest.skip("needs RTS-GMLC")
    assert checks[name].agrees, checks[name]
    assert all(checks[name].proven.values()), checks[name]


@pytest.mark.julia
@pytest.mark.skipif(not HAS_JULIA, reason="needs Julia")
def test_julia_finds_what_was_tampered_with(checks):
    found = {
        name[1]: [*check.faults, *(figure for _, figure in check.figures.index[~check.figures["agrees"]])]
        for name, check in checks.items()
        if name[0] == "tampered"
    }
    assert len(found) == 12
    assert {words: errors for words, errors in found.items() if words not in " ".join(errors)} == {}


def test_the_request_has_the_nets_own_limits_and_whole_outages():
    request = write_request(triangle(), solved(triangle(), **ALL, **SHED), "replay", 60.0)
    assert request["allow_shedding"]
    assert [unit["max_mw"] for unit in request["units"] if unit["is_consumer"]] == [-90]
    net = after_attack(150.0)
    request = write_request(net, solved(net, **ALL), "replay", 60.0)
    lost = {outage["id"]: outage["lost"] for outage in request["outages"]}
    assert lost["trafo3w 8"] == ["trafo3w 8 hv", "trafo3w 8 mv", "trafo3w 8 lv"]
    assert "line 0" in lost
    (double,) = (branch for branch in request["branches"] if branch["id"] == "line 9")
    assert [double[f"rating{when}_mw"] for when in ("", "_after_outage", "_after_attack")] == pytest.approx(
        [80, 96, 120]
    )


def test_a_setting_that_julia_does_not_model_is_refused():
    @dataclass(frozen=True)
    class Later(Settings):
        unit_commitment: bool = False

    with pytest.raises(pc.InputError, match="does not model unit_commitment"):
        pc.julia.cross_check(triangle(), replace(solved(triangle()), settings=Later(unit_commitment=True)))
