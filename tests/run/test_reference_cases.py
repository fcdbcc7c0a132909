"""The optima of an independent solver, on the paper's grids and on other public ones."""

import pandas as pd
import pytest
from power_flow_check import confirm_with_rundcpp
from reference_cases import SERIES_REFERENCE, read_case, tolerance

import pandapower_cyber as pc

QUICK = [*"ABCDEF", "case5_pjm", "case14_ieee", "case39_epri", "case57_ieee", "case118_ieee", "I"]


@pytest.mark.parametrize(
    ("name", "switching"),
    [*((name, switching) for name in QUICK for switching in ("selective", "all")), ("F4", "selective")],
)
def test_reference_optimum(cases, reference, name, switching):
    case = reference[name]
    net, arguments = read_case(cases, case)
    result = pc.run_cyber_secure_opf(net, **arguments, switching=switching)
    expected = case[switching]
    assert result.status == "optimal"
    assert result.gap <= 1e-5
    assert result.total_cost == pytest.approx(expected["total_cost"], rel=tolerance(case))
    assert len(result.secured_substations) == expected["firewalls"]
    confirm_with_rundcpp(net, result)


@pytest.mark.parametrize(("name", "cost"), [("A", 41904.11), ("I", 109826.07)])
def test_no_attacker(cases, reference, name, cost):
    net, _ = read_case(cases, reference[name])
    result = pc.run_cyber_secure_opf(net, [])
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(cost, abs=0.005)
    assert result.secured_substations == ()


def test_the_plan_for_opening_all_branches_misses_a_worse_attack(cases, reference):
    net, arguments = read_case(cases, reference["H"])
    result = pc.run_cyber_secure_opf(net, **arguments, switching="all")
    risk = pc.assess_cyber_risk(net, plan=result, k=1, switching="selective")
    assert risk.total_cost > reference["H"]["selective"]["total_cost"] > result.total_cost


def test_one_hour_of_rts_gmlc(cases):
    case = SERIES_REFERENCE["rts-july"]
    net, arguments = read_case(cases, case)
    for table, column in (("load", "p_mw"), ("sgen", "max_p_mw")):
        hour = pd.read_csv(cases / f"rts-gmlc/{table}.{column}.csv", index_col=0).loc[case["time_steps"][0]]
        net[table].loc[hour.index.astype(int), column] = hour.to_numpy()
    result = pc.run_cyber_secure_opf(net, **arguments)
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(case["selective"]["total_cost"], rel=tolerance(case))
