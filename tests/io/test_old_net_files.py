"""Nets that an older pandapower saved are planned, and saved again with all that they held."""

import json
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl, SplineCharacteristic

import pandapower_cyber as pc
from pandapower_cyber.io.nets import read_net, write_net

TAP_CONTROL = "pandapower.control.controller.trafo.DiscreteTapControl"
CURVES = "pandapower.control.util.characteristic"
LINE_TYPE = {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": 0.0, "imax_ka": 0.5}
LIVE = {"name": None, "in_service": True}
FIXED = LIVE | {"bus": 10, "q_kvar": 0.0, "scaling": 1.0, "type": None}
VERSION_1 = {
    "bus": {10: LIVE | {"vn_kv": 110.0}, 2: LIVE | {"vn_kv": 110.0}},
    "ext_grid": {0: LIVE | {"bus": 2, "vm_pu": 1.0, "va_degree": 0.0}},
    "line": {0: LIVE | LINE_TYPE | {"from_bus": 2, "to_bus": 10, "length_km": 1.0, "parallel": 1}},
    "load": {0: FIXED | {"p_kw": 7000.0}},
    "sgen": {0: FIXED | {"p_kw": -2000.0}},
    "polynomial_cost": {0: {"type": "p", "element": 0, "element_type": "ext_grid", "c": [[0.03, 0.0]]}},
    "bus_geodata": {2: {"x": 1.0, "y": 2.0}, 10: {"x": 3.0, "y": 4.0}},
    "line_geodata": {0: {"x0": 1.0, "y0": 2.0, "x1": 3.0, "y1": 4.0, "x2": None, "y2": None}},
}
PARAMETERS = {"version": 1.4, "sn_kva": 2000.0, "f_hz": 60.0}


def saved_object(module, name, **attributes):
    return {"_module": module, "_class": name, "_object": json.dumps(attributes)}


def version_1_tables():
    tables = VERSION_1 | {"line_std_types": {"mine": LINE_TYPE}}
    tables["parameters"] = {name: {"parameter": value} for name, value in PARAMETERS.items()}
    return {name: pd.DataFrame(rows, dtype=object).T for name, rows in tables.items()}


def write_1_2(path):
    tables = {name: table.to_dict() for name, table in version_1_tables().items() if name in VERSION_1}
    std_types = {"line": {"mine": LINE_TYPE}, "trafo": {}, "trafo3w": {}}
    path.write_text(json.dumps(tables | PARAMETERS | {"version": 1.2, "name": None, "std_types": std_types}))


def write_1_4(path):
    path.write_text(json.dumps({name: table.to_dict() for name, table in version_1_tables().items()}))


def write_1_4_workbook(path):
    with pd.ExcelWriter(path, engine="openpyxl") as workbook:
        for name, table in version_1_tables().items():
            table.to_excel(workbook, sheet_name=name)


def saved_as(version, net, path, **entries):
    net.version = net.format_version = version
    saved = json.loads(pp.to_json(net))
    saved["_object"] |= entries
    path.write_text(json.dumps(saved))
    return path


def through(suffix, net, folder):
    """The net as pandapower loads it, after the command has saved it and read it again."""
    write_net(net, folder / f"first{suffix}")
    write_net(read_net(folder / f"first{suffix}"), folder / "second.json")
    return pp.from_json(str(folder / "second.json"))


@pytest.fixture
def net():
    """Two equal transformers share 9 MW."""
    net = pp.create_empty_network()
    high, low = pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, high)
    pp.create_load(net, low, 9)
    taps = {"tap_side": "hv", "tap_neutral": 2, "tap_pos": 2, "tap_step_percent": 1.0, "tap_step_degree": 0.0}
    for _ in range(2):
        pp.create_transformer_from_parameters(net, high, low, 40, 110, 20, 0, 10, 0, 0, **taps)
    return net


def with_curve(net, curve, path):
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore").assign(
        tap_dependent_impedance=[True, False], vk_percent_characteristic=[0, np.nan]
    )
    net["characteristic"] = pd.DataFrame({"object": [curve]})
    return read_net(saved_as("2.13.0", net, path))


@pytest.mark.parametrize(
    ("write", "suffix"), [(write_1_2, ".json"), (write_1_4, ".json"), (write_1_4_workbook, ".xlsx")]
)
def test_version_1(tmp_path, write, suffix):
    write(tmp_path / f"old{suffix}")
    net = read_net(tmp_path / f"old{suffix}")
    assert pc.run_cyber_secure_opf(net, []).total_cost == pytest.approx((7 - 2) * 30)
    saved = through(suffix, net, tmp_path)
    assert (saved.sn_mva, saved.f_hz, saved.std_types["line"]["mine"]["max_i_ka"]) == (2, 60, 0.5)
    assert json.loads(saved.bus.geo[10])["coordinates"] == [3, 4]
    assert json.loads(saved.line.geo[0])["coordinates"] == [[1, 2], [3, 4]]


