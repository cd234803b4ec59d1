"""Each effect as a reader would name it, with its size in the units of y.

The regression's columns are nested, so no coefficient is an effect by itself. A row of the table
is the sum of the columns on the steps that it names.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.calendar import months_of
from stl_components.effects.calendar_columns import WEEKDAYS
from stl_components.effects.design import YEARS_AHEAD, Design, Matrix
from stl_components.effects.fitted import FittedEffects
from stl_components.effects.holiday_columns import NEAR, day_name
from stl_components.effects.holiday_dates import (
    LISTED,
    MOVED_HERE,
    OCCASION,
    SPELL,
    WEEKEND,
    Holidays,
)
from stl_components.effects.levels import Levels, Size
from stl_components.effects.regressors import RegressorEffects
from stl_components.effects.shocks import DISCONTINUED
from stl_components.effects.timeline import YEAR, Timeline, weekdays, years_of
from stl_components.effects.wording import day_of_year, label, place_in_cycle
from stl_components.series.chunks import groups

# In the order of the table.
KINDS = (
    *("holiday", "near holiday", "date", "day of month", "trading day", "Easter", "weekend"),
    *("yearly", "regressor", "closure", "level shift"),
)
# Of the hundreds of days that nobody asked about, those are listed that pass this many errors.
CLEAR = 2.0
# Holidays that were never seen are looked for this many steps ahead at most.
MOST_STEPS_AHEAD = 110_000
# The error of a level shift is that of a difference between the means of this many points.
SHIFT_POINTS = 6
# The yearly curve takes in some of a dip such as that at Christmas. So a day also gets what the
# curve has there against these days before and after, except in its slowest waves, the seasons.
AROUND, SLOW_WAVES = np.arange(14, 29), 2
IN_LIEU = ", day off in lieu"

_OF_YEAR = ("date", "year end", "year end, working", "weekday of a month", "day of Easter")
_OF_MONTH = ("day of the month", "end of the month")
_EASTER = ("week before easter", "easter")
# The kinds of column whose coefficients need no other to be read.
_ALONE = {
    "part of the month": "day of month",
    "leap year": "trading day",
    **dict.fromkeys(_EASTER, "Easter"),
}


class Entry(NamedTuple):
    """One effect of some rows, for each of which ``size`` has a number."""

    kind: str
    name: str
    rows: IntArray
    size: Size

    @classmethod
    def of(cls, kind: str, name: str, rows: IntArray, size: Size, shown: Mask) -> Entry:
        """Return the entry of the rows that are to be shown."""
        return cls(kind, name, rows[shown], Size(*(one[shown] for one in size)))


def dated_entries(effects: FittedEffects, levels: Levels, rows: IntArray) -> Iterator[Entry]:
    """Yield the holidays, the calendar's effects and the closed times of these rows."""
    if not effects.has_dates and effects.closures is None:
        return
    for group in groups(effects.starts[rows]):
        yield from _Dated(effects, levels.take(rows[group]), rows[group]).entries()


def regressor_entries(
    found: RegressorEffects, x: Array, levels: Levels, rows: IntArray
) -> Iterator[Entry]:
    """Yield each regressor's effect for one more unit: two, if its slope changes."""
    levels, k = levels.take(rows), len(found.names)
    covariance = found.covariance[rows]
    for j, name in enumerate(found.names):
        low, high = x[rows, :, j].min(axis=1), x[rows, :, j].max(axis=1)
        flag = ((x[rows, :, j] == 0) | (x[rows, :, j] == 1)).all(axis=1)
        # A whole unit of a regressor that moves by far less would leave the data's range.
        step = np.where(high > low, np.minimum(high - low, 1.0), 1.0)
        knots = found.knots[rows, j]
        for side, terms in (("below", [j]), ("above", [j, j + k])):
            slope = found.coefficients[rows][:, terms].sum(axis=1)
            own = covariance[:, terms] if covariance.ndim == 2 else covariance[:, terms][..., terms]
            error = np.sqrt(np.abs(own.reshape(len(rows), -1).sum(axis=1)))
            one = levels.at_latest(
                slope * step, error * step, flag * slope * found.centres[rows, j]
            )
            size = Size(one.effect / step, one.base, one.error / step)
            if side == "below":
                yield Entry.of("regressor", name, rows, size, np.isnan(knots))
            for knot in np.unique(knots[~np.isnan(knots)]):
                yield Entry.of("regressor", f"{name}, {side} {knot:.4g}", rows, size, knots == knot)


