"""Seasonal naive in every window: its forecasts, and its errors as the scale of the scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from stl_components.backtesting.windows import Windows
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.series.layout import Layout
from stl_components.series.periods import check_sp, index_periods


def seasonal_lags(layout: Layout, sp: Any, forecasters: Sequence[Any]) -> IntArray:
    """Return the period of each instance, in whole steps.

    For ``"auto"`` it is the shortest season of the index, or else of a forecaster's ``sp``.
    """
    given = check_sp(sp)
    if given != "auto":
        return np.full(layout.n_instances, round(min(given, default=1)))
    stated = [np.ravel(getattr(forecaster, "sp", 1)).tolist() for forecaster in forecasters]
    numbers = [float(p) for own in stated for p in own if isinstance(p, Real) and float(p) > 1]
    suggested = [index_periods(calendar) for calendar in layout.calendars]
    lags = [round(min(numbers if own is None else own, default=1)) for own in suggested]
    return np.array(lags)[layout.which]


@dataclass(frozen=True, eq=False)
class Baseline:
    """What seasonal naive gives.

    Attributes
    ----------
    forecasts : array (rows, columns, 1 + quantiles)
    scale : array (windows, columns)
        The mean absolute change over one period, in the training window.
    usable, seasonal : array of bool (windows, columns)
        Whether a window has two values, and whether it has two that lie a period apart. Without
        those, the last value is repeated, and the scale is from one value to the next.
    """

    forecasts: Array
    scale: Array
    usable: Mask
    seasonal: Mask


def seasonal_naive(values: Array, windows: Windows, lags: IntArray, alpha: Array) -> Baseline:
    """Repeat the last known value of each phase, with the normal intervals of a random walk."""
    known, owner = ~np.isnan(values), windows.owners
    columns, stops = np.arange(values.shape[1]), windows.origins + 1
    latest = _latest(known, 1)
    # A change belongs to a window if the earlier of its two values does, so it is kept there.
    following = len(values) - 1 - _latest(known[::-1], 1)[::-1]
    changes = np.full(values.shape, np.nan)
    changes[:-1] = values[np.minimum(following[1:], len(values) - 1), columns] - values[:-1]
    lasts = latest[windows.origins]
    moments = np.stack(
        [_moments(changes[:, j], windows.firsts, lasts[:, j]) for j in columns], axis=-1
    )
    usable, seasonal = moments[0] > 0, np.zeros(lasts.shape, dtype=bool)
    steps = windows.tests - windows.origins[owner]
    sources, cycles = lasts[owner], steps[:, None].repeat(len(columns), axis=1)
    for lag in np.unique(lags[lags > 1]).tolist():
        changes = np.full(values.shape, np.nan)
        changes[:-lag] = values[lag:] - values[:-lag]
        own = np.stack([_moments(one, windows.firsts, stops - lag) for one in changes.T], axis=-1)
        chosen = (own[0] > 0) & (lags == lag)[:, None]
        moments[:, chosen], seasonal = own[:, chosen], seasonal | chosen
        back = -(-steps // lag)
        same_phase = _latest(known, lag)[np.maximum(windows.tests - lag * back, 0)]
        found = chosen[owner] & (same_phase >= windows.firsts[owner, None])
        sources = np.where(found, same_phase, sources)
        cycles = np.where(chosen[owner], back[:, None], cycles)
    scale, variance = moments[1:] / np.maximum(moments[0], 1)
    z = np.array([0.0, *map(NormalDist().inv_cdf, alpha)])
    forecasts = (
        values[sources, columns][..., None] + np.sqrt(variance[owner] * cycles)[..., None] * z
    )
    forecasts[~usable[owner]] = np.nan
    return Baseline(forecasts, scale, usable, seasonal | (lags == 1)[:, None])


def _latest(known: Mask, lag: int) -> IntArray:
    """Return the last slot with a value that is a multiple of ``lag`` before each, or -1."""
    n, width = known.shape
    slots = np.full((n + -n % lag, width), -1)
    slots[:n] = np.where(known, np.arange(n)[:, None], -1)
    return np.maximum.accumulate(slots.reshape(-1, lag, width)).reshape(-1, width)[:n]


def _moments(changes: Array, starts: IntArray, stops: IntArray) -> Array:
    """Return the count, the sum of sizes and the sum of squares of each stretch: (3, windows)."""
    known = ~np.isnan(changes)
    sizes = np.where(known, np.abs(changes), 0.0)
    # Each stretch is summed apart. A running total would carry later values' rounding into it.
    edges = np.column_stack([starts, np.maximum(starts, stops)]).ravel()
    with np.errstate(over="ignore"):
        sums = [np.add.reduceat(terms, edges)[::2] for terms in (1.0 * known, sizes, sizes**2)]
    return np.where(stops > starts, sums, 0.0)
