"""Memory and time to read one country from a 150 MB file in the compact layout of Our World in Data.

The file is synthetic. Each reading runs in a process of its own; the times leave out the imports, and the memory
includes them. Run: python benchmarks/owid_file.py
"""

import argparse
import datetime as dt
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pycountry

DAYS = 2200
BEFORE_CODE = 45  # numeric columns between new_cases and code
AFTER_POPULATION = 9
READERS = {
    "fracfit": ("from fracfit._loaders.frames import load_data", "load_data(path, 'new_cases', country='GHA')"),
    "pandas": ("import pandas", "pandas.read_csv(path)"),
}
MEASURE = """
import json, resource, sys, time
{}
path, began = sys.argv[1], time.perf_counter()
rows = len({})
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([time.perf_counter() - began, peak / 1e6, rows]))
"""


def write_file(path: Path, megabytes: float) -> None:
    """One row a day for each country, with as many of the 61 cells filled as gives the size."""
    rng = np.random.default_rng(1)
    names = {country.name.split(",")[0]: country.alpha_3 for country in pycountry.countries}
    filled = min(max(round((megabytes * 1e6 / len(names) / DAYS - 145) / 7.9), 0), BEFORE_CODE)
    header = ["country", "date", "total_cases", "new_cases", *(f"metric_{n}" for n in range(BEFORE_CODE))]
    header += ["code", "continent", "population", *(f"fact_{n}" for n in range(AFTER_POPULATION))]
    dates = [dt.date(2020, 1, 1) + dt.timedelta(day) for day in range(DAYS)]
    metrics = [numbers(rng, filled) + "," * (BEFORE_CODE - filled) for _ in dates]
    with path.open("w", encoding="utf-8") as file:
        print(*header, sep=",", file=file)
        for name, code in names.items():
            cases, facts = rng.poisson(200, DAYS), f"{code},Earth,30000000,{numbers(rng, AFTER_POPULATION, 1)}"
            rows = zip(dates, cases.cumsum(), cases, metrics, strict=True)
            file.writelines(f"{name},{date},{total},{new},{rest},{facts}\n" for date, total, new, rest in rows)


def numbers(rng: np.random.Generator, count: int, decimals: int = 4) -> str:
    return ",".join(f"{value:.{decimals}f}" for value in rng.uniform(0, 1000, count))


def measure(reader: str, path: Path, cache: Path) -> tuple[float, float, int]:
    """Seconds, peak megabytes and rows."""
    command = [sys.executable, "-c", MEASURE.format(*READERS[reader]), str(path)]
    done = subprocess.run(
        command, env=os.environ | {"FRACFIT_CACHE_DIR": str(cache)}, stdout=subprocess.PIPE, check=True
    )
    return tuple(json.loads(done.stdout))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=150)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of these is reported")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "compact.csv"
        write_file(path, options.megabytes)
        print(f"File: {path.stat().st_size / 1e6:.0f} MB")
        caches = [Path(scratch) / f"cache{repeat}" for repeat in range(options.repeats)]
        whole, first, second = (
            min(measure(reader, path, cache) for cache in caches) for reader in ("pandas", "fracfit", "fracfit")
        )
    for label, (seconds, peak, rows) in {"pandas.read_csv": whole, "first load": first, "second load": second}.items():
        print(f"{label:<16}{seconds:6.2f} s {peak:6.0f} MB at peak {rows:9,} rows")
    print(f"First load / pandas.read_csv: {first[0] / whole[0]:.2f}")
    return 0 if first[0] <= whole[0] and first[1] < 300 and first[2] == second[2] == DAYS else 1


if __name__ == "__main__":
    sys.exit(main())
