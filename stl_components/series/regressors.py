"""The user's ``X`` as numbers: booleans as 0 and 1, categories as dummies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray
from stl_components.limits import MAX_MAGNITUDE
from stl_components.saving import saved
from stl_components.series.rows import owners

# For each column of X, the number of the level that gets no dummy. Empty means the first of each.
Baselines = tuple[int, ...]

# More levels than this are an identifier or free text, and their dummies would fill memory.
MAX_LEVELS = 1000
# The level that stands for every kind of blank, and the code of a blank that the fit did not see.
BLANK, UNSEEN_BLANK = "", -1
NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def is_numeric(column: pd.Series) -> bool:
    """Return whether a column holds real numbers or booleans, in whatever dtype."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column.dropna(), skipna=True) in NUMBER_KINDS
    return column.dtype.kind in "iufb"


def as_floats(column: pd.Series) -> Array:
    """Return a numeric column as float64, with NaN for every kind of missing value."""
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy(dtype=np.float64)
    return column.astype(object).where(column.notna(), np.nan).to_numpy(dtype=np.float64)


@saved("encoding")
@dataclass(frozen=True, eq=False)
class Encoding:
    """The columns of ``X``, and the levels of each that is categorical (None if numeric).

    A table has one float column for each of the user's, with a category as its level's number.
    With ``blanks``, a blank in a categorical column means that there was no event: a level of its
    own, or the baseline if the fit had no blank. Otherwise it is missing.
    """

    columns: tuple[Any, ...]
    levels: tuple[tuple[Any, ...] | None, ...]
    blanks: bool = False

    @classmethod
    def learn(cls, X: pd.DataFrame) -> Encoding:
        """Return the encoding of these rows."""
        if len({str(name) for name in X.columns}) < X.shape[1]:
            raise ValueError(f"X has columns with the same name: {list(X.columns)}. Rename them.")
        return cls(tuple(X.columns), tuple(_levels(column) for _, column in X.items()), True)

    def own_columns(self, X: pd.DataFrame) -> pd.DataFrame:
        """Return the columns of ``X`` that are encoded."""
        if absent := [name for name in self.columns if name not in X.columns]:
            raise ValueError(f"X lacks the columns {absent}, which the model was fitted with.")
        return X if tuple(X.columns) == self.columns else X[list(self.columns)]

    def with_blanks_as_text(self, X: pd.DataFrame) -> pd.DataFrame:
        """Return ``X`` with blanks that are no longer NaN, so that they replace an older level."""
        X = X.copy(deep=False)
        for name, levels in zip(self.columns, self.levels, strict=True):
            if self.blanks and levels is not None and X[name].hasnans:
                X[name] = X[name].astype(object).where(X[name].notna(), BLANK)
        return X

    def table(self, X: pd.DataFrame) -> Array:
        """Return (rows, columns), NaN where a value is missing."""
        X = self.own_columns(X)
        table = np.empty((len(X), len(self.columns)))
        for j, (name, levels) in enumerate(zip(self.columns, self.levels, strict=True)):
            column = X[name]
            if levels is not None:
                table[:, j] = self._codes(column, levels)
                continue
            if not is_numeric(column):
                raise TypeError(f"Column {name!r} of X had numbers in fit, but now {column.dtype}.")
            table[:, j] = as_floats(column)
            if (huge := np.abs(table[:, j]) > MAX_MAGNITUDE).any():
                raise ValueError(
                    f"Column {name!r} of X is infinite or above {MAX_MAGNITUDE:g} at "
                    f"{X.index[huge.argmax()]}. Correct that value."
                )
        return table

    def _codes(self, column: pd.Series, levels: tuple[Any, ...]) -> Array:
        numbers, found = pd.factorize(column)
        known = {level: float(number) for number, level in enumerate(levels)}
        blank = known.get(BLANK, UNSEEN_BLANK) if self.blanks else np.nan
        codes = []
        for level in found.tolist():
            if not (is_blank := self.blanks and _is_blank(level)) and level not in known:
                raise ValueError(
                    f"Column {column.name!r} of X has the level {level!r}, which "
                    f"did not occur in fit, so its effect is unknown. Use one of {levels[:20]}."
                )
            codes.append(blank if is_blank else known[level])
        return np.array([*codes, blank], dtype=np.float64)[numbers]

    def baselines(self, table: Array, bounds: IntArray) -> list[Baselines] | None:
        """Return the most frequent levels in each block of rows, if any column has levels."""
        if not self.blanks or all(levels is None for levels in self.levels):
            return None
        found = np.zeros((len(bounds) - 1, len(self.levels)), dtype=np.int64)
        for j, levels in enumerate(self.levels):
            if levels is not None:
                known = table[:, j] >= 0
                pairs = owners(bounds)[known] * len(levels) + table[known, j].astype(np.int64)
                pairs, counts = np.unique(pairs, return_counts=True)
                blocks, codes = np.divmod(pairs[np.argsort(-counts, kind="stable")], len(levels))
                blocks, best = np.unique(blocks, return_index=True)
                found[blocks, j] = codes[best]
        return list(map(tuple, found.tolist()))

    def frame(self, table: Array, index: pd.Index) -> pd.DataFrame:
        """Return a table as the user's values."""
        columns = {
            name: column
            if levels is None
            else pd.Categorical.from_codes(np.nan_to_num(column, nan=-1).astype(int), list(levels))
            for name, levels, column in zip(self.columns, self.levels, table.T, strict=True)
        }
        return pd.DataFrame(columns, index=index)

    def expand(self, table: Array, baselines: Baselines = ()) -> Array:
        """Return the regressors of a table without NaN. The last axis is the columns."""
        parts = [
            table[..., j, None]
            if levels is None
            else table[..., j, None] == _dummies(levels, baselines[j] if baselines else 0)
            for j, levels in enumerate(self.levels)
        ]
        return np.concatenate(parts, axis=-1, dtype=np.float64)

    def names(self, baselines: Baselines = ()) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return each regressor's column, and its own name."""
        sources, names = [], []
        for j, (column, levels) in enumerate(zip(self.columns, self.levels, strict=True)):
            own = [""]
            if levels is not None:
                shown = (levels[i] for i in _dummies(levels, baselines[j] if baselines else 0))
                own = [
                    "=(blank)" if _is_blank(level) and self.blanks else f"={level}"
                    for level in shown
                ]
            sources += [str(column)] * len(own)
            names += [f"{column}{suffix}" for suffix in own]
        return tuple(sources), tuple(names)


