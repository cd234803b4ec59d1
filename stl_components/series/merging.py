"""Add new rows to a history."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.errors import FallbackWarning
from stl_components.limits import MAX_LENGTH, MAX_MAGNITUDE, check_size
from stl_components.series.chunks import caller_level
from stl_components.series.history import Data, History, as_frame, read_values, to_pandas
from stl_components.series.layout import Layout
from stl_components.series.rows import Rows, runs


def merge(old: History, y: Data, X: Data | None, *, skip: bool, relearn: bool) -> History:
    """Return both as one history. Where they overlap, the new values win unless they are NaN.

    With ``relearn``, the encoding of ``X`` is that of the merged rows, so new levels may occur.
    """
    layout = old.layout
    rows = Rows.read(y.index, "y")
    located = layout.locate(rows, "The new y")
    if (repeated := rows.repeats()).any():
        raise ValueError(rows.repeat_message(int(repeated.argmax()), "y"))
    values = read_values(same_columns(layout, y))
    if X is not None and old.encoding is not None:
        X = old.encoding.own_columns(as_frame(X))
    if not relearn and (history := _continued(old, values[rows.order], *located)):
        if old.encoding is not None:
            history = history if X is None else _with_new_regressors(history, X)
            _check_new_regressors(old, history, rows)
        return history

    merged = _overlay(old.frame(), to_pandas(layout, values, y.index))
    stated = layout.calendars[0]
    known = len(layout.calendars) == 1 and (stated.freq is not None or stated.kind == "integer")
    history = History.read(merged, skip=skip, calendar=stated if known else None)
    if len(history.layout.calendars) == 1 and history.layout.calendars[0] == stated:
        history = replace(history, layout=replace(history.layout, calendars=(stated,)))
    if old.encoding is None:
        return history

    regressors = old.regressor_frame()
    if X is not None:
        numbers, instances, positions = history.match(X, history.starts, history.ends)
        if len(numbers):
            X = old.encoding.with_blanks_as_text(X.iloc[numbers])
            regressors = _overlay_regressors(
                regressors, X.set_axis(history.layout.index(instances, positions))
            )
    history = history.with_regressors(regressors, None if relearn else old.encoding)
    history.check(skip)
    _check_new_regressors(old, history, rows)
    return history


def _continued(
    old: History, values: Array, instances: IntArray, positions: IntArray, found: Mask
) -> History | None:
    """Return the history with sorted rows that simply follow it, or None for any others.

    That is the daily update of a panel, which should not cost a reading of its whole past.
    """
    if old.problems or not found.all() or (np.abs(values) > MAX_MAGNITUDE).any():
        return None
    order = np.argsort(instances, kind="stable")
    counts = np.bincount(instances, minlength=old.layout.n_instances)
    if not np.array_equal(positions[order], runs(old.ends + 1, counts)):
        return None
    bounds = old.bounds + np.append(0, np.cumsum(counts))
    if np.diff(bounds).max() > MAX_LENGTH:
        return None
    check_size("Fit the series in parts.", steps=bounds[-1], columns=values.shape[1])
    before = old.bounds[1:].repeat(counts)
    return replace(
        old,
        bounds=bounds,
        values=np.insert(old.values, before, values[order], axis=0),
        present=np.insert(old.present, before, True),
        table=None if old.table is None else np.insert(old.table, before, np.nan, axis=0),
    )


def _with_new_regressors(history: History, X: pd.DataFrame) -> History:
    """Write ``X`` into a table that no other history shares yet."""
    assert history.encoding is not None
    assert history.table is not None
    numbers, instances, positions = history.match(X, history.starts, history.ends)
    if len(numbers):
        slots, new = history.slots(instances, positions), history.encoding.table(X.iloc[numbers])
        history.table[slots] = np.where(np.isnan(new), history.table[slots], new)
    return history


def same_columns(layout: Layout, y: Data) -> Data:
    """Return ``y`` with the columns of the fitted data, in their order."""
    columns = as_frame(y).columns
    if len(columns) == len(layout.columns) == 1:
        return y
    if set(columns) != set(layout.columns):
        raise ValueError(
            f"y has the columns {list(columns)}, but the model was fitted on "
            f"{list(layout.columns)}. Pass the same columns."
        )
    return y[layout.columns]


def instances_in(new: Layout, old: Layout) -> IntArray:
    """Return each old instance's number in the new layout, or -1."""
    return np.zeros(1, dtype=np.int64) if new.keys is None else new.keys.get_indexer(old.keys)


def visible_ends(merged: History, seen: History, y: Data) -> IntArray:
    """Return where each instance ends after an update: with ``y``, or where it did before."""
    ends = merged.ends
    places = instances_in(merged.layout, seen.layout)
    kept = np.flatnonzero(same_calendar(merged.layout, seen.layout, places))
    ends[places[kept]] = np.minimum(seen.ends[kept], ends[places[kept]])
    rows = Rows.read(y.index, "y")
    instances, positions, found = merged.layout.locate(rows, "y")
    lasts = rows.bounds[1:] - 1
    lasts = lasts[found[lasts]]
    ends[instances[lasts]] = positions[lasts]
    ends[~np.logical_or.reduceat(merged.present, merged.bounds[:-1])] = np.iinfo(np.int64).max
    return np.minimum(ends, merged.ends)


