"""What a comparison says of each of several fits, be they of rival models or of operators."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from fracfit._diagnostics import Diagnostic
from fracfit._inference.checks import warnings_of
from fracfit._inference.compare.fits import rmse
from fracfit._inference.fitted import Fitted
from fracfit._results.posterior import central

Fits = Mapping[str, Fitted]


def measures(fit: Fitted) -> dict[str, float]:
    """Alpha's interval is the profile likelihood's; or the credible one, which belongs to `alpha_median`."""
    order, profile = fit.study.order, fit.maximum.profile
    interval = dict(zip(("low", "high"), profile.interval() if profile else (np.nan, np.nan), strict=True))
    interval |= _credible(fit, order)
    return {
        "alpha": fit.values.get(order, np.nan),
        **{f"alpha_{key}": value for key, value in interval.items()},
        "log_likelihood": fit.maximum.best.log_likelihood,
        "aic": fit.maximum.best.aic,
        "rmse": rmse(fit.curves),
    }


def estimates_table(label: str, fits: Fits) -> pd.DataFrame:
    """The orders and the estimated parameters. `label` heads the column of the fits' names."""
    rows = [
        {label: name, "parameter": key, "estimate": fit.values[key]} | _credible(fit, key)
        for name, fit in fits.items()
        for key in dict.fromkeys([*fit.study.orders, *fit.study.free])
    ]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=[label, "parameter", "estimate"])


def curves_table(label: str, fits: Fits) -> pd.DataFrame:
    shown = [label, "series", "date", "t", "observed", "fitted"]
    return pd.concat([fit.curves.assign(**{label: name})[shown] for name, fit in fits.items()], ignore_index=True)


def warnings_by_fit(fits: Fits) -> Iterator[Diagnostic]:
    """Each once. What does not hold for every fit is given under the names of those for which it does."""
    owners: dict[Diagnostic, list[str]] = {}
    for name, fit in fits.items():
        for warning in dict.fromkeys(warnings_of(fit)):
            owners.setdefault(warning, []).append(name)
    for warning, names in owners.items():
        needs_no_name = len(names) == len(fits) or warning.code == "operator_jumps"
        yield warning if needs_no_name else warning.about(", ".join(names))


def _credible(fit: Fitted, name: str) -> dict[str, float]:
    return central(fit.posterior.columns[name]) if fit.posterior and name in fit.posterior.names else {}
