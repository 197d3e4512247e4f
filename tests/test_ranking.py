"""Rival models' scores against statsmodels, lmfit, quadrature and ArviZ; and what may not be ranked."""

import lmfit
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats
from statsmodels.tools import eval_measures
from support import run, simulated_cases, sir_document

import fracfit
from fracfit import FracfitError
from fracfit._inference.compare.scores import LeaveOneOut, criteria

QUICK = {"starts": 3, "jobs": 1}
T = np.arange(1.0, 21)
FRAME = pd.DataFrame({"day": T.astype(int), "seen": np.random.default_rng(3).poisson(20 * np.exp(-0.06 * T))})
Y = FRAME["seen"].to_numpy()
LEVEL, SLOPE = {"bounds": [1, 100]}, {"bounds": [-1, 1]}


def decay(noise, b=SLOPE, **keys):
    """The mean is a exp(-b t), as in a generalised linear model with a log link."""
    parameters = {"alpha": 1, "a": LEVEL, "b": b}
    return fracfit.model(lambda y, b: -b * y, {"y": "a"}, parameters, {"seen": {"level": "y", "noise": noise}}, **keys)


def line(b):
    parameters = {"alpha": 1, "a": LEVEL, "b": b}
    return fracfit.model(lambda b: b, {"y": "a"}, parameters, {"seen": {"level": "y"}}, least_squares=True)


def ranked(models, **options):
    return fracfit.compare(models, **{"data": FRAME} | QUICK | options).summary().set_index("model")


def test_the_criteria_of_counts_are_those_of_statsmodels():
    table = ranked({"flat": decay("poisson", 0), "falling": decay("poisson")})
    designs = {"falling": sm.add_constant(T), "flat": np.ones((len(T), 1))}
    theirs = {name: sm.GLM(Y, design, sm.families.Poisson()).fit() for name, design in designs.items()}
    assert list(table.index) == list(theirs)
    for name, fit in theirs.items():
        k = len(fit.params)
        expected = [k, fit.llf, fit.aic, eval_measures.aicc(fit.llf, len(T), k), fit.bic_llf]
        assert list(table.loc[name, ["n_parameters", "log_likelihood", "aic", "aicc", "bic"]]) == approx(
            expected, abs=1e-3
        )
        assert table.loc[name, "rmse"] == approx(eval_measures.rmse(Y, fit.mu), rel=1e-4)
    odds = np.exp((theirs["falling"].aic - theirs["flat"].aic) / 2)
    assert list(table["weight"]) == approx([1 / (1 + odds), odds / (1 + odds)], rel=1e-3)
    each = [stats.poisson.logpmf(Y, fit.mu) for fit in theirs.values()]
    assert table.loc["flat", "delta_aic_se"] == approx(2 * np.sqrt(len(T)) * np.std(each[0] - each[1]), rel=1e-3)


def test_least_squares_counts_the_variance_and_also_gives_the_form_of_papers():
    row = ranked({"flat": line(0), "sloping": line({"bounds": [-3, 3]})}).loc["sloping"]
    ols = sm.OLS(Y, sm.add_constant(T)).fit()
    assert [row["aic"], row["bic"]] == approx(
        [ols.info_criteria(name, dk_params=1) for name in ("aic", "bic")], abs=1e-3
    )
    theirs = lmfit.models.LinearModel().fit(Y.astype(float), x=T)
    expected = [theirs.chisqr, theirs.aic, theirs.bic]
    assert list(row[["sse", "aic_least_squares", "bic_least_squares"]]) == approx(expected, abs=1e-3)


@given(st.floats(-1e4, 1e4), st.integers(0, 30), st.integers(2, 500))
def test_the_criteria_are_those_of_statsmodels_for_any_fit(log_likelihood, k, spare):
    found = criteria(-2 * log_likelihood, k, k + spare)
    assert found == approx({name: getattr(eval_measures, name)(log_likelihood, k + spare, k) for name in found})


