"""A model's population comes from its data. Where they give none, the susceptible may be taken as unlimited."""

from fracfit._errors import FracfitError
from fracfit._loaders.dataset import Dataset
from fracfit._models.analysis.terms import expand
from fracfit._models.expression import ZERO, Expr, apply, number, symbol
from fracfit._study.formulas import replaced, written
from fracfit._study.seir import NotSeir, Seir, terms_of
from fracfit._study.spec import USUAL_POPULATION, ParameterSpec, Spec

NO_POPULATION = 1e9  # for a model whose susceptible never fall: more people than any series counts


def with_population(spec: Spec, data: Dataset | None, own: frozenset[str]) -> Spec:
    """The parameter `population` takes the data's, unless it is among the study's `own`."""
    name = spec.population
    if data is None or name is None:
        return spec
    if name == USUAL_POPULATION:  # it keeps its role without the key, and its value on other data
        spec = spec.but(population=None)
    if name in own:
        return spec
    is_held = any(expr == ZERO and spec.initial.get(s) == symbol(name) for s, expr in spec.equations.items())
    if size := data.population or (NO_POPULATION if is_held else None):
        return spec.with_parameters({name: spec.parameters.get(name, ParameterSpec()).set_to(size)})
    try:
        spec = _unlimited(Seir.of(spec), name, data)
    except NotSeir:
        raise FracfitError(
            f"The model needs the population, and the data do not give it. Pass --population, or set {name} under "
            "[parameters]."
        ) from None
    return spec.but(population=None, written_out=spec.written_out.but(unlimited_susceptibles=True))


def _unlimited(seir: Seir, size: str, data: Dataset) -> Spec:
    """Without S, the removed and the population `size`. The states then count only the cases that get reported."""
    spec = seir.spec
    terms = {state: terms_of(spec, expr) for state, expr in spec.equations.items() if state not in spec.infected}
    pools = [state for state in seir.susceptible if len(terms[state]) == len(seir.inflow_terms)]
    if len(pools) != 1 or seir.loss.terms:
        raise NotSeir("its susceptible do not only fall by infection")
    if len(spec.observe) != 1 or not seir.cases:
        raise NotSeir("it observes more than new cases")
    gone = {*pools, *(state for state in terms if min(terms[state].values(), default=0) >= 0)}

    def everyone_susceptible(expr: Expr) -> Expr:
        expr = replaced(expr, apply("/", symbol(pools[0]), symbol(size)))
        if pools[0] not in spec.reached([expr]):
            return expr
        return written(expand(spec.inlined(expr, "the equations").substitute({pools[0]: symbol(size)})))

    ((series, seen),) = spec.observe.items()
    flow = everyone_susceptible(seen.mean)
    for name in sorted(seir.share_of_cases(seen.mean).names & spec.estimated):
        flow = replaced(flow, symbol(name))
    spec = spec.with_series(series, flow=flow).but(
        equations={state: everyone_susceptible(expr) for state, expr in spec.equations.items() if state not in gone},
        initial={state: expr for state, expr in spec.initial.items() if state not in gone},
        labels={name: text for name, text in spec.labels.items() if name not in gone},
        people=spec.people and [name for name in spec.people if name not in gone],
    )
    if spec.reached([*spec.equations.values(), *spec.initial.values(), flow]) & {size, *gone}:
        raise NotSeir("it needs the population for more than the susceptible share")
    return _with_first_cases(spec, spec.initial[seir.infectious].name, size, data)


def _with_first_cases(spec: Spec, name: str, size: str, data: Dataset) -> Spec:
    """Bounds and a start for the infectious at the start, from the counts in place of the population."""
    bounds = spec.parameters[name].bounds if name in spec.parameters else None
    if not any(isinstance(bound, Expr) and size in bound.names for bound in bounds or ()):
        return spec
    (series,) = data.series.values()
    daily = series.values / (series.end - series.begin)
    most = round(1e3 * max(1.0, float(daily.max())))
    start = max(1, round(2 * daily[:5].mean()))
    return spec.with_parameter(name, bounds=(number(1e-3), number(most)), start=number(start))
