"""Profiles in files, as people save them, and the commands that take them."""

import json

import lxml.html
import pandapower as pp
import pandas as pd
import pytest
from sample_nets import fresh, triangle

import pandapower_cyber as pc
from pandapower_cyber.cli import main
from pandapower_cyber.io.nets import read_net

LOAD = ("load", "p_mw")
TIMES = pd.DatetimeIndex(["2020-03-13 23:00", "2020-03-14 00:00"])
EXPECTED = pd.DataFrame({0: [1234.5, 12.125], 4: [-0.5, 3.0]}, TIMES)


@fresh
def town():
    net = triangle()
    net.load["name"] = "Köln"
    pp.create_load(net, 1, 5.0, name="Mill, old", index=4)
    return net


def read(folder, text, encoding="utf-8", name="load.p_mw.csv"):
    (folder / name).write_bytes(text.encode(encoding))
    return pc.read_profiles(town(), folder)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,0,4\n2020-03-13 23:00,1234.5,-0.5\n2020-03-14,12.125,3\n", "utf-8-sig"),
        ("Zeit;KÖLN;Mill, old\r\n13.03.2020 23:00;1.234,5;-0,5\r\n14.03.2020;12,125;3\r\n", "cp1252"),
        (
            "Loads in MW\n\n\t0.0\t4.0\n3/13/2020 23:00\t1,234.5\t-.5\n3/14/2020 0:00\t12.125\t3\n\t\t\n",
            "utf-16",
        ),
        ('sep=,\n,Köln,"Mill, old"\n13 Mar 2020 23:00,"1 234,5","-0,5"\n14 Mar 2020,"12,125",3', "utf-8"),
        ("t,0,4\n2020-03-13T23:00,1.2345e3,-0.5\nt,0,4\n2020-03-14T00:00,12.125,3\n", "utf-8"),
    ],
)
def test_spellings_of_one_table(tmp_path, text, encoding):
    pd.testing.assert_frame_equal(read(tmp_path, text, encoding)[LOAD], EXPECTED, check_names=False)


def test_workbooks_by_file_and_by_sheet(tmp_path):
    EXPECTED.to_excel(tmp_path / "load.p_mw.xlsx", startrow=2, startcol=1)
    with pd.ExcelWriter(tmp_path / "year.xlsx") as book:
        pd.DataFrame(["About these data"]).to_excel(book, sheet_name="Notes")
        EXPECTED.to_excel(book, sheet_name="load.q_mvar")
    profiles = pc.read_profiles(town(), tmp_path / "load.p_mw.xlsx", tmp_path / "year.xlsx")
    for key in (LOAD, ("load", "q_mvar")):
        pd.testing.assert_frame_equal(profiles[key], EXPECTED, check_names=False)


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("0,4\n1,2\n3,4\n", ["0", "1"]),
        ("t,0,4\n01/02/2020,1,2\n02/02/2020,3,4\n", ["01/02/2020", "02/02/2020"]),
        ("t,0,4\n2020-10-25 02:00,1,2\n2020-10-25 02:00,3,4\n", ["2020-10-25 02:00:00"] * 2),
        (
            "t,0,4\n2020-10-25 02:00+02:00,1,2\n2020-10-25 02:00+01:00,3,4\n",
            ["2020-10-25 00:00:00+00:00", "2020-10-25 01:00:00+00:00"],
        ),
    ],
)
def test_labels(tmp_path, text, steps):
    frame = read(tmp_path, text)[LOAD]
    assert (list(map(str, frame.index)), frame.to_numpy().tolist()) == (steps, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Title\nt,0,4\n1,5,6\n\n2,,6\n", "row 5, column '0': the cell is empty"),
        ("t,0,Bonn\n1,5,6\n", "column 'Bonn': net.load has no such index or name"),
        ("t,0,Köln\n1,5,6\n", "column 'Köln': the element has two columns"),
        ("t;0\n1;1,234\n", "row 2, column '0': the cell is '1,234': the comma can be read two ways"),
        ("t,0,4\n1,5,5,6,5\n", "row 2, column E: '5' has no header"),
        ("t,0\n1,5\n2,6\nTotal,11\n", "row 4, column A: the step is 'Total'"),
        ("t,0\n", "no row under the header"),
    ],
)
def test_a_fault_is_named_by_file_row_and_column(tmp_path, text, words):
    with pytest.raises(pc.InputError, match=rf"load\.p_mw\.csv.*{words}"):
        read(tmp_path, text)


