"""What a study lacks is chosen from its data: the noise, incomplete first reports, sudden changes and closer knots.

Each is an ordinary reason why data can look fractional, or Rt come out wrong. The choice is made by forward selection
on the log marginal likelihood, with every estimated order at 1. Every later fit of the study, at any order, then has
the same noise, start and knots.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.linalg import solve_triangular

from fracfit._errors import FracfitError, SolverError
from fracfit._inference.checks.residuals import follows_the_week, is_correlated
from fracfit._inference.fitted import residuals_of
from fracfit._inference.optimum.knots import carried_over, may_be_refined
from fracfit._inference.optimum.optimise import Optimiser, Peak, Values
from fracfit._inference.optimum.search import check_fittable, first_peak
from fracfit._inference.reports.setting_aside import without_faults
from fracfit._objective.drift.joint import joint_of, smooth_parameters
from fracfit._objective.likelihood import Likelihood
from fracfit._progress import bar
from fracfit._study.build import varied
from fracfit._study.observations import implied_name
from fracfit._study.spec import Spec, estimated
from fracfit._study.study import Study
from fracfit._study.variations import change_times, free_orders, with_knots

EVERYTHING = ("noise", "first_reports", "sudden_changes")
_POSITIVE, _STRONG = 1.0, 3.0  # log Bayes factors, on the scale of Kass and Raftery (1995)
_DAYS_A_PLACE = 5.0  # that the prior of a change's time covers; the choice among such places is paid for too
_MOST_CHANGES = 6
_WORTH_A_FIT = 0.5  # the gain that a change promises while the drift's size and length still make up for it
_MANY_KNOTS = 60  # beyond these, knots are doubled only for a gain of their own
_CORRELATION = estimated(-0.5, 0.9, start=0.3)  # any stronger, and it would compete with the curve


@dataclass(frozen=True)
class Selection:
    """A study with what has been `chosen` so far, and its fit with the estimated orders at 1.

    Attributes:
        stated: The study with its noise and first reports.
        widened: Makes the study that is fitted from that, such as by letting transmission drift.
        spacing, changes: Of the transmission rate's curve: its knots, and the times of the changes that were added.
    """

    stated: Study
    widened: Callable[[Study], Study]
    optimiser: Optimiser
    peak: Peak
    chosen: tuple[str, ...] = ()
    spacing: float | None = None
    changes: tuple[float, ...] = ()

    @property
    def study(self) -> Study:
        return self.optimiser.study

    def applied(self, study: Study) -> Study:
        """Another model of the stated study's data, with the same knots and sudden changes."""
        if not study.curves or self.spacing is None:
            return study
        name = _transmission(self.study)
        return with_knots(study, name if name in _drifting(study) else _transmission(study), self.spacing, self.changes)

    def tried(self, label: str, spec: Spec | None = None, start: Values | None = None, **more: object) -> "Selection":
        """With one more feature: another stated `spec`, or other fields. One that fails has no evidence."""
        try:
            stated = varied(self.stated, spec) if spec else self.stated
            wider = replace(self, stated=stated, chosen=(*self.chosen, label), **more)  # type: ignore[arg-type]
            optimiser = Optimiser(Likelihood.for_search(wider.applied(self.widened(stated))), evidence=True)
        except FracfitError:  # such as too many knots
            return replace(self, peak=Peak({}, -np.inf))
        first = carried_over(self.study, optimiser.study, self.peak.values) | dict(start or {})
        return replace(wider, optimiser=optimiser, peak=optimiser(first, _at_one(optimiser.study)))

    def unless(self, other: "Selection", price: float) -> "Selection":
        """This one, unless the other's log Bayes factor over it exceeds the price."""
        return other if other.peak.log_likelihood > self.peak.log_likelihood + price else self


def select(
    stated: Study, wanted: Collection[str], seed: int, starts: int, widened: Callable[[Study], Study] = lambda s: s
) -> Selection:
    """Choose those of `EVERYTHING` that are `wanted`."""
    optimiser = Optimiser(Likelihood.for_search(widened(stated)), evidence=True)
    found = Selection(stated, widened, optimiser, first_peak(optimiser, _at_one(optimiser.study), seed, starts))
    if not np.isfinite(found.peak.log_likelihood):
        raise SolverError("The model fails at every start with alpha = 1. Give better starts, or narrow the bounds.")
    steps = [step for name, step in _STEPS if name in wanted]
    with bar("Choosing the model", len(steps)) as update:
        for done, step in enumerate(steps, 1):
            found = step(found)
            update(done)
    return found


def as_chosen(study: Study, seed: int, starts: int) -> tuple[Study, list[Values], list[str]]:
    """Without faulty reports, and with what its key `choose` leaves open; starts for its fits; and what was added."""
    study = without_faults(study)
    check_fittable(Likelihood.for_search(study))
    if not (wanted := study.spec.choose):
        return study, [], []
    found = select(study, wanted, seed, starts)
    return found.study, [found.peak.values], list(dict.fromkeys(found.chosen))


