"""The command line, as a person or a script uses it."""

import base64
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import fields

import lxml.etree
import lxml.html
import pandapower as pp
import pandas as pd
import pytest

import pandapower_cyber as pc
from pandapower_cyber import julia
from pandapower_cyber.adapter.saved_settings import saved_settings
from pandapower_cyber.cli import call, commands, main, plan
from pandapower_cyber.io.nets import read_net
from pandapower_cyber.results.settings import Settings
from pandapower_cyber.solve.certify.evaluation import Evaluation

TOWN = "<script>document.title='changed'</script> $x^$ & \"01\""
THREAT = "--basic-attacker 0.01 1"


@pytest.fixture(scope="module")
def saved_net():
    """A cheap and a dear plant feed a town. Shedding its 50 MW costs 250,000."""
    net = pp.create_empty_network()
    cheap, dear, town = pp.create_buses(net, 3, 110, name=["=cheap", "01", TOWN])
    pp.create_lines(
        net, [cheap, dear], [town, town], 1.0, "149-AL1/24-ST1A 110.0", name=["<b>north</b>", None]
    )
    pp.create_load(net, town, 50)
    pp.create_poly_cost(net, pp.create_ext_grid(net, cheap, min_p_mw=0, max_p_mw=80), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, dear, 0, min_p_mw=0, max_p_mw=80), "gen", 20)
    return pp.to_json(net)


@pytest.fixture
def command(saved_net, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds grid.json, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.json").write_text(saved_net)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def answer(command):
    def parsed(line):
        status, out, err = command(f"{line} --json")
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=pytest.fail)

    return parsed


def test_built_in_grid_prints_the_papers_plan(command):
    status, out, err = command("run case24_ieee_rts --max-firewall-updates 3")
    assert (status, err) == (0, "")
    assert "proven optimal" in out
    assert "78,321.11" in out
    assert "3: 15, 18, 23" in out


def test_long_list_of_firewalls_is_printed_in_full(command, answer):
    line = "run case24_ieee_rts --basic-attacker 0.01 2"
    listed = command(line)[1].split("All firewall updates:")[1].split("\n\n")[0]
    assert listed.replace(",", " ").split() == answer(line)["secured_substations"]


def test_matpower_options(answer, cases):
    case = shutil.copy(cases / "v17.08/pglib_opf_case118_ieee.m", "case.m")
    result = answer(f"run {case} --linear-costs --ignore-min-p --ignore-taps --no-attackers")
    assert result["total_cost"] == pytest.approx(109826.07, abs=0.01)


def test_flags_reach_the_solver(answer):
    result = answer(
        "run grid.json --basic-attacker 0,01 1 --advanced-attacker 0.002 2 --max-firewall-updates 1 "
        "--firewall-cost 7 --value-of-lost-load 900 --reserve-cost-ratio 0.5 --switching all "
        "--method textbook --solver highs --gap 1e-4 --time-limit 60 --jobs 1"
    )
    expected = pc.run_cyber_secure_opf(
        pp.from_json("grid.json"),
        [pc.Attacker(0.01, 1), pc.Attacker(0.002, 2, True)],
        max_firewall_updates=1,
        firewall_cost=7,
        value_of_lost_load=900,
        reserve_cost_ratio=0.5,
        switching="all",
        method="textbook",
        gap=1e-4,
        time_limit=60,
        n_jobs=1,
    )
    assert result["settings"] == expected.to_dict()["settings"]
    assert result["total_cost"] == pytest.approx(expected.total_cost)


def test_substations_from_a_column(answer):
    result = answer("run grid.json --no-attackers --substation-column type")
    assert [row["substation"] for row in result["substations"]] == ["b"]


@pytest.mark.parametrize("output", ["out.json", "out.xlsx"])
def test_saved_plan_can_be_assessed(answer, saved_net, tmp_path, output):
    result = answer(f"run grid.json {THREAT} --output {output} --apply-plan")
    assert result["total_cost"] == pytest.approx(50 * 10 + 2 * 5.55)
    saved = read_net(tmp_path / output)
    assert saved.res_cyber_firewall.name.to_list() == ["=cheap", "01", TOWN]
    assert saved.res_line.p_from_mw.to_list() == pytest.approx([50, 0])
    assert answer(f"assess {output} {THREAT} --plan net")["total_cost"] == pytest.approx(50 * 10)
    assert (tmp_path / "grid.json").read_text() == saved_net


