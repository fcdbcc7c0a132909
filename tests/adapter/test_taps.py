"""Tap changers and their tables, against pandapower on equal nets that it reads rightly."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from sample_nets import BASIC, add_gen, add_trafo, fresh, refusal, solved, type_in

import pandapower_cyber as pc

TABLE = "trafo_characteristic_table"
STEPS = pd.DataFrame(
    {
        "id_characteristic": 7,
        "step": [-1, 0, 1],
        "voltage_ratio": [0.95, 1.0, 1.04],
        "angle_deg": [-1.0, 0.0, 2.0],
        "vk_percent": [9.0, 12.0, 15.0],
        "vkr_percent": 0.3,
        **{f"vkr_{side}_percent": 0.3 for side in ("hv", "mv", "lv")},
        "vk_hv_percent": [10.0, 11.0, 13.0],
        "vk_mv_percent": 9.0,
        "vk_lv_percent": 14.0,
    }
)


@fresh
def yard():
    """Two transformers of each kind feed one load."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [220.0, 110.0, 20.0])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=300), "ext_grid", 10)
    add_gen(net, 1, 300, 50)
    pp.create_load(net, 1, 190)
    for _ in range(2):
        add_trafo(net, 0, 1)
        pp.create_transformer3w_from_parameters(
            net, 0, 1, 2, 220, 110, 20, 100, 100, 50, 11, 9, 14, 0.3, 0.3, 0.3, 0, 0, max_loading_percent=100
        )
    return net


def tabulated(ids=(7, 7)):
    net = yard()
    net[TABLE] = pd.concat([STEPS.assign(id_characteristic=one) for one in set(ids)], ignore_index=True)
    for name, side, positions in (("trafo", "hv", [1, -1]), ("trafo3w", "mv", [0, 1])):
        net[name] = net[name].assign(
            tap_side=side, tap_neutral=0, tap_pos=positions, tap_changer_type="Tabular",
            tap_dependency_table=True, id_characteristic_table=pd.array(ids, "Int64"),
        )  # fmt: skip
    return net


def flows(net):
    return np.append(net.res_trafo.p_hv_mw, net.res_trafo3w.p_hv_mw)


def test_transformers_that_share_a_table_keep_their_own_taps():
    net, apart = tabulated(), tabulated((3, 4))
    result = solved(net, [pc.Attacker(0.01, 0)])
    apart.gen["p_mw"] = net.res_gen.p_mw
    pp.rundcpp(apart)
    assert flows(net) == pytest.approx(flows(apart))
    assert not result.notes
    after = pc.post_attack_net(net, result, 0)
    pp.rundcpp(after)
    assert after.res_trafo.p_hv_mw.tolist() == pytest.approx(
        result.attacks[0].branches.p_from_mw["trafo"].tolist()
    )
    assert net[TABLE].equals(STEPS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: type_in(net, "trafo", "tap_pos", 5), f"net.trafo row 0: net.{TABLE} has no row"),
        (lambda net: net.pop(TABLE), f"net.trafo rows 0, 1: net.{TABLE} has no row"),
        (
            lambda net: type_in(net, "trafo", "id_characteristic_table", None),
            "id_characteristic_table is empty",
        ),
        (lambda net: type_in(net, TABLE, "vk_percent", None), f"net.{TABLE} row 0: vk_percent is empty"),
        (
            lambda net: type_in(net, TABLE, "step", 1, row=1),
            "net.trafo row 0: net.trafo_characteristic_table has several",
        ),
    ],
)
def test_a_tap_that_its_table_does_not_give_is_refused(change, message):
    net = tabulated()
    change(net)
    assert message in refusal(net)


def test_rows_of_a_table_that_no_tap_stands_on_are_not_checked():
    net = tabulated()
    net[TABLE] = pd.concat([STEPS, STEPS, STEPS[:1].assign(step=9, vk_percent="?")], ignore_index=True)
    assert solved(net).total_cost == pytest.approx(solved(tabulated()).total_cost)


@pytest.mark.parametrize(
    "cells",
    [
        {"tap_side": False, "tap_changer_type": False, "tap_pos": False},
        {"tap_side": 0.0, "tap_pos": 3, "tap_neutral": 0, "tap_step_percent": 0},
        {
            "tap_side": "high",
            "tap_changer_type": "OLTC",
            "tap_pos": 2,
            "tap_neutral": 2,
            "tap_step_percent": 1,
        },
    ],
)
def test_a_tap_without_effect_may_hold_anything(cells):
    net, plain = yard(), yard()
    for column, value in cells.items():
        type_in(net, "trafo", column, value)
    assert not solved(net, [BASIC]).notes
    solved(plain, [BASIC])
    assert flows(net) == pytest.approx(flows(plain))


@pytest.mark.parametrize(
    ("column", "missing", "cure"),
    [("tap_side", False, "HV"), ("tap_side", None, "hv"), ("tap_neutral", None, 0), ("tap_side", "mv", "hv")],
)
def test_a_tap_that_lacks_something_says_what(column, missing, cure):
    net, right = yard(), yard()
    for one in (net, right):
        one.trafo = one.trafo.assign(
            tap_side="hv", tap_pos=[4, 0], tap_neutral=0, tap_step_percent=2.0, tap_changer_type="Ratio"
        )
    type_in(net, "trafo", column, missing)
    said = refusal(net) if missing == "mv" else solved(net).notes[0]
    assert "net.trafo row 0" in said
    assert column in said
    type_in(net, "trafo", column, cure)
    after = pc.post_attack_net(net, solved(net, [pc.Attacker(0.01, 0)]), 0)
    for one in (after, right):
        pp.rundcpp(one)
        assert flows(one) == pytest.approx(flows(net))
