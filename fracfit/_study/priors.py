"""Priors, written as text and truncated to a parameter's bounds."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy

from fracfit._arrays import Array
from fracfit._errors import FracfitError, suggest


@dataclass(frozen=True)
class _Family:
    """`kernel` is the log density up to a constant: samplers call it, since scipy's takes longer than a solve."""

    arguments: tuple[str, ...]
    kernel: Callable[..., Array]
    distribution: Callable[..., Any]
    support: tuple[float, float] = (0, math.inf)


_ANY = (-math.inf, math.inf)
_FAMILIES = {
    "uniform": _Family((), lambda x: np.zeros_like(x), lambda st, low, high: st.uniform(low, high - low), _ANY),
    "loguniform": _Family((), lambda x: -np.log(x), lambda st, low, high: st.loguniform(low, high)),
    "normal": _Family(
        ("mean", "sd"),
        lambda x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
        lambda st, low, high, mean, sd: st.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd),
        _ANY,
    ),
    "lognormal": _Family(
        ("mean", "sd"),
        lambda x, mean, sd: -0.5 * ((np.log(x) - mean) / sd) ** 2 - np.log(x),
        lambda st, low, high, mean, sd: st.lognorm(sd, scale=np.exp(mean)),
    ),
    "halfnormal": _Family(("sd",), lambda x, sd: -0.5 * (x / sd) ** 2, lambda st, low, high, sd: st.halfnorm(scale=sd)),
    "exponential": _Family(
        ("rate",), lambda x, rate: -rate * x, lambda st, low, high, rate: st.expon(low, scale=1 / rate)
    ),
    "gamma": _Family(
        ("shape", "rate"),
        lambda x, shape, rate: (shape - 1) * np.log(x) - rate * x,
        lambda st, low, high, shape, rate: st.gamma(shape, scale=1 / rate),
    ),
    "beta": _Family(
        ("a", "b"),
        lambda x, a, b: scipy.special.xlogy(a - 1, x) + scipy.special.xlog1py(b - 1, -x),
        lambda st, low, high, a, b: st.beta(a, b),
        (0, 1),
    ),
}


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]
    low: float
    high: float

    def __str__(self) -> str:
        return self.family + (f"({', '.join(f'{a:g}' for a in self.arguments)})" if self.arguments else "")

    def log_kernel(self, x: Array) -> Array:
        """The log density inside the bounds, up to a constant."""
        return _FAMILIES[self.family].kernel(x, *self.arguments)

    def log_density(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where((self.low <= x) & (x <= self.high), self.log_kernel(x) + self._log_constant, -np.inf)

    def cdf(self, x: Array) -> Array:
        return (self._distribution.cdf(x) - self._distribution.cdf(self.low)) / self.mass

    @cached_property
    def mass(self) -> float:
        """The share of the untruncated distribution that lies within the bounds."""
        return float(self._distribution.cdf(self.high) - self._distribution.cdf(self.low))

    @cached_property
    def _log_constant(self) -> float:
        middle = np.array((self.low + self.high) / 2)
        return float(self._distribution.logpdf(middle) - self.log_kernel(middle) - np.log(self.mass))

    @cached_property
    def _distribution(self) -> Any:
        from scipy import stats

        return _FAMILIES[self.family].distribution(stats, self.low, self.high, *self.arguments)


@dataclass(frozen=True)
class PriorSpec:
    """A prior as it is stated, before it is truncated."""

    family: str
    arguments: tuple[float, ...] = ()

    def __str__(self) -> str:
        numbers = ", ".join(repr(float(argument)).removesuffix(".0") for argument in self.arguments)
        return f"{self.family}({numbers})" if numbers else self.family


UNIFORM = PriorSpec("uniform")
LOG_UNIFORM = PriorSpec("loguniform")


def normal(mean: float, sd: float) -> PriorSpec:
    return PriorSpec("normal", (float(mean), float(sd)))


def lognormal(mean: float, sd: float) -> PriorSpec:
    """With the mean and the standard deviation of the logarithm."""
    return PriorSpec("lognormal", (float(mean), float(sd)))


def parse_prior(text: str, where: str) -> PriorSpec:
    found = re.fullmatch(r"([\w-]+)\s*(?:\((.*)\))?", text.strip().lower())
    kind = re.sub("[-_]", "", found[1]) if found else text
    what = f"{where[:1].upper()}{where[1:]}, {text!r},"
    if not found or kind not in _FAMILIES:
        raise FracfitError(f"{what} is not known. {suggest(kind, _FAMILIES)}")
    labels = _FAMILIES[kind].arguments
    arguments = _numbers(found[2] or "")
    if len(arguments) != len(labels) or not all(
        abs(value) < 1e100 and (value > 0 or label == "mean") for label, value in zip(labels, arguments, strict=True)
    ):
        form = f"{kind}({', '.join(labels)})" if labels else kind
        raise FracfitError(f"{what} should read {form}, with every spread and rate above 0.")
    return PriorSpec(kind, arguments)


@lru_cache(maxsize=1024)  # each variation of a study is built anew, and scipy takes a millisecond for a distribution
def truncated(stated: PriorSpec, low: float, high: float, name: str) -> Prior:
    kind = stated.family
    least, most = _FAMILIES[kind].support
    if low < least or high > most or (stated == LOG_UNIFORM and low == 0):
        raise FracfitError(f"The {kind} prior of {name} does not cover [{low:g}, {high:g}]. Change one of the two.")
    prior = Prior(kind, stated.arguments, low, high)
    with np.errstate(all="ignore"):
        if stated.arguments and not prior.mass > 1e-12:
            raise FracfitError(f"The prior of {name}, '{stated}', has no weight within its bounds. Change one of them.")
    return prior


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(",")) if text.strip() else ()
    except ValueError:
        return (math.nan,)
