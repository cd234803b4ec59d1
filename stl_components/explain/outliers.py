"""The points that trend, seasons and effects do not explain, and what was done about each."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from stl_components.core import by_row
from stl_components.core.arrays import Array, Mask, Periods
from stl_components.decomposition.stl import STL
from stl_components.effects.shocks import CLOSED, DISCONTINUED, FAR, KNOWN, ZERO
from stl_components.explain.blocks import Block, keyed_index
from stl_components.series.layout import Layout

# The standard deviation of a normal variable, over its median absolute deviation.
MAD_TO_SD = 1.4826
# A spike's echo in other points is smaller than this share of the spike.
ECHO = 0.7
MAX_ROUNDS = 40
# So many thresholds away, a point is no echo.
CLEAR = 2
# The spread is also measured in bands of level, each with at least so many points.
MAX_BANDS, BAND_POINTS = 5, 60
# The spread of counts is measured without this share of their errors, and then allowed to be
# this many times wider, since lumpy demand has its largest errors by nature.
SPIKES, ALLOWANCE = 0.005, 2.0

# Beside the reasons to set a point aside: a run of low ones, and the first at a new level.
HOLE, SHIFT = 100, 101
FATES = {
    0: ("outlier", "kept"),
    FAR: ("outlier", "set aside"),
    HOLE: ("hole", "set aside"),
    ZERO: ("zero", "set aside"),
    KNOWN: ("known", "set aside"),
    CLOSED: ("closure", "forecast as zero"),
    DISCONTINUED: ("discontinued", "forecast as zero"),
    SHIFT: ("level shift", "followed"),
}


def outlier_table(
    blocks: Iterable[Block], threshold: float, layout: Layout, keyed: bool
) -> pd.DataFrame:
    """Return the blocks' outliers in time order, and if ``keyed``, under their series' keys."""
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not float(threshold) > 0:
        raise ValueError(f"threshold must be a number above zero, such as 4, not {threshold!r}.")
    each = [block_outliers(block, threshold) for block in blocks]
    found = pd.concat([one for one in each if len(one)] or each[:1])
    found = found.sort_values("series", kind="stable").rename_axis(layout.time_name)
    series = found.pop("series").to_numpy()
    if not keyed:
        return found
    return found.set_axis(keyed_index(layout, series, found.index))


def shock_codes(block: Block) -> np.ndarray:
    """Return for each point of a block the key in ``FATES`` of what the fit did, or zero.

    Being closed every Sunday, or whenever a regressor says so, is no shock.
    """
    codes, stage, x = block.reasons.copy(), block.stage, block.batch.regressors
    if stage is None:
        return codes
    regular = block.always_closed
    if stage.closures is not None and x is not None:
        regular = regular | (x == stage.closures.flags[:, None]).any(axis=2)
    codes[regular & (codes == CLOSED)] = 0
    if (codes == FAR).any():
        low = (codes == FAR) & ~(block.parts["remainder"] > 0)
        beside = np.pad(low, ((0, 0), (1, 1)))
        codes[low & (beside[:, :-2] | beside[:, 2:])] = HOLE
    codes[stage.shocks.rows, stage.shocks.steps] = SHIFT
    return codes


def block_outliers(block: Block, threshold: float) -> pd.DataFrame:
    """Return a block's shocks, and the other points that pass the threshold."""
    expected, scores = _of_counts(block) if block.is_count else _of_values(block, threshold)
    codes = shock_codes(block)[block.rows]
    far = (np.abs(scores) > threshold) & (block.reasons[block.rows] == 0)
    at, steps = np.nonzero((codes > 0) | far)
    rows = block.rows[at]
    fates = np.array([FATES[code] for code in codes[at, steps].tolist()], object).reshape(-1, 2)
    found = {
        "series": block.chunk.series[rows],
        "observed": block.batch.values[rows, steps],
        "expected": expected[at, steps],
        "score": scores[at, steps],
        "kind": fates[:, 0],
        "action": fates[:, 1],
    }
    return pd.DataFrame(found, block.labels(rows, steps))


def _of_counts(block: Block) -> tuple[Array, Array]:
    """Return the expected counts, and the normal scores that are as rare as the observed ones.

    Most remainders of an intermittent series are alike, so they have no spread to go by.
    """
    from scipy import special, stats

    values, mean = block.batch.values[block.rows], block.predictions[block.rows]
    # A spike would pass for a wide spread, so the largest errors have no say in it.
    squares = np.sort(by_row.ratio((values - mean) ** 2, mean) + 0 * values, axis=1)
    count = by_row.count(values)[:, None]
    usual = np.where(np.arange(values.shape[1]) < count * (1 - SPIKES) - 1, squares, np.nan)
    dispersion = np.minimum(block.method.dispersion[block.rows], ALLOWANCE * by_row.mean(usual))
    chance = 1 / np.maximum(dispersion, 1 + 1e-6)[:, None]
    counts = stats.nbinom(np.maximum(mean, 1e-9) * chance / (1 - chance), chance)
    above, below = counts.sf(values - 1), counts.cdf(values)
    scores = np.sign(below - above) * np.maximum(-special.ndtri(np.minimum(above, below)), 0.0)
    return mean, np.where(np.isnan(values), 0.0, scores)


