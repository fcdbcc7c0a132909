"""What the report of each command says."""

import math

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ..adapter.checks.cells import parse_name
from ..adapter.checks.origins import Origins
from ..adapter.checks.wording import listed
from ..julia import CrossCheck
from ..model.attacker import HOURS_PER_YEAR
from ..plotting import plot_bounds, plot_budget_curve, plot_dispatch, plot_grid
from ..plotting.charts import CHART_SIZE, DISPATCH_SIZE
from ..plotting.grid import GRID_SIZE
from ..plotting.layout import branch_ends
from ..results.appraisal import is_in_years, limit_words, purchase_rows, speaks_in_years
from ..results.benefit import Benefit
from ..results.digests import already_updated, amount, budget_finding, shed_by_bus
from ..results.result import (
    AttackResult,
    BoundedPlan,
    Result,
    attack_words,
    attacker_words,
    cost_words,
    open_words,
    outage_rows,
    threat_cost_rows,
    total_words,
)
from ..results.risk import RiskAssessment
from ..results.series import SeriesResult
from ..results.series_risk import SeriesRiskAssessment
from ..results.settings import Settings
from ..results.sites import all_sites, breached_sites, secured_sites
from ..results.summary import counted, energy, money, percent, whole_money
from .benefit import benefit_section
from .html import Block, Page, Picture, Verbatim
from .tables import (
    WHY_UNPROVEN,
    binding_outage_table,
    dispatch_table,
    megawatts,
    shedding_table,
    sums,
    sweep_table,
    worst_sets_table,
)

PURCHASE = "What to buy"
_RISK = (
    "Risk is the expected cost if each attacker who can enter chose its worst attack through this "
    "substation. Cost alone is that of the worst attack on it alone, whatever its firewall."
)
_MODEL = [
    "The power flow is DC: no voltages, reactive power, line losses, dynamics or cascading trips.",
    "An attacker knows the plan, and picks the attack that costs the operator most.",
    "Every generator in a breached substation trips. Loads stay connected to their bus.",
    "After an attack the operator may call the reserve, back any unit off, and shed load.",
    "Costs are per hour, in the net's own currency. An expected cost is weighted by probability.",
]


def plan_page(
    net: pandapowerNet,
    result: Result,
    comparison: CrossCheck | None,
    *,
    check_wanted: bool,
    benefit: Benefit | None = None,
) -> Page:
    """`comparison` is the cross-check's answer, if one ran."""
    verdict = plan_verdict(result)
    if comparison is not None and not comparison.agrees:
        verdict = (
            "The Julia cross-check disagrees with this result. Do not rely on it; the figures are below."
        )
    if check_wanted and comparison is None:
        verdict += " The Julia cross-check did not finish, so it confirms nothing."
    sections: dict[str, list[Block]] = {
        **opening_sections(result, benefit, yearly=is_in_years(result)),
        "The plan": [
            firewall_facts(result) | _measures(result),
            cost_table(result),
        ],
        **_shedding_section(net, result),
        **_outage_section(net, result),
        **attack_sections(net, result, proven=result.status == "optimal"),
        "Dispatch and reserve": _dispatch(result),
        "The proof": [proof_facts(result), *bounds_picture(result)],
    }
    if comparison is not None:
        sections["Cross-check in Julia"] = [Verbatim(str(comparison))]
    sections |= asset_section(result)
    sections["Assumptions"] = assumptions(result.settings, has_investments="investment" in result.substations)
    settled = result.status == "optimal" and (comparison.agrees if comparison else not check_wanted)
    return Page("Cyber-secure plan", verdict, settled, sections, result.notes)


def assessment_page(net: pandapowerNet, assessment: RiskAssessment) -> Page:
    result, proven = assessment.result, assessment.status == "proven"
    unserved = {"Expected unserved energy": energy(assessment.expected_unserved_mwh)}
    sections: dict[str, list[Block]] = {
        "What was assessed": [_measures(result) | unserved, cost_table(result)],
        **_shedding_section(net, result),
        **_outage_section(net, result),
        **attack_sections(net, result, proven=proven),
    }
    if result.attacks:
        sections["The worst sets of substations"] = [worst_sets_table(assessment.worst_sets)]
        sections |= risk_section(assessment.substations)
    sections["Dispatch and reserve"] = _dispatch(result)
    sections |= asset_section(result)
    sections["Assumptions"] = assumptions(result.settings, has_investments="investment" in result.substations)
    return Page("Cyber risk", assessment_verdict(assessment), proven, sections, result.notes)


