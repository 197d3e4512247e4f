"""The size and the merged cells of an ods file's sheets, in one pass that holds no cell."""

import io
import zipfile
from dataclasses import dataclass, field
from xml.parsers import expat

from fracfit._loaders.table.merged import Box


@dataclass
class Outline:
    """The rows and columns up to a sheet's last filled cell, and its merged ranges."""

    rows: int = 0
    columns: int = 0
    merged: list[Box] = field(default_factory=list)


def outlines(raw: bytes) -> dict[str, Outline]:
    """By the sheet's name."""
    walk, parser = _Walk(), expat.ParserCreate()
    parser.StartElementHandler = walk.enter
    with zipfile.ZipFile(io.BytesIO(raw)).open("content.xml") as content:
        parser.ParseFile(content)
    return walk.sheets


class _Walk:
    """A row or a cell may stand for a million of its like, so each has a first and a last position."""

    def __init__(self) -> None:
        self.sheets: dict[str, Outline] = {}
        self.sheet = Outline()
        self.top = self.bottom = self.right = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheet = self.sheets.setdefault(attributes.get("table:name", ""), Outline())
            self.bottom = 0
        elif tag == "table:table-row":
            self.top = self.bottom
            self.bottom += int(attributes.get("table:number-rows-repeated", 1))
            self.right = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            left = self.right
            self.right += int(attributes.get("table:number-columns-repeated", 1))
            down, across = (int(attributes.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if down * across > 1:
                self.sheet.merged.append(Box(self.top, left, self.top + down - 1, left + across - 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.sheet.rows = self.bottom
                self.sheet.columns = max(self.sheet.columns, self.right)
