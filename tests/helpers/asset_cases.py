"""Cases with assets and efforts, whose optima come from an independent solver and hold to a relative 2e-5."""

import numpy as np
from reference_cases import CASES, read_net
from series_cases import written

import pandapower_cyber as pc

SOUTH, NORTH = range(1, 9), (17, 18, 21, 22)


def threat(basic, advanced=2, rarity=1.0):
    return [pc.Attacker(0.005, basic), pc.Attacker(0.005 * rarity, advanced, bypasses_firewall=True)]


def fleets():
    net = pc.networks.case24_ieee_rts()
    pc.create_asset(net, "vendor", elements={"gen": [6, 8], "sgen": [15, 16, 17, 18, 19, 21]})
    pc.create_asset(net, "meters", elements={"load": [2, 8, 9, 15]})
    return net, {"attackers": threat(2), "max_firewall_updates": 3}


def centres(switching="selective"):
    net = pc.networks.case24_ieee_rts()
    for name, sites in (("south", SOUTH), ("north", NORTH)):
        pc.create_asset(net, name, sites, effort=2, firewall_cost=40)
    return net, {"attackers": threat(3), "max_firewall_updates": 4, "switching": switching}


def efforts():
    net = pc.networks.case24_ieee_rts()
    for bus, name in net.bus.name.items():
        pc.create_substation(net, bus, effort=1 + (int(name) in (13, 15, 18, 21, 23)))
    return net, {"attackers": threat(3), "max_firewall_updates": 3}


def only_branches(net):
    pc.create_branch_assets(net)
    for bus in net.bus.index:
        pc.create_substation(net, bus, attackable=False)
    return net


def branches():
    return only_branches(pc.networks.case24_ieee_rts()), {"attackers": threat(3), "max_firewall_updates": 2}


def rts_areas(switching="all"):
    net = read_net(CASES / "rts-gmlc/net.json")
    net = written(net, pc.read_profiles(net, CASES / "rts-gmlc"), "2020-07-24 15:00")
    for area in (1, 2, 3):
        pc.create_asset(
            net, f"area {area}", net.bus.name[net.bus.index // 100 == area], effort=2, firewall_cost=40
        )
    return net, {"attackers": threat(2, rarity=0.1), "max_firewall_updates": 5, "switching": switching}


OPTIMA = {
    "fleets": (fleets, 93041.31),
    "centres": (centres, 94059.19),
    "centres-all": (lambda: centres("all"), 94059.19),
    "efforts": (efforts, 71475.77),
    "branches": (branches, 56806.23),
    "rts-areas-all": (rts_areas, 163488.63),
}


def with_all_reserve(grid):
    """A PGLib grid in which every unit may go from 0 to its limit after an attack."""
    net = pc.read_matpower(
        CASES / f"v23.07/pglib_opf_{grid}.m", linear_costs=True, ignore_min_p=True, ignore_taps=True
    )
    pc.apply_plan(net, pc.run_cyber_secure_opf(net, []))
    for table in ("gen", "sgen", "ext_grid"):
        if len(net[table]):
            net[table]["reserve_mw"] = np.maximum(net[table]["max_p_mw"] - net[table]["p_mw"], 0.0)
            net[table]["redispatch_price"] = 0.0
    return net
