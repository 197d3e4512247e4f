"""Caputo-Fabrizio and Atangana-Baleanu against exact solutions and independent solvers; and fractional recovery."""

from dataclasses import replace
from math import gamma

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from support import simulated_cases, sir_document

import fracfit
from fracfit._models.analysis.stability import Stability
from fracfit._solvers.memory import OPERATORS
from fracfit._study.document import document_of

BOTH = ["caputo-fabrizio", "atangana-baleanu"]
SIR = {"S": "-0.6*S*I", "I": "0.6*S*I - 0.2*I"}


def model(operator, equations, initial, time_scale=1, **parameters):
    document = {"equations": equations, "initial": initial, "parameters": parameters}
    return fracfit.load_study(document | {"operator": operator, "time_scale": time_scale})


def error(values, exact):
    return (np.abs(np.asarray(values) - exact).max(axis=0) / np.abs(exact).max(axis=0)).max()


def relaxation(operator, k, alpha, t):
    """The solution of D^alpha y = -k y from 1, which jumps just after t = 0."""
    t, c, order = np.asarray(t, dtype=float), 1 + (1 - alpha) * k, 1.0 if operator == "caputo-fabrizio" else alpha
    return np.where(t > 0, mittag_leffler(-alpha * k * np.abs(t) ** order / c, order, 1.0).real / c, 1.0)


def sir(y):
    return np.array([-0.6 * y[0] * y[1], 0.6 * y[0] * y[1] - 0.2 * y[1]])


def jumped(start, alpha):
    return fsolve(lambda y: y - start - (1 - alpha) * sir(y), start, xtol=1e-12)


@pytest.mark.parametrize("operator", BOTH)
@pytest.mark.parametrize(("solver", "tolerance"), [("auto", 1e-4), ("auto", 1e-9), ("implicit", 1e-6), ("abm", 1e-5)])
def test_exact_solutions(operator, solver, tolerance):
    for alpha, k in [(0.4, 0.5), (0.8, 0.3), (0.8, -0.2), (0.6, 1e4), (1.0, 0.5)]:
        study = model(operator, {"y": "-k*y"}, {"y": 1}, alpha=alpha, k=k)
        frame = fracfit.simulate(study, 10, every=0.5, solver=solver, tolerance=tolerance)
        assert error(frame["y"], relaxation(operator, k, alpha, frame["t"])) <= tolerance, (alpha, k)


@pytest.mark.parametrize("operator", BOTH)
@pytest.mark.parametrize("solver", ["auto", "abm"])
def test_each_step_in_a_rate_makes_a_jump(operator, solver):
    study = model(operator, {"y": "1 - 3*step(a) - y"}, {"y": 0}, alpha=0.7, a=2)
    frame = fracfit.simulate(study, times=[0, 1, 2, 2.01, 3, 8], solver=solver, tolerance=1e-5)
    exact = sum(size * (1 - relaxation(operator, 1, 0.7, frame["t"] - day)) for day, size in [(0, 1), (2, -3)])
    assert error(frame["y"], exact) <= 1e-5


@pytest.mark.parametrize("operator", BOTH)
def test_a_time_scale_changes_the_operators_unit_and_each_state_has_its_order(operator):
    study = model(operator, {"a": "-0.3*a", "b": "-2*b"}, {"a": 1, "b": 1}, 7, alpha=0.6)
    frame = fracfit.simulate(fracfit.load_study(document_of(study.spec) | {"orders": {"b": 0.9}}), 20)
    exact = [relaxation(operator, 7 * k, order, frame["t"] / 7) for k, order in ((0.3, 0.6), (2, 0.9))]
    assert error(frame[["a", "b"]], np.column_stack(exact)) <= 1e-6


@pytest.mark.parametrize("solver", ["auto", "abm"])
@pytest.mark.parametrize("alpha", [0.3, 0.85])
def test_caputo_fabrizio_is_the_ordinary_equation_in_disguise(solver, alpha):
    def rates(t, y):
        jacobian = np.array([[-0.6 * y[1], -0.6 * y[0]], [0.6 * y[1], 0.6 * y[0] - 0.2]])
        return np.linalg.solve(np.eye(2) - (1 - alpha) * jacobian, alpha * sir(y))

    times, start = np.arange(1.0, 81), np.array([0.999, 0.001])
    exact = solve_ivp(rates, (0, 80), jumped(start, alpha), "DOP853", times, rtol=1e-11, atol=1e-14).y.T
    study = model("caputo-fabrizio", SIR, {"S": 0.999, "I": 0.001}, alpha=alpha)
    assert error(fracfit.simulate(study, times=times, solver=solver)[["S", "I"]], exact) <= 1e-6


