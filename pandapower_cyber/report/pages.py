"""What the report of each command says."""

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ..adapter.cells import parse_name
from ..julia import CrossCheck
from ..model.result import AttackResult, Result, Settings, _attacker_words
from ..plotting import plot_bounds, plot_dispatch, plot_grid
from ..plotting.charts import CHART_SIZE, DISPATCH_SIZE
from ..plotting.grid import GRID_SIZE
from ..plotting.layout import branch_ends
from .page import Block, Page, Picture, Verbatim
from .tables import already_updated, amount, dispatch_table, megawatts, money, shed_by_bus

_WHY_UNPROVEN = {
    "time_limit": "the time limit was reached",
    "interrupted": "the run was interrupted",
    "unproven": "the bounds did not meet",
}
_MODEL = [
    "The model covers one hour, with DC power flow: no voltages, reactive power, losses in AC branches, "
    "dynamics or cascading trips.",
    "An attacker knows the plan, and picks the attack that costs the operator most.",
    "Every generator in a breached substation trips. Loads stay connected to their bus.",
    "After an attack the operator may call the reserve, back any unit off, and shed load.",
    "Costs are per hour, in the currency of the net's own costs. An expected cost is weighted by probability.",
]


def plan_page(net: pandapowerNet, result: Result, comparison: CrossCheck | None) -> Page:
    """`comparison` is the cross-check's answer, if one ran."""
    verdict = f"Proven optimal: no plan has a lower expected cost than {result.total_cost:,.2f}, to within a gap of {result.gap:.4%}."
    if result.status != "optimal":
        verdict = (
            f"Not proven optimal: {_WHY_UNPROVEN[result.status]}. This plan's expected cost is at most "
            f"{result.upper_bound:,.2f}, and no plan's is below {result.lower_bound:,.2f}. Worse attacks than "
            "those shown may exist."
        )
    if comparison is not None and not comparison.agrees:
        verdict = (
            "The Julia cross-check disagrees with this result. Do not rely on it; the figures are below."
        )
    budget = result.settings.max_firewall_updates
    sections: dict[str, list[Block]] = {
        "The plan": [
            {
                "Firewalls to update": _names(result.secured_substations),
                "Firewall budget": "no limit" if budget is None else str(budget),
                **_measures(result),
            },
            _cost_table(result),
        ],
        **_attack_sections(net, result),
        "Dispatch and reserve": [Picture.draw(plot_dispatch, DISPATCH_SIZE, result), dispatch_table(result)],
        "The proof": [
            {
                "No plan costs less than": f"{result.lower_bound:,.2f}",
                "This plan costs at most": f"{result.upper_bound:,.2f}",
            },
            Picture.draw(plot_bounds, CHART_SIZE, result),
        ],
    }
    if comparison is not None:
        sections["Cross-check in Julia"] = [Verbatim(str(comparison))]
    sections["Assumptions"] = _assumptions(result.settings, result.notes)
    settled = result.status == "optimal" and (comparison is None or comparison.agrees)
    return Page("Cyber-secure plan", verdict, settled, sections)


def _measures(result: Result) -> dict[str, str]:
    return {
        "Firewalls already updated": _names(already_updated(result)),
        "Reserve": f"{amount(result.dispatch.reserve_mw.sum())} MW",
    }


def _cost_table(result: Result) -> pd.DataFrame:
    parts = [part.replace("_", " ").capitalize() for part in result.costs]
    return pd.DataFrame(
        {"Part": [*parts, "Total"], "Cost": money([*result.costs.values(), result.total_cost])}
    )


def _attack_sections(net: pandapowerNet, result: Result) -> dict[str, list[Block]]:
    if not result.attacks:
        return {"The grid": [Picture.draw(plot_grid, GRID_SIZE, net, result)]}
    worst = "Worst attack" if result.status == "optimal" else "Worst attack found"
    return {
        f"{worst} of attacker {position + 1}": [
            {
                "Attacker": _attacker_words(attack.attacker),
                "Breaches": _names(attack.breached_substations),
                "Load shed": f"{amount(attack.shed_mw)} MW",
                "Cost if it happens": f"{attack.cost:,.2f}",
                "Expected cost": f"{attack.attacker.probability * attack.cost:,.2f}",
            },
            Picture.draw(plot_grid, GRID_SIZE, net, result, position),
            _opened_table(net, result, attack),
            _shed_table(result, attack),
        ]
        for position, attack in enumerate(result.attacks)
    }


def _opened_table(net: pandapowerNet, result: Result, attack: AttackResult) -> pd.DataFrame:
    ends = branch_ends(net, result)
    rows = []
    for table, index, winding in attack.opened_branches:
        name = parse_name(net[table].name[index]) if "name" in net[table] else None
        substations = [result.buses.substation.get(end, "star point") for end in ends[table, index, winding]]
        rows.append([f"{table} {index} {winding}".strip() + (f" ({name})" if name else ""), *substations])
    return pd.DataFrame(rows, columns=["Opened branch", "From substation", "To substation"])


def _shed_table(result: Result, attack: AttackResult) -> pd.DataFrame:
    shed_mw = shed_by_bus(result, attack).groupby(result.buses.substation, sort=False).sum()
    return pd.DataFrame({"Substation": shed_mw.index, "Load shed MW": megawatts(shed_mw)})


def _assumptions(settings: Settings, notes: tuple[str, ...]) -> list[Block]:
    opens = "any subset" if settings.switching == "selective" else "all"
    facts = {
        **{
            f"Attacker {number}": _attacker_words(attacker)
            for number, attacker in enumerate(settings.attackers, start=1)
        },
        "Switching": f"an attacker opens {opens} of the branches at a breached substation",
        "Value of lost load": f"{settings.value_of_lost_load:,g} per MWh, unless a load has its own",
        "Firewall update": f"{settings.firewall_cost:,g}, unless a substation has its own cost",
        "Reserve price": f"{100 * settings.reserve_cost_ratio:g} % of marginal cost, unless a unit has its own",
        "Method": f"{settings.method}, with the solver {settings.solver}",
    }
    return [facts, [*notes, *_MODEL]]


def _names(names: tuple[str, ...] | list[str]) -> str:
    return ", ".join(names) or "none"
