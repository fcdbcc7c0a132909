"""MATPOWER case files as pandapower nets."""

import os
from pathlib import Path

from pandapower.auxiliary import pandapowerNet

from ...errors import InputError
from ..raw import naming, read_text
from .case import build_case
from .costs import create_costs
from .elements import create_net
from .notes import leave_notes
from .script import read_fields

__all__ = ["read_matpower"]


def read_matpower(
    path: str | os.PathLike[str],
    *,
    linear_costs: bool = False,
    ignore_min_p: bool = False,
    ignore_taps: bool = False,
    rate_c_after_attack: bool = False,
) -> pandapowerNet:
    """Read a MATPOWER case (a `.m` file in format version 1 or 2) without executing it.

    The net has MATPOWER's DC model. Its buses are indexed from 0 in the file's order and named by the
    file's bus numbers. The column `matpower` gives each row's place in the file, which messages then name.
    `RATE_B` becomes `max_loading_percent_nminus1`. Where it is 0, the normal limit holds after an outage.

    Args:
        path: The case file, of at most 200 MB.
        linear_costs: Keep only the linear term of a polynomial cost, without the constant, and the mean
            slope of a piecewise one.
        ignore_min_p: Lower every positive minimum output, and the minimum transfer of a DC line, to zero.
            Negative ones stay.
        ignore_taps: Set every transformer ratio to 1. Phase shifts stay.
        rate_c_after_attack: Make `RATE_C` the column `max_loading_percent_after_attack`. Where it is 0, the
            normal limit holds after an attack.

    Raises:
        InputError: The file is no case that can be read faithfully. The message gives the line or the row.
        OSError: The file cannot be opened.
    """
    path = Path(path)
    with naming(path):
        if path.suffix.lower() == ".mat":
            raise InputError("MAT-files are not read; write a .m file with MATPOWER's savecase")
        # Only comments and labels hold other than ASCII, and neither is kept.
        fields, unread = read_fields(read_text(path, fallback_encoding="latin-1"))
        case = build_case(
            fields, ignore_min_p=ignore_min_p, ignore_taps=ignore_taps, keep_rate_c=rate_c_after_attack
        )
        net, elements = create_net(case, path.stem)
        create_costs(net, case, elements, linear=linear_costs)
        leave_notes(net, case, unread)
    return net
