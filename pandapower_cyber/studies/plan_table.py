"""Several plans as the rows of one table."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..model.solution import Solution
from ..results.result import Result
from ..results.risk import expected_unserved_mwh
from ..results.series import SeriesResult
from ..results.sites import secured_sites
from .study import Study


def plan_table(label: str, rows: Iterable[tuple[Any, Study, Solution]]) -> pd.DataFrame:
    """It ends with a row that was interrupted. The rows share their settings."""
    figures, notes = {}, defaultdict(list)
    try:
        for name, study, solution in rows:
            result = study.result(solution)
            figures[name] = _figures(result, study, solution)
            for note in result.notes:
                notes[note].append(repr(name))
            if solution.status == "interrupted":
                break
    except KeyboardInterrupt:  # before the next row had a plan
        if not figures:
            raise
    table = pd.DataFrame(list(figures.values()), index=pd.Index(list(figures), name=label))
    table.attrs = {
        "settings": result.settings,
        "notes": tuple(
            note if len(names) >= len(figures) else f"With {label} {', '.join(names)}: {note}"
            for note, names in sorted(notes.items(), key=lambda pair: pair[0] in study.mapping.notes)
        ),
        "no_attack_cost": result.no_attack_cost,
    }
    if isinstance(result, SeriesResult):
        table.attrs |= {"n_steps": len(result.steps), "n_profile_steps": result.n_profile_steps}
    return table


def _figures(result: Result | SeriesResult, study: Study, solution: Solution) -> dict[str, Any]:
    columns = ["shed_mw", "curtailed_mw", "reserve_mw"]
    if isinstance(result, Result):
        unserved_mwh, powers = (
            expected_unserved_mwh(solution, study.problem),
            result.dispatch.filter(columns).sum(),
        )
    else:
        unserved_mwh, powers = (
            result.expected_unserved_mwh,
            result.steps.filter(columns).T @ study.series.weights,
        )
    return {
        **{name: getattr(result, name) for name in ("status", "total_cost", "lower_bound", "upper_bound")},
        **{f"{part}_cost": cost for part, cost in result.costs.items()},
        "expected_unserved_mwh": unserved_mwh,
        **powers.to_dict(),
        "firewalls": len(secured_sites(result)),
        "secured_substations": result.secured_substations,
        **({"secured_assets": result.secured_assets} if len(result.assets) else {}),
        "risk_gap": result.risk_gap,
        **({"investment": result.investment} if "investment" in result.substations else {}),
    }
