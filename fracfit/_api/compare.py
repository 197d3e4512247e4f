"""`fracfit.compare` and its result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from fracfit._api.effort import checked_effort
from fracfit._api.result import Result
from fracfit._api.rivals import Entrants
from fracfit._api.running import Run
from fracfit._api.values import whole_number
from fracfit._defaults import COMPARE, COMPARED_SOLVERS, COMPARED_TERMS, FIT, SEED, Effort
from fracfit._errors import FracfitError, suggest
from fracfit._inference.compare.comparison import Plan, compare_study
from fracfit._inference.compare.operators import compare_operators
from fracfit._inference.compare.rivals import rank_rivals
from fracfit._parallel import Runner
from fracfit._report.view import View
from fracfit._results.compare import Comparison, OperatorComparison, Ranking
from fracfit._runs.checkpoint import digest, fingerprint
from fracfit._runs.studies import study_text
from fracfit._series.methods import MAX_TERMS
from fracfit._solvers.memory import operator_named
from fracfit._solvers.methods import METHODS
from fracfit._study.load import Data, StudyLike
from fracfit._study.settings import EpidemicSettings, spelling_out_settings
from fracfit._study.study import Study
from fracfit._tables import to_latex


class CompareResult(Result[Comparison | OperatorComparison | Ranking]):
    """A comparison. Its tables are `compare`, `parameters`, `curves`, and for methods `errors` and `costs`."""

    @property
    def draws(self) -> pd.DataFrame:
        """Every method's posterior draws: a column for each estimated parameter, indexed by the solver."""
        if isinstance(self._finding, Ranking):
            raise FracfitError("A ranking keeps no posterior draws. For those of one model, fit it.")
        arrays = dict(self._finding.arrays)
        if not arrays:
            raise FracfitError("This comparison has no posterior draws. Compare again with sampling.")
        names = list(arrays.pop("names"))
        frames = {solver: pd.DataFrame(a.reshape(-1, len(names)), columns=names) for solver, a in arrays.items()}
        return pd.concat(frames, names=["solver", "draw"])

    def to_latex(self) -> str:
        """The fits over the whole window as a LaTeX tabular, for the booktabs package. A ranking has its notes too."""
        from fracfit._report.compare import ranking
        from fracfit._report.compare.operators import main_table
        from fracfit._report.compare.tables import methods_table

        if isinstance(self._finding, Ranking):
            return ranking.latex(self._finding)
        if isinstance(self._finding, OperatorComparison):
            return to_latex(main_table(self._finding))
        return to_latex(methods_table(self._finding))

    @property
    def _view(self) -> View[Any]:
        from fracfit._report import compare
        from fracfit._report.compare import operators, ranking

        if isinstance(self._finding, Ranking):
            return ranking
        return operators if isinstance(self._finding, OperatorComparison) else compare


@spelling_out_settings
def compare(
    study: StudyLike | Data | Sequence[StudyLike],
    *rivals: StudyLike,
    data: Data | None = None,
    ordinary: bool = False,
    overrides: Mapping[str, Any] | None = None,
    population: float | None = None,
    country: str | None = None,
    solvers: Iterable[str] | None = None,
    terms: Iterable[int] | int = COMPARED_TERMS,
    operators: bool = False,
    sample: bool = False,
    drift: bool = False,
    starts: int | None = None,
    ess: int = COMPARE.ess,
    max_steps: int = COMPARE.max_steps,
    solver: str | None = None,
    seed: int = SEED,
    jobs: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Unpack[EpidemicSettings],
) -> CompareResult:
    """Rank rival models on the same data. Or fit one study by several solution methods, or with every operator.

    The methods' fits run one at a time, so that they can be timed.

    Args:
        study: As in `fit`. Or several to rank: a list, or a dictionary by name.
        *rivals: Further ones to rank. A model without data takes those of the first study that has some.
        data: As in `fit`, for every model.
        ordinary: Rank each model that estimates its order with alpha = 1 too.
        overrides: Changes to every model, as `--set` makes them.
        population: As in `fit`.
        country: As in `fit`.
        solvers: By default abm, rpsm, fpsm and ladm.
        terms: Each series method is also tried as a single series with these numbers of terms, unless a rate drifts.
        operators: Compare the operators instead, with each other and with the classical model.
        sample: Take the intervals from each posterior, and not from profile likelihoods. Rivals also get their log
            evidence and their leave-one-out score.
        drift: As in `fit`.
        starts: Of each search. By default as in `fit` for rivals, and half as many for methods and operators.
        ess: As in `fit`.
        max_steps: As in `fit`.
        solver: One more to compare; or, with rivals or `operators`, the one that they all use.
        seed: As in `fit`.
        jobs: As in `fit`.
        out: As in `fit`.
        resume: As in `fit`.
        overwrite: As in `fit`.
        progress: As in `fit`.

    Returns:
        A row for each model, method or operator.
    """
    run = Run(seed, jobs, out, resume, overwrite, progress)
    entrants = Entrants.of([study, *rivals], data)
    is_ranking = ordinary or len(entrants.sources) > 1
    usual = FIT if is_ranking else COMPARE
    effort = checked_effort(usual.starts if starts is None else starts, ess, max_steps)
    load = partial(
        entrants.loaded, drift=drift, overrides=overrides, population=population, country=country, **settings
    )
    if is_ranking:
        if operators or solvers is not None or terms is not COMPARED_TERMS:
            raise FracfitError(
                "--operators, --solvers and --terms are for one study. Leave them out, or give one study and no "
                "--ordinary."
            )
        return _ranking(load(solver), effort, sample, ordinary, run)
    if operators:
        if solvers is not None or sample:
            raise FracfitError(
                "--operators fits with one solver and draws no posterior. Leave out --solvers and --sample."
            )
        (loaded,) = load(solver).values()
        return _operators(loaded, effort.starts, run)
    (loaded,) = load(None).values()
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
        {
            "command": "compare",
            **fingerprint(loaded),
            "number of starts": effort.starts,
            "list of solvers": plan.solvers,
        },
    )


def _ranking(studies: dict[str, Study], effort: Effort, sample: bool, ordinary: bool, run: Run) -> CompareResult:
    texts = {name: study_text(replace(study, spec=study.spec.but(data=None))) for name, study in studies.items()}

    def work(runner: Runner) -> CompareResult:
        ranking = rank_rivals(studies, runner, run.seed, effort, sample, ordinary)
        return CompareResult(ranking.model_copy(update={"models": texts}))

    models = digest([(name, fingerprint(study)) for name, study in studies.items()])
    return run(work, {"command": "compare models", "list of models or data": models, "number of starts": effort.starts})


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
