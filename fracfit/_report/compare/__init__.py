"""A comparison of methods, in words, on the terminal and as a page."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fracfit._report import figures
from fracfit._report.compare.plots import draw_costs, draw_errors, draw_fits, draw_single_fit, label
from fracfit._report.compare.tables import (
    estimates_table,
    methods_table,
    notes,
    reach_table,
    single_fits_table,
    singles,
    whole_fits,
)
from fracfit._report.numbers import count, listed, number
from fracfit._report.page import Block, Bullets, Page, Picture, Section, Table
from fracfit._report.sections import study_sections
from fracfit._report.terminal import paragraph, text_table
from fracfit._results.compare import Comparison

_MEANING = (
    "Converged methods solve one equation, so they differ in cost and reach, not in what they say about the epidemic."
)
_WINDOWS = "Compare likelihoods along a row only: fits to different windows cannot be ranked."


def findings(comparison: Comparison) -> list[str]:
    return [*_agreement(comparison), _MEANING, *_cost(comparison), *_reach(comparison)]


def text(comparison: Comparison) -> str:
    table, fitted = comparison.tables.compare, single_fits_table(comparison)
    parts = [
        paragraph(findings(comparison)),
        _titled(_scope(comparison), methods_table(comparison)),
        _titled(_intervals(comparison), _merged(estimates_table(comparison))),
        _titled(_validity(comparison), reach_table(comparison)),
        _titled(f"Single series for as long as they hold. {_WINDOWS}", fitted),
        "\n".join(paragraph([note]) for note in notes(table[table["mode"] != "single"]) + notes(singles(comparison))),
    ]
    return "\n\n".join(filter(None, parts))


def plot(comparison: Comparison, ax: Axes | None = None) -> Axes:
    return draw_fits(comparison, figures.axes(ax), comparison.tables.curves["series"].iloc[0])


def page(comparison: Comparison) -> Page:
    sections = [
        Section("The fits", _fit_blocks(comparison)),
        Section("Error and cost", _cost_blocks(comparison)),
        Section("The single series, as published", _single_blocks(comparison) if len(singles(comparison)) else []),
        *study_sections(comparison),
    ]
    found, subtitle = findings(comparison), "A comparison of methods"
    return Page(comparison.study.title, found[:3], comparison.warnings, sections, subtitle, remarks=found[3:])


def _agreement(comparison: Comparison) -> Iterator[str]:
    fits = whole_fits(comparison)
    names, days = listed(map(label, fits["solver"])), comparison.study.clock.span(comparison.days)
    if len(fits) == 1:
        yield f"Only {names} fitted the {days}, so there is no other fit to compare it with."
        return
    height, alpha = (fits[column].max() - fits[column].min() for column in ("log_likelihood", "alpha"))
    order = comparison.study.order
    also = f", and their best values of {order} by {_gap(alpha)}" if order in comparison.measured_at else ""
    verdict = "reach the same fit" if comparison.agree else "do not reach the same fit"
    yield f"{names} {verdict} to all {days}: their log-likelihoods differ by {_gap(height)}{also}."


def _gap(difference: float) -> str:
    return "less than 0.0001" if difference < 1e-4 else f"at most {number(1.05 * difference, 2)}"


def _cost(comparison: Comparison) -> Iterator[str]:
    fits = whole_fits(comparison).sort_values("seconds_per_fit")
    if len(fits) > 1:
        first, last = (
            f"{number(r['seconds_per_fit'], 2)} s with {label(r['solver'])}" for r in (fits.iloc[0], fits.iloc[-1])
        )
        yield f"A fit took from {first} to {last}."


def _reach(comparison: Comparison) -> Iterator[str]:
    rows = singles(comparison)
    if rows["valid_days"].notna().any():
        longest = rows.iloc[rows["valid_days"].argmax()]
        held, days = longest["valid_days"], comparison.days
        clock = comparison.study.clock
        reach = f"all {clock.span(days)}" if held >= days else f"{number(clock.t(held))} of the {clock.span(days)}"
        yield f"A single series, as published, holds for {reach} with {count(int(longest['terms']), 'term')}."
    elif len(rows):
        yield rows["note"].iloc[0]


def _scope(comparison: Comparison) -> str:
    span = comparison.study.clock.span(comparison.days)
    return f"Each method's own fit to {count(comparison.n_observations, 'observation')} in {span}."


def _intervals(comparison: Comparison) -> str:
    if comparison.intervals == "posterior":
        return "Posterior medians, with 95% credible intervals."
    return "Maximum-likelihood estimates, with 95% profile-likelihood intervals."


def _validity(comparison: Comparison) -> str:
    tolerance, unit = number(comparison.series_tolerance), comparison.study.time_unit
    return f"{unit.capitalize()}s for which one series holds a tolerance of {tolerance}, at the best fit."


def _titled(title: str, table: pd.DataFrame) -> str:
    return f"{paragraph([title])}\n{text_table(table)}" if len(table) else ""


def _merged(table: pd.DataFrame) -> pd.DataFrame:
    """A terminal has no room for a column a method, so methods that print alike share a row."""
    if not len(table):
        return table
    long = table.melt("parameter", var_name="methods", value_name="estimate")
    rows = [
        {"parameter": name, "estimate": value, "methods": ", ".join(alike["methods"])}
        for name, part in long.groupby("parameter", sort=False)
        for value, alike in part.groupby("estimate", sort=False)
    ]
    return pd.DataFrame(rows)


def _picture(
    name: str, draw: Callable[..., Axes], comparison: Comparison, *more: Any, caption: str, alt: str
) -> Picture:
    figure, (ax,) = figures.panels()
    draw(comparison, ax, *more)
    return Picture(name, figure, caption, alt)


def _table(frame: pd.DataFrame, caption: str) -> Table | None:
    return Table(frame, caption) if len(frame) else None


def _fit_blocks(comparison: Comparison) -> list[Block | None]:
    table = comparison.tables.compare
    caption = "Each method's best fit. Where they coincide, the dashed lines alternate on top of the broad one."
    return [
        *(
            _picture(
                f"fits-{name}", draw_fits, comparison, name, caption=caption, alt=f"The fitted curves over {name}."
            )
            for name in comparison.tables.curves["series"].unique()
        ),
        Table(methods_table(comparison), _scope(comparison)),
        _table(estimates_table(comparison), _intervals(comparison)),
        Bullets(notes(table[table["mode"] != "single"])),
        "ABM takes equal steps. The series methods are staged here: they start a new expansion on each stage and "
        "carry the whole memory across. Staging is fracfit's extension of the published methods, which use one series.",
    ]


def _cost_blocks(comparison: Comparison) -> list[Block | None]:
    over_time = (
        "Each method at the accuracy of its fit, with the error as a share of each state's largest value so far. "
        "Grey lines are single series, and the level dotted line is their tolerance."
    )
    by_cost = "Each point is one tolerance, or one step size for ABM. Lower and further left is better."
    return [
        "The error is the largest difference from a far finer staged solve, as a share of each state's largest value. "
        "Errors and times per solve are measured at the best fit's parameters. The time per fit covers the search from "
        f"{count(comparison.starts, 'start')} or more, the same search at alpha = 1, alpha's profile and the "
        "check by refinement, but no other interval and no sampling. Times are processor time on one core, without "
        "compilation.",
        _picture("errors", draw_errors, comparison, caption=over_time, alt="Numerical error against time.")
        if len(comparison.tables.errors)
        else None,
        _picture("costs", draw_costs, comparison, caption=by_cost, alt="Numerical error against the time of a solve.")
        if len(comparison.tables.costs)
        else None,
    ]


def _single_blocks(comparison: Comparison) -> list[Block | None]:
    fitted = singles(comparison).dropna(subset="log_likelihood")
    blocks: list[Block | None] = [
        "As published, each method sums one series in powers of t^alpha from the start. The four derivations give "
        "the same coefficients, and the sum holds only for a while. Where that covers enough observations, the series "
        "is fitted to that time, and so is ABM.",
        _table(reach_table(comparison), _validity(comparison)),
        _table(single_fits_table(comparison), _WINDOWS),
        Bullets(notes(singles(comparison))),
    ]
    if len(fitted):
        longest = fitted.iloc[fitted["days"].argmax()]
        caption = f"The longest fit by a single series, to the first {comparison.study.clock.span(longest['days'])}."
        alt = "A single series and ABM over the first data."
        blocks.append(_picture("single", draw_single_fit, comparison, longest, caption=caption, alt=alt))
    return blocks
