"""A plan in a planner's units: years, and money invested."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..model.attacker import HOURS_PER_YEAR
from .settings import PLANNER_SETTINGS, Settings
from .sites import all_sites, secured_sites
from .summary import UNKNOWN, frequency, power, some, whole_money

if TYPE_CHECKING:
    from .result import BoundedPlan


@dataclass(frozen=True)
class Appraisal:
    """A plan beside the cheapest dispatch with no reserve and no new firewall.

    Attributes:
        is_proven: Whether the worst attacks on both are proven. If not, the losses and the load shed are
            those of the attacks found, and so lower estimates.
        loss_before_per_year: What attacks are expected to cost in a year without the plan.
        loss_after_per_year: The same with it.
        shed_before_mw: The most load that one of the attackers' worst attacks sheds without the plan.
        shed_after_mw: The same with it.
        unserved_before_mwh: The most energy that one of those attacks leaves unserved in its `outage_hours`.
        unserved_after_mwh: The same with the plan.
        net_benefit: The present value of what the plan saves in `lifetime_years`, after the cost of its
            firewalls, reserve and dispatch. NaN unless `is_proven`.
        net_benefit_bounds: The least and the most that this is proven to be.
        break_even_attacks_per_year: If the plan buys nothing, about the rate of all attackers together from
            which a firewall would pay. Infinite if none ever does; NaN if the plan buys one, or is not
            optimal.
    """

    is_proven: bool
    loss_before_per_year: float
    loss_after_per_year: float
    shed_before_mw: float
    shed_after_mw: float
    unserved_before_mwh: float
    unserved_after_mwh: float
    net_benefit: float
    net_benefit_bounds: tuple[float, float]
    break_even_attacks_per_year: float = math.nan


def speaks_in_years(settings: Settings, has_investments: bool) -> bool:
    return (
        has_investments
        or any(attacker.attacks_per_year is not None for attacker in settings.attackers)
        or any(getattr(settings, name) != getattr(Settings, name) for name in PLANNER_SETTINGS)
    )


def is_in_years(result: "BoundedPlan") -> bool:
    return speaks_in_years(result.settings, "investment" in result.substations)


def purchase_rows(result: "BoundedPlan") -> list[tuple[str, str]]:
    """What a summary opens with, if the input was in a planner's units or has a limit on shed load."""
    settings, appraisal, rows = result.settings, result.appraisal, []
    if appraisal or (settings.max_shed_mw is not None and is_in_years(result)):
        rows += [("Buy", _what_to_buy(result)), *_investment_rows(result)]
    if settings.max_shed_mw is not None:
        rows.append(("Shed limit", limit_words(result)))
    return rows + (_appraisal_rows(appraisal, settings) if appraisal and settings.attackers else [])


def limit_words(result: "BoundedPlan") -> str:
    limit, shed = result.settings.max_shed_mw, result._shed_mw()
    assert limit is not None
    pairs = zip(shed, result.settings.attackers, strict=True)
    mw, mwh = max(
        ((mw, mw * one.outage_hours) for mw, one in pairs if not math.isnan(mw)), default=(0.0, 0.0)
    )
    worst = _shed(mw, mwh) if is_in_years(result) else power(mw)
    if result.upper_bound < math.inf:
        found = " found" * (result.status != "optimal")
        return f"{limit:,g} MW, proven to be kept. The worst attack{found} sheds {worst}."
    if float(f"{mw:.6g}") > limit:
        return f"{limit:,g} MW, which this plan does NOT keep: an attack sheds {worst}."
    return f"{limit:,g} MW, which this plan is NOT proven to keep."


def _what_to_buy(result: "BoundedPlan") -> str:
    settings, secured, sites = (
        result.settings,
        secured_sites(result),
        all_sites(result.substations, result.assets),
    )
    if secured:
        return f"{'a firewall update' if len(secured) == 1 else 'firewall updates'} at {some(secured)}"
    if result.status != "optimal":
        return "nothing so far, but it is not proven that no firewall pays"
    if result.appraisal is None:
        return "nothing: the limit is kept most cheaply with no firewall"
    for_sale = sites[sites["attackable"] & ~sites["firewall_updated"]]
    if for_sale.empty:
        return "nothing: no site is left to update"
    budget = settings.max_investment
    if settings.max_firewall_updates == 0 or (budget is not None and for_sale["investment"].min() > budget):
        return "nothing: the budget allows no firewall"
    rate = result.appraisal.break_even_attacks_per_year
    if math.isnan(rate):
        return "nothing: no firewall pays at this rate of attacks"
    if math.isinf(rate):
        return "nothing: no firewall was found to pay at any rate of attacks"
    return f"nothing: no firewall pays. The first would at about {frequency(float(f'{rate:.2g}'))}"


def _investment_rows(result: "BoundedPlan") -> list[tuple[str, str]]:
    budget, currency = result.settings.max_investment, result.settings.currency
    if math.isnan(result.investment):
        yearly = whole_money(HOURS_PER_YEAR * result.costs["firewall"], currency)
        return [("Investment", f"not given; these firewalls cost {yearly} a year")]
    of_budget = "" if budget is None else f", of a budget of {whole_money(budget, currency)}"
    return [("Investment", whole_money(result.investment, currency) + of_budget)]


def _appraisal_rows(appraisal: Appraisal, settings: Settings) -> list[tuple[str, str]]:
    def found(figure: float, words: str) -> str:
        return words if appraisal.is_proven else f"at least {words}" if figure > 0 else UNKNOWN

    currency, losses = settings.currency, (appraisal.loss_before_per_year, appraisal.loss_after_per_year)
    before, after = (found(loss, f"{whole_money(loss, currency)} a year") for loss in losses)
    worst_before = found(
        appraisal.shed_before_mw, _shed(appraisal.shed_before_mw, appraisal.unserved_before_mwh)
    )
    worst_after = found(appraisal.shed_after_mw, _shed(appraisal.shed_after_mw, appraisal.unserved_after_mwh))
    least, most = appraisal.net_benefit_bounds
    benefit = whole_money(appraisal.net_benefit, currency)
    if not appraisal.is_proven:
        benefit = f"between {whole_money(least)} and {whole_money(most, currency)}"
    discounted = f", discounted at {100 * settings.discount_rate:g} %" * bool(settings.discount_rate)
    return [
        ("Expected loss", f"{before} before, {after} after"),
        ("Worst attack", f"{worst_before} before, {worst_after} after"),
        ("Net benefit", f"{benefit} over {settings.lifetime_years:g} years{discounted}"),
    ]


def _shed(mw: float, mwh: float) -> str:
    return f"{power(mw)} ({mwh:{',.0f' if mwh >= 100 else '.3g'}} MWh)"
