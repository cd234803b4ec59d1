"""What a bag stores of its replicas and members: enough to make both again."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stl_components.bagging.derived import restore, strip
from stl_components.bagging.recent import RECENT
from stl_components.bagging.replicas import Resampling, continued, for_members
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Note
from stl_components.core.box_cox import BoxCox
from stl_components.core.fitted import Fitted
from stl_components.saving import saved

# A member holds about this many arrays as long as its series, and one more for each season.
HELD_ARRAYS = 5


class Store(ABC):
    """Replicas, and the model of all members. ``on_series`` is as in ``FittedBag``."""

    @abstractmethod
    def replicas(self) -> Array:
        """Return (rows, members, n)."""

    @abstractmethod
    def members(self) -> Fitted:
        """Return the model of rows × members series."""

    @abstractmethod
    def notes(self) -> tuple[Note, ...]:
        """Return the members' notes, without making the members again."""

    @abstractmethod
    def extend(self, series: Batch, scale: BoxCox, on_series: bool) -> Store:
        """Give every member the new points of ``series``, which has no regressors."""


def member_batch(series: Batch, replicas: Array, on_series: bool) -> Batch:
    """Return what the members get: their replicas, or each the series itself."""
    values = np.broadcast_to(replicas[:, :1], replicas.shape) if on_series else replicas
    return for_members(series, values)


@saved("bag.seeded")
@dataclass(frozen=True, eq=False)
class Seeded(Store):
    """The seed of the replicas, and members without what follows from those.

    ``whole`` says that nothing could be taken out, as with forecasters from other libraries.
    """

    resampling: Resampling
    stripped: Fitted
    whole: bool
    on_series: bool
    member_notes: tuple[Note, ...]

    @classmethod
    def of(cls, resampling: Resampling, values: Array, model: Fitted, on_series: bool) -> Seeded:
        """Store the model of these replicas, (rows, members, n)."""
        stripped = strip(model, member_batch(resampling.series, values, on_series).values)
        store = cls(resampling, stripped, stripped is model, on_series, model.notes())
        if not store.whole:
            RECENT.keep(store, model, _size(resampling.series, resampling.n_members))
        return store

    def replicas(self) -> Array:
        return self.resampling.values()

    def members(self) -> Fitted:
        if model := self.stripped if self.whole else RECENT.get(self):
            return model
        series, count = self.resampling.series, self.resampling.n_members
        model = restore(self.stripped, member_batch(series, self.replicas(), self.on_series).values)
        return RECENT.keep(self, model, _size(series, count))

    def notes(self) -> tuple[Note, ...]:
        return self.member_notes

    def extend(self, series: Batch, scale: BoxCox, on_series: bool) -> Store:
        model = self.moved(series, scale)
        store = Extended(self, series, scale, model.notes(), model if self.whole else None)
        if not self.whole:
            RECENT.keep(store, model, _size(series, self.resampling.n_members))
        return store

    def moved(self, series: Batch, scale: BoxCox) -> Fitted:
        """Return the members with their states at the end of a longer series."""
        replicas = continued(self.replicas(), series.values, scale)
        return self.members().extend(member_batch(series, replicas, self.on_series))


@saved("bag.extended")
@dataclass(frozen=True, eq=False)
class Extended(Store):
    """The members as fitted, and the series to run them over. ``kept`` are whole members."""

    fitted: Seeded
    later: Batch
    scale: BoxCox
    member_notes: tuple[Note, ...]
    kept: Fitted | None

    def replicas(self) -> Array:
        return continued(self.fitted.replicas(), self.later.values, self.scale)

    def members(self) -> Fitted:
        if model := self.kept or RECENT.get(self):
            return model
        size = _size(self.later, self.fitted.resampling.n_members)
        return RECENT.keep(self, self.fitted.moved(self.later, self.scale), size)

    def notes(self) -> tuple[Note, ...]:
        return self.member_notes

    def extend(self, series: Batch, scale: BoxCox, on_series: bool) -> Store:
        return self.fitted.extend(series, scale, on_series)


@saved("bag.complete")
@dataclass(frozen=True, eq=False)
class Complete(Store):
    """Everything as it is, for a bag from a file of format 1, which has no seed."""

    values: Array
    model: Fitted

    def replicas(self) -> Array:
        return self.values

    def members(self) -> Fitted:
        return self.model

    def notes(self) -> tuple[Note, ...]:
        return self.model.notes()

    def extend(self, series: Batch, scale: BoxCox, on_series: bool) -> Store:
        replicas = continued(self.values, series.values, scale)
        return Complete(replicas, self.model.extend(member_batch(series, replicas, on_series)))


def _size(series: Batch, n_members: int) -> int:
    return series.values.size * n_members * (HELD_ARRAYS + len(series.periods))
