"""Totals among the rows that are to be added up, found by arithmetic so that no case is counted twice.

The rows with the same labels (a region and an age group, say) form a series. Each choice of the label columns sorts the
series into groups. Within a group,

- the largest is the total if the others add up to it, or to a whole multiple of it: regions and their districts give 2;
- any series is a subtotal if it is the sum of some smaller ones, which non-negative least squares finds.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from fracfit._errors import FracfitError
from fracfit._loaders.cells.text import words
from fracfit._loaders.log import Log, listing, quoted
from fracfit._loaders.spec import option
from fracfit._loaders.table.place import name_columns
from fracfit._loaders.table.table import Column, Table

Numbers = NDArray[np.float64]
Members = NDArray[np.intp]
_TOTAL = (
    r"(grand )?(totale?s?|totaal|totalt|all|alle|tous|todos|tutti|overall|sum|summe|(ins)?gesamt)( ages| sexes)?|both"
)
_SUMMARIES = ("average", "mean", "median", "mittelwert", "moyenne", "promedio")  # rows that are neither
_MOST_DAYS = 0.8  # on which a sum must hold: publishers correct a total and its parts at different times
_EVIDENCE = 9.0  # minus the log of the chance that independent counts would agree as often
_CLOSE, _NEAR = 0.02, 0.1  # a total may exceed its parts by cases of unknown age or place
_MOST_LABELS, _MOST_GROUPS, _MOST_TRIES = 6, 200, 60  # limits on the work


def copies(table: Table, column: Column, values: Numbers) -> NDArray[np.bool_]:
    """The rows that repeat another in every cell, in a table whose names and times tell all the other rows apart."""
    cells = table.grid.cells.assign(day=table.days)
    is_copy = cells.duplicated().to_numpy()
    if not is_copy.any() or len(np.unique(values)) <= 2:  # marks of 1 are cases
        return np.zeros(len(values), bool)
    names = [at for at in name_columns(table.grid) if at != column.position]
    return is_copy & (bool(names) and not cells[~is_copy].duplicated([*names, "day"]).any())


def without_totals(table: Table, column: Column, values: Numbers, log: Log) -> NDArray[np.bool_]:
    """Which rows to add up: of a total and its parts, only one or the other."""
    days = pd.factorize(np.array(table.days))[0]
    if days.max() + 1 == len(days):
        return np.ones(len(days), bool)
    labels, series = _labelled(table, column, days)
    counts = np.zeros((series.max() + 1, days.max() + 1))
    counts[series, days] = np.nan_to_num(values)
    firsts = np.unique(series, return_index=True)[1]
    names, lines = labels.iloc[firsts, :-1], table.grid.cells.index[firsts]
    search = _Search(counts, names)
    search.run()

    def named(found: list[int]) -> str:
        texts = (", ".join(filter(None, names.iloc[one])) for one in found)
        return listing(
            (quoted(text) if text else f"line {lines[one]}" for one, text in zip(found, texts, strict=True)), 4
        )

    if totals := [one for one in dict.fromkeys(search.totals) if search.kept[one]]:
        cause = f"Some rows are the sum of others, and were used in their place: {named(totals)}."
        log.warn("total_among_parts", f"{cause} Adding both would count each case twice.")
    if search.subtotals:
        cause = f"Some rows are the sum of others, and were left out: {named(search.subtotals)}."
        log.warn("total_among_parts", f"{cause} Adding both would count each case twice.")
    if doubtful := [one for one in dict.fromkeys(search.doubtful) if search.kept[one] and one not in totals]:
        raise FracfitError(
            f"In {table.grid.name}, the rows of {named(doubtful)} are nearly the sum of others. If they are a total, "
            f"choose them with `country`. If they are a part like the rest, set {option('duplicates', 'add')}."
        )
    return search.kept[series]


def of_absent_parts(table: Table, column: Column, values: Numbers) -> pd.Series:
    """By day, the sum of the latest values of the parts that have had a row, and have none on that day."""
    days, times = pd.factorize(np.array(table.days), sort=True)
    series = _labelled(table, column, days)[1]
    parts = np.full((len(times), series.max() + 1), np.nan)
    parts[days, series] = np.nan_to_num(values)
    return pd.DataFrame(parts, times).ffill().where(np.isnan(parts)).sum(axis=1)


def _labelled(table: Table, column: Column, days: Members) -> tuple[pd.DataFrame, Members]:
    """The columns that tell a day's rows apart, then a count among those that they do not; and each row's series."""
    grid, most = table.grid, np.bincount(days).max()
    texts, labels = list(name_columns(grid)), pd.DataFrame({"day": days})
    for at in dict.fromkeys([*texts, *range(len(grid.header))]):
        if (
            at == column.position
            or labels.shape[1] > _MOST_LABELS
            or (at not in texts and not labels.duplicated().any())
        ):
            continue
        more = labels.assign(**{str(at): [str(cell).removesuffix(".0") for cell in grid.column(at)]})
        varies = len(more[["day", str(at)]].drop_duplicates()) > days.max() + 1
        if varies and len(more.iloc[:, 1:].drop_duplicates()) <= (3 * most if at in texts else most):
            labels = more
    labels = labels.assign(repeat=labels.groupby(list(labels)).cumcount()).drop(columns="day")
    return labels, labels.groupby(list(labels)).ngroup().to_numpy()


class _Search:
    """`counts` is [series, day], and `names` has each series' labels."""

    def __init__(self, counts: Numbers, names: pd.DataFrame) -> None:
        self.counts, self.sizes, self.kept = counts, counts.sum(axis=1), np.ones(len(counts), bool)
        self.kept[names.map(words).isin(_SUMMARIES).any(axis=1).to_numpy(bool)] = False
        self.blank = (names == "").to_numpy(bool)
        self.named = np.array(
            [[bool(re.fullmatch(_TOTAL, words(one))) for one in row] for row in names.to_numpy()], bool
        )
        chosen = (list(some) for size in range(1, names.shape[1] + 1) for some in combinations(names, size))
        sortings = [
            np.zeros(len(counts), int),
            *(names.groupby(some, sort=False).ngroup().to_numpy() for some in chosen),
        ]
        self.sortings = list({one.tobytes(): one for one in sortings}.values())
        self.totals: list[int] = []
        self.subtotals: list[int] = []
        self.doubtful: list[int] = []

    def run(self) -> None:
        """Until nothing more is found: the nation may show as a total only once each region is down to its own."""
        before = len(self.kept) + 1
        while self.kept.sum() < before:
            before = self.kept.sum()
            for sorting in self.sortings:
                self._keep_totals(list(self._groups(sorting)))
            for sorting in self.sortings if self.kept.sum() == before else ():
                for group in self._groups(sorting) if sorting.max() < _MOST_GROUPS else ():
                    self._drop_subtotals(group[self.sizes[group] > 0])

    def _groups(self, sorting: Members) -> Iterator[Members]:
        """Those of several series, each from its smallest to its largest."""
        order = np.lexsort((self.named.any(axis=1), self.sizes, sorting))
        order = order[self.kept[order]]
        return (group for group in np.split(order, np.flatnonzero(np.diff(sorting[order])) + 1) if len(group) > 1)

    def _keep_totals(self, groups: list[Members]) -> None:
        """A small group proves little by itself, but follows the rule that most groups obey."""
        groups = [group for group in groups if self.sizes[group[-1]] > 0]
        evidence = [self._exact(group) for group in groups]
        holds = [one for one in evidence if one is not None]
        is_rule = 2 * len(holds) > len(groups) and sum(holds) >= _EVIDENCE
        for group, found in zip(groups, evidence, strict=True):
            if (found is not None and (is_rule or found >= _EVIDENCE)) or self._is_nearly_total(group):
                self.kept[group[:-1]] = False
                self.totals.append(group[-1])

    def _exact(self, group: Members) -> float | None:
        """The evidence that the largest is the total, or None if it is not. Series that are all equal give none."""
        top, rest = self.counts[group[-1]], self.counts[group[:-1]].sum(axis=0)
        times = round(float(np.median(rest[top != 0] / top[top != 0])))
        found = _agreement(top, rest / times) if times > 0 else None
        parts = np.count_nonzero((self.sizes[group] > 0) & (self.sizes[group] < self.sizes[group[-1]]))
        return found if found is None or parts >= 2 else 0.0

    def _is_nearly_total(self, group: Members) -> bool:
        """Where the sum is not exact, a label must say so, or the total must always lie just above its parts."""
        last, others = group[-1], group[:-1]
        if (self.named[last] & ~self.named[others].any(axis=0)).any():
            return True
        top, rest = self.counts[last], self.counts[others].sum(axis=0)
        excess = 1 - rest[top >= 20] / top[top >= 20]
        if len(excess) < 5 or self.sizes[others[-1]] > 0.85 * self.sizes[last]:  # as females may be to males
            return False
        if np.mean(np.abs(excess) <= _NEAR) < _MOST_DAYS:
            return False
        is_close = len(excess) >= 10 and np.mean(excess >= 0) >= 0.95 and np.median(excess) <= _CLOSE
        self.doubtful.append(last)
        return bool(is_close or (self.blank[last] & ~self.blank[others].any(axis=0)).any())

    def _drop_subtotals(self, group: Members) -> None:
        """Only a series that depends linearly on the smaller ones is tried, which a QR decomposition shows."""
        if len(group) < 3:
            return
        fresh = np.abs(np.diag(np.linalg.qr(self.counts[group].T, mode="r")))
        tried = [at for at in range(2, len(group)) if at >= len(fresh) or fresh[at] < 1e-9 * self.sizes[group[at]]]
        for at in tried[-_MOST_TRIES:]:
            smaller, counts = group[:at][self.kept[group[:at]]], self.counts[group[at]]
            with suppress(RuntimeError):  # the solver's limit on iterations
                parts = smaller[scipy.optimize.nnls(self.counts[smaller].T, counts)[0] > 0.5]
                found = _agreement(counts, self.counts[parts].sum(axis=0)) or 0.0
                if len(parts) >= 2 and found >= _EVIDENCE + min(len(parts) * np.log(at), at * np.log(2)):
                    self.kept[group[at]] = False
                    self.subtotals.append(group[at])


def _agreement(total: Numbers, parts: Numbers) -> float | None:
    """Minus the log of the chance of so many equal counts, or None if too few are equal.

    Two Poisson counts with the same mean m are equal with a chance near 1 / sqrt(4 pi m).
    """
    equal = np.isclose(total, parts, rtol=1e-9, atol=0)[total != 0]
    distinct = np.unique(np.abs(total[total != 0][equal]))
    return float(np.log1p(4 * np.pi * distinct).sum() / 2) if equal.mean() >= _MOST_DAYS else None
