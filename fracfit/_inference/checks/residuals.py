"""What a fit's residuals say: whether its curve follows the data, and whether its noise model holds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from fracfit._arrays import Array
from fracfit._diagnostics import Diagnostic
from fracfit._inference.checks.conventions import initial_rows
from fracfit._inference.fitted import Fitted
from fracfit._noise import NOISES
from fracfit._study.study import Study
from fracfit._study.totals import running_totals

_MOST_MISSED = 0.25  # of the variance of a rolling mean; simulated right models miss under a tenth
_BEYOND_NOISE = 3.0  # times what independent errors would leave
_STRONG = 0.9  # a serial correlation
_DAYS, _REPORTS = 7, 3  # that a rolling mean spans
_DRIFT = (
    "Let transmission change with time (--drift). Fit one wave otherwise, from the day when its growth begins (`start` "
    "and `end`)."
)
_MORE_DRIFT = "Let a further rate drift (drift = true), widen the bounds, or check the population."


def autocorrelation(residuals: Array, lag: int = 1) -> float:
    centred = residuals - residuals.mean()
    return float(centred[lag:] @ centred[:-lag] / max(centred @ centred, 1e-300)) if lag < len(centred) else 0.0


def is_correlated(residuals: Array) -> bool:
    """Whether the lag-1 correlation is above 0.2, and significant at 1%."""
    return autocorrelation(residuals) > max(0.2, 2.33 / np.sqrt(len(residuals)))


def ljung_box(residuals: Array, fitted: int = 1) -> float:
    """The p-value of no serial correlation up to lag 10, after `fitted` parameters for it were estimated.

    Q = n (n + 2) sum_k r_k^2 / (n - k) is about chi-squared, for autocorrelations r_k (Ljung and Box 1978).
    """
    size = len(residuals)
    lags = range(1, min(10, size // 4) + 1)
    statistic = size * (size + 2) * sum(autocorrelation(residuals, lag) ** 2 / (size - lag) for lag in lags)
    return float(stats.chi2.sf(statistic, len(lags) - fitted)) if len(lags) > fitted else 1.0


def noise(fit: Fitted) -> Iterator[Diagnostic]:
    """Serial correlation, a weekly rhythm, outliers, too much scatter, and a curve at zero under data that are not."""
    study, missed, totals = fit.study, misfits(fit), running_totals(fit.study)
    initial = initial_rows(fit)
    for name, seen in study.observations.items():
        if (part := fit.curves[fit.curves["series"] == name]).empty:
            continue
        residuals, table = part["residual"].to_numpy(), f"[observe.{name}]"
        if name not in totals:  # which have their own warning
            yield from _correlation(study, name, residuals, seen.correlation is None and name not in missed)
        if not seen.weekday and not study.is_least_squares and follows_the_week(part):
            cause = f"The residuals of {name} depend on the day of the week."
            yield Diagnostic("weekday_pattern", cause, f"Add {_switch(name, 'weekday')}.", series=name)
        yield from _outliers(study, name, part[1:] if name in initial else part)
        scatter = float(np.mean(residuals**2))
        if scatter > 1.5 and stats.chi2.sf(scatter * len(part), len(part)) < 1e-3:
            spread = NOISES[seen.noise].spread
            remedy = f"Estimate {spread} within wider bounds" if spread else 'Use noise = "negbin"'
            yield Diagnostic(
                "overdispersed",
                f"{name} scatters {np.sqrt(scatter):.1f} times as widely as its noise model allows, so the intervals "
                "are too narrow.",
                f"{remedy} under {table}.",
                series=name,
            )
        if (part["fitted"] <= NOISES[seen.noise].floor).any() and part["observed"][part["fitted"] <= 1e-12].any():
            cause = f"The fitted {name} is zero or negative where the data are not."
            yield Diagnostic("curve_at_zero", cause, f"Check its expression under {table}.", series=name)


def runaway_correlation(fit: Fitted) -> Iterator[Diagnostic]:
    """n reports with the lag-1 correlation phi are worth n (1 - phi) / (1 + phi) independent ones."""
    for name, seen in fit.study.observations.items():
        if seen.correlation and seen.correlation.name in fit.study.free:
            phi, size = fit.values[seen.correlation.name], len(fit.study.dataset.series[name].values)
            if phi > _STRONG and size * (1 - phi) / (1 + phi) < 1:
                yield Diagnostic(
                    "runaway_correlation",
                    f"The serial correlation of {name} has run to {phi:.3f}, at which its {size} reports are worth "
                    "less than one. The noise then stands in for the model, whose curve can lie far from the data.",
                    f"Fix the correlation (--set observe.{name}.correlation=0.5), or try another model.",
                    series=name,
                )


def _correlation(study: Study, name: str, residuals: Array, can_add: bool) -> Iterator[Diagnostic]:
    """Correlated noise is no remedy for a curve that misses the data: it lets the curve drift further."""
    lag_one, error = autocorrelation(residuals), 1 / np.sqrt(len(residuals))
    adding = f"Add {_switch(name, 'correlation')}."
    adding = f"Fit without least squares, and a{adding[1:]}" if study.is_least_squares else adding
    if is_correlated(residuals):
        remedy = adding if can_add else "The model misses part of the curve: try another, or a shorter window."
        yield Diagnostic(
            "serial_correlation",
            f"The residuals of {name} are serially correlated ({lag_one:.2f} at lag 1), so the intervals are too "
            "narrow and the gain over alpha = 1 is overstated.",
            remedy,
            series=name,
        )
    elif can_add and lag_one > 0 and lag_one + 1.96 * error > 0.5 and "noise" not in (study.spec.choose or ()):
        yield Diagnostic(
            "correlation_possible",
            f"{len(residuals)} reports of {name} are too few to rule out strong serial correlation ({lag_one:.2f} at "
            f"lag 1), which would make the intervals too narrow.",
            f"{adding} Then compare them.",
            series=name,
        )


def _switch(series: object, key: str) -> str:
    return f"{key} = true under [observe.{series}] (--set observe.{series}.{key}=true)"


def _outliers(study: Study, name: str, part: pd.DataFrame) -> Iterator[Diagnostic]:
    """Residuals that one fit in a thousand would have by chance. A run of them is a misfit, not an outlier.

    A gross one widens the fitted noise and so hides, but still stands far from its neighbours.
    """
    residuals = part["residual"]
    spikes = (residuals - residuals.rolling(5, center=True, min_periods=1).median()).abs()
    stands_out = (residuals.abs() > 3) & (spikes > 8 * residuals.diff().abs().median())
    far = part[stands_out | ((residuals.abs() > stats.norm.isf(0.0005 / len(part))) & (spikes > 3))]
    if 0 < len(far) <= max(3, len(part) // 30):
        listed = ", ".join(
            f"{y:,.6g} on {study.day_label(t - 1)}" for y, t in zip(far["observed"], far["t"], strict=True)
        )
        cause, remedy = (
            f"{name} has outliers, which pull on the fit: {listed}.",
            "If one is a slip, correct it or empty its cell.",
        )
        yield Diagnostic("outliers", cause, remedy, series=name, dates=[study.day_label(t - 1) for t in far["t"]])


def follows_the_week(part: pd.DataFrame) -> bool:
    """An analysis of variance by weekday, on the changes from one day to the next, which a slow misfit leaves alone."""
    changes = part.assign(change=part["residual"].diff())[part["t"].diff() == 1]
    groups = [group.to_numpy() for _, group in changes.groupby(changes["t"] % 7)["change"]]
    return len(groups) == 7 and len(changes) >= 28 and stats.f_oneway(*groups).pvalue < 2e-4


def misfits(fit: Fitted) -> list[str]:
    """The series whose curve misses more than a quarter of the variance of their rolling mean.

    A likelihood does not tell: a wide enough or correlated enough noise explains any gap between curve and data.
    """
    parts = fit.curves.groupby("series", sort=False)
    return [str(name) for name, part in parts if _misses(part, fit.study.observations[str(name)].kind == "flow")]


def misfit(fit: Fitted) -> Iterator[Diagnostic]:
    if names := misfits(fit):
        yield Diagnostic(
            "misfit",
            f"The curve does not follow {', '.join(names)}: it misses more than a quarter of the rise and fall.",
            f"Look at the plot. {_remedy_for_a_misfit(fit.study)}",
            series=names,
        )


def _remedy_for_a_misfit(study: Study) -> str:
    if study.clock.is_laboratory:
        return "Try another model, or widen the bounds."
    return _MORE_DRIFT if study.curves else _DRIFT


def _misses(part: pd.DataFrame, is_flow: bool) -> bool:
    if len(part) < 3 * _REPORTS:
        return False
    observed, fitted = (part[column] / (part["days"] if is_flow else 1) for column in ("observed", "fitted"))
    gaps = observed - fitted
    week = round(_DAYS / part["t"].diff().median())
    width = max(_REPORTS, min(week, len(part) // 4))  # a longer mean would flatten a short outbreak
    missed = np.square(gaps.rolling(width).mean()).mean()
    noise = np.square(gaps.diff()).mean() / 2 / width  # what independent errors would leave in a rolling mean
    variation = observed.rolling(width).mean().var(ddof=0)
    return bool(missed > _BEYOND_NOISE * noise and missed - noise > _MOST_MISSED * variation > 0)
