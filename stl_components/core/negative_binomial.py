"""The distribution of counts: a negative binomial, with extra zeros where demand comes in lumps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray
from stl_components.core.distribution import TAIL_BOUND, Distribution
from stl_components.core.uncertainty import Uncertainty

# Variance over mean stays this far above the Poisson's 1, where the size would be infinite.
LEAST_DISPERSION = 1.0001
# Quantiles up to this count are found by adding up probabilities, which is faster than scipy.
SUMMED = 60


def parameters(mean: Array, variance: Array, extra_zeros: Array) -> tuple[Array, Array]:
    """Return scipy's n and p, which with the extra zeros give this mean and variance."""
    rest = mean / (1 - extra_zeros)
    spread = variance / (1 - extra_zeros) - extra_zeros * rest**2
    dispersion = np.maximum(by_row.ratio(spread, rest), LEAST_DISPERSION)
    return rest / (dispersion - 1), 1 / dispersion


def log_probability(counts: Array, mean: Array, variance: Array, extra_zeros: Array) -> Array:
    """Return the log of the probability of each count. The means are above zero."""
    n, p = parameters(mean, variance, extra_zeros)
    ways = -special.betaln(n, counts + 1) - np.log(n + counts)
    own = ways + n * np.log(p) + counts * np.log1p(-p) + np.log1p(-extra_zeros)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.logaddexp(own, np.log(extra_zeros * (counts == 0)))


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Distribution):
    """Whole numbers, each step with its own mean and variance.

    Attributes
    ----------
    expected, spread : arrays (rows, horizon)
        The mean and the variance. A variance below what a count can have is raised.
    extra_zeros : array (rows,)
        The chance of a zero whatever the mean.
    links : Uncertainty
        A path takes its ranks from these errors, which ties its steps together.
    """

    expected: Array
    spread: Array
    extra_zeros: Array
    links: Uncertainty

    @property
    def shape(self) -> tuple[int, ...]:
        return self.expected.shape

    def mean(self) -> Array:
        return self.expected

    def variance(self) -> Array:
        zeros = self.extra_zeros[:, None]
        p = parameters(self.expected, self.spread, zeros)[1]
        return self.expected / p + self.expected**2 * zeros / (1 - zeros)

    def quantiles(self, alpha: Array) -> Array:
        rows = np.arange(self.shape[0])
        return np.stack([self._inverse(rows, np.asarray(level)) for level in alpha], axis=1)

    def draw(self, rows: IntArray, rng: np.random.Generator) -> Array:
        scores = self.links.draw(rows, rng) / np.sqrt(self.links.variance())[rows]
        return self._inverse(rows, special.ndtr(scores))

    def ensemble(self) -> Array:
        return np.stack([self._fixed_paths(row) for row in range(self.shape[0])])

    def _inverse(self, rows: IntArray, probability: Array) -> Array:
        """Return the least counts that have at least this probability, (len(rows), horizon)."""
        zeros = self.extra_zeros[rows, None]
        n, p = parameters(self.expected[rows], self.spread[rows], zeros)
        wanted = (np.minimum(probability, special.ndtr(TAIL_BOUND)) - zeros) / (1 - zeros)
        counts, mass = np.zeros(n.size), (p**n).ravel()
        n, p, wanted = n.ravel(), p.ravel(), np.broadcast_to(wanted, n.shape).ravel()
        left = np.flatnonzero(wanted > mass)
        mass = total = mass[left]
        for k in range(1, SUMMED + 1):
            if not len(left):
                break
            counts[left], mass = k, mass * (n[left] + k - 1) / k * (1 - p[left])
            total = total + mass
            short = wanted[left] > total
            left, mass, total = left[short], mass[short], total[short]
        if len(left):
            from scipy.stats import nbinom

            counts[left] = nbinom.ppf(wanted[left], n[left], p[left])
        return counts.reshape(len(rows), -1)
