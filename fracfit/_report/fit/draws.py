"""Figures of the posterior draws: the corner plot and the traces."""

import datetime as dt
from dataclasses import dataclass
from itertools import combinations, cycle
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.ndimage import gaussian_filter

from fracfit._report import figures
from fracfit._report.labels import Labels
from fracfit._report.numbers import number
from fracfit._results.fit import Fit
from fracfit._study.study import Observation

_CORNER, _TRACES = 7, 9  # the most parameters shown
_BINS, _SIDE, _STEPS = 36, 0.92, 256
_MARGIN = 1.1  # inches, for the ticks and three lines of a name
_SHADES = ("#b9d8ea", figures.FRACTIONAL)
_NAME: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 8.5}
_SIDEWAYS: dict[str, Any] = _NAME | {"rotation": 90, "rotation_mode": "anchor", "va": "bottom"}


@dataclass(frozen=True, eq=False)
class _Scaled:
    """A parameter's draws, best fit and ticks, on a scale from 0 to 1."""

    name: str
    draws: Any
    best: float
    ticks: dict[float, str]


def draws_of(fit: Fit, name: str) -> Any:
    """[ensemble, step, walker]"""
    assert fit.posterior is not None
    return fit.posterior.draws[..., list(fit.parameters).index(name)]


def corner_names(fit: Fit) -> list[str]:
    """No weekday effects. If there are still too many: the orders, then the most correlated, and the noise's last."""
    names = [name for name in fit.parameters if name not in fit.weekdays]
    if len(names) <= _CORNER:
        return names
    with np.errstate(all="ignore"):
        correlations = np.corrcoef([_spread_out(fit, name).ravel() for name in names]) - np.eye(len(names))
    strength = dict(zip(names, np.abs(np.nan_to_num(correlations)).max(axis=0), strict=True))
    noise = {name for seen in fit.study.observations.values() for name in _noise_names(seen)}
    return _foremost(fit, {name: strength[name] - (name in noise) for name in names}, _CORNER)


def trace_names(fit: Fit) -> list[str]:
    """If there are too many: the orders, and those with the largest R-hat."""
    rhats = {name: entry.posterior.rhat or 0.0 for name, entry in fit.parameters.items() if entry.posterior}
    return _foremost(fit, rhats, _TRACES)


def corner_figure(fit: Fit, names: list[str]) -> Figure:
    """All panels are squares on one axes, which draws several times faster than an axes for each."""
    scaled, size = [_scaled(fit, name) for name in names], min(figures.WIDTH, 1 + 1.4 * len(names))
    figure, side = Figure(figsize=(figures.WIDTH, size)), size - _MARGIN - 0.05
    left = (figures.WIDTH - size) / 2 + _MARGIN
    ax = figure.add_axes((left / figures.WIDTH, _MARGIN / size, side / figures.WIDTH, side / size), frame_on=False)
    ax.set(xlim=(-0.02, len(names)), ylim=(0.98 - len(names), 1))
    for i, one in enumerate(scaled):
        heights, edges = np.histogram(one.draws, _BINS, (0, 1))
        ax.stairs(_SIDE * heights / heights.max() - i, i + _SIDE * edges, baseline=-i, fill=True, color=_SHADES[0])
        ax.plot([i, i + _SIDE], [-i, -i], color=figures.GREY, linewidth=0.6)
    for (column, across), (row, up) in combinations(enumerate(scaled), 2):
        _draw_pair(ax, column, -row, across, up)
    _label_corner(ax, scaled)
    return figure


