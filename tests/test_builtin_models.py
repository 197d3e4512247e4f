"""The built-in models and the bundled studies."""

from pathlib import Path

import numpy as np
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
    assert all(study.document[key] for key in ("title", "description", "citation"))
    assert all(entry.get("meaning") for entry in study.document["parameters"].values())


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


@pytest.mark.parametrize(
    ("overrides", "last"),
    [
        ({}, [999599.8, 202.0138, 198.1987, 631.7148]),
        ({"caution": 30, "N": 2e5, "sigma": 0.5, "recall": 14}, [199930.6, 27.9712, 41.44745, 183.756]),
        ({"S": 4e5, "beta": 1.2}, [388611.5, 5805.549, 5782.931, 18432.66]),
        ({"force": "beta*exp(-2*caution*M/N)*I/N", "beta": 0.5}, [993170.2, 3404.911, 3424.903, 11416.91]),
        ({"alpha": 0.8, "beta": 0.6}, [981104.3, 9785.647, 9110.063, 24495.7]),
    ],
)
def test_the_outlook_has_its_released_trajectories(overrides, last):
    """The values are those that release e9c8cdc gives."""
    solved = fracfit.simulate(fracfit.load_study("outlook", overrides), days=100)
    assert [np.asarray(solved[state])[-1] for state in "SEIM"] == approx(last, rel=1e-5)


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