def product_trapezoid(start, alpha, mesh):
    """Atangana-Baleanu with f as a broken line, summed directly and solved by MINPACK."""
    y = [jumped(start, alpha)]
    rates = [sir(y[0])]
    for n in range(1, len(mesh)):
        lag = mesh[n] - mesh[: n + 1]
        means = -np.diff(lag ** (alpha + 1)) / np.diff(mesh[: n + 1]) / gamma(alpha + 2)
        weights = alpha * -np.diff(np.r_[lag[0] ** alpha / gamma(alpha + 1), means, 0])
        known, own = start + weights[:-1] @ rates, 1 - alpha + weights[-1]
        y.append(fsolve(lambda u, known=known, own=own: u - known - own * sir(u), y[-1], xtol=1e-11))
        rates.append(sir(y[-1]))
    return np.array(y)


def test_atangana_baleanu_matches_an_independent_solver_on_an_epidemic():
    coarse, fine = (product_trapezoid(np.array([0.99, 0.01]), 0.8, 60 * np.linspace(0, 1, n) ** 2) for n in (401, 801))
    exact, times = ((4 * fine[::2] - coarse) / 3)[20::20], 60 * np.linspace(0, 1, 21)[1:] ** 2
    study = model("atangana-baleanu", SIR, {"S": 0.99, "I": 0.01}, alpha=0.8)
    for solver in ("auto", "abm"):
        assert error(fracfit.simulate(study, times=times, solver=solver)[["S", "I"]], exact) <= 1e-6


@pytest.mark.parametrize("operator", BOTH)
@pytest.mark.parametrize("solver", ["auto", "abm"])
@pytest.mark.parametrize(
    "equations",
    [
        {"u": "3*u", "v": "-v"},
        {"u": "2*u", "v": "-v"},  # exactly at the pole
        {"u": "3*u", "v": "3*v"},  # two modes beyond it, so that the determinant is positive
        {"u": "(1 + t/2.1)*u", "v": "-v"},  # it is reached on the way
        {"u": "u^2/3", "v": "-v"},  # a fold
    ],
)
def test_growth_beyond_the_pole_is_refused(operator, solver, equations):
    with pytest.raises(fracfit.SolverError, match=r"reaches 1/\(1 - alpha\)"):
        fracfit.simulate(model(operator, equations, {"u": 1, "v": 1}, alpha=0.5), 5, solver=solver)


@pytest.mark.parametrize("solver", ["auto", "abm"])
def test_fast_growth_that_another_state_holds_back_is_solved(solver):
    matrix, times = np.array([[2.5, -4.0], [4.0, -3.0]]), np.arange(1.0, 6)
    rates, vectors = np.linalg.eig(matrix)
    modes = np.exp(np.outer(times, 0.5 * rates / (1 - 0.5 * rates))) / (1 - 0.5 * rates)
    study = model("caputo-fabrizio", {"u": "2.5*u - 4*v", "v": "4*u - 3*v"}, {"u": 1, "v": 1}, alpha=0.5)
    exact = ((modes * np.linalg.solve(vectors, [1, 1])) @ vectors.T).real
    assert error(fracfit.simulate(study, times=times, solver=solver)[["u", "v"]], exact) <= 1e-6


def test_what_does_not_apply_says_so():
    study = fracfit.load_study("sir", {"operator": "Atangana-Baleanu", "alpha": 0.8})
    for solver in ("rpsm", "fpsm", "ladm", "hpm"):
        with pytest.raises(fracfit.FracfitError, match=r"does not apply to the Atangana-Baleanu .* auto or abm"):
            fracfit.simulate(study, 5, solver=solver)
    with pytest.raises(fracfit.FracfitError, match="derived for Caputo"):
        fracfit.simulate(study, 1, single_series=True)
    with pytest.raises(fracfit.FracfitError, match="Diffusion is not solved"):
        fracfit.simulate(fracfit.load_study("seiiqr-space", {"operator": "caputo-fabrizio"}), 5)
    with pytest.raises(fracfit.FracfitError, match="Did you mean 'caputo-fabrizio'"):
        fracfit.load_study("sir", {"operator": "caputo_fabrizio"})


def test_matignons_criterion_is_not_claimed_for_another_operator():
    """The eigenvalues 0.1 +- i are stable for Caputo at this order."""
    spiral = {"u": "0.1*(u - 1) - (v - 1)", "v": "(u - 1) + 0.1*(v - 1)"}
    caputo, other = (fracfit.analyze(model(o, spiral, {"u": 2, "v": 1}, alpha=0.8)) for o in ("caputo", BOTH[0]))
    assert (caputo.equilibria[0].stability, other.equilibria[0].stability) == ("stable", "undetermined")
    assert other.equilibria[0].critical_order is None
    assert any("only for Caputo" in note for note in other.notes)


