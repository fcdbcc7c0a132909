"""Nets and tampered results for the cross-check's tests."""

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


def cheaper(result, part, amount):
    """The result with one part of its cost lower, and the total and bounds lower with it."""
    totals = {name: getattr(result, name) - amount for name in ("total_cost", "lower_bound", "upper_bound")}
    return replace(result, costs=result.costs | {part: result.costs[part] - amount}, **totals)


def in_units(result, price, power):
    """What the cross-check reads of a result, for a net with its prices and powers times these factors."""
    money = price * power
    totals = {name: money * getattr(result, name) for name in ("total_cost", "lower_bound", "upper_bound")}

    def times(table, factor, *columns):
        return table.assign(**{column: factor * table[column] for column in columns})

    return replace(
        result,
        **totals,
        costs={part: money * cost for part, cost in result.costs.items()},
        dispatch=times(result.dispatch, power, "p_mw", "reserve_mw"),
        branches=times(result.branches, power, "p_from_mw"),
        substations=times(result.substations, money, "firewall_cost"),
        attacks=tuple(replace(a, cost=money * a.cost, shed_mw=power * a.shed_mw) for a in result.attacks),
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
