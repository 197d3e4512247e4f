"""The papers' own numbers and closed forms."""

import pytest
from pytest import approx

from fracfit._api.analyze import analyze
from fracfit._models.expression import evaluate
from fracfit._models.parser import parse
from fracfit._study.load import load_study


def analysis_of(model, preset, **changes):
    return analyze(load_study(model, {"preset": preset, **changes}))


def levels(equilibrium):
    return list(equilibrium.state.values())


def test_lockdown_below_threshold():
    analysis = analysis_of("lockdown", "mild")
    (only,) = analysis.equilibria
    assert round(analysis.R0, 4) == 0.2373
    assert (only.kind, only.stability) == ("disease-free", "stable")
    assert levels(only) == approx([400 / 0.096, 0, 0, 0, 0])


def test_lockdown_above_threshold():
    analysis = analysis_of("lockdown", "endemic")
    free, endemic = analysis.equilibria
    assert round(analysis.R0, 4) == 4.5707
    assert analysis.R0_formula == "Lambda*beta/(d*(alpha1 + d + gamma1))"
    assert (free.stability, endemic.stability) == ("unstable", "stable")
    assert levels(endemic) == approx([1475.99, 0.14073, 3318.09, 39.671, 2.7651], rel=3e-5)


def test_the_printed_equilibrium_needs_no_lockdown():
    endemic = analysis_of("lockdown", "endemic", mu=0).equilibria[1]
    assert levels(endemic) == approx([1458, 0, 3370, 0, 0], rel=4e-4)
    assert endemic.state["S"] == approx((0.16979 + 0.03275 + 0.06) / 1.8e-4)


def test_sitr_has_the_eigenvalues_of_adel():
    analysis = analysis_of("sitr", "sitr")
    v = analysis.parameters
    growth = v["beta"] * v["Theta"] / v["gamma"] - v["gamma"] - v["delta1"] - v["xi1"]
    decay = [v["gamma"], v["psi"], v["gamma"] + v["eta1"], v["gamma"] + v["delta2"] + v["eta2"] + v["xi2"]]
    found = sorted(root.real for root in analysis.equilibria[0].eigenvalues)
    assert found == approx(sorted([growth, *(-rate for rate in decay)]))


@pytest.mark.parametrize(("preset", "r0"), [("endemic", 16.405), ("mild", 0.8203), ("silent", 92.22)])
def test_belgaid_closed_forms(preset, r0):
    analysis = analysis_of("seiar", preset)
    v = analysis.parameters
    d, symptomatic, silent = v["d"], (1 - v["p"]) * v["omega"], v["p"] * v["omega_a"]
    B, C, H = symptomatic + silent + d, v["gamma"] + v["mu"] + d, v["gamma_a"] + v["nu"] + v["xi"] + d
    expected = v["beta"] * v["Lambda"] / d * (symptomatic * H + silent * (v["xi"] + v["k"] * C)) / (C * B * H)
    assert [approx(expected, rel=1e-10), approx(r0, rel=1e-4)] == [analysis.R0, analysis.R0]
    assert len(analysis.equilibria) == (2 if r0 > 1 else 1)
    if r0 > 1:
        E = v["Lambda"] * (1 - 1 / expected) / B
        I, A = (symptomatic * H + silent * v["xi"]) / (C * H) * E, silent / H * E
        state = [(v["Lambda"] - B * E) / d, E, I, A, (v["gamma"] * I + v["gamma_a"] * A) / d]
        assert levels(analysis.equilibria[1]) == approx(state, rel=1e-9)


@pytest.mark.parametrize("births", [0.093907997, 50])
def test_adnan_closed_forms(births):
    analysis = analysis_of("reservoir", "base", Pi=births, beta2=1e-6)
    v = analysis.parameters
    exits = v["sigma"] + v["d"] + v["d1"]
    expected = births / (v["d"] * exits) * (v["beta1"] + v["shed"] * v["beta2"] / v["eta"])
    assert expected == approx(analysis.R0, rel=1e-10)
    if expected > 1:
        assert analysis.equilibria[1].state["S"] == approx(
            v["eta"] * exits / (v["eta"] * v["beta1"] + v["shed"] * v["beta2"])
        )


def test_seiiqr_counts_infection_from_quarantine():
    analysis = analysis_of("seiiqr", "base")
    deviant, other, quarantined = 0.1 / 0.15102, 0.1 / 0.20102, 1 / 0.10102
    days = (deviant + other + (0.05 + 0.05 * deviant + 0.1 * other) * quarantined) / 0.25002
    susceptible = 4 * 0.00302 / 0.00402
    assert 0.3 * susceptible * days == approx(analysis.R0, rel=1e-10)
    assert approx(analysis.R0) == analysis_of("seiiqr-space", "base").R0


@pytest.mark.parametrize(("model", "preset"), [("seiar", "endemic"), ("seiiqr", "base"), ("reservoir", "base")])
def test_a_formula_holds_for_other_values(model, preset):
    analysis = analysis_of(model, preset)
    other = {name: value * (0.5 + i / 50) for i, (name, value) in enumerate(analysis.parameters.items())}
    assert evaluate(parse(analysis.R0_formula, "R0"), other) == approx(analysis_of(model, preset, **other).R0)
