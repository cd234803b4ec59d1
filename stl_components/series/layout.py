"""The shape of the user's ``y``, and the way from arrays back to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray, Mask
from stl_components.core.calendar import Calendar, distinct_values
from stl_components.saving import saved
from stl_components.series.rows import Rows, owners


@saved("layout")
@dataclass(frozen=True, eq=False)
class Layout:
    """The instances, columns and calendars of ``y``.

    Series number ``instance * len(columns) + column`` is one column of one instance.

    Attributes
    ----------
    keys : Index or None
        The instances of a panel. None means a plain time index: one instance.
    columns : Index
        For a ``pd.Series``, its name, or 0.
    is_series, name
        Whether ``y`` is a ``pd.Series``, and its name.
    calendars, which
        The distinct calendars, and the number of each instance's.
    """

    keys: pd.Index | None
    columns: pd.Index
    is_series: bool
    name: Any
    time_name: Any
    calendars: tuple[Calendar, ...]
    which: IntArray

    @property
    def n_instances(self) -> int:
        """The number of instances."""
        return len(self.which)

    @property
    def n_series(self) -> int:
        """The number of series."""
        return len(self.which) * len(self.columns)

    @property
    def is_single(self) -> bool:
        """Whether ``y`` is one series on a plain time index."""
        return self.keys is None and len(self.columns) == 1

    def instance_of(self, series: IntArray) -> IntArray:
        """Return the instance of each series."""
        return series // len(self.columns)

    def series_of(self, instances: IntArray) -> IntArray:
        """Return all series of these instances."""
        return (instances[:, None] * len(self.columns) + np.arange(len(self.columns))).ravel()

    def calendar(self, instance: int) -> Calendar:
        """Return an instance's calendar."""
        return self.calendars[self.which[instance]]

    def series_keys(self) -> pd.Index:
        """Return the name of every series: its instance, its column, or both."""
        if self.keys is None:
            return self.columns
        if len(self.columns) == 1:
            return self.keys
        instances, columns = np.divmod(np.arange(self.n_series), len(self.columns))
        return _with_level(self.keys, instances, self.columns.to_flat_index(), columns, "variable")

    def about(self, series: int, message: str) -> str:
        """Return a message that names the series, where there are several."""
        if self.is_single:
            return message
        return f"Series {self.series_keys()[[series]].tolist()[0]!r}: {message}"

    def index(self, instances: IntArray, positions: IntArray) -> pd.Index:
        """Return the user's index for rows given by instance and position."""
        if self.keys is None:
            return self.calendars[0].index(positions).rename(self.time_name)
        codes = np.empty(len(positions), dtype=np.int64)
        parts: list[pd.Index] = []
        for calendar, rows in self._by_calendar(instances):
            distinct, inverse = distinct_values(positions[rows])
            codes[rows] = inverse + sum(map(len, parts))
            parts.append(calendar.index(distinct))
        times = parts[0]
        if len(parts) > 1:
            ranks, times = times.append(parts[1:]).factorize(sort=True)
            codes = ranks[codes]
        return _with_level(self.keys, instances, times, codes, self.time_name)

    def locate(self, rows: Rows, name: str) -> tuple[IntArray, IntArray, Mask]:
        """Return the instance and position of other sorted rows, and which are on a calendar."""
        depth = [0 if keys is None else keys.nlevels for keys in (self.keys, rows.keys)]
        if depth[0] != depth[1]:
            raise TypeError(
                f"{name} has {depth[1] + 1} index levels, but the fitted y has {depth[0] + 1}. "
                "Give both the same type of index."
            )
        instances = owners(rows.bounds)
        if self.keys is not None:
            instances = self.keys.get_indexer(rows.keys)[instances]
        positions = np.zeros(len(instances), dtype=np.int64)
        found = np.zeros(len(instances), dtype=bool)
        for calendar, chosen in self._by_calendar(instances):
            at, exact = calendar.locate(rows.labels)
            positions[chosen], found[chosen] = at[rows.codes[chosen]], exact[rows.codes[chosen]]
        return instances, positions, found & (instances >= 0)

    def _by_calendar(self, instances: IntArray) -> list[tuple[Calendar, Mask | slice]]:
        if len(self.calendars) == 1:
            return [(self.calendars[0], slice(None))]
        which = self.which[instances]
        return [(self.calendars[number], which == number) for number in np.unique(which)]


def _with_level(
    keys: pd.Index, instances: IntArray, level: pd.Index, codes: IntArray, name: Any
) -> pd.MultiIndex:
    if not isinstance(keys, pd.MultiIndex):
        keys = pd.MultiIndex.from_arrays([keys])
    return pd.MultiIndex(
        levels=[*keys.levels, level],
        codes=[*(outer[instances] for outer in keys.codes), codes],
        names=[*keys.names, name],
        verify_integrity=False,
    )