def shock_entries(
    effects: FittedEffects, levels: Levels, rest: Array, rows: IntArray
) -> Iterator[Entry]:
    """Yield the regressors that close, the ends and the level shifts.

    ``rest`` is the trend and the remainder of the series that the method sees.
    """
    shocks, closures, regressors = effects.shocks, effects.closures, effects.regressors
    if closures is not None and regressors is not None:
        for at, j in np.argwhere(~np.isnan(closures.flags[rows])):
            name = f"{regressors.names[j]} is {closures.flags[rows[at], j]:g}"
            yield Entry("closure", name, rows[[at]], _all_of(levels.take(rows[[at]])))
    for row in rows[shocks.reasons[rows, -1] == DISCONTINUED, None]:
        first = effects.starts[row[0]] + np.argmax(shocks.reasons[row[0]] == DISCONTINUED)
        name = f"Discontinued from {label(effects, int(first))}"
        yield Entry("closure", name, row, _all_of(levels.take(row)))
    own = np.isin(shocks.rows, rows)
    if own.any():
        shifted, sizes, k = shocks.rows[own], shocks.sizes[own], SHIFT_POINTS
        sums = by_row.interpolate(rest[shifted]).cumsum(axis=1)
        jumps = (sums[:, 2 * k :] - 2 * sums[:, k:-k] + sums[:, : -2 * k]) / k
        size = levels.take(shifted).at_latest(sizes, np.sqrt(by_row.variance(jumps)), sizes)
        positions = effects.starts[shifted] + shocks.steps[own]
        for position in np.unique(positions).tolist():
            name = f"From {label(effects, position)}"
            yield Entry.of("level shift", name, shifted, size, positions == position)


def named_days(holidays: Holidays, timeline: Timeline) -> Holidays:
    """Return the holidays with all events of a timeline's years."""
    first, last = years_of(np.array([timeline.firsts[0], timeline.lasts[-1]])).tolist()
    return holidays.with_years(first - 1, last + 1)


def _all_of(levels: Levels) -> Size:
    base = levels.moved(levels.latest, 0.0)[:, 0]
    return Size(-base, base, 0 * base)


class _Sum(NamedTuple):
    """The sum of some columns at each step, its error, and where one of them closes."""

    sizes: Array
    errors: Array
    closed: Mask


