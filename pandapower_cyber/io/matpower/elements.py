"""A case's tables as pandapower elements.

pandapower's `from_ppc` changes the DC model where a transformer has charging or its ends are swapped, can
leave an island without a slack, and omits DC lines. So the elements are created here.
"""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...adapter.checks.origins import ORIGIN
from ...adapter.read.ratings import AFTER_ATTACK, AFTER_OUTAGE
from .case import Case
from .columns import PQ, REF

_UNRATED_MVA = 99999.0
"""The nameplate of a branch with no rating. It sets no limit: that branch has no `max_loading_percent`."""
_LEAST_X_BY_R = 1e-6  # a smaller reactance would be lost in the rounding of vk_percent


def create_net(case: Case, name: str) -> tuple[pandapowerNet, pd.DataFrame]:
    """The net without costs, and which element (`et`, `element`) each `row` of a `matrix` became.

    The element's own power is `direction` times the file's, plus `offset_mw`.
    """
    net = pp.create_empty_network(name=name, sn_mva=case.base_mva)
    _create_buses(net, case.bus)
    branch = case.branch.assign(
        from_kv=case.bus.BASE_KV.to_numpy()[case.branch.F_BUS],
        to_kv=case.bus.BASE_KV.to_numpy()[case.branch.T_BUS],
        sn_mva=case.branch.RATE_A.fillna(_UNRATED_MVA),
        max_loading_percent=np.where(case.branch.RATE_A.isna(), np.nan, 100.0),
    )
    is_trafo = branch.has_tap | (branch.SHIFT != 0) | (branch.from_kv != branch.to_kv)
    _create_lines(net, branch[~is_trafo])
    _create_trafos(net, branch[is_trafo])
    gen = case.gen.assign(et=_generator_tables(case))
    gen["VG"] = (
        gen.sort_values("in_service", ascending=False, kind="stable").groupby("GEN_BUS").VG.transform("first")
    )
    elements = [*_create_generators(net, gen, case.bus), *_create_dclines(net, case.dcline)]
    return net, pd.DataFrame(elements, columns=["matrix", "row", "et", "element", "direction", "offset_mw"])


def _create_buses(net: pandapowerNet, bus: pd.DataFrame) -> None:
    pp.create_buses(
        net,
        len(bus),
        vn_kv=bus.BASE_KV.to_numpy(),
        zone=bus.ZONE.to_numpy(),
        in_service=bus.in_service.to_numpy(),
        max_vm_pu=bus.VMAX.to_numpy(),
        min_vm_pu=bus.VMIN.to_numpy(),
    )
    net.bus["name"] = pd.Series([int(number) for number in bus.BUS_I], dtype=object)
    loads = bus[(bus.PD > 0) | ((bus.PD == 0) & (bus.QD != 0))]
    pp.create_loads(net, loads.index, loads.PD.to_numpy(), loads.QD.to_numpy(), controllable=False)
    infeeds = bus[bus.PD < 0]
    pp.create_sgens(net, infeeds.index, -infeeds.PD.to_numpy(), -infeeds.QD.to_numpy(), controllable=False)
    shunts = bus[(bus.GS != 0) | (bus.BS != 0)]
    pp.create_shunts(
        net,
        shunts.index,
        q_mvar=-shunts.BS.to_numpy(),
        p_mw=shunts.GS.to_numpy(),
        vn_kv=shunts.BASE_KV.to_numpy(),
    )
    for table, rows in (("bus", bus), ("load", loads), ("sgen", infeeds), ("shunt", shunts)):
        _add_column(net, table, ORIGIN, rows.origin)


def _add_column(net: pandapowerNet, table: str, column: str, values: pd.Series) -> None:
    """Fills a column in the rows that were created last."""
    if len(values):
        new = pd.Series(values.to_numpy(), net[table].index[-len(values) :])
        old = net[table][column].iloc[: -len(values)] if column in net[table] else new[:0]
        net[table][column] = pd.concat([old, new]) if len(old) else new


def _add_angle_limits(net: pandapowerNet, table: str, lowest: pd.Series, highest: pd.Series) -> None:
    """The model has no place for them. They are kept so that a run can say which of them matter."""
    if lowest.notna().any() or highest.notna().any():
        _add_column(net, table, "min_angle_degree", lowest)
        _add_column(net, table, "max_angle_degree", highest)


