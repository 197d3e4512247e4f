"""The `fracfit` command."""

import io
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from fracfit._cli.options import expanded
from fracfit._cli.output import note, say
from fracfit._errors import FracfitError
from fracfit._version import __version__

_COMMANDS = {
    "fit": "fit",
    "order": "order",
    "profile": "order",
    "forecast": "forecast",
    "backtest": "forecast",
    "compare": "compare",
    "batch": "batch",
    "simulate": "simulate",
    "analyze": "analyze",
    "data": "data",
    "report": "fit",
    "init": "starters",
    "list": "starters",
}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _name, _module in _COMMANDS.items():
    if find_spec(f"fracfit._cli.{_module}"):  # TEMPORARY
        _found = import_module(f"fracfit._cli.{_module}")
        if _command := getattr(_found, _name, None) or getattr(_found, f"{_name}_", None):
            app.command(_name)(expanded(_command))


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
