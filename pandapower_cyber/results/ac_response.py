"""The responses in AC, beside those in DC."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from ..errors import InputError
from .result import AttackResult, Result, as_plain
from .summary import Summary, counted, money

ISLAND_COLUMNS = ["buses", "outcome", "reason", "load_mw", "shed_mw"]
CAVEAT = (
    "Each cost in AC is one that the operator can achieve for that attack. A cheaper response may exist, and "
    "so may an attack that is worse in AC."
)

_SET_COLUMNS = [
    *(
        "attacker",
        "rank",
        "name",
        "probability",
        "breached_substations",
        "breached_assets",
        "opened_branches",
        "dc_rank",
    ),
    *("dc_shed_mw", "ac_shed_mw", "dc_cost", "ac_cost", "dark_buses", "status", "seconds"),
]
_RANKING_DIGITS = 6  # costs that agree this far differ by the solver's rounding only, and keep their order


@dataclass(frozen=True, eq=False)
class AcAnswer:
    """The response to one attack. If an island failed, `cost` and `net` take it for dark."""

    attack: AttackResult
    cost: float
    islands: pd.DataFrame
    net: pandapowerNet
    seconds: float

    @property
    def failed(self) -> bool:
        return bool((self.islands["outcome"] == "failed").any())

    def figures(self) -> dict[str, Any]:
        attack, islands = self.attack, self.islands
        return {
            **vars(attack.attacker),
            "breached_substations": attack.breached_substations,
            "breached_assets": attack.breached_assets,
            "opened_branches": attack.opened_branches,
            "dc_shed_mw": attack.shed_mw,
            "ac_shed_mw": math.nan if self.failed else islands["shed_mw"].sum(),
            "dc_cost": attack.cost,
            "ac_cost": math.nan if self.failed else self.cost,
            "dark_buses": sum(map(len, islands["buses"][~islands["outcome"].isin(["lit", "failed"])])),
            "status": "failed" if self.failed else "confirmed",
            "seconds": self.seconds,
        }


@dataclass(frozen=True, eq=False, repr=False)
class AcResponse(Summary):
    """What the attacks cost once the operator's response has to hold in AC. These are local optima.

    Attributes:
        attacks: By attacker, from 0, the listed attack that is worst in AC: `name`, `probability`,
            `breached_substations`, `breached_assets`, `opened_branches`, `dc_rank`, `dc_shed_mw`,
            `ac_shed_mw`, `dc_cost`, `ac_cost`, the number of `dark_buses`, `status` and `seconds`. The status
            is "confirmed", by `runpp`, or "failed", and then the figures in AC are NaN.
        worst_sets: The same columns by `(attacker, rank)`, for every set that an assessment lists, or for a
            plan's one. Rank 1 is the worst in AC. An attack that failed comes first, since it may be.
        islands: By `(attacker, rank, island)`, the largest first: `buses`, `outcome`, `load_mw` and
            `shed_mw`. The outcome is "lit"; or it is dark, with "no source", "no load" or "no solution"; or
            "failed", with a `reason`.
        dc_total_cost: The plan's expected cost, as planned.
        ac_total_cost: The same with the `ac_cost` of `attacks`. The dispatch before the attack stays DC.
        solver: The name of the solver that ran.
        notes: The limits that were assumed, and what else its owner should know.
    """

    attacks: pd.DataFrame
    worst_sets: pd.DataFrame
    islands: pd.DataFrame
    dc_total_cost: float
    ac_total_cost: float
    solver: str
    notes: tuple[str, ...]
    _nets: dict[tuple[int, int], pandapowerNet] = field(default_factory=dict)

    @property
    def confirmed(self) -> bool:
        """Whether every attack has a response that `runpp` confirmed."""
        return bool((self.worst_sets["status"] == "confirmed").all())

    def net_after(self, attacker: int | str, rank: int = 1) -> pandapowerNet:
        """A copy of the net after an attack and its response, with the results of `runpp`.

        Args:
            attacker: A position in `attacks`, or an attacker's name.
            rank: Which of its rows in `worst_sets`.

        Raises:
            InputError: There is no such attacker or rank.
            RuntimeError: No response to this attack was confirmed.
        """
        position = self._position(attacker)
        ranks = self.worst_sets.loc[position].index
        if not _is_whole(rank) or rank not in ranks:
            raise InputError(f"rank is {rank!r}: give a whole number from 1 to {len(ranks)}.")
        if self.worst_sets["status"][position, rank] == "failed":
            raise RuntimeError(f"No response to this attack was confirmed: {self._reasons(position, rank)}.")
        return copy.deepcopy(self._nets[position, rank])

    def to_dict(self) -> dict[str, Any]:
        """Every field and `confirmed` as strict JSON data, in the manner of `Result.to_dict`."""
        fields = {name: value for name, value in vars(self).items() if name != "_nets"}
        return as_plain(fields | {"confirmed": self.confirmed})

    def _position(self, attacker: object) -> int:
        names = self.attacks["name"].tolist()
        if isinstance(attacker, str) and names.count(attacker) == 1:
            return names.index(attacker)
        if _is_whole(attacker) and attacker in self.attacks.index:
            return int(self.attacks.index.get_loc(attacker))
        unique = [name for name in names if isinstance(name, str) and names.count(name) == 1]
        choices = ", ".join(map(repr, [*range(len(names)), *unique]))
        raise InputError(
            f"attacker is {attacker!r}: {f'give one of {choices}' if names else 'there is none'}."
        )

    def _reasons(self, attacker: int, rank: int) -> str:
        return "; ".join(dict.fromkeys(filter(None, self.islands.loc[attacker, rank]["reason"])))

    def _headline(self) -> str:
        return f"Response in AC: {verdict_words(self)}"

    def _rows(self) -> list[tuple[str, str]]:
        in_ac = money(self.ac_total_cost) if self.confirmed else "unknown"
        rows = [("Total cost", f"{in_ac} with the responses in AC, {money(self.dc_total_cost)} in DC")]
        for attacker, attack in self.attacks.iterrows():
            name = f"{attack['name']}: " if isinstance(attack["name"], str) else ""
            breached = ", ".join((*attack["breached_substations"], *attack["breached_assets"]))
            moved = f" (rank {attack['dc_rank']} in DC)" if attack["dc_rank"] > 1 else ""
            rows += [
                (
                    f"Attacker {attacker + 1}",
                    name + (f"breaches {breached}" if breached else "no breach") + moved,
                ),
                ("  in DC", self._damage(attack["dc_shed_mw"], attack["dc_cost"])),
                ("  in AC", self._in_ac(attacker, attack)),
            ]
        return [*rows, *(("Note", note) for note in (*self.notes, CAVEAT))]

    def _damage(self, shed_mw: float, cost: float) -> str:
        power = f"{shed_mw:,.1f}" if shed_mw >= 10 else f"{shed_mw:.3g}"
        return f"{power} MW shed; costs {money(cost, self.dc_total_cost)}"

    def _in_ac(self, attacker: int, attack: pd.Series) -> str:
        if attack["status"] == "failed":
            return f"failed: {self._reasons(attacker, 1)}"
        words = self._damage(attack["ac_shed_mw"], attack["ac_cost"])
        if dark := attack["dark_buses"]:
            words += f"; {dark} {'bus' if dark == 1 else 'buses'} dark"
        if unsolved := int((self.islands.loc[attacker, 1]["outcome"] == "no solution").sum()):
            words += f"; no solution was found for {counted(unsolved, 'island')}"
        return words


def collect_answers(
    answers: Sequence[Sequence[AcAnswer]], result: Result, solver: str, notes: tuple[str, ...]
) -> AcResponse:
    """From each attacker's answers, in the order of their costs in DC."""
    sets, islands, nets = [], [], {}
    for attacker, listed in enumerate(answers):
        for rank, (dc_rank, answer) in enumerate(_ranked(listed), start=1):
            place = {"attacker": attacker, "rank": rank}
            sets.append(answer.figures() | place | {"dc_rank": dc_rank})
            rows = answer.islands.to_dict("records")
            islands += [row | place | {"island": number} for number, row in enumerate(rows)]
            nets[attacker, rank] = answer.net
    worst_sets = pd.DataFrame(sets, columns=_SET_COLUMNS)
    attacks = worst_sets[worst_sets["rank"] == 1].drop(columns="rank").set_index("attacker")
    levels = ["attacker", "rank", "island"]
    by_island = pd.DataFrame(islands, columns=[*levels, *ISLAND_COLUMNS]).set_index(levels)
    by_island["shed_mw"] = by_island["shed_mw"].mask(by_island["outcome"] == "failed")
    expected = float((attacks["probability"] * attacks["ac_cost"]).sum(skipna=False))
    return AcResponse(
        attacks=attacks,
        worst_sets=worst_sets.set_index(["attacker", "rank"]),
        islands=by_island,
        dc_total_cost=result.total_cost,
        ac_total_cost=result.total_cost
        - result.costs["expected_attack"]
        + expected * (result.settings.max_shed_mw is None),
        solver=solver,
        notes=notes,
        _nets=nets,
    )


def verdict_words(response: AcResponse) -> str:
    status = response.worst_sets["status"]
    if status.empty:
        return "there is no attack to answer"
    if response.confirmed:
        return f"confirmed by runpp for {counted(len(status), 'attack')}"
    return f"failed for {(status == 'failed').sum()} of {counted(len(status), 'attack')}"


def _ranked(answers: Sequence[AcAnswer]) -> list[tuple[int, AcAnswer]]:
    """With their ranks in DC."""
    highest = max(answer.cost for answer in answers) or 1.0
    return sorted(
        enumerate(answers, start=1),
        key=lambda pair: (not pair[1].failed, -round(pair[1].cost / highest, _RANKING_DIGITS)),
    )


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