def _add_other_ratings(net: pandapowerNet, table: str, branch: pd.DataFrame) -> None:
    for column, rating_mva in ((AFTER_OUTAGE, branch.RATE_B), (AFTER_ATTACK, branch.RATE_C)):
        if rating_mva.notna().any():
            _add_column(net, table, column, 100 * (rating_mva / branch.sn_mva))


def _create_lines(net: pandapowerNet, line: pd.DataFrame) -> None:
    base_ohm = line.from_kv**2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        line.F_BUS.to_numpy(),
        line.T_BUS.to_numpy(),
        length_km=1.0,
        r_ohm_per_km=(line.BR_R * base_ohm).to_numpy(),
        x_ohm_per_km=(line.BR_X * base_ohm).to_numpy(),
        c_nf_per_km=(line.BR_B / base_ohm / (2 * np.pi * net.f_hz) * 1e9).to_numpy(),
        max_i_ka=(line.sn_mva / line.from_kv / np.sqrt(3)).to_numpy(),
        max_loading_percent=line.max_loading_percent.to_numpy(),
        in_service=line.in_service.to_numpy(),
    )
    _add_column(net, "line", ORIGIN, line.origin)
    _add_other_ratings(net, "line", line)
    _add_angle_limits(net, "line", line.ANGMIN, line.ANGMAX)


def _create_trafos(net: pandapowerNet, trafo: pd.DataFrame) -> None:
    """MATPOWER's tap and shift sit at the from end, which may be either winding."""
    if trafo.empty:
        return
    from_is_hv = trafo.from_kv >= trafo.to_kv
    percent = 100 * trafo.sn_mva / net.sn_mva
    reactance = np.maximum(trafo.BR_X.abs(), _LEAST_X_BY_R * trafo.BR_R.abs())
    pp.create_transformers_from_parameters(
        net,
        np.where(from_is_hv, trafo.F_BUS, trafo.T_BUS),
        np.where(from_is_hv, trafo.T_BUS, trafo.F_BUS),
        sn_mva=trafo.sn_mva.to_numpy(),
        vn_hv_kv=np.maximum(trafo.from_kv, trafo.to_kv).to_numpy(),
        vn_lv_kv=np.minimum(trafo.from_kv, trafo.to_kv).to_numpy(),
        vk_percent=(np.copysign(np.hypot(trafo.BR_R, reactance), trafo.BR_X) * percent).to_numpy(),
        vkr_percent=(trafo.BR_R * percent).to_numpy(),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(from_is_hv, trafo.SHIFT, 0.0 - trafo.SHIFT),
        tap_changer_type="Ratio",
        tap_side=np.where(from_is_hv, "hv", "lv"),
        tap_neutral=0,
        tap_pos=np.sign(trafo.TAP - 1).to_numpy(),
        tap_step_percent=100 * (trafo.TAP - 1).abs().to_numpy(),
        max_loading_percent=trafo.max_loading_percent.to_numpy(),
        in_service=trafo.in_service.to_numpy(),
    )
    _add_column(net, "trafo", ORIGIN, trafo.origin)
    _add_other_ratings(net, "trafo", trafo)
    _add_angle_limits(
        net,
        "trafo",
        trafo.ANGMIN.where(from_is_hv, -trafo.ANGMAX),
        trafo.ANGMAX.where(from_is_hv, -trafo.ANGMIN),
    )
    # As magnetising current, charging would have the wrong sign and would alter the series reactance.
    charged = trafo[trafo.BR_B != 0]
    for buses, vn_kv, ratio in (
        (charged.F_BUS, charged.from_kv, charged.TAP),
        (charged.T_BUS, charged.to_kv, 1.0),
    ):
        pp.create_shunts(
            net,
            buses.to_numpy(),
            q_mvar=(-charged.BR_B / 2 * net.sn_mva / ratio**2).to_numpy(),
            vn_kv=vn_kv.to_numpy(),  # pandapower's default is indexed by bus, and lands in other rows
            in_service=charged.in_service.to_numpy(),
            name="transformer charging",
        )
        _add_column(net, "shunt", ORIGIN, charged.origin)


