"""Statistics of each row of an array, with NaN left out.

They avoid matrix products, whose rounding depends on how many rows there are.
"""

from __future__ import annotations

import numpy as np

from stl_components.core.arrays import Array

# Variation below this share of a series' size is rounding error.
ROUNDING = 1e-12


def count(values: Array) -> Array:
    """Return how many values are observed along the last axis."""
    return (~np.isnan(values)).sum(axis=-1).astype(float)


def mean(values: Array) -> Array:
    """Return the mean along the last axis, and zero where nothing is observed."""
    values = np.ascontiguousarray(values)
    total = values.sum(axis=-1)
    if not np.isnan(total).any():
        return total / max(values.shape[-1], 1)
    gaps = np.isnan(values)
    seen = values.shape[-1] - np.count_nonzero(gaps, axis=-1)
    return np.where(gaps, 0.0, values).sum(axis=-1) / np.maximum(seen, 1)


def variance(values: Array) -> Array:
    """Return the mean squared distance from the mean."""
    return mean((values - mean(values)[..., None]) ** 2)


def line(values: Array) -> tuple[Array, Array]:
    """Return the least-squares line over time: its value at step 0, and its slope."""
    time = np.arange(values.shape[-1]) + 0 * values
    middle, level = mean(time), mean(values)
    time -= middle[..., None]
    slope = ratio(mean(time * (values - level[..., None])), mean(time**2))
    return level - slope * middle, slope


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """Return top / bottom, and ``otherwise`` where bottom is zero."""
    if np.all(bottom):
        return top / bottom
    return np.where(bottom != 0, top / np.where(bottom != 0, bottom, 1.0), otherwise)


def padded(values: Array, before: int = 0, after: int = 0, fill: float = 0.0) -> Array:
    """Return the rows with columns added. ``np.pad`` costs more than a short fit does."""
    result = np.full((len(values), before + values.shape[1] + after), fill)
    result[:, before : before + values.shape[1]] = values
    return result


def cycles(values: Array, period: int) -> Array:
    """Return (rows, period, cycles): each phase's values, padded with NaN."""
    whole = padded(values, after=-values.shape[1] % period, fill=np.nan)
    return whole.reshape(len(values), -1, period).transpose(0, 2, 1)


def interpolate(values: Array) -> Array:
    """Return the rows with straight lines across their gaps."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    filled, time = values.copy(), np.arange(values.shape[1])
    for row in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
        filled[row] = np.interp(time, time[~gaps[row]], values[row, ~gaps[row]])
    return filled


def last(values: Array, count: int) -> Array:
    """Return at most ``count`` of the latest values. As in any batch, the first is not NaN."""
    tail = values[:, -count:]
    if np.isnan(tail[:, 0]).any():
        tail = np.hstack([interpolate(values)[:, -tail.shape[1], None], tail[:, 1:]])
    return tail
