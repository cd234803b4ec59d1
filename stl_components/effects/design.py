"""Which kinds of column a batch gets, and all of them as one matrix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import get_args

import numpy as np
from scipy.sparse import csc_array

from stl_components.core.arrays import Array, IntArray, Mask, Periods
from stl_components.core.calendar import Calendar
from stl_components.effects import calendar_columns as dates
from stl_components.effects.columns import TOGETHER, USUAL_YEARS, Columns, Part, season_columns
from stl_components.effects.holiday_columns import holiday_columns, holiday_names
from stl_components.effects.holiday_dates import OCCASION, WEEKEND, Holidays
from stl_components.effects.timeline import (
    Resolution,
    Timeline,
    resolution,
    shared_positions,
    years_of,
)
from stl_components.kernels.regression import combine_rows
from stl_components.saving import saved

# A fitted model keeps the holidays of this many years after its data.
YEARS_AHEAD = 3
# Designs of up to this many steps are cached: the chunks of a panel, and its updates, share them.
SHORT, LONGEST_CACHED = 4000, 200_000
YEARLY = "yearly curve"


@saved("effects.plan")
@dataclass(frozen=True)
class Plan:
    """The kinds of column of a fit. It fixes their number and order, on any dates.

    Attributes
    ----------
    step_days : float
        The mean length of a step, and 0 if the steps are no dates.
    seasons : tuple
        The periods that get a column for each step.
    dated : bool
        Whether the dates give effects of their own.
    year : {"season", "calendar"} or None
        Who gets the yearly curve, if there is one: the decomposer, or the effects.
    """

    calendar: Calendar | None
    step_days: float
    seasons: Periods
    dated: bool
    year: Part | None
    holidays: Holidays | None = None
    names: tuple[str, ...] = ()

    @property
    def resolution(self) -> Resolution:
        """How finely the steps see the calendar."""
        return resolution(self.step_days)

    @property
    def steps_a_day(self) -> float:
        """The steps in a day, and 1 if they are longer."""
        return 1 / self.step_days if self.resolution == "hours" else 1.0

    def with_holidays(self, holidays: Holidays, starts: IntArray, n: int) -> Plan:
        """Return the plan with a column for each holiday of these rows' years, and the next."""
        ends = np.array([starts.min(), starts.max() + n])
        first, last = years_of(Timeline.of(self.calendar, ends, self.step_days).firsts).tolist()
        holidays = holidays.with_years(first - 1, last + YEARS_AHEAD)
        if self.resolution == "months":
            holidays = holidays.with_years(USUAL_YEARS.start - 1, USUAL_YEARS.stop)
        return replace(self, holidays=holidays, names=holiday_names(holidays))

    def design(self, starts: IntArray, n: int) -> Design:
        """Return the columns for rows of n steps from these positions on."""
        positions, firsts = shared_positions(starts, n)
        if len(positions) == positions[-1] - positions[0] + 1 <= LONGEST_CACHED:
            # Calendars of periods are equal whatever their frequency.
            freq = str(getattr(self.calendar, "freq", None))
            cached = _many_matrices if len(positions) <= SHORT else _few_matrices
            return Design(cached(self, freq, int(positions[0]), len(positions)), firsts, n)
        return Design(_matrix(self, positions), firsts, n)

    def kinds(self, timeline: Timeline) -> Iterator[Columns]:
        """Yield every kind of column but the yearly curve and the user's regressors."""
        yield from (season_columns(timeline, period) for period in self.seasons)
        weekend, taken = WEEKEND, np.zeros(0, dtype=np.int64)
        if self.holidays is not None:
            first, last = years_of(np.array([timeline.firsts[0], timeline.lasts[-1]])).tolist()
            holidays = self.holidays.with_years(first - 1, last + 1)
            days, _, kinds, _ = holidays.table()
            weekend, taken = holidays.weekend, days[kinds <= OCCASION + 1]
            yield from holiday_columns(timeline, self.resolution, holidays, self.names)
        if self.dated:
            year = self.year == "calendar"
            yield from dates.calendar_columns(timeline, self.resolution, weekend, taken, year)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Sparse columns in compressed form, then the yearly waves, with what is known of each."""

    timeline: Timeline
    bounds: IntArray
    times: IntArray
    values: Array
    waves: Array
    harmonics: IntArray
    days: IntArray
    kinds: dict[str, slice]
    names: tuple[str, ...]
    parts: np.ndarray
    penalties: Array
    rules: IntArray

    @property
    def n_sparse(self) -> int:
        """The number of sparse columns."""
        return len(self.bounds) - 1

    @property
    def sparse(self) -> tuple[IntArray, IntArray, Array]:
        """The sparse columns, as the kernels take them."""
        return self.bounds, self.times, self.values

    @cached_property
    def _by_part(self) -> dict[str, Mask]:
        return {part: self.parts == part for part in get_args(Part)}

    def of_part(self, part: str) -> Mask:
        """Return which columns go to a part."""
        return self._by_part[part]

    def of_kinds(self, *kinds: str) -> Mask:
        """Return which columns are of these kinds."""
        chosen = np.zeros(len(self.names), dtype=bool)
        for kind in kinds:
            chosen[self.kinds.get(kind, slice(0))] = True
        return chosen


@dataclass(frozen=True, eq=False)
class Design:
    """A matrix, and where in it the n steps of each row begin."""

    matrix: Matrix
    firsts: IntArray
    n: int

    def take(self, rows: IntArray) -> Design:
        """Return these rows."""
        return replace(self, firsts=self.firsts[rows])

    def by_step(self, values: np.ndarray) -> np.ndarray:
        """Return a property of the timeline for each row's steps."""
        return values[self.firsts[:, None] + np.arange(self.n)]

    def combine(self, betas: Array) -> Array:
        """Return the sum of the columns with these coefficients (rows, columns)."""
        total, matrix = self._sparse(betas, largest=False), self.matrix
        if (waves := betas[:, matrix.n_sparse :]).any():
            # Row by row, since a product of matrices rounds by the number of rows.
            curves = (np.ascontiguousarray(waves)[:, None] @ matrix.waves)[:, 0]
            if (self.firsts == self.firsts[0]).all():
                total += curves[:, matrix.days[self.firsts[0] :][: self.n]]
            else:
                total += np.take_along_axis(curves, self.by_step(matrix.days), axis=1)
        return total

    def largest(self, sizes: Array | Mask) -> Array:
        """Return at each step the largest of the sparse columns' squares times their sizes."""
        return self._sparse(sizes, largest=True)

    def _sparse(self, betas: Array | Mask, largest: bool) -> Array:
        total = np.zeros((len(betas), self.n))
        own = np.ascontiguousarray(betas[:, : self.matrix.n_sparse], dtype=float)
        combine_rows(own, self.firsts, *self.matrix.sparse, largest, total)
        return total