def test_steps_that_do_not_line_up(tmp_path):
    read(tmp_path, "t,0\n1,5\n2,5\n3,5\n", name="gen.max_p_mw.csv")
    with pytest.raises(pc.InputError, match=r"p_mw.csv, row 4: the step is 3, but .* has 2 in row 3"):
        read(tmp_path, "Title\nt,0\n1,5\n3,5\n")
    with pytest.raises(pc.InputError, match=r"has 2 steps, .* too many is row 4 of .*gen"):
        read(tmp_path, "t,0\n1,5\n2,5\n")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command on a net and three hours, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    pp.to_json(town(), "grid.json")
    read(tmp_path, "t,Köln\n2020-01-01 00:00,90\n2020-01-01 01:00,40\n2020-01-01 02:00,60\n")

    def run(name, flags, profiles="--profiles load.p_mw.csv"):
        return main(
            f"{name} grid.json {profiles} --basic-attacker 0.01 1 {flags}".split()
        ), *capsys.readouterr()

    return run


def page(name):
    root = lxml.html.parse(name).getroot()
    return [heading.text for heading in root.iter("h2")], root.text_content()


def test_the_command_plans_as_python_does(command, tmp_path):
    (tmp_path / "days.csv").write_text("step;days\n01.01.2020 02:00;1\n01.01.2020 00:00;3\n")
    flags = "--time-steps 0-2/2 --weights days.csv --strikes-in-worst 0,9 --max-firewall-updates 1"
    status, output, _ = command("timeseries", f"{flags} --json --output out.xlsx --report out.html")
    net, threat = town(), [pc.Attacker(0.01, 1, strikes_in_worst=0.9)]
    profiles = {LOAD: pd.DataFrame({0: [90, 60]})}
    expected = pc.run_cyber_secure_timeseries(net, profiles, threat, weights=[3, 1], max_firewall_updates=1)
    assert (status, json.loads(output)["total_cost"]) == (0, pytest.approx(expected.total_cost))
    saved = read_net(tmp_path / "out.xlsx")
    assert saved.res_cyber_step.load_mw.tolist() == pytest.approx([95, 65])
    assert tuple(saved.res_cyber_firewall.query("secured").name) == expected.secured_substations
    assert saved.load.p_mw.tolist() == [90, 5]
    headings, text = page("out.html")
    assert headings[:2] == ["What the plan buys", "The hours that carry the risk"]
    assert f"saves {8760 * pc.assess_benefit(net, expected).saving:,.0f} a year" in text


def test_the_other_commands(command):
    assert "3 steps, from 2020-01-01 00:00:00" in command("timeseries", "--check")[1]
    assert "Cyber risk over 3 steps: the worst" in command("assess", "--output a.json --report a.html")[1]
    assert "Substations by risk" in page("a.html")[0]
    sweep = json.loads(command("sweep", "--budgets 0-1 --json --report s.html")[1])
    assert (sweep["n_steps"], len(sweep["budgets"])) == (3, 2)
    assert command("run", "--report r.html", profiles="")[0] == 0
    assert page("r.html")[0][0] == "What the plan buys"
    assert command("timeseries", "--time-limit 0 --report t.html")[0] == 0
    assert "Not proven: the time limit was reached, so only a range is known" in page("t.html")[1]
    assert "give --profiles as well" in command("sweep", "--time-steps 1", profiles="")[2]
    assert "--plan net is for one hour" in command("assess", "--plan net")[2]
