"""Whether a fit hangs on the spacing of its knots: it is repeated with twice as many."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fracfit._arrays import Array
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._objective.drift.joint import joint_of
from fracfit._objective.likelihood import Likelihood
from fracfit._study.study import Study
from fracfit._study.variations import change_times, with_knots

_GAIN = 5.0  # in log-likelihood, for each hundred knots or fewer
_SHIFT = 0.5  # standard errors: less than this hardly moves a band
_STEPS = 3  # of the optimiser, which starts next to its optimum
_MOST = 120  # knots, beyond which twice as many would take minutes


@dataclass(frozen=True)
class Finer:
    """The best fit on closer knots, as `values`, with the log-likelihood that it gains.

    `shift` is how far the curves move: the root mean square over time, in standard errors, of the one that moves most.
    """

    values: dict[str, float]
    gain: float
    shift: float
    knots: int
    has_changes: bool

    @property
    def is_settled(self) -> bool:
        """A sudden change is as sharp as its knots allow, so a curve that has one always moves."""
        return (self.has_changes or self.shift <= _SHIFT) and self.gain <= _GAIN * max(1, self.knots / 100)


def on_closer_knots(likelihood: Likelihood, values: Mapping[str, float], log_likelihood: float) -> Finer:
    study = likelihood.study
    closer = replace(likelihood, study=halved(study))
    times, start = _times(study), carried_over(study, closer.study, values)
    peak = Optimiser(closer)(start, precision=0.05, steps=_STEPS)
    # The other parameters may slide along a ridge and take the curve with them, so the curves are compared at `values`.
    shift = _shift(closer, start, times[times >= study.begin])
    knots, has_changes = sum(c.count for c in study.curves), any(change_times(study, c.name) for c in study.curves)
    return Finer(peak.values, peak.log_likelihood - log_likelihood, shift, knots, has_changes)


def carried_over(old: Study, new: Study, values: Mapping[str, float]) -> dict[str, float]:
    """A fit of one study as a start for another, whose curves may have other knots."""
    start, times = {name: values[name] for name in old.parameters}, _times(old)
    for before, curve in ((a, b) for a in old.curves for b in new.curves if a.name == b.name):
        x = before.basis(times) @ [values[name] for name in before.coefficients]
        start |= zip(curve.coefficients, np.linalg.lstsq(curve.basis(times), x, rcond=1e-6)[0].tolist(), strict=True)
    return start


def halved(study: Study) -> Study:
    """The study with twice the knots."""
    for curve in study.curves:
        study = with_knots(study, curve.name, curve.spacing / 2)
    return study


def may_be_refined(study: Study) -> bool:
    """Not where the user chose the spacing, nor where the fit would then take many minutes."""
    is_chosen = any(study.entry(curve.name).curve.spacing for curve in study.curves)
    return not is_chosen and min(c.spacing for c in study.curves) >= 2 and sum(c.count for c in study.curves) <= _MOST


def _times(study: Study) -> Array:
    return np.linspace(0, study.dataset.days, min(4 * study.dataset.days, 4000))


def _shift(likelihood: Likelihood, start: Mapping[str, float], times: Array) -> float:
    joint = joint_of(likelihood)
    with np.errstate(all="ignore"):
        points = joint.start(likelihood.study.row(start)[None])
        mode = joint.descend(points, 1e-3, 20)
        if not np.isfinite(mode.gain[0]):
            return np.inf
    inverse, first, shifts = np.linalg.inv(mode.root[0]), 0, []
    for curve in likelihood.study.curves:
        basis, own = curve.basis(times), slice(first, first := first + curve.count)
        moved = basis @ (mode.points.x - points.x)[0, own]
        shifts.append(np.sqrt(np.mean(moved**2 / np.square(basis @ inverse[:, own].T).sum(axis=1))))
    return float(max(shifts))
