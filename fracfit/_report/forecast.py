"""A forecast in words, as a figure and as a page."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fracfit._errors import FracfitError, suggest
from fracfit._report import figures, scenarios
from fracfit._report.faults import faults_sentences
from fracfit._report.fit.rates import assumptions, draw_rate, generation_time_sentence
from fracfit._report.numbers import estimate, listed, supported
from fracfit._report.page import Page, Picture, Section, Table
from fracfit._report.sections import study_sections, window
from fracfit._report.terminal import paragraph, text_table
from fracfit._results.forecast import Forecast
from fracfit._study.study import Study

_ROWS = 14
_SILENT = "Weekdays that usually have no report are forecast as 0. For weekly totals, use `--interval week`."
_NEAR_LIMIT = 0.4  # of the people who are left, from which their number shapes a forecast
_DOUBTS = {
    "other_disease": "the generation time is another disease's",
    "misfit": "the curve does not follow the data",
    "last_reports_missed": "the curve misses the last reports",
    "late_drop": "the last reports look incomplete",
    "not_converged": "the sampler has not converged",
    "few_effective_draws": "it rests on few draws",
    "draws_not_solved": "some futures could not be solved",
}
_LEGEND = 75  # characters across a figure
_LEAST_DAYS, _LEAST_REPORTS = 42, 10  # of the past, in a figure


def findings(forecast: Forecast) -> list[str]:
    bands = forecast.tables.bands
    silent = _is_silent(bands)
    last = bands[~silent].groupby("series", sort=False).tail(1)
    held = ["the noise of the reports"]
    held += ["the parameters' uncertainty" if forecast.from_posterior else "no uncertainty of the parameters"]
    held += ["the drift to come"] * bool(forecast.study.curves)
    return [
        *(_last_report(forecast, row) for row in last.to_dict("records")),
        *_limits(forecast),
        *_doubts(forecast),
        *scenarios.findings(forecast),
        *_rt(forecast),
        *faults_sentences(forecast.study),
        *[_SILENT] * bool(silent.any()),
        f"The forecast starts from the data up to {forecast.reference_date}. Its intervals hold {listed(held)}. "
        "`fracfit backtest` shows how such forecasts have fared on these data.",
        _premise(forecast),
    ]


def text(forecast: Forecast) -> str:
    tables = [_shown(forecast, part, 8) for _, part in forecast.tables.bands.groupby("series", sort=False)]
    return "\n\n".join([paragraph(findings(forecast)), *map(text_table, [*tables, *scenarios.tables(forecast)])])


def plot(forecast: Forecast, ax: Axes | None = None, series: str | None = None) -> Axes:
    name, ax = chosen_series(series, forecast.tables.bands["series"]), figures.axes(ax)
    coming = _draw_past(ax, forecast, name)
    x = figures.time_axis(ax, forecast.study, coming["t"] - 1)
    ax.plot(x, coming["median"], **figures.FRACTIONAL_LINE, marker="o" * (len(x) < 9), markersize=4, label="Median")
    band(ax, x, coming["low50"], coming["high50"], figures.BAND | {"alpha": 0.3, "label": "50%"})
    band(ax, x, coming["low"], coming["high"], figures.BAND | {"label": "95%"})
    ax.set_ylim(bottom=min(0, coming["low"].min()))
    figures.legend(ax, 5)
    return ax


def page(forecast: Forecast) -> Page:
    names = forecast.tables.bands["series"].unique()
    sections = [_section(forecast, name) for name in names]
    if forecast.scenarios:
        sections.append(scenarios.section(forecast, [_scenario_picture(forecast, name) for name in names]))
    if forecast.tables.rates is not None:
        sections.append(_rates_section(forecast, forecast.tables.rates))
    if forecast.effective_draws:
        sections.append(Section("How it was made", [_method(forecast)]))
    sections += study_sections(forecast)
    subtitle = f"A forecast of {forecast.study.clock.span(forecast.days)}"
    first, *others, scope, premise = findings(forecast)
    shown = max(len(names) - 1, 1) + len([*_limits(forecast), *_doubts(forecast)])
    answer, remarks = [first, " ".join(others[:shown]), premise], [*others[shown:], scope]
    return Page(forecast.study.title, answer, forecast.warnings, sections, subtitle, remarks=remarks)


def chosen_series(series: str | None, names: Iterable[str]) -> str:
    known = list(dict.fromkeys(names))
    if series is not None and series not in known:
        raise FracfitError(f"There is no forecast of a series called {series!r}. {suggest(str(series), known)}")
    return series or known[0]


def per_report(study: Study, name: str, table: pd.DataFrame, days: int) -> Any:
    """Factors that put a flow's reports of any length on the scale of one that covers `days` days."""
    return days / table["days"] if study.observations[name].kind == "flow" else 1


