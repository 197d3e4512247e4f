import runpy
from pathlib import Path

import numpy as np
import pytest
from browser import check_page
from scipy import stats
from support import TRUTH, simulated_cases, simulated_study, sir_document

import fracfit
from fracfit._inference.order.ratio import ratio_of
from fracfit._parallel import Runner
from fracfit._study.variations import rival_of, with_free_noise

CALIBRATION = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))
QUICK = {"starts": 4, "jobs": 1}
AS_WRITTEN = QUICK | {"drift": False}


def epidemics(alpha, correlation, count):
    return [CALIBRATION["epidemic"](alpha, correlation, np.random.default_rng([5, i])) for i in range(count)]


def orders(alpha, correlation, count):
    return [fracfit.order(study, **AS_WRITTEN) for study in epidemics(alpha, correlation, count)]


# A small version of benchmarks/calibration.py: many epidemics through the test, and a few through the whole command.


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "correlation"), [(1.0, 0.0), (1.0, 0.7), (0.8, 0.7)])
def test_intervals_cover_the_true_order(alpha, correlation):
    ratios = [ratio_of(with_free_noise(study), Runner(), 0, 1)[0] for study in epidemics(alpha, correlation, 40)]
    assert np.mean([ratio.interval[0] <= alpha <= ratio.interval[1] for ratio in ratios]) >= 0.9
    rejected = sum(ratio.p_value < 0.05 for ratio in ratios)
    assert rejected <= stats.binom.ppf(0.95, 40, 0.05) if alpha == 1 else rejected >= 36


@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_alpha_of_1_stands_in_classical_epidemics(correlation):
    assert min(result.p_value for result in orders(1.0, correlation, 3)) >= 0.05


def test_a_rejection_is_no_verdict():
    for result in orders(0.8, 0.0, 3):
        assert result.p_value < 0.05
        assert result.verdict is None and "verdict" not in result.to_dict()


def test_correlation_widens_the_interval_though_the_study_ignores_it():
    saved = orders(0.8, 0.7, 1)[0].to_dict()
    assert np.diff(saved["interval"]) > 1.5 * np.diff(saved["as_stated"]["interval"])
    assert saved["added_parameters"] == ["correlation_cases"]


def test_a_curve_that_misses_the_data_is_warned_of():
    """With three quiet weeks before the wave, the fractional SIR beats alpha = 1 but overshoots the peak by half."""
    window = {"data.country": "Italy", "data.start": "2020-01-31", "data.end": "2020-06-30"}
    result = fracfit.order(fracfit.load_study("sir", window, data="bundled"), drift=False, starts=8, jobs=1)
    assert result.p_value < 0.05
    assert "misfit" in [warning.code for warning in result.warnings]


def test_the_bootstrap_the_run_folder_and_the_page(tmp_path):
    result = fracfit.order(simulated_study(), bootstrap=20, out=tmp_path / "run", **AS_WRITTEN)
    assert result.p_value == pytest.approx(1 / 21)
    assert 4 <= (result.tables["bootstrap"]["gain"] < 1e-3).sum() <= 16  # about half of the null's optima are at 1
    assert list(result.summary()["noise"]) == ["correlated", "as stated"]
    assert fracfit.load_result(tmp_path / "run").to_dict() == result.to_dict()
    text = check_page(tmp_path / "run" / "report.html")
    assert "Likelihood-ratio test of the model as written" in text and "Verdict on the order" not in text


def test_the_likelihood_ratio_warns_of_an_operator_without_memory():
    study = fracfit.load_study(
        sir_document(), {"operator": "caputo-fabrizio"}, data=simulated_cases(sir_document(), TRUTH, 40)
    )
    assert "no_memory" in [warning.code for warning in fracfit.order(study, drift=False, starts=1, jobs=1).warnings]


def test_a_delay_does_not_handicap_a_rival():
    study = simulated_study(delay=8)
    own, twin = (
        ratio_of(one, Runner(), 0, 4)[1].best for one in (with_free_noise(study), rival_of(study, sir_document()))
    )
    assert twin.aic < own.aic + 2.1  # the same model, which pays only for estimating the delay


def test_the_profile_page(tmp_path):
    result = fracfit.profile(simulated_study(), out=tmp_path / "run", **QUICK)
    assert set(result.summary()["determined"]) == {"yes"}
    assert "The data determine α" in check_page(tmp_path / "run" / "report.html")


def test_a_study_without_an_observed_order_is_refused():
    study = fracfit.load_study(sir_document() | {"orders": {"S": 1.0, "I": 1.0}})
    with pytest.raises(fracfit.FracfitError, match="No observation depends on an order"):
        fracfit.order(study)
