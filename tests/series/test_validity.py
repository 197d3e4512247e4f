"""A series never claims more time than it holds for, and not much less."""

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.integrate import solve_ivp

import fracfit


def worst(approximation, exact, end=None):
    """The largest error as a share of each state's largest value, at times that are dense near both ends."""
    end = end or approximation.valid_until
    times = np.unique(np.r_[0, np.geomspace(end / 300, end, 150), np.linspace(end / 2, end, 333)])
    found = approximation(times).drop(columns=["t", "x"], errors="ignore").to_numpy()
    expected = np.reshape(exact(times), found.shape)
    return (np.abs(found - expected).max(axis=0) / np.maximum(np.abs(expected).max(axis=0), 1e-300)).max()


@pytest.mark.parametrize(
    ("name", "preset"), [("lockdown", "endemic"), ("lockdown", "mild"), ("seiar", None), ("seiiqr-space", None)]
)
@pytest.mark.parametrize("alpha", [0.3, 0.6, 1])
def test_against_the_staged_solver(name, preset, alpha):
    study = fracfit.load_study(name, {"alpha": alpha, "preset": preset})

    def exact(times):
        return fracfit.simulate(study, times=times, tolerance=1e-8).drop(columns=["t", "x"], errors="ignore")

    for terms, tolerance in [(4, 1e-2), (11, 1e-4), (25, 1e-6), (80, 1e-6)]:
        series = fracfit.series(study, terms=terms, tolerance=tolerance)
        assert tolerance / 20 < worst(series, exact) <= tolerance
        assert worst(series, exact, series.valid_until / 10) <= tolerance
        assert worst(series.pade(), exact) <= tolerance


@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.9, 1])
@pytest.mark.parametrize("terms", [1, 6, 30, 100])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_an_entire_solution_whose_terms_cancel(model, alpha, terms, tolerance):
    series = fracfit.series(
        model({"y": "-k*y"}, {"y": 1}, k=0.01**alpha, alpha=alpha), terms=terms, tolerance=tolerance
    )
    for one in (series, series.pade()):
        if one.valid_until:
            assert worst(one, lambda t: mittag_leffler(-((0.01 * t) ** alpha), alpha, 1).real) <= tolerance
    assert series.valid_until > 0 or terms == 1


@pytest.mark.parametrize(
    ("rate", "start", "function"),
    [
        ("1 + y^2", 0, lambda y: 1 + y**2),  # every other coefficient is zero, and it blows up
        ("1 - y^2", 0, lambda y: 1 - y**2),  # signs alternate too
        ("1 + y^40", 0, lambda y: 1 + y**40),  # the series seems to end after one term
        ("2 + tanh(100*(y - 1))", 0, lambda y: 2 + np.tanh(100 * (y - 1))),  # in floating point it does end
        ("sqrt((1 - y)^2 + 1e-20) + 0.1", 0, lambda y: np.abs(1 - y) + 0.1),  # the series takes the wrong branch
    ],
)
@pytest.mark.parametrize("terms", [2, 9, 10, 30])
def test_series_whose_last_terms_mislead(model, rate, start, function, terms):
    def exact(t):
        return solve_ivp(lambda _, y: function(y), (0, t[-1]), [start], "DOP853", t, rtol=1e-12, atol=1e-15).y

    series = fracfit.series(model({"y": rate}, {"y": start}), terms=terms)
    assert worst(series, exact) <= 1e-6
    assert worst(series.pade(), exact) <= 1e-6


def test_a_series_that_ends_holds_for_ever(model):
    series = fracfit.series(model({"y": "2", "z": "y"}, {"y": 0, "z": 0}, alpha=0.5), terms=3)
    assert series.valid_until == 1e6
    assert series(1e4)["z"].item() == pytest.approx(2e4)


def test_a_series_that_ends_does_not_outlast_its_solution(model):
    assert 1.5 < fracfit.series(model({"y": "-sqrt(y)"}, {"y": 1})).valid_until <= 2


def test_a_state_that_the_terms_do_not_reach_is_never_right(model):
    assert fracfit.series(model({"y": "2", "z": "y"}, {"y": 0, "z": 0}), terms=1).valid_until == 0


def test_rounding_in_high_modes_does_not_cut_a_smooth_profile_short(model):
    space = {"space": {"length": 1, "points": 32, "diffusion": {"y": 0.01}}}
    series, x = fracfit.series(model({"y": "0*y"}, {"y": "3 + cos(pi*x)"}, space)), (np.arange(32) + 0.5) / 32
    assert series.valid_until > 30
    assert worst(series, lambda t: 3 + np.outer(np.exp(-0.01 * np.pi**2 * t), np.cos(np.pi * x))) <= 1e-6
