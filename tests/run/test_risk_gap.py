"""Rare attacks in every public function, and the keyword `risk_gap`."""

import json

import pandapower as pp
import pandas as pd
import pytest
from workflow_nets import ring

import pandapower_cyber as pc
from pandapower_cyber.cli import main
from pandapower_cyber.report.contents import plan_page
from pandapower_cyber.report.text import sweep_text

# No reserve and no other dispatch pays at either, so all that attacks cost is in proportion to them.
LIKELIER, RARE = 1e-5, 1e-8


def threat(probability):
    attackers = [pc.Attacker(probability, 2), pc.Attacker(probability / 5, 1, True)]
    return {"attackers": attackers, "firewall_cost": 2e4 * probability, "n_jobs": 1}


def in_proportion(figures):
    """Of a function of the probability, the values at both, each divided by its probability."""
    likelier, rare = (figures(probability) / probability for probability in (LIKELIER, RARE))
    assert (likelier > 0).any(axis=None)
    assert rare.to_numpy() == pytest.approx(likelier.to_numpy(), rel=3e-3)


def profiles(net):
    return {("load", "p_mw"): pd.DataFrame([share * net.load.p_mw.to_numpy() for share in (0.7, 0.9, 1.0)])}


def test_sweeps_and_comparisons():
    def threat_cost(table):
        assert table["status"].isin(["optimal", "proven"]).all()
        assert (table["risk_gap"] <= 1e-3).all()
        return table[["expected_unserved_mwh"]].assign(cost=table.total_cost - table.attrs["no_attack_cost"])

    net = ring(0)
    in_proportion(lambda p: threat_cost(pc.sweep_firewall_budget(net, [0, 1, None], **threat(p))))
    in_proportion(lambda p: threat_cost(pc.compare_measures(net, max_firewall_updates=2, **threat(p))))
    in_proportion(
        lambda p: threat_cost(pc.sweep_firewall_budget_timeseries(net, [0, 2], profiles(net), **threat(p)))
    )


def test_assessments():
    def risk(assessment):
        assert assessment.status == "proven"
        assert assessment.to_dict()["risk_gap"] == assessment.risk_gap <= 1e-3
        assert "risk gap 0.0" in repr(assessment)
        return assessment.substations["risk"].sort_index()

    net = ring(0)
    in_proportion(lambda p: risk(pc.assess_cyber_risk(net, **threat(p))))
    in_proportion(lambda p: risk(pc.assess_cyber_risk_timeseries(net, profiles(net), **threat(p))))


def test_the_benefit():
    def figures(probability):
        result = pc.run_cyber_secure_opf(net := ring(0), max_firewall_updates=2, **threat(probability))
        benefit = pc.assess_benefit(net, result)
        assert benefit.status == "proven"
        return pd.Series([benefit.saving, *benefit.saving_bounds, *benefit.firewalls["attack_cost_avoided"]])

    in_proportion(figures)


def test_the_summary_the_report_and_the_sweep_show_the_threat_cost():
    result = pc.run_cyber_secure_opf(net := ring(0), max_firewall_updates=2, **threat(RARE))
    cost = f"{result.total_cost - result.no_attack_cost:.4g}"
    assert 0 < float(cost) < 0.1
    for text in (repr(result), plan_page(net, result, None, check_wanted=False).verdict):
        assert f"{cost} more than if nobody attacked" in text
        assert f"{result.risk_gap:.3%}" in text
    text = sweep_text(pc.sweep_firewall_budget(net, [0, 2], **threat(RARE)))
    assert cost in text
    assert "the threat cost falls from" in text


def test_a_risk_gap_takes_the_place_of_the_gap():
    result = pc.run_cyber_secure_opf(ring(0), max_firewall_updates=2, risk_gap=0.05, **threat(0.01))
    assert (result.status, result.settings.risk_gap) == ("optimal", 0.05)
    assert result.gap > 1e-5
    assert result.risk_gap <= 0.05
    assert all(attack.cost <= attack.cost_bound <= 1.05 * attack.cost for attack in result.attacks)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"risk_gap": 0.01, "gap": 1e-4}, "give only one"),
        ({"risk_gap": 5}, "from 0 to 1"),
        ({"risk_gap": "x"}, "risk_gap"),
    ],
)
def test_bad_risk_gaps_are_refused(keywords, words):
    with pytest.raises(pc.InputError, match=words):
        pc.run_cyber_secure_opf(ring(0), **keywords)


def test_the_flag(tmp_path, capsys):
    pp.to_json(ring(0), path := str(tmp_path / "ring.json"))
    assert main(["run", path, "--risk-gap", "0.02", "--basic-attacker", "1e-8", "1", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], answer["settings"]["risk_gap"]) == ("optimal", 0.02)
    assert answer["attacks"][0]["shed_mw"] > 0
