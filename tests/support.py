"""What several test files share."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

import fracfit

REFERENCE = Path(__file__).parent / "reference"
REFERENCE_STUDY = REFERENCE / "italy_lockdown.toml"
COMMAND = [sys.executable, "-m", "fracfit"]
TRUTH = {"alpha": 0.8, "beta": 0.6, "I0": 100.0, "k": 30.0}


def run(*arguments, cwd=None, env=None):
    """The command line, in a process of its own."""
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, env=env)


def sir_document(**observe):
    """A small SIR study without data. Keywords go into its [observe.cases] table."""
    noise = {} if "noise" in observe else {"noise": "negbin", "dispersion": "k"}
    return {
        "infected": ["I"],
        "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
        "initial": {"S": "N - I0", "I": "I0", "R": 0},
        "parameters": {
            "alpha": {"bounds": [0.3, 1]},
            "beta": {"bounds": [0.05, 3]},
            "I0": {"bounds": [1, 1e4]},
            "N": 1e6,
            "gamma": 0.2,
            **({"k": {"bounds": [1, 1000]}} if noise else {}),
        },
        "observe": {"cases": {"flow": "0.2*beta*S*I/N", **noise, **observe}},
    }


def simulated_cases(document, truth, days=90, seed=0):
    """A table of daily cases from 2020-03-02, drawn from a study's own model and noise."""
    frame = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=days), "cases": [3, 9, 1, 7, 4] * (days // 5)})
    objective = fracfit.Objective(fracfit.load_study(document, data=frame))
    return frame.assign(cases=objective.predict(truth, seed=seed)["simulated"].to_numpy())


def simulated_study(truth=TRUTH, days=90, seed=0, **observe):
    document = sir_document(**observe)
    return fracfit.load_study(document, data=simulated_cases(document, truth, days, seed))


COUNTS = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=10), "cases": [3, 0, 4, 2, 6, 1, 3, 2, 5, 1]})


def constant_rate(flow, **parameters):
    document = {"equations": {"y": 0}, "initial": {"y": 1}, "parameters": {"alpha": 1, **parameters}}
    return fracfit.load_study(document | {"observe": {"cases": {"flow": flow, "noise": "poisson"}}}, data=COUNTS)
