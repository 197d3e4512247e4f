"""Is Rt's posterior right where transmission drifts, beside a long chain on the exact density?

    python benchmarks/drifting.py --release PATH --references FOLDER [--seed 0]
    python benchmarks/drifting.py --release PATH --references FOLDER over step_down     # only some series

Each series is fitted as a bare data file is, but with alpha = 1. The reference is the sampler of release 0cf1a59, from
the checkout at PATH, run to an effective sample size of 2,000. It is kept in the folder until the series changes.

A day's median is right within 0.2 SD of the reference's, where an SD is the band's width over 3.92, and its band
within 15% of the reference's width. The target for each is 95% of the days. Both tables come from 1,000 draws or so,
which alone moves a median by 0.06 SD, and a width by 4%, or by far more where the band is skewed.
"""

import argparse
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from checkouts import HERE, checkout, python
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import duration, row

import fracfit

FILES = HERE / "tests" / "inference" / "posteriors"
CHOICES = ["noise", "first_reports", "sudden_changes"]  # as for a bare data file
REFERENCE_ESS, REFERENCE_SEED = 2000, 1000
MEDIAN_TARGET, WIDTH_TARGET, DAYS_TARGET = 0.2, 0.15, 0.95
GENERATION = np.diff(stats.gamma(2, scale=4.5).cdf(np.arange(41)))  # 9 days on average, as in `seir`
MAKE_REFERENCE = "import sys; sys.path.append(sys.argv[1]); import drifting; drifting.make_reference(*sys.argv[2:])"


def study_of(data: Any, disease: str | None = None, **options: str) -> fracfit.Study:
    overrides = {"alpha": 1, "choose": CHOICES} | {f"data.{key}": value for key, value in options.items()}
    return fracfit.load_study("seir", overrides, data=data, disease=disease)


def simulated(
    rt: dict[int, float], first: float, seed: int, dispersion: float | None = None, weekly: bool = False
) -> fracfit.Study:
    """A renewal equation from `first` cases a day. Rt runs straight between the given days, and ends on the last."""
    rng = np.random.default_rng(seed)
    days = max(rt)
    means = [first] * len(GENERATION)
    for number in np.interp(np.arange(days), list(rt), list(rt.values())):
        means.append(number * GENERATION[::-1] @ means[-len(GENERATION) :])
    scatter = rng.gamma(dispersion, 1 / dispersion, days) if dispersion else 1
    reports = pd.Series(rng.poisson(np.array(means[-days:]) * scatter), pd.date_range("2021-01-04", periods=days))
    if weekly:
        reports = reports.resample("W-SUN").sum()
    return study_of(pd.DataFrame({"date": reports.index, "new_cases": reports.to_numpy()}))


SERIES: dict[str, Callable[[], fracfit.Study]] = {
    "plateau": partial(study_of, FILES / "plateau.csv"),
    "italy_weekly": partial(study_of, "bundled", country="Italy", start="2020-02-24", interval="week"),
    "ghana_weekly": partial(study_of, "bundled", country="Ghana", interval="week"),
    "italy_daily": partial(study_of, "bundled", "covid-19", country="Italy", start="2020-02-24", end="2020-06-02"),
    "wave": partial(simulated, {0: 2.0, 20: 1.8, 45: 0.7, 60: 0.7}, 40, seed=1, dispersion=30),
    "step_down": partial(simulated, {0: 2.2, 29: 2.2, 30: 0.6, 56: 0.6}, 100, seed=2, dispersion=100),
    "step_up": partial(simulated, {0: 0.8, 27: 0.8, 28: 1.8, 49: 1.8}, 60, seed=3, dispersion=50),
    "small_counts": partial(simulated, {0: 1.5, 20: 1.3, 49: 0.7}, 1.5, seed=4),
    "short": partial(simulated, {0: 1.8, 21: 1.5}, 8, seed=5, dispersion=10),
    "weekly_waves": partial(
        simulated, {0: 1.6, 50: 0.7, 90: 0.8, 130: 1.5, 182: 0.8}, 30, seed=6, dispersion=10, weekly=True
    ),
    "weekly_zeros": partial(simulated, {0: 2.0, 25: 1.4, 50: 0.3, 140: 0.3}, 1, seed=7, weekly=True),
    "zeros_between": partial(simulated, {0: 0.5, 10: 0.2, 32: 0.2, 44: 3.0, 70: 2.5}, 2, seed=8),
    "over": partial(study_of, FILES / "over.csv"),
}


def fitted(study: fracfit.Study, **options: int) -> dict[str, Any]:
    began = time.process_time()
    result = fracfit.fit(study, drift=True, verdict=False, jobs=1, **options)
    seconds = time.process_time() - began
    rt = result.tables["rates"].query("name == 'Rt'")
    columns = {name: rt[name].to_numpy(float) for name in ("t", "median", "low", "high")}
    return columns | {"names": list(result.estimates), "converged": bool(result.converged), "seconds": seconds}


