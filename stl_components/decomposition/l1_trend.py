"""The least-absolute-deviations trend of RobustSTL, in time n log n for any period."""

from __future__ import annotations

import numpy as np

from stl_components.core.arrays import Array

# On simulated level shifts, periods 4 to 288, these end within about 1% of the optimum that a
# linear program finds. A fixed count keeps each row independent of the others.
ITERATIONS = 200
RELAXATION = 1.7
# The steps may shrink by this much below the size of a shift, and the trend still keeps up.
STEP_RANGE = 1e4
STIFFNESS = 0.15


def l1_trend(target: Array, lag: int, level_penalty: float, slope_penalty: float | Array) -> Array:
    """Minimise Σ|g_t − (τ_t − τ_{t−lag})| + λ₁Σ|Δτ| + λ₂Σ|Δ²τ| over τ, for each row.

    The method is ADMM. Time is bent into a ring, with the terms that cross the seam given no
    weight, so that the linear system of each iteration is diagonal after an FFT.

    Parameters
    ----------
    target : array (rows, n)
        g, in units of its noise. NaN drops a term, and the first ``lag`` values must be NaN.
    lag : int
        With 0, the first sum is Σ|g_t − τ_t|. Otherwise τ is found up to a constant.
    level_penalty : float
        λ₁.
    slope_penalty : float or array (rows, n)
        λ₂, which may differ from point to point.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    rows, n = target.shape
    size = next_fast_len(n + 2, real=True)
    slope_penalty = np.broadcast_to(slope_penalty, target.shape)
    stiff1 = STIFFNESS * max(level_penalty, 0.1) * max(lag, 1) ** 0.5
    stiff2 = STIFFNESS * max(slope_penalty.max(), 0.1) * max(lag, 1) ** 0.5
    goal = np.zeros((rows, size))
    goal[:, :n] = np.nan_to_num(target)
    bound = np.zeros((3, rows, size))
    bound[0, :, :n] = ~np.isnan(target)
    bound[1, :, 1:n] = level_penalty / stiff1
    bound[2, :, 2:n] = slope_penalty[:, 1:-1] / stiff2

    angle = 2 * np.pi * np.arange(size // 2 + 1) / size
    step_gain = 2 - 2 * np.cos(angle)
    gain = (2 - 2 * np.cos(angle * lag) if lag else 1) + stiff1 * step_gain + stiff2 * step_gain**2
    gain[0] = np.inf if lag else 1

    # An iteration moves the trend by about one step, so the steps start at the size of the
    # largest shift and shrink to that of the noise.
    sizes = np.sort(np.abs(goal))
    first_step = np.maximum(sizes[:, -1:], 1)
    # A shift shows in a whole cycle of differences, and a spike in only two.
    last_step = np.maximum(sizes[:, [-max(lag // 2, 3)]] / STEP_RANGE, 1)
    shrink = (last_step / first_step) ** (2 / ITERATIONS)
    bound *= first_step

    terms, slack, dual = np.zeros((3, 3, rows, size))
    for iteration in range(ITERATIONS):
        pull = slack - dual
        pull[0] += goal
        fit = _difference(pull[0], -lag) if lag else pull[0]
        rough = _difference(stiff1 * pull[1] + stiff2 * _difference(pull[2], -1), -1)
        trend = irfft(rfft(fit + rough) / gain, size)
        terms[0] = (_difference(trend, lag) if lag else trend) - goal
        terms[1] = _difference(trend, 1)
        terms[2] = _difference(terms[1], 1)
        terms *= RELAXATION
        slack *= 1 - RELAXATION
        slack += terms
        slack += dual
        np.maximum(np.minimum(slack, bound, out=dual), -bound, out=dual)
        slack -= dual
        if iteration < ITERATIONS // 2:
            bound *= shrink
            dual *= shrink
    return trend[:, :n]


def _difference(values: Array, lag: int) -> Array:
    """Return x_t − x_{t−lag} around the ring. A negative lag gives the transpose."""
    result = np.empty_like(values)
    np.subtract(values[:, lag:], values[:, :-lag], out=result[:, lag:])
    np.subtract(values[:, :lag], values[:, -lag:], out=result[:, :lag])
    return result
