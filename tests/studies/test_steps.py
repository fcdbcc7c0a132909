"""A step is exactly the grid of the net with that step's cells."""

import pickle
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from sample_nets import add_gen, assert_same_net, triangle
from series_cases import varied_loads, written
from workflow_nets import every_kind, ring

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert
from pandapower_cyber.adapter.read import series as reading
from pandapower_cyber.results.settings import Settings
from pandapower_cyber.studies.study import Study

LOAD = ("load", "p_mw")


def pose(net, profiles, time_steps=None, weights=None):
    return Study.of_series(net, profiles, [], time_steps, weights, {})


def assert_as_converted(net, profiles):
    study = pose(net, profiles)
    for position, step in enumerate(study.profiles.steps):
        grid, expected = (
            study.series.steps[position],
            convert(written(net, profiles, step), Settings())[0].grid,
        )
        assert grid.branches is study.series.problem.grid.branches
        assert grid.targets is study.series.problem.grid.targets
        for part in ("units", "costs"):
            for name, value in vars(getattr(expected, part)).items():
                np.testing.assert_array_equal(getattr(getattr(grid, part), name), value, name, strict=True)
    return study


def test_powers_limits_and_prices_of_every_kind(monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK_ROWS", 70)  # so that there are several blocks
    net, rng = every_kind(), np.random.default_rng(1)

    def frame(table, low, high, rows=slice(None)):
        columns = net[table].index[rows][::-1]
        return pd.DataFrame(rng.uniform(low, high, (5, len(columns))), columns=columns)

    profiles = {
        LOAD: frame("load", -5, 20),
        ("load", "value_of_lost_load"): frame("load", 100, 9000, slice(1)),
        ("sgen", "p_mw"): frame("sgen", 0, 30),
        ("sgen", "scaling"): frame("sgen", 0.5, 1),
        ("gen", "max_p_mw"): frame("gen", 100, 200),
        ("gen", "reserve_price"): frame("gen", 1, 5, slice(1)),
        ("storage", "p_mw"): frame("storage", -2, 2),
        ("ward", "ps_mw"): frame("ward", -2, 2),
        ("motor", "loading_percent"): frame("motor", 0, 100),
        ("dcline", "max_p_mw"): frame("dcline", 3, 9),
        ("asymmetric_load", "p_b_mw"): frame("asymmetric_load", 0, 1),
        ("poly_cost", "cp1_eur_per_mw"): frame("poly_cost", -5, 80),
        ("poly_cost", "cp0_eur"): frame("poly_cost", 0, 80),
    }
    profiles[LOAD].iloc[3] = 0.0
    assert_as_converted(net, profiles)


def test_missing_limits_follow_each_steps_load():
    net = triangle()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    steps = assert_as_converted(net, {LOAD: pd.DataFrame({0: [10.0, 120.0, 0.0, -30.0, 60.0]})}).series.steps
    assert len({steps[step].units.max_mw[0] for step in (0, 1, 2)}) == 3


def test_the_typical_step_has_the_median_of_the_loads_above_zero():
    grid = pose(triangle(), {LOAD: pd.DataFrame({0: [0.0, 0.0, 0.0, 80.0, 0.001, 50.0]})}).series.problem.grid
    assert grid.units.min_mw[-1] == -50


def test_a_worker_gets_its_own_steps_and_needs_no_pandas():
    net = ring(0)
    steps = pose(net, varied_loads(net, 400)).series.steps
    assert all(len(change.values) == len(net.load) for change in steps.changes.values())
    sent = pickle.dumps(steps.only([7, 300]))
    assert len(sent) < len(pickle.dumps(steps)) / 5
    script = (
        "import pickle, sys; steps = pickle.load(sys.stdin.buffer); "
        "print(steps[300].units.min_mw.sum(), 'pandas' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], input=sent)
    assert output.decode().split() == [str(steps[300].units.min_mw.sum()), "False"]


def test_const_controls_give_what_pandapower_writes():
    net = ring(1)
    source = DFData(pd.DataFrame(np.random.default_rng(0).uniform(5, 20, (4, 3)), columns=list("abc")))
    ConstControl(net, "load", "p_mw", [3, 1], ["c", "a"], source, scale_factor=2.0)
    ConstControl(net, "load", "p_mw", 0, "b", source)
    ConstControl(net, "load", "p_mw", 2, "b", source, in_service=False)
    study = pose(net, None, [3, 1])
    assert not any("controller" in note for note in study.mapping.notes)
    writer = OutputWriter(net, [3, 1], output_path=None, log_variables=[("res_load", "p_mw")])
    run_timeseries(net, [3, 1], run=pp.rundcpp, verbose=False)
    for position, expected in enumerate(writer.output["res_load.p_mw"].to_numpy()):
        units = study.series.steps[position].units
        assert -units.min_mw[units.is_consumer] == pytest.approx(expected)


def test_columns_without_effect_are_noted():
    net = triangle()
    pp.create_sgen(net, 2, 1.0, max_p_mw=5.0, controllable=False)
    values = pd.DataFrame({0: [4.0, 6.0]})
    keys = [("load", "q_mvar"), ("gen", "p_mw"), ("sgen", "p_mw")]
    notes = "\n".join(
        pose(net, dict.fromkeys(keys, values) | {("storage", "p_mw"): pd.DataFrame()}).mapping.notes
    )
    assert "load.q_mvar have no effect" in notes
    assert "has no effect: net.gen row 0" in notes
    assert "max_p_mw, as in pandapower: net.sgen row 0" in notes  # in the second step only


def test_steps_by_time_position_and_weight():
    times = pd.DatetimeIndex(["2020-10-25 01:00", "2020-10-25 02:00", "2020-10-25 02:00", "2020-10-25 03:00"])
    profiles = {LOAD: pd.DataFrame({0: [10.0, 20.0, 30.0, 40.0]}, times)}
    for steps, loads in ((["2020-10-25 03:00", 0], [40, 10]), (times[1:3], [20, 30]), (iter([2]), [30])):
        assert pose(triangle(), profiles, steps).profiles.frames[LOAD][0].tolist() == loads
    weights = pd.Series({"2020-10-25 03:00": 3, "2020-10-25 01:00": 1})
    assert pose(triangle(), profiles, [0, 3], weights).series.weights.tolist() == [0.25, 0.75]


def two(*values, column=0, index=("a", "b")):
    return pd.DataFrame({column: values}, list(index))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"profiles": None}, "no ConstControl"),
        ({"profiles": two(1, 2)}, "give a dict of DataFrames"),
        ({"profiles": {"load.p_mw": two(1, 2)}}, "give a table and a column"),
        ({"profiles": {LOAD: two(1, None)}}, "step b, column 0: the cell is empty: fill the gap"),
        ({"profiles": {LOAD: two(1, "high")}}, "step b, column 0: the cell is 'high': give a finite number"),
        ({"profiles": {LOAD: two(1, 2, column=7)}}, "column 7: net.load has no such index or name"),
        ({"profiles": {("line", "max_i_ka"): two(1, 2)}}, "line.max_i_ka cannot vary"),
        ({"profiles": {("gen", "in_service"): two(True, False)}}, "gen.in_service cannot vary"),
        ({"profiles": {("loads", "p_mw"): two(1, 2)}}, "the table is called load"),
        ({"profiles": {LOAD: two(1, 2), ("gen", "max_p_mw"): two(1, 2, index="ac")}}, "the step is c, but"),
        ({"profiles": {("gen", "min_p_mw"): two(1, 500)}}, "In step b: net.gen row 0: min_p_mw is above"),
        ({"profiles": {("gen", "min_p_mw"): two(500, 1)}}, "In step a: net.gen row 0: min_p_mw is above"),
        ({"time_steps": ["a", "z"]}, "time_steps holds z"),
        ({"time_steps": 2}, "give a list or a range"),
        ({"weights": [1]}, "one for each of the 2 steps"),
        ({"weights": [1, -1]}, "The weight of step b is -1"),
        ({"weights": [0, 0]}, "weights are all 0"),
        ({"weights": pd.Series({"a": 1})}, "weights lacks the step b"),
        ({"method": "textbook"}, "method='textbook'"),
        ({"gap": -1}, "^gap is -1"),
        ({"attackers": [pc.Attacker(0.1, 1, strikes_in_worst=0)]}, r"attackers\[0\].strikes_in_worst is 0"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_net(arguments, words):
    net = triangle()
    with pytest.raises(pc.InputError, match=words):
        pc.run_cyber_secure_timeseries(net, **{"profiles": {LOAD: two(1, 2)}, **arguments})
    assert_same_net(net, triangle())


def test_an_island_that_comes_and_goes_is_refused():
    net = triangle()
    island = pp.create_bus(net, 110.0)
    add_gen(net, island, 10.0, 5.0)
    pp.create_load(net, island, 5.0)
    assert_as_converted(net, {LOAD: two(3.0, 4.0, column=1)})
    with pytest.raises(pc.InputError, match=r"island of bus 3 has no slack.* steps a, b"):
        pose(net, {LOAD: two(3.0, 0.0, column=1)})


def test_strikes_in_worst_is_an_optional_column():
    net = triangle()
    pc.create_attacker(net, 0.1, 1)
    assert "strikes_in_worst" not in net.cyber_attacker
    pc.create_attacker(net, 0.1, 2, strikes_in_worst=0.25)
    saved = pp.from_json_string(pp.to_json(net))
    attackers = convert(saved, Settings(), attackers_from_net=True)[0].attackers
    assert [attacker.strikes_in_worst for attacker in attackers] == [1, 0.25]
    net.cyber_attacker.loc[1, "strikes_in_worst"] = 25
    with pytest.raises(pc.InputError, match=r"net\.cyber_attacker row 1: strikes_in_worst is 25"):
        pc.run_cyber_secure_opf(net)


def test_notes_look_at_all_steps_in_any_order():
    net = triangle()
    pp.create_sgens(net, [1, 1, 2], 0.0, min_p_mw=0.0, max_p_mw=0.0, controllable=True)
    pp.create_load(net, 1, 0.0, min_p_mw=0.0, max_p_mw=0.0, controllable=True)
    pp.create_impedance(net, 0, 1, 0.0, 0.1, sn_mva=100.0)
    profiles = {
        ("sgen", "max_p_mw"): pd.DataFrame({0: [0.0, 8.0, 0.0], 1: [0.0, 0.0, 8.0]}),
        ("sgen", "p_mw"): pd.DataFrame({1: [0.0, 0.0, 8.0]}),
        ("load", "max_p_mw"): pd.DataFrame({1: [0.0, 5.0, 0.0], 0: 300.0}),
        LOAD: pd.DataFrame({0: [10.0, 10.0, 120.0]}),
    }
    notes = [pose(net, profiles, steps).mapping.notes for steps in ([0, 1, 2], [2, 1, 0])]
    assert sorted(notes[0]) == sorted(notes[1])
    for words in (
        "free of charge: net.sgen rows 0, 1.",
        "unserved at no cost: net.load row 1",
        "mere base: net.impedance row 0",
        "has no effect: net.sgen row 1",
    ):
        assert sum(words in note for note in notes[0]) == 1
        assert not any(words in note for note in pose(net, profiles, [0]).mapping.notes)


def test_a_limit_of_a_fixed_unit_is_noted():
    net = triangle()
    pp.create_sgen(net, 1, 0.0)
    notes = "\n".join(pose(net, {("sgen", "max_p_mw"): two(0.0, 8.0)}).mapping.notes)
    assert "max_p_mw does not set the power: net.sgen row 0. Give the profile as p_mw" in notes
