"""Values that are read from a column's first row, which is how most papers set the initial state."""

from collections.abc import Callable, Sequence

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._loaders.dataset import Dataset, Request
from fracfit._loaders.spec import option
from fracfit._study.spec import Spec

SET_FIRST_ROW = option("first_row", '"initial"').partition(";")[0] + ")"


def with_first_rows(
    spec: Spec, data: Dataset, read: Callable[[Sequence[Request]], Dataset]
) -> tuple[Spec, list[Diagnostic]]:
    """Each `first_row` becomes a fixed value. A column that is not observed as a level is read once more, as one."""
    wanted = {name: entry.first_row for name, entry in spec.parameters.items() if entry.first_row}
    if not wanted:
        return spec, []
    levels = [name for name, series in data.series.items() if series.kind == "level"]
    columns = dict.fromkeys([*levels, *wanted.values()])
    table = data if len(columns) == len(levels) else read([Request(name, "level") for name in columns])
    values = {}
    for name, column in wanted.items():
        series, is_aligned = table.series[column], (table.start, table.first_day) == (data.start, data.first_day)
        if not is_aligned or series.end[0] > (0 if spec.data and spec.data.first_row else _first_end(data)):
            raise FracfitError(
                f"{name} is to come from the first row of {column}, but that column and the observed ones do not "
                f"begin in the same row. Set `start` under [data] to a row that has them all, or give {name} a number."
            )
        meaning = spec.parameters[name].meaning or f"the first row of {column}"
        values[name] = spec.parameters[name].set_to(series.values[0]).but(meaning=meaning)
    late = [name for name, column in wanted.items() if table.series[column].end[0] > 0]
    warning = Diagnostic(
        "first_row_after_start",
        f"{', '.join(late)} comes from the first row, which lies after t = 0.",
        f"If that row is the initial state, every estimate is biased: set {SET_FIRST_ROW}.",
        parameters=late,
    )
    return spec.with_parameters(values), [warning] if late else []


def _first_end(data: Dataset) -> float:
    return min(series.end[0] for series in data.series.values() if len(series.end))
