"""Warnings as typed values. Code tests their `code` and their `facts`, and never their words."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self

Severity = Literal["warning", "note"]
Fact = str | float | bool | Sequence[str] | Sequence[float] | None


class Diagnostic(str):
    """One thing to beware of. It is also the text that users read: the cause, and then the remedy.

    Args:
        code: The kind of fault, in snake case. It is saved in a run's JSON, so it never changes.
        cause: What is wrong, in whole sentences.
        remedy: What to do about it, if anything can be done.
        severity: A "warning" can change the answer. A "note" concerns only what it names.
        **facts: What the text is about, such as `series`, `parameters` or `dates`, as plain data.
    """

    code: str
    cause: str
    remedy: str
    severity: Severity
    facts: dict[str, Any]

    def __new__(cls, code: str, cause: str, remedy: str = "", severity: Severity = "warning", **facts: Fact) -> Self:
        self = super().__new__(cls, f"{cause} {remedy}" if remedy else cause)
        self.code, self.cause, self.remedy, self.severity, self.facts = code, cause, remedy, severity, facts
        return self

    def __getnewargs__(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.code, self.cause, self.remedy

    def about(self, label: str) -> "Diagnostic":
        """The same, for a list that covers several fits or places."""
        return Diagnostic(self.code, f"{label}: {self.cause}", self.remedy, self.severity, **self.facts)


def saved(warnings: Iterable[Diagnostic]) -> dict[str, list[Any]]:
    """The keys of a JSON file: the texts under `warnings`, and the rest of each under `diagnostics`."""
    every = list(warnings)
    rest = [{"code": w.code, "severity": w.severity, "remedy": w.remedy, "facts": w.facts} for w in every]
    return {"warnings": list(map(str, every)), "diagnostics": rest}


def restored(document: Mapping[str, Any]) -> list[Diagnostic]:
    """The inverse of `saved`."""
    return [
        Diagnostic(d["code"], text.removesuffix(f" {d['remedy']}"), d["remedy"], d["severity"], **d["facts"])
        for text, d in zip(document["warnings"], document["diagnostics"], strict=True)
    ]


def to_text(warnings: Iterable[Diagnostic]) -> str:
    """For a checkpoint, which holds only arrays."""
    return json.dumps(saved(warnings), default=lambda numbers: numbers.tolist())


def from_text(text: str) -> list[Diagnostic]:
    return restored(json.loads(text))
