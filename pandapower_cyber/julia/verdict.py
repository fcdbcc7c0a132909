"""What a cross-check returns."""

from dataclasses import dataclass
from html import escape

import pandas as pd

_MOST_EXTRA_DIGITS = 10
_LEFT_OPEN = {"search": "whether there is a worse attack", "solve": "whether there is a cheaper plan"}


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """A result beside what the Julia implementation computes.

    Attributes:
        figures: By `(level, figure)`: the value in `python` and in `julia`, and whether the row `agrees`.
        faults: Rules that the result breaks, such as an overloaded line or an attack through a firewall.
        proven: For each level that ran, whether Julia's side of it is a proof. A level that is
            none can reveal an error, but does not rule one out.
        attacks: From the search, Julia's worst attack by each attacker: `breached` substations, `opened`
            branches, its `cost`, and a proven `bound` on the cost of any other.
        secured_substations: From the solve, the updates in Julia's own plan, assets among them, else None.
            Plans can tie, so they are not compared.
        software: The versions of Julia and its packages.
    """

    figures: pd.DataFrame
    faults: tuple[str, ...]
    proven: dict[str, bool]
    attacks: tuple[dict, ...]
    secured_substations: tuple[str, ...] | None
    software: dict[str, str]

    @property
    def agrees(self) -> bool:
        """Whether nothing that Julia found contradicts the result."""
        return not self.faults and bool(self.figures["agrees"].all())

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self._table().to_string(), *self._remarks()])

    def _repr_html_(self) -> str:
        remarks = "<br>".join(map(escape, self._remarks()))
        return f"<p><b>{escape(self._headline())}</b></p>{self._table().to_html()}<p>{remarks}</p>"

    def _headline(self) -> str:
        proofs = ", ".join(
            f"{level} {'proven' if proof else 'not proven'}" for level, proof in self.proven.items()
        )
        return f"Julia cross-check: {'agrees' if self.agrees else 'DISAGREES'} ({proofs})"

    def _table(self) -> pd.DataFrame:
        rows = [_numbers(*row) for row in self.figures[["python", "julia", "agrees"]].itertuples(index=False)]
        table = pd.DataFrame(rows, index=self.figures.index, columns=["python", "julia"])
        table["agrees"] = self.figures["agrees"].map({True: "yes", False: "NO"})
        return table.rename_axis([None, None])

    def _remarks(self) -> list[str]:
        remarks = [f"Fault: {fault}." for fault in self.faults]
        for number, attack in enumerate(self.attacks, start=1):
            breached, opened = (", ".join(attack[part]) or "nothing" for part in ("breached", "opened"))
            remarks.append(f"Julia's attacker {number} breaches {breached} and opens {opened}.")
        if self.secured_substations is not None:
            remarks.append(
                f"Julia's plan updates the firewalls of: {', '.join(self.secured_substations) or 'none'}."
            )
        if not all(self.proven.values()):
            remarks.append(
                "A level that is not proven can reveal an error, but not rule one out. "
                "Julia ran out of time (raise time_limit), its solver had numerical trouble, or the threat "
                "cost is too small a part of the total to be resolved to the risk gap."
            )
        if skipped := [question for level, question in _LEFT_OPEN.items() if level not in self.proven]:
            remarks.append(f"Not checked at this level: {', and '.join(skipped)}.")
        return [
            *remarks,
            "Run on " + ", ".join(" ".join(entry) for entry in sorted(self.software.items())) + ".",
        ]


def _numbers(ours: float, theirs: float, agrees: bool) -> list[str]:
    """With as many more digits as it takes to show a disagreement."""
    for more in range(_MOST_EXTRA_DIGITS):
        texts = [f"{v:,.{2 + more}f}" if abs(v) >= 100 else f"{v + 0.0:.{6 + more}g}" for v in (ours, theirs)]
        if agrees or ours == theirs or texts[0] != texts[1]:
            break
    return texts
