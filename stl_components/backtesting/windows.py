"""The training and test windows that a splitter gives each series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stl_components.backtesting.notices import Notices
from stl_components.core.arrays import IntArray, Mask
from stl_components.series.chunks import groups
from stl_components.series.history import History
from stl_components.series.rows import owners, runs

# Places in an index: the first and last of the training window, and those of the test window.
Split = tuple[int, int, IntArray]
_NO_SPLIT: Split = (0, -1, np.zeros(0, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Windows:
    """One training window for each instance and origin, in slots of the history.

    Attributes
    ----------
    instances, folds : array (windows,)
        Whose window it is, and which of the splitter's splits.
    firsts, origins : array (windows,)
        The first and last slot of the training data.
    counts : array (windows,)
        How many rows are to be forecast.
    tests : array (rows,)
        The slots of those rows, one window after another.
    """

    instances: IntArray
    folds: IntArray
    firsts: IntArray
    origins: IntArray
    counts: IntArray
    tests: IntArray

    @cached_property
    def _starts(self) -> IntArray:
        return np.cumsum(self.counts) - self.counts

    @property
    def owners(self) -> IntArray:
        """The window of each test row."""
        return np.arange(len(self.counts)).repeat(self.counts)

    def rows(self, windows: IntArray) -> IntArray:
        """Return the places in ``tests`` of these windows' rows."""
        return runs(self._starts[windows], self.counts[windows])

    def take(self, windows: IntArray) -> Windows:
        """Return these windows."""
        each = (self.instances, self.folds, self.firsts, self.origins, self.counts)
        instances, folds, firsts, origins, counts = (array[windows] for array in each)
        return Windows(instances, folds, firsts, origins, counts, self.tests[self.rows(windows)])

    def with_tests(self, kept: Mask) -> Windows:
        """Return the windows with only these test rows, and without those that have none left."""
        counts = np.bincount(self.owners[kept], minlength=len(self.counts))
        cut = Windows(
            self.instances, self.folds, self.firsts, self.origins, counts, self.tests[kept]
        )
        return cut.take(np.flatnonzero(counts))


def labels(history: History, instances: IntArray, slots: IntArray) -> pd.Index:
    """Return the user's index for these slots."""
    return history.layout.index(instances, slots - history.slots(instances, 0 * instances))


def split_history(history: History, cv: Any, notices: Notices) -> Windows:
    """Return the windows of every instance, by split and then by instance.

    The splitter sees every step of a series, so a row that is absent counts as a missing value
    does. Such a row is not forecast.
    """
    _check_splitter(cv)
    if history.layout.keys is not None and cv.get_tag("split_hierarchical", False, False):
        parts = list(_split_panel(history, cv, notices))
    else:
        parts = list(_split_each_index(history, cv, notices))
    if parts:
        windows = Windows(*map(np.concatenate, zip(*parts, strict=True)))
        windows = windows.with_tests(history.present[windows.tests])
    if not parts or not len(windows.tests):
        raise ValueError(
            "cv gives no series both a training and a test window. Check its window lengths, "
            f"cutoffs and fh against the length of y. {notices.first_reason()}".strip()
        )
    if (windows.tests <= windows.origins.repeat(windows.counts)).any():
        raise ValueError(
            "cv has test times at or before the end of their training window, where a forecast "
            "would know the answer. Use a splitter whose fh is 1 or more."
        )
    return windows.take(np.lexsort((windows.instances, windows.folds)))


def _check_splitter(cv: Any) -> None:
    from sktime.split.base import BaseSplitter

    if not isinstance(cv, BaseSplitter) or cv.get_tag("split_type") != "temporal":
        raise TypeError(
            f"cv must be one of sktime's splitters in time, not {cv!r}. For the last 3 windows of "
            "12 steps, pass sktime.split.ExpandingGreedySplitter(test_size=12, folds=3)."
        )


