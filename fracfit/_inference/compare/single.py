"""The single series in a comparison: how long each holds, and its fit on those days, beside ABM's."""

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fracfit._arrays import Array
from fracfit._errors import FracfitError
from fracfit._inference.compare.costs import Bench, seconds
from fracfit._inference.compare.fits import PROFILE_DEPTH, Entry, Fit, profiled, timed_fit
from fracfit._inference.optimum.maximum import Maximum, Optimum, maximise
from fracfit._inference.optimum.optimise import Optimiser, Peak
from fracfit._inference.optimum.profile import Profile, profile
from fracfit._inference.optimum.search import SAME_LIKELIHOOD, check_fittable
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import SEARCH_TOLERANCE, Likelihood
from fracfit._objective.series import SeriesLikelihood
from fracfit._parallel import Runner
from fracfit._series.existence import NoSeriesError, check_expressions
from fracfit._series.methods import RECURRENCES
from fracfit._series.single import Single
from fracfit._series.system import System
from fracfit._study.study import Study

TOLERANCE = 1e-6
_WINDOW_STARTS = 8
_AGREEMENT = 0.01


@dataclass(frozen=True, eq=False)
class Singles:
    """`study` has the solver auto, and `row` is its best fit over the whole window.

    `rivals` collects ABM's fit for each number of days that a series was fitted on.
    """

    study: Study
    row: Array
    seed: int
    rivals: dict[int, Fit | None] = field(default_factory=dict)
    _optima: dict[int, dict[str, float]] = field(default_factory=dict)

    def entry(self, method: str, terms: int) -> Entry:
        entry = Entry(method, "single", terms=terms)
        try:
            valid_until = self._series(self.row, method, terms).valid_until
            cost = seconds(RECURRENCES[method], System(self.study.model_in_days, self.row), terms)
            entry = replace(entry, measures={"valid_days": max(valid_until, 0), "seconds_per_solve": cost})
            return self._with_fit(entry, self._fit(self._window(valid_until, method, terms), method, terms))
        except FracfitError as error:
            return replace(entry, note=error.reason if isinstance(error, NoSeriesError) else str(error))

    def history(self, method: str, terms: int) -> pd.DataFrame:
        """The error of a series that exists, on a grid that is fine at the start."""
        begin = self.study.begin
        elapsed = np.r_[0, np.geomspace(0.1, self.study.dataset.days - begin, 120)]
        solution = self._series(self.row, method, terms).approximant(elapsed)
        return Bench(self.study, self.row, begin + elapsed).history(solution)

    def _series(self, row: Array, method: str, terms: int) -> Single:
        return Single.of(self.study.model_in_days, row, method, terms, TOLERANCE, self.study.begin)

    def _window(self, valid_until: float, method: str, terms: int) -> Study:
        """The first days, as long as the series holds both for the whole window's best fit and for their own."""
        observed = {f"the observation of {name}": seen.mean for name, seen in self.study.observations.items()}
        check_expressions(System(self.study.model_in_days, self.row), observed)
        if not self.study.model.has_one_order and set(self.study.orders) & set(self.study.free):
            raise NoSeriesError("a fit would give its states different orders")
        fault = "It holds for too few days to fit"
        if reason := _unfittable(window := self.study.within(0, valid_until)):
            raise FracfitError(f"{fault}: {reason}.")
        while not _unfittable(window):
            days = window.dataset.days
            valid_until = self._series(np.array([list(self._optimum(window).values())]), method, terms).valid_until
            if valid_until >= days:
                return window
            window = self.study.within(0, max(valid_until, 0.75 * days))
        raise FracfitError(f"{fault}: with the parameters that suit its days, it ends sooner still.")

    def _optimum(self, window: Study) -> dict[str, float]:
        days = window.dataset.days
        if days not in self._optima:
            hint = dict(zip(self.study.parameters, self.row[0], strict=True))
            self._optima[days] = maximise(window, Runner(), self.seed, _WINDOW_STARTS, [hint], depth=0).best.values
        return self._optima[days]

    def _fit(self, window: Study, method: str, terms: int) -> Fit:
        """Optimise from the best fits of the whole window and of these days. A series diverges at most other starts."""
        series, cube = SeriesLikelihood(window, SEARCH_TOLERANCE, method, terms), Hypercube(window)
        starts = [self._optimum(window), dict(zip(window.parameters, self.row[0], strict=True))]
        began = time.thread_time()
        peaks = [Optimiser(series)(start, precision=1e-6, steps=300) for start in starts]
        peak = peaks[int(peaks[1].log_likelihood > peaks[0].log_likelihood + _AGREEMENT)]
        spent, moved = time.thread_time() - began, _mismatch(window, peak)
        valid_until = self._series(series.row(peak.values), method, terms).valid_until
        if not (moved <= _AGREEMENT and valid_until >= window.dataset.days):
            raise FracfitError(
                f"Its fit to {window.clock.span(window.dataset.days)} is dropped: it does not hold at its own optimum."
            )
        tally = len(peaks), sum(other.log_likelihood >= peak.log_likelihood - SAME_LIKELIHOOD for other in peaks)
        best = Optimum(peak.values, peak.log_likelihood, window.free, cube.on_bound(peak.values), *tally, moved)
        return Fit(Maximum(series, best, None, (peak,), _alpha_profile(series, peak)), spent)

    def _with_fit(self, entry: Entry, fit: Fit) -> Entry:
        window, row = fit.likelihood.study, fit.likelihood.row(fit.values)
        bench, notes = Bench.daily(window, row), []
        assert entry.terms
        error = bench.error(self._series(row, entry.solver, entry.terms)(bench.times))
        measures = entry.measures | {"numerical_error": error}
        if window.dataset.days < self.study.within(0, measures["valid_days"]).dataset.days:
            notes.append("It is fitted to fewer days, because it ends sooner with the parameters that suit them.")
        if rival := self._rival(window):
            measures |= {
                "abm_alpha": rival.values.get(window.order, np.nan),
                "abm_log_likelihood": rival.log_likelihood,
            }
        if fit.maximum.profile:
            fit = profiled(fit, [window.order])
        elif window.order in window.free:
            notes.append("It gives alpha no interval, because it does not hold at the interval's ends.")
        return replace(entry, fit=fit, note=" ".join(notes), measures=measures)

    def _rival(self, window: Study) -> Fit | None:
        days = window.dataset.days
        if days not in self.rivals:
            self.rivals[days] = None
            with suppress(FracfitError):
                fit = timed_fit(window.solved_by("abm"), self.seed, _WINDOW_STARTS, [self._optimum(window)])
                self.rivals[days] = profiled(fit, [window.order] if fit.maximum.profile else [])
        return self.rivals[days]


def _unfittable(window: Study) -> str:
    """Why these days cannot be fitted, if they cannot."""
    size, needed = sum(len(series.values) for series in window.dataset.series.values()), len(window.free) + 2
    if size < needed:
        return f"{len(window.free)} parameters need {needed} observations"
    try:
        check_fittable(Likelihood.for_search(window))
    except FracfitError:
        return "the reports on those days are all zero"
    return ""


def _mismatch(window: Study, peak: Peak) -> float:
    """How far a series' log-likelihood is from a solver's."""
    solver = Likelihood.for_search(window).refined()
    return abs(float(solver(solver.row(peak.values))[0]) - peak.log_likelihood)


def _alpha_profile(series: SeriesLikelihood, peak: Peak) -> Profile | None:
    """None unless a solver gives the same interval: where the series diverges, its profile falls for no reason."""
    if series.study.order not in series.study.free:
        return None
    optimisers = map(Optimiser, (series, Likelihood.for_search(series.study)))
    own, true = (profile(one, series.study.order, [peak], PROFILE_DEPTH) for one in optimisers)
    (low, high), ends = true.interval(), np.array(own.interval())
    return own if np.abs(ends - (low, high)).max() <= 0.02 * (high - low) else None
