"""What a case holds that the net does not, left in the net so that every run on it says so."""

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ...adapter.checks.wording import listed
from ...adapter.read.assumptions import FILE_NOTES
from ...results.summary import counted
from .case import Case

_IGNORED = {
    "if": "interface flow limits",
    "reserves": "reserve zones and prices",
    "softlims": "soft limits",
}
"""Fields that change MATPOWER's own optimum, but leave a grid that makes sense without them."""


def leave_notes(net: pandapowerNet, case: Case, unread: dict[str, bool]) -> None:
    """`unread` has the file's other fields, and whether each is a table of numbers."""
    notes = [
        f"The file's {_IGNORED[name]} (mpc.{name}) are not modelled." for name in unread if name in _IGNORED
    ]
    foreign = [
        f"mpc.{name}" for name, is_table in unread.items() if is_table and name not in (*_IGNORED, "areas")
    ]
    if foreign := foreign + case.foreign_columns:
        notes.append(f"Not read, as MATPOWER's format does not define it: {listed(foreign)}.")
    if len(lacking := case.branch.index[case.branch.lacks_reactance]):
        notes.append(
            f"The file gives no reactance to {counted(len(lacking), 'branch')} (mpc.branch row "
            f"{listed(lacking + 1)}), so a vanishing one stands in."
        )
    links = case.dcline[case.dcline.in_service]
    loss_mw = links.LOSS0 / (1 - links.LOSS1)
    backward = links.PMIN < 0
    # MATPOWER's loss is linear in the signed flow, which makes a gain of it when a link runs backward.
    inexact = backward & (links.LOSS1 > 0) | (links.PMAX > 0) & (loss_mw > 0) & (
        backward | (loss_mw > links.PMAX)
    )
    if inexact.any():
        notes.append(
            f"The losses of {counted(int(inexact.sum()), 'DC line')} (mpc.dcline row "
            f"{listed(links.index[inexact] + 1)}) differ from MATPOWER's formula when running backward: here "
            "power is lost either way, and the limits apply to what is sent."
        )
    if notes:
        net[FILE_NOTES] = pd.DataFrame({"text": pd.Series(notes, dtype=object)})
