"""How often a column headed `cases` is read rightly, when it holds new counts and when it holds running totals.

Each table is one place's days from a random SIR epidemic, cut off before or after its peak, with negative binomial
noise; totals have a downward correction on 4% of days. Run: python benchmarks/totals.py
"""

from collections import Counter

import numpy as np
import pandas as pd

from fracfit import FracfitError, load_data

TABLES = 300  # for each row of the output
OUTCOMES = ("right", "right, with a doubt", "stopped", "wrong, with a warning", "wrong")


def epidemic(rng: np.random.Generator, days: int) -> np.ndarray:
    people, recovery = 10 ** rng.uniform(3, 6.5), rng.uniform(0.1, 0.4)
    contact, infected, new = recovery * rng.uniform(1.2, 3), 10 ** rng.uniform(-3.5, -2), []
    susceptible = 1 - infected
    for _ in range(days):
        new.append(susceptible * -np.expm1(-contact * infected))
        susceptible, infected = susceptible - new[-1], infected * (1 - recovery) + new[-1]
    size = rng.choice([3, 10, 50, 1e6])
    return rng.negative_binomial(size, size / (size + people * np.array(new))).astype(float)


def outcome(rng: np.random.Generator, days: int, as_totals: bool) -> str:
    values = epidemic(rng, days)
    if as_totals:
        values = np.where(rng.random(days) < 0.04, -np.round(values * rng.random(days)), values).cumsum().clip(0)
    try:
        facts = load_data(pd.DataFrame({"date": pd.date_range("2021-03-01", periods=days), "cases": values})).attrs
    except FracfitError:
        return "stopped"
    doubt = any("cumulative" in warning for warning in facts["warnings"])
    if any("differenced" in note for note in facts["notes"]) == as_totals:
        return "right, with a doubt" if doubt else "right"
    return "wrong, with a warning" if doubt else "wrong"


def main() -> None:
    rng, rows = np.random.default_rng(8), {}
    for held in ("new counts", "totals"):
        for days in (10, 20, 40, 100):
            found = Counter(outcome(rng, days, held == "totals") for _ in range(TABLES))
            rows[held, days] = [found[name] for name in OUTCOMES]
    print(pd.DataFrame(rows, OUTCOMES).T.to_string())


if __name__ == "__main__":
    main()
