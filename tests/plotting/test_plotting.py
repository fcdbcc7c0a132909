"""The pictures show the result's own figures, at the right places."""

import copy
import itertools
import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sample_nets import triangle

import pandapower_cyber as pc
from pandapower_cyber.plotting import plot_bounds, plot_budget_curve, plot_dispatch, plot_grid


@pytest.fixture(scope="module")
def planned():
    net = pc.networks.case24_ieee_rts()
    return net, pc.run_cyber_secure_opf(net, max_firewall_updates=3)


@pytest.fixture
def ax():
    return Figure(figsize=(10, 8), layout="constrained").subplots()


def layer(ax, meaning):
    (found,) = (collection for collection in ax.collections if collection.get_label().startswith(meaning))
    return found


def points(ax, meaning):
    return sorted(map(tuple, np.array(layer(ax, meaning).get_offsets())))


def places(net, buses):
    return sorted(tuple(json.loads(net.bus.geo[bus])["coordinates"]) for bus in buses)


@pytest.mark.parametrize("attacker", [0, 1])
def test_grid_marks_the_plan_and_the_attack(planned, ax, attacker):
    net, result = planned
    attack = result.attacks[attacker]
    before = copy.deepcopy(net)
    plot_grid(net, result, attacker, ax=ax)
    assert pp.toolbox.nets_equal(net, before)
    assert points(ax, "Firewall update") == places(net, [14, 17, 22])
    assert points(ax, "Breached") == places(net, attack.breached_buses)
    shed_mw = attack.units.shed_mw["load"]
    assert points(ax, "Load shed") == places(net, net.load.bus[shed_mw.index[shed_mw > 1e-3]])
    ends = {"line": ["from_bus", "to_bus"], "trafo": ["hv_bus", "lv_bus"]}
    opened = [places(net, net[table].loc[index, ends[table]]) for table, index, _ in attack.opened_branches]
    drawn = [sorted(map(tuple, route[[0, -1]])) for route in layer(ax, "Opened").get_segments()]
    assert sorted(drawn) == sorted(opened)
    routes = [*layer(ax, "Opened").get_segments(), *layer(ax, "Branch").get_segments()]
    assert len({route.tobytes() for route in routes}) == 38  # parallel branches lie apart


def test_colour_is_not_the_only_signal(planned, ax):
    plot_grid(*planned, ax=ax)
    looks = [
        (line.get_marker(), line.get_linestyle(), line.get_markerfacecolor() == "white")
        for line in ax.get_legend().legend_handles
    ]
    assert len(set(looks)) == len(looks) == 7


@pytest.mark.parametrize("missing", [slice(None), slice(0, 5)], ids=["no geodata", "some geodata"])
def test_buses_and_labels_lie_apart(planned, ax, missing):
    net, result = copy.deepcopy(planned[0]), planned[1]
    net.bus.loc[net.bus.index[missing], "geo"] = None
    plot_grid(net, result, ax=ax).figure.draw_without_rendering()
    buses = np.vstack(
        [collection.get_offsets() for collection in ax.collections if "Bus" in collection.get_label()]
    )
    assert len(buses) == 24
    assert min(np.hypot(*(one - other)) for one, other in itertools.combinations(buses, 2)) > 0.005 * np.ptp(
        buses
    )
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert len(boxes) > 15
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_every_kind_of_branch_is_drawn(ax):
    net = pandapower.networks.example_multivoltage()
    pc.infer_substations(net)
    result = pc.run_cyber_secure_opf(net, [pc.Attacker(0.01, 1)], max_firewall_updates=1)
    plot_grid(net, result, ax=ax)
    couplers = ((net.switch.et == "b") & net.switch.closed).sum()
    assert len(layer(ax, "Opened").get_segments()) == len(result.attacks[0].opened_branches)
    drawn = len(layer(ax, "Opened").get_segments()) + len(layer(ax, "Branch").get_segments())
    assert drawn == len(result.branches) + couplers


def test_the_title_gives_the_kind_of_attacker_and_no_outcome(ax):
    net = triangle()
    plot_grid(net, pc.run_cyber_secure_opf(net, [pc.Attacker(0.01, 1)], max_firewall_updates=0), ax=ax)
    assert "Attacker 1 cannot pass updated firewalls.\nIts worst attack breaches" in ax.get_title("left")


def test_one_bus_with_no_attacker_and_no_load(ax):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20, name=r"$\bad{$"), min_p_mw=0, max_p_mw=1)
    result = pc.run_cyber_secure_opf(net, [])
    plot_grid(net, result, ax=ax)
    assert ax.get_title("left") == "No firewall update planned, no attacker"
    for plot in (plot_bounds, plot_dispatch):
        plot(result, ax=Figure().subplots()).figure.draw_without_rendering()


def test_wrong_arguments(planned):
    net, result = planned
    with pytest.raises(pc.InputError, match="attacker is 2, but the result has 2"):
        plot_grid(net, result, 2)
    with pytest.raises(pc.InputError, match="buses that the net lacks"):
        plot_grid(pp.create_empty_network(), result)


def test_blackout_bound_does_not_flatten_the_bounds(planned, ax):
    result = planned[1]
    plot_bounds(result, ax=ax)
    upper, off_scale, lower = ax.lines
    assert lower.get_ydata() == pytest.approx(result.history.lower_bound.to_numpy())
    assert upper.get_ydata()[-1] == result.upper_bound
    assert ax.get_ylim()[1] < result.history.upper_bound.max()
    assert f"{result.history.upper_bound.max():,.0f}" in off_scale.get_label()


def test_bars_add_up_to_the_load_and_the_reserve(planned, ax):
    net, result = planned
    dispatch, reserve = plot_dispatch(result, ax=ax).containers
    assert dispatch.datavalues.sum() == pytest.approx(net.load.p_mw.sum())
    assert reserve.datavalues.sum() == pytest.approx(result.dispatch.reserve_mw.sum())
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert sorted(name for name in names if "firewall" in name) == [
        f"{bus} (firewall)" for bus in (15, 18, 23)
    ]


def test_budget_curve_marks_what_is_not_proven(ax):
    cost = [900.0, 700.0, 700.0]
    sweep = pd.DataFrame(
        {
            "status": ["optimal", "optimal", "time_limit"],
            "total_cost": cost,
            "lower_bound": [900, 700, -np.inf],
            "upper_bound": cost,
            "expected_unserved_mwh": [3.0, 1.0, 1.0],
        },
        index=[0, 2, 5],
    )
    curve, unproven = plot_budget_curve(sweep, ax=ax).lines
    assert curve.get_xydata().tolist() == [[0, 900], [2, 700], [5, 700]]
    assert unproven.get_xydata().tolist() == [[5, 700]]
    assert list(ax.figure.axes[1].lines[0].get_ydata()) == [3, 1, 1]
    assert ax.get_title("left") == "From a budget of 0 to 2, the expected cost falls from 900 to 700"
