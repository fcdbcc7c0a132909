"""What a case holds that the net does not, left in the net so that every run on it says so."""

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ...adapter.checks.wording import listed
from ...adapter.read.assumptions import FILE_NOTES
from ...results.result import counted
from .case import Case
from .script import IGNORED


def leave_notes(net: pandapowerNet, case: Case, ignored: list[str]) -> None:
    notes = [f"The file's {IGNORED[name]} (mpc.{name}) are not modelled." for name in ignored]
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
