"""Models as users write them, against textbook results."""

import json

import numpy as np
import pytest
from pytest import approx

from fracfit._api.analyze import analyze
from fracfit._errors import FracfitError
from fracfit._models.analysis.reproduction import reproduction_numbers
from fracfit._models.analysis.stability import stability
from fracfit._study.load import load_study

SIR = {"S": "-b*S*I/1000", "I": "b*S*I/1000 - g*I", "R": "g*I"}
OPEN = {"S": "A - d*S - b*S*I", "I": "b*S*I - g*I"}


def study(equations, initial, infected=("I",), tables=None, **parameters):
    start = dict(zip(equations, initial, strict=True))
    document = {"equations": equations, "initial": start, "parameters": parameters, "infected": infected}
    return load_study(document | (tables or {}))


def analysis_of(*args, **kwargs):
    return analyze(study(*args, **kwargs))


@pytest.mark.parametrize(
    "infected",
    ["b*S*I/1000 - g*I", "(b*S/1000 - g)*I", "-(g*I - I*S*b/1000)", "b*I*S/1000 - g*I/4 - 0.75*g*I"],
)
def test_spelling_does_not_change_r0(infected):
    analysis = analysis_of(SIR | {"I": infected}, [990, 10, 0], b=0.3, g=0.1)
    assert (analysis.R0, analysis.R0_formula, analysis.conserved) == (approx(3), "b/g", True)


def test_r0_is_for_a_wholly_susceptible_population():
    analysis = analysis_of(SIR, [590, 10, 400], b=0.3, g=0.1)
    assert (analysis.R0, analysis.R_initial) == approx((3, 1.77))
    assert [point.state for point in analysis.equilibria] == [{"S": 1000, "I": 0, "R": 0}]


def test_a_line_of_equilibria_is_not_called_stable():
    (point,) = analysis_of(SIR, [990, 10, 0], b=0.05, g=0.1).equilibria
    assert point.stability == "neutral"
    assert sorted(root.real for root in point.eigenvalues) == approx([-0.05, 0, 0])


def test_a_closed_endemic_model_keeps_its_total_and_ignores_a_tally():
    equations = {"S": "w*R - b*S*I/(S + I + R)", "I": "b*I*S/(R + I + S) - g*I", "R": "g*I - w*R"}
    analysis = analysis_of(equations | {"C": "b*S*I/(S + I + R)"}, [990, 10, 0, 10], b=0.3, g=0.1, w=0.01)
    endemic = analysis.equilibria[1]
    assert endemic.state == approx({"S": 1000 / 3, "I": 2000 / 33, "R": 20000 / 33, "C": None})
    assert (endemic.stability, analysis.conserved, analysis.people) == ("stable", True, ("S", "I", "R"))


def test_host_and_vector_keep_their_own_populations():
    equations = {"H": "g*I - a*H*J", "I": "a*H*J - g*I", "M": "d*J - c*M*I", "J": "c*M*I - d*J"}
    analysis = analysis_of(equations, [90, 10, 700, 300], ["I", "J"], a=1e-3, c=2e-3, g=0.1, d=0.2)
    assert approx(analysis.R0) == (1e-3 * 100 / 0.2 * 2e-3 * 1000 / 0.1) ** 0.5
    assert analysis.sensitivity == approx({"a": 0.5, "c": 0.5, "g": -0.5, "d": -0.5})


def test_susceptibles_without_an_equation():
    analysis = analysis_of({"I": "b*(N - I)*I/N - g*I"}, [10], b=0.3, g=0.1, N=1e6)
    assert (analysis.R0_formula, analysis.equilibria[1].state["I"]) == ("b/g", approx(2e6 / 3))


def test_two_strains():
    equations = {"S": "10 - S*(a*I + b*J) - 0.01*S", "I": "(a*S - 0.1)*I", "J": "(b*S - 0.3)*J"}
    analysis = analysis_of(equations, [100, 1, 1], ["I", "J"], a=0.001, b=0.002)
    assert (analysis.R0, analysis.R0_formula[:4]) == (approx(10), "max(")
    found = [(point.state["S"], point.stability) for point in analysis.equilibria]
    assert found == [(approx(1000), "unstable"), (approx(150), "unstable"), (approx(100), "stable")]


