"""What every command returns."""

from copy import deepcopy
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._files import write_atomically
from fracfit._record import Record
from fracfit._runs.folder import check_free, locked
from fracfit._runs.formats import plain
from fracfit._runs.store import FORMAT, read_record, versions, write_record
from fracfit._study.study import Study
from fracfit._tables import to_csv, to_latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """The outcome of `fit`, `order`, `profile`, `compare`, `forecast`, `backtest` or `batch`.

    `print(result)` gives the terminal's summary, and a notebook shows it with the main table.
    """

    def __init__(self, record: Record) -> None:
        header = {"format": FORMAT, "kind": record.kind} | plain(record.header)
        self._record = replace(record, header=header | {"versions": header.get("versions", versions())})

    @property
    def study(self) -> Study:
        if self._record.study is None:
            raise FracfitError("A batch has many studies. Take one fit's from its own run folder.")
        return self._record.study

    @property
    def warnings(self) -> list[str]:
        return list(self._record.header["warnings"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its CSV file."""
        return {name: table.copy() for name, table in self._record.tables.items()}

    def summary(self) -> pd.DataFrame:
        """The main table."""
        return self._main_table.copy()

    def to_dict(self) -> dict[str, Any]:
        """What the run's JSON file says."""
        return deepcopy(self._record.header)

    def to_csv(self) -> str:
        """The main table as CSV text."""
        return to_csv(self._main_table)

    def to_latex(self) -> str:
        """The main table as a LaTeX tabular, for the booktabs package."""
        return to_latex(self._main_table)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the main figure."""
        return self._view.plot(self._record, ax)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> Path:
        """Write a run folder, with its report. An existing run is replaced only with `overwrite`."""
        folder = Path(folder)
        with locked(folder):
            check_free(folder, overwrite)
            self._write(folder)
        return folder

    def __str__(self) -> str:
        return self._view.text(self._record)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        from fracfit._report.notebook import notebook_html

        return notebook_html(self._view.findings(self._record), self.warnings, self._main_table)

    def _write(self, folder: Path) -> None:
        """The numbers are saved before the report is drawn, so that a fault in drawing loses nothing."""
        write_record(self._record, folder, {})
        write_record(self._record, folder, self._view.page(self._record).files())

    @property
    def _main_table(self) -> pd.DataFrame:
        return next(iter(self._record.tables.values()))

    @property
    def _view(self) -> Any:
        """The module that shows this kind of record: its `findings`, `text`, `plot` and `page`."""
        return import_module(f"fracfit._report.{self._record.kind}")


def load_result(folder: str | Path) -> Any:
    """Open a run folder, as the `Result` that the command which wrote it returns. Nothing in it is executed."""
    record = read_record(Path(folder))
    return import_module(f"fracfit._api.{record.kind}").RESULT(record)


def report(folder: str | Path) -> Path:
    """Draw a run's report and figures again from its saved numbers. Returns the page's path."""
    result, path = load_result(folder), Path(folder)
    path = path.parent if path.is_file() else path
    with locked(path):
        for name, content in result._view.page(result._record).files().items():
            write_atomically(path / name, content)
    return path / "report.html"
