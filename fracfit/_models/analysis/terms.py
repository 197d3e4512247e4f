"""Expressions multiplied out into terms, so that a flow can be recognised in the equations that it joins."""

from collections.abc import Iterable

from fracfit._models.expression import ONE, ZERO, Expr, apply, evaluate, number, symbol

Product = frozenset[tuple[Expr, int]]  # factors with their powers; a factor is a name or is not multiplied out
Terms = dict[Product, float]
_MAX_TERMS = 500
_CONSTANT: Product = frozenset()


def expand(expr: Expr) -> Terms:
    """The coefficient of each product. Functions, sums in a denominator and very long products stay whole."""
    if not expr.names:
        return collect([(_CONSTANT, float(evaluate(expr, {})))])
    if expr.op == "neg":
        return negated(expand(expr.args[0]))
    if expr.op not in ("+", "-", "*", "/"):
        return _whole(expr)
    a, b = map(expand, expr.args)
    if expr.op in ("+", "-"):
        return collect([*a.items(), *(b if expr.op == "+" else negated(b)).items()])
    b = b if expr.op == "*" else _inverse(b)
    if len(a) * len(b) > _MAX_TERMS:
        return _whole(expr)
    return collect((_times(p, q), a[p] * b[q]) for p in a for q in b)


def collect(terms: Iterable[tuple[Product, float]]) -> Terms:
    """Like terms added up, without those that cancel to within rounding."""
    net: Terms = {}
    gross: Terms = {}
    for product, coefficient in terms:
        net[product] = net.get(product, 0.0) + coefficient
        gross[product] = gross.get(product, 0.0) + abs(coefficient)
    return {product: value for product, value in net.items() if not abs(value) < 1e-13 * gross[product] and value}


def rebuild(terms: Terms) -> Expr:
    return total([_term(product, coefficient) for product, coefficient in terms.items()])


def total(parts: list[Expr]) -> Expr:
    """A sum as a balanced tree, which stays shallow however many parts it has."""
    if len(parts) < 2:
        return parts[0] if parts else ZERO
    return apply("+", total(parts[: len(parts) // 2]), total(parts[len(parts) // 2 :]))


def involving(product: Product, names: Iterable[str]) -> Product:
    """The factors that depend on any of the names."""
    return frozenset((factor, power) for factor, power in product if not factor.names.isdisjoint(names))


def alone(name: str) -> Product:
    return frozenset({(symbol(name), 1)})


def numerator_names(product: Product) -> frozenset[str]:
    return frozenset[str]().union(*(factor.names for factor, power in product if power > 0))


def _whole(expr: Expr, power: int = 1) -> Terms:
    return {frozenset({(expr, power)}): 1.0}


def negated(terms: Terms) -> Terms:
    return {product: -coefficient for product, coefficient in terms.items()}


def _inverse(terms: Terms) -> Terms:
    """A sum is put in a fixed order first, so that 1/(S + I) and 1/(I + S) are one factor."""
    if len(terms) != 1:
        return _whole(total(sorted((_term(*term) for term in terms.items()), key=repr)), -1)
    ((product, coefficient),) = terms.items()
    return {frozenset((factor, -power) for factor, power in product): 1 / coefficient}


def _times(a: Product, b: Product) -> Product:
    powers = dict(a)
    for factor, power in b:
        powers[factor] = powers.get(factor, 0) + power
    return frozenset(item for item in powers.items() if item[1])


def _term(product: Product, coefficient: float) -> Expr:
    expr = number(coefficient)
    for factor, power in sorted(product, key=lambda item: (item[1] < 0, item[0].name or repr(item[0]))):
        raised = factor if abs(power) == 1 else apply("^", factor, number(abs(power)))
        expr = raised if expr == ONE and power > 0 else apply("*" if power > 0 else "/", expr, raised)
    return expr
