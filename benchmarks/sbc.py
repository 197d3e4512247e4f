"""Simulation-based calibration of the drifting sampler (Talts et al. 2018).

    python benchmarks/sbc.py [SIMULATIONS, 100] [SEED, 1]

Parameters and a curve are drawn from their priors, and counts from them. If the sampler draws from the posterior, the
rank of each true value among its draws is uniform. The counts are few, so that the posterior is far from normal.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import fracfit
from fracfit._defaults import Effort
from fracfit._inference.estimation import checked_posterior
from fracfit._inference.optimum.maximum import maximise
from fracfit._objective.drift.prior import CurvePrior
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import ALONE

STUDY = {
    "model": "sir",
    "parameters": {
        "alpha": {"bounds": [0.7, 1]},
        "beta": {"bounds": [0.02, 5], "start": 0.25, "prior": "lognormal(-1.4, 0.1)", "drift": {"length": 20}},
        "drift_size_beta": {"bounds": [0.03, 0.6], "start": 0.15, "prior": "lognormal(-1.9, 0.4)"},
        "I0": {"bounds": [5, 1000], "start": 60, "prior": "lognormal(4, 0.4)"},
        "k": {"bounds": [5, 200]},
        "rho": 0.3,
        "N": 1e5,
    },
    "data": {"cumulative": False, "merge_catch_up": False},
}
DAYS = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=42), "new_cases": [3, 9, 1, 7, 4, 5] * 7})


def ranks(source: Likelihood, rng: np.random.Generator) -> dict[str, float]:
    study, values = source.study, {}
    for name in study.free:
        grid = np.geomspace(*study.parameters[name].bounds, 4000)
        values[name] = np.interp(rng.random(), study.parameters[name].prior.cdf(grid), grid)
    row, prior = source.row(values), CurvePrior(study, study.curves[0])
    row[:, prior.span] = prior.continued(row, 0, rng.standard_normal((1, prior.curve.count)))
    simulated = source.resampled(row, rng).study
    seed = int(rng.integers(2**31))
    _, posterior = checked_posterior(maximise(simulated, ALONE, seed, 8), ALONE, seed, Effort(8, 100, 160))
    names = [*study.free, *prior.curve.coefficients[1::3]]
    return {name: np.mean(posterior.columns[name] < row[0, study.columns.index(name)]) for name in names}


def main(count: int = 100, seed: int = 1) -> None:
    source = Likelihood.for_search(fracfit.load_study(STUDY, data=DAYS))
    table = pd.DataFrame(ranks(source, np.random.default_rng([seed, number])) for number in range(count))
    uniform = table.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    inside = {f"in the central {share:.0%}": ((table - 0.5).abs() < share / 2).mean() for share in (0.5, 0.95)}
    print(f"{count} simulations")
    print(pd.DataFrame({"p-value of uniform ranks": uniform, **inside}).round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
