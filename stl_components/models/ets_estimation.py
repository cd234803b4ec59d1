"""Setting up ETS fits for the optimiser: scales, starting values and bounds."""

from __future__ import annotations

import numpy as np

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
from stl_components.series import by_row
from stl_components.series.batch import Array, IntArray

# The usual bounds: α, β / α and γ / (1 − α) stay just inside (0, 1), and φ in [0.8, 0.98].
MARGIN = 1e-4
PHI_RANGE = (0.8, 0.98)
# The likelihood often has one peak with a stiff level and one with a lively one. Each start is
# (α, β / α, γ / (1 − α), φ) as shares of their ranges, and the points behind the first line.
STARTS = (((0.5, 0.05, 0.05, 0.8), 10), ((0.02, 0.02, 0.02, 0.9), None))


def estimate(
    values: Array,
    period: int,
    rows: IntArray,
    forms: IntArray,
    *,
    free_season: bool = False,
    frozen: Array | None = None,
    n_starts: int = len(STARTS),
) -> tuple[Array, Array]:
    """Fit ``forms[j]`` to ``values[rows[j]]``. Return parameters and −2 log-likelihoods.

    The initial season is that of a classical decomposition, unless ``free_season``.
    ``frozen`` (jobs, SEASON) fixes a parameter wherever it is not NaN; β and γ may be nonzero
    only with α fixed. A fit that fails has an infinite −2 log-likelihood.
    """
    scale = by_row.mean(np.abs(values))
    scale[scale == 0] = 1.0
    y = np.ascontiguousarray(values / scale[:, None])
    theta, loss = np.empty((len(rows), SEASON + period)), np.empty(len(rows))
    kinds = forms[:, SEASON_KIND]
    for kind in np.unique(kinds):
        cycle, adjusted = classical_season(y, period if kind != NONE else 1, kind)
        for times_trend in np.unique(forms[kinds == kind, TREND_KIND] == TIMES):
            jobs = np.flatnonzero(
                (kinds == kind) & ((forms[:, TREND_KIND] == TIMES) == times_trend)
            )
            base, span, start = _search_space(cycle, adjusted, rows[jobs], forms[jobs], n_starts)
            if frozen is not None:
                _freeze(base, span, frozen[jobs], scale[rows[jobs]])
            if not free_season or kind == NONE:
                start = np.ascontiguousarray(start[:, :SEASON])
            relative = np.tile(forms[jobs, ERROR_KIND] == TIMES, n_starts).astype(float)
            found, losses = optimise(
                y, np.tile(rows[jobs], n_starts), relative, base, span, start,
                bool(kind == TIMES), bool(times_trend),
            )  # fmt: skip
            losses = np.where(np.isfinite(losses), losses, np.inf).reshape(n_starts, -1)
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
    total = np.cumsum(np.pad(by_row.interpolate(y), ((0, 0), (1, 0))), axis=1)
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


def _search_space(
    cycle: Array, adjusted: Array, rows: IntArray, forms: IntArray, n_starts: int
) -> tuple[Array, Array, Array]:
    """Return the optimiser's base, span and start, for every start of every job."""
    n, m = adjusted.shape[1], cycle.shape[1]
    trending, times = forms[:, TREND_KIND] != NONE, forms[:, TREND_KIND] == TIMES
    damped, season = forms[:, DAMPED] == 1, forms[0, SEASON_KIND]
    base = np.zeros((n_starts, len(rows), SEASON + m))
    span, start = np.zeros(base.shape), np.zeros(base.shape)
    for column, present in ((ALPHA, 1), (BETA, trending), (GAMMA, season != NONE)):
        base[..., column], span[..., column] = 0.5 * present, (1 - 2 * MARGIN) * present
    base[..., PHI] = np.where(damped, np.mean(PHI_RANGE), 1.0)
    span[..., PHI] = np.ptp(PHI_RANGE) * damped

    # A span is about the move that changes the loss by one, which is where BFGS starts best.
    noise = np.sqrt(by_row.variance(np.diff(adjusted, axis=1)) / 2)[rows]
    span[..., LEVEL] = noise * np.sqrt(n) / 2
    span[..., SLOPE] = trending * noise / np.where(damped, 2.0, np.sqrt(n))
    span[..., SEASON:] = (noise * np.sqrt(m) / 2)[:, None]
    base[..., SEASON:] = cycle[rows]

    for k, (shares, points) in enumerate(STARTS[:n_starts]):
        offset = np.array(shares) - 0.5
        start[k, :, :LEVEL] = 2 * offset / (1 + np.sqrt(1 - 4 * offset**2))
        head = adjusted[:, :points]
        first, slope = by_row.line(head)
        level = np.where(trending, (first - slope)[rows], by_row.mean(head)[rows])
        slope = slope[rows] * trending
        # A line that starts or ends below zero is no start for a multiplicative model.
        crosses = np.minimum(level, level + slope * head.shape[1]) <= 0
        flatten = crosses & (forms[:, :DAMPED] == TIMES).any(axis=1)
        level, slope = np.where(flatten, adjusted[rows, 0], level), slope * ~flatten
        base[k, :, LEVEL] = level
        base[k, :, SLOPE] = np.where(times, 1 + by_row.ratio(slope, level + n * abs(slope)), slope)
    return base.reshape(-1, SEASON + m), span.reshape(-1, SEASON + m), start.reshape(-1, SEASON + m)


def _freeze(base: Array, span: Array, frozen: Array, scale: Array) -> None:
    alpha, shares = np.nan_to_num(frozen[:, ALPHA]), frozen.copy()
    shares[:, BETA] = by_row.ratio(frozen[:, BETA], alpha)
    shares[:, GAMMA] = by_row.ratio(frozen[:, GAMMA], 1 - alpha)
    shares[:, LEVEL:] /= scale[:, None]
    fixed, shares = (np.tile(a, (len(base) // len(frozen), 1)) for a in (~np.isnan(frozen), shares))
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