def sweep_page(sweep: pd.DataFrame) -> Page:
    unproven = sweep.index[sweep.status != "optimal"]
    proof = (
        f"Not proven optimal: budget {listed(f'{one:,.12g}' for one in unproven)}."
        if len(unproven)
        else "Every plan is proven optimal."
    )
    sections: dict[str, list[Block]] = {
        "The best plan for each budget": [
            Picture.draw(plot_budget_curve, CHART_SIZE, sweep),
            sweep_table(sweep),
        ],
        "Assumptions": assumptions(
            sweep.attrs["settings"], sweep.attrs.get("n_steps"), has_investments="investment" in sweep
        ),
    }
    verdict = f"{budget_finding(sweep)}. {proof}"
    return Page("Firewall budgets", verdict, unproven.empty, sections, sweep.attrs["notes"])


def opening_sections(result: BoundedPlan, benefit: Benefit | None, *, yearly: bool) -> dict[str, list[Block]]:
    facts = dict(purchase_rows(result))
    if "Buy" in facts and secured_sites(result):
        facts["Buy"] = f"firewall updates at {_names(secured_sites(result))}"  # all of them
    sections: dict[str, list[Block]] = {PURCHASE: [facts]} if "Buy" in facts else {}
    if sections and secured_sites(result) and "investment" in result.substations:
        sites = all_sites(result.substations, result.assets).loc[list(secured_sites(result))]
        prices = {"Investment": sites["investment"], "Cost a year": HOURS_PER_YEAR * sites["firewall_cost"]}
        cells = {header: list(map(whole_money, column)) for header, column in prices.items()}
        sections[PURCHASE].append(pd.DataFrame({"Firewall": sites.index, **cells}))
    return sections | (benefit_section(benefit, yearly=yearly) if result.settings.max_shed_mw is None else {})


def plan_verdict(result: Result | SeriesResult) -> str:
    if result.settings.max_shed_mw is not None:
        proof = "Proven optimal" if result.status == "optimal" else "Not proven optimal"
        return (
            f"The limit on shed load is {limit_words(result)} {proof}: this plan costs "
            f"{money(result.total_cost)} an hour, and none that keeps the limit costs less than "
            f"{money(result.lower_bound)}."
        )
    if result.appraisal is None:
        return _proof_verdict(result)
    return f"Buy {dict(purchase_rows(result))['Buy']}. In costs per hour: {_proof_verdict(result)}"


def _proof_verdict(result: Result | SeriesResult) -> str:
    least = f"no plan's is below {money(result.lower_bound)}."
    if result.status == "optimal":
        threat = "".join(
            f" It costs {words}, proven to a risk gap of {percent(result.risk_gap)}."
            for _, words in threat_cost_rows(result)
        )
        return f"Proven optimal: this plan's expected cost is {money(result.total_cost)}, and {least}{threat}"
    return (
        f"Not proven optimal: {WHY_UNPROVEN[result.status]}. This plan's expected cost is at most "
        f"{money(result.upper_bound)}, and {least} Still open: {open_words(result)}. "
        "Worse attacks than those shown may exist."
    )


def assessment_verdict(assessment: RiskAssessment | SeriesRiskAssessment) -> str:
    if assessment.status == "proven":
        return (
            f"Against the proven worst attacks, the expected cost is {money(assessment.total_cost)}. Attacks "
            f"make up {money(assessment.result.costs['expected_attack'])} of it."
        )
    return (
        f"Not proven: {WHY_UNPROVEN[assessment.status]}. The expected cost lies between "
        f"{money(assessment.lower_bound)} and {money(assessment.upper_bound)}. Worse attacks may exist."
    )


