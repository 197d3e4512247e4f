"""Every operation of the power-series arithmetic, against mpmath's Taylor coefficients."""

import mpmath as mp
import numpy as np
import pytest

from fracfit._models.model import Model
from fracfit._models.parser import parse
from fracfit._models.tape import Tape
from fracfit._solvers.arithmetic import Expansion

TERMS, P = 9, 1.7
LANES = [([0.8, 0.5, -0.3, 0.2], [1.9, -0.7, 0.0, 0.4]), ([2.5, 0.0, 0.6, -0.1], [0.6, 0.2, 0.3, 0.0])]
CASES = {
    "a + b - p": lambda a, b: a + b - P,
    "-a*b*p": lambda a, b: -a * b * P,
    "p*a - b/p": lambda a, b: P * a - b / P,
    "a/b + p/a": lambda a, b: a / b + P / a,
    "a^5 + b^15": lambda a, b: a**5 + b**15,
    "a^p + b^-2 + a^0.5": lambda a, b: a**P + b**-2 + a**0.5,
    "(-a)^-3": lambda a, b: (-a) ** -3,
    "a^b + p^a": lambda a, b: a**b + P**a,
    "exp(a*b)": lambda a, b: mp.exp(a * b),
    "log(a)": lambda a, b: mp.log(a),
    "sqrt(a + b)": lambda a, b: mp.sqrt(a + b),
    "sin(a)": lambda a, b: mp.sin(a),
    "cos(b)": lambda a, b: mp.cos(b),
    "tanh(a - b)": lambda a, b: mp.tanh(a - b),
    "abs(a - b)": lambda a, b: abs(a - b),
    "min(a, b) + 3*max(a, b) + max(a, p)": lambda a, b: min(a, b) + 3 * max(a, b) + max(a, P),
    "exp(p)*a + sin(p) + p^p": lambda a, b: mp.exp(P) * a + mp.sin(P) + P**P,
}


@pytest.mark.parametrize("text", CASES)
def test_taylor_coefficients(text):
    tape = Tape.of(Model({"a": None, "b": None}, {}, {}, ("p",)), [parse(text, "a test")])
    expansion = Expansion(tape, np.array([[0.0, 0.0], [P, P]]), TERMS)
    states = np.pad(np.array(LANES).T, ((0, TERMS), (0, 0), (0, 0)))
    found = np.array([expansion.coefficient(k, states[k])[0] for k in range(TERMS)])
    for lane, pair in enumerate(LANES):

        def function(u, pair=pair):
            return CASES[text](*(sum(c * u**n for n, c in enumerate(state)) for state in pair))

        expected = np.array(mp.taylor(function, 0, TERMS - 1), dtype=float)
        np.testing.assert_allclose(found[:, lane], expected, rtol=1e-11, atol=1e-13)
