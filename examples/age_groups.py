"""Three age groups with a contact matrix, each observed in its own column. The counts are simulated from TRUTH."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import fracfit

GROUPS = ("children", "adults", "elderly")
SIZES = np.array([20_000, 60_000, 20_000])
CONTACTS = np.array([[9.0, 6.0, 1.0], [2.0, 7.0, 1.0], [1.0, 3.0, 2.0]])  # a day, of one person in the row's group
GAMMA = 0.25
TRUTH: dict[str, Any] = {"alpha": 1, "beta": [0.05, 0.03, 0.06], "I0": 10, "k": 40}


def infections(S: np.ndarray, I: np.ndarray, beta: np.ndarray) -> np.ndarray:
    return beta * S * (CONTACTS @ (I / SIZES))


def age_groups(t: float, S: np.ndarray, I: np.ndarray, beta: np.ndarray, gamma: float) -> dict[str, np.ndarray]:
    new = infections(S, I, beta)
    return {"S": -new, "I": new - gamma * I}


model = fracfit.model(
    age_groups,
    initial={"S": "N - I0", "I": ["I0", "I0", "I0"]},
    parameters={
        "beta": {"bounds": [0.005, 0.3], "shape": 3, "meaning": "chance of infection in a contact"},
        "I0": {"bounds": [0.1, 1000]},
        "k": {"bounds": [1, 1000]},
        "gamma": GAMMA,
        "N": SIZES,
    },
    observe={GROUPS: {"flow": infections, "dispersion": "k"}},
)


def simulated_counts(days: int = 70) -> pd.DataFrame:
    """By scipy, from the same function. A day's infections are its fall in the susceptible."""

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        return np.concatenate(list(age_groups(t, y[:3], y[3:], np.array(TRUTH["beta"]), GAMMA).values()))

    start = np.concatenate([SIZES - TRUTH["I0"], np.full(3, TRUTH["I0"])])
    susceptible = solve_ivp(rates, (0, days), start, t_eval=range(days + 1), rtol=1e-8).y[:3]
    means = -np.diff(susceptible).T
    counts = np.random.default_rng(1).negative_binomial(TRUTH["k"], TRUTH["k"] / (TRUTH["k"] + means))
    return pd.DataFrame(counts, columns=GROUPS).assign(date=pd.date_range("2024-01-01", periods=days))


if __name__ == "__main__":
    print(fracfit.fit(model, data=simulated_counts(), verdict=False))
    print("\nThe truth:", TRUTH)
