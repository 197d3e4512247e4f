"""Strict JSON, and arrays without pickle."""

import io
import json
import math
from typing import Any

import numpy as np


def plain(item: Any) -> Any:
    """Only what strict JSON holds: a number that is not finite becomes None."""
    if isinstance(item, dict):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple | np.ndarray):
        return [plain(value) for value in item]
    if isinstance(item, np.generic):
        return plain(item.item())
    return None if isinstance(item, float) and not math.isfinite(item) else item


def json_text(document: Any, indent: int | None = 2) -> str:
    return json.dumps(plain(document), indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def packed(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def unpacked(content: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)