def _weekdays(found: Selection) -> Selection:
    """By the test that would otherwise ask the user for them."""
    parts = residuals_of(found.optimiser.likelihood, found.peak.values).groupby("series", sort=False)
    weekly = [name for name, part in parts if name in _unsaid(found, "weekday") and follows_the_week(part)]
    spec = found.stated.spec
    for name in weekly:
        spec = spec.with_series(name, weekday=True)
    return found.unless(found.tried("weekday", spec), -_STRONG) if weekly else found


def _correlation(found: Selection) -> Selection:
    parts = residuals_of(found.optimiser.likelihood, found.peak.values).groupby("series", sort=False)["residual"]
    for name in _unsaid(found, "correlation"):
        spec = found.stated.spec.with_series(name, correlation=True)
        wider = found.tried("correlation", spec.with_parameters({implied_name("correlation", name): _CORRELATION}))
        found = found.unless(wider, 0 if is_correlated(parts.get_group(name).to_numpy()) else _STRONG)
    return found


def _first_reports(found: Selection) -> Selection:
    for name in _unsaid(found, "first_reports"):
        if found.stated.observations[name].is_integrated:
            spec = found.stated.spec.with_series(name, first_reports="incomplete")
            found = found.unless(found.tried("first_reports", spec), _STRONG)
    return found


def _sudden_changes(found: Selection) -> Selection:
    """A change is given knots close enough to draw it."""
    if not found.study.curves:
        return found
    name, may_refine = _transmission(found.study), may_be_refined(found.study)
    curve = next(curve for curve in found.study.curves if curve.name == name)
    closer = curve.spacing / 2 if may_refine and curve.count <= _MANY_KNOTS else curve.spacing
    price = _POSITIVE + np.log(max(1.0, curve.end / _DAYS_A_PLACE))
    for number in count(len(change_times(found.study, name)) + 1):
        time, jump, promised = _likeliest_change(found, name)
        if number > _MOST_CHANGES or not promised > _WORTH_A_FIT:
            break
        start = {found.study.parameters[name].drift.change_of(name, number)[0]: jump}  # type: ignore[union-attr]
        wider = found.tried("sudden_change", start=start, spacing=closer, changes=(*found.changes, time))
        if found.unless(wider, price) is found:
            break
        found = wider
    for _ in range(2 * may_refine):
        curve = next(curve for curve in found.study.curves if curve.name == name)
        if curve.spacing < 2 or curve.count > 2 * _MANY_KNOTS:
            break
        if found is (found := found.unless(found.tried("knots", spacing=curve.spacing / 2), _STRONG)):
            break
    return found


def _likeliest_change(found: Selection, name: str) -> tuple[float, float, float]:
    """Its time, its size and its log Bayes factor, with the model linearised at the fit.

    A change j with the prior N(0, 1) moves the residuals r by j u, once the other unknowns have made up for it as far
    as they can. Its estimate is -u'r / (1 + u'u), and twice its log Bayes factor (u'r)^2 / (1 + u'u) - log(1 + u'u).
    """
    study = found.study
    joint = joint_of(found.optimiser.likelihood, smooth_parameters(study))
    prior = next(prior for prior in joint.priors if prior.curve.name == name)
    times = np.arange(
        study.begin + prior.curve.spacing, prior.curve.end - prior.curve.spacing / 2, prior.curve.spacing / 7
    )
    times = np.array(
        [t for t in times.round(1) if all(abs(t - old) > _DAYS_A_PLACE for old in change_times(study, name))]
    )
    with np.errstate(all="ignore"):
        mode = joint.descend(joint.start(study.row(found.peak.values)[None]), np.inf, 0)
    if not (len(times) and np.isfinite(mode.gain[0])):
        return 0.0, 0.0, 0.0
    first = len(joint.cube) + prior.span.start - len(study.parameters)
    u = -prior.step(times) @ mode.jacobian[0, first : first + prior.curve.count]
    u[:, : joint.likelihood.size] = 0  # the level moves, and the curve stays
    absorbed = solve_triangular(mode.root[0], mode.jacobian[0] @ u.T, lower=True)
    precision, score = 1 + np.square(u).sum(axis=1) - np.square(absorbed).sum(axis=0), u @ mode.points.residuals[0]
    best = int((gains := (score**2 / precision - np.log(precision)) / 2).argmax())
    return float(times[best]), float(-score[best] / precision[best]), float(gains[best])


def _unsaid(found: Selection, key: str) -> list[str]:
    """The series of which the study does not say this."""
    spec = found.stated.spec
    return [] if spec.least_squares else [name for name, seen in spec.observe.items() if getattr(seen, key) is None]


def _at_one(study: Study) -> dict[str, float]:
    return dict.fromkeys(free_orders(study), 1.0)


def _drifting(study: Study) -> list[str]:
    return [curve.name for curve in study.curves]


def _transmission(study: Study) -> str:
    """The drifting parameter that may change suddenly: the transmission rate, or else the first."""
    named = study.spec.transmission
    return named if named and named in _drifting(study) else _drifting(study)[0]


# In this order: a weekly rhythm hides all else, and correlated noise could hide a sudden change.
_STEPS: tuple[tuple[str, Callable[[Selection], Selection]], ...] = (
    ("noise", _weekdays),
    ("first_reports", _first_reports),
    ("sudden_changes", _sudden_changes),
    ("noise", _weekdays),
    ("noise", _correlation),
)
