"""`fracfit forecast` and `fracfit backtest`."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fracfit
from fracfit._cli.options import RunOptions, Starts, StudyOptions
from fracfit._cli.output import show
from fracfit._errors import FracfitError


def forecast(
    fit: Annotated[Path, Argument(metavar="RUN", help="The folder of a fit.")],
    run: RunOptions,
    days: Annotated[int, Option(help="How far past the data to forecast.")] = 28,
    solver: Annotated[str | None, Option(help="Another solver.", show_default="the fit's")] = None,
) -> None:
    """Forecast from a fit, as a plot and as quantiles in the hubs' layout. By default it goes in a folder in RUN."""
    folder = run.out or _subfolder(fit.parent if fit.is_file() else fit, reuse=run.resume or run.overwrite)
    show(fracfit.forecast(fit, days, solver=solver, **replace(run, out=folder).keywords("forecast")), folder)


def backtest(
    source: StudyOptions,
    run: RunOptions,
    days: Annotated[int | None, Option(help="How far each forecast goes.", show_default="14, or 28 if weekly")] = None,
    origins: Annotated[int | None, Option(help="How many origins to spread over the data.", show_default="6")] = None,
    origin: Annotated[
        list[str] | None, Option(metavar="DATE", help="The last day known, in place of --origins. Repeat for more.")
    ] = None,
    starts: Starts = 16,
    ess: Annotated[int, Option(help="The effective sample size to reach at each origin.")] = 400,
    max_steps: Annotated[int, Option(help="The sampler's budget at each origin, in steps.")] = 2048,
) -> None:
    """Score the fractional model, the alpha = 1 model and a naive baseline on data withheld from them."""
    if origin and origins is not None:
        raise FracfitError("--origins spreads the origins and --origin names them. Give one or the other.")
    study = source.load()
    keywords, chosen = run.keywords(f"{study.name}-backtest"), origin or (6 if origins is None else origins)
    result = fracfit.backtest(study, days=days, origins=chosen, starts=starts, ess=ess, max_steps=max_steps, **keywords)
    show(result, keywords["out"])


def _subfolder(run: Path, reuse: bool) -> Path:
    """The next free RUN/forecast, RUN/forecast-2 and so on, or the latest."""
    folders = (run / ("forecast" if number == 1 else f"forecast-{number}") for number in count(1))
    latest = free = next(folders)
    while free.exists():
        latest, free = free, next(folders)
    return latest if reuse else free