@pytest.mark.parametrize("operator", BOTH)
def test_a_fit_finds_the_order_and_names_the_jump(operator):
    document, truth = sir_document() | {"operator": operator}, {"alpha": 0.7, "beta": 0.6, "I0": 100.0, "k": 300.0}
    study = fracfit.load_study(document, data=simulated_cases(document, truth))
    result = fracfit.fit(study, sample=False, starts=3, seed=1, jobs=1)
    assert result.summary().loc["alpha", "estimate"] == pytest.approx(0.7, abs=0.03)
    assert any("jump at t = 0" in warning and "Here I goes" in warning for warning in result.warnings)
    warning = fracfit.simulate(study, 1, values=truth).attrs["warnings"][-1]
    assert "from 100 to 113.6" in warning  # 100 / (1 - 0.3 (0.6 - 0.2))


def test_the_comparison_prefers_the_true_operator_and_is_saved(tmp_path):
    document = sir_document() | {"operator": "caputo-fabrizio", "solver": "auto"}
    cases = simulated_cases(document, {"alpha": 0.5, "beta": 0.9, "I0": 100.0, "k": 900.0})
    study = fracfit.load_study(sir_document() | {"solver": "rpsm"}, {"alpha": 1}, data=cases)
    result = fracfit.compare(study, operators=True, starts=3, jobs=1, out=tmp_path / "run")
    table = result.summary().set_index("operator")
    assert list(table.index) == ["classical", "caputo", *BOTH]
    assert table["aic"].idxmin() == "caputo-fabrizio"
    assert table.loc["caputo-fabrizio", "alpha"] == pytest.approx(0.5, abs=0.03)
    alone = fracfit.fit(study, solver="auto", sample=False, starts=3, jobs=1)
    assert table.loc["classical", "log_likelihood"] == pytest.approx(alone.log_likelihood, abs=0.01)
    assert (table["gain"] > -0.01).all()
    assert str(fracfit.load_result(tmp_path / "run")) == str(result)
    assert "Atangana-Baleanu &" in result.to_latex()
    with pytest.raises(fracfit.FracfitError, match="Leave out --solvers"):
        fracfit.compare(study, operators=True, sample=True)


def renewal(alpha, h, days):
    """Everyone who was ever infected, if each stays ill with the probability E_alpha(-(0.2 t)^alpha)."""
    ill = mittag_leffler(-((0.2 * np.arange(0, days + h / 2, h)) ** alpha), alpha, 1.0).real
    ever, new = [1000.0], [0.5 * 0.999 * 1000]
    for n in range(1, len(ill)):
        earlier, now = 1000 * ill[n] + h * (ill[n:0:-1] @ new - ill[n] * new[0] / 2), new[-1]
        for _ in range(6):
            total = ever[-1] + h * (new[-1] + now) / 2
            now = 0.5 * (1 - total / 1e6) * (earlier + h * now / 2)
        ever.append(total)
        new.append(now)
    return np.array(ever)[:: round(1 / h)]


@pytest.mark.parametrize("alpha", [0.7, 1.0])
def test_fractional_recovery_is_an_epidemic_with_mittag_leffler_stays(alpha):
    study = fracfit.load_study("fractional-recovery", {"alpha": alpha, "beta": 0.5, "I0": 1000})
    frame = fracfit.simulate(study, 60)
    assert error(1e6 - frame["S"], renewal(alpha, 1 / 64, 60)) < 2e-4
    assert (frame["S"] + frame["I"] + frame["R"]).to_numpy() == pytest.approx(1e6)
    assert (frame["I"] > 0).all() and (np.diff(frame["S"]) < 0).all()
    assert frame.attrs["warnings"] == []
    analysis = fracfit.analyze(study)
    assert analysis.conserved and analysis.non_negative


def test_people_that_are_formulas_must_add_up():
    with pytest.raises(fracfit.FracfitError, match="add up to a constant"):
        fracfit.load_study("fractional-recovery", {"parameters.I": "C - 2*R"})


def test_an_operator_brings_its_own_rule_of_stability(monkeypatch):
    own = replace(OPERATORS["atangana-baleanu"], name="own", stability=lambda *_: Stability("neutral", "Its own."))
    monkeypatch.setitem(OPERATORS, "own", own)
    (point, *_) = fracfit.analyze(fracfit.load_study("sir", {"operator": "own", "alpha": 0.8})).equilibria
    assert (point.stability, point.reason) == ("neutral", "Its own.")
