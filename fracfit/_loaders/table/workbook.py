"""An xlsx, xls or ods workbook becomes a grid of cells.

Sheets are read as they look on the screen: a merged cell fills its range, and a hidden sheet is read only by name.
Calamine reads xlsx too, but holds a sheet's whole rectangle, so one stray cell far out would exhaust the memory.
"""

import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fracfit._errors import FracfitError
from fracfit._loaders.cells.text import words
from fracfit._loaders.fetch.archive import MAX_TABLE_BYTES, check_size
from fracfit._loaders.log import Log, quoted
from fracfit._loaders.spec import DataSpec, option
from fracfit._loaders.table.grid import Grid, Row, as_cell, find_header, from_rows, without_header
from fracfit._loaders.table.merged import Box, filled, merged_in_xlsx
from fracfit._loaders.table.ods import Outline, outlines

_MOST_CELLS = 5_000_000


class _Sheet(NamedTuple):
    rows: list[Row]
    visible: bool


def read_workbook(raw: bytes, name: str, spec: DataSpec, log: Log) -> Grid:
    """The named sheet, or the only one with a table. Formulas are read as their saved values."""
    sheets = _sheets(raw, name)
    title = _named(sheets, spec.sheet, name) if spec.sheet else _only_table(sheets, name, spec.date_column)
    if len(sheets) > 1:
        log.note(f"Read the sheet {quoted(title)} of {name}.")
    grid = from_rows(sheets[title].rows, name, spec.date_column)
    return replace(grid, titles=(title, *grid.titles))


def _sheets(raw: bytes, name: str) -> dict[str, _Sheet]:
    members = zipfile.ZipFile(io.BytesIO(raw)).infolist() if raw.startswith(b"PK") else []
    check_size(sum(member.file_size for member in members), name, 4 * MAX_TABLE_BYTES)
    read = _xlsx if any(member.filename == "xl/workbook.xml" for member in members) else _xls_or_ods
    try:
        return read(raw, name)
    except (FracfitError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # whatever the parser meets first; a panic in calamine is no Exception
        raise FracfitError(
            f"{name} is a damaged or protected Excel or ods workbook ({type(error).__name__}). Save it again."
        ) from None


def _xlsx(raw: bytes, name: str) -> dict[str, _Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it does not know
        sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        merged = merged_in_xlsx(raw)
        return {
            one.title: _Sheet(
                _rows(one.iter_rows(values_only=True), merged.get(one.title, []), name), one.sheet_state == "visible"
            )
            for one in sheets
        }


def _xls_or_ods(raw: bytes, name: str) -> dict[str, _Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    in_ods = outlines(raw) if raw.startswith(b"PK") else None
    _check_cells(sum(one.rows * one.columns for one in (in_ods or {}).values()), name)  # before calamine holds them
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(raw)), {}
    for about in book.sheets_metadata:
        sheet = book.get_sheet_by_name(about.name, load_merged_cells=in_ods is None)
        if in_ods is None:
            merged = [Box(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
        else:  # calamine knows no merged cells in ods, and raises if it is asked for them
            merged = in_ods.get(about.name, Outline()).merged
        _check_cells(sheet.total_height * sheet.total_width, name)
        rows = _rows(sheet.to_python(skip_empty_area=False), merged, name)
        sheets[about.name] = _Sheet(rows, about.visible == SheetVisibleEnum.Visible)
    return sheets


def _rows(sheet: Iterable[Sequence[Any]], merged: list[Box], name: str) -> list[Row]:
    rows, count = [], 0
    for number, values in enumerate(sheet, 1):
        _check_cells(count := count + len(values) + 1, name)
        if any(value not in (None, "") for value in values):
            rows.append((number, [as_cell(value) for value in values]))
    if merged:
        _check_cells(len(rows) * max((len(cells) for _, cells in rows), default=0), name)
    return filled(rows, merged)


def _check_cells(count: int, name: str) -> None:
    if count > _MOST_CELLS:
        raise FracfitError(
            f"{name} spans over {_MOST_CELLS:,} cells, the limit, from A1 to its last filled cell. Clear any stray "
            "cell far from the table, or save the table alone as CSV."
        )


def _named(sheets: dict[str, _Sheet], wanted: str, name: str) -> str:
    titles = list(sheets)
    if matches := [title for title in titles if title == wanted] or [t for t in titles if words(t) == words(wanted)]:
        return matches[0]
    if wanted in [str(position + 1) for position in range(len(titles))]:
        return titles[int(wanted) - 1]
    shown = [title for title in titles if sheets[title].visible]
    raise FracfitError(f"{name} has no sheet {quoted(wanted)}. Its sheets are {', '.join(map(quoted, shown))}.")


def _only_table(sheets: dict[str, _Sheet], name: str, date_column: str | None) -> str:
    shown = {title: sheet.rows for title, sheet in sheets.items() if sheet.visible}
    headers = {title: found for title, rows in shown.items() if (found := find_header(rows, date_column))}
    tables = [title for title, header in headers.items() if header.has_time] or list(headers)
    tables = tables or [title for title, rows in shown.items() if without_header(rows)]
    if not tables:
        raise FracfitError(f"No sheet of {name} shows a table: a row of column names above rows of dates and numbers.")
    if len(tables) > 1:
        others = ", ".join(quoted(title) for title in shown if title not in tables)
        raise FracfitError(
            f"{name} has tables on the sheets {', '.join(map(quoted, tables))}. "
            + f"Its other sheets are {others}. " * bool(others)
            + "Choose one: "
            + option("sheet", f'"{tables[0]}"')
            + "."
        )
    return tables[0]
