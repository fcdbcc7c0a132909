"""Prints the table of real grids, read with no options and planned against the default threat.

    python benchmarks/scale.py [ROW ...] [--limit SECONDS] [--repeat N] [--plot FILE]

A row is a group of the table (few, any, large, huge), or a grid such as case588_sdet or case588_sdet__api,
with ":any" behind it for an unlimited budget. All rows together take about an hour.
"""

import argparse

from measure import CASES, in_new_process, machine, measure_net, show

import pandapower_cyber as pc

TYPICAL = [
    *("case14_ieee", "case24_ieee_rts", "case30_ieee", "case39_epri", "case57_ieee", "case60_c"),
    *("case73_ieee_rts", "case89_pegase", "case118_ieee", "case162_ieee_dtc", "case179_goc", "case197_snem"),
    *("case200_activ", "case240_pserc", "case300_ieee", "case500_goc", "case588_sdet", "case793_goc"),
]
SIMBENCH = "1-EHV-mixed--0-sw"
# Each row with its time limit.
GROUPS = {
    "few": dict.fromkeys(TYPICAL, 60),
    "any": {f"{grid}:any": 120 for grid in TYPICAL},
    "large": {"case1354_pegase": 180, "case2000_goc": 600, "case2869_pegase": 600, SIMBENCH: 600},
    "huge": {"case6468_rte": 1800},
}


def run(row, limit):
    grid, _, unlimited = row.partition(":")
    if grid == SIMBENCH:
        import simbench

        net = simbench.get_simbench_net(grid)
        pc.infer_substations(net, "substation")
    else:
        net = pc.read_matpower(CASES / f"v23.07/{'api/' * grid.endswith('__api')}pglib_opf_{grid}.m")
    budget = None if unlimited else 3
    return measure_net(net, max_firewall_updates=budget, time_limit=limit, allow_shedding=grid == SIMBENCH)


def plot(rows, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(8.0, 3.4), layout="constrained")
    for axes, figures in zip(figure.subplots(1, 2), ("seconds", "peak MB"), strict=True):
        for proven, marker, label in ((True, "o", "proven optimal"), (False, "^", "stopped at its limit")):
            if chosen := [row for row in rows if (row["status"] == "optimal") == proven]:
                axes.loglog(
                    [row["buses"] for row in chosen], [row[figures] for row in chosen], marker, label=label
                )
        axes.set(xlabel="buses", ylabel=figures)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 2, 3, 5)), minor_formatter=NullFormatter())
            axis.set_major_formatter("{x:,g}")
        axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", default=list(GROUPS))
    parser.add_argument("--limit", type=float, help="seconds for one grid, in place of its group's")
    parser.add_argument("--repeat", type=int, default=1, help="runs of each row")
    parser.add_argument("--plot", metavar="FILE", help="draw time and memory against size")
    arguments = parser.parse_args()
    usual = {row: limit for group in GROUPS.values() for row, limit in group.items()}
    names = [row for name in arguments.rows for row in GROUPS.get(name, [name])]
    print(machine())
    table = show(
        {"grid": row, **in_new_process(run, row, arguments.limit or usual.get(row, 600))}
        for row in names
        for _ in range(arguments.repeat)
    )
    if arguments.plot:
        plot(table, arguments.plot)
