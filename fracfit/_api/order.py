"""`fracfit.order` and its result."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fracfit._api.batch_cases import Window, crossed, labels_of
from fracfit._api.effort import checked_starts
from fracfit._api.result import Result
from fracfit._api.running import Run
from fracfit._api.values import whole_number
from fracfit._defaults import FIT, SEED
from fracfit._errors import FracfitError
from fracfit._inference.order.as_written import ratio_test
from fracfit._inference.order.explained import assess_explained
from fracfit._inference.order.pooled import assess_pooled
from fracfit._loaders.dataset import Dataset
from fracfit._report.view import View
from fracfit._results.order import OrderTest, PooledOrder, RatioTest
from fracfit._runs.checkpoint import digest, fingerprint
from fracfit._study.load import Data, Source, StudyLike, as_study
from fracfit._study.settings import EpidemicSettings, spelling_out_settings
from fracfit._study.study import Study
from fracfit._study.variations import rival_of

_FEWEST_REPLICATES = 20  # with fewer, no p-value can fall below 0.05
_MOST_REPLICATES = 1_000_000  # days of work: more is a slip of the hand


class OrderResult(Result[OrderTest | RatioTest | PooledOrder]):
    """A test of the order. Its main table, `order`, has a row for each explanation, noise model or place."""

    @property
    def verdict(self) -> str | None:
        """One of fractional, classical and inconclusive. None with `drift=False`."""
        return None if isinstance(self._finding, RatioTest) else self._finding.verdict

    @property
    def reasons(self) -> list[str]:
        """For the verdict, in sentences."""
        return [] if isinstance(self._finding, RatioTest) else list(self._finding.reasons)

    @property
    def log_bayes_factor(self) -> float | None:
        """For an order below 1, over the best ordinary explanation. None with `drift=False`."""
        return None if isinstance(self._finding, RatioTest) else self._finding.log_bayes_factor

    @property
    def alpha(self) -> float:
        """The best order; of several, the lowest."""
        return self._finding.alpha

    @property
    def interval(self) -> tuple[float, float]:
        """The orders that the test does not reject. It allows for serial correlation."""
        return self._finding.interval

    @property
    def p_value(self) -> float | None:
        """Of alpha = 1: by the bootstrap if one was run, or by the likelihood ratio with `drift=False`. Else None."""
        if isinstance(self._finding, RatioTest):
            return self._finding.p_value
        if isinstance(self._finding, OrderTest) and self._finding.bootstrap:
            return self._finding.bootstrap.p_value
        return None

    @property
    def _view(self) -> View[Any]:
        from fracfit._report.order import explained, pooled, ratio

        if isinstance(self._finding, PooledOrder):
            return pooled
        return ratio if isinstance(self._finding, RatioTest) else explained


@spelling_out_settings
def order(
    study: StudyLike | pd.DataFrame | Sequence[StudyLike | pd.DataFrame],
    *,
    data: Data | None = None,
    against: Source | Sequence[Source] = (),
    drift: bool = True,
    bootstrap: int = 0,
    model: Source | None = None,
    country: str | Sequence[str] | None = None,
    window: Window | None = None,
    overrides: Mapping[str, Any] | None = None,
    population: float | None = None,
    starts: int = FIT.starts,
    solver: str | None = None,
    seed: int = SEED,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Unpack[EpidemicSettings],
) -> OrderResult:
    """Ask whether the data support a fractional order that no ordinary explanation accounts for.

    Args:
        study: A study, its name or file, or data. Several are pooled.
        data: As in `fit`.
        against: Rival models, built in or as files.
        drift: Whether to try the ordinary explanations. Without them there is no verdict, but only the
            likelihood-ratio test of the model as written, with constant rates.
        bootstrap: How many data sets to simulate with alpha = 1, for a p-value.
        model: The model for data.
        country: The place to read from the data. Several are pooled.
        window: The first and the last day.
        overrides: Changes to the study, as `--set` makes them.
        population: How many people there are.
        starts: How many starts a search has.
        solver: The solver's name.
        seed: The same seed gives the same result.
        jobs: How many cores to use; by default all.
        scheduler: The address of a Dask scheduler to run on.
        out: A folder in which to save the run and its report.
        resume: Whether to continue the run in `out`.
        overwrite: Whether to replace it.
        progress: Whether to show progress.

    Returns:
        The verdict, with its reasons and the orders that the data allow.
    """
    places = _places(study, model, country, window, overrides, solver, data=data, population=population, **settings)
    rivals = [against] if isinstance(against, str | Path | Mapping) else list(against)
    if rivals and not drift:
        raise FracfitError("--no-drift tests the model against no rival. Leave out --against or --no-drift.")
    replicates = whole_number("bootstrap", bootstrap, _FEWEST_REPLICATES, _MOST_REPLICATES) if bootstrap else 0
    starts = checked_starts(starts)
    first, *others = places.values()
    identity = {
        "command": "order",
        **fingerprint(first),
        "number of starts": starts,
        "choice of drift": bool(drift),
        "set of rivals": digest([fingerprint(rival_of(first, source)) for source in rivals]),
        "list of places": digest([fingerprint(place) for place in others]),
    }
    run = Run(seed, jobs, out, resume, overwrite, progress, scheduler)
    if others:
        _check_poolable(places, drift, replicates)
        return run(lambda runner: OrderResult(assess_pooled(places, rivals, runner, seed, starts)), identity)
    if not drift:
        return run(lambda runner: OrderResult(ratio_test(first, replicates, runner, seed, starts)), identity)
    return run(lambda runner: OrderResult(assess_explained(first, rivals, replicates, runner, seed, starts)), identity)


def _places(
    source: Any, model: Any, country: Any, window: Any, overrides: Any, solver: str | None, **settings: Any
) -> dict[str, Study]:
    """By their names: their countries, if those tell them apart."""
    if not (isinstance(source, list | tuple) or model or country or window or overrides):
        return {"": as_study(source, solver, **settings)}
    cases = crossed(source, model, country, window, solver, bool(overrides))
    studies = [case.load(overrides or {}, **settings) for case in cases]
    countries = [study.dataset.country or "" for study in studies]
    return dict(zip(countries if len({"", *countries}) > len(studies) else labels_of(cases), studies, strict=True))


def _check_poolable(places: Mapping[str, Study], drift: bool, replicates: int) -> None:
    if not drift or any(study.model.space for study in places.values()):
        raise FracfitError(
            "Pooling adds up a misfit that places share, so each must face drifting rates first. Leave out --no-drift "
            "and any [space], or test one place at a time."
        )
    if replicates:
        raise FracfitError("The bootstrap is for one place at a time. Leave out --bootstrap.")
    for (one, a), (other, b) in combinations(places.items(), 2):
        if _share_reports(a.dataset, b.dataset):
            raise FracfitError(f"{one} and {other} have reports in common, which would count twice. Leave one out.")


def _share_reports(a: Dataset, b: Dataset) -> bool:
    if a.country and a.country == b.country and a.start and b.start:
        return -b.days < (b.start - a.start).days < a.days
    return any(np.array_equal(x.values, y.values) for x in a.series.values() for y in b.series.values())
