"""The keywords that set a fit's effort, checked."""

from fracfit._api.values import whole_number
from fracfit._defaults import Effort
from fracfit._inference.posterior.sampling import MAX_ESS, MIN_STEPS

_MOST_STARTS = 10_000  # hours of searching: more is a slip of the hand
_LEAST_ESS = 100  # with fewer effective draws, only two or three lie beyond each end of a 95% interval


def checked_starts(starts: int) -> int:
    return whole_number("starts", starts, 1, _MOST_STARTS)


def checked_effort(starts: int, ess: int, max_steps: int) -> Effort:
    return Effort(
        checked_starts(starts),
        whole_number("ess", ess, _LEAST_ESS, MAX_ESS),
        whole_number("max_steps", max_steps, MIN_STEPS),
    )
