"""Predictive distributions: one source for quantiles, variances and paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from stl_components.models.uncertainty import Uncertainty
from stl_components.series.batch import Array

# Paths behind a simulated quantile. A 2.5% quantile then has a standard error of 0.04 σ.
N_PATHS = 4000
# Very long horizons get fewer paths, down to a floor, so that memory stays in bounds.
MAX_SIMULATED_VALUES = 8_000_000
MIN_PATHS = 200
# Intervals are integrals, not samples: they use the same draws whatever the random_state.
INTEGRATION_SEED = 0
# Errors stop at this many standard deviations. Unbounded heavy tails have no finite variance
# once a logarithm is inverted.
TAIL_BOUND = 6.0


def path_count(horizon: int) -> int:
    """Return how many paths stand for a distribution over this horizon."""
    return int(np.clip(MAX_SIMULATED_VALUES // horizon, MIN_PATHS, N_PATHS))


class Distribution(ABC):
    """The joint distribution of some steps, for each row of a batch."""

    @abstractmethod
    def quantiles(self, alpha: Array) -> Array:
        """Return quantiles, (rows, len(alpha), horizon)."""

    @abstractmethod
    def variance(self) -> Array:
        """Return variances, (rows, horizon)."""

    @abstractmethod
    def paths(self, n_paths: int, rng: np.random.Generator) -> Array:
        """Return random paths, (rows, n_paths, horizon), independent between rows."""

    @abstractmethod
    def ensemble(self) -> Array:
        """Return fixed paths, (rows, paths, horizon), that have the quantiles above."""


@dataclass(frozen=True, eq=False)
class Analytic(Distribution):
    """A centre plus errors, seen through an increasing function.

    Attributes
    ----------
    centre : array (rows, horizon)
    errors : Uncertainty
    freedom : float or None
        With a number, each error is mapped to Student's t with these degrees of freedom.
    output : callable or None
        Takes an array whose first axis is the rows back to the data's units.
    """

    centre: Array
    errors: Uncertainty
    freedom: float | None = None
    output: Callable[[Array], Array] | None = None

    def quantiles(self, alpha: Array) -> Array:
        return self._at(self._tails(special.ndtri(alpha))[None, :, None])

    def variance(self) -> Array:
        if self.freedom is None and self.output is None:
            return self.errors.variance()
        scores = np.linspace(-5.0, 5.0, 81)
        weights = np.exp(-(scores**2) / 2)[:, None]
        weights /= weights.sum()
        values = self._at(self._tails(scores)[None, :, None])
        mean = (weights * values).sum(axis=1, keepdims=True)
        return (weights * (values - mean) ** 2).sum(axis=1)

    def paths(self, n_paths: int, rng: np.random.Generator) -> Array:
        deviation = np.sqrt(self.errors.variance())[:, None]
        scores = self.errors.draw(n_paths, rng) / np.where(deviation > 0, deviation, 1.0)
        grid = np.linspace(-TAIL_BOUND, TAIL_BOUND, 1201)
        return self._at(np.interp(scores, grid, self._tails(grid)))

    def ensemble(self) -> Array:
        count = path_count(self.centre.shape[1])
        order = self.errors.draw(count, np.random.default_rng(INTEGRATION_SEED)).argsort(axis=1)
        paths = np.empty(order.shape)
        np.put_along_axis(paths, order, self.quantiles((np.arange(count) + 0.5) / count), axis=1)
        return paths

    def _tails(self, scores: Array) -> Array:
        """Map normal scores to the errors' own shape."""
        if self.freedom is not None:
            lower = special.ndtr(-np.minimum(np.abs(scores), TAIL_BOUND))
            scores = -np.sign(scores) * special.stdtrit(self.freedom, lower)
        return np.clip(scores, -TAIL_BOUND, TAIL_BOUND)

    def _at(self, scores: Array) -> Array:
        values = self.centre[:, None] + scores * np.sqrt(self.errors.variance())[:, None]
        return values if self.output is None else self.output(values)


@dataclass(frozen=True, eq=False)
class Simulated(Distribution):
    """A distribution known by its paths: ``draw(row, n_paths, rng)`` is (n_paths, horizon)."""

    rows: int
    horizon: int
    draw: Callable[[int, int, np.random.Generator], Array]

    def quantiles(self, alpha: Array) -> Array:
        return self._each_row(lambda paths: np.quantile(paths, alpha, axis=0))

    def variance(self) -> Array:
        return self._each_row(lambda paths: paths.var(axis=0))

    def paths(self, n_paths: int, rng: np.random.Generator) -> Array:
        return np.stack([self.draw(row, n_paths, rng) for row in range(self.rows)])

    def ensemble(self) -> Array:
        return self._each_row(lambda paths: paths)

    def _each_row(self, reduce: Callable[[Array], Array]) -> Array:
        count = path_count(self.horizon)
        return np.stack(
            [
                reduce(self.draw(row, count, np.random.default_rng(INTEGRATION_SEED)))
                for row in range(self.rows)
            ]
        )
