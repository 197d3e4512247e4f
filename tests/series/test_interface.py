"""What users meet: refusals, the end of a series, and the command line."""

import io

import numpy as np
import pandas as pd
import pytest
from support import run

import fracfit

ENDEMIC = {"preset": "endemic", "alpha": 0.8}


@pytest.mark.parametrize(
    ("rate", "reason"),
    [
        ("sin(t) - y", "uses t itself"),
        ("step(3) - y", "has a step"),
        ("ramp(3, 5) - y", "has a ramp"),
        ("abs(y - 1)", "uses abs"),
        ("min(y, 1)", "uses min"),
        ("max(y, 1)", "uses max"),
        ("1 + sqrt(y)", "sqrt of 0"),
        ("log(y - 1)", "log of -1"),
        ("1 + y^0.9", "power of 0"),
        ("1/y", "divides by zero"),
    ],
)
def test_a_model_without_a_series_is_refused(model, rate, reason):
    with pytest.raises(fracfit.FracfitError, match=f"equation of y .*{reason}.*staged solver"):
        fracfit.series(model({"y": rate}, {"y": 0}))


def test_a_kink_in_the_parameters_alone_is_no_obstacle(model):
    assert fracfit.series(model({"y": "max(k, 2)*y"}, {"y": 1}, k=1)).coefficients["y"][1] == 2


def test_orders_must_be_equal(model):
    study = model({"y": "-z", "z": "y"}, {"y": 1, "z": 0}, {"orders": {"z": "q"}}, q=0.5)
    with pytest.raises(fracfit.FracfitError, match="different orders"):
        fracfit.series(study)
    assert fracfit.series(study, values={"q": 1})(1)["z"].item() == pytest.approx(np.sin(1))


def test_a_covariate_is_refused():
    data = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=10), "cases": [3, 9, 1, 7, 4] * 2, "c": range(10)})
    document = {"equations": {"y": "c*y"}, "initial": {"y": 1}, "parameters": {"alpha": 1, "c": {"column": "c"}}}
    study = fracfit.load_study(document | {"observe": {"cases": {"flow": "y", "noise": "poisson"}}}, data=data)
    with pytest.raises(fracfit.FracfitError, match="read from the data"):
        fracfit.series(study)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"terms": 0}, "from 1 to 100"),
        ({"terms": 2.5}, "whole number"),
        ({"solver": "abm"}, "no single series"),
        ({"tolerance": 0}, "tolerance"),
        ({"values": {"alpha": 1.2}}, "0 < alpha <= 1"),
        ({"values": {"beta": [1, 2]}}, "one value"),
        ({"values": {"beta": 1e30}}, "overflows"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.series("sir", **keywords)


def test_there_are_no_numbers_outside_the_valid_time():
    series = fracfit.series(fracfit.load_study("lockdown", ENDEMIC))
    for one in (series, series.pade(10, 12)):
        assert np.isfinite(one([0, one.valid_until]).to_numpy()).all()
        with pytest.raises(fracfit.SolverError, match=f"only until t = {one.valid_until:g}.*staged"):
            one([1, 1.001 * one.valid_until])
        with pytest.raises(fracfit.FracfitError, match="from 0 on"):
            one(-1)
    with pytest.raises(fracfit.FracfitError, match="degree"):
        series.pade(20, 20)


def test_simulate_sums_the_series_that_it_is_asked_for():
    study = fracfit.load_study("lockdown", ENDEMIC)
    frame = fracfit.simulate(study, 0.5, every=0.25, solver="ladm", terms=4, tolerance=0.01)
    c = fracfit.series(study, solver="ladm", terms=4).coefficients["I"].to_numpy()
    assert frame["I"].iloc[-1] == pytest.approx(c @ 0.5 ** (0.8 * np.arange(5)), rel=1e-13)
    with pytest.raises(fracfit.FracfitError, match="no steps"):
        fracfit.simulate(study, 1, single_series=True, step=0.1)


def test_the_command_prints_a_short_window_and_refuses_a_long_one():
    command = ["simulate", "lockdown", "--set", "preset=endemic", "--set", "alpha=0.8", "--single-series", "--days"]
    short, long = run(*command, 2), run(*command, 100)
    staged = fracfit.simulate(fracfit.load_study("lockdown", ENDEMIC), 2)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(short.stdout)), staged, rtol=1e-5)
    assert "holds a tolerance of 1e-06 until t = 2." in short.stderr
    assert (long.returncode, long.stdout) == (2, "")
    assert "leave out --single-series" in long.stderr
