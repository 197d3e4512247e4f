"""Surveillance tables as they are published. The numbers in tables/ are invented; each layout is a real file's."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fracfit._errors import FracfitError
from fracfit._loaders.dataset import Request
from fracfit._loaders.frames import load_data
from fracfit._loaders.load import load
from fracfit._loaders.spec import DataSpec

TABLES = Path(__file__).parent / "tables"
WAVE = [11, 18, 26, 41, 63, 80, 72, 55, 37, 22, 15, 9]
YEARS = [310, 420, 385, 290, 150, 175, 90, 60]
MONTHS = pd.date_range("2019-09-01", periods=12, freq="MS")
TOTALS, NEW = {"cumulative": True}, {"cumulative": False}
DAYS = pd.date_range("2021-03-01", periods=12)


def column(header):
    return {"columns": {"new_cases": header}}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def dates(frame):
    return frame.date.dt.strftime("%F").tolist()


@pytest.mark.parametrize(
    ("name", "options", "first", "values"),
    [
        ("totals_with_corrections", {}, "2021-03-02", [6, 11, 9, 17, 25, 22, 38, 41, 57, 49, 66, 72, 81]),
        ("sitrep_totals", column("Cases_Northland") | TOTALS, "2019-04-16", [7, 12, 25, 29, 46, 21, 91]),
        ("sitrep_totals", {"country": "Northland"} | TOTALS, "2019-04-16", [7, 12, 25, 29, 46, 21, 91]),
        ("unknown_place_column", {"country": "Nordkreis"} | NEW, "2021-03-01", [3, 7, 5, 12, 9, 14]),
        (
            "unknown_place_column",
            {"country": "nordkreis", "duplicates": "sum"} | NEW,
            "2021-03-01",
            [3, 7, 5, 12, 9, 14],
        ),
        ("jhu_us_confirmed", {"country": "Northland"}, "2020-03-13", [0, 3, 3, 7, 6, 9]),
        ("jhu_us_confirmed", {"country": "Elm, Northland"}, "2020-03-13", [0, 2, 1, 4, 2, 6]),
        ("epiweek_packed", {}, "2022-11-26", WAVE),
        ("epiweek_packed", {"date_column": "SE"}, "2022-11-26", WAVE),
        ("start_and_end_dates", {}, "2022-11-26", WAVE),
        ("start_and_end_dates", {"date_column": "calendar_start_date"}, "2022-11-26", WAVE),
        ("year_and_week", column("ILITOTAL"), "2022-11-26", WAVE),
        ("year_and_week", column("ILITOTAL") | {"week_numbering": "ISO"}, "2022-11-27", WAVE),
        ("year_and_month", {}, "2021-09-30", WAVE),
        ("yearly", {}, "2010-12-31", YEARS),
        ("yearly", {"date_column": "Year"}, "2010-12-31", YEARS),
        ("line_list", {"line_list": True}, "2021-03-01", [1, 2, 0, 3, 4, 2, 1]),
    ],
)
def test_tables_are_read(name, options, first, values):
    frame = load_data(TABLES / f"{name}.csv", **options)
    assert (dates(frame)[0], frame.value.tolist()[: len(values)]) == (first, values)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("totals_still_growing", {}, "`cumulative = true`"),
        ("sitrep_totals", {"country": "Northland"}, "`cumulative = true`"),
        ("jhu_resaved_confirmed", {}, "'2002/1/20'"),
        ("line_list", {}, "--line-list"),
        ("line_list", {"line_list": True, "series": "total_cases"}, "gives new counts"),
        ("unknown_place_column", {"country": "Nordkries"}, "Did you mean 'Nordkreis'"),
        ("unknown_place_column", {"country": "Ghana", "duplicates": "sum"}, "Choose from: Nordkreis, Suedkreis"),
        ("unknown_place_column", {}, "under 'Landkreis'.*`country = "),
        ("totals_with_corrections", {"country": "Southland"}, "no country or place 'Southland'"),
        ("year_and_month", {"interval": "day"}, "cannot be split"),
    ],
)
def test_tables_are_refused(name, options, message):
    with pytest.raises(FracfitError, match=message):
        load_data(TABLES / f"{name}.csv", **options)


def test_reports_that_stop():
    frame = load_data(TABLES / "reports_stop.csv", country="Ghana")
    final, missed = frame.attrs["warnings"]
    assert dates(frame)[-1] == "2023-03-26" and "2023-03-27 to 2023-05-28" in final
    assert "2023-02-27 to 2023-03-05" in missed and "merge_catch_up = true" in missed
    assert load_data(TABLES / "reports_stop.csv", merge_catch_up=True).attrs["days"][8] == 14
    assert load_data(TABLES / "reports_stop.csv", merge_catch_up=False).value.tolist()[-9:] == [0] * 9


def test_a_column_is_decided_once_for_all_its_places(read):
    days = pd.date_range("2021-03-01", periods=60)
    large = pd.DataFrame({"date": days, "state": "Ash", "cases": np.random.default_rng(0).poisson(50, 60).cumsum()})
    small = pd.DataFrame({"date": days[:4], "state": "Elm", "cases": [1, 3, 4, 9]})
    assert read(pd.concat([small, large]).to_csv(index=False), country="Elm").value.tolist() == [2, 1, 5]
    with pytest.raises(FracfitError, match="`cumulative"):
        read(small.to_csv(index=False), country="Elm")


def test_places_are_not_confused(read):
    rows = [f"2021-03-0{day},Haiti,{day % 3}" for day in range(1, 9)] + ["2021-03-01,Mauritius,5"]
    assert read("\n".join(["date,country,new_cases", *rows]), country="Haiti").attrs["warnings"] == []
    counties = "date,county,state,new_cases\n2021-03-01,Cook,IL,1\n2021-03-01,Cook,GA,2\n2021-03-01,Kern,CA,4\n"
    counties += "2021-03-01,Bell,TX,8"
    assert read(counties, country="Cook, GA").value.tolist() == [2]
    with pytest.raises(FracfitError, match="a Cook in each of IL, GA"):
        read(counties, country="Cook", duplicates="sum")
    with pytest.raises(FracfitError, match="no country or place 'Canada'"):
        read(counties, country="Canada")


MONTHLY = {
    **{form: csv(month=MONTHS.strftime(form), cases=WAVE) for form in ("%Y-%m", "%Y%m", "%m/%Y", "%b %Y", "%b-%y")},
    "under date": csv(date=MONTHS.strftime("%Y-%m"), cases=WAVE),
    "first days": csv(date=MONTHS, cases=WAVE),
    "last days": csv(date=MONTHS + pd.offsets.MonthEnd(), cases=WAVE),
    "names": csv(Year=MONTHS.year, Month=MONTHS.strftime("%B"), cases=WAVE),
    "no header": csv(month=MONTHS.strftime("%B %Y"), cases=WAVE).partition("\n")[2],
    "across": "country," + ",".join(MONTHS.strftime("%Y-%m")) + "\nPeru," + ",".join(map(str, WAVE)),
    "a row a year": "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2019,,,,,,,,,11,18,26,41\n"
    "2020,63,80,72,55,37,22,15,9,,,,",
}


@pytest.mark.parametrize("form", MONTHLY)
def test_months_have_their_true_lengths(read, form):
    frame = read(MONTHLY[form], interval="month")
    assert (frame.value.tolist(), frame.attrs["days"]) == (WAVE, MONTHS.days_in_month.tolist())
    assert frame.date.tolist() == (MONTHS + pd.offsets.MonthEnd()).tolist()


@pytest.mark.parametrize(
    "text",
    [
        csv(date=[f"{year}-01-01" for year in range(2010, 2018)], cases=YEARS),
        csv(date=[f"{year}-12-31" for year in range(2010, 2018)], cases=YEARS),
        csv(t=range(2010, 2018), cases=YEARS),
        "Country," + ",".join(map(str, range(2010, 2018))) + "\nPeru," + ",".join(map(str, YEARS)),
    ],
    ids=["first days", "last days", "under t", "across"],
)
def test_years_have_their_true_lengths(read, text):
    frame = read(text)
    assert (frame.value.tolist(), dates(frame)[0], frame.attrs["days"][:3]) == (YEARS, "2010-12-31", [365, 365, 366])


@pytest.mark.parametrize(("year", "last"), [(2014, "2015-01-03"), (2015, "2016-01-03")], ids=["cdc", "iso"])
def test_a_53rd_week_shows_the_numbering(read, year, last):
    frame = read(csv(year=[year] * 3 + [year + 1], week=[51, 52, 53, 1], new_cases=[5, 9, 4, 6]))
    assert (dates(frame)[2], frame.attrs["days"], frame.attrs["warnings"]) == (last, [7] * 4, [])
    with pytest.raises(FracfitError, match="2018 has no week 53"):
        read(csv(year=2018, week=[52, 53], cases=[5, 9]))


def test_a_week_number_shows_that_a_date_is_its_first_day(read):
    mondays = pd.date_range("2021-03-01", periods=12, freq="7D")
    assert dates(read(csv(date=mondays, week=range(9, 21), cases=WAVE)))[0] == "2021-03-07"
    assert dates(read(csv(date=mondays, cases=WAVE)))[0] == "2021-03-01"
    assert dates(read(csv(date=mondays, cases=WAVE), dated_by="first"))[0] == "2021-03-07"


def test_days_are_summed_into_whole_months_and_years(read):
    text = csv(date=pd.date_range("2019-12-20", "2021-01-10"), new_cases=2)
    assert read(text, interval="month").value.tolist()[:3] == [62, 58, 62]
    assert read(text, interval="year").value.tolist() == [732]
    assert dates(read(text, kind="level", interval="month"))[:2] == ["2019-12-31", "2020-01-31"]


def test_monthly_reports_go_on_by_calendar_months():
    data = load(DataSpec(source="year_and_month.csv"), [Request("new_cases", "flow")], TABLES)
    later = data.series["new_cases"].following(data.days, 160, data.start)
    assert (later.end - later.begin).tolist() == [30, 31, 30, 31, 31, 28]
    assert data.series["new_cases"].steps_to(later.end, data.days, data.start).tolist() == [1, 2, 3, 4, 5, 6]
    assert data.start + dt.timedelta(int(later.begin[0])) == dt.date(2022, 9, 1)
    assert "one every month, from 2021-09-01 to 2022-08-31" in data.reading


def test_a_line_list_says_what_it_could_not_count(read):
    frame = read("id,week,age\n1,2021-W01,30\n2,,41\n3,2021-W03,8\n4,2021-W03,62\n", line_list=True)
    assert (frame.value.tolist(), frame.attrs["days"]) == ([1, 0, 2], [7, 7, 7])
    assert "1 row of 4 had no date" in frame.attrs["warnings"][-1]
    with pytest.raises(FracfitError, match="line_list"):
        read("date,ward,cases\n2021-03-01,A,1\n2021-03-01,B,1\n2021-03-02,A,1\n")


def level(frame, **options):
    return load(DataSpec(source="frame", **options), [Request("conc", "level")], Path(), pd.DataFrame(frame))


@pytest.mark.parametrize(
    ("times", "options", "ends"),
    [
        ([0, 1, 3], {"first_row": "initial"}, [0, 1, 3]),
        ([5, 6, 8], {"first_row": "initial"}, [0, 1, 3]),
        (["2021-03-01", "2021-03-08", "2021-03-15"], {"first_row": "initial"}, [0, 7, 14]),
        ([0, 0.25, 1.5], {}, [0, 0.25, 1.5]),
        ([0.25, 0.5, 2], {}, [0.25, 0.5, 2]),
        ([0.5, 0.75, 2], {"first_row": "initial"}, [0, 0.25, 1.5]),
    ],
)
def test_the_times_of_a_level(times, options, ends):
    data = level({"t": times, "conc": [9, 5, 2]}, **options)
    assert (data.series["conc"].end.tolist(), data.days, data.warnings) == (ends, np.ceil(ends[-1]), ())


def test_a_row_of_day_0_is_questioned():
    assert 'first_row = "initial"' in level({"t": [0, 1, 2], "conc": [9, 5, 2]}).warnings[0]


@pytest.mark.parametrize(
    "times",
    [range(202401, 202413), range(200305, 200317), pd.date_range("2020-03-25", periods=12).strftime("%b-%d")],
    ids=["weeks or months", "weeks or days", "months or days"],
)
def test_times_that_could_be_several_things_are_not_guessed(read, times):
    with pytest.raises(FracfitError, match="could be"):
        read(csv(date=times, cases=WAVE))


@pytest.mark.parametrize(
    ("year", "week"),
    [("Current MMWR Year", "MMWR WEEK"), ("Jaar", "Week"), ("NU_ANO", "SEM"), ("Year", "Week of onset")],
)
@pytest.mark.parametrize("years", [[2022] * 6 + [2023] * 6, [2022, *[""] * 5, 2023, *[""] * 5]], ids=["all", "merged"])
def test_year_and_week_under_other_headers(read, year, week, years):
    frame = read(csv(**{year: years, week: [*range(47, 53), *range(1, 7)]}, cases=WAVE), week_numbering="cdc")
    assert (dates(frame)[0], dates(frame)[-1], frame.value.tolist()) == ("2022-11-26", "2023-02-11", WAVE)


@pytest.mark.parametrize("header", ["TIME_PERIOD", "Year of diagnosis"])
@pytest.mark.parametrize("other", ["Week 1", "cases last week"])
def test_years_under_other_headers_and_beside_counts_of_a_week(read, header, other):
    frame = read(csv(**{header: range(2010, 2018), other: WAVE[:4] * 2}, cases=YEARS))
    assert (dates(frame)[0], frame.value.tolist()) == ("2010-12-31", YEARS)


def test_monthly_totals_dated_by_their_first_day(read):
    text = csv(date=MONTHS, total_cases=np.cumsum(WAVE))
    frame = read(text)
    assert (dates(frame)[:2], frame.value.tolist()) == (["2019-10-31", "2019-11-30"], WAVE[1:])
    assert dates(read(text, dated_by="last"))[0] == "2019-10-01"
    assert dates(read(csv(month=MONTHS + pd.Timedelta(days=14), cases=WAVE)))[0] == "2019-09-30"


@pytest.mark.parametrize(("header", "codes"), [("dep", ["75", "2A"]), ("IdLandkreis", [1001, 9162]), ("mun", [33, 35])])
def test_a_place_is_found_by_its_number_and_never_replaced_by_the_sum(read, header, codes):
    text = csv(date=np.repeat(DAYS, 2), **{header: codes * 12}, cases=np.c_[WAVE[::-1], WAVE].ravel())
    assert read(text, country=str(codes[1]), duplicates="sum").value.tolist() == WAVE
    with pytest.raises(FracfitError, match=f"no country or place '99'.*{codes[0]}"):
        read(text, country="99", duplicates="sum")
    assert "does not name France" in read(text, country="France", duplicates="sum").attrs["warnings"][0]


def test_a_whole_is_not_added_to_its_parts(read):
    parts = np.c_[WAVE, WAVE[::-1], np.add(WAVE, WAVE[::-1])]
    frame = read(csv(date=np.repeat(DAYS, 3), state=["RJ", "SP", ""] * 12, cases=parts.ravel()), duplicates="sum")
    assert frame.value.tolist() == parts[:, 2].tolist()
    assert "count each case twice" in frame.attrs["warnings"][0]


def test_a_last_week_of_zero_is_questioned(read):
    frame = read(csv(date=pd.date_range("2021-03-07", periods=9, freq="W"), cases=[*WAVE[:8], 0]))
    assert frame.value.tolist() == [*WAVE[:8], 0]
    assert "probably no report" in frame.attrs["warnings"][0]


@pytest.mark.parametrize("catch_up", [0, 350])
def test_a_weeks_sum_does_not_hide_lost_days(read, catch_up):
    cases = np.tile([70, 62, 81, 75, 58, 66, 79], 5)
    cases[15:20], cases[20] = 0, cases[20] + catch_up
    frame = read(csv(date=pd.date_range("2021-03-01", periods=35), cases=cases), interval="week")
    assert any("2021-03-16 to 2021-03-20" in warning for warning in frame.attrs["warnings"]) == (not catch_up)
    assert len(frame) == (5 if catch_up else 4)


def test_the_week_of_each_years_peak_is_not_the_time(read):
    frame = read(csv(year=range(2010, 2018), peak_week=[5, 6, 7, 6, 8, 5, 7, 6], cases=YEARS))
    assert (dates(frame)[0], frame.value.tolist()) == ("2010-12-31", YEARS)


def test_a_season_is_not_taken_for_a_year(read):
    with pytest.raises(FracfitError, match="52 is followed by 1, but the year stays 2022"):
        read(csv(year=2022, week=[*range(47, 53), *range(1, 7)], cases=WAVE))


def test_dated_by_holds_for_dates_across_and_for_levels(read):
    mondays = pd.date_range("2021-03-01", periods=12, freq="7D").strftime("%F")
    across = pd.DataFrame([["Peru", *WAVE]], columns=["country", *mondays]).to_csv(index=False)
    assert dates(read(across, dated_by="first"))[0] == "2021-03-07"
    assert dates(read(csv(date=MONTHS, hosp_patients=WAVE), "hosp_patients", dated_by="first"))[0] == "2019-09-30"
