"""The MATPOWER reader against MATPOWER's own equations, worked out from the file's matrices."""

import numpy as np
import pandapower as pp
import pytest
from matpowercaseframes import CaseFrames
from scipy.optimize import linprog
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from pandapower_cyber import networks, read_matpower, run_cyber_secure_opf
from pandapower_cyber.errors import InputError
from pandapower_cyber.io import raw

# Gaps in the bus numbers, a negative load, a shunt, a reference bus whose first generator is off, a step-up
# transformer with tap, shift and charging, a series capacitor, an unrated line and two branches that are off.
CASE = """function mpc = awkward
% Zürich test grid; mpc.bus = [ 1 2 3 ]; it's only a comment
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
\t10\t3\t0\t0\t0\t0\t1\t1\t0\t220\t1\t1.1\t0.9;
\t20\t1\t90\t20\t4\t10\t1\t1\t0\t220\t1\t1.1\t0.9;
\t700\t2\t60\t10\t0\t0\t1\t1\t0\t110\t1\t1.1\t0.9;
\t35\t1\t-15\t0\t0\t0\t1\t1\t0\t110\t1\t1.1\t0.9;
\t36\t4\t5\t0\t0\t0\t1\t1\t0\t110\t1\t1.1\t0.9;
];
mpc.gen = [
\t10\t0\t0\t90\t-90\t1.05\t100\t0\t500\t0;
\t10\t80\t0\t90\t-90\t1.02\t100\t1\t200\t10;
\t700\t30\t0\t90\t-90\t1.01\t100\t1\t80\t5;
\t700\t10\t0\t90\t-90\t1.01\t100\t1\t40\t0;
];
mpc.branch = [
\t10\t20\t0.01\t0.1\t0.02\t70\t0\t0\t0\t0\t1\t-360\t360;
\t700\t10\t0.005\t0.08\t0.3\t60\t0\t0\t0.95\t-2.5\t1\t-360\t360;
\t20\t35\t0.002\t-0.03\t0\t55\t0\t0\t1.04\t0\t1\t-360\t360;
\t35\t700\t0.02\t0.2\t0.01\t0\t0\t0\t0\t0\t1\t-360\t360;
\t20\t700\t0.01\t0.15\t0\t45\t0\t0\t0\t0\t0\t-360\t360;
\t35\t36\t0.01\t0.15\t0\t44\t0\t0\t0\t0\t1\t-360\t360;
];
mpc.gencost = [
\t2\t0\t0\t2\t1\t0\t0\t0\t0\t0;
\t2\t0\t0\t2\t10\t7\t0\t0\t0\t0;
\t1\t0\t0\t3\t5\t400\t30\t900\t80\t2400;
\t1\t0\t0\t2\t0\t0\t40\t1000\t0\t0;
];
mpc.bus_name = {
\t'Zürich [north]; 100%';
\t'O''Hare ...';
};
"""
BRANCH_TABLES = {"line": ("from", "to"), "trafo": ("hv", "lv")}


@pytest.fixture
def read(tmp_path):
    def read_text(content=CASE, **options):
        path = tmp_path / "awkward.m"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_matpower(path, **options)

    return read_text


@pytest.fixture
def frames(tmp_path):
    path = tmp_path / "plain.m"
    path.write_text("\n".join(line for line in CASE.split("mpc.bus_name")[0].split("\n") if "%" not in line))
    with pytest.warns(UserWarning, match="Mixed cost models"):
        return CaseFrames(str(path), update_index=False)


def changed(old, new):
    assert old in CASE
    return CASE.replace(old, new)


def dc_model(case):
    """Live buses and branches, the matrix from angles to flows, the flows at equal angles, the incidence."""
    bus = case.bus[case.bus.BUS_TYPE != 4].set_index("BUS_I")
    branch = case.branch[(case.branch.BR_STATUS > 0) & case.branch.T_BUS.isin(bus.index)]
    ends = np.r_[bus.index.get_indexer(branch.F_BUS), bus.index.get_indexer(branch.T_BUS)]
    signs, rows = np.repeat([1.0, -1.0], len(branch)), np.tile(np.arange(len(branch)), 2)
    incidence = coo_array((signs, (rows, ends))).tocsr()
    susceptance = (case.baseMVA / (branch.BR_X * branch.TAP.replace(0, 1))).to_numpy()
    return (
        bus,
        branch,
        diags_array(susceptance) @ incidence,
        -susceptance * np.radians(branch.SHIFT),
        incidence,
    )


