"""MATPOWER files as they come: rounded, with one-way DC lines, and with what the model leaves out."""

import numpy as np
import pandapower as pp
import pytest
from sample_nets import refusal, solved

import pandapower_cyber as pc

CHEAP, DEAR = "2 0 0 2 10 0 0 0 0 0", "2 0 0 2 50 0 0 0 0 0"


@pytest.fixture
def two_buses(tmp_path):
    """Bus 7 has a cheap generator; bus 3 has a dear one and 100 MW of load."""

    def read(branches=("7 3 0 0.1 0 30 0 0 0 0 1 0 0",), costs=(CHEAP, DEAR), more="", kv=220):
        path = tmp_path / "two.m"
        path.write_text(
            "function mpc = two\nmpc.baseMVA = 100;\n"
            f"mpc.bus = [7 3 0 0 0 0 1 1 0 220 1 1.1 0.9; 3 2 100 0 0 0 1 1 0 {kv} 1 1.1 0.9];\n"
            "mpc.gen = [7 0 0 0 0 1 100 1 200 0; 3 0 0 0 0 1 100 1 200 0];\n"
            f"mpc.branch = [{'; '.join(branches)}];\nmpc.gencost = [{'; '.join(costs)}];\n{more}"
        )
        return pc.read_matpower(path)

    return read


def test_rts_gmlc_has_its_published_cost(cases):
    result = solved(pc.read_matpower(cases / "rts-gmlc" / "RTS_GMLC.m"))
    assert result.total_cost == pytest.approx(225_806.07, abs=0.01)


@pytest.mark.parametrize("decimals", [5, 2])
def test_a_rounded_straight_line_is_straight(two_buses, decimals):
    points = " ".join(f"{mw:.{decimals}f} {7.3 * mw:.{decimals}f}" for mw in (0, 40 / 3, 80 / 3, 40))
    net = two_buses(costs=[f"1 0 0 4 {points}", f"{DEAR} 0 0"])
    assert solved(net).total_cost == pytest.approx(30 * 7.3 + 70 * 50, abs=10**-decimals * 5)


@pytest.mark.parametrize("points", ["0 0 20 200 40 396", "100 800 101 808 102 815"])
def test_a_true_bulge_is_refused_by_the_files_row(two_buses, points):
    assert "[mpc.gencost row 2]: points has a falling" in refusal(
        two_buses(costs=[CHEAP, f"1 0 0 3 {points}"])
    )


def test_a_repeated_point_of_a_cost_is_one_point(two_buses):
    assert solved(two_buses(costs=["1 0 0 3 0 0 0 0 50 500", DEAR])).total_cost == pytest.approx(3800)


def test_each_charging_shunt_has_its_own_buss_voltage(two_buses):
    net = two_buses(["3 7 0 0.1 0.02 30 0 0 1.02 0 1"] * 2 + ["7 3 0 0.1 0.02 30 0 0 1 0 1"], kv=110)
    assert net.shunt.vn_kv.tolist() == [110, 110, 220, 220, 220, 110]


@pytest.mark.parametrize(
    ("ends", "limits", "losses", "link_cost", "expected"),
    [
        ("7 3", "5 40", "0 0", "2 0 0 1 0", 70 * 10 + 30 * 50),
        ("3 7", "5 40", "0 0", "2 0 0 1 0", 25 * 10 + 75 * 50),
        ("3 7", "5 40", "1 0.1", "2 0 0 1 0", 26.5 * 10 + 75 * 50),
        ("3 7", "-40 0", "2 0", "2 0 0 2 -3 7", 72 * 10 + 30 * 50 + 3 * 40 + 7),
        ("7 3", "-40 -5", "2 0", "2 0 0 3 1 0 0", 25 * 10 + 77 * 50 + 5**2),
        ("7 3", "0 0", "2 0", "2 0 0 1 0", 30 * 10 + 72 * 50),
        ("3 7", "-40 40", "0 0", "1 0 0 4 -40 1900 -10 100 0 80 40 120", 40 * 10 + 60 * 50 + 100),
        ("3 7", "-40 0", "2 0", "1 0 0 3 -40 1900 -10 100 0 80", 42 * 10 + 60 * 50 + 100),
    ],
)
def test_dc_lines_follow_matpowers_equations(two_buses, ends, limits, losses, link_cost, expected):
    link = f"mpc.dcline = [{ends} 1 0 0 0 0 1 1 {limits} 0 0 0 0 {losses}]; mpc.dclinecost = [{link_cost}];"
    result = solved(two_buses(more=link))
    assert result.total_cost == pytest.approx(expected)
    assert not result.notes


