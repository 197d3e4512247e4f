"""The command line's arguments become a study."""

from dataclasses import replace
from pathlib import Path

from fracfit._cli.options import StudyOptions, parse_settings
from fracfit._errors import FracfitError
from fracfit._progress import shown
from fracfit._study.load import as_study, load_study, stack_of
from fracfit._study.study import Study

_DATA_OPTIONS = ("country", "start", "end", "interval", "population", "refresh", "offline")


def study_from(options: StudyOptions) -> Study:
    given = {key: getattr(options, key) for key in _DATA_OPTIONS}
    overrides = {f"data.{key}": value for key, value in given.items() if value is not None and value is not False}
    settings = parse_settings(options.settings)
    for key in sorted(overrides.keys() & settings.keys()):
        raise FracfitError(f"Both --{key.removeprefix('data.')} and --set {key} are given. Leave one out.")
    overrides |= settings
    source, data = (options.model, options.study) if options.model else (options.study, None)
    if source in ("owid", "bundled") or "://" in source:
        raise FracfitError(f"{source} is a source of data, not a study. Name a model to fit, as in --model seir.")
    if data and data.lower().endswith(".toml"):
        raise FracfitError(f"{data} is a study, and --model goes with a data file. Set its model in the file instead.")
    if options.series:
        overrides["data.columns"] = {_only_series(source): options.series}
    with shown(True):
        study = as_study(load_study(source, overrides, data=data), options.solver)
    return replace(study, name=f"{options.country or Path(data).stem}-{study.name}") if data else study


def _only_series(source: str) -> str:
    observed = list(stack_of(source)[0].document.get("observe", {}))
    if len(observed) != 1:
        raise FracfitError(
            f"--series needs a model that observes one series, and this one observes {len(observed)}. "
            "Name each column with --set data.columns.SERIES=COLUMN."
        )
    return observed[0]
