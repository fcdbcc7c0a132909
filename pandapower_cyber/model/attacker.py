"""Who attacks, and how often."""

from contextlib import suppress
from dataclasses import KW_ONLY, InitVar, dataclass, replace
from typing import Any, cast

from ..errors import InputError

HOURS_PER_YEAR = 8760

_NOT_GIVEN = cast(Any, None)


class _Derived(float):
    """A probability that follows from a rate. `dataclasses.replace` passes it on, and it is derived anew."""


@dataclass(frozen=True)
class Attacker:
    """One kind of attacker. Give `max_substations`, and either `attacks_per_year` or `probability`.

    Attributes:
        probability: Chance that an hour is lost to this attacker: `attacks_per_year * outage_hours / 8760`.
        max_substations: How many substations it can breach at once, or the most that the efforts of its
            breaches add up to. It may also be given as `max_effort`.
        bypasses_firewall: Whether it also enters substations whose firewall is updated.
        name: A label for the results.
        strikes_in_worst: In a time series, the share of the time that it picks from, worst steps first.
            With 1 it strikes at a random time; with no more than any step's weight, in the worst step.
        attacks_per_year: How often it strikes: 0.02 for once in 50 years.
        outage_hours: How long each of those attacks lasts.
    """

    probability: float = _NOT_GIVEN
    max_substations: int = _NOT_GIVEN
    bypasses_firewall: bool = False
    name: str | None = None
    strikes_in_worst: float = 1.0
    _: KW_ONLY
    attacks_per_year: float | None = None
    outage_hours: float = 1.0
    max_effort: InitVar[int | None] = None

    def __post_init__(self, max_effort: int | None) -> None:
        if max_effort is not None:
            if self.max_substations not in (None, max_effort):
                raise InputError("max_substations and max_effort are two names for one number: keep one.")
            object.__setattr__(self, "max_substations", max_effort)
        if self.attacks_per_year is not None and given_probability(self) is None:
            with suppress(TypeError):  # what is no number is refused when it is used
                hours = self.attacks_per_year * self.outage_hours
                object.__setattr__(self, "probability", _Derived(hours / HOURS_PER_YEAR))


def given_probability(attacker: Attacker) -> float | None:
    is_derived = isinstance(attacker.probability, _Derived) and attacker.attacks_per_year is not None
    return None if is_derived else attacker.probability


def yearly_rate(attacker: Attacker) -> float:
    """Attacks a year. One that is given by its probability lasts an hour."""
    return attacker.probability * HOURS_PER_YEAR / attacker.outage_hours


def more_often(attacker: Attacker, factor: float) -> Attacker:
    if attacker.attacks_per_year is None:
        return replace(attacker, probability=attacker.probability * factor)
    return replace(attacker, attacks_per_year=attacker.attacks_per_year * factor)
