"""Drifting rates: derivatives against differences, and the posterior against exact and brute-force ones."""

import json
from dataclasses import replace

import emcee
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.interpolate import BSpline
from scipy.special import logsumexp
from support import run, simulated_cases, sir_document

import fracfit
from fracfit._inference.optimum.maximum import maximise
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._inference.posterior.transport import Transport
from fracfit._models.curve import Curve
from fracfit._objective.drift.joint import Joint
from fracfit._objective.drift.prior import CurvePrior
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import ALONE
from fracfit._solvers.sensitivities import Sensitivities
from fracfit._study.load import as_study

DAYS = 90
QUICK = {"starts": 8, "jobs": 1}


def codes(result):
    return {warning.code for warning in result.warnings}


def true_beta(t):
    return 0.28 * np.exp(0.4 * np.cos(t / 12))


def document(**observe):
    own = sir_document(**observe) | {"transmission": "beta"}
    own["parameters"]["beta"] = {"bounds": [0.01, 10], "start": 0.3}
    return own


def with_parameters(own, **parameters):
    return own | {"parameters": own["parameters"] | parameters}


@pytest.fixture(scope="module")
def cases():
    truth = with_parameters(sir_document(), beta="0.28*exp(0.4*cos(t/12))")
    return simulated_cases(truth, {"alpha": 0.9, "I0": 300.0, "k": 60.0}, DAYS, seed=1)


@pytest.fixture(scope="module")
def study(cases):
    return fracfit.load_study(document(), data=cases)


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("drift") / "run"
    fracfit.fit(study, drift=True, verdict=False, ess=300, out=out, **QUICK)
    return out


@pytest.fixture(scope="module")
def result(folder):
    return fracfit.load_result(folder)


DRIFTING = {"bounds": [0.01, 10], "start": 0.3, "drift": True}
KINDS = {
    "plain": document(),
    "poisson with weekdays": document(noise="poisson", weekday=True),
    "correlated lognormal with a delay": document(noise="lognormal", correlation=0.5, delay=4),
    "correlated normal": document(noise="normal", correlation=0.5),
    "weekly": document() | {"data": {"interval": "week"}},
    "a drifting share": with_parameters(document(flow="rho*beta*S*I/N"), rho={"bounds": [0, 1], "drift": True}),
    "a level, with an order for each state": with_parameters(document(), a={"bounds": [0.5, 1], "start": 0.7})
    | {"orders": {"I": "a"}, "time_scale": 7, "observe": {"cases": {"level": "I/20", "dispersion": "k"}}},
    "a step": with_parameters(document(), gamma="0.2 + 0.1*step(30)"),
    "another operator": document() | {"operator": "atangana-baleanu"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_agree_with_finite_differences(kind, cases):
    study = fracfit.load_study(with_parameters(KINDS[kind], beta=DRIFTING), data=cases)
    inner = [name for name in ("I0", "beta", "mon_cases") if name in study.free]
    joint = Joint(Likelihood(study, 1e-9), inner)
    wiggles = {name: -3.5 + 0.3 * np.sin(j) for j, name in enumerate(study.curves[0].coefficients)}
    point = joint.start(study.row({"alpha": 0.85, "I0": 300, **wiggles})[None])
    steps = 1e-4 * np.eye(point.x.shape[1])
    up, down = (joint.at(point.rows.repeat(len(steps), 0), point.x + s).residuals for s in (steps, -steps))
    differences = (up - down) / 2e-4
    errors = np.linalg.norm(joint.jacobian(point)[0] - differences, axis=1) / np.linalg.norm(differences, axis=1)
    assert errors.max() < 2e-3


def test_derivatives_converge_to_the_error_of_their_memory(study):
    likelihood = Likelihood(as_study(study, drift=True), 1e-11)
    row, first = likelihood.row({"alpha": 0.85}), len(likelihood.study.parameters)
    steps = 1e-4 * np.eye(row.shape[1])[first:]
    differences = (likelihood.solve(row + steps) - likelihood.solve(row - steps)) / 2e-4
    errors = [
        np.abs(next(Sensitivities(likelihood.integrator.problem, splits=splits)(row)) - differences).max()
        for splits in (1, 8)
    ]
    assert errors[1] < 1e-5 * np.abs(differences).max() and errors[1] < errors[0] / 10


@pytest.mark.parametrize(("spacing", "error"), [(7, 0.02), (1, 0.002)])
def test_the_prior_is_a_matern_process_whatever_the_spacing(spacing, error, cases):
    beta = DRIFTING | {"drift": {"size": 0.5, "length": 30, "spacing": spacing}}
    study = fracfit.load_study(with_parameters(document(), beta=beta), data=cases)
    (curve,), times = study.curves, np.arange(0.0, 90, 5)
    whitening = np.zeros((1, curve.count, curve.count))
    CurvePrior(study, curve).differentiate(study.row({})[None], whitening)
    covariance = curve.basis(times) @ np.linalg.inv(whitening[0] @ whitening[0].T) @ curve.basis(times).T
    lags = np.sqrt(3) * np.abs(times[:, None] - times) / 30
    assert covariance == pytest.approx(0.25 * (1 + lags) * np.exp(-lags), abs=error)


@pytest.fixture(scope="module")
def linear():
    """log y is the spline plus normal noise, so everything has a closed form."""
    t = np.arange(1.0, 57)
    y = np.exp(np.sin(t / 9) + np.random.default_rng(0).normal(0, 0.3, len(t)))
    parameters = {"alpha": 1, "c": {"bounds": [0, 1e9], "start": 1, "drift": {"size": 0.8, "length": 20}}}
    seen = {"y": {"level": "c*X", "noise": "lognormal", "sigma": "s"}}
    own = {"equations": {"X": "0*X"}, "initial": {"X": 1}, "observe": seen}
    own["parameters"] = parameters | {"s": {"bounds": [0.05, 2]}}
    frame = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=len(t)), "y": y})
    study = fracfit.load_study(own, data=frame).fixing({"c": 1.0})
    basis = BSpline.design_matrix(t, 7.0 * np.arange(-3, 12), 3).toarray()
    phi, lags = np.exp(-np.sqrt(3) * 7 / 20), np.abs(np.subtract.outer(np.arange(11), np.arange(11)))
    covariance = 0.64 * basis @ (phi**lags * (1 + lags * (1 - phi**2) / (1 + phi**2))) @ basis.T
    return study, np.log(y), covariance


