"""Quantities that follow from the parameters: R0, and those that the study derives."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fracfit._arrays import Array
from fracfit._errors import FracfitError
from fracfit._models.analysis.reproduction import reproduction_numbers
from fracfit._models.expression import evaluate
from fracfit._objective.problems import opening_values
from fracfit._results.fit import Estimate, Marginal
from fracfit._results.posterior import Posterior, central
from fracfit._study.study import Study


def derived_quantities(study: Study, values: Mapping[str, Any]) -> dict[str, float | Array]:
    """Their values, for numbers or arrays of draws. R0 is left out for a model that has none.

    R0 is the spectral radius of the next-generation matrix F V^-1 (van den Driessche and Watmough 2002).
    """
    values = opening_values(study, values)
    quantities = {name: evaluate(expr, values) for name, expr in study.derived.items()}
    if "R0" not in quantities and "R0" not in study.parameters:
        with suppress(FracfitError):
            r0 = reproduction_numbers(study.model, values)
            quantities = quantities if r0 is None else {"R0": r0} | quantities
    return quantities


def derived_estimates(study: Study, values: dict[str, float], posterior: Posterior | None) -> dict[str, Estimate]:
    drawn = derived_quantities(study, values | posterior.columns) if posterior else {}
    marginals = {name: Marginal.model_validate(central(np.atleast_1d(draws))) for name, draws in drawn.items()}
    return {
        name: Estimate(estimate=float(value), posterior=marginals.get(name))
        for name, value in derived_quantities(study, values).items()
    }
