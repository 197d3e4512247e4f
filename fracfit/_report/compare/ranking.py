"""A ranking of rival models in words, in the terminal, in LaTeX, as figures and as a page."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fracfit._report import figures
from fracfit._report.compare.ranking_tables import groups, tables
from fracfit._report.compare.rows import ALIKE, curves_picture, draw_first, estimates_table
from fracfit._report.labels import Verbatim
from fracfit._report.notebook import equations_of
from fracfit._report.numbers import MISSING, count, decimals, listed
from fracfit._report.page import Block, Formulas, Listing, Page, Picture, Section, Table
from fracfit._report.sections import data_section, versions_section, window
from fracfit._report.terminal import paragraph, printable, text_table
from fracfit._results.compare import PARETO_K, Ranking
from fracfit._study.document import normalised, spec_of
from fracfit._study.files import parse_document
from fracfit._tables import latex_text, standalone, to_latex

_NO_VERDICT = (
    "A better score for a free order is not the verdict on memory, since an order also absorbs whatever a model lacks. "
    "`fracfit order` gives the verdict."
)


@dataclass(frozen=True)
class _Score:
    """A difference of less than `close`, or than two standard errors, does not tell two models apart."""

    column: str
    words: str
    close: float
    axis: str

    def behind(self, group: pd.DataFrame) -> pd.DataFrame:
        """Each model's `gap` from the best and its `error`, the best first. Empty if the score ranks none."""
        known = group.reindex(columns=["model", f"delta_{self.column}", f"delta_{self.column}_se"]).dropna()
        table = known.set_axis(["model", "gap", "error"], axis=1)
        return table.assign(gap=table["gap"].abs()).sort_values("gap", kind="stable")


_AIC = _Score("aic", "AIC", ALIKE + 0.01, "AIC above the best")
_EVIDENCE = _Score("log_evidence", "the log evidence", 1.0, "Log evidence below the best")  # Kass and Raftery (1995)
_LOO = _Score("elpd_loo", "the leave-one-out score", ALIKE / 2, "Leave-one-out score below the best")
_SCORES = (_AIC, _EVIDENCE, _LOO)


def findings(ranking: Ranking) -> list[str]:
    said = [sentence for group in groups(ranking) for sentence in _ranked(ranking, group)]
    return [*(said or ["No two of the models can be ranked."]), *_cautions(ranking)]


def text(ranking: Ranking) -> str:
    parts = [f"{_title(ranking)}\n{printable(_subtitle(ranking))}", *(paragraph([one]) for one in findings(ranking))]
    return "\n\n".join(
        [*parts, *(f"{paragraph([caption])}\n\n{text_table(frame)}" for caption, frame in tables(ranking))]
    )


def latex(ranking: Ranking) -> str:
    """Each table with its caption under it, and then what the tables must not be read without."""
    parts = [
        f"{to_latex(frame)}\n{{\\footnotesize {latex_text(caption)}\\par}}\n" for caption, frame in tables(ranking)
    ]
    notes = [f"{{\\footnotesize {latex_text(note.replace('`', ''))}\\par}}\n" for note in _cautions(ranking)]
    return standalone("\\medskip\n".join([*parts, *notes]))


def plot(ranking: Ranking, ax: Axes | None = None) -> Axes:
    return draw_first(ranking, ax, str)


def page(ranking: Ranking) -> Page:
    blocks: list[Block | None] = [
        curves_picture(ranking, str, "Each model's best fit."),
        *(Table(frame, caption, verbatim=["model"]) for caption, frame in tables(ranking)),
        _differences(ranking),
        Listing("compare.tex", latex(ranking), "The tables in LaTeX"),
    ]
    sections = [
        Section("The ranking", blocks),
        Section("The estimates", list(_estimates(ranking))),
        Section("The models", list(_models(ranking))),
        data_section(ranking.study),
        versions_section(ranking),
    ]
    return Page(_title(ranking), findings(ranking), ranking.warnings, sections, _subtitle(ranking))


def _title(ranking: Ranking) -> str:
    return f"A comparison of {count(len(ranking.tables.compare), 'model')}"


def _subtitle(ranking: Ranking) -> str:
    whose = f"The data of {ranking.study.name}: " if len(groups(ranking)) > 1 else "Fitted to "
    return f"{whose}{listed(ranking.study.dataset.series)}, {window(ranking.study)}"


