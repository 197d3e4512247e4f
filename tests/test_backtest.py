"""Backtests: the score against scoringrules, the baseline against its definition, and no leak from the future."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from browser import check_page
from support import TRUTH, run, simulated_cases, simulated_study, sir_document

import fracfit
from fracfit._inference.backtest.baseline import naive_quantiles
from fracfit._inference.backtest.origins import known_at, spread_origins
from fracfit._inference.forecast.scores import LEVELS, band_of, weighted_interval_score
from fracfit._inference.posterior import convergence
from fracfit._loaders.dataset import Series

QUICK = {"starts": 4, "ess": 100, "max_steps": 128, "jobs": 1}
FORECASTS = ["origin", "model", "t", "low", "low50", "median", "high50", "high"]


def flow(edges, values):
    return Series("flow", np.array(edges[:-1]), np.array(edges[1:]), np.array(values, dtype=float))


def leaky_study(future_factor):
    """Its bounds use `window`, sigma's follow the largest report, and it has a covariate. All change after day 30."""
    days = 40 if future_factor == 1 else 55
    factor = np.where(np.arange(days) < 30, 1, future_factor)
    frame = simulated_cases(sir_document(), TRUTH, days=55).head(days)
    frame = frame.assign(cases=frame["cases"] * factor, testing=(1 + (np.arange(days) > 9)) * factor)
    document = sir_document(noise="normal", flow="0.1*testing*beta*S*I/N")
    document["parameters"] |= {"testing": {"column": "testing"}, "I0": {"bounds": [1, "100*window"]}}
    return fracfit.load_study(document, data=frame)


@pytest.fixture(scope="module")
def result():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(convergence, "RHAT", 0.5)  # which no sampler can reach
        return fracfit.backtest(simulated_study(), origins=["2020-04-20", "2020-05-10", "2020-03-04"], **QUICK)


def test_the_score_is_the_weighted_sum_of_interval_scores():
    rng = np.random.default_rng(0)
    observed, quantiles = rng.normal(5, 3, 50), np.sort(rng.normal(5, 2, (50, 23)))
    alphas, lower, upper = 2 * LEVELS[:11], quantiles[:, :11], quantiles[:, :11:-1]
    intervals = scoringrules.interval_score(observed, lower, upper, alphas, backend="numpy")
    expected = (0.5 * np.abs(observed - quantiles[:, 11]) + intervals @ (alphas / 2)) / 11.5
    assert weighted_interval_score(observed, quantiles) == pytest.approx(expected)


def test_the_baseline_walks_from_the_last_value_by_past_changes():
    known = flow(range(8), [0, 10, 20, 30, 40, 50, 60])
    band = band_of(naive_quantiles(known, flow(range(7, 38), [0] * 30), np.random.default_rng(0)))
    assert set(band["median"]) == {60}
    assert band["low"][[0, 1, 29]].tolist() == [50, 40, 0]
    assert band["high"][[0, 1, 2]].tolist() == [70, 80, 90]


def test_the_baseline_scales_a_flow_by_the_days_that_a_report_covers():
    quantiles = naive_quantiles(flow([0, 1, 2, 5], [4, 4, 12]), flow([5, 6, 8], [0, 0]), np.random.default_rng(0))
    assert quantiles.tolist() == [[4] * 23, [8] * 23]


def test_changing_the_future_changes_no_forecast():
    one, other = (fracfit.backtest(leaky_study(f), origins=["2020-03-31"], days=10, **QUICK) for f in (1, 50))
    pd.testing.assert_frame_equal(one.tables["scores"][FORECASTS], other.tables["scores"][FORECASTS], check_exact=True)
    pd.testing.assert_frame_equal(one.tables["origins"], other.tables["origins"], check_exact=True)
    assert (other.summary()["wis"] > 10 * one.summary()["wis"]).all()
    assert [w.facts["names"] for w in one.warnings if w.code == "covariate_held"] == [["testing"]]


def test_bounds_come_from_the_data_known_and_fixed_values_stay():
    past = known_at(leaky_study(50).fixing({"beta": 0.5}), 30)
    assert past.parameters["I0"].bounds == (1, 3000)
    assert past.parameters["sigma_cases"].bounds[1] == 10 * past.data.series["cases"].values.max()
    assert len(past.data.covariates["testing"].values) == past.data.days == 30
    assert "beta" not in past.free


def test_the_true_model_wins_and_its_intervals_cover(result):
    scores = result.summary().set_index("model")
    assert scores["wis"]["fractional"] < 0.5 * min(scores["wis"]["classical"], scores["wis"]["naive"])
    assert scores["best_at"].tolist() == [2, 0, 0]
    assert scores["coverage_95"]["fractional"] >= 0.85
    assert scores["relative_wis"]["naive"] == 1
    assert result.tables["origins"]["alpha"].to_numpy() == pytest.approx(TRUTH["alpha"], abs=0.05)


def test_each_forecast_is_scored_on_the_report_of_its_own_day(result):
    scores, data = result.tables["scores"], result.study.data.series["cases"]
    assert scores["observed"].tolist() == data.values[scores["t"] - 1].tolist()
    ahead = (pd.to_datetime(scores["date"]) - pd.to_datetime(scores["origin"])).dt.days
    assert ahead.tolist() == scores["horizon"].tolist() == list(range(1, 15)) * 6


def test_origins_that_fail_or_do_not_converge_are_named(result):
    left_out, unconverged = result.warnings[:2]
    assert (left_out.code, left_out.facts["origin"]) == ("origin_left_out", "2020-03-04")
    assert (unconverged.code, unconverged.facts["origins"][0]) == ("not_converged", "2020-04-20")


def test_the_page_and_the_saved_run(result, tmp_path):
    assert fracfit.load_result(result.save(tmp_path)).to_csv() == result.to_csv()
    assert "95% coverage" in check_page(tmp_path / "report.html")


def test_origins_fall_on_the_ends_of_weekly_reports():
    origins = spread_origins(fracfit.load_study("ghana"), 6, 28)
    assert len(origins) == 6
    assert [origin % 7 for origin in origins] == [0] * 6
    assert origins[-1] == 32 * 7 - 28


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"days": 200}, "too few to fit the model and withhold 200"),
        ({"origins": 0}, "origins is 0"),
        ({"origins": 2.5}, "origins is 2.5"),
        ({"origins": ["2021-01-01"]}, "a date from 2020-03-02 to 2020-05-29"),
        ({"origins": ["soon"]}, "should be a date"),
        ({"origins": "2020-03-04"}, "No origin could be forecast"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.backtest(simulated_study(), **keywords)


def test_the_command_runs_and_resumes_without_fitting_again(tmp_path):
    settings = {
        "alpha": 0.8,
        "beta": 0.5,
        "gamma": 0.1,
        "rho": 0.003,
        "data.country": "Ghana",
        "data.end": "2020-04-30",
    }
    arguments = [f"--set={key}={value}" for key, value in settings.items()]
    arguments += ["--origins=1", "--days=5", "--starts=4", "--ess=100", "--max-steps=128", "--out", tmp_path]
    done = run("backtest", "bundled", "--model", "sir", "--start", "2020-04-01", *arguments)
    assert done.returncode == 0, done.stderr
    assert "naive" in done.stdout
    (saved,) = (tmp_path / "checkpoint").glob("*.npz")
    first, written = fracfit.load_result(tmp_path), saved.stat().st_mtime_ns
    again = fracfit.backtest(first.study, origins=1, days=5, out=tmp_path, resume=True, **QUICK)
    assert (again.to_csv(), saved.stat().st_mtime_ns) == (first.to_csv(), written)
