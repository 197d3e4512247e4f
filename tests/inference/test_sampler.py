"""The moves leave a known density alone, however poor their proposals; and the checks see what the draws lack."""

import emcee
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import constant_rate

import fracfit
from fracfit._inference.posterior import rounds
from fracfit._inference.posterior.bend import Bend
from fracfit._inference.posterior.density import ConstantDensity
from fracfit._inference.posterior.evidence import Offers, log_evidence, missed_mass
from fracfit._inference.posterior.mixture import Mixture
from fracfit._inference.posterior.moves import LocalMove, PoolMove, is_inside
from fracfit._inference.posterior.proposal import Proposal

WALKERS = 3000
TARGET = [stats.beta(2, 5), stats.beta(1, 1), stats.norm(0.5)]  # two axes of the hypercube, and one normal number


def banana(rng, dimensions=2, count=4000, width=0.02):
    points = rng.normal(0.5, 0.12, (count, dimensions))
    points[:, -1] = 0.3 + 3 * (points[:, 0] - 0.5) ** 2 + width * rng.standard_normal(count)
    return points


def poor_proposal():
    """It is fitted to a bent ridge, which the target does not have."""
    first = Mixture(
        np.array([0.3, 0.7]), np.array([[0.2, 0.8], [0.6, 0.4]]), np.array([0.02, 0.1])[:, None, None] * np.eye(2)
    )
    points = banana(np.random.default_rng(1), width=0.1)
    return Proposal.of(first, points, np.zeros(len(points)))


def density(coords):
    """With the normal density that the moves preserve, exp(z/2) gives z the mean 1/2."""
    log_prob = np.where(is_inside(coords[:, :2]), TARGET[0].logpdf(coords[:, 0]) + coords[:, 2] / 2, -np.inf)
    return np.column_stack([log_prob, coords[:, 0]])


@pytest.mark.parametrize("move", [lambda q, rng: PoolMove(q, 3, rng), lambda q, rng: LocalMove(q, 0.5, rng)])
def test_a_move_is_exact_with_a_proposal_for_another_density(move):
    rng = np.random.default_rng(0)
    start = np.column_stack([one.rvs(WALKERS, random_state=rng) for one in TARGET])
    sampler = emcee.EnsembleSampler(WALKERS, 3, density, moves=move(poor_proposal(), rng), vectorize=True)
    sampler.run_mcmc(start.copy(), 60)
    chain = sampler.get_chain()
    assert (chain[-1] != start).all(axis=1).mean() > 0.9
    assert np.array_equal(sampler.get_blobs(), chain[..., 0])
    for step in (-3, -2, -1):  # the first of a pool, one inside it, and its last
        assert min(stats.kstest(x, one.cdf).pvalue for x, one in zip(chain[step].T, TARGET, strict=True)) > 0.001


def test_a_proposal_has_the_density_of_its_draws():
    proposal = poor_proposal()
    points, _ = proposal.draw(100_000, np.random.default_rng(2))
    for centre in ([0.5, 0.3], [0.25, 0.5], [0.7, 0.8]):
        log_ratios = stats.multivariate_normal(centre, 0.01).logpdf(points) - proposal.log_density(points)
        assert np.exp(log_ratios).mean() == pytest.approx(1, abs=0.04)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 7), st.integers(0, 1000))
def test_a_bend_straightens_a_ridge_keeps_volumes_and_is_undone(dimensions, seed):
    points = banana(np.random.default_rng(seed), dimensions, width=0.003)
    bend = Bend.fitted(points, np.ones(len(points)))
    straight = bend.straightened(points)
    slopes = (bend.straightened(points[0] + 1e-7 * np.eye(dimensions)) - straight[0]) / 1e-7
    assert straight[:, -1].std() < points[:, -1].std() / 4
    assert abs(np.linalg.det(slopes)) == pytest.approx(1, abs=1e-3)
    assert bend.bent(straight) == pytest.approx(points, abs=1e-9)


def two_modes(rng, count, minor):
    return np.where(rng.random(count) < minor, 0.2, 0.8)[:, None] + 0.03 * rng.standard_normal((count, 1))


def survey(rng):
    """Uniform offers, for 5 times a density with a tenth of its mass at 0.2."""
    points = rng.random((4000, 1))
    return Offers(points, log_of_five_times(points), len(points))


def log_of_five_times(points):
    return np.log(5 * stats.norm([0.2, 0.8], 0.03).pdf(points) @ [0.1, 0.9])


def test_the_evidence_has_the_error_that_it_states():
    scores = []
    for rng in map(np.random.default_rng, range(40)):
        found, error = log_evidence(survey(rng), log_of_five_times(two_modes(rng, 500, 0.1)), 500)
        scores.append((found - np.log(5)) / error)
    assert abs(np.mean(scores)) < 0.5 and 0.7 < np.std(scores) < 1.3


@pytest.mark.parametrize("seed", range(5))
def test_a_survey_sees_a_mode_that_the_draws_lack(seed):
    rng = np.random.default_rng(seed)
    assert missed_mass(survey(rng), two_modes(rng, 4000, 0.1), np.log(5)) < 0.02
    assert 0.06 < missed_mass(survey(rng), two_modes(rng, 4000, 0), np.log(4.5)) < 0.12


class Blind(ConstantDensity):
    """Walkers on this density agree with each other, and never see a < 0."""

    def __call__(self, points, z):
        found = super().__call__(points, z)
        return found | {"weight": np.where(self.cube.natural(points)[:, 0] < 0, -np.inf, found["weight"])}


def test_walkers_that_all_lack_a_mode_have_not_converged(monkeypatch):
    monkeypatch.setattr(ConstantDensity, "taught", lambda self, lessons: Blind(self.likelihood))
    study = constant_rate("max(a, -3*a)", a={"bounds": [-5, 10]})
    monkeypatch.setattr(ConstantDensity, "normals", 1)  # so that the walkers' densities are computed afresh
    result = fracfit.fit(study, max_steps=128, jobs=1, verdict=False)
    checks = result.summary().loc["a"]
    assert result.draws["a"].min() > 0 and checks["ess"] > 1000 and checks["rhat"] < 1.01
    assert not result.converged and result.warnings[0].code == "not_converged"


def test_the_draws_that_are_kept_had_one_proposal(monkeypatch):
    tunings, advance = [], rounds.advance

    def watched(tuning, turn):
        tunings.extend([tuning] * turn.steps * turn.thin)
        return advance(tuning, turn)

    monkeypatch.setattr(rounds, "advance", watched)
    result = fracfit.fit(constant_rate("c", c={"bounds": [0.01, 100]}), ess=15_000, jobs=1, verdict=False)
    sampler = result.to_dict()["sampler"]
    kept = tunings[4 * sampler["warm_up"] :]
    assert len(tunings) == 4 * sampler["steps"] and len(result.draws) == len(kept) * sampler["walkers"]
    assert set(kept) == {tunings[-1]} and tunings[-1] not in tunings[: -len(kept)]
