"""What the views of a test have in common."""

import pandas as pd

from fracfit._report import numbers
from fracfit._report.fit.curves import curves_figure, residuals_figure
from fracfit._report.page import Block, Picture
from fracfit._results.fit import Estimate, Interval
from fracfit._results.order import FreeOrderFit


def estimates(table: pd.DataFrame) -> list[str]:
    return list(map(numbers.estimate, table["alpha"], table["low"], table["high"]))


def orders_sentences(test: FreeOrderFit) -> list[str]:
    sentences = []
    if test.each_order:
        each = numbers.listed([f"{name} = {_estimate(order)}" for name, order in test.each_order.items()])
        sentences.append(f"All the orders were tested together against 1, and alpha is the lowest of them: {each}.")
    if names := test.unobserved_orders:
        sentences.append(f"No observation depends on {numbers.listed(names)}, which cannot be estimated.")
    return sentences


def bootstrap_sentence(test: FreeOrderFit) -> str | None:
    if not (bootstrap := test.bootstrap):
        return None
    failed = f" {bootstrap.failed} could not be fitted, and count as larger gains." if bootstrap.failed else ""
    return (
        f"The test uses a parametric bootstrap: among {bootstrap.replicates:,} data sets simulated with "
        f"alpha = 1, a gain this large has p = {bootstrap.p_value:.2g}.{failed}"
    )


def fit_pictures(test: FreeOrderFit, caption: str) -> tuple[Block, Block]:
    """The two fits against the data, and the residuals."""
    alpha = Estimate(estimate=test.alpha, profile=Interval(low=test.interval[0], high=test.interval[1]))
    orders = test.each_order or dict.fromkeys(test.orders, alpha)
    fit = test.model_copy(update={"parameters": {**test.parameters, **orders}})
    left = "What is left after the curve and the serial correlation. It should show no pattern."
    return (
        Picture("fit", curves_figure(fit), caption, "The data and both fits."),
        Picture("residuals", residuals_figure(fit), left, "Residuals."),
    )


def _estimate(order: Estimate) -> str:
    assert order.profile is not None
    return numbers.estimate(order.estimate, order.profile.low, order.profile.high)