def firewall_facts(result: Result | SeriesResult) -> dict[str, str]:
    settings = result.settings
    budgets = [str(settings.max_firewall_updates)] * (settings.max_firewall_updates is not None)
    if settings.max_investment is not None:
        budgets.append(f"an investment of {whole_money(settings.max_investment, settings.currency)}")
    return {
        "Firewalls to update": _names(secured_sites(result)),
        "Firewall budget": ", and ".join(budgets) or "no limit",
        "Firewalls already updated": _names(already_updated(result)),
    }


def proof_facts(result: Result | SeriesResult) -> dict[str, str]:
    return {
        "No plan costs less than": money(result.lower_bound),
        "This plan costs at most": money(result.upper_bound if result.upper_bound < math.inf else math.nan),
        **dict(threat_cost_rows(result)),
        **({"Risk gap": percent(result.risk_gap)} if result.settings.attackers else {}),
    }


def bounds_picture(result: Result | SeriesResult) -> list[Block]:
    return [Picture.draw(plot_bounds, CHART_SIZE, result)] if result.upper_bound < math.inf else []


def asset_section(result: BoundedPlan) -> dict[str, list[Block]]:
    assets = result.assets
    if assets.empty:
        return {}
    table = {
        "Asset": assets.index,
        "Effort": list(map(str, assets["effort"])),
        "Substations": [", ".join(names) for names in assets["substations"]],
        "Elements": [listed(f"{name} {index}" for name, index in own) for own in assets["elements"]],
    }
    meaning = (
        "A breach acts on all its members, whatever their own firewalls. Its loads are disconnected in full."
    )
    return {"Shared assets": [pd.DataFrame(table), meaning]}


def risk_section(substations: pd.DataFrame) -> dict[str, list[Block]]:
    return {"Substations by risk": [_RISK, _risk_table(substations)]}


def _risk_table(substations: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Substation or asset" if "is_asset" in substations else "Substation": substations.index,
            "Risk": sums(substations.risk),
            **({"At least this risk": sums(substations.risk_found)} if "risk_found" in substations else {}),
            "Cost alone": sums(substations.cost_alone),
            "Firewall": ["updated" if protected else "" for protected in substations.protected],
            "Status": substations.status.to_list(),
        }
    )


def _dispatch(result: Result) -> list[Block]:
    return [Picture.draw(plot_dispatch, DISPATCH_SIZE, result), dispatch_table(result)]


def _measures(result: Result) -> dict[str, str]:
    return {
        "Firewalls already updated": _names(already_updated(result)),
        "Reserve": f"{amount(result.dispatch.reserve_mw.sum())} MW",
    }


def cost_table(result: Result | SeriesResult) -> pd.DataFrame:
    parts = [part.replace("_", " ").capitalize() for part in cost_words(result)]
    return pd.DataFrame(
        {"Part": [*parts, "Total"], "Cost": [*cost_words(result).values(), total_words(result)]}
    )


def _shedding_section(net: pandapowerNet, result: Result) -> dict[str, list[Block]]:
    given_up = shedding_table(result)
    if given_up.empty:
        return {}
    origins, ratings = Origins.of(net), result.branches.rating_mw[result.branches.forces_shedding]
    causes = {
        "Rating that forces it": [origins.element(*branch) for branch in ratings.index],
        "Rating MW": megawatts(ratings),
    }
    return {"Shed and curtailed before any attack": [given_up, pd.DataFrame(causes)]}


def _outage_section(net: pandapowerNet, result: Result) -> dict[str, list[Block]]:
    if result.settings.nminus1_cases is None:
        return {}
    blocks: list[Block] = [dict(outage_rows(result))]
    if result.binding_outages:
        blocks.append(binding_outage_table(result, Origins.of(net).element))
    return {"Outages": blocks}


def attack_sections(net: pandapowerNet, result: Result, *, proven: bool) -> dict[str, list[Block]]:
    if not result.attacks:
        return {"The grid": [Picture.draw(plot_grid, GRID_SIZE, net, result)]}
    worst = "worst attack" if proven else "worst attack found"
    return {
        f"Attacker {position + 1}: {worst}": [
            {
                "Attacker": attacker_words(
                    attack.attacker, result.settings, has_efforts="effort" in result.substations
                ),
                **_attack_facts(attack, result.settings, proven),
            },
            Picture.draw(plot_grid, GRID_SIZE, net, result, position),
            _opened_table(net, result, attack),
            _shed_table(result, attack),
        ]
        for position, attack in enumerate(result.attacks)
    }


