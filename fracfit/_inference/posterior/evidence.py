"""What the sampler's independent offers tell beside its draws: the evidence, and whether the draws have missed mass.

An offer's importance ratio is w = p / q, for the posterior p without its normalising constant and the mixture q.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from fracfit._arrays import Array

_BINS = 40  # of the draws' quantiles, along each axis
_HEAVIEST = 0.005  # the most mass that one offer may stand for, or its own error would hide what the others show
_STANDARD_ERRORS = 3.0  # that an excess must have: very many ranges are compared


@dataclass(frozen=True, eq=False)
class Offers:
    """Independent draws from a mixture. Of all the `attempts`, these `points` were inside the hypercube."""

    points: Array
    log_ratios: Array
    attempts: int

    @property
    def efficiency(self) -> float:
        """Their effective number, as Kish defines it, over their number.

        The ratios are truncated as Ionides (2008) does, or one rare offer would decide it.
        """
        if not np.isfinite(self.log_ratios).any():
            return 0.0
        ratios = np.exp(self.log_ratios - self.log_ratios.max())
        ratios = np.minimum(ratios, ratios.mean() * np.sqrt(len(ratios)))
        return float(ratios.mean() ** 2 / np.square(ratios).mean())


def log_evidence(offers: Offers, drawn_ratios: Array, ess: float) -> tuple[float, float]:
    """The log of the integral of p, and its standard error, by bridge sampling (Meng and Wong 1996).

    `drawn_ratios` are log w at posterior draws, which are worth `ess` independent ones. With the logistic function f
    and x = log(w ess / (Z attempts)), the integral Z is the root of

        sum over the offers of f(x) = ess * mean over the draws of f(-x).

    Unlike the mean of w, this has a finite variance however thin the mixture's tails are. The error is that of
    Fruhwirth-Schnatter (2004).
    """
    offered = np.pad(offers.log_ratios, (0, offers.attempts - len(offers.log_ratios)), constant_values=-np.inf)
    shift = np.log(ess / offers.attempts)

    def terms(log_z: float) -> tuple[Array, Array]:
        return expit(offered + shift - log_z), expit(log_z - shift - drawn_ratios)

    def imbalance(log_z: float) -> float:
        from_offers, from_draws = terms(log_z)
        return float(from_offers.sum() - ess * from_draws.mean())

    finite = np.append(offered[np.isfinite(offered)], drawn_ratios)
    log_z = brentq(imbalance, finite.min() - 100, finite.max() + 100, xtol=1e-6, maxiter=500)
    from_offers, from_draws = terms(log_z)
    with np.errstate(all="ignore"):
        variance = from_offers.var() / from_offers.mean() ** 2 / len(offered)
        variance += from_draws.var() / from_draws.mean() ** 2 / ess
    return float(log_z), float(np.sqrt(variance))


def missed_mass(survey: Offers, draws: Array, log_z: float) -> float:
    """The most mass that a range of one parameter surely has beyond its share of the `draws`, in units of exp(log_z).

    The `survey` was drawn about every mode that the optimisers found, before anything was tuned, and owes nothing to
    the walkers. So its estimate of the mass at each order can see a mode that they all lack. The test is one-sided:
    importance sampling often falls short of a mass, but seldom far exceeds it.
    """
    masses = np.exp(np.minimum(survey.log_ratios - log_z - np.log(survey.attempts), np.log(_HEAVIEST)))
    worst = 0.0
    for offered, drawn in zip(survey.points.T, draws.T, strict=True):
        edges = np.quantile(drawn, np.linspace(0, 1, _BINS + 1))
        bins = np.searchsorted(edges, offered)
        shares = np.bincount(np.searchsorted(edges, drawn), minlength=_BINS + 2) / len(drawn)
        excess = _over_ranges(np.bincount(bins, masses, _BINS + 2) - shares)
        variance = _over_ranges(np.bincount(bins, masses**2, _BINS + 2))
        worst = max(worst, float((excess - _STANDARD_ERRORS * np.sqrt(variance.clip(0))).max()))
    return worst


def _over_ranges(values: ArrayLike) -> Array:
    """The sum over each run of neighbours."""
    totals = np.append(0, np.cumsum(values))
    first, last = np.triu_indices(len(totals), 1)
    return totals[last] - totals[first]
