"""A pandapower whose private parts give other answers is refused, with the cure."""

import pandapower as pp
import pytest
from pandapower import build_branch, io_utils, results
from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP
from sample_nets import triangle

import pandapower_cyber as pc
from pandapower_cyber.adapter.checks import internals
from pandapower_cyber.adapter.read import impedances
from pandapower_cyber.io.nets import read_net, write_net


@pytest.fixture(autouse=True)
def _new_process(monkeypatch):
    model = impedances._pandapower_model.__wrapped__
    monkeypatch.setattr(impedances, "_pandapower_model", internals.checked(model))
    internals.check_format_upgrade.cache_clear()
    internals.check_sheets.cache_clear()


def refused(part):
    return pytest.raises(
        RuntimeError, match=rf"pandapower {pp.__version__} has changed its {part},.*pip install"
    )


@pytest.mark.parametrize(
    ("table", "column"),
    [
        *((table, BR_X) for table in ("line", "impedance", "switch", "trafo", "trafo3w")),
        ("trafo", TAP),
        ("trafo", SHIFT),
        ("trafo3w", SHIFT),
    ],
)
def test_changed_branch_model(monkeypatch, table, column):
    original = getattr(build_branch, f"_calc_{table}_parameter")

    def changed(net, ppc, *arguments, **options):
        original(net, ppc, *arguments, **options)
        ppc["branch"][-1, column] *= 1.0001

    monkeypatch.setattr(build_branch, f"_calc_{table}_parameter", changed)
    with refused(f"model of net.{table}"):
        pc.run_cyber_secure_opf(triangle(), [])


def test_removed_function_is_not_blamed_on_the_net(monkeypatch):
    monkeypatch.delattr(build_branch, "_build_branch_ppc")
    for _ in range(2):
        with refused("model of net.line"):
            pc.run_cyber_secure_opf(triangle(), [])


def test_changed_list_of_results(monkeypatch):
    net = triangle()
    monkeypatch.setattr(results, "get_relevant_elements", lambda mode: ["bus", "line"])
    with refused("list of result tables"):
        pc.run_cyber_secure_opf(net, [])


def test_changed_layout_of_results(monkeypatch):
    net, create = triangle(), pp.create_empty_network

    def without_layouts(net):
        return pp.pandapowerNet({name: entry for name, entry in net.items() if "_empty_res" not in name})

    monkeypatch.setattr(pp, "create_empty_network", lambda **options: without_layouts(create(**options)))
    with refused("layout of result tables"):
        pc.run_cyber_secure_opf(without_layouts(net), [])


def test_check_runs_once(monkeypatch):
    pc.run_cyber_secure_opf(triangle(), [])
    built, build = [], build_branch._build_branch_ppc
    monkeypatch.setattr(build_branch, "_build_branch_ppc", lambda net, ppc: built.append(build(net, ppc)))
    pc.run_cyber_secure_opf(triangle(), [])
    assert len(built) == 1  # the triangle's lines


def test_changed_upgrade(monkeypatch, tmp_path):
    net = triangle()
    net.version = net.format_version = "2.14.0"
    write_net(net, tmp_path / "old.json")
    monkeypatch.setitem(
        internals.convert_format.__globals__, "_convert_to_generation_system", lambda *_: None
    )
    with refused("upgrade of old nets"):
        read_net(tmp_path / "old.json")


def test_changed_sheets(monkeypatch, tmp_path):
    write_net(triangle(), tmp_path / "net.xlsx")
    internals.check_sheets.cache_clear()
    original = io_utils.to_dict_of_dfs
    monkeypatch.setattr(io_utils, "to_dict_of_dfs", lambda net, **_: original(net, include_results=False))
    with refused("layout of workbooks"):
        write_net(triangle(), tmp_path / "net.xlsx")
    with refused("layout of workbooks"):
        read_net(tmp_path / "net.xlsx")
