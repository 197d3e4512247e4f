"""Random epidemics, as totals and as counts, with corrections and gaps, in each layout: never silently wrong."""

import numpy as np
import pandas as pd
import pytest

from fracfit._errors import FracfitError

PLACES = ["Chad", "Peru", "Laos"]


def down(table, header="country"):
    return table.rename_axis("date").reset_index().melt("date", var_name=header, value_name="cases")


def by_week(table):
    weeks = table.index.isocalendar()
    return down(table.set_axis(weeks.year * 100 + weeks.week)).rename(columns={"date": "week"})


def in_two(table, part):
    long = down(table)
    parts = (
        long.date.dt.isocalendar()
        if part == "week"
        else pd.DataFrame({"year": long.date.dt.year, part: long.date.dt.month})
    )
    return parts[["year", part]].join(long.drop(columns="date"))


LAYOUTS = {  # the rows' frequency, and how a table with a column for each place is written
    "one place": ("D", lambda table: down(table[["Peru"]]).drop(columns="country")),
    "long": ("D", down),
    "unknown header": ("D", lambda table: down(table, "Gebiet")),
    "wide": ("D", lambda table: table.rename_axis("date").reset_index()),
    "across": (
        "D",
        lambda table: table.set_axis(table.index.strftime("%m/%d/%y")).T.rename_axis("country").reset_index(),
    ),
    "packed weeks": ("W", by_week),
    "year and week": ("W", lambda table: in_two(table, "week")),
    "year and month": ("ME", lambda table: in_two(table, "month")),
}


def epidemic(rng, rows):
    peak = rows * rng.uniform(0.3, 1.3)
    mean = 10 ** rng.uniform(1.3, 4) / np.cosh((np.arange(rows) - peak) * rng.uniform(1.5, 3) / peak) ** 2
    size = rng.choice([4, 20, 1e5])
    counts = rng.negative_binomial(size, size / (size + mean))
    return np.where((rng.random(rows) < 0.04) & (counts.cumsum() > 3 * counts), -(counts // 3), counts)


@pytest.mark.parametrize("as_totals", [False, True], ids=["counts", "totals"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_series_is_right_or_stopped(read, layout, as_totals):
    rng, (frequency, write), right = np.random.default_rng([as_totals, *layout.encode()]), LAYOUTS[layout], 0
    for _ in range(6):
        days = pd.date_range("2020-10-01", periods=rng.integers(16, 70), freq=frequency)
        new = pd.DataFrame({place: epidemic(rng, len(days)) for place in PLACES}, days)
        written = (new.cumsum() if as_totals else new).mask(rng.random(new.shape) < 0.03)
        try:
            frame = read(write(written).to_csv(index=False), country="Peru")
        except FracfitError as error:
            assert as_totals and "`cumulative" in str(error)
            continue
        lengths = pd.to_timedelta(frame.attrs["days"], "D")
        truth = [
            new.Peru[end - length + pd.Timedelta(days=1) : end].sum()
            for end, length in zip(frame.date, lengths, strict=True)
        ]
        is_right = frame.value.tolist() == truth and len(frame) > 0.7 * len(days)
        assert is_right
        right += is_right
    assert right >= (3 if as_totals else 6)