def test_piecewise_costs_of_version_1_are_refused(tmp_path):
    write_1_4(path := tmp_path / "old.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"piecewise_linear_cost": {"element": {0: 0}}}))
    with pytest.raises(pc.InputError, match=r"net\.piecewise_linear_cost .*create_pwl_cost"):
        read_net(path)


@pytest.mark.parametrize(("version", "suffix"), [("2.1.0", ".json"), ("2.3.0", ".json"), ("2.14.0", ".xlsx")])
def test_old_controller_gets_todays_attributes(net, tmp_path, version, suffix):
    steps = {"_module": "numpy", "_class": "array", "_object": [1, 2], "dtype": "int32"}
    state = {"tid": 1, "trafotable": "trafo", "u_lower": 0.98, "steps": steps, "initial_powerflow": True}
    controller = saved_object(TAP_CONTROL, "DiscreteTapControl", **state)
    columns = {
        "2.1.0": {"controller": [saved_object(TAP_CONTROL, "DiscreteTapControl", _state=state)]},
        "2.3.0": {"object": [controller], "controller": [None]},
        "2.14.0": {"object": [controller], "initial_run": True},
    }[version]
    net.controller = pd.DataFrame(columns | {"in_service": True, "order": 0.0, "level": 0, "recycle": False})

    saved = through(suffix, read_net(saved_as(version, net, tmp_path / "old.json")), tmp_path).controller
    loaded = saved.object[0]
    assert isinstance(loaded, DiscreteTapControl)
    assert (loaded.element, loaded.element_index, loaded.vm_lower_pu) == ("trafo", 1, 0.98)
    assert (loaded.steps.tolist(), saved.initial_run[0]) == ([1, 2], True)


@pytest.mark.parametrize(
    ("attributes", "vk_percent"),
    [
        ({"kind": "linear", "fill_value": "extrapolate"}, 30),
        ({"interpolator_kind": "interp1d", "kwargs": {}}, 20),
    ],
)
def test_impedance_follows_an_old_characteristic(net, tmp_path, attributes, vk_percent):
    """The points lie on the parabola 10 x^2 - 10 x, and the tap is at 2."""
    curve = saved_object(
        CURVES, "SplineCharacteristic", index=0, x_vals=[0, 1, 3], y_vals=[0, 0, 60], **attributes
    )
    loaded = with_curve(net, curve, tmp_path / "old.json")
    pc.run_cyber_secure_opf(loaded, [])
    assert loaded.res_trafo.p_hv_mw[0] == pytest.approx(9 * 10 / (10 + vk_percent))
    saved = through(".json", loaded, tmp_path).characteristic.object[0]
    assert isinstance(saved, SplineCharacteristic)
    assert saved(2) == pytest.approx(vk_percent)


def test_upgrade_runs_no_class_of_the_user(net, tmp_path, monkeypatch):
    (tmp_path / "my_classes.py").write_text("class Curve: pass\nclass Taps: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    net.controller.loc[0] = {"in_service": True, "initial_run": True}
    net.controller["object"] = [saved_object("my_classes", "Taps", tid=1, trafotable="trafo")]
    loaded = with_curve(net, saved_object("my_classes", "Curve", slope=3), tmp_path / "old.json")
    with pytest.raises(pc.InputError, match=r"net\.trafo row 0: .*characteristic is a Curve"):
        pc.run_cyber_secure_opf(loaded, [])
    write_net(loaded, tmp_path / "out.json")
    saved = read_net(tmp_path / "out.json")
    assert "my_classes" not in sys.modules
    assert saved.characteristic.object[0] == saved_object("my_classes", "Curve", slope=3)
    assert saved.controller.object[0]["_class"] == "Taps"
    assert json.loads(saved.controller.object[0]["_object"])["element_index"] == 1


def test_coordinates_from_geopandas_are_kept(net, tmp_path):
    features = [{"id": str(bus), "geometry": {"type": "Point", "coordinates": [bus, 5]}} for bus in (0, 1)]
    table = saved_object("geopandas.geodataframe", "GeoDataFrame", features=features)
    loaded = read_net(saved_as("2.14.0", net, tmp_path / "old.json", bus_geodata=table))
    assert [json.loads(geo)["coordinates"] for geo in loaded.bus.geo] == [[0, 5], [1, 5]]


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_the_users_own_entries_are_kept(net, tmp_path, suffix):
    net["study"] = {"years": [2030, 2040], "area": ("north", 1)}
    net["profiles"] = {"load": pd.DataFrame({"winter": [0.5, 0.75]})}
    net["by_season"] = pd.DataFrame({"p_mw": [4.5]}, pd.MultiIndex.from_tuples([("winter", 1)]))
    net.load["built"] = pd.to_datetime(["2020-05-17"])
    saved = through(suffix, read_net(saved_as("2.14.0", net, tmp_path / "old.json")), tmp_path)
    assert saved.study == net.study
    assert saved.profiles["load"].winter.to_list() == [0.5, 0.75]
    assert saved.by_season.p_mw.to_dict() == {("winter", 1): 4.5}
    assert read_net(tmp_path / "second.json").load.built[0] == pd.Timestamp("2020-05-17")


def test_net_from_a_later_pandapower(net, tmp_path, monkeypatch):
    def refuse(net):
        raise ValueError("newer")

    monkeypatch.setattr("pandapower_cyber.io.upgrade.convert_format", refuse)  # early 3.x tries anyway
    with pytest.raises(pc.InputError, match=r"format 9\.0\.0.*upgrade pandapower"):
        read_net(saved_as("9.0.0", net, tmp_path / "new.json"))
