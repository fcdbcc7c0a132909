"""The regret of each choice of firewalls, by the rate of attacks."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from ..errors import InputError
from ..model.attacker import HOURS_PER_YEAR
from ..results.rates import RateSweep
from ..results.sites import sites_by_row
from ..results.summary import counted
from .charts import CHART_SIZE, finish_line_chart
from .style import AMBER, BLUE, GREY, INK, RED, axes_or_new, label

_MOST_SIGNS = 30


def plot_regret(sweep: RateSweep, *, ax: Axes | None = None) -> Axes:
    """Draw what each choice of firewalls costs over the best one, by the true rate of attacks.

    Args:
        sweep: What `sweep_attack_rate` returned.
        ax: Where to draw; by default a new figure.
    """
    if not isinstance(sweep, RateSweep):
        raise InputError(f"sweep is a {type(sweep).__name__}: pass what sweep_attack_rate returns.")
    ax, rates, lines = axes_or_new(ax, CHART_SIZE), sweep.plans["attacks_per_year"].to_numpy(), []
    yearly, currency = HOURS_PER_YEAR * sweep.regret, sweep.plans.attrs["settings"].currency
    styles = zip(cycle(("s--", "^-.", "v:", "D--", "P-.")), cycle((RED, AMBER, INK, GREY)), strict=False)
    for choice, regret in yearly.iterrows():
        is_robust = choice == sweep.robust
        style, colour = ("o-", BLUE) if is_robust else next(styles)
        name = _name(choice, sweep) + " (robust)" * is_robust
        lines += ax.plot(regret.to_numpy(), style, color=colour, linewidth=1.3 + 1.5 * is_robust, label=name)
    # Regrets span orders of magnitude, and each choice has none where it is the best.
    ax.set_yscale("symlog", linthresh=yearly[yearly > 0].min().min() if (yearly > 0).any(axis=None) else 1.0)
    unit = f" ({label(currency)})" if currency else ""
    ax.set(xlabel="True attacks a year", ylabel=f"Cost a year over the best plan{unit}")
    title = (
        "The sweep was cut short"
        if sweep.robust is None
        else f"Least regret at worst: {_name(sweep.robust, sweep)}"
    )
    finish_line_chart(ax, title + "\nNot proven" * (sweep.status != "optimal"), lines)
    ax.set_xticks(range(len(rates)), [f"{rate:.3g}" for rate in rates])
    ax.yaxis.set_minor_locator(NullLocator())
    return ax


def _name(choice: tuple[str, ...], sweep: RateSweep) -> str:
    if len(names := ", ".join(map(label, choice))) <= _MOST_SIGNS:
        return names or "no firewall"
    rates = sweep.plans["attacks_per_year"][[one == choice for one in sites_by_row(sweep.plans, "secured")]]
    return f"the {counted(len(choice), 'firewall')} for {rates.iloc[0]:.3g} a year"
