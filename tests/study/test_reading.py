import datetime as dt
from contextlib import suppress
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import REFERENCE_STUDY, sir_document

import fracfit
from fracfit import FracfitError, load_study

TEXT = REFERENCE_STUDY.read_text()
ITALY = {"source": "bundled", "country": "Italy", "start": dt.date(2020, 3, 1), "end": dt.date(2020, 4, 30)}


@pytest.fixture
def edited(tmp_path):
    def load(old, new):
        assert old in TEXT
        (tmp_path / "s.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
        return load_study(tmp_path / "s.toml")

    return load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma*I", "gama*I", r"'gama' in \[equations\] S. Did you mean 'gamma'"),
        ("L = 0\n", "", "'L' has no initial value"),
        ("L = 0\n", "L = 0\nl = 1\n", "'l', which has no equation. Did you mean 'L'"),
        ('I = "I0"', 'I = "S"', "depends on 'S'"),
        ("[0.05, 5]", "[5, 0.05]", "bounds of beta"),
        ("[0.05, 5]", "[5]", r"bounds of beta .* \[low, high\]"),
        ("[0.05, 5]", "[0, inf]", "bounds of beta"),
        ("[0.3, 1]", "[0.3, 1.2]", "0 < alpha <= 1"),
        ("[0.05, 5]", "[0.05, 5], start = 9", "outside its bounds"),
        ("[0.05, 5]", '[0.05, 5], prior = "normel(1, 1)"', "Did you mean 'normal'"),
        ("[0.05, 5]", '[0.05, 5], prior = "normal(1, -1)"', r"normal\(mean, sd\)"),
        ("[0.05, 5]", '[0.05, 5], prior = "beta(2, 2)"', "does not cover"),
        ("{ bounds = [0.05", "{ bound = [0.05", "Did you mean 'bounds'"),
        ("{ bounds = [0.05, 5] }", "[0.05, 5]", r"bounds = \[low, high\]"),
        ("[parameters]", "[parameter]", "Did you mean 'parameters'"),
        ("rho = 0.1", "rho = 0,1", "decimal point"),
        ("rho = 0.1", "rho = true", "finite number"),
        ("rho = 0.1", 'rho = "r2"\nr2 = "rho"', "defined by one another"),
        ("rho = 0.1", "rho = 0.1\nS = 1", "both a state and a parameter"),
        ("rho = 0.1", "rho = 0.1\nspare = { bounds = [0, 1] }", "Nothing uses"),
        ('"negbin"', "\u201cnegbin\u201d", "curly quotes"),
        ('"negbin"', '"negbinom"', "Did you mean 'negbin'"),
        ('"negbin"', '"normal"', "Give sigma instead"),
        ('"negbin"', '"negbin"\nlevel = "I"', "either flow"),
        ('"negbin"', '"negbin"\ntime_scale = 7', "top of the file"),
        ("observe.new_cases", "observe.new_csaes", "Did you mean 'new_cases'"),
        ("[data]", 'model = "lokdown"\n[data]', "Did you mean 'lockdown'"),
        ("[data]", "format = 2\n[data]", "Upgrade fracfit"),
        ("[data]", 'solver = "rk4"\n[data]', "no solver 'rk4'"),
        ("start = 2020-02-24\nend = 2020-06-30", "start = 2023-01-01", "2020-12-31"),
    ],
)
def test_mistakes_are_named(edited, old, new, message):
    with pytest.raises(FracfitError, match=message):
        fracfit.Objective(edited(old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_study_saved_on_windows(tmp_path, encoding, newline):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text("date,new_cases\n2020-03-01,4\n2020-03-02,1\n2020-03-03,9\n")
    text = 'title = "Côte d\u2019Ivoire"\nmodel = "sir"\n[data]\nsource = "data\\new.csv"\npopulation = 5e6\n'
    (tmp_path / "s.toml").write_bytes(text.replace("\n[", newline + "[").encode(encoding))
    study = load_study(tmp_path / "s.toml")
    assert (study.title, study.values["N"], study.data.days) == ("Côte d\u2019Ivoire", 5e6, 3)
    assert any("encoding was guessed" in warning for warning in study.warnings) == (encoding == "cp1252")


def test_layers_override_in_order(tmp_path):
    (tmp_path / "base.toml").write_text('model = "lockdown"\npreset = "endemic"\n[parameters]\nphi = 0.5\nd = 0.1\n')
    (tmp_path / "top.toml").write_text('model = "base.toml"\n[parameters]\nd = 0.2\nalpha = 0.9\n')
    study = load_study(tmp_path / "top.toml", {"alpha": 0.7, "S": 5})
    assert [study.values[name] for name in ("Lambda", "phi", "d", "alpha")] == [400, 0.5, 0.2, 0.7]
    assert fracfit.simulate(study, 1)["S"][0] == 5


def test_a_misspelt_override_is_refused():
    with pytest.raises(FracfitError, match="Did you mean 'beta'"):
        load_study("sir", {"bta": 1})
    with pytest.raises(FracfitError, match="Did you mean 'gamma'"):
        load_study({"model": "sir", "parameters": {"gama": 0.3}})


def test_the_population_comes_from_the_data_or_is_asked_for():
    assert load_study({"model": "sir", "data": ITALY}).values["N"] == 60461828
    assert load_study({"model": "sir", "data": ITALY, "parameters": {"N": 1e7}}).values["N"] == 1e7
    frame = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=4), "new_cases": [5, 2, 8, 3]})
    with pytest.raises(FracfitError, match="--population"):
        load_study("sir", data=frame)


