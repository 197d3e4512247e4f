"""The warnings that bear on a fit's answer, which its opening lines must name."""

from fracfit._report.numbers import listed
from fracfit._results.fit import Fit

_WRONG = {
    "other_disease": "the generation time is another disease's",
    "late_drop": "the last reports look incomplete",
    "backlog": "a report looks like a backlog",
    "more_than_population": "there are more cases than people",
    "negative_states": "a number of people is negative",
    "coarse_grid": "the grid in space is too coarse",
    "curve_at_zero": "the curve is zero where the data are not",
    "runaway_correlation": "correlated noise stands in for the model",
    "first_row_is_initial": "the first row looks like the initial state",
    "units_not_converted": "the model's rates are in another unit of time",
}
_LESS_SURE = {
    "serial_correlation": "the errors are serially correlated",
    "overdispersed": "the reports scatter more than the noise allows",
    "outliers": "outliers pull on the fit",
    "uneven_errors": "the errors grow with the curve",
    "uneven_series": "one series decides the fit",
    "zeros_left_out": "zeros are left out",
    "running_totals": "running totals repeat their errors",
    "fractional_accumulator": "a fractional state stands for a count",
    "differenced_state": "a fractional state stands for a count",
    "few_reported": "nearly every infection is taken to be unreported",
    "population_differs": "the population is not that of the data",
    "on_bound": "an estimate is on its bound",
    "curve_on_bound": "a rate drifts to its bound",
    "curves_confounded": "the data cannot tell two drifting rates apart",
    "knots_too_few": "the curve has too few knots",
    "generation_time_approximate": "the stages only approximate the generation time",
    "few_starts_agree": "a better fit may exist",
    "failed_proposals": "the solver failed in part of the posterior",
}


def doubt(fit: Fit) -> str:
    """Any reason to believe nothing."""
    wrong = _named(fit, _WRONG)
    if fit.misfit:
        wrong.insert(0, f"the curve does not follow {listed(fit.misfit)}")
    faults = [*wrong, "the sampler has not converged"] if fit.is_unconverged else wrong
    return f"Do not rely on {'these numbers' if wrong else 'the intervals'}: {listed(faults)}." if faults else ""


def less_sure(fit: Fit) -> str:
    if not (fit.parameters and (causes := _named(fit, _LESS_SURE))):
        return ""
    return f"The estimates are less sure than they look: {listed(causes)}. The warnings say what to do."


def _named(fit: Fit, texts: dict[str, str]) -> list[str]:
    codes = {one.code for one in fit.warnings if one.severity == "warning"}
    return list(dict.fromkeys(text for code, text in texts.items() if code in codes))
