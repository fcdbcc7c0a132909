"""Example grids."""

import pandapower.networks
from pandapower.auxiliary import pandapowerNet

__all__ = ["case24_ieee_rts"]


def case24_ieee_rts() -> pandapowerNet:
    """The IEEE 24-bus reliability test system as Karangelos and Wehenkel use it.

    It is pandapower's copy with linear costs, no minimum outputs and transformer taps at neutral. The buses
    are named 1 to 24. With no attacker, an hour costs 41904.11.
    """
    net = pandapower.networks.case24_ieee_rts()
    for table in ("ext_grid", "gen", "sgen"):
        net[table]["min_p_mw"] = 0.0
    net.poly_cost[["cp0_eur", "cp2_eur_per_mw2"]] = 0.0
    net.trafo["tap_pos"] = net.trafo.tap_neutral
    net.trafo["tap_dependency_table"] = False  # pandapower warns of its own copy, which lacks the column
    return net
