"""From a name or a file to a study, with its data loaded."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, Unpack, cast

import numpy as np
import pandas as pd

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError, suggest
from fracfit._loaders.dataset import Dataset
from fracfit._loaders.load import load
from fracfit._loaders.sources import MissingDataFileError
from fracfit._loaders.spec import DataSpec
from fracfit._models.expression import names_in
from fracfit._study.bare import check_frequent_enough, for_bare_data, other_disease
from fracfit._study.build import varied, write_out
from fracfit._study.clock import Clock, relabelled
from fracfit._study.document import spec_of
from fracfit._study.draft import Draft
from fracfit._study.drift import transmission_rate
from fracfit._study.epidemic import drift_priors, with_imported_by_day
from fracfit._study.files import (
    DEFAULT_MODEL,
    MODELS,
    STUDIES,
    encoding_warnings,
    fitted_checksum,
    is_data,
    locate,
    read_document,
)
from fracfit._study.first_row import with_first_rows
from fracfit._study.layers import Stack, merged, overridden, stacked
from fracfit._study.named import NamedTables
from fracfit._study.observations import requests_of
from fracfit._study.settings import EpidemicSettings, spelling_out_settings
from fracfit._study.spec import Spec
from fracfit._study.study import Study

Source = str | Path | Mapping[str, Any]
StudyLike = Study | Source
Data: TypeAlias = str | Path | pd.DataFrame
_WITH_DRIFT = ["first_reports", "sudden_changes"]
FRAME_SOURCE = "data.csv"  # a run folder keeps a DataFrame's series under this name


@spelling_out_settings
def load_study(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    data: str | Path | pd.DataFrame | None = None,
    **settings: Unpack[EpidemicSettings],
) -> Study:
    """Read a study, and load its data.

    Args:
        source: A TOML file, the name of a bundled study or model, or a dictionary with a file's tables.
        overrides: The command line's `--set` values, such as `{"alpha": 0.8, "data.end": "2020-05-18"}`.
        data: A file, an address, "owid" or a DataFrame to use in place of the study's own source.

    Returns:
        The study. Its equations and observations follow those settings.
    """
    return _read(source, overrides, data, settings)


def _read(source: Source, overrides: Any, data: Any, settings: Mapping[str, Any], is_bare: bool = False) -> Study:
    stack, path = stack_of(source)
    changes = _changes(overrides, data)
    stack = overridden(stack, changes)
    stack = replace(stack, document=merged(stack.document, plain(settings)))
    frame = data if isinstance(data, pd.DataFrame) else None
    folder = Path() if "data.source" in changes else stack.folder
    is_file = not isinstance(source, Mapping)
    fitted = fitted_checksum(path) if is_file and "data.source" not in changes else None
    study = _loaded(Draft.read(stack, path.name), path.stem, folder, frame, fitted, is_bare)
    return replace(study, warnings=(*study.warnings, *encoding_warnings(path))) if is_file else study


def reloaded(study: Study, source: DataSpec, frame: pd.DataFrame | None) -> Study:
    """The study with its data read anew."""
    return _loaded(Draft.of(study.spec.but(data=source)), study.name, study.folder or Path(), frame, None)


def _loaded(
    draft: Draft, name: str, folder: Path, frame: pd.DataFrame | None, fitted: str | None, is_bare: bool = False
) -> Study:
    asking = _with_step(write_out(draft.stated(None, name), name))
    data = _dataset(asking, folder, frame, fitted)
    if data and is_bare:
        draft, data = for_bare_data(draft, data)
    if data and draft.spec.time_unit == draft.written_in and _takes_unit_of(data, draft.spec):
        draft = replace(draft, spec=_in_unit(draft.spec, data.step), written_in=data.step)
    if data:
        spec, warnings = with_first_rows(draft.spec, data, partial(load, asking.source, folder=folder, frame=frame))
        draft = replace(draft, spec=spec, warnings=tuple(warnings))
    study = draft.assembled(data, name)
    _check_labels(asking, study)
    study = replace(study, warnings=(*other_disease(study), *study.warnings))
    return replace(study, folder=folder.resolve() if frame is None else None)


def _takes_unit_of(data: Dataset, spec: Spec) -> bool:
    """Whether the data have another unit of time, and the study no number that is written in its own.

    It has none if it names no unit at all and the data are a laboratory's, or if each parameter that has a unit of
    time takes its bounds from `first_time`.
    """
    if data.step == spec.time_unit:
        return False
    if timed := [entry for entry in spec.parameters.values() if re.search(rf"\b{spec.time_unit}", entry.unit)]:
        return all(entry.bounds and "first_time" in names_in(entry.but(start=None).expressions) for entry in timed)
    return "time_unit" not in spec.model_fields_set and Clock.of(data.step, data).is_laboratory


def _in_unit(spec: Spec, unit: str) -> Spec:
    """With its parameters' units of time renamed. Their numbers stay."""
    timed = {name: entry for name, entry in spec.parameters.items() if entry.unit}
    renamed = {name: entry.but(unit=relabelled(entry.unit, spec.time_unit, unit)) for name, entry in timed.items()}
    return spec.with_parameters(renamed).but(time_unit=unit)


