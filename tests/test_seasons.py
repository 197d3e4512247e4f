"""What a forecast of counts takes from earlier waves and versions, and its submission to a hub."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import run

import fracfit
from fracfit._inference.forecast.history import recent

HUB = {"hub_target": "wk inc flu hosp", "hub_location": "06"}
HEADER = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"


def winters(weeks, height=2000.0):
    """Weekly counts from 2021-07-03, with a wave that peaks in week 26 of each year."""
    counts = height * np.exp(2.5 * (np.cos(2 * np.pi * (np.arange(weeks) - 26) * 7 / 365.25) - 1))
    noise = np.exp(0.05 * np.random.default_rng(0).standard_normal(200)[:weeks])
    dates = pd.date_range("2021-07-03", periods=weeks, freq="7D").strftime("%Y-%m-%d")
    return pd.DataFrame({"date": dates, "admissions": (counts * noise).round()})


def versions(weeks=range(30, 40)):
    """The last week is first published at 70% of its final count."""
    final = winters(max(weeks), 1e5)
    tables = [final.head(n).assign(as_of=final["date"][n - 1]) for n in weeks]
    for table in tables:
        table.loc[len(table) - 1, "admissions"] = round(0.7 * table["admissions"].iloc[-1])
    return pd.concat(tables, ignore_index=True)


def window(frame, **overrides):
    return recent(fracfit.load_study("outlook", {"data.columns": {"new_cases": "admissions"}} | overrides, data=frame))[
        0
    ]


def bands(frame, **keywords):
    return fracfit.forecast(frame, jobs=1, **keywords).tables["bands"][["low", "median", "high"]].to_numpy()


@pytest.fixture(scope="module")
def submitted():
    return fracfit.forecast(winters(128, 1e6), jobs=1, **HUB)


def test_a_series_divided_by_100_has_its_forecast_divided_by_100(submitted):
    large = submitted.tables["bands"][["low", "median", "high"]].to_numpy()
    small = bands(winters(128, 1e4), population=3e5)
    assert 100 * small[:, 1] == approx(large[:, 1], rel=0.06)
    assert 100 * small == approx(large, rel=0.2)


def test_earlier_winters_foretell_a_rise_that_the_last_weeks_do_not_show():
    known, truth = winters(110), winters(114)["admissions"].iloc[-1]
    with_winters, without = bands(known)[-1, 1], bands(known.tail(12))[-1, 1]
    assert without < with_winters
    assert abs(np.log(with_winters / truth)) < 0.7 * abs(np.log(without / truth))


def test_the_season_is_in_phase_with_the_growth():
    """Counts grow fastest 13 weeks before their peak."""
    study = window(winters(150))
    peak = study.dataset.start + pd.Timedelta(days=study.values["season_day_1"])
    assert peak.month in (10, 11)
    assert study.values["season_1"] > 3 * max(study.values["season_2"], study.values["season_3"])


def test_waves_that_turn_fast_raise_the_prior_of_caution():
    def learned(caution):
        counts, index = [10.0], 0.0
        for _ in range(45):
            index += (counts[-1] - index) * -np.expm1(-7 / 18)
            counts.append(counts[-1] * np.exp(7 / 6 * (0.3 - caution * index / 1e3)))
        frame = winters(46).assign(admissions=np.round(counts))
        study = window(frame, wave_height=1e3 / 7, **{"data.cumulative": False})
        return study.values["caution"]

    assert learned(0.6) > 1.5 * learned(0.2)


def test_the_height_is_that_of_a_wave_and_not_of_a_backlog():
    frame = winters(60)
    frame.loc[45, "admissions"] = 1e5
    assert window(frame).values["wave_height"] == approx(2000 / 7, rel=0.1)
    assert window(frame, wave_height=5).values["wave_height"] == 5


def test_missing_weeks_and_a_single_wave_are_taken():
    assert window(winters(120).drop(range(40, 65))).values["season_1"] > 0.05
    single = window(winters(20), **{"data.cumulative": False})
    assert single.values["season_1"] == 0
    assert single.values["wave_height"] == approx(single.data.series["new_cases"].values.max() / 7, rel=1e-3)


def test_a_submission_has_the_hubs_layout(submitted, tmp_path):
    lines = (submitted.save(tmp_path) / "submission.csv").read_text().splitlines()
    table = fracfit.load_result(tmp_path).tables["submission"]
    assert lines[0] == HEADER
    assert lines[1].startswith("2023-12-16,wk inc flu hosp,0,2023-12-16,06,quantile,0.01,")
    assert lines[-1].startswith("2023-12-16,wk inc flu hosp,3,2024-01-06,06,quantile,0.99,")
    assert all(line.rpartition(",")[2].isdecimal() for line in lines[1:])
    assert (table.groupby("horizon")["value"].diff().dropna() >= 0).all()
    assert table["value"].tolist() == submitted.summary()["value"].tolist()
    assert set(submitted.summary()["reference_date"]) == {"2023-12-09"}


@pytest.mark.parametrize(
    ("days", "keywords", "message"),
    [
        (0, {"hub_location": 6}, "both as text"),
        (0, {"hub_target": None}, "needs the hub's target"),
        (0, {"interval": "day"}, "leave out --interval"),
        (1, {}, "end on Sunday, 2022-02-20"),
        (0, {"hub_location": "6"}, "Write it as 06"),
        (0, {"hub_location": "us"}, "Write it as US"),
        (0, {"hub_location": "03"}, "no location '03'"),
        (0, {"hub_target": "wk inc rsv hosp", "hub_location": "CA"}, "FIPS"),
        (0, {"hub_target": "Wk_inc_flu_hosp"}, "Write it as 'wk inc flu hosp'"),
        (0, {"hub_target": "wk flu hosp rate change"}, "no count of each week"),
        (0, {"days": 29}, "horizon 4"),
        (0, {"reference_date": "2022-03-02"}, "2022-03-05"),
        (0, {"reference_date": "soon"}, "not a date"),
        (0, {"reference_date": "2022-02-19"}, "--end 2022-02-12"),
        (0, {"reference_date": "2023-02-25"}, "53 weeks before"),
        (0, {"reference_date": "2022-02-26", "hub_target": None, "hub_location": None}, "needs the hub's target"),
    ],
)
def test_a_submission_that_a_hub_would_refuse_is_not_made(days, keywords, message):
    frame = winters(34).assign(date=lambda frame: pd.to_datetime(frame["date"]) + pd.Timedelta(days=days))
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.forecast(frame, **HUB | keywords)


@pytest.mark.parametrize("skipped", [0, 1, 2])
def test_a_submission_counts_its_horizons_from_the_reference_date(skipped):
    date = pd.Timestamp("2022-02-26")
    result = fracfit.forecast(winters(34 - skipped), jobs=1, reference_date=date, **HUB)
    table = result.tables["submission"]
    assert set(table["reference_date"]) == {"2022-02-26"}
    assert table["horizon"].unique().tolist() == list(range(-min(skipped, 1), 4))
    assert (pd.to_datetime(table["target_end_date"]) == date + pd.to_timedelta(7 * table["horizon"], "D")).all()
    assert table["value"].tolist() == result.summary()["value"].tail(len(table)).tolist()


def test_another_hub_keeps_its_own_codes_and_horizons():
    result = fracfit.forecast(winters(34), 42, jobs=1, hub_target="wk inc flu death", hub_location="6")
    assert result.tables["submission"][["location", "horizon"]].max().tolist() == ["6", 5]


def test_one_wrong_code_stops_the_command_before_anything_is_written(tmp_path):
    winters(34).to_csv(tmp_path / "a.csv", index=False)
    done = run("forecast", "a.csv", "--hub-target", "wk inc flu hosp", "--hub-location", "13,6", cwd=tmp_path)
    assert "Write it as 06" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_several_places_make_one_file_and_one_that_fails_is_named(tmp_path):
    places = {"06": winters(34), "13": winters(34, 300), "35": winters(34, 0)}
    pd.concat([frame.assign(location=code) for code, frame in places.items()]).to_csv(tmp_path / "a.csv", index=False)
    options = ["--hub-target", "wk inc flu hosp", "--hub-location", "06,13,35", "--out", "out"]
    options += ["--reference-date", "2022-02-26"]
    done = run("forecast", "a.csv", *options, cwd=tmp_path)
    assert done.returncode
    assert "lacks 1 of the 3 places.\n35: Every report" in done.stderr
    table = pd.read_csv(tmp_path / "out" / "submission.csv", dtype={"location": str})
    assert table["location"].tolist() == ["06"] * 92 + ["13"] * 92
    assert table["value"][11] == approx(2000 / 300 * table["value"][92 + 11], rel=0.15)


def test_a_table_is_read_as_it_stood_on_a_day():
    whole = versions()
    changes = whole.drop_duplicates(["date", "admissions"])
    for table in (whole, changes, whole[::-1]):
        read = fracfit.load_data(table, "admissions", as_of="2022-02-09")
        assert read["value"].tolist() == whole.query("as_of == '2022-02-05'")["admissions"].tolist()
    assert len(fracfit.load_data(whole, "admissions")) == 39
    with pytest.raises(fracfit.FracfitError, match="Its first is that of 2022-01-22"):
        fracfit.load_data(whole, "admissions", as_of="2021-01-01")


def test_a_table_whose_only_date_is_as_of_has_no_versions():
    frame = winters(34).rename(columns={"date": "As of"})
    assert fracfit.load_data(frame, "admissions")["value"].tolist() == frame["admissions"].tolist()


def test_revisions_in_earlier_versions_are_allowed_for():
    table, as_if_final = versions(), bands(winters(39, 1e5), days=7)[0, 1]
    assert bands(table, days=7)[0, 1] == approx(as_if_final, rel=0.08)
    assert bands(table.tail(39), days=7)[0, 1] < 0.85 * as_if_final


def test_a_backtest_forecasts_from_each_version_and_scores_on_the_last():
    table = versions([31, 32, 33, 36])
    table = table.drop(table.index[:2])  # the first version starts later than the others
    table = pd.concat(
        [table.query("as_of != '2022-02-12'"), table.query("as_of == '2022-02-12'").assign(admissions="?!")]
    )
    result = fracfit.backtest(table, days=14, jobs=1)
    scores = result.tables["scores"].query("model == 'classical'")
    assert scores["origin"].tolist() == ["2022-01-29"] * 2 + ["2022-02-05"] * 2
    assert scores["observed"].tolist() == winters(34, 1e5)["admissions"][[31, 32, 32, 33]].tolist()
    assert scores["median"].head(2).tolist() == bands(table.head(29), days=14)[:, 1].tolist()
    assert result.tables["horizons"].query("model == 'naive'")["relative_wis"].tolist() == [1, 1]
    assert [w.facts["origin"] for w in result.warnings if w.code == "origin_left_out"] == ["2022-02-12"]
    assert "weeks ahead" in str(result)
