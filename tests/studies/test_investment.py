"""A planner's units: attacks a year, investments, and what a result says in them."""

import json
import math
from copy import deepcopy
from dataclasses import replace

import pandapower as pp
import pytest
from planner_nets import quoted_case24, quoted_ring, scaled_loads
from sample_nets import assert_same_net, triangle
from workflow_nets import THREAT

import pandapower_cyber as pc

RARE = [pc.Attacker(attacks_per_year=0.02, outage_hours=8, max_substations=2)]


def test_the_reference_budget():
    result = pc.run_cyber_secure_opf(quoted_case24(firewall_cost=5.55), max_investment=2e6)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(80843.33, rel=2e-5))
    assert (result.secured_substations, result.investment) == (("15", "23"), 1.8e6)
    assert any("counts only against max_investment" in note for note in result.notes)
    assert any("88 attacks a year" in note for note in result.notes)


@pytest.mark.parametrize(("rate", "annuity"), [(0.0, 1 / 15), (0.05, 0.0963422876)])
def test_the_units_give_the_plan_of_the_figures_by_hand(rate, annuity):
    net = quoted_case24()
    net.cyber_substation.loc[net.cyber_substation["name"] == "15", "running_cost_per_year"] = 1000.0
    terms = {"lifetime_years": 15, "discount_rate": rate, "running_cost_per_year": 4000}
    result = pc.run_cyber_secure_opf(net, RARE, max_firewall_updates=4, value_of_lost_load=2e4, **terms)
    sites = net.cyber_substation
    hourly = (sites["investment"] * annuity + sites["running_cost_per_year"].fillna(4000)) / 8760
    net.cyber_substation = sites[["name"]].assign(firewall_cost=hourly)
    threat = [pc.Attacker(0.02 * 8 / 8760, 2)]
    by_hand = pc.run_cyber_secure_opf(net, threat, max_firewall_updates=4, value_of_lost_load=2e4)
    assert result.secured_substations == by_hand.secured_substations != ()
    assert result.costs == pytest.approx(by_hand.costs)
    assert by_hand.appraisal is None

    benefit, appraisal = pc.assess_benefit(net, by_hand), result.appraisal
    losses = [appraisal.loss_before_per_year, appraisal.loss_after_per_year]
    assert losses == pytest.approx(list(8760 * benefit.totals["expected_attack_cost"]))
    assert appraisal.net_benefit == pytest.approx(8760 * benefit.saving / annuity)
    assert appraisal.unserved_after_mwh == pytest.approx(8 * by_hand.attacks[0].shed_mw)
    labels = [line[:13].strip() for line in repr(result).splitlines()[1:6]]
    assert labels == ["Buy", "Investment", "Expected loss", "Worst attack", "Net benefit"]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["investment"] == result.investment


@pytest.mark.parametrize("money", [1.0, 160.0])
def test_if_nothing_pays_it_says_from_which_rate_something_would(money):
    net = pc.networks.case24_ieee_rts()
    net.poly_cost["cp1_eur_per_mw"] *= money

    def planned(rate):
        threat = [replace(RARE[0], attacks_per_year=rate)]
        terms = {"firewall_investment": 5e5 * money, "value_of_lost_load": 5000 * money}
        return pc.run_cyber_secure_opf(net, threat, **terms)

    result = planned(1e-4)
    rate = result.appraisal.break_even_attacks_per_year
    assert "no firewall pays. The first would at about" in repr(result)
    assert (result.investment, result.appraisal.net_benefit) == (0.0, 0.0)
    assert planned(0.93 * rate).secured_substations == ()
    assert planned(1.07 * rate).secured_substations != ()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"max_investment": 5e4}, "the budget allows no firewall"),
        ({"attackers": [replace(RARE[0], bypasses_firewall=True)]}, "at any rate"),
        ({"time_limit": 0}, "not proven that no firewall pays"),
    ],
)
def test_other_reasons_to_buy_nothing(keywords, words):
    assert words in repr(pc.run_cyber_secure_opf(quoted_ring(), **({"attackers": RARE} | keywords)))


def test_a_stopped_run_gives_a_range_that_holds_the_net_benefit():
    stopped = pc.run_cyber_secure_opf(quoted_case24(), RARE, time_limit=0)
    least, most = stopped.appraisal.net_benefit_bounds
    assert math.isnan(stopped.appraisal.net_benefit)
    assert least < 0 < most
    assert "unknown before, unknown after" in repr(stopped)


def test_a_series_is_appraised_and_says_that_it_is_a_sample():
    net = quoted_ring()
    profiles = scaled_loads(net, [1.0, 0.5, 0.9, 0.7])
    result = pc.run_cyber_secure_timeseries(net, profiles, THREAT, time_steps=[0, 2], max_investment=5e5)
    assert 0 < result.investment <= 5e5
    assert result.appraisal.net_benefit == pytest.approx(
        87600 * pc.assess_benefit(net, result).saving, rel=1e-4
    )
    assert "2 of 4 steps" in repr(result).splitlines()[0]
    assert "2 of 4 steps" in repr(pc.assess_cyber_risk_timeseries(net, profiles, THREAT, time_steps=[0, 2]))


