"""`fracfit compare`: every method's own fit, the single series beside ABM, and the report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import check_page
from support import run, simulated_cases, sir_document

import fracfit
from fracfit._objective.likelihood import Likelihood
from fracfit._objective.series import SeriesLikelihood
from fracfit._report.numbers import estimate

SLOW = {"alpha": 0.8, "beta": 0.35, "I0": 3000.0}


def slow_study(days=60, **changes):
    """An epidemic slow enough for one series to cover some weeks of it."""
    document = sir_document(noise="poisson")
    data = simulated_cases(document, SLOW, days)
    return fracfit.load_study(document | changes, {"data.cumulative": False}, data=data)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare") / "run"
    return fracfit.compare(slow_study(), terms=[3, 20], starts=3, jobs=1, out=folder), folder


def test_the_methods_reach_one_fit(saved):
    table = saved[0].summary().query("mode != 'single'").set_index("solver")
    assert table["mode"].to_dict() == {"abm": "stepped", "rpsm": "staged", "fpsm": "staged", "ladm": "staged"}
    assert np.ptp(table["alpha"]) < 0.002
    assert 0 < np.ptp(table["log_likelihood"]) < 0.05
    for name, truth in SLOW.items():
        assert ((table[f"{name}_low"] < table[name]) & (table[name] < table[f"{name}_high"])).all()
        assert table[name].to_numpy() == pytest.approx(truth, rel=0.05)
    np.testing.assert_allclose(table["aic"], 6 - 2 * table["log_likelihood"])
    assert (table[["seconds_per_solve", "seconds_per_fit"]] > 0).all().all()


def test_the_scores_are_those_of_the_estimates(saved):
    row, study = saved[0].summary().iloc[1], saved[0].study
    values = {name: row[name] for name in SLOW}
    assert fracfit.Objective(study).log_likelihood(values) == pytest.approx(row["log_likelihood"], abs=0.01)
    curve = saved[0].tables["curves"].query("solver == 'rpsm' and mode == 'staged'")
    assert row["rmse"] == pytest.approx(np.linalg.norm(curve["fitted"] - curve["observed"]) / np.sqrt(60))


def test_abm_s_error_is_measured(saved):
    row, values = saved[0].summary().iloc[0], saved[0].to_dict()["measured_at"]
    exact, stepped = (
        fracfit.simulate(saved[0].study, values=values, **how) for how in ({"tolerance": 1e-9}, {"step": row.accuracy})
    )
    assert row["numerical_error"] == pytest.approx(((stepped - exact).abs().max() / exact.max()).max(), rel=0.01)


def test_a_single_series_is_fitted_beside_abm_on_the_same_days(saved):
    rows = saved[0].summary().query("terms == 20")
    assert list(rows["solver"]) == ["rpsm", "fpsm", "ladm"]
    assert (rows["days"].between(10, 59) & (rows["days"] <= rows["valid_days"])).all()
    np.testing.assert_allclose(rows["alpha"], rows["abm_alpha"], atol=0.005)
    np.testing.assert_allclose(rows["log_likelihood"], rows["abm_log_likelihood"], atol=0.05)
    alone = fracfit.fit(saved[0].study.within(0, rows["days"].iloc[0]), sample=False, starts=4, jobs=1)
    np.testing.assert_allclose(rows["log_likelihood"], alone.log_likelihood, atol=0.01)


def test_a_series_that_is_too_short_says_so(saved):
    rows = saved[0].summary().query("terms == 3")
    assert len(rows) == 3
    assert rows[["alpha", "log_likelihood"]].isna().all().all()
    assert rows["note"].str.contains("too few days").all()


def test_the_folder_and_its_report(saved):
    result, folder = saved
    assert list(pd.read_csv(folder / "compare.csv")["solver"][:4]) == ["abm", "rpsm", "fpsm", "ladm"]
    assert str(fracfit.load_result(folder)) == str(result)
    assert {path.stem for path in folder.glob("figures/*.pdf")} == {"fits-cases", "errors", "costs", "single"}
    assert "LADM" in result.to_latex()
    assert len(result.plot().lines) == 5
    text = check_page(folder / "report.html")
    assert "differ in cost and reach" in text
    assert "cannot be ranked" in text


@pytest.mark.parametrize("space", [{}, {"space": {"length": 2, "points": 4, "diffusion": {"I": 0.01}}}])
def test_a_series_gives_the_flows_and_levels_that_a_solver_does(space):
    document = sir_document(noise="poisson") | space | {"time_scale": 2}
    document["initial"]["I"] = "I0*(3 + cos(pi*x/2))" if space else "I0"
    document["observe"] = {"ill": {"level": "sqrt(I)", "noise": "poisson"}} | document["observe"]
    data = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=5), "cases": [3, 9, 1, 7, 4], "ill": 50})
    study = fracfit.load_study(document, data=data)
    series, solver = SeriesLikelihood(study, 1e-9, "hpm", 40), Likelihood(study, 1e-9)
    rows = np.vstack([solver.row({"alpha": a, "beta": b}) for a, b in [(0.6, 0.25), (1, 0.3), (1, 30)]])
    np.testing.assert_allclose(series.solve(rows)[:2], solver.solve(rows)[:2], rtol=1e-7)
    assert series(rows)[2] == -np.inf


def test_what_fails_is_a_row_with_the_reason():
    study = slow_study(20, space={"length": 1, "points": 4, "diffusion": {"I": 0.01}})
    result = fracfit.compare(study.fixing({"alpha": 0.8, "I0": 3000}), solvers=["abm", "auto"], starts=2, jobs=1)
    failed, fitted = result.summary().itertuples()
    assert np.isnan(failed.log_likelihood)
    assert "too stiff" in failed.note
    assert fitted.beta == pytest.approx(0.35, rel=0.02)
    assert "abm could not fit" in repr(result)


def test_each_method_has_its_own_posterior_and_resumes_it(tmp_path, never_converging):
    study = slow_study(20, equations={"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*abs(I)", "R": "gamma*I"})
    options = {"solvers": ["abm", "rpsm"], "terms": 5, "starts": 2, "max_steps": 128, "jobs": 1, "out": tmp_path}
    first = fracfit.compare(study, sample=True, **options)
    assert not np.array_equal(first.draws.loc["abm"], first.draws.loc["rpsm"])
    assert first.summary()["alpha_low"][1] == pytest.approx(first.draws.loc["rpsm", "alpha"].quantile(0.025))
    median, low, high = first.draws.loc["rpsm", "alpha"].quantile([0.5, 0.025, 0.975])
    assert first.summary()["alpha_median"][1] == pytest.approx(median)
    assert estimate(median, low, high) in first.to_latex() and str(first).count(estimate(median, low, high)) >= 2
    assert "uses abs" in first.summary()["note"][2]
    assert any(warning.startswith("abm: The sampler has not converged") for warning in first.warnings)
    assert {path.name.split("-")[0] for path in tmp_path.glob("checkpoint/*.npz")} == {"abm", "rpsm"}
    pd.testing.assert_frame_equal(fracfit.compare(study, sample=True, resume=True, **options).draws, first.draws)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"solvers": ["rspm"]}, "Did you mean 'rpsm'"), ({"solvers": []}, "no solver"), ({"terms": [0]}, "terms is 0")],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.compare("ghana", **keywords)


def test_the_command(tmp_path):
    options = ["--solvers", "abm", "--solver", "fpsm", "--terms", "5", "--starts", 2, "--out", tmp_path]
    done = run("compare", "ghana", *options)
    assert done.returncode == 0, done.stderr
    assert "ABM and FPSM reach the same fit" in done.stdout
    assert list(pd.read_csv(tmp_path / "compare.csv")["mode"]) == ["stepped", "staged", "single"]
    assert json.loads((tmp_path / "compare.json").read_text())["agree"]


def test_an_interval_in_pieces_is_given_as_such():
    study = Path(__file__).parent / "inference" / "posteriors" / "split_interval.toml"
    result = fracfit.compare(study, solvers=["fpsm"], terms=5, jobs=1)
    pieces = result.to_dict()["pieces"]["fpsm"]["alpha"]
    assert np.ravel(pieces) == pytest.approx([0.71, 0.74, 1, 1], abs=0.01)
    row = result.summary().iloc[0]
    assert estimate(row["alpha"], row["alpha_low"], row["alpha_high"], pieces) in str(result)
