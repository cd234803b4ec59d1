"""The arrays that every decomposer and model works on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stl_components.core.arrays import Array, IntArray, Mask, Periods
from stl_components.core.calendar import Calendar
from stl_components.saving import saved


@saved("batch")
@dataclass(frozen=True, eq=False)
class Batch:
    """Regular series of one length and one set of periods, a row each.

    One series, a chunk of a panel and a bag of replicas are all batches.

    Attributes
    ----------
    values : array (rows, n)
        NaN marks a missing value. The last value of a row is observed, and so is the first,
        unless the forecaster has asked for padded rows.
    periods : tuple
        Ascending, each above 1, whole ones as ``int``. Empty for no season.
    regressors : array (rows, n, k), or None
        Finite and numeric.
    regressor_sources : tuple of str
        For each of the k regressors, the user's column that it encodes.
    regressor_names : tuple of str
        For each of the k regressors, a unique name, such as ``weather=rain``.
    calendar, starts
        The time grid, and each row's first position on it. Only foreign models need them.
    seed : int
        The seed of anything random in a fit. Every row uses the same one, so that a series
        gets the same forecast in any batch.
    series_periods : tuple
        For a trend or a remainder, which has no periods, those of the series that it is from.
    names : tuple
        Each row's key, as in ``Layout.series_keys``: its instance, its column, or both. None for
        a row that only fills a place. Empty in a part, and once the batch has its model.
    automatic_periods : bool
        Whether ``sp`` was "auto".
    """

    values: Array
    periods: Periods = ()
    regressors: Array | None = None
    regressor_sources: tuple[str, ...] = ()
    regressor_names: tuple[str, ...] = ()
    calendar: Calendar | None = None
    starts: IntArray | None = None
    seed: int = 0
    series_periods: Periods = ()
    names: tuple[Any, ...] = ()
    automatic_periods: bool = False

    def take(self, rows: IntArray) -> Batch:
        """Return these rows, which may repeat."""
        return replace(
            self,
            values=self.values[rows],
            regressors=None if self.regressors is None else self.regressors[rows],
            starts=None if self.starts is None else self.starts[rows],
            names=self.names and tuple(self.names[row] for row in np.arange(len(self.names))[rows]),
        )

    def part(self, values: Array, periods: Periods = ()) -> Batch:
        """Return other values on the same dates, without regressors."""
        return Batch(values, periods, calendar=self.calendar, starts=self.starts, seed=self.seed)


@dataclass(frozen=True, eq=False)
class Future:
    """The steps 1 to ``horizon`` after a batch, with its regressors (rows, horizon, k)."""

    horizon: int
    regressors: Array | None = None

    def take(self, rows: IntArray) -> Future:
        """Return these rows, which may repeat."""
        return Future(self.horizon, None if self.regressors is None else self.regressors[rows])


@saved("note")
@dataclass(frozen=True, eq=False)
class Note:
    """A choice or a fallback, kept as data so that it survives worker processes and saving.

    Attributes
    ----------
    text : str
        One or two sentences for ``summary()``.
    warning : str or None
        For a fallback, the name of a class in ``stl_components.errors``.
    rows : array of bool, or None
        The rows of the batch that it is about. None means all.
    """

    text: str
    warning: str | None = None
    rows: Mask | None = None

    def about(self, rows: IntArray) -> Note:
        """Return the note for a batch of these rows."""
        return self if self.rows is None else replace(self, rows=self.rows[rows])


def season_names(periods: Periods) -> list[str]:
    """Return the column names of the seasons. No season still has its column, of zeros."""
    if len(periods) <= 1:
        return ["seasonal"]
    return [f"seasonal_{period:.10g}" for period in periods]


def unfit_periods(name: str, periods: Periods, longest: float = np.inf) -> Note | None:
    """Return why a model with seasonal states cannot take these periods, if it cannot."""
    if len(periods) <= 1 and all(period % 1 == 0 and period <= longest for period in periods):
        return None
    listed = " and ".join(f"{period:g}" for period in periods)
    return Note(f"Seasonal {name} cannot take the period {listed}", "FallbackWarning")
