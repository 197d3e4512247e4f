"""A place's rows and columns are all found, and no other place's."""

import pandas as pd
import pytest

from fracfit._loaders.table import reader

V = [11, 18, 26, 41, 63, 80, 72, 55, 37, 22, 15, 9]
DAYS = pd.date_range("2021-03-01", periods=12)


def rows(names, code, counts=V):
    return pd.DataFrame({"location": names, "iso_code": code, "date": DAYS, "new_cases": counts})


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    ("old", "new", "code", "wanted"),
    [
        ("Turkey", "Türkiye", "", "Turkey"),
        ("Swaziland", "Eswatini", "", "Eswatini"),
        ("Timor", "Timor Lorosae", "TLS", "Timor"),
        ("Zaire", "DR Congo", "COD", "COD"),
    ],
)
def test_a_country_that_is_renamed_keeps_all_its_rows(read, monkeypatch, old, new, code, wanted, is_large):
    if is_large:
        monkeypatch.setattr(reader, "LARGE_BYTES", 200)
    table = pd.concat([rows("Peru", "PER", V[::-1]), rows([old] * 5 + [new] * 7, code)])
    assert read(table.to_csv(index=False), country=wanted).value.tolist() == V


def test_places_that_share_a_code_and_their_days_stay_apart(read):
    table = pd.concat([rows("France", "FRA"), rows("Corsica", "FRA", V[::-1])])
    assert read(table.to_csv(index=False), country="France").value.tolist() == V


def test_a_column_that_names_the_place_wins_over_that_of_the_whole(read):
    table = pd.DataFrame({"date": DAYS, "CASE_COUNT": [3 * count for count in V], "BX_CASE_COUNT": V})
    assert read(table.to_csv(index=False), country="BX").value.tolist() == V
