"""What a fit found, in sentences. The terminal, the page and the JSON file all show these."""

from fracfit._diagnostics import Diagnostic
from fracfit._report.faults import faults_sentences, has_recent_faults
from fracfit._report.fit.doubts import doubt, less_sure
from fracfit._report.fit.rates import assumptions, latest_sentences
from fracfit._report.fit.values import stated
from fracfit._report.numbers import count, decimals, exact, is_finite, listed, number
from fracfit._report.sections import window
from fracfit._report.verdict import order_statement
from fracfit._results.fit import NOTICEABLY_NARROW, Estimate, Fit
from fracfit._study.study import Drift
from fracfit._study.totals import premises, running_totals
from fracfit._study.variations import unobserved_orders

_NOTHING = 0.05  # a gain in log-likelihood that rounds to zero
_CHANCE = 1.353  # half of 2.706, the likelihood ratio's 5% point when one parameter is tested on its boundary
_FAR = 0.25  # of a 95% interval's width: about one standard deviation
_FEW_LEFT_OUT, _MANY_REPORTS = 2, 50
_FEATURES = {
    "weekday": "weekday effects",
    "correlation": "serial correlation",
    "first_reports": "a correction of the first reports",
    "knots": "closer knots",
}


def answer(fit: Fit) -> list[str]:
    """What a reader needs first: any reason to believe nothing, the order, and the reproduction number."""
    parts = (doubt, _order, _reproduction, _recent_faults, _with_memory, less_sure)
    return [text for part in parts if (text := part(fit))]


def remarks(fit: Fit) -> list[str]:
    """What holds for the model as written, and what the fit added to it."""
    parts = (_estimate if fit.order else None, _gain, _premises, _earlier_faults, _chosen, _scope)
    return [text for part in parts if part and (text := part(fit))]


def split_warnings(fit: Fit) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """Those that can change the answer, and the rest."""
    has_many = fit.n_observations >= _MANY_REPORTS * len(fit.series)
    minor = [
        one
        for one in fit.warnings
        if one.severity == "note"
        or (has_many and one.code in ("negative_values", "empty_cells") and len(one.facts["dates"]) <= _FEW_LEFT_OUT)
    ]
    return [one for one in fit.warnings if one not in minor], minor


def _recent_faults(fit: Fit) -> str:
    return " ".join(faults_sentences(fit.study)) if has_recent_faults(fit.study) else ""


def _earlier_faults(fit: Fit) -> str:
    return "" if has_recent_faults(fit.study) else " ".join(faults_sentences(fit.study))


def _order(fit: Fit) -> str:
    if fit.order:
        return order_statement(fit.order.verdict, fit.order.interval, is_explained=not fit.study.model.space)
    if not fit.parameters:
        return "Nothing was estimated: the curve is the model at the study's fixed values."
    if not fit.orders:
        subject = "The orders were" if len(fit.fixed_orders) > 1 else "The order was"
        return f"{subject} fixed at {listed(map(exact, fit.fixed_orders))}, not estimated."
    return f"The order was not tested, so this fit is no evidence of memory; `fracfit order` tests it. {_estimate(fit)}"


def _estimate(fit: Fit) -> str:
    idle = [name for name in unobserved_orders(fit.study) if name in fit.orders]
    names = [name for name in fit.orders if name not in idle]
    sentences = []
    if names:
        each = listed(f"{name} is {stated(fit, name, fit.parameters[name].pair())}" for name in names)
        reservation = _vagueness(fit) or ("" if fit.is_sampled else _at_the_bounds(fit))
        sentences.append(f"For this model alone, {each}{reservation}.")
    if fit.is_sampled:
        sentences += [_modes(fit, name) for name in names]
        sentences.append(_maximum(fit, names))
    if idle:
        sentences.append(f"No observation depends on {listed(idle)}, which cannot be estimated.")
    return " ".join(filter(None, sentences))


def _modes(fit: Fit, name: str) -> str:
    if not (modes := fit.parameters[name].modes):
        return ""
    each = listed(f"{mode.share:.0%} of it has the median {stated(fit, name, mode.pair)}" for mode in modes)
    return f"The posterior of {name} has {len(modes)} modes: {each}."


def _maximum(fit: Fit, names: list[str]) -> str:
    """The likelihood's maximum with its own interval, where that tells what the posterior does not."""
    reservation = _at_the_bounds(fit)
    told = [name for name in names if reservation or _is_far_from_the_median(fit.parameters[name])]
    if not told:
        return ""
    each = listed(f"{name} = {stated(fit, name, fit.parameters[name].pair('profile'))}" for name in told)
    return f"The likelihood's maximum is at {each}{reservation}."


def _is_far_from_the_median(order: Estimate) -> bool:
    if (posterior := order.posterior) is None:
        return False
    is_inside = posterior.low <= order.estimate <= posterior.high
    return not is_inside or abs(order.estimate - posterior.median) > _FAR * (posterior.high - posterior.low)


