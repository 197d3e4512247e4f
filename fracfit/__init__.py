"""Calibrate fractional-order (Caputo) epidemic models to case data.

The names in `__all__` are the whole public interface. Each is imported when first used, so that start-up is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fracfit._version import __version__

if TYPE_CHECKING:
    from fracfit._api.analyze import analyze
    from fracfit._api.backtest import backtest
    from fracfit._api.batch import batch
    from fracfit._api.compare import compare
    from fracfit._api.fit import fit
    from fracfit._api.forecast import forecast
    from fracfit._api.objective import Objective
    from fracfit._api.order import order
    from fracfit._api.profile import profile
    from fracfit._api.result import Result, load_result, report
    from fracfit._api.series import series
    from fracfit._api.simulate import Solver, simulate
    from fracfit._api.starters import catalogue, init
    from fracfit._errors import FracfitError, SolverError
    from fracfit._loaders.frames import load_data, load_owid
    from fracfit._study.load import load_study
    from fracfit._study.study import Study

_HOMES = {
    "_api.analyze": ("analyze",),
    "_api.backtest": ("backtest",),
    "_api.batch": ("batch",),
    "_api.compare": ("compare",),
    "_api.fit": ("fit",),
    "_api.forecast": ("forecast",),
    "_api.objective": ("Objective",),
    "_api.order": ("order",),
    "_api.profile": ("profile",),
    "_api.result": ("Result", "load_result", "report"),
    "_api.series": ("series",),
    "_api.simulate": ("Solver", "simulate"),
    "_api.starters": ("catalogue", "init"),
    "_errors": ("FracfitError", "SolverError"),
    "_loaders.frames": ("load_data", "load_owid"),
    "_study.load": ("load_study",),
    "_study.study": ("Study",),
}
__all__ = [
    "FracfitError",
    "Objective",
    "Result",
    "Solver",
    "SolverError",
    "Study",
    "__version__",
    "analyze",
    "backtest",
    "batch",
    "catalogue",
    "compare",
    "fit",
    "forecast",
    "init",
    "load_data",
    "load_owid",
    "load_result",
    "load_study",
    "order",
    "profile",
    "report",
    "series",
    "simulate",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"fracfit.{module}"), name))
    raise AttributeError(f"module 'fracfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
