"""A workbook's merged cells. Neither openpyxl's streaming reader nor calamine gives those of xlsx or ods cheaply."""

import io
import posixpath
import re
import zipfile
from bisect import bisect_left, bisect_right
from typing import NamedTuple
from xml.etree import ElementTree

from fracfit._loaders.cells.numbers import Copy
from fracfit._loaders.table.grid import Row


class Box(NamedTuple):
    """A range's first and last cell, counted from 0."""

    top: int
    left: int
    bottom: int
    right: int


def filled(rows: list[Row], merged: list[Box]) -> list[Row]:
    """The rows with each merged cell's value in all of its range. A number is a Copy in all but the last cell."""
    lines, width = [line - 1 for line, _ in rows], max((len(cells) for _, cells in rows), default=0)
    for box in merged:
        inside = [cells for _, cells in rows[bisect_left(lines, box.top) : bisect_right(lines, box.bottom)]]
        if not inside or lines[bisect_left(lines, box.top)] != box.top or box.left >= len(inside[0]):
            continue
        value, stop = inside[0][box.left], min(box.right + 1, width)
        for cells in inside:
            cells.extend([""] * (stop - len(cells)))
            cells[box.left : stop] = [Copy(value) if isinstance(value, float) else value] * (stop - box.left)
        inside[-1][stop - 1 if len(inside) > 1 else box.left] = value
    return rows


def merged_in_xlsx(raw: bytes) -> dict[str, list[Box]]:
    """By the sheet's name."""
    from openpyxl.utils.cell import coordinate_to_tuple

    archive, found = zipfile.ZipFile(io.BytesIO(raw)), {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        about = _attributes(sheet)
        text = archive.read(path) if (path := paths.get(about.get("id"))) in archive.namelist() and path else b""
        ranges = re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+):([A-Z]+\d+)", text)
        found[about["name"]] = [
            Box(*(number - 1 for cell in corners for number in coordinate_to_tuple(cell.decode())))
            for corners in ranges
        ]
    return found


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Without their namespaces, which differ from one version of a format to the next."""
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
