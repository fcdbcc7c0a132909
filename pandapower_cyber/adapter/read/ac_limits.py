"""The limits on voltages and loadings in AC, and the data that the AC model cannot take."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE
from ..checks.cells import CAPACITY, FINITE, NOT_NEGATIVE, NOT_ZERO, POSITIVE
from ..checks.findings import Findings
from ..checks.table import Table
from ..mapping import Mapping

RATED_TABLES = ("line", "trafo", "trafo3w", "impedance")

_NO_VOLTAGE_LIMITS = {"min_vm_pu": 0.0, "max_vm_pu": 2.0}  # what pandapower writes where there are none
_NEEDED_IN_AC = {
    "line": {"r_ohm_per_km": FINITE, "c_nf_per_km": FINITE, "g_us_per_km": FINITE},
    "trafo": {"vkr_percent": FINITE, "pfe_kw": FINITE, "i0_percent": FINITE},
    "trafo3w": {"pfe_kw": FINITE, "i0_percent": FINITE},
    "impedance": {"rft_pu": FINITE, "rtf_pu": FINITE, "xtf_pu": NOT_ZERO},
    "xward": {"r_ohm": FINITE, "x_ohm": NOT_ZERO, "vm_pu": POSITIVE},
}


def check_ac_data(net: pandapowerNet, findings: Findings) -> None:
    """Refuses what the DC model does without, but a response in AC cannot."""

    def in_service(name: str) -> Table:
        return Table.elements(net, name, findings).in_service()

    for name, columns in _NEEDED_IN_AC.items():
        for column, allowed in columns.items():
            in_service(name).numbers(column, allowed)
    for name in ("svc", "ssc"):
        table = in_service(name)
        table.refuse(
            np.ones(len(table), dtype=bool),
            f"an {name} is not modelled in AC: take it out of service, or replace it by a gen with "
            "max_p_mw 0 and its reactive limits.",
        )
    for name in ("gen", "sgen"):
        table = in_service(name)
        table.refuse(
            table.flags("reactive_capability_curve", default=False),
            "a capability curve is not modelled in AC: set reactive_capability_curve to False, and give "
            "min_q_mvar and max_q_mvar.",
        )
    if net.get("user_pf_options", {}).get("voltage_depend_loads", True):
        loads = in_service("load")
        for column in [column for column in loads.frame if column.startswith(("const_z_", "const_i_"))]:
            loads.refuse(
                loads.numbers(column, default=0.0) != 0,
                f"a load that depends on the voltage is not modelled in AC: set {column} to 0, or call "
                "pandapower.set_user_pf_options(net, voltage_depend_loads=False).",
            )


def read_voltage_limits(
    net: pandapowerNet, mapping: Mapping, defaults: dict[str, float], findings: Findings
) -> pd.DataFrame:
    """`min_vm_pu` and `max_vm_pu` of the buses in the model. Fused buses share the narrowest."""
    node = mapping.buses["node"]
    table = Table.elements(net, "bus", findings).where((node != NONE).to_numpy())
    limits = pd.DataFrame(index=table.index)
    missing = np.zeros(len(table), dtype=bool)
    for (column, unset), narrowest in zip(_NO_VOLTAGE_LIMITS.items(), ("max", "min"), strict=True):
        own = pd.Series(table.numbers(column, NOT_NEGATIVE, unset), table.index)
        missing |= (own == unset).to_numpy()
        limits[column] = own.mask(own == unset, defaults[column]).groupby(node).transform(narrowest)
    table.refuse(
        (limits["min_vm_pu"] > limits["max_vm_pu"]).to_numpy(),
        "min_vm_pu is above max_vm_pu, counting the defaults and the buses that closed switches join: "
        "correct one of them.",
    )
    table.note(
        missing,
        "voltage range",
        f"missing, and taken as {defaults['min_vm_pu']:g} to {defaults['max_vm_pu']:g} p.u.",
        "Set min_vm_pu and max_vm_pu.",
    )
    return limits


def loading_limit_percent(net: pandapowerNet, name: str) -> pd.Series:
    """By row, the highest loading that this net allows. Infinite for an unrated branch."""
    table = Table.elements(net, name, Findings())
    if name == "impedance":
        return pd.Series(100.0, table.index)
    limit = table.numbers("max_loading_percent", CAPACITY, 0.0)
    if name == "line":
        limit = np.where(table.numbers("max_i_ka", CAPACITY, 0.0) > 0, limit, 0.0)
    return pd.Series(np.where(limit > 0, limit, np.inf), table.index)
