"""What fracfit is measured against, written as those packages' users would write it."""

from collections.abc import Callable, Iterator
from functools import partial

import fodeint
import numpy as np
from numpy.typing import NDArray
from pycaputo.controller import make_fixed_controller, make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode import caputo
from pycaputo.stepping import evolve
from scipy import stats
from scipy.integrate import odeint

Array = NDArray[np.float64]
Rates = Callable[[float, Array], Array]
Solve = Callable[[], tuple[Array, Array]]
ENDEMIC_START = np.array([900.0, 300, 300, 497, 200])
N = 60461828


def endemic(t: float, y: Array) -> Array:
    """The lockdown model with Denu and Kermausuor's second data set."""
    s, sl, i, il, lock = y.tolist()
    infection, locked_s, locked_i = 0.00018 * s * i, 2e-5 * s * lock, 0.002 * i * lock
    return np.array(
        [
            400 - infection - locked_s - 0.06 * s + 0.16979 * (i + il) + 0.52 * sl,
            locked_s - 0.58 * sl,
            infection - 0.26254 * i - locked_i + 0.2 * il,
            locked_i - 0.46254 * il,
            5e-5 * i - 0.06 * lock,
        ]
    )


def italy(t: float, y: Array, beta: float, lambda1: float) -> Array:
    """The reference study's equations; a fourth state, if there is one, counts the reported cases."""
    s, i, lock = y[:3].tolist()
    infection = beta * s * i / N
    return np.array(
        [-infection - lambda1 * s * lock + 0.16979 * i, infection - 0.20254 * i, i / N, 0.1 * infection][: len(y)]
    )


def pece(
    rates: Rates, start: Array, alpha: float, days: float, steps: int, grading: float = 1, correctors: int = 1
) -> tuple[Array, Array]:
    if grading == 1:
        control = make_fixed_controller(days / steps, tstart=0, tfinal=days)
    else:
        control = make_graded_controller(tstart=0, tfinal=days, nsteps=steps, r=grading)
    orders = (CaputoDerivative(alpha),) * len(start)
    method = caputo.PECE(ds=orders, control=control, source=rates, y0=(start,), corrector_iterations=correctors)
    events = [e for e in evolve(method, dtinit=getattr(control, "dt", None)) if isinstance(e, StepCompleted)]
    return np.array([event.t for event in events]), np.array([event.y for event in events])


def euler(rates: Rates, start: Array, alpha: float, days: float, steps: int) -> tuple[Array, Array]:
    times = np.linspace(0, days, steps + 1)
    return times, fodeint.caputoEuler(alpha, lambda y, t: rates(t, y), start, times)


def settings(alpha: float, days: float) -> Iterator[tuple[str, Callable[[int], tuple[Array, Array]]]]:
    """Each way to run the peers on lockdown/endemic, as a function of the number of steps."""
    problem = (endemic, ENDEMIC_START, alpha, days)
    for grading in (2.5, 2.25, 2, 3):
        for correctors in (2, 3, 1):
            label = f"pycaputo PECE, mesh graded by {grading}, {correctors} correctors"
            yield label, partial(pece, *problem, grading=grading, correctors=correctors)
    yield "fodeint", partial(euler, *problem)


def ordinary_log_posterior(point: Array, days: Array, cases: Array) -> float:
    """The reference study at alpha = 1, in the logarithms of beta, lambda1, I0 and k."""
    if np.any(point < np.log([0.05, 0.1, 10, 1])) or np.any(point > np.log([5, 1000, 1e5, 1000])):
        return -np.inf
    beta, lambda1, seeded, k = np.exp(point)
    path = odeint(italy, [N - seeded, seeded, 0, 0], np.arange(days[-1] + 1), (beta, lambda1), tfirst=True, rtol=1e-5)
    mean = np.diff(path[:, 3])[days - 1]
    return float(stats.nbinom.logpmf(cases, k, k / (k + mean)).sum()) if (mean > 0).all() else -np.inf
