"""Our World in Data's layouts, with invented numbers."""

import numpy as np
import pandas as pd
import pytest

from fracfit._errors import FracfitError

V = [11, 18, 26, 41, 63, 80, 72, 55, 37, 22, 15, 9]


def compact(weeks, country="Peru"):
    """Each week's count stands on its last day, and the other days have 0."""
    daily = np.c_[np.zeros((len(weeks), 6)), weeks].ravel()
    days = pd.date_range("2023-01-02", periods=len(daily))
    table = pd.DataFrame({"country": country, "date": days, "total_cases": daily.cumsum(), "new_cases": daily})
    return table.assign(code="PER", continent="America").to_csv(index=False)


@pytest.mark.parametrize("column", ["new_cases", "total_cases"])
@pytest.mark.parametrize("seed", range(4))
def test_filler_is_left_out_and_every_report_keeps_its_own_week(read, seed, column):
    rng = np.random.default_rng(seed)
    weeks = rng.poisson(10 ** rng.uniform(1.2, 4), 70)
    weeks[20 : 20 + rng.integers(4, 25)] = 0
    weeks[-rng.integers(8, 15) :] = 0
    frame = read(compact(weeks), columns={"new_cases": column}, cumulative=column == "total_cases")
    assert (frame.value.tolist(), set(frame.attrs["days"])) == (weeks[weeks > 0].tolist(), {7})
    assert {warning.code for warning in frame.attrs["warnings"]} == {"lost_reports", "reports_stop"}


@pytest.mark.parametrize(
    "weeks",
    [[40, 90, 160, 80, 40, 20, 9, 4, 1, *[0] * 30], [95, 110, 100, 90, 105, *[0] * 9, 1010, 95, 100, 110]],
    ids=["fades out", "is made up"],
)
def test_zeros_that_nothing_contradicts_are_kept(read, weeks):
    assert read(compact(weeks)).value.tolist() == weeks


@pytest.mark.parametrize(
    ("unit", "times", "last"),
    [
        ("Week", [f"2026-W{week}" for week in range(12, 24)], "2026-06-07"),
        ("Month", [f"2025-{month:02}" for month in range(1, 13)], "2025-12-31"),
        ("year", range(2010, 2022), "2021-12-31"),
    ],
)
def test_a_chart_keeps_its_credit_and_needs_no_column(read, unit, times, last):
    frame = read(pd.DataFrame({"Entity": "Peru", "Code": "PER", unit: times, "Measles": V}).to_csv(index=False))
    assert (frame.value.tolist(), str(frame.date.iloc[-1])[:10]) == (V, last)
    assert frame.attrs["credit"].startswith("Our World in Data")


@pytest.mark.parametrize(
    ("text", "country"),
    [
        (compact([0] * 4, "Cote d'Ivoire"), "CIV"),
        (compact(V), "Hong Kong"),
        (compact([np.nan] * 4, "Taiwan").replace("0.0", ""), "Taiwan"),
    ],
    ids=["zeros", "no rows", "empty cells"],
)
def test_a_place_that_it_has_no_cases_for_is_sent_to_another_source(read, text, country):
    with pytest.raises(FracfitError, match="JHU"):
        read(text, country=country)


def test_the_years_after_a_disease_has_gone_are_true_zeros(read):
    cases = [40, 22, 9, 4, 3, 5, 3, 4, *[0] * 12]
    chart = pd.DataFrame({"Entity": "Peru", "Code": "PER", "Year": range(1984, 2004), "Polio cases": cases})
    assert read(chart.to_csv(index=False)).value.tolist() == cases


@pytest.mark.parametrize("header", ["People vaccinated", "ICU admissions", "Polio doses", "Tuberculosis incidence"])
def test_a_chart_of_something_else_is_not_taken_for_cases(read, header):
    chart = pd.DataFrame({"Entity": "Peru", "Code": "PER", "Year": range(2010, 2022), header: V})
    with pytest.raises(FracfitError, match="--column"):
        read(chart.to_csv(index=False))
