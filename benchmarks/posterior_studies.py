"""Studies with constant rates, shaped like published ones, on which `posterior.py` judges the sampler.

`STUDIES[name]()` loads one. Simulated data are drawn from the study itself, at a known truth and with a fixed seed.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fracfit
from fracfit import Study

FILES = Path(__file__).resolve().parents[1] / "tests" / "inference" / "posteriors"
TWO_MODES = FILES / "two_modes.toml"
KNOWN = {"gamma": 0.88, "kappa": 0.5, "theta": 30}  # these leave five of its parameters
EVE = pd.Timestamp("2021-01-03")  # the day before t = 0
DAILY, WEEKLY = 1, 7

Table = dict[str, Any]


def free(low: Any, high: Any, prior: str | None = None) -> Table:
    return {"bounds": [low, high]} | ({"prior": prior} if prior else {})


def around(median: float, spread: float) -> Table:
    """A lognormal prior, with bounds four SDs to either side."""
    reach = float(np.exp(4 * spread))
    return free(median / reach, median * reach, f"lognormal({np.log(median):.3f}, {spread})")


def sir(parameters: Table, **observe: Table) -> Table:
    return {
        "infected": ["I"],
        "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
        "initial": {"S": "N - I0", "I": "I0", "R": 0},
        "parameters": parameters,
        "observe": observe,
    }


def seir(parameters: Table, **observe: Table) -> Table:
    return {
        "infected": ["E", "I"],
        "equations": {"S": "-beta*S*I/N", "E": "beta*S*I/N - sigma*E", "I": "sigma*E - gamma*I", "R": "gamma*I"},
        "initial": {"S": "N - 2*I0", "E": "I0", "I": "I0", "R": 0},
        "parameters": parameters,
        "observe": observe,
    }


def seird(parameters: Table, **observe: Table) -> Table:
    document = seir(parameters, **observe)
    document["equations"] |= {"R": "(1 - fatal)*gamma*I", "D": "fatal*gamma*I"}
    document["initial"] |= {"D": 0}
    return document


def seiar(parameters: Table, **observe: Table) -> Table:
    document = seir(parameters, **observe)
    document["infected"] = ["E", "I", "A"]
    document["equations"] = {
        "S": "-beta*S*(I + eta*A)/N",
        "E": "beta*S*(I + eta*A)/N - sigma*E",
        "I": "(1 - p)*sigma*E - gamma*I",
        "A": "p*sigma*E - gamma_a*A",
        "R": "gamma*I + gamma_a*A",
    }
    document["initial"] |= {"A": 0}
    return document


def counts(flow: str, dispersion: str = "k") -> Table:
    return {"flow": flow, "noise": "negbin", "dispersion": dispersion}


def reports(document: Table, truth: Table, size: int, days: int, seed: int) -> pd.DataFrame:
    """`size` reports of each series, `days` apart, with the document's own noise."""
    dates = EVE + pd.to_timedelta(days * np.arange(1, size + 1), "D")
    stand_in = 100 + 37 * np.arange(size) % 23
    table = pd.DataFrame({"date": dates} | dict.fromkeys(document["observe"], stand_in))
    drawn = fracfit.Objective(loaded(document, table)).predict(truth, seed=seed)
    for name, rows in drawn.groupby("series"):
        table[name] = rows["simulated"].to_numpy().round(3)
    return table


def loaded(document: Table, table: pd.DataFrame) -> Study:
    return fracfit.load_study(document, {"data.cumulative": False}, data=table)


def simulated(document: Table, truth: Table, size: int, days: int, seed: int) -> Study:
    return loaded(document, reports(document, truth, size, days, seed))


def two_modes(overrides: Table | None = None) -> Study:
    """A low order with one set of rates, or an order near 1 with another."""
    return fracfit.load_study(TWO_MODES, overrides)


def two_modes_redrawn() -> Study:
    """Another outbreak, drawn from the low mode."""
    table = pd.DataFrame({"week": np.arange(1, 21), "cases": 100 + 37 * np.arange(20) % 23})
    objective = fracfit.Objective(fracfit.load_study(TWO_MODES, KNOWN, data=table))
    truth = {"alpha": 0.244, "beta0": 5.112, "delta": 0.014, "p": 0.014, "I0": 690.637}
    table["cases"] = objective.predict(truth, seed=10)["simulated"].to_numpy()
    return fracfit.load_study(TWO_MODES, KNOWN, data=table)


