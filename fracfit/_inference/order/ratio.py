"""The likelihood-ratio test of alpha = 1, and the interval that goes with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import stats

from fracfit._errors import SolverError
from fracfit._inference.optimum.maximum import Maximum, maximise
from fracfit._inference.optimum.optimise import Optimiser, highest
from fracfit._inference.optimum.profile import DROP_95, profile
from fracfit._inference.optimum.search import check_fittable
from fracfit._models.expression import ZERO, evaluate
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Arrays, Runner, generator
from fracfit._progress import bar
from fracfit._results.fit import Estimate, Interval
from fracfit._results.order import Bootstrap, RatioSummary
from fracfit._study.study import Study
from fracfit._study.variations import free_orders

_REPLICATES_PER_TASK = 5
_LOWER_ORDERS = (0.97, 0.85, 0.65)


@dataclass(frozen=True)
class Ratio:
    """`gain` is the log-likelihood won over alpha = 1. Twice that, over `correction`, is the test statistic.

    Of several orders, `alpha` is the lowest, and `each` has them all.
    """

    alpha: float
    interval: tuple[float, float]
    gain: float
    correction: float
    each: dict[str, Estimate] = field(default_factory=dict)

    @property
    def statistic(self) -> float:
        return 2 * self.gain / self.correction

    @property
    def p_value(self) -> float:
        """alpha = 1 is a boundary, so the null is half chi2(0) and half chi2(1) (Self and Liang 1987).

        For k orders, half chi2(k - 1) and half chi2(k) gives an upper limit (Kodde and Palm 1986).
        """
        degrees = [k for k in (len(self.each) - 1, len(self.each)) if k > 0] or [1]
        return float(stats.chi2.sf(self.statistic, degrees).sum() / 2) if self.gain > 0 else 1.0


def ratio_of(
    study: Study,
    runner: Runner,
    seed: int,
    starts: int,
    hints: Sequence[Mapping[str, float]] = (),
    corrected: bool = True,
    depth: float = 2.0,
) -> tuple[Ratio, Maximum]:
    """Alpha is profiled out to `depth` of its corrected standard errors."""

    def correction(values: Mapping[str, float]) -> float:
        return small_sample_factor(study, values) if corrected else 1.0

    check_fittable(Likelihood.for_search(study))
    maximum = maximise(study, runner, seed, starts, hints, lambda values: depth * np.sqrt(correction(values)))
    best, classical = maximum.best, maximum.classical
    if classical is None:
        raise SolverError("The alpha = 1 model fails at every start, so there is nothing to test. Narrow the bounds.")
    factor, gain = correction(best.values), max(0.0, best.log_likelihood - classical.log_likelihood)
    profiles = {
        name: maximum.profile
        if name == study.order and maximum.profile
        else profile(Optimiser(maximum.likelihood), name, maximum.peaks, depth * np.sqrt(factor))
        for name in free_orders(study)
    }
    intervals = {name: curve.interval(DROP_95 * factor) for name, curve in profiles.items()}
    each = {name: order_estimate(best.values[name], ends) for name, ends in intervals.items()}
    lowest = lowest_of(each)
    several = each if len(each) > 1 else {}
    ratio = Ratio(best.values[lowest], intervals[lowest], gain, factor, several)
    return ratio, replace(maximum, profile=profiles[lowest])


def order_estimate(order: float, interval: tuple[float, float]) -> Estimate:
    return Estimate(estimate=order, profile=Interval(low=interval[0], high=interval[1]))


def lowest_of(orders: Mapping[str, Estimate]) -> str:
    """The order that is most surely below 1; or, if none surely is, the one that could be lowest."""
    ends = {name: (order.profile.high, order.profile.low) for name, order in orders.items() if order.profile}
    return min(ends, key=ends.__getitem__)


def small_sample_factor(study: Study, values: Mapping[str, float]) -> float:
    """A Bartlett-type factor, 1 + 3 (p + 1) / n_eff, by which the likelihood ratio runs too high (after Bartlett 1937).

    A curve with p parameters absorbs part of slow noise, so the noise looks smaller and less correlated than it is.
    n observations with lag-1 correlation phi are worth n_eff = n (1 - phi) / (1 + phi) independent ones, where phi
    is first corrected for that bias. The 3 was set by simulation; benchmarks/calibration.py checks it on other seeds.
    """
    p = len(set(study.free) - study.noise_parameters)
    effective = 0.0
    for name, observation in study.observations.items():
        n = len(study.dataset.series[name].values)
        phi = max(0.0, float(evaluate(observation.correlation or ZERO, values)))
        phi = min(0.995, phi + (p * (1 + phi) + 2 * phi) / max(n, 1))
        effective += n * (1 - phi) / (1 + phi)
    return 1 + 3 * (p + 1) / effective


def bootstrap_gains(maximum: Maximum, replicates: int, runner: Runner, seed: int) -> np.ndarray:
    """The gain over alpha = 1 in data simulated from the alpha = 1 fit. NaN where a replicate could not be fitted."""
    assert maximum.classical is not None
    blocks = -(-replicates // _REPLICATES_PER_TASK)
    tasks = [(maximum.likelihood, maximum.classical.values, maximum.best.values, seed, b) for b in range(blocks)]
    with bar("Bootstrap", blocks) as update:
        results = runner.map(_replicates, tasks, remember="bootstrap", update=update)
    return np.concatenate([result["gains"] for result in results])[:replicates]


def _replicates(
    likelihood: Likelihood, null: dict[str, float], best: dict[str, float], seed: int, block: int
) -> Arrays:
    rng, row = generator(seed, "bootstrap", block), likelihood.row(null)
    return {"gains": np.array([_gain(likelihood.resampled(row, rng), null, best) for _ in range(_REPLICATES_PER_TASK)])}


def _gain(likelihood: Likelihood, null: dict[str, float], best: dict[str, float]) -> float:
    """The fractional model gets several starts: missing its peak here would make the real gain look too rare."""
    optimise, study = Optimiser(likelihood), likelihood.study
    at_one = dict.fromkeys(study.orders, 1.0)
    classical = optimise(null, at_one)
    starts = [best, *(classical.values | dict.fromkeys(free_orders(study), alpha) for alpha in _LOWER_ORDERS)]
    fractional = highest(map(optimise, starts))
    ordinary = highest([classical, optimise(fractional.values, at_one)]).log_likelihood
    return max(0.0, fractional.log_likelihood - ordinary) if np.isfinite(ordinary) else np.nan


def bootstrap_summary(gains: np.ndarray, observed: float) -> Bootstrap:
    """p = (1 + the gains at least as large) / (1 + all gains) (Davison and Hinkley 1997).

    A replicate that could not be fitted counts against the fractional model.
    """
    p_value = (1 + np.sum(~(gains < observed - 1e-6))) / (1 + len(gains))
    return Bootstrap(replicates=len(gains), failed=int(np.isnan(gains).sum()), p_value=float(p_value))


def ratio_summary(ratio: Ratio, p_value: float) -> RatioSummary:
    return RatioSummary(alpha=ratio.alpha, interval=ratio.interval, p_value=p_value, gain=ratio.gain)
