"""The count model behind the effects stage, whose effects become a factor on its mean."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.components.adjusted import arranged
from stl_components.components.counts import FACTOR, FittedCounts, fit_counts, with_factor
from stl_components.core import by_row
from stl_components.core.arrays import Array, Periods
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.distribution import Distribution
from stl_components.core.fitted import Components, Decomposed, Description
from stl_components.effects import wording
from stl_components.effects.fitted import FittedEffects
from stl_components.saving import saved

# Effects add up on the data's own scale, where they can overshoot zero. They leave this share.
LEAST_FACTOR = 0.02


def fit_adjusted_counts(batch: Batch, effects: FittedEffects, left: Periods) -> AdjustedCounts:
    """Fit the count model, given effects in the data's units."""
    usual = by_row.mean(batch.values)
    method = fit_counts(_for_method(batch, effects, usual, left))
    return AdjustedCounts(effects, method, usual, batch.periods)


def _factor(effects: FittedEffects, usual: Array, future: Future | None) -> Array:
    shape = len(usual), effects.n if future is None else future.horizon
    change = by_row.ratio(effects.total(future) + np.zeros(shape), usual[:, None])
    return np.maximum(1 + change, LEAST_FACTOR)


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

    def forecast(self, future: Future) -> Array:
        return self.method.forecast(self._ahead(future))

    def in_sample(self) -> Array:
        return self.method.in_sample()

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        return self._parts(self.method.forecast_components(self._ahead(future)), future)

    def components(self, transformed: bool = False) -> Components:
        parts = self._parts({**self.method.components(), "remainder": np.zeros(1)}, None)
        return {**parts, "remainder": self.effects.values - sum(parts.values())}

    def lambdas(self) -> Array:
        return self.method.lambdas()

    def distribution(self, future: Future) -> Distribution:
        return self.method.distribution(self._ahead(future))

    def in_sample_distribution(self, future: Future) -> Distribution:
        return self.method.in_sample_distribution(future)

    def extend(self, batch: Batch) -> AdjustedCounts:
        effects = self.effects.extend(batch)
        method = self.method.extend(_for_method(batch, effects, self.usual, self.method.periods))
        return replace(self, effects=effects, method=method)

    def apply(self, batch: Batch) -> AdjustedCounts:
        effects, usual = self.effects.apply(batch), by_row.mean(batch.values)
        method = self.method.apply(_for_method(batch, effects, usual, self.method.periods))
        return AdjustedCounts(effects, method, usual, self.periods)

    def describe(self, row: int) -> Description:
        own = self.method.describe(row)
        return wording.described(self.effects, row, own, self.periods, self.method.periods)

    def notes(self) -> tuple[Note, ...]:
        return wording.notes(self.effects) + self.method.notes()

    def _ahead(self, future: Future) -> Future:
        return Future(future.horizon, _factor(self.effects, self.usual, future)[..., None])

    def _parts(self, inner: Components, future: Future | None) -> Components:
        """Share the factor's part among the effects."""
        plain = sum(part for name, part in inner.items() if name not in (FACTOR, "remainder"))
        size = by_row.ratio(plain + np.zeros(inner["trend"].shape), self.usual[:, None])
        effects = {name: part * size for name, part in self.effects.parts(future).items()}
        parts = arranged(inner, effects, self.periods, self.method.periods)
        return {**parts, "trend": parts["trend"] + inner[FACTOR] - sum(effects.values())}
