"""Plans for real nets, with every response confirmed by pandapower's DC power flow."""

import pandapower.networks as pn
import pytest
import simbench
from power_flow_check import confirm_with_rundcpp

import pandapower_cyber as pc


def confirmed_plan(net, **arguments):
    result = pc.run_cyber_secure_opf(net, max_firewall_updates=3, **arguments)
    assert result.lower_bound <= result.upper_bound * (1 + 1e-9) < float("inf")
    assert len(result.secured_substations) <= 3
    basic, advanced = result.attacks
    assert not set(basic.breached_substations) & set(result.secured_substations)
    confirm_with_rundcpp(net, result)
    if result.status == "optimal":
        assert advanced.shed_mw > 0
    return result


@pytest.mark.parametrize(
    "build",
    [pn.example_multivoltage, pn.create_cigre_network_hv, lambda: pn.create_cigre_network_mv("all")],
    ids=["multivoltage", "cigre_hv", "cigre_mv"],
)
def test_pandapower_examples(build):
    net = build()
    pc.infer_substations(net)
    assert confirmed_plan(net).status == "optimal"


def test_simbench_with_its_own_substations():
    net = simbench.get_simbench_net("1-HV-urban--0-sw")
    pc.infer_substations(net, "substation")
    named = net.bus.substation.notna()
    assert named.any()
    assert net.bus.cyber_substation[named].equals(net.bus.substation[named])
    assert confirmed_plan(net).status == "optimal"


@pytest.mark.parametrize("name", ["case89_pegase", "case300_ieee"])
def test_grids_with_phase_shifters_and_negative_loads(cases, name):
    confirmed_plan(pc.read_matpower(cases / "v23.07" / f"pglib_opf_{name}.m"), time_limit=5)
