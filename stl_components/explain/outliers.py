"""The points that trend, seasons and regressors do not explain."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd

from stl_components.decomposition.stl import STL
from stl_components.explain.view import SeriesView
from stl_components.series.batch import Array, Mask, Periods

# The standard deviation of a normal variable, over its median absolute deviation.
MAD_TO_SD = 1.4826
# A spike's echo in other points is smaller than this share of the spike.
ECHO = 0.7
MAX_ROUNDS = 40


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
    aside = np.zeros(len(values), dtype=bool)
    for _ in range(MAX_ROUNDS):
        expected, scores = _scores(values, aside, view.periods, floor)
        left = np.where(aside, 0.0, np.abs(scores))
        more = aside | (left > max(threshold, ECHO * left.max()))
        if more.sum() == aside.sum() or 2 * more.sum() >= np.count_nonzero(~np.isnan(values)):
            break
        aside = more
    found = {
        "observed": view.y.to_numpy()[view.modelled],
        "expected": view.scale.inverse((expected + effects)[None])[0],
        "score": scores,
    }
    return pd.DataFrame(found, parts.index)[np.abs(scores) > threshold]


def _scores(values: Array, aside: Mask, periods: Periods, floor: float) -> tuple[Array, Array]:
    """Return a fit that ignores some points, and every point's distance from it. A gap's is 0."""
    trend, seasons = STL().split(np.where(aside, np.nan, values)[None], periods)
    expected = (trend + sum(seasons))[0]
    expected = expected + np.nanmedian(values - expected)
    remainder = values - expected
    spread = max(MAD_TO_SD * float(np.nanmedian(np.abs(remainder))), floor)
    return expected, np.nan_to_num(remainder / spread)
