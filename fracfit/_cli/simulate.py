"""`fracfit simulate`."""

import sys
from typing import Annotated

from typer import Option

import fracfit
from fracfit._cli.options import StudyOptions
from fracfit._cli.output import warn


def simulate(
    source: StudyOptions,
    days: Annotated[float | None, Option(help="How long.", show_default="the data's window")] = None,
    every: Annotated[float, Option(help="Days between rows.")] = 1.0,
    tolerance: Annotated[float, Option(help="The error allowed, as a share of each state's largest value.")] = 1e-6,
    step: Annotated[float | None, Option(help="Force ABM's step, in days; the error is then not checked.")] = None,
) -> None:
    """Print a model's trajectory as CSV."""
    from fracfit._tables import to_csv

    frame = fracfit.simulate(source.load(), days, every=every, solver=source.solver, tolerance=tolerance, step=step)
    warn(frame.attrs["warnings"])
    sys.stdout.write(to_csv(frame, "%.12g"))
