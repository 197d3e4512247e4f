"""The limit that a population sets to a forecast of counts. The model `outlook` has none of its own."""

import numpy as np

from fracfit._arrays import Array
from fracfit._inference.forecast.waves import weeks_of
from fracfit._inference.forecast.weeks import YEAR
from fracfit._study.population import NO_POPULATION
from fracfit._study.study import Study


def people_left(whole: Study, window: Study) -> float | None:
    """The population without the cases of the last year; or of the `window`, if people were counted more than once.

    None without a population, and for a study that is not built on `outlook`.
    """
    population = whole.dataset.population or whole.population
    is_given = whole.dataset.population or population != NO_POPULATION
    if not (population and is_given and weeks_of(whole)):
        return None
    for data in (whole.dataset, window.dataset):
        (series,) = data.series.values()
        if (cases := series.values[series.end > data.last_day - YEAR].sum()) <= population:
            return float(np.floor(population - max(cases, 0)))
    return None


def limited(counts: Array, left: float | None) -> Array:
    """[draw, report], with each draw's running total C turned into a smooth minimum of C and `left`.

    That takes less than 1% from a total of up to 40% of the people, and whole numbers stay whole.
    """
    if left is None:
        return counts
    shares = counts.cumsum(axis=1) / max(left, 1)
    totals = left * shares / (1 + shares**4) ** 0.25
    is_whole = not (counts % 1).any()
    return np.diff(totals.round() if is_whole else totals, axis=1, prepend=0)
