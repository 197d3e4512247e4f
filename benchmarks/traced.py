"""A model that is a Python function beside its twin in TOML, from 2 to 60 states.

    python benchmarks/traced.py

Each is an SIR model of so many groups, with a full contact matrix. The twin's text is written here, as a person would
write it, with a formula for each group's infections. Times are processor time, after the first compilation.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import duration, once, row, side_by_side

import fracfit

GROUPS = (1, 3, 10, 30)
DATA = pd.DataFrame({"day": range(1, 61), "ill": np.round(5 + 300 * np.sin(np.linspace(0, 3, 60)) ** 2)})
PARAMETERS = {"beta": {"bounds": [0.1, 2]}, "gamma": {"bounds": [0.05, 1]}}


def as_function(contacts: np.ndarray) -> fracfit.Model:
    def groups(t: float, S: np.ndarray, I: np.ndarray, beta: float, gamma: float) -> dict[str, np.ndarray]:
        new = beta * S * (contacts @ (I / 1000))
        return {"S": -new, "I": new - gamma * I}

    initial = {"S": np.full(len(contacts), 999), "I": np.ones(len(contacts))}
    return fracfit.model(groups, initial, PARAMETERS, {"ill": {"level": "I[0]"}})


def as_text(contacts: np.ndarray) -> str:
    groups = range(len(contacts))
    met = [" + ".join(f"{contacts[i, j]}*(I{j}/1000)" for j in groups) for i in groups]
    lines = ["[equations]", *(f'S{i} = "-new{i}"' for i in groups), *(f'I{i} = "new{i} - gamma*I{i}"' for i in groups)]
    lines += ["[initial]", *(f"S{i} = 999" for i in groups), *(f"I{i} = 1" for i in groups)]
    lines += ["[parameters]", *(f"{name} = {{ bounds = {entry['bounds']} }}" for name, entry in PARAMETERS.items())]
    lines += [f'new{i} = "beta*S{i}*({met[i]})"' for i in groups]
    return "\n".join([*lines, "[observe.ill]", 'level = "I0"'])


def main() -> None:
    row("States", "Tracing", "A likelihood, function", "TOML", "Ratio", "Largest difference in log-likelihood")
    for count in GROUPS:
        contacts = np.round(np.random.default_rng(count).uniform(0.5, 1.5, (count, count)) / count, 4)
        tracing = once(partial(as_function, contacts), time.process_time)
        with tempfile.TemporaryDirectory() as folder:
            twin = Path(folder) / "twin.toml"
            twin.write_text(as_text(contacts), encoding="utf-8")
            both = [fracfit.Objective(fracfit.load_study(one, data=DATA)) for one in (as_function(contacts), twin)]
        points = np.random.default_rng(0).uniform([0.6, 0.3, 0.1, 5], [1, 0.8, 0.3, 50], (16, 4))
        works = [partial(objective.log_likelihood, points) for objective in both]
        ours, theirs = (seconds / len(points) for seconds in side_by_side(*works, rounds=15))
        gap = np.abs(works[0]() - works[1]()).max()
        row(str(2 * count), duration(tracing), duration(ours), duration(theirs), f"{ours / theirs:.2f}", f"{gap:.0e}")


if __name__ == "__main__":
    main()
