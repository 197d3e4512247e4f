import datetime as dt
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import tomlkit
from pydantic import ValidationError

from fracfit._errors import FracfitError
from fracfit._loaders.dataset import Request
from fracfit._loaders.load import load
from fracfit._loaders.spec import DataSpec

CASES = Request("new_cases", "flow", counts=True)


def bundled(*requests, **options):
    return load(DataSpec(source="bundled", **options), requests or [CASES], Path("elsewhere"))


def test_italy_leaves_out_its_negative_correction():
    data = bundled(country="italy", start="2020-02-24", end="2020-06-30")
    cases = data.series["new_cases"]
    assert (len(cases.values), cases.begin[0], cases.end[0], data.days) == (127, 0, 1, 128)
    assert (data.start, data.country, data.population) == (dt.date(2020, 2, 24), "Italy", 60461828)
    assert data.warnings == ("new_cases: left out 1 negative value: -148 on 2020-06-19.",)
    assert "Our World in Data" in data.provenance.credit


def test_ghana_by_week():
    data = bundled(country="GHA", start="2020-03-16", end="2020-10-25", interval="week")
    assert data.series["new_cases"].end.tolist() == list(range(7, 225, 7))
    assert (data.population, data.warnings) == (31072945, ())


@pytest.mark.parametrize("merge", [None, True])
def test_ghana_adds_up_to_the_published_total(merge):
    data = bundled(country="Ghana", merge_catch_up=merge)
    assert data.series["new_cases"].values.sum() == 54771
    assert any("merge_catch_up" in warning for warning in data.warnings) == (merge is None)


def test_flows_levels_and_covariates_share_one_clock():
    requests = CASES, Request("hosp_patients", "level"), Request("icu_patients", "covariate")
    data = bundled(*requests, country="Italy", start="2020-02-24", end="2020-03-10", interval="week")
    assert data.series["new_cases"].end.tolist() == data.series["hosp_patients"].end.tolist() == [7, 14]
    assert data.series["hosp_patients"].values.tolist() == [779, 4207]
    assert data.covariates["icu_patients"].begin.tolist() == list(range(16))


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ("new_cases", {}, "Choose a country"),
        ("new_cases", {"country": "Itlay"}, "Did you mean 'Italy'"),
        ("new_cases", {"country": "France"}, "owid"),
        ("new_casse", {"country": "Italy"}, "Did you mean 'new_cases'"),
        ("hosp_patients", {"country": "Ghana"}, "no numbers for Ghana"),
        ("hosp_patients", {"country": "Italy", "end": "2020-02-10"}, "values run from 2020-02-24"),
        ("new_cases", {"country": "Italy", "start": "2021-06-01"}, "runs from 2020-01-31 to 2020-12-31"),
        ("new_cases", {"country": "Italy", "start": "1920-02-24"}, "limit is 20,000"),
        ("new_cases", {"country": "Italy", "start": 5}, "Give a date"),
        ("new_cases", {"country": "Italy", "start": "2020-12-29", "interval": "week"}, "no whole week"),
    ],
)
def test_mistakes_are_explained(series, options, message):
    with pytest.raises(FracfitError, match=message):
        bundled(Request(series, "flow"), **options)


@pytest.mark.parametrize("start", ["2020-02-24", dt.date(2020, 2, 24), 0, "12"])
def test_a_spec_survives_toml(start):
    spec = DataSpec(source="a.csv", start=start, columns={"y": "Fälle"}, cumulative={"y": True}, sheet=2)
    assert DataSpec(**tomllib.loads(tomlkit.dumps(spec.model_dump(exclude_none=True)))) == spec
    assert isinstance(spec.start, int) == (start in (0, "12"))


@pytest.mark.parametrize(
    "options",
    [{"start": "03/04/2020"}, {"start": 9, "end": 2}, {"refresh": True, "offline": True}, {"encoding": "rot13"}],
)
def test_a_spec_refuses_nonsense(options):
    with pytest.raises(ValidationError):
        DataSpec(source="a.csv", **options)


def test_the_spec_is_light_to_import():
    code = "import sys, fracfit._loaders.spec; sys.exit('pandas' in sys.modules or 'requests' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
