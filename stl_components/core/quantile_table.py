"""Any distribution, read from its quantiles at fixed probabilities."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stl_components.core.arrays import Array, Mask

# The probabilities that people ask for are in the table, and so come out exactly.
_LOWER = np.concatenate(
    [
        special.ndtr(np.arange(-6.0, -3.1, 0.25)),
        [0.001, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04],
        np.arange(5, 50) / 100,
    ]
)
PROBABILITIES = np.concatenate([_LOWER, [0.5], 1 - _LOWER[::-1]])
SCORES = special.ndtri(PROBABILITIES)
# Each quantile stands for the probability up to halfway to its neighbours.
WEIGHTS = np.diff(special.ndtr((SCORES[1:] + SCORES[:-1]) / 2), prepend=0.0, append=1.0)


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """The quantiles (cells, len(PROBABILITIES)) of some values, each on its own.

    Between two quantiles, a value is linear in its normal score. Equal quantiles are a point
    mass, and a cell with only whole numbers is a count. Arguments have a number for each cell.
    """

    values: Array

    @cached_property
    def whole(self) -> Mask:
        """The cells that are counts."""
        small = np.abs(self.values) < 2.0**40  # Far above this, every float is whole.
        return np.asarray(((self.values == np.rint(self.values)) & small).all(axis=1))

    def ppf(self, probability: Array) -> Array:
        """Return the quantiles."""
        place = np.interp(special.ndtri(probability), SCORES, np.arange(len(SCORES)))
        below = np.minimum(np.nan_to_num(place).astype(np.int64), len(SCORES) - 2)
        low, high = self._at(below), self._at(below + 1)
        values = low + (place - below) * (high - low)
        return np.where(self.whole, np.rint(values), values)

    def cdf(self, x: Array) -> Array:
        """Return the probability of at most ``x``."""
        return special.ndtr(self._score(np.where(self.whole, np.floor(x) + 0.5, x))[0])

    def mass(self, x: Array) -> Array:
        """Return the probability of exactly ``x``."""
        half = 0.5 * (self.whole & (x == np.rint(x)))
        upper, lower = self._score(x + half)[0], self._score(x - half, strictly=True)[0]
        # Mirrored into the lower tail, where small probabilities keep their digits.
        side = np.where(lower > 0, -1.0, 1.0)
        mass = np.abs(special.ndtr(side * upper) - special.ndtr(side * lower))
        return np.where(mass > PROBABILITIES[0] / 1000, mass, 0 * mass)

    def log_density(self, x: Array) -> Array:
        """Return the log of the density, or of the probability for a count or a point mass.

        The table leaves out one case in a thousand million at each end. That much is spread
        over the values that it rules out, so that one surprise does not make a score infinite.
        """
        score, slope = self._score(x)
        mass, low, high = self.mass(x), self.values[:, 0], self.values[:, -1]
        width = np.where(high > low, high - low, 1.0)
        outside = np.maximum(np.maximum(low - x, x - high), 0.0)
        rest = np.log(PROBABILITIES[0]) + np.log(width) - 2 * np.log(width + outside)
        with np.errstate(divide="ignore"):
            smooth = np.log(slope * ~self.whole) - (score**2 + np.log(2 * np.pi)) / 2
            return np.where(mass > 0, np.log(mass), np.where(np.isfinite(smooth), smooth, rest))

    def distance(self, x: Array) -> Array:
        """Return the mean distance from ``x``."""
        return (np.abs(self.values - x[:, None]) * WEIGHTS).sum(axis=1)

    def own_distance(self) -> Array:
        """Return the mean distance between two independent draws."""
        below = np.cumsum(WEIGHTS)[:-1]
        return 2 * (np.diff(self.values, axis=1) * below * (1 - below)).sum(axis=1)

    def density_moment(self, power: float) -> Array:
        """Return the mean of the density to this power."""
        each = (np.exp(power * self.log_density(x)) for x in self.values.T)
        return sum((w * term for w, term in zip(WEIGHTS, each, strict=True)), np.zeros(()))

    def _at(self, columns: np.ndarray) -> Array:
        return self.values[np.arange(len(self.values)), columns]

    def _score(self, x: Array, strictly: bool = False) -> tuple[Array, Array]:
        """Return the normal score of being at most ``x``, or below it, and its slope in ``x``."""
        count = (np.less if strictly else np.less_equal)(self.values, x[:, None]).sum(axis=1)
        above = np.clip(count, 1, len(SCORES) - 1)
        low, high, inside = self._at(above - 1), self._at(above), above == count
        slope = inside * np.diff(SCORES)[above - 1] / np.where(inside, high - low, 1.0)
        score = SCORES[above - 1] + slope * np.where(inside, x - low, 0.0)
        score = np.where(inside, score, np.where(count == 0, -np.inf, np.inf))
        return np.where(np.isnan(x) | np.isnan(low), np.nan, score), slope
