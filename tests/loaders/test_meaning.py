"""Totals, rates, rolling windows, gaps and bins; and honest daily counts that must be left alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fracfit._errors import FracfitError
from fracfit._loaders.dataset import Request
from fracfit._loaders.load import load
from fracfit._loaders.spec import DataSpec

T = np.arange(126)
WAVE = np.random.default_rng(2).negative_binomial(20, 20 / (21 + 900 / np.cosh((T - 50) / 18) ** 2))
ROLLING = np.convolve(WAVE, np.ones(7))[:126]
NAN = np.nan


def fit_data(values, days=None, header="new_cases", name=None, kind="flow", counts=True, **options):
    days = np.arange(len(values)) if days is None else days
    frame = pd.DataFrame({"date": pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D"), header: values})
    data = load(DataSpec(source="frame", **options), [Request(name or header, kind, counts)], Path(), frame)
    (series,) = (data.series | data.covariates).values()
    return list(zip(series.begin, series.end, series.values, strict=True)), " ".join(data.warnings)


def values_of(rows):
    return [value for _, _, value in rows]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "mean",
    [3 * np.exp(0.25 * T[:35]), 50 * np.exp(0.08 * T[:60]), np.full(200, 0.15), np.full(60, 2), WAVE / 100, WAVE],
    ids=["fast growth", "slow growth", "sparse", "small", "small wave", "wave"],
)
def test_daily_counts_load_unchanged(mean, seed):
    counts = np.random.default_rng(seed).poisson(mean) if seed else mean.round()
    assert fit_data(counts) == ([(day, day + 1, count) for day, count in enumerate(counts)], "")


@pytest.mark.parametrize("header", ["new_cases", "total_cases", "positives"])
def test_a_cumulative_column_is_caught_and_can_be_differenced(header):
    with pytest.raises(FracfitError, match=r"is cumulative.*cumulative = true"):
        fit_data(WAVE.cumsum(), header=header)
    assert values_of(fit_data(WAVE.cumsum(), header=header, cumulative=True, start="2021-03-02")[0]) == list(WAVE[1:])
    assert values_of(fit_data(WAVE.cumsum(), header=header, cumulative=False)[0]) == list(WAVE.cumsum())


def test_a_gap_in_totals_gives_one_longer_interval():
    rows, _ = fit_data([500, 510, NAN, 540, 535, 550], header="total_cases", name="new_cases")
    assert rows == [(1, 2, 10), (2, 4, 30), (5, 6, 15)]


@pytest.mark.parametrize(
    ("header", "values"), [("weekly_cases", ROLLING), ("new_cases_smoothed", ROLLING / 7), ("cases", ROLLING / 7)]
)
def test_a_rolling_window_is_refused_as_counts(header, values):
    with pytest.raises(FracfitError, match="rolling 7-day"):
        fit_data(values.round(3), header=header)
    if header != "cases":  # which asks for counts, and not for the window itself
        assert "rolling 7-day" in fit_data(values.round(3), header=header, counts=False)[1]


def test_an_unlabelled_rolling_sum_is_stopped():
    with pytest.raises(FracfitError, match="`rolling"):
        fit_data(ROLLING)
    rows, _ = fit_data(ROLLING, rolling="sum", interval="week", start="2021-03-01")
    assert values_of(rows) == WAVE.reshape(-1, 7).sum(axis=1).tolist()


@pytest.mark.parametrize(("header", "values"), [("weekly_cases", ROLLING), ("new_cases_smoothed", ROLLING / 7)])
def test_a_rolling_week_gives_exact_weekly_bins(header, values):
    rows, _ = fit_data(values, header=header, name="new_cases", interval="week", start="2021-03-01")
    assert values_of(rows) == pytest.approx(WAVE.reshape(-1, 7).sum(axis=1))


def test_a_rate_needs_the_population():
    rates = {"values": WAVE / 2.5, "header": "new_cases_per_million"}
    with pytest.raises(FracfitError, match="population"):
        fit_data(**rates)
    assert values_of(fit_data(**rates, population=2.5e6)[0]) == list(WAVE)
    assert values_of(fit_data(**rates, counts=False)[0]) == list(WAVE / 2.5)


def test_catch_up_days_are_pointed_out_and_merged():
    counts = [20, 22, 25, 21, 24, 0, 0] + [66, 22, 25, 21, 24, 0, 0] * 5 + [60]
    assert "merge_catch_up" in fit_data(counts)[1]
    rows, warnings = fit_data(counts, merge_catch_up=True)
    assert (rows[4:7], sum(values_of(rows)), warnings) == ([(4, 5, 24), (5, 8, 66), (8, 9, 22)], sum(counts), "")


def test_a_missing_row_of_daily_data_is_a_missing_day_unless_merged():
    table = [5, 6, 7, 20, 8, 9], [0, 1, 2, 5, 6, 7]
    rows, warnings = fit_data(*table)
    assert rows[3] == (5, 6, 20)
    assert "no row for 2021-03-04 to 2021-03-05" in warnings
    assert fit_data(*table, merge_catch_up=True)[0][3] == (3, 6, 20)


def test_irregular_rows_cover_the_days_since_the_last():
    table = [5, 9, 4, 30, 12], [0, 3, 4, 9, 11]
    assert fit_data(*table)[0] == [(1, 4, 9), (4, 5, 4), (5, 10, 30), (10, 12, 12)]
    assert fit_data(*table, interval="day")[0][:2] == [(0, 1, 5), (3, 4, 9)]


@pytest.mark.parametrize("padded", [True, False])
def test_reports_that_turn_weekly(padded):
    daily = pd.Series([9, 8, 9, 7, 8, 9, 6, 8, 50, 40, 45, 30], [*range(8), 14, 21, 28, 35])
    rows = daily.reindex(range(36), fill_value=0) if padded else daily
    assert fit_data(rows.to_numpy(), rows.index)[0][6:10] == [(6, 7, 6), (7, 8, 8), (8, 15, 50), (15, 22, 40)]


def test_a_weekly_report_that_comes_a_day_late():
    ends = [7, 14, 21, 28, 36, 42, 49, 56, 63]
    rows, _ = fit_data([50 + day if day + 1 in ends else 0 for day in range(63)])
    assert [(begin, end) for begin, end, _ in rows] == list(zip([0, *ends], ends, strict=False))


def test_a_week_that_begins_before_the_start_is_left_out():
    table = [70, 80, 60], [6, 13, 20]
    assert fit_data(*table)[0][0] == (0, 7, 70)
    assert fit_data(*table, start="2021-03-04", interval="week")[0] == [(4, 11, 80), (11, 18, 60)]
    with pytest.raises(FracfitError, match="cannot be split into days"):
        fit_data(*table, interval="day")


def test_a_week_keeps_its_corrections_but_not_a_hole():
    counts = [10] * 6 + [-4] + [10, NAN] + [10] * 5 + [1] * 6 + [-9] + [3] * 7 + [5, 5]
    rows, warnings = fit_data(counts, interval="week")
    assert rows == [(0, 7, 56), (21, 28, 21)]
    for part in ("-4 on 2021-03-07", "day missing: 2021-03-08 to 2021-03-14", "-3 on 2021-03-21"):
        assert part in warnings


def test_a_covariate_has_a_value_for_every_day():
    table = [1.5, NAN, -2, 4], [0, 2, 4, 6]
    rows, _ = fit_data(
        *table, header="mobility", kind="covariate", start="2021-03-02", end="2021-03-09", interval="week"
    )
    assert rows == [(day, day + 1, value) for day, value in enumerate([1.5, 1.5, 1.5, -2, -2, 4, 4, 4])]


@pytest.mark.parametrize("growth", [0.05, 0.3, 0.8])
def test_a_models_smooth_growth_is_not_taken_for_totals(growth):
    counts = np.round(np.exp(growth * T[:25] - growth * T[:25] ** 2 / 200) * 30)
    assert values_of(fit_data(counts)[0]) == list(counts)
    with pytest.raises(FracfitError, match="`cumulative"):
        fit_data(counts, header="cases")
