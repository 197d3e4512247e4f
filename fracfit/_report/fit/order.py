"""The figure of what a fit says about its orders."""

from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracfit._report import figures
from fracfit._report.fit.draws import draws_of
from fracfit._report.labels import Labels
from fracfit._report.numbers import estimate
from fracfit._results.fit import Fit, Marginal, Mode, Pair
from fracfit._study.variations import unobserved_orders

_DROP = 1.9207  # half the 95% point of chi-squared with one degree of freedom
_BINS = 45
_COLOURS = [colour for colour in figures.PALETTE if colour != figures.CLASSICAL]


def order_figure(fit: Fit) -> Figure | None:
    """The posterior on the left and alpha's profile on the right, or the one of them that there is."""
    parts = []
    if fit.is_sampled:
        parts.append(_draw_posterior if len(fit.orders) == 1 else _draw_intervals)
    if fit.tables.profile is not None:
        parts.append(_draw_profile)
    if not parts or not fit.orders:
        return None
    rows = sum(len(fit.parameters[name].modes) or 1 for name in fit.orders)
    figure, axes = figures.panels(1, len(parts), height=max(2.7, figures.forest_height(rows)))
    for draw, ax in zip(parts, axes, strict=True):
        draw(ax, fit)
        ax.locator_params(axis="x", nbins=5)
        figures.plain_ticks(ax.xaxis)
    return figure


def _draw_posterior(ax: Axes, fit: Fit) -> None:
    name = fit.orders[0]
    order = fit.parameters[name]
    draws = draws_of(fit, name).ravel()
    ax.hist(draws, _BINS, density=True, histtype="stepfilled", color=figures.FRACTIONAL, alpha=0.5)
    ax.set(xlabel=figures.named(fit.study, name), ylabel="Posterior density")
    if not order.modes:
        _mark(ax, order.pair())
        return
    for mode, colour in zip(order.modes, cycle(_COLOURS)):
        _mark(ax, mode.pair, colour, _mode_label(mode))
    figures.legend(ax, 1)


def _mode_label(mode: Mode) -> str:
    return f"{mode.share:.0%}: median {estimate(mode.median, mode.low, mode.high)}"


def _draw_intervals(ax: Axes, fit: Fit) -> None:
    """A row for each order, or for each of its modes."""
    rows: list[tuple[str, Marginal | Mode]] = []
    for name in fit.orders:
        posterior = fit.parameters[name].posterior
        if posterior is None or name in unobserved_orders(fit.study):
            continue
        label = Labels.of(fit.study).name(name)
        rows += [(f"{label}, {mode.share:.0%}", mode) for mode in posterior.modes] or [(label, posterior)]
    labels = [label for label, _ in rows]
    parts = [part for _, part in rows]
    figures.forest(ax, labels, [p.median for p in parts], [p.low for p in parts], [p.high for p in parts])
    ax.axvline(1, **figures.CLASSICAL_LINE)
    ax.set_xlabel("Order: posterior median and 95% interval")


def _draw_profile(ax: Axes, fit: Fit) -> None:
    table = fit.tables.profile
    assert table is not None
    drops = table["log_likelihood"] - fit.log_likelihood
    ax.plot(table["alpha"], drops, **figures.FRACTIONAL_LINE, marker="o", markersize=3)
    ax.axhline(-_DROP, **figures.GUIDE)
    _mark(ax, fit.parameters[fit.study.order].pair("profile"))
    ax.set(
        xlabel=figures.named(fit.study, fit.study.order),
        ylabel="Log-likelihood, from the best",
        ylim=(min(max(drops.min(), -10), -_DROP) - 0.4, max(drops.max(), 0) + 0.4),
    )


def _mark(ax: Axes, pair: Pair, colour: str = figures.DATA, label: str | None = None) -> None:
    """A solid line at the value, and a dotted one at each end of its interval."""
    guide: dict[str, Any] = figures.GUIDE | {"color": colour}
    for ends in pair.pieces:
        for end in ends:
            ax.axvline(end, **guide)
    ax.axvline(pair.value, color=colour, linewidth=1, label=label)
