"""Epidemics of 16 weeks from a stochastic renewal equation in whole days, and their fits."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fracfit

DAYS, BURN_IN, REPORTED = 112, 60, 1 / 3
SDS = {3: 1.5, 6: 3.0, 15: 5.0}  # of each mean generation time
SWINGS = {3: 0.22, 6: 0.35, 15: 0.6}  # of log Rt, so that counts change some ten- to a hundredfold
CHOICES = ["noise", "first_reports", "sudden_changes"]  # as for a bare data file


def whole_days(mean: float, sd: float, least: int) -> np.ndarray:
    """The probabilities of 0, 1, ... days, for a gamma distribution above `least` that is rounded at random."""
    times = stats.gamma((shape := ((mean - least) / sd) ** 2), scale=(mean - least) / shape).ppf(np.r_[0.5:4000] / 4000)
    days, part = np.divmod(times + least, 1)
    days = days.astype(int)
    return (np.bincount(days, 1 - part, days.max() + 2) + np.bincount(days + 1, part)) / len(times)


def true_rt(change: str, swing: float, rng: np.random.Generator) -> np.ndarray:
    """For each day of the burn-in and of the data."""
    t, sign = np.arange(-BURN_IN, DAYS), rng.choice([1, 1, -1])
    if change == "smooth":
        periods, phases = rng.uniform([80, 35], [160, 70]), rng.uniform(0, 2 * np.pi, 2)
        return np.exp(swing * np.sin(2 * np.pi * t[:, None] / periods + phases) @ [1, 0.3])
    steps = np.sort(rng.uniform([25, 65], [50, 95])[: rng.integers(1, 3)])
    levels = sign * swing * rng.uniform(0.5, 1.3, 3) * [1, -0.8, 0.8]
    return np.exp(levels[np.searchsorted(steps, t)])


def epidemic(kind: dict, rt: np.ndarray, delay: np.ndarray, rng: np.random.Generator) -> pd.Series:
    """Daily reports, whose expected geometric mean is the kind's number of cases. `delay` has each day's share."""
    generation = whole_days(kind["generation"], SDS[kind["generation"]], 1)

    def renewed(first: float, is_random: bool) -> np.ndarray:
        infections = np.full(len(generation) + len(rt), first)
        for day, number in enumerate(rt, len(generation)):
            mean = number * generation[:0:-1] @ infections[day - len(generation) + 1 : day]
            infections[day] = rng.poisson(mean) if is_random and day >= len(infections) - DAYS - 14 else mean
        return infections

    scale = kind["cases"] / REPORTED / stats.gmean(renewed(1.0, False)[-DAYS:])
    means = REPORTED * np.convolve(infections := renewed(scale, True), delay)[: len(infections)][-DAYS:]
    reports = rng.poisson(means * (rng.gamma(100, 0.01, DAYS) if rng.random() < 0.5 else 1))
    return pd.Series(reports, pd.date_range("2021-01-04", periods=DAYS))


def fitted(reports: pd.Series, generation: int, seed: int, sample: bool, **settings: object) -> fracfit.FitResult:
    """With alpha = 1, as `fit` does for Rt, and with fewer starts and draws than by default."""
    data = reports.rename(reports.name or "new_cases").rename_axis("date").reset_index()
    overrides = {"alpha": 1, "choose": CHOICES}
    study = fracfit.load_study("seir", overrides, data=data, generation_time=(generation, SDS[generation]), **settings)
    return fracfit.fit(study, drift=True, sample=sample, ess=100, max_steps=128, starts=8, seed=seed, jobs=1)


def trials(description: str, kinds: list[dict], trial: Callable[[dict, int, bool], dict]) -> pd.DataFrame:
    """Those that the command line asks for. Each is added to a file, and a later run goes on from there."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--no-sample", action="store_true")
    options = parser.parse_args()
    rows = pd.read_csv(options.file).to_dict("records") if options.file.exists() else []
    order = np.random.default_rng(0).permutation(len(kinds))  # so that an unfinished round is a fair sample
    planned = [(seed, kinds[i]) for seed in range(options.seed, options.seed + options.rounds) for i in order]
    for seed, kind in planned[len(rows) :]:
        rows.append({"seed": seed, **kind, **trial(kind, seed, not options.no_sample)})
        pd.DataFrame(rows).to_csv(options.file, index=False)
    return pd.DataFrame(rows)
