"""Forecasts against closed forms: fractional decay has the Mittag-Leffler function as its solution."""

import math

import numpy as np
import pandas as pd
import pytest
from browser import check_page
from matplotlib.figure import Figure
from pymittagleffler import mittag_leffler
from scipy import stats
from support import run

import fracfit
from fracfit._inference.forecast.scenarios import lines_of
from fracfit._study.document import document_of

HUB_COLUMNS = "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
QUICK = {"sample": False, "starts": 2, "jobs": 1}


def decay(t, alpha=0.6, rate=0.2):
    return 1000 * mittag_leffler(-rate * np.asarray(t, dtype=float) ** alpha, alpha, 1.0).real


def table(values, every=1, **more):
    dates = pd.date_range("2020-03-02", periods=len(values), freq=f"{every}D") + pd.Timedelta(days=every - 1)
    return pd.DataFrame({"date": dates, "ill": values, **more})


def decay_study(frame, equation="-rate*I", parameters=None, **observe):
    seen = {"noise": "normal", "sigma": 2} | ({} if "flow" in observe else {"level": "I"}) | observe
    document = {
        "equations": {"I": equation},
        "initial": {"I": 1000},
        "parameters": {"alpha": 0.6, "rate": {"bounds": [0.01, 1]}} | (parameters or {}),
        "observe": {"ill": seen},
    }
    return fracfit.load_study(document, data=frame)


def bands_of(study, days, **keywords):
    return fracfit.forecast(fracfit.fit(study, **QUICK), days, **keywords).tables["bands"]


@pytest.fixture(scope="module")
def plain_fit():
    return fracfit.fit(decay_study(table(decay(np.arange(1, 31)))), **QUICK)


@pytest.fixture(scope="module")
def sampled_fit():
    """A level that is constant and unknown, under a flat prior."""
    values = 1000 + 2 * np.random.default_rng(0).standard_normal(4)
    study = decay_study(table(values), "0", {"rate": {"bounds": [0.9, 1.1], "prior": "uniform"}}, level="rate*I")
    return fracfit.fit(study, starts=2, ess=100, max_steps=128, jobs=1)


@pytest.mark.parametrize("solver", [None, "abm"])
def test_the_memory_carries_on_from_the_start(plain_fit, solver):
    bands = fracfit.forecast(plain_fit, 40, solver=solver).tables["bands"]
    assert bands["t"].tolist() == list(range(31, 71))
    assert bands["median"].to_numpy() == pytest.approx(decay(bands["t"]), abs=0.25)
    assert (bands["high"] - bands["low"]).mean() == pytest.approx(2 * 1.96 * 2, rel=0.02)
    restarted = decay(30) * decay(40) / 1000
    assert bands["median"].iloc[-1] > 2 * restarted


def test_correlated_errors_carry_on_from_the_last_report():
    values = decay(np.arange(1, 31)) + 5 * (np.arange(30) == 29)
    bands = bands_of(decay_study(table(values), parameters={"rate": 0.2}, correlation=0.8), 10)
    fading = 0.8 ** bands["horizon"].to_numpy()
    assert bands["median"].to_numpy() == pytest.approx(decay(bands["t"]) + 5 * fading, abs=0.15)
    assert (bands["high"] - bands["low"]).to_numpy() == pytest.approx(3.92 * 2 * np.sqrt(1 - fading**2), rel=0.06)


def test_the_quantiles_are_those_of_the_exact_posterior_predictive(sampled_fit):
    hub = fracfit.forecast(sampled_fit, 20).summary()
    exact = stats.norm(sampled_fit.study.data.series["ill"].values.mean(), 2 * np.sqrt(1 + 1 / 4))
    quantiles = hub.groupby("output_type_id")["value"].mean()
    assert quantiles.to_numpy() == pytest.approx(exact.ppf(quantiles.index), abs=0.2)


def test_a_weekly_flow_is_forecast_as_whole_weekly_totals():
    def weekly(ends):
        return 1000 * (np.exp(-0.02 * (ends - 7)) - np.exp(-0.02 * ends))

    frame = table(weekly(7 * np.arange(1, 9)), every=7)
    bands = bands_of(decay_study(frame, parameters={"alpha": 1}, flow="rate*I", sigma=0.1), 10)
    assert bands[["date", "days", "horizon"]].to_numpy().tolist() == [["2020-05-03", 7, 1], ["2020-05-10", 7, 2]]
    assert bands["median"].to_numpy() == pytest.approx(weekly(np.array([63, 70])), abs=0.02)


