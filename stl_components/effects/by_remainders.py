"""Regressors without the effects stage, as the published methods take them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, Mask, Periods
from stl_components.core.batch import Batch
from stl_components.core.box_cox import BoxCox
from stl_components.effects.bends import beyond, find_knots, unexplained
from stl_components.effects.regressors import RegressorEffects, with_hinges

# A regressor is lost in the trend and seasons if they leave less than this share of its spread.
LEAST_OWN_SPREAD = 0.02
# A regressor is rough if its third differences reach this share of what is left of it.
ROUGH = 0.5
# Each effect needs this many of the points that the seasons leave free.
POINTS_PER_EFFECT = 3
# STL's trend takes in a little of the noise, and leaves about this share of its variance.
OWN_NOISE = 0.85


def fit_by_remainders(batch: Batch, bounded: Mask) -> RegressorEffects:
    """Regress the remainder of y on the remainders of the regressors.

    STL is linear, so this solves for effects, trend and seasons at once (Speckman 1988).
    Decomposing first and regressing afterwards lets trend and season soak up the effect.

    On a ``bounded`` scale, a regressor that never reaches zero is measured from its mean:
    the trend at zero air pressure, say, would lie off the scale.
    """
    rows, k = len(batch.values), len(batch.regressor_names)
    knots, covariance = np.full((rows, k), np.nan), np.zeros((rows, 2 * k, 2 * k))
    coefficients, origins, centres, latest = np.zeros((4, rows, 2 * k))
    lost, crowded = np.zeros((rows, k), dtype=bool), np.zeros(rows, dtype=bool)
    cycle = round(min(batch.periods, default=1))
    for row, x in enumerate(() if batch.regressors is None else batch.regressors):
        y = batch.values[row]
        knots[row] = find_knots(y, x.T, batch.periods)
        terms = with_hinges(x, knots[row]).T
        centres[row], latest[row] = by_row.mean(terms), by_row.mean(terms[:, -cycle:])
        apart = (x.min(axis=0) > 0) | (x.max(axis=0) < 0)
        origins[row] = with_hinges(centres[row, :k] * (apart & bounded[row]), knots[row])
        used = np.flatnonzero(np.append(np.ones(k), ~np.isnan(knots[row])))
        found = _regress(y, (terms - centres[row, :, None])[used], batch.periods)
        coefficients[row, used], covariance[row][np.ix_(used, used)] = found[:2]
        lost[row], crowded[row] = found[2][:k], found[3]
    labels = batch.regressor_names, batch.regressor_sources
    return RegressorEffects(
        *labels, knots, coefficients, covariance, origins, centres, latest, lost, crowded
    )


def scale_beside_effects(batch: Batch, scale: BoxCox) -> BoxCox:
    """Set λ to 1 in the rows where the effects add up better without a transformation.

    Guerrero's method would take the spread that a regressor causes for noise that grows with
    the level. The two scales are compared by the likelihood of the remainder.
    """
    assert batch.regressors is not None
    lambdas, transformed = scale.lambdas.copy(), scale.forward(batch.values)
    for row in np.flatnonzero(lambdas < 1):
        y, x = batch.values[row] / scale.unit[row], batch.regressors[row].T
        own = unexplained(np.vstack([y, transformed[row], x]), batch.periods)
        plain, bent = np.sqrt((beyond(own[:2], own[2:]) ** 2).mean(axis=1))
        if plain < bent * np.exp((1 - lambdas[row]) * by_row.mean(np.log(y))):
            lambdas[row] = 1.0
    return replace(scale, lambdas=lambdas)


def _regress(y: Array, x: Array, periods: Periods) -> tuple[Array, Array, Array, bool]:
    own, seen = unexplained(np.vstack([y, x]), periods), ~np.isnan(y)
    spread = np.sqrt((own[1:] ** 2).mean(axis=1))
    rounding = 1e-9 * np.abs(x[:, seen]).max(axis=1)
    kept = spread > LEAST_OWN_SPREAD * _yardstick(x[:, seen], spread) + rounding
    free = seen.sum() - sum(period for period in periods if period % 1 == 0)
    crowded = bool(kept.any() and kept.sum() * POINTS_PER_EFFECT > free)
    if not crowded:
        kept &= _independent(own[1:] * kept[:, None])
    unit = by_row.ratio(kept.astype(float), spread)
    if crowded:
        unit *= strongest(own[0], own[1:] * unit[:, None], free)
    design = own[1:] * unit[:, None]
    inverse = np.linalg.pinv(design @ design.T, rcond=1e-10, hermitian=True)
    coefficients = inverse @ (design @ own[0])
    errors = own[0] - coefficients @ design
    scores = design * errors
    # Sums over blocks allow for errors that are correlated in time.
    blocks = np.add.reduceat(scores, np.arange(0, seen.sum(), round(seen.sum() ** 0.5)), axis=1)
    covariance = inverse @ (blocks @ blocks.T) @ inverse
    # Those sums miss the error of an effect that rests on a few points, such as a step's.
    plain = inverse.diagonal() * (errors @ errors) / max(free - kept.sum(), 1) / OWN_NOISE
    covariance += np.diag(np.maximum(plain - covariance.diagonal(), 0.0))
    return coefficients * unit, covariance * np.outer(unit, unit), ~kept, crowded


def _independent(design: Array) -> Mask:
    """Return which rows are more than a combination of those before them."""
    fresh = np.zeros(len(design), dtype=bool)
    for j, row in enumerate(design):
        rest = beyond(row[None], design[fresh]) if fresh.any() else row
        fresh[j] = np.linalg.norm(rest) > 1e-6 * np.linalg.norm(row)
    return fresh


def _yardstick(x: Array, spread: Array) -> Array:
    """Return the spread of each regressor, or of its changes if it is rough.

    A price or an income is nearly all trend, yet its small moves show its effect. What a
    smoother leaves of a mere curve shows nothing.
    """
    if x.shape[1] < 5:
        return x.std(axis=1)
    rough = np.median(np.abs(np.diff(x, 3)), axis=1) > ROUGH * spread
    return np.where(rough, np.minimum(np.diff(x).std(axis=1), x.std(axis=1)), x.std(axis=1))


def strongest(y: Array, design: Array, free: float) -> Array:
    """Choose rows of ``design`` one by one, while each gains more than luck would.

    The best of k useless regressors gains about 2 log k in −2 log-likelihood.
    """
    chosen = np.zeros(len(design), dtype=bool)
    for _ in range(int(free // POINTS_PER_EFFECT)):
        norms = (design**2).sum(axis=1)
        gains = by_row.ratio((design @ y) ** 2, norms) * (norms > 1e-9)
        best = int(gains.argmax())
        if gains[best] <= (y @ y) * -np.expm1(-(2 * np.log(len(design)) + 6) / free):
            break
        chosen[best] = True
        axis = design[best] / np.sqrt(norms[best])
        y, design = y - (y @ axis) * axis, design - np.outer(design @ axis, axis)
    return chosen
