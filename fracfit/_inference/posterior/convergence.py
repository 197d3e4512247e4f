"""Whether draws can be trusted: their effective number, and whether the ensembles agree."""

from collections.abc import Mapping

import numpy as np

from fracfit._arrays import Array
from fracfit._results.posterior import RHAT
from fracfit._study.study import Study

_WATCHED = 8  # places on each curve


def checks_of(study: Study, rows: Array) -> tuple[dict[str, float], dict[str, float]]:
    """The sample size and R-hat of each parameter, and the worst of each curve. `rows` are a chain's."""
    watched = {name: [name] for name in study.free}
    for curve in study.curves:
        places = np.linspace(1, curve.count - 2, _WATCHED).astype(int)
        watched[f"{curve.name}(t)"] = [curve.coefficients[place] for place in places]
    ess, rhat = {}, {}
    for name, columns in watched.items():
        sizes, ratios = zip(*(diagnostics(rows[..., study.columns.index(one)]) for one in columns), strict=True)
        ess[name] = min(sizes)
        rhat[name] = max(ratios)
    return ess, rhat


def unconverged(ess: Mapping[str, float], rhat: Mapping[str, float], target_ess: int) -> tuple[str, ...]:
    return tuple(name for name in ess if ess[name] < target_ess or rhat[name] > RHAT)


def diagnostics(draws: Array) -> tuple[float, float]:
    """Effective sample size and rank-normalised split R-hat (Vehtari et al. 2021) of [ensemble, step, walker].

    R-hat = sqrt(variance of all draws / mean variance within a chain), and ESS = draws / (1 + 2 sum_k rho_k).
    R-hat compares whole ensembles, since the walkers of one are not independent. The sample size treats each walker
    as a chain, so that one stuck walker pulls it down; it is the smaller of the bulk's and the tails'.
    """
    from arviz_stats.base import array_stats

    ensembles, steps, _ = draws.shape
    walkers = draws.swapaxes(1, 2).reshape(-1, steps)
    with np.errstate(all="ignore"):
        bulk, tail = array_stats.ess(walkers, method="bulk"), array_stats.ess(walkers, method="tail", prob=(0.05, 0.95))
        rhat = array_stats.rhat(draws.reshape(ensembles, -1))
    return float(np.nan_to_num(min(bulk, tail))), float(np.nan_to_num(rhat, nan=99, posinf=99))
