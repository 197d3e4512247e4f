"""The reports that a fit or a forecast has set aside, in words and in a figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fracfit._loaders.dataset import Fault
from fracfit._report import figures
from fracfit._report.numbers import count, number
from fracfit._study.study import Study

_MOST_NAMED = 3
_SURE = 0.95
_RECENT = 2  # weeks, or reports if those are longer
_KINDS = {"high": "a backlog or a slip", "low": "reported late", "incomplete": "still incomplete"}
_MARK: dict[str, Any] = {"marker": "x", "linestyle": "none", "markersize": 4.5, "color": "0.35", "clip_on": False}


def faults_sentences(study: Study) -> list[str]:
    """For each series, the latest faults by name, and how to keep them."""
    sentences = []
    for name, series in study.dataset.series.items():
        if not series.faults:
            continue
        runs = _runs(series.faults)
        named = [_described(study, run) for run in runs[-_MOST_NAMED:]]
        earlier = sum(map(len, runs[:-_MOST_NAMED]))
        if earlier:
            named.append(f"{count(earlier, 'earlier report')}, which the report lists")
        sentences.append(
            f"Set aside from {name}, as faults of reporting: {'; '.join(named)}. To fit every report, --set "
            f"observe.{name}.faulty_reports=keep."
        )
        if any(fault.chance < _SURE for fault in _recent(study, name)):
            sentences.append("Those last reports could also be a real turn: the data cannot tell yet.")
    return sentences


def has_recent_faults(study: Study) -> bool:
    return any(_recent(study, name) for name in study.dataset.series)


def faults_listed(study: Study) -> list[str]:
    """Every one."""
    every = study.dataset.series.items()
    return [f"{name}: set aside {_described(study, run)}." for name, series in every for run in _runs(series.faults)]


def draw_faults(ax: Axes, study: Study, name: str, days: float | None = None) -> None:
    """As crosses, scaled to a report of so many `days`. One that is off the scale is drawn at its top."""
    if not (faults := study.dataset.series[name].faults):
        return
    limits = ax.get_ylim()
    times = np.array([(one.begin + one.end - 1) / 2 if days else one.end - 1 for one in faults])
    values = np.array([one.value * days / (one.end - one.begin) if days else one.value for one in faults])
    ax.plot(figures.time_axis(ax, study, times), values.clip(*limits), **_MARK, label="Set aside")
    ax.set_ylim(*limits)


def _recent(study: Study, name: str) -> list[Fault]:
    series = study.dataset.series[name]
    return [one for one in series.faults if one.end > study.dataset.days - _RECENT * max(7, series.step)]


def _runs(faults: tuple[Fault, ...]) -> list[list[Fault]]:
    """Neighbours of one kind go together."""
    runs: list[list[Fault]] = []
    for fault in faults:
        if runs and (runs[-1][-1].end, runs[-1][-1].kind) == (fault.begin, fault.kind):
            runs[-1].append(fault)
        else:
            runs.append([fault])
    return runs


def _described(study: Study, run: list[Fault]) -> str:
    first, last = (study.day_label(fault.end - 1) for fault in (run[0], run[-1]))
    when = f"on {last}" if len(run) == 1 else f"in the {len(run)} reports of {first} to {last}"
    value = sum(fault.value for fault in run)
    expected = sum(fault.expected for fault in run)
    return f"{value:,.0f} {when}, where about {number(expected, 2)} were expected ({_KINDS[run[0].kind]})"
