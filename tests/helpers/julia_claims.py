"""Nets and tampered results for the cross-check's tests."""

import math
import shutil
from dataclasses import replace

import pandapower as pp
import pandapower.networks
from sample_nets import every_element

import pandapower_cyber as pc
from pandapower_cyber.julia.process import is_installed

HAS_JULIA = is_installed("juliacall") or (is_installed("pyjulia") and bool(shutil.which("julia")))


def net_without_hvdc():
    """Every element that the Julia side models, a phase shifter and a negative reactance among them."""
    net = every_element()
    net.dcline["in_service"] = False
    return net


def net_with_own_data():
    """The 24-bus grid with curved costs, minimum outputs, own prices, substations and existing firewalls."""
    net = pp.networks.case24_ieee_rts()
    pc.create_substation(net, [8, 9, 10, 11], name="transformers", firewall_cost=40.0)
    pc.create_substation(net, [14, 15], name="west", firewall_updated=True)
    pc.create_substation(net, [12], name="guarded", attackable=False)
    net.gen.loc[net.gen.index[:3], ["reserve_price", "redispatch_price", "max_reserve_mw"]] = 1.0, 70.0, 5.0
    net.load.loc[net.load.index[:5], "value_of_lost_load"] = 900.0
    net.poly_cost = net.poly_cost[net.poly_cost["et"] != "ext_grid"]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 100, 30], [100, 200, 60]])
    pp.create_sgen(net, 2, 20.0, controllable=False)
    return net


def four_buses(price=1.0, power=1.0, rarity=1.0):
    """Quadratic costs, with every price times `price` and every power times `power`.

    The attacker's probability and the firewalls' prices are times `rarity`.
    """
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 380.0)
    reactances = [(0, 1, 1.63), (1, 2, 0.501), (0, 3, 1.68), (3, 2, 0.682), (1, 3, 2.56), (3, 0, 1.48)]
    for from_bus, to_bus, x in reactances:
        pp.create_line_from_parameters(net, from_bus, to_bus, 1, 0, x * 1e-3 * 380**2 / power, 0, 1.0)
    net.line.loc[4, ["max_i_ka", "max_loading_percent"]] = 9.03 * power / 380 / math.sqrt(3), 100.0
    pp.create_load(net, 0, 108 * power, value_of_lost_load=1291.5 * price)
    pp.create_load(net, 2, 73.5 * power, value_of_lost_load=12540 * price)
    pp.create_ext_grid(net, 2, min_p_mw=0.0, max_p_mw=157.902853209 * power)
    pp.create_poly_cost(net, 0, "ext_grid", 52.95 * price, cp2_eur_per_mw2=0.015769189406 * price / power)
    pp.create_gen(net, 3, 0.0, min_p_mw=0.0, max_p_mw=160.709149827 * power)
    pp.create_poly_cost(net, 0, "gen", 44.85 * price, cp2_eur_per_mw2=0.008614941971 * price / power)
    for bus, cost in enumerate([53.25, 702, 91.35, 2235]):
        pc.create_substation(net, [bus], firewall_cost=cost * price * power * rarity)
    pc.create_attacker(net, 0.021 * rarity, 1, False)
    return net


def cheaper(result, part, amount):
    """The result with one part of its cost lower, and the total and bounds lower with it."""
    totals = {name: getattr(result, name) - amount for name in ("total_cost", "lower_bound", "upper_bound")}
    return replace(result, costs=result.costs | {part: result.costs[part] - amount}, **totals)


def in_units(result, price, power):
    """What the cross-check reads of a result, for a net with its prices and powers times these factors."""
    money = price * power
    names = ("total_cost", "lower_bound", "upper_bound", "no_attack_cost")
    totals = {name: money * getattr(result, name) for name in names}

    def times(table, factor, *columns):
        return table.assign(**{column: factor * table[column] for column in columns})

    return replace(
        result,
        **totals,
        costs={part: money * cost for part, cost in result.costs.items()},
        dispatch=times(result.dispatch, power, "p_mw", "reserve_mw"),
        branches=times(result.branches, power, "p_from_mw"),
        substations=times(result.substations, money, "firewall_cost"),
        attacks=tuple(
            replace(a, cost=money * a.cost, cost_bound=money * a.cost_bound, shed_mw=power * a.shed_mw)
            for a in result.attacks
        ),
    )


def with_attack(result, number, **changes):
    attacks = list(result.attacks)
    attacks[number] = replace(attacks[number], **changes)
    return replace(result, attacks=tuple(attacks))


def buses_of(result, substations):
    return tuple(result.buses.index[result.buses["substation"].isin(substations)])


def without_firewall(result):
    """One update fewer, and no longer paid for: only a search can tell."""
    dropped, *kept = result.secured_substations
    result = replace(result, secured_substations=tuple(kept), secured_buses=buses_of(result, kept))
    return cheaper(result, "firewall", result.substations.at[dropped, "firewall_cost"])


def with_weaker_attack(result):
    """The first attacker stays at home, and every cost says so: only a search can tell."""
    attack = result.attacks[0]
    nothing = dict.fromkeys(("breached_substations", "breached_buses", "opened_branches"), ())
    result = with_attack(result, 0, cost=0.0, shed_mw=0.0, **nothing)
    return cheaper(result, "expected_attack", attack.attacker.probability * attack.cost)


def with_true_bounds(tampered, result):
    return replace(tampered, lower_bound=result.lower_bound, upper_bound=result.upper_bound)


def in_version_2(request):
    """Without what version 3 added."""
    old = {
        name: field
        for name, field in request.items()
        if name not in ("max_investment", "max_shed_mw", "assets")
    }
    sites = [
        {name: cell for name, cell in row.items() if name not in ("investment", "effort")}
        for row in old["substations"]
    ]
    return old | {"version": 2, "substations": sites}
