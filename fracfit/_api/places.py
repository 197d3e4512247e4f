"""Forecasts of several places, side by side, as one submission to a hub."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fracfit._api.batch_cases import folder_name
from fracfit._api.forecast import forecast
from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._files import write_atomically
from fracfit._parallel import Runner
from fracfit._parallel.cores import core_count
from fracfit._progress import bar, shown
from fracfit._report.terminal import text_table
from fracfit._runs.folder import check_free, holds_work, locked
from fracfit._study.study import Study
from fracfit._tables import to_csv

SUBMISSION = "submission.csv"


@dataclass(frozen=True, eq=False)
class Place:
    """One place's part of a submission, or the `error` that it ended in. `counts` are those that were fitted."""

    code: str
    submission: pd.DataFrame
    warnings: tuple[Diagnostic, ...] = ()
    counts: bytes = b""
    error: str = ""


def forecast_places(
    loaders: Mapping[str, Callable[[], Study]], out: Path, jobs: int | None, progress: bool, **asked: Any
) -> list[Place]:
    """Each place gets a run folder within `out`, and all that succeed go into one file there.

    `loaders` has, by the hub's code, a function that loads the place's study. `asked` is as in `forecast`.
    """
    folders = [out / folder_name(number, code) for number, code in enumerate(loaders, 1)]
    with locked(out), shown(progress), bar("Forecasting", len(loaders)) as update:
        if not any(map(holds_work, out.glob("[0-9][0-9][0-9]-*"))):
            check_free(out, overwrite=False)
        elif not (asked["overwrite"] or asked["resume"]):
            raise FracfitError(f"{out} already holds forecasts. Use --overwrite, or choose another folder with --out.")
        tasks = [(code, load, folder, asked) for (code, load), folder in zip(loaders.items(), folders, strict=True)]
        places = _consistent(Runner(core_count(jobs)).map(_forecast, tasks, update=update))
        if all(place.error for place in places):
            raise FracfitError(f"No place could be forecast. For {places[0].code}: {places[0].error}")
        write_atomically(out / SUBMISSION, to_csv(pd.concat([place.submission for place in places if not place.error])))
    return places


def summary(places: list[Place]) -> str:
    """Each place's median for each week."""
    medians = pd.concat([place.submission for place in places if not place.error]).query("output_type_id == 0.5")
    table = medians.pivot_table("value", "location", "target_end_date", sort=False).map("{:,.0f}".format)
    return f"The median forecast, by the week's last day:\n\n{text_table(table.reset_index())}"


def _forecast(code: str, load: Callable[[], Study], folder: Path, asked: dict[str, Any]) -> Place:
    try:
        with shown(False):
            result = forecast(load(), hub_location=code, out=folder, jobs=1, **asked)
    except FracfitError as error:
        return Place(code, pd.DataFrame(), error=str(error))
    (series,) = result.study.dataset.series.values()
    warnings = tuple(warning.about(code) for warning in result.warnings)
    return Place(code, result.tables["submission"], warnings, series.values.tobytes())


def _consistent(places: list[Place]) -> list[Place]:
    """A hub's file has one reference date, and no two places have the same counts."""
    dates = {place.code: place.submission["reference_date"].iloc[0] for place in places if not place.error}
    first: dict[bytes, str] = {}
    for place in (place for place in places if not place.error):
        if (twin := first.setdefault(place.counts, place.code)) != place.code:
            raise FracfitError(
                f"{twin} and {place.code} were read as the same series. Give a table with a column of places, and "
                "name each with --country if that column does not hold the hub's codes."
            )
    latest = max(dates.values(), default="")
    behind = f"Its data end before the other places', so it has no forecast for the reference date {latest}."
    return [Place(p.code, pd.DataFrame(), error=behind) if dates.get(p.code, latest) < latest else p for p in places]