def test_leaky_vaccination_in_a_closed_population():
    equations = {"S": "w*V - b*S*I - v*S", "V": "v*S - w*V - e*b*V*I", "I": "b*(S + e*V)*I - g*I", "R": "g*I"}
    analysis = analysis_of(equations, [990, 0, 10, 0], b=0.001, v=0.01, w=0.02, e=0.2, g=0.1)
    assert (analysis.R0, len(analysis.equilibria)) == (approx(10 * (2 + 0.2) / 3), 1)


def test_logistic_growth_settles_at_its_capacity():
    assert approx(10) == analysis_of(OPEN | {"S": "0.1*S*(1 - S/1e6) - b*S*I"}, [10, 1], b=1e-6, g=0.1).R0


def test_a_backward_bifurcation_is_found():
    equations = OPEN | {"I": "b*S*I - g*I - I/(1 + 2*I)"}
    analysis = analysis_of(equations, [100, 1], A=10, d=0.1, b=0.005, g=0.15)
    x = np.polynomial.Polynomial([0, 1])
    roots = (0.05 * (1 + 2 * x) - (0.15 * (1 + 2 * x) + 1) * (0.1 + 0.005 * x)).roots()
    assert analysis.R0 < 1
    assert [point.state["I"] for point in analysis.equilibria] == approx([0, *roots])
    assert [point.stability for point in analysis.equilibria] == ["stable", "unstable", "stable"]


@pytest.mark.parametrize(("alpha", "verdict"), [(0.49, "stable"), (0.5, "neutral"), (0.51, "unstable")])
def test_critical_order_of_a_spiral(alpha, verdict):
    equations = {"u": "(u - 1) - (v - 1)", "v": "(u - 1) + (v - 1)"}  # eigenvalues 1 + i and 1 - i
    (point,) = analysis_of(equations, [2, 2], [], alpha=alpha).equilibria
    assert (point.critical_order, point.stability) == (approx(0.5), verdict)


def test_several_orders_agree_with_the_commensurate_system():
    """Orders 1/2 and 3/4 make a system of five equations of order 1/4."""
    verdicts = []
    for jacobian in np.random.default_rng(1).normal(size=(25, 2, 2)):
        chain = np.eye(5, k=1)
        chain[[1, 4]] = 0
        chain[np.ix_([1, 4], [0, 2])] = jacobian
        verdicts.append(stability(jacobian, np.array([0.5, 0.75]), 0).verdict)
        assert (verdicts[-1] == "stable") == (np.abs(np.angle(np.linalg.eigvals(chain))).min() > np.pi / 8)
    assert set(verdicts) == {"stable", "unstable"}


def test_time_scale_moves_eigenvalues_but_not_r0():
    analysis = analysis_of(SIR, [990, 10, 0], tables={"time_scale": 4}, b=0.3, g=0.1, alpha=0.5)
    assert (analysis.R0, analysis.equilibria[0].eigenvalues[0]) == approx((3, 0.4))


def test_changing_rates_are_taken_on_day_zero():
    analysis = analysis_of(SIR, [990, 10, 0], b="c*(1 + step(0))*(1 - ramp(10, 20))", c=0.3, g=0.1)
    assert (analysis.R0, analysis.R0_formula) == (approx(6), "2*c/g")
    assert any("t = 0" in note for note in analysis.notes)


def test_a_misprinted_flow_fails_both_checks():
    analysis = analysis_of(SIR | {"R": "g*I - g*S"}, [990, 10, 0], b=0.3, g=0.1)
    assert (analysis.conserved, analysis.net_inflow, analysis.can_turn_negative) == (False, "-S*g", ("R",))


