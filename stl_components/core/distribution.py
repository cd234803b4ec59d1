"""Predictive distributions: one source for quantiles, variances and paths."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.box_cox import BoxCox
from stl_components.core.error_shape import SHAPE_PROBABILITIES, Shocks, reshaped
from stl_components.core.quantile_table import PROBABILITIES, WEIGHTS
from stl_components.core.uncertainty import Uncertainty
from stl_components.errors import FallbackWarning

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
# Each value takes several working arrays, so a result of more than MAX_SIMULATED_VALUES is made
# this many values at a time.
BLOCK_VALUES = 500_000


def path_count(horizon: int) -> int:
    """Return how many paths stand for a distribution over this horizon."""
    return int(np.clip(MAX_SIMULATED_VALUES // horizon, MIN_PATHS, N_PATHS))


def blocks(count: int, size: int) -> list[slice]:
    """Cut ``count`` items, of ``size`` values each, into slices of a bounded size."""
    step = max(count if count * size <= MAX_SIMULATED_VALUES else BLOCK_VALUES // size, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


class Distribution(ABC):
    """The joint distribution of some steps, for each row of a batch."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The number of rows, and the horizon."""

    @property
    def sampled(self) -> bool:
        """Whether quantiles come from draws, and so change a little with the horizon."""
        return False

    @abstractmethod
    def quantiles(self, alpha: Array) -> Array:
        """Return quantiles, (rows, len(alpha), horizon)."""

    @abstractmethod
    def variance(self) -> Array:
        """Return variances, (rows, horizon)."""

    @abstractmethod
    def draw(self, rows: IntArray, rng: np.random.Generator) -> Array:
        """Return one random path for each of these rows, which may repeat."""

    @abstractmethod
    def ensemble(self) -> Array:
        """Return fixed paths, (rows, paths, horizon), that have the quantiles above."""

    def mean(self) -> Array:
        """Return means, (rows, horizon)."""
        return self._expected(PROBABILITIES, WEIGHTS, lambda values: values)

    def paths(self, n_paths: int, rng: np.random.Generator) -> Array:
        """Return random paths, (rows, n_paths, horizon), independent between rows."""
        rows, horizon = self.shape
        return self._drawn(np.repeat(np.arange(rows), n_paths), rng).reshape(rows, n_paths, horizon)

    def _fixed_paths(self, row: int) -> Array:
        rows = np.full(path_count(self.shape[1]), row)
        return self._drawn(rows, np.random.default_rng(INTEGRATION_SEED))

    def _drawn(self, rows: IntArray, rng: np.random.Generator) -> Array:
        paths = np.empty((len(rows), self.shape[1]))
        for block in blocks(*paths.shape):
            paths[block] = self.draw(rows[block], rng)
        return paths

    def _expected(self, alpha: Array, weights: Array, of: Callable[[Array], Array]) -> Array:
        """Return the weighted sum of a function of these quantiles."""
        total = np.zeros(self.shape)
        for block in blocks(len(alpha), total.size):
            total += (of(self.quantiles(alpha[block])) * weights[block, None]).sum(axis=1)
        return total


