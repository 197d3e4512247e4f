"""The solvers by name. A new one is a file with a kernel, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass

from fracfit._errors import FracfitError, suggest
from fracfit._models.model import Model
from fracfit._solvers import abm
from fracfit._solvers.staged import diffusion, fpsm, hpm, implicit, ladm, relaxed, rpsm, terms
from fracfit._solvers.staged import march as stages

Kernel = Callable[..., int]


@dataclass(frozen=True)
class Method:
    """`march` solves rows of parameters. A staged method adds the kernel for one stage, and one to fall back on.

    `scratch` gives the numbers of room that those need, from the number of states and the tape's length.
    """

    name: str
    march: Kernel = stages.march
    stage: Kernel | None = None
    fallback: Kernel | None = None
    scratch: Callable[[int, int], int] = lambda states, instructions: 0
    max_steps: int = stages.MAX_STEPS

    @property
    def is_staged(self) -> bool:
        """A staged method's accuracy is a tolerance for each stage; any other's is a step in days."""
        return self.stage is not None

    @property
    def needs_jacobian(self) -> bool:
        return implicit.solve in (self.stage, self.fallback)


METHODS = {
    method.name: method
    for method in (
        Method("auto", stage=relaxed.solve, fallback=implicit.solve, scratch=implicit.scratch_size),
        Method("abm", march=abm.march, max_steps=abm.MAX_STEPS),
        Method("rpsm", stage=rpsm.solve),
        Method("fpsm", stage=fpsm.solve),
        Method("ladm", stage=ladm.solve, scratch=terms.scratch_size),
        Method("hpm", stage=hpm.solve, scratch=terms.scratch_size),
        Method("implicit", stage=implicit.solve, scratch=implicit.scratch_size),
    )
}
_IN_SPACE = Method("auto", stage=diffusion.solve, scratch=diffusion.scratch_size)


def method_for(model: Model, name: str) -> Method:
    if name not in METHODS:
        raise FracfitError(f"There is no solver {name!r}. {suggest(name, METHODS)}")
    if model.space is None:
        return METHODS[name]
    if name not in ("auto", "implicit"):
        raise FracfitError(
            f"Diffusion is too stiff for {name}. Use the solver auto, or --single-series for the first few days."
        )
    return _IN_SPACE
