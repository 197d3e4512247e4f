"""A study's tables that come from no file, but have a name as a file would."""

from collections.abc import Mapping
from typing import Any


class NamedTables(dict[str, Any]):
    def __init__(self, name: str, tables: Mapping[str, Any]) -> None:
        super().__init__(tables)
        self.name = name
