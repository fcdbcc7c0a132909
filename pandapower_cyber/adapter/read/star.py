"""Keeps the legs of a three-winding transformer's star from being zero, on which pandapower fails."""

from collections.abc import Mapping

import numpy as np

from ...model.arrays import Floats
from .buses import WINDINGS

_LEAST_LEG = 1e-6  # as a share of the least reactance between two windings


def with_star_legs(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """The three short-circuit voltages, raised a little where a leg would have no reactance.

    Voltage `k` is that between the windings `k` and `k + 1`, on the smaller of their ratings.
    """
    whole, real, rating = (
        np.array([columns[name.format(side)] for side in WINDINGS])
        for name in ("vk_{}_percent", "vkr_{}_percent", "sn_{}_mva")
    )
    base = np.minimum(rating, np.roll(rating, -1, axis=0))
    with np.errstate(invalid="ignore"):
        between = np.sqrt(whole**2 - real**2) / base
    legs = between.sum(axis=0) / 2 - np.roll(between, -1, axis=0)
    least = _LEAST_LEG * between.min(axis=0)
    vanishes = np.abs(legs) < least
    legs = np.where(vanishes, least, legs)
    raised = np.copysign(np.hypot((legs + np.roll(legs, -1, axis=0)) * base, real), whole)
    voltages = np.where(vanishes.any(axis=0), raised, whole)
    return {f"vk_{side}_percent": voltages[at] for at, side in enumerate(WINDINGS)}
