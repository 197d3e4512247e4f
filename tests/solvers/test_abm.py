from math import gamma

import numpy as np
import pytest
from pymittagleffler import mittag_leffler

import fracfit


def model(equations, initial, **parameters):
    return fracfit.load_study({"equations": equations, "initial": initial, "parameters": parameters})


def textbook_pece(f, y0, alpha, h, steps):
    """Diethelm, Ford and Freed's weights, summed directly."""
    y, rates = [y0], [f(y0)]
    for n in range(steps):
        lag = n - np.arange(n + 1.0)
        predictor = y0 + h**alpha / gamma(alpha + 1) * ((lag + 1) ** alpha - lag**alpha) @ rates
        weights = (lag + 2) ** (alpha + 1) + lag ** (alpha + 1) - 2 * (lag + 1) ** (alpha + 1)
        weights[0] = n ** (alpha + 1) - (n - alpha) * (n + 1) ** alpha
        y.append(y0 + h**alpha / gamma(alpha + 2) * (f(predictor) + weights @ rates))
        rates.append(f(y[-1]))
    return np.array(y)


def test_errors_are_those_of_diethelm_ford_and_freed():
    a = 0.25
    equation = "A*t^(8 - alpha) - B*t^(4 - alpha/2) + C + (1.5*t^(alpha/2) - t^4)^3 - abs(y)^1.5"
    constants = {"A": 40320 / gamma(9 - a), "B": 3 * gamma(5 + a / 2) / gamma(5 - a / 2), "C": 2.25 * gamma(a + 1)}
    study = model({"y": equation}, {"y": 0}, alpha=a, **constants)
    errors = [abs(fracfit.simulate(study, 1, step=1 / n)["y"].iloc[-1] - 0.25) for n in (10, 20, 40, 80, 160, 320)]
    assert errors == pytest.approx([2.50e-1, 1.81e-2, 3.61e-3, 1.45e-3, 6.58e-4, 2.97e-4], rel=4e-3)


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8, 1.0])
def test_order_of_convergence_is_one_plus_alpha(alpha):
    study, exact = model({"y": "-y"}, {"y": 1}, alpha=alpha), mittag_leffler(-1.0, alpha, 1.0).real
    coarse, fine = (abs(fracfit.simulate(study, 1, step=h)["y"].iloc[-1] - exact) for h in (2**-12, 2**-13))
    assert np.log2(coarse / fine) == pytest.approx(1 + alpha, abs=0.06)


@pytest.mark.parametrize("alpha", [0.2, 0.7, 0.999, 1.0])
def test_fast_memory_equals_the_direct_sums(alpha):
    study = model({"y": "0.3*y*(1 - y)"}, {"y": 0.01}, alpha=alpha)
    expected = textbook_pece(lambda y: 0.3 * y * (1 - y), 0.01, alpha, 0.25, 400)
    assert fracfit.simulate(study, 100, every=0.25, step=0.25)["y"].to_numpy() == pytest.approx(expected, rel=1e-9)


def test_a_step_is_refused_for_a_staged_solver():
    with pytest.raises(fracfit.FracfitError, match="solver abm"):
        fracfit.simulate("sir", 5, solver="rpsm", step=0.1)
