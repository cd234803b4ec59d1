"""The uncertainty that a decomposition hides from the models of its parts.

The constants were chosen on validation windows cut from the training parts of M3, Tourism and
M4 Hourly, for the interval score, subject to 80% and 95% intervals covering about as stated.
"""

from __future__ import annotations

import numpy as np

from stl_components.components.split import Split
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.uncertainty import Uncertainty

# Real errors have heavier tails than the normal: Student's t with these degrees of freedom.
TAIL_FREEDOM = 8.0
# A smoothed season changes less from cycle to cycle than the real one, by this variance ratio.
SEASON_SMOOTHING = 2.5
# A season rests on about this many cycles, however long the series.
SEASON_MEMORY = 8.0
# The noise that a season takes in counts more than once: the other models never saw it, and
# it comes back in the seasonal forecast. It is at most this share of the season's own variance.
HIDDEN_COUNT = 1.5
HIDDEN_CAP = 0.5
# The recent past is this share of the series, and it sets this share of the error variance.
RECENT_SPAN = 0.2
RECENT_WEIGHT = 0.5


def widen_season(errors: Uncertainty) -> Uncertainty:
    """Return a seasonal model's errors as they would be on the unsmoothed season."""
    return errors.scaled(np.full(1, np.sqrt(SEASON_SMOOTHING)))


def hidden_variance(split: Split, season_age: int) -> Array:
    """Return the variance of the noise that went into the seasons."""
    noise, hidden = by_row.variance(split.remainder), np.zeros(len(split.trend))
    for period, season in zip(split.periods, split.seasons, strict=True):
        cycles = min((season.shape[1] - season_age) / period, SEASON_MEMORY)
        cap = HIDDEN_CAP * by_row.variance(season)
        hidden += np.minimum(HIDDEN_COUNT * noise / (cycles - 1), cap)
    return hidden


def recent_volatility(split: Split) -> Array:
    """Return a factor on the variance: above 1 if the series has lately moved more than usual."""
    changes = np.diff(split.adjusted, axis=1)
    squares, n = (changes - by_row.mean(changes)[:, None]) ** 2, changes.shape[1]
    weights = np.exp(np.arange(-n, 0) / (RECENT_SPAN * (n + 1))) + 0 * squares
    usual = by_row.mean(weights) * by_row.mean(squares)
    return 1 + RECENT_WEIGHT * (by_row.ratio(by_row.mean(weights * squares), usual, 1.0) - 1)