def axis_label(study: Study, name: str, days: int) -> str:
    return figures.named(study, name, study.clock.per(days) if study.observations[name].kind == "flow" else "", 32)


def band(ax: Axes, x: Any, low: pd.Series, high: pd.Series, style: dict[str, Any]) -> None:
    """A single report's band is a bar."""
    ax.fill_between(x if len(x) > 1 else [x[0] - 0.4, x[0] + 0.4], low.to_numpy(), high.to_numpy(), **style)


def _doubts(forecast: Forecast) -> Iterator[str]:
    codes = {warning.code for warning in forecast.warnings}
    if causes := [text for code, text in _DOUBTS.items() if code in codes]:
        yield f"Do not rely on it: {listed(causes)}."


def _premise(forecast: Forecast) -> str:
    exact = "" if forecast.from_posterior else ", that its parameters are exact,"
    steady = "nothing changes more abruptly than it has so far" if forecast.study.curves else "nothing changes"
    if forecast.trend_share:
        return (
            "The forecast mixes the model with a damped trend of the last two weeks, which has "
            f"{forecast.trend_share:.0%} of the weight; Rt is the model's alone. It assumes that {steady}."
        )
    return f"The forecast assumes that the model is right{exact} and that {steady}."


def _last_report(forecast: Forecast, row: dict[Any, Any]) -> str:
    is_sum = row["days"] > 1 and forecast.study.observations[row["series"]].kind == "flow"
    when = (
        f"in the {forecast.study.clock.span(row['days']).removeprefix('1 ')} to {row['date']}"
        if is_sum
        else f"on {row['date']}"
    )
    name = _column(forecast, row["series"])
    return f"The forecast of {name} {when} is {_rounded(row, 'median')} (95%: {_rounded(row, 'low', 'high')})."


def _column(forecast: Forecast, name: str) -> str:
    """What the user's table calls a series."""
    return (forecast.study.spec.source.columns or {}).get(name, name)


def _is_silent(bands: pd.DataFrame) -> pd.Series:
    """Days that are surely zero, within three days of one that surely is not."""
    near = bands.groupby("series")["low"].transform(lambda low: low.rolling(7, 1, center=True).max())
    return (bands["high"] == 0) & (bands["days"] == 1) & (near > 0)


def _limits(forecast: Forecast) -> Iterator[str]:
    """What ends a rise, where the data do not show it."""
    if forecast.first_wave and (rt := _rt_ahead(forecast)) and rt[0]["low"] > 1:
        yield "No wave has turned in these data, so they cannot tell when this one will."
    left = forecast.people_left
    if left is not None and forecast.tables.bands["high"].sum() >= _NEAR_LIMIT * left:
        yield f"The cases to come are limited to the {left:,.0f} people who have not been counted yet."


def _rt_ahead(forecast: Forecast) -> list[dict[Any, Any]]:
    """The rows of Rt from the last day of the data on."""
    rates = forecast.tables.rates
    if rates is None:
        return []
    return rates[(rates["name"] == "Rt") & (rates["t"] >= forecast.study.dataset.last_day)].to_dict("records")


def _rt(forecast: Forecast) -> Iterator[str]:
    study = forecast.study
    if rt := _rt_ahead(forecast):
        now, then = (
            f"{estimate(row['median'], row['low'], row['high'])} on {study.day_label(row['t'] - 1)}"
            for row in (rt[0], rt[-1])
        )
        yield f"Rt is {now}, and {then}. {generation_time_sentence(study)}".strip()


def _method(forecast: Forecast) -> str:
    return (
        f"The model below was fitted to the reports of {window(forecast.study)}, with t = 0 at their start. The "
        f"posterior's draws are worth {forecast.effective_draws:.0f} independent ones, from which "
        f"{forecast.draws:,} futures were simulated. The section on the data says what was taken from earlier "
        "waves, and lists the reports that were set aside."
    )