def test_a_covariate_keeps_its_last_value_and_says_so():
    dose = np.where(np.arange(20) < 10, 1.0, 3.0)
    frame = table(1000 * np.exp(-0.01 * np.cumsum(dose)), dose=dose)
    study = decay_study(frame, "-rate*dose*I", {"alpha": 1, "dose": {"column": "dose"}}, sigma=0.1)
    result = fracfit.forecast(fracfit.fit(study, **QUICK), 10)
    assert result.tables["bands"]["median"].iloc[-1] == pytest.approx(1000 * np.exp(-0.7), abs=0.05)
    assert [w.facts for w in result.warnings if w.code == "covariate_held"] == [{"name": "dose"}]


def test_the_main_table_has_the_hubs_layout(plain_fit):
    result = fracfit.forecast(plain_fit, 5)
    hub = result.summary()
    assert result.to_csv().splitlines()[0] == HUB_COLUMNS
    assert len(hub) == 5 * 23
    assert hub["output_type_id"].iloc[[0, 1, 2, 3, 11, 21, 22]].tolist() == [0.01, 0.025, 0.05, 0.1, 0.5, 0.975, 0.99]
    assert set(hub["reference_date"]) == {"2020-03-31"}
    ahead = pd.to_datetime(hub["target_end_date"]) - pd.to_datetime(hub["reference_date"])
    assert (ahead.dt.days == hub["horizon"]).all()
    assert (hub.groupby("horizon")["value"].diff().dropna() >= 0).all()


def test_weekly_totals_are_summed_within_each_draw():
    """Seven independent errors add up to sqrt(7) times one. Summed quantiles would give 7 times."""
    daily = -np.diff(1000 * np.exp(-0.02 * np.arange(45)))
    study = decay_study(table(daily[:30]), parameters={"alpha": 1, "rate": 0.02}, flow="rate*I", sigma=0.5)
    bands = bands_of(study, 14, interval="week")
    assert bands[["date", "days", "horizon"]].to_numpy().tolist() == [["2020-04-07", 7, 1], ["2020-04-14", 7, 2]]
    assert bands["median"].to_numpy() == pytest.approx(daily[30:].reshape(2, 7).sum(axis=1), abs=0.1)
    assert (bands["high"] - bands["low"]).to_numpy() == pytest.approx(3.92 * 0.5 * np.sqrt(7), rel=0.05)


@pytest.mark.parametrize(("interval", "steps"), [(None, {"ill": 1, "gone": 7}), ("week", {"ill": 7, "gone": 7})])
def test_dates_follow_from_the_horizon_when_daily_and_weekly_series_are_mixed(interval, steps):
    t = np.arange(1, 32)
    gone = pd.Series(1000 * np.exp(-0.02 * t) * np.expm1(0.14)).where(t % 7 == 0)
    frame = table(1000 * np.exp(-0.02 * t), gone=gone)
    document = document_of(decay_study(frame, parameters={"alpha": 1, "rate": 0.02}).spec)
    document["observe"]["gone"] = {"flow": "rate*I", "noise": "normal", "sigma": 0.1}
    hub = fracfit.forecast(fracfit.load_study(document, data=frame), 14, interval=interval, jobs=1).summary()
    ahead = (pd.to_datetime(hub["target_end_date"]) - pd.to_datetime(hub["reference_date"])).dt.days
    assert (ahead == hub["horizon"] * hub["target"].map(steps)).all()
    medians = hub.query("target == 'gone' and output_type_id == 0.5")["value"]
    assert medians.to_numpy() == pytest.approx(-np.diff(1000 * np.exp(-0.02 * np.array([31, 38, 45]))), abs=0.02)


def test_a_scenario_keeps_the_memory_of_the_past():
    """D^a I = -c gives 1000 - c t^a / Gamma(1 + a). Doubling c at t = 35 takes off c (t - 35)^a / Gamma(1 + a) more."""

    def fall(t):
        return 20 * np.clip(t, 0, None) ** 0.6 / math.gamma(1.6)

    parameters = {"rate": {"bounds": [1, 50]}, "c": "2*rate"}
    fit = fracfit.fit(decay_study(table(1000 - fall(np.arange(1, 31))), "-c", parameters, sigma=0.1), **QUICK)
    texts = ["more: c*2 from 2020-04-06", "pause: rate = 0 from 2020-04-06 until 2020-04-10", "same: rate*1"]
    result, t = fracfit.forecast(fit, 20, scenarios=texts), np.arange(31, 51)
    medians = result.tables["scenarios"].pivot(index="t", columns="scenario", values="median")
    assert medians["more"].to_numpy() == pytest.approx(1000 - fall(t) - fall(t - 35), abs=0.05)
    assert medians["pause"].to_numpy() == pytest.approx(1000 - fall(t) + fall(t - 35) - fall(t - 40), abs=0.05)
    assert medians["same"].to_numpy() == pytest.approx(medians["no change"].to_numpy(), abs=1e-3)
    assert result.to_csv() == fracfit.forecast(fit, 20).to_csv()


