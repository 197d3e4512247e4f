"""Questions that every part of a fit's report asks of its record."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from fracfit._record import Record
from fracfit._report import numbers
from fracfit._study.study import Study

Span = tuple[float | None, float | None]


@dataclass(frozen=True)
class Fit:
    record: Record

    @property
    def study(self) -> Study:
        assert self.record.study is not None
        return self.record.study

    @property
    def header(self) -> dict[str, Any]:
        return self.record.header

    @property
    def quantities(self) -> dict[str, dict[str, Any]]:
        """The estimated parameters, and then the derived quantities."""
        return self.header["parameters"] | self.header["derived"]

    @property
    def orders(self) -> list[str]:
        """The orders that were estimated."""
        return [name for name in self.study.orders if name in self.header["parameters"]]

    @property
    def fixed_orders(self) -> list[float]:
        """The distinct values of the orders that were not."""
        held = [order for order in self.study.model.orders.values() if order.name not in self.orders]
        return sorted({self.header["fixed"].get(order.name, order.value) for order in held})

    @property
    def rival(self) -> dict[str, Any] | None:
        """The fit with the orders at 1, if that is another model and could be fitted."""
        differs = any(self.header["fixed"].get(name) != 1 for name in self.study.orders)
        return self.header["classical"] if differs and self.header["parameters"] else None

    @property
    def rival_name(self) -> str:
        names = self.study.orders
        return " = ".join([*names, "1"]) if len(names) <= 2 else "orders = 1"

    @property
    def is_at_one(self) -> bool:
        """Whether orders were estimated, and all came out as 1."""
        return bool(self.orders) and all(self.quantities[name]["estimate"] > 1 - 1e-6 for name in self.orders)

    @property
    def is_sampled(self) -> bool:
        return bool(self.header["sampler"])

    @property
    def is_unconverged(self) -> bool:
        return self.is_sampled and not self.header["sampler"]["converged"]

    @property
    def weekdays(self) -> set[str]:
        return {name for seen in self.study.observations.values() for name in seen.weekday}

    @property
    def series(self) -> dict[str, pd.DataFrame]:
        return {str(name): part for name, part in self.record.tables["curves"].groupby("series", sort=False)}

    def span(self, name: str, kind: str | None = None) -> Span:
        """A 95% interval of the kind "posterior" or "profile"; by default the first that there is."""
        entry = self.quantities[name]
        ends = entry.get(kind or ("posterior" if "posterior" in entry else "profile"), {})
        low, high = ends.get("low"), ends.get("high")
        return (None, None) if low == high else (low, high)

    def is_date(self, name: str) -> bool:
        return name in self.study.parameters and self.study.parameters[name].is_date

    def shown(self, name: str, value: float | None, span: Span = (None, None)) -> str:
        """A value of a quantity: as a date if it is one, and otherwise with the digits that `span` supports."""
        if value is not None and self.is_date(name):
            return self.study.day_label(value)
        return numbers.supported(value, *span)

    def best(self, name: str) -> str:
        return self.shown(name, self.quantities[name]["estimate"], self.span(name))

    def interval(self, name: str, kind: str | None = None) -> str:
        span = self.span(name, kind)
        return numbers.MISSING if None in span else " to ".join(self.shown(name, end, span) for end in span)
