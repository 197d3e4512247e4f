"""`fracfit order` and `fracfit profile`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import product
from typing import Annotated, Any

from typer import Argument, Option

import fracfit
from fracfit._cli.options import Drift, RunOptions, Scheduler, Starts, StudyOptions
from fracfit._cli.output import show
from fracfit._defaults import FIT
from fracfit._errors import FracfitError

_Studies = Annotated[
    list[str],
    Argument(help="A study file, or a bundled study; or a data file, an address or owid. Several are pooled."),
]
_Countries = Annotated[list[str] | None, Option(help="By name or code; several are pooled.", rich_help_panel="Data")]


@dataclass(frozen=True)
class Places(StudyOptions):
    """A study's options, of which two may be repeated."""

    study: _Studies  # type: ignore[assignment]
    country: _Countries = None  # type: ignore[assignment]
    window: Annotated[
        str | None, Option(metavar="START:END", help="For --start and --end.", rich_help_panel="Data")
    ] = None

    def each(self) -> list[StudyOptions]:
        shared: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(StudyOptions)}
        if self.window:
            if self.start or self.end or self.window.count(":") != 1:
                raise FracfitError("Give either --window START:END, as in 2020-03-16:2020-06-30, or --start and --end.")
            shared["start"], shared["end"] = (day.strip() or None for day in self.window.split(":"))
        pairs: Iterable[tuple[Any, Any]] = product(self.study, self.country or (None,))
        return [StudyOptions(**shared | {"study": study, "country": country}) for study, country in pairs]


def order(
    source: Places,
    run: RunOptions,
    against: Annotated[list[str] | None, Option(metavar="MODEL", help="A rival model; may be repeated.")] = None,
    drift: Annotated[
        bool, Option(help="Try the ordinary explanations. Without them: the likelihood-ratio test, and no verdict.")
    ] = True,
    bootstrap: Annotated[int, Option(metavar="N", help="Simulate N data sets with alpha = 1 for the p-value.")] = 0,
    starts: Starts = FIT.starts,
    scheduler: Scheduler = None,
) -> None:
    """Is the fractional order real? Test it against the ordinary explanations, in one place or pooled over many."""
    studies = [place.load() for place in source.each()]
    keywords = run.keywords(f"{studies[0].name if len(studies) == 1 else 'pooled'}-order")
    rivals = [name for text in against or () for name in text.split(",")]
    keywords.update(against=rivals, drift=drift, bootstrap=bootstrap, starts=starts, scheduler=scheduler)
    show(fracfit.order(studies, **keywords), keywords["out"])


def profile(
    source: StudyOptions,
    run: RunOptions,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME", help="A parameter; may be repeated.", show_default="all")
    ] = None,
    drift: Drift = False,
    starts: Starts = FIT.starts,
) -> None:
    """Profile the likelihood, and say which parameters the data determine."""
    study = source.load()
    keywords = run.keywords(f"{study.name}-profile")
    show(fracfit.profile(study, parameter or (), drift=drift, starts=starts, **keywords), keywords["out"])
