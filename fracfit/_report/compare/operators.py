"""A comparison of operators in words, in the terminal, as a figure and as a page."""

import pandas as pd
from matplotlib.axes import Axes

from fracfit._report import numbers
from fracfit._report.compare.rows import ALIKE, curves_picture, draw_first, estimates_table
from fracfit._report.page import Block, Bullets, Page, Section, Table
from fracfit._report.sections import study_sections, window
from fracfit._report.terminal import paragraph, printable, text_table
from fracfit._results.compare import OperatorComparison
from fracfit._solvers.memory import OPERATORS


def findings(comparison: OperatorComparison) -> list[str]:
    fits = comparison.tables.compare.dropna(subset="aic").sort_values("aic")
    best, *alike = map(_title, fits["operator"][fits["aic"] <= fits["aic"].min() + ALIKE + 0.01])
    rivals = f"The data do not tell it from {numbers.listed(alike)}, within {ALIKE:g} of it." if alike else ""
    return [
        f"The {best} fit has the lowest AIC.",
        *([rivals] if alike else []),
        "A gain over the classical model is not yet evidence of memory, since an order also absorbs whatever the model "
        "lacks; `fracfit order` tests it.",
        *(operator.caution for operator in OPERATORS.values() if operator.caution and operator.title == best),
        "Each operator gives alpha and the rates another meaning, so their estimates are not comparable.",
    ]


def text(comparison: OperatorComparison) -> str:
    heading = f"{printable(comparison.study.title)}\nEvery operator on the same data, {window(comparison.study)}"
    return "\n\n".join([heading, paragraph(findings(comparison)), text_table(main_table(comparison))])


def plot(comparison: OperatorComparison, ax: Axes | None = None) -> Axes:
    return draw_first(comparison, ax, _title)


def page(comparison: OperatorComparison) -> Page:
    caption = (
        "The gain is the log-likelihood over the classical model's. Intervals are from alpha's profile likelihood."
    )
    blocks: list[Block] = [
        Table(main_table(comparison), caption),
        curves_picture(comparison, _title, "Each operator's best fit."),
    ]
    solved = [f"{operator.title}: {operator.equation}" for operator in OPERATORS.values()]
    sections = [
        Section("The fits", blocks),
        Section("The estimates", [Table(estimates_table(comparison, _title))]),
        Section("What is solved", ["f is the right side of the equations, and J an integral.", Bullets(solved)]),
        *study_sections(comparison),
    ]
    subtitle = f"Every operator on the same data, {window(comparison.study)}"
    *answer, last = findings(comparison)
    return Page(comparison.study.title, answer, comparison.warnings, sections, subtitle, remarks=[last])


def main_table(comparison: OperatorComparison) -> pd.DataFrame:
    table = comparison.tables.compare
    orders = [
        numbers.estimate(*row) if numbers.is_finite(row[1]) else numbers.number(row[0])
        for row in table[["alpha", "alpha_low", "alpha_high"]].to_numpy()
    ]
    measures = {"log-likelihood": "log_likelihood", "gain": "gain", "AIC": "aic"}
    return pd.DataFrame(
        {"operator": table["operator"].map(_title), "alpha (95% interval)": orders}
        | {label: table[column].map(lambda value: numbers.decimals(value, 2)) for label, column in measures.items()}
        | {"RMSE": table["rmse"].map(numbers.number)}
    )


def _title(name: str) -> str:
    return OPERATORS[name].title if name in OPERATORS else name.capitalize()
