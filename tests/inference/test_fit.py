import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import TRUTH, constant_rate, simulated_cases, simulated_study, sir_document

import fracfit
from fracfit._inference.posterior.convergence import diagnostics
from fracfit._parallel import cores

QUICK = {"sample": False, "starts": 6, "jobs": 1}


@pytest.mark.parametrize("alpha", [0.8, 1.0])
def test_known_parameters_are_recovered(alpha):
    truth = TRUTH | {"alpha": alpha, "beta": 0.6 if alpha < 1 else 0.4}
    result = fracfit.fit(simulated_study(truth), starts=8, jobs=1, verdict=False)
    draws = result.draws
    assert result.converged and draws["alpha"].max() <= 1
    assert result.estimates["alpha"] == pytest.approx(alpha, abs=0.01)
    for name, value in truth.items():
        assert abs(draws[name].mean() - value) < 3 * draws[name].std()
    r0 = result.summary().loc["R0"]
    assert r0["median"] == pytest.approx(np.median(draws["beta"]) / 0.2, rel=1e-3)
    assert result.log_likelihood >= result.to_dict()["classical"]["log_likelihood"]


def test_delay_weekday_and_correlation_are_recovered():
    document = sir_document(weekday=True, correlation=True)
    document["observe"]["late"] = {"flow": "0.1*beta*S*I/N", "noise": "poisson", "delay": "lag"}
    document["parameters"]["lag"] = {"bounds": [1, 30]}
    days = dict.fromkeys(["tue_cases", "wed_cases", "thu_cases", "fri_cases", "sat_cases"], 0.0)
    truth = TRUTH | days | {"mon_cases": -0.5, "correlation_cases": 0.6, "lag": 9.0}
    frame = pd.DataFrame(
        {"date": pd.date_range("2020-03-02", periods=120), "cases": [3, 9, 1] * 40, "late": [5, 1] * 60}
    )
    drawn = fracfit.Objective(fracfit.load_study(document, data=frame)).predict(truth, seed=2)
    frame = frame.assign(**{name: part["simulated"].to_numpy() for name, part in drawn.groupby("series")})
    result = fracfit.fit(fracfit.load_study(document, data=frame), starts=4, ess=200, jobs=1, verdict=False)
    for name, value in truth.items():
        assert abs(result.draws[name].mean() - value) < 3.3 * result.draws[name].std(), name
    assert result.converged and not [warning for warning in result.warnings if "residuals" in warning]
    for key in ("weekday", "correlation"):
        del document["observe"]["cases"][key]
    plain = " ".join(fracfit.fit(fracfit.load_study(document, data=frame), **QUICK).warnings)
    assert "weekday = true under [observe.cases]" in plain


def test_a_delay_does_not_make_exact_classical_counts_fractional():
    """Three stages in a row are a gamma delay of shape 3, so scipy can make these counts without a convolution."""

    def rates(t, y):
        infection, (first, second, third) = 0.6 * y[0] * y[1] / 6e7, 0.6 * y[2:5]
        return [-infection, infection - 0.2 * y[1], infection - first, first - second, second - third, 0.2 * third]

    path = integrate.solve_ivp(rates, (0, 80), [6e7 - 500, 500, 0, 0, 0, 0], t_eval=range(81), rtol=1e-11, atol=1e-9)
    frame = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=80), "cases": np.diff(path.y[5]).round()})
    result = fracfit.fit(fracfit.load_study(sir_document(noise="poisson", delay=5), {"N": 6e7}, data=frame), **QUICK)
    assert result.summary().loc["alpha", "high"] == 1
    assert result.estimates == pytest.approx({"alpha": 1, "beta": 0.6, "I0": 500}, rel=1e-3)


def test_the_day_of_a_step_is_recovered():
    document = sir_document()
    document["parameters"] |= {"beta": "b*(1 - 0.7*step(day))", "b": {"bounds": [0.1, 2]}, "day": {"bounds": [5, 60]}}
    truth = {"alpha": 0.9, "b": 0.5, "day": 27.4, "I0": 100, "k": 100}
    result = fracfit.fit(fracfit.load_study(document, data=simulated_cases(document, truth)), sample=False, jobs=1)
    assert result.estimates["day"] == pytest.approx(27.4, abs=0.4)
    assert result.estimates["alpha"] == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(
    ("low", "prior", "shape", "rate"), [(0.01, None, 0, 0), (0, None, 1, 0), (0.01, "gamma(9, 2)", 9, 2)]
)
def test_the_posterior_is_the_conjugate_gamma(low, prior, shape, rate):
    result = fracfit.fit(constant_rate("c", c={"bounds": [low, 100], "prior": prior}), starts=2, jobs=1, verdict=False)
    assert result.estimates["c"] == pytest.approx(2.7, rel=1e-3)
    assert stats.kstest(result.draws["c"], stats.gamma(27 + shape, scale=1 / (10 + rate)).cdf).statistic < 0.02


