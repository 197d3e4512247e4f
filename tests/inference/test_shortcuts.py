"""What saves the optimiser work must lead where the long way does."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import simulated_cases, sir_document

import fracfit
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._objective.drift.descent import Valley
from fracfit._objective.drift.joint import Joint, smooth_parameters
from fracfit._objective.drift.marginal import following_the_data
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import Likelihood

ONE, ANOTHER = {"alpha": 0.7, "beta": 0.5}, {"alpha": 0.95, "beta": 0.2}


def likelihood_of(**parameters):
    cases = simulated_cases(sir_document(), {"alpha": 0.9, "beta": 0.3, "I0": 300.0, "k": 60.0}, 90, seed=1)
    document = sir_document()
    document["parameters"] |= parameters
    return Likelihood.for_search(fracfit.load_study(document, data=cases))


def test_a_start_that_joins_a_path_ends_sooner_on_the_peak_that_it_would_have_reached():
    optimiser = Optimiser(likelihood_of())
    first = optimiser(ONE)
    alone = optimiser(ANOTHER)
    joined = optimiser(ANOTHER, known=[first])
    assert joined.values == first.values and len(joined.path) < len(alone.path)
    assert joined.log_likelihood == pytest.approx(alone.log_likelihood, abs=0.01)


def test_a_path_that_stopped_short_is_not_joined():
    optimiser = Optimiser(likelihood_of())
    short = optimiser(ONE, steps=3)
    assert short.log_likelihood < optimiser(ONE).log_likelihood - 1
    assert optimiser(ONE, known=[short]) == optimiser(ONE)


def test_the_valley_leads_to_the_mode_that_scipy_finds():
    drifting = {"bounds": [0.01, 10], "start": 0.3, "drift": True}
    likelihood = likelihood_of(beta=drifting, gamma={"bounds": [0.02, 1], "prior": "lognormal(-2, 0.5)"})
    joint = Joint(likelihood, smooth_parameters(likelihood.study))
    values = following_the_data(likelihood, {"alpha": 1.0}, {"alpha": 1.0})
    start = joint.start(likelihood.row(values | {"gamma": 1.5 * values["gamma"]}))
    with np.errstate(all="ignore"):
        found = Valley.at(joint, start).descended(1e-4).mode.points
    best = optimize.least_squares(lambda x: joint.at(start.rows, x[None]).residuals[0], found.x[0], diff_step=1e-5)
    assert np.square(start.residuals).sum() > 2 * best.cost + 100
    assert np.square(found.residuals).sum() == pytest.approx(2 * best.cost, abs=0.02)


@pytest.mark.parametrize("sd", [0.3, 0.01, 0.0003])
def test_a_priors_normal_stand_in_has_the_moments_of_its_score(sd):
    study = likelihood_of(gamma={"bounds": [0, 1], "prior": f"normal(0.2, {sd})"}).study
    prior = stats.truncnorm(-0.2 / sd, 0.8 / sd, 0.2, sd)
    scores = special.ndtri(prior.ppf((np.arange(100_000) + 0.5) / 100_000))
    (centre,), (spread,) = Hypercube(study, ["gamma"]).normal_priors()
    assert centre == pytest.approx(scores.mean(), abs=0.01 * scores.std())
    assert spread == pytest.approx(scores.std(), rel=0.01)
