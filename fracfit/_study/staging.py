"""An SEIR model rewritten with a chain of stages, so that it has a given generation time."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile
from typing import Any

from fracfit._models.analysis.terms import expand, numerator_names
from fracfit._models.expression import ONE, SWITCHES, ZERO, Expr, apply, number, symbol
from fracfit._study.formulas import addends, factors, replaced, rounded, summed, text_of, times, written
from fracfit._study.priors import PriorSpec, lognormal, normal
from fracfit._study.seir import NotSeir, Rate, Seir, split, terms_of
from fracfit._study.spec import ParameterSpec, Spec, estimated
from fracfit._study.stages import Chain, GenerationTime
from fracfit._study.study import Drift

MEAN = "generation_mean"
_LONGEST_LABEL = 100  # which leaves room for a stage's number


@dataclass(frozen=True)
class Staging:
    """The exposed pass through stages, and all that counted new infectious people counts new infections.

    Every stage is left at one rate. The parameter that set a stay becomes a formula of the mean generation time, so
    that all else that uses it follows. A stay that has no parameter to itself gets a new one.

    Attributes:
        imports: Further infections that enter the chain.
    """

    seir: Seir
    time: GenerationTime
    chain: Chain
    imports: Expr | None = None

    def applied(self) -> Spec:
        old = self.seir.spec
        self._check()
        spec = self._with_others_following(old)
        spec = _before_curves(spec, self._parameters())
        spec = spec.but(
            equations=self._in_place(spec.equations, self._equations()),
            initial=self._in_place(spec.initial, self._steady_growth) | self._susceptible_at_start(spec),
            infected=self._listed(old.infected),
            people=old.people and self._listed(old.people),
            labels=self._labels(),
        )
        if (first := old.initial[self.seir.infectious].name) in spec.parameters:
            spec = spec.with_parameter(first, meaning="infectious at the start")
        return self._keeping_reproduction(spec)

    @cached_property
    def reproduction_at_start(self) -> Expr:
        """New infections over removals in the model's own initial state, as a formula of the parameters."""
        seir, spec = self.seir, self.seir.spec
        columns = {name for name, entry in spec.parameters.items() if entry.column}
        changing = {*spec.equations, "t", *columns}
        varying = {name: formula for name, formula in spec.formulas.items() if spec.reached([formula]) & changing}
        inflow = seir.inflow
        while inflow.names & varying.keys():
            inflow = inflow.substitute(varying)
        if inflow.names & columns or any(node.op in SWITCHES for node in inflow.nodes()):
            return apply("/", symbol(seir.transmission), self._removal)
        infectious = symbol(seir.infectious)
        each = replaced(inflow, infectious) if (infectious, True) in factors(inflow) else apply("/", inflow, infectious)
        return apply("/", each.substitute(spec.initial | {"t": ZERO}), self._removal)

    def _check(self) -> None:
        seir, spec = self.seir, self.seir.spec
        if MEAN in (*spec.equations, *spec.parameters):
            raise NotSeir(f"it already uses the name {MEAN}")
        for expr in (expr for seen in spec.observe.values() for expr in seen.readings.values()):
            if any(seir.infectious in numerator_names(p) and not seir.is_infection(p) for p in terms_of(spec, expr)):
                raise NotSeir(f"it observes {seir.infectious}, whose duration a generation time does not give")
        for rate in (rate for rate in (seir.onset, seir.removal) if rate.value and not self._parameter_of(rate)):
            is_raised = spec.order in written(rate.terms).names
            is_tied = rate is seir.removal and ("R0" in spec.parameters or rate.names & spec.reached([seir.inflow]))
            if is_raised or is_tied:
                raise NotSeir(f"its rate {text_of(rate.expr)} has no parameter to itself, and more depends on it")

    @cached_property
    def _stages(self) -> list[str]:
        return [self.seir.spec.unused(f"{self.seir.latent}{j}") for j in range(1, len(self.chain.shares))]

    def _name(self, wanted: str) -> Expr:
        return symbol(self.seir.spec.unused(wanted))

    def _parameter_of(self, rate: Rate) -> tuple[str, int] | None:
        """The parameter that can be changed to change this rate, and no different one."""
        others = (other for other in (self.seir.onset, self.seir.removal, self.seir.loss) if other.terms != rate.terms)
        return rate.parameter if all(rate.names.isdisjoint(other.names) for other in others) else None

    @property
    def _onset(self) -> Expr:
        return self.seir.onset.expr if self._parameter_of(self.seir.onset) else self._name("stage_rate")

    @property
    def _removal(self) -> Expr:
        return self.seir.removal.expr if self._parameter_of(self.seir.removal) else self._name("removal_rate")

    def _with_others_following(self, spec: Spec) -> Spec:
        """The other equations, the series and their formulas, with the flows out of the two states as they now are."""
        seir = self.seir
        others = {state: expr for state, expr in spec.equations.items() if state not in (seir.latent, seir.infectious)}
        others = {state: self._with_removals(expr) for state, expr in others.items()}
        means = [expr for seen in spec.observe.values() for expr in seen.readings.values()]
        in_equations = spec.reached([*others.values(), seir.inflow, *map(symbol, spec.people or ())])
        for name in (name for name in spec.formulas if name in in_equations | spec.reached(means)):
            formula = self._counting_infections(spec.formulas[name], f"[parameters] {name}", name not in in_equations)
            spec = spec.with_parameter(name, value=formula)
        for name, seen in spec.observe.items():
            for key, expr in seen.readings.items():
                mean = self._counting_infections(expr, f"[observe.{name}]", key == "flow")
                spec = spec.with_series(name, **{key: mean})
        equations = {s: self._counting_infections(expr, f"[equations] {s}", False) for s, expr in others.items()}
        return spec.with_equations(equations)

    def _with_removals(self, expr: Expr) -> Expr:
        """A flow from the infectious that does not follow their new rate by its name keeps its share of that rate."""
        seir, spec = self.seir, self.seir.spec
        terms = terms_of(spec, expr)
        each, rest = split(spec, terms, seir.infectious)
        if not each or any(map(seir.is_infection, terms.keys() - rest.keys())):
            return expr
        flow = Rate(spec, each)
        if self._parameter_of(seir.removal) and (flow.names or not math.isclose(flow.at({}), seir.removal.value)):
            return expr
        is_all = each == seir.removal.terms or (not flow.names and math.isclose(flow.at({}), seir.removal.value))
        share = ONE if is_all else apply("/", written(each), written(seir.removal.terms))
        removed = times(share, times(self._removal, symbol(seir.infectious)))
        return summed([(removed, True), *(addends(written(rest)) if rest else ())])

    def _counting_infections(self, expr: Expr, where: str, is_observed: bool) -> Expr:
        """An expression with new infections in place of those who become infectious."""
        seir, spec, infections = self.seir, self.seir.spec, self._name("infections")
        if seir.latent not in expr.names:
            return expr
        expr = replaced(self._with_head_counts(expr), times(seir.onset.expr, symbol(seir.latent)), infections)
        if seir.latent not in expr.names:
            return expr
        each, rest = split(spec, expand(expr), seir.latent)
        share = seir.share_of_onset(terms_of(spec, written(each)), is_observed) if each else None
        if share is None or seir.latent in written(rest).names:
            raise NotSeir(f"{where} uses {seir.latent} other than to count those who become infectious")
        return summed([(times(share, infections), True), *(addends(written(rest)) if rest else ())])

    def _with_head_counts(self, expr: Expr) -> Expr:
        """A sum of people, such as S + E + I + R, counts every stage."""
        latent, infectious = symbol(self.seir.latent), symbol(self.seir.infectious)
        if {(latent, True), (infectious, True)} <= set(addends(expr)):
            return expr.substitute({latent.name: summed((symbol(stage), True) for stage in self._stages)})
        return apply(expr.op, *map(self._with_head_counts, expr.args)) if expr.args else expr

    def _equations(self) -> dict[str, Expr]:
        arriving = apply("+", self._name("infections"), self.imports) if self.imports else self._name("infections")
        states = [*self._stages, self.seir.infectious]
        equations = {}
        for place, (state, share) in enumerate(zip(states, reversed(self.chain.shares), strict=True)):
            flows = []
            if share > 0:
                flows.append((times(number(rounded(share)), arriving), True))
            if place > 0:
                flows.append((times(self._onset, symbol(states[place - 1])), True))
            flows.append((times(self._removal if state == states[-1] else self._onset, symbol(state)), False))
            if self.seir.loss.terms:
                flows.append((times(self.seir.loss.expr, symbol(state)), False))
            equations[state] = summed(flows)
        return equations

    @cached_property
    def _steady_growth(self) -> dict[str, Expr]:
        """The stages as steady growth leaves them, so that a series may begin in mid-epidemic.

        With u = 1 + growth/rate, the stage j before the last holds, relative to the last, u^j times the sum over i >= j
        of share_i u^-i, over the same sum for all i.
        """
        ratio = self._name("stage_ratio")
        last = self.seir.spec.initial[self.seir.infectious]

        def power(exponent: int) -> Expr:
            return ratio if exponent == 1 else apply("^", ratio, number(exponent))

        shares = {i: number(rounded(share)) for i, share in enumerate(self.chain.shares) if share}
        terms = {i: apply("/", share, power(i)) if i else share for i, share in shares.items()}

        def entering_from(j: int) -> Expr:
            return summed((term, True) for i, term in terms.items() if i >= j)

        def stage(j: int) -> Expr:
            grown = apply("*", last, power(j))
            return grown if j <= min(terms) else apply("/", apply("*", grown, entering_from(j)), entering_from(0))

        initial = {state: stage(len(self._stages) - place) for place, state in enumerate(self._stages)}
        return initial | {self.seir.infectious: last}

    def _susceptible_at_start(self, spec: Spec) -> dict[str, Expr]:
        """So that the people add up as they did."""
        staged = [(self._steady_growth[stage], False) for stage in self._stages]
        exposed = spec.initial[self.seir.latent]
        return {
            state: summed([(spec.initial[state], True), *addends(exposed), *staged])
            for state in self.seir.susceptible
            if state in spec.initial
        }

    def _in_place(self, table: dict[str, Expr], stages: dict[str, Expr]) -> dict[str, Expr]:
        """The stages stand where the exposed and the infectious stood."""
        merged: dict[str, Expr] = {}
        for state, expr in table.items():
            if state == self.seir.latent:
                merged |= stages
            elif state != self.seir.infectious:
                merged[state] = expr
        return merged

    def _listed(self, states: list[str]) -> list[str]:
        return [new for state in states for new in (self._stages if state == self.seir.latent else [state])]

    def _labels(self) -> dict[str, str]:
        labels = dict(self.seir.spec.labels)
        if label := labels.pop(self.seir.latent, None):
            labels |= {stage: f"{label[:_LONGEST_LABEL]}, stage {j}" for j, stage in enumerate(self._stages, 1)}
        return labels

    def _parameters(self) -> dict[str, ParameterSpec]:
        def formula(expr: Expr, meaning: str) -> ParameterSpec:
            return ParameterSpec(value=expr, meaning=meaning)

        start = self._name("initial_R")
        return {
            MEAN: self._mean(),
            **self._stay(
                self.seir.onset, self._onset, "rate at which the exposed leave each stage", "time in each stage"
            ),
            **self._stay(self.seir.removal, self._removal, "removal rate", "time in the infectious stage"),
            self._name("infections").name: formula(self._with_head_counts(self.seir.inflow), "new infections"),
            start.name: formula(self.reproduction_at_start, "reproduction number before the start"),
            self._name("stage_ratio").name: formula(self._ratio(start), "each stage over the next, at the start"),
        }

    def _mean(self) -> ParameterSpec:
        mean, error = self.time.mean, self.time.se
        entry = ParameterSpec(meaning="mean generation time", unit=f"{self.seir.spec.time_unit}s")
        if not error:
            return entry.set_to(round(mean, 6))
        low = max(mean - 3 * error, mean / 4)
        prior = normal(rounded(mean), rounded(error))
        return estimated(low, mean + 3 * error, mean, prior, meaning=entry.meaning, unit=entry.unit)

    def _stay(self, rate: Rate, new: Expr, as_rate: str, as_time: str) -> dict[str, ParameterSpec]:
        """The parameter with which a stage is left at the chain's rate."""
        spec, own = self.seir.spec, self._parameter_of(rate)
        name, power = own or (new.name, 1)
        scale = rate.at({name: 1.0}) if own else 1.0
        passed = number(rounded(self.chain.passed) / scale)
        if power == 1:
            entry = ParameterSpec(value=apply("/", passed, symbol(MEAN)), meaning=as_rate)
            unit = f"1/{spec.time_unit}^{spec.order}"
        else:
            entry = ParameterSpec(value=apply("/", symbol(MEAN), passed), meaning=as_time)
            unit = f"{spec.time_unit}s"
        return {name: entry.but(unit=unit) if scale == 1 else entry}

    def _ratio(self, reproduction: Expr) -> Expr:
        """The growth rate at R is that of a gamma distribution with the chain's variance."""
        passed = self.chain.passed
        variance = sum(j * (j + 1) * share for j, share in enumerate(self.chain.shares, 1)) - passed**2
        shape = passed**2 / variance
        ratio = apply("^", reproduction, apply("/", ONE, number(rounded(shape))))
        if rounded(shape) == rounded(passed):
            return ratio
        return apply("+", ONE, apply("*", number(rounded(shape / passed)), apply("-", ratio, ONE)))

    def _keeping_reproduction(self, spec: Spec) -> Spec:
        """The infectious stage is now shorter, so transmission is rescaled, unless it is written with that stay."""
        seir, rate = self.seir, self.seir.transmission
        if not self._parameter_of(seir.removal):
            spec = self._with_old_transmission(spec)
        elif seir.removal.names & seir.spec.reached([seir.inflow]):
            return spec
        if not spec.rescale_transmission:
            return spec
        factor = self.chain.passed / self.time.mean / seir.removal.value
        return spec.with_parameters({rate: scaled(spec.parameters[rate], factor)})

    def _with_old_transmission(self, spec: Spec) -> Spec:
        """In R0 = "beta/0.2", the removal rate cannot follow. So beta is taken as it would be at that rate."""
        seir, rate = self.seir, self.seir.transmission
        unscaled = apply("/", times(symbol(rate), written(seir.removal.terms)), self._removal)

        def following(expr: Expr) -> Expr:
            uses_rate = rate in seir.spec.reached([expr])
            return seir.spec.inlined(expr, "[derived]").substitute({rate: unscaled}) if uses_rate else expr

        for expr in seir.spec.initial.values():
            if rate in seir.spec.reached([expr]):
                raise NotSeir(f"its initial state uses {rate}, and its removal rate has no parameter to itself")
        return spec.but(derived={name: following(expr) for name, expr in spec.derived.items()})


