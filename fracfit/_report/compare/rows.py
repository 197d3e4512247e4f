"""The curves and the estimates of several fits, be they of rival models or of operators."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fracfit._report import figures, numbers
from fracfit._report.compare.plots import series_label
from fracfit._report.page import Picture
from fracfit._results.compare import OperatorComparison, Ranking
from fracfit._study.study import Study

Compared = OperatorComparison | Ranking
Title = Callable[[str], str]  # of a fit, from its name
Panel = dict[str, pd.DataFrame]  # by their titles, the curves that were fitted to the same reports

ALIKE = 2.0  # in AIC: the price of one parameter
_MOST_PANELS = 12
_LEGEND_WIDTH = 84  # characters
_LONGEST_LABEL = 36
_UNDER: dict[str, Any] = {"linewidth": 4, "alpha": 0.4}


def draw_first(compared: Compared, ax: Axes | None, title: Title) -> Axes:
    """The fits to the first series."""
    return _draw(compared.study, figures.axes(ax), _panels(compared, title)[0], {})


def curves_picture(compared: Compared, title: Title, caption: str) -> Picture:
    every = _panels(compared, title)
    panels = every[:_MOST_PANELS]
    figure, axes = figures.panels(len(panels), height=3.4 if len(panels) == 1 else 2.6)
    styles: dict[str, int] = {}
    for ax, panel, above in zip(axes, panels, [{}, *panels[:-1]], strict=True):
        _draw(compared.study, ax, panel, styles, has_legend=panel.keys() != above.keys())
    more = f" Only the first {_MOST_PANELS} of {len(every)} series are drawn." if len(every) > _MOST_PANELS else ""
    return Picture("fits", figure, caption + more, "Curves over the data.")


def estimates_table(compared: Compared, title: Title) -> pd.DataFrame:
    """A row for each parameter, and a column for each fit."""
    table, columns = compared.tables.parameters, {}
    for name, part in table.groupby(table.columns[0], sort=False):
        rows = part.reindex(columns=["parameter", "estimate", "median", "low", "high"]).to_numpy()
        columns[title(str(name))] = {row[0]: _estimate(compared.study, *row) for row in rows}
    return pd.DataFrame(columns).fillna(numbers.MISSING).reset_index(names="parameter", allow_duplicates=True)


def _estimate(study: Study, name: str, best: float, median: float, low: float, high: float) -> str:
    value = median if numbers.is_finite(median) else best
    is_date = name in study.parameters and study.parameters[name].is_date
    return study.clock.date(value) if is_date else numbers.estimate(value, low, high)


def _panels(compared: Compared, title: Title) -> list[Panel]:
    curves = compared.tables.curves
    panels: dict[tuple[float, ...], Panel] = {}
    for (name, _), part in curves.groupby([curves.columns[0], "series"], sort=False):
        panels.setdefault(tuple(part["observed"]), {})[title(str(name))] = part
    return list(panels.values())


def _draw(study: Study, ax: Axes, panel: Panel, styles: dict[str, int], has_legend: bool = True) -> Axes:
    """A fit keeps its style from panel to panel. The first is broad and pale, so that one on top of it shows."""
    first = next(iter(panel.values()))
    series = first["series"].iloc[0]
    has_clock = bool(study.dataset.start) == bool(first["date"].iloc[0])
    x = figures.time_axis(ax, study if has_clock else None, first["t"] - 1)
    ax.plot(x, first["observed"], **figures.POINTS, label="Data", zorder=3)
    for name, part in panel.items():
        place = styles.setdefault(name, len(styles))
        style = figures.line(place) if place else figures.line(0) | _UNDER
        ax.plot(x, part["fitted"], **style, label=figures.literal(name, _LONGEST_LABEL))
    own = study.dataset.series.get(series)
    is_own = own is not None and list(own.values) == list(first["observed"])
    ax.set_ylabel(series_label(study, series) if is_own else figures.named(study, series, width=32))
    figures.plain_ticks(ax.yaxis)
    if has_legend:
        figures.legend(ax, min(5, _LEGEND_WIDTH // (min(_LONGEST_LABEL, max(map(len, panel))) + 6)))
    return ax
