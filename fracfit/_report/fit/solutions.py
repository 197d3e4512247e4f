"""What a fit's page solves for itself from the saved values: the states over time, and the curve at other orders."""

import numpy as np
from matplotlib.axes import Axes

from fracfit._arrays import Array
from fracfit._models.expression import symbol
from fracfit._objective.likelihood import Likelihood
from fracfit._objective.problems import problem_of
from fracfit._report import figures
from fracfit._report.fit.curves import draw_data, draw_other_curve, series_panels
from fracfit._report.labels import Labels, capitalised
from fracfit._report.numbers import decimals, listed
from fracfit._report.page import Picture
from fracfit._results.fit import Fit
from fracfit._solvers.integrator import Integrator
from fracfit._solvers.methods import method_for
from fracfit._study.clock import time_range

_STATES, _TIMES, _DRAWS, _DRAWS_IN_SPACE, _ORDERS = 12, 161, 200, 40, 4
_TOLERANCE = 1e-5


def states_picture(fit: Fit) -> Picture | None:
    model, labels = fit.study.model, Labels.of(fit.study)
    everything = [*model.implied, *model.states]
    chosen = sorted(everything, key=lambda name: name not in model.infected)[:_STATES]
    names, clock, (first, last) = [n for n in everything if n in chosen], fit.study.clock, time_range(fit.study.dataset)
    last = last if clock.is_laboratory else fit.study.dataset.days
    t = np.geomspace(first, last, _TIMES) if clock.is_logarithmic else np.linspace(fit.study.begin, last, _TIMES)
    best, drawn = state_paths(fit, names, t)
    if not np.isfinite(best).all():
        return None
    columns = min(len(names), 2 if len(names) == 4 else 3)
    figure, axes = figures.panels(-(-len(names) // columns), columns, height=1.7 if len(names) > 3 else 2.2)
    for i, (ax, name) in enumerate(zip(axes, names, strict=False)):
        _draw_state(ax, figures.time_axis(ax, fit.study, t - 1, most=4), best[i], drawn[:, i])
        words = f"{capitalised(labels.words[name])} ({labels.symbols.get(name, name)})" if name in labels.words else ""
        figures.title(ax, words or labels.name(name), 72 // columns)
        ax.set_xlabel("" if fit.study.clock.start or i < len(names) - columns else ax.get_xlabel())
    for ax in axes[len(names) :]:
        ax.remove()
    sentences = [
        f"The states, as the median and the central 95% of {len(drawn)} posterior draws."
        if len(drawn)
        else "The states at the best fit. No posterior gives them bands.",
        "Each is summed over space." if model.space else "",
        "The sampler has not converged, so the bands are not reliable." * fit.is_unconverged,
        "A state that was not observed rests on the model and its fixed values as much as on the data.",
        f"Shown are {len(names)} of the {len(everything)}, the infected first." * (len(names) < len(everything)),
    ]
    return Picture("states", figure, " ".join(filter(None, sentences)), "Each state over time")


def state_paths(fit: Fit, names: list[str], t: Array) -> tuple[Array, Array]:
    """[name, time] at the best fit, and [draw, name, time] for some draws that could be solved."""
    study, model = fit.study, fit.study.model
    rows = study.row(fit.values)[None]
    if posterior := fit.posterior:
        count = min(_DRAWS_IN_SPACE if model.space else _DRAWS, posterior.size)
        rows = np.vstack([rows, posterior.rows(study, fit.values, count, np.random.default_rng(0))])
    # Without levels the outputs are the states, for which the fit has compiled the model already.
    levels = [model.implied.get(name, symbol(name)) for name in names] if model.space or model.implied else []
    paths = Integrator(problem_of(study, t, levels=levels), method_for(model, "auto"), _TOLERANCE)(rows)
    paths = paths if levels else paths[:, [model.states.index(name) for name in names]]
    return paths[0], paths[1:][np.isfinite(paths[1:]).all(axis=(1, 2))]


def _draw_state(ax: Axes, x: Array, best: Array, drawn: Array) -> None:
    if len(drawn):
        ax.fill_between(x, *np.quantile(drawn, [0.025, 0.975], axis=0), **figures.BAND)
    line = np.median(drawn, axis=0) if len(drawn) else best
    ax.plot(x, line, color=figures.FRACTIONAL, linewidth=1.4)
    ax.locator_params(axis="y", nbins=3)
    ax.tick_params(labelsize=8)
    figures.plain_ticks(ax.yaxis, short=True)


def orders_picture(fit: Fit) -> Picture | None:
    """The figure that papers on such models draw: one set of parameters, and several orders."""
    curves = curves_at_orders(fit)
    if not curves:
        return None
    labels, (figure, axes) = Labels.of(fit.study), series_panels(fit)
    name = labels.name(fit.study.orders[0]) if len(fit.study.orders) == 1 else "orders"
    for ax, series in zip(axes, fit.series, strict=True):
        draw_data(ax, fit, series, color="#999999")
        draw_other_curve(ax, fit, series, fit.series[series]["fitted"], **figures.FRACTIONAL_LINE, label="Best fit")
        for i, (order, means) in enumerate(curves.items(), 2):  # 1 is the style of the fit at alpha = 1
            label = figures.literal(f"{name} = {order:g}")
            draw_other_curve(ax, fit, series, means[series], **figures.line(i), label=label)
    figures.finish_column(axes, 5)
    caption = (
        f"The best fit (solid), and the same parameters with {listed(fit.study.orders)} at "
        f"{listed(decimals(order) for order in curves)}. The other parameters were not fitted again, so this shows "
        "what the order does to the curve, and not which order fits better. What lies far above the data is cut off."
    )
    return Picture("several-orders", figure, caption, "The fitted curve at several orders")


def curves_at_orders(fit: Fit) -> dict[float, dict[str, Array]]:
    """Each series' curve at 1 and at the tenths nearest the fitted order, but for that order and any that fails."""
    study, values = fit.study, fit.values
    if not study.orders:
        return {}
    own = [values[name] for name in study.orders]
    tenths = [tenth / 10 for tenth in range(1, 11) if max(abs(tenth / 10 - order) for order in own) > 0.02]
    orders = sorted(sorted(tenths, key=lambda order: (order != 1, abs(order - np.mean(own))))[:_ORDERS], reverse=True)
    likelihood = Likelihood(study, fit.solver.accuracy)
    means = likelihood.means(study.row(values | dict.fromkeys(study.orders, np.array(orders))))
    curves = {
        order: {t.name: mean[i] for t, mean in zip(likelihood.terms, means, strict=True)}
        for i, order in enumerate(orders)
    }
    return {order: each for order, each in curves.items() if all(np.isfinite(y).all() for y in each.values())}
