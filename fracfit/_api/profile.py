"""`fracfit.profile` and its result."""

from collections.abc import Sequence
from pathlib import Path

from fracfit._api.effort import checked_starts
from fracfit._api.result import Result
from fracfit._api.running import Run
from fracfit._defaults import FIT, SEED
from fracfit._errors import FracfitError, suggest
from fracfit._inference.profile import profile_study
from fracfit._report.view import View
from fracfit._results.profile import Profiles
from fracfit._runs.checkpoint import fingerprint
from fracfit._study.load import Data, StudyLike, as_study


class ProfileResult(Result[Profiles]):
    """Profiles. Its tables are `profile`, which says whether the data determine each parameter, and `points`."""

    @property
    def _view(self) -> View[Profiles]:
        from fracfit._report import profile

        return profile


def profile(
    study: StudyLike,
    parameters: str | Sequence[str] = (),
    *,
    data: Data | None = None,
    drift: bool = False,
    starts: int = FIT.starts,
    solver: str | None = None,
    seed: int = SEED,
    jobs: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> ProfileResult:
    """Profile the likelihood, to see which parameters the data determine.

    Args:
        study: As in `fit`.
        parameters: The names of those to profile. By default, all that are estimated.
        data: As in `fit`.
        drift: As in `fit`.
        starts: As in `fit`.
        solver: As in `fit`.
        seed: As in `fit`.
        jobs: As in `fit`.
        out: As in `fit`.
        resume: As in `fit`.
        overwrite: As in `fit`.
        progress: As in `fit`.

    Returns:
        Each parameter's profile likelihood and its 95% interval.
    """
    loaded = as_study(study, solver, drift, data=data)
    names = list(dict.fromkeys([parameters] if isinstance(parameters, str) else parameters or loaded.free))
    if not loaded.free:
        raise FracfitError("The study estimates nothing, so there is nothing to profile. Give a parameter bounds.")
    for name in names:
        if name not in loaded.free:
            raise FracfitError(f"{name!r} is not an estimated parameter. {suggest(name, loaded.free)}")
    starts = checked_starts(starts)
    return Run(seed, jobs, out, resume, overwrite, progress)(
        lambda runner: ProfileResult(profile_study(loaded, names, runner, seed, starts)),
        {"command": "profile", **fingerprint(loaded)},
    )
