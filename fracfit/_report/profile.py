"""Profile likelihoods in words, in the terminal, as a figure and as a page."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracfit._report import figures, numbers
from fracfit._report.page import Page, Picture, Section, Table
from fracfit._report.sections import study_sections, window
from fracfit._report.terminal import paragraph, text_table
from fracfit._results.profile import Profiles

_DROP, _DEPTH = 1.92, 5.0


def findings(profiles: Profiles) -> list[str]:
    table = profiles.tables.profile
    sentences = {
        "yes": "The data determine {}.",
        "no lower limit": "They set no lower limit, within the bounds, on {}.",
        "no upper limit": "They set no upper limit, within the bounds, on {}.",
        "by another's bound": "They may not limit {}: another parameter is on a bound where the interval ends. "
        "Widen that bound, unless it is real.",
        "no": "They do not determine {}: every value within the bounds fits about as well.",
    }
    groups = {status: table["parameter"][table["determined"] == status] for status in sentences}
    found = [sentences[status].format(numbers.listed(names)) for status, names in groups.items() if len(names)]
    if profiles.pieces:
        found.append(f"For {numbers.listed(profiles.pieces)}, the values that fit well lie in separate pieces.")
    return [found[0].replace("They", "The data", 1), *found[1:], "The intervals hold only for this model and window."]


def text(profiles: Profiles) -> str:
    return paragraph(findings(profiles)) + "\n\n" + text_table(_table(profiles))


def plot(profiles: Profiles, ax: Axes | None = None) -> Axes:
    """The first parameter's profile."""
    ax = figures.axes(ax)
    _draw_parameter(ax, profiles, profiles.tables.profile["parameter"].iloc[0])
    return ax


def page(profiles: Profiles) -> Page:
    caption = (
        "Each curve is the best fit with one parameter held and the others free. The 95% interval is where it stays "
        "above the dashed line. A flat curve means that the data do not determine the parameter."
    )
    picture = Picture("profiles", _figure(profiles), caption, "A profile for each parameter.")
    sections = [Section("The profiles", [Table(_table(profiles)), picture]), *study_sections(profiles)]
    subtitle = f"Profile likelihoods, {window(profiles.study)}"
    first, *others, scope = findings(profiles)
    return Page(profiles.study.title, [first, " ".join(others), scope], profiles.warnings, sections, subtitle)


def draw_profile(ax: Axes, values: Any, log_likelihoods: Any, style: Mapping[str, Any]) -> None:
    ax.plot(values, log_likelihoods - log_likelihoods.max(), marker="o", markersize=2.5, **style)
    ax.axhline(-_DROP, color=figures.GREY, linewidth=0.8, linestyle="--")
    ax.set(ylim=(-_DEPTH, 0.3), ylabel="Log-likelihood below the best")


def _figure(profiles: Profiles) -> Figure:
    names = list(profiles.tables.profile["parameter"])
    columns = min(3, len(names))
    figure, axes = figures.panels(-(-len(names) // columns), columns, height=2.4 if columns > 1 else 3.0, sharey=True)
    for i, ax in enumerate(axes):
        if i >= len(names):
            ax.set_visible(False)
            continue
        _draw_parameter(ax, profiles, names[i])
        ax.set_ylabel("" if i % columns else ax.get_ylabel(), fontsize=9)
    return figure


def _draw_parameter(ax: Axes, profiles: Profiles, name: str) -> None:
    points, parameter = profiles.tables.points.groupby("parameter").get_group(name), profiles.study.parameters[name]
    days = profiles.study.clock.days(points["value"])
    values = figures.time_axis(ax, profiles.study, days) if parameter.is_date else points["value"]
    draw_profile(ax, values, points["log_likelihood"], figures.FRACTIONAL_LINE)
    if parameter.is_logarithmic and points["value"].max() > 20 * points["value"].min():
        ax.set_xscale("log")
    elif not parameter.is_date:
        ax.locator_params(axis="x", nbins=3)
        figures.plain_ticks(ax.xaxis)
    ax.set_xlabel(figures.named(profiles.study, name, width=24))


def _table(profiles: Profiles) -> pd.DataFrame:
    table = profiles.tables.profile
    shown = [_estimate(profiles, *row) for row in table[["parameter", "estimate", "low", "high"]].to_numpy()]
    return pd.DataFrame(
        {"parameter": table["parameter"], "estimate (95% interval)": shown, "determined": table["determined"]}
    )


def _estimate(profiles: Profiles, name: str, value: float, low: float, high: float) -> str:
    pieces = profiles.pieces.get(name, [])
    if not profiles.study.parameters[name].is_date:
        return numbers.estimate(value, low, high, pieces)
    date = profiles.study.clock.date
    return f"{date(value)} ({numbers.in_pieces(pieces or [(low, high)], date)})"