def test_a_scenarios_difference_is_taken_within_each_draw(sampled_fit):
    (effect,) = fracfit.forecast(sampled_fit, 5, scenarios="half: rate/2").tables["effects"].to_dict("records")
    assert [effect["share_low"], effect["share_high"]] == pytest.approx([-0.5, -0.5])
    assert effect["difference_high"] - effect["difference_low"] == pytest.approx(3.92 / 2, rel=0.15)


def test_a_scenario_changes_a_series_that_is_the_difference_of_a_level():
    t = np.arange(31)
    frame = table(-np.diff(1000 * np.exp(-0.02 * t)))
    document = document_of(decay_study(frame, parameters={"alpha": 1, "rate": 0.02}).spec)
    document["observe"]["ill"] = {"difference": "1000 - I", "noise": "normal", "sigma": 0.01}
    result = fracfit.forecast(fracfit.load_study(document, data=frame), 10, scenarios="fast: rate*2", jobs=1)
    total = result.tables["effects"].set_index("measure")["value"]["total"]
    assert total == pytest.approx(1000 * np.exp(-0.6) * -np.expm1(-0.4), rel=1e-3)


def test_a_hash_begins_a_comment_but_not_within_a_name():
    text = "# plans: a*2\nplan #2: a*2\ntier-2 # 1: a*2 # why: b*3\nb: a*2#note\na*2 # half: of it\n"
    assert lines_of(text) == ["plan #2: a*2", "tier-2 # 1: a*2", "b: a*2", "a*2"]


def test_a_tiny_change_is_not_printed_as_none(plain_fit):
    assert "-0.06%" in str(fracfit.forecast(plain_fit, 1, scenarios="slight: rate*1.003"))


@pytest.mark.parametrize("step", [2, 3, 5])
def test_weekly_totals_cover_seven_days_however_far_apart_the_rows_are(step):
    frame = table(-np.diff(1000 * np.exp(-0.02 * step * np.arange(13))), every=step)
    study = decay_study(frame, parameters={"alpha": 1, "rate": 0.02}, flow="rate*I", sigma=0.01)
    weeks = -np.diff(1000 * np.exp(-0.02 * (12 * step + 7 * np.arange(4))))
    assert bands_of(study, 21, interval="week")["median"].to_numpy() == pytest.approx(weeks, abs=0.01)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["a: rat*2"], "changes 'rat', which is no parameter of the model. Did you mean 'rate'"),
        (["a: alpha=1"], "changes alpha, which cannot change on a day. These can: rate"),
        (["a: rate*0,7"], "cannot be read"),
        (["a: __import__('os')"], "cannot be read"),
        (["a: rate/0"], "Give a finite factor"),
        (["a: rate*2 from 05/04/2020"], "Write it as 2020-04-01"),
        (["a: rate*2 from 2021-01-01"], "run from 2020-03-02 to 2020-04-05"),
        (["a: rate*2 from 2020-04-03 until 2020-04-02"], "ends before it begins"),
        (["a: rate*2", "a: rate*3"], "Two scenarios are called 'a'"),
        ([3], "a list of texts"),
    ],
)
def test_a_bad_scenario_gets_one_message(plain_fit, texts, message):
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.forecast(plain_fit, 5, scenarios=texts)


def test_simulate_takes_a_fits_estimates(plain_fit, tmp_path):
    for source in (plain_fit, plain_fit.save(tmp_path)):
        frame = fracfit.simulate(source, 50)
        assert frame["I"].to_numpy() == pytest.approx(decay(frame["t"]), rel=1e-4)
        assert frame.attrs["warnings"] == []
    done = run("simulate", tmp_path, "--days", 2, "--set", "alpha=1")
    assert float(done.stdout.split(",")[-1]) == pytest.approx(1000 * np.exp(-0.4), rel=1e-4)


def test_simulate_and_forecast_follow_a_fits_curve():
    t = np.arange(1, 57)
    values = 1000 * np.exp(-0.02 * t - 0.1 * np.sin(t / 10))
    drifting = {"alpha": 1, "rate": {"bounds": [1e-3, 1], "drift": True}}
    fit = fracfit.fit(decay_study(table(values), parameters=drifting), **QUICK)
    frame = fracfit.simulate(fit, 70).set_index("t")
    assert frame["I"].loc[1:56].to_numpy() == pytest.approx(values, abs=1.5)
    assert frame["rate"].loc[5:50].to_numpy() == pytest.approx(0.02 + 0.01 * np.cos(t[4:50] / 10), abs=0.001)
    last = fracfit.forecast(fit, 14).tables["bands"].iloc[-1]
    assert last["median"] == pytest.approx(frame["I"].loc[70], rel=0.02)
    assert last["high"] - last["low"] > 5 * 3.92 * 2
    held = fracfit.simulate(fit, 10, values={"rate": 0.1})
    assert held["I"].iloc[-1] == pytest.approx(1000 / np.e, rel=1e-5)