def split_interval(overrides: Table | None = None) -> Study:
    """A narrow mode at an order of 0.72, and a small one at 1."""
    return fracfit.load_study(FILES / "split_interval.toml", overrides)


def sir_three() -> Study:
    """The smallest: Poisson counts, and all else known."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.05, 5), "I0": free(0.1, 1000), "gamma": 0.2, "N": 5000}
    document = sir(parameters, new_cases={"flow": "beta*S*I/N", "noise": "poisson"})
    return simulated(document, {"alpha": 0.85, "beta": 0.5, "I0": 5}, 40, DAILY, seed=1)


def sir_narrow() -> Study:
    """Large Poisson counts fix alpha to a thousandth of its range."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.05, 5), "I0": free(1, 1e5), "rho": free(0.01, 1)}
    document = sir(parameters | {"gamma": 0.2, "N": 5e6}, new_cases={"flow": "rho*beta*S*I/N", "noise": "poisson"})
    return simulated(document, {"alpha": 0.78, "beta": 0.55, "I0": 400, "rho": 0.3}, 120, DAILY, seed=2)


def sir_ordinary() -> Study:
    """The truth is an ordinary model, so alpha piles up at 1."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.05, 5), "I0": free(1, 1e4), "rho": free(0.001, 1)}
    parameters |= {"k": free(0.5, 1000), "gamma": 0.2, "N": 1e6}
    document = sir(parameters, new_cases=counts("rho*beta*S*I/N"))
    return simulated(document, {"alpha": 1, "beta": 0.32, "I0": 60, "rho": 0.1, "k": 20}, 22, WEEKLY, seed=3)


def sir_early() -> Study:
    """Growth alone: the data fix only beta - gamma and rho*I0."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.05, 3), "gamma": free(0.02, 1), "I0": free(1, 1000)}
    parameters |= {"rho": free(0.01, 1), "k": free(0.5, 1000), "N": 1e7}
    document = sir(parameters, new_cases=counts("rho*beta*S*I/N"))
    truth = {"alpha": 0.9, "beta": 0.35, "gamma": 0.15, "I0": 40, "rho": 0.3, "k": 15}
    return simulated(document, truth, 25, DAILY, seed=4)


def sir_school() -> Study:
    """Two weeks of pupils in bed, with normal errors."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.2, 10), "gamma": free(0.05, 3), "I0": free(0.05, 30)}
    parameters |= {"sd": free(1, 100), "N": 763}
    document = sir(parameters, in_bed={"level": "I", "noise": "normal", "sigma": "sd"})
    return simulated(document, {"alpha": 0.95, "beta": 1.7, "gamma": 0.45, "I0": 3, "sd": 12}, 14, DAILY, seed=5)


def sir_twelve_weeks() -> Study:
    """Twelve small counts, with flat priors."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0, 2), "gamma": free(0, 1), "I0": free(0, 50)}
    parameters |= {"k": free(0.5, 200), "N": 400}
    document = sir(parameters, new_cases=counts("beta*S*I/N"))
    return simulated(document, {"alpha": 0.9, "beta": 0.3, "gamma": 0.16, "I0": 2, "k": 10}, 12, WEEKLY, seed=6)


def sir_totals() -> Study:
    """Least squares on cumulative counts."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.05, 3), "gamma": free(0.02, 1), "I0": free(1, 1000), "N": 5e4}
    daily = sir(parameters, new_cases={"difference": "N - S", "dispersion": 10})
    table = reports(daily, {"alpha": 0.85, "beta": 0.45, "gamma": 0.2, "I0": 40}, 60, DAILY, seed=7)
    totals = pd.DataFrame({"date": table["date"], "total_cases": table["new_cases"].cumsum()})
    document = sir(parameters, total_cases={"level": "N - S"}) | {"least_squares": True}
    return fracfit.load_study(document, data=totals)


def sir_correlated() -> Study:
    """Lognormal errors that carry over from day to day."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.05, 5), "I0": free(1, 1e4), "rho": free(0.001, 1)}
    parameters |= {"sd": free(0.02, 2), "phi": free(0, 0.95), "gamma": 0.2, "N": 1e6}
    seen = {"flow": "rho*beta*S*I/N", "noise": "lognormal", "sigma": "sd", "correlation": "phi"}
    truth = {"alpha": 0.8, "beta": 0.5, "I0": 300, "rho": 0.2, "sd": 0.25, "phi": 0.6}
    return simulated(sir(parameters, new_cases=seen), truth, 80, DAILY, seed=8)