def test_assess(answer, command, tmp_path):
    assessment = answer(f"assess grid.json {THREAT} --worst 1 --output out.xlsx --report out.html")
    assert assessment["total_cost"] == pytest.approx(500 + 0.01 * 250_000)
    assert len(assessment["worst_sets"]) == 1
    saved = read_net(tmp_path / "out.xlsx")
    assert saved.res_cyber_cost.status[0] == "proven"
    assert saved.res_cyber_risk.set_index("substation").risk.to_dict() == pytest.approx(
        {"=cheap": 2500, TOWN: 2500, "01": 0}
    )
    assert "the expected cost is 3,000.00" in (tmp_path / "out.html").read_text()
    assert "3,000.00" in command(f"assess grid.json {THREAT}")[1]


def test_sweep(answer, command, tmp_path):
    answer(f"run grid.json {THREAT} --output planned.json")
    sweep = answer(f"sweep planned.json {THREAT} --budgets 0-1,3 --output out.json --report out.html")
    # With one firewall the town is secured, and 50 MW of reserve at 5 covers the cheap plant.
    costs = {0: 3000, 1: 500 + 5.55 + 50 * 5 + 0.01 * 50 * 20, 3: 511.1}
    assert {row["budget"]: row["total_cost"] for row in sweep["budgets"]} == pytest.approx(costs)
    saved = pp.from_json("out.json")
    assert {name for name in saved if name.startswith("res_cyber")} == {
        "res_cyber_sweep",
        "res_cyber_settings",
    }
    assert saved.res_cyber_sweep.total_cost.to_list() == pytest.approx(list(costs.values()))
    assert "Every plan is proven optimal" in (tmp_path / "out.html").read_text()
    assert (
        "budget of 0 to 2, the expected cost falls from 3,000 to 511"
        in command(f"sweep grid.json {THREAT}")[1]
    )


def test_report_is_self_contained_and_names_stay_text(answer, tmp_path):
    answer("run grid.json --advanced-attacker 0.01 1 --report out.html")
    page = lxml.html.parse(tmp_path / "out.html").getroot()
    assert not page.xpath("//script | //b | //link")
    assert TOWN in page.xpath("//td/text()")
    assert "line 0 (<b>north</b>)" in page.xpath("//td/text()")
    assert page.xpath("//h2/text()") == [
        "What the plan buys",
        "The plan",
        "Attacker 1: worst attack",
        "Dispatch and reserve",
        "The proof",
        "Assumptions",
    ]
    links = [link for _, _, link, _ in page.iterlinks()]
    assert len(links) == 3
    for link in links:
        picture = lxml.etree.fromstring(base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")))
        assert picture.tag.endswith("svg")


def test_report_of_a_run_cut_short_claims_no_proof(answer, tmp_path):
    assert answer("run case24_ieee_rts --time-limit 0 --report out.html")["status"] == "time_limit"
    page = lxml.html.parse(tmp_path / "out.html").getroot()
    assert page.xpath("//p[@class='verdict warning']/text()")[0].startswith("Not proven optimal")
    assert "Attacker 1: worst attack found" in page.xpath("//h2/text()")


def test_names_cannot_steer_the_terminal(command, saved_net, tmp_path):
    (tmp_path / "grid.json").write_text(saved_net.replace("=cheap", "\\\\u001b[2Jcheap"))
    out = command("run grid.json --no-attackers")[1]
    assert "\\x1b[2Jcheap" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "required: COMMAND"),
        ("run grid.json --max-firewall-updates -1", 2, "whole number of at least 0"),
        ("run grid.json --basic-attacker 2 0.01", 2, "'2': give a number from 0 to 1"),
        ("sweep grid.json --budgets 5-2", 2, "rising ranges"),
        ("sweep grid.json --budgets 0-99999999999", 2, "at most 1000 budgets"),
        ("run absent.m", 1, "absent.m: No such file"),
        ("run case24", 1, "built-in case24_ieee_rts"),
        ("run grid.p", 1, "Pickles can run code"),
        ("run grid.json --linear-costs", 1, "for MATPOWER files only"),
        (f"run grid.json {THREAT} --no-attackers", 1, "contradicts"),
        ("run grid.json --basic-attacker 0.6 1 --basic-attacker 0.6 2", 1, "sum to 1.2"),
        ("run grid.json --solver nonesuch", 1, "nonesuch"),
        ("run grid.json --apply-plan", 1, "give --output"),
        ("run grid.json --output ./grid.json", 1, "this is the input file"),
        ("run grid.json --output link.json", 1, "this is the input file"),
        ("run grid.json --output out.csv", 1, "must end in .json or .xlsx"),
        ("run grid.json --report absent/out.html", 1, "does not exist"),
    ],
)
def test_errors_are_short(command, tmp_path, line, status, message):
    os.link("grid.json", "link.json")
    code, out, err = command(line)
    assert (code, out) == (status, "")
    assert message in err
    assert len(err.splitlines()) <= 2
    assert sorted(file.name for file in tmp_path.iterdir()) == ["grid.json", "link.json"]


