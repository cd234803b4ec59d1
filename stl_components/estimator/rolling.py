"""The steps of ``update_predict``, which forecasts from the end of each window in turn."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
import pandas as pd

from stl_components.series.history import Data
from stl_components.series.layout import Layout


def as_splitter(cv: Any) -> Any:
    """Return the user's splitter, or one that adds a step at a time."""
    from sktime.split import ExpandingWindowSplitter
    from sktime.utils.validation.forecasting import check_cv

    return ExpandingWindowSplitter(initial_window=1) if cv is None else check_cv(cv)


def without_gaps(y: Data, layout: Layout) -> Data:
    """Return one series sorted, with a row for every step, because splitters count rows."""
    if y.index.nlevels > 1:
        return y
    calendar, y = layout.calendars[0], y.sort_index()
    positions, exact = calendar.locate(y.index)
    if not (exact.all() and y.index.is_unique):
        return y
    steps = np.arange(positions[0], positions[-1] + 1)
    y = y.set_axis(positions).reindex(steps)
    return y.set_axis(calendar.index(steps).rename(layout.time_name))


def step_before(y: Data, layout: Layout) -> pd.Index:
    """Return the label before the first of ``y``, as an index of one."""
    calendar, times = layout.calendars[0], y.index.get_level_values(-1)
    position = calendar.locate(times[[times.argmin()]])[0]
    return calendar.index(position - 1).rename(layout.time_name)


def side_by_side(forecasts: list[Data], cutoffs: list[Any]) -> Data:
    """Return sktime's layout: forecasts of one row under each other, else a column by cutoff."""
    if not forecasts:
        return pd.DataFrame()
    if len(forecasts[0]) == 1:
        joined = pd.concat(forecasts)
    else:
        joined = pd.concat(forecasts, axis=1, keys=[cutoff[0] for cutoff in cutoffs], sort=False)
    return joined if joined.index.is_monotonic_increasing else joined.sort_index()


def in_update_predict() -> bool:
    """Whether the cutoff is being moved on purpose.

    The method may be that of a pipeline around the forecaster, which only the stack shows.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "update_predict":
        frame = frame.f_back
    return frame is not None
