"""Covariates between their rows and from a table of their own; and credit by the columns that were read."""

import numpy as np
import pandas as pd
import pytest

import fracfit
from fracfit._loaders.dataset import Request
from fracfit._loaders.load import load
from fracfit._runs.studies import study_text

DAYS = pd.date_range("2021-03-01", periods=15)


def decay(folder, rows, **own):
    """y' = -0.01 dose y, so that log y is the integral of the dose."""
    pd.DataFrame({"date": DAYS, "y": 1.0}).to_csv(folder / "y.csv", index=False)
    (folder / "dose.csv").write_text(rows)
    data = {"source": str(folder / "y.csv"), "covariates": {"dose": {"source": str(folder / "dose.csv"), **own}}}
    model = {"equations": {"y": "-0.01*u*y"}, "initial": {"y": 1}, "observe": {"y": {"level": "y", "noise": "normal"}}}
    return fracfit.load_study(model | {"parameters": {"alpha": 1, "u": {"column": "dose"}}, "data": data})


def doses(study, days):
    return -100 * np.diff(np.log(fracfit.simulate(study, days, tolerance=1e-9)["y"]))


ROWS = "date,dose\n2021-02-22,0\n2021-03-08,14\n2021-03-22,0\n"


def test_another_table_is_joined_by_date_and_its_later_rows_are_kept(tmp_path):
    assert doses(decay(tmp_path, ROWS), 24) == pytest.approx([0] * 7 + [14] * 14 + [0] * 3, abs=1e-5)


def test_interpolation_reaches_back_to_a_row_before_the_window(tmp_path):
    expected = [*range(7, 14), *range(14, -1, -1), 0, 0]
    assert doses(decay(tmp_path, ROWS, interpolate=True), 24) == pytest.approx(expected, abs=1e-5)


def test_a_months_value_is_interpolated_from_its_middle(tmp_path):
    rows = "month,dose\n2021-01,0\n2021-02,0\n2021-03,5\n2021-04,0\n"
    assert doses(decay(tmp_path, rows, interpolate=True), 31).argmax() == 15


def test_a_table_that_ends_early_is_warned_of(tmp_path):
    study = decay(tmp_path, "date,dose\n2021-03-01,1\n2021-03-02,1\n2021-03-03,2\n")
    data = load(study.spec.source, [Request("y", "level"), Request("dose", "covariate")], tmp_path)
    assert [warning.code for warning in data.warnings] == ["covariate_ends_early"]
    assert doses(study, 15)[-1] == pytest.approx(2, abs=1e-5)


def test_an_error_names_the_covariates_table(tmp_path):
    with pytest.raises(fracfit.FracfitError, match=r"\[data.covariates.dose\]"):
        decay(tmp_path, "day,dose\n1,1\n2,1\n3,2\n")


def test_a_saved_study_finds_the_other_table(tmp_path):
    study, run = decay(tmp_path, ROWS), tmp_path / "run"
    run.mkdir()
    (run / "study.toml").write_text(text := study_text(study, run))
    assert str(tmp_path) not in text
    assert doses(fracfit.load_study(run / "study.toml"), 10) == pytest.approx(doses(study, 10))


@pytest.mark.parametrize(("series", "jhu"), [("new_cases", True), ("hosp_patients", False)])
def test_the_bundled_data_credit_only_the_provider_of_the_column(series, jhu):
    credit = fracfit.load_data("bundled", series, country="Italy").attrs["credit"]
    assert ("10.1016/S1473-3099(20)30120-1" in credit, "European Centre" in credit) == (jhu, not jhu)


def test_the_cases_of_owids_present_file_are_credited_to_the_who(tmp_path):
    frame = pd.DataFrame({"country": "Ghana", "date": DAYS, "new_cases": [3, 9, 4] * 5, "code": "GHA"})
    frame.assign(continent="Africa").to_csv(tmp_path / "compact.csv", index=False)
    assert "World Health Organization" in fracfit.load_data(tmp_path / "compact.csv").attrs["credit"]
