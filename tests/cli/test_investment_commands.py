"""A planner's questions from the command, as text, JSON, saved tables and a report."""

import json

import pandapower as pp
import pytest
from planner_nets import quoted_ring, scaled_loads

import pandapower_cyber as pc
from pandapower_cyber.cli import main

THREAT = "--basic-attacker 0.5/year 2 --outage-hours 8 --currency EUR"
SERIES = "--profiles load.p_mw.csv"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    net = quoted_ring()
    pp.to_json(net, "grid.json")
    scaled_loads(net, [1, 0.5, 0.6, 0.9, 0.55])["load", "p_mw"].rename_axis("step").to_csv("load.p_mw.csv")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("line", "words", "key", "table"),
    [
        ("run grid.json --max-investment 6e5", "Net benefit", "appraisal", "res_cyber_firewall"),
        ("run grid.json --max-investment-per-year 5e5", "Saving a year", "purchases", "res_cyber_purchase"),
        ("run grid.json --max-shed-mw 20", "proven to be kept", "attacks", "res_cyber_attack"),
        (f"timeseries grid.json {SERIES} --max-shed-mw 20", "proven to be kept", "attacks", "res_cyber_step"),
        (
            f"timeseries grid.json {SERIES} --representative-steps 2",
            "2 of 5 steps",
            "appraisal",
            "res_cyber_step",
        ),
        (
            f"timeseries grid.json {SERIES} --time-steps 0 --benefit-steps 1-3",
            "3 of 5 steps",
            "benefit",
            "res_cyber_step",
        ),
        (f"timeseries grid.json {SERIES} --order-purchases", "greedy", "purchases", "res_cyber_purchase"),
        (
            "sweep grid.json --unit investment --budgets 0,2.5e5,600000",
            "250,000",
            "budgets",
            "res_cyber_sweep",
        ),
        ("rates grid.json --factors 0.001,1", "Regret a year", "robust", "res_cyber_regret"),
        (f"rates grid.json {SERIES} --time-steps 0,1", "2 of 5 steps", "firewalls", "res_cyber_sweep"),
    ],
)
def test_each_answer_in_each_form(command, tmp_path, line, words, key, table):
    status, out, err = command(f"{line} {THREAT} --report out.html --output out.xlsx")
    assert (status, err) == (0, "")
    assert words in " ".join(out.split())
    assert words in (tmp_path / "out.html").read_text()
    assert key in json.loads(command(f"{line} {THREAT} --json --output out.json")[1])
    assert len(pp.from_json("out.json")[table])


def test_the_report_opens_with_what_to_buy(command, tmp_path):
    command(f"run grid.json {THREAT} --report out.html")
    assert (tmp_path / "out.html").read_text().partition("<h2>")[2].startswith("What to buy")


def test_the_flags_are_the_keywords(command):
    flags = "--attacks-per-year 0.4 --outage-hours 8 --lifetime-years 15 --discount-rate 0.05"
    flags += " --running-cost-per-year 9"
    data = json.loads(command(f"run grid.json {flags} --max-investment 6e5 --json")[1])
    threat = [pc.Attacker(None, 2, passes, attacks_per_year=0.2, outage_hours=8) for passes in (False, True)]
    terms = {"lifetime_years": 15, "discount_rate": 0.05, "running_cost_per_year": 9}
    assert data["costs"] == pytest.approx(
        pc.run_cyber_secure_opf(quoted_ring(), threat, max_investment=6e5, **terms).costs
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run grid.json --outage-hours 8", "give --attacks-per-year"),
        ("run grid.json --max-shed-mw 5 --order-purchases", "drop it, or --max-shed-mw"),
        ("run grid.json --max-shed-mw 0", "The lowest limit that can be kept"),
        ("sweep grid.json --unit investment", "give --budgets"),
        ("sweep grid.json --unit investment --budgets 1,500,000", "write 1500000"),
        ("rates grid.json --representative-steps 3", "give --profiles"),
    ],
)
def test_refusals(command, line, words):
    status, _, err = command(line)
    assert status in (1, 2)
    assert words in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run grid.json --max-shed-mw 20", "NOT proven to keep"),
        (f"timeseries grid.json {SERIES} --max-shed-mw 20", "NOT proven to keep"),
        ("run grid.json --order-purchases", "unknown before, unknown after"),
        ("rates grid.json", "as far as the plans and attacks that were found show"),
    ],
)
def test_a_run_with_no_time_claims_nothing(command, tmp_path, line, words):
    status, out, err = command(f"{line} {THREAT} --time-limit 0 --report out.html")
    assert (status, err) == (0, "")
    assert words in " ".join(out.split())
    assert words in (tmp_path / "out.html").read_text()