def _split_each_index(history: History, cv: Any, notices: Notices) -> Iterator[list[IntArray]]:
    """Call the splitter once for all the instances that have the same times."""
    layout, lengths = history.layout, np.diff(history.bounds)
    usable = np.flatnonzero(np.logical_or.reduceat(history.present, history.bounds[:-1]))
    spans = np.column_stack([layout.which, history.starts, lengths])[usable]
    found = []
    for group in groups(np.unique(spans, axis=0, return_inverse=True)[1].ravel()):
        instances, first = usable[group], usable[group[0]]
        index = layout.calendar(first).index(history.starts[first] + np.arange(lengths[first]))
        splits, reason = _splits(cv, index)
        if reason:
            notices.leave_out(layout.series_of(instances), reason)
        if splits:
            found.append((instances, splits))
    # sktime pairs the splits of a panel's series, and stops when one series has no more.
    shared = min((len(splits) for _, splits in found), default=0)
    if longer := [instances for instances, splits in found if len(splits) > shared]:
        notices.add(
            f"cv gives some series more origins than others. As in sktime's evaluate, each keeps "
            f"only its first {shared}. To count origins back from the end of each series, use "
            "ExpandingGreedySplitter; for the same dates in all, CutoffFhSplitter.",
            layout.series_of(np.concatenate(longer)),
        )
    for instances, splits in found:
        starts, ones = history.bounds[instances], np.ones_like(instances)
        for fold, (first, origin, test) in enumerate(splits[:shared]):
            if origin >= first:
                tests = (starts[:, None] + test).ravel()
                ends = [starts + first, starts + origin]
                yield [instances, fold * ones, *ends, len(test) * ones, tests]


def _splits(cv: Any, index: pd.Index) -> tuple[list[Split], str]:
    """Return the splits of one index, and why any are missing."""
    try:
        found = [(_ends(train), len(train), test) for train, test in cv.split(index)]
    except (ValueError, TypeError, IndexError, KeyError) as error:
        reason = f"cv cannot split its {len(index):,} steps: {error}"
        cutoffs = cv.get_params(deep=False).get("cutoffs", ())
        if len(cutoffs) < 2:
            return [], reason
        # A series that begins late or ends early still has the cutoffs that lie inside it.
        each = [
            _splits(cv.clone().set_params(cutoffs=cutoffs[k : k + 1]), index)[0]
            for k in np.argsort(cutoffs)
        ]
        splits = [own[0] if own else _NO_SPLIT for own in each]
        return (splits, "Some cutoffs of cv do not fit inside it.") if any(each) else ([], reason)
    _check_unbroken(all(size > last - first for (first, last), size, _ in found))
    splits = [
        (*ends, np.unique(test[test < len(index)]).astype(np.int64)) for ends, _, test in found
    ]
    if splits and all(origin >= first and len(test) for first, origin, test in splits):
        return splits, ""
    return splits, f"cv finds no training or no test window in its {len(index):,} steps."


def _ends(train: IntArray) -> tuple[int, int]:
    return (int(train.min()), int(train.max())) if len(train) else (0, -1)


def _check_unbroken(unbroken: Any) -> None:
    if not unbroken:
        raise ValueError(
            "cv leaves times out of the middle of a training window. Use a splitter with "
            "unbroken windows, and set the values that are not to be used to NaN."
        )


def _split_panel(history: History, cv: Any, notices: Notices) -> Iterator[list[IntArray]]:
    """Call a splitter that reads the whole panel itself."""
    layout, owner = history.layout, owners(history.bounds)
    index = layout.index(*history.places())
    # Some splitters group the rows by the names of the levels.
    index = index.set_names([f"level_{k}" if n is None else n for k, n in enumerate(index.names)])
    seen = np.append(0, np.cumsum(history.present))
    readable = np.diff(seen[history.bounds]) > 0
    for fold, (train, test) in enumerate(cv.split(index)):
        train, test = np.sort(train).astype(np.int64), np.sort(test).astype(np.int64)
        sizes = np.bincount(owner[train], minlength=layout.n_instances)
        counts = np.bincount(owner[test], minlength=layout.n_instances)
        both = (sizes > 0) & (counts > 0)
        reason = f"cv finds no training or no test window in it for split {fold + 1}."
        notices.leave_out(layout.series_of(np.flatnonzero(readable & ~both)), reason)
        instances, stops = np.flatnonzero(both), np.cumsum(sizes)[both]
        firsts, origins = train[stops - sizes[both]], train[stops - 1]
        rows = history.present[train[both[owner[train]]]].sum()
        _check_unbroken(rows >= (seen[origins + 1] - seen[firsts]).sum())
        folds = np.full_like(instances, fold)
        yield [instances, folds, firsts, origins, counts[both], test[both[owner[test]]]]
