"""Nothing is dropped or doubled unseen, and ordinary files are not refused. Each layout is a real publisher's."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracfit._errors import FracfitError
from fracfit._loaders.counts import series
from fracfit._loaders.counts.account import UnaccountedError
from fracfit._loaders.counts.spans import Spans
from fracfit._loaders.frames import load_data

TABLES = Path(__file__).parent / "tables"
V = [11, 18, 26, 41, 63, 80, 72, 55, 37, 22, 15, 9]
DAYS = pd.date_range("2021-03-01", periods=12)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def codes(frame):
    return [warning.code for warning in frame.attrs["warnings"]]


@pytest.mark.parametrize(
    ("name", "options", "rows", "total", "warnings"),
    [
        ("plain.ods", {}, 70, 29568, []),
        ("totals_late_in_an_outbreak.csv", {}, 32, 55, []),
        ("totals_often_corrected.csv", {"cumulative": True}, 11, 227, []),
        ("total_standing_still.csv", {"cumulative": True}, 24, 0, []),
        ("totals_of_20_rows.csv", {"cumulative": True}, 19, 297, []),
        ("quoted_header_rates.csv", {"population": 4e6}, 12, 449, []),
        ("daily_beside_late_totals.csv", {}, 12, 449, []),
        ("repeated_date_column.csv", {"country": "Northland"}, 12, 449, []),
        ("repeated_date_column.csv", {"duplicates": "sum"}, 12, 3 * 449, []),
        ("code_loses_its_zero.csv", {"country": "07411"}, 12, 449, []),
        ("code_loses_its_zero.csv", {"country": "7411"}, 12, 449, []),
        ("place_named_once.csv", {"country": "Upper Vale"}, 8, 479, []),
        ("skipped_days.csv", {"interval": "week"}, 8, 2313, []),
        ("daily_summary.csv", {"columns": {"new_cases": "Zor_pos"}}, 18, 81, ["missing_rows"]),
        ("year_month_date.csv", {}, 50, 1463, []),
        ("winters_only.csv", {}, 81, 12183, ["missing_rows"]),
        ("placeholder_date.csv", {"line_list": True}, 25, 50, ["uncounted_rows"]),
        ("error_in_footer.csv", {"duplicates": "sum"}, 12, 9568, []),
        ("county_and_state.csv", {"country": "Garnes"}, 20, 165, []),
        ("disease_before_cases.csv", {}, 12, 449, []),
        ("constant_second_date.csv", {}, 12, 449, []),
        ("owid_long_gap.csv", {}, 20, 19656, ["lost_reports"]),
        ("owid_stopped_reporting.csv", {}, 24, 264, ["reports_stop"]),
    ],
)
def test_tables_are_read(name, options, rows, total, warnings):
    frame = load_data(TABLES / name, **options)
    assert (len(frame), frame.value.sum(), codes(frame)) == (rows, total, warnings)


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("totals_often_corrected.csv", {}, "`cumulative"),
        ("total_standing_still.csv", {}, "`cumulative"),
        ("totals_of_20_rows.csv", {}, "`cumulative"),
        ("last_21_days.csv", {"columns": {"new_cases": "Number of confirmed cases in the last 21 days"}}, "`rolling"),
        ("daily_summary.csv", {}, "^(?!.*line.list).*Zor_pos"),
        ("extra_header.csv", {}, r"\b5\b.*\b4\b"),
    ],
)
def test_tables_are_stopped(name, options, named):
    with pytest.raises(FracfitError, match=named):
        load_data(TABLES / name, **options)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.sampled_from([1, 1, 1, 1, 2, 5]), st.sampled_from([None, 0, -3, 8, 40, 55])), min_size=9),
    st.fixed_dictionaries(
        {"cumulative": st.booleans()},
        optional={"interval": st.just("week"), "start": st.just("2021-03-04"), "merge_catch_up": st.booleans()},
    ),
)
def test_every_number_is_used_or_left_out_for_a_reason(rows, options):
    days = DAYS[0] + pd.to_timedelta(np.cumsum([gap for gap, _ in rows]), "D")
    table = pd.DataFrame({"date": days, "cases": [value for _, value in rows]})
    try:
        account = load_data(pd.concat([table, table.tail(2)]), **options).attrs["account"]
    except FracfitError as error:
        assert not isinstance(error, UnaccountedError)
    else:
        assert sum(account.values()) == table.cases.count() + table.cases.tail(2).count()


@pytest.mark.parametrize(
    "fault", [lambda spans: spans[1:], lambda spans: Spans(spans.first, spans.last, 2 * spans.values)]
)
def test_a_step_that_drops_or_doubles_a_number_is_caught(read, monkeypatch, fault):
    monkeypatch.setattr(series, "caught_up", lambda spans, *_: fault(spans))
    with pytest.raises(UnaccountedError):
        read(csv(date=DAYS, new_cases=V))


def test_two_columns_for_one_date_that_differ(read):
    text = (TABLES / "repeated_date_column.csv").read_text().replace("9,9", "9,12")
    with pytest.raises(FracfitError, match="`duplicates"):
        read(text, country="Northland")
    assert read(text, country="Northland", duplicates="last").value.tolist() == [*V[:-1], 12]


def test_a_row_that_was_pasted_twice_is_not_added_twice(read):
    table = pd.DataFrame({"date": DAYS.repeat(2), "ward": ["a", "b"] * 12, "new_cases": np.c_[V, V[::-1]].ravel()})
    text = pd.concat([table, table.tail(2)]).to_csv(index=False)
    assert read(text, duplicates="sum").value.tolist() == np.add(V, V[::-1]).tolist()
    assert read(text, duplicates="add").value.iloc[-1] == 40


def test_a_last_row_without_a_name_is_not_given_to_the_place_above(read):
    rows = {"Northland": V, "Southland": V[::-1], "": np.add(V, V[::-1])}
    text = pd.DataFrame(rows, DAYS.strftime("%F")).T.to_csv(index_label="Region")
    assert read(text, country="Southland").value.tolist() == V[::-1]


@pytest.mark.parametrize("makes_up", [True, False])
def test_absent_rows_join_the_next_only_if_it_makes_up_for_them(read, makes_up):
    counts = pd.Series(np.random.default_rng(5).poisson(60, 57), pd.date_range("2021-03-01", periods=57))
    weekdays = counts[counts.index.day_of_week < 5]
    written = counts.cumsum()[weekdays.index].diff().fillna(counts) if makes_up else weekdays
    frame = read(csv(date=written.index, new_cases=written))
    assert (frame.value.tolist(), frame.attrs["days"][5]) == (written.tolist(), 3 if makes_up else 1)


@pytest.mark.parametrize("names", ["Year Month Day", "ANO MES DIA", "jaar maand dag", "Jahr Monat Tag"])
def test_a_date_in_three_columns(read, names):
    days = pd.date_range("2021-12-26", periods=12)
    frame = read(csv(**dict(zip(names.split(), (days.year, days.strftime("%b"), days.day), strict=True)), cases=V))
    assert (frame.date.tolist(), frame.value.tolist()) == (days.tolist(), V)


@pytest.mark.parametrize("absent", [[9, 15], range(15, 24, 2)], ids=["skips days", "ends early"])
def test_a_part_without_a_row_keeps_its_total(read, absent):
    totals = np.c_[V, V[::-1]].cumsum(axis=0)
    table = pd.DataFrame({"date": DAYS.repeat(2), "state": ["Ash", "Elm"] * 12, "total_cases": totals.ravel()})
    table = table.drop(list(absent))
    frame = read(table.to_csv(index=False), duplicates="sum", cumulative=True)
    assert (len(frame), frame.value.sum()) == (11, table.groupby("state").total_cases.max().sum() - totals[0].sum())


def test_a_date_on_only_the_first_of_its_rows(read):
    text = csv(date=np.c_[DAYS.strftime("%F"), [""] * 12].ravel(), sex=["f", "m"] * 12, cases=np.repeat(V, 2))
    assert read(text, duplicates="sum").value.tolist() == [2 * v for v in V]


def test_a_row_of_averages_is_no_part(read):
    rows = {"Northland": np.multiply(V, 3), "Southland": V, "Average": np.multiply(V, 2)}
    text = pd.DataFrame(rows, DAYS.strftime("%F")).T.to_csv(index_label="Region")
    assert read(text, duplicates="sum").value.tolist() == [4 * v for v in V]


def test_a_second_table_is_not_read_as_more_of_the_first(read):
    with pytest.raises(FracfitError, match="line 14"):
        read(csv(date=DAYS, cases=V) + csv(date=DAYS + pd.Timedelta(days=12), deaths=V))


@pytest.mark.parametrize("unknown", ["", "pending", "0000-00-00", "99/99/9999", "1900-01-01"])
def test_a_line_list_that_begins_with_undated_cases(read, unknown):
    frame = read(csv(age=30, onset=[unknown] * 40 + DAYS.repeat(V).strftime("%F").tolist()), line_list=True)
    assert (frame.value.tolist(), codes(frame)) == (V, ["uncounted_rows"])
