"""A generation time, a delay, backfill and imported cases, against the renewal equation's exact results."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import fracfit
from fracfit import FracfitError
from fracfit._inference.checks.waves import recurring_waves
from fracfit._models.analysis import reproduction
from fracfit._models.analysis.structure import Structure
from fracfit._models.expression import evaluate
from fracfit._models.parser import parse
from fracfit._objective.likelihood import Likelihood
from fracfit._report.fit.rates import assumptions
from fracfit._runs.formats import json_text
from fracfit._runs.studies import as_fitted, data_document, restored_study, study_text
from fracfit._study.document import document_of
from fracfit._study.epidemic import diseases, generation_time
from fracfit._study.formulas import text_of
from fracfit._study.load import as_study
from fracfit._study.stages import GenerationTime, chain_for, read_probabilities

FLU = [0, 0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001]  # Ferguson et al. (2005)


def table(counts, every="D", **columns):
    dates = pd.date_range("2021-01-04", periods=len(counts), freq=every)
    return pd.DataFrame({"date": dates, "new_cases": counts, **columns})


def growing(rate=0.04, days=50, first=200, seed=0):
    return np.random.default_rng(seed).poisson(first * np.exp(rate * np.arange(days)))


def expected(study, **values):
    likelihood = Likelihood.for_search(study)
    return likelihood.means(likelihood.row(values))[0][0]


def steady(**settings):
    return fracfit.load_study("seir", {"alpha": 1}, **{"data": table(growing())} | settings)


@pytest.mark.parametrize("numbers", [(6, 3), (6, 3.3), (5, 5), FLU])
def test_the_equations_have_the_generation_time_and_turn_growth_into_its_r(numbers):
    study, rate = steady(generation_time=numbers), 0.8 / GenerationTime.of(list(numbers)).mean
    if len(numbers) == 2:
        mean, sd = numbers
        exact = 1 / stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).expect(lambda s: np.exp(-rate * s))
    else:
        days = stats.rv_discrete(values=(range(12), numbers))
        mean, sd, exact = days.mean(), days.std(), 1 / days.expect(lambda s: np.exp(-rate * s))
    assert reproduction.generation_time(Structure(study.model), study.values) == approx((mean, sd), rel=0.03)
    beta = exact * study.values["beta"] / fracfit.analyze(study).R0
    growth = np.diff(np.log(expected(study, beta=beta)))
    assert growth == approx(np.full(49, rate), rel=0.04)  # from the first day: the start is steady growth


def test_the_first_reports_after_a_delay_are_those_of_earlier_infections():
    rate = 0.08
    settings = {"generation_time": (6, 3), "data": table(np.round(1e4 * np.exp(rate * np.arange(50))))}
    values = {"beta": (1 + rate * 1.5) ** 4 * 4 / 6}
    late, prompt = expected(steady(**settings, delay=(4, 2)), **values), expected(steady(**settings), **values)
    assert late / prompt == approx(np.full(50, (1 + rate) ** -4), rel=1e-3)


def test_backfill_thins_the_last_days_by_the_delays_distribution():
    shares = expected(steady(backfill=(3, 2))) / expected(steady())
    exact = [integrate.quad(stats.gamma(2.25, scale=4 / 3).cdf, age, age + 1)[0] for age in range(50)]
    assert shares[::-1] == approx(exact, abs=1e-6)


def test_people_are_conserved_and_r0_is_kept():
    study = fracfit.load_study("seir", generation_time=(6, 3.3))
    states = fracfit.simulate(study, 40)[list(study.model.states)]
    assert states.sum(axis=1).to_numpy() == approx(1e6)
    assert approx(fracfit.analyze("seir").R0, rel=1e-4) == fracfit.analyze(study).R0


def test_a_models_own_generation_time_is_found():
    time = generation_time(fracfit.load_study("seir"))
    assert (time.mean, time.sd) == approx((9, np.hypot(4, 5)))
    assert generation_time(fracfit.load_study("relaxation")) is None


def test_a_saved_study_is_the_same_study_and_keeps_its_settings(tmp_path):
    table(growing(), abroad=np.arange(50) % 3).to_csv(tmp_path / "cases.csv", index=False)
    settings = {"disease": "Flu", "delay": "4,2", "backfill": [3, 2], "imported": "abroad"}
    study = as_study(tmp_path / "cases.csv", **settings)
    (tmp_path / "saved.toml").write_text(study_text(study))
    again = fracfit.load_study(tmp_path / "saved.toml", delay=(4, 2))
    assert expected(again) == approx(expected(study), rel=1e-12)
    assert again.settings.generation_time == diseases()["influenza"].generation_time
    assert again.settings.unlimited_susceptibles and "S" not in again.model.states


@pytest.mark.parametrize("overrides", [{}, {"beta.bounds": [0.1, 4]}, {"rates_to_alpha": True}])
def test_a_saved_studys_generation_time_can_be_edited(tmp_path, overrides):
    table(growing()).to_csv(tmp_path / "cases.csv", index=False)
    first, other = (
        as_study(tmp_path / "cases.csv", overrides=overrides, generation_time=time, delay=(4, 2))
        for time in ((5, 2), (8, 5))
    )
    text = study_text(first)
    assert text.count("generation_time") == 1
    (tmp_path / "saved.toml").write_text(text.replace("generation_time = [5, 2]", "generation_time = [8, 5]"))
    edited = fracfit.load_study(tmp_path / "saved.toml")
    assert (edited.model, edited.parameters) == (other.model, other.parameters)
    assert edited.model != first.model


def test_a_run_keeps_both_its_equations_and_its_settings(tmp_path):
    study = steady(generation_time=(5, 2))
    again = restored_study(as_fitted(study, tmp_path), json.loads(json_text(data_document(study.data))), tmp_path)
    assert (again.model, again.parameters) == (study.model, study.parameters)
    assert study_text(again) == study_text(study)


def test_equations_that_are_written_out_take_no_other_settings():
    written = document_of(fracfit.load_study("seir", generation_time=(6, 3)).written_out)
    assert fracfit.load_study(written, generation_time=(6, 3)).model.states == ("S", "E1", "E2", "E3", "I", "R")
    with pytest.raises(FracfitError, match="already written out"):
        fracfit.load_study(written, generation_time=(5, 2))


def test_imported_cases_leave_rt_below_one():
    """Imports grow at 3% a day, so local cases are R / (M - R) of them, where M is the R of that growth alone."""
    rng, abroad = np.random.default_rng(1), 100 * np.exp(0.03 * np.arange(60))
    imported, local = rng.poisson(abroad), rng.poisson(abroad * 0.5 / ((1 + 0.03 * 1.5) ** 4 - 0.5))
    data = table(imported + local, abroad=imported)
    study = as_study(
        data, overrides={"alpha": 1, "choose": []}, generation_time=(6, 3), delay=(4, 2), imported="abroad"
    )
    fit = fracfit.fit(study, sample=False, starts=2, jobs=1)
    rt, growth = fit.tables["rates"].query("name == 'Rt'"), fit.tables["growth"]
    assert rt["median"].iloc[10:50].to_numpy() == approx(0.5, abs=0.05)
    assert rt["few_reports"].tolist() == [False] * 56 + [True] * 4
    assert growth["doubling_time"].iloc[15:45].median() == approx(np.log(2) / 0.03, rel=0.15)
    assert "growth rate" in str(fit) and len(assumptions(study)) == 4


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("sir", {"generation_time": (5, 2)}, "does not apply to sir"),
        ("lockdown", {"disease": "mpox"}, "SEIR model"),
        ("seir", {"generation_time": 5}, "mean and a standard deviation"),
        ("seir", {"generation_time": "5"}, "standard deviation"),
        ("seir", {"generation_time": (5, 0)}, "above 0"),
        ("seir", {"generation_time": (5, float("nan"))}, "not valid"),
        ("seir", {"generation_time": "5;2"}, "neither MEAN,SD"),
        ("seir", {"generation_time": FLU[1:]}, "day 0"),
        ("seir", {"generation_time": [0, 1, 2, 3]}, "add up to 6"),
        ("seir", {"delay": (4, 0)}, "0,0"),
        ("seir", {"backfill": "3"}, "mean and a standard deviation"),
        ("seir", {"disease": "measels"}, "Did you mean 'measles'"),
        ("seir", {"imported": "twice"}, "larger than new_cases"),
        ("seir", {"imported": "new_cases"}, "holds all the cases"),
        ("seir", {"disease": "rsv", "overrides": {"gamma": 0.3}}, "Leave one out"),
    ],
)
def test_a_setting_that_cannot_apply_is_an_error(model, settings, message):
    with pytest.raises(FracfitError, match=message):
        as_study(table(growing(), twice=2 * growing()), model=model, population=1e6, **settings)


def test_a_generation_time_too_narrow_for_the_stages_is_said_to_be():
    assert [w.code for w in fracfit.load_study("seir", generation_time=(10, 0.5)).warnings] == [
        "generation_time_approximate"
    ]
    assert all(chain_for(GenerationTime.of(one.generation_time)).error < 0.035 for one in diseases().values())


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.25\n0.5\n0.25\n",
        "0, 0.25, 0.5, 0.25",
        "day,probability\n1,0.25\n2,0.5\n3,0.25\n",
        '"","x"\n"1",0\n"2",0.25\n"3",0.5\n"4",0.25\n',
        "Tag;Anteil\r\n1;0,25\r\n2;0,5\r\n3;0,25\r\n",
    ],
)
def test_a_table_of_probabilities_is_read_as_r_and_spreadsheets_write_it(text, tmp_path):
    (tmp_path / "si.csv").write_text(text)
    assert read_probabilities(tmp_path / "si.csv") == [0, 0.25, 0.5, 0.25]


def test_negative_days_are_named_unless_they_have_no_probability(tmp_path):
    (tmp_path / "si.csv").write_text("day,p\n-2,0.1\n-1,0.1\n0,0.2\n1,0.4\n2,0.2\n")
    with pytest.raises(fracfit.FracfitError, match="negative days -2 to -1"):
        read_probabilities(tmp_path / "si.csv")
    (tmp_path / "si.csv").write_text("day,p\n-1,0\n0,0\n1,0.25\n2,0.5\n3,0.25\n")
    assert read_probabilities(tmp_path / "si.csv") == [0, 0.25, 0.5, 0.25]


@pytest.mark.parametrize(
    "text", ["a - (b - c)", "a/(b*c)", "-a^2", "(-a)^2", "a^b^c", "(a^b)^c", "a*(-b)", "max(a, b)"]
)
def test_an_expression_is_written_as_it_was_read(text):
    values = {"a": 1.5, "b": 2.0, "c": 3.0}
    assert evaluate(parse(text_of(parse(text, "")), ""), values) == evaluate(parse(text, ""), values)


def test_years_of_waves_need_births():
    waves = table(np.random.default_rng(0).poisson(300 * np.exp(np.sin(np.arange(160) * 2 * np.pi / 52))), "7D")
    assert [warning.code for warning in recurring_waves(as_study(waves))] == ["recurring_waves"]
    assert recurring_waves(as_study(waves, model="seir-seasonal", population=1e6)) == []
    assert recurring_waves(as_study(waves[:52])) == []