def assert_same_dc_model(net, case):
    bus, branch, to_flow, shift_flow, incidence = dc_model(case)
    running = case.gen[case.gen.GEN_STATUS > 0]
    injection = running.groupby("GEN_BUS").PG.sum().reindex(bus.index, fill_value=0) - bus.PD - bus.GS
    free = bus.index != net.bus.name[net.ext_grid.bus.item()]
    angle = np.zeros(len(bus))
    laplacian = (incidence.T @ to_flow).tocsr()[free][:, free]
    angle[free] = spsolve(laplacian, (injection.to_numpy() - incidence.T @ shift_flow)[free])
    flow = to_flow @ angle + shift_flow
    expected = np.c_[branch.F_BUS, branch.T_BUS, branch.RATE_A, flow]

    pp.rundcpp(net)
    found = []
    for table, (start, end) in BRANCH_TABLES.items():
        rows = net[table][net[table].in_service]
        name = net.bus.name.astype(float)
        size = (
            rows.sn_mva
            if table == "trafo"
            else rows.max_i_ka * np.sqrt(3) * net.bus.vn_kv[rows.from_bus].values
        )
        rating = (size * rows.get("max_loading_percent", 0) / 100).fillna(0)
        flow = net[f"res_{table}"][f"p_{start}_mw"][rows.index]
        found.append(np.c_[name[rows[f"{start}_bus"]], name[rows[f"{end}_bus"]], rating, flow])
    np.testing.assert_allclose(in_order(np.vstack(found)), in_order(expected), rtol=1e-9, atol=1e-7)

    units = [net[table][net[table].in_service] for table in ("ext_grid", "gen", "sgen")]
    limits = [
        (net.bus.name[unit.bus], unit.min_p_mw, unit.max_p_mw)
        for table in units
        for unit in table.itertuples()
        if getattr(unit, "controllable", True) or table is units[0]
    ]
    assert sorted(limits) == sorted(zip(running.GEN_BUS, running.PMIN, running.PMAX, strict=True))


def in_order(branches):
    """Rows of (from, to, rating, flow), each from its lower bus number, sorted."""
    backwards = branches[:, 0] > branches[:, 1]
    branches[backwards] = branches[backwards][:, [1, 0, 2, 3]] * [1, 1, 1, -1]
    return branches[np.lexsort(branches.round(5).T[::-1])]


def assert_same_net(net, other):
    for table in ("bus", "load", "shunt", "line", "trafo", "gen", "sgen", "ext_grid", "poly_cost"):
        numbers = net[table].select_dtypes(["number", "bool"]).astype(float)
        np.testing.assert_allclose(numbers, other[table][numbers.columns].astype(float), rtol=1e-12)
    assert net.pwl_cost.equals(other.pwl_cost)


PGLIB_GRIDS = [
    *("5_pjm", "14_ieee", "24_ieee_rts", "39_epri", "57_ieee", "89_pegase", "118_ieee", "300_ieee"),
    *("500_goc", "1354_pegase", "2000_goc"),
]


@pytest.mark.parametrize(
    "file",
    [
        *(f"v23.07/pglib_opf_case{grid}.m" for grid in PGLIB_GRIDS),
        "v17.08/pglib_opf_case118_ieee.m",
        "rts-gmlc/RTS_GMLC.m",
    ],
)
def test_public_grids_have_matpowers_dc_model(cases, file):
    case, net = CaseFrames(str(cases / file)), read_matpower(cases / file)
    assert net.bus.name.to_list() == case.bus.BUS_I.to_list()
    assert_same_dc_model(net, case)


def test_awkward_grid_has_matpowers_dc_model(read, frames):
    net = read()
    assert net.bus.name.to_list() == [10, 20, 700, 35, 36]
    assert_same_dc_model(net, frames)


def test_unknown_base_voltage_changes_no_flow(read, frames):
    assert_same_dc_model(read(changed("\t110\t", "\t0\t")), frames)
    assert_same_dc_model(read(changed("\t110\t", "\t0\t").replace("\t220\t", "\t0\t")), frames)


def test_ac_power_flow_satisfies_matpowers_admittance_matrix(read, frames):
    net = read()
    pp.runpp(net, calculate_voltage_angles=True, numba=False, tolerance_mva=1e-10)
    bus, branch, *_ = dc_model(frames)
    admittance = np.diag((bus.GS + 1j * bus.BS) / frames.baseMVA)
    for row in branch.itertuples():
        ends = bus.index.get_indexer([row.F_BUS, row.T_BUS])
        series, ratio = 1 / (row.BR_R + 1j * row.BR_X), (row.TAP or 1) * np.exp(1j * np.radians(row.SHIFT))
        own = series + 0.5j * row.BR_B
        admittance[np.ix_(ends, ends)] += [
            [own / abs(ratio) ** 2, -series / ratio.conj()],
            [-series / ratio, own],
        ]
    voltage = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()[:4]
    power = voltage * (admittance @ voltage).conj() * frames.baseMVA
    np.testing.assert_allclose([power[1], power[2].real, power[3]], [-90 - 20j, -20, 15], atol=1e-6)
    np.testing.assert_allclose(abs(voltage[[0, 2]]), [1.02, 1.01])