def _check_labels(spec: Spec, study: Study) -> None:
    known = [*spec.equations, *spec.observe, *spec.parameters, *study.parameters, *spec.derived, spec.order, "R0", "Rt"]
    for name in sorted(spec.labels.keys() - set(known)):
        raise FracfitError(f"[labels] names {name!r}, which is no series, state or parameter. {suggest(name, known)}")


def _changes(overrides: Any, data: Any) -> dict[str, Any]:
    if not isinstance(overrides, Mapping | None):
        raise FracfitError('Give the overrides as a dictionary, such as {"gamma": 0.3}.')
    if not isinstance(data, str | os.PathLike | pd.DataFrame | None):
        raise FracfitError(
            f"data is a {type(data).__name__}. Give a path, or a DataFrame with dates and named columns."
        )
    changes = plain(overrides or {})
    if data is not None:
        changes["data.source"] = FRAME_SOURCE if isinstance(data, pd.DataFrame) else os.fspath(data)
    return changes


def _with_step(spec: Spec) -> Spec:
    """Times that are plain numbers count the study's unit, unless [data] or their header says otherwise."""
    if spec.data is None or spec.data.step or spec.time_unit == "day":
        return spec
    return spec.but(data=spec.data.model_copy(update={"step": spec.time_unit}))


def _dataset(spec: Spec, folder: Path, frame: pd.DataFrame | None, fitted: str | None) -> Dataset | None:
    """`fitted` is the checksum of the source that the run around the study was fitted to."""
    if spec.data is None:
        return None
    try:
        data = with_imported_by_day(load(spec.data, requests_of(spec), folder, frame), spec)
    except MissingDataFileError:
        if fitted is None:
            raise
        raise FracfitError(
            f"The run's data file, {spec.data.source}, is not where it was. Correct source under [data]; or, for the "
            f'observations that the run keeps, leave only source = "{FRAME_SOURCE}" there.'
        ) from None
    if fitted in (None, data.provenance.sha256) or spec.data.source == FRAME_SOURCE:
        return data
    changed = Diagnostic("source_changed", "The source is not the one that this run was fitted to: it has changed.")
    return replace(data, warnings=(*data.warnings, changed))


def model_of(source: Source) -> Spec:
    """What a source states, without its data."""
    stack, path = stack_of(source)
    return stack.without_data().spec(path.name)


def stack_of(source: Source) -> tuple[Stack, Path]:
    """A source's layers, and its file."""
    if callable(source):
        raise FracfitError("A function is not yet a model. Give it to fracfit.model, with its initial values.")
    if not isinstance(source, str | os.PathLike | Mapping):
        raise FracfitError(
            f"Expected a study's name, path or dictionary, not a {type(source).__name__}. For a table, use "
            "load_study(MODEL, data=table); for a result, result.study; and to change a Study, load its source again."
        )
    path = _as_file(source) if isinstance(source, Mapping) else locate(source, Path())
    stack = stacked(plain(source) if isinstance(source, Mapping) else read_document(path), path)
    if path.parent in (MODELS, STUDIES):  # a built-in file's values are defaults, not the user's choices
        stack = replace(stack, own=frozenset(), inherited=stack.own | stack.inherited, overriding=frozenset())
    return stack, path


