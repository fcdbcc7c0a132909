"""The figures of the example in docs/method.md."""

import pandapower as pp
import pytest

import pandapower_cyber as pc


@pytest.mark.parametrize(("budget", "secured", "reserve", "total"), [(0, [], 100, 1630), (1, ["P"], 0, 1450)])
def test_the_example(budget, secured, reserve, total):
    net = pp.create_empty_network()
    plant, town, village = pp.create_buses(net, 3, 110)
    for one, other in ((plant, town), (town, village)):
        pp.create_line_from_parameters(net, one, other, 1, 0, 1, 0, 10)
    for bus, most, price in ((plant, 200, 10), (town, 100, 30)):
        gen = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=most, slack=bus == plant, controllable=True)
        pp.create_poly_cost(net, gen, "gen", price)
    net.gen["reserve_price"] = 2.0
    pp.create_loads(net, [town, village], [100, 20])
    for bus, name in zip((plant, town, village), "PTV", strict=True):
        pc.create_substation(net, bus, name, firewall_cost=50, attackable=name != "T")
    pc.create_attacker(net, 0.01, 1)

    result = pc.run_cyber_secure_opf(net, max_firewall_updates=budget, value_of_lost_load=1000)

    assert (result.status, list(result.secured_substations)) == ("optimal", secured)
    assert (result.dispatch["reserve_mw"].sum(), result.total_cost) == pytest.approx((reserve, total))
