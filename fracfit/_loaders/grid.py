"""Cells under a header, before any of them has a meaning."""

import datetime as dt
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.header import find_header
from fracfit._loaders.log import quoted
from fracfit._loaders.numbers import Cell, is_number
from fracfit._loaders.text import tidy

Row = tuple[int, list[Cell]]
_MOST_CELLS = 25_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells` has a column for each name in `header`, and is indexed by line number.

    `places` lists every place of a large file, of which `cells` holds only some.
    """

    name: str
    header: list[str]
    cells: pd.DataFrame
    delimiter: str = ""
    places: tuple[str, ...] = ()

    def column(self, position: int, rows: int | None = None) -> list[Cell]:
        """A column's cells, or the first few."""
        return [as_cell(value) for value in self.cells.iloc[:rows, position].tolist()]


def as_cell(value: Any) -> Cell:
    """Tidy text, or a number that a spreadsheet or a DataFrame has already read."""
    if isinstance(value, str):
        return value if value.isascii() and value.isalnum() else tidy(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else tidy(str(value))


def from_frame(frame: pd.DataFrame) -> Grid:
    """A DataFrame's cells. An index that is named or is not whole numbers becomes a column."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(drop=frame.index.name in list(frame.columns), allow_duplicates=True)
    cells = frame.set_axis(range(1, len(frame) + 1)).set_axis(range(frame.shape[1]), axis=1)
    if cells.empty:
        raise FracfitError("The DataFrame is empty. It needs a column of dates and a column of numbers.")
    return Grid("the DataFrame", [str(as_cell(name)).removesuffix(".0") for name in frame.columns], cells)


def from_rows(rows: list[Row], name: str, date_column: str | None, delimiter: str = "") -> Grid:
    """The rows below the header, made as wide as it."""
    found = find_header(rows, date_column)
    if found is None:
        raise FracfitError(_no_table(rows, name))
    header = [str(as_cell(cell)) for cell in rows[found.position][1]]
    body = [row for row in rows[found.position + 1 :] if not str(row[1][0]).startswith(("#", "```"))]
    if len(body) * len(header) > _MOST_CELLS or not body:
        raise FracfitError(f"{name} must have from 1 to {_MOST_CELLS:,} cells below its column names.")
    cells = [_fitted(row, len(header), name, delimiter) for row in body]
    return Grid(name, header, pd.DataFrame(cells, index=[number for number, _ in body], dtype=object), delimiter)


def _fitted(row: Row, width: int, name: str, delimiter: str) -> list[Cell]:
    """Surplus cells in text mean that the others have shifted. In a workbook they are remarks in the margin."""
    number, cells = row
    surplus = delimiter and any(str(cell).strip() for cell in cells[width:])
    if surplus and any(str(cell).strip().isdecimal() for cell in cells):
        raise FracfitError(
            f"{name}, line {number}: {len(cells)} cells under {width} column names. "
            f"Put quotation marks around any number or text that contains {delimiter!r}."
        )
    return cells[:width] + [""] * (width - len(cells))


def _no_table(rows: list[Row], name: str) -> str:
    layout = "It needs a row of column names, such as date,new_cases, above rows of dates and numbers."
    if len(rows) < 2:
        return f"{name} has no data rows. {layout}"
    if all(len(cells) == 1 for _, cells in rows) and any(is_number(cells[0]) for _, cells in rows):
        return f"{name} has only one column, so its numbers have no dates. {layout}"
    return f"{name} has no header above its data; it begins {quoted(','.join(map(str, rows[0][1])))}. {layout}"
