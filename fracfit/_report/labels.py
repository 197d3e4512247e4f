"""What a report calls things: symbols and words in place of a study's keys.

No label is ever read as markup. A symbol is a letter with an index, and anything else is words.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from markupsafe import Markup

from fracfit._models.expression import Expr, symbol
from fracfit._study.observations import POOLED_SIGMA, WEEKDAYS, implied_name
from fracfit._study.study import Drift, Study
from fracfit._tables import GREEK

_LOWERED = dict(zip("0123456789aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))
_SERIES = {
    "cases": "reported cases",
    "deaths": "reported deaths",
    "new_cases": "reported cases",
    "new_deaths": "reported deaths",
    "total_cases": "total reported cases",
    "total_deaths": "total reported deaths",
    "hosp_patients": "patients in hospital",
    "icu_patients": "patients in intensive care",
}
_IN_FORMULAS = {POOLED_SIGMA: "pooled scatter"}
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")
_ROLES = {"dispersion": "dispersion", "sigma": "scatter", "correlation": "error correlation"} | {
    key: f"{day} effect" for key, day in zip(WEEKDAYS, _DAYS, strict=True)
}
# What a user must type, or did type: quoted text, a table's name, an option with its value, a dotted key or a path.
_TYPED = r"""`[^`]*`|(?<!\w)'[^']*'(?!\w)|"[^"]*"|\[[^\]]*\]|--set \S+|\w[\w-]*(?:[.=\\]\w[\w-]*)+|(?<!\S)/\S+"""
_OTHER_SENSE = r"(?:gamma|beta)(?:-distributed| function| prior|\((?!t\)))|[Cc]olumns? \w+"


@dataclass(frozen=True)
class Symbol:
    letter: str
    index: str = ""

    @classmethod
    def read(cls, text: str) -> "Symbol | None":
        """beta, lambda1, I0 and gamma_a are symbols, and so is `$\\beta_{0}$`."""
        text = text[1:-1] if text.startswith("$") and text.endswith("$") else text
        found = re.fullmatch(r"\\?([^\W\d_]+)(?:(\d+)|_(\w+)|_\{(\w+)\})?", text)
        if not found or (len(found[1]) > 1 and found[1] not in GREEK):
            return None
        index = found[2] or found[3] or found[4] or ""
        return cls(GREEK.get(found[1], found[1]), GREEK.get(index, index))

    def __str__(self) -> str:
        """In Unicode alone, which has only some letters as subscripts."""
        if set(self.index) <= _LOWERED.keys():
            return self.letter + "".join(map(_LOWERED.__getitem__, self.index))
        return f"{self.letter}_{self.index}"

    def __html__(self) -> Markup:
        index = Markup("<sub>{}</sub>").format(self.index) if self.index else ""
        return Markup("<var>{}</var>{}").format(self.letter, index)


_ALWAYS = {"alpha": Symbol(GREEK["alpha"]), "R0": Symbol("R", "0"), "Rt": Symbol("R", "t")}


class Verbatim(str):
    """Users' text, in which no name is replaced by its label."""


@dataclass(frozen=True)
class Labels:
    """By a study's names. `words` are as they stand inside a sentence."""

    symbols: dict[str, Symbol] = field(default_factory=_ALWAYS.copy)
    words: dict[str, str] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    in_equations: frozenset[str] = frozenset()

    @classmethod
    def of(cls, study: Study) -> "Labels":
        model, own = study.model, study.written_out.labels
        names = [*study.parameters, *model.states, *model.definitions, *model.covariates, *study.derived]
        symbols = _ALWAYS | {name: symbol for name in names if (symbol := Symbol.read(name))}
        symbols |= {name: symbol for name, text in own.items() if (symbol := Symbol.read(text))}
        words = {name: _in_a_sentence(text) for name, text in own.items() if not Symbol.read(text)}
        series = _series_words([name for name in study.observations if name not in symbols and name not in names])
        known = cls(symbols, series | words)
        implied = _IN_FORMULAS | dict(_implied(study, known))
        symbols = {name: symbol for name, symbol in symbols.items() if name not in implied or name in own}
        words = {name: text for name, text in implied.items() if name not in own} | known.words
        parts = [*model.written.values(), *model.definitions.values(), *model.initial.values()]
        parts += [expr for seen in study.observations.values() for expr in (seen.mean, seen.delay) if expr]
        return cls(symbols, words, tuple(study.parameters), frozenset().union(*(part.names for part in parts)))

    def name(self, name: str) -> str:
        """The words, or failing that the symbol."""
        return self.words.get(name) or str(self.symbols.get(name, name))

    def heading(self, name: str, more: str = "") -> str:
        """The same to stand alone, as on an axis: Reported cases per day."""
        text = self.name(name)
        return f"{capitalised(text) if name in self.words else text} {more}".strip()

    def spelled(self, name: str) -> str:
        """The name under which mathematics shows it."""
        own = self.symbols.get(name)
        return f"{own.letter}_{own.index}".removesuffix("_") if own else _IN_FORMULAS.get(name, name)

    def relabelled(self, expr: Expr) -> Expr:
        return expr.substitute({name: symbol(self.spelled(name)) for name in expr.names})

    def plain(self, text: str) -> str:
        """A sentence of ours with labels for its names, in Unicode."""
        return "".join(map(str, self.parts(text)))

    def html(self, text: str) -> Markup:
        """The same, escaped and typeset, with commands such as `fracfit order` set as code."""
        if isinstance(text, Verbatim):
            return _unbroken(Markup.escape(text))
        pieces = re.split(r"`([a-z][^`]*)`", text)
        code = Markup("<code>{}</code>")
        return Markup().join(code.format(piece) if i % 2 else self._typeset(piece) for i, piece in enumerate(pieces))

    def cell(self, text: str) -> Markup:
        """A table's entry, which may be just a name. Its words stand beside what equations call it."""
        if isinstance(text, Verbatim) or not (text in self.symbols or text in self.words):
            return self.html(text)
        symbol, words = self.symbols.get(text), self.words.get(text)
        if symbol and words:
            return Markup("{} ({})").format(words, symbol)
        is_key_seen = text in self.parameters and self.plain(text) == text != str(symbol)  # in a warning, or a formula
        return Markup("{} ({})").format(symbol or words, text) if is_key_seen else Markup.escape(symbol or words)

    def title(self, text: str) -> Markup:
        """A heading, which may be just a name."""
        return Markup.escape(self.heading(text)) if text in self.words else self.html(text)

    def parts(self, text: str) -> Iterator[str | Symbol]:
        """Only a name that cannot be an ordinary word is replaced, and none in what a user must type."""
        done = 0
        for found in self._names.finditer(text):
            if not (name := found["name"]):
                continue
            yield text[done : found.start()]
            done = found.end()
            if name in self.symbols:
                yield self.symbols[name]
            elif re.search(r"(^|[.?] )$", text[: found.start()]):
                yield f"“{self.heading(name)}”" if re.match(r" \w+s\b", text[done:]) else self.heading(name)
            else:
                is_said = text[: found.start()].endswith("reports of ")
                yield self.words[name].removeprefix("reported " * is_said)
        yield text[done:]

    def _typeset(self, text: str) -> Markup:
        typeset = str(Markup().join(self.parts(text)))
        return _unbroken(Markup(re.sub(r"(?<=\w)\^(-?<var>\w</var>|-?\d+\b)", r"<sup>\1</sup>", typeset)))

    @cached_property
    def _names(self) -> re.Pattern[str]:
        keys = [name for name in self.symbols if name in _ALWAYS or (len(name) > 1 and Symbol.read(name))]
        keys += [name for name in self.symbols | self.words if re.fullmatch(r"\w*[_\d]\w*", name)]
        return re.compile(rf"{_TYPED}|{_OTHER_SENSE}|(?<![\w$\\])(?P<name>{'|'.join(map(re.escape, keys))})(?!\w)")


def capitalised(text: str) -> str:
    """Unless the first word is a symbol, or has capitals of its own as in mRNA."""
    return text[0].upper() + text[1:] if re.match(r"[a-z][a-z]+\b", text) else text


def _unbroken(html: Markup) -> Markup:
    """No line ends inside a date."""
    return Markup(re.sub(r"\b\d{4}-\d\d-\d\d\b", r"<time>\g<0></time>", str(html)))


def _in_a_sentence(text: str) -> str:
    """Only a word that is known to be no proper name loses its capital."""
    common = (
        "reported|confirmed|new|daily|weekly|monthly|total|cumulative|active|cases|deaths|patients|people|hospital|"
        "admissions|susceptible|exposed|infect|symptomatic|asymptomatic|recovered|removed|dead|vaccinated|quarantined"
    )
    return text[0].lower() + text[1:] if re.match(rf"(?=[A-Z][a-z])(?i:{common})", text) else text


def _series_words(names: list[str]) -> dict[str, str]:
    """Two series never get the same words."""
    usual = [_SERIES.get(name) for name in names]
    spaced = {name: name.replace("_", " ").strip() if re.fullmatch(r"\w+", name) else name for name in names}
    return {
        name: _SERIES[name] if name in _SERIES and usual.count(_SERIES[name]) == 1 else spaced[name] or name
        for name in names
    }


def _implied(study: Study, known: Labels) -> Iterator[tuple[str, str]]:
    """The parameters that the study did not name itself."""
    for series in study.observations:
        whose = f" ({known.name(series)})" if len(study.observations) > 1 else ""
        yield from ((implied_name(role, series), text + whose) for role, text in _ROLES.items())
        first = ("initial shortfall", "filling time")
        yield from zip(study.observations[series].first_reports, (text + whose for text in first), strict=False)
    for name, drift in ((name, p.drift) for name, p in study.parameters.items() if p.drift):
        for number in range(1, drift.changes + 1):
            change = (
                f"change {number} of {known.name(name)}" if drift.changes > 1 else f"the change of {known.name(name)}"
            )
            yield from zip(Drift.change_of(name, number), (f"log factor of {change}", f"time of {change}"), strict=True)
        yield Drift.size_of(name), f"drift size of {known.name(name)}"
        yield Drift.length_of(name), f"drift length of {known.name(name)}"