def _attack_facts(attack: AttackResult, settings: Settings, proven: bool) -> dict[str, str]:
    if settings.max_shed_mw is not None or attack.cost == 0 < attack.cost_bound:
        return {"Attack": attack_words(attack, has_cost=settings.max_shed_mw is None)}
    return {
        "Breaches": _names(breached_sites(attack)),
        "Load shed": f"{amount(attack.shed_mw)} MW",
        "Cost if it happens" if attack.attacker.outage_hours == 1 else "Cost of each hour of it": money(
            attack.cost
        ),
        "Expected cost": money(attack.attacker.probability * attack.cost),
        **({} if proven else {"No attack costs more than": money(attack.cost_bound)}),
    }


def _opened_table(net: pandapowerNet, result: Result, attack: AttackResult) -> pd.DataFrame:
    ends, origins = branch_ends(net, result), Origins.of(net)
    rows = []
    for table, index, winding in attack.opened_branches:
        name = parse_name(net[table].name[index]) if "name" in net[table] else None
        substations = [result.buses.substation.get(end, "star point") for end in ends[table, index, winding]]
        rows.append([origins.element(table, index, winding) + (f" ({name})" if name else ""), *substations])
    return pd.DataFrame(rows, columns=["Opened branch", "From substation", "To substation"])


def _shed_table(result: Result, attack: AttackResult) -> pd.DataFrame:
    shed_mw = shed_by_bus(result, attack).groupby(result.buses.substation, sort=False).sum()
    shed_mw = shed_mw.sort_values(ascending=False, kind="stable")
    return pd.DataFrame({"Substation": shed_mw.index, "Load shed MW": megawatts(shed_mw)})


def assumptions(
    settings: Settings, n_steps: int | None = None, *, has_investments: bool = False
) -> list[Block]:
    """`n_steps` is given for a time series."""
    opens = "any subset" if settings.switching == "selective" else "all"
    facts = {
        **{
            f"Attacker {number}": attacker_words(attacker, settings)
            for number, attacker in enumerate(settings.attackers, start=1)
        },
        "Switching": f"an attacker opens {opens} of the branches at a breached substation",
        "Value of lost load": f"{settings.value_of_lost_load:,g} per MWh, or a load's own",
        "Firewall update": f"{settings.firewall_cost:,g}, or a substation's own cost",
        "Reserve price": f"{100 * settings.reserve_cost_ratio:g} % of marginal cost, or a unit's own",
        "Method": f"{settings.method}, with the solver {settings.solver}",
    }
    if has_investments:
        default = (
            ""
            if settings.firewall_investment is None
            else f", or else {whole_money(settings.firewall_investment)}"
        )
        facts["Firewall update"] = (
            f"a substation's investment{default}, spread over {settings.lifetime_years:g} years at "
            f"{100 * settings.discount_rate:g} %, and {whole_money(settings.running_cost_per_year)} a year "
            "to run; a substation's own figures go first"
        )
    model = _MODEL
    if settings.max_shed_mw is not None:
        del facts["Value of lost load"]
        model = [line.replace("costs the operator most", "sheds most") for line in model]
    if settings.nminus1_cases is not None:
        which = "line or transformer" if settings.nminus1_cases == "all" else "listed branch"
        facts["N-1"] = f"any one {which} may fail, with no redispatch, but not during an attack"
    span = "The model covers one hour."
    if n_steps is not None:
        span = (
            f"The model covers {counted(n_steps, 'step')}. All share the firewalls, and nothing else: "
            "no ramps, no stored energy."
        )
    if speaks_in_years(settings, has_investments) and n_steps is None:
        span += " A figure for a year takes every hour to be like it."
    if any(attacker.outage_hours != 1 for attacker in settings.attackers):
        span += " Each hour of an outage is like its first."
    elif n_steps is not None:
        span += " An attack lasts one hour."
    return [facts, [span, *model]]


def _names(names: tuple[str, ...] | list[str]) -> str:
    return ", ".join(names) or "none"