def seir_informed() -> Study:
    """Every rate has a prior from the literature."""
    parameters = {"alpha": free(0.3, 1, "beta(4, 1.5)"), "beta": around(0.6, 0.5), "sigma": around(0.2, 0.2)}
    parameters |= {"gamma": free(0.05, 0.5, "normal(0.2, 0.04)"), "I0": around(50, 1)}
    parameters |= {"rho": free(0.001, 0.999, "beta(2, 8)"), "k": free(0.5, 200, "gamma(2, 0.1)"), "N": 5e5}
    truth = {"alpha": 0.85, "beta": 0.65, "sigma": 0.22, "gamma": 0.18, "I0": 80, "rho": 0.15, "k": 15}
    return simulated(seir(parameters, new_cases=counts("rho*sigma*E")), truth, 26, WEEKLY, seed=9)


def seir_wide() -> Study:
    """Every rate is free within wide bounds, which leaves curved ridges."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.05, 5), "sigma": free(0.05, 2), "gamma": free(0.02, 2)}
    parameters |= {"I0": free(1, 1e4), "rho": free(0.001, 1), "k": free(0.5, 1000), "N": 1e6}
    truth = {"alpha": 0.9, "beta": 0.55, "sigma": 0.25, "gamma": 0.2, "I0": 100, "rho": 0.05, "k": 12}
    return simulated(seir(parameters, new_cases=counts("rho*sigma*E")), truth, 20, WEEKLY, seed=10)


def seir_lockdown() -> Study:
    """Transmission falls on a day that is estimated."""
    parameters = {"alpha": free(0.3, 1), "b": free(0.1, 3), "cut": free(0, 1), "lock": free(10, 50, "uniform")}
    parameters |= {"I0": free(1, 1e4), "k": free(0.5, 1000), "beta": "b*(1 - cut*step(lock))"}
    parameters |= {"sigma": 0.25, "gamma": 0.2, "N": 1e7}
    truth = {"alpha": 0.92, "b": 0.7, "cut": 0.8, "lock": 28, "I0": 50, "k": 20}
    return simulated(seir(parameters, new_cases=counts("0.2*sigma*E")), truth, 70, DAILY, seed=11)


def seird_two_series() -> Study:
    """Cases and deaths, each with its own noise."""
    parameters = {"alpha": free(0.3, 1), "beta": free(0.1, 3), "gamma": around(0.14, 0.4), "I0": free(1, 1e4)}
    parameters |= {"rho": free(0.01, 1), "fatal": free(0.001, 0.1), "k": free(0.5, 1000), "sigma": 0.2, "N": 3e5}
    deaths = {"flow": "fatal*gamma*I", "noise": "poisson"}
    document = seird(parameters, new_cases=counts("rho*sigma*E"), new_deaths=deaths)
    truth = {"alpha": 0.9, "beta": 0.5, "gamma": 0.14, "I0": 60, "rho": 0.2, "fatal": 0.005, "k": 15}
    return simulated(document, truth, 24, WEEKLY, seed=12)


def seiar_ten() -> Study:
    """The largest: ten parameters, of which the data say little about four."""
    parameters = {"alpha": free(0.5, 1), "beta": around(0.8, 0.5), "sigma": around(0.2, 0.2), "eta": free(0, 1)}
    parameters |= {"gamma": around(0.2, 0.25), "gamma_a": around(0.2, 0.4), "p": free(0.01, 0.99, "beta(4, 6)")}
    parameters |= {"I0": free(1, 1e4), "rho": free(0.01, 1), "k": free(0.5, 1000), "N": 1e6}
    truth = {"alpha": 0.88, "beta": 0.8, "sigma": 0.2, "eta": 0.5, "gamma": 0.2, "gamma_a": 0.25, "p": 0.4}
    truth |= {"I0": 150, "rho": 0.2, "k": 15}
    return simulated(seiar(parameters, new_cases=counts("rho*(1 - p)*sigma*E")), truth, 24, WEEKLY, seed=13)


def swapped_rates() -> Study:
    """People exposed at one meal pass through two stages, and the onsets cannot tell which is the longer."""
    parameters = {"alpha": free(0.3, 1), "first": free(0.02, 3), "second": free(0.02, 1.5), "exposed": free(100, 1e5)}
    document = {
        "equations": {"E": "-first*E", "P": "first*E - second*P", "I": "second*P"},
        "initial": {"E": "exposed", "P": 0, "I": 0},
        "parameters": parameters,
        "observe": {"new_cases": {"flow": "second*P", "noise": "poisson"}},
    }
    return simulated(document, {"alpha": 0.9, "first": 0.8, "second": 0.12, "exposed": 3000}, 30, DAILY, seed=14)


def two_dates() -> Study:
    """Two gatherings raised transmission for five days each, and the model has room for one."""
    parameters = {"alpha": free(0.3, 1), "b": free(0.05, 1), "rise": free(0, 3), "day": free(3, 50, "uniform")}
    parameters |= {"I0": free(10, 1e4), "k": free(0.5, 1000), "gamma": 0.2, "N": 1e7}
    pulse = "step(day) - step(day + 5)"
    one = sir(parameters | {"beta": f"b*(1 + rise*({pulse}))"}, new_cases=counts("beta*S*I/N"))
    two = sir(parameters | {"beta": f"b*(1 + rise*({pulse} + step(38) - step(43)))"}, new_cases=counts("beta*S*I/N"))
    truth = {"alpha": 0.9, "b": 0.21, "rise": 0.5, "day": 14, "I0": 200, "k": 15}
    return loaded(one, reports(two, truth, 56, DAILY, seed=15))


def swapped_orders() -> Study:
    """Two towns report together. Each has its own order, and either can be the one with the longer memory."""
    parameters = {"alpha": free(0.3, 1), "q": free(0.3, 1, "beta(2, 1)"), "beta": free(0.1, 3), "I0": free(1, 1000)}
    document = {
        "equations": {
            "S": "-beta*S*I/N",
            "I": "beta*S*I/N - gamma*I",
            "U": "-beta*U*J/N",
            "J": "beta*U*J/N - gamma*J",
        },
        "initial": {"S": "N - I0", "I": "I0", "U": "N - I0", "J": "I0"},
        "orders": {"U": "q", "J": "q"},
        "parameters": parameters | {"k": free(0.5, 1000), "gamma": 0.2, "N": 2e4},
        "observe": {"new_cases": counts("beta*(S*I + U*J)/N")},
    }
    return simulated(document, {"alpha": 0.92, "q": 0.62, "beta": 0.5, "I0": 20, "k": 30}, 60, DAILY, seed=16)


STUDIES: dict[str, Callable[[], Study]] = {
    "two_modes": two_modes,
    "two_modes_even": partial(two_modes, {"parameters.alpha.prior": "exponential(4)"}),
    "two_modes_five": partial(two_modes, KNOWN),
    "two_modes_redrawn": two_modes_redrawn,
    "two_compartments": partial(fracfit.load_study, "two-compartment", data=FILES / "two_compartments.csv"),
    "split_interval": split_interval,
    "split_informed": partial(split_interval, {"parameters.alpha.prior": "normal(1, 0.12)"}),
    "swapped_orders": swapped_orders,
    "swapped_rates": swapped_rates,
    "two_dates": two_dates,
    "sir_three": sir_three,
    "sir_narrow": sir_narrow,
    "sir_ordinary": sir_ordinary,
    "sir_early": sir_early,
    "sir_school": sir_school,
    "sir_twelve_weeks": sir_twelve_weeks,
    "sir_totals": sir_totals,
    "sir_correlated": sir_correlated,
    "seir_informed": seir_informed,
    "seir_wide": seir_wide,
    "seir_lockdown": seir_lockdown,
    "seird_two_series": seird_two_series,
    "seiar_ten": seiar_ten,
    "seven_states": partial(fracfit.load_study, FILES / "seven_states.toml"),
    "italy": partial(fracfit.load_study, "italy"),
    "ghana": partial(fracfit.load_study, "ghana"),
}
