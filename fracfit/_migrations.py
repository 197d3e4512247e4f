"""All that is known of the files of earlier releases. Every other module knows today's format alone.

A migration changes a run's plain data, in memory, from one format to the next. It discards nothing that the run
recorded: a value that has no place any more moves under the key `retired`, and an old table or column stays.
Study files have had one format, and so need none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Json = dict[str, Any]


@dataclass
class SavedRun:
    """The files of a run folder, parsed but not yet checked.

    Attributes:
        header: The JSON file, without its `contents`.
        study: The study as it was fitted: its `name`, its `text` and its warnings.
        data: data.json.
        tables: The CSV files, by name.
        arrays: draws.npz.
    """

    header: Json
    study: Json | None
    data: Json | None
    tables: dict[str, pd.DataFrame]
    arrays: dict[str, np.ndarray]


def migrate(run: SavedRun) -> None:
    """Bring a run to today's format."""
    while steps := _FROM_FORMAT.get(run.header["format"]):
        for step in steps:
            step(run)
        run.header["format"] += 1


def _code_the_warnings(run: SavedRun) -> None:
    """Before 1.2.0 a warning was only a text. Any on the data may tell of a change, which the methods must state."""
    for part, facts in ((run.header, {}), (run.study, {}), (run.data, {"changed_data": True})):
        if part is not None and "diagnostics" not in part:
            part["diagnostics"] = [_diagnostic("uncoded", facts=facts) for _ in part["warnings"]]


def _complete_the_data(run: SavedRun) -> None:
    """The first releases read only days, and one version of a table. `ranges` was left out where it was empty."""
    if run.data is None:
        return
    run.data = {"step": "day", "reading": "", "versions": [], "quiet": None} | run.data
    for series in (*run.data["series"].values(), *run.data["covariates"].values()):
        series.setdefault("ranges", [])


def _count_whole_steps(run: SavedRun) -> None:
    """1.1.0 saved eight times the steps of a fit with drift."""
    header = run.header
    is_drifting_fit = header["kind"] == "fit" and "drift" in header
    if not (is_drifting_fit and header["sampler"] and header["versions"]["fracfit"] == "1.1.0"):
        return
    sampler = header["sampler"]
    kept_steps = run.arrays["log_posterior"].shape[1] * sampler["thin"]
    if sampler["steps"] >= 8 * kept_steps:
        _retired(header)["sampler"] = {"steps": sampler["steps"]}
        sampler["steps"] //= 8


def _give_a_batch_medians(run: SavedRun) -> None:
    """The first batches saved none."""
    if run.header["kind"] == "batch" and "median" not in run.tables["batch"]:
        run.tables["batch"]["median"] = np.nan


def _withdraw_the_verdict_of_a_fit(run: SavedRun) -> None:
    """A fit with [space] took its verdict from the likelihood ratio, and so has no threshold."""
    statement = run.header.get("order")
    if run.header["kind"] == "fit" and statement and "needed" not in statement:
        _withdraw(run.header, statement["verdict"], "order")


def _make_a_ratio_test(run: SavedRun) -> None:
    """A test that tried no explanation had a verdict by a rule of its own, from refits and forecasts."""
    header = run.header
    if header["kind"] != "order" or "explained" in header:
        return
    header["kind"] = "likelihood ratio"
    _withdraw(header, header["verdict"], "verdict", "reasons", "forecast_skill", "models", "interval_drop")
    _trim_the_plain_test(header)
    tests = {"correlated": header, "as stated": header["as_stated"]}
    rows = [(noise, test["alpha"], *test["interval"], test["gain"], test["p_value"]) for noise, test in tests.items()]
    run.tables["refits"] = run.tables["order"]
    run.tables["order"] = pd.DataFrame(rows, columns=["noise", "alpha", "low", "high", "gain", "p_value"])


def _name_the_bayes_factor(run: SavedRun) -> None:
    """It was called `gain`, and a p-value restated its threshold."""
    header = run.header
    if header["kind"] not in ("order", "pooled order"):
        return
    header["log_bayes_factor"] = header.pop("gain")
    for name in run.tables.keys() & {"order", "bootstrap"}:
        run.tables[name] = run.tables[name].rename(columns={"gain": "log_bayes_factor"})
    _retire(header, "p_value", "asymptotic_p_value", "correction", "interval_drop", "forecast_skill")
    if header["kind"] == "order":
        _trim_the_plain_test(header)
        del run.tables["forecasts"]  # it never had a row


def _trim_the_plain_test(header: Json) -> None:
    """These two were the same in every run."""
    _retired(header)["as_stated"] = {key: header["as_stated"].pop(key) for key in ("correction", "interval_drop")}


def _withdraw(header: Json, verdict: str, *keys: str) -> None:
    """Retire a verdict, with the summary that quotes it, and say so."""
    _retire(header, *keys, "summary")
    cause = (
        f"This run recorded the verdict {verdict}, from the likelihood ratio and refits of the model as written. "
        "That rule is withdrawn, because a wrong model can pass it."
    )
    remedy = "For a verdict, run fracfit order on the run's study.toml."
    header["warnings"].append(f"{cause} {remedy}")
    header["diagnostics"].append(_diagnostic("verdict_withdrawn", remedy, {"verdict": verdict}))


def _retire(header: Json, *keys: str) -> None:
    _retired(header).update({key: header.pop(key) for key in keys if key in header})


def _retired(header: Json) -> Json:
    return header.setdefault("retired", {})


def _diagnostic(code: str, remedy: str = "", facts: Json | None = None) -> Json:
    return {"code": code, "severity": "warning", "remedy": remedy, "facts": dict(facts or {})}


# The steps from each format to the next, in order. Format 1 is that of 1.0.0, 1.1.0 and 1.2.0.
_FROM_FORMAT: dict[int, tuple[Callable[[SavedRun], None], ...]] = {
    1: (
        _code_the_warnings,
        _complete_the_data,
        _count_whole_steps,
        _give_a_batch_medians,
        _withdraw_the_verdict_of_a_fit,
        _make_a_ratio_test,
        _name_the_bayes_factor,
    ),
}
