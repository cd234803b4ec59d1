"""The count model behind the effects stage, whose effects become a factor on its mean."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.components.adjusted import arranged
from stl_components.components.counts import FACTOR, FittedCounts, fit_counts, with_factor
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.distribution import Distribution
from stl_components.core.fitted import Components, Decomposed, Description
from stl_components.core.quantile_table import PROBABILITIES, WEIGHTS
from stl_components.effects import wording
from stl_components.effects.fitted import FittedEffects
from stl_components.effects.scale import Bounds, check_inside
from stl_components.saving import saved

# Effects add up on the data's own scale, where they can overshoot zero. They leave this share.
LEAST_FACTOR = 0.02


def fit_adjusted_counts(
    batch: Batch, effects: FittedEffects, left: Periods, bounds: Bounds
) -> AdjustedCounts:
    """Fit the count model, given effects in the data's units."""
    usual = by_row.mean(batch.values)
    method = fit_counts(_for_method(batch, effects, usual, left))
    return AdjustedCounts(effects, method, usual, batch.periods, bounds)


def _factor(effects: FittedEffects, usual: Array, future: Future | None) -> Array:
    shape = len(usual), effects.n if future is None else future.horizon
    change = by_row.ratio(effects.total(future) + np.zeros(shape), usual[:, None])
    factor = np.maximum(1 + change, LEAST_FACTOR)
    for closed in effects.closed(future).values():
        factor[closed] = 0.0
    return factor


def _for_method(batch: Batch, effects: FittedEffects, usual: Array, periods: Periods) -> Batch:
    values = np.where(effects.shocks.reasons > 0, np.nan, batch.values)
    return with_factor(batch.part(values, periods), _factor(effects, usual, None))


@saved("adjusted_counts")
@dataclass(frozen=True, eq=False)
class AdjustedCounts(Decomposed):
    """Counts whose mean is moved by the effects, each as a share of the ``usual`` count."""

    effects: FittedEffects
    method: FittedCounts
    usual: Array
    periods: Periods
    bounds: Bounds

    def forecast(self, future: Future) -> Array:
        return np.minimum(self.method.forecast(self._ahead(future)), self.bounds[1])

    def in_sample(self) -> Array:
        return np.minimum(self.method.in_sample(), self.bounds[1])

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        parts = self._parts(self.method.forecast_components(self._ahead(future)), future)
        excess = np.maximum(sum(parts.values()) - self.bounds[1], 0.0)
        return {**parts, "trend": parts["trend"] - excess}

    def components(self, transformed: bool = False) -> Components:
        parts = self._parts({**self.method.components(), "remainder": np.zeros(1)}, None)
        return {**parts, "remainder": self.effects.values - sum(parts.values())}

    def lambdas(self) -> Array:
        return self.method.lambdas()

    def distribution(self, future: Future) -> Distribution:
        return self._capped(self.method.distribution(self._ahead(future)))

    def in_sample_distribution(self, future: Future) -> Distribution:
        return self._capped(self.method.in_sample_distribution(future))

    def extend(self, batch: Batch) -> AdjustedCounts:
        check_inside(batch, self.bounds)
        effects = self.effects.extend(batch)
        method = self.method.extend(_for_method(batch, effects, self.usual, self.method.periods))
        return replace(self, effects=effects, method=method)

    def apply(self, batch: Batch) -> AdjustedCounts:
        check_inside(batch, self.bounds)
        effects, usual = self.effects.apply(batch), by_row.mean(batch.values)
        method = self.method.apply(_for_method(batch, effects, usual, self.method.periods))
        return replace(self, effects=effects, method=method, usual=usual)

    def describe(self, row: int) -> Description:
        own = self.method.describe(row)
        return wording.described(self.effects, row, own, self.periods, self.method.periods)

    def notes(self) -> tuple[Note, ...]:
        return wording.notes(self.effects) + self.method.notes()

    def _capped(self, counts: Distribution) -> Distribution:
        return counts if self.bounds[1] == np.inf else Capped(counts, np.floor(self.bounds[1]))

    def _ahead(self, future: Future) -> Future:
        return Future(future.horizon, _factor(self.effects, self.usual, future)[..., None])

    def _parts(self, inner: Components, future: Future | None) -> Components:
        """Share the factor's part among the effects."""
        plain = sum(part for name, part in inner.items() if name not in (FACTOR, "remainder"))
        size = by_row.ratio(plain + np.zeros(inner["trend"].shape), self.usual[:, None])
        effects = {name: part * size for name, part in self.effects.parts(future).items()}
        parts = arranged(inner, effects, self.periods, self.method.periods)
        return {**parts, "trend": parts["trend"] + inner[FACTOR] - sum(effects.values())}


@dataclass(frozen=True, eq=False)
class Capped(Distribution):
    """Counts that stop at a capacity. A transformation would leave them no whole numbers."""

    counts: Distribution
    most: float

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    def quantiles(self, alpha: Array) -> Array:
        return np.minimum(self.counts.quantiles(alpha), self.most)

    def variance(self) -> Array:
        distances = self.quantiles(PROBABILITIES) - self.mean()[:, None]
        return (distances**2 * WEIGHTS[:, None]).sum(axis=1)

    def draw(self, rows: IntArray, rng: np.random.Generator) -> Array:
        return np.minimum(self.counts.draw(rows, rng), self.most)

    def ensemble(self) -> Array:
        return np.minimum(self.counts.ensemble(), self.most)