def _before_curves(spec: Spec, entries: dict[str, ParameterSpec]) -> Spec:
    """New parameters follow the model's own, and precede the sizes and lengths of curves that end its table."""
    of_curves = {name(key) for key in spec.parameters for name in (Drift.size_of, Drift.length_of)}
    model = dict(dropwhile(lambda item: item[0] in of_curves, reversed(spec.parameters.items())))
    own = {name: entry for name, entry in spec.parameters.items() if name in model}
    return spec.but(parameters=own | entries | spec.parameters | entries)


def scaled(entry: ParameterSpec, factor: float) -> ParameterSpec:
    """A parameter's entry, for a value that is `factor` times as large."""

    def value(old: Any) -> Any:
        if not isinstance(old, Expr):
            return old
        is_number = old.op == "number" and not old.text
        return number(rounded(factor * old.value)) if is_number else apply("*", number(rounded(factor)), old)

    def prior(old: PriorSpec | None) -> PriorSpec | None:
        if old is None or not old.arguments:
            return old
        if old.family != "lognormal":
            raise NotSeir(f"the prior of its transmission rate, {old}, is not lognormal and cannot be rescaled")
        centre, spread = old.arguments
        return lognormal(rounded(centre + math.log(factor), 4), spread)

    return entry.but(
        value=value(entry.value),
        start=value(entry.start),
        bounds=entry.bounds and tuple(map(value, entry.bounds)),
        prior=prior(entry.prior),
        prior_with_drift=prior(entry.prior_with_drift),
    )