def _as_file(tables: Mapping[str, Any]) -> Path:
    """One whose stem is their name."""
    name = tables.name if isinstance(tables, NamedTables) else "study"
    return Path(re.sub(r"[/\\]", "-", name) + ".toml")


def as_study(
    source: StudyLike | pd.DataFrame,
    solver: str | None = None,
    drift: bool = False,
    *,
    data: Data | None = None,
    model: Source | None = None,
    bare_model: str = DEFAULT_MODEL,
    overrides: Mapping[str, Any] | None = None,
    population: float | None = None,
    country: str | None = None,
    **settings: Any,
) -> Study:
    """What a command is given, as a study. `settings` are those of `load_study`, and None is one that is not given.

    With a `model`, the source is its data. Bare data, without one, get `bare_model` with drifting transmission.
    """
    changes = plain({"data.population": population, "data.country": country}) | plain(overrides or {})
    if data is not None:
        _check_takes_data(source, data)
        source, model = data, cast(Source, source)
    is_data_given = isinstance(source, pd.DataFrame) or (isinstance(source, str | Path) and is_data(str(source)))
    if isinstance(source, Study):
        study = _changed(source, changes, plain(settings))
    elif model or is_data_given:
        study = _read(model or bare_model, changes, source, settings, is_bare=not model)
        place = changes.get("data.country") or ("data" if isinstance(source, pd.DataFrame) else Path(str(source)).stem)
        study = replace(study, name=f"{place}-{study.name}")
    else:
        study = load_study(cast(Source, source), changes, **settings)
    if is_data_given and not model and not study.is_least_squares:
        check_frequent_enough(study)
        study = _with_drift(study, ["noise", *_WITH_DRIFT] if bare_model == DEFAULT_MODEL else [])
    elif drift:
        study = _with_drift(study, _WITH_DRIFT)
    if solver is None:
        return study
    return study.solved_by(solver.lower())


def _check_takes_data(source: object, data: object) -> None:
    _changes(None, data)  # which refuses what is no data
    if not isinstance(source, pd.DataFrame) and not source:
        raise FracfitError("The data need a model. Give one first, or give only the data.")
    if isinstance(source, Study):
        raise FracfitError(f"The study {source.name} is loaded already. Give the data to load_study.")
    if isinstance(source, pd.DataFrame) or (isinstance(source, str | Path) and is_data(str(source))):
        raise FracfitError("Data are given twice. Give a model first, and the data as data=.")


def _changed(study: Study, overrides: dict[str, Any], settings: dict[str, Any]) -> Study:
    """A loaded study with further settings. Those that concern its data come too late."""
    for key in (*overrides, *settings.keys() & {"imported"}):
        raise FracfitError(f"The study is loaded already. Give {key.removeprefix('data.')} to load_study.")
    if not settings:
        return study
    given = spec_of(settings, study.name)
    spec = study.spec.but(generation_time=None) if given.disease else study.spec
    spec = spec.but(**{key: getattr(given, key) for key in settings})
    other = Draft.of(spec).assembled(study.data, study.name)
    return replace(other, warnings=tuple(dict.fromkeys((*study.warnings, *other.warnings))), folder=study.folder)


def _with_drift(study: Study, choices: list[str]) -> Study:
    """With its transmission rate drifting, and with what a fit is to choose, unless the study says."""
    spec = study.spec
    name = transmission_rate(spec, study.name)
    if not (name in study.parameters and study.parameters[name].drift):
        spec = spec.with_parameter(name, drift=True).with_parameters(drift_priors(study, name))
    if choices and spec.choose is None:
        spec = spec.but(choose=choices)
    return study if spec is study.spec else varied(study, spec)


def plain(item: Any) -> Any:
    """Python's containers and numbers, as a TOML file would give them."""
    if isinstance(item, Mapping):
        return {str(key): plain(value) for key, value in item.items() if value is not None}
    if isinstance(item, np.ndarray | pd.DataFrame):
        return plain(np.asarray(item).tolist())
    if isinstance(item, list | tuple | pd.Series):
        return [plain(value) for value in item]
    if isinstance(item, pd.Timestamp):
        return item.date()
    return item.item() if isinstance(item, np.generic) else str(item) if isinstance(item, Path) else item
