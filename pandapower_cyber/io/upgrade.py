"""Brings a net that an older pandapower saved to the format of the installed one."""

import re

import pandas as pd
from pandapower import __format_version__
from pandapower.auxiliary import pandapowerNet
from pandapower.convert_format import convert_format

from ..adapter.checks.internals import check_format_upgrade
from ..errors import InputError
from .objects import objects_unpacked


def upgrade(net: pandapowerNet) -> None:
    if _release(net.format_version) == _release(__format_version__):
        return
    check_format_upgrade()
    if _release(net.format_version) < (2,):
        _prepare_version_1(net)
    _gather_line_routes(net)
    if {"object", "controller"} <= set(net.controller):  # the column's new and old name, in some nets of 2.x
        net.controller["object"] = net.controller["object"].fillna(net.controller.pop("controller"))
    try:
        with objects_unpacked(net):
            convert_format(net)
    except ValueError:
        if _release(net.format_version) < _release(__format_version__):
            raise
        raise InputError(
            f"the net has format {net.format_version}, and the installed pandapower reads up to "
            f"{__format_version__}: upgrade pandapower"
        ) from None


def _release(version: object) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d+", str(version))[:3])


def _prepare_version_1(net: pandapowerNet) -> None:
    if len(net.get("piecewise_linear_cost", ())):
        raise InputError(
            "net.piecewise_linear_cost is from pandapower 1, and pandapower cannot convert it: drop its "
            "rows, and give the costs again with pandapower.create_pwl_cost"
        )
    for name in ("gen", "sgen"):  # a file may leave an empty table out, but the upgrade expects it in kW
        if net[name].empty:
            net[name] = net[name].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})


def _gather_line_routes(net: pandapowerNet) -> None:
    """Workbooks and early JSON files spread a line's points over the columns x0, y0, x1 and so on."""
    table = net.get("line_geodata")
    if isinstance(table, pd.DataFrame) and "coords" not in table:
        points = [(f"x{at}", f"y{at}") for at in range(table.shape[1]) if f"x{at}" in table]
        routes = [[[row[x], row[y]] for x, y in points if pd.notna(row[x])] for _, row in table.iterrows()]
        net["line_geodata"] = pd.DataFrame({"coords": pd.Series(routes, table.index, object)})
