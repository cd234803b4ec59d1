"""The rows of a pandas index, sorted by series and time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray, Mask


@dataclass(frozen=True, eq=False)
class Rows:
    """An index as integers.

    Attributes
    ----------
    keys : Index or None
        The instances of a panel: as they come if each is one block of rows, else sorted.
    labels : Index
        The distinct times, ascending.
    order : array or slice
        Sorts the user's rows by instance, then by time.
    codes : array
        For each sorted row, its place in ``labels``.
    bounds : array
        Instance i has the sorted rows from ``bounds[i]`` to ``bounds[i + 1]``.
    """

    keys: pd.Index | None
    labels: pd.Index
    order: IntArray | slice
    codes: IntArray
    bounds: IntArray

    @classmethod
    def read(cls, index: pd.Index, name: str) -> Rows:
        """Sort the index of the argument called ``name``."""
        if not len(index):
            raise ValueError(f"{name} is empty. Pass at least one row.")
        if isinstance(index, pd.MultiIndex) and index.nlevels > 1:
            return cls._read_panel(index, name)
        index = _check_times(index.get_level_values(0), name)
        bounds = np.array([0, len(index)])
        if index.is_monotonic_increasing and index.is_unique:
            return cls(None, index, slice(None), np.arange(len(index)), bounds)
        codes, labels = index.factorize(sort=True)
        order = np.argsort(codes, kind="stable")
        return cls(None, labels, order, codes[order], bounds)

    @classmethod
    def _read_panel(cls, index: pd.MultiIndex, name: str) -> Rows:
        if any(codes.min() < 0 for codes in index.codes):
            raise ValueError(f"The index of {name} has missing labels. Drop or label those rows.")
        labels = _check_times(index.levels[-1], name)
        codes = index.codes[-1].astype(np.int64)
        if not labels.is_monotonic_increasing:
            ranks, labels = labels.factorize(sort=True)
            codes = ranks[codes]
        instance = index.codes[0].astype(np.int64)
        for level, more in zip(index.levels[1:-1], index.codes[1:-1], strict=True):
            instance = pd.factorize(instance * len(level) + more)[0]
        firsts = np.flatnonzero(np.append(True, instance[1:] != instance[:-1]))
        order: IntArray | slice = slice(None)
        if len(np.unique(instance[firsts])) == len(firsts):
            keys = index[firsts].droplevel(-1)
            bounds = np.append(firsts, len(index))
            backward = codes[1:] < codes[:-1]
            backward[firsts[1:] - 1] = False
            if backward.any():
                order = np.argsort(owners(bounds) * len(labels) + codes, kind="stable")
        else:
            _, firsts, instance = np.unique(instance, return_index=True, return_inverse=True)
            keys, ranking = index[firsts].droplevel(-1).sort_values(return_indexer=True)
            instance = np.argsort(ranking)[instance]
            order = np.argsort(instance * len(labels) + codes, kind="stable")
            bounds = np.append(0, np.cumsum(np.bincount(instance)))
        return cls(keys, labels, order, codes[order], bounds)

    def repeats(self) -> Mask:
        """Return which sorted rows have the same instance and time as the row before."""
        repeated = np.append(False, self.codes[1:] == self.codes[:-1])
        repeated[self.bounds[:-1]] = False
        return repeated

    def repeat_message(self, row: int, name: str) -> str:
        """Return the error for a repeated row."""
        levels = 0 if self.keys is None else list(range(self.keys.nlevels + 1))
        zoned = isinstance(self.labels, pd.DatetimeIndex) and self.labels.tz is None
        return (
            f"{name} has two rows for {self.labels[self.codes[row]]}: a duplicate time stamp. "
            f"{'Use a time-zone-aware index, or aggregate' if zoned else 'Aggregate'} with "
            f"{name}.groupby(level={levels}).mean()."
        )


def owners(bounds: IntArray) -> IntArray:
    """Return the block that each row is in."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def runs(firsts: IntArray, counts: IntArray) -> IntArray:
    """Return, end to end, so many whole numbers from each of these on."""
    return np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)


def first_in_each(flags: Mask, bounds: IntArray) -> dict[int, int]:
    """Return the first flagged row of each block that has one."""
    rows = np.flatnonzero(flags)
    if not len(rows):
        return {}
    blocks, firsts = np.unique(np.searchsorted(bounds, rows, "right") - 1, return_index=True)
    return dict(zip(blocks.tolist(), rows[firsts].tolist(), strict=True))


def _check_times(index: pd.Index, name: str) -> pd.Index:
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(index.to_numpy())
    if index.hasnans:
        raise ValueError(f"The index of {name} has missing labels. Drop or label those rows.")
    if index.dtype == object and index.inferred_type in ("integer", "period"):
        index = pd.Index(list(index), name=index.name)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if index.dtype.kind in "iu":
        return index if index.dtype == np.int64 else index.astype(np.int64)
    raise TypeError(
        f"The time index of {name} has type {index.dtype}, but must hold dates, periods or "
        f"integers. Convert it with pd.to_datetime, or use {name}.reset_index(drop=True)."
    )
