"""Every command that fits runs the one list of checks."""

import pandas as pd
import pytest
from support import TRUTH, simulated_cases, sir_document

import fracfit
from fracfit._diagnostics import Diagnostic
from fracfit._inference import checks

COMMANDS = {
    "fit": {"sample": False},
    "profile": {"parameters": "beta"},
    "order": {},
    "compare": {"solvers": ["auto"], "terms": []},
    "backtest": {"origins": 1, "ess": 100, "max_steps": 128},
}


@pytest.fixture(scope="module")
def study():
    """The data state a population that is not the model's."""
    document = sir_document()
    cases = simulated_cases(document, TRUTH, 45)
    return fracfit.load_study(document, {"data.population": 5e7, "N": 1e6, "I0": 100, "k": 30}, data=cases)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_gives_each_checks_warning_once(command, study, monkeypatch):
    monkeypatch.setattr(checks, "CHECKS", (*checks.CHECKS, lambda fit: [Diagnostic("new", "A new check.")]))
    warnings = getattr(fracfit, command)(study, starts=2, jobs=1, **COMMANDS[command]).warnings
    codes = [warning.code for warning in warnings]
    assert (codes.count("population_differs"), codes.count("new")) == (1, 1)


def test_a_tiny_reported_share_and_a_runaway_correlation_are_named():
    def codes(overrides):
        study = fracfit.load_study("sir", {"N": 1e8, "alpha": 1, **overrides}, data=cases)
        return {warning.code for warning in fracfit.fit(study, sample=False, starts=4, jobs=1).warnings}

    cases = simulated_cases(sir_document(), TRUTH | {"alpha": 1, "beta": 0.4}, 80).rename(
        columns={"cases": "new_cases"}
    )
    assert "few_reported" in codes({}) and "few_reported" not in codes({"N": 1e6})
    stuck = {"rho": 1, "beta": 0.21, "observe.new_cases.correlation": True}
    assert "runaway_correlation" in codes(stuck)


def test_a_short_outbreak_that_the_curve_follows_is_no_misfit():
    """Influenza in a boarding school (British Medical Journal 1978, 1, 587)."""
    in_bed = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
    frame = pd.DataFrame({"date": pd.date_range("1978-01-22", periods=14), "in_bed": in_bed})
    tables = {
        "equations": {"S": "-beta*S*I/763", "I": "beta*S*I/763 - gamma*I"},
        "initial": {"S": 762, "I": 1},
        "parameters": {"alpha": 1, "beta": {"bounds": [0.1, 6]}, "gamma": {"bounds": [0.01, 3]}},
        "observe": {"in_bed": {"level": "I"}},
    }
    assert fracfit.fit(tables, data=frame, sample=False, starts=4, jobs=1).to_dict()["misfit"] == []
