"""`fracfit.sweep` and `fracfit.sensitivity`: a study or a fit, solved again with other parameters."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from fracfit._api.result import Result
from fracfit._api.running import Run
from fracfit._api.trajectories import fit_in, grid_of, trajectory, warnings_of, with_curves
from fracfit._api.values import Rows, whole_number
from fracfit._arrays import Array
from fracfit._defaults import DAYS_BETWEEN_ROWS, SEED, SIMULATION_TOLERANCE
from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError, SolverError
from fracfit._inference.forecast.draws import drifted_on
from fracfit._inference.sensitivity.outcomes import Outcomes
from fracfit._parallel import Runner, generator
from fracfit._report.view import View
from fracfit._results.fit import Fit
from fracfit._results.sensitivity import Sensitivity, Sweep, SweepTables, column_of
from fracfit._runs.checkpoint import digest, fingerprint
from fracfit._study.load import StudyLike, as_study
from fracfit._study.study import Study
from fracfit._study.variations import with_values

SAMPLES = 1024  # a power of two, as a Sobol sequence needs
_DAYS_WITHOUT_DATA = 200  # long enough for a usual wave to pass
_MOST_VALUES = 100  # of one parameter: a figure cannot tell more curves apart
_MAP = 33  # points along each side: about a thousand solves
_MAP_WITH_SPACE = 9  # each solve costs far more
_TOLERANCE = 1e-4  # of a sample's solves, which is far below the error of sampling


class SweepResult(Result[Sweep]):
    """A sweep. Its table `outcomes` has R0, the peak, its time and the total for each value, or each pair of values.

    One parameter also gives `trajectories`, the main table, and `curves`. Two give `map`, the outcomes on a finer grid.
    """

    @property
    def _view(self) -> View[Sweep]:
        from fracfit._report import sweep

        return sweep


class SensitivityResult(Result[Sensitivity]):
    """A sensitivity analysis. Its tables are `indices`, `outcomes`, `ranges` and `sample`, the Latin hypercube."""

    @property
    def _view(self) -> View[Sensitivity]:
        from fracfit._report import sensitivity

        return sensitivity


def sweep(
    study: StudyLike | Result,
    parameters: Mapping[str, Sequence[float | dt.date | str]],
    days: float | None = None,
    *,
    of: str | None = None,
    every: float = DAYS_BETWEEN_ROWS,
    values: Mapping[str, float] | None = None,
    solver: str | None = None,
    tolerance: float = SIMULATION_TOLERANCE,
    jobs: int | None = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> SweepResult:
    """Solve for several values of one parameter, or map the outcomes over two. Nothing is fitted again.

    Args:
        study: A study; or a fit's result or folder, whose other parameters keep their estimates.
        parameters: One or two parameters with their values, as `{"beta": [0.2, 0.3, 0.4]}`. One that is a formula, a
            covariate or drifting is held constant at each value.
        days: How long, in the study's unit of time. By default the data's window, or 200.
        of: The state or observed series whose peak and total are taken. By default, the infected people.
        every: The time between the rows of a trajectory.
        values: Other parameters to change.
        solver: In place of the study's.
        tolerance: The error allowed, as a share of each state's largest value.
        jobs: The cores to use; None for all.
        out: A folder for the tables, the figures and the report.
        overwrite: Whether to replace a run in `out`.

    Returns:
        The tables and the figure.
    """
    if not isinstance(parameters, Mapping) or not 1 <= len(parameters) <= 2:
        raise FracfitError("A sweep takes one parameter, or two for a map, as in --sweep beta=0.2,0.3,0.4.")
    base = _Baseline.of(study, solver, values or {}, days, list(parameters))
    swept = {name: _swept(base.steady, name, given, len(parameters)) for name, given in parameters.items()}
    outcomes = base.outcomes({name: float(np.median(each)) for name, each in swept.items()}, of, tolerance)

    def table(grids: Mapping[str, Any], runner: Runner) -> pd.DataFrame:
        sets = dict(zip(grids, (mesh.ravel() for mesh in np.meshgrid(*grids.values(), indexing="ij")), strict=True))
        return pd.DataFrame(sets).rename(columns=column_of).join(outcomes(sets, runner))

    def work(runner: Runner) -> SweepResult:
        side = _MAP_WITH_SPACE if base.steady.model.space else _MAP
        if len(swept) == 1:
            more = _trajectories(base, outcomes, swept, every)
        else:
            more = {"map": table({name: _spanning(each, side) for name, each in swept.items()}, runner)}
        tables = SweepTables(outcomes=table(swept, runner), **more)
        warnings = [*base.warnings(outcomes, swept), *outcomes.warnings(more.get("map", tables.outcomes))]
        shared = base.described(outcomes, swept)
        return SweepResult(Sweep(swept=swept, tables=tables, warnings=warnings, seed=SEED, **shared))

    return Run(SEED, jobs, out, False, overwrite, False)(work, {"command": "sweep"})


def sensitivity(
    study: StudyLike | Result,
    days: float | None = None,
    *,
    vary: Mapping[str, Sequence[float | dt.date | str]] | None = None,
    spread: float | None = None,
    of: str | None = None,
    samples: int = SAMPLES,
    values: Mapping[str, float] | None = None,
    solver: str | None = None,
    seed: int = SEED,
    jobs: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> SensitivityResult:
    """Rank the parameters by their effect on R0, the peak, its time and the total: PRCC and Sobol indices.

    Args:
        study: A study, whose estimated parameters range over their priors within their bounds; or a fit's result or
            folder, whose parameters range over their marginal posteriors.
        days: How long, in the study's unit of time. By default the data's window, or 200.
        vary: Uniform ranges, as `{"gamma": (0.1, 0.5)}`, for fixed parameters or in place of the ranges above.
        spread: Also vary each parameter without a range by this share of its value, either way; but not the population.
        of: The state or observed series whose peak and total are taken. By default, the infected people.
        samples: The size of the Latin hypercube, and of the Sobol sample. A power of 2.
        values: Parameters to hold at these values.
        solver: In place of the study's.
        seed: The same seed gives the same result.
        jobs: The cores to use; by default all.
        out: A folder for the tables, the figures and the report.
        resume: Whether to continue the run in `out`.
        overwrite: Whether to replace it.
        progress: Whether to show progress bars.

    Returns:
        The indices, each with a 95% bootstrap interval. A parameter has no row for an outcome that it cannot change.
    """
    from fracfit._inference.sensitivity.indices import RESAMPLES
    from fracfit._inference.sensitivity.ranking import Range, ranked

    samples = whole_number("samples", samples, 64, 2**16)
    vary = vary or {}
    if samples & (samples - 1):
        raise FracfitError(f"A Sobol sample's size is a power of 2. Use --samples {2 ** samples.bit_length()}.")
    if not isinstance(vary, Mapping):
        raise FracfitError('Give the ranges by name, such as {"gamma": (0.1, 0.5)}.')
    base = _Baseline.of(study, solver, values or {}, days, list(vary))
    acting = [name for name in base.outcomes({}, of, _TOLERANCE).acting if name not in base.chosen]
    joint = base.posterior(samples, generator(seed, "posterior"), list(vary))
    ranges = {name: Range.of_draws(joint[name]) for name in acting if name in joint and np.ptp(joint[name]) > 0}
    if not base.fit:
        ranges = {name: Range.of_prior(prior) for name in acting if (prior := base.steady.parameters[name].prior)}
    ranges |= {name: Range.uniform(*ends) for name, ends in base.open_orders().items() if name in acting}
    ranges |= {name: Range.uniform(*_ends(base.steady, name, given)) for name, given in vary.items()}
    ranges |= {name: Range.uniform(*ends) for name, ends in _around(base, acting, spread) if name not in ranges}
    if not ranges:
        raise FracfitError(
            f"No parameter has {'a posterior' if base.fit else 'bounds'} to range over. Vary them all by a share of "
            "their values, as in --spread 0.2, or give ranges with --vary NAME=LOW,HIGH."
        )
    outcomes = base.outcomes({name: float(one.at(0.5)) for name, one in ranges.items()}, of, _TOLERANCE)

    def work(runner: Runner) -> SensitivityResult:
        tables, warnings = ranked(outcomes, ranges, joint, samples, runner, seed)
        if base.fit and base.fit.is_unconverged:
            cause = "The fit's sampler did not converge, so the ranges may be wrong."
            warnings.append(Diagnostic("ranges_unconverged", cause, "Extend the fit with --resume and --max-steps."))
        shared = base.described(outcomes, ranges)
        shared.update(warnings=[*base.warnings(outcomes, ranges), *warnings])
        return SensitivityResult(Sensitivity(samples=samples, resamples=RESAMPLES, tables=tables, seed=seed, **shared))

    asked = digest([outcomes.values, {name: one.values for name, one in ranges.items()}, base.end, of, samples])
    identity: dict[str, object] = {
        "command": "sensitivity",
        **fingerprint(base.steady),
        "choice of ranges, days and samples": asked,
    }
    return Run(seed, jobs, out, resume, overwrite, progress)(work, identity)


@dataclass(frozen=True, eq=False)
class _Baseline:
    """What is varied from. `solved` is the `steady` study with a fit's curves, and `values` has all its columns.

    `fit` is the part of the `whole` one that its R0 and its rates come from.
    """

    whole: Fit | None
    fit: Fit | None
    steady: Study
    solved: Study
    values: dict[str, float]
    chosen: dict[str, float]
    end: float

    @classmethod
    def of(
        cls, source: Any, solver: str | None, chosen: Mapping[str, float], days: float | None, varied: list[str]
    ) -> "_Baseline":
        """Each of the `varied` parameters becomes a plain number, whatever it was."""
        whole = fit_in(source)
        fit = whole and whole.answer
        study = as_study(fit.study if fit else cast(StudyLike, source), solver)
        Rows(study)(chosen)
        for name in (name for name in varied if name in chosen):
            raise FracfitError(f"{name} is both set and varied. Leave one out.")
        if formulas := [name for name in varied if name in (*study.model.definitions, *study.model.covariates)]:
            study = with_values(study, dict.fromkeys(formulas, 1.0))
        steady = study.steady()
        default = None if study.data else _DAYS_WITHOUT_DATA
        end = float(grid_of(steady, default if days is None else days, DAYS_BETWEEN_ROWS)[-1])
        known = steady.values | (fit.estimates if fit else {}) | dict(chosen)
        values = {name: known[name] for name in steady.parameters}
        if not (fit and fit.drift):
            return cls(whole, fit, steady, steady, values, dict(chosen), end)
        solved, row = with_curves(fit, steady, values, end, [*chosen, *varied])
        values = dict(zip(solved.columns, row[0].tolist(), strict=True))
        return cls(whole, fit, steady, solved, values | _levels(fit, solved, values), dict(chosen), end)

    def outcomes(self, middle: dict[str, float], of: str | None, tolerance: float) -> Outcomes:
        drifting = {curve.name for curve in self.solved.curves}
        values = self.values | {name: value for name, value in middle.items() if name not in drifting}
        outcomes = Outcomes(self.solved, values, float(self.solved.clock.days(self.end)), of, tolerance)
        for name in middle:
            outcomes.check_acts(name)
        return outcomes

    def posterior(self, count: int, rng: np.random.Generator, but: list[str]) -> dict[str, Array]:
        """Draws of a fit's columns, without those that the user gave."""
        if not (self.fit and (posterior := self.fit.posterior)):
            return {}
        drawn = {name: x for name, x in posterior.subset(count, rng).items() if name not in (*self.chosen, *but)}
        if self.solved.curves:
            past = replace(self.solved, data=self.steady.data)
            rows = drifted_on(past, self.solved, past.row(self.values | drawn), None)
            columns = dict(zip(self.solved.columns, rows.T, strict=True))
            drawn |= {name: columns[name] for curve in self.solved.curves for name in curve.coefficients}
            drawn |= _levels(self.fit, self.solved, columns)
        drawn |= {name: np.ones(count) for name in self.open_orders() if name not in (*self.chosen, *but)}
        return {name: draws for name, draws in drawn.items() if name in self.values}

    def open_orders(self) -> dict[str, tuple[float, float]]:
        """Where the answer has the orders at 1, what the data still allow them to be."""
        if not (self.whole and self.whole.is_ordinary and self.whole.is_sampled):
            return {}
        spans = {
            name: self.whole.order.interval if self.whole.order else self.whole.span(name) for name in self.whole.orders
        }
        return {name: (low, 1.0) for name, (low, _) in spans.items() if low is not None and low < 1}

    def described(self, outcomes: Outcomes, varied: Mapping[str, Any]) -> dict[str, Any]:
        drifting = {curve.name for curve in self.solved.curves}
        held = {name: self.values[name] for name in outcomes.acting if name not in (*varied, *drifting)}
        curve = dict(zip(("curve", "curve_kind"), outcomes.curve[:2], strict=True))
        return curve | {"study": self.steady, "end": self.end, "held": held, "from_fit": self.fit is not None}

    def warnings(self, outcomes: Outcomes, varied: Mapping[str, Any]) -> Iterator[Diagnostic]:
        given = [name for name in self.steady.parameters if self.fit or name in (*self.chosen, *varied)]
        yield from warnings_of(self.steady, {name: outcomes.values[name] for name in given}, self.end, self.solved)
        if self.whole and self.whole.is_ordinary:
            cause = (
                f"Memory was not established, so this starts from the fit with {self.whole.rival_name}, as its Rt does."
            )
            if any(name in varied for name in self.whole.orders):
                cause += " Nothing is fitted again at other orders."
            yield Diagnostic("from_ordinary_fit", cause, severity="note")
        if self.fit and self.fit.misfit:
            cause = f"The fit does not follow {', '.join(self.fit.misfit)}, so this describes the model, not the data."
            yield Diagnostic("from_misfit", cause, series=self.fit.misfit)
        for curve in self.fit.study.curves if self.fit else ():
            if all(other.name != curve.name for other in self.solved.curves):
                cause = f"{curve.name} drifts in the fit, but is held constant here."
            elif curve.name in varied:
                cause = f"{curve.name} drifts in the fit. Its curve keeps its shape, and only its mean level is varied."
            else:
                continue
            yield Diagnostic("drift_changed", cause, severity="note", parameters=[curve.name])


