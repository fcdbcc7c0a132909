"""The ratings that force a plan to shed."""

from dataclasses import replace

from ..adapter.mapping import Mapping
from ..model.solution import SolverError


def with_bottlenecks(mapping: Mapping) -> Mapping:
    """Adds the ratings that force an elastic problem to shed or curtail."""
    from ..solve.diagnosis import diagnose

    if (shedding := mapping.shedding) is None:
        return mapping
    try:
        shortfall = diagnose(shedding.grid, shedding.price)
    except SolverError as error:  # the plan does not depend on them
        return replace(
            mapping, notes=(*mapping.notes, f"The ratings that force shedding are unknown: {error}.")
        )
    if not shortfall.unserved_mw.any() and not shortfall.surplus_mw.any():
        return replace(mapping, bottlenecks=())
    normal = tuple(shortfall.full_branches.tolist())
    return replace(mapping, bottlenecks=normal, outage_bottlenecks=shortfall.full_after_outage)
