"""`fracfit.forecast` and its result."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from fracfit._api.result import Result
from fracfit._api.running import Run
from fracfit._api.values import whole_number
from fracfit._api.versions import reader_of
from fracfit._defaults import FORECAST_DAYS, SEED
from fracfit._errors import FracfitError
from fracfit._inference.fit.fitting import fit_study
from fracfit._inference.forecast.basis import Basis
from fracfit._inference.forecast.forecasting import Question, answer
from fracfit._inference.forecast.history import check_forecastable, is_quick, is_windowed, recent
from fracfit._inference.forecast.revisions import with_backfill
from fracfit._inference.forecast.scenarios import lines_of
from fracfit._inference.forecast.schedule import INTERVALS, days_ahead
from fracfit._inference.forecast.submission import Hub
from fracfit._loaders.cells.text import decode
from fracfit._loaders.table.columns import MissingColumnError
from fracfit._parallel import Runner
from fracfit._report.view import View
from fracfit._results.fit import Fit
from fracfit._results.forecast import Forecast
from fracfit._runs.checkpoint import digest, fingerprint
from fracfit._runs.header import HEADERS
from fracfit._runs.store import read_finding
from fracfit._study.files import FORECAST_MODEL, MAX_BYTES, is_data
from fracfit._study.load import Data, StudyLike, as_study
from fracfit._study.settings import EpidemicSettings, spelling_out_settings
from fracfit._study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_DAYS = 3660  # ten years


class ForecastResult(Result[Forecast]):
    """A forecast. Its tables are `forecast` (the hubs' layout), `bands` (a row a report) and the fit's `curves`.

    With drift it has `rates`, and with scenarios `scenarios` (their bands) and `effects` (their totals and peaks).
    With a hub's target it has `submission`.
    """

    def plot(self, ax: "Axes | None" = None, *, series: str | None = None) -> "Axes":
        """Draw the latest reports, the fit, and the forecast's median and bands.

        Args:
            ax: Where to draw. By default, in a new figure.
            series: Which series. By default, the first.

        Returns:
            The axes.
        """
        from fracfit._report.forecast import plot

        return plot(self._finding, ax, series=series)

    @property
    def _view(self) -> View[Forecast]:
        from fracfit._report import forecast

        return forecast


@spelling_out_settings
def forecast(
    run: Result | StudyLike | pd.DataFrame,
    days: int = FORECAST_DAYS,
    *,
    data: Data | None = None,
    interval: str | None = None,
    scenarios: str | Path | Sequence[str | Path] = (),
    population: float | None = None,
    country: str | None = None,
    series: str | None = None,
    hub_target: str | None = None,
    hub_location: str | None = None,
    reference_date: str | dt.date | None = None,
    drift: bool = False,
    solver: str | None = None,
    seed: int = SEED,
    jobs: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Unpack[EpidemicSettings],
) -> ForecastResult:
    """Forecast the reports that follow the data.

    Each posterior draw is solved from t = 0, so the memory carries on, and gets the study's noise. A drifting rate goes
    on drifting. If the table has versions under `as_of`, the backfill is estimated unless it is given.

    Args:
        run: A fit's result or folder; or a study, which is fitted first; or counts, as a file, an address, "owid" or a
            DataFrame, which get the model `outlook`.
        days: How far past the data, in the study's `time_unit`.
        data: As in `fit`.
        interval: "week" for weekly totals, or "day". By default, each series keeps its own spacing.
        scenarios: Texts such as "masks: beta*0.7 from 2020-11-01", or files of such lines.
        population: How many people. A forecast of counts does not need it.
        country: The place to read, in a table of several.
        series: The column of counts, in a table of several.
        hub_target: A forecast hub's name for the series. It adds the table `submission`.
        hub_location: That hub's code for the place, as text.
        reference_date: The submission's: the Saturday that ends horizon 0. By default, the one after the data. `days`
            then count from the start of that week.
        drift: Let a study's transmission rate change smoothly with time.
        solver: The solver, in place of the study's.
        seed: The same seed gives the same result.
        jobs: Cores to use. By default, all.
        out: A folder in which to save the forecast and its report.
        resume: Continue the run in `out`.
        overwrite: Replace the run in `out`.
        progress: Show progress bars.

    Returns:
        The forecast.
    """
    days = whole_number("days", days, 1, MAX_DAYS)
    if interval not in (None, *INTERVALS):
        raise FracfitError(f"interval is {interval!r}. A forecast is by the day or the week: give one of those.")
    if out is not None and (Path(out) / Fit.file_name()).is_file():
        raise FracfitError(f"{out} holds a fit, which a forecast must not replace. Choose another folder with --out.")
    given: dict[str, Any] = {"data": data, "population": population, "country": country, "series": series, **settings}
    fit = _as_fit(run) if is_run(run) else None
    hub = Hub.of(hub_target, hub_location, reference_date, days)
    texts = _texts(scenarios)
    extra = [key for key, value in given.items() if value is not None]
    if drift:
        extra.append("drift")
    if fit and extra:
        raise FracfitError(f"A run keeps its own model and data. Leave out {' and '.join(extra)}.")
    study = window = as_study(fit.study, solver) if fit else study_of(run, solver, drift, **given)
    if not fit:
        check_forecastable(study)
        window = recent(
            with_backfill(study, reader_of(study, run if data is None else data)) if is_windowed(study) else study
        )[0]
    question = Question.of(window, days_ahead(study, days), interval, texts, hub, whole=study)

    def work(runner: Runner) -> ForecastResult:
        if fit:
            basis = Basis.of_fit(fit, study)
        elif is_quick(study):
            basis = Basis.quick(window, seed)
        else:
            fitted = fit_study(window, runner, seed, verdict=bool(window.curves)).answer
            basis = Basis.of_fit(fitted, fitted.study)
        return ForecastResult(answer(question, basis, runner, seed))

    identity = {"command": "forecast", **fingerprint(study), "fit": fit and digest(fit.to_json())}
    asked = {
        "number of days": days,
        "reference date": hub and hub.reference_date and str(hub.reference_date),
        "interval": interval,
        "list of scenarios": texts or None,
    }
    return Run(seed, jobs, out, resume, overwrite, progress)(
        work, identity | {key: value for key, value in asked.items() if value}
    )


def is_run(source: object) -> bool:
    """Whether this is a result, a folder, or the JSON file of one."""
    if isinstance(source, str | Path):
        return os.path.isdir(source) or Path(source).name in HEADERS  # noqa: PTH112 (never raises)
    return isinstance(source, Result)


def study_of(source: Any, solver: str | None, drift: bool, series: str | None, **given: Any) -> Study:
    """Counts get the model for forecasts, which takes a table's only column of numbers whatever it counts."""
    is_counts = isinstance(source, pd.DataFrame) or (isinstance(source, str | Path) and is_data(str(source)))
    if series and not is_counts:
        raise FracfitError("A study names its own columns, under [data]. Leave out series.")
    overrides = {"data.columns": {"new_cases": series}} if series else None
    try:
        study = as_study(source, solver, drift, bare_model=FORECAST_MODEL, overrides=overrides, **given)
    except MissingColumnError as error:
        if not is_counts or series or len(error.choices) != 1:
            raise
        return study_of(source, solver, drift, error.choices[0], **given)
    return replace(study, name=study.name.removesuffix(f"-{FORECAST_MODEL}")) if is_counts else study


def _as_fit(run: Any) -> Fit:
    found = run._finding if isinstance(run, Result) else read_finding(Path(run))
    if not isinstance(found, Fit):
        raise FracfitError(
            f"A forecast starts from a run of `fit`, and this is one of `{found.kind}`. Give a fit's folder."
        )
    return found.answer


def _texts(scenarios: Any) -> list[str]:
    given = [scenarios] if isinstance(scenarios, str | Path) else scenarios or []
    if not isinstance(given, Sequence) or not all(isinstance(one, str | Path) for one in given):
        raise FracfitError('Give the scenarios as a list of texts, such as ["masks: beta*0.7 from 2020-11-01"].')
    files = [isinstance(one, Path) or os.path.isfile(one) for one in given]  # noqa: PTH113 (never raises)
    parts = (_read(Path(one)) if is_file else [str(one)] for one, is_file in zip(given, files, strict=True))
    return [text for part in parts for text in part]


def _read(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            lines = lines_of(decode(file.read(MAX_BYTES), path.name))
    except OSError as error:
        raise FracfitError(f"Cannot read the scenarios in {path}: {error.strerror}. Check the path.") from None
    if not lines:
        raise FracfitError(f"{path.name} holds no scenario. Write one on each line, as masks: beta*0.7 from DATE.")
    return lines