def _ranked(ranking: Ranking, group: pd.DataFrame) -> Iterator[str]:
    for score in _SCORES:
        if (table := score.behind(group)).empty:
            continue
        among = f"Among {listed(table['model'])}, by" if len(groups(ranking)) > 1 else "By"
        if doubt := _doubt(score, group[group["model"].isin(table["model"])]):
            yield f"{among} {score.words} there is no reliable ranking, since {doubt}."
        else:
            yield " ".join([f"{among} {score.words}, {_lead(score, table)}", *_dissent(score, group)])


def _doubt(score: _Score, rows: pd.DataFrame) -> str:
    if score is not _AIC and not rows["converged"].all():
        return f"the sampler has not converged for {listed(rows['model'][~rows['converged']])}"
    if score is _LOO and (rows["pareto_k"] > PARETO_K).any():
        return f"Pareto k is above {PARETO_K} for {listed(rows['model'][rows['pareto_k'] > PARETO_K])}"
    return ""


def _lead(score: _Score, table: pd.DataFrame) -> str:
    best, second = table.iloc[0], table.iloc[1]
    others = table.iloc[1:]
    close = others["model"][others["gap"] <= np.maximum(score.close, 2 * others["error"])]
    error = f" (standard error {decimals(second['error'])})"
    caveat = ", for these priors and bounds" if score is _EVIDENCE else error
    lead = f"{best['model']} is best, {decimals(second['gap'])} ahead of {second['model']}{caveat}."
    return f"{lead} These data do not tell it clearly from {listed(close)}." if len(close) else lead


def _dissent(score: _Score, group: pd.DataFrame) -> Iterator[str]:
    for column, words in {"aicc": "AICc", "bic": "BIC"}.items() if score is _AIC else ():
        if group[column].argmin() != group["aic"].argmin():
            yield f"{words} prefers {group['model'].iloc[group[column].argmin()]}."


def _cautions(ranking: Ranking) -> list[str]:
    table = ranking.tables.compare
    noted = table[table["note"] != ""].groupby("note", sort=False)
    notes = [f"{listed(rows['model'])}: {note}" for note, rows in noted]
    return [*notes, _NO_VERDICT] if ranking.free_orders else notes


def _differences(ranking: Ranking) -> Picture | None:
    panels = [(score, table) for group in groups(ranking) for score in _SCORES if len(table := score.behind(group))]
    if not panels:
        return None
    heights = [figures.forest_height(len(table)) for _, table in panels]
    figure, axes = figures.panels(len(panels), height=float(np.mean(heights)), height_ratios=heights)
    for ax, (score, table) in zip(axes, panels, strict=True):
        gap, error = table["gap"], table["error"]
        figures.forest(ax, list(table["model"]), gap, gap - 2 * error, gap + 2 * error, reference=0)
        ax.set_xlabel(score.axis)
        figures.plain_ticks(ax.xaxis)
    caption = (
        "How far each model is behind the best, with two standard errors on either side. They come from how the "
        "difference varies between reports"
    )
    caption += "; those of the evidence are only the sampler's." if "log_evidence" in ranking.tables.compare else "."
    return Picture("differences", figure, caption, "Each model's difference from the best, with its error.")


def _estimates(ranking: Ranking) -> Iterator[Table]:
    """As many models side by side as the page has room for."""
    is_sampled = "median" in ranking.tables.parameters
    caption = "Posterior medians, with 95% credible intervals." if is_sampled else "The best fits."
    room = 3 if is_sampled else 6
    table = estimates_table(ranking, str)
    for first in range(1, table.shape[1], room):
        part = table.iloc[:, [0, *range(first, min(first + room, table.shape[1]))]]
        yield Table(part[(part.iloc[:, 1:] != MISSING).any(axis=1)], "" if first > 1 else caption)


def _models(ranking: Ranking) -> Iterator[Block]:
    for number, (name, toml) in enumerate(ranking.models.items(), 1):
        spec = spec_of(normalised(parse_document(toml, name), name), name)
        yield Formulas(equations_of(spec), Verbatim(name))
        yield Listing(f"model-{number}.toml", toml, "With its parameters and what it observes:")
