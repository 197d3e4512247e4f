"""The likelihood against scipy's densities, with means known in closed form."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import REFERENCE_STUDY

import fracfit

DATES = pd.date_range("2020-03-02", periods=28)  # a Monday
COUNTS = np.array([48, 51, 39, 44, 30, 37, 41, 25, 29, 33, 21, 26, 18, 23] * 2, dtype=float)
T = np.arange(1.0, 29)
LEVEL, FLOW = 50 * np.exp(-0.05 * T), 1000 * (np.exp(-0.05 * (T - 1)) - np.exp(-0.05 * T))
OPTIMUM = {"alpha": 0.6105, "beta": 0.5213, "lambda1": 6.783, "I0": 1806, "k": 12.54}


def decay(observe, counts=COUNTS, parameters=None, data=None, **columns):
    """y = 50 exp(-0.05 t)."""
    document = {
        "equations": {"y": "-0.05*y"},
        "initial": {"y": 50},
        "parameters": {"alpha": 1, **(parameters or {})},
        "observe": observe if "cases" in observe else {"cases": observe},
        "data": data or {},
    }
    frame = pd.DataFrame({"date": DATES, "cases": counts, **columns})
    return fracfit.Objective(fracfit.load_study(document, data=frame), tolerance=1e-9)


def expected(objective, values=None):
    return objective.predict(values or {})["expected"].to_numpy()


@pytest.mark.parametrize(("kind", "mean"), [("flow", FLOW), ("level", LEVEL)])
@pytest.mark.parametrize(
    ("noise", "density"),
    [
        ({"noise": "poisson"}, lambda m: stats.poisson.logpmf(COUNTS, m)),
        ({"noise": "negbin", "dispersion": 7}, lambda m: stats.nbinom.logpmf(COUNTS, 7, 7 / (7 + m))),
        ({"noise": "normal", "sigma": "2*3"}, lambda m: stats.norm.logpdf(COUNTS, m, 6)),
        ({"noise": "lognormal", "sigma": 0.3}, lambda m: stats.lognorm.logpdf(COUNTS, 0.3, scale=m)),
    ],
)
def test_noise_models(kind, mean, noise, density):
    assert decay({kind: "y", **noise}).log_likelihood({}) == pytest.approx(density(mean).sum(), abs=1e-6)


def test_several_series_with_gaps_zeros_and_corrections():
    cases = COUNTS.copy()
    cases[[3, 5, 9]] = np.nan, -4, 0
    observe = {"beds": {"level": "y", "noise": "poisson"}, "cases": {"flow": "y", "noise": "poisson"}}
    objective, kept = decay(observe, cases, beds=COUNTS), cases >= 0
    total = stats.poisson.logpmf(cases[kept], FLOW[kept]).sum() + stats.poisson.logpmf(COUNTS, LEVEL).sum()
    assert (objective.n_observations, objective.log_likelihood({})) == (54, pytest.approx(total, abs=1e-6))


def test_weekly_flows_are_integrals_and_levels_are_read_at_the_end():
    weekly = {"interval": "week"}
    assert expected(decay({"flow": "y", "noise": "poisson"}, data=weekly)) == pytest.approx(FLOW.reshape(4, 7).sum(1))
    assert expected(decay({"level": "y", "noise": "poisson"}, data=weekly)) == pytest.approx(LEVEL[6::7])


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_correlated_errors_are_a_multivariate_normal(noise):
    cases = COUNTS.copy()
    cases[[4, 5]] = np.nan
    kept, scale = np.isfinite(cases), np.log if noise == "lognormal" else np.asarray
    covariance = 0.8**2 * 0.6 ** np.abs(T[kept, None] - T[kept])
    density = stats.multivariate_normal.logpdf(scale(cases[kept]), scale(LEVEL[kept]), covariance)
    jacobian = np.log(cases[kept]).sum() if noise == "lognormal" else 0
    objective = decay({"level": "y", "noise": noise, "sigma": 0.8, "correlation": 0.6}, cases)
    assert objective.log_likelihood({}) == pytest.approx(density - jacobian, rel=1e-7)


def test_correlated_counts_keep_their_mean_spread_and_correlation():
    objective = decay({"flow": "5000", "dispersion": 20, "correlation": 0.7})
    draws = np.array([objective.predict({}, seed=seed)["simulated"] for seed in range(300)])
    assert draws.mean() == pytest.approx(5000, rel=0.02)
    assert draws.std() == pytest.approx(5000 / np.sqrt(20), rel=0.06)
    assert np.corrcoef(draws[:, 1:].ravel(), draws[:, :-1].ravel())[0, 1] == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize(("kind", "mean"), [("flow", FLOW), ("level", LEVEL)])
def test_weekday_effects_fall_on_their_days_and_average_one(kind, mean):
    objective = decay({kind: "y", "noise": "poisson", "weekday": True})
    factors = expected(objective, dict.fromkeys(objective.names, 0.0) | {"tue_cases": 0.4}) / mean
    week = np.exp([0, 0.4, 0, 0, 0, 0, -0.4])
    assert factors == pytest.approx(np.tile(week / week.mean(), 4))


def test_a_delay_is_a_convolution_with_a_gamma_distribution():
    delay = stats.gamma(3, scale=4 / 3)

    def level(t):
        return integrate.quad(lambda u: delay.pdf(u) * 50 * np.exp(-0.05 * (t - u)), 0, t)[0] + 50 * delay.sf(t)

    def flow(t):
        return integrate.quad(lambda s: 50 * np.exp(-0.05 * s) * (delay.cdf(t - s) - delay.cdf(t - 1 - s)), 0, t)[0]

    assert expected(decay({"level": "y", "noise": "poisson", "delay": 4})) == pytest.approx([*map(level, T)], rel=1e-7)
    assert expected(decay({"flow": "y", "noise": "poisson", "delay": 4})) == pytest.approx([*map(flow, T)], abs=1e-6)
    assert expected(decay({"flow": "y", "noise": "poisson", "delay": 0})) == pytest.approx(FLOW)


@pytest.mark.parametrize(("mean", "shape"), [(0.25, 3), (2, 1), (3, 0.5), (5, 3), (60, 2)])
@pytest.mark.parametrize("solver", ["auto", "abm"])
def test_a_delay_stays_accurate_in_fast_growth_and_its_error_is_reported(mean, shape, solver):
    """A flow of 1000 exp(t/3) from t = 0, beside an undelayed copy."""
    delay, grown = stats.gamma(shape, scale=mean / shape), 3000 * np.exp(np.arange(29) / 3)
    totals = [integrate.quad(lambda s, t=t: 1000 * np.exp(s / 3) * delay.cdf(t - s), 0, t)[0] for t in range(29)]
    exact = np.concatenate([np.diff(totals), np.diff(grown)])
    plain = {"flow": "1000*exp(t/3)", "noise": "poisson"}
    document = {"equations": {"y": 0}, "initial": {"y": 1}, "parameters": {"alpha": 1}}
    document["observe"] = {"late": plain | {"delay": mean, "delay_shape": shape}, "prompt": plain}
    document["data"] = {"cumulative": False}
    counts = np.random.default_rng(0).poisson(exact)
    frame = pd.DataFrame({"date": DATES, "late": counts[:28], "prompt": counts[28:]})
    objective = fracfit.Objective(fracfit.load_study(document, data=frame), solver=solver)
    assert expected(objective) == pytest.approx(exact, rel=1e-4, abs=0.01)
    error = abs(objective.log_likelihood({}) - stats.poisson.logpmf(counts, exact).sum())
    assert error < 0.05 and error == pytest.approx(objective.numerical_error({}), rel=0.5, abs=1e-5)


@pytest.mark.parametrize("solver", ["auto", "abm"])
def test_a_covariate_holds_for_its_day(solver):
    index = np.repeat([10.0, 80, 35, 35], 7)
    document = {
        "equations": {"y": "-index/1000*y"},
        "initial": {"y": 50},
        "parameters": {"alpha": 1, "index": {"column": "stringency"}},
        "observe": {"cases": {"level": "y", "noise": "poisson"}},
    }
    study = fracfit.load_study(document, data=pd.DataFrame({"date": DATES, "cases": COUNTS, "stringency": index}))
    assert expected(fracfit.Objective(study, solver=solver)) == pytest.approx(50 * np.exp(-np.cumsum(index) / 1000))


@pytest.mark.parametrize(
    ("prior", "shape"),
    [
        (None, lambda x: 1 / x),
        ("uniform", lambda x: 1 + 0 * x),
        ("normal(2, 1)", stats.norm(2, 1).pdf),
        ("lognormal(0, 1)", stats.lognorm(1).pdf),
        ("exponential(5)", stats.expon(scale=0.2).pdf),
        ("gamma(2, 3)", stats.gamma(2, scale=1 / 3).pdf),
        ("halfnormal(2)", stats.halfnorm(scale=2).pdf),
        ("beta(2, 5)", stats.beta(2, 5).pdf),
    ],
)
def test_priors_are_truncated_and_normalised(prior, shape):
    objective = decay({"flow": "c*y", "noise": "poisson"}, parameters={"c": {"bounds": [0.1, 0.9], "prior": prior}})
    assert np.exp(objective.log_prior({"c": 0.4})) == pytest.approx(shape(0.4) / integrate.quad(shape, 0.1, 0.9)[0])
    assert objective.log_posterior([0.4]) == pytest.approx(objective.log_prior([0.4]) + objective.log_likelihood([0.4]))
    assert objective.log_posterior({"c": 0.95}) == -np.inf


@pytest.mark.parametrize("solver", ["auto", "abm", "rpsm", "fpsm", "ladm", "hpm", "implicit"])
def test_the_reference_likelihood(solver):
    objective = fracfit.Objective(REFERENCE_STUDY, solver=solver)
    assert objective.log_likelihood(OPTIMUM) == pytest.approx(-904.776, abs=0.005)
    assert objective.numerical_error(OPTIMUM) < 0.005


def test_many_points_at_once_failures_and_pickling():
    objective = fracfit.Objective(REFERENCE_STUDY)
    points = np.array([list(OPTIMUM.values())] * 5)
    points[1, 4], points[2, 0], points[3, 0], points[4, 1] = 20, 0.7, 1.5, np.nan
    singly = [objective.log_likelihood(point) for point in points]
    assert objective.log_likelihood(points) == pytest.approx(singly, rel=1e-13)
    assert len(set(singly[:3])) == 3 and singly[3:] == [-np.inf, -np.inf]
    assert pickle.loads(pickle.dumps(objective)).log_likelihood(pd.Series(OPTIMUM)) == singly[0]


def test_wrong_names_are_refused():
    objective = fracfit.Objective(REFERENCE_STUDY)
    with pytest.raises(fracfit.FracfitError, match="Did you mean 'beta'"):
        objective.log_likelihood(OPTIMUM | {"bta": 1})
    with pytest.raises(fracfit.FracfitError, match="No value is given for I0, beta, k, lambda1"):
        objective.log_likelihood({"alpha": 0.6})


def test_a_level_at_t_0_and_between_days_beside_a_daily_flow():
    times = np.array([0, 0.25, 0.7, 1, 2, 2.5, 3])
    document = {
        "equations": {"y": "-0.05*y"},
        "initial": {"y": 50},
        "parameters": {"alpha": 1},
        "observe": {"y": {"level": "y", "noise": "poisson"}, "cases": {"flow": "y", "noise": "poisson"}},
        "data": {"cumulative": False},
    }
    frame = pd.DataFrame({"t": times, "y": 40, "cases": [None, None, None, 48, 45, None, 46]})
    objective = fracfit.Objective(fracfit.load_study(document, data=frame), tolerance=1e-9)
    assert expected(objective) == pytest.approx([*(50 * np.exp(-0.05 * times)), *FLOW[:3]], rel=1e-7)