def _draw_past(ax: Axes, forecast: Forecast, name: str) -> pd.DataFrame:
    """The latest reports and the fit, on the scale of the forecast's rows. Returns those rows."""
    study = forecast.study
    past, coming = (table[table["series"] == name] for table in (forecast.tables.curves, forecast.tables.bands))
    days, origin = coming["days"].iloc[0], forecast.study.dataset.last_day
    if forecast.interval == "week" and study.observations[name].kind == "flow":
        past = _by_week(past, origin)
    recent = past["t"] > origin - max(_LEAST_DAYS, 2 * forecast.days)
    past = past.tail(max(_LEAST_REPORTS, recent.sum()))
    x = figures.time_axis(ax, study, past["t"] - 1)
    scale = 1 if _is_silent(coming).any() else per_report(study, name, past, days)
    ax.plot(x, past["observed"] * scale, **figures.POINTS, label="Data", zorder=3)
    ax.plot(x, past["fitted"] * scale, color=figures.GREY, linewidth=1.2, label="Best fit")
    ax.axvline(figures.time_axis(ax, study, origin - 0.5), **figures.GUIDE)
    ax.set_ylabel(axis_label(study, name, days))
    figures.plain_ticks(ax.yaxis)
    return coming


def _by_week(past: pd.DataFrame, origin: int) -> pd.DataFrame:
    """The reports dated in each week before the origin. Weeks of which they cover less than five days are left out."""
    weeks = past[["days", "observed", "fitted"]].groupby(origin - (origin - past["t"]) // 7 * 7).sum()
    return weeks[weeks["days"] >= 5].reset_index()


def _section(forecast: Forecast, name: str) -> Section:
    figure, (ax,) = figures.panels()
    plot(forecast, ax, name)
    caption = "The latest reports with the best fit, and after the dotted line the forecast of those to come."
    picture = Picture(f"forecast-{name}", figure, caption, f"Reports of {name}, followed by the forecast's bands.")
    bands = forecast.tables.bands[forecast.tables.bands["series"] == name]
    return Section(name, [picture, Table(_shown(forecast, bands, _ROWS), "A report is dated by its last day.")])


def _scenario_picture(forecast: Forecast, name: str) -> Picture:
    figure, (ax,) = figures.panels()
    _draw_past(ax, forecast, name)
    table = forecast.tables.scenarios
    assert table is not None
    parts = table[table["series"] == name].groupby("scenario", sort=False)
    for line, (label, part) in zip(map(figures.line, range(len(figures.PALETTE))), parts, strict=False):
        x = figures.time_axis(ax, forecast.study, part["t"] - 1)
        style: dict[str, Any] = line | {"marker": "o" * (len(x) < 9), "markersize": 4, "linewidth": 1.8}
        ax.plot(x, part["median"], **style, label=figures.literal(str(label), _LEGEND))
        band(ax, x, part["low50"], part["high50"], figures.BAND | {"color": line["color"]})
    ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    figures.legend(ax, max(1, _LEGEND // (8 + int(table["scenario"].str.len().max()))))
    caption = "Each scenario's median and central 50%. They share their draws, so bands can overlap and still differ."
    return Picture(f"scenarios-{name}", figure, caption, f"The forecasts of {name} under each scenario.")


def _rates_section(forecast: Forecast, rates: pd.DataFrame) -> Section:
    parts = [part for _, part in rates.groupby("name", sort=False)]
    figure, axes = figures.panels(len(parts), height=1.9, sharex=True)
    for ax, part in zip(axes, parts, strict=True):
        draw_rate(ax, forecast.study, part)
        ax.axvline(figures.time_axis(ax, forecast.study, forecast.study.dataset.last_day - 0.5), **figures.GUIDE)
        ax.label_outer()
    names = listed(rates["name"].unique())
    caption = f"{names}: medians and 95% bands, fitted up to the dotted line and drifting on after it."
    picture = Picture("rates", figure, caption, f"{names} over time, with widening bands.")
    return Section("Rates ahead", [picture, *filter(None, [" ".join(assumptions(forecast.study))])])


def _shown(forecast: Forecast, bands: pd.DataFrame, most: int) -> pd.DataFrame:
    """Evenly spaced reports that end with the last."""
    rows = bands.iloc[:: -math.ceil(len(bands) / most)][::-1].to_dict("records")
    cells = [
        (r["date"], _rounded(r, "median"), _rounded(r, "low50", "high50"), _rounded(r, "low", "high")) for r in rows
    ]
    return pd.DataFrame(
        cells, columns=["date", _column(forecast, bands["series"].iloc[0]), "50% interval", "95% interval"]
    )


def _rounded(row: dict[Any, Any], *keys: str) -> str:
    """A quantile or a range, to the digits that the 95% interval supports. Whole numbers lose their decimals."""
    text = " to ".join(supported(row[key], row["low"], row["high"]) for key in keys)
    return re.sub(r"\.0+\b", "", text) if all(row[key] % 1 == 0 for key in keys) else text