def test_both_of_two_modes_get_their_weight():
    """c = 2.7 fits at a = 2.7 and at a = -0.9, where the likelihood is a third as wide."""
    result = fracfit.fit(constant_rate("max(a, -3*a)", a={"bounds": [-5, 10]}), jobs=1, verdict=False)
    assert result.converged and (result.draws["a"] < 0).mean() == pytest.approx(0.25, abs=0.03)


def test_what_the_data_do_not_determine_is_named():
    wide = {"bounds": [0.1, 30]}
    study = constant_rate("a*b + 1e-9*c", a=wide, b=wide, c={"bounds": [0, 1]})
    result = fracfit.fit(study, starts=4, jobs=1, verdict=False)
    warnings = " ".join(result.warnings)
    assert "do not determine a, b separately" in warnings and "only a*b is known" in warnings
    assert re.search(r"The posterior of [\w, ]*c is just the prior", warnings)
    table = fracfit.profile(study, ["c"], starts=4, jobs=1).summary()
    assert table[["low", "high", "determined"]].to_numpy().tolist() == [[0, 1, "no"]]


def test_an_interval_that_another_bound_ends_is_not_called_determined():
    study = constant_rate("a*b", a={"bounds": [0.01, 100]}, b={"bounds": [0.5, 2]})
    result = fracfit.profile(study, ["a"], starts=4, jobs=1)
    assert result.summary()["determined"].tolist() == ["by another's bound"] and "may not limit a" in str(result)


def test_an_r0_far_from_the_initial_state_is_qualified():
    """Everyone is vaccinated in the end, which leaves a tenth of the transmission."""
    document = sir_document()
    document["equations"] |= {"S": "-beta*S*I/N - 1e-4*S", "V": "1e-4*S - 0.1*beta*V*I/N"}
    document["equations"]["I"] = "beta*(S + 0.1*V)*I/N - gamma*I"
    document["initial"]["V"] = 0
    result = fracfit.fit(fracfit.load_study(document, data=simulated_cases(sir_document(), TRUTH)), **QUICK)
    initial = float(re.search(r"the reproduction number is ([\d.]+)\.", " ".join(result.warnings))[1])
    assert initial == pytest.approx(result.estimates["beta"] / 0.2, rel=0.01)
    assert result.summary().loc["R0", "estimate"] == pytest.approx(initial / 10, rel=0.01)


def test_a_profile_interval_is_the_exact_one():
    row = fracfit.profile(constant_rate("c", c={"bounds": [0.01, 100]}), starts=2, jobs=1).summary().iloc[0]
    falls = [27 * np.log(2.7 / end) - 10 * (2.7 - end) for end in (row["low"], row["high"])]
    assert falls == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=0.03)


def test_a_spent_budget_is_said_plainly(never_converging):
    result = fracfit.fit(simulated_study(), starts=2, max_steps=128, jobs=1, verdict=False)
    assert result.converged is False
    assert "not converged" in result.warnings[0] and "not converged" in str(result).lower()


def test_one_stuck_walker_or_one_stray_ensemble_fails_the_diagnostics():
    draws = np.random.default_rng(0).standard_normal((4, 256, 32))
    ess, rhat = diagnostics(draws)
    assert ess > 25_000 and rhat < 1.002
    stuck, stray = draws.copy(), draws.copy()
    stuck[0, :, 0], stray[0] = 6.0, draws[0] + 0.5
    assert diagnostics(stuck)[0] < 1000 and diagnostics(stray)[1] > 1.01


def test_poisson_noise_on_overdispersed_counts_is_flagged():
    cases = simulated_cases(sir_document(), TRUTH)
    result = fracfit.fit(fracfit.load_study(sir_document(noise="poisson"), data=cases), **QUICK)
    assert any('Use noise = "negbin"' in warning for warning in result.warnings)


@pytest.mark.parametrize(("mean", "seed", "sample"), [(30, 18, False), (3, 1, True)])
def test_poisson_counts_get_no_warning_about_their_dispersion(mean, seed, sample):
    """The first has a flat likelihood in k, and the second a best fit beyond k's interval."""
    counts = np.random.default_rng(seed).poisson(mean, 60)
    frame = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=60), "cases": counts})
    parameters = {"alpha": 1, "rate": {"bounds": [0.1, 100]}, "k": {"bounds": [0.1, 1e4]}}
    document = {"equations": {"y": 0}, "initial": {"y": 1}, "parameters": parameters}
    document["observe"] = {"cases": {"flow": "rate*y", "noise": "negbin", "dispersion": "k"}}
    result = fracfit.fit(fracfit.load_study(document, data=frame), sample=sample, ess=100, starts=4, jobs=1)
    assert [warning.code for warning in result.warnings if "k" in warning.facts.get("parameters", ())] == []