def marginal(linear, s):
    _, logs, covariance = linear
    return stats.multivariate_normal(cov=covariance + s * s * np.eye(len(logs))).logpdf(logs) - logs.sum()


@pytest.mark.parametrize("s", [0.1, 0.3, 1.0])
def test_the_likelihood_is_the_exact_integral_where_there_is_one(linear, s):
    peak = Optimiser(Likelihood.for_search(linear[0])).from_anywhere({}, {"s": s})
    assert peak.log_likelihood == pytest.approx(marginal(linear, s), abs=1e-3)


def test_the_posterior_is_the_exact_one_where_there_is_one(linear):
    study, logs, covariance = linear
    result = fracfit.fit(study, ess=1500, verdict=False, **QUICK)
    grid = np.geomspace(0.15, 0.6, 120)
    weights = np.exp([marginal(linear, s) for s in grid])
    weights /= weights.sum()
    assert np.log(result.draws["s"]).mean() == pytest.approx(weights @ np.log(grid), abs=0.01)
    assert np.log(result.draws["s"]).std() == pytest.approx(
        np.sqrt(np.cov(np.log(grid), aweights=weights, ddof=0)), rel=0.07
    )
    everywhere = np.geomspace(0.05, 2, 400)  # evenly spaced under the prior
    evidence = logsumexp([marginal(linear, s) for s in everywhere], b=1 / 399)
    assert abs(result.log_evidence[0] - evidence) < 4 * result.log_evidence[1] < 0.08
    gain = covariance @ np.linalg.inv(covariance + (weights @ grid) ** 2 * np.eye(len(logs)))
    mean, sd = gain @ logs, np.sqrt(np.diag(covariance - gain @ covariance))
    rates = result.tables["rates"]
    for column, z in (("median", 0), ("low", -1.96), ("high", 1.96)):
        assert np.abs((np.log(rates[column]) - mean) / sd - z).mean() < 0.12


def test_a_curve_with_nothing_beside_it_but_its_level_is_sampled():
    own = with_parameters(
        document(noise="poisson"), alpha=1, I0=20, beta=DRIFTING | {"drift": {"length": 20, "size": 0.3}}
    )
    frame = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=14), "cases": [1, 0, 2, 1, 3, 2, 4] * 2})
    study = fracfit.load_study(own, data=frame)
    assert study.free == ("beta",) and fracfit.fit(study, ess=200, **QUICK).converged