@pytest.mark.parametrize(("agrees", "status"), [(True, 0), (False, 3)])
def test_exit_status_follows_the_cross_check(command, monkeypatch, tmp_path, agrees, status):
    def verdict(net, result, level):
        figures = pd.DataFrame(
            {"python": result.total_cost, "julia": 1.0, "agrees": agrees},
            index=pd.MultiIndex.from_tuples([(level, "total cost")], names=["level", "figure"]),
        )
        return julia.CrossCheck(figures, (), {level: True}, (), None, {"julia": "1.10"})

    monkeypatch.setattr(julia, "cross_check", verdict)
    code, out, _ = command("run grid.json --no-attackers --cross-check-level replay --json --report out.html")
    assert code == status
    assert json.loads(out)["cross_check"]["agrees"] is agrees
    assert json.loads(out)["cross_check"]["proven"] == {"replay": True}
    assert ("Do not rely on it" in (tmp_path / "out.html").read_text()) is not agrees


def test_failed_cross_check_is_an_error_that_keeps_the_plan(command, monkeypatch, tmp_path):
    def missing(net, result, level):
        raise julia.JuliaError("Julia is missing")

    monkeypatch.setattr(julia, "cross_check", missing)
    status, out, err = command(
        "run grid.json --no-attackers --cross-check --json --output out.json --report out.html"
    )
    assert (status, err) == (1, "pandapower-cyber: error: Julia is missing\n")
    assert "cross_check" not in json.loads(out)
    assert (tmp_path / "out.json").exists()
    assert "cross-check did not finish" in (tmp_path / "out.html").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_prints_the_best_plan():
    # The textbook method needs minutes for this, and logs its first round long before.
    script = (
        "import signal, sys; from pandapower_cyber.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    line = "run case24_ieee_rts --max-firewall-updates 3 --method textbook --time-limit 120 --verbose --json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, *line.split()], **pipes) as process:
        assert any(logged.startswith("round 1") for logged in process.stderr)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert process.returncode == 130
    assert "Traceback" not in err
    result = json.loads(out)
    assert result["status"] == "interrupted"
    assert result["lower_bound"] <= 78321.11 <= result["upper_bound"]


LINES = [
    "run grid.json",
    "assess grid.json",
    "sweep grid.json --budgets 0-1",
    "timeseries grid.json --profiles load.p_mw.csv",
    "assess grid.json --profiles load.p_mw.csv",
    "sweep grid.json --budgets 0-1 --profiles load.p_mw.csv",
]


@pytest.fixture(params=LINES)
def line(request, tmp_path):
    (tmp_path / "load.p_mw.csv").write_text("step,0\n0,40\n1,50\n")
    return f"{request.param} {THREAT} --jobs 1"


def signal_at(monkeypatch, owner, name, times=1):
    """SIGTERM arrives in the first call of this function. Returns the list of all its calls."""
    function, calls = getattr(owner, name), []

    def signalled(*arguments, **keywords):
        calls.append(name)
        for _ in range(times if len(calls) == 1 else 0):
            assert callable(signal.getsignal(signal.SIGTERM))
            signal.raise_signal(signal.SIGTERM)
        return function(*arguments, **keywords)

    monkeypatch.setattr(owner, name, signalled)
    return calls


def test_sigterm_prints_and_saves_the_answer_so_far(command, line, monkeypatch, tmp_path):
    handler = signal.getsignal(signal.SIGTERM)
    signal_at(monkeypatch, Evaluation, "price")
    signal_at(monkeypatch, call, "write_net")
    status, out, err = command(f"{line} --json --output out.json")
    assert (status, err) == (143, "")
    assert json.loads(out).get("budgets", [json.loads(out)])[-1]["status"] == "interrupted"
    saved = read_net(tmp_path / "out.json")
    assert saved.get("res_cyber_sweep", saved.get("res_cyber_cost")).status.iloc[-1] == "interrupted"
    assert signal.getsignal(signal.SIGTERM) == handler


