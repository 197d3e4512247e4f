"""A result in a notebook."""

from collections.abc import Sequence

import pandas as pd

from fracfit._report.page import Table, template

_ROWS = 40


def notebook_html(findings: Sequence[str], warnings: Sequence[str], table: pd.DataFrame) -> str:
    """The findings, the warnings and the table's first rows, in the notebook's own style."""
    caption = f"The first {_ROWS} of {len(table)} rows." if len(table) > _ROWS else ""
    shown = Table(table.dropna(axis=1, how="all").head(_ROWS), caption)
    return template("notebook.html").render(findings=findings, warnings=warnings, table=shown)
