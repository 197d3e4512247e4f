"""The ordinary explanations as changes to a study. Nothing here is compiled."""

import numpy as np
import pandas as pd
import pytest

import fracfit
from fracfit._models.expression import evaluate
from fracfit._study import variations
from fracfit._study.explanations import explanations_of, people_ill
from fracfit._study.explanations.constants import fixed_rates
from fracfit._study.explanations.epidemic import with_two_speeds, with_waning

CASES = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=60), "new_cases": np.arange(60) % 7 + 3})
FREE = {"bounds": [0.01, 3]}
SIR = {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"}


def study_of(equations, flow="g*I", more=None, **parameters):
    document = {
        "equations": equations,
        "initial": {state: "N" if state == "S" else 10 for state in equations},
        "parameters": {"b": FREE, "g": 0.2, "N": 1e6} | parameters,
        "observe": {"new_cases": {"flow": flow}},
    }
    return fracfit.load_study(document | (more or {}), data=CASES)


def slopes(study, **values):
    return {state: evaluate(rate, study.values | values) for state, rate in study.model.equations.items()}


@pytest.mark.parametrize(
    ("equations", "drifting"),
    [
        (SIR, "b"),
        ({"S": "-b^alpha*S*I/N", "I": "b^alpha*S*I/N - g^alpha*I"}, "b"),
        ({"S": "-b*S*I/(S + I + R)", "I": "b*S*I/(S + I + R) - g*I", "R": "g*I"}, "b"),
        ({"I": "b*(N - I - R)*I/N - g*I", "R": "g*I"}, "b"),
        ({"S": "-(b*I + g*A)*S/N", "I": "(b*I + g*A)*S/N - g*I", "A": "g*I - 0.1*A"}, "transmission_factor"),
    ],
)
def test_the_transmission_rate_is_found_from_the_equations(equations, drifting):
    study = study_of(equations)
    found, untried = explanations_of(study)
    assert [one.kind for one in found] == ["transmission", "reporting", "rates", "speeds", "together", "waning"][
        : 5 + ("S" in equations)
    ]
    assert len(untried) == ("S" not in equations) and [curve.name for curve in found[0].study.curves] == [drifting]
    assert people_ill(study).names == {"I", "A"}.intersection(equations)


def test_what_could_not_be_tried_is_said():
    found, untried = explanations_of(study_of({"S": "-b*S*I/N", "I": "b*S*I/N"}, "b*S*I/N"))
    assert "speeds" not in [one.kind for one in found]
    assert [(why.code, why.severity, why.facts["kind"]) for why in untried] == [("untried", "warning", "speeds")]


def decay(**parameters):
    frame = pd.DataFrame({"t": np.arange(1, 41), "amount": 100 / np.arange(1, 41)})
    document = {"equations": {"y": "-k*y"}, "initial": {"y": "y0"}, "parameters": {"k": FREE, "y0": FREE} | parameters}
    study = fracfit.load_study(document | {"observe": {"amount": {"level": "y", "noise": "lognormal"}}}, data=frame)
    return {one.kind: one.study for one in explanations_of(study)[0]}


def test_a_model_without_infection_faces_ordinary_kinetics():
    assert list(decay()) == ["model", "background", "compartment", "compartments", "power", "hyperbola", "move"]
    assert decay(k=0.3)["compartments"].parameters["k"].bounds == (0.15, 0.6)


def test_hidden_compartments_exchange_without_loss_and_give_three_exponentials():
    study = decay()["compartments"]
    values = {"k": 0.3, "capacity_1_y": 2, "capacity_2_y": 5, "exchange_time_1": 3, "exchange_time_2": 40}
    columns = [slopes(study, **values, **dict(zip(study.model.states, unit, strict=True))) for unit in np.eye(3)]
    matrix = np.array([list(column.values()) for column in columns]).T
    rates, modes = np.linalg.eig(matrix)
    assert np.array([1, 2, 5]) @ matrix == pytest.approx([-0.3, 0, 0])
    assert np.isreal(rates).all() and (rates < 0).all() and (modes[0] * np.linalg.solve(modes, np.ones(3)) > 0).all()


def test_changing_rates_follow_their_formulas():
    studies, state = decay(), {"y": 1.0, "k": 0.3}
    early, late = (slopes(studies["power"], **state, t=t, time_exponent=0.5)["y"] for t in (4.0, 16.0))
    assert early == pytest.approx(2 * late)
    assert slopes(studies["hyperbola"], **state, t=6.0, slowing_time=2)["y"] == pytest.approx(-0.3 / 4)
    moved = slopes(studies["move"], **state, t=5.0, change_time=5, change_ratio=0.2)["y"]
    assert moved == pytest.approx(-0.3 * (0.2 + 0.8 / np.e))


@pytest.mark.parametrize("name", ["seirhd", "lockdown", "seiar", "seiiqr", "reservoir", "fractional-recovery"])
def test_each_explanation_contains_the_model(name):
    study = fracfit.load_study(name, {"data.population": 1e6}, data=CASES)
    wide = next(one.study for one in explanations_of(study)[0] if one.kind == "together")
    states = dict(zip(wide.model.states, np.random.default_rng(0).uniform(10, 1e4, 99), strict=False)) | {"t": 30.0}
    assert slopes(study, **states) == pytest.approx(
        {state: rate for state, rate in slopes(wide, **states, slowness=1).items() if state in study.model.states}
    )


def test_two_speeds_are_two_classes_of_the_ill():
    fast, slow, infected = 700.0, 300.0, 0.5 * 9e5 * 1000 / 1e6
    values = {"S": 9e5, "I": fast + slow, "I_slow": slow, "b": 0.5, "slow_share_I": 0.1, "slowness": 0.25}
    study = with_two_speeds(study_of(SIR))
    leaving = 0.2 * fast + 0.05 * slow
    expected = {"S": -infected, "I": infected - leaving, "R": leaving, "I_slow": 0.1 * infected - 0.05 * slow}
    assert slopes(study, **values) == pytest.approx(expected)
    assert evaluate(study.observations["new_cases"].mean, study.values | values) == pytest.approx(leaving)


def test_two_speeds_where_the_ill_have_no_equation():
    study = with_two_speeds(fracfit.load_study("fractional-recovery", {"data.population": 1e6}, data=CASES))
    found = slopes(study, C=1000.0, R=400.0, R_slow=30.0, slow_share_R=0.1, slowness=0.25)
    slow, fast = 0.05 * (100 - 30), 0.2 * (900 - 370)
    assert (found["R_slow"], found["R"]) == pytest.approx((slow, slow + fast))


def test_waning_brings_the_susceptible_back():
    found = slopes(with_waning(study_of(SIR)), S=6e5, I=1000.0, b=0.5, waning=0.01)
    assert found == pytest.approx({"S": -300 + 4000, "I": 100, "R": 200})


def test_every_fixed_rate_is_in_doubt_but_not_the_population():
    study = study_of(SIR, more={"initial": {"S": "N", "I": "10/g", "R": 0}})
    assert fixed_rates(study) == ["g"]
    assert explanations_of(study)[0][2].study.parameters["g"].bounds == (0.1, 0.4)
    written = explanations_of(study_of({"S": "-b*S*I/N", "I": "b*S*I/N - 0.2*I"}))[0][2].study
    assert slopes(written, S=0.0, I=100.0, pace_I=2)["I"] == pytest.approx(-40)


def test_only_observed_orders_are_freed():
    order = {"bounds": [0.5, 1]}
    study = study_of(SIR, more={"orders": {"S": 0.9, "I": "q", "R": "r"}}, q=order, r=order)
    assert variations.unobserved_orders(study) == ["r"]
    assert variations.free_orders(variations.with_free_orders(study)) == ["q", "order_S"]
