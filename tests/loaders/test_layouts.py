"""One made-up epidemic in each published layout."""

import numpy as np
import pandas as pd
import pytest

from fracfit._errors import FracfitError
from fracfit._loaders.cells.places import matches

DAYS = pd.date_range("2021-03-01", periods=42)  # from a Monday
NEW = np.random.default_rng(1).poisson(60 + 40 * np.sin(np.arange(42) / 9))
TOTAL, WEEKS = NEW.cumsum(), NEW.reshape(6, 7).sum(axis=1)
SUNDAYS = DAYS[6::7]
PADDED = pd.Series(WEEKS, SUNDAYS).reindex(DAYS, fill_value=0).to_numpy()


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def long(place, **columns):
    peru = pd.DataFrame({place: "Peru", **columns})
    return pd.concat([peru.assign(**{place: "Chad"}).head(9), peru]).to_csv(index=False)


def jhu():
    head = "Province/State,Country/Region,Lat,Long," + ",".join(f"{d.month}/{d.day}/21" for d in DAYS)
    rows = {"North,Peru": TOTAL // 3, ',"Korea, South"': TOTAL * 2, "South,Peru": TOTAL - TOTAL // 3}
    return "\n".join([head, *(f"{place},1.5,2.5," + ",".join(map(str, row)) for place, row in rows.items())])


DAILY = {
    "compact.csv": long("country", date=DAYS, total_cases=TOTAL, new_cases=NEW, code="PER", population=3e7),
    "legacy.csv": long("location", iso_code="PER", date=DAYS, new_cases_smoothed=1.5, new_cases=NEW),
    "chart.csv": long("Entity", Code="", Day=DAYS, **{"Daily new confirmed cases of COVID-19": NEW}),
    "rates.csv": long("entity", day=DAYS, new_cases_per_million=(NEW / 30).round(3), population=3e7),
    "totals.csv": long("country", date=DAYS, total_cases=TOTAL),
    "unlabelled_totals.csv": csv(date=DAYS, cases=TOTAL),
    "new_cases.csv": csv(date=DAYS, World=NEW * 9, Chad=1, Peru=NEW),
    "total_cases.csv": csv(date=DAYS, World=TOTAL * 9, Peru=TOTAL),
    "time_series_confirmed_global.csv": jhu(),
    "renamed.csv": jhu(),
    "parts.csv": csv(day=DAYS.day, month=DAYS.month, year=DAYS.year, cases=NEW),
    "printed.csv": csv(date=DAYS, value=NEW),
}
WEEKLY = {
    "who.csv": long("Country", Date_reported=SUNDAYS, WHO_region="AMRO", New_cases=WEEKS, Cumulative_cases=TOTAL[6::7]),
    "padded.csv": long("country", date=DAYS, new_cases=PADDED),
    "blanks.csv": csv(date=DAYS, new_cases=np.where(PADDED, PADDED, np.nan)),
    "weekly_cases.csv": csv(date=DAYS, World=PADDED * 9, Peru=PADDED),
    "starts.csv": csv(week_starting=DAYS[::7], cases=WEEKS),
    "iso_weeks.csv": csv(week=SUNDAYS.strftime("%G-W%V"), cases=WEEKS),
}


@pytest.mark.parametrize("name", DAILY)
def test_daily_layouts_agree(read, name):
    frame = read(DAILY[name], name=name, country="per", start=DAYS[1])
    assert (frame.date.tolist(), frame.value.tolist()) == (DAYS[1:].tolist(), NEW[1:].tolist())
    assert frame.attrs["warnings"] == []


@pytest.mark.parametrize("interval", [None, "week"])
@pytest.mark.parametrize("name", WEEKLY)
def test_weekly_layouts_agree(read, name, interval):
    frame = read(WEEKLY[name], name=name, country="Peru", interval=interval)
    assert (frame.date.tolist(), frame.value.tolist()) == (SUNDAYS.tolist(), WEEKS.tolist())
    assert frame.attrs["days"] == [7] * 6


def test_a_total_that_moves_on_sundays(read):
    text = csv(date=DAYS, total_cases=PADDED.cumsum())
    assert read(text).value.tolist() == WEEKS.tolist()
    assert read(text, "total_cases", start=DAYS[1]).value.tolist() == TOTAL[6::7].tolist()


def test_the_file_gives_population_and_country(read):
    facts = read(DAILY["compact.csv"], country="PE").attrs
    assert (facts["country"], facts["population"], facts["source"]) == ("Peru", 3e7, "table.csv")


def test_a_wide_file_is_not_taken_for_another_series(read):
    with pytest.raises(FracfitError, match="holds new cases, not new_deaths"):
        read(DAILY["new_cases.csv"], "new_deaths", name="new_cases.csv", country="Peru")
    with pytest.raises(FracfitError, match="Choose a country"):
        read(DAILY["new_cases.csv"], name="new_cases.csv")


def test_day_numbers(read):
    frame = read(csv(day=range(1, 43), new_cases=NEW), start=8, end=21, interval="week")
    assert (frame.date.tolist(), frame.value.tolist()) == ([14, 21], WEEKS[1:3].tolist())


def test_week_numbers(read):
    frame = read(csv(week=range(1, 7), cases=WEEKS))
    assert (frame.date.tolist(), frame.attrs["days"]) == ([7, 14, 21, 28, 35, 42], [7] * 6)
    with pytest.raises(FracfitError, match="with their year"):
        read(csv(week=[50, 51, 52, 1, 2, 3], cases=WEEKS))


def test_an_unlabelled_rate_is_stopped(read):
    text = csv(date=DAYS, World=1, Peru=NEW / 32)
    with pytest.raises(FracfitError, match="`per"):
        read(text, country="Peru")
    assert read(text, country="Peru", per=1e6, population=32e6).value.tolist() == NEW.tolist()


def test_regions_can_be_chosen_or_summed(read):
    text = "date,region,new_cases\n2021-03-01,East,1\n2021-03-01,West,2\n2021-03-02,East,4\n2021-03-02,West,8"
    assert read(text, country="west").value.tolist() == [2, 8]
    assert read(text, duplicates="sum").value.tolist() == [3, 12]


PLACES = ["United States", "United Kingdom", "Cote d'Ivoire", "Congo", "Congo (Kinshasa)", "Türkiye", "Namibia"]


@pytest.mark.parametrize(
    ("typed", "place"),
    list(zip(["U.S.A.", "uk", "CÔTE D'IVOIRE", "cog", "DR Congo", "Turkey", "NA"], PLACES, strict=True)),
)
def test_aliases(typed, place):
    assert matches(typed, PLACES) == [place]