def test_one_order_per_state_reports_the_people_it_loses():
    document = sir_document() | {"orders": {"R": 1.0}}
    result = fracfit.fit(fracfit.load_study(document, data=simulated_cases(document, TRUTH)), **QUICK)
    assert any("people are not conserved" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("cases", "change", "message"),
    [
        ([4, 1, 7], {"data.cumulative": False}, "too few observations"),
        ([0] * 20, {}, "zero"),
        ([4, 1, 7, 2] * 5, {"equations.R": "log(-I)"}, "fails at every start"),
        ([4, 1, 7, 2] * 5, {"k": -1}, "dispersion and sigma"),
    ],
)
def test_what_cannot_be_fitted_says_why(cases, change, message, tmp_path):
    frame = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=len(cases)), "cases": cases})
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.fit(fracfit.load_study(sir_document(), change, data=frame), out=tmp_path / "run", **QUICK)
    assert not (tmp_path / "run").exists()


def test_the_library_is_silent_and_leaves_the_global_random_state(capfd):
    before = np.random.get_state()[1].copy(), np.random.get_state()[2]
    fracfit.fit(simulated_study(), starts=2, max_steps=128, jobs=1, verdict=False)
    assert capfd.readouterr() == ("", "")
    assert np.array_equal(np.random.get_state()[1], before[0]) and np.random.get_state()[2] == before[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": 5e4}, "more than the population of 50,000"),
        ({"N": 1e6, "data.population": 3e6}, "the data's population is 3,000,000"),
        ({"gamma": -0.05}, "people in R is negative"),
        ({"gamma": "0.2 + step(500)"}, "step at t = 500 lies outside the window"),
        ({"gamma": "0.2 + 0.01*ramp(30, 20)"}, "Swap its days"),
    ],
)
def test_likely_slips_are_pointed_out(change, message):
    study = fracfit.load_study(sir_document(), change, data=simulated_cases(sir_document(), TRUTH))
    assert message in " ".join(fracfit.fit(study, sample=False, starts=2, jobs=1).warnings)


@pytest.mark.parametrize("correlation", [{}, {"correlation": True}])
def test_a_curve_that_misses_the_data_is_the_first_thing_said(correlation):
    wave = simulated_cases(sir_document(), TRUTH)["cases"]
    frame = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=180), "cases": [*wave, *wave]})
    result = fracfit.fit(fracfit.load_study(sir_document(**correlation), data=frame), **QUICK)
    assert result.to_dict()["misfit"] == ["cases"]
    assert str(result).index("does not follow cases") < str(result).index("alpha")
    assert "Fit one wave" in " ".join(result.warnings) and "correlation = true" not in " ".join(result.warnings)


@pytest.mark.parametrize("truth", [TRUTH | {"k": 1.0}, TRUTH | {"beta": 0.2, "I0": 200.0}], ids=["noisy", "flat"])
def test_a_right_model_is_not_called_a_misfit(truth):
    assert fracfit.fit(simulated_study(truth), **QUICK).to_dict()["misfit"] == []


def test_few_reports_cannot_vouch_for_independence():
    assert "32 reports of new_cases are too few to rule out" in " ".join(fracfit.fit("ghana", **QUICK).warnings)


@pytest.mark.parametrize(("prior", "is_stray"), [("uniform", False), ("normal(6, 0.3)", True)])
def test_a_best_fit_outside_its_interval_is_explained(prior, is_stray):
    result = fracfit.fit(constant_rate("c", c={"bounds": [0.01, 100], "prior": prior}), starts=2, jobs=1, verdict=False)
    assert ("outside the credible interval of c" in " ".join(result.warnings)) == is_stray


@pytest.mark.parametrize(("orders", "is_biased"), [({}, True), ({"C": 1}, False)])
def test_a_running_total_read_from_a_fractional_state_is_flagged_in_the_fit_and_its_forecast(orders, is_biased):
    document, cases = sir_document() | {"orders": orders}, simulated_cases(sir_document(), TRUTH)
    document["equations"]["C"], document["initial"]["C"] = "0.2*beta*S*I/N", 0
    document["observe"] = {"total_cases": {"level": "C", "dispersion": "k"}}
    result = fracfit.fit(fracfit.load_study(document, data=cases.assign(total_cases=cases["cases"].cumsum())), **QUICK)
    for one in (result, fracfit.forecast(result, 7, jobs=1)):
        assert ("forgets part of what it gained" in " ".join(one.warnings)) == is_biased


def test_an_outlier_is_named():
    cases = simulated_cases(sir_document(), TRUTH)
    cases.loc[10, "cases"] = 99_999
    warnings = fracfit.fit(fracfit.load_study(sir_document(), data=cases), **QUICK).warnings
    assert "outliers, which pull on the fit: 99,999 on 2020-03-12." in " ".join(warnings)


def test_cores_beyond_the_four_ensembles_leave_the_draws_as_they_are(monkeypatch):
    monkeypatch.setattr("fracfit._parallel.cores._WORKERS", cores._Workers())
    monkeypatch.setattr("fracfit._parallel.cores._pool", ThreadPoolExecutor)  # in place of eleven processes
    study = constant_rate("c", c={"bounds": [0.01, 100]})
    one, many = (fracfit.fit(study, starts=2, max_steps=128, jobs=jobs, verdict=False).draws for jobs in (1, 12))
    assert one.equals(many)
