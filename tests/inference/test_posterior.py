"""Whole posteriors, their evidence and their densities, against exact results and long independent chains."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats
from support import COUNTS, constant_rate, simulated_study

import fracfit

FILES = Path(__file__).parent / "posteriors"
QUICK = {"jobs": 1, "verdict": False}


def test_the_mode_with_the_mass_is_found_though_the_maximum_lies_in_the_other(tmp_path):
    """The figures are those of the tempered chains in benchmarks/posterior_references.py."""
    result = fracfit.fit(FILES / "two_modes.toml", starts=8, out=tmp_path, **QUICK)
    alpha = result.draws["alpha"]
    assert result.converged and result.estimates["alpha"] < 0.4
    assert (alpha < 0.5).mean() == approx(0.077, abs=0.015)
    assert alpha[alpha > 0.5].median() == approx(0.97, abs=0.01)
    assert result.log_evidence[0] == approx(-122.62, abs=0.06)
    modes = json.loads((tmp_path / "result.json").read_text())["parameters"]["alpha"]["posterior"]["modes"]
    assert [mode["share"] for mode in modes] == approx([0.923, 0.077], abs=0.02)


def test_a_thin_sheet_with_a_spur_converges():
    study = fracfit.load_study("two-compartment", data=FILES / "two_compartments.csv")
    result = fracfit.fit(study, starts=8, **QUICK)
    assert result.converged and result.estimates["alpha"] == 1
    shares = [(result.draws["alpha"] < order).mean() for order in (0.215, 0.342, 0.81)]
    assert shares == approx([0.025, 0.5, 0.975], abs=0.025)


@pytest.mark.parametrize(
    ("stated", "prior"),
    [
        ({"bounds": [0.01, 100]}, stats.loguniform(0.01, 100)),
        ({"bounds": [0, 20]}, stats.uniform(0, 20)),
        ({"bounds": [0.1, 3], "prior": "normal(2, 0.5)"}, stats.truncnorm(-3.8, 2, 2, 0.5)),
    ],
)
def test_the_evidence_and_the_densities_are_the_exact_ones(stated, prior):
    def each(c):
        return stats.poisson.logpmf(COUNTS["cases"].to_numpy(), c)

    result = fracfit.fit(constant_rate("c", c=stated), starts=2, **QUICK)
    exact = integrate.quad(lambda c: np.exp(each(c).sum()) * prior.pdf(c), 0.5, 8, points=[3], epsabs=0)[0]
    found, error = result.log_evidence
    assert abs(found - np.log(exact)) < 4 * error < 0.04
    draws = result.draws.to_numpy()
    assert result.pointwise_log_likelihood().to_numpy() == approx(each(draws))
    assert result._finding.posterior.log_posterior.ravel() == approx(
        each(draws).sum(axis=1) + prior.logpdf(draws[:, 0])
    )


def test_arviz_gets_the_pointwise_log_likelihood_of_each_draw():
    study = simulated_study()
    data = fracfit.fit(study, starts=2, ess=100, **QUICK).to_arviz()
    values = np.column_stack([data.posterior[name][2, ::100] for name in study.free])
    totals = np.asarray(data.log_likelihood["cases"])[2, ::100].sum(axis=1)
    assert totals == approx(fracfit.Objective(study).log_likelihood(values), abs=0.01)


def test_a_prior_that_is_highest_on_a_bound_can_be_sampled():
    study = constant_rate("2.7 + 0*q", q={"bounds": [0, 1], "prior": "beta(3, 1)"})
    assert fracfit.Objective(study).log_prior([1.0]) == approx(np.log(3))
    assert stats.kstest(fracfit.fit(study, starts=2, **QUICK).draws["q"], stats.beta(3, 1).cdf).statistic < 0.025


def test_six_modes_at_one_order_get_equal_shares():
    """Three rates that can change places."""
    t = np.arange(1.0, 41)
    y = np.exp(-np.outer(t, [0.02, 0.15, 0.9])).sum(axis=1) * np.random.default_rng(0).lognormal(0, 0.01, len(t))
    document = {
        "equations": {"x": "-a*x", "y": "-b*y", "z": "-c*z"},
        "initial": dict.fromkeys("xyz", 1),
        "parameters": {"alpha": 1} | {name: {"bounds": [0.005, 3]} for name in "abc"},
        "observe": {"total": {"level": "x + y + z", "noise": "lognormal", "sigma": 0.01}},
    }
    result = fracfit.fit(fracfit.load_study(document, data=pd.DataFrame({"day": t, "total": y})), **QUICK)
    shares = result.draws.rank(axis=1).value_counts(normalize=True)
    assert result.converged and shares.tolist() == approx([1 / 6] * 6, abs=0.03)
