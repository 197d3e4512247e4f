"""Changes to a spec, of which the explanations are made. Each begins with a study's `explicit` spec."""

from collections.abc import Callable, Iterable, Mapping

from fracfit._arrays import Array
from fracfit._errors import FracfitError
from fracfit._models.analysis.terms import Product, Terms, alone, expand, involving, rebuild
from fracfit._models.expression import Expr, apply, names_in, symbol
from fracfit._study.build import varied
from fracfit._study.priors import LOG_UNIFORM, lognormal
from fracfit._study.spec import ParameterSpec, Spec, estimated
from fracfit._study.study import Study

Start = dict[str, float | Array]  # arrays hold alternatives
FACTOR = estimated(1e-3, 1e3, start=1, prior=lognormal(0, 1.5))  # an unknown scale: within about twentyfold of 1


class NotApplicable(FracfitError):
    """The model has nothing for this explanation to change. The message says what it lacks."""


def widened(study: Study, spec: Spec) -> Study:
    """The study itself, if nothing was changed."""
    return study if spec is study.explicit else varied(study, spec)


def log_uniform(start: float, low: float, high: float) -> ParameterSpec:
    return estimated(low, high, start, LOG_UNIFORM)


def with_state(spec: Spec, name: str, equation: Expr, initial: Expr, like: str) -> Spec:
    """With a further state, which has the order of the state `like`."""
    spec = spec.with_equations({name: equation})
    return spec.but(initial=spec.initial | {name: initial}, orders=spec.orders | {name: spec.orders[like]})


def with_mean(spec: Spec, series: str, change: Callable[[Expr], Expr]) -> Spec:
    return spec.but(observe=spec.observe | {series: spec.observe[series].mapped(change)})


def with_scale(spec: Spec, series: str, role: str) -> tuple[Spec, str]:
    name = spec.unused(f"{role}_{list(spec.observe).index(series) + 1}")
    spec = with_mean(spec, series, lambda mean: apply("*", symbol(name), mean))
    return spec.with_parameters({name: FACTOR}), name


def rewritten(spec: Spec, change: Callable[[Expr], Expr]) -> Spec:
    """With every equation and every observed flow changed."""
    observe = {name: seen if seen.level else seen.mapped(change) for name, seen in spec.observe.items()}
    return spec.but(equations={state: change(expr) for state, expr in spec.equations.items()}, observe=observe)


def exits_of(equations: Mapping[str, Expr], state: str) -> Terms:
    """The terms by which people leave a state in proportion to their number."""
    own = {p: c for p, c in expand(equations[state]).items() if involving(p, equations) == alone(state)}
    losses = [product for product, coefficient in own.items() if coefficient < 0]
    return {p: c for p, c in own.items() if is_among(p, losses, equations)}


def leaving_as(spec: Spec, state: str, more: Expr, but: str = "") -> Spec:
    """People leave a state, and arrive elsewhere, as if it held `more` than it does."""
    exits = list(exits_of(spec.equations, state))

    def changed(expr: Expr) -> Expr:
        terms = {p: c for p, c in expand(expr).items() if is_among(p, exits, spec.equations)}
        return apply("+", expr, rebuild(terms).substitute({state: more})) if terms else expr

    return rewritten(spec, changed).with_equations({but: spec.equations[but]} if but else {})


def is_among(product: Product, flows: Iterable[Product], states: Iterable[str]) -> bool:
    """Whether a term is one of the flows, or a share of one."""
    return any(flow <= product and not involving(product - flow, states) for flow in flows)


def factors_of(product: Product) -> frozenset[str]:
    return names_in(factor for factor, _ in product)
