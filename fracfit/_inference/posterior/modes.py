"""The modes of one parameter's posterior, from its draws.

Slide a window along a density with one mode, and the mass in it rises and then falls, whatever the window's width
(Ibragimov 1956). That holds for a flat or a skewed density, and for one that is piled against a bound. So a window with
clearly less mass than one on each side of it lies between two modes. For a count, sqrt(count + 3/8) has the variance
1/4 (Anscombe 1948). So the effective draws at the lower peak and in the valley differ, in standard errors, by

    z = sqrt(2) (sqrt(peak + 3/8) - sqrt(valley + 3/8))

Among k windows, noise alone puts the highest and the lowest about 2 sqrt(log k) apart in z, so only the excess over
that counts (after Dümbgen and Walther 2008). The draws are cut at the valley with the largest excess, over several
widths, and each side is searched again.
"""

import numpy as np

from fracfit._arrays import Array

_BINS = 512
_WIDTHS = (4, 8, 16, 32, 64, 96, 128, 192)  # of the windows, in bins
_MIN_EXCESS = 2.0  # a flat density, the worst case, reaches it in less than one sample of 1,000
_MAX_VALLEY = 2 / 3  # of the lower peak: a shallower dip may be real, but leaves one range of plausible values
_MIN_PEAK = 0.01  # of all the draws: a smaller mode hardly moves a 95% interval


def split_by_mode(draws: Array, ess: float) -> list[Array]:
    """The draws of each mode, from the lowest values to the highest. `ess` is their effective sample size."""
    ordered = np.sort(draws, axis=None)
    return _split(ordered, ordered.size, min(ess, ordered.size))


def _split(ordered: Array, total: int, ess: float) -> list[Array]:
    if ordered[0] == ordered[-1]:
        return [ordered]
    counts, edges = np.histogram(ordered - ordered[0], _BINS)
    excess, position = max(_clearest_valley(counts, width, total, ess) for width in _WIDTHS)
    if excess < _MIN_EXCESS:
        return [ordered]
    cut = np.searchsorted(ordered - ordered[0], position * edges[1])
    return _split(ordered[:cut], total, ess) + _split(ordered[cut:], total, ess)


def _clearest_valley(counts: Array, width: int, total: int, ess: float) -> tuple[float, float]:
    """Its excess, and its centre in bins, for windows of one width."""
    mass = np.convolve(counts, np.ones(width)) / total
    peak_before = np.maximum.accumulate(mass)
    peak_after = np.maximum.accumulate(mass[::-1])[::-1]
    lower_peak = np.minimum(peak_before, peak_after)
    is_valley = (mass <= _MAX_VALLEY * lower_peak) & (lower_peak >= _MIN_PEAK)
    z = np.sqrt(2) * (np.sqrt(ess * lower_peak + 3 / 8) - np.sqrt(ess * mass + 3 / 8))
    by_chance = 2 * np.sqrt(np.log(_BINS / width))
    excess = np.where(is_valley, z - by_chance, 0.0)
    last_bin = int(excess.argmax())
    return float(excess[last_bin]), last_bin + 1 - width / 2
