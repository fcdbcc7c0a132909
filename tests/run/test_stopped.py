"""A run that is stopped at any moment tells no falsehood. The clock here counts its readings, not seconds."""

import itertools
import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from workflow_nets import ring

import pandapower_cyber as pc
from pandapower_cyber.report.contents import assessment_page, plan_page
from pandapower_cyber.report.series import series_assessment_page, series_page
from pandapower_cyber.report.text import plan_text, sweep_text
from pandapower_cyber.solve.benders.subproblem import Subproblem
from pandapower_cyber.solve.benders.trials import Trials
from pandapower_cyber.solve.runtime import clock
from pandapower_cyber.solve.search import tuning

COMMON = {"n_jobs": 1, "progress": False}
# The number of steps (none for an hour), the probability, the budget, and the price of a firewall over it.
CASES = [
    (0, 1e-2, 2, 500.0),
    (0, 1e-8, None, 5e4),
    (3, 1e-6, None, 5e5),
    (3, 1e-2, 1, 500.0),
    (7, 1e-7, 2, 2e4),
    (7, 1e-2, None, 3e4),
]


class Ticks:
    """Counts from the start of each run."""

    def __init__(self, patch):
        count, restart = itertools.count(), clock.Clock.restart
        patch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: float(next(count))))
        patch.setattr(clock.Clock, "restart", lambda self, started=None: restart(self))
        patch.setattr(tuning, "IN_PROCESS_STEPS", 3)


def arguments(case):
    n_steps, probability, _, price = case
    net = ring(0)
    attackers = [pc.Attacker(probability, 2), pc.Attacker(probability / 5, 1, True)]
    loads = pd.DataFrame(np.linspace(0.6, 1, n_steps)[:, None] * net.load.p_mw.to_numpy())
    given = (net, {("load", "p_mw"): loads}, attackers) if n_steps else (net, attackers)
    return given, {**COMMON, "firewall_cost": price * probability}


def plan(case, **limit):
    given, keywords = arguments(case)
    run = pc.run_cyber_secure_timeseries if case[0] else pc.run_cyber_secure_opf
    return run(*given, max_firewall_updates=case[2], **keywords, **limit)


def assess(case, **limit):
    given, keywords = arguments(case)
    return (pc.assess_cyber_risk_timeseries if case[0] else pc.assess_cyber_risk)(*given, **keywords, **limit)


@cache
def truth(case):
    """The best plan, doing nothing, and how far their costs can be trusted."""
    best, nothing = plan(case, time_limit=1e9), assess(case)
    assert (best.status, nothing.status) == ("optimal", "proven")
    return best, nothing, 2e-3 * (nothing.total_cost - best.no_attack_cost)


def assert_no_false_zero(result):
    attacks = result.attacks
    is_zero = (attacks["cost"] == 0) & (attacks["cost_bound"] > 0)
    is_shut_out = set(result.secured_substations) == set("ACD")  # the basic attacker's zero is then true
    assert not (is_zero.drop(0, level="attacker") if is_shut_out else is_zero).any()
    assert (attacks["cost"].isna() == attacks["shed_mw"].isna()).all()
    assert not (attacks["cost"] > attacks["cost_bound"]).any()


@pytest.mark.parametrize("case", CASES, ids=str)
@settings(max_examples=6)
@given(moment=st.integers(1, 100))
def test_a_stopped_plan_keeps_within_its_bounds_and_the_optimum(case, moment):
    with pytest.MonkeyPatch.context() as patch:
        Ticks(patch)
        best, nothing, slack = truth(case)
        result = plan(case, time_limit=moment / 100 * best.statistics["seconds_total"])
        benefit = pc.assess_benefit(ring(0), result, time_limit=None)
    assert result.no_attack_cost <= result.total_cost
    assert result.lower_bound <= result.total_cost <= result.upper_bound
    assert result.lower_bound <= best.upper_bound
    assert best.lower_bound <= result.upper_bound
    assert sum(result.costs.values()) == pytest.approx(result.total_cost, rel=1e-11)
    assert benefit.status == "proven"
    true_cost = benefit.totals["total_cost"]["with"]
    assert best.total_cost - slack <= true_cost <= nothing.total_cost + slack
    assert result.total_cost - slack <= true_cost <= result.upper_bound + slack
    assert benefit.saving == pytest.approx(nothing.total_cost - true_cost, abs=slack)
    if case[0]:
        assert_no_false_zero(result)
        assert math.isnan(result.expected_unserved_mwh) == result.attacks["cost"].hasnans
    assert "nan" not in plan_text(result)