@dataclass(frozen=True, eq=False)
class _Dated:
    """Rows that have the same dates, and the columns of their history and of the years after."""

    effects: FittedEffects
    levels: Levels
    rows: IntArray

    @cached_property
    def design(self) -> Design:
        plan, ahead = self.effects.plan, 0
        if plan.holidays is not None:
            ahead = min(round(YEARS_AHEAD * YEAR / plan.step_days), MOST_STEPS_AHEAD)
        return plan.design(self.effects.starts[self.rows], self.effects.n + ahead)

    @property
    def matrix(self) -> Matrix:
        return self.design.matrix

    @cached_property
    def betas(self) -> Array:
        return self.effects.every(self.design, self.effects.betas[self.rows])

    @cached_property
    def variances(self) -> Array:
        return self.effects.every(self.design, self.effects.variances[self.rows])

    @cached_property
    def closing(self) -> Mask:
        closures = self.effects.closures
        return np.zeros(self.betas.shape, bool) if closures is None else closures.columns[self.rows]

    @cached_property
    def weekend(self) -> tuple[int, ...]:
        holidays = self.effects.plan.holidays
        return WEEKEND if holidays is None else holidays.weekend

    @cached_property
    def bumps(self) -> Array:
        """How far the yearly curve lies at each step above that of the weeks around it."""
        harmonics, weights = self.matrix.harmonics, np.zeros(len(self.matrix.names))
        around = np.cos(2 * np.pi * np.outer(harmonics, AROUND) / YEAR).mean(axis=1)
        if self.effects.plan.year == "calendar":
            weights[self.matrix.n_sparse :] = (1 - around) * (harmonics > SLOW_WAVES)
        return self.design.combine(self.betas * weights)

    def entries(self) -> Iterator[Entry]:
        plan, claimed = self.effects.plan, np.zeros(self.design.n, dtype=bool)
        if plan.holidays is not None:
            holidays = named_days(plan.holidays, self.matrix.timeline)
            if plan.resolution == "months":
                yield from self._moving_holidays(holidays)
            else:
                yield from self._holidays(holidays, claimed)
        yield from self._days("date", _OF_YEAR, claimed)
        yield from self._days("day of month", _OF_MONTH, np.zeros_like(claimed))
        yield from self._trading_days()
        for kind, shown in _ALONE.items():
            for column in self._columns(kind):
                size = self._weighted([column], [1.0])
                yield Entry.of(shown, self.matrix.names[column], self.rows, size, size.effect != 0)
        yield from self._weekends()
        if plan.year == "calendar":
            yield from self._year()
        yield from self._closed_times()

    def _holidays(self, holidays: Holidays, claimed: Mask) -> Iterator[Entry]:
        """Yield the holidays and the steps around them, and mark all those as ``claimed``."""
        timeline, by_week = self.matrix.timeline, self.effects.plan.resolution == "weeks"
        days, called, kinds, offsets = holidays.table()
        own = (self.matrix.parts == "holidays") | self.matrix.of_kinds(*_OF_YEAR, *_EASTER)
        around, on_the_day = self._sum(own), self._sum(own | self.matrix.of_kinds(*_OF_MONTH))
        names = np.array(
            [
                name + IN_LIEU if kind == MOVED_HERE else day_name(name, offset)
                for name, kind, offset in zip(called, kinds, offsets, strict=True)
            ]
        )
        for name in np.unique(names).tolist():
            these = names == name
            kind = (
                "near holiday" if offsets[these][0] or kinds[these][0] == MOVED_HERE else "holiday"
            )
            if len(steps := self._preferred(timeline.steps_on(days[these])[0])):
                size = self._on_steps(steps, on_the_day, self.bumps)
                yield Entry.of(kind, name, self.rows, size, (size.base != 0) | (size.effect != 0))
        claimed[timeline.steps_on(days[kinds != SPELL])[0]] = True
        centres = ~np.isin(kinds, (MOVED_HERE, SPELL) if by_week else (MOVED_HERE, SPELL, LISTED))
        centres &= offsets == 0
        # A step between two holidays goes to the nearer, and then to the one that is a day off.
        ranked = names[centres][np.argsort(kinds[centres] >= OCCASION, kind="stable")].tolist()
        for offset in (-7, 7) if by_week else sorted(NEAR, key=abs):
            for name in dict.fromkeys(ranked):
                steps = timeline.steps_on(days[centres & (names == name)] + offset)[0]
                if len(steps := _unclaimed(steps, claimed)):
                    claimed[steps] = True
                    steps = self._preferred(steps)
                    size, clear = (
                        self._on_steps(steps, around, self.bumps),
                        self._stands_out(steps, around),
                    )
                    week = f"{name}, the week {'before' if offset < 0 else 'after'}"
                    shown = week if by_week else day_name(name, offset)
                    yield Entry.of("near holiday", shown, self.rows, size, clear)

    def _moving_holidays(self, holidays: Holidays) -> Iterator[Entry]:
        """Yield what a month gains when a holiday falls in it. A fixed one is in the season."""
        days, called, kinds, _ = holidays.table()
        off = (kinds < OCCASION) & ~np.isin(weekdays(days), self.weekend)
        anyone, names = self.matrix.kinds["any holiday"].start, np.array(called)
        size = self._weighted([anyone], [1.0])
        yield Entry.of("holiday", self.matrix.names[anyone], self.rows, size, size.effect != 0)
        for kind in (kind for kind in self.matrix.kinds if kind.startswith("holiday")):
            for column in self._columns(kind):
                if not len(self._steps(column)):
                    continue
                name = self.matrix.names[column]
                years = len(np.unique(years_of(days[names == name])))
                days_off = off[names == name].sum() / max(years, 1)
                size = self._weighted([column, anyone], [1.0, days_off])
                if kind == "holiday":
                    yield Entry("holiday", name, self.rows, size)
                else:
                    yield Entry.of("near holiday", name, self.rows, size, _clear(size))

    def _days(self, shown: str, kinds: tuple[str, ...], claimed: Mask) -> Iterator[Entry]:
        """Yield the days that have a column of these kinds, and that no holiday has claimed."""
        columns, used = self.matrix.of_kinds(*kinds), (self.betas != 0) | self.closing
        by_name: dict[str, list[int]] = {}
        for column in np.flatnonzero(columns & used.any(axis=0)).tolist():
            by_name.setdefault(self.matrix.names[column], []).append(column)
        if not by_name:
            return
        total = self._sum(columns)
        for name, own in by_name.items():
            steps = _unclaimed(self._steps(own[0]), claimed)
            if len(steps := self._preferred(steps, working=shown == "date")):
                size = self._on_steps(steps, total, self.bumps if shown == "date" else None)
                clear = used[:, own].any(axis=1) & self._stands_out(steps, total)
                kind = "Easter" if own[0] in self._columns("day of Easter") else shown
                yield Entry.of(kind, name, self.rows, size, clear)

    def _weekends(self) -> Iterator[Entry]:
        """Yield how the weekends of each month differ from what the yearly curve gives them."""
        columns = self.matrix.of_kinds("weekends by month")
        if not self.betas[:, columns].any():
            return
        total, months = self._sum(columns), months_of(self.matrix.timeline.firsts) % 12
        for month, column in enumerate(np.flatnonzero(columns).tolist()):
            steps = self._steps(column)
            size = self._on_steps(steps[months[steps] == month], total)
            yield Entry.of("weekend", self.matrix.names[column], self.rows, size, _clear(size))

    def _trading_days(self) -> Iterator[Entry]:
        if not (each := list(self._columns("trading days"))):
            return
        columns, off = [*self._columns("working days"), *each], np.isin(range(7), self.weekend)
        weights = {"One more working day": [1.0, *np.where(off, -1 / off.sum(), 1 / (~off).sum())]}
        for day, name in enumerate(WEEKDAYS):
            weights[f"One more {name}"] = [2 / 7 - off[day], *(np.arange(7) == day) - 1 / 7]
        for name, own in weights.items():
            size = self._weighted(columns, own)
            yield Entry.of("trading day", name, self.rows, size, size.effect != 0)

    def _year(self) -> Iterator[Entry]:
        waves, first = self.matrix.waves, self.matrix.n_sparse
        days = np.unique(self.matrix.days)
        curves = (self.betas[:, None, first:] @ waves[:, days])[:, 0]
        errors = np.sqrt(self.variances[:, None, first:] @ waves[:, days] ** 2)[:, 0]
        every = np.arange(len(curves))
        for end, at in (("peak", curves.argmax(axis=1)), ("trough", curves.argmin(axis=1))):
            size = self.levels.at_latest(curves[every, at], errors[every, at])
            for place in np.unique(at).tolist():
                name = f"Yearly {end}, {day_of_year(days[place], self.effects.plan.step_days)}"
                yield Entry.of("yearly", name, self.rows, size, (at == place) & (size.effect != 0))

    def _closed_times(self) -> Iterator[Entry]:
        effects, plan = self.effects, self.effects.plan
        for period in plan.seasons:
            for column in self._columns(f"season of {period:g}"):
                if (closed := self.closing[:, column]).any():
                    positions = self.matrix.timeline.positions[self._steps(column)[:1]]
                    name = place_in_cycle(effects.calendar, positions, period, plan.step_days)[0][0]
                    yield Entry.of("closure", name, self.rows, _all_of(self.levels), closed)

    def _columns(self, kind: str) -> range:
        return range(len(self.matrix.names))[self.matrix.kinds.get(kind, slice(0))]

    def _steps(self, column: int) -> IntArray:
        return self.matrix.times[self.matrix.bounds[column] : self.matrix.bounds[column + 1]]

    def _preferred(self, steps: IntArray, working: bool = True) -> IntArray:
        """Return the working days among these, if there are any, and of those the past ones."""
        if working and self.effects.plan.resolution != "weeks":
            at_work = ~np.isin(weekdays(self.matrix.timeline.firsts[steps]), self.weekend)
            steps = steps[at_work] if at_work.any() else steps
        past = steps < self.effects.n
        return steps[past] if past.any() else steps

    def _sum(self, columns: Mask) -> _Sum:
        # Nested columns share their errors, so the largest stands for them all.
        errors = np.sqrt(self.design.largest(self.variances * columns))
        closed = self.design.largest((self.closing & columns).astype(float)) > 0
        return _Sum(self.design.combine(self.betas * columns), errors, closed)

    def _stands_out(self, steps: IntArray, total: _Sum) -> Mask:
        return _clear(self._on_steps(steps, total))

    def _on_steps(self, steps: IntArray, total: _Sum, more: Array | None = None) -> Size:
        """Return the mean effect on these steps, each against that time of the latest week."""
        levels = self.levels
        places = (steps - self.effects.n) % levels.week.shape[1]
        sizes = total.sizes[:, steps] + (0.0 if more is None else more[:, steps])
        size = levels.sized(levels.week[:, places], sizes, total.errors[:, steps])
        closed, is_open = total.closed[:, steps], ~levels.closed[:, places]
        each = np.where(closed, -size.base, size.effect), size.base, size.error * ~closed
        return Size(*(by_row.mean(one * is_open) for one in each))

    def _weighted(self, columns: list[int], weights: list[float]) -> Size:
        sizes = (self.betas[:, columns] * weights).sum(axis=1)
        errors = np.sqrt((self.variances[:, columns] * np.square(weights)).max(axis=1))
        return self.levels.at_latest(sizes, errors)


def _unclaimed(steps: IntArray, claimed: Mask) -> IntArray:
    """Return the steps that have no row yet, and none if most have one under another name."""
    free = steps[~claimed[steps]]
    return free if 2 * len(free) >= len(steps) else free[:0]


def _clear(size: Size) -> Mask:
    return np.abs(size.effect) > CLEAR * size.error
