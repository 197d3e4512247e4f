"""The forecast of bare case counts: its window, its faulty reports, its weeks and its posterior."""

import numpy as np
import pandas as pd
import pytest
from browser import check_page
from pytest import approx
from support import run

import fracfit
from fracfit._inference.forecast.basis import Basis
from fracfit._inference.forecast.history import recent
from fracfit._inference.forecast.schedule import schedule

PEOPLE = 50e6
WEEK = np.array([0.6, 0.8, 1.3, 1.2, 1.1, 1.1, 0.9])  # from Sunday
FLAT = np.tile(1000 * WEEK, 20).round()
SATURDAY = pd.Timestamp("2021-06-19")


def counts(days=140, growth=0.0):
    """About 1,000 a day at the end, which is a Saturday."""
    t = np.arange(1 - days, 1)
    mean = 1000 * np.exp(growth * t) * WEEK[(t - 1) % 7]
    return np.random.default_rng(0).negative_binomial(200, 200 / (200 + mean)).astype(float)


def table(values):
    return pd.DataFrame({"date": pd.date_range(end=SATURDAY, periods=len(values)), "new_cases": values})


def reported_on(values, weekdays):
    """Zeros on the other days, whose cases come with the next report. Sunday is 0."""
    is_report = np.isin(np.arange(-len(values), 0) % 7, weekdays)
    return np.diff(np.maximum.accumulate(np.cumsum(values) * is_report), prepend=0)


def window(values, **overrides):
    return recent(fracfit.load_study("outlook", {"data.population": PEOPLE} | overrides, data=table(values)))[0]


def weekly(values, **keywords):
    return fracfit.forecast(table(values), 28, population=PEOPLE, interval="week", jobs=1, **keywords)


@pytest.fixture(scope="module")
def steady():
    return weekly(FLAT)


def test_a_steady_epidemic_stays_so_while_its_bands_and_rt_widen(steady):
    bands, rt = steady.tables["bands"], steady.tables["rates"].query("name == 'Rt'").set_index("t")
    assert bands["median"].to_numpy()[:2] == approx(7000, rel=0.05)
    assert (np.diff(bands["high"] / bands["low"]) > 0.1).all()
    assert rt["median"].loc[50] == approx(1, abs=0.05)
    assert (rt["high"] - rt["low"]).loc[84 + 28] > 3 * (rt["high"] - rt["low"]).loc[50]
    assert steady.warnings == []
    assert steady.study.data.days == 84


@pytest.mark.slow
def test_a_steady_epidemic_stays_so_for_four_weeks():
    """Chance moves one forecast's last median by 1.6%."""
    medians = [weekly(FLAT, seed=seed).tables["bands"]["median"] for seed in range(8)]
    assert np.mean(medians, axis=0) == approx(7000, rel=0.05)


@pytest.mark.parametrize("weekdays", [(1, 2, 3, 4, 5), (3,)])
def test_weeks_follow_the_last_row_even_if_it_is_a_zero(weekdays):
    result = weekly(reported_on(counts(), weekdays))
    hub = result.summary()
    assert set(hub["reference_date"]) == {"2021-06-19"}
    assert (pd.to_datetime(hub["target_end_date"]) == SATURDAY + pd.to_timedelta(7 * hub["horizon"], "D")).all()
    assert result.tables["bands"]["median"].iloc[0] == approx(7000, rel=0.07)
    assert result.warnings == []


@pytest.mark.parametrize("few", [0, 30])
def test_cases_that_wait_for_a_report_fall_in_the_first_week(few):
    values = reported_on(counts(), (1, 2, 3, 4, 5))
    values[-2] = 0  # a holiday on the last Friday
    values[values == 0] = few
    plan = schedule(window(values).data, "new_cases", 14, "week")
    assert plan.gathered(plan.reports.end - plan.reports.begin).tolist() == [8, 7]


def test_outliers_are_joined_or_left_out_and_named():
    values = counts()
    values[[-40, -39]] = 50, values[-40] + values[-39] - 50
    values[[-20, -10, -1]] = 30_000, -500, 9000
    data = window(values).data
    series, notes = data.series["new_cases"], " ".join(data.notes)
    assert series.values.max() < 3000
    assert series.values.sum() == values[-84:].sum() - 30_000 + 500 - 9000
    assert [(fault.kind, fault.end) for fault in series.faults] == [("high", 65), ("high", 84)]
    assert "next report: 2021-05-11" in notes
    assert "-500 on 2021-06-10" in notes
    assert data.last_day == 84


def solved(study, state):
    return np.asarray(fracfit.simulate(study, days=60)[state])


@pytest.mark.parametrize("overrides", [{"caution": 30}, {"force": "beta*exp(-2*caution*M/N)*I/N"}])
def test_a_forecast_keeps_the_model_of_one_who_sets_caution_or_force(overrides):
    overrides = overrides | {"data.population": 1e6, "I0": 3000}
    whole = fracfit.load_study("outlook", overrides, data=table(counts()))
    for state in "SEIM":
        assert solved(window(counts(), **overrides), state) == approx(solved(whole, state), rel=1e-6)


