import dataclasses
import json
import pickle

import numpy as np
import pytest
from sample_nets import ADVANCED, BASIC, every_element, solved, triangle

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert, to_result
from pandapower_cyber.model.solution import Plan
from pandapower_cyber.results.settings import Settings
from pandapower_cyber.solve import solve


@pytest.fixture(scope="module")
def run():
    net = every_element()
    pc.create_substation(net, [40], "<b>Import</b>")
    return net, solved(net, [dataclasses.replace(BASIC, name="<i>kid</i>"), ADVANCED], max_firewall_updates=3)


def test_the_costs_add_up(run):
    net, result = run
    assert sum(result.costs.values()) == pytest.approx(result.total_cost)
    assert result.costs["firewall"] == pytest.approx(5.55 * len(result.secured_substations))
    assert result.history.upper_bound.iloc[-1] == pytest.approx(result.upper_bound)
    assert net.res_cost == result.costs["dispatch"]
    for attack in result.attacks:
        assert attack.shed_mw == pytest.approx(attack.units.shed_mw.sum())


def test_the_tables_use_the_nets_own_indices(run):
    net, result = run
    dispatch = net.res_cyber_dispatch.set_index(["et", "element"])
    assert dispatch.p_mw["gen"].to_dict() == net.res_gen.p_mw.to_dict()
    assert dispatch.loc["load", 0].tolist() == ["town", 90, pytest.approx(66), 0, 0]
    firewalls = net.res_cyber_firewall[net.res_cyber_firewall.secured]
    assert tuple(firewalls.name) == result.secured_substations
    assert tuple(sorted(firewalls.buses.sum())) == result.secured_buses
    assert net.res_cyber_attack.breached_buses.tolist() == [list(a.breached_buses) for a in result.attacks]
    assert net.res_cyber_cost.loc[0, ["total_cost", "status"]].tolist() == [result.total_cost, "optimal"]


def test_the_summary(run):
    _, result = run
    text = str(result)
    assert text.startswith("Cyber-secure plan: proven optimal")
    assert f"{result.total_cost:,.2f}" in text
    assert len(text.splitlines()) < 21
    cut_short = str(dataclasses.replace(result, status="time_limit"))
    assert "not proven optimal, the time limit was reached" in cut_short
    assert "worst attack" not in cut_short


def test_names_stay_text_in_html(run):
    html = dataclasses.replace(run[1], secured_substations=("<b>Import</b>",))._repr_html_()
    assert "&lt;b&gt;Import" in html
    assert "&lt;i&gt;kid" in html
    assert "<b>" not in html


def test_to_dict_is_strict_json_and_a_result_can_be_pickled(run):
    _, result = run
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data == pickle.loads(pickle.dumps(result)).to_dict()
    assert data["settings"]["attackers"][1]["bypasses_firewall"] is True
    assert {"element": "line", "index": 0, "rating_mw": None}.items() <= data["branches"][3].items()
    assert data["gap"] == result.gap


def test_the_default_threat_is_announced():
    result = solved(triangle(), None)
    assert [dataclasses.astuple(a)[:3] for a in result.settings.attackers] == [
        (0.005, 2, False),
        (0.005, 2, True),
    ]
    assert "default threat" in str(result)


def to_plan(result, grid, mapping):
    """The plan that a result's public fields describe, in the model's numbering."""
    branches = result.branches.reindex(mapping.branches)
    angle = np.zeros(grid.n_buses)
    angle[grid.branches.from_bus], angle[grid.branches.to_bus] = (
        branches["va_from_degree"],
        branches["va_to_degree"],
    )
    angle -= mapping.turn_degree
    return Plan(
        dispatch_mw=mapping.planned_outputs(result.dispatch),
        reserve_mw=result.dispatch["reserve_mw"].reindex(mapping.units.index, fill_value=0.0).to_numpy(),
        secured=mapping.substations.index.isin(result.secured_substations),
        angle_rad=np.deg2rad(angle - angle[grid.reference_buses][grid.islands()]),
        flow_mw=branches["p_from_mw"].to_numpy(),
    )


def test_the_public_fields_lead_back_to_the_solvers_answer():
    problem, mapping = convert(every_element(), Settings((BASIC, ADVANCED), max_firewall_updates=2))
    solution = solve(problem, mapping.settings.options)
    result = to_result(solution, problem, mapping)
    plan = to_plan(result, problem.grid, mapping)
    for field in ("dispatch_mw", "reserve_mw", "secured", "angle_rad", "flow_mw"):
        np.testing.assert_allclose(getattr(plan, field), getattr(solution.plan, field), atol=1e-9)
    for attack, response in zip(result.attacks, solution.responses, strict=True):
        assert tuple(map(mapping.branches.get_loc, attack.opened_branches)) == response.attack.opened
        breached = map(mapping.substations.index.get_loc, attack.breached_substations)
        assert tuple(breached) == response.attack.breached