def _unbroken_matrix(plan: Plan, freq: str, first: int, count: int) -> Matrix:
    return _matrix(plan, first + np.arange(count))


_many_matrices, _few_matrices = (lru_cache(size)(_unbroken_matrix) for size in (128, 2))


def _matrix(plan: Plan, positions: IntArray) -> Matrix:
    timeline, length = Timeline.of(plan.calendar, positions, plan.step_days), len(positions)
    kinds = list(plan.kinds(timeline))
    edges = [0, *accumulate(len(kind.names) for kind in kinds)]
    none = np.zeros(0, dtype=np.int64)
    steps = np.concatenate([none, *(kind.steps for kind in kinds)])
    columns = np.concatenate([none, *(k.columns + e for k, e in zip(kinds, edges, strict=False))])
    values = np.concatenate([np.zeros(0), *(kind.values for kind in kinds)])
    sparse = csc_array((values, (steps, columns)), shape=(length, max(edges[-1], 1)))
    sparse.data[np.abs(sparse.data) <= 1e-9] = 0.0
    sparse.eliminate_zeros()
    bounds, times = sparse.indptr[: edges[-1] + 1].astype(np.int64), sparse.indices.astype(np.int64)

    slices = {kind.kind: slice(*edges[k : k + 2]) for k, kind in enumerate(kinds)}
    names, sizes = [name for kind in kinds for name in kind.names], np.diff(edges)
    parts = np.repeat([kind.part for kind in kinds], sizes).astype("U8")
    rules = np.repeat([kind.rule for kind in kinds], sizes).astype(np.int64)
    penalties = np.repeat([kind.penalty for kind in kinds], sizes).astype(float)
    waves, harmonics = np.zeros((0, 366)), np.zeros(0, dtype=np.int64)
    if plan.year is not None:
        waves, harmonics = dates.yearly_waves(plan.step_days)
        for low, high in dates.BANDS:
            if len(inside := len(names) + np.flatnonzero((low <= harmonics) & (harmonics <= high))):
                slices[f"{YEARLY} {low}"] = slice(inside[0], inside[-1] + 1)
        names += [YEARLY] * len(waves)
        parts, rules = np.r_[parts, [plan.year] * len(waves)], np.r_[rules, [TOGETHER] * len(waves)]
        penalties = np.r_[penalties, dates.WAVE_PENALTY[plan.resolution] * harmonics**2]
    # A day's steps share most of their noise, so together they count about as one.
    penalties[(parts != "season") | (rules == TOGETHER)] *= plan.steps_a_day
    by_column = slices, tuple(names), parts, penalties, rules
    days = timeline.days_of_year()
    return Matrix(timeline, bounds, times, sparse.data, waves, harmonics, days, *by_column)
