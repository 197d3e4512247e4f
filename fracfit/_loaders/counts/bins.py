"""Values are gathered into weeks, months or years."""

import datetime as dt

import numpy as np

from fracfit._errors import FracfitError
from fracfit._loaders.cells.months import months_later
from fracfit._loaders.counts.omissions import entries
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Spans, Window
from fracfit._loaders.log import listing, plural

SHORTEST = {"week": 7, "month": 28, "year": 365}  # days


def bin_edges(interval: str, window: Window) -> np.ndarray:
    """The first day of each bin, and of one more. Weeks run from t = 0; months and years are the calendar's."""
    if interval == "week":
        return np.arange(window.first, window.last + 8, 7)
    if not window.dated:
        raise FracfitError(f"The table counts days by number, so it has no calendar {interval}s. Remove `interval`.")
    date, months = dt.date.fromordinal(window.first), 1 if interval == "month" else 12
    edges = [date.replace(month=date.month if months == 1 else 1, day=1).toordinal()]
    while edges[-1] <= window.last:
        edges.append(months_later(edges[-1], months))
    return np.array(edges)


def binned(spans: Spans, interval: str, window: Window, reading: Reading) -> Spans:
    """Sums over whole bins. A count of several days goes, with all its days, to the bin of its last."""
    if not len(spans) or spans.lengths.min() >= SHORTEST[interval]:
        if len(spans) and spans.lengths.min() >= 2 * SHORTEST[interval]:
            reading.warn(
                "longer_than_interval",
                f"{reading.name}: each count covers more than a {interval}, and was left as it is.",
            )
        return spans
    edges = bin_edges(interval, window)
    bins = np.searchsorted(edges, spans.last, "right") - 1
    begins = np.flatnonzero(np.diff(bins, prepend=-1))
    sums = Spans(spans.first[begins], np.maximum.reduceat(spans.last, begins), np.add.reduceat(spans.values, begins))
    unbroken = np.add.reduceat(spans.lengths, begins) == sums.lengths
    whole = unbroken & ((sums.lengths >= np.diff(edges)[bins[begins]]) | _covered(spans, edges)[bins[begins]])
    reading.log.note(
        f"{reading.name}: summed into {interval}s from {window.day(window.first)}, dated by their last day."
    )
    broken = bins[begins][~whole]
    _list_broken(Spans(edges[broken], edges[broken + 1] - 1, sums.values[~whole]), interval, window, reading)
    if len(netted := spans[(spans.values < 0) & np.isin(bins, bins[begins][whole & (sums.values >= 0)])]):
        reading.warn(
            "netted_corrections",
            f"{reading.name}: negative corrections stay in their {interval}'s sum: {entries(netted, window)}.",
            dates=window.dates(netted),
        )
    return reading.without(sums, ~whole, f"in an incomplete {interval}")


def _covered(spans: Spans, edges: np.ndarray) -> np.ndarray:
    """Which bins have a count for every day."""
    covered = np.zeros(edges[-1] - edges[0], int)
    for first, last in zip(spans.first - edges[0], spans.last - edges[0], strict=True):
        covered[first : last + 1] = 1
    return np.add.reduceat(covered, edges[:-1] - edges[0]) == np.diff(edges)


def _list_broken(bins: Spans, interval: str, window: Window, reading: Reading) -> None:
    cut = (bins.first < window.first) | (bins.last > window.last)
    for first, last in zip(bins.first[cut], bins.last[cut], strict=True):
        days = window.stretch(max(first, window.first), min(last, window.last))
        reading.log.note(f"{reading.name}: left out {days}, less than a {interval}.")
    if len(bins := bins[~cut]):
        days = listing(map(window.stretch, bins.first, bins.last))
        reading.warn(
            "incomplete_intervals",
            f"{reading.name}: left out {plural(len(bins), interval)} with a day missing: {days}.",
            dates=window.dates(bins),
        )
