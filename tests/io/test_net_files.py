"""JSON and Excel nets: what is saved comes back, text stays text, and a file is only data."""

import copy
import json
import sys
import zipfile
from dataclasses import replace

import openpyxl
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pandapower.control import ConstControl

import pandapower_cyber as pc
from pandapower_cyber.adapter.saved_settings import note_other_settings, saved_settings, settings_table
from pandapower_cyber.io import excel_net, raw
from pandapower_cyber.io.nets import read_net, write_net
from pandapower_cyber.results.result import as_plain

NAMES = ["01", "NA", "=1+1", "{=A1}", "#N/A", "1e3", "TRUE", "Zürich <b>"]
SAVE = {".json": pp.to_json, ".xlsx": pp.to_excel}


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


@pytest.fixture(scope="module")
def original():
    net = pp.create_empty_network(name="my_module")
    buses = pp.create_buses(net, len(NAMES), 110, index=range(10, 10 + len(NAMES)))
    for bus, name in zip(buses, NAMES, strict=True):
        pc.create_substation(net, [bus], name=name)
    pp.create_lines(net, buses[:-1], buses[1:], 1.0, "149-AL1/24-ST1A 110.0")
    pp.create_ext_grid(net, 10, min_p_mw=0, max_p_mw=100)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 5, 10], [5, 100, 20.5]])
    pp.create_loads(net, [11, 12], [4.0, 3.0])
    return net


@pytest.fixture(scope="module")
def multivoltage():
    return pandapower.networks.example_multivoltage()


@pytest.fixture
def edited(net, tmp_path):
    """Reads the net from a workbook that a person has changed."""

    def read_edited(change):
        path = tmp_path / "net.xlsx"
        write_net(net, path)
        workbook = openpyxl.load_workbook(path)
        change(workbook)
        workbook.save(path)
        return read_net(path)

    return read_edited


def cell(sheet, column, row=0):
    return sheet.cell(row + 2, [header.value for header in sheet[1]].index(column) + 1)


def typed(table, column, value):
    return lambda workbook: setattr(cell(workbook[table], column), "value", value)


def assert_same_tables(net, other):
    def comparable(table):
        return table.astype(object).mask(table.isna() | table.isin([""]), None)

    tables = [name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)]
    for name in tables:
        if not name.startswith("_"):
            pd.testing.assert_frame_equal(comparable(net[name]), comparable(other[name]), obj=name)
            assert net[name].dtypes.equals(other[name].dtypes), name


@pytest.mark.parametrize("suffix", SAVE)
def test_pandapowers_files_are_read_and_written(multivoltage, tmp_path, suffix):
    net = multivoltage
    SAVE[suffix](net, str(tmp_path / f"in{suffix}"))
    loaded = read_net(tmp_path / f"in{suffix}")
    assert_same_tables(net, loaded)
    write_net(loaded, tmp_path / f"out{suffix}")
    load = pp.from_json if suffix == ".json" else pp.from_excel
    assert_same_tables(net, load(str(tmp_path / f"out{suffix}")))


@pytest.mark.parametrize("suffix", SAVE)
def test_names_and_costs_survive(net, tmp_path, suffix):
    path = tmp_path / f"net{suffix}"
    write_net(net, path)
    loaded = read_net(path)
    assert loaded.name == "my_module"
    assert loaded.bus.cyber_substation.to_list() == loaded.cyber_substation.name.to_list() == NAMES
    assert pc.run_cyber_secure_opf(loaded, []).total_cost == pytest.approx(5 * 10 + 2 * 20.5)


