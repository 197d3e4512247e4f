"""The kinds of value that a study's keys take. Text is parsed here, as it is validated, and nowhere later."""

import datetime as dt
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, Strict, StrictStr

from fracfit._errors import FracfitError
from fracfit._models.expression import Expr, number
from fracfit._models.parser import parse
from fracfit._study.clock import Unit
from fracfit._study.priors import PriorSpec, parse_prior

_LARGEST = sys.float_info.max  # an integer may be larger than any float
_LONGEST = 1e4  # of a delay or a generation time, in units of time

Reader = Callable[[Any, str], Any]  # of what was given, and of its place in the study, for a message


class Unreadable(ValueError):
    """A validator does not know its place in the study. Whoever does calls `reader` again, for the message."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader


def _read_by(reader: Reader) -> PlainValidator:
    def validate(given: Any) -> Any:
        try:
            return reader(given, "")
        except FracfitError:
            raise Unreadable(reader) from None

    return PlainValidator(validate)


def _formula(given: Any, where: str) -> Expr:
    if isinstance(given, Expr):
        return given
    if isinstance(given, str):
        return replace(parse(given, where), text=given)
    if not _are_numbers([given]):
        raise ValueError("Give a finite number, or an expression in quotes")
    return number(given)


def _formula_or_flag(given: Any, where: str) -> Expr | bool:
    return given if isinstance(given, bool) else _formula(given, where)


def _value(given: Any, where: str) -> Expr | dt.date:
    if type(given) is dt.date:
        return given
    if not (isinstance(given, str) and re.fullmatch(r"\s*\d{4}-\d\d-\d\d\s*", given)):
        return _formula(given, where)
    try:
        return dt.date.fromisoformat(given.strip())
    except ValueError:
        raise FracfitError(f"{where}, {given}, is not a date. Write it as 2020-03-09.") from None


def _prior(given: Any, where: str) -> PriorSpec:
    if isinstance(given, PriorSpec):
        return given
    if not isinstance(given, str):
        raise ValueError('Give a prior in quotes, such as "normal(0, 1)"')
    return parse_prior(given, where)


def _singular(unit: Any) -> Any:
    return unit.strip().lower().removesuffix("s") if isinstance(unit, str) else unit


def _numbers(given: Any) -> Any:
    """The command line's MEAN,SD is a list too."""
    if not isinstance(given, str):
        return given
    try:
        return [float(part) for part in given.strip("[]() ").split(",")]
    except ValueError:
        return given


def _lag(given: Any) -> list[float]:
    numbers = _numbers(given)
    if not (_are_numbers(numbers) and len(numbers) == 2):
        raise ValueError("Give a mean and a standard deviation, as 4,2 on the command line or [4, 2] in a study")
    mean, sd = numbers
    if (mean, sd) != (0, 0) and not (0 < mean <= _LONGEST and mean / 100 <= sd <= 5 * mean):
        raise ValueError("The mean must be above 0, and the standard deviation 0.01 to 5 times it; or give 0,0")
    return [float(mean), float(sd)]


def _generation_time(given: Any) -> list[float] | str:
    numbers = _numbers(given)
    if isinstance(numbers, str):
        return numbers
    if not _are_numbers(numbers):
        raise ValueError("Give a mean and a standard deviation, as [5, 2]; or a list of daily probabilities")
    return list(map(float, numbers))


def _are_numbers(items: Any) -> bool:
    return isinstance(items, list | tuple) and all(type(x) in (int, float) and abs(x) <= _LARGEST for x in items)


Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Formula = Annotated[Expr, _read_by(_formula)]
FormulaOrFlag = Annotated[Expr | bool, _read_by(_formula_or_flag)]
Value = Annotated[Expr | dt.date, _read_by(_value)]
PriorText = Annotated[PriorSpec, _read_by(_prior)]
Keyword = Annotated[StrictStr, AfterValidator(lambda text: text.strip().lower())]
TimeUnit = Annotated[Unit, BeforeValidator(_singular)]
Lag = Annotated[list[float], PlainValidator(_lag)]  # the mean and the SD of a gamma distribution
Intervals = Annotated[list[float] | str, PlainValidator(_generation_time)]  # as text, the path of a table
