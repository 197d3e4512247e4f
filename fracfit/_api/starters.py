"""`fracfit.catalogue` and `fracfit.init`: what there is to start from."""

from pathlib import Path

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._study import files
from fracfit._study.load import model_of

_STARTER = Path(files.__file__).with_name("starter.toml")


def catalogue() -> pd.DataFrame:
    """The bundled studies and built-in models, with their states and presets.

    Returns:
        A row for each, with the columns `name`, `kind`, `title`, `citation`, `states` and `presets`.
    """
    rows = []
    for kind, folder in (("study", files.STUDIES), ("model", files.MODELS)):
        for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem):
            spec = model_of(path)
            texts = {"title": spec.title, "citation": spec.citation}
            lists = {"states": ", ".join(spec.equations), "presets": ", ".join(spec.presets if kind == "model" else ())}
            rows.append({"name": path.stem, "kind": kind, **texts, **lists})
    return pd.DataFrame(rows)


def init(path: str | Path = "study.toml", *, model: str | None = None) -> Path:
    """Write a commented starter study, or a copy of a built-in model or bundled study. No file is replaced.

    Args:
        path: The file to write.
        model: The built-in model or bundled study to copy.

    Returns:
        The path.
    """
    path = Path(path)
    source = files.locate(model, files.MODELS) if model else _STARTER
    text = source.read_text(encoding="utf-8").replace("{name}", path.name if path.name.isprintable() else "study.toml")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise FracfitError(f"Cannot write {path}: {error.strerror}. Choose another name.") from None
    return path
