"""The record of what was done to the numbers on their way from the file."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from fracfit._diagnostics import Diagnostic, Fact

_CHANGES = {  # the codes of warnings about values that were left out or altered, which a paper's methods must state
    *("empty_cells", "missing_rows", "negative_values", "incomplete_intervals", "irregular_rows", "zero_totals"),
    *("undated_rows", "uncounted_rows", "total_among_parts", "late_covariate", "rounded_times"),
    *("rows_before_zero", "ranges_left_out", "lost_reports"),
}


@dataclass(frozen=True)
class Log:
    """`notes` are steps taken; `warnings` say what was left out or looks wrong. Neither repeats itself."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, code: str, cause: str, remedy: str = "", **facts: Fact) -> None:
        facts |= {"changed_data": True} if code in _CHANGES else {}
        if (warning := Diagnostic(code, cause, remedy, "warning", **facts)) not in self.warnings:
            self.warnings.append(warning)


def in_steps(text: str, step: str) -> str:
    """The loaders call every step of a numbered table a day. Here a message gets the step's real name."""
    return re.sub(r"(?<![\w'\"`])day(?=s?\b)", step, text)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[str], most: int = 12) -> str:
    """Items joined by commas, cut short when there are many."""
    every = list(items)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def quoted(cell: object) -> str:
    """A user's text in quotes, short enough for a message."""
    text = str(cell)
    return repr(text if len(text) <= 120 else text[:117] + "...")


def day_name(day: float, dated: bool) -> str:
    """A day as users write it."""
    return dt.date.fromordinal(max(int(day), 1)).isoformat() if dated else f"day {day:.12g}"
