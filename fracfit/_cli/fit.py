"""`fracfit fit` and `fracfit report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fracfit
from fracfit._cli.options import RunOptions, Starts, StudyOptions
from fracfit._cli.output import say, show


def fit(
    source: StudyOptions,
    run: RunOptions,
    sample: Annotated[bool, Option(help="Draw the posterior after maximising the likelihood.")] = True,
    starts: Starts = 32,
    ess: Annotated[int, Option(help="The effective sample size to reach.")] = 1000,
    max_steps: Annotated[int, Option(help="The sampler's budget, in steps.")] = 8192,
) -> None:
    """Estimate alpha and the other parameters, with their uncertainty, and write a report."""
    study = source.load()
    keywords = run.keywords(study.name)
    show(fracfit.fit(study, sample=sample, starts=starts, ess=ess, max_steps=max_steps, **keywords), keywords["out"])


def report(run: Annotated[Path, Argument(help="A run folder.")]) -> None:
    """Draw a run's report and figures again."""
    say(f"Report: {fracfit.report(run)}")
