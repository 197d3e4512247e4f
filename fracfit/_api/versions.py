"""A study as its data stood on an earlier day, where their table has a column `as_of`."""

from collections.abc import Callable
from functools import cache

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.spec import DataSpec
from fracfit._study.load import reloaded
from fracfit._study.study import Study


def reader_of(study: Study, source: object) -> Callable[[str], Study]:
    """A function that reads the study again as of a date. `source` is what the study was made from."""
    frame = source if isinstance(source, pd.DataFrame) else None

    @cache
    def version(date: str) -> Study:
        if study.folder is None and frame is None:
            raise FracfitError(
                "The study was loaded from a DataFrame with several versions, and kept only the last. Give the "
                "DataFrame itself, or load the study from a file, or from the rows of one as_of."
            )
        options = study.spec.source.model_dump(exclude_unset=True, exclude={"refresh"})
        return reloaded(study, DataSpec.model_validate(options | {"as_of": date}), frame)

    return version
