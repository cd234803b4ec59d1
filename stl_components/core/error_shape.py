"""Departures from Student's t: a series' own skew and tails, and rare shocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from stl_components.core.arrays import Array, IntArray

# A shape is the standardised errors' quantiles at these probabilities. The middle one is zero.
SHAPE_PROBABILITIES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
# A shock is at most this many times its usual size, or a logarithm's inverse would explode.
SHOCK_BOUND = 2.0


def reshaped(errors: Array, knots: Array, shapes: Array) -> Array:
    """Map errors (rows or 1, ...) so that the ``knots`` go to each row's shape.

    The map is linear between the knots, and in proportion beyond them.
    """
    sides = [0, -1]
    outer = shapes[:, sides] / knots[sides]
    slopes = np.column_stack([outer[:, 0], np.diff(shapes) / np.diff(knots), outer[:, 1]])
    piece = np.searchsorted(knots, errors)
    rows, base = np.arange(len(shapes)).reshape(-1, *[1] * (errors.ndim - 1)), (piece - 1).clip(0)
    return shapes[rows, base] + slopes[rows, piece] * (errors - knots[base])


@dataclass(frozen=True, eq=False)
class Shocks:
    """Rare large errors. They take over the outer ``probability`` of a distribution, and no more.

    Attributes
    ----------
    probability : array (rows,)
        The chance that a step has a shock, below one half.
    size : array (rows,)
        The root mean square of a shock, on the scale of the errors.
    upward : array (rows,) or float
        The share of the shocks that are above the forecast.
    """

    probability: Array
    size: Array
    upward: Array | float = 0.5

    def added(self, errors: Array, scores: Array, rows: IntArray) -> Array:
        """Return errors (len(rows), ...), which have these normal scores, with the shocks."""
        up = self.probability * self.upward
        rising, falling, size = (
            each[rows].reshape(-1, *[1] * (errors.ndim - 1))
            for each in (up, self.probability - up, self.size)
        )
        tail, share = special.ndtr(-np.abs(scores)), np.where(scores > 0, rising, falling)
        # Within its share of the tail, a shock is half-normal.
        within = np.minimum(tail / np.maximum(share, np.finfo(float).tiny), 1.0)
        shock = size * np.minimum(-special.ndtri(within / 2), SHOCK_BOUND) * (share > 0)
        return np.copysign(np.hypot(errors, shock), scores)
