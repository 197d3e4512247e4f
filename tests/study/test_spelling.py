"""One SEIR model gives one result with a generation time, however it is written."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit
from pytest import approx
from scipy.integrate import solve_ivp

import fracfit
from fracfit import FracfitError, load_study
from fracfit._models.expression import evaluate

INPUTS = Path(__file__).with_name("inputs")
DATA = pd.DataFrame({"date": pd.date_range("2021-01-04", periods=30), "cases": np.resize([20, 9, 31], 30), "abroad": 1})
ROLES = ("S", "E", "I", "R", "N", "beta", "I0", "rho", "onset", "removal", "force", "new", "total", "other")
OTHER_NAMES = "X Y1 Z_ E1 E2 I1 lambda kappa sigma gamma infections initial_R stage_rate imports x7 D L β ρ".split()  # noqa: SIM905


def respelt(rng, has_deaths=False, is_closed=True):
    """With stays of 4 and 5 days, in a random spelling. Without a seed, in that of the model seir."""

    def pick(*options):
        return rng.choice(options) if rng else options[0]

    def shuffled(items):
        return rng.sample(items, len(items)) if rng else items

    n = dict(zip(ROLES, pick(ROLES, shuffled([*ROLES, *OTHER_NAMES])), strict=False))
    S, E, I, R, N, beta = (n[role] for role in ROLES[:6])
    parameters = {beta: {"bounds": [0.05, 5], "start": 0.5}, n["I0"]: 10, N: 1e4, "alpha": 1}
    parameters[n["rho"]] = {"bounds": [0.1, 1], "start": 1}

    def leaving(name, days):
        """A function that spells the flow out of a state, each time anew."""
        value, forms = pick(
            (1 / days, ["{p}*{X}", "{X}*{p}", "{X}/(1/{p})", "({p}*{X})"]),
            (days, ["{X}/{p}", "(1/{p})*{X}", "1/{p}*{X}"]),
            (days / 7, ["{X}/(7*{p})", "{X}/{p}/7"]),
            (f"1/{name}_days", ["{p}*{X}", "{X}/{p}_days"]),
            (None, [f"{1 / days}*{{X}}", f"{{X}}/{days}", f"{{X}}*(1/{days})"]),
        )
        parameters.update({} if value is None else {name: value})
        parameters.update({f"{name}_days": days} if isinstance(value, str) else {})
        return lambda state: pick(*forms).format(p=name, X=state)

    def added(*terms):
        return " ".join(shuffled([term for term in terms if term]))

    onset, removal = leaving(n["onset"], 4), leaving(n["removal"], 5)
    size = pick(N, n["total"]) if is_closed else N
    parameters |= {n["total"]: " + ".join(shuffled([S, E, I, R]))} if size != N else {}
    mass_action = "*".join(shuffled([beta, S, I])) + f"/{size}"
    new, formulas = pick(
        (mass_action, {}),
        (f"{beta}*({S}/{size})*{I}", {}),
        (f"{n['force']}*{S}", {n["force"]: f"{beta}*{I}/{size}"}),
        (n["new"], {n["new"]: mass_action}),
    )
    parameters |= formulas | ({"mu": 0.01} if has_deaths else {})
    dying = {state: f"- mu*{state}" if has_deaths else "" for state in (S, E, I, R)}
    exits = pick(f"- {onset(E)} {dying[E]}", f"- ({onset(E)} {dying[E].replace('-', '+')})")
    equations = {
        S: added(f"- {new}", dying[S], f"+ mu*{N}" if has_deaths else ""),
        E: added(f"+ {new}", exits),
        I: added(f"+ {onset(E)}", f"- {removal(I)}", dying[I]),
        R: added(f"+ {removal(I)}", dying[R]),
    }
    return {
        "infected": shuffled([E, I]),
        "population": N,
        "equations": dict(shuffled(list(equations.items()))),
        "initial": {S: f"{N} - 2*{n['I0']}", E: n["I0"], I: n["I0"], R: 0},
        "parameters": dict(shuffled(list(parameters.items()))),
        "derived": {"R0": f"{beta}/({removal('1')})"},
        "observe": {"cases": {"flow": pick(f"{n['rho']}*{onset(E)}", f"({onset(E)})*{n['rho']}"), "noise": "poisson"}},
    } | pick({"transmission": beta}, {})


def outcome(study):
    """The reports, the number of people and R0. scipy solves it, since each spelling would be compiled anew."""
    model, values = study.model, study.values | dict.fromkeys(study.model.covariates, 1.0)

    def at(expressions, t, y):
        return [evaluate(expr, values | dict(zip(model.states, y, strict=True)) | {"t": t}) for expr in expressions]

    start = [evaluate(model.initial[state], values) for state in model.states]
    solved = solve_ivp(lambda t, y: at(model.equations.values(), t, y), (0, 30), start, t_eval=[0, 30], rtol=1e-6)
    (reports,) = at([study.observations["cases"].mean], solved.t, solved.y)
    return [*reports, *solved.y.sum(axis=0), evaluate(study.derived["R0"], values)]


@pytest.mark.parametrize(
    ("settings", "form"),
    [
        ({"generation_time": (5, 2.9)}, {}),
        ({"generation_time": (6, 4), "imported": "abroad"}, {"has_deaths": True}),
        ({"delay": (3, 1)}, {}),
    ],
)
def test_every_spelling_gives_the_same_epidemic(settings, form):
    expected = outcome(load_study(respelt(None, **form), data=DATA, **settings))
    for seed in range(40):
        is_open = "imported" in settings  # imports add people, so that the total is not N
        document = respelt(random.Random(seed), is_closed=not is_open, **form)
        assert outcome(load_study(document, data=DATA, **settings)) == approx(expected, rel=1e-4), document


def test_every_spelling_can_do_without_a_population(tmp_path):
    def unlimited(rng):
        (tmp_path / "m.toml").write_text(tomlkit.dumps(respelt(rng, is_closed=False)), encoding="utf-8")
        study = load_study({"model": str(tmp_path / "m.toml")}, data=DATA, generation_time=(5, 2.9))
        assert study.settings.unlimited_susceptibles and len(study.free) == 1
        return outcome(study)

    expected = unlimited(None)
    for seed in range(30):
        assert unlimited(random.Random(seed)) == approx(expected, rel=1e-4), seed


def test_durations_give_what_rates_give():
    rates = {"equations.E": "beta*S*I/N - sigma*E", "equations.I": "sigma*E - gamma*I"}
    rates |= {"observe.new_cases.flow": "sigma*E", "parameters.sigma": 0.25, "parameters.gamma": 0.2}
    studies = [load_study(INPUTS / "durations.toml", changes) for changes in ({}, rates)]
    one, other = (fracfit.fit(study, sample=False, starts=2, jobs=1).estimates for study in studies)
    assert one == approx(other, rel=1e-3)


def test_a_transmission_rate_that_is_written_with_the_stay_is_not_rescaled():
    source = {"model": "seir", "parameters": {"beta": "contacts*gamma", "contacts": {"bounds": [1, 9], "start": 3}}}
    study = load_study(source, generation_time=(5, 2))
    assert study.parameters["contacts"].bounds == (1, 9)
    assert approx(3) == fracfit.analyze(study).R0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations.E": "beta*S*(I + E)/N - sigma*E"}, "infect nobody"),
        ({"equations.I": "sigma*E - gamma*I^2"}, "in proportion"),
        ({"equations.E": "beta*S*I/N - sigma*E - 0.1*E", "equations.R": "gamma*I + 0.1*E"}, r"\[equations\] R uses E"),
        ({"observe.new_cases.level": "E"}, "uses E other than"),
        ({"observe.new_cases.level": "ill", "parameters.ill": "I"}, "it observes I"),
        ({"parameters.stay": "5 + t", "equations.I": "sigma*E - I/stay"}, "not a constant"),
    ],
)
def test_another_model_is_refused_with_the_reason(changes, message):
    with pytest.raises(FracfitError, match=message):
        load_study("seir", changes, generation_time=(5, 2))