@dataclass(frozen=True, eq=False)
class Analytic(Distribution):
    """A centre plus errors, on a Box-Cox scale or the data's own.

    Attributes
    ----------
    centre : array (rows, horizon)
    errors : Uncertainty
    freedom : float or None
        With a number, each error is mapped to Student's t with these degrees of freedom.
    scale : BoxCox or None
    error_shapes : array (rows, len(SHAPE_PROBABILITIES)), or None
        Each row's own quantiles of an error over its deviation, in place of the t's or normal's.
    shocks : Shocks or None
        Rare large errors, which widen the tails alone.
    """

    centre: Array
    errors: Uncertainty
    freedom: float | None = None
    scale: BoxCox | None = None
    error_shapes: Array | None = None
    shocks: Shocks | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.centre.shape

    def quantiles(self, alpha: Array) -> Array:
        return self._quantiles(alpha, np.arange(len(self.centre)))

    @cached_property
    def _deviation(self) -> Array:
        return np.sqrt(self.errors.variance())

    def _quantiles(self, alpha: Array, rows: IntArray) -> Array:
        scores = special.ndtri(alpha)[None, :, None]
        errors = self._errors(scores, self._tails(scores), self._deviation[rows, None], rows)
        values = self.centre[rows, None] + errors
        scale = None if self.scale is None else self.scale.take(rows)
        if scale is not None and scale.past_pole(values):
            text = (
                "Under a negative λ some upper limits are infinite, and are given as a huge number."
            )
            warnings.warn(f"{text} Use a box_cox of 0 or more.", FallbackWarning, stacklevel=2)
        return values if scale is None else scale.inverse(values)

    def variance(self) -> Array:
        if all(x is None for x in (self.freedom, self.scale, self.error_shapes, self.shocks)):
            return self.errors.variance()
        scores = np.linspace(-4.5, 4.5, 61)
        alpha, weights = special.ndtr(scores), np.exp(-(scores**2) / 2)
        weights /= weights.sum()
        mean = self._expected(alpha, weights, lambda values: values)[:, None]
        return self._expected(alpha, weights, lambda values: (values - mean) ** 2)

    def draw(self, rows: IntArray, rng: np.random.Generator) -> Array:
        deviation = self._deviation[rows]
        scores = by_row.ratio(self.errors.draw(rows, rng), deviation)
        grid = np.linspace(-TAIL_BOUND, TAIL_BOUND, 1201)
        standard = np.interp(scores, grid, self._tails(grid))
        values = self.centre[rows] + self._errors(scores, standard, deviation, rows)
        return values if self.scale is None else self.scale.take(rows).inverse(values)

    def ensemble(self) -> Array:
        rows, horizon = self.shape
        count = path_count(horizon)
        alpha, paths = (np.arange(count) + 0.5) / count, np.empty((rows, count, horizon))
        for group in (np.arange(rows)[block] for block in blocks(rows, count * horizon)):
            own = paths[group[0] : group[-1] + 1]
            for row in group.tolist():
                paths[row] = self._fixed_paths(row)
            order = own.argsort(axis=1)
            for block in blocks(count, len(group) * horizon):
                np.put_along_axis(own, order[:, block], self._quantiles(alpha[block], group), 1)
        return paths

    def _errors(self, scores: Array, standard: Array, deviation: Array, rows: IntArray) -> Array:
        """Return these rows' errors, given their normal scores and the ``_tails`` of those."""
        if self.error_shapes is not None:
            knots = self._tails(special.ndtri(SHAPE_PROBABILITIES))
            standard = reshaped(standard, knots, self.error_shapes[rows])
        errors = standard * deviation
        return errors if self.shocks is None else self.shocks.added(errors, scores, rows)

    def _tails(self, scores: Array) -> Array:
        """Map normal scores to the errors' own shape."""
        if self.freedom is not None:
            lower = special.ndtr(-np.minimum(np.abs(scores), TAIL_BOUND))
            scores = -np.sign(scores) * special.stdtrit(self.freedom, lower)
        return np.clip(scores, -TAIL_BOUND, TAIL_BOUND)


@dataclass(frozen=True, eq=False)
class Simulated(Distribution):
    """A distribution known by its paths. ``simulate`` is :meth:`Distribution.draw`.

    ``exact``, if given, is a closed form and the rows for which it holds.
    """

    rows: int
    horizon: int
    simulate: Callable[[IntArray, np.random.Generator], Array]
    exact: tuple[Analytic, Mask] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows, self.horizon

    @property
    def sampled(self) -> bool:
        return True

    def quantiles(self, alpha: Array) -> Array:
        return self._each_row(lambda d: d.quantiles(alpha), lambda p: np.quantile(p, alpha, axis=0))

    def mean(self) -> Array:
        return self._each_row(Analytic.mean, lambda paths: paths.mean(axis=0))

    def variance(self) -> Array:
        return self._each_row(Analytic.variance, lambda paths: paths.var(axis=0))

    def draw(self, rows: IntArray, rng: np.random.Generator) -> Array:
        return self.simulate(rows, rng)

    def ensemble(self) -> Array:
        return self._each_row(Analytic.ensemble, lambda paths: paths)

    def _each_row(
        self, closed: Callable[[Analytic], Array], reduce: Callable[[Array], Array]
    ) -> Array:
        if self.exact is None or not self.exact[1].any():
            return np.stack([reduce(self._fixed_paths(row)) for row in range(self.rows)])
        results = closed(self.exact[0])
        for row in np.flatnonzero(~self.exact[1]).tolist():
            results[row] = reduce(self._fixed_paths(row))
        return results
