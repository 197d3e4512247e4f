"""`fracfit compare`."""

from typing import Annotated

from typer import Option

import fracfit
from fracfit._cli.options import RunOptions, Starts, StudyOptions
from fracfit._cli.output import show
from fracfit._errors import FracfitError


def compare(
    source: StudyOptions,
    run: RunOptions,
    solvers: Annotated[
        str | None,
        Option(help="The methods to compare; --solver adds one, such as hpm.", show_default="abm,rpsm,fpsm,ladm"),
    ] = None,
    terms: Annotated[str, Option(help="The lengths of single series to try, or none.")] = "5,10,25,50",
    sample: Annotated[bool, Option(help="Draw each method's posterior.")] = False,
    starts: Starts = 16,
    ess: Annotated[int, Option(help="The effective sample size to reach.")] = 1000,
    max_steps: Annotated[int, Option(help="The sampler's budget, in steps.")] = 8192,
) -> None:
    """Fit the same data with ABM and the series methods, and compare their estimates, errors and costs."""
    counts, study = _counts(terms), source.load()
    keywords = run.keywords(f"{study.name}-compare")
    keywords |= {"sample": sample, "starts": starts, "ess": ess, "max_steps": max_steps}
    result = fracfit.compare(study, solvers=solvers, solver=source.solver, terms=counts, **keywords)
    show(result, keywords["out"])


def _counts(terms: str) -> list[int]:
    try:
        return [] if terms.lower() == "none" else [int(count) for count in terms.split(",")]
    except ValueError:
        raise FracfitError(f"--terms {terms} should list whole numbers, as in --terms 10,25, or be none.") from None
