"""Tables whose numbers are not what they seem. The numbers are invented; each layout is a real publisher's."""

import io
import itertools
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from fracfit._errors import FracfitError
from fracfit._loaders.frames import load_data

TABLES = Path(__file__).parent / "tables"
V = [11, 18, 26, 41, 63, 80, 72, 55, 37, 22, 15, 9]
DAYS = pd.date_range("2021-03-01", periods=12)
LONG = pd.date_range("2021-03-01", periods=42)
WAVE = np.random.default_rng(3).poisson(20 + 200 / np.cosh((np.arange(42) - 20) / 8) ** 2)
SUMS = np.convolve(WAVE, np.ones(7))[:42]
NORTH = {"country": "Northland"}


def column(header):
    return {"columns": {"new_cases": header}}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def ends(frame):
    return str(frame.date.iloc[0])[:10], str(frame.date.iloc[-1])[:10]


def codes(frame):
    return [warning.code for warning in frame.attrs["warnings"]]


@pytest.mark.parametrize(
    ("name", "options", "first", "values"),
    [
        ("totals_in_two_columns.csv", column("Fallzahl") | {"duplicates": "sum"}, "2021-03-07", V),
        ("weekly_rows_of_a_daily_mean.csv", {}, "2021-03-07", [7 * v for v in V]),
        ("rolling_sum_sheet.xlsx", {"interval": "week"}, "2021-03-07", [121, 312, 528, 306, 118]),
        ("merged_place_cells.xlsx", NORTH, "2021-03-01", V),
        ("hidden_sheet.xlsx", {}, "2021-03-01", V),
        ("hidden_sheet.xlsx", {"sheet": "Old"}, "2021-03-01", [v // 2 for v in V]),
        ("no_year.csv", {"year": 2021}, "2021-03-01", V),
        ("no_year.csv", {"year": 2021, "date_format": "%d %B"}, "2021-03-01", V),
        ("no_year_leap_day.csv", {"year": 2020}, "2020-02-24", V),
        ("year_and_week_in_swedish.csv", column("Antal_fall_vecka"), "2021-03-07", V),
        ("week_53_in_january.csv", {"cumulative": False}, "2004-11-21", V),
        ("blank_is_zero.csv", {"missing": "zero"}, "2021-03-07", [1, 0, 2, 0, 0, 4, 7, 3, 0, 1, 0, 1]),
        ("prefixed_date_headers.csv", NORTH | {"cumulative": True}, "2021-03-02", V[1:]),
        ("digitized_without_header.csv", {}, "0.98", [v + 0.21 for v in V]),
        ("code_and_name.csv", NORTH, "2021-03-01", V),
        ("code_and_name.csv", {"country": "110001"}, "2021-03-01", V),
        ("long_metric_table.csv", {}, "2021-03-01", V),
        ("long_metric_table.csv", column("metric_value"), "2021-03-01", V),
        ("months_header.csv", {}, "1", V),
    ],
)
def test_tables_are_read(name, options, first, values):
    frame = load_data(TABLES / name, **options)
    assert ends(frame)[0] == first and frame.value.tolist() == pytest.approx(values)


def crossed(regions, ages, seed=0, days=30, scale=30):
    """A long table with a row for each named set of the four regions and four ages; and the true sum."""
    rng = np.random.default_rng(seed)
    cells = rng.poisson(scale * rng.uniform(0.1, 1, (4, 4, 1)) * (1.2 + np.sin(np.arange(days) / 4)))
    rows = [
        (day, region, 10 + number, age, cells[np.ix_(these, those)][..., at].sum(), rng.random())
        for at, day in enumerate(LONG[:days])
        for (number, (region, these)), (age, those) in itertools.product(enumerate(regions.items()), ages.items())
    ]
    return pd.DataFrame(rows, columns=["date", "Gebiet", "Nr", "Gruppe", "new_cases", "rate"]), cells.sum(axis=(0, 1))


PARTS = {"a": [0], "b": [1], "c": [2], "d": [3]}
SETS = {
    "parts": PARTS,
    "a whole": PARTS | {"x": [0, 1, 2, 3]},
    "three levels": PARTS | {"x": [0, 1, 2, 3], "y": [0, 1], "z": [2, 3]},
    "a subtotal": PARTS | {"y": [0, 1]},
    "overlaps": PARTS | {"x": [0, 1, 2, 3], "y": [0, 1], "z": [1, 2, 3]},
}


@pytest.mark.parametrize(("regions", "ages"), list(itertools.combinations_with_replacement(SETS, 2)))
def test_no_case_is_counted_twice(regions, ages):
    table, truth = crossed(SETS[regions], SETS[ages])
    frame = load_data(table.query("new_cases > 0").sample(frac=1, random_state=0), duplicates="sum")
    assert frame.value.tolist() == truth.tolist()
    assert set(codes(frame)) == (set() if regions == ages == "parts" else {"total_among_parts"})


def test_a_total_that_includes_cases_of_unknown_age():
    table, truth = crossed({"x": [0, 1, 2, 3]}, SETS["a whole"], scale=300)
    table.loc[table.Gruppe == "x", "new_cases"] = truth + truth // 100
    assert load_data(table, duplicates="sum").value.tolist() == (truth + truth // 100).tolist()
    table.loc[table.Gruppe == "x", "new_cases"] = truth + truth // 15
    with pytest.raises(FracfitError, match="`duplicates"):
        load_data(table, duplicates="sum")
    assert load_data(table, duplicates="add").value.tolist() == (2 * truth + truth // 15).tolist()
    assert load_data(table.replace("x", "Total"), duplicates="sum").value.tolist() == (truth + truth // 15).tolist()


def test_equal_parts_are_still_added(read):
    text = csv(date=DAYS.repeat(3), ward=["a", "b", "c"] * 12, new_cases=np.repeat(V, 3))
    assert read(text, duplicates="sum").value.tolist() == [3 * v for v in V]


def across(rows, header, first="County Name"):
    return pd.DataFrame([[name, *values] for name, values in rows.items()], columns=[first, *header]).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("Cases\n%m-%d-%Y", {}),
        ("New Cases %m-%d*", {"year": 2021}),
        ("X%m.%d.%y", {}),
        ("cases_%Y_%m_%d", {}),
        ("Cases %m %d %Y", {}),
        ("Casos %d %b %Y", {}),
        ("%d-%b", {"year": 2021}),
    ],
)
def test_dates_in_headers(read, form, options):
    rows = {"Northland": WAVE, "Southland": WAVE[::-1], "State": WAVE + WAVE[::-1]}
    text = "Cases by county\n\n" + across(rows, LONG.strftime(form)) + "Source: a ministry\n"
    frame = read(text, **NORTH, **options)
    assert (ends(frame), frame.value.tolist()) == (("2021-03-01", "2021-04-11"), WAVE.tolist())
    assert read(text.rpartition("Source")[0], duplicates="sum", **options).value.tolist() == rows["State"].tolist()


def test_headers_of_two_series_and_of_numbered_weeks(read):
    text = across({"Northland": [*WAVE, *WAVE // 9]}, [*LONG.strftime("Cases %F"), *LONG.strftime("Deaths %F")])
    assert read(text, "new_deaths", **NORTH).value.tolist() == (WAVE // 9).tolist()
    rows = {"110001 NORTHLAND": [*V[:-1], "-", 440], "110002 SOUTHLAND": [1] * 13}
    text = across(rows, [*(f"Semana {week:02}" for week in range(1, 13)), "Total"], "Município")
    frame = read(text, **NORTH, year=2023, missing="zero")
    assert (ends(frame)[0], frame.value.tolist()) == ("2023-01-07", [*V[:-1], 0])


def test_age_groups_are_not_dates(read):
    ages = {f"Age {age:02}-{age + 4:02}": 1 for age in range(0, 40, 5)}
    assert read(csv(when=DAYS, **ages, cases=V)).value.tolist() == V


@pytest.mark.parametrize("form", ["%d %B ", "%b %d", "%b-%d", "%d-%b", "%d/%m", "%m-%d", "%d.%m."])
@pytest.mark.parametrize("order", [1, -1])
def test_the_year_is_carried_over_new_year_and_a_leap_day(read, form, order):
    days = pd.date_range("2019-12-20", "2021-01-10")
    frame = read(csv(Date=days.strftime(form)[::order], new_cases=days.day[::order]), year=2019)
    assert (frame.date.tolist(), frame.value.tolist()) == (days.tolist(), days.day.tolist())


def test_a_second_region_starts_the_years_again(read):
    days = pd.date_range("2020-03-01", periods=300).strftime("%d %b").tolist()
    frame = read(csv(date=days * 2, region=np.repeat(["a", "b"], 300), new_cases=2), year=2020, duplicates="sum")
    assert (ends(frame), set(frame.value)) == (("2020-03-01", "2020-12-25"), {4})


@pytest.mark.parametrize(
    "names",
    [
        "år vecka",
        "År Uge",
        "jaar weeknummer",
        "Jahr Kalenderwoche",
        "vuosi viikko",
        "rok týden",
        "év hét",
        "anno settimana",
    ],
)
def test_a_year_and_a_week_in_other_languages(read, names):
    frame = read(csv(**dict(zip(names.split(), (2021, range(9, 21)), strict=True)), cases=V))
    assert (ends(frame), frame.value.tolist()) == (("2021-03-07", "2021-05-23"), V)


@pytest.mark.parametrize("weekday", [0, 4, 6])
def test_weeks_filed_under_the_calendar_year_of_one_of_their_days(read, weekday):
    days = pd.date_range("2003-06-02", periods=420, freq="7D") + pd.Timedelta(days=weekday)
    frame = read(csv(year=days.year, weekofyear=days.isocalendar().week.to_numpy(), new_cases=days.day))
    assert frame.date.tolist() == (days + pd.Timedelta(days=6 - weekday)).tolist()
    assert frame.value.tolist() == days.day.tolist()


def test_a_series_that_never_has_a_week_53(read):
    frame = read(csv(year=np.repeat(range(2012, 2022), 52), week=[*range(1, 53)] * 10, new_cases=[*V, 7] * 40))
    assert (ends(frame), sum(frame.attrs["days"]), codes(frame)) == (("2012-01-07", "2021-12-31"), 3653, ["no_week_53"])


@pytest.mark.parametrize(
    "text",
    [
        csv(date=DAYS, cases=V).replace("2021-03-02", "2021-02-30"),
        across({"Peru": V}, DAYS.strftime("%F"), "country").replace("2021-03-02", "2021-02-30"),
    ],
    ids=["down", "across"],
)
def test_a_bad_date_matters_only_inside_the_window(read, text):
    assert read(text, start="2021-03-03").value.tolist() == V[2:]
    with pytest.raises(FracfitError, match="2021-02-30"):
        read(text, end="2021-03-10")


def xlsx(rows, merged=(), title="Sheet"):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.title = title
    for row in rows:
        book.active.append(list(row))
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(buffer)
    return buffer.getvalue()


def xls():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    for title in ("Old", "Cases"):
        sheet = book.add_sheet(title)
        sheet.visibility = int(title == "Old")
        for row, cells in enumerate(
            [("date", "cases"), *zip(DAYS.strftime("%F").tolist() * 2, V[::-1] + V, strict=True)]
        ):
            sheet.write(row, 1, cells[0])
            sheet.write(row, 2, cells[1])
        for top, bottom, text in ((0, 0, "region"), (1, 12, "Southland"), (13, 24, "Northland")):
            sheet.write_merge(top, bottom, 0, 0, text)
    book.save(buffer)
    return buffer.getvalue()


def ods():
    cell = '<table:table-cell office:value-type="string" office:string-value="{}"{}/>'.format
    rows = ["".join(cell(name, "") for name in ("region", "date", "cases"))]
    for place, counts in (("Southland", V[::-1]), ("Northland", V)):
        firsts = [cell(place, ' table:number-rows-spanned="12"'), *["<table:covered-table-cell/>"] * 11]
        rows += [one + cell(day.date(), "") + cell(n, "") for one, day, n in zip(firsts, DAYS, counts, strict=True)]
    body = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    body += "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "style"))
    hidden = '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
    tables = f'<table:table table:name="Old" table:style-name="h">{body}</table:table>'
    tables += f'<table:table table:name="Cases">{body}</table:table>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr("content.xml", f"<office:document-content {spaces}>{hidden}{tables}</office:document-content>")
    return buffer.getvalue()


@pytest.mark.parametrize("workbook", [xls, ods])
def test_merged_cells_and_hidden_sheets_in_other_formats(read, workbook):
    assert read(workbook(), **NORTH).value.tolist() == V


def test_a_merged_count_is_counted_once_and_a_merged_header_names_its_columns(read):
    rows = [["A title"], ["Date", "Cases", None, "Deaths"], [None, "Total", "New", "Total", "New"]]
    rows += [[day, total, new, 0, 0] for day, total, new in zip(DAYS, np.cumsum(V), V, strict=True)]
    book = xlsx(rows, ["A1:E1", "A2:A3", "B2:C2", "D2:E2", "C9:C10"])
    frame = read(book, merge_catch_up=True)
    assert (frame.value.tolist(), frame.attrs["days"][5]) == (V[:6] + V[7:], 2)


def test_merged_cells_that_were_saved_as_csv(read):
    text = pd.read_excel(TABLES / "merged_place_cells.xlsx", engine="openpyxl").to_csv(index=False)
    assert read(text, **NORTH).value.tolist() == V


@pytest.mark.parametrize("form", ["{}; {}", "{}\t{}", "{}, {},"])
@pytest.mark.parametrize("top", ["", "My points,\n", "# From figure 2\n", "x, y\n"])
def test_points_read_off_a_figure_as_people_save_them(read, form, top):
    top = form.format("x", "y") + "\n" if top == "x, y\n" else top
    frame = read(top + "\n".join(form.format(f"{t * 1.3 + 0.1:.4f}", f"{v + 0.2:.3f}") for t, v in enumerate(V)))
    assert frame.value.tolist() == pytest.approx([v + 0.2 for v in V])


def test_a_list_of_sheets_is_whole(read):
    with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
        for number in range(25):
            pd.DataFrame({"date": DAYS[:2], "cases": 1}).to_excel(writer, sheet_name=f"s{number}", index=False)
    for options in ({}, {"sheet": "other"}):
        with pytest.raises(FracfitError, match=", ".join(f"'s{number}'" for number in range(25))):
            read(buffer.getvalue(), **options)


@pytest.mark.parametrize(
    "content",
    [
        xlsx(
            [["Stand: 1.5.2021"], [None, *LONG], ["Northland", *SUMS], ["Gesamt", *2 * SUMS]],
            title="BL_7-Tage-Fallzahlen",
        ),
        "Nouveaux cas, moyenne sur 7 jours\n" + csv(date=LONG, cas=SUMS / 7),
        csv(date=LONG, cases=(SUMS / 7).round(2)),
        csv(date=LONG[6::7], cases_7day_avg=(SUMS[6::7] / 7).round(2)),
        csv(date=LONG, positives=WAVE, cases_7day_avg=(SUMS / 7).round(1)),
        "Cases, and their 7-day average\n" + csv(date=LONG, cases=WAVE, average=SUMS / 7),
    ],
    ids=["sheet", "title", "sevenths", "weekly rows", "beside its count", "a title about another column"],
)
def test_rolling_windows_give_the_weeks_counts(read, content):
    frame = read(content, interval="week", start="2021-03-01", **NORTH)
    assert frame.value.tolist() == pytest.approx(SUMS[6::7], abs=0.04)


@pytest.mark.parametrize("frequency", ["D", "W", "ME"])
def test_dropped_rows_of_zeros_come_back(read, frequency):
    table = pd.DataFrame({"date": pd.date_range("2021-01-31", periods=12, freq=frequency), "cases": 0})
    table.loc[[0, 2, 5, 6, 11], "cases"] = [3, 1, 7, 2, 1]
    frame = read(table.query("cases > 0").to_csv(index=False), missing="zero")
    assert (frame.date.tolist(), frame.value.tolist()) == (table.date.tolist(), table.cases.tolist())


def test_a_zero_among_irregular_rows_is_a_report(read):
    days = DAYS[0] + pd.to_timedelta([0, 3, 7, 9, 14, 18, 21, 23, 28, 33, 35], "D")
    counts = [9, 0, 12, 0, 20, 0, 14, 0, 8, 0, 6]
    assert read(csv(date=days, new_cases=counts)).value.tolist() == counts[1:]


def test_hidden_counts_keep_their_range(read):
    frame = load_data(TABLES / "suppressed_small_counts.csv")
    assert (frame.low.tolist(), frame.high.tolist()) == ([0, *V[1:-1], 0], [14, *V[1:-1], 14])
    week = read(csv(date=DAYS[:7], new_cases=[0, "<5", "1-4", "\u22649", 10, "5 to 9", 20]), interval="week")
    assert (week.low.item(), week.high.item()) == (38, 56)
    totals = read(csv(date=DAYS, total_cases=["<15", *np.cumsum(V)[1:]]))
    assert (totals.value.tolist(), codes(totals)) == (V[2:], ["ranges_left_out"])


def test_a_long_table_of_several_series(read):
    names = ["COVID-19_cases_casesByDay", "COVID-19_cases_countRollingMean", "COVID-19_deaths_ONSByDay"]
    values = np.r_[WAVE, SUMS / 7, WAVE // 9]
    text = csv(metric=np.repeat(names, 42), sex="all", year=2021, date=np.tile(LONG, 3), metric_value=values)
    assert read(text).value.tolist() == read(text, duplicates="sum").value.tolist() == WAVE.tolist()
    assert read(text, "new_deaths", columns={"new_deaths": names[2]}).value.tolist() == (WAVE // 9).tolist()


def test_an_indicator_beside_a_population(read):
    weeks, counts = [f"2021-{week}" for week in range(11, 23)], V + [v // 9 for v in V]
    text = csv(population=5000, indicator=np.repeat(["cases", "deaths"], 12), year_week=weeks * 2, weekly_count=counts)
    assert (read(text).value.tolist(), read(text, "new_deaths").value.tolist()) == (V, counts[12:])


@pytest.mark.parametrize(
    ("header", "scale"),
    [("Time (s)", 1), ("t/s", 1), ("Step time [ms]", 1e3), ("time_min", 1), ("Hours", 1), ("Time\tG\n[s]", 1)],
)
def test_times_as_a_laboratory_writes_them(read, header, scale):
    times = [0, 1.25e-7, 1e-3, 1, 2000, 3e7]
    rows = "".join(f"{time * scale}\t{9 - 2 * row}\n" for row, time in enumerate(times))
    frame = read(f"{header}\tMean stress (Pa)\n{rows}", "response")
    assert (frame.date.tolist(), frame.value.tolist()) == (times, [9, 7, 5, 3, 1, -1])
    assert frame.attrs["warnings"] == [] and "day" not in " ".join(frame.attrs["notes"])


def test_an_instruments_clock_keeps_its_own_zero(read):
    frame = read("Time (s),strain\n10,1\n20,2\n20,4\n30.5,<0.5\n40,6\n", "response", start=10.5, end=35)
    assert (frame.date.tolist(), frame.value.tolist(), frame.high.tolist()) == ([20, 30.5], [3, 0.25], [3, 0.5])


def test_counts_read_off_a_figure_go_to_their_nearest_days(read):
    frame = read("-0.03, 4.1\n1.02, 6.2\n3.96, 19.8\n2.98, 14.1\n7.05, 31.0\n9.1, 12.2\n10.9, 5.3\n", kind="flow")
    assert (frame.date.tolist(), frame.attrs["days"]) == ([1, 3, 4, 7, 9, 11], [1] * 6)  # from t = 0
    assert "rounded_times" in codes(frame)
