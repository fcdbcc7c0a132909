"""N-1 in a time series."""

import json

import pandas as pd
import pytest
from reference_cases import SERIES_REFERENCE, read_case
from secure_nets import SECURE_TRIANGLE_COST, secure_triangle

import pandapower_cyber as pc


def plan(loads_mw, **settings):
    profiles = {("load", "p_mw"): pd.DataFrame({0: loads_mw})}
    return pc.run_cyber_secure_timeseries(secure_triangle(), profiles, [], nminus1_cases="all", **settings)


def test_the_reference_optimum(cases):
    case = SERIES_REFERENCE["rts-six-nminus1"]
    net, arguments = read_case(cases, case)
    profiles = {
        key: pd.read_csv(cases / f"rts-gmlc/{'.'.join(key)}.csv", index_col="time").loc[case["time_steps"]]
        for key in (("load", "p_mw"), ("sgen", "max_p_mw"))
    }
    result = pc.run_cyber_secure_timeseries(net, profiles, **arguments, nminus1_cases="all")
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(case["selective"]["total_cost"], rel=2e-5)
    step = result.steps.binding_outages.map(len).idxmax()
    assert result.open_step(step)[1].binding_outages == result.steps.binding_outages[step] != ()


def test_each_step_names_the_outages_that_bind():
    result = plan([40.0, 90.0])
    assert result.steps.dispatch_cost.tolist() == pytest.approx([40 * 10, SECURE_TRIANGLE_COST])
    assert result.steps.binding_outages.tolist() == [(), (("line", 1),)]
    assert json.loads(json.dumps(result.to_dict()))["binding_outages"] == [["line", 1]]
    assert "binding in 1 step: line 1" in repr(result)
    assert "no outage binds" in repr(plan([40.0]))


def test_a_step_that_cannot_meet_it_is_named_or_sheds():
    with pytest.raises(pc.InputError, match=r"(?s)In step 1: .*N-1.*line 1 \(100 MW\) with line 2 out"):
        plan([90.0, 110.0])
    assert plan([90.0, 110.0], allow_shedding=True).steps.shed_mw.tolist() == pytest.approx([0, 10])