def test_the_days_count_the_studys_unit_of_time():
    frame = table(1000 * np.exp(-0.1 * np.arange(1, 9)), every=7)
    document = document_of(decay_study(frame, parameters={"alpha": 1, "rate": 0.1}, sigma=0.1).spec) | {
        "time_unit": "week"
    }
    study = fracfit.load_study(document, {"data.start": "2020-03-02"}, data=frame)
    result = fracfit.forecast(study, 3, scenarios="stop: rate=0 from 2020-05-04")
    assert result.tables["bands"]["t"].tolist() == [9, 10, 11]
    stopped = result.tables["scenarios"].query("scenario == 'stop'")["median"]
    assert stopped.to_numpy() == pytest.approx(1000 * np.exp(-0.9), abs=0.02)


def test_the_seed_alone_sets_the_result(plain_fit):
    first, again, other = (fracfit.forecast(plain_fit, 5, seed=seed).to_csv() for seed in (1, 1, 2))
    assert first == again != other


def test_a_weak_fit_is_named_as_one(plain_fit, sampled_fit):
    assert fracfit.forecast(plain_fit, 5).warnings[0].code == "no_posterior"
    fit = sampled_fit._finding
    weak = fit.model_copy(update={"sampler": fit.sampler.model_copy(update={"converged": False})})
    assert fracfit.forecast(fracfit.FitResult(weak), 2).warnings[0].code == "not_converged"


def test_a_fit_that_misses_the_last_reports_is_named():
    values = decay(np.arange(1, 31)) + 8 * (np.arange(30) >= 23)
    warnings = fracfit.forecast(fracfit.fit(decay_study(table(values)), **QUICK), 5).warnings
    assert [w.facts["side"] for w in warnings if w.code == "last_reports_missed"] == ["below"]


def test_failed_solves_are_counted_and_a_total_failure_is_an_error():
    """The equation is undefined after t = rate, about which the data say nothing."""
    study = decay_study(table([1000.0, 1001, 999, 1000]), "1e-9*sqrt(rate - t)", {"rate": {"bounds": [10, 30]}})
    fit = fracfit.fit(study, starts=2, ess=100, max_steps=128, jobs=1)
    result = fracfit.forecast(fit, 16)
    assert result.to_dict()["failed"] == pytest.approx((fit.draws["rate"] < 20).mean(), abs=0.03)
    assert "draws_not_solved" in [warning.code for warning in result.warnings]
    with pytest.raises(fracfit.SolverError, match="cannot be solved as far as 2020-04-14"):
        fracfit.forecast(fit, 40)


def test_bad_input_is_refused(plain_fit, tmp_path):
    with pytest.raises(fracfit.FracfitError, match="days is 0"):
        fracfit.forecast(plain_fit, 0)
    with pytest.raises(fracfit.FracfitError, match="by the day or the week"):
        fracfit.forecast(plain_fit, 5, interval="month")
    with pytest.raises(fracfit.FracfitError, match="one of `forecast`"):
        fracfit.forecast(fracfit.forecast(plain_fit, 5), 5)
    with pytest.raises(fracfit.FracfitError, match="no finished run"):
        fracfit.forecast(tmp_path, 5)
    with pytest.raises(fracfit.FracfitError, match="Did you mean 'ill'"):
        fracfit.forecast(plain_fit, 1).plot(Figure().subplots(), series="il")


def test_the_command_writes_a_new_folder_in_the_run(plain_fit, tmp_path):
    folder = plain_fit.save(tmp_path / "fit")
    (folder / "forecast").mkdir()
    done = run("forecast", folder, "--days", 7)
    assert done.returncode == 0, done.stderr
    assert "The forecast of ill on 2020-04-07" in done.stdout
    assert "no posterior draws" in done.stderr
    assert fracfit.load_result(folder / "forecast-2").to_csv() == fracfit.forecast(plain_fit, 7).to_csv()
    with pytest.raises(fracfit.FracfitError, match="must not replace"):
        fracfit.forecast(folder, 7, out=folder, overwrite=True)
    assert "95% interval" in check_page(folder / "forecast-2" / "report.html")
