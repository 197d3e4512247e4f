"""Normalised sensitivity indices of R0."""

from collections.abc import Mapping

import numpy as np

from fracfit._models.analysis.reproduction import basic_reproduction
from fracfit._models.analysis.structure import Structure

_STEP = 1e-4


@np.errstate(all="ignore")
def sensitivity_indices(structure: Structure, values: Mapping[str, float], names: list[str]) -> dict[str, float]:
    """(p/R0) dR0/dp (Chitnis, Hyman and Cushing, 2008), with the disease-free state following p.

    The differences are of second order, and one-sided where R0 ends, as it does at a share of 1.
    """
    factors = np.exp(_STEP * np.eye(len(names))[:, None, :] * np.arange(-2, 3)[:, None])
    moved = {name: values[name] * factor for name, factor in zip(names, factors, strict=True)}
    lowest, low, middle, high, highest = np.log(basic_reproduction(structure, {**values, **moved}).numbers)
    change = high - low
    for one_sided in (3 * middle - 4 * low + lowest, 4 * high - 3 * middle - highest):
        change = np.where(np.isnan(change), one_sided, change)
    return dict(zip(names, (np.round(change / (2 * _STEP), 7) + 0.0).tolist(), strict=True))