@pytest.mark.parametrize(
    ("branch", "starts"),
    [
        ("7 3 0 0.1 0 300 0 0 0 0 1 -5 5", ["1 angle limit is broken", "1 angle limit is tight"]),
        ("3 7 0 0.1 0 300 0 0 1 0 1 -5 360", ["1 angle limit is broken", "1 angle limit is tight"]),
        ("3 7 0 0.1 0 300 0 0 1 0 1 -360 5", ["1 angle limit is tight"]),
        ("7 3 0 0.1 0 80 0 0 0 0 1 -5 5", []),  # 5 degrees allow 87.3 MW
        ("7 3 0 0.1 0 300 0 0 0 0 1 0 0", []),
        ("7 3 0 0.1 0 NaN 0 0 0 0 1 NaN NaN", ["No branch has a rating"]),
    ],
)
def test_angle_limits_that_matter_are_counted(two_buses, branch, starts):
    notes = solved(two_buses([branch], kv=110 if branch[0] == "3" else 220)).notes
    assert [note[: len(start)] for note, start in zip(notes, starts, strict=True)] == starts


def test_what_the_reader_drops_is_said_even_after_saving(two_buses):
    more = "mpc.if.map = [1 1]; mpc.dcline = [7 3 1 0 0 0 0 1 1 -9 9 0 0 0 0 0 0.1];"
    interfaces, losses = solved(pp.from_json_string(pp.to_json(two_buses(more=more)))).notes
    assert "interface flow limits" in interfaces
    assert "losses of 1 DC line (mpc.dcline row 1)" in losses


def test_messages_use_the_files_numbers(two_buses):
    message = refusal(two_buses(more="mpc.gen(2, PMAX) = 20;"))
    assert "load 0 at bus 3 of the file (50 MW)" in message
    assert "line 0 [mpc.branch row 1] (30 MW)" in message
    assert "gen 0 [mpc.gen row 2] (20 MW)" in message
    message = refusal(two_buses(more="mpc.gen(2, GEN_STATUS) = 0; mpc.branch(1, BR_STATUS) = 0;"))
    assert "100 MW at bus 3 of the file is not connected" in message


@pytest.mark.parametrize(
    "more",
    [
        "if nargout == 0\n if exist(d) ~= 7\n  d = pwd;\n end\n mpc.bus(2, PD) = 1; save(d, 'mpc');\nend",
        "if ~nargout mpc.bus(2, PD) = 1 end\nend",
        "for i = 1:length(mpc.fuel)\n if strcmp('a;b', mpc.fuel{i}) k(i) = i; else error('no'); end\nend",
        "[n, m] = size(mpc.bus); fprintf('%d buses (100%%) = ]\\n', n); mpc.labels = {'a'; 'b'};'spare'",
        "mpc.storage = {}; mpc.busdc = [];",
        "Pd = [1 2; 100 3]; mpc.bus(2, PD) = Pd(2); mpc.gen(1, :) = [7 0 0 0 0 1 Pd(2, 1) 1 2*Pd(2) 0];",
    ],
)
def test_statements_that_leave_the_case_as_it_is(two_buses, more):
    result = solved(two_buses(more=more))
    assert (result.total_cost, result.notes) == (pytest.approx(30 * 10 + 70 * 50), ())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("if nargout == 0, x = 1; else mpc.bus(2, PD) = 1; end", 'line 7: "if nargout == 0" opens a block'),
        ("if nargout == 0 || true, mpc.bus(2, PD) = 1; end", "opens a block that can change the case"),
        ("k = 1; if nargin < 1 k = 2; end\nmpc.bus(:, PD) = k * mpc.bus(:, PD);", 'line 7: "if nargin < 1"'),
        ("for PD = 1:2, end\nmpc.bus(2, PD) = 1;", 'line 7: "for PD = 1:2"'),
        ("k = 1; k = load('k.txt');\nmpc.baseMVA = 100 * k;", "line 7: \"k = load\\('k.txt'\\)\""),
        ("k = 1; k += 1; mpc.baseMVA = k;", "k \\+= 1"),
        ("if x, return; end\nmpc.bus(2, PD) = 1;", "opens a block"),
        ("x = evalc('mpc.baseMVA = 1');", "never executed"),
        ("[mpc.bus, n] = deal(1, 2);", "never executed"),
        ("mpc.('bus')(2, 3) = 1;", "never executed"),
        ("if nargout == 0\n save('a');", "has no end"),
        ("mpc.busdc = {\n1 1 0;\n};", "mpc.busdc holds a DC grid"),
    ],
)
def test_statements_that_can_change_it_are_refused_by_their_cause(two_buses, more, message):
    with pytest.raises(pc.InputError, match=message):
        two_buses(more=more)


