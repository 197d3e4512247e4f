"""`fracfit.backtest` and its result."""

import datetime as dt
from collections.abc import Callable, Sequence
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from fracfit._api.effort import checked_effort
from fracfit._api.forecast import MAX_DAYS, study_of
from fracfit._api.result import Result
from fracfit._api.running import Run
from fracfit._api.values import whole_number
from fracfit._api.versions import reader_of
from fracfit._defaults import BACKTEST, ORIGINS, SEED
from fracfit._errors import FracfitError
from fracfit._inference.backtest.backtesting import backtest_study
from fracfit._inference.backtest.origins import Origin, spread_origins, usual_horizon
from fracfit._inference.forecast.history import check_forecastable, is_windowed
from fracfit._inference.forecast.revisions import with_backfill
from fracfit._inference.forecast.schedule import days_ahead
from fracfit._inference.optimum.search import is_classical
from fracfit._report.view import View
from fracfit._results.backtest import Backtest
from fracfit._runs.checkpoint import fingerprint
from fracfit._study.build import FREE_ORDER, varied
from fracfit._study.load import Data, StudyLike
from fracfit._study.settings import EpidemicSettings, spelling_out_settings
from fracfit._study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Day = str | dt.date | int


class _Unasked(int):
    """The default number of origins, which gives way to the versions of data that have them."""


USUAL_ORIGINS = _Unasked(ORIGINS)


class BacktestResult(Result[Backtest]):
    """A backtest. Its tables are `backtest` (by series and model), `horizons`, `origins` and `scores` (by report)."""

    def plot(self, ax: "Axes | None" = None, *, series: str | None = None) -> "Axes":
        """Draw the reports, with both models' forecasts from every origin.

        Args:
            ax: Where to draw. By default, in a new figure.
            series: Which series. By default, the first.

        Returns:
            The axes.
        """
        from fracfit._report.backtest import plot

        return plot(self._finding, ax, series=series)

    @property
    def _view(self) -> View[Backtest]:
        from fracfit._report import backtest

        return backtest


@spelling_out_settings
def backtest(
    study: StudyLike | pd.DataFrame,
    *,
    data: Data | None = None,
    days: int | None = None,
    origins: int | Sequence[Day] = USUAL_ORIGINS,
    drift: bool = False,
    population: float | None = None,
    country: str | None = None,
    series: str | None = None,
    starts: int = BACKTEST.starts,
    ess: int = BACKTEST.ess,
    max_steps: int = BACKTEST.max_steps,
    solver: str | None = None,
    seed: int = SEED,
    jobs: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Unpack[EpidemicSettings],
) -> BacktestResult:
    """Forecast from several earlier origins, and score the fractional, alpha = 1 and naive forecasts.

    A backfill applies only to a table's versions, since today's data have had their revisions.

    Args:
        study: A study, which is fitted afresh at each origin. Or counts, as in `forecast`: the alpha = 1 model is then
            the forecast that would have been made on that day, and the fractional one is the same with alpha free.
        data: As in `fit`.
        days: How far each forecast goes. By default 14, or four reports of a weekly series.
        origins: How many to spread over the last two thirds of the data, or a list of the last days known. A table with
            a column `as_of` is forecast from its versions: all of them, so many, or those in force on the listed days.
        drift: Let the transmission rate change smoothly with time, in both models.
        population: As in `forecast`.
        country: As in `forecast`.
        series: As in `forecast`.
        starts: As in `fit`, for each model at each origin.
        ess: As in `fit`.
        max_steps: As in `fit`.
        solver: The solver, in place of the study's.
        seed: The same seed gives the same result.
        jobs: Cores to use. By default, all.
        out: A folder in which to save the backtest and its report.
        resume: Continue the run in `out`, from the origins that had finished.
        overwrite: Replace the run in `out`.
        progress: Show progress bars.

    Returns:
        The scores.
    """
    loaded = study_of(study, solver, drift, series, data=data, population=population, country=country, **settings)
    check_forecastable(loaded)
    if is_windowed(loaded) and loaded.orders == (loaded.order,) and is_classical(loaded):
        loaded = varied(loaded, loaded.spec.with_parameters({loaded.order: FREE_ORDER}))
    days = usual_horizon(loaded) if days is None else days_ahead(loaded, whole_number("days", days, 1, MAX_DAYS))
    effort = checked_effort(starts, ess, max_steps)
    if len(loaded.dataset.versions) > 1:
        chosen = _versions(loaded, reader_of(loaded, study if data is None else data), origins, days)
    else:
        chosen = [Origin(loaded, time) for time in _origin_times(loaded, origins, days)]
    times = [origin.t for origin in chosen]
    asked = {"number of days": days, "list of origins": times, "number of starts": starts}
    return Run(seed, jobs, out, resume, overwrite, progress)(
        lambda runner: BacktestResult(backtest_study(loaded, chosen, days, effort, runner, seed)),
        {"command": "backtest", **fingerprint(loaded), **asked},
    )


def _versions(study: Study, version: Callable[[str], Study], origins: int | Sequence[Day], days: int) -> list[Origin]:
    """The versions that later reports follow. Of those that end on the same day, the first is taken."""
    *dates, latest = study.dataset.versions
    if isinstance(origins, Number | int):
        count = len(dates) if origins is USUAL_ORIGINS else whole_number("origins", origins, 1, 1000)
        dates = [dates[round(i * (len(dates) - 1) / max(1, count - 1))] for i in range(count)]
    else:
        asked = (study.day_label(time - 1) for time in _origin_times(study, origins, days))
        dates = [max((date for date in (*dates, latest) if date <= day), default=day) for day in asked]
    found = (_published(study, version, date) for date in sorted(set(dates), reverse=True))
    by_time = {origin.t: origin for origin in found if origin.t < study.dataset.days}
    if not by_time:
        raise FracfitError(
            f"No report follows those of the versions chosen, so there is nothing to score. Choose a version before "
            f"that of {latest}, which gives the final counts."
        )
    return [by_time[time] for time in sorted(by_time)]


def _published(study: Study, version: Callable[[str], Study], date: str) -> Origin:
    try:
        then = version(date)
    except FracfitError as error:
        assert study.dataset.start
        return Origin(study, (dt.date.fromisoformat(date) - study.dataset.start).days + 1, str(error))
    return Origin.of_version(study, with_backfill(then, version) if is_windowed(then) else then)


def _origin_times(study: Study, origins: int | Sequence[Day], days: int) -> list[int]:
    if isinstance(origins, str | dt.date):
        return [_origin_time(study, origins)]
    if not isinstance(origins, Number | int) and origins is not None and len(origins):
        return sorted({_origin_time(study, day) for day in origins})
    if times := spread_origins(study, whole_number("origins", origins, 1, 1000), days):
        return times
    raise FracfitError(
        f"The {study.clock.span(study.dataset.days)} of data are too few to fit the model and withhold "
        f"{study.clock.span(days)} more. Give fewer --days, or widen the window."
    )


def _origin_time(study: Study, day: Day) -> int:
    """The time at which a day ends."""
    start = study.dataset.start
    last = study.dataset.days
    try:
        first = study.dataset.first_day
        time = 1 + (
            (dt.datetime.fromisoformat(str(day)).date() - start).days
            if start
            else study.clock.days(int(str(day))) - first
        )
    except ValueError:
        time = 0
    if not 0 < time < last:
        kind = "a date" if start else "a number"
        raise FracfitError(
            f"The origin {day} should be {kind} from {study.day_label(0)} to {study.day_label(last - 2)}, so that "
            "there are data on both sides of it."
        )
    return int(time)
