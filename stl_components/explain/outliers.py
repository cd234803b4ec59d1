"""The points that trend, seasons and regressors do not explain."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, Mask, Periods
from stl_components.decomposition.stl import STL
from stl_components.explain.view import SeriesView

# The standard deviation of a normal variable, over its median absolute deviation.
MAD_TO_SD = 1.4826
# A spike's echo in other points is smaller than this share of the spike.
ECHO = 0.7
MAX_ROUNDS = 40
# So many thresholds away, a point is no echo.
CLEAR = 2
# The spread is also measured in bands of level, each with at least so many points.
MAX_BANDS, BAND_POINTS = 5, 60


def find_outliers(view: SeriesView, threshold: float) -> pd.DataFrame:
    """Return the points whose remainder is more than ``threshold`` robust deviations from zero.

    A spike pulls the trend and the season toward itself, so in the model's own remainder its
    neighbours, and the same time in other cycles, look wrong too. Hence the largest points are
    set aside first, and the series is decomposed again without them, until none is left.
    """
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not float(threshold) > 0:
        raise ValueError(f"threshold must be a number above zero, such as 4, not {threshold!r}.")
    parts = view.transformed.iloc[view.modelled]
    effects = parts.filter(regex="^effect_").sum(axis=1).to_numpy()
    values, floor = view.on_model_scale(view.y) - effects, view.resolution()
    nothing = np.zeros(len(values), dtype=bool)
    _, scores = _search(values, nothing, view.periods, floor, threshold)
    # An echo can be set aside before its spike, so all but the clear cases must qualify again.
    clear = np.abs(scores) > CLEAR * threshold
    expected, scores = _search(values, clear, view.periods, floor, threshold)
    # Where the other points fit exactly there is no spread, and any distance is infinite in it.
    exact = _spreads(values - expected, expected, floor) <= floor
    found = {
        "observed": view.y.to_numpy()[view.modelled],
        "expected": view.scale.inverse((expected + effects)[None])[0],
        "score": np.where(exact, np.copysign(np.inf, scores), scores),
    }
    return pd.DataFrame(found, parts.index)[np.abs(scores) > threshold]


def _search(
    values: Array, aside: Mask, periods: Periods, floor: float, threshold: float
) -> tuple[Array, Array]:
    """Set aside the largest points in turn. Return the last fit, and the distances from it."""
    limit = np.count_nonzero(~np.isnan(values)) / 2
    aside = aside & (aside.sum() < limit)
    for _ in range(MAX_ROUNDS):
        trend, seasons = STL().split(np.where(aside, np.nan, values)[None], periods)
        expected = (trend + sum(seasons))[0]
        expected = expected + np.nanmedian(values - expected)
        remainder = values - expected
        scores = np.nan_to_num(remainder / _spreads(remainder, expected, floor))
        left = np.where(aside, 0.0, np.abs(scores))
        more = aside | (left > max(threshold, ECHO * left.max()))
        if more.sum() == aside.sum() or more.sum() >= limit:
            break
        aside = more
    return expected, scores


def _spreads(remainder: Array, level: Array, floor: float) -> Array:
    """Return the robust standard deviation of the remainder at each point.

    One spike can sway λ, and leave the spread uneven. So points at a level with more spread
    than the whole series has are judged by that.
    """
    known, size = np.flatnonzero(~np.isnan(remainder)), np.abs(remainder)
    least = max(MAD_TO_SD * float(np.median(size[known])), floor)
    spreads = np.full(len(remainder), least)
    bands = min(max(len(known) // BAND_POINTS, 1), MAX_BANDS)
    for band in np.array_split(known[np.argsort(level[known])], bands):
        spreads[band] = max(MAD_TO_SD * float(np.median(size[band])), least)
    return spreads
