"""A parameter is known by its role and not by its name, and a study is changed only through its spec."""

import inspect
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import TRUTH, simulated_cases, sir_document

import fracfit
from fracfit import FracfitError, load_study
from fracfit._runs.studies import study_text
from fracfit._study.build import varied
from fracfit._study.document import document_of, spec_of
from fracfit._study.epidemic import generation_time
from fracfit._study.explanations import explanations_of
from fracfit._study.files import MODELS
from fracfit._study.settings import EpidemicSettings
from fracfit._study.spec import SETTINGS
from fracfit._study.variations import with_knots, with_series

INPUTS = Path(__file__).with_name("inputs")
GREEK = "\N{GREEK SMALL LETTER ALPHA}"


def last_susceptible(study):
    return fracfit.simulate(study, 20)["S"].iloc[-1]


def test_the_order_may_be_written_in_greek():
    study = load_study(INPUTS / "greek_alpha.toml")
    assert (study.orders, study.values[GREEK], study.warnings) == ((GREEK,), 0.9, ())
    assert last_susceptible(study) == approx(0.405, abs=1e-3)
    assert load_study(INPUTS / "greek_alpha.toml", {"alpha": 0.7}).values[GREEK] == 0.7
    assert load_study({"model": "sir", "parameters": {GREEK: 0.7}}).values["alpha"] == 0.7


def test_a_greek_rate_beside_alpha_stays_a_rate():
    study = load_study({"model": "sir", "equations": {"R": f"{GREEK}*I"}, "parameters": {GREEK: 0.1}})
    assert study.orders == ("alpha",) and "alpha" in study.free and study.values[GREEK] == 0.1


def test_a_rate_called_alpha_needs_the_order_named():
    path = INPUTS / "alpha_is_a_rate.toml"
    with pytest.raises(FracfitError, match='order = "q"'):
        load_study(path)
    assert last_susceptible(load_study(path, {"order": "q"})) == approx(0.405, abs=1e-3)
    assert last_susceptible(load_study(path, {"order": "alpha"})) == approx(0.970, abs=1e-3)
    assert load_study(path, {"orders": {"S": "q", "I": "q"}}).order == "q"


def test_a_fit_does_not_depend_on_the_orders_name(tmp_path):
    document = sir_document()
    data = simulated_cases(document, TRUTH, days=40)
    renamed = document | {
        "order": "q",
        "equations": {state: text.replace("gamma", "alpha") for state, text in document["equations"].items()},
        "parameters": {{"alpha": "q", "gamma": "alpha"}.get(k, k): v for k, v in document["parameters"].items()},
    }
    quickly = {"sample": False, "starts": 2, "jobs": 1}
    usual = fracfit.fit(load_study(document, data=data), **quickly)
    fracfit.fit(load_study(renamed, data=data), out=tmp_path, **quickly)
    other = fracfit.load_result(tmp_path)
    assert other.to_dict()["parameters"]["q"] == usual.to_dict()["parameters"]["alpha"]
    assert other.tables["profile"].to_numpy() == approx(usual.tables["profile"].to_numpy())
    assert tomllib.loads((tmp_path / "study.toml").read_text())["order"] == "q"


def test_the_generation_time_is_that_at_order_one():
    assert generation_time(load_study(INPUTS / "generation_time.toml")).mean == approx(15)
    assert "15 days" in fracfit.analyze(INPUTS / "generation_time.toml").notes[0]


def test_deep_formulas_are_no_circle():
    with pytest.raises(FracfitError, match="limit of depth: 30"):
        load_study(INPUTS / "deep_formulas.toml")


def test_the_population_is_a_role():
    source = {"model": "sir", "rename": {"N": "size"}, "parameters": {"size": 5e6}}
    study = load_study(source, {"data.population": 2e6, "data.country": "Ghana"}, data="bundled")
    assert study.population == study.values["size"] == 2e6


def test_what_was_fixed_stays_so_when_a_study_is_varied():
    study = load_study(INPUTS / "durations.toml", {"alpha": {"bounds": [0.5, 1]}, "beta.drift": True})
    for changed in (study.classical(), study.fixing({"beta": 0.7, "dispersion_new_cases": 9}), study.steady()):
        again = varied(changed, changed.spec)
        assert again.parameters.items() <= changed.parameters.items()
    assert "alpha" not in with_knots(study.classical(), "beta", 3).free


def test_a_study_on_other_series_keeps_its_bounds_and_its_knots():
    study = load_study(INPUTS / "durations.toml", {"beta.drift": True, "I0.bounds": [0.1, "window"]})
    (series,) = study.data.series.values()
    other = with_series(study, {"new_cases": series.within(0, 20)}, {})
    assert other.parameters == study.parameters


def test_a_study_that_is_held_steady_can_be_saved_and_read():
    steady = load_study("outlook").steady()
    assert load_study(tomllib.loads(study_text(steady))).curves == ()


@pytest.mark.parametrize("name", ["italy", "italy-2020"])
def test_an_explanation_is_all_in_its_spec(name):
    for study in (explanation.study for explanation in explanations_of(load_study(name))[0]):
        again = varied(study, study.spec)
        assert (again.model, again.parameters) == (study.model, study.parameters)


@pytest.mark.parametrize("name", sorted(path.stem for path in MODELS.glob("*.toml")))
def test_a_spec_is_written_as_it_was_read(name):
    document = document_of(load_study(name).spec)
    assert document_of(spec_of(document, name)) == document
    assert np.array_equal(load_study(document).row({}), load_study(name).row({}))


@pytest.mark.parametrize("name", ["load_study", "fit", "forecast", "backtest", "order", "batch"])
def test_each_function_takes_the_settings_and_no_other(name):
    function = getattr(fracfit, name)
    assert set(SETTINGS) == set(EpidemicSettings.__annotations__) <= set(inspect.signature(function).parameters)
    with pytest.raises(TypeError, match="generation_tim"):
        function("seir", generation_tim=(5, 2))
