"""What to solve for, and the machine that does it for any parameters."""

import ctypes
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracfit._errors import SolverError
from fracfit._models.derivative import derivative
from fracfit._models.expression import Expr, number
from fracfit._models.model import Model, switch_times
from fracfit._models.tape import Tape, input_names
from fracfit._solvers import job as jobs
from fracfit._solvers.arithmetic import encode
from fracfit._solvers.codegen import compile_expressions
from fracfit._solvers.compiler import callable_kernel, kernel
from fracfit._solvers.lanes import BYTES, LANES, ROW
from fracfit._solvers.memory import MODES
from fracfit._solvers.methods import Method
from fracfit._solvers.staged.history import TABLE
from fracfit._solvers.staged.relaxed import ENTRY

Array = NDArray[np.float64]
FINEST = 1e-13


@dataclass(frozen=True, eq=False)
class Problem:
    """A model from `begin` to the last of `times`, which rise.

    The outputs are each flow's integral since the time before, then each level; with space, their integrals over it.
    With neither, they are the states, cell by cell. `covariates` has a row for each, and a column for each day.
    """

    model: Model
    times: Array
    flows: Sequence[Expr] = ()
    levels: Sequence[Expr] = ()
    covariates: Array = field(default_factory=lambda: np.zeros((0, 1)))
    begin: float = 0.0

    @property
    def observed(self) -> list[Expr]:
        return [*self.flows, *self.levels]

    @property
    def cells(self) -> int:
        return self.model.space.points if self.model.space else 1

    @property
    def outputs(self) -> int:
        return len(self.observed) or len(self.model.states) * self.cells


