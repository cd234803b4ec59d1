"""One autoregression for all series of a panel (Montero-Manso and Hyndman 2021).

It has no constant, so it suits a series of any size. Each stretch of lags and the value that
follows is divided by its own mean change over a cycle, which uses nothing from later on.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stl_components.components.split import Split
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.ensemble.members import cycle_length

# The lags span this many cycles and a step, as chosen on validation windows of M3 and Tourism.
# A long cycle gets fewer, or no model, so that the sums which travel stay small.
CYCLES = 3
MAX_LAGS = 75
# The model is fitted to at most this many of each series' latest values.
MEMORY = 1000
# A stretch counts as changing by at least this share of its size, lest a smooth one rule the rest.
LEAST_CHANGE = 0.002
# A model needs this many stretches for each coefficient.
STRETCHES_PER_LAG = 10
# The ridge penalty. Scaled changes are about 1, so it counts as one stretch.
RIDGE = 1.0


def lag_count(m: int) -> int:
    """Return the number of lags for a cycle of m steps, and zero if that is too long."""
    cycles = min(CYCLES, (MAX_LAGS - 1) // m)
    return cycles and cycles * m + 1


def recent_values(split: Split) -> Array:
    """Return the latest values in the data's units, with the regressors at their mean effect.

    A gap gets the season, and a line across the seasonally adjusted series.
    """
    whole = by_row.interpolate(split.adjusted) + sum(split.seasons) + split.effects.at_centres()
    return split.scale.inverse(whole[:, -(lag_count(cycle_length(split)) or 1) :])


def stretches(values: Array, m: int) -> Array:
    """Return one series' scaled stretches, (n − lags, lags + 1). One with a gap is all zero."""
    windows = sliding_window_view(values, lag_count(m) + 1)
    change = np.abs(windows[:, m:] - windows[:, :-m]).mean(axis=1)
    scale = np.maximum(change, LEAST_CHANGE * np.abs(windows).max(axis=1))[:, None]
    return np.where(scale > 0, by_row.ratio(windows, scale), 0.0)


def solve(products: Array, count: float) -> Array:
    """Return the coefficients from the cross products of ``count`` stretches; none if too few."""
    lags = len(products) - 1
    if count < STRETCHES_PER_LAG * lags:
        return np.zeros(0)
    squares = products[:-1, :-1] + RIDGE * np.eye(lags)
    return np.linalg.solve(squares, products[:-1, -1]).astype(np.float64)


def run_on(values: Array, lags: Array, horizon: int) -> Array:
    """Return the forecasts of each row, and NaN if there are no lags or too few values."""
    p = len(lags)
    if not 0 < p <= values.shape[1]:
        return np.full((len(values), horizon), np.nan)
    path = by_row.padded(values[:, -p:], after=horizon)
    for step in range(horizon):
        path[:, p + step] = (path[:, step : p + step] * lags).sum(axis=1)
    return path[:, p:]