def cheapest_dispatch(case, link=None):
    """MATPOWER's DC OPF of the awkward grid. Variables: 4 angles, 3 outputs, 1 piecewise cost, 1 DC flow."""
    bus, branch, to_flow, shift_flow, incidence = dc_model(case)
    low, high, loss0, loss1, price = link or (0, 0, 0, 0, 0)
    placed = np.array([[1, 0, 0, 0, -1], [0, 0, 0, 0, 1 - loss1], [0, 1, 1, 0, 0], [0, 0, 0, 0, 0]])
    demand = bus.PD + bus.GS + incidence.T @ shift_flow + [0, loss0, 0, 0]
    rated = (branch.RATE_A > 0).to_numpy()
    flows = np.pad(to_flow.toarray(), ((0, 0), (0, 5)))[rated]
    pieces = [[0, 0, 0, 0, 0, slope, 0, -1, 0] for slope in (20, 30)]
    solved = linprog(
        [0, 0, 0, 0, 10, 0, 25, 1, price],
        A_ub=np.vstack([flows, -flows, pieces]),
        b_ub=np.r_[(branch.RATE_A - shift_flow)[rated], (branch.RATE_A + shift_flow)[rated], -300, 0],
        A_eq=np.hstack([-(incidence.T @ to_flow).toarray(), placed]),
        b_eq=demand,
        bounds=[(0, 0), *[(None, None)] * 3, (10, 200), (5, 80), (0, 40), (None, None), (low, high)],
    )
    assert solved.success
    return solved.fun + 7


def test_piecewise_and_constant_costs_give_matpowers_optimum(read, frames):
    assert run_cyber_secure_opf(read(), []).total_cost == pytest.approx(cheapest_dispatch(frames))


@pytest.mark.parametrize(
    ("ends", "limits", "losses", "price", "link"),
    [
        ("10 20", "0 6", "1 0.05", 2, (0, 6, 1, 0.05, 2)),
        ("10 20", "0 300", "1 0.05", 2, (0, 300, 1, 0.05, 2)),
        ("20 10", "-6 9", "0 0", 0, (-9, 6, 0, 0, 0)),
        ("20 10", "-6 0", "0 0", -3, (0, 6, 0, 0, 3)),
    ],
)
def test_dc_line_gives_matpowers_optimum(read, frames, ends, limits, losses, price, link):
    net = read(
        f"{CASE}mpc.dcline = [{ends} 1 0 0 0 0 1 1 {limits} -9 9 -9 9 {losses}];"
        f"mpc.dclinecost = [2 0 0 2 {price} 0];"
    )
    expected = cheapest_dispatch(frames, link)
    assert expected < cheapest_dispatch(frames) - 1
    assert run_cyber_secure_opf(net, []).total_cost == pytest.approx(expected)


def test_simplifying_options(read, frames):
    text = changed("\t1\t40\t0;", "\t1\t40\t-8;").replace("\t2\t10\t7\t0\t0", "\t4\t3\t2\t10\t7")
    net = read(text, linear_costs=True, ignore_min_p=True, ignore_taps=True)
    assert net.pwl_cost.empty
    assert net.poly_cost.cp1_eur_per_mw.to_list() == pytest.approx([1, 10, 2000 / 75, 25])
    assert not net.poly_cost[["cp0_eur", "cp2_eur_per_mw2"]].any(axis=None)
    frames.branch["TAP"], frames.gen["PMIN"] = 0.0, [0, 0, 0, -8]
    assert_same_dc_model(net, frames)


def test_every_island_with_a_running_generator_has_a_slack(read):
    net = read(CASE + "mpc.branch([2 3], BR_STATUS) = 0;")
    assert sorted(net.bus.name[net.ext_grid.bus]) == [10, 700]


@pytest.mark.parametrize(
    "content",
    [
        CASE.encode("utf-8-sig"),
        CASE.encode("utf-16"),
        CASE.encode("utf-16-be"),
        CASE.replace("test grid", "\x85 grid").encode("latin-1"),
        CASE.replace("\n", "\r\n"),
        CASE.replace("\n", "\r"),
        CASE.replace("\n\t", "\n").replace("\t", ", "),
        CASE.replace("\n\t", "\n").replace("\t", ","),
        CASE.replace(";\n", "\n"),
        CASE.replace(";\n\t", "; "),
        CASE.replace("\t1.1\t", " ... voltage limits\n 11d-1 "),
        CASE.replace("mpc", "grid") + "end\n",
        CASE.replace("= 50;", "= 100/2;").replace("\t220\t", "\t440/sqrt(4)\t"),
        CASE + "%{\nmpc.baseMVA = 1;\n%}\n# mpc.baseMVA = 2;\n",
    ],
    ids=range(14),
)
def test_spellings_of_the_same_case(read, content):
    assert_same_net(read(content), read())