def test_a_purchase_price_as_firewall_cost_gets_a_note():
    def notes(price):
        return " ".join(pc.run_cyber_secure_opf(triangle(), RARE, firewall_cost=price).notes)

    assert "give it as investment" in notes(5e5)
    assert "investment" not in notes(800)


def test_the_columns_survive_json_and_excel(tmp_path):
    net = triangle()
    pc.create_attacker(net, 0.001, 1, bypasses_firewall=True)
    pc.create_attacker(net, attacks_per_year=2, outage_hours=8, max_substations=1)
    for bus in net.bus.index:
        pc.create_substation(net, bus, investment=1e5, lifetime_years=5, running_cost_per_year=100)
    result = pc.run_cyber_secure_opf(net, max_investment=1e5)
    assert result.settings.attackers[1].probability == 16 / 8760
    assert result.substations["firewall_cost"].to_numpy() == pytest.approx(20100 / 8760)
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    for loaded in (pp.from_json_string(pp.to_json(net)), pp.from_excel(str(tmp_path / "net.xlsx"))):
        assert pc.run_cyber_secure_opf(loaded, max_investment=1e5).costs == pytest.approx(result.costs)


def test_a_changed_rate_changes_the_probability():
    assert replace(RARE[0], attacks_per_year=1.0).probability == 8 / 8760


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"attackers": [pc.Attacker(0.01, 1, attacks_per_year=1)]}, r"attackers\[0\].* both given"),
        ({"attackers": [pc.Attacker(max_substations=1)]}, "give attacks_per_year"),
        ({"attackers": [pc.Attacker(0.01, 1, outage_hours=8)]}, "outage_hours goes with"),
        ({"attackers": [replace(RARE[0], attacks_per_year=-1)]}, "attacks_per_year is -1"),
        ({"attackers": [replace(RARE[0], attacks_per_year="often")]}, "attacks_per_year is 'often'"),
        ({"attackers": [replace(RARE[0], attacks_per_year=600)] * 2}, "add up to 9,600 hours"),
        ({"lifetime_years": -5}, "lifetime_years is -5"),
        ({"discount_rate": 5}, "0.05 for 5 %"),
        ({"currency": 3}, "give a label"),
        ({"max_investment": 1e6}, "no investment for 'A', 'B', 'C'"),
    ],
)
def test_bad_arguments(keywords, words):
    net = triangle()
    before = deepcopy(net)
    with pytest.raises(pc.InputError, match=words):
        pc.run_cyber_secure_opf(net, **keywords)
    assert_same_net(net, before)


@pytest.mark.parametrize(
    ("table", "column", "cell", "words"),
    [
        ("cyber_attacker", "probability", 0.1, "cyber_attacker row 0: .* both given"),
        ("cyber_attacker", "attacks_per_year", math.nan, "cyber_attacker row 0: probability is empty"),
        ("cyber_attacker", "outage_hours", 0.0, "row 0: outage_hours is 0"),
        ("cyber_substation", "lifetime_years", -1.0, "cyber_substation row 0: lifetime_years is -1"),
    ],
)
def test_bad_cells(table, column, cell, words):
    net = quoted_ring()
    pc.create_attacker(net, attacks_per_year=1, max_substations=1)
    net[table].loc[0, column] = cell
    with pytest.raises(pc.InputError, match=words):
        pc.run_cyber_secure_opf(net)


def test_a_refused_row_is_not_added():
    net = triangle()
    before = deepcopy(net)
    for keywords in ({"probability": 0.1, "attacks_per_year": 1}, {"attacks_per_year": 9000}, {}):
        with pytest.raises(pc.InputError):
            pc.create_attacker(net, max_substations=1, **keywords)
    with pytest.raises(pc.InputError, match="investment is -1"):
        pc.create_substation(net, 0, investment=-1)
    assert_same_net(net, before)


def test_a_sweep_in_money_equals_its_runs():
    net = quoted_ring()
    sweep = pc.sweep_firewall_budget(
        net, [6e5, 0, 2.5e5, None], THREAT, unit="investment", max_firewall_updates=3
    )
    assert list(sweep.index[:3]) == [0, 2.5e5, 6e5]
    for budget, row in sweep.iterrows():
        alone = pc.run_cyber_secure_opf(net, THREAT, max_investment=budget, max_firewall_updates=3)
        assert (row.status, row.total_cost) == ("optimal", pytest.approx(alone.total_cost, rel=1e-5))
        assert row.investment <= budget
    assert sweep["total_cost"].nunique() > 2