def warn_if_moved_back(seen: History, new: History) -> None:
    """Say that an update has moved a cutoff back, unless ``update_predict`` asked for that."""
    places = instances_in(new.layout, seen.layout)
    back = same_calendar(new.layout, seen.layout, places) & (new.ends[places] < seen.ends)
    if not back.any():
        return
    i = int(back.argmax())
    old_end, new_end = seen.layout.calendar(i).index(np.array([seen.ends[i], new.ends[places[i]]]))
    message = (
        f"The new y ends before the history does, so the cutoff moves back from {old_end} to "
        f"{new_end}, and forecasts start there. To revise old values and keep the cutoff, pass "
        "the rows up to it as well."
    )
    if seen.layout.keys is not None:
        message = f"Series {seen.layout.keys[[i]].tolist()[0]!r}: {message}"
    warnings.warn(message, FallbackWarning, stacklevel=caller_level())


def warn_if_unused(history: History, X: Data | None) -> None:
    """Say that ``X`` is ignored, if the history has no regressors."""
    if history.encoding is None and X is not None and as_frame(X).shape[1]:
        message = "The model was fitted without X, so this X is ignored. To use it, call fit(y, X)."
        warnings.warn(message, FallbackWarning, stacklevel=caller_level())


def same_calendar(new: Layout, old: Layout, places: IntArray) -> np.ndarray:
    """Return which old instances are in the new layout with their calendar unchanged."""
    equal = np.array([[ours == theirs for theirs in new.calendars] for ours in old.calendars])
    return (places >= 0) & equal[old.which, new.which[places]]


def _overlay(old: Data, new: Data) -> Data:
    new = new.set_axis(_like(new.index, old.index))
    both = pd.concat([old, new])
    if both.index.has_duplicates:
        both = both.groupby(level=list(range(both.index.nlevels)), sort=False, observed=True).last()
    if both.index.nlevels > 1:
        # Keep each instance's rows together, and the instances in their order.
        instances = both.groupby(level=list(range(both.index.nlevels - 1)), observed=True).ngroup()
        both = both.iloc[np.argsort(pd.factorize(instances)[0], kind="stable")]
    return both


def _like(index: pd.Index, model: pd.Index) -> pd.Index:
    """Return an index with the names, time zone and kind of time of another."""
    if isinstance(index, pd.MultiIndex) and index.nlevels > 1:
        times = _like(index.levels[-1], model.levels[-1]).take(index.codes[-1])
        outer = [index.get_level_values(level) for level in range(index.nlevels - 1)]
        return pd.MultiIndex.from_arrays([*outer, times], names=model.names)
    if isinstance(index, pd.DatetimeIndex):
        if isinstance(model, pd.PeriodIndex):
            index = index.tz_localize(None).to_period(model.freq)
        elif model.tz is not None:
            index = index.tz_localize(model.tz) if index.tz is None else index.tz_convert(model.tz)
        if isinstance(model, pd.DatetimeIndex) and index.unit != model.unit:
            same = index.as_unit(model.unit)
            index = same if (same == index).all() else index
    return index.rename(model.name)


def _overlay_regressors(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    categorical = [name for name in old if isinstance(old[name].dtype, pd.CategoricalDtype)]
    plain = dict.fromkeys(categorical, object)
    both = _overlay(old.astype(plain), new.astype(plain))
    for name in categorical:
        # The order of a categorical's levels decides between equally frequent baselines.
        if isinstance(new[name].dtype, pd.CategoricalDtype):
            ours, theirs = old[name].cat.categories, new[name].cat.categories
            levels = theirs if ours.isin(theirs).all() else ours.union(theirs, sort=False)
            both[name] = pd.Categorical(both[name], categories=levels)
    return both


def _check_new_regressors(old: History, merged: History, rows: Rows) -> None:
    """Refuse an update that brings values but no regressors for any of them."""
    assert merged.table is not None
    assert old.encoding is not None
    instances, positions, found = merged.layout.locate(rows, "y")
    before = np.full(merged.layout.n_instances, np.iinfo(np.int64).min)
    places = instances_in(merged.layout, old.layout)
    before[places[places >= 0]] = old.ends[places >= 0]
    found &= (positions > before[instances]) & (positions <= merged.ends[instances])
    slots = merged.slots(instances[found], positions[found])
    observed = ~np.isnan(merged.values[slots]).all(axis=1)
    if observed.any() and np.isnan(merged.table[slots[observed]]).all():
        labels = rows.labels[rows.codes[found][observed]]
        raise ValueError(
            f"The model was fitted with X, so update needs the columns {old.encoding.columns} "
            f"for the new times, {labels.min()} to {labels.max()}. Pass them as X."
        )
