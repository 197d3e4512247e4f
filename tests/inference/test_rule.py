"""The verdict's rule as a table of cases: each threshold from both sides, and each veto alone."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from fracfit._diagnostics import Diagnostic
from fracfit._inference.checks.residuals import ljung_box
from fracfit._inference.order.rule import Evidence, decide
from fracfit._inference.order.signs import patterned

MEMORY = Evidence(log_bayes_factor=30, ordinary="an explanation", series=1, lowest_order=0.6)
NONE = replace(MEMORY, log_bayes_factor=0, lowest_order=0.95)

CASES = [
    (MEMORY, {}, "fractional", []),
    (MEMORY, {"log_bayes_factor": 7.01}, "fractional", []),
    (MEMORY, {"log_bayes_factor": 7.0}, "inconclusive", ["order_not_bounded"]),
    (MEMORY, {"log_bayes_factor": 4.01, "series": 2}, "fractional", []),
    (MEMORY, {"log_bayes_factor": 4.0, "series": 2}, "inconclusive", ["order_not_bounded"]),
    (MEMORY, {"log_bayes_factor": 4.0, "series": 3}, "inconclusive", ["order_not_bounded"]),
    (MEMORY, {"lowest_order": 0.95}, "fractional", []),
    (MEMORY, {"misfit": ("y",)}, "inconclusive", ["misfit"]),
    (MEMORY, {"patterned": ("y",)}, "inconclusive", ["residual_pattern"]),
    (MEMORY, {"at_bound": True}, "inconclusive", ["order_on_bound"]),
    (MEMORY, {"failed": ("another",)}, "inconclusive", ["explanation_failed"]),
    (MEMORY, {"untried": True}, "inconclusive", ["explanation_untried"]),
    (MEMORY, {"likelihood_ratio": 2.01}, "fractional", []),
    (MEMORY, {"likelihood_ratio": 2.0}, "inconclusive", ["ordinary_fits_as_well"]),
    (MEMORY, {"discrepancy": 0.05}, "fractional", []),
    (MEMORY, {"discrepancy": 0.051}, "inconclusive", ["gross_discrepancy"]),
    (MEMORY, {"bootstrap_p": 0.049}, "fractional", []),
    (MEMORY, {"bootstrap_p": 0.05}, "inconclusive", ["bootstrap_disagrees"]),
    (NONE, {}, "classical", []),
    (NONE, {"log_bayes_factor": 7.0}, "classical", []),
    (NONE, {"lowest_order": 0.9}, "classical", []),
    (NONE, {"lowest_order": 0.899}, "inconclusive", ["order_not_bounded"]),
    (NONE, {"misfit": ("y",)}, "inconclusive", ["misfit"]),
    (NONE, {"patterned": ("y",), "failed": ("another",), "bootstrap_p": 0.5}, "classical", []),
    (NONE, {"untried": True, "likelihood_ratio": 0, "discrepancy": 0.3}, "classical", []),
]


@pytest.mark.parametrize(("evidence", "changes", "verdict", "vetoes"), CASES)
def test_the_rule(evidence, changes, verdict, vetoes):
    word, reasons = decide(replace(evidence, **changes))
    assert (word, [reason.code for reason in reasons if isinstance(reason, Diagnostic)]) == (verdict, vetoes)


@pytest.mark.parametrize(
    "doubt", [{"untried": True}, {"failed": ("another",)}, {"likelihood_ratio": 2.0}, {"discrepancy": 0.051}]
)
def test_the_range_reaches_one_where_an_ordinary_model_may_be_the_truth(doubt):
    assert replace(MEMORY, **doubt).allows_one and not MEMORY.allows_one


def test_a_pattern_is_one_that_a_thousandth_of_fits_would_show():
    white = np.random.default_rng(0).normal(size=200)
    series = {f"{phi:.2f}": signal.lfilter([1], [1, -phi], white) for phi in np.arange(0, 0.5, 0.01)}
    curves = pd.concat(pd.DataFrame({"series": name, "residual": values}) for name, values in series.items())
    expected = tuple(name for name, values in series.items() if ljung_box(values) < 1e-3)
    assert 0 < len(expected) < len(series) and patterned(SimpleNamespace(curves=curves)) == expected
