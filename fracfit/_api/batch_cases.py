"""A batch's arguments, crossed into the studies to fit."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._study.load import as_study
from fracfit._study.named import NamedTables
from fracfit._study.study import Study

Source: TypeAlias = Study | NamedTables | str | Path | pd.DataFrame
Window = str | tuple[Any, Any]
_MOST_FITS = 10_000  # choices multiply, so a few too many make days of work


@dataclass(frozen=True, eq=False)
class Case:
    """`source` is a study, or data for `model` or the default one. What is None or empty is left as it is."""

    source: Source
    model: NamedTables | str | Path | None
    country: str | None
    window: tuple[str, str]
    solver: str | None

    @property
    def parts(self) -> list[str]:
        window = ":".join(self.window) if any(self.window) else ""
        return [_name(self.source), _name(self.model or ""), str(self.country or ""), window, self.solver or ""]

    @property
    def asked(self) -> dict[str, str]:
        source, model, country, _, solver = self.parts
        start, end = self.window
        return {"study": model or source, "country": country, "start": start, "end": end, "solver": solver}

    def load(self, overrides: Mapping[str, Any], drift: bool = False, **settings: Any) -> Study:
        given = {"data.country": self.country, "data.start": self.window[0], "data.end": self.window[1]}
        changes = {**overrides, **{key: value for key, value in given.items() if value}}
        return as_study(self.source, self.solver, drift, model=self.model, overrides=changes, **settings)


def crossed(sources: Any, model: Any, country: Any, window: Any, solver: Any, overridden: bool) -> list[Case]:
    """Every combination. Each argument is one choice or several."""
    windows = [_window(one) for one in _listed([window] if _is_pair(window) else window)]
    choices = [_listed(sources), _listed(model), _listed(country), windows, _listed(solver)]
    for source in choices[0]:
        _check_source(source, is_changed=overridden or bool(model or country or window))
    cases = [Case(*choice) for _, choice in zip(range(_MOST_FITS + 1), product(*choices), strict=False)]
    if len(cases) > _MOST_FITS:
        raise FracfitError(f"These choices make more than {_MOST_FITS:,} fits. Split the batch.")
    return cases


def labels_of(cases: list[Case]) -> list[str]:
    """Each case's name, from the choices that vary. Those that are still alike are numbered."""
    varies = [len(set(column)) > 1 for column in zip(*(case.parts for case in cases), strict=True)]
    names = [", ".join(p for p, v in zip(c.parts, varies, strict=True) if p and v) or c.asked["study"] for c in cases]
    return [name if names.count(name) == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]


def folder_name(number: int, label: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", f"{number:03} {label.lower()}")[:64].rstrip("-")


def _listed(choice: Any) -> list[Any]:
    is_one = isinstance(choice, str | pd.DataFrame | Mapping) or not isinstance(choice, Iterable)
    return [choice] if is_one else list(choice) or [None]


def _is_pair(window: Any) -> bool:
    return isinstance(window, tuple | list) and not any(isinstance(p, tuple | list) or ":" in _day(p) for p in window)


def _day(day: Any) -> str:
    return "" if day is None else str(day).strip().removesuffix(" 00:00:00")


def _window(window: Any) -> tuple[str, str]:
    ends = [_day(day) for day in (window.split(":") if isinstance(window, str) else _listed(window))]
    if window and (len(ends) != 2 or not all(re.fullmatch(r"(\d{4}-\d\d-\d\d|-?\d+)?", day) for day in ends)):
        raise FracfitError(f"The window {window} should read START:END, as in 2020-03-16:2020-06-30, or :2020-06-30.")
    return ends[0], ends[-1]


def _check_source(source: Any, is_changed: bool) -> None:
    if not isinstance(source, Source):
        raise FracfitError("A batch needs studies, or data and models: batch(['italy', 'ghana']), for example.")
    if isinstance(source, Study) and is_changed:
        raise FracfitError(
            f"The study {source.name} is already loaded, so only its solver can be changed. Give its file instead."
        )


def _name(source: Source) -> str:
    if isinstance(source, Study | NamedTables):
        return source.name
    return "DataFrame" if isinstance(source, pd.DataFrame) else Path(str(source).partition("?")[0]).stem
