"""The likelihood of a value that is known only to lie in a range, against scipy's distribution functions."""

import json

import numpy as np
import pytest
from scipy import stats
from support import TRUTH, sir_document

import fracfit
from fracfit._noise import NOISES
from fracfit._noise.density import Density
from fracfit._runs.formats import json_text
from fracfit._runs.studies import data_document, data_table, restored_study, study_text

LOW, HIGH = np.array([0.0, 18, 1, 5]), np.array([14.0, 18, 4, 9])
MEAN, SPREAD = np.array([[9.0, 20, 2, 30], [40, 11, 0.3, 6]]), np.array([[0.8], [2.5]])
LAWS = {
    "poisson": stats.poisson(MEAN),
    "negbin": stats.nbinom(SPREAD, SPREAD / (SPREAD + MEAN)),
    "normal": stats.norm(MEAN, 10 * SPREAD),
    "lognormal": stats.lognorm(SPREAD, scale=MEAN),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_range_has_the_chance_that_its_distribution_gives(name):
    law, counts, spread = LAWS[name], NOISES[name].counts, SPREAD * (10 if name == "normal" else 1)
    chances = law.cdf(HIGH) - np.where(LOW > 0, law.cdf(LOW - counts), 0)
    expected = np.log(np.where(LOW < HIGH, chances, law.pmf(LOW) if counts else law.pdf(LOW))).sum(axis=1)
    density = Density(NOISES[name], LOW, HIGH)
    assert density.log_likelihood(MEAN, spread) == pytest.approx(expected)
    assert density.saturated(spread) - (density.residuals(MEAN, spread) ** 2).sum(axis=1) / 2 == pytest.approx(expected)


@pytest.mark.parametrize("name", LAWS)
def test_a_residual_falls_without_a_jump_as_the_mean_rises(name):
    density, spread = Density(NOISES[name], LOW, HIGH), np.array([[2.0]])
    steps = np.diff(density.residuals(np.linspace(1, 12, 2000)[:, None] * np.ones(4), spread), axis=0)
    assert (steps < 0).all() and steps.min() > -0.1
    assert np.isfinite(density.residuals(np.array([[1e-12] * 4, [1e7] * 4]), spread)).all()


def test_a_study_and_its_saved_data_use_the_range(tmp_path):
    (tmp_path / "cases.csv").write_text("day,cases\n1,<15\n2,18\n3,5-9\n4,41\n")
    study = fracfit.load_study(sir_document(), {"data.cumulative": False}, data=tmp_path / "cases.csv")
    objective = fracfit.Objective(study)
    mean, size = objective.predict(TRUTH)["expected"].to_numpy(), TRUTH["k"]
    law = stats.nbinom(size, size / (size + mean))
    expected = np.log(law.cdf([14, 18, 9, 41]) - law.cdf([-1, 17, 4, 40])).sum()
    assert objective.log_likelihood(TRUTH) == pytest.approx(expected, rel=1e-5)
    (tmp_path / "data.csv").write_text(data_table(study))
    header = {"text": study_text(study), "name": "saved", "warnings": [], "diagnostics": []}
    restored = restored_study(header, json.loads(json_text(data_document(study.dataset))), tmp_path)
    for again in (restored, fracfit.load_study(sir_document(), {"data.cumulative": False}, data=tmp_path / "data.csv")):
        assert fracfit.Objective(again).log_likelihood(TRUTH) == objective.log_likelihood(TRUTH)
