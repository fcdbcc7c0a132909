"""The cross-check on a real Julia, where the threat is a millionth of the total cost or less."""

from dataclasses import replace

import pandapower.networks
import pytest
from julia_claims import HAS_JULIA, four_buses, in_units, with_weaker_attack, without_firewall
from sample_nets import solved

import pandapower_cyber as pc
from pandapower_cyber.julia.comparison import compare
from pandapower_cyber.julia.process import ask_julia
from pandapower_cyber.julia.request import write_request

pytestmark = [
    pytest.mark.julia,
    pytest.mark.skipif(not HAS_JULIA, reason="needs Julia through juliacall or PyJulia"),
]

SECONDS = 1800.0
RARITY = 1e-8 / 0.021
UNITS = [(1.0, 1.0), (160.0, 1e-3), (1e-6, 1e3), (1e6, 1e3)]
GRIDS = {"linear": pc.networks.case24_ieee_rts, "quadratic": pandapower.networks.case30}
PROBABILITIES = [1e-6, 1e-8, 0.0]


def arguments(probability, max_substations=2):
    return {
        "attackers": [pc.Attacker(probability, max_substations)],
        "firewall_cost": 500 * probability or 1.0,
        "max_firewall_updates": 2,
        "switching": "all",
    }


def claimed_as(wrong, right):
    """The answer to another question, given as that of the right one."""
    attacks = tuple(
        replace(a, attacker=b.attacker) for a, b in zip(wrong.attacks, right.attacks, strict=True)
    )
    return replace(wrong, attacks=attacks, settings=right.settings)


def with_next_best_firewalls(build, right):
    """The optimum if the right plan's last firewall were out of reach."""
    net = build()
    pc.create_substation(
        net, [right.secured_buses[-1]], name=right.secured_substations[-1], firewall_cost=1e3
    )
    other = solved(net, **arguments(1e-8))
    assert other.total_cost - right.total_cost > 2e-3 * (right.total_cost - right.no_attack_cost), "a tie"
    return other


@pytest.fixture(scope="module")
def checks():
    result = solved(four_buses(rarity=RARITY), None, max_firewall_updates=1)
    claims = {units: (four_buses(*units, RARITY), in_units(result, *units)) for units in UNITS}
    for name, build in GRIDS.items():
        right = {probability: solved(build(), **arguments(probability)) for probability in PROBABILITIES}
        wrong = {
            "other firewalls": with_next_best_firewalls(build, right[1e-8]),
            "dropped firewall": without_firewall(right[1e-8]),
            "no attack": with_weaker_attack(right[1e-8]),
            "no attack at 0": with_weaker_attack(right[0.0]),
            "one breach at 0": claimed_as(solved(build(), **arguments(0.0, 1)), right[0.0]),
        }
        unproven = {
            "stopped": pc.run_cyber_secure_opf(build(), **arguments(1e-8), time_limit=1e-3),
            "too rare": pc.run_cyber_secure_opf(build(), **arguments(1e-16)),
        }
        claims |= {(name, key): (build(), claim) for key, claim in (right | wrong | unproven).items()}
    requests = {name: write_request(*claim, "solve", SECONDS) for name, claim in claims.items()}
    answers = ask_julia(list(requests.values()), None, 2 * SECONDS)
    return {
        name: compare(claims[name][1], request, answer)
        for (name, request), answer in zip(requests.items(), answers, strict=True)
    }


@pytest.mark.parametrize("claim", [*UNITS, *((name, p) for name in GRIDS for p in PROBABILITIES)], ids=str)
def test_julia_proves_a_right_result(checks, claim):
    check = checks[claim]
    assert check.agrees, check
    assert check.proven == {"replay": True, "search": True, "solve": True}
    ours, theirs, _ = check.figures.loc["solve", "threat cost"]
    total = check.figures.at[("replay", "total cost"), "julia"]
    assert theirs == pytest.approx(ours, rel=2e-3, abs=1e-9 * total)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    ("claim", "figure"),
    [
        ("other firewalls", ("solve", "lower bound")),
        ("dropped firewall", ("search", "worst attack 1 cost")),
        ("no attack", ("search", "worst attack 1 cost")),
        ("no attack at 0", ("search", "worst attack 1 cost")),
        ("one breach at 0", ("search", "worst attack 1 cost")),
    ],
)
def test_a_wrong_claim_that_replays_well_disagrees(checks, grid, claim, figure):
    agrees = checks[grid, claim].figures["agrees"]
    assert agrees["replay"].all(), checks[grid, claim]
    assert not agrees[figure], checks[grid, claim]


@pytest.mark.parametrize("grid", GRIDS)
def test_a_stopped_run_agrees(checks, grid):
    assert checks[grid, "stopped"].agrees, checks[grid, "stopped"]


@pytest.mark.parametrize("grid", GRIDS)
def test_a_threat_below_the_rounding_is_searched_but_not_solved(checks, grid):
    check = checks[grid, "too rare"]
    assert check.agrees, check
    assert check.proven == {"replay": True, "search": True, "solve": False}
    assert check.attacks[0]["cost"] > 1e4