def test_the_evidence_and_the_leave_one_out_score_are_those_of_quadrature():
    fixed = dict(decay("poisson", 0.06))
    fixed["parameters"] = fixed["parameters"] | {"a": 20}
    table = ranked({"falling": decay("poisson"), "known": fixed}, sample=True)
    log_a, b = np.linspace(np.log(8), np.log(50), 301), np.linspace(-0.05, 0.2, 301)
    each = stats.poisson.logpmf(Y, np.exp(log_a[:, None, None] - b[:, None] * T))

    def log_integral(log_likelihood):
        return np.log(integrate.simpson(integrate.simpson(np.exp(log_likelihood), x=b), x=log_a) / np.log(100) / 2)

    evidence = log_integral(each.sum(axis=2))
    left_out = np.array([evidence - log_integral(each.sum(axis=2) - each[..., i]) for i in range(len(T))])
    row = table.loc["falling"]
    assert abs(row["log_evidence"] - evidence) < 4 * row["log_evidence_se"] < 0.1
    assert row["elpd_loo"] == approx(left_out.sum(), abs=0.2)
    assert row["elpd_loo_se"] == approx(np.sqrt(len(T) * left_out.var()), rel=0.05)
    known = stats.poisson.logpmf(Y, 20 * np.exp(-0.06 * T))
    assert list(table.loc["known", ["log_evidence", "elpd_loo"]]) == approx([known.sum()] * 2, abs=1e-3)
    assert table["delta_elpd_loo_se"].max() == approx(np.sqrt(len(T) * (known - left_out).var()), rel=0.1)


def test_a_report_that_no_parameter_moves_keeps_its_own_density():
    assert LeaveOneOut.of(np.full((400, 1), -2.5), 1.0).scores == approx([-2.5])


def test_arviz_takes_a_fit_and_gives_the_tables_score():
    arviz = pytest.importorskip("arviz")
    data = fracfit.fit(decay("poisson"), data=FRAME, **QUICK).to_arviz()
    row = ranked({"a": decay("poisson"), "b": decay("poisson", 0)}, sample=True).loc["a"]
    theirs = arviz.loo(data, pointwise=True)
    is_old = arviz.__version__.startswith("0.")
    assert [row["elpd_loo"], row["elpd_loo_se"]] == approx(
        [theirs.elpd_loo if is_old else theirs.elpd, theirs.se], abs=0.02
    )
    assert list(data.observed_data["seen"].to_numpy()) == list(Y)
    means = data.posterior["a"].to_numpy()[..., None] * np.exp(-data.posterior["b"].to_numpy()[..., None] * T)
    errors = (data.posterior_predictive["seen"].to_numpy() - means) / np.sqrt(means)
    assert [errors.mean(), errors.std()] == approx([0, 1], abs=0.02)
    (arviz.plot_ppc if is_old else arviz.plot_ppc_dist)(data, **{"num_pp_samples" if is_old else "num_samples": 5})


@pytest.mark.parametrize(
    "other",
    [
        fracfit.load_study(decay("normal"), data=FRAME),
        fracfit.load_study(decay("poisson"), data=FRAME[:-1]),
        fracfit.load_study(decay("poisson"), data=FRAME.assign(seen=np.r_[Y[:-1], Y[-1] + 1])),
    ],
    ids=["a density", "another window", "another value"],
)
def test_a_likelihood_of_something_else_is_not_ranked(other):
    result = fracfit.compare({"other": other, "a": decay("poisson"), "b": decay("negbin")}, data=FRAME, **QUICK)
    table = result.summary().set_index("model")
    assert table["group"].to_dict() == {"a": 1, "b": 1, "other": 2}
    assert table.loc["other", ["rank", "delta_aic", "weight"]].isna().all()
    assert table["weight"].sum() == approx(1)
    assert table.loc["other", "note"] in " ".join(str(result).split())


def test_densities_are_ranked_unless_one_leaves_out_zeros():
    models = {"normal": decay("normal"), "lognormal": decay("lognormal")}
    assert ranked(models)["weight"].sum() == approx(1)
    assert ranked(models, data=FRAME.assign(seen=np.r_[Y[:-1], 0]))["weight"].isna().all()


