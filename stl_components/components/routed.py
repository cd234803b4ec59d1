"""Different models for different rows of one batch."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.distribution import Distribution
from stl_components.core.fitted import Components, Decomposed, Description
from stl_components.saving import saved

Fit = Callable[[Batch], Decomposed]


def fit_routed(batch: Batch, chosen: Mask, fit_chosen: Fit, fit_others: Fit) -> Decomposed:
    """Fit the chosen rows one way and the others another. If all go one way, that is the model."""
    if chosen.all() or not chosen.any():
        return (fit_chosen if chosen.all() else fit_others)(batch)
    rows = np.flatnonzero(~chosen), np.flatnonzero(chosen)
    return Routed((fit_others(batch.take(rows[0])), fit_chosen(batch.take(rows[1]))), rows)


def _merged(rows: tuple[IntArray, ...], parts: Iterable[Array]) -> Array:
    """Return the groups' results in the order of the batch."""
    return np.concatenate(list(parts))[np.argsort(np.concatenate(rows))]


@saved("routed")
@dataclass(frozen=True, eq=False)
class Routed(Decomposed):
    """A model for each group of rows. The groups are ascending, and hold every row once."""

    models: tuple[Decomposed, ...]
    rows: tuple[IntArray, ...]

    def model_of(self, row: int) -> tuple[Decomposed, int]:
        """Return the model that has a row, and the row's number in it."""
        model, rows = next(pair for pair in self._groups() if row in pair[1])
        return model, int(np.searchsorted(rows, row))

    def forecast(self, future: Future) -> Array:
        return _merged(self.rows, (m.forecast(future.take(rows)) for m, rows in self._groups()))

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        return self._parts(
            [m.forecast_components(future.take(rows), transformed) for m, rows in self._groups()]
        )

    def components(self, transformed: bool = False) -> Components:
        return self._parts([model.components(transformed) for model in self.models])

    def lambdas(self) -> Array:
        return _merged(self.rows, (model.lambdas() for model in self.models))

    def in_sample(self) -> Array:
        return _merged(self.rows, (model.in_sample() for model in self.models))

    def distribution(self, future: Future) -> Distribution:
        each = (model.distribution(future.take(rows)) for model, rows in self._groups())
        return Joined(tuple(each), self.rows)

    def in_sample_distribution(self, future: Future) -> Distribution:
        each = (model.in_sample_distribution(future.take(rows)) for model, rows in self._groups())
        return Joined(tuple(each), self.rows)

    def extend(self, batch: Batch) -> Routed:
        return Routed(tuple(m.extend(batch.take(rows)) for m, rows in self._groups()), self.rows)

    def apply(self, batch: Batch) -> Routed:
        return Routed(tuple(m.apply(batch.take(rows)) for m, rows in self._groups()), self.rows)

    def describe(self, row: int) -> Description:
        model, own = self.model_of(row)
        return model.describe(own)

    def notes(self) -> tuple[Note, ...]:
        everyone = np.arange(sum(map(len, self.rows)))
        return tuple(
            replace(note, rows=np.isin(everyone, rows if note.rows is None else rows[note.rows]))
            for model, rows in self._groups()
            for note in model.notes()
        )

    def _groups(self) -> Iterable[tuple[Decomposed, IntArray]]:
        return zip(self.models, self.rows, strict=True)

    def _parts(self, each: list[Components]) -> Components:
        """Merge the groups' parts. One that a group lacks is zero there."""
        names = dict.fromkeys(name for parts in each for name in parts if name != "remainder")
        return {
            name: _merged(self.rows, (p.get(name, np.zeros(p["trend"].shape)) for p in each))
            for name in (*names, "remainder")
        }


@dataclass(frozen=True, eq=False)
class Joined(Distribution):
    """A distribution for each group of rows."""

    parts: tuple[Distribution, ...]
    rows: tuple[IntArray, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return sum(map(len, self.rows)), self.parts[0].shape[1]

    @property
    def sampled(self) -> bool:
        return any(part.sampled for part in self.parts)

    def quantiles(self, alpha: Array) -> Array:
        return _merged(self.rows, (part.quantiles(alpha) for part in self.parts))

    def mean(self) -> Array:
        return _merged(self.rows, (part.mean() for part in self.parts))

    def variance(self) -> Array:
        return _merged(self.rows, (part.variance() for part in self.parts))

    def ensemble(self) -> Array:
        return _merged(self.rows, (part.ensemble() for part in self.parts))

    def draw(self, rows: IntArray, rng: np.random.Generator) -> Array:
        paths = np.empty((len(rows), self.shape[1]))
        for part, own in zip(self.parts, self.rows, strict=True):
            if (asked := np.isin(rows, own)).any():
                paths[asked] = part.draw(np.searchsorted(own, rows[asked]), rng)
        return paths
