"""Replacing some rows of a result."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np

from stl_components.core.arrays import IntArray


def with_rows(whole: Any, rows: IntArray, part: Any) -> Any:
    """Return a dataclass of arrays by row, with these rows taken from another."""
    changes = {}
    for field in fields(whole):
        value = getattr(whole, field.name)
        if isinstance(value, np.ndarray):
            changes[field.name] = value.copy()
            changes[field.name][rows] = getattr(part, field.name)
        elif hasattr(value, "__dataclass_fields__"):
            changes[field.name] = with_rows(value, rows, getattr(part, field.name))
    return replace(whole, **changes)