def test_dates_become_days_from_the_start():
    lock = {"bounds": [dt.date(2020, 3, 5), "2020-03-31"]}
    parameters = {"beta": "b*(1 - 0.5*ramp(lock, end))", "b": 0.4, "lock": lock, "end": dt.date(2020, 4, 1)}
    study = load_study({"model": "sir", "data": ITALY, "parameters": parameters})
    assert (study.parameters["lock"].bounds, study.values["end"]) == ((4, 30), 31)
    assert str(study.parameters["lock"].prior) == "uniform"


def test_too_many_states_are_refused():
    states = [f"y{i}" for i in range(101)]
    with pytest.raises(FracfitError, match="limit is 100"):
        load_study({"equations": dict.fromkeys(states, "1"), "initial": dict.fromkeys(states, 0)})


def test_definitions_cannot_blow_up_in_size():
    parameters = {f"p{i}": f"p{i + 1}*p{i + 1}" for i in range(25)} | {"p25": 1}
    with pytest.raises(FracfitError, match="too large"):
        load_study({"equations": {"y": "p0"}, "initial": {"y": 0}, "parameters": parameters})


SCALARS = st.one_of(
    st.sampled_from(["S", "k", "alpha", "1/0", "t", "sir", "", "2020-13-01", "normal(0, 1)", "step(S)", "N/"]),
    st.floats(),
    st.integers(-(10**30), 10**30),
    st.booleans(),
    st.dates(),
    st.text(max_size=8),
)
KEYS = ["bounds", "start", "prior", "value", "column", "flow", "level", "noise", "sigma", "correlation", "delay"]
KEYS += ["model", "preset", "presets", "rename", "orders", "space", "points", "derived", "infected", "population"]
KEYS += ["equations", "initial", "parameters", "observe", "cases", "S", "alpha", "beta", "format", "people"]
JUNK = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2),
    max_leaves=4,
)
PLACES = [[], ["equations"], ["initial"], ["parameters"], ["parameters", "beta"], ["observe"], ["observe", "cases"]]


@settings(max_examples=600)
@given(st.lists(st.tuples(st.sampled_from(PLACES), st.sampled_from(KEYS), JUNK), min_size=1, max_size=2), st.booleans())
def test_any_document_gives_a_study_or_one_error(changes, on_a_model):
    document = sir_document() | ({"model": "sir"} if on_a_model else {})
    for place, key, value in changes:
        table = document
        for part in place:
            table = table[part] if isinstance(table.get(part), dict) else table
        table[key] = deepcopy(value)
    with suppress(FracfitError):
        assert np.isfinite(list(load_study(document).values.values())).all()


@settings(max_examples=150)
@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.binary(max_size=6))
def test_any_damaged_file_gives_a_study_or_one_error(tmp_path, at, length, junk):
    raw = TEXT.encode()
    (tmp_path / "s.toml").write_bytes(raw[:at] + junk + raw[at + length :])
    with suppress(FracfitError):
        assert load_study(tmp_path / "s.toml").model.states


def test_a_population_given_from_outside_replaces_the_studys():
    assert load_study(REFERENCE_STUDY, {"data.population": 1e6}).values["N"] == 1e6
    assert load_study("sir", {"data.population": 200, "data.country": "Ghana"}, data="bundled").values["N"] == 200


def test_weekday_effects_need_daily_data():
    with pytest.raises(FracfitError, match="reported weekly"):
        load_study("ghana", {"observe.new_cases.weekday": True})


def test_a_column_named_in_another_language_is_not_doubted(tmp_path):
    (tmp_path / "casi.csv").write_text("date,nuovi_positivi\n2020-03-01,5\n2020-03-02,9\n2020-03-03,4\n")
    study = load_study("sir", {"data.columns": {"new_cases": "nuovi_positivi"}, "N": 1e5}, data=tmp_path / "casi.csv")
    assert not [warning for warning in study.warnings if "seems to count" in warning]


def test_a_column_of_something_else_is_pointed_out():
    study = load_study("italy", {"data.columns": {"new_cases": "new_deaths"}})
    assert any("seems to count" in warning for warning in study.warnings)


@pytest.mark.parametrize(
    "call",
    [
        lambda: load_study("sir", ["gamma=0.3"]),
        lambda: load_study(pd.DataFrame({"a": [1]})),
        lambda: load_study("sir", data=np.arange(9)),
        lambda: fracfit.simulate("sir", "3"),
        lambda: fracfit.simulate("sir", 3, values=[1, 2]),
        lambda: fracfit.simulate("sir", 3, times=[1, 2]),
    ],
)
def test_arguments_of_the_wrong_kind_give_one_short_error(call):
    with pytest.raises(FracfitError, match=r"^.{20,250}$"):
        call()
