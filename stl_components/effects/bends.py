"""Bends in the response to a regressor, such as electricity demand's to temperature."""

from __future__ import annotations

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, Periods
from stl_components.decomposition.stl import STL

# Only a regressor with this many distinct values may bend, at one of these quantiles.
MIN_DISTINCT = 50
QUANTILES = np.linspace(0.1, 0.9, 9)
# A bend must explain this share of what the straight effects leave, and gain this much in
# −2 log-likelihood, which luck and autocorrelation seldom do.
MIN_SHARE = 0.03
MIN_GAIN = 30.0
# Four standard deviations, in median absolute errors.
OUTLIER = 6.0


def unexplained(rows: Array, periods: Periods) -> Array:
    """Return what trend and seasons leave of each row, where the first row is observed."""
    trend, seasons = STL().split(rows + 0 * rows[0], periods)
    return (rows - trend - sum(seasons))[:, ~np.isnan(rows[0])]


def beyond(rows: Array, design: Array) -> Array:
    """Return what a regression on the rows of ``design`` leaves of each row."""
    unit = by_row.ratio(design, np.linalg.norm(design, axis=1, keepdims=True))
    return rows - np.linalg.lstsq(unit.T, rows.T, rcond=1e-8)[0].T @ unit


def hinges(regressors: Array, knots: Array) -> Array:
    """Return how far each regressor is above its knot, and zero where that is NaN."""
    return np.where(np.isnan(knots), 0.0, np.maximum(regressors - knots, 0.0))


def best_hinge(both: Array, design: Array) -> tuple[float, int]:
    """Return the share of a target that the best hinge explains beyond ``design``, and which.

    ``both`` is the target, then the hinges.
    """
    rest = beyond(both, design)
    # One outlier is no bend.
    limit = OUTLIER * np.median(np.abs(rest[0]))
    rest[0] = beyond(np.clip(rest[:1], -limit, limit), design)[0]
    sizes = (rest**2).sum(axis=1)
    # Rounding is all that is left of a fit that was exact, or of a hinge that is a line.
    sizes[sizes < 1e-12 * (both**2).sum(axis=1)] = 0.0
    shares = by_row.ratio((rest[1:] @ rest[0]) ** 2, sizes[1:] * sizes[0])
    return float(shares.max()), int(shares.argmax())


def find_knots(y: Array, x: Array, periods: Periods) -> Array:
    """Return where the response to each row of ``x`` bends, or NaN where it does not."""
    knots, seen = np.full(len(x), np.nan), ~np.isnan(y)
    flexible = [j for j, row in enumerate(x) if len(np.unique(row[seen])) >= MIN_DISTINCT]
    if not flexible:
        return knots
    own = unexplained(np.vstack([y, x]), periods)
    target, design = own[0], own[1:]
    least = max(MIN_SHARE, MIN_GAIN / len(target))
    for j in flexible:
        tried = np.quantile(x[j, seen], QUANTILES)
        both = np.vstack(
            [target, unexplained(np.vstack([y, hinges(x[j], tried[:, None])]), periods)[1:]]
        )
        share, best = best_hinge(both, design)
        if share > least:
            knots[j] = tried[best]
            design = np.vstack([design, both[1 + best]])
    return knots
