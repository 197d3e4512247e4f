"""A study's tables that come from no file, but have a name as a file would."""

from collections.abc import Iterator, Mapping
from typing import Any


class NamedTables(Mapping[str, Any]):
    def __init__(self, name: str, tables: Mapping[str, Any]) -> None:
        self.name = name
        self._tables = tables

    def __getitem__(self, key: str) -> Any:
        return self._tables[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)
