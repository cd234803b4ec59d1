"""Statistics of each row of an array, with NaN left out.

They avoid matrix products, whose rounding depends on how many rows there are.
"""

from __future__ import annotations

import numpy as np

from stl_components.core.arrays import Array, Mask

# Variation below this share of a series' size is rounding error.
ROUNDING = 1e-12


def count(values: Array) -> Array:
    """Return how many values are observed along the last axis."""
    gaps = np.isnan(values)
    if not np.count_nonzero(gaps):
        return np.full(values.shape[:-1], float(values.shape[-1]))
    return values.shape[-1] - _marked(gaps).astype(float)


def _marked(mask: Mask) -> np.ndarray:
    # Several times faster than a sum of booleans, which widens each to 64 bits.
    return np.add.reduce(mask.view(np.uint8), -1, np.uint16 if mask.shape[-1] < 2**16 else np.int64)


def mean(values: Array) -> Array:
    """Return the mean along the last axis, and zero where nothing is observed."""
    values = np.ascontiguousarray(values)
    gaps = np.isnan(values)
    if not np.count_nonzero(gaps):
        return np.add.reduce(values, -1) / max(values.shape[-1], 1)
    values = values.copy()
    np.copyto(values, 0, where=gaps)
    seen = values.shape[-1] - _marked(gaps).astype(np.int64)
    return np.add.reduce(values, -1) / np.maximum(seen, 1)


def variance(values: Array) -> Array:
    """Return the mean squared distance from the mean."""
    return mean((values - mean(values)[..., None]) ** 2)


def line(values: Array) -> tuple[Array, Array]:
    """Return the least-squares line over time: its value at step 0, and its slope."""
    time, gaps = np.arange(float(values.shape[-1])), np.isnan(values)
    if np.count_nonzero(gaps):
        time = np.where(gaps, np.nan, time)
    middle, level = mean(time), mean(values)
    time -= middle[..., None]
    slope = ratio(mean(time * (values - level[..., None])), mean(time**2))
    return level - slope * middle, slope


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """Return top / bottom, and ``otherwise`` where bottom is zero."""
    zero = bottom == 0
    if not np.count_nonzero(zero):
        return top / bottom
    return np.where(zero, otherwise, top / np.where(zero, 1.0, bottom))


def padded(values: Array, before: int = 0, after: int = 0, fill: float = 0.0) -> Array:
    """Return the rows with columns added. ``np.pad`` costs more than a short fit does."""
    result = np.full((len(values), before + values.shape[1] + after), fill)
    result[:, before : before + values.shape[1]] = values
    return result


def cycles(values: Array, period: int) -> Array:
    """Return (rows, period, cycles): each phase's values, padded with NaN."""
    whole = padded(values, after=-values.shape[1] % period, fill=np.nan)
    return whole.reshape(len(values), -1, period).transpose(0, 2, 1)


def blocks(values: np.ndarray, size: int) -> np.ndarray:
    """Return (rows, blocks, size), counted from the end. The first odd values are left out."""
    rows, n = values.shape
    return values[:, n % size :].reshape(rows, n // size, size)


def interpolate(values: Array) -> Array:
    """Return the rows with straight lines across their gaps."""
    gaps, n = np.flatnonzero(np.isnan(values)), values.shape[1]
    if not len(gaps):
        return values
    flat = values.flatten()
    begins = np.flatnonzero((np.diff(gaps, prepend=-2) > 1) | (gaps % n == 0))
    lengths = np.diff(begins, append=len(gaps))
    first, after = gaps[begins], gaps[begins] + lengths
    # A run at an end of its row has one neighbour, and one that is the whole row has none.
    opens, closes = first % n == 0, after % n == 0
    right = np.where(closes, np.where(opens, first, first - 1), after)
    left = np.where(opens, right, first - 1)
    slope = (flat[right] - flat[left]) / (lengths + 1)
    flat[gaps] = slope.repeat(lengths) * (gaps - left.repeat(lengths)) + flat[left].repeat(lengths)
    return flat.reshape(values.shape)


def last(values: Array, count: int) -> Array:
    """Return at most ``count`` of the latest values. As in any batch, the first is not NaN."""
    tail = values[:, -count:]
    if (rows := np.isnan(tail[:, 0])).any():
        tail = tail.copy()
        tail[rows, 0] = interpolate(values[rows])[:, -tail.shape[1]]
    return tail
