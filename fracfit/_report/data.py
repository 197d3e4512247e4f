"""A series as it was read, with what was left out marked. A look catches what no rule does."""

import datetime as dt
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from fracfit._errors import FracfitError
from fracfit._files import write_atomically
from fracfit._loaders.counts.missing_reports import unreported
from fracfit._loaders.counts.spans import Spans, Window
from fracfit._loaders.dataset import Series
from fracfit._loaders.load import Loaded
from fracfit._report import figures
from fracfit._report.images import rendered
from fracfit._study.clock import Clock

_MARK: dict[str, Any] = {"linestyle": "none", "markersize": 5, "markerfacecolor": "none", "clip_on": False}


def save_data_plot(loaded: Loaded, name: str, path: Path) -> None:
    """Write the figure as PNG or PDF, by the file's ending."""
    form = path.suffix.lower().removeprefix(".")
    if form not in ("png", "pdf"):
        raise FracfitError(f"Cannot draw {path.name}: the name must end in .png or .pdf.")
    try:
        write_atomically(path, rendered(data_figure(loaded, name))[form])
    except OSError as error:
        raise FracfitError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def data_figure(loaded: Loaded, name: str) -> Figure:
    """The series; and above it the file's own column, where that had to be differenced or converted."""
    data, window, column = loaded.dataset, loaded.window, loaded.columns[name].dropna()
    series, spans = (data.series | data.covariates)[name], loaded.spans[name]
    is_changed = not np.isin(spans.values[~np.isnan(spans.values)], column).all()
    figure, axes = figures.panels(1 + is_changed, height=2.6 if is_changed else 3.8, sharex=True)
    if is_changed:
        column = column[(column.index >= window.origin) & (column.index <= window.last)]
        axes[0].plot(_x(column.index, window), column, **figures.POINTS, alpha=0.5)
        axes[0].set_ylabel("as in the file")
    _draw_series(axes[-1], series, window)
    _draw_left_out(axes[-1], loaded.left_out[name], series, window)
    axes[-1].set(ylabel=figures.literal(name), xlabel="date" if window.dated else data.step)
    if Clock.of(data.step, data).is_logarithmic:
        figures.logarithmic_time(axes[-1])
    for ax in axes:
        figures.plain_ticks(ax.yaxis)
    if window.dated:
        axes[-1].xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        axes[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    figures.legend(axes[-1], 3)
    figure.suptitle(figures.literal(data.reading or name, 100), fontsize=8.5, x=0.01, ha="left")
    return figure


def _draw_series(ax: Axes, series: Series, window: Window) -> None:
    """A count of several days has a line over them."""
    x, silent = _x(window.origin + series.end, window), unreported(series, doubtful=True)
    ax.plot(x, series.values, **figures.POINTS, label="read")
    if series.ranges:
        low, high = series.bounds()
        wide = low < high
        ax.vlines(x[wide], low[wide], high[wide], color=figures.DATA, alpha=0.4, label="known only as a range")
    if series.kind == "flow" and (long := series.end - series.begin > 1).any():
        begins = _x(window.origin + series.begin[long], window)
        ax.hlines(series.values[long], begins, x[long], color=figures.DATA, linewidth=0.8)
    if silent.any():
        label = "read, but probably no report"
        ax.plot(x[silent], series.values[silent], marker="s", color=figures.FRACTIONAL, label=label, **_MARK)


def _draw_left_out(ax: Axes, left_out: list[tuple[str, Spans]], series: Series, window: Window) -> None:
    """The values that no observation covers, with the reader's reasons. An empty cell is marked on the axis."""
    markers = cycle("ovx+D")
    for reason, spans in left_out:
        t = np.round(spans.last - window.origin, 9)
        at = np.searchsorted(series.end, t).clip(max=len(series.end) - 1)
        lost = spans[(t > 0) & (spans.last <= window.last) & ((t > series.end[at]) | (t <= series.begin[at]))]
        if len(lost):
            x, y = _x(lost.last, window), np.nan_to_num(lost.values)
            ax.plot(x, y, marker=next(markers), color=figures.CLASSICAL, label=f"left out: {reason}", **_MARK)


def _x(days: ArrayLike, window: Window) -> np.ndarray:
    return (
        np.asarray(days, float) + (dates.date2num(dt.date(1970, 1, 1)) - dt.date(1970, 1, 1).toordinal()) * window.dated
    )