def without_allowances(study: fracfit.Study, **options: int) -> dict[str, Any]:
    """The posterior's own band, which is all that the release gives."""
    with (
        patch("fracfit._inference.rates.with_allowances", lambda study, rows, t, paths, rng: paths),
        patch("fracfit._inference.fit.answer.with_open_end", lambda study, rates, course, rng: rates),
    ):
        return fitted(study, **options)


def make_reference(name: str, file: str) -> None:
    """In the release's process."""
    np.savez(file, **fitted(SERIES[name](), ess=REFERENCE_ESS, seed=REFERENCE_SEED))


def reference_of(name: str, study: fracfit.Study, release: Path, folder: Path) -> dict[str, Any]:
    counts = np.concatenate([series.values for series in study.dataset.series.values()])
    file = folder.resolve() / f"drifting-{name}-{zlib.crc32(counts.astype(float).tobytes()):08x}.npz"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        python(release, folder / "cache", "-c", MAKE_REFERENCE, str(Path(__file__).resolve().parent), name, str(file))
    with np.load(file) as kept:
        return dict(kept)


@dataclass(frozen=True)
class Score:
    """`shifts` are in SDs and `widths` are ratios, for each of the reference's days. A day without Rt is NaN."""

    shifts: pd.Series
    widths: pd.Series
    converged: bool
    seconds: float

    @property
    def medians_right(self) -> float:
        return (self.shifts.abs() <= MEDIAN_TARGET).mean()

    @property
    def widths_right(self) -> float:
        return ((self.widths - 1).abs() <= WIDTH_TARGET).mean()

    @property
    def is_right(self) -> bool:
        return min(self.medians_right, self.widths_right) >= DAYS_TARGET


def band_of(fit: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({"median": fit["median"], "width": fit["high"] - fit["low"]}, index=fit["t"])


def scored(fit: dict[str, Any], reference: dict[str, Any]) -> Score:
    theirs = band_of(reference).dropna().loc[fit["t"][0] :]
    ours = band_of(fit).reindex(theirs.index)
    shifts = (ours["median"] - theirs["median"]) / (theirs["width"] / 3.92)
    return Score(shifts, ours["width"] / theirs["width"], fit["converged"], fit["seconds"])


def remarks(fit: dict[str, Any], reference: dict[str, Any]) -> str:
    """Why the two may differ through no fault of the sampler."""
    texts = [] if reference["converged"] else ["the reference did not converge"]
    if differing := set(fit["names"]) ^ set(reference["names"].tolist()):
        texts.append(f"only one estimates {', '.join(sorted(differing))}")
    return "; ".join(texts)


def show_score(name: str, score: Score, remark: str) -> None:
    row(
        name,
        str(len(score.shifts)),
        f"{score.medians_right:.0%} (at most {score.shifts.abs().max():.2f} SD)",
        f"{score.widths_right:.0%} ({score.widths.min():.2f} to {score.widths.max():.2f})",
        "yes" if score.converged else "no",
        f"{score.seconds:.1f}",
        remark,
    )


def show_totals(scores: list[Score]) -> None:
    days = [len(score.shifts) for score in scores]
    medians = np.average([score.medians_right for score in scores], weights=days)
    widths = np.average([score.widths_right for score in scores], weights=days)
    print(f"\nSeries: {len(scores)}")
    print(f"Converged: {sum(score.converged for score in scores)}")
    print(f"Within both targets: {sum(score.is_right for score in scores)}")
    print(f"Of all {sum(days):,} days, the median is right on {medians:.1%}, and the width on {widths:.1%}")
    print(f"Processor time: {duration(sum(score.seconds for score in scores))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("series", nargs="*", help=f"any of: {', '.join(SERIES)}")
    parser.add_argument("--release", type=checkout, required=True, metavar="PATH")
    parser.add_argument("--references", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-fit", action="store_true", help="only make the references")
    options = parser.parse_args()
    if unknown := set(options.series) - set(SERIES):
        parser.error(f"There is no series {', '.join(unknown)}. Choose from: {', '.join(SERIES)}.")
    studies = {name: SERIES[name]() for name in options.series or SERIES}
    reference_for = partial(reference_of, release=options.release, folder=options.references)
    if options.no_fit:
        for name, study in studies.items():
            reference = reference_for(name, study)
            state = "converged" if reference["converged"] else "unconverged"
            row(name, state, duration(float(reference["seconds"])), ", ".join(reference["names"]))
        return
    row("Series", "Days", "Median right", "Width right", "Converged", "Seconds", "")
    row(*["---"] * 7)
    scores = []
    for name, study in studies.items():
        reference = reference_for(name, study)
        fit = without_allowances(study, seed=options.seed)
        scores.append(scored(fit, reference))
        show_score(name, scores[-1], remarks(fit, reference))
    show_totals(scores)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
