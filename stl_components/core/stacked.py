"""Models that were fitted a row at a time, seen as the model of a batch."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.distribution import Distribution, Simulated
from stl_components.core.fitted import Components, Description, Fitted
from stl_components.core.uncertainty import Uncertainty
from stl_components.saving import saved


def each_row(batch: Batch) -> Iterator[Batch]:
    """Yield the rows of a batch as batches of their own."""
    for row in range(len(batch.values)):
        yield batch.take(np.array([row]))


@saved("stacked")
@dataclass(frozen=True, eq=False)
class Stacked(Fitted):
    """One single-row model for each row."""

    models: tuple[Fitted, ...]

    def forecast(self, future: Future) -> Array:
        return np.vstack([model.forecast(own) for model, own in self._pairs(future)])

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        each = [model.forecast_components(own, transformed) for model, own in self._pairs(future)]
        return {name: np.vstack([parts[name] for parts in each]) for name in each[0]}

    def in_sample(self) -> Array:
        return np.vstack([model.in_sample() for model in self.models])

    def replay(self, ages: IntArray, leads: IntArray) -> Array | None:
        each = [own for model in self.models if (own := model.replay(ages, leads)) is not None]
        return np.vstack(each) if len(each) == len(self.models) else None

    def uncertainty(self, future: Future) -> Uncertainty:
        each = [model.uncertainty(own).variance() for model, own in self._pairs(future)]
        return Uncertainty.from_variance(np.vstack(each))

    def distribution(self, future: Future) -> Distribution:
        each = [model.distribution(own) for model, own in self._pairs(future)]

        def draw(rows: IntArray, rng: np.random.Generator) -> Array:
            paths = np.empty((len(rows), future.horizon))
            for row in np.unique(rows):
                paths[rows == row] = each[row].draw(0 * rows[rows == row], rng)
            return paths

        return Simulated(len(each), future.horizon, draw)

    def extend(self, batch: Batch) -> Stacked:
        return self._each(batch, lambda model, own: model.extend(own))

    def apply(self, batch: Batch) -> Stacked:
        return self._each(batch, lambda model, own: model.apply(own))

    def describe(self, row: int) -> Description:
        return self.models[row].describe(0)

    def notes(self) -> tuple[Note, ...]:
        rows = np.arange(len(self.models))
        return tuple(
            replace(note, rows=rows == row)
            for row, model in enumerate(self.models)
            for note in model.notes()
        )

    def _pairs(self, future: Future) -> Iterator[tuple[Fitted, Future]]:
        for row, model in enumerate(self.models):
            yield model, future.take(np.array([row]))

    def _each(self, batch: Batch, carry: Callable[[Fitted, Batch], Fitted]) -> Stacked:
        return Stacked(tuple(map(carry, self.models, each_row(batch))))