def _levels(fit: Fit, solved: Study, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Each curve's mean level over the data, on its own logit scale."""
    curves = [curve for curve in fit.study.curves if any(curve.name == kept.name for kept in solved.curves)]
    return {one.name: one.value(np.mean([columns[name] for name in one.coefficients], axis=0)) for one in curves}


def _numbers(study: Study, name: str, given: Any) -> list[float]:
    """Dates become times."""
    numbers = []
    for item in given if np.ndim(given) == 1 else [given]:
        try:
            if not isinstance(item, Real) and study.clock.start:
                item = study.clock.t((dt.date.fromisoformat(str(item)) - study.clock.start).days)
        except ValueError:
            pass
        if isinstance(item, bool) or not isinstance(item, Real) or not math.isfinite(item):
            dates = ", or dates such as 2020-03-09" if study.clock.start else ""
            raise FracfitError(f"{name} is given {item!r:.60}. Give finite numbers with a decimal point{dates}.")
        if name in study.orders and not 0 < float(item) <= 1:
            raise FracfitError(f"{name} is given {item:g}, but an order must lie in 0 < alpha <= 1. Change it.")
        numbers.append(float(item))
    return numbers


def _swept(study: Study, name: str, given: Any, least: int) -> list[float]:
    values = list(dict.fromkeys(_numbers(study, name, given)))
    if not least <= len(values) <= _MOST_VALUES:
        raise FracfitError(f"Give {name} from {least} to {_MOST_VALUES} different values, not {len(values)}.")
    return values


def _ends(study: Study, name: str, given: Any) -> list[float]:
    ends = _numbers(study, name, given)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise FracfitError(f"The range of {name} should be two rising numbers, as in --vary {name}=0.1,0.5.")
    return ends


def _around(base: _Baseline, names: list[str], spread: float | None) -> Iterator[tuple[str, list[float]]]:
    """An order stays at or below 1. A zero and a date have no share to vary by, and the population is known."""
    if spread is not None and not (isinstance(spread, Real) and 0 < spread < 1):
        raise FracfitError(f"spread is {spread!r}. Give a share between 0 and 1, as in 0.2 for 20%.")
    for name in (name for name in names if name != base.steady.spec.population_size):
        if spread and (value := base.values[name]) and not base.steady.parameters[name].is_date:
            low, high = sorted([value * (1 - spread), value * (1 + spread)])
            yield name, [low, min(high, 1) if name in base.steady.orders else high]


def _spanning(values: list[float], count: int) -> Array:
    """Evenly on a logarithmic scale, if the values are far apart."""
    low, high = min(values), max(values)
    return np.geomspace(low, high, count) if 0 < 30 * low <= high else np.linspace(low, high, count)


def _trajectories(
    base: _Baseline, outcomes: Outcomes, swept: dict[str, list[float]], every: float
) -> dict[str, pd.DataFrame]:
    """Tables keep their times in days."""
    ((name, values),) = swept.items()
    grid = grid_of(base.steady, base.end, every)
    frames = []
    for value in values:
        try:
            frames.append(trajectory(base.solved, base.values | {name: value}, grid, outcomes.tolerance))
        except SolverError as error:
            raise SolverError(f"With {name} = {value:g}: {error}") from None
        frames[-1].insert(0, column_of(name), value)
    curves = outcomes.curves({name: np.array(values)})
    times = {column_of(name): np.repeat(values, len(outcomes.days)), "t": np.tile(outcomes.days, len(values))}
    table = pd.concat(frames, ignore_index=True)
    days = base.steady.clock.days(table["t"])
    return {"trajectories": table.assign(t=days), "curves": pd.DataFrame(times | {"curve": curves.ravel()})}
