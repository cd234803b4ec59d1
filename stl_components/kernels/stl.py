"""STL (Cleveland et al. 1990) with observation weights.

A point of weight zero is missing, and its value is never read. With no such point, this is the
published algorithm. Complete series share their loess coefficients, so they go 16 at a time.
"""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, kernel
from stl_components.kernels.lanes import WIDTH, load, store, tape
from stl_components.kernels.loess import bridge, loess, moving_average

# Fewer series than this, or longer ones, are better off one at a time.
MIN_SHARED = 3
MAX_SHARED_LENGTH = 20_000
# Up to this share of missing points, the usual number of passes is enough.
FEW_GAPS = 0.002


def stl(
    values: Array,
    weights: Array,
    period: int,
    windows: tuple[int, int, int],
    seasonal_degree: int,
    inner: int,
    outer: int,
) -> tuple[Array, Array]:
    """Return the trend and the season of each row. A period of 1 has no season.

    ``windows`` are the seasonal, trend and low-pass windows.
    """
    n, size = values.shape[1], values.shape[1] + 2 * period
    trend, season = np.zeros(values.shape), np.zeros(values.shape)
    ones, space = np.ones(n), (np.empty(n, np.int64), np.empty(n), np.empty(n))
    plain = (weights == 1).all(axis=1)
    shared = plain & (outer == 0 and n <= MAX_SHARED_LENGTH and plain.sum() >= MIN_SHARED)
    settings = (period, *windows, seasonal_degree)

    if shared.any():
        y, smooth, seasonal, *scratch = tape(6 * size).reshape(6, size, WIDTH)
        listed = np.flatnonzero(shared)
        for first in range(0, len(listed), WIDTH):
            rows = listed[first : first + WIDTH]
            y[:n, : len(rows)], smooth[:] = values[rows].T, 0.0
            _passes((y, smooth, seasonal, *scratch), (ones, ones, ones), (*settings, inner), space)
            trend[rows], season[rows] = smooth[:n, : len(rows)].T, seasonal[:n, : len(rows)].T

    scratch = list(np.empty((3, size)))
    for row in np.flatnonzero(~shared):
        y, given = np.array(values[row], dtype=float), weights[row].astype(float)
        arrays, current = (y, trend[row], season[row], *scratch), given
        # Gaps leak trend into the first season, and more passes take it out again.
        passes = inner + 2 * (period > 1 and (given == 0).mean() > FEW_GAPS)
        for remaining in range(outer, -1, -1):
            _passes(arrays, (given, current, ones), (*settings, int(passes)), space)
            if remaining:
                current = given * _robustness(np.abs(y - trend[row] - season[row]), given > 0)
    return trend, season


def _robustness(size: Array, seen: np.ndarray) -> Array:
    """Return bisquare weights that reach zero at six times the median size."""
    limit = 6 * np.median(size[seen])
    if limit == 0:
        return np.ones(len(size))
    ratio = np.where(seen, np.minimum(size, limit), 0.0) / limit
    return np.where(ratio <= 0.001, 1.0, np.where(ratio <= 0.999, (1 - ratio**2) ** 2, 0.0))


@kernel
def _passes(arrays: tuple, all_weights: tuple, settings: tuple, space: tuple) -> None:
    """Run the inner loop. ``given`` says what was observed; ``weights`` add robustness."""
    y, trend, season, work, cycles, low = arrays
    given, weights, ones = all_weights
    m, seasonal_window, trend_window, low_window, seasonal_degree, passes = settings
    n = len(given)
    zero, one = m * 0, m * 0 + 1  # Not literals, which would each compile a copy.
    whole = (zero, one, n, zero)
    for _ in range(passes):
        if m > 1:
            for t in range(n):
                store(work, t, load(y, t) - load(trend, t))
            for phase in range(m):
                line = (phase, m, (n - phase + m - 1) // m, one)
                loess(work, given, weights, line, seasonal_window, seasonal_degree, cycles, space)
            bridge(cycles, n + 2 * m)
            moving_average(cycles, n + 2 * m, m, low)
            moving_average(low, n + m + 1, m, work)
            moving_average(work, n + 2, one + 2, low)
            loess(low, ones, ones, whole, low_window, one, work, space)
            for t in range(n):
                store(season, t, load(cycles, t + m) - load(work, t))
        for t in range(n):
            store(work, t, load(y, t) - load(season, t))
        loess(work, given, weights, whole, trend_window, one, trend, space)
        # Deep in a gap loess extrapolates from one side. A straight line is safer.
        for t in range(n):
            if load(given, t) == 0:
                store(trend, t, np.nan)
        bridge(trend, n)