def _vagueness(fit: Fit) -> str:
    """The strongest reason not to take any estimate of the orders at its word."""
    vague = {*fit.identifiability.prior_only, *(name for flat in fit.identifiability.flat_directions for name in flat)}
    if not vague.isdisjoint(fit.orders):
        return f", but the data do not determine {'it' if len(fit.orders) == 1 else 'them all'}"
    if fit.drift and len(fit.series) == 1:
        return ", but beside a drifting rate one series says little about it"
    return ""


def _at_the_bounds(fit: Fit) -> str:
    """What holds for a lone order's maximum and profile interval, and so may follow only those."""
    if len(fit.orders) != 1 or fit.is_at_one:
        return ""
    name = fit.orders[0]
    if name in fit.on_bound:
        return ", but that is a bound, and not set by the data"
    _, high = fit.parameters[name].pair("profile").span
    return ", so 1 is not ruled out" if high == 1 else ""


def _reproduction(fit: Fit) -> str:
    sentences = latest_sentences(fit)
    is_telling = all(one.code not in ("r0_far_from_start", "recurring_waves") for one in fit.warnings)
    if "R0" in fit.quantities and is_finite((r0 := fit.quantities["R0"].pair()).value) and is_telling:
        where = "At the start" if fit.drift else "In this model"
        premise = ", if nobody was immune or cautious then" if fit.drift else ""
        sentences.append(f"{where}, the basic reproduction number R0 is {stated(fit, 'R0', r0)}{premise}.")
    if sentences and fit.is_ordinary:
        weight = f"; the intervals allow a {fit.weight_of_memory:.0%} chance of memory" * bool(fit.weight_of_memory)
        sentences.append(f"These come from the ordinary model, with {fit.rival_name}{weight}.")
    if not sentences:
        return ""
    quoted = {name: entry.pair().value for name, entry in fit.answer.parameters.items()}
    return " ".join(filter(None, [*sentences, *assumptions(fit.study, quoted)]))


def _with_memory(fit: Fit) -> str:
    if (other := fit.rt_at_order) is None or fit.tables.rates is None:
        return ""
    highest = fit.tables.rates.query("name == 'Rt'")["median"].max()
    return (
        f"If {fit.study.order} were {other.alpha:g}, the last Rt would be about {other.latest:.2f}, and the highest "
        f"{other.highest:.1f} in place of {highest:.1f}."
    )


def _gain(fit: Fit) -> str:
    if fit.rival is None:
        unsolved = fit.classical is None and fit.parameters
        return f"The model could not be solved with {fit.rival_name}, so there is no comparison." if unsolved else ""
    gain, rival = fit.log_likelihood - fit.rival.log_likelihood, f"the fit with {fit.rival_name}"
    if abs(gain) < _NOTHING:
        return f"A fractional order gains nothing over {rival}."
    if gain < 0:
        return f"The log-likelihood is {decimals(-gain)} lower than that of {rival}, which describes the data better."
    higher = f"The log-likelihood is {decimals(gain)} higher than that of {rival}"
    if fit.order and fit.order.verdict == "fractional":
        return f"{higher}."
    if fit.orders and gain < _CHANCE:
        return f"{higher}: no more than chance often gives, and no evidence of memory."
    if running_totals(fit.study):
        return f"{higher}. On running totals that gain is overstated, and no evidence of memory: fit the increments."
    return f"{higher}. By itself that is no evidence of memory, since the order absorbs whatever a model lacks."


def _premises(fit: Fit) -> str:
    if not (fit.parameters and (texts := premises(fit.study))):
        return ""
    name = next((name for name in (*fit.orders, *fit.too_narrow) if name in fit.too_narrow), None)
    rests = f"The fit rests on {'; and on '.join(texts)}."
    if name is None or fit.too_narrow[name] < NOTICEABLY_NARROW:
        return rests
    factor = number(fit.too_narrow[name], 2)
    return f"{rests} Even if the model is right, the interval of {name} is about {factor} times too narrow."


def _chosen(fit: Fit) -> str:
    added, values = [_FEATURES[name] for name in fit.chosen if name in _FEATURES], fit.answer.values
    for name, parameter in fit.study.parameters.items() if "sudden_change" in fit.chosen else ():
        pairs = (Drift.change_of(name, i + 1) for i in range(parameter.drift.changes if parameter.drift else 0))
        for day, jump in sorted((values[time], values[jump]) for jump, time in pairs):
            added.append(f"a sudden {'rise' if jump > 0 else 'fall'} of {name} about {fit.study.day_label(day)}")
    if added:
        return f"Because the data called for it, the model was given {listed(added)}."
    is_chosen = "noise" in (fit.study.spec.choose or ())
    return "The data called for neither weekday effects nor serial correlation." if is_chosen else ""


def _scope(fit: Fit) -> str:
    curves = fit.curves
    inside = int(curves["observed"].between(curves["low"], curves["high"]).sum())
    return (
        f"The model's 95% band holds {inside:,} of the {count(len(curves), 'report')}. Every estimate holds only for "
        f"this model and this window, {window(fit.study)}."
    )
