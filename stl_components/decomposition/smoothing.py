"""Small smoothers and interpolators that several decomposers share. Each works row by row."""

from __future__ import annotations

import math

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array


def interpolate_by_position(values: Array, period: int) -> Array:
    """Fill NaN from the same position in other cycles, where any is observed."""
    if not np.isnan(values).any():
        return values
    rows, n = values.shape
    filled = by_row.interpolate(by_row.cycles(values, period).reshape(rows * period, -1))
    return filled.reshape(rows, period, -1).transpose(0, 2, 1).reshape(rows, -1)[:, :n]


def moving_average(values: Array, window: float) -> tuple[Array, int]:
    """Return the centred mean of finite values, and how many points it loses at each end.

    The two outer points take what weight is left over, which for an even window is the
    classical 2×m average.
    """
    half = math.ceil((window - 1) / 2)
    if half == 0:
        return values, 0
    n = values.shape[1]
    # Running sums of deviations keep their precision on a high level.
    level = values[:, :1]
    deviations = values - level
    sums = deviations.cumsum(axis=1)
    inner = sums[:, 2 * half - 1 : n - 1] - sums[:, : n - 2 * half]
    outer = deviations[:, : n - 2 * half] + deviations[:, 2 * half :]
    return level + (inner + outer * (window - 2 * half + 1) / 2) / window, half


def extend(values: Array, steps: int) -> Array:
    """Continue both ends in a straight line, at the slope of the nearest ``2 * steps`` points."""
    span = min(2 * steps, values.shape[1] - 1)
    ahead = np.arange(1, steps + 1) / max(span, 1)
    first, last = values[:, :1], values[:, -1:]
    head = first + (first - values[:, [span]]) * ahead[::-1]
    tail = last + (last - values[:, [-1 - span]]) * ahead
    return np.hstack([head, values, tail])


def median(values: Array) -> Array:
    """Return the median over the last axis, which is kept, ignoring NaN. NaN if all are."""
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    low = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-1)
    return (low + np.take_along_axis(ordered, count // 2, axis=-1)) / 2