def test_a_drifting_rate_has_no_aic_but_an_evidence_on_the_same_scale():
    """A curve that can hardly move is a constant, and so has the constant's evidence."""
    steady = {"bounds": [0.01, 1]}
    drifting = steady | {"drift": {"size": 0.001, "length": 30}}
    table = ranked({"drifting": decay("poisson", drifting), "steady": decay("poisson", steady)}, sample=True, ess=300)
    assert table.loc["drifting", ["aic", "aicc", "bic"]].isna().all()
    assert table["weight"].isna().all()
    assert table["delta_log_evidence"].min() == approx(0, abs=0.15)


def test_a_model_that_cannot_be_fitted_is_a_row_with_a_warning():
    exploding = fracfit.model(lambda y, a: a * y**2, {"y": 10}, {"alpha": 1, "a": LEVEL}, {"seen": {"level": "y"}})
    result = fracfit.compare({"bad": exploding, "a": decay("poisson"), "b": decay("poisson", 0)}, data=FRAME, **QUICK)
    assert list(result.summary()["aic"].notna()) == [True, True, False]
    assert [one.facts["fit"] for one in result.warnings if one.code == "fit_failed"] == ["bad"]


@pytest.fixture(scope="module")
def cases():
    return simulated_cases(sir_document(), {"alpha": 0.8, "beta": 0.6, "I0": 100.0, "k": 30.0}, days=40)


def test_a_built_in_model_takes_the_data_and_the_window_of_a_file(cases, tmp_path):
    cases.rename(columns={"cases": "Reported"}).to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "studies").mkdir()
    (tmp_path / "studies" / "a<b>.toml").write_text(
        'model = "sir"\n[data]\nsource = "../cases.csv"\nend = 2020-04-05\ncolumns = { new_cases = "Reported" }\n'
        "[parameters]\nN = 1e6\nrho = 0.2\n"
    )
    done = run(
        "compare", "sir", "studies/a<b>.toml", "--ordinary", "--starts", 3, "--jobs", 1, "--out", "run", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "run" / "compare.csv").set_index("model")
    assert table["n_parameters"].to_dict() == {"a<b>": 4, "sir": 5, "a<b> (alpha = 1)": 3, "sir (alpha = 1)": 4}
    assert set(table["n_observations"]) == {35} and set(table["group"]) == {1}
    alone = fracfit.fit(tmp_path / "studies" / "a<b>.toml", sample=False, **QUICK).to_dict()
    assert table.loc["a<b>", "aic"] == approx(alone["aic"])
    assert table.loc["a<b> (alpha = 1)", "aic"] == approx(alone["classical"]["aic"])
    assert table.loc["a<b>", "alpha_low"] == approx(alone["parameters"]["alpha"]["profile"]["low"])
    result = fracfit.load_result(tmp_path / "run")
    assert str(result) in done.stdout
    assert "a<b>" not in (tmp_path / "run" / "report.html").read_text() + result.to_latex() + result._repr_html_()


def test_a_study_that_was_loaded_from_a_dataframe_lends_its_data(cases):
    study = fracfit.load_study(sir_document(), {"alpha": 1}, data=cases)
    table = fracfit.compare(study, "sir", **QUICK).summary()
    assert list(table["group"]) == [1, 1]


@pytest.mark.parametrize(
    ("models", "options"),
    [
        (["sir", "seir"], {}),
        ([], {"data": FRAME}),
        ([FRAME, "sir", "seir"], {"data": FRAME}),
        ([decay("poisson"), "sir"], {"data": FRAME}),
        ([decay("poisson"), decay("negbin")], {"data": FRAME, "operators": True}),
        ([decay("poisson"), decay("negbin")], {"data": FRAME, "ordinary": True}),
        ([decay("poisson"), lambda y: -y], {"data": FRAME}),
        (["sir"] * 51, {"data": FRAME}),
    ],
)
def test_what_cannot_be_compared_at_all_is_refused(models, options):
    with pytest.raises(FracfitError):
        fracfit.compare(models, **options, **QUICK)
