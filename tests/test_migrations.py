"""Run folders and study files of every release open whole, are drawn again, and still forecast."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import fracfit
from fracfit._migrations import SavedRun, migrate
from fracfit._runs.store import header_in, read_plain

RELEASED = Path(__file__).parent / "format1"
RUNS = [
    *("fit", "order", "profile", "compare", "forecast", "backtest", "batch"),  # saved by 35ea77e
    *("e9c8cdc/fit", "e9c8cdc/order", "e9c8cdc/forecast"),  # a drifting rate; explanations; the default forecast
    *("0cf1a59/fit", "0cf1a59/order", "0cf1a59/forecast", "0cf1a59/no-drift/order", "0cf1a59/pooled/order"),
]
FITS = [name for name in RUNS if name.endswith("fit")]
RATIO_TESTS = ["order", "0cf1a59/no-drift/order"]
VERDICTS = ["e9c8cdc/order", "0cf1a59/order", "0cf1a59/pooled/order"]


def as_saved(name):
    return read_plain(header_in(RELEASED / name))


def leaves(item, path=()):
    """Each value of a JSON file, with the keys that lead to it."""
    if not isinstance(item, dict | list):
        yield path, item
        return
    for key, value in item.items() if isinstance(item, dict) else enumerate(item):
        yield from leaves(value, (*path, key))


@pytest.mark.parametrize("name", RUNS)
def test_nothing_that_a_run_recorded_is_lost(name):
    saved = as_saved(name)
    result = fracfit.load_result(RELEASED / name)
    assert type(result) is getattr(fracfit, f"{Path(name).name.title()}Result")
    renamed = {"gain": "log_bayes_factor"} if name in VERDICTS else {}
    opened = dict(leaves(result.to_dict()))
    for (key, *rest), value in leaves(saved.header):
        if key not in ("format", "kind"):
            path = (renamed.get(key, key), *rest)
            assert opened.get(("retired", *path), opened.get(path, "lost")) == value, path
    for key, table in saved.tables.items():
        if len(table):
            now = result.tables["refits" if name in RATIO_TESTS and key == "order" else key]
            table = table.rename(columns=renamed)
            pd.testing.assert_frame_equal(now[table.columns], table, check_exact=True)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_drawn_again_and_its_numbers_stay_as_they_are(name, tmp_path):
    folder = Path(shutil.copytree(RELEASED / name, tmp_path / "run"))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "<h1" in fracfit.report(folder).read_text()
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize("name", [name for name in RUNS if name != "batch"])  # its fits are not kept here
def test_a_migrated_run_is_saved_in_todays_format(name, tmp_path, monkeypatch):
    result = fracfit.load_result(RELEASED / name)
    monkeypatch.setattr(type(result), "_report_files", lambda *_: {})
    again = fracfit.load_result(result.save(tmp_path))
    assert again.to_dict() == result.to_dict() and again.to_dict()["format"] == 2
    assert again.tables.keys() == result.tables.keys()


@pytest.mark.parametrize("name", FITS)
def test_a_fit_still_forecasts(name):
    fit = fracfit.load_result(RELEASED / name)
    forecast = fracfit.forecast(fit, 7, jobs=1)
    first = forecast.tables["bands"].iloc[0]
    assert forecast.to_dict()["from_posterior"]
    assert first["low"] < fit.tables["curves"]["fitted"].iloc[-1] < first["high"]


def test_a_study_and_a_fit_still_mean_the_same():
    result = fracfit.load_result(RELEASED / "fit")
    assert result.draws["alpha"].median() == pytest.approx(result.summary().loc["alpha", "median"])
    for study in (result.study, RELEASED / "study.toml", RELEASED / "fit" / "study.toml"):
        assert fracfit.Objective(study).log_likelihood(result.estimates) == pytest.approx(
            result.log_likelihood, abs=0.01
        )


@pytest.mark.parametrize("name", RATIO_TESTS)
def test_a_verdict_from_the_likelihood_ratio_is_kept_but_withdrawn(name):
    saved = as_saved(name).header
    result = fracfit.load_result(RELEASED / name)
    assert (result.verdict, result.p_value) == (None, saved["p_value"])
    assert result.warnings[-1].code == "verdict_withdrawn"
    assert result.warnings[-1].facts == {"verdict": saved["verdict"]}


def test_so_is_that_of_a_fit_with_space():
    run = as_saved("0cf1a59/fit")
    del run.header["order"]["needed"], run.header["order"]["log_bayes_factor"]
    statement = run.header["order"]
    migrate(run)
    assert "order" not in run.header and run.header["retired"]["order"] == statement
    assert run.header["diagnostics"][-1]["code"] == "verdict_withdrawn"


@pytest.mark.parametrize("name", VERDICTS)
def test_a_verdict_from_the_bayes_factor_stands(name):
    saved = as_saved(name).header
    result = fracfit.load_result(RELEASED / name)
    assert (result.verdict, result.log_bayes_factor, result.p_value) == (saved["verdict"], saved["gain"], None)
    assert "forecasts" not in result.tables


def test_a_warning_without_a_code_keeps_its_text():
    texts = {"warnings": ["Beware."]}
    run = SavedRun({"format": 1, "kind": "profile", **texts}, dict(texts), as_saved("fit").data | texts, {}, {})
    migrate(run)
    assert [part["diagnostics"][0]["code"] for part in (run.header, run.study, run.data)] == ["uncoded"] * 3
    assert run.header["warnings"] == ["Beware."] and run.data["diagnostics"][0]["facts"] == {"changed_data": True}


@pytest.mark.parametrize(("name", "factor"), [("fit", 1), ("e9c8cdc/fit", 8), ("0cf1a59/fit", 1)])
def test_only_steps_that_were_saved_eightfold_are_divided(name, factor):
    steps = fracfit.load_result(RELEASED / name).to_dict()["sampler"]["steps"]
    assert factor * steps == as_saved(name).header["sampler"]["steps"]


def test_a_batch_that_saved_no_median_does_not_give_the_maximum_a_credible_interval(tmp_path):
    folder = Path(shutil.copytree(RELEASED / "batch", tmp_path / "batch"))
    assert "0.67 (0.52 to 0.81)" in str(fracfit.load_result(folder))
    table = folder / "batch.csv"
    table.write_text(table.read_text().replace(",profile,", ",posterior,"))
    text = str(fracfit.load_result(folder))
    assert "(0.52 to 0.81)" in text and "0.67" not in text
    assert fracfit.report(folder).is_file()
