"""A fit's quantities as text."""

from fracfit._report import numbers
from fracfit._results.fit import BestFit, Pair, Span
from fracfit._results.posterior import Sampler

_INTERVALS = {"posterior": "95% credible interval", "profile": "95% profile-likelihood interval"}


def shown(fit: BestFit, name: str, value: float | None, span: Span = (None, None)) -> str:
    """A value of a quantity: as a date if it is one, and otherwise with the digits that `span` supports."""
    if value is not None and fit.is_date(name):
        return fit.study.clock.date(value)
    return numbers.supported(value, *span)


def best(fit: BestFit, name: str) -> str:
    return shown(fit, name, fit.quantities[name].estimate, fit.span(name))


def interval(fit: BestFit, name: str, pair: Pair) -> str:
    if None in pair.span:
        return numbers.MISSING
    return numbers.in_pieces(pair.pieces, lambda end: shown(fit, name, end, pair.span))


def stated(fit: BestFit, name: str, pair: Pair) -> str:
    """0.31 (95% credible interval 0.21 to 0.81), or the value alone if it has no interval."""
    value = shown(fit, name, pair.value, pair.span)
    if None in pair.span:
        return value
    return f"{value} ({_INTERVALS[pair.kind]} {interval(fit, name, pair)})"


def log_evidence(sampler: Sampler) -> str:
    error = numbers.number(sampler.log_evidence_error, 1)
    return f"{numbers.decimals(sampler.log_evidence, 2)} (standard error {error})"