@pytest.mark.parametrize(
    ("header", "prefix"), [("[mpc, count]", "mpc."), ("[baseMVA, bus, gen, branch, areas, gencost]", "")]
)
def test_further_outputs_and_format_version_1(tmp_path, two_buses, header, prefix):
    two_buses()
    path = tmp_path / "two.m"
    path.write_text(path.read_text().replace("function mpc", f"function {header}").replace("mpc.", prefix))
    assert solved(pc.read_matpower(path)).total_cost == pytest.approx(30 * 10 + 70 * 50)


def test_rows_out_of_service_may_hold_anything(two_buses):
    branches = ["7 3 0 0.1 0 30 0 0 0 0 1", "7 3 NaN NaN 0 -1 0 0 -1 0 0"]
    more = "mpc.gen(1, [GEN_STATUS PMAX]) = [0 NaN];"
    assert solved(two_buses(branches, ["2 0 0 4 1 1 1 1 0 0", DEAR], more)).total_cost == pytest.approx(5000)


def test_converters_are_refused_and_other_extensions_noted(two_buses):
    def branch(converter):
        return f"7 3 0 0.1 0 30 0 0 0 0 1 0 0 {'0 ' * 10} 1 1 {converter} {'0 ' * 11}"

    with pytest.raises(pc.InputError, match=r"mpc\.branch row 2: column 26 marks a converter"):
        two_buses([branch(0), branch(2)])
    (note,) = solved(two_buses([branch(0)], more="mpc.wind = [3 20]; mpc.areas = [1 7];")).notes
    assert note.endswith("mpc.wind, the columns of mpc.branch beyond 21.")


@pytest.mark.parametrize("shifts", [(0, 30), (0, -30), (60, 30), (0, 120), (150, 150), (30, 30, 60)])
def test_shifts_of_whole_clock_hours_give_matpowers_flows(two_buses, shifts):
    net = two_buses([f"7 3 0 1 0 900 0 0 1 {shift} 1" for shift in shifts])
    result = solved(net)
    angles = np.radians(shifts)
    assert net.res_trafo.p_hv_mw.tolist() == pytest.approx(100 / len(shifts) - 100 * (angles - angles.mean()))
    assert bool(result.notes) == (len(set(shifts)) > 1)


@pytest.mark.parametrize("tap", [0, 1])
@pytest.mark.parametrize("r_and_x", ["0 0", "0.01 0", "0.01 1e-14"])
def test_a_branch_without_reactance(two_buses, r_and_x, tap):
    result = solved(two_buses([f"7 3 {r_and_x} 0 30 0 0 {tap} 0 1"]))
    assert result.total_cost == pytest.approx(30 * 10 + 70 * 50)
    assert len(result.notes) == r_and_x.endswith(" 0")
