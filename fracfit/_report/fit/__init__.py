"""A fit in words, in the terminal, as a figure and as a page."""

from matplotlib.axes import Axes

from fracfit._errors import FracfitError, suggest
from fracfit._record import Record
from fracfit._report import figures
from fracfit._report.fit.curves import draw_series
from fracfit._report.fit.reading import Fit
from fracfit._report.fit.sections import fit_sections
from fracfit._report.fit.tables import estimates_table
from fracfit._report.fit.wording import sentences
from fracfit._report.numbers import count, decimals, listed
from fracfit._report.page import Page
from fracfit._report.sections import study_sections, window
from fracfit._report.terminal import paragraph, text_table


def findings(record: Record) -> list[str]:
    return sentences(Fit(record))


def text(record: Record) -> str:
    fit = Fit(record)
    names = [name for name in fit.quantities if name not in fit.weekdays]
    parts = [
        paragraph([fit.study.title]) + "\n" + paragraph([_subtitle(fit)]),
        paragraph(sentences(fit)),
        text_table(estimates_table(fit, names)) if names else "",
        _closing(fit),
    ]
    return "\n\n".join(filter(None, parts))


def plot(record: Record, ax: Axes | None = None, *, series: str | None = None) -> Axes:
    fit = Fit(record)
    name = next(iter(fit.series)) if series is None else series
    if name not in fit.series:
        raise FracfitError(f"The fit has no series {name!r}. {suggest(str(name), fit.series)}")
    ax = figures.axes(ax)
    draw_series(ax, fit, name)
    figures.legend(ax)
    return ax


def page(record: Record) -> Page:
    fit = Fit(record)
    sections = [*fit_sections(fit), *study_sections(record)]
    return Page(fit.study.title, sentences(fit), record.header["warnings"], sections, _subtitle(fit))


def _subtitle(fit: Fit) -> str:
    place = f" in {fit.study.dataset.country}" if fit.study.dataset.country else ""
    return (
        f"A fit to {count(fit.header['n_observations'], 'report')} of {listed(fit.series)}{place}, {window(fit.study)}"
    )


def _closing(fit: Fit) -> str:
    rival = f" ({decimals(fit.rival['log_likelihood'], 2)} with {fit.rival_name})" if fit.rival else ""
    state = "has NOT converged" if fit.is_unconverged else "converged" if fit.is_sampled else "was not run"
    left_out = " Weekday effects are not shown here." if fit.weekdays else ""
    return paragraph(
        [f"Log-likelihood {decimals(fit.header['log_likelihood'], 2)}{rival}. The sampler {state}.{left_out}"]
    )
