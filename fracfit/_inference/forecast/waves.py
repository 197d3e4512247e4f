"""What a series' own waves say about the coming weeks: how high they rose, how fast they turned, and when.

The model `outlook` is fitted to the last weeks alone. The years before reach it through its priors, by a regression on
the weekly counts y_j. Their growth is taken as the logarithm of a reproduction number,

    (G / 7 days) log(y_(j+1) / y_j) = level + season(t_j) - caution m_j / 100 + drift_j + noise_j,

which is the model's own transmission to first order in the growth (Wallinga and Lipsitch 2007). G is the generation
time, m the index of recent counts over the height of the waves, and the season a sum of yearly harmonics (Serfling
1963). The drift has the model's Matern covariance, and the harmonics have normal priors, so both integrate out exactly.
They shrink a yearly pattern towards none until several years agree on it. Only ratios of counts enter, so nothing
depends on what share of the infections the series counts. The model's own `caution` refers to its `wave_height`, so the
prior is scaled to that.

The constants were chosen on the forecasts that docs/forecasts.md names.
"""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from fracfit._arrays import Array
from fracfit._loaders.dataset import Series
from fracfit._models.expression import evaluate
from fracfit._study.epidemic import generation_time
from fracfit._study.files import FORECAST_MODEL
from fracfit._study.formulas import rounded
from fracfit._study.load import model_of
from fracfit._study.population import NO_POPULATION
from fracfit._study.priors import Prior, PriorSpec, lognormal
from fracfit._study.spec import ParameterSpec, Spec, guess
from fracfit._study.staging import scaled
from fracfit._study.study import Drift, Parameter, Study

_YEAR = 365.25
_GENERATION, _REMOVAL = 6.0, 0.333  # the generation time and the gamma for which the model's priors are written
_YEARS_READ, _YEARS_OF_HEIGHT = 3, 2  # older waves add nothing, and may be a pandemic's
_HARMONICS = 0.12 / np.arange(1, 4)  # the prior standard deviation of each, in log R
_LEVEL, _LEVEL_SD = 0.08, 0.05  # of log R when counts are few, as in the prior of beta
_NOISE = 0.01  # the variance of a week's log count, beyond counting noise
_STEEPEST = 0.8  # a log R further from 0 is a change in reporting more often than not, and is cut to this
_RISING = 28  # the last days are left out of the height, so that a wave which breaks the record is seen to
_MOST_INDEX = 3.0  # no count is taken for more than so many times the height
_LEAST_WAVE = 0.1  # the share of the highest count below which a rise and fall says nothing of the waves' height
_SPIKE = 2.0  # a week more than this many times both its neighbours is taken for a backlog
_CAUTION = Parameter(40, Prior("lognormal", (3.7, 1.2), 0.1, 1000))  # at the height of the waves
# This module is the other half of outlook.toml, and so knows that file's parameters.
_NEEDED = {"force", "wave_height", "caution", "recall", "beta", *(f"season_{k}" for k in (1, 2, 3))}


