"""Why a forecast may be less sure than its bands look."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fracfit._inference.cautions import UNCONVERGED
from fracfit._objective.problems import covariate_table
from fracfit._record import Record
from fracfit._study.study import Study

_RECENT = 7  # reports
_FAR_OFF = 3.0  # standard errors


def forecast_warnings(fit: Record, study: Study, days: int, failed: float) -> Iterator[str]:
    yield from _posterior_warnings(fit, study)
    if failed:
        yield (
            f"The solve failed for {failed:.2%} of the draws, which are left out, so the quantiles may miss the most "
            "extreme futures. Forecast fewer days, or check the equations."
        )
    yield from _recent_misfits(study, fit.tables["curves"])
    yield from (text for text in fit.header["warnings"] if not text.startswith(UNCONVERGED))
    for name, values in zip(study.model.covariates, covariate_table(study), strict=True):
        yield f"The covariate {name} is held at its last value in the window, {values[-1]:.6g}, from then on."
    if days > study.dataset.days:
        yield f"The forecast is longer than the {study.dataset.days} days of data, so it rests mostly on the model."


def _posterior_warnings(fit: Record, study: Study) -> Iterator[str]:
    sampler = fit.header["sampler"]
    if sampler is None and study.free:
        yield (
            "The fit has no posterior draws, so the forecast treats the best fit as exact and its intervals are too "
            "narrow. Fit with sampling: the same command with --resume, and without --no-sample."
        )
    if sampler and not sampler["converged"]:
        yield (
            "The fit's sampler had not converged, so the forecast's intervals are not reliable. Continue the fit with "
            f"--resume --max-steps {4 * sampler['max_steps']}."
        )


def _recent_misfits(study: Study, curves: pd.DataFrame) -> Iterator[str]:
    """With independent errors a forecast starts from the fitted curve, wherever the last reports are."""
    for name, part in curves.groupby("series", sort=False):
        recent = part["residual"].to_numpy()[-_RECENT:]
        is_off = abs(recent.sum()) > _FAR_OFF * np.sqrt(len(recent))
        if is_off and study.observations[str(name)].correlation is None:
            side, error = ("below", "low") if recent.sum() > 0 else ("above", "high")
            yield (
                f"The fit lies well {side} the last {len(recent)} reports of {name}, so the forecast probably starts "
                f"too {error}. Try another model, a later start, or correlation = true under [observe.{name}]."
            )