def test_the_saved_density_is_that_of_the_data_the_curve_and_the_parameters(linear):
    result = fracfit.fit(linear[0], ess=100, verdict=False, **QUICK)
    posterior = result._finding.posterior
    curve = linear[0].curves[0]
    phi, lags = np.exp(-np.sqrt(3) * 7 / 20), np.abs(np.subtract.outer(np.arange(11), np.arange(11)))
    prior = stats.multivariate_normal(
        np.full(11, curve.unbounded(1.0)), 0.64 * phi**lags * (1 + lags * (1 - phi**2) / (1 + phi**2))
    )
    expected = result.pointwise_log_likelihood().sum(axis=1) + prior.logpdf(posterior.curves.reshape(-1, 11))
    expected += stats.loguniform(0.05, 2).logpdf(result.draws["s"])
    assert posterior.log_posterior.ravel() == pytest.approx(expected.to_numpy(), abs=1e-6)


@pytest.mark.slow
def test_the_posterior_agrees_with_a_brute_force_one_where_laplace_does_not():
    """Few small counts, so that the curve is far from normal. emcee's stretch move samples every unknown."""
    own = with_parameters(
        document(noise="poisson"), alpha=1, I0=20, beta=DRIFTING | {"drift": {"length": 20, "spacing": 14}}
    )
    frame = pd.DataFrame(
        {"date": pd.date_range("2020-03-02", periods=14), "cases": [1, 0, 2, 1, 0, 1, 3, 0, 1, 0, 0, 1, 0, 0]}
    )
    study = fracfit.load_study(own, data=frame)
    likelihood, cube, prior = Likelihood.for_search(study), Hypercube(study), CurvePrior(study, study.curves[0])

    def rows_at(points):
        rows = np.hstack([cube.rows(cube.from_scores(points[:, :2])), points[:, 2:]])
        rows[:, prior.span] = prior.continued(rows, 0, points[:, 2:])
        return rows

    def density(points):
        return likelihood(rows := rows_at(points)) + cube.log_prior(rows) - np.square(points).sum(axis=1) / 2

    start = emcee.State(
        np.random.default_rng(0).normal(0, 0.1, (200, 6)), random_state=np.random.RandomState(0).get_state()
    )
    sampler = emcee.EnsembleSampler(200, 6, density, vectorize=True, moves=emcee.moves.DEMove())
    sampler.run_mcmc(start, 1200)
    theirs = rows_at(sampler.get_chain(discard=400, thin=10, flat=True))
    ours = study.row(fracfit.fit(study, ess=1500, verdict=False, **QUICK)._finding.posterior.columns)
    for column in [*cube.columns, *range(prior.span.start, prior.span.stop)]:
        assert stats.ks_2samp(ours[:, column], theirs[:, column]).statistic < 0.05


def test_a_fit_finds_a_known_curve_and_order(result):
    assert result.converged and result.to_dict()["misfit"] == []
    beta = result.tables["rates"].query("name == 'beta'")
    drawn = result._finding.posterior.columns
    curves = np.column_stack([drawn[name] for name in result.study.curves[0].coefficients])
    low, high = np.quantile(result.study.curves[0].at(beta["t"].to_numpy(), curves), [0.025, 0.975], axis=0)
    assert list(beta.columns) == ["name", "date", "t", "median", "low", "high"]
    assert (beta["t"].tolist(), beta["date"].iloc[0]) == (list(range(1, DAYS + 1)), "2020-03-02")
    assert true_beta(beta["t"]).between(low, high).mean() > 0.9
    assert result.summary().loc["alpha", "low"] < 0.9 < result.summary().loc["alpha", "high"]


def test_rt_is_the_rate_times_the_susceptible_share_over_gamma(result, cases):
    rates = result.tables["rates"].pivot(index="t", columns="name", values="median")
    share = rates["Rt"] * 0.2 / rates["beta"]
    assert share.iloc[0] == pytest.approx(1, abs=0.01)
    assert share.iloc[-1] == pytest.approx(1 - cases["cases"].sum() / (0.2 * 1e6), abs=0.03)
    assert result.summary().loc["R0", "median"] == pytest.approx(rates["Rt"].iloc[0], rel=0.05)


def test_arviz_gives_the_same_rhat(result):
    import arviz

    theirs = arviz.rhat(result.to_arviz())
    assert {name: float(theirs[name]) for name in result.estimates} == pytest.approx(
        result.summary()["rhat"].dropna().to_dict(), abs=1e-6
    )


def test_the_steps_are_those_that_were_taken(folder, result):
    rounds = [path for path in folder.glob("checkpoint/sample-*-0.npz") if _free_in(path.name) == len(result.estimates)]
    taken = sum(len(np.load(path)["log_prob"]) for path in rounds)
    assert result.to_dict()["sampler"]["steps"] == taken
    assert f"{taken} steps" in (folder / "methods.tex").read_text()


def _free_in(name):
    return int(name.split("-")[4].split("+")[0])


