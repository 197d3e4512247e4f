"""The sections with which every report on a study ends: the model, the data, and what made the numbers."""

import numpy as np

from fracfit._loaders.dataset import Series
from fracfit._report.equations import equations_section
from fracfit._report.faults import faults_listed
from fracfit._report.labels import Labels, Verbatim
from fracfit._report.numbers import count
from fracfit._report.page import Block, Bullets, Facts, Section
from fracfit._results.base import Finding, StudyFinding
from fracfit._study.clock import time_range
from fracfit._study.study import Study


def study_sections(finding: StudyFinding) -> list[Section]:
    return [equations_section(finding.study), data_section(finding.study), versions_section(finding)]


def data_section(study: Study) -> Section:
    if study.data is None:
        return Section("The data", [])
    data, origin = study.data, study.data.provenance
    labels = Labels.of(study)
    series = [Verbatim(f"{labels.heading(name)}: {coverage(study, one)}") for name, one in data.series.items()]
    facts = {"Source": origin.source, "Country": data.country or "", "Retrieved": origin.retrieved}
    notes = list(map(Verbatim, [*data.notes, *faults_listed(study)]))
    steps: list[Block] = ["What was done on the way from the file:", Bullets(notes)] if notes else []
    return Section(
        "The data", [Bullets(series), Facts(facts | {"SHA-256": origin.sha256, "Credit": origin.credit}), *steps]
    )


def versions_section(finding: Finding) -> Section:
    versions = ", ".join(f"{name} {version}" for name, version in finding.versions.items())
    return Section("To reproduce this", [Facts({"Seed": str(finding.seed), "Versions": versions})])


def window(study: Study) -> str:
    """The first and the last day observed: 2020-02-24 to 2020-06-30."""
    if study.clock.is_laboratory:
        return " to ".join(study.day_label(time - 1) for time in time_range(study.dataset))
    first = min((_first_day(series.whole) for series in study.dataset.series.values() if len(series.begin)), default=0)
    return f"{study.day_label(first)} to {study.day_label(study.dataset.days - 1)}"


def _first_day(series: Series) -> int:
    """An initial row, at t = 0, belongs to the day before."""
    return int(series.begin[0]) - int(series.end[0] == 0)


def coverage(study: Study, series: Series) -> str:
    if not len(series.values):
        return "no reports"
    lengths = series.end - series.begin
    shortest, longest = study.clock.span(lengths.min()), study.clock.span(lengths.max())
    span = longest if shortest == longest else f"{shortest.split()[0]} to {longest}"
    each = f", each covering {span}" if series.kind == "flow" else " of a level"
    days = f"{study.day_label(_first_day(series))} to {study.day_label(np.ceil(series.end[-1]) - 1)}"
    if study.clock.is_laboratory:
        days = " to ".join(study.day_label(time - 1) for time in series.end[[0, -1]])
    return f"{count(len(series.values), 'report')}{each}, from {days}"