def test_unit_conversions_are_applied(read):
    net = read(
        CASE
        + """[PQ, PV, REF, NONE, BUS_I, ...
            BUS_TYPE, PD, QD] = idx_bus;
        volts = mpc.bus(1, BASE_KV) * 1e3; power = mpc.baseMVA * 1e6;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / (volts^2 / power);
        mpc.bus(:, PD) = mpc.bus(:, 3) ./ 1e3;
        mpc.bus(:, QD) = mpc.bus(:, PD) * tan(acos(0.8));
        """
    )
    assert net.line.loc[0, ["r_ohm_per_km", "x_ohm_per_km"]].to_list() == pytest.approx([0.01, 0.1])
    assert net.load.loc[0, ["p_mw", "q_mvar"]].to_list() == pytest.approx([0.09, 0.0675])


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "if false, mpc.baseMVA = 1; end",
        "mpc.gen(2, :) = [];",
        "mpc.bus(:, PD) *= 2;",
        "mpc.bus(9, PD) = 2;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / mpc.bus(:, QD);",
        "mpc.baseMVA = 2^3^2;",
        "mpc.baseMVA = len('abc');",
        "mpc.baseMVA = " + "-" * 5000 + "1;",
        "scale_the_loads;",
    ],
    ids=lambda statement: statement[:30],
)
def test_other_statements_are_refused_by_line(read, statement):
    line = CASE.count("\n") + 1
    with pytest.raises(InputError, match=f"awkward.m: line {line}: .* never executed"):
        read(CASE + statement)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"MATLAB 5.0 MAT-file\0\0\1", "binary"),
        ("x = 1;", "not a MATPOWER case"),
        ("function [baseMVA, bus] = old", "version 1"),
        (CASE[: CASE.index("\t35\t700")], "line 18: a bracket .* never closes"),
        (CASE[: CASE.index("mpc.branch")], "mpc.branch is missing"),
        (changed("\t90\t20\t", "\t90\t"), "line 7: row 2 of mpc.bus has 12 values"),
        (changed("\t90\t20\t", "\tninety\t20\t"), "line 7: 'ninety' in mpc.bus is not a number"),
        (changed("1.1\t0.9", "1,1\t0,9"), "line 6: .* decimal commas"),
        (changed("\t1.1\t0.9", ""), "mpc.bus has 11 columns"),
        (changed("\t90\t20\t", "\tNaN\t20\t"), "mpc.bus row 2: PD"),
        (changed("\t36\t4", "\t35\t4"), "(?s)2 problems.*branch row 6: T_BUS.*bus rows 4, 5: BUS_I repeats"),
        (changed("\t-0.03\t", "\t0\t"), "mpc.branch row 3: BR_X is 0"),
        (changed("\t80\t5;", "\t80\t85;"), "mpc.gen row 3: PMIN"),
        (changed("= 50;", "= 0;"), "baseMVA"),
        (changed("= 50;", f"= {'9' * 350};"), "baseMVA"),
        (changed("\t2\t10\t7\t0\t0", "\t4\t3\t2\t10\t7"), "gencost row 2: the cost is cubic"),
        (changed("\t3\t5\t400", "\t4\t5\t400"), "gencost row 3: NCOST is 4"),
        (changed("\t30\t900", "\t3\t900"), "gencost row 3: .* rising output"),
        (changed("\t2\t0\t0\t2\t1\t0\t0\t0\t0\t0;", ""), "gencost has 3 rows, but mpc.gen has 4"),
        (CASE + "mpc.storage = [10 0 0];", "mpc.storage holds storage units"),
        (CASE + "mpc.dcline = [10 20 1 0 0 0 0 1 1 7 6 0 0 0 0 0 0];", "dcline row 1: PMIN must not"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_oversized_file_is_refused(tmp_path):
    path = tmp_path / "huge.m"
    with path.open("wb") as file:
        file.truncate(raw.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_matpower(path)


def test_built_in_grid_costs_what_the_paper_says():
    net = networks.case24_ieee_rts()
    pp.rundcopp(net)
    assert net.res_cost == pytest.approx(41904.11, abs=0.01)
    assert net.bus.name.to_list() == list(range(1, 25))


def test_built_in_grid_is_the_papers_file(cases):
    """The paper's v17.08 has the same loads, branches, limits and costs."""
    case = CaseFrames(str(cases / "v23.07/pglib_opf_case24_ieee_rts.m"))
    case.branch["TAP"], case.gen["PMIN"], case.gen["PG"] = 0.0, 0.0, 0.0
    net = networks.case24_ieee_rts()
    net.gen["p_mw"] = net.sgen["p_mw"] = 0.0
    assert_same_dc_model(net, case)