def test_unequal_orders_do_not_conserve_people():
    analysis = analysis_of(SIR, [990, 10, 0], tables={"orders": {"I": 0.8}}, b=0.3, g=0.1)
    assert (analysis.conserved, analysis.net_inflow) == (False, "0")


def test_sensitivity_at_the_end_of_a_range():
    equations = {"S": "-S*(I + 3*J)", "E": "S*(I + 3*J) - E", "I": "p*E - I", "J": "(1 - p)*E - J"}
    assert analysis_of(equations, [1, 0, 0, 0], ["E", "I", "J"], p=1).sensitivity == approx({"p": -2}, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"I": "b*S*I/1000 + 0*g"}, "never left"),
        ({"I": "b*S*I/1000 - g*I + 1"}, "even when nobody is"),
        ({"S": "5 - b*S*I/1000"}, "does not settle"),
        ({"S": "-0.01*S - b*S*I/1000"}, "nobody stays susceptible"),
        ({"S": "-b*S*I^0.9", "I": "b*S*I^0.9 - g*I"}, "no finite derivative"),
        ({"I": "-g*I"}, "no term"),
        ({"I": "b*S*I/1000 - g*I + R/9", "R": "g*I - R/9"}, "R leads to infected people"),
        ({"S": "-b*S*(I + R)/1000", "I": "b*S*(I + R)/1000 - g*I", "R": "g*I - R"}, "add it to `infected`"),
    ],
)
def test_undefined_r0_comes_with_its_reason(change, reason):
    broken = study(SIR | change, [990, 10, 0], b=0.3, g=0.1)
    with pytest.raises(FracfitError, match=reason):
        reproduction_numbers(broken.model, broken.values)
    result = json.loads(json.dumps(analyze(broken).to_dict(), allow_nan=False))
    assert result["R0"] is None
    assert any(reason in note for note in result["notes"])


def test_draws_broadcast():
    model = study(OPEN, [5, 1], A=10, d=0.1, b=0.005, g=0.15).model
    d, b = np.geomspace(1e-6, 1, 50)[:, None], np.linspace(0, 1, 40)
    assert reproduction_numbers(model, {"A": 10, "d": d, "b": b, "g": 0.15}) == approx(10 * b / d / 0.15, rel=1e-10)


def test_no_infected_states_means_no_r0():
    plain = study(SIR, [990, 10, 0], [], b=0.3, g=0.1)
    assert reproduction_numbers(plain.model, plain.values) is None


def test_many_groups_give_the_contact_matrix_radius():
    contacts = np.random.default_rng(0).integers(1, 9, (10, 10))
    equations = {}
    for i, row in enumerate(contacts):
        new = f"b*S{i}*({' + '.join(f'{c}*I{j}' for j, c in enumerate(row))})"
        equations |= {f"S{i}": f"g*I{i} - {new}", f"I{i}": f"{new} - g*I{i}"}
    analysis = analysis_of(equations, [99, 1] * 10, [f"I{i}" for i in range(10)], b=1e-4, g=0.1)
    assert np.abs(np.linalg.eigvals(contacts)).max() / 10 == approx(analysis.R0)
    assert [point.stability for point in analysis.equilibria] == ["unstable", "stable"]


def test_a_continuum_is_not_listed_point_by_point():
    analysis = analysis_of({"S": "-b*S*I", "I": "b*S*I - g*I"}, [990, 10], [], b=0.001, g=0.1)
    assert sorted(point.stability for point in analysis.equilibria) == ["neutral", "unstable"]
    assert any("continuum" in note for note in analysis.notes)


def test_an_undefined_equation_is_refused():
    with pytest.raises(FracfitError, match="equation of S"):
        analysis_of(SIR | {"S": "-b*S*I/z"}, [990, 10, 0], b=0.3, g=0.1, z=0)


def test_names_are_not_sympys():
    equations = {"S": "-E*S*I", "I": "E*S*I - lambda*I"}
    assert analysis_of(equations, [1, 0], E=2, **{"lambda": 1}).R0_formula == "E/lambda"