def test_caution_is_per_head_and_a_large_population_leaves_a_forecast_alone():
    small, large = (window(counts(), **{"data.population": people}) for people in (5e9, 5e11))
    assert large.values["caution"] == approx(100 * small.values["caution"], rel=1e-4)
    assert solved(small, "I") == approx(solved(large, "I"), rel=1e-4)


@pytest.mark.parametrize("people", [2e5, 2e7])
def test_recent_cases_are_not_at_risk(people):
    assert window(counts(), **{"data.population": people}).parameters["caution"].bounds[0] == approx(1, rel=1e-3)


def test_a_forecast_keeps_a_recall_or_susceptible_that_were_set():
    study = window(counts(), recall=10, S=PEOPLE / 2)
    assert study.values["recall"] == 10
    assert solved(study, "S")[0] == PEOPLE / 2


def test_a_forecast_solves_the_equations_that_simulate_does():
    whole = fracfit.load_study("outlook")
    assert window(counts()).model.equations == whole.model.equations
    assert window(counts()).values["recall"] == whole.values["recall"] == 35


def test_a_scenario_may_change_the_force():
    effects = weekly(FLAT, scenarios=["one: force*0.7", "other: beta*0.7"]).tables["effects"]
    one, other = effects.query("measure == 'total'")["share"].iloc[-2:]
    assert one == approx(other, rel=1e-3)
    assert one < -0.3


def test_a_surge_is_no_backlog():
    values = counts() * np.exp(0.2 * np.clip(np.arange(-139, 1) + 10, 0, None))
    assert window(values.round()).data.series["new_cases"].values.tolist() == values[-84:].round().tolist()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.zeros(60), "Every report of new_cases up to 2021-06-19 is zero"),
        (counts(9), "too little data to forecast from: 9 reports over 9 days"),
        (np.r_[1, 2, 1, 0, 1, np.zeros(150)], "Every report since 2021-03-28 is zero"),
        (counts() * 1000, "more than the population"),
    ],
)
def test_data_that_cannot_be_forecast_get_one_message(values, message):
    with pytest.raises(fracfit.FracfitError, match=message):
        weekly(values)


@pytest.mark.slow
def test_the_short_run_of_a_forecast_agrees_with_a_whole_fit():
    study = window(counts(42, growth=0.03))
    drawn = Basis.quick(study, 0).posterior.columns
    chain = fracfit.fit(study, starts=2, ess=1000, jobs=1)._finding.posterior.columns
    for name in ("k", "phi", "drift_size_beta", "caution", "beta[7]", "beta[9]"):
        ours, theirs = (np.quantile(draws, [0.25, 0.5, 0.75]) for draws in (drawn[name], chain[name]))
        assert ours == approx(theirs, abs=0.35 * (theirs[2] - theirs[0]))


def test_the_command_is_the_function(steady, tmp_path):
    table(FLAT).to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "plans.txt").write_text("# plans\n<b>masks</b>: beta*0.7 from 2021-06-27\n", encoding="utf-16")
    options = ["--population", PEOPLE, "--days", 28, "--interval", "week", "--out", "out", "--scenarios", "plans.txt"]
    done = run("forecast", "data.csv", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "fitted to the 84 days from 2021-03-28" in done.stderr
    saved = fracfit.load_result(tmp_path / "out")
    assert saved.summary()["value"].tolist() == steady.summary()["value"].tolist()
    assert (saved.tables["effects"]["difference_high"] <= 0).all()
    assert "Rates ahead" in check_page(tmp_path / "out" / "report.html")


def test_a_backtest_of_counts_sees_no_later_day():
    def scores(factor):
        values = counts(70) * np.where(np.arange(70) < 63, 1, factor)
        return fracfit.backtest(table(values), population=PEOPLE, origins=["2021-06-12"], days=7, jobs=1).tables

    one, other = scores(1), scores(3)
    pd.testing.assert_frame_equal(one["scores"][["low", "median", "high"]], other["scores"][["low", "median", "high"]])
    fitted = one["horizons"].query("model != 'naive'")
    assert fitted["horizon"].tolist() == [*range(1, 8)] * 2
    assert fitted["wis"].mean() < 0.5 * one["horizons"].query("model == 'naive'")["wis"].mean()


def test_last_days_that_are_still_filling_up_are_set_aside_or_allowed_for():
    values = counts(70)
    values[-4:] = (values[-4:] * [0.95, 0.8, 0.45, 0.1]).round()
    faults = window(values).data.series["new_cases"].faults
    assert [(fault.kind, fault.end) for fault in faults][-3:] == [("incomplete", end) for end in (68, 69, 70)]
    study = recent(fracfit.load_study("outlook", data=table(values), backfill=(1.8, 1.1)))[0]
    assert study.warnings == ()
    assert study.data.series["new_cases"].values.tolist() == values.tolist()


def test_a_forecast_holds_a_turn_that_may_be_an_incomplete_end():
    values = np.random.default_rng(0).poisson(500, 70)
    values[-1] //= 2
    result = weekly(values)
    week = result.tables["bands"].iloc[0]
    rt = result.tables["rates"].query("name == 'Rt' and t == 70").iloc[0]
    assert result.study.data.series["new_cases"].faults
    assert week["median"] == approx(3500, rel=0.1)
    assert week["low"] < 7 * 250 < 3500 < week["high"]
    assert rt["low"] < 0.55 < 1 < rt["high"]
