"""`fracfit compare`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import fracfit
from fracfit._cli.options import Drift, Ess, MaxSteps, RunOptions, StudyOptions, only_series, overrides_of
from fracfit._cli.output import describe_data, show
from fracfit._cli.panels import DATA, EFFORT
from fracfit._defaults import COMPARE, COMPARED_SOLVERS, COMPARED_TERMS, FIT
from fracfit._errors import FracfitError
from fracfit._progress import shown

if TYPE_CHECKING:
    from fracfit._study.study import Study

_TERMS = ",".join(map(str, COMPARED_TERMS))
_Studies = Annotated[
    list[str],
    Argument(
        help="Study files, or bundled studies or models, to rank; one may be the data. With one study, its solvers."
    ),
]
_Models = Annotated[list[str] | None, Option(help="A model for a data file; may be repeated.", rich_help_panel=DATA)]


@dataclass(frozen=True)
class Rivals(StudyOptions):
    """A study's options, which apply to each of several."""

    study: _Studies  # type: ignore[assignment]
    model: _Models = None  # type: ignore[assignment]

    def studies(self) -> dict[str, "Study"]:
        """By name. The steps taken on the data are listed once for each different table."""
        from fracfit._api.rivals import Entrants

        models = self.model or []
        if len(self.study) == 1 and len(models) <= 1:
            shared: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(StudyOptions)}
            shared.update(study=self.study[0], model=next(iter(models), None))
            study = StudyOptions(**shared).load()
            return {Path(models[0]).stem if models else study.name: study}
        entrants = Entrants.of([*self.study, *models], None)
        overrides = overrides_of(self)
        if self.series:
            overrides["data.columns"] = {only_series(entrants.in_turn[0][1]): self.series}
        with shown(True):
            studies = entrants.loaded(self.solver, False, overrides, **self._epidemic())
        for study in {(one.dataset.provenance, one.dataset.notes): one for one in studies.values()}.values():
            describe_data(study)
        return studies


def compare(
    source: Rivals,
    run: RunOptions,
    ordinary: Annotated[
        bool, Option("--ordinary", help="Rank each model that estimates its order with alpha = 1 too.")
    ] = False,
    solvers: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="The methods to compare; --solver adds one, such as hpm.",
            show_default=",".join(COMPARED_SOLVERS),
        ),
    ] = None,
    terms: Annotated[str, Option(metavar="N,N", help="The lengths of single series to try, or none.")] = _TERMS,
    operators: Annotated[
        bool, Option("--operators", help="Compare the operators and the classical model instead.")
    ] = False,
    sample: Annotated[
        bool, Option(help="Draw each posterior. Models get their evidence and leave-one-out score.")
    ] = False,
    drift: Drift = False,
    starts: Annotated[
        int | None,
        Option(
            help="Starts of each search.",
            show_default=f"{FIT.starts} for models, {COMPARE.starts} for solvers and operators",
            rich_help_panel=EFFORT,
        ),
    ] = None,
    ess: Ess = COMPARE.ess,
    max_steps: MaxSteps = COMPARE.max_steps,
) -> None:
    """Rank rival models on the same data. Or fit one study with each solver, or each operator."""
    counts, studies = _counts(terms), source.studies()
    keywords = run.keywords(f"{next(iter(studies.values())).name}-compare")
    keywords |= {"ordinary": ordinary, "operators": operators, "sample": sample, "drift": drift}
    keywords |= {"starts": starts, "ess": ess, "max_steps": max_steps}
    result = fracfit.compare(studies, solvers=solvers, solver=source.solver, terms=counts, **keywords)
    show(result, keywords["out"])


def _counts(terms: str) -> Iterable[int]:
    if terms == _TERMS:
        return COMPARED_TERMS
    try:
        return [] if terms.lower() == "none" else [int(count) for count in terms.split(",")]
    except ValueError:
        raise FracfitError(f"--terms {terms} should list whole numbers, as in --terms 10,25, or be none.") from None
