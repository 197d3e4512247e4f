"""A study as files: study.toml to edit, data.csv to read, and data.json, which holds the data exactly."""

import datetime as dt
import os
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from fracfit import _diagnostics
from fracfit._loaders.dataset import Dataset, Fault, Provenance, Series
from fracfit._study.build import build
from fracfit._study.document import FORMAT, document_of, normalised, spec_of
from fracfit._study.draft import pruned
from fracfit._study.files import parse_document
from fracfit._study.load import FRAME_SOURCE
from fracfit._study.spec import Spec
from fracfit._study.study import Study
from fracfit._tables import to_csv

_READING_OPTIONS = ("source", "country", "start", "end", "interval", "population", "first_row", "step")


def study_text(study: Study, folder: Path | None = None) -> str:
    """The study as one file that needs no model beside it. A data file's path is made relative to `folder`."""
    return _text(pruned(study), study, folder)


def as_fitted(study: Study, folder: Path) -> dict[str, object]:
    """For a run's header, which has its own copy of the study because study.toml is there to be edited.

    Its `text` is written out, so that the run keeps its equations however a later release would write them.
    """
    text = _text(study.written_out, study, folder)
    saved: dict[str, object] = {"name": study.name, **_diagnostics.saved(study.warnings), "text": text}
    return saved if study.spec == study.written_out else saved | {"stated": study_text(study, folder)}


def _text(spec: Spec, study: Study, folder: Path | None) -> str:
    document: dict[str, Any] = {"format": FORMAT} | document_of(spec)
    if folder and "data" in document:
        document["data"] = relocated(document["data"], study, folder)
    return toml_of(document)


def toml_of(document: dict[str, Any]) -> str:
    """With a line for each parameter."""
    parameters = {name: _inline(entry) for name, entry in document.get("parameters", {}).items()}
    return tomlkit.dumps(document | {"parameters": parameters})


def stated_keys(study: Study) -> dict[str, Any]:
    """All that a result can depend on in the study's spec, as plain data for a checksum."""
    return document_of(study.spec.but(data=None, labels={}))


def _inline(entry: dict[str, Any]) -> Any:
    if set(entry) == {"value"}:
        return entry["value"]
    table = tomlkit.inline_table()
    table.update(dict(sorted(entry.items(), key=lambda item: item[0] in ("meaning", "unit"))))
    return table


def relocated(data: dict[str, Any], study: Study, folder: Path) -> dict[str, Any]:
    data = {key: value for key, value in data.items() if key not in ("refresh", "offline")}
    if "covariates" in data:
        data["covariates"] = {name: relocated(own, study, folder) for name, own in data["covariates"].items()}
    with suppress(OSError, ValueError):
        path = study.folder / Path(data["source"]).expanduser() if study.folder else None
        if path and data["source"] not in ("bundled", "owid") and path.is_file():
            return data | {"source": Path(os.path.relpath(path, folder.resolve())).as_posix()}
    if data["source"] == FRAME_SOURCE:
        return {key: value for key, value in data.items() if key in _READING_OPTIONS and key != "country"}
    return data


def data_table(study: Study) -> str:
    """A row for each day on which some series has a value, dated by the last day of its interval."""
    data = study.dataset
    every = {name: one.whole for name, one in (data.covariates | data.series).items()}
    columns = {name: _with_ranges(one) if one.ranges else pd.Series(one.values, one.end) for name, one in every.items()}
    frame = pd.DataFrame(columns).sort_index()
    times = frame.index if data.first_day == 1 else np.round(frame.index - 1 + data.first_day, 9)
    label = [study.day_label(end - 1) for end in frame.index] if data.start else times
    frame.insert(0, "date" if data.start else "day" if data.step == "day" else "t", label, allow_duplicates=True)
    return to_csv(frame)


def _with_ranges(series: Series) -> pd.Series:
    """Censored values as text that the loader reads back as the same range."""
    ranges = zip(*series.bounds(), strict=True)
    cells = [f"{low:.15g} to {high:.15g}" if high > low else f"{low:.15g}" for low, high in ranges]
    return pd.Series(cells, index=series.end)


def data_document(data: Dataset) -> dict[str, Any]:
    return asdict(data) | _diagnostics.saved(data.warnings) | {"start": data.start and data.start.isoformat()}


def restored_study(saved: dict[str, Any], data: dict[str, Any] | None, folder: Path) -> Study:
    """The study as it was saved. Neither the data's source nor any built-in model is read again."""
    study = build(_spec(saved["text"]), _dataset(data) if data else None, saved["name"])
    stated = _spec(saved["stated"]) if "stated" in saved else study.spec
    return replace(study, spec=stated, warnings=tuple(_diagnostics.restored(saved)), folder=folder.resolve())


def _spec(text: str) -> Spec:
    document = normalised(parse_document(text, "study.toml"), "study.toml")
    del document["format"]
    return spec_of(document, "study.toml")


def _dataset(saved: dict[str, Any]) -> Dataset:
    return Dataset(
        start=saved["start"] and dt.date.fromisoformat(saved["start"]),
        series={name: _series(entry) for name, entry in saved["series"].items()},
        provenance=Provenance(**saved["provenance"]),
        covariates={name: _series(entry) for name, entry in saved["covariates"].items()},
        country=saved["country"],
        population=saved["population"],
        notes=tuple(saved["notes"]),
        warnings=tuple(_diagnostics.restored(saved)),
        first_day=saved["first_day"],
        step=saved["step"],
        reading=saved["reading"],
        versions=tuple(saved["versions"]),
        quiet=saved["quiet"] and tuple(saved["quiet"]),
    )


def _series(saved: dict[str, Any]) -> Series:
    begin = np.array(saved["begin"], dtype=np.int64)
    end = np.array(saved["end"], dtype=float if any(isinstance(time, float) for time in saved["end"]) else np.int64)
    ranges = tuple(map(tuple, saved["ranges"]))
    faults = tuple(Fault(**entry) for entry in saved.get("faults", ()))
    return Series(saved["kind"], begin, end, np.array(saved["values"], dtype=float), ranges, faults)