def test_the_report_draws_and_explains_the_rates(folder):
    page = (folder / "report.html").read_text()
    assert "With twice the knots" in page and "from the ordinary model" in page
    assert list(pd.read_csv(folder / "rates.csv")["name"].unique()) == ["beta", "Rt"]


@pytest.mark.slow
def test_a_run_that_is_extended_equals_one_made_at_once(study, result, tmp_path):
    short = fracfit.fit(study, drift=True, verdict=False, ess=300, max_steps=128, out=tmp_path, **QUICK)
    assert short.to_dict()["sampler"]["steps"] <= 128
    longer = fracfit.fit(study, drift=True, verdict=False, ess=300, out=tmp_path, resume=True, **QUICK)
    pd.testing.assert_frame_equal(longer.draws, result.draws)


def test_the_answer_does_not_hang_on_the_knots(cases, result):
    closer = fracfit.load_study(with_parameters(document(), beta=DRIFTING | {"drift": {"spacing": 3.5}}), data=cases)
    other = fracfit.fit(closer, sample=False, **QUICK)
    assert other.log_likelihood == pytest.approx(result.log_likelihood, abs=1)
    ours, theirs = result.tables["rates"], other.tables["rates"]
    assert ((ours["median"] - theirs["median"]).abs() / (ours["high"] - ours["low"])).mean() < 0.15
    assert other.estimates["alpha"] == pytest.approx(result.estimates["alpha"], abs=0.02)


@pytest.fixture(scope="module")
def sudden():
    truth = with_parameters(sir_document(noise="poisson"), beta="0.4 - 0.28*ramp(22, 27)", alpha=1)
    return simulated_cases(truth, {"I0": 300.0}, 60)


def test_knots_too_far_apart_are_doubled_or_warned_of(sudden):
    own = with_parameters(document(noise="poisson"), alpha=1)
    refined = fracfit.fit(fracfit.load_study(with_parameters(own, beta=DRIFTING), data=sudden), sample=False, **QUICK)
    assert refined.to_dict()["drift"]["curves"]["beta"]["spacing"] == 3.5
    chosen = fracfit.load_study(with_parameters(own, beta=DRIFTING | {"drift": {"spacing": 10}}), data=sudden)
    assert "knots_too_few" in codes(fracfit.fit(chosen, sample=False, **QUICK))


def test_two_rates_that_one_series_cannot_separate_are_warned_of(cases):
    share = {"bounds": [0.01, 1], "start": 0.2, "drift": True}
    own = with_parameters(document(flow="rho*beta*S*I/N"), alpha=1, beta=DRIFTING, rho=share)
    assert "curves_confounded" in codes(fracfit.fit(fracfit.load_study(own, data=cases), sample=False, **QUICK))
    own["observe"]["ill"] = {"level": "I", "noise": "lognormal", "sigma": 0.1}
    ill = fracfit.simulate(
        with_parameters(sir_document(), beta="0.28*exp(0.4*cos(t/12))"), DAYS, values={"alpha": 1, "I0": 300}
    )
    both = fracfit.load_study(own, data=cases.assign(ill=ill["I"].to_numpy()[1:]))
    assert "curves_confounded" not in codes(fracfit.fit(both, sample=False, **QUICK))


def test_days_without_a_report_do_not_bend_the_curve(cases, result):
    counts = cases["cases"].to_numpy().copy()
    for saturday in range(40, 88, 7):
        counts[saturday : saturday + 3] = [0, 0, counts[saturday : saturday + 3].sum()]
    gapped = fracfit.fit(
        fracfit.load_study(document(), data=cases.assign(cases=counts)), drift=True, sample=False, **QUICK
    )
    assert gapped.estimates["k"] == pytest.approx(result.estimates["k"], rel=0.4)
    assert codes(gapped).isdisjoint({"catch_up_days", "unreported_zeros"})


@pytest.mark.slow
def test_profile_compare_and_batch_take_drift(study, result, tmp_path):
    profile = fracfit.profile(study, "k", drift=True, **QUICK).summary().iloc[0]
    assert profile["low"] < 60 < profile["high"]
    batch = fracfit.batch([study], drift=True, sample=False, **QUICK)
    assert batch.summary()["log_likelihood"].iloc[0] == pytest.approx(result.log_likelihood, abs=0.02)
    held = as_study(study, drift=True).fixing({n: v for n, v in result.estimates.items() if n != "alpha"})
    compared = fracfit.compare(held, out=tmp_path, **QUICK).summary()
    assert list(compared["solver"]) == ["abm", "rpsm", "fpsm", "ladm"]
    assert compared["log_likelihood"].to_numpy() == pytest.approx(compared["log_likelihood"].iloc[0], abs=0.05)
    assert compared["alpha"].to_numpy() == pytest.approx(result.estimates["alpha"], abs=0.01)


