"""A model's expressions become one compiled function. None of the user's text reaches the source: only slot numbers."""

from collections.abc import Sequence

from fracfit._models.expression import ZERO, Expr
from fracfit._models.model import Model
from fracfit._models.tape import Instruction, Tape
from fracfit._solvers.compiler import generated
from fracfit._solvers.native import LANES

_CODE = {
    **{op: f"v{{a}} {op} v{{b}}" for op in "+-*/"},
    **{op: f"np.{op}(v{{a}})" for op in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")},
    "^": "v{a} ** v{b}",
    "neg": "-v{a}",
    "min": "np.minimum(v{a}, v{b})",
    "max": "np.maximum(v{a}, v{b})",
    ">": "1.0 if v{a} > v{b} else 0.0",
    "number": "{value!r}",
    "input": "p[{a}]",
    "time": "t[j]",
    "state": f"y[{{a}} * {LANES} + j]",
}


def compile_expressions(model: Model, expressions: Sequence[Expr]) -> int:
    """The address of f(t, y, p, out, count), which fills the first `count` lanes of one row of `out` an expression.

    Rows whose expression is ZERO itself are not written, so a sparse Jacobian costs only its entries.
    """
    tape = Tape.of(model, expressions)
    varies = tape.depends_on("state", "time")
    lines = [_line(slot, instruction) for instruction, slot in tape.slots.items()]
    stores = [f"out[{i * LANES} + j] = v{slot}" for i, slot in enumerate(tape.outputs) if expressions[i] is not ZERO]
    before = [line for line, inside in zip(lines, varies, strict=True) if not inside]
    loop = [line for line, inside in zip(lines, varies, strict=True) if inside] + (stores or ["pass"])
    body = [*before, "for j in range(count):", *(f"    {line}" for line in loop)]
    return generated("".join(f"    {line}\n" for line in body))


def _line(slot: int, instruction: Instruction) -> str:
    return f"v{slot} = " + _CODE[instruction.op].format(a=instruction.a, b=instruction.b, value=instruction.value)
