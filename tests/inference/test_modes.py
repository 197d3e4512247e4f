"""The modes of a posterior, on draws from known densities."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from support import simulated_study

import fracfit
from fracfit._inference.fit import finding
from fracfit._inference.fit.finding import modes_of
from fracfit._inference.posterior.modes import split_by_mode

ESS = 1000
SEEDS = st.integers(0, 2**32 - 1)
SHAPES = st.floats(1, 30)


def independent(rng):
    return rng.random(ESS)


def wandering(rng, correlation=0.8):
    """An autoregressive chain, whose autocorrelation time is (1 + correlation) / (1 - correlation)."""
    size = round(ESS * (1 + correlation) / (1 - correlation))
    chain = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=size))
    return stats.norm.cdf(chain)


def sticking(rng, acceptance=0.2):
    """A chain that repeats its last draw when it rejects, with the autocorrelation time 2 / acceptance - 1."""
    size = round(ESS * (2 / acceptance - 1))
    accepted = np.where(rng.random(size) < acceptance, np.arange(size), 0)
    return rng.random(size)[np.maximum.accumulate(accepted)]


CHAINS = st.sampled_from([independent, wandering, sticking])  # each is uniform, with ESS effective draws


def mixture(uniform, shares, parts):
    """The mixture's quantiles at the uniform draws."""
    grid = np.linspace(0, 1, 4001)
    cumulative = sum(share * part.cdf(grid) for share, part in zip(shares, parts, strict=True))
    return np.interp(uniform, cumulative, grid)


@pytest.mark.parametrize("chain", [independent, wandering, sticking])
def test_noise_does_not_split_a_flat_posterior(chain):
    rng = np.random.default_rng(1)
    assert {len(split_by_mode(chain(rng), ESS)) for _ in range(300)} == {1}


@given(SEEDS, CHAINS, SHAPES, st.floats(0.3, 30))
def test_a_skewed_posterior_or_one_piled_at_a_bound_has_one_mode(seed, chain, a, b):
    draws = stats.beta(a, b).ppf(chain(np.random.default_rng(seed)))
    assert modes_of(draws, ESS) == []


@given(SEEDS, CHAINS, st.floats(0.05, 0.95), st.floats(0.2, 0.4), st.floats(0.002, 0.06))
def test_a_second_mode_is_found_with_its_share(seed, chain, share, centre, spread):
    draws = mixture(
        chain(np.random.default_rng(seed)), [share, 1 - share], [stats.norm(centre, spread), stats.beta(20, 1)]
    )
    lower, upper = split_by_mode(draws, ESS)
    assert lower.size + upper.size == draws.size
    assert lower.size / draws.size == pytest.approx(np.mean(draws < 0.6), abs=0.01)
    assert np.median(lower) == pytest.approx(centre, abs=spread)


def test_three_modes_come_largest_first():
    parts = [stats.norm(0.2, 0.03), stats.norm(0.55, 0.04), stats.beta(30, 1)]
    modes = modes_of(mixture(sticking(np.random.default_rng(2)), [0.1, 0.6, 0.3], parts), ESS)
    assert [mode.share for mode in modes] == pytest.approx([0.6, 0.3, 0.1], abs=0.04)
    for mode, part in zip(modes, [parts[1], parts[2], parts[0]], strict=True):
        assert [mode.low, mode.median, mode.high] == pytest.approx(part.ppf([0.025, 0.5, 0.975]), abs=0.03)


def test_modes_that_overlap_are_cut_between_them():
    parts = [stats.norm(0.4, 0.05), stats.norm(0.62, 0.05)]
    lower, _ = split_by_mode(mixture(independent(np.random.default_rng(3)), [0.4, 0.6], parts), ESS)
    assert lower.size / ESS == pytest.approx(0.4, abs=0.04)


def test_a_shallow_dip_or_a_speck_is_no_mode_however_many_the_draws():
    uniform = np.random.default_rng(4).random(200_000)
    shallow = mixture(uniform, [0.5, 0.5], [stats.norm(0.4, 0.05), stats.norm(0.53, 0.05)])
    speck = mixture(uniform, [0.002, 0.998], [stats.norm(0.2, 0.01), stats.norm(0.8, 0.03)])
    assert modes_of(shallow, uniform.size) == modes_of(speck, uniform.size) == []


@pytest.mark.parametrize(
    ("draws", "ess"), [([0.5] * 9, 9), ([0.2, 0.9], 1e6), ([0.2, 0.9] * 99, 0), ([1 - 1e-16, 1], 2)]
)
def test_draws_that_show_nothing_stay_together(draws, ess):
    assert len(split_by_mode(np.array(draws), ess)) == 1


def test_a_fit_saves_the_modes_of_its_order_alone(monkeypatch, tmp_path):
    monkeypatch.setattr(finding, "split_by_mode", lambda draws, ess: np.split(np.sort(draws), [draws.size // 4]))
    fracfit.fit(simulated_study(), starts=2, max_steps=128, verdict=False, jobs=1, out=tmp_path)
    saved = fracfit.load_result(tmp_path).to_dict()
    larger, smaller = saved["parameters"]["alpha"]["posterior"]["modes"]
    assert (larger["share"], smaller["share"]) == pytest.approx((0.75, 0.25), abs=0.01)
    assert smaller["low"] < smaller["median"] < smaller["high"] < larger["low"]
    assert "modes" not in saved["parameters"]["beta"]["posterior"]
    assert "75% of it" in " ".join(saved["summary"])