def test_a_data_file_with_a_population_gets_a_drifting_seir(cases, tmp_path):
    cases.to_csv(tmp_path / "cases.csv", index=False)
    done = run("fit", "cases.csv", "--population", "1e6", "--no-sample", "--starts", 8, "--jobs", 1, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    saved = json.loads((tmp_path / "runs/cases-seir/result.json").read_text())
    assert list(saved["drift"]["curves"]) == ["beta"] and saved["parameters"]["rho"]["prior"] == "lognormal(-1.5, 1)"


@pytest.mark.parametrize("name", ["sir", "seir", "seirhd", "lockdown", "sitr", "seiar", "seiiqr", "reservoir", "italy"])
def test_every_built_in_model_names_its_transmission_rate(name):
    assert [curve.name for curve in as_study(name, drift=True).curves] in (["beta"], ["beta0"], ["contact"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": {"value": 0.2, "drift": True}}, "gamma is not estimated, so it cannot drift"),
        ({"gamma": {"bounds": [-1, 1], "drift": True}}, "gamma may be negative"),
        ({"alpha": {"bounds": [0.3, 1], "drift": True}}, "an order cannot drift"),
        ({"k": {"bounds": [1, 9], "drift": True}}, "noise or delay"),
        ({"I0": {"bounds": [1, 9], "drift": True}}, "acts only at the start"),
        ({"gamma": "0.2*step(day)", "day": {"bounds": ["2020-03-05", "2020-04-01"], "drift": True}}, "is a date"),
        ({"beta": DRIFTING | {"drift": {"size": -1}}}, "Write drift = true"),
        ({"beta": DRIFTING | {"drift": "yes"}}, "Write drift = true"),
        ({"beta": DRIFTING, "drift_length_beta": 0}, "drift_length_beta must be above 0"),
    ],
)
def test_what_cannot_drift_is_refused(changes, message, cases):
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.load_study(with_parameters(document(), **changes), data=cases)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (sir_document(), "does not name its transmission rate"),
        (document() | {"transmission": "bta"}, "Did you mean 'beta'"),
        (with_parameters(document(), beta=0.3), "is not estimated"),
    ],
)
def test_drift_needs_an_estimated_transmission_rate(own, message, cases):
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.fit(fracfit.load_study(own, data=cases), drift=True)


def test_six_years_of_days_are_taken_and_more_are_refused_at_once():
    def days(count):
        rng = np.random.default_rng(0)
        frame = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=count), "cases": rng.poisson(20, count)})
        return as_study(fracfit.load_study(document(), data=frame), drift=True)

    assert days(2192).curves == (Curve("beta", 0.01, 10, 7, 2192),)
    with pytest.raises(fracfit.FracfitError, match="Shorten the window"):
        days(2300)


@pytest.mark.parametrize("kind", ["plain", "correlated lognormal with a delay", "a drifting share"])
def test_the_product_of_jacobians_leaves_out_only_zeros(kind):
    truth = with_parameters(sir_document(), beta="0.21*exp(0.2*cos(t/12))")
    long = simulated_cases(truth, {"alpha": 1, "I0": 3000.0, "k": 60.0}, 400, seed=1)
    study = fracfit.load_study(with_parameters(KINDS[kind], beta=DRIFTING), data=long.assign(cases=long["cases"] + 1))
    joint = Joint(Likelihood.for_search(study), ["I0", "beta"])
    left, right = (joint.jacobian(joint.start(study.row({"alpha": alpha})[None])) for alpha in (0.8, 0.95))
    assert np.isfinite(left).all() and np.isfinite(right).all()
    np.testing.assert_allclose(joint.product(left, right)[0], left[0] @ right[0].T, rtol=1e-9, atol=1e-9)


def test_only_hopeless_proposals_are_refused_early(study):
    maximum = maximise(as_study(study, drift=True), ALONE, 0, 8)
    transport = Transport.about(maximum.likelihood, maximum.local_optima, [maximum.best.values])
    random = np.random.default_rng(0)
    points = transport.cube.from_scores(transport.scores[0] + random.normal(0, 0.5, (60, len(transport.cube))))
    z = random.normal(size=(60, transport.normals))
    whole, early = (one(points, z)["weight"] for one in (replace(transport, highest=-np.inf), transport))
    matters = whole > whole.max() - 25
    assert matters.sum() >= 10 and np.isinf(early).sum() >= np.isinf(whole).sum() + 5
    np.testing.assert_allclose(early[matters], whole[matters], atol=1e-6)
