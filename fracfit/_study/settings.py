"""The epidemic settings as the arguments of the public functions, declared once for all of them."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeAlias, TypedDict, TypeVar

import pandas as pd

from fracfit._arrays import Array

Distribution: TypeAlias = Sequence[float] | Array | pd.Series | str | Path
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class EpidemicSettings(TypedDict, total=False):
    """Each is also a key of `Spec`. None is one that is not given."""

    generation_time: Distribution | None
    delay: Distribution | None
    backfill: Distribution | None
    disease: str | None
    imported: str | None


_DOCUMENTED = """\
generation_time: `(mean, sd)`, or `(mean, sd, standard error of the mean)`; or the probabilities of 0, 1, 2, ... days,
    as a list or a file. Like the next two, it is in the study's unit of time.
delay: `(mean, sd)` of the time from infection to a case's date in the data.
backfill: `(mean, sd)` of the time until a case is added to its date, if the last days are still filling up.
disease: A name that `fracfit list` shows, for its published generation time.
imported: The column of the cases, among all, that were infected elsewhere.
"""


def spelling_out_settings(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a function that takes `**settings`: its signature and its Args name each, and it refuses any other."""
    signature = inspect.signature(function)
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    settings = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in EpidemicSettings.__annotations__.items()
    ]
    signature = signature.replace(parameters=[*own, *settings])

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        for name in sorted(kwargs.keys() - signature.parameters.keys()):
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        return function(*args, **kwargs)

    documented = textwrap.indent(_DOCUMENTED, "    ")
    checked.__doc__ = (inspect.getdoc(function) or "").replace("\nReturns:", f"{documented}\nReturns:")
    checked.__dict__["__signature__"] = signature
    return checked
