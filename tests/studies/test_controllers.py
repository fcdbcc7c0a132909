"""Controllers give the values that pandapower's own time series writes."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.control.controller.DERController import DERController
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from pandapower.timeseries.data_source import DataSource
from profile_files import told, two_towns
from sample_nets import assert_same_net

import pandapower_cyber as pc
from pandapower_cyber.adapter.read.profiles import Profiles

TABLE = pd.DataFrame({"a": [10.0, 20.0, 30.0], "b": [1.0, 2.0, 4.0]})


class Ramp(DataSource):
    def get_time_step_value(self, time_step, profile_name, scale_factor=1.0):
        return None if time_step == 1 else (7.0 + time_step) * scale_factor


class Doubled(DFData):
    def get_time_step_value(self, time_step, profile_name, scale_factor=1.0):
        return 2 * super().get_time_step_value(time_step, profile_name, scale_factor)


class WithNeighbour(ConstControl):
    """Also writes to an element and a column that it does not name, and remembers."""

    total = 0.0

    def time_step(self, net, time):
        super().time_step(net, time)
        self.total += net.load.at[0, "p_mw"]
        net.load.at[4, "scaling"] = self.total / 10


class Capped(ConstControl):
    def control_step(self, net):
        net.load["p_mw"] = net.load.p_mw.clip(upper=15.0)
        self.applied = True


def control(net, elements=0, names="a", source=None, kind=ConstControl, **keywords):
    return kind(net, "load", "p_mw", elements, names, source or DFData(TABLE), recycle=False, **keywords)


SET_UPS = {
    "a source of one's own": lambda net: control(net, source=Ramp(), scale_factor=2.0),
    "a subclass of DFData": lambda net: control(net, [0, 4], ["b", "a"], Doubled(TABLE)),
    "a list of factors": lambda net: control(net, [4, 0], ["a", "b"], scale_factor=[2, 3]),
    "one profile for two": lambda net: control(net, [4, 0], "b", scale_factor=np.array([2.0, 3.0])),
    "factors by element": lambda net: control(net, [4, 0], "b", scale_factor=pd.Series({0: 2.0, 4: 3.0})),
    "its own time_step": lambda net: control(net, kind=WithNeighbour),
    "its own control_step": lambda net: control(net, kind=Capped),
    "two for one cell": lambda net: (control(net, order=2), control(net, [0, 4], ["b", "b"], order=1)),
    "a longer table": lambda net: (control(net), control(net, 4, source=DFData(TABLE.reindex(range(5))))),
}


@pytest.mark.parametrize("name", SET_UPS)
def test_the_loads_are_pandapowers(name):
    net = two_towns()
    SET_UPS[name](net)
    before = copy.deepcopy(net)
    profiles = Profiles.of(net, None, range(3) if "one's own" in name else None, None)
    pd.testing.assert_frame_equal(net.load, before.load)
    writer = OutputWriter(net, range(3), output_path=None, log_variables=[("res_load", "p_mw")])
    run_timeseries(net, range(3), run=pp.rundcpp, verbose=False)
    loads = [profiles.net_at(step).load for step in range(len(profiles))]
    found = np.array([load.p_mw * load.scaling for load in loads])
    assert found == pytest.approx(writer.output["res_load.p_mw"].to_numpy())


def test_a_controller_that_needs_a_power_flow_gives_its_profile():
    net = two_towns()
    pp.create_sgen(net, 1, 1.0, sn_mva=50.0)
    DERController(net, [0], data_source=DFData(TABLE), p_profile=["a"])
    profiles = Profiles.of(net, None, None, None)
    assert profiles.frames["sgen", "p_mw"][0].tolist() == [10, 20, 30]
    assert "row 0 (DERController) needs a power flow" in told(profiles)


@pytest.mark.parametrize(
    ("set_up", "words"),
    [
        (lambda net: control(net, names="c"), "no column 'c': give one of 'a', 'b' as profile_name"),
        (lambda net: control(net, [0, 4], scale_factor=[1, 2, 3]), "scale_factor has 3 entries"),
        (lambda net: control(net, 9, kind=Capped), r"\(Capped\): net.load has no row 9"),
        (lambda net: control(net, source=Ramp()), "knows its steps: give time_steps"),
        (lambda net: control(net, names="c", source=Doubled(TABLE)), "fails in step 0 with KeyError"),
        (
            lambda net: control(net, source=DFData(TABLE.replace(20.0, "x"))),
            "step 1, column 0: the cell is 'x'",
        ),
        (
            lambda net: ConstControl(net, "line", "in_service", 0, "a", DFData(TABLE > 15)),
            "line.in_service cannot vary, as all steps share one grid: take the controller out of service",
        ),
    ],
)
def test_a_refusal_names_the_cause_and_leaves_the_net(set_up, words):
    net = two_towns()
    set_up(net)
    with pytest.raises(pc.InputError, match=words):
        pc.run_cyber_secure_timeseries(net, attackers=[])
    net["controller"] = two_towns().controller
    assert_same_net(net, two_towns())