@dataclass(frozen=True, eq=False)
class Weeks:
    """The counts in periods of `width` days that end at `ends`. One that reports cover less than half of is NaN."""

    ends: Array
    counts: Array
    width: int

    @classmethod
    def of(cls, series: Series) -> "Weeks":
        """Counted back from the last report, to the first count at most."""
        width, last = max(7, round(series.step)), int(series.end[-1])
        span = min(last - series.begin[series.values > 0][0], _YEARS_READ * _YEAR)
        count = max(1, int(span // width))
        days = np.arange(last - count * width, last)
        report = np.searchsorted(series.end, days, "right")
        is_covered = (series.begin[report] <= days).reshape(count, width)
        daily = (series.values.clip(0) / (series.end - series.begin))[report].reshape(count, width)
        share = is_covered.mean(axis=1)
        counts = (daily * is_covered).sum(axis=1) / np.where(share >= 0.5, share, np.nan)
        return cls((days[width - 1 :: width] + 1).astype(float), counts, width)

    @property
    def height(self) -> float:
        """The highest count of the last years before the last weeks; or a share of the highest since, if more.

        If no wave has come and gone, it is the highest count so far.
        """
        padded = np.pad(self.counts, 1, constant_values=np.nan)
        believed = np.fmin(self.counts, _SPIKE * np.fmax(padded[:-2], padded[2:]))
        age = self.ends[-1] - self.ends
        is_read = ~np.isnan(self.counts) & (age < _YEARS_OF_HEIGHT * _YEAR)
        counts, highest = believed[is_read], float(believed[is_read].max(initial=1))
        has_halved = counts > 2 * np.minimum.accumulate(counts[::-1])[::-1]
        if not (has_halved & (counts > _LEAST_WAVE * highest)).any():
            return highest
        return max(highest / _MOST_INDEX, float(counts[age[is_read] >= _RISING].max(initial=1)))

    def index(self, recall: float) -> Array:
        """The model's m at the end of each period. As there, counts were steady before the first."""
        known, kept = ~np.isnan(self.counts), math.exp(-self.width / recall)
        filled = np.interp(self.ends, self.ends[known], self.counts[known])
        index = np.empty(len(filled))
        for j, count in enumerate(filled):
            index[j] = kept * (index[j - 1] if j else count) + (1 - kept) * count
        return np.minimum(index / self.height, _MOST_INDEX)


def learned_from(study: Study, first: int) -> tuple[dict[str, ParameterSpec], list[str]]:
    """The parameters for the window that begins on the day `first`, and notes that say what they hold.

    A study that is not built on `outlook` gets none. One that sets `caution` or `force` keeps its caution.
    """
    entries = study.spec.parameters
    (name, series), *others = study.dataset.series.items()
    if others or series.kind != "flow" or not entries.keys() >= _NEEDED or not study.curves:
        return {}, []
    weeks = Weeks.of(series)
    height = weeks.height / weeks.width
    stretch = round(_generation_days(study) / _GENERATION, 2)
    values, learned = study.values, {}
    if study.population == NO_POPULATION and _is_default(study, "wave_height"):
        values["wave_height"] = rounded(height, 4)
        learned["wave_height"] = entries["wave_height"].set_to(values["wave_height"])
    formula = entries["wave_height"].formula
    if "wave_height" not in values and not (formula and formula.names <= values.keys()):
        return {}, []
    own = float(evaluate(formula, values)) if formula and "wave_height" not in values else values["wave_height"]
    is_learned = _is_default(study, "caution") and _is_default(study, "force")
    high = height if is_learned and "wave_height" not in values else own
    caution = _CAUTION if is_learned else study.parameters["caution"]
    has_years = study.clock.step == study.time_unit == "day" and len(weeks.ends) * weeks.width >= _YEAR - 7
    centre, spread, harmonics = _regression(values, caution, weeks, height / high, has_years, stretch)
    if is_learned:
        start = float(np.clip(rounded(math.exp(centre), 4), *caution.bounds))
        entry = entries["caution"].between(*caution.bounds, start).but(prior=_lognormal(centre, spread))
        learned["caution"] = scaled(entry, own / high)
    learned |= _stretched(study, stretch)
    if "I0" in study.free and entries["I0"].start == _outlook().parameters["I0"].start:
        rates = (series.values / (series.end - series.begin))[series.begin >= first]
        first_week = rates[: max(1, int(7 // series.step))]
        learned["I0"] = entries["I0"].but(start=guess(rounded(3 * first_week.mean(), 3)))
    learned |= _season(study, stretch * harmonics, first + _delay_days(study, name))
    return learned, _notes(study, name, weeks, stretch * harmonics * study.values.get("seasonality", 1))


def _season(study: Study, harmonics: Array, start: float) -> dict[str, ParameterSpec]:
    """Each harmonic's amplitude, and a day on which it peaks, counted from `start`."""
    values = {}
    for k, harmonic in enumerate(harmonics, 1):
        day = (np.angle(harmonic) * _YEAR / (2 * np.pi * k) - start) % (_YEAR / k) if harmonic else 0
        values[f"season_{k}"] = round(float(abs(harmonic)), 4)
        values[f"season_day_{k}"] = round(float(day), 1)
    return {name: study.spec.parameters.get(name, ParameterSpec()).set_to(value) for name, value in values.items()}


@cache
def _outlook() -> Spec:
    return model_of(FORECAST_MODEL)


def _is_default(study: Study, name: str) -> bool:
    own, default = study.spec.parameters[name], _outlook().parameters[name]
    return (own.value, own.bounds, own.prior) == (default.value, default.bounds, default.prior)


def _regression(
    values: Mapping[str, float], caution: Parameter, weeks: Weeks, scale: float, has_years: bool, stretch: float
) -> tuple[float, float, Array]:
    """The posterior mean and spread of log caution; and each harmonic's mean, as cosine's + i sine's weight.

    `scale` is the waves' height over the count to which `caution` refers, and `stretch` the generation time over
    `_GENERATION`.
    """
    per_period = _GENERATION / weeks.width
    growth = per_period * np.diff(np.log1p(weeks.counts))
    known = np.isfinite(growth)
    t, index = weeks.ends[:-1][known], scale * weeks.index(values["recall"])[:-1][known]
    angles = 2 * np.pi * np.outer(t, np.arange(1, len(_HARMONICS) + 1)) / _YEAR
    yearly, variances = np.hstack([np.cos(angles), np.sin(angles)]), np.tile(_HARMONICS, 2) ** 2 * has_years
    lags = np.sqrt(3) * np.abs(t[:, None] - t) / values[Drift.length_of("beta")]
    differences = per_period * np.diff(np.eye(len(weeks.ends)), axis=0)[known]
    covariance = (
        _LEVEL_SD**2
        + (yearly * variances) @ yearly.T
        + values[Drift.size_of("beta")] ** 2 * (1 + lags) * np.exp(-lags)
        + (differences * (_NOISE + 1 / (1 + np.nan_to_num(weeks.counts)))) @ differences.T
    )
    columns = np.column_stack([growth[known].clip(-_STEEPEST, _STEEPEST) - _LEVEL, index / 100, yearly])
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), columns)
    grid = np.geomspace(max(caution.bounds[0], 1e-3), caution.bounds[1], 400) if caution.prior else None
    grid = np.array([max(caution.typical, 1e-9) / stretch]) if grid is None else grid
    logs = -0.5 * np.square(whitened[:, :1] + grid * whitened[:, 1:2]).sum(axis=0)
    weights = scipy.special.softmax(logs + (caution.prior.log_kernel(grid) + np.log(grid) if caution.prior else 0))
    centre = weights @ np.log(grid)
    spread = math.sqrt(weights @ (np.log(grid) - centre) ** 2)
    cosines, sines = np.split(variances * (whitened[:, 2:].T @ (whitened[:, :2] @ [1, weights @ grid])), 2)
    return centre + math.log(stretch), max(spread, 0.02), cosines + 1j * sines


def _stretched(study: Study, stretch: float) -> dict[str, ParameterSpec]:
    """The priors of beta and its drift for another generation time, such that they expect the same growth."""
    level = _LEVEL * (stretch - 1) + math.log(study.values.get("gamma", _REMOVAL) / _REMOVAL)
    changed = {}
    for name, shift in ((Drift.size_of("beta"), math.log(stretch)), ("beta", level)):
        entry = study.spec.parameters.get(name, ParameterSpec())
        if not (shift and entry.prior and entry.prior.family == "lognormal"):
            continue
        centre, spread = entry.prior.arguments
        if name != "beta" or spread == _LEVEL_SD:
            start = guess(rounded(math.exp(centre + shift), 4))
            changed[name] = entry.but(prior=_lognormal(centre + shift, spread), start=start)
    return changed


def _lognormal(centre: float, spread: float) -> PriorSpec:
    return lognormal(round(float(centre), 3), round(spread, 3))


def _generation_days(study: Study) -> float:
    time = generation_time(study)
    return float(study.clock.days_per_unit * time.mean) if time else _GENERATION


def _delay_days(study: Study, name: str) -> float:
    """Transmission rises this long before the reports do."""
    delay = study.observations[name].delay
    return float(study.clock.days_per_unit * delay.value) if delay and delay.op == "number" else 0.0


def _notes(study: Study, name: str, weeks: Weeks, harmonics: Array) -> list[str]:
    period = study.clock.span(weeks.width)
    notes = [f"{name}: from the last two years, a high wave is taken to be {weeks.height:,.0f} in {period}."]
    if harmonics.any() and (start := study.dataset.start):
        days = np.arange(365)
        season = (np.exp(-2j * np.pi * np.outer(days, np.arange(1, len(harmonics) + 1)) / _YEAR) @ harmonics).real
        high, low = (f"{start + dt.timedelta(days=int(day)):%B}" for day in (season.argmax(), season.argmin()))
        notes.append(
            f"{name}: by the last {len(weeks.ends) * weeks.width / _YEAR:.1f} years, transmission is "
            f"{np.expm1(np.ptp(season)):.0%} higher in {high} than in {low}. --set seasonality=0 leaves that out."
        )
    return notes