def test_a_signal_waits_for_the_files_and_prevents_further_proofs(command, monkeypatch, tmp_path):
    signal_at(monkeypatch, call, "write_net", times=2)
    monkeypatch.setattr(plan, "assess_benefit", pytest.fail)
    status, out, _ = command(f"run grid.json {THREAT} --output out.json --report out.html")
    assert status == 143
    assert "proven optimal" in out
    assert read_net(tmp_path / "out.json").res_cyber_cost.status[0] == "optimal"
    assert "The plan" in (tmp_path / "out.html").read_text()


def test_a_signal_before_any_plan_writes_nothing(command, monkeypatch, tmp_path):
    signal_at(monkeypatch, commands, "load_case")
    assert command("run grid.json --output out.json") == (143, "", "pandapower-cyber: interrupted\n")
    assert not (tmp_path / "out.json").exists()


@pytest.mark.parametrize("flags", ["--json", "--report out.html"])
def test_a_closed_pipe_loses_no_file(command, monkeypatch, tmp_path, flags):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert command(f"run grid.json --no-attackers --output out.json {flags}") == (1, "", "")
    assert read_net(tmp_path / "out.json").res_cyber_cost.total_cost[0] == pytest.approx(500)
    assert (tmp_path / "out.html").exists() == ("report" in flags)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_is_named_after_the_net_is_saved(command, monkeypatch, tmp_path):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        status, _, err = command("run grid.json --no-attackers --output out.json")
    assert (status, err) == (1, "pandapower-cyber: error: standard output: No space left on device\n")
    assert (tmp_path / "out.json").exists()


def test_no_console(command, line, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "stderr", None)
        assert command(f"{line} --output out.json")[0] == 0
    assert (tmp_path / "out.json").exists()


@pytest.mark.parametrize("target", ["--output out.json", "--output out.xlsx", "--report out.html"])
def test_a_failed_write_names_its_file_and_keeps_the_old_one(command, monkeypatch, tmp_path, target):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    name = target.split()[1]
    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    status, out, err = command(f"run grid.json --no-attackers {target}")
    assert (status, err) == (1, f"pandapower-cyber: error: {name}: No space left on device\n")
    assert "500.00" in out
    assert (tmp_path / name).read_text() == "old"
    assert {file.name for file in tmp_path.iterdir()} == {"grid.json", name}


def test_a_net_that_excel_cannot_hold_is_refused_before_the_run(command, saved_net, tmp_path):
    (tmp_path / "grid.json").write_text(saved_net.replace("=cheap", "x" * 40_000))
    status, out, err = command("run grid.json --no-attackers --output out.xlsx")
    assert (status, out) == (1, "")
    assert "out.xlsx: net.bus holds" in err
    assert "write a .json file" in err
    assert command("run grid.json --no-attackers --output out.json")[0] == 0


def test_every_command_saves_its_settings_and_notes_other_ones(answer, line, tmp_path):
    output = "out.xlsx" if line.startswith("assess") else "out.json"
    answer(f"{line} --value-of-lost-load 87123.25 --output {output}")
    net = read_net(tmp_path / output)
    saved = saved_settings(net)
    assert saved.keys() == {"command", *(field.name for field in fields(Settings))}
    assert (saved["value_of_lost_load"], saved["attackers"][0]["probability"]) == (87123.25, 0.01)
    assert "--output" in saved["command"]
    assert net.get("res_cyber_sweep", net.get("res_cyber_cost")).risk_gap.max() <= 1e-3

    again = line.replace("grid.json", output)
    assert "value_of_lost_load was 87123.25 and is now 5000. To" in json.dumps(answer(again))
    assert "other settings" not in json.dumps(answer(f"{again} --value-of-lost-load 87123.25 --gap 1e-4"))


def test_a_budget_is_noted_only_by_a_command_that_has_one(command):
    command(f"run grid.json {THREAT} --max-firewall-updates 1 --output out.json")
    assert "other settings" not in command(f"assess out.json {THREAT}")[1]
    summary = " ".join(command("run out.json --no-attackers")[1].split())
    assert (
        "attackers was basic (0.01, 1) and is now none; max_firewall_updates was 1 and is now not set"
        in summary
    )
