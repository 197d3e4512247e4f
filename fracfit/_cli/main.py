"""The `fracfit` command."""

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from fracfit._cli.analyze import analyze
from fracfit._cli.batch import batch
from fracfit._cli.compare import compare
from fracfit._cli.data import data
from fracfit._cli.fit import fit, report
from fracfit._cli.forecast import backtest, forecast
from fracfit._cli.options import expanded
from fracfit._cli.order import order, profile
from fracfit._cli.output import note, say
from fracfit._cli.simulate import simulate
from fracfit._cli.starters import init, list_
from fracfit._errors import FracfitError
from fracfit._version import __version__

_COMMANDS: tuple[Callable[..., None], ...] = (
    *(fit, order, profile, forecast, backtest, compare, batch),
    *(simulate, analyze, data, report, init, list_),
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in _COMMANDS:
    app.command(_command.__name__.rstrip("_"))(expanded(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"fracfit {__version__}")
        raise typer.Exit


@app.callback()
def _fracfit(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Calibrate fractional-order (Caputo) epidemic models to case data. Try: fracfit fit italy"""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and the cores have other work
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="fracfit")
    except FracfitError as error:
        note(f"Error: {error}")
        sys.exit(2)
    except SystemExit as stop:
        if stop.code == 130:
            note("Interrupted. A run that was being saved continues with the same command and --resume.")
        raise
