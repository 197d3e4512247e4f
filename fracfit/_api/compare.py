"""`fracfit.compare` and its result."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from fracfit._api.effort import checked_effort
from fracfit._api.result import Result
from fracfit._api.running import Run
from fracfit._api.values import whole_number
from fracfit._defaults import COMPARE, COMPARED_SOLVERS, COMPARED_TERMS, SEED
from fracfit._errors import FracfitError, suggest
from fracfit._inference.compare.comparison import Plan, compare_study
from fracfit._inference.compare.operators import compare_operators
from fracfit._report.view import View
from fracfit._results.compare import Comparison, OperatorComparison
from fracfit._runs.checkpoint import fingerprint
from fracfit._series.methods import MAX_TERMS
from fracfit._solvers.memory import operator_named
from fracfit._solvers.methods import METHODS
from fracfit._study.load import StudyLike, as_study
from fracfit._study.study import Study
from fracfit._tables import to_latex


class CompareResult(Result[Comparison | OperatorComparison]):
    """A comparison. Its tables are `compare`, `parameters`, `curves`, and for methods `errors` and `costs`."""

    @property
    def draws(self) -> pd.DataFrame:
        """Every method's posterior draws: a column for each estimated parameter, indexed by the solver."""
        arrays = dict(self._finding.arrays)
        if not arrays:
            raise FracfitError("This comparison has no posterior draws. Compare again with sampling.")
        names = list(arrays.pop("names"))
        frames = {solver: pd.DataFrame(a.reshape(-1, len(names)), columns=names) for solver, a in arrays.items()}
        return pd.concat(frames, names=["solver", "draw"])

    def to_latex(self) -> str:
        """The fits over the whole window as a LaTeX tabular, for the booktabs package."""
        from fracfit._report.compare.operators import main_table
        from fracfit._report.compare.tables import methods_table

        if isinstance(self._finding, OperatorComparison):
            return to_latex(main_table(self._finding))
        return to_latex(methods_table(self._finding))

    @property
    def _view(self) -> View[Any]:
        from fracfit._report import compare
        from fracfit._report.compare import operators

        return operators if isinstance(self._finding, OperatorComparison) else compare


def compare(
    study: StudyLike,
    *,
    solvers: Iterable[str] | None = None,
    terms: Iterable[int] | int = COMPARED_TERMS,
    operators: bool = False,
    sample: bool = False,
    drift: bool = False,
    starts: int = COMPARE.starts,
    ess: int = COMPARE.ess,
    max_steps: int = COMPARE.max_steps,
    solver: str | None = None,
    seed: int = SEED,
    jobs: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> CompareResult:
    """Fit a study by several solution methods, or with every operator.

    The fits run one at a time, so that they can be timed.

    Args:
        study: As in `fit`.
        solvers: By default abm, rpsm, fpsm and ladm.
        terms: Each series method is also tried as a single series with these numbers of terms, unless a rate drifts.
        operators: Compare the operators instead, with each other and with the classical model.
        sample: Take the intervals from each method's posterior, and not from its profile likelihoods.
        drift: As in `fit`.
        starts: As in `fit`.
        ess: As in `fit`.
        max_steps: As in `fit`.
        solver: One more to compare; or, with `operators`, the one that they all use.
        seed: As in `fit`.
        jobs: As in `fit`.
        out: As in `fit`.
        resume: As in `fit`.
        overwrite: As in `fit`.
        progress: As in `fit`.

    Returns:
        A row for each method or operator.
    """
    run = Run(seed, jobs, out, resume, overwrite, progress)
    if operators:
        if solvers is not None or sample:
            raise FracfitError(
                "--operators fits with one solver and draws no posterior. Leave out --solvers and --sample."
            )
        return _operators(as_study(study, solver, drift), checked_effort(starts, ess, max_steps).starts, run)
    loaded = as_study(study, drift=drift)
    effort = checked_effort(starts, ess, max_steps)
    counts = terms if isinstance(terms, Iterable) else [terms]
    counts = [] if loaded.curves else counts
    plan = Plan(
        _names(loaded, solvers, solver),
        tuple(sorted({whole_number("terms", count, 1, MAX_TERMS) for count in counts})),
        sample,
        effort,
        seed,
    )
    return run(
        lambda runner: CompareResult(compare_study(loaded, runner, plan)),
        {"command": "compare", **fingerprint(loaded), "number of starts": starts, "list of solvers": plan.solvers},
    )


def _operators(study: Study, starts: int, run: Run) -> CompareResult:
    return run(
        lambda runner: CompareResult(compare_operators(study, runner, run.seed, starts)),
        {"command": "compare --operators", **fingerprint(study), "number of starts": starts},
    )


def _names(study: Study, solvers: Iterable[str] | None, added: str | None) -> tuple[str, ...]:
    """The default list also has the study's own solver, and auto where the series methods cannot solve the model."""
    if solvers is None:
        is_needed = study.solver != "auto" or study.model.space or operator_named(study.model.operator).jumps
        solvers = [*COMPARED_SOLVERS, *([study.solver] if is_needed else [])]
    given = [*(solvers.split(",") if isinstance(solvers, str) else solvers), *([added] if added else [])]
    names = tuple(dict.fromkeys(str(name).strip().lower() for name in given))
    for name in names or ("",):
        if name not in METHODS:
            raise FracfitError(f"There is no solver {name!r} to compare. {suggest(name, METHODS)}")
    return names
