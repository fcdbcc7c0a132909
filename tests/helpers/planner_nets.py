"""Nets whose firewalls have purchase prices."""

import pandas as pd
from workflow_nets import ring

import pandapower_cyber as pc


def quoted_ring(seed=1):
    net = ring(seed)
    pc.infer_substations(net)
    quotes = [2e5, 5e5, 3e5, 1e5, 4e5]
    net.cyber_substation["investment"] = [quotes[at % 5] for at in range(len(net.cyber_substation))]
    return net


def quoted_case24(**columns):
    net = pc.networks.case24_ieee_rts()
    for bus in net.bus.index:
        pc.create_substation(net, bus)
    quotes = dict.fromkeys(("13", "15", "21", "23"), 9e5) | dict.fromkeys(("7", "16", "18"), 5e5)
    sites = net.cyber_substation
    net.cyber_substation = sites.assign(investment=sites["name"].map(quotes).fillna(3e5), **columns)
    return net


def scaled_loads(net, shares):
    return {
        ("load", "p_mw"): pd.DataFrame([share * net.load.p_mw for share in shares]).reset_index(drop=True)
    }
