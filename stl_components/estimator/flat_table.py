"""A forecast as a flat frame, ready for ``to_csv``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, Mask
from stl_components.engine.prediction import Answer


class TableParts(NamedTuple):
    """Arrays whose first axes are (rows, variables), with each instance's rows together.

    ``bounds`` has a lower and an upper one for each coverage, and ``kept`` the cells to show.
    """

    points: Answer
    bounds: Array
    components: dict[str, Array]
    kept: Mask


def flat_table(parts: TableParts, coverage: Sequence[float], by_variable: bool) -> pd.DataFrame:
    """Return a row for each kept cell: by keys, then variable, then time."""
    sides = [f"{side}_{100 * share:.10g}" for share in coverage for side in ("lower", "upper")]
    bounds = dict(zip(sides, np.moveaxis(parts.bounds, -1, 0), strict=True))
    columns = {"forecast": parts.points.values, **bounds, **parts.components}
    index, variables = parts.points.index, parts.points.layout.columns
    rows, which = np.nonzero(parts.kept)
    instances = np.zeros(len(index), dtype=np.int64)
    for codes in index.codes[:-1] if index.nlevels > 1 else ():
        instances[1:] += np.cumsum(codes[1:] != codes[:-1])
    order = np.lexsort((which, instances[rows]))
    rows, which = rows[order], which[order]
    keys = ["series"] if index.nlevels == 2 else [f"key_{i}" for i in range(1, index.nlevels)]
    names = [
        default if name is None else name
        for name, default in zip(index.names, [*keys, "time"], strict=True)
    ]
    labels = [index.get_level_values(level)[rows] for level in range(index.nlevels)]
    if by_variable:
        names, labels = [*names, "variable"], [*labels, variables.to_flat_index()[which]]
    every = [*names, *columns]
    if twice := [name for name in names if every.count(name) > 1]:
        raise ValueError(
            f"The table would have two columns named {twice[0]!r}. Rename that key or time of y, "
            "and fit again."
        )
    values = {name: column[rows, which] for name, column in columns.items()}
    return pd.DataFrame(dict(zip(names, labels, strict=True)) | values)
