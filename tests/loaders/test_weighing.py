"""New counts, running totals, rolling windows and rates are rival readings. Only a clear best is taken."""

import numpy as np
import pandas as pd
import pytest

from fracfit._errors import FracfitError
from fracfit._loaders.cells.meaning import meaning_of
from fracfit._loaders.frames import load_data

V = np.array([11, 18, 26, 41, 63, 80, 72, 55, 37, 22, 15, 9])


def table(freq="D", **columns):
    frame = pd.DataFrame(columns)
    return frame.assign(date=pd.date_range("2021-03-07", periods=len(frame), freq=freq))


def epidemic(rng, rows):
    """Counts whose growth rate wanders, with any noise from heavy to almost none."""
    growth = rng.normal(0.05, 0.1) + np.cumsum(rng.normal(0, 10 ** rng.uniform(-2.3, -1.5), rows))
    size = rng.choice([3, 20, 200])
    return rng.negative_binomial(size, size / (size + 10 ** rng.uniform(0.5, 4) * np.exp(growth.cumsum().clip(-9, 9))))


@pytest.mark.parametrize("freq", ["D", "W"])
@pytest.mark.parametrize("as_totals", [False, True], ids=["counts", "totals"])
def test_no_window_is_misread_and_most_long_ones_are_read(freq, as_totals):
    rng, long = np.random.default_rng([as_totals, *freq.encode()]), []
    for rows in [8, 12, 20, 40, 90] * 10:
        new = epidemic(rng, rows)
        written = table(freq, cases=new.cumsum() + rng.choice([0, 5000]) if as_totals else new)
        try:
            frame = load_data(written)
        except FracfitError as error:
            assert "`cumulative" in str(error)
            frame = None
        assert frame is None or frame.equals(load_data(written, cumulative=as_totals))
        long += [frame is not None] if rows >= 40 else []
    assert np.mean(long) >= (0.5 if as_totals else 0.8)


@pytest.mark.parametrize("scale", [30, 1e3, 1e6])
def test_a_models_smooth_wave_is_new_counts_and_its_smooth_totals_are_not(scale):
    wave = np.round(scale / np.cosh((np.arange(120) - 60) / 20) ** 2)
    assert load_data(table(cases=wave)).value.tolist() == wave.tolist()
    with pytest.raises(FracfitError, match="`cumulative"):
        load_data(table(cases=wave.cumsum()))


def test_a_mistyped_total_is_passed_on_as_one_large_count():
    totals = np.random.default_rng(1).poisson(50, 40).cumsum()
    totals[20] *= 10
    frame = load_data(table(cases=totals))
    assert (len(frame), frame.value.max()) == (38, totals[20] - totals[19])


def test_totals_beside_a_short_column_show_that_it_is_new_counts():
    assert load_data(table(cases=V[:6], cum_cases=V[:6].cumsum())).value.tolist() == V[:6].tolist()


def test_a_total_over_groups_is_not_a_total_over_time():
    assert load_data(table(Total=V), columns={"new_cases": "Total"}).value.tolist() == V.tolist()
    with pytest.raises(FracfitError, match="`cumulative"):
        load_data(table(Cumulative=V), columns={"new_cases": "Cumulative"})


def test_fractions_are_not_counts():
    rates = table(cases=V / 40)
    with pytest.raises(FracfitError, match="`per"):
        load_data(rates)
    assert load_data(rates, per=1e5, population=4e6).value.tolist() == V.tolist()
    assert load_data(rates, per="none").value.tolist() == (V / 40).tolist()


@pytest.mark.parametrize(
    ("header", "rolling", "days"),
    [
        ("Cases in the past 28 days", "sum", 28),
        ("casesLast2Weeks", "sum", 14),
        ("30-day total of cases", "sum", 30),
        ("cases_14_day_avg", "mean", 14),
        ("newDeaths28DaysByDeathDate", None, 7),
        ("Deaths within 60 days of a test", None, 7),
    ],
)
def test_a_header_gives_its_window(header, rolling, days):
    assert (meaning_of(header).rolling, meaning_of(header).days) == (rolling, days)


@pytest.mark.parametrize("header", ["Cases/100,000", "Fälle je 100.000 Einwohner", "cas pour 100 000 habitants"])
def test_a_rate_in_whole_numbers_is_known_by_its_header(header):
    assert load_data(table(**{header: V}), population=1e6).value.tolist() == (10 * V).tolist()


@pytest.mark.parametrize("header", ["% of cases", "Share of cases", "Active cases", "Cases and deaths"])
def test_a_lone_column_that_only_speaks_of_cases_is_not_taken_for_them(header):
    with pytest.raises(FracfitError, match="--column"):
        load_data(table(**{header: V}))


def test_a_weeks_count_on_each_of_its_days_is_not_counted_seven_times():
    with pytest.raises(FracfitError, match="`rolling"):
        load_data(table(new_cases=V.repeat(7)))
    weeks = load_data(table(new_cases=V.repeat(7)), rolling="sum", interval="week", start="2021-03-07")
    assert weeks.value.tolist() == V.tolist()


@pytest.mark.parametrize(("start", "years"), [("2021-01-01", 2), ("2021-01-01", 4), ("2021-10-01", 3)])
@pytest.mark.parametrize("header", ["cases", "total_cases"])
def test_totals_of_the_year_to_date_start_again(header, start, years):
    weeks = pd.date_range(start, periods=52 * years, freq="W")
    new = np.random.default_rng(years).negative_binomial(10, 0.05, (years, 52))
    frame = load_data(pd.DataFrame({"date": weeks, header: new.cumsum(axis=1).ravel()}))
    assert frame.value.tolist() == new.ravel()[1:].tolist()


def test_a_total_that_is_cut_in_mid_year_does_not_start_again():
    frame = load_data(table(total_cases=[100, 130, 170, 220, 60, 75, 95]), cumulative=True)
    assert frame.value.tolist() == [30, 40, 50, 15, 20]


def test_short_totals_with_large_corrections_are_not_taken_for_new_counts():
    with pytest.raises(FracfitError, match="`cumulative"):
        load_data(table(cases=[308, 322, 340, 266, 285, 310, 184, 193, 206, 138, 152]))
