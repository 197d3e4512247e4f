"""Noise models: one file each, listed here by the name that a study uses."""

from fracfit._noise.base import Noise
from fracfit._noise.lognormal import Lognormal
from fracfit._noise.negbin import NegativeBinomial
from fracfit._noise.normal import Normal
from fracfit._noise.poisson import Poisson

NOISES: dict[str, Noise] = {
    "negbin": NegativeBinomial(),
    "poisson": Poisson(),
    "normal": Normal(),
    "lognormal": Lognormal(),
}
