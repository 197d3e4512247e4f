"""Is the last day's Rt right when the last week's reports are faulty, and is a real turn still found?

    python benchmarks/faults.py trials.csv [--rounds 1] [--seed 5] [--no-sample]

A round is 20 epidemics whose Rt changes smoothly, reported without delay, with 10 to 5,000 cases a day at the end. Each
is fitted as it is, and with each of these. The settings of fracfit were chosen on seeds 0 to 2, and 100.

    backlog       one of the last seven reports gains 2 to 20 times its usual count
    slip          one of the last seven running totals is off by 1 to 30 days' cases, either way
    incomplete    a case enters the data after a gamma-distributed wait with a mean of 1 to 3 days
    turn          Rt falls by 30 to 60%, or rises by 40 to 100%, 2 to 14 days before the end
    weekly        weekly sums; and the same with a backlog of 1 to 4 weeks' cases in the last
"""

import zlib
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from renewal import DAYS, SWINGS, epidemic, fitted, trials, true_rt
from scipy import stats

CLASSES = {"generation": [3, 6], "last": [10, 50, 200, 1000, 5000], "copy": [1, 2]}
VERSIONS = ["clean", "backlog", "slip", "incomplete", "turn", "weekly", "weekly_backlog"]


def versions(kind: dict, seed: int) -> Iterator[tuple[str, pd.Series, float]]:
    """Each with its true Rt on the last day."""
    key = [seed, zlib.crc32(repr(kind).encode())]
    rng = np.random.default_rng(key)
    rt = true_rt("smooth", 0.6 * SWINGS[kind["generation"]], rng)
    pilot = epidemic(kind | {"cases": 1e5}, rt, np.ones(1), rng)
    kind = kind | {"cases": 1e5 * kind["last"] / pilot.iloc[-7:].mean()}
    clean = epidemic(kind, rt, np.ones(1), np.random.default_rng([*key, 1]))
    usual = max(1, clean.iloc[-7:].mean())
    yield "clean", clean, rt[-1]

    backlog = clean.copy()
    backlog.iloc[-rng.integers(1, 8)] += round(usual * stats.loguniform(2, 20).rvs(random_state=rng))
    yield "backlog", backlog, rt[-1]

    totals = clean.cumsum().rename("total_cases")
    error = rng.choice([-1, 1]) * round(usual * stats.loguniform(1, 30).rvs(random_state=rng))
    totals.iloc[-rng.integers(1, 8)] += error
    yield "slip", totals.clip(0), rt[-1]

    known = stats.gamma(2, scale=rng.uniform(1, 3) / 2).cdf(np.arange(DAYS, 0, -1))
    yield "incomplete", pd.Series(rng.binomial(clean, known), clean.index), rt[-1]

    turned = rt.copy()
    turned[-rng.integers(2, 15) :] *= rng.choice([rng.uniform(0.4, 0.7), rng.uniform(1.4, 2)])
    same_start = kind | {"cases": kind["cases"] * _growth_by(kind, turned) / _growth_by(kind, rt)}
    yield "turn", epidemic(same_start, turned, np.ones(1), rng), turned[-1]

    weekly = clean.resample("W-SUN").sum()
    yield "weekly", weekly.copy(), rt[-1]
    weekly.iloc[-1] += round(7 * usual * rng.uniform(1, 4))
    yield "weekly_backlog", weekly, rt[-1]


def _growth_by(kind: dict, rt: np.ndarray) -> float:
    """The geometric mean of the reports over those of the first weeks."""
    reports = epidemic(kind | {"cases": 1e7}, rt, np.ones(1), np.random.default_rng(0))
    return stats.gmean(reports) / stats.gmean(reports.iloc[:28])


def trial(kind: dict, seed: int, sample: bool) -> dict:
    found = {}
    for name, reports, truth in versions(kind, seed):
        fit = fitted(reports, kind["generation"], seed, sample)
        last = fit.tables["rates"].query("name == 'Rt'").iloc[-1]
        found[f"{name}_error"] = abs(last["median"] - truth)
        found[f"{name}_held"] = last["low"] <= truth <= last["high"]
        found[f"{name}_width"] = last["high"] - last["low"]
        found[f"{name}_aside"] = bool(fit.study.data.series["new_cases"].faults)
    return found


def summary(done: pd.DataFrame) -> pd.DataFrame:
    """The median error and width, the share of bands that hold Rt, and the share of fits that set a report aside."""

    def row(part: pd.DataFrame, names: list[str]) -> dict:
        def every(measure: str) -> np.ndarray:
            return part[[f"{name}_{measure}" for name in names]].to_numpy(float)

        error = np.median(every("error"))
        clean = part["weekly_error" if "weekly" in names[0] else "clean_error"].median()
        shares = {"held": every("held").mean(), "set aside": every("aside").mean()}
        return {"fits": every("held").size, "error": error, "over clean": error / clean, **shares} | {
            "width": np.median(every("width"))
        }

    rows = {name: row(done, [name]) for name in VERSIONS}
    rows |= {f"any fault, {last} a day": row(part, VERSIONS[1:4]) for last, part in done.groupby("last")}
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    kinds = [dict(zip(CLASSES, values, strict=True)) for values in product(*CLASSES.values())]
    print(summary(trials(__doc__, kinds, trial)).round(3).to_string())
