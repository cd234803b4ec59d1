"""The user's data as regular arrays: sorted, with gaps as NaN, in float64."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.calendar import Calendar
from stl_components.limits import MAX_MAGNITUDE, check_size
from stl_components.saving import saved
from stl_components.series.inference import infer
from stl_components.series.layout import Layout
from stl_components.series.regressors import Encoding, as_floats, is_numeric
from stl_components.series.rows import Rows, first_in_each, owners

Data: TypeAlias = pd.Series | pd.DataFrame


@saved("history")
@dataclass(frozen=True, eq=False)
class History:
    """One series, several columns, or a panel, with the instances laid end to end.

    Attributes
    ----------
    starts : array (instances,)
        The first position of each instance on its calendar.
    bounds : array (instances + 1,)
        Instance i has the slots from ``bounds[i]`` to ``bounds[i + 1]``, one for each step.
    values : array (slots, columns)
        NaN where a value or a whole row is missing.
    present : array of bool (slots,)
        The slots for which ``y`` has a row.
    problems : dict
        From the number of a series that cannot be used to the reason.
    encoding, table
        How ``X`` is encoded, and its values, (slots, columns of X), NaN where missing.
    """

    layout: Layout
    starts: IntArray
    bounds: IntArray
    values: Array
    present: Mask
    problems: dict[int, str]
    encoding: Encoding | None = None
    table: Array | None = None

    @classmethod
    def read(
        cls,
        y: Data,
        X: Data | None = None,
        *,
        skip: bool = False,
        encoding: Encoding | None = None,
        calendar: Calendar | None = None,
    ) -> History:
        """Read pandas data.

        With ``skip``, a bad series goes into ``problems`` and is no error. ``encoding`` is
        that of an earlier ``X``, and ``calendar`` is tried before any is inferred.
        """
        data = read_values(y)
        rows = Rows.read(y.index, "y")
        data = data[rows.order]
        grids = infer(rows, calendar)
        width = data.shape[1]
        problems = _value_problems(data, rows)
        for i, message in grids.problems.items():
            problems.update(dict.fromkeys(range(i * width, (i + 1) * width), message))

        counts = np.diff(rows.bounds)
        starts = grids.positions[rows.bounds[:-1]]
        lengths = grids.positions[rows.bounds[1:] - 1] - starts + 1
        lengths[list(grids.problems)] = 1
        bounds = np.append(0, np.cumsum(lengths))
        check_size("Fit the series in parts.", steps=bounds[-1], columns=width)
        if not grids.problems and bounds[-1] == len(data):
            values, present = data, np.ones(len(data), dtype=bool)
        else:
            usable = np.ones(len(counts), dtype=bool)
            usable[list(grids.problems)] = False
            kept = usable.repeat(counts)
            slots = (grids.positions + np.repeat(bounds[:-1] - starts, counts))[kept]
            values, present = np.full((bounds[-1], width), np.nan), np.zeros(bounds[-1], bool)
            values[slots], present[slots] = data[kept], True

        is_series = isinstance(y, pd.Series)
        name = y.name if is_series else None
        columns = y.columns if not is_series else pd.Index([0 if name is None else name])
        calendars, time_name = tuple(grids.calendars), y.index.names[-1]
        layout = Layout(rows.keys, columns, is_series, name, time_name, calendars, grids.which)
        history = cls(layout, starts, bounds, values, present, problems)
        history.check(skip)
        if X is not None and as_frame(X).shape[1]:
            history = history.with_regressors(as_frame(X), encoding)
            history.check(skip)
        return history

    @property
    def ends(self) -> IntArray:
        """The last position of each instance."""
        return self.starts + np.diff(self.bounds) - 1

    def check(self, skip: bool) -> None:
        """Raise the first problem, unless it may be skipped and some series is left."""
        if self.problems and (not skip or len(self.problems) == self.layout.n_series):
            first = min(self.problems)
            raise ValueError(self.layout.about(first, self.problems[first]))

    def slots(self, instances: IntArray, positions: IntArray) -> IntArray:
        """Return where these positions of these instances are in ``values``."""
        return positions + (self.bounds[:-1] - self.starts)[instances]

    def at(self, series: IntArray, positions: IntArray) -> Array:
        """Return (series, positions), with NaN outside the history. Positions may be by series."""
        instances, columns = np.divmod(series[:, None], len(self.layout.columns))
        inside = (positions >= self.starts[instances]) & (positions <= self.ends[instances])
        return np.where(
            inside, self.values[self.slots(instances, positions) * inside, columns], np.nan
        )

    def places(self) -> tuple[IntArray, IntArray]:
        """Return the instance and the position of every slot."""
        instances = owners(self.bounds)
        return instances, np.arange(len(instances)) + (self.starts - self.bounds[:-1])[instances]

    def cutoff(self) -> pd.Index:
        """Return the latest label, as an index of one."""
        layout = self.layout
        usable = np.logical_or.reduceat(self.present, self.bounds[:-1])
        ends, which = self.ends[usable], layout.which[usable]
        lasts = [
            layout.calendars[number].index(ends[which == number].max(keepdims=True))
            for number in np.unique(which)
        ]
        return max(lasts, key=lambda label: label[0]).rename(layout.time_name)

    def frame(self, values: Array | None = None, names: Sequence[Any] | None = None) -> Data:
        """Return values on the rows of ``y``, sorted. The default is ``y`` itself.

        ``values`` is (slots, columns), or with ``names`` (slots, columns, len(names)).
        """
        values = self.values.copy() if values is None else values
        instances, positions = self.places()
        rows = slice(None) if self.present.all() else self.present
        index = self.layout.index(instances[rows], positions[rows])
        return to_pandas(self.layout, values[rows], index, names)

    def regressor_frame(self) -> pd.DataFrame | None:
        """Return the rows of ``X`` that were kept."""
        if self.encoding is None or self.table is None:
            return None
        instances, positions = self.places()
        rows = ~np.isnan(self.table).all(axis=1)
        index = self.layout.index(instances[rows], positions[rows])
        return self.encoding.frame(self.table[rows], index)

    def until(self, ends: IntArray) -> History:
        """Return the history cut, or padded with NaN, to these last positions."""
        if (ends == self.ends).all():
            return self
        lengths = np.maximum(ends - self.starts + 1, 1)
        check_size("Move the cutoff closer to the data.", steps=lengths.sum())
        cut = replace(self, bounds=np.append(0, np.cumsum(lengths)))
        instances, positions = cut.places()
        known = positions <= np.minimum(ends, self.ends)[instances]
        slots = np.where(known, self.slots(instances, positions), 0)
        values = np.where(known[:, None], self.values[slots], np.nan)
        empty = np.logical_and.reduceat(np.isnan(values), cut.bounds[:-1]).ravel()
        message = "y has no value up to the cutoff, so there is nothing to forecast from."
        present = known & self.present[slots]
        present[cut.bounds[1:] - 1] |= ends > self.ends
        return replace(
            cut,
            values=values,
            present=present,
            problems=dict.fromkeys(np.flatnonzero(empty).tolist(), message) | self.problems,
            table=None
            if self.table is None
            else np.where(known[:, None], self.table[slots], np.nan),
        )

    def match(
        self, X: pd.DataFrame, first: IntArray, last: IntArray
    ) -> tuple[IntArray, IntArray, IntArray]:
        """Return the row numbers, instances and positions of ``X`` between two positions.

        An ``X`` on a plain time index serves every instance of a panel.
        """
        rows = Rows.read(X.index, "X")
        numbers = np.arange(len(X))[rows.order]
        if rows.keys is None and self.layout.keys is not None:
            count = self.layout.n_instances
            check_size("Pass only the rows of X that are needed.", series=count, rows=len(X))
            codes, bounds = np.tile(rows.codes, count), len(X) * np.arange(count + 1)
            rows = replace(rows, keys=self.layout.keys, codes=codes, bounds=bounds)
            numbers = np.tile(numbers, count)
        instances, positions, found = self.layout.locate(rows, "X")
        found &= (positions >= first[instances]) & (positions <= last[instances])
        if (repeated := rows.repeats() & found).any():
            raise ValueError(rows.repeat_message(int(repeated.argmax()), "X"))
        return numbers[found], instances[found], positions[found]

    def with_regressors(self, X: pd.DataFrame, encoding: Encoding | None) -> History:
        """Return the history with the rows of ``X`` that fall inside it."""
        numbers, instances, positions = self.match(X, self.starts, self.ends)
        if not len(numbers):
            raise ValueError(
                f"X has no row for any time of y: it starts at {X.index[0]}, and y ends at "
                f"{self.cutoff()[0]}. Give X the index of y."
            )
        X = X.iloc[numbers]
        encoding = encoding or Encoding.learn(X)
        check_size("Use fewer regressors.", steps=len(self.values), terms=len(encoding.names()[0]))
        table = np.full((len(self.values), len(encoding.columns)), np.nan)
        table[self.slots(instances, positions)] = encoding.table(X)
        problems, width = dict(self.problems), len(self.layout.columns)
        for i, j in np.argwhere(np.logical_and.reduceat(np.isnan(table), self.bounds[:-1])):
            message = f"Column {encoding.columns[j]!r} of X has no value. Fill it or drop it."
            for series in range(i * width, (i + 1) * width):
                problems.setdefault(series, message)
        return replace(self, encoding=encoding, table=table, problems=problems)


def to_pandas(
    layout: Layout, values: Array, index: pd.Index, names: Sequence[Any] | None = None
) -> Data:
    """Return (rows, columns) as the type of ``y``, or (rows, columns, names) as a frame."""
    if names is None:
        if layout.is_series:
            return pd.Series(values[:, 0], index=index, name=layout.name)
        return pd.DataFrame(values, index=index, columns=layout.columns)
    columns = pd.Index(names)
    if len(layout.columns) > 1:
        columns = pd.MultiIndex.from_product([layout.columns.to_flat_index(), columns])
    return pd.DataFrame(values.reshape(len(index), -1), index=index, columns=columns, copy=False)


def as_frame(X: Data) -> pd.DataFrame:
    """Return ``X`` as a frame."""
    if not isinstance(X, pd.Series | pd.DataFrame):
        raise TypeError(f"X must be a pandas DataFrame or Series, not of type {type(X).__name__}.")
    return X.to_frame() if isinstance(X, pd.Series) else X


def read_values(y: Data) -> Array:
    """Return a copy of the values of ``y``, (rows, columns)."""
    if isinstance(y, pd.Series):
        columns = [y]
    elif isinstance(y, pd.DataFrame):
        if not y.shape[1] or not y.columns.is_unique:
            raise ValueError(f"y needs columns with distinct names, but has {list(y.columns)}.")
        if all(isinstance(dtype, np.dtype) and dtype.kind in "iufb" for dtype in set(y.dtypes)):
            return np.array(y.to_numpy(), dtype=np.float64, order="C")
        columns = [column for _, column in y.items()]
    else:
        raise TypeError(f"y must be a pandas Series or DataFrame, not of type {type(y).__name__}.")
    for column in columns:
        if not is_numeric(column):
            known = column.dropna().astype(object)
            text = known[pd.to_numeric(known, errors="coerce").isna()]
            example = next(iter(text if len(text) else known), None)
            where = "y" if len(columns) == 1 else f"Column {column.name!r} of y"
            raise TypeError(
                f"{where} must hold real numbers, not text or categorical values, but has type "
                f"{column.dtype} and the value {example!r}. Convert it with "
                "pd.to_numeric(y, errors='coerce'), or drop it."
            )
    return np.column_stack([as_floats(column) for column in columns])


def _value_problems(data: Array, rows: Rows) -> dict[int, str]:
    width = data.shape[1]
    size = np.abs(data)
    if size.max() <= MAX_MAGNITUDE:
        return {}
    empty = np.flatnonzero(np.logical_and.reduceat(np.isnan(data), rows.bounds[:-1]))
    message = "y is all NaN: every value is missing. Pass at least one number."
    problems = dict.fromkeys(empty.tolist(), message)
    huge = size > MAX_MAGNITUDE
    for j in np.flatnonzero(huge.any(axis=0)).tolist():
        for i, row in first_in_each(huge[:, j], rows.bounds).items():
            label = rows.labels[rows.codes[row]]
            problems[i * width + j] = (
                f"y is infinite at {label}. Replace infinity with NaN, which counts as missing."
                if np.isinf(data[row, j])
                else f"y is {data[row, j]:g} at {label}, above the limit of {MAX_MAGNITUDE:g} in "
                "size. Correct that value, or use a larger unit."
            )
    return problems