def fill(table: Array, bounds: IntArray) -> Array:
    """Fill NaN with the last known value in the same block of rows, or else the next."""
    missing = np.isnan(table)
    if not missing.any():
        return table
    rows = np.arange(len(table))[:, None]
    starts = np.repeat(bounds[:-1], np.diff(bounds))[:, None]
    before = np.maximum.accumulate(np.where(missing, -1, rows), axis=0)
    after = np.minimum.accumulate(np.where(missing, len(table) - 1, rows)[::-1], axis=0)[::-1]
    return np.take_along_axis(table, np.where(before >= starts, before, after), axis=0)


def _is_blank(level: Any) -> bool:
    return isinstance(level, str) and not level.strip()


def _dummies(levels: tuple[Any, ...], baseline: int) -> IntArray:
    """Return the levels that get a dummy. A lone level keeps its column, as a constant."""
    numbers = np.arange(len(levels))
    return numbers[numbers != baseline] if len(levels) > 1 else numbers


def _levels(column: pd.Series) -> tuple[Any, ...] | None:
    if is_numeric(column) or column.isna().all():
        return None
    if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
        raise TypeError(
            f"Column {column.name!r} of X has type {column.dtype}. Regressors are numbers, "
            "booleans or categories: drop it, or derive such a column from it."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.remove_unused_categories().cat.categories.tolist()
    else:
        levels = sorted(column.dropna().unique(), key=str)
    if column.hasnans or any(map(_is_blank, levels)):
        levels = [BLANK, *(level for level in levels if not _is_blank(level))]
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"Column {column.name!r} of X has {len(levels):,} levels, above the limit of "
            f"{MAX_LEVELS:,}. Drop it, group its levels, or convert it with pd.to_numeric."
        )
    return tuple(levels)