def test_workbook_holds_names_as_text(net, tmp_path):
    write_net(net, tmp_path / "net.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "net.xlsx")["cyber_substation"]
    cells = [cell(sheet, "name", row) for row in range(len(NAMES))]
    assert [(one.value, one.data_type) for one in cells] == [(name, "s") for name in NAMES]


def test_names_survive_pandapowers_own_workbook(net, tmp_path):
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    assert read_net(tmp_path / "net.xlsx").bus.cyber_substation.to_list() == NAMES


@pytest.mark.parametrize("suffix", SAVE)
def test_no_module_that_a_file_names_is_imported(net, tmp_path, monkeypatch, suffix):
    (tmp_path / "my_controllers.py").write_text(
        "from pandapower.control import ConstControl\nclass Mine(ConstControl): pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "my_controllers", raising=False)
    net.name = "plain"
    ConstControl(net, "load", "p_mw", [0]).__class__ = type(
        "Mine", (ConstControl,), {"__module__": "my_controllers"}
    )
    SAVE[suffix](net, str(tmp_path / f"in{suffix}"))

    write_net(read_net(tmp_path / f"in{suffix}"), tmp_path / "out.json")
    assert "my_controllers" not in sys.modules
    controller = pp.from_json(str(tmp_path / "out.json")).controller.object[0]
    assert (type(controller).__name__, controller.variable) == ("Mine", "p_mw")
    assert sys.modules.pop("my_controllers")


def test_table_is_not_fetched_from_another_file(net, tmp_path):
    path, other = tmp_path / "net.json", tmp_path / "loads.json"
    write_net(net, path)
    saved = json.loads(path.read_text())
    other.write_text(saved["_object"]["load"]["_object"])
    saved["_object"]["load"]["_object"] = str(other)
    path.write_text(json.dumps(saved))
    with pytest.raises(pc.InputError, match=r"net\.load is not valid JSON"):
        read_net(path)


@pytest.mark.parametrize(
    ("column", "text", "value"),
    [
        ("in_service", "no", False),
        ("in_service", " FALSE", False),
        ("p_mw", " 0,005 ", 0.005),
        ("bus", "13", 13),
    ],
)
def test_typed_cells(edited, net, column, text, value):
    load = edited(typed("load", column, text)).load
    assert load.at[0, column] == value
    assert load[column].dtype == net.load[column].dtype


def test_rearranged_sheet(edited, net):
    def rearrange(workbook):
        sheet = workbook["load"]
        cell(sheet, "p_mw").offset(-1).value = " P MW"
        sheet.insert_rows(3)
        sheet.insert_rows(1, 2)
        sheet.insert_cols(1)
        sheet["A1"] = "Loads in winter"
        sheet.title = "Load "
        workbook.create_sheet("Notes", 0).append(["checked in May"])

    assert_same_tables(net, edited(rearrange))


def test_index_is_found_behind_an_added_column(edited, net):
    def annotate(workbook):
        sheet = workbook["bus"]
        sheet.insert_cols(1)
        sheet["A1"] = "remark"
        sheet.insert_rows(1)
        sheet["A1"], sheet["B1"] = "Name", "winter study"
        for one in workbook["load"][2][1:]:
            one.value = None

    loaded = edited(annotate)
    assert loaded.bus.cyber_substation.equals(net.bus.cyber_substation)
    assert loaded.load.p_mw.to_dict() == {1: 3}


def test_sheet_with_only_a_header_is_an_empty_table(edited, net):
    load = edited(lambda workbook: workbook["load"].delete_rows(2, 2)).load
    pd.testing.assert_frame_equal(load, net.load.iloc[:0])


def test_rows_and_sheets_added_without_an_index(edited):
    def add(workbook):
        workbook["load"].append([None, *(one.value for one in workbook["load"][2][1:])])
        sheet = workbook.create_sheet("cyber_attacker")
        sheet.append(["probability", "max_substations", "bypasses_firewall"])
        sheet.append(["0,01", 1, "yes"])

    loaded = edited(add)
    assert loaded.load.p_mw.to_dict() == {0: 4, 1: 3, 2: 4}
    assert pc.run_cyber_secure_opf(loaded).settings.attackers == (pc.Attacker(0.01, 1, True),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (typed("load", "p_mw", "1,500"), "net.load row 0: p_mw is '1,500': the comma"),
        (typed("line", "max_i_ka", "#REF!"), "net.line row 0: max_i_ka is '#REF!'"),
        (typed("line", "max_i_ka", "=2*3"), "sheet line, cell .2 is a formula with no saved value"),
        (typed("load", "in_service", None), "net.load row 0: in_service is empty"),
        (typed("pwl_cost", "points", "cheap"), "net.pwl_cost row 0: points is not a list"),
        (typed("parameters", "sn_mva", "large"), "net.sn_mva is 'large'"),
        (lambda workbook: workbook["bus"].delete_cols(1), "sheet bus has no index column"),
        (lambda workbook: setattr(workbook["load"], "title", "Loads"), "sheet Loads but no sheet load"),
        (lambda workbook: workbook.remove(workbook["bus"]), "not a pandapower net"),
    ],
)
def test_faulty_workbook(edited, change, message):
    with pytest.raises(pc.InputError, match=message):
        edited(change)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.json", b"", "empty"),
        ("net.json", b'{"bus": [1,\n', "not valid JSON at line 2"),
        ("net.json", b'{"name": "Z\xfcrich"}', "line 1 is not valid Unicode"),
        ("net.json", b"[1]", "not a pandapower net"),
        ("net.json", b'{"a": 1}', "no bus table"),
        ("net.json", b"[" * 100_000, "damaged"),
        ("net.xlsx", b"bus,name", "not an .xlsx workbook"),
    ],
    ids=range(7),
)
def test_faulty_file(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(pc.InputError, match=f"{name}: .*{message}"):
        read_net(tmp_path / name)


def test_size_limits(tmp_path, monkeypatch, edited):
    monkeypatch.setattr(raw, "MAX_FILE_BYTES", 100_000)
    (tmp_path / "big.json").write_text(" " * 100_001)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "big.json")
    for name in ("big.json", "big.xlsx"):
        with pytest.raises(pc.InputError, match="larger than the limit"):
            read_net(tmp_path / name)
    monkeypatch.undo()
    monkeypatch.setattr(excel_net, "MAX_CELLS", 10_000)
    with pytest.raises(pc.InputError, match="more than 10,000 cells"):
        edited(lambda workbook: workbook["load"].cell(2, 16_000, "stray"))


