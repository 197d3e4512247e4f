"""How near is Rt to the truth, beside the estimator of Cori et al. (2013)? It needs the `benchmark` extra.

    python benchmarks/rt.py trials.csv [--rounds 1] [--seed 5] [--no-sample]

It appends each trial to the file, goes on from those that are there, and prints their summary. A round is 48 epidemics
of 16 weeks, one of each kind. The settings of fracfit were chosen on seeds 0 to 4.

The epidemics come from a stochastic renewal equation in whole days, not from fracfit's compartments. A third of the
infections are reported, after a gamma-distributed delay, and half of the epidemics have 10% of further noise. Both
estimators are told the generation time and the delay. Cori's has EpiEstim's defaults, a week's window and a prior of
mean 5 and SD 5, and is shifted by the mean delay; `centred` shifts it by half the window too. It gets weekly reports
spread evenly over their days. Errors are over the days on which it has an estimate and two generations of history.
"""

import time
import zlib
from itertools import product

import numpy as np
import pandas as pd
from epyestim.estimate_r import estimate_r, gamma_quantiles
from renewal import DAYS, SDS, SWINGS, epidemic, fitted, trials, true_rt, whole_days

WINDOW, DELAY = 7, (4, 2)
CLASSES = {"generation": list(SDS), "change": ["smooth", "sudden"], "cases": [10, 100, 1000, 10_000]}
CLASSES["reports"] = ["daily", "weekly"]


def cori(daily: pd.Series, generation: int) -> np.ndarray:
    """The posterior median for the window that ends on each day."""
    posterior = estimate_r(daily, whole_days(generation, SDS[generation], 1), 1, 5, WINDOW).reindex(daily.index)
    return gamma_quantiles(0.5, posterior["a_posterior"].to_numpy(), posterior["b_posterior"].to_numpy())


def trial(kind: dict, seed: int, sample: bool) -> dict:
    rng = np.random.default_rng([seed, zlib.crc32(repr(kind).encode())])
    rt = true_rt(kind["change"], SWINGS[kind["generation"]], rng)
    reports = epidemic(kind, rt, whole_days(*DELAY, 0), rng)
    truth = rt[-DAYS:]
    daily = reports.astype(float)
    if kind["reports"] == "weekly":
        reports = reports.resample("W-SUN").sum()
        daily[:] = reports.to_numpy().repeat(7) / 7
    began = time.process_time()
    fit = fitted(reports, kind["generation"], seed, sample, delay=DELAY)
    ours = fit.tables["rates"].query("name == 'Rt'").set_index("t").reindex(np.arange(DAYS) + 1)
    theirs, days = cori(daily, kind["generation"]), np.arange(max(14, 2 * kind["generation"]), DAYS - WINDOW)
    held = ((ours["low"] <= truth) & (truth <= ours["high"])).to_numpy()
    return {
        "fracfit": np.abs(ours["median"].to_numpy() - truth)[days].mean(),
        "cori": np.abs(theirs[days + DELAY[0]] - truth[days]).mean(),
        "centred": np.abs(theirs[days + DELAY[0] + WINDOW // 2] - truth[days]).mean(),
        "width": (ours["high"] - ours["low"]).to_numpy()[days].mean(),
        "held": held[ours["median"].notna()].mean(),
        "held_first_week": held[:7].mean(),
        "held_last_week": held[-7:].mean(),
        "seconds": time.process_time() - began,
        "warnings": " ".join(sorted({warning.code for warning in fit.warnings})),
    }


def summary(done: pd.DataFrame) -> pd.DataFrame:
    columns = ["fracfit", "cori", "centred", "width", "held", "held_first_week", "held_last_week", "seconds"]
    groups = {f"{name} {value}": part for name in CLASSES for value, part in done.groupby(name)} | {"all": done}
    table = pd.DataFrame({name: {"epidemics": len(part), **part[columns].mean()} for name, part in groups.items()}).T
    return table.assign(ratio=table["fracfit"] / table["cori"], width_over_error=table["width"] / table["fracfit"])


if __name__ == "__main__":
    every = [dict(zip(CLASSES, values, strict=True)) for values in product(*CLASSES.values())]
    print(summary(trials(__doc__, every, trial)).round(3).to_string())