def traces_figure(fit: Fit, names: list[str]) -> Figure:
    figure, axes = figures.panels(len(names) // 2 + 1, 2, height=1.25, sharex=True)
    labels = Labels.of(fit.study)
    posterior = fit.posterior
    assert posterior is not None
    chains = {name: draws_of(fit, name) for name in names} | {"log posterior": posterior.log_posterior}
    for ax, (name, draws) in zip(axes, chains.items(), strict=False):
        _draw_trace(ax, draws, posterior.sampler.thin)
        figures.title(ax, labels.name(name))
        _label_trace(ax, fit, name)
    for ax in axes[len(chains) - 2 : len(chains)]:
        ax.set_xlabel("Step after warm-up")
        ax.tick_params(labelbottom=True)
    for ax in axes[len(chains) :]:
        ax.remove()
    return figure


def _noise_names(seen: Observation) -> list[str]:
    return [name for expr in (seen.spread, seen.correlation) if expr for name in expr.names]


def _foremost(fit: Fit, scores: dict[str, float], count: int) -> list[str]:
    chosen = sorted(scores, key=lambda name: (name not in fit.orders[:3], -scores[name]))[:count]
    return [name for name in scores if name in chosen]


def _is_logarithmic(fit: Fit, name: str) -> bool:
    """Whether the draws are positive, and so far apart that a linear axis would hide their shape."""
    low, high = fit.span(name) if name in fit.parameters else (None, None)
    return bool(low and high and fit.study.parameters[name].is_logarithmic and high > 10 * low)


def _spread_out(fit: Fit, name: str) -> Any:
    return np.log10(draws_of(fit, name)) if _is_logarithmic(fit, name) else draws_of(fit, name)


def _scaled(fit: Fit, name: str) -> _Scaled:
    draws, best = _spread_out(fit, name).ravel(), fit.quantities[name].estimate
    low, high = np.quantile(draws, [0.0005, 0.9995])
    width = high - low or 1.0
    last = high - 0.05 * width  # a later label would touch the next panel's first
    ticks = {(x - low) / width: _tick(fit, name, x) for x in _tick_values(fit, name, low, last) if low <= x <= last}
    best = np.log10(best) if _is_logarithmic(fit, name) else best
    return _Scaled(Labels.of(fit.study).name(name), (draws - low) / width, (best - low) / width, ticks)


def _tick_values(fit: Fit, name: str, low: float, high: float) -> Any:
    if _is_logarithmic(fit, name) and high - low < 2.5:
        return np.log10(np.outer(10 ** np.arange(np.floor(low), high), [1, 3]).ravel())
    whole = fit.is_date(name) or _is_logarithmic(fit, name)
    return ticker.MaxNLocator(4, integer=whole).tick_values(low, high)


def _tick(fit: Fit, name: str, x: float) -> str:
    if fit.is_date(name):
        day = dt.date.fromisoformat(fit.study.clock.date(x))
        if fit.study.clock.days_per_unit > 7:
            return f"{day:%b %Y}"
        x = fit.study.clock.days(x)
        return f"{day.day} {day:%b}" + (f" {x % 1 * 24:.0f}h" if x % 1 else "")
    return number(10**x, 2) if _is_logarithmic(fit, name) else number(x, 8)


def _draw_pair(ax: Axes, left: int, bottom: int, across: _Scaled, up: _Scaled) -> None:
    """The smallest regions that hold 50% and 95% of the draws."""
    blur = min(17 / len(up.draws) ** 0.25, 3)  # in bins: fewer draws need more
    density = gaussian_filter(np.histogram2d(up.draws, across.draws, 2 * _BINS, [(0, 1), (0, 1)])[0], blur)
    ranked = np.sort(density.ravel())
    levels = ranked[np.searchsorted(ranked.cumsum(), np.array([0.05, 0.5]) * ranked.sum())]
    grid = np.linspace(0, _SIDE, 2 * _BINS)
    ax.contourf(left + grid, bottom + grid, density, [levels[0], levels[1] + 1e-9, ranked[-1] + 1], colors=_SHADES)
    ax.add_artist(Rectangle((left, bottom), _SIDE, _SIDE, fill=False, edgecolor=figures.GREY, linewidth=0.6))
    if abs(across.best - 0.5) < 0.54 and abs(up.best - 0.5) < 0.54:
        ax.plot(left + _SIDE * across.best, bottom + _SIDE * up.best, "o", ms=4, mfc="white", mec=figures.DATA)


def _label_corner(ax: Axes, scaled: list[_Scaled]) -> None:
    across = {i + _SIDE * x: text for i, one in enumerate(scaled) for x, text in one.ticks.items()}
    up = {_SIDE * x - i: text for i, one in enumerate(scaled) if i for x, text in one.ticks.items()}
    ax.set_xticks(list(across), across.values(), rotation=90)
    ax.set_yticks(list(up), up.values())
    ax.tick_params(labelsize=8, length=2.5, color=figures.GREY)
    for i, one in enumerate(scaled):
        label = figures.literal(one.name, 77 // len(scaled))
        ax.annotate(label, (i + _SIDE / 2, 0), (0, -44), xycoords=ax.get_xaxis_transform(), **_NAME, va="top")
        if i:
            ax.annotate(label, (0, _SIDE / 2 - i), (-44, 0), xycoords=ax.get_yaxis_transform(), **_SIDEWAYS)


def _draw_trace(ax: Axes, draws: Any, thin: int) -> None:
    kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // _STEPS))
    shown, steps = draws[:, kept], kept * thin
    ax.fill_between(steps, shown.min(axis=(0, 2)), shown.max(axis=(0, 2)), color="#e3e3e3", linewidth=0)
    for walker, colour in zip(shown[:, :, 0], cycle(figures.PALETTE)):
        ax.plot(steps, walker, color=colour, linewidth=0.6)
    ax.margins(x=0)
    ax.locator_params(nbins=3)
    ax.tick_params(labelsize=8)


def _label_trace(ax: Axes, fit: Fit, name: str) -> None:
    if _is_logarithmic(fit, name):
        ax.set_yscale("log")
        ax.minorticks_off()
        ax.yaxis.set_major_locator(ticker.FixedLocator(10 ** _tick_values(fit, name, *np.log10(ax.get_ylim()))))
    figures.plain_ticks(ax.yaxis)
    if fit.is_date(name):
        ax.locator_params(axis="y", integer=True)
        ax.yaxis.set_major_formatter(lambda x, _: _tick(fit, name, x))