def _generator_tables(case: Case) -> pd.Series:
    """One running generator is each island's `ext_grid`, one holds each other PV bus, the rest are `sgen`."""
    closed = case.branch[case.branch.in_service]
    graph = coo_array((np.ones(len(closed)), (closed.F_BUS, closed.T_BUS)), shape=(len(case.bus),) * 2)
    gen = case.gen.assign(
        island=connected_components(graph, directed=False)[1][case.gen.GEN_BUS],
        bus_type=case.bus.BUS_TYPE.to_numpy()[case.gen.GEN_BUS],
    )
    gen["on_reference"] = gen.bus_type == REF
    gen = gen.sort_values(["in_service", "on_reference", "bus_type"], ascending=False, kind="stable")
    tables = pd.Series("sgen", index=gen.index)
    tables[~gen.GEN_BUS.duplicated() & (gen.bus_type != PQ)] = "gen"
    tables[~gen.island.duplicated() & gen.in_service] = "ext_grid"
    return tables


def _create_generators(net: pandapowerNet, gen: pd.DataFrame, bus: pd.DataFrame) -> list[tuple]:
    elements = []
    for table, rows in gen.groupby("et"):
        buses = rows.GEN_BUS.to_numpy()
        shared = {
            "in_service": rows.in_service.to_numpy(),
            "min_p_mw": rows.PMIN.to_numpy(),
            "max_p_mw": rows.PMAX.to_numpy(),
            "min_q_mvar": rows.QMIN.to_numpy(),
            "max_q_mvar": rows.QMAX.to_numpy(),
        }
        if table == "gen":
            index = pp.create_gens(
                net, buses, rows.PG.to_numpy(), rows.VG.to_numpy(), controllable=True, **shared
            )
        elif table == "sgen":
            index = pp.create_sgens(
                net, buses, rows.PG.to_numpy(), rows.QG.to_numpy(), controllable=True, **shared
            )
        else:
            index = [
                pp.create_ext_grid(net, at, vm_pu, bus.VA[at], **dict(zip(shared, values, strict=True)))
                for at, vm_pu, *values in zip(buses, rows.VG, *shared.values(), strict=True)
            ]
        _add_column(net, table, ORIGIN, rows.origin)
        elements += [
            ("gen", row, table, element, 1, 0.0) for row, element in zip(rows.index, index, strict=True)
        ]
    return elements


def _create_dclines(net: pandapowerNet, dcline: pd.DataFrame) -> list[tuple]:
    """A pandapower `dcline` runs one way, so a link that can run backward gets a second."""
    elements = []
    for row, link in dcline.iterrows():
        ends = [
            (int(link.F_BUS), link.VF, link.QMINF, link.QMAXF),
            (int(link.T_BUS), link.VT, link.QMINT, link.QMAXT),
        ]
        for direction, low_mw, high_mw, loss_mw in _directions(link):
            buses, vm_pu, min_q_mvar, max_q_mvar = zip(*ends[::direction], strict=True)
            offset_mw = loss_mw if direction < 0 else 0.0  # PF is measured where the power then arrives
            index = pp.create_dcline(
                net,
                *buses,
                p_mw=max(direction * link.PF, 0.0) + offset_mw,
                loss_percent=100 * link.LOSS1 / (1 - link.LOSS1),
                loss_mw=loss_mw,
                vm_from_pu=vm_pu[0],
                vm_to_pu=vm_pu[1],
                max_p_mw=high_mw + offset_mw,
                min_q_from_mvar=min_q_mvar[0],
                max_q_from_mvar=max_q_mvar[0],
                min_q_to_mvar=min_q_mvar[1],
                max_q_to_mvar=max_q_mvar[1],
                in_service=link.in_service,
                **{ORIGIN: link.origin},
            )
            if low_mw > 0:
                net.dcline.loc[index, "min_p_mw"] = low_mw + offset_mw
            elements.append(("dcline", row, "dcline", index, direction, offset_mw))
    return elements


def _directions(link: pd.Series) -> list[tuple[int, float, float, float]]:
    """Each direction with its least and most transfer, and its fixed loss, which only one of them has."""
    # MATPOWER states losses as a share of what is sent, pandapower's OPF of what is received.
    loss_mw = link.LOSS0 / (1 - link.LOSS1)
    if loss_mw > link.PMAX or link.PMIN < 0 == link.PMAX:
        return [(1, 0.0, 0.0, 0.0), (-1, max(-link.PMAX, 0.0), max(-link.PMIN, 0.0), loss_mw)]
    forward = (1, max(link.PMIN, 0.0), link.PMAX, loss_mw)
    return [forward, (-1, 0.0, -link.PMIN, 0.0)] if link.PMIN < 0 else [forward]
