"""The verdict, and the pooled one. benchmarks/calibration.py measures how often they are wrong."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import check_page
from scipy import special
from support import simulated_cases, sir_document
from typer.testing import CliRunner

import fracfit
from fracfit._cli.main import app
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._inference.order.curve import GRID, OrderProfile
from fracfit._inference.order.pooled import Place, Pool
from fracfit._objective.likelihood import Likelihood
from fracfit._study.document import document_of

CALIBRATION = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))


def outbreak(kind, series):
    return CALIBRATION["outbreak"](kind, series, 0, 5)


def normal(centre, error, needed=4.0):
    return Place(OrderProfile(-(((GRID - centre) / error) ** 2) / 2), needed)


def test_the_evidence_is_the_integral_over_the_priors():
    document = sir_document()
    cases = simulated_cases(document, {"alpha": 0.8, "beta": 0.6, "I0": 100.0, "k": 30.0}, 60)
    study = fracfit.load_study(document, {"k": 30}, data=cases)
    peak = Optimiser(Likelihood.for_search(study), evidence=True)(
        {"alpha": 0.8, "beta": 0.6, "I0": 100}, {"alpha": 0.8}
    )
    beta, first = np.meshgrid(np.linspace(-0.04, 0.04, 41), np.linspace(-0.4, 0.4, 41))
    columns = {"alpha": 0.8, "beta": peak.values["beta"] * np.exp(beta), "I0": peak.values["I0"] * np.exp(first)}
    objective = fracfit.Objective(study)
    points = np.column_stack([np.broadcast_to(columns[name], beta.shape).ravel() for name in objective.names])
    cell = 0.002 / np.log(3 / 0.05) * 0.02 / np.log(1e4)  # both priors are loguniform
    assert peak.log_likelihood == pytest.approx(special.logsumexp(objective.log_likelihood(points), b=cell), abs=0.1)


def test_a_profile_follows_a_parabola_and_does_not_overshoot_a_kink():
    parabola = OrderProfile.through({x: -(((x - 0.87) / 0.02) ** 2) / 2 for x in (1, 0.95, 0.9, 0.85, 0.8)}, 0.3)
    assert parabola.order == 0.87 and parabola.interval(2) == pytest.approx((0.83, 0.91), abs=0.0011)
    assert OrderProfile.through({1: -200, 0.95: 0, 0.9: 0, 0.85: 0, 0.8: -0.1}, 0.3).top < 0.1
    assert OrderProfile.through({1: 0, 0.95: 1}, 0.3).interval(4) == (0.3, 1)  # a walk that failed rules nothing out


def test_pooling_finds_the_mean_and_the_spread_of_random_effects():
    """With equal errors s, the estimates are the mean and the root of the variance less s^2."""
    centres = np.array([0.6, 0.66, 0.7, 0.74, 0.8])
    effects = Pool([normal(centre, 0.03) for centre in centres]).random_effects()
    spread, order = np.unravel_index(effects.argmax(), effects.shape)
    assert (GRID[order], 0.005 * spread) == pytest.approx((0.7, np.sqrt(centres.var() - 0.03**2)), abs=0.004)


def test_a_shared_misfit_does_not_add_up_to_memory():
    weak, clear = Pool([normal(0.9, 0.06)] * 50), Pool([normal(0.85, 0.06)] * 4)
    assert 60 < weak.log_bayes_factor < weak.needed
    assert clear.log_bayes_factor / 4 < 4 and clear.log_bayes_factor > clear.needed


def test_memory_in_two_series_survives_the_explanations(tmp_path):
    result = fracfit.order(outbreak("alpha 0.85, wandering", 2), jobs=1, out=tmp_path)
    assert result.verdict == "fractional" and result.log_bayes_factor > 4 and result.p_value is None
    assert result.interval[0] < 0.85 < result.interval[1] < 1
    rows = result.summary().set_index("kind")
    assert (
        rows["log_bayes_factor"]["main"]
        == rows["log_bayes_factor"][["transmission", "reporting", "rates", "speeds", "together", "waning"]].min()
    )
    peaks = result.tables["evidence"].groupby("explanation")["log_likelihood"].max()
    assert np.ptp(peaks) < 12  # each contains the first, so none may be stuck where correlated noise hides a misfit
    assert fracfit.load_result(tmp_path).to_dict() == result.to_dict()
    assert "a stay has two speeds" in check_page(tmp_path / "report.html")


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "named"), [("two speeds", "two speeds"), ("waning", "immunity wanes")])
def test_an_impostor_is_explained(kind, named):
    result = fracfit.order(outbreak(kind, 2), starts=8, jobs=1)
    assert result.verdict != "fractional" and result.interval[1] == 1
    assert named in result.to_dict()["explained"]["ordinary"]
    assert not any("people" in warning for warning in result.warnings), result.warnings


def test_an_open_verdict_says_what_would_settle_it():
    result = fracfit.order(outbreak("growing careful", 1), starts=8, jobs=1)
    chances = result.to_dict()["explained"]["chances"]
    assert result.verdict == "inconclusive" and "twice as long" in " ".join(str(result).split())
    assert chances["present_data"] < 0.2 and chances["present_data"] < chances["people_ill"]


@pytest.mark.slow
@pytest.mark.parametrize("drift", [True, False])
def test_an_order_for_each_state(drift):
    orders = {name: {"bounds": [0.5, 1]} for name in ("qS", "qI", "qR")}
    study = outbreak("right model", 2)
    document = document_of(study.spec) | {"orders": {"S": "qS", "I": "qI", "R": "qR"}}
    document["parameters"] = {name: p for name, p in document["parameters"].items() if name != "alpha"} | orders
    frame = pd.DataFrame({name: series.values for name, series in study.dataset.series.items()})
    result = fracfit.order(
        fracfit.load_study(document, data=frame[:70].assign(day=range(70))), drift=drift, starts=4, jobs=1
    )
    saved = result.to_dict()
    assert result.verdict != "fractional" and "No observation depends on qR" in " ".join(str(result).split())
    assert list(saved["each_order"]) == ["qS", "qI"] and "qR" not in saved["parameters"]


def test_the_explanations_own_parameters_need_no_observations():
    """Five estimates from 26 weeks, to which the widest explanation adds 21."""
    result = fracfit.order(Path(__file__).parent / "posteriors" / "seven_states.toml", jobs=1)
    assert result.verdict == "inconclusive" and not result.to_dict()["explained"]["untried"]
    assert (result.tables["order"]["problem"] == "").all()


@pytest.mark.slow
def test_countries_are_pooled_from_the_command_line(tmp_path):
    frames = [CALIBRATION["EPIDEMICS"]["outbreak"]("lockdown", np.random.default_rng(i))[0][:70] for i in (1, 2)]
    table = pd.concat(frame.assign(country=name) for frame, name in zip(frames, ("Peru", "Chile"), strict=True))
    table.drop(columns="ill").to_csv(tmp_path / "cases.csv", index=False)
    places = ["--country=Peru", "--country=Chile", "--window=:2020-05-05", "--model=sir", "--population=1e6"]
    done = CliRunner().invoke(
        app, ["order", str(tmp_path / "cases.csv"), *places, "--jobs=1", f"--out={tmp_path / 'run'}"]
    )
    assert done.exit_code == 0, done.output
    result = fracfit.load_result(tmp_path / "run")
    assert result.verdict != "fractional" and result.interval[1] == 1
    assert result.summary()[["place", "end"]].to_numpy().tolist() == [["Peru", "2020-05-05"], ["Chile", "2020-05-05"]]
    assert "between places" in check_page(tmp_path / "run" / "report.html")


@pytest.mark.parametrize(
    ("studies", "keywords", "message"),
    [
        (["italy", "ghana"], {"drift": False}, "Leave out --no-drift"),
        ("italy", {"drift": False, "against": "seir"}, "against no rival"),
        (["italy", "ghana"], {"bootstrap": 20}, "one place at a time"),
        (["italy", "italy-hospital"], {}, "would count twice"),
    ],
)
def test_what_cannot_be_tested_is_refused(studies, keywords, message):
    with pytest.raises(fracfit.FracfitError, match=message):
        fracfit.order(studies, **keywords)
