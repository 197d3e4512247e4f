"""The derivatives of a drifting rate's likelihood, in processor time on one core."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from timing import longer, side_by_side

import fracfit
from fracfit._objective.drift.joint import Joint
from fracfit._objective.likelihood import Likelihood
from fracfit._study.load import as_study


def waves(days: int) -> fracfit.Study:
    """Simulated cases with a wave every 150 days."""
    truth = {"alpha": 0.95, "N": 6e7, "I0": 2000, "beta": "0.215*exp(0.3*cos(t/24))"}
    exposed = fracfit.simulate(fracfit.load_study("seir", truth), days)["E"].to_numpy()
    cases = np.random.default_rng(0).negative_binomial(25, 25 / (25 + 0.03 * (exposed[1:] + exposed[:-1])))
    frame = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=days), "new_cases": cases})
    return as_study(fracfit.load_study("seir", {"N": 6e7}, data=frame), drift=True)


def gradient() -> None:
    study = waves(97 * 7)
    joint, (curve,) = Joint(Likelihood.for_search(study)), study.curves
    truth = curve.unbounded(0.215 * np.exp(0.3 * np.cos(curve.peaks / 24)))
    row = study.row({"alpha": 0.95, "I0": 2000, "rho": 0.24, **dict(zip(curve.coefficients, truth, strict=True))})[None]
    point = joint.start(row)
    times = side_by_side(
        lambda: joint.jacobian(point)[0] @ point.residuals[0], lambda: joint.likelihood(row), rounds=40
    )
    longer(f"The derivatives by {curve.count} coefficients of a drifting rate", times[0], "One likelihood", times[1])


if __name__ == "__main__":
    gradient()
