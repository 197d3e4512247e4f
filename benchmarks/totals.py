"""How often real series are misread or stopped, under a header that does not say whether they are running totals.

Windows of 8 to 100 rows are cut at the start, the peak and the tail of each series, daily and weekly, and written once
as new counts and once as totals. A window is misread if it gives another series than it does with `cumulative` set.
The reader's thresholds were set on other places, on simulations and on other windows than these.

Run: python benchmarks/totals.py FOLDER, where the folder has the public files that `SOURCES` names.
"""

import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from fracfit import FracfitError, load_data

SOURCES = (  # the file, its columns of dates and places, and whether each of its series holds totals
    ("owid_daily_italy_ghana.csv", "date", "location", {"total_cases": True, "total_deaths": True}),
    ("owid_daily_hard_histories.csv", "date", "location", {"new_cases": False}),
    ("wide_new_cases_jhu_2022-06.csv", "date", None, {"World": False}),
    ("dpc-covid19-ita-andamento-nazionale.csv", "data", None, {"deceduti": True, "ingressi_terapia_intensiva": False}),
    ("who_global_weekly_2025-06.csv", "Date_reported", "Country", {"New_cases": False, "New_deaths": False}),
    ("weekly_wide_total_cases_2024-04.csv", "date", None, {"World": True}),
)
ROWS = (8, 11, 15, 21, 35, 60, 100)
SHIFTS = (1, 5, 16)  # rows by which a window is moved inwards


def every_total(folder: Path) -> Iterator[pd.Series]:
    """Each series as running totals from its first case to its last, at its own step and by the week."""
    for name, date, place, columns in SOURCES:
        table = pd.read_csv(folder / name, parse_dates=[date], index_col=date)
        for (_, rows), column in product(table.groupby(place) if place else [("", table)], columns):
            totals = rows[column].ffill().fillna(0) if columns[column] else rows[column].fillna(0).cumsum()
            totals = totals[totals > 0].loc[: totals.idxmax()]
            if np.mean(totals.diff() > 0) > 0.3:  # else it is weekly, in daily rows
                yield totals
            if totals.index[1] - totals.index[0] < pd.Timedelta(days=7):
                yield totals.iloc[::7]


def windows(totals: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    new = totals.diff().fillna(totals)
    peak = int(new.rolling(7, center=True).median().argmax())
    for rows, shift in product(ROWS, SHIFTS):
        for first in {shift, max(peak - rows // 2 + shift, 0), len(new) - rows - shift}:
            if 0 <= first <= len(new) - rows:
                yield "new counts", new.iloc[first : first + rows]
                yield "totals", totals.iloc[first : first + rows]


def rises_and_falls(values: np.ndarray) -> bool:
    """Whether the values rise by a fifth somewhere, and fall by a fifth twice, or end below half of their top."""
    before, after = values[:-1], values[1:]
    return bool((after > 1.2 * before).any() and (np.sum(after < 0.8 * before) > 1 or values[-1] < values.max() / 2))


def outcome(window: pd.Series, as_totals: bool) -> str:
    table = pd.DataFrame({"date": window.index, "cases": window.to_numpy()})
    try:
        read = load_data(table)
    except FracfitError:
        return "stopped"
    return "right" if read.equals(load_data(table, cumulative=as_totals)) else "misread"


def main(folder: Path) -> None:
    found = []
    for totals in every_total(folder):
        for held, window in windows(totals):
            shape = "rise and fall" if rises_and_falls(window.to_numpy()) else "other"
            found.append((held, shape, len(window), outcome(window, held == "totals")))
    table = pd.DataFrame(found, columns=["held", "shape", "rows", "outcome"])
    for rows in (["held", "shape"], ["held", "rows"]):
        counts = pd.crosstab([table[one] for one in rows], table["outcome"])
        print(counts.reindex(columns=["right", "stopped", "misread"], fill_value=0), end="\n\n")
    print(f"{len(table):,} windows")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