@pytest.mark.parametrize("case", [CASES[0], CASES[4]], ids=str)
@settings(max_examples=6)
@given(moment=st.integers(1, 100), ticks=st.integers(1, 300))
def test_a_stopped_benefit_is_a_range_that_holds_the_saving(case, moment, ticks):
    with pytest.MonkeyPatch.context() as patch:
        Ticks(patch)
        best, nothing, slack = truth(case)
        result = plan(case, time_limit=moment / 100 * best.statistics["seconds_total"])
        whole, stopped = (pc.assess_benefit(ring(0), result, time_limit=limit) for limit in (None, ticks))
    least, most = stopped.saving_bounds
    assert least - slack <= whole.saving <= most + slack
    assert not stopped.saving > min(whole.saving, nothing.total_cost - best.total_cost) + slack
    assert stopped.totals["lower_bound"]["with"] >= result.lower_bound
    assert not (stopped.steps[["without", "with"]] == 0).any(axis=None)
    assert "nan" not in repr(stopped)


@pytest.mark.parametrize("case", [CASES[1], CASES[2], CASES[4]], ids=str)
@pytest.mark.parametrize("ticks", [1, 20, 100])
def test_a_stopped_assessment_has_no_zero_for_what_it_does_not_know(monkeypatch, case, ticks):
    Ticks(monkeypatch)
    _, nothing, slack = truth(case)
    stopped = assess(case, time_limit=ticks)
    assert stopped.lower_bound - slack <= nothing.total_cost <= stopped.upper_bound + slack
    assert stopped.expected_unserved_mwh != 0
    risk, true_risk = stopped.substations["risk"], nothing.substations["risk"]
    assert not (risk == 0)[stopped.substations["attackable"]].any()
    assert not (risk > true_risk[risk.index] + slack).any()
    assert "nan" not in repr(stopped)


def test_a_series_that_stops_while_it_is_charted_keeps_its_favourite(monkeypatch):
    """A firewall pays only if the steps that were not reached count too."""
    case, charted = (40, 1e-6, 2, 3e4), itertools.count()
    best = plan(case)
    chart = Subproblem.chart

    def interrupted(*given):
        if next(charted) == 6:
            raise KeyboardInterrupt
        return chart(*given)

    monkeypatch.setattr(Subproblem, "chart", interrupted)
    stopped = plan(case)
    assert stopped.status == "interrupted"
    assert best.secured_substations
    assert stopped.secured_substations == best.secured_substations


@pytest.mark.parametrize(("price", "buys"), [(500.0, True), (1e7, False)])
@pytest.mark.parametrize("n_steps", [0, 3])
def test_a_run_that_stops_after_its_first_search_buys_what_is_seen_to_pay(monkeypatch, n_steps, price, buys):
    def interrupt(*_):
        raise KeyboardInterrupt

    case = (n_steps, 1e-6, 2, price)
    monkeypatch.setattr(Trials, "adapt", interrupt)
    stopped = plan(case)
    monkeypatch.undo()
    saving = pc.assess_benefit(ring(0), stopped, time_limit=None).saving
    assert stopped.status == "interrupted"
    assert (bool(stopped.secured_substations), saving > 1e-6) == (buys, buys)


def test_every_page_of_a_run_that_had_no_time_says_what_is_unknown(tmp_path):
    pytest.importorskip("matplotlib")
    hour, series, limit = CASES[0], CASES[4], {"time_limit": 1e-9}
    net, one, many = ring(0), plan(hour, **limit), plan(series, **limit)
    pages = [
        plan_page(net, one, None, check_wanted=False, benefit=pc.assess_benefit(net, one)),
        series_page(many, pc.assess_benefit(net, many)),
        assessment_page(net, assess(hour, **limit)),
        series_assessment_page(assess(series, **limit)),
    ]
    for page in pages:
        page.write(path := tmp_path / "page.html", "ring", "")
        text = path.read_text(encoding="utf-8")
        assert "unknown" in text
        assert "none yet, but one may cost up to" in text
        assert ">nan" not in text
    assert "unknown" in sweep_text(pc.sweep_firewall_budget(net, [0, 1], **limit))