class Integrator:
    """A problem with a method and an accuracy. Threads may share one: each gets its own working memory."""

    def __init__(self, problem: Problem, method: Method, accuracy: float, max_steps: int | None = None) -> None:
        self.problem, self.method, self.accuracy = problem, method, accuracy
        self.max_steps = max_steps or method.max_steps
        self._march = callable_kernel(method.march)
        self._shape = (problem.outputs, len(problem.times))
        self._width = len(problem.model.parameters)
        self._local = threading.local()

    def __call__(self, parameters: Array) -> Array:
        """[row, output, time] for rows of parameters in the model's order. A row that fails is all NaN."""
        rows = np.array(parameters, dtype=float, order="C")
        out = np.empty((rows.size // self._width, *self._shape))
        if len(out):
            self._march(self._workspace.address, _address(rows), _address(out), len(out))
        return out

    def solve(self, parameters: Array) -> Array:
        """[output, time] for one row of parameters, or a SolverError."""
        out = self(parameters)
        if math.isnan(out.item(0)):
            raise SolverError(self._failure())
        return out[0]

    def refined(self) -> "Integrator":
        """The same solver, with an error several times smaller."""
        accuracy = max(self.accuracy / 30, FINEST) if self.method.is_staged else self.accuracy / 2
        return Integrator(self.problem, self.method, accuracy)

    @property
    def steps(self) -> int:
        """The steps or stages that this thread's last solve took."""
        return int(self._workspace.job["steps"])

    @property
    def stiff_steps(self) -> int:
        """Those of them that `auto` gave to Newton's method."""
        return int(self._workspace.job["stiff_steps"])

    @property
    def _workspace(self) -> "_Workspace":
        try:
            return self._local.workspace
        except AttributeError:
            self._local.workspace = _Workspace(self._fields, self._given, self._room)
            return self._local.workspace

    def _failure(self) -> str:
        job, name = self._workspace.job, self.method.name
        at = f"t = {float(job['reached']):.6g}"
        stiff = "" if self.method.needs_jacobian else " If it is stiff (some rates very fast), use the solver auto."
        if job["status"] == jobs.BAD_ORDER:
            return "An order lies outside 0 < alpha <= 1. Change it."
        if job["status"] == jobs.TOO_MANY_STEPS:
            return f"{name} needs more than {self.max_steps:,} steps (it reached {at}). Loosen the tolerance.{stiff}"
        return (
            f"The solve by {name} failed at {at}: the solution blows up, or an expression is undefined there (a "
            f"division by zero, or the log or root of a negative number). Check the equations and parameters.{stiff}"
        )

    @cached_property
    def _switches(self) -> list[Expr]:
        problem = self.problem
        changes = 1 + np.flatnonzero(np.diff(problem.covariates).any(axis=0))
        return switch_times([*problem.model.equations.values(), *problem.observed]) + [
            number(float(d)) for d in changes
        ]

    @cached_property
    def _constants(self) -> list[Expr]:
        model = self.problem.model
        diffusion = [model.space.diffusion.get(state, number(0)) for state in model.states] if model.space else []
        return [*model.orders.values(), *self._switches, *diffusion]

    @cached_property
    def _fields(self) -> dict[str, Any]:
        problem, method, model = self.problem, self.method, self.problem.model
        rates = list(model.equations.values())
        jacobian = [derivative(rate, s) for rate in rates for s in model.states] if method.needs_jacobian else []
        lanes = LANES if method.is_staged else 1
        functions = {
            "rates": (rates, lanes),
            "constants": (self._constants, 1),
            "initial": (list(model.initial.values()), 1),
            "observe": (problem.observed, lanes),
            "jacobian": (jacobian, lanes),
            "diagonal": (jacobian[:: len(rates) + 1], lanes),
        }
        return {
            **{name: compile_expressions(model, *parts) for name, parts in functions.items() if parts[0]},
            **{name: kernel(part) for name, part in (("stage", method.stage), ("fallback", method.fallback)) if part},
            "states": len(rates),
            "cells": problem.cells,
            "size": len(rates) * problem.cells,
            "inputs": len(input_names(model)),
            "covariates": problem.covariates.shape[0],
            "days": problem.covariates.shape[1],
            "switches": len(self._switches),
            "flows": len(problem.flows),
            "outputs": problem.outputs,
            "samples": len(problem.times),
            "instructions": len(self._given["tape"]),
            "max_steps": self.max_steps,
            "begin": problem.begin,
            "end": problem.times[-1],
            "time_scale": model.time_scale,
            "cell_width": model.space.length / problem.cells if model.space else 1.0,
            "accuracy": self.accuracy,
        }

    @cached_property
    def _given(self) -> dict[str, Any]:
        problem, model, space = self.problem, self.problem.model, self.problem.model.space
        parts = [*model.equations.values(), *model.initial.values(), *problem.observed, *self._constants]
        used = frozenset().union(*(part.names for part in parts))
        return {
            "times": np.pad(np.asarray(problem.times, dtype=float), (0, LANES), mode="edge"),
            "table": np.array(problem.covariates, dtype=float, order="C"),
            "used": np.array([name in used for name in model.parameters], dtype=np.int64),
            "tape": encode(Tape.of(model, list(model.equations.values()))),
            "cosines": np.array([space.cosines, space.cosines.T] if space else []),
            "wavenumbers": np.array(space.wavenumbers if space else []),
        }

    @property
    def _room(self) -> dict[str, int]:
        """How many numbers each working array holds."""
        states, size, outputs = (self._fields[name] for name in ("states", "size", "outputs"))
        return {
            **dict.fromkeys(("y", "f", "history", "trial", "newest", "reach"), size * LANES),
            **dict.fromkeys(("local", "basis"), states * LANES * LANES),
            **dict.fromkeys(("decays", "moments"), (LANES + 1) * TABLE),
            **dict.fromkeys(("y0", "gain", "last", "peak", "floor"), 2 * size + outputs),
            "t": LANES,
            **({"g": outputs * LANES} if self.problem.observed else {}),
            "p": self._fields["inputs"],
            "settings": len(self._constants) * LANES,
            "edges": len(self._switches) + 2,
            "work": MODES + outputs * LANES,
            "relaxation": states * ENTRY // BYTES,
            "weights": states * MODES,
            "memory": 2 * size * MODES,
            "scratch": self.method.scratch(size, self._fields["instructions"]),
        }


def _address(array: Any) -> int:
    """As `array.ctypes.data`, which takes a tenth as long as a whole solve."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))


class _Workspace:
    """A job record and the memory that it points into, with every array aligned to a row."""

    def __init__(self, fields: dict[str, Any], given: dict[str, Any], room: dict[str, int]) -> None:
        sizes = [-(-count // LANES) * ROW for count in room.values()]
        self.memory = np.zeros((sum(sizes) + ROW) // BYTES)
        first = -(-self.memory.ctypes.data // ROW) * ROW
        places = dict(zip(room, first + np.cumsum([0, *sizes[:-1]]), strict=True))
        self.job = np.zeros((), jobs.JOB)
        self.address = self.job.ctypes.data
        addresses = {"address": self.address, "g": places["y"]} | {name: a.ctypes.data for name, a in given.items()}
        for name, value in (fields | addresses | places).items():
            self.job[name] = value