def _of_values(block: Block, threshold: float) -> tuple[Array, Array]:
    """Return the expected values, and each point's distance in robust deviations.

    A spike pulls the trend and the season toward itself, so in the model's own remainder its
    neighbours, and the same time in other cycles, look wrong too. Hence the largest points are
    set aside first, and the series is decomposed again without them, until none is left.
    """
    rows, stage, scale = block.rows, block.stage, block.scale.take(block.rows)
    effects = np.zeros(block.kept.shape)
    if stage is not None:
        effects += stage.total(None)
    elif block.regressors is not None:
        effects += block.regressors.total(block.batch.regressors)
    effects, floor, observed = effects[rows], block.resolution[rows, None], block.batch.values[rows]
    values = scale.forward_clipped(block.kept[rows]) - effects
    nothing = np.zeros(values.shape, dtype=bool)
    expected, spreads = _search(values, nothing, block.periods, floor, threshold)
    # An echo can be set aside before its spike, so all but the clear cases must qualify again.
    clear = np.abs(values - expected) > CLEAR * threshold * spreads
    if len(again := np.flatnonzero(clear.any(axis=1))):
        found = _search(values[again], clear[again], block.periods, floor[again], threshold)
        expected[again], spreads[again] = found
    expected += effects - (0.0 if stage is None else stage.shocks.shifts()[rows])
    in_units = scale.inverse(expected)
    scores = (scale.forward_clipped(observed) - expected) / spreads
    # A zero that was set aside may have no place on the scale.
    in_spreads = by_row.ratio(-in_units, scale.inverse(expected + spreads) - in_units)
    scores = np.where((observed == 0) & (block.reasons[rows] > 0), in_spreads, scores)
    scores[np.isnan(scores)] = 0.0
    # Where the other points fit exactly there is no spread, and any distance is infinite in it.
    exact = (spreads <= floor) & (np.abs(scores) > threshold)
    return in_units, np.where(exact, np.copysign(np.inf, scores), scores)


def _search(
    values: Array, aside: Mask, periods: Periods, floor: Array, threshold: float
) -> tuple[Array, Array]:
    """Set aside each row's largest points in turn. Return the last fit, and the spread about it."""
    limits, rows = by_row.count(values) / 2, np.arange(len(values))
    aside = aside & (aside.sum(axis=1) < limits)[:, None]
    expected, spreads = np.empty((2, *values.shape))
    for _ in range(MAX_ROUNDS):
        own = values[rows]
        trend, seasons = STL().split(np.where(aside[rows], np.nan, own), periods)
        fit = trend + sum(seasons)
        expected[rows] = fit = fit + _median(own - fit)
        spreads[rows] = _spreads(own - fit, fit, floor[rows])
        left = np.where(aside[rows] | np.isnan(own), 0.0, np.abs(own - fit) / spreads[rows])
        new = left > np.maximum(threshold, ECHO * left.max(axis=1, keepdims=True))
        aside[rows] |= new
        if not len(rows := rows[new.any(axis=1) & (aside[rows].sum(axis=1) < limits[rows])]):
            break
    return expected, spreads


def _spreads(remainder: Array, level: Array, floor: Array) -> Array:
    """Return the robust standard deviation of the remainder at each point.

    One spike can sway λ, and leave the spread uneven. So points at a level with more spread
    than the whole series has are judged by that.
    """
    size, count = np.abs(remainder), by_row.count(remainder).astype(np.int64)[:, None]
    spreads = np.maximum(MAD_TO_SD * _median(size), floor) + np.zeros(size.shape)
    bands = np.clip(count // BAND_POINTS, 1, MAX_BANDS)
    if bands.max() == 1:
        return spreads
    ranks = np.empty(size.shape, dtype=np.int64)
    np.put_along_axis(ranks, np.argsort(level + 0 * size, axis=1), np.arange(size.shape[1]), 1)
    which = ranks * bands // count
    for band in range(bands.max()):
        own = MAD_TO_SD * _median(np.where(which == band, size, np.nan))
        spreads = np.where(which == band, np.fmax(spreads, own), spreads)
    return spreads


def _median(values: Array) -> Array:
    """Return each row's median, (rows, 1). With gaps, numpy's own goes row by row."""
    count = by_row.count(values).astype(np.int64)[:, None]
    middle = np.hstack([(count - 1) // 2, count // 2])
    return np.take_along_axis(np.sort(values, axis=1), middle, 1).mean(axis=1, keepdims=True)
