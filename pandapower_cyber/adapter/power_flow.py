"""Runs pandapower's AC power flow on working copies of a net."""

import copy
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from ..errors import InputError
from ..shared_state import without_warnings


def copy_tables(net: pandapowerNet) -> pandapowerNet:
    """A net with tables of its own. All else, such as a year of profiles, is shared."""
    twin = copy.copy(net)
    twin.update({name: table.copy() for name, table in net.items() if isinstance(table, pd.DataFrame)})
    return twin


def run_quietly(net: pandapowerNet, **options: Any) -> None:
    """`runpp` without warnings, and without numba, whose compiling would outlast the runs.

    Raises:
        LoadflowNotConverged: As `runpp` does.
        InputError: pandapower rejects the net.
    """
    # pandapower compares a start with "results" where it adds buses of its own, which fails for an array.
    options = {name: one.tolist() if isinstance(one, np.ndarray) else one for name, one in options.items()}
    try:
        with without_warnings, np.errstate(all="ignore"):
            pp.runpp(net, **({"numba": False} | options))
    except (UserWarning, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"pandapower cannot run an AC power flow on this net ({error}): make pandapower.runpp work on it."
        ) from error
