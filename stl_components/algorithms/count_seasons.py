"""The level and the seasonal indices of counts.

Both are a total of counts over a total of *exposure*: what a step is expected to bring at a level
of 1. A missing step has a count and an exposure of zero.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.kernels.discount import discounted

# A pattern is kept if chance would give one as clear less often than this.
SIGNIFICANCE = 0.01
# From this period on, a smooth curve of so many harmonics is tried before an index for each step.
SMOOTH_PERIOD = 12
HARMONICS = 3
# A curve may dip below zero, but only a step's own zeros can show that it has no demand.
LEAST_INDEX = 0.1


def phases(times: IntArray, period: float) -> IntArray:
    """Return each time's place in a cycle of ``round(period)`` places."""
    return np.rint(times % period * (round(period) / period)).astype(np.int64) % round(period)


def smooth_level(counts: Array, exposure: Array, alpha: Array) -> Array:
    """Return the level at each step, with weights that fall by 1 - alpha to either side."""
    keep, none = np.where(exposure > 0, 1 - alpha[:, None], 1.0), np.zeros(len(counts))

    def around(values: Array) -> Array:
        later = discounted(values[:, ::-1], keep[:, ::-1], none)[:, :0:-1]
        return discounted(values, keep, none)[:, 1:] + later - values

    return by_row.ratio(around(counts), around(exposure))


def fit_indices(counts: Array, exposure: Array, periods: Periods) -> tuple[Array, ...]:
    """Return for each period the indices (rows, places), which are all 1 without a clear season."""
    found = []
    for period in periods:
        places = phases(np.arange(counts.shape[1]), period)
        # Slow enough to leave the season alone.
        level = smooth_level(counts, exposure, np.full(len(counts), 0.5 / max(period, 12)))
        indices = np.ones((len(counts), round(period)))
        if period >= SMOOTH_PERIOD:
            indices = _curve(counts, level * exposure, places, round(period))
        expected = level * exposure * indices[:, places]
        indices = indices * _each_place(counts, expected, places, round(period))
        found.append(indices / indices.mean(axis=1, keepdims=True))
        exposure = exposure * found[-1][:, places]
    return tuple(found)


def totals_by_place(values: Array, places: IntArray, size: int) -> Array:
    """Return each row's sum at each of ``size`` places."""
    cells = np.arange(len(values))[:, None] * size + places
    totals = np.bincount(cells.ravel(), values.ravel(), len(values) * size)
    return np.asarray(totals, dtype=float).reshape(-1, size)


def _dispersion(counts: Array, expected: Array) -> Array:
    """Return the variance over the mean, and at least the Poisson's."""
    return np.maximum(by_row.ratio(((counts - expected) ** 2).sum(axis=1), expected.sum(axis=1)), 1)


def _curve(counts: Array, expected: Array, places: IntArray, size: int) -> Array:
    """Return the first harmonics, each shrunk by its noise, in the rows where one is clear."""
    total, excess = expected.sum(axis=1)[:, None], totals_by_place(counts - expected, places, size)
    waves = np.exp(2j * np.pi * np.outer(np.arange(1, HARMONICS + 1), np.arange(size)) / size)
    sums = (excess[:, None] * waves.conj()).sum(axis=2)
    # Without a season, each of these is exponential with mean 1.
    power = by_row.ratio(np.abs(sums) ** 2, total * _dispersion(counts, expected)[:, None])
    clear = power.max(axis=1, keepdims=True) > np.log(HARMONICS / SIGNIFICANCE)
    share = clear * (1 - 1 / np.maximum(power, 1)) * by_row.ratio(np.full(total.shape, 2.0), total)
    return np.maximum(1 + ((share * sums)[..., None] * waves).real.sum(axis=1), LEAST_INDEX)


def _each_place(counts: Array, expected: Array, places: IntArray, size: int) -> Array:
    """Return an index for each place, shrunk toward 1, in the rows where they clearly differ."""
    seen, due = totals_by_place(counts, places, size), totals_by_place(expected, places, size)
    freedom = np.maximum((due > 0).sum(axis=1) - 1, 1)
    pearson = by_row.ratio((seen - due) ** 2, due).sum(axis=1)
    chance = special.chdtrc(freedom, pearson / _dispersion(counts, expected))
    cycles = counts.shape[1] / size
    noise = _dispersion(counts, expected * by_row.ratio(seen, due, 1.0)[:, places])
    noise *= cycles / max(cycles - 1, 1)
    # The indices are taken to be gamma around 1, with the variance that the noise leaves over.
    variance = by_row.ratio(pearson - freedom * noise, due.sum(axis=1))
    clear = (chance < SIGNIFICANCE) & (variance > 0)
    prior = (noise / np.where(clear, variance, 1.0))[:, None]
    return np.where(clear[:, None], (seen + prior) / (due + prior), 1.0)
