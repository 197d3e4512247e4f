"""One series on its way from a column, with the record of what was left out of it."""

from dataclasses import dataclass, field

from fracfit._diagnostics import Fact
from fracfit._loaders.cells.meaning import Meaning, meaning_of
from fracfit._loaders.counts.spans import Mask, Spans
from fracfit._loaders.dataset import Request
from fracfit._loaders.log import Log, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.table import Column, Table


@dataclass(frozen=True, eq=False)
class Reading:
    """One request, the column that answers it, and what is needed to convert one to the other.

    `steps` says what the column turned out to hold. `margins` has, by day, a censored value's reach down and up.
    `left_out` has each reason with the values that it applies to.
    """

    request: Request
    table: Table
    column: Column
    spec: DataSpec
    population: float | None
    log: Log
    steps: list[str] = field(default_factory=list)
    margins: dict[float, tuple[float, float]] = field(default_factory=dict)
    left_out: list[tuple[str, Spans]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def wanted(self) -> Meaning:
        return meaning_of(self.name)

    @property
    def is_chosen(self) -> bool:
        """Whether the user named the column."""
        return self.name in (self.spec.columns or {})

    @property
    def label(self) -> str:
        header = self.column.header
        return self.name if header == self.name else f"{self.name} (column {quoted(header)})"

    def warn(self, code: str, cause: str, remedy: str = "", **facts: Fact) -> None:
        """A warning about this series."""
        self.log.warn(code, cause, remedy, series=self.name, **facts)

    def without(self, spans: Spans, dropped: Mask, reason: str) -> Spans:
        """The other values. Whatever leaves a series in another way fails the account."""
        self.left_out.append((reason, spans[dropped]))
        return spans[~dropped]
