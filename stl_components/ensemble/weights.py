"""Weighting the members by a series' own backtest, and combining their forecasts.

Refitting every member at one earlier origin tells too little about which will do well next: on
validation windows such weights gained nothing. Two plain questions can be put at every origin of
the series, and their answers do say which kind of member suits it.
"""

from __future__ import annotations

import numpy as np

from stl_components.components.split import Split
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.ensemble.members import cycle_length

# The key of the default forecaster among the members.
DEFAULT = "default"
# The backtest forecasts at most this many steps, spread over one cycle.
STEPS_TRIED = 12
# An origin's weight falls by a factor e over this share of the series.
RECENT_SPAN = 0.5
# A logarithm of a ratio of errors counts up to this size.
LARGEST_ANSWER = 0.5
# The logarithm of a member's weight: a constant, and its slope on each answer of the backtest.
# Fitted on validation windows of M3, Tourism, M4 Hourly and daily panels, by
# tests/benchmarks/ensemble.py.
LOG_WEIGHTS = {
    DEFAULT: (-0.1, -0.2, 0.0),
    "fixed_season": (0.0, 0.3, 0.2),
    "recent": (-0.1, 0.2, -0.1),
    "cycle_means": (0.1, -0.5, 0.0),
    "stationary": (0.0, -0.4, 0.0),
    "changes": (0.1, 0.1, -0.3),
    "cycle_changes": (0.4, -0.3, -0.1),
    "drift": (-0.2, 0.1, 0.4),
    "small_bag": (-0.1, 0.7, -0.1),
}
# This share of the weight is cut from each end of the sorted forecasts. Chosen likewise.
TRIM = 0.4


def own_weights(split: Split, names: list[str]) -> Array:
    """Return the weights of these members, (rows, members). A row sums to 1."""
    constant, *slopes = np.array([LOG_WEIGHTS[name] for name in names]).T
    answers = backtest(split.adjusted, cycle_length(split))
    weights = np.exp(constant + answers[:, :1] * slopes[0] + answers[:, 1:] * slopes[1])
    return weights / weights.sum(axis=1, keepdims=True)


def backtest(adjusted: Array, m: int) -> Array:
    """Return two logarithms of ratios of past errors, (rows, 2), and zeros if it is too short.

    The first is positive if the last value forecasts better than the mean of the last m. The
    second is positive if no drift forecasts better than the mean drift so far.
    """
    rows, n = adjusted.shape
    origins = np.arange(2 * m - 1, n - 1)
    if not len(origins):
        return np.zeros((rows, 2))
    filled = by_row.interpolate(adjusted)
    start = by_row.mean(filled[:, :m])[:, None]
    sums, last = np.cumsum(filled - start, axis=1), adjusted[:, origins] - start
    # An origin in a gap is left out: the line across the gap has seen what follows it.
    level = (sums[:, origins] - sums[:, origins - m]) / m + 0 * last
    drift, age = level / (origins - m + 1), (m - 1) / 2
    weights, errors = np.exp((origins - n) / (RECENT_SPAN * n)), np.zeros((4, rows))
    future = by_row.padded(adjusted - start, after=m, fill=np.nan)
    for step in np.unique(np.linspace(1, m, STEPS_TRIED).round().astype(np.int64)):
        rules = [level + drift * (step + age) / 2, level + drift * (step + age)]
        rules += [last + drift * step / 2, level]
        errors += by_row.mean(weights * np.abs(future[:, origins + step] - np.stack(rules)))
    errors += by_row.ROUNDING * by_row.mean(np.abs(filled)) + np.finfo(float).tiny
    return np.clip(np.log(errors[:2]) - np.log(errors[2:]), -LARGEST_ANSWER, LARGEST_ANSWER).T


def middle_mean(forecasts: Array, weights: Array) -> Array:
    """Return the weighted mean of the middle fifth of ``forecasts``, (rows, members, steps)."""
    order = np.argsort(forecasts, axis=1, kind="stable")
    below = np.take_along_axis(weights[..., None], order, axis=1).cumsum(axis=1)
    kept = np.diff(np.clip(below, TRIM, 1 - TRIM), axis=1, prepend=TRIM) / (1 - 2 * TRIM)
    ordered = np.where(kept > 0, np.take_along_axis(forecasts, order, axis=1), 0.0)
    # Summed in order, so that no bit depends on the number of steps.
    return (kept * ordered).cumsum(axis=1)[:, -1]
