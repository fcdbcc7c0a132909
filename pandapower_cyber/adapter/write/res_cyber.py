"""The plan and its worst attacks as flat tables, which pandapower can save."""

from dataclasses import asdict

import pandas as pd

from ...results.result import AttackResult, BoundedPlan, Result
from ...results.sites import all_sites, secured_sites, without_assets
from ..saved_settings import SETTINGS, settings_table

BOTTLENECKS = "res_cyber_bottleneck"
"""Only a run with `allow_shedding` has this table."""

OUTAGES = "res_cyber_outage"
"""Only a run with `nminus1_cases` has this table."""

TOTALS = ("total_cost", "lower_bound", "upper_bound", "gap", "risk_gap", "status")
"""What `res_cyber_cost` holds beside the parts of the cost."""

_ATTACK_COLUMNS = [
    "name",
    "probability",
    "max_substations",
    "bypasses_firewall",
    "breached_substations",
    "breached_assets",
    "breached_buses",
    "opened_branches",
    "shed_mw",
    "cost",
]


def cyber_tables(result: Result) -> dict[str, pd.DataFrame]:
    totals = totals_of(result)
    attacks = pd.DataFrame(list(map(_attack_row, result.attacks)), columns=_ATTACK_COLUMNS)
    tables = {
        "res_cyber_firewall": _firewalls(result),
        "res_cyber_dispatch": result.dispatch.reset_index(names=["et", "element"]),
        "res_cyber_attack": without_assets(attacks, len(result.assets) > 0),
        "res_cyber_cost": pd.DataFrame([result.costs | totals]),
        SETTINGS: settings_table(result.settings),
    }
    if result.settings.allow_shedding:
        binding = result.branches.loc[result.branches["forces_shedding"], ["rating_mw"]]
        tables[BOTTLENECKS] = binding.reset_index(names=["et", "element", "winding"])
    if result.settings.nminus1_cases is not None:
        outages = result.outages.reset_index(names=["et", "element"])
        tables[OUTAGES] = outages.assign(branch=[list(branch or ()) for branch in outages["branch"]])
    return tables


def totals_of(result: BoundedPlan) -> dict[str, object]:
    return {name: getattr(result, name) for name in (*TOTALS, *result.substations.filter(["investment"]))}


def _firewalls(result: Result) -> pd.DataFrame:
    substations = all_sites(result.substations, result.assets)
    buses = {name: list(own) for name, own in result.assets.get("buses", {}).items()}
    for bus, name in result.buses["substation"].sort_index().items():
        buses.setdefault(name, []).append(bus)
    secured = substations.index.isin(secured_sites(result))
    return pd.DataFrame(
        {
            "name": substations.index,
            **({"is_asset": substations.index.isin(result.assets.index)} if len(result.assets) else {}),
            "buses": [buses[name] for name in substations.index],
            "secured": secured,
            "protected": secured | substations["firewall_updated"].to_numpy(),
            "cost": secured * substations["firewall_cost"].to_numpy(),
            **{
                name: cells.where(secured, 0.0).to_numpy()
                for name, cells in substations.filter(["investment"]).items()
            },
        }
    )


def _attack_row(attack: AttackResult) -> dict[str, object]:
    return asdict(attack.attacker) | {
        "breached_substations": list(attack.breached_substations),
        "breached_assets": list(attack.breached_assets),
        "breached_buses": list(attack.breached_buses),
        "opened_branches": [list(branch) for branch in attack.opened_branches],
        "shed_mw": attack.shed_mw,
        "cost": attack.cost,
    }
