"""Whatever the file holds, the reader gives well-formed series or one FracfitError."""

import datetime as dt
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fracfit._errors import FracfitError
from fracfit._loaders.counts.account import UnaccountedError
from fracfit._loaders.dataset import Request
from fracfit._loaders.load import load
from fracfit._loaders.spec import DataSpec

QUICK = settings(max_examples=120, derandomize=True, deadline=None, database=None)
HEADERS = ["date", "day", "country", "new_cases", "total_cases", "cases", "Peru", "population", "3/1/21", "3/13/21", ""]
ODD = ["", "NA", "-3", "1,234", "1.5", "1e400", "inf", '"', "Peru", "Chad", "01/02/03", "0001-01-01", "44256", "²", "#"]
CELLS = st.sampled_from(ODD + HEADERS) | st.integers(0, 40).map(str) | st.text(max_size=4)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "country": st.just("Peru"),
        "start": st.just(dt.date(2021, 3, 5)),
        "end": st.just(dt.date(2021, 4, 20)),
        "interval": st.sampled_from(["day", "week"]),
        "duplicates": st.sampled_from(["first", "sum"]),
        "population": st.just(1e6),
        "cumulative": st.booleans(),
        "merge_catch_up": st.booleans(),
    },
)
KINDS = st.sampled_from(["flow", "flow", "level", "covariate"])


@st.composite
def dated_tables(draw):
    """Valid tables with any cadence, zeros, holes and corrections."""
    gaps = st.sampled_from(draw(st.sampled_from([[1], [1, 1, 1, 2], [7], [7, 7, 14], [0, 1, 3, 7]])))
    rows = draw(st.lists(st.tuples(gaps, st.sampled_from(["", 0, 0, 0, -2, 1, 30, 2.5, 900])), min_size=1, max_size=45))
    days = np.datetime64("2021-03-01") + np.cumsum([gap for gap, _ in rows])
    header = draw(st.sampled_from(["new_cases", "total_cases", "weekly_cases", "cases_per_million", "value"]))
    return f"date,{header}\n" + "".join(f"{day},{value}\n" for day, (_, value) in zip(days, rows, strict=True))


def check(raw, kind="flow", **options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.csv").write_bytes(raw)
        try:
            data = load(DataSpec(source="a.csv", **options), [Request("new_cases", kind, True)], Path(folder))
        except FracfitError as error:
            assert str(error).endswith((".", "?")) and not isinstance(error, UnaccountedError)
            return
    (series,) = (data.series | data.covariates).values()
    assert len(series.values) and np.isfinite(series.values).all()
    assert kind == "covariate" or (series.values >= 0).all()
    assert series.begin[0] >= 0 and (series.begin < series.end).all() and (series.end[:-1] <= series.begin[1:]).all()


@QUICK
@given(st.sampled_from([b"", b"\x1f\x8b", b"PK\x03\x04", b"\xff\xfe", b"date,new_cases\n2021-03-01,"]), st.binary())
def test_any_bytes(prefix, raw):
    check(prefix + raw)


@QUICK
@given(st.lists(st.sampled_from(HEADERS), max_size=5), st.lists(st.lists(CELLS, max_size=5), max_size=6), OPTIONS)
def test_any_cells(header, rows, options):
    check("\n".join(map(",".join, [header, *rows])).encode(), **options)


@QUICK
@given(dated_tables(), KINDS, OPTIONS)
def test_any_dated_table(text, kind, options):
    check(text.encode(), kind, **options)


@QUICK
@given(dated_tables(), st.integers(0, 200), st.integers(0, 12), CELLS, OPTIONS)
def test_any_slip_of_the_hand(text, at, lost, typed, options):
    check((text[:at] + typed + text[at + lost :]).encode(), **options)
