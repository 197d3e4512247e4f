"""A batch in words, as a forest plot and as a page."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from fracfit._report import figures
from fracfit._report.labels import Verbatim
from fracfit._report.numbers import MISSING, count, decimals, estimate
from fracfit._report.page import Block, Bullets, Page, Picture, Section, Table
from fracfit._report.sections import versions_section
from fracfit._report.terminal import paragraph, text_table
from fracfit._results.batch import Batch

_ROWS_PER_FIGURE = 30
_INTERVALS = {
    "posterior": "the posterior's median with its 95% credible interval",
    "profile": "the likelihood's maximum with its 95% profile interval",
}
_HEADINGS = {"n_observations": "reports", "data": "checksum"}
_TABLE = (
    "Gain is the log-likelihood over that of the same study at alpha = 1. Likelihoods and gains from different data "
    "cannot be compared, so the fits are not ranked."
)


def findings(batch: Batch) -> list[str]:
    table = batch.paired
    alpha = table["value"][table["interval"].isin(_INTERVALS)].dropna()
    sentences = [f"{batch.n_fits - batch.n_failed} of {count(batch.n_fits, 'fit')} finished."]
    if len(alpha):
        low, high = decimals(alpha.min(), 2), decimals(alpha.max(), 2)
        sentences[0] += f" The estimate of alpha {f'is {low}' if low == high else f'runs from {low} to {high}'}."
        sentences.append(
            "Each interval holds for its own model and window. An alpha below 1 absorbs whatever a model lacks, so it "
            "is no evidence of memory by itself: test it with `fracfit order`."
        )
    return sentences


def text(batch: Batch) -> str:
    return f"{paragraph(findings(batch))}\n\n{text_table(_shown(batch))}"


def plot(batch: Batch, ax: Axes | None = None) -> Axes:
    table = batch.paired
    return _forest(figures.axes(ax, figures.forest_height(len(table))), table, batch)


def page(batch: Batch) -> Page:
    table, remarks = batch.tables.batch, batch.tables.warnings
    done = table[table["status"] != "failed"]
    pictures = [_picture(batch, first) for first in range(0, len(table), _ROWS_PER_FIGURE)]
    details = done[["fit", "study", "country", "start", "end", "solver", "n_observations", "data"]]
    same_data = "Fits with the same checksum saw the same reports."
    folders = (
        f"Each fit has its own run folder. For its report, run `fracfit report` on it, as on {done['folder'].iloc[0]}."
    )
    sections = [
        Section("The order", [*pictures, Table(_shown(batch), _TABLE, ["fit"])]),
        Section("What was fitted", [Table(details.rename(columns=_HEADINGS), same_data, ["fit", "study"]), folders]),
        Section("Each fit's warnings", list(_by_fit(remarks))),
        Section("The data", batch.credits),
        versions_section(batch),
    ]
    title = count(len(table), "fit")
    return Page(title, findings(batch), batch.warnings, sections, subtitle="A batch")


def _by_fit(warnings: pd.DataFrame) -> Iterator[Block]:
    for fit, part in warnings.groupby("fit", sort=False):
        yield Verbatim(f"{fit}:")
        yield Bullets(list(part["warning"]))


def _picture(batch: Batch, first: int) -> Picture:
    part = batch.paired.iloc[first : first + _ROWS_PER_FIGURE]
    figure, (ax,) = figures.panels(height=figures.forest_height(len(part)))
    _forest(ax, part, batch)
    kinds = " or ".join(words for kind, words in _INTERVALS.items() if (part["interval"] == kind).any())
    caption = f"Each fit's alpha{f': {kinds}' if kinds else ''}. The dotted line is the classical model."
    name = "alpha" + (f"-{first // _ROWS_PER_FIGURE + 1}" if first else "")
    return Picture(name, figure, caption, "A forest plot of alpha, with a row for each fit.")


def _forest(ax: Axes, rows: pd.DataFrame, batch: Batch) -> Axes:
    """The rows on an axis that suits the whole table."""
    is_sound = (rows["status"] == "ok") & (rows["interval"] != "fixed")
    notes = rows["status"].where(rows["status"] != "ok", rows["interval"].replace("", "no single alpha"))
    labels = rows["fit"].where(is_sound & (rows["interval"] != ""), rows["fit"] + " (" + notes + ")")
    colours = [figures.FRACTIONAL if sound else figures.GREY for sound in is_sound]
    is_split = rows["fit"].isin(batch.pieces)
    figures.forest(ax, list(labels), rows["value"], rows["low"].mask(is_split), rows["high"], colours, reference=1)
    for row, label in enumerate(rows["fit"]):
        for ends in batch.pieces.get(label, []):
            ax.plot(ends, [row, row], color=colours[row], linewidth=1.8)
    ax.set_xlim(min(0.9, batch.paired[["value", "low"]].fillna(1).min().min()) - 0.02, 1.02)
    ax.set_xlabel("Order α")
    return ax


def _shown(batch: Batch) -> pd.DataFrame:
    table = batch.paired
    pieces = [batch.pieces.get(label, []) for label in table["fit"]]
    columns = {
        "fit": table["fit"],
        "status": table["status"],
        "alpha (95%)": list(map(estimate, table["value"], table["low"], table["high"], pieces)),
        "gain": table["gain"].map(decimals),
        "warnings": table["warnings"].astype(str).where(table["status"] != "failed", MISSING),
    }
    return pd.DataFrame(columns)