def test_failed_write_keeps_the_old_file(net, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("disk full")

    path = tmp_path / "net.xlsx"
    path.write_text("old")
    monkeypatch.setattr(raw.os, "fsync", disk_full)
    with pytest.raises(OSError, match="disk full"):
        write_net(net, path)
    net.bus["name"] = "bell\a"
    with pytest.raises(pc.InputError, match="control character"):
        write_net(net, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("net.xlsx", "old")]


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("meters", (1, 16_384), "meters has 16,384 columns, and an Excel sheet has room for 16,383"),
        ("meters", (1_048_576, 1), "meters has 1,048,576 rows, and an Excel sheet has room for 1,048,575"),
        ("Load", (1, 1), "from a sheet in another case"),
        ("meters'", (1, 1), "cannot be the name"),
    ],
)
def test_a_table_beyond_excel_is_refused(net, tmp_path, name, shape, message):
    net[name] = pd.DataFrame(1.0, range(shape[0]), range(shape[1]))
    with pytest.raises(pc.InputError, match=f"{message}.*: write a .json file"):
        write_net(net, tmp_path / "net.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SAVE)
@pytest.mark.parametrize("by_pandapower", [False, True])
def test_the_settings_of_a_run_come_back(net, tmp_path, suffix, by_pandapower):
    if by_pandapower and suffix == ".xlsx" and pp.__version__ == "3.0.0":
        pytest.skip("its from_excel fails on any sheet that it does not know")
    net.name = "plain"  # pandapower cannot save the other
    threat = [pc.Attacker(1e-17 / 3, 1, name="=NA"), pc.Attacker(0.01, 2, True)]
    result = pc.run_cyber_secure_opf(net, threat, firewall_cost=1 / 3, allow_shedding=True, time_limit=0)
    assert saved_settings(net) == as_plain(result.settings)

    settings = replace(result.settings, nminus1_cases={"line": {"index": list(range(9000))}})
    net.res_cyber_settings, path = settings_table(settings), tmp_path / f"net{suffix}"
    if by_pandapower:
        SAVE[suffix](net, str(path))
        saved = saved_settings((pp.from_json if suffix == ".json" else pp.from_excel)(str(path)))
    else:
        write_net(net, path)
        saved = saved_settings(read_net(path))
    assert saved == as_plain(settings)
    assert not note_other_settings(saved, replace(settings, attackers=settings.attackers[::-1], n_jobs=3))
    (note,) = note_other_settings(saved, replace(settings, switching="all"))
    assert "settings: switching was 'selective' and is now 'all'. " in note


def test_settings_that_cannot_be_read_are_passed_over(net):
    assert saved_settings(net) == {}
    net["res_cyber_settings"] = pd.DataFrame({"setting": ["gap", "attackers", None], "value": ["{", 3, 1]})
    assert saved_settings(net) == {"attackers": 3}
