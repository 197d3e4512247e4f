"""A generation time as a chain of stages, which is how ordinary compartments can have any distribution of it.

People leave every stage at one rate, and infect others in the last. Those who enter j stages from the end have a
gamma-distributed generation time of shape j, and a mixture of these comes as near as one likes to any distribution
(Tijms 1994; Hurtado and Kirosingh 2019). What must be near is R at each growth rate r, where 1/R = E[exp(-r T)]
(Wallinga and Lipsitch 2007).
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from fracfit._arrays import Array
from fracfit._errors import FracfitError
from fracfit._loaders.cells.text import decode
from fracfit._study.files import MAX_BYTES

MOST_STAGES = 20  # the work of a fit grows faster than their number
TOLERANCE = 0.01  # of R and of the standard deviation, relative
_SLOWEST, _FASTEST = -0.6, 2.0  # r times the mean: with an SD of half the mean, R from 0.5 to 5
_EXACTLY = 1e3  # the weight, in the least squares, of the total share and of the mean


@dataclass(frozen=True)
class GenerationTime:
    """A gamma distribution, whose mean has the standard error `se`; or the `probabilities` of 0, 1, 2, ... days."""

    mean: float
    sd: float
    se: float = 0.0
    probabilities: tuple[float, ...] = ()

    @classmethod
    def of(cls, numbers: list[float]) -> "GenerationTime":
        """From a mean, an SD and perhaps a standard error; or from a table, which begins with the 0 of day 0."""
        if len(numbers) > 3 or (len(numbers) == 3 and numbers[0] == 0):
            return cls._tabled(np.array(numbers, dtype=float))
        if len(numbers) < 2 or not (1e-3 < numbers[0] < 1e4 and 0 < numbers[1] <= 3 * numbers[0]):
            raise FracfitError(
                f"The generation time is given as {','.join(f'{x:g}' for x in numbers)}. Give a mean above 0 and a "
                "standard deviation above 0 and at most three times the mean, as in --generation-time 5,2."
            )
        if numbers[2:] and not 0 <= numbers[2] <= numbers[0] / 2:
            raise FracfitError(
                "The generation time's third number is its mean's standard error: at most half the mean."
            )
        return cls(float(numbers[0]), float(numbers[1]), float(sum(numbers[2:])))

    @classmethod
    def _tabled(cls, shares: Array) -> "GenerationTime":
        if shares.min() < 0 or abs(shares.sum() - 1) > 0.02:
            raise FracfitError(
                f"The generation time's probabilities add up to {shares.sum():.3g}. They must be 0 or more and add up "
                "to 1. For a gamma distribution, give only MEAN,SD."
            )
        if shares[0]:
            raise FracfitError(
                "The generation time's probabilities must begin with that of day 0, which must be 0, as in EpiEstim. "
                "If yours begin with day 1, put a 0 before them."
            )
        shares, days = shares / shares.sum(), np.arange(len(shares))
        mean = float(shares @ days)
        return cls(mean, float(shares @ (days - mean) ** 2) ** 0.5, probabilities=tuple(shares.tolist()))

    def reproduction(self, growth: Array) -> Array:
        """R at each growth rate."""
        if self.probabilities:
            return 1 / (np.exp(-np.outer(growth, np.arange(len(self.probabilities)))) @ self.probabilities)
        return (1 + growth * self.sd**2 / self.mean) ** ((self.mean / self.sd) ** 2)


@dataclass(frozen=True)
class Chain:
    """`shares[j]` of new infections enter j stages before the last. `error` is the largest relative one of R."""

    shares: tuple[float, ...]
    error: float

    @property
    def passed(self) -> float:
        """The mean number of stages, which is their rate times the mean generation time."""
        return sum(j * share for j, share in enumerate(self.shares, 1))


@cache
def chain_for(time: GenerationTime) -> Chain:
    """The shortest chain within the tolerance, or else the nearest. Its shares come from non-negative least squares."""
    spread = time.sd / time.mean
    growth = np.linspace(_SLOWEST / max(1, 2 * spread**2), _FASTEST, 12)
    wanted, found = time.reproduction(growth / time.mean), []
    for count in range(1, MOST_STAGES + 1):
        j = np.arange(1.0, count + 1)
        for rate in np.union1d(np.linspace(1, count, 2 * count), np.linspace(max(1, count - 1), count, 21)):
            ratios = wanted[:, None] * (1 + growth[:, None] / rate) ** -j
            squares = j * (j + 1) / rate**2 / (1 + spread**2)
            rows = np.vstack([_EXACTLY * j**0, _EXACTLY * j / rate, 10 * squares, ratios])
            shares = scipy.optimize.nnls(rows, np.r_[_EXACTLY, _EXACTLY, 10, np.ones(len(growth))])[0].round(4)
            shares /= shares.sum()
            chain = Chain(tuple(np.trim_zeros(shares, "b").tolist()), float(np.abs(ratios @ shares - 1).max()))
            own = np.sqrt(max(0, shares @ (j * (j + 1)) / chain.passed**2 - 1))
            found.append((max(chain.error, abs(own - spread) / max(spread, 0.1)), chain))
        if (best := min(found, key=lambda pair: pair[0]))[0] <= TOLERANCE:
            return best[1]
    return min((chain for _, chain in found), key=lambda chain: chain.error)


def read_probabilities(path: Path) -> list[float]:
    """A row or a column of probabilities from day 0 on; or two columns, of days and probabilities."""
    try:
        with path.open("rb") as file:
            text = decode(file.read(MAX_BYTES), path.name)
    except (OSError, ValueError):
        raise FracfitError(
            f"The generation time {str(path)!r} is neither MEAN,SD, such as 5,2, nor a file of daily probabilities."
        ) from None
    text = text.replace(",", ".") if re.search(r"\d\"?[;\t]", text) else text
    rows = [re.split(r"\s*[,;\t]\s*| +", line.strip(" ")) for line in text.replace('"', "").splitlines()]
    rows = [row for row in rows if any(row) and not row[0].startswith("#")]
    header = rows.pop(0) if rows and not re.fullmatch(r"[\d.eE+-]+", rows[0][-1] or rows[0][0]) else ["day"]
    try:  # a first column without a name holds the row numbers that R and pandas write
        table = np.array([[float(cell) for cell in row[not header[0] :] if cell] for row in rows], ndmin=2)
    except ValueError:
        table = np.zeros((0, 0))
    if table.size > 1 and np.isfinite(table).all():
        if 1 in table.shape:
            return _as_table(table.ravel())
        days = table[:, 0]
        if table.shape[1] == 2 and (days % 1 == 0).all() and np.abs(days).max() < 1e4:
            _check_no_negative_days(path, days[table[:, 1] != 0])
            return _as_table(np.bincount(days.clip(0).astype(int), table[:, 1]).astype(float))
    raise FracfitError(
        f"{path.name} should hold the generation time's probabilities: one column of numbers from day 0 on, or a "
        "column of whole days and one of probabilities."
    )


def _check_no_negative_days(path: Path, days: Array) -> None:
    if len(negative := days[days < 0]):
        span = f"day {negative[0]:g}" if len(negative) == 1 else f"days {negative.min():g} to {negative.max():g}"
        raise FracfitError(
            f"{path.name} gives a probability to the negative {span}. A serial interval can be negative, but a "
            "generation time cannot: nobody infects before being infected. Give a table from day 1 on that adds up "
            "to 1, or --generation-time MEAN,SD with the serial interval's mean and a smaller SD."
        )


def _as_table(shares: Array) -> list[float]:
    """Long enough not to be taken for a mean and an SD."""
    return np.pad(shares, (0, max(0, 4 - len(shares)))).tolist()
