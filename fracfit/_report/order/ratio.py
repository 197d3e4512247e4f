"""The likelihood-ratio test of a model as written."""

import pandas as pd
from matplotlib.axes import Axes

from fracfit._report import figures, numbers
from fracfit._report.order.shared import bootstrap_sentence, estimates, fit_pictures, orders_sentences
from fracfit._report.page import Page, Picture, Section, Table
from fracfit._report.profile import draw_profile
from fracfit._report.sections import study_sections, window
from fracfit._report.terminal import paragraph, text_table
from fracfit._results.order import LEVEL, RatioTest

_NOISES = {"correlated": "allowing for correlation", "as stated": "as in the study"}
_SMALLEST_P = 0.001  # below it the chi-squared approximation says nothing more
_NO_VERDICT = (
    "This is no verdict on memory: alpha absorbs whatever a model lacks, and the test assumes that no rate changes, "
    "no fixed value is wrong and no compartment is missing. For a verdict, leave out --no-drift."
)


def findings(test: RatioTest) -> list[str]:
    order = test.study.order
    outcome = "rejected" if test.p_value < LEVEL else "not rejected"
    p_value = _p(test.p_value) if test.p_value < _SMALLEST_P else f"= {_p(test.p_value)}"
    return [
        f"Likelihood-ratio test of the model as written: {order} = 1 is {outcome} at {LEVEL:.0%} (p {p_value}).",
        f"This model puts {order} at {numbers.supported(test.alpha, *test.interval)}, with a 95% "
        f"interval of {numbers.interval(*test.interval)} that allows for serial correlation.",
        *orders_sentences(test),
        _NO_VERDICT,
    ]


def text(test: RatioTest) -> str:
    outcome, *rest = findings(test)
    return "\n\n".join([paragraph([outcome]), paragraph(rest), text_table(_table(test))])


def plot(test: RatioTest, ax: Axes | None = None) -> Axes:
    """The profile likelihood of alpha, with the noise set free and with the study's own."""
    ax = figures.axes(ax)
    profiles = test.tables.profile.groupby("noise")
    lines = {"correlated": (test.correction, figures.FRACTIONAL_LINE), "as stated": (1.0, figures.GUIDE)}
    for noise, (correction, style) in lines.items():
        points = profiles.get_group(noise)
        draw_profile(ax, points["alpha"], points["log_likelihood"] / correction, style | {"label": _NOISES[noise]})
    ax.set_xlabel(figures.worded(test.study, "Order alpha"))
    figures.legend(ax)
    return ax


def page(test: RatioTest) -> Page:
    sections = [_test(test), _fits(test), *study_sections(test)]
    subtitle = f"Likelihood-ratio test of the order. {window(test.study)}"
    outcome, *rest = findings(test)
    return Page(test.study.title, [outcome, " ".join(rest)], test.warnings, sections, subtitle)


def _test(test: RatioTest) -> Section:
    figure, (ax,) = figures.panels(height=3.0)
    plot(test, ax)
    caption = "The profile likelihood of alpha. The 95% interval is where it stays above the dashed line."
    method = (
        "The test estimates each series' spread and serial correlation, whatever the study says of them. Its "
        f"likelihood ratio is divided by {test.correction:.2f}, because a fitted curve absorbs part of slow "
        "noise, and is judged against half a chi-squared, because alpha = 1 is a boundary. The study's own noise "
        "model is shown for comparison only."
    )
    picture = Picture("profile", figure, caption, "The profile likelihood of alpha under two noise models.")
    return Section("The test of alpha = 1", [method, picture, Table(_table(test)), bootstrap_sentence(test)])


def _table(test: RatioTest) -> pd.DataFrame:
    table = test.tables.order
    return pd.DataFrame(
        {
            "noise": table["noise"].map(_NOISES),
            "alpha (95% interval)": estimates(table),
            "gain over alpha = 1": table["gain"].map(numbers.decimals),
            "p": table["p_value"].map(_p),
        }
    )


def _fits(test: RatioTest) -> Section:
    classical = test.classical
    assert classical is not None  # without it there is no test
    search = (
        f"Both models had {test.starts} starts, and each also started from the other's best fits. "
        f"{test.starts_at_best} reached the fractional optimum, and {classical.starts_at_best} the "
        "classical one."
    )
    curves, residuals = fit_pictures(test, "The two fits that the test compares.")
    return Section("The two fits", [curves, search, residuals])


def _p(value: float) -> str:
    return f"< {_SMALLEST_P}" if value < _SMALLEST_P else numbers.number(value, 2)
