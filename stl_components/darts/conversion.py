"""darts series as pandas data, and forecasts as darts series."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from stl_components.core.arrays import Array
from stl_components.series.history import Data

# Series that lie more steps apart than this are not put on one grid of labels.
MAX_GRID = 1_000_000

# From sorted names to their order in the fit.
Orders = dict[tuple[str, ...], list[str]]


def times_after(series: TimeSeries, n: int) -> pd.Index:
    """Return the n labels that follow a series."""
    end, freq, name = series.end_time(), series.freq, series.time_index.name
    if series.has_range_index:
        return pd.RangeIndex(end + freq, end + (n + 1) * freq, freq, name=name)
    return pd.date_range(end + freq, periods=n, freq=freq, name=name, unit=end.unit)


def all_times_after(series: Sequence[TimeSeries], n: int) -> list[pd.Index]:
    """Return ``times_after`` for each series. Those that end together share the work."""
    made: dict[Any, pd.Index] = {}
    keys = [(one.end_time(), one.freq, one.time_dim) for one in series]
    for key, one in zip(keys, series, strict=True):
        if key not in made:
            made[key] = times_after(one, n)
    return [made[key] for key in keys]


def steps_to(series: TimeSeries, label: Any) -> int:
    """Return how many steps after the end of a series a label is, or 0 if it is not after it."""
    end = series.end_time()
    if isinstance(label, pd.Period):
        label = label.end_time
    if series.has_range_index == isinstance(label, pd.Timestamp):
        return 0
    if series.has_range_index:
        return max(int(label - end) // series.freq, 0)
    return max(len(pd.date_range(end, label.tz_localize(None), freq=series.freq)) - 1, 0)


def position(series: TimeSeries, label: Any) -> int:
    """Return the row of a series that has this label, or -1."""
    times = series.time_index
    if series.has_range_index == isinstance(label, pd.Timestamp):
        return -1
    row = 0 if times[0] == label else int(times.searchsorted(label))
    return row if row < len(times) and times[row] == label else -1


def rows_at(covariates: TimeSeries, times: pd.Index) -> Array:
    """Return the covariates at these consecutive labels."""
    first = position(covariates, times[0])
    last = first + len(times) - 1
    if first < 0 or last >= len(covariates) or covariates.time_index[last] != times[-1]:
        raise ValueError(
            f"future_covariates run from {covariates.start_time()} to {covariates.end_time()}, "
            f"but every step from {times[0]} to {times[-1]} is needed. Pass covariates that "
            "cover the series and the forecast, at the same frequency."
        )
    return covariates.values(copy=False)[first : last + 1]


def column_orders(series: Iterable[TimeSeries | None]) -> Orders:
    """Return the order in which each set of several names first occurs."""
    orders: Orders = {}
    for one in series:
        if one is not None and one.n_components > 1:
            orders.setdefault(tuple(sorted(one.components)), list(one.components))
    return orders


def in_order(series: Any, orders: Orders) -> Any:
    """Return a series with its components in the known order of their names, if there is one."""
    if series is None or not orders:
        return series
    names = list(series.components)
    order = orders.get(tuple(sorted(names)), names)
    return series if order == names else series[order]


def to_frame(
    values: Sequence[Array], times: Sequence[pd.Index], columns: pd.Index, keys: Any = None
) -> pd.DataFrame:
    """Return one series as a frame or, given their keys, several as an sktime panel."""
    data = np.concatenate(values, dtype=np.float64)
    if keys is None:
        return pd.DataFrame(data, times[0], columns)
    if len({isinstance(own, pd.DatetimeIndex) for own in times}) > 1:
        raise ValueError("Some series have dates and others integers. Give all the same kind.")
    codes, labels = pd.factorize(np.concatenate([own.to_numpy() for own in times]), sort=True)
    level = _time_level(pd.Index(labels), times)
    codes = level.get_indexer(labels)[codes]
    index = pd.MultiIndex(
        [keys, level],
        [np.arange(len(keys)).repeat([len(own) for own in times]), codes],
        names=["series", times[0].name],
        verify_integrity=False,
    )
    return pd.DataFrame(data, index, columns, copy=False)


def as_target(frame: pd.DataFrame) -> Data:
    """Return a frame of one column as a Series."""
    return frame.iloc[:, 0] if frame.shape[1] == 1 else frame


def to_series(values: Array, times: pd.Index, like: TimeSeries) -> TimeSeries:
    """Return a forecast with the names, type and static covariates of its series."""
    with np.errstate(over="ignore"):
        cast = values.astype(like.dtype)
    if np.isinf(cast).any():
        raise ValueError(
            f"The forecast is too large for {like.dtype}. Use series.astype('float64')."
        )
    return TimeSeries(
        times,
        cast,
        components=like.components,
        static_covariates=like.static_covariates,
        hierarchy=like.hierarchy,
        metadata=like.metadata,
        copy=False,
    )


def _time_level(labels: pd.Index, times: Sequence[pd.Index]) -> pd.Index:
    """Return the labels with the step that all series share, which a short one cannot show."""
    dated = isinstance(labels, pd.DatetimeIndex)
    step, *others = {own.freq if dated else own.step for own in times}
    first, last = labels[0], labels[-1]
    if others or (last - first) / ((first + step) - first) > MAX_GRID + len(labels):
        return labels
    grid = pd.date_range(first, last, freq=step) if dated else pd.RangeIndex(first, last + 1, step)
    grid = grid.as_unit(labels.unit) if dated else grid
    return grid if (grid.get_indexer(labels) >= 0).all() else labels
