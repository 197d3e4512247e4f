"""Profiles of any parameters, and what they show about identifiability."""

from collections.abc import Iterator, Sequence

import pandas as pd

from fracfit._inference.checks import warnings_of
from fracfit._inference.checks.identifiability import flat_directions
from fracfit._inference.fitted import Fitted, optimum_summary
from fracfit._inference.optimum.maximum import Maximum, maximise
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._inference.optimum.profile import DROP_95, Profile, profile
from fracfit._inference.optimum.search import SAME_LIKELIHOOD
from fracfit._inference.selection import as_chosen
from fracfit._objective.hypercube import Hypercube
from fracfit._parallel import Runner
from fracfit._progress import bar
from fracfit._results.profile import Profiles, ProfileTables
from fracfit._study.study import Study


def profile_study(study: Study, names: Sequence[str], runner: Runner, seed: int, starts: int) -> Profiles:
    study, hints, _ = as_chosen(study, seed, starts)
    maximum = maximise(study, runner, seed, starts, hints, depth=0)
    profiles = _profiles(maximum, names, runner)
    highest = max((curve.best for curve in profiles), key=lambda peak: peak.log_likelihood)
    if highest.log_likelihood > maximum.best.log_likelihood + SAME_LIKELIHOOD:
        maximum = maximise(study, runner, seed, starts, [highest.values], depth=0)
        profiles = _profiles(maximum, names, runner)
    summary = pd.DataFrame([_row(study, maximum, curve) for curve in profiles])
    points = pd.concat([pd.DataFrame({"parameter": c.name} | c.points()) for c in profiles], ignore_index=True)
    fit = Fitted.of(maximum, None, seed)
    return Profiles(
        **dict(optimum_summary(maximum.best)),
        interval_drop=DROP_95,
        flat_directions=flat_directions(fit),
        pieces={curve.name: pieces for curve in profiles if len(pieces := curve.pieces()) > 1},
        warnings=warnings_of(fit),
        seed=seed,
        study=study,
        tables=ProfileTables(profile=summary, points=points),
    )


def _profiles(maximum: Maximum, names: Sequence[str], runner: Runner) -> list[Profile]:
    optimiser = Optimiser(maximum.likelihood)
    with bar("Profiling", len(names)) as update:
        return runner.map(profile, [(optimiser, name, maximum.peaks) for name in names], update=update)


def _row(study: Study, maximum: Maximum, curve: Profile) -> dict[str, object]:
    low, high = curve.interval()
    open_sides = list(_open_sides(study, curve))
    status = ("yes", f"no {open_sides[0] if open_sides else ''} limit", "no")[len(open_sides)]
    if status == "yes" and _leans_on_a_bound(study, curve):
        status = "by another's bound"
    estimate = maximum.best.values[curve.name]
    return {"parameter": curve.name, "estimate": estimate, "low": low, "high": high, "determined": status}


def _leans_on_a_bound(study: Study, curve: Profile) -> bool:
    """Whether another parameter is on a bound where the interval ends. Zero is a real bound, as is an order of 1."""
    cube, others = Hypercube(study), set(study.free) - study.noise_parameters - {curve.name}
    for peak in curve.beyond():
        for name in others.intersection(cube.on_bound(peak.values)):
            low, high = study.parameters[name].bounds
            bound = low if peak.values[name] - low < high - peak.values[name] else high
            if bound != 0 and not (bound == 1 and name in study.orders):
                return True
    return False


def _open_sides(study: Study, curve: Profile) -> Iterator[str]:
    """The sides on which the interval runs into a bound. An order's bound of 1 is real, unless both sides are open."""
    low, high = curve.interval()
    if low == curve.bounds[0]:
        yield "lower"
    if high == curve.bounds[1] and (curve.name not in study.orders or high < 1 or low == curve.bounds[0]):
        yield "upper"
