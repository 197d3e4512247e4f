"""The built-in models and the bundled studies."""

from pathlib import Path

import pytest
from pytest import approx

import fracfit
from fracfit._study.files import MODELS, STUDIES, read_document
from fracfit._study.layers import stacked
from fracfit._study.load import stack_of

WAVE = {"data.country": "Italy", "data.start": "2020-02-24", "data.end": "2020-06-30"}
RELEASED = read_document(Path(__file__).with_name("builtin_names.toml"))


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in MODELS.glob("*.toml")) + sorted(path.stem for path in STUDIES.glob("*.toml"))
)
def test_everything_is_explained(name):
    study = fracfit.load_study(name)
    assert all(getattr(study.spec, key) for key in ("title", "description", "citation"))
    assert all(entry.meaning for entry in study.spec.parameters.values())


@pytest.mark.parametrize(
    "name", sorted(p.stem for p in MODELS.glob("*.toml") if "infected" in stacked(read_document(p), p).document)
)
def test_defaults_take_the_countrys_population_and_can_start_an_epidemic(name):
    """Fractional recovery has no finite R0."""
    analysis = fracfit.analyze(fracfit.load_study(name, WAVE, data="bundled"))
    assert sum(analysis.equilibria[0].state[state] for state in analysis.people) == approx(60_461_828)
    assert analysis.non_negative
    assert 1 < analysis.R0 < 5


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_stay(name):
    document = stack_of(name)[0].document
    for table, names in RELEASED[name].items():
        assert set(names.split()) <= document[table].keys()


@pytest.mark.parametrize("name", ["lockdown", "sitr", "seiar", "reservoir", "seiiqr", "seiiqr-space"])
def test_a_preset_leaves_no_rate_or_initial_value_open(name):
    path = MODELS / f"{name}.toml"
    for preset in stacked(read_document(path), path).document["presets"]:
        study = fracfit.load_study(name, {"preset": preset})
        parts = [*study.model.equations.values(), *study.model.initial.values()]
        assert all(part.names.isdisjoint(study.free) for part in parts)


@pytest.mark.parametrize("name", ["sir", "seir", "seirhd", "italy-hospital"])
def test_closed_models_conserve_people(name):
    assert fracfit.analyze(name).conserved


@pytest.mark.parametrize(("name", "floor"), [("italy", -905), ("ghana", -237.5), ("italy-hospital", -2430)])
def test_bundled_studies_follow_their_data(name, floor):
    result = fracfit.fit(name, sample=False, starts=2, seed=1, jobs=1)
    assert result.log_likelihood > floor
    for series, curve in result.tables["curves"].groupby("series"):
        assert (curve.fitted - curve.observed).pow(2).mean() < 0.5 * curve.observed.var()
        if series != "hosp_patients":  # its errors move together, so one run of them says little about coverage
            assert curve.observed.between(curve.low, curve.high).mean() > 0.85
    assert approx(result.summary().loc["R0", "estimate"]) == fracfit.analyze(result).R0
