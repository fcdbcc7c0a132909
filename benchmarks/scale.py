"""Times grids of growing size: 3 firewalls, and a basic and an advanced attacker with 2 breaches each.

python benchmarks/scale.py [GRID ...] [--breaches N] [--unlimited] [--limit SECONDS] [--plot FILE]
"""

import argparse

from measure import REFERENCE, available, in_new_process, machine, measure, show

GRIDS = [
    *("case14_ieee", "case39_epri", "case57_ieee", "case118_ieee"),
    *("case300_ieee", "case500_goc", "case1354_pegase", "case2000_goc"),
]


def as_case(grid, breaches, budget):
    """A reference case's grid, or a PGLib-OPF grid by name, under the paper's threat."""
    case = REFERENCE.get(grid, {"grid": f"v23.07/pglib_opf_{grid}.m"})
    attacker = {"probability": 0.005, "max_substations": breaches}
    return {**case, "basic": attacker, "advanced": attacker, "budget": budget}


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for proven, marker, label in ((True, "o", "proven optimal"), (False, "^", "stopped at the time limit")):
        if points := [
            (row["buses"], row["seconds"]) for row in rows if (row["status"] == "optimal") == proven
        ]:
            axes.loglog(*zip(*points, strict=True), marker, label=label)
    for row in rows:
        proven = row["status"] == "optimal"
        text = f"{row['buses']:,}" + ("" if proven else f", gap {row['gap']:.1%}")
        point, offset = (row["buses"], row["seconds"]), (0, -11 if proven else 11)
        axes.annotate(text, point, offset, textcoords="offset points", ha="center", va="center", size=8)
    axes.set(xlabel="buses", ylabel="seconds", title="Time against grid size")
    axes.margins(0.12)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    parser.add_argument("--breaches", type=int, default=2)
    parser.add_argument("--unlimited", action="store_true", help="allow any number of firewalls")
    parser.add_argument("--limit", type=float, default=600.0, help="seconds for one grid")
    parser.add_argument("--plot", metavar="FILE", help="draw time against size")
    arguments = parser.parse_args()
    budget, limit = None if arguments.unlimited else 3, arguments.limit
    cases = available({grid: as_case(grid, arguments.breaches, budget) for grid in arguments.grids})
    print(machine())
    rows = show(
        {"grid": grid, **in_new_process(measure, case, time_limit=limit)} for grid, case in cases.items()
    )
    if arguments.plot:
        plot(rows, arguments.plot)
