"""The four recurrences, against one another, the published one, and series that are known."""

import mpmath as mp
import numpy as np
import pytest
from scipy.special import gamma

import fracfit

METHODS = pytest.mark.parametrize("solver", ["rpsm", "fpsm", "ladm", "hpm"])


def coefficients(study, solver="rpsm", terms=15):
    return fracfit.series(study, solver=solver, terms=terms).coefficients


@pytest.mark.parametrize("name", ["sir", "lockdown", "seiar", "seiiqr", "reservoir", "seiiqr-space"])
@pytest.mark.parametrize("alpha", [0.3, 0.85, 1])
def test_the_four_agree_to_rounding(name, alpha):
    study = fracfit.load_study(name, {"alpha": alpha})
    first, *others = (coefficients(study, solver, 20) for solver in ("rpsm", "fpsm", "ladm", "hpm"))
    sizes = first.abs().max(axis=1).groupby("n").transform("max")
    for other in others:
        assert (other - first).abs().div(sizes, axis=0).max().max() < 1e-9


@METHODS
@pytest.mark.parametrize("preset", ["mild", "endemic"])
def test_equation_32_of_denu_and_kermausuor(solver, preset):
    alpha, study = 0.75, fracfit.load_study("lockdown", {"preset": preset, "alpha": 0.75})
    v, g = study.values, gamma(1 + alpha * np.arange(26))
    h, p = v["d"] + v["theta1"], v["gamma1"] + v["alpha1"] + v["d"]
    r = v["d"] + v["theta2"] + v["gamma2"] + v["alpha2"]
    a, b, c, d, e = [900.0], [300.0], [300.0], [497.0], [200.0]
    for m in range(25):
        ac, ae, ce = (
            g[m] * sum(x[i] * y[m - i] / (g[i] * g[m - i]) for i in range(m + 1)) for x, y in ((a, c), (a, e), (c, e))
        )
        gains = v["gamma1"] * c[m] + v["gamma2"] * d[m] + v["theta1"] * b[m] + v["Lambda"] * (m == 0)
        a.append(-v["beta"] * ac - v["lambda1"] * ae - v["d"] * a[m] + gains)
        b.append(v["lambda1"] * ae - h * b[m])
        c.append(v["beta"] * ac - v["lambda2"] * ce - p * c[m] + v["theta2"] * d[m])
        d.append(v["lambda2"] * ce - r * d[m])
        e.append(v["mu"] * c[m] - v["phi"] * e[m])
    np.testing.assert_allclose(coefficients(study, solver, 25), (np.array([a, b, c, d, e]) / g).T, rtol=1e-9)


@METHODS
@pytest.mark.parametrize("time_scale", [1, 7])
def test_mittag_leffler(model, solver, time_scale):
    study, n = model({"y": "-k*y"}, {"y": 2}, {"time_scale": time_scale}, k=0.7, alpha=0.6), np.arange(16)
    expected = 2 * (-0.7 * time_scale**0.4) ** n / gamma(0.6 * n + 1)
    np.testing.assert_allclose(coefficients(study, solver)["y"], expected, rtol=1e-12)


@METHODS
@pytest.mark.parametrize(
    ("rate", "start", "solution"),
    [
        ("y*(1 - y)", 0.2, lambda t: 1 / (1 + 4 * mp.exp(-t))),
        ("1 + y^2", 0, mp.tan),
        ("exp(-y)", 0, lambda t: mp.log(1 + t)),
        ("cos(y)", 0, lambda t: mp.asin(mp.tanh(t))),
        ("1/y", 1, lambda t: mp.sqrt(1 + 2 * t)),
    ],
)
def test_taylor_series_at_order_one(model, solver, rate, start, solution):
    expected = np.array(mp.taylor(solution, 0, 10), dtype=float)
    np.testing.assert_allclose(coefficients(model({"y": rate}, {"y": start}), solver, 10)["y"], expected, atol=1e-13)


def test_a_whole_power_of_zero_has_a_series(model):
    found = coefficients(model({"y": "1 + y^n"}, {"y": 0}, n=13))["y"]
    np.testing.assert_allclose(found, np.eye(16)[1] + np.eye(16)[14] / 14, atol=1e-15)


@METHODS
def test_a_cosine_mode_decays_by_mittag_leffler(model, solver):
    space = {"space": {"length": 2, "points": 32, "diffusion": {"y": 0.05}}}
    found = coefficients(model({"y": "0*y"}, {"y": "3 + cos(pi*x)"}, space, alpha=0.8), solver)["y"]
    n, x = (found.index.get_level_values(name).to_numpy() for name in ("n", "x"))
    expected = 3 * (n == 0) + np.cos(np.pi * x) * (-0.05 * np.pi**1.6) ** n / gamma(0.8 * n + 1)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_pade_of_the_exponential(model):
    pade = fracfit.series(model({"y": "y"}, {"y": 1}), terms=4).pade()
    np.testing.assert_allclose(pade.numerator["y"], [1, 1 / 2, 1 / 12])
    np.testing.assert_allclose(pade.denominator["y"], [1, -1 / 2, 1 / 12])


def test_pade_finds_a_rational_solution_and_outlasts_its_series(model):
    series = fracfit.series(model({"y": "-y^2"}, {"y": 1}))
    assert series.valid_until < 1 < 100 < series.pade().valid_until
    assert series.pade()(100)["y"].item() == pytest.approx(1 / 101, abs=1e-9)
