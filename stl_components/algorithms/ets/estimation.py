"""Setting up ETS fits for the optimiser: scales, starting values and bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray
from stl_components.kernels.ets_loss import ALPHA, BETA, GAMMA, LEVEL, PHI, SEASON, SLOPE
from stl_components.kernels.ets_optimise import optimise
from stl_components.kernels.ets_run import (
    DAMPED,
    ERROR_KIND,
    NONE,
    PLUS,
    SEASON_KIND,
    TIMES,
    TREND_KIND,
)

# The usual bounds: α, β / α and γ / (1 − α) stay just inside (0, 1), and φ in [0.8, 0.98].
MARGIN = 1e-4
PHI_RANGE = (0.8, 0.98)


class Start(NamedTuple):
    """Where a search begins.

    ``shares`` place α, β / α, γ / (1 − α) and φ in their ranges. The first level and slope come
    from the first ``points`` and the first season from the first ``cycles``; None means all.
    """

    shares: tuple[float, float, float, float]
    points: int | None
    cycles: int | None


# The likelihood often has one peak where the states move, one where they barely do, and one
# for a season that has changed since its first cycles.
STIFF = Start((0.02, 0.02, 0.02, 0.9), None, None)
PLAIN_STARTS = (Start((0.5, 0.05, 0.05, 0.8), 10, None), STIFF)
SEASONAL_STARTS = (
    Start((0.25, 0.05, 0.5, 0.8), 10, None),
    STIFF,
    Start((0.25, 0.05, 0.5, 0.8), 10, 4),
)
# A search stops when its next step promises less than this gain in −2 log-likelihood.
TOLERANCE = 1e-4
QUICK_TOLERANCE = 1e-2


def estimate(
    values: Array,
    period: int,
    rows: IntArray,
    forms: IntArray,
    *,
    free_season: bool = False,
    frozen: Array | None = None,
    quick: bool = False,
    rough: bool = False,
) -> tuple[Array, Array]:
    """Fit ``forms[j]`` to ``values[rows[j]]``. Return parameters and −2 log-likelihoods.

    The initial season is that of a classical decomposition, unless ``free_season``.
    ``frozen`` (jobs, SEASON) fixes a parameter wherever it is not NaN; β and γ may be nonzero
    only with α fixed. A ``rough`` search stops sooner, and a ``quick`` one also has one start. A
    fit that fails has an infinite −2 log-likelihood.
    """
    scale = by_row.mean(np.abs(values))
    scale[scale == 0] = 1.0
    y = np.ascontiguousarray(values / scale[:, None])
    theta, loss = np.empty((len(rows), SEASON + period)), np.empty(len(rows))
    tolerance = QUICK_TOLERANCE if quick or rough else TOLERANCE
    # Forms with the same kind of season and of trend share a recursion, and so a queue.
    groups = 2 * forms[:, SEASON_KIND] + (forms[:, TREND_KIND] == TIMES)
    # Those that only add, without a season, have a faster one.
    groups[(groups == 0) & (forms[:, ERROR_KIND] == PLUS)] = -1
    for group in sorted(set(groups.tolist())):
        jobs, (kind, times_trend) = np.flatnonzero(groups == group), divmod(max(group, 0), 2)
        m = 1 if kind == NONE else period
        starts = (SEASONAL_STARTS if m > 1 else PLAIN_STARTS)[: 1 if quick else None]
        base, span, start = _search_spaces(y, m, rows[jobs], forms[jobs], starts)
        if frozen is not None:
            _freeze(base, span, frozen[jobs], scale[rows[jobs]])
        if not free_season or kind == NONE:
            start = np.ascontiguousarray(start[:, :SEASON])
        relative = np.tile(forms[jobs, ERROR_KIND] == TIMES, len(starts)).astype(float)
        queue = (np.tile(rows[jobs], len(starts)), relative, base, span, start)
        found, losses = optimise(y, *queue, kind == TIMES, bool(times_trend), tolerance)
        losses = np.where(np.isfinite(losses), losses, np.inf).reshape(len(starts), -1)
        best = found[losses.argmin(axis=0) * len(jobs) + np.arange(len(jobs))]
        theta[jobs, :SEASON], theta[jobs, SEASON:] = best[:, :SEASON], best[:, SEASON:]
        loss[jobs] = losses.min(axis=0)
    _restore_units(theta, forms, scale[rows])
    constant = 2 * np.log(scale) + np.log(2 * np.pi) + 1
    return theta, by_row.count(values)[rows] * (loss + constant[rows])


def classical_season(y: Array, period: int, kind: int) -> tuple[Array, Array]:
    """Return each phase's mean distance from a centred moving average, and y without it."""
    if period == 1:
        return np.full((len(y), 1), float(kind == TIMES)), y
    total = by_row.padded(by_row.interpolate(y), before=1).cumsum(axis=1)
    average = (total[:, period:] - total[:, :-period]) / period
    if period % 2 == 0:
        average = (average[:, 1:] + average[:, :-1]) / 2
    trend = np.full(y.shape, np.nan)
    trend[:, period // 2 : period // 2 + average.shape[1]] = average
    distance = by_row.ratio(y, trend, 1.0) - 1 if kind == TIMES else y - trend
    cycle = by_row.mean(by_row.cycles(distance, period))
    phases = np.arange(y.shape[1]) % period
    if kind == TIMES:
        cycle = np.maximum(1 + cycle, MARGIN)
        cycle /= cycle.mean(axis=1, keepdims=True)
        return cycle, y / cycle[:, phases]
    cycle -= cycle.mean(axis=1, keepdims=True)
    return cycle, y - cycle[:, phases]


def _search_spaces(
    y: Array, m: int, rows: IntArray, forms: IntArray, starts: tuple[Start, ...]
) -> tuple[Array, Array, Array]:
    """Return the optimiser's base, span and first point for jobs with one kind of season.

    Each has the jobs of the first start, then those of the next.
    """
    n, season = y.shape[1], forms[0, SEASON_KIND]
    trending, times = forms[:, TREND_KIND] != NONE, forms[:, TREND_KIND] == TIMES
    damped, positive = forms[:, DAMPED] == 1, (forms[:, :DAMPED] == TIMES).any(axis=1)
    spaces = np.zeros((3, len(starts), len(rows), SEASON + m))
    bases, spans, firsts = spaces
    for column, present in ((ALPHA, 1), (BETA, trending), (GAMMA, season != NONE)):
        bases[..., column], spans[..., column] = 0.5 * present, (1 - 2 * MARGIN) * present
    low, high = PHI_RANGE
    bases[..., PHI] = np.where(damped, (low + high) / 2, 1.0)
    spans[..., PHI] = (high - low) * damped
    offset = np.array([start.shares for start in starts])[:, None] - 0.5
    firsts[..., :LEVEL] = 2 * offset / (1 + np.sqrt(1 - 4 * offset**2))

    for k, (start, base, span) in enumerate(zip(starts, bases, spans, strict=True)):
        if k == 0 or start.cycles != starts[k - 1].cycles:
            cycle, adjusted = classical_season(y[:, : m * (start.cycles or n)], m, season)
            noise = np.sqrt(by_row.variance(adjusted[:, 1:] - adjusted[:, :-1]) / 2)[rows]
        # A span is about the move that changes the loss by one, which is where BFGS starts best.
        span[:, LEVEL] = noise * np.sqrt(n) / 2
        span[:, SLOPE] = trending * noise / np.where(damped, 2.0, np.sqrt(n))
        base[:, SEASON:], span[:, SEASON:] = cycle[rows], (noise * np.sqrt(m) / 2)[:, None]

        head = adjusted[:, : start.points]
        intercept, slope = by_row.line(head)
        level = np.where(trending, (intercept - slope)[rows], by_row.mean(head)[rows])
        slope = slope[rows] * trending
        if positive.any():
            # A line that starts or ends below zero is no start for a multiplicative model.
            flatten = positive & (np.minimum(level, level + slope * head.shape[1]) <= 0)
            level, slope = np.where(flatten, adjusted[rows, 0], level), slope * ~flatten
            slope = np.where(times, 1 + by_row.ratio(slope, level + n * abs(slope)), slope)
        base[:, LEVEL], base[:, SLOPE] = level, slope
    base, span, first = spaces.reshape(3, -1, SEASON + m)
    return base, span, first


def _freeze(base: Array, span: Array, frozen: Array, scale: Array) -> None:
    alpha, shares = np.nan_to_num(frozen[:, ALPHA]), frozen.copy()
    shares[:, BETA] = by_row.ratio(frozen[:, BETA], alpha)
    shares[:, GAMMA] = by_row.ratio(frozen[:, GAMMA], 1 - alpha)
    shares[:, LEVEL:] /= scale[:, None]
    shares = np.tile(np.where(np.isnan(frozen), np.nan, shares), (len(base) // len(frozen), 1))
    fixed = ~np.isnan(shares)
    base[:, :SEASON][fixed], span[:, :SEASON][fixed] = shares[fixed], 0.0


def _restore_units(theta: Array, forms: IntArray, scale: Array) -> None:
    """Undo the scaling, and move the season's mean into the level."""
    centre = theta[:, SEASON:].mean(axis=1)
    times = forms[:, SEASON_KIND] == TIMES
    linear = forms[:, TREND_KIND] != TIMES
    shift = np.where((forms[:, SEASON_KIND] == PLUS) & linear, centre, 0.0)
    factor = np.where(times, centre, 1.0)
    theta[:, SEASON:] -= shift[:, None]
    theta[:, SEASON:] *= np.where(times, 1 / factor, scale)[:, None]
    theta[:, LEVEL] = (theta[:, LEVEL] + shift) * factor * scale
    theta[:, SLOPE] *= np.where(linear, factor * scale, 1.0)
