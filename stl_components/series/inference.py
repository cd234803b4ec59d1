"""Find the calendar of every series in an index at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from stl_components.core.arrays import IntArray, Mask
from stl_components.core.calendar import (
    FIRST_BUSINESS_DAY,
    LAST_BUSINESS_DAY,
    MONTH_END,
    WEEKDAYS,
    Calendar,
    days_of,
    month_rule,
    months_of,
    wall_clock,
)
from stl_components.limits import MAX_LENGTH
from stl_components.series.coded_dates import coded_dates
from stl_components.series.irregular import irregular, retail_periods, stray_row
from stl_components.series.rows import Rows, first_in_each

# With this share of the stamps on a coarser grid, the others are mistakes, not a finer grid.
ON_GRID_SHARE = 0.8
# With fewer neighbours one step apart than this, the stamps are events, not a series with gaps.
MIN_ADJACENT_SHARE = 0.02


@dataclass(eq=False)
class Grids:
    """Calendars, which one each instance has, each row's position, and what went wrong."""

    calendars: list[Calendar]
    which: IntArray
    positions: IntArray
    problems: dict[int, str]


def infer(rows: Rows, stated: Calendar | None = None) -> Grids:
    """Return each instance's calendar. ``stated`` is tried first."""
    repeats = first_in_each(rows.repeats(), rows.bounds)
    grids = _use_stated(rows, stated) or _use_freq(rows)
    if grids is None:
        grids = _Search(rows, list(repeats)).run()
    grids.problems.update({i: rows.repeat_message(row, "y") for i, row in repeats.items()})
    first, last = rows.bounds[:-1], rows.bounds[1:] - 1
    spans = grids.positions[last].astype(float) - grids.positions[first] + 1
    if rows.labels.dtype == np.int64 and (gappy := spans > np.diff(rows.bounds)).any():
        grids.problems.update(coded_dates(rows, gappy))
    for i in np.flatnonzero(spans > MAX_LENGTH).tolist():
        grids.problems.setdefault(
            i,
            f"y spans {spans[i]:,.0f} steps from {rows.labels[rows.codes[first[i]]]} to "
            f"{rows.labels[rows.codes[last[i]]]}, above the limit of {MAX_LENGTH:,}. Check the "
            "index for a wrong label, or aggregate to a coarser step.",
        )
    return grids


def _use_stated(rows: Rows, calendar: Calendar | None) -> Grids | None:
    """Return one calendar for all, unless some series would have a coarser one alone."""
    if calendar is None:
        return None
    positions, exact = calendar.locate(rows.labels)
    return _if_dense(rows, calendar, positions[rows.codes]) if exact.all() else None


def _use_freq(rows: Rows) -> Grids | None:
    calendar = _from_freq(rows.labels)
    if calendar is None and rows.labels.dtype == np.int64:
        return _use_stated(rows, Calendar("integer"))
    if calendar is None or calendar.kind == "period":
        # Unlike other labels with a frequency, periods may have gaps.
        return _use_stated(rows, calendar)
    origin = 0 if calendar.kind == "offset" else calendar.ticks(rows.labels[:1])[0] // calendar.step
    return _if_dense(rows, calendar, origin + rows.codes)


def _if_dense(rows: Rows, calendar: Calendar, positions: IntArray) -> Grids | None:
    counts = np.diff(rows.bounds)
    spans = positions[rows.bounds[1:] - 1] - positions[rows.bounds[:-1]] + 1
    if calendar.kind != "offset" and (spans != counts).any():
        return None
    return Grids([calendar], np.zeros(len(counts), dtype=np.int64), positions, {})


def _from_freq(labels: pd.Index, freq: Any = None) -> Calendar | None:
    """Return the calendar that the index states."""
    freq = getattr(labels, "freq", None) if freq is None else freq
    if isinstance(labels, pd.RangeIndex):
        return Calendar("integer", abs(labels.step), labels.start % abs(labels.step))
    if freq is None or freq.n < 1 or type(freq) is pd.DateOffset:
        return None
    if isinstance(labels, pd.PeriodIndex):
        return Calendar("period", freq.n, int(labels.asi8[0]) % freq.n, freq=freq)
    base = replace(_plain(labels), freq=freq)
    if isinstance(freq, offsets.Day | offsets.Week):
        days = freq.n * (7 if isinstance(freq, offsets.Week) else 1)
        kind = "clock" if base.tz is None else "wall"
        calendar = replace(base, kind=base.kind if base.kind == "elapsed" else kind)
        calendar = replace(calendar, step=days * base.day_length)
        if len(labels) > 1 and np.ptp(np.diff(calendar.ticks(labels))):
            return None
    elif isinstance(freq, offsets.Tick):
        calendar = replace(base, step=max(pd.Timedelta(freq) // pd.Timedelta(1, base.unit), 1))
    else:
        time = int(wall_clock(labels[:1])[0]) % base.day_length
        if rule := month_rule(freq):
            calendar = replace(base, kind="month", day=rule[0], step=rule[1] * freq.n, time=time)
        elif type(freq) is offsets.BusinessDay:
            calendar = replace(base, kind="business", step=freq.n, time=time)
        else:
            return replace(base, kind="offset", time=int(labels.asi8[0]), rule=freq.freqstr)
    return replace(calendar, phase=int(calendar.ticks(labels[:1])[0]) % calendar.step)


def _plain(labels: pd.Index) -> Calendar:
    """Return the finest calendar of this type of index."""
    if isinstance(labels, pd.PeriodIndex):
        return Calendar("period", freq=labels.freq)
    if isinstance(labels, pd.DatetimeIndex):
        return Calendar("clock", unit=labels.unit, tz=labels.tz)
    if isinstance(labels, pd.TimedeltaIndex):
        return Calendar("elapsed", unit=labels.unit)
    return Calendar("integer")


class _Search:
    """Tries kinds of calendar from coarse to fine; each instance takes the first that fits."""

    def __init__(self, rows: Rows, excluded: list[int]) -> None:
        self.rows = rows
        self.base = _plain(rows.labels)
        self.firsts = rows.bounds[:-1]
        self.counts = np.diff(rows.bounds)
        self.open = self.counts > 1
        self.open[excluded] = False
        which = np.zeros(len(self.counts), dtype=np.int64)
        self.grids = Grids([], which, np.zeros(len(rows.codes), dtype=np.int64), {})

    def run(self) -> Grids:
        if self.base.kind == "clock":
            self._dates()
        else:
            self._take(self.open, self.base, self.base.ticks(self.rows.labels)[self.rows.codes])
        self._single_points()
        found = self.grids.calendars or [self.base]
        used, self.grids.which = np.unique(self.grids.which, return_inverse=True)
        self.grids.calendars = [found[number] for number in used]
        return self.grids

    def _dates(self) -> None:
        labels, codes = self.rows.labels, self.rows.codes
        wall = wall_clock(labels)
        days, times = np.divmod(wall, self.base.day_length)
        same_time = self._constant(times[codes]) if np.ptp(times) else self.open.copy()
        time = times[codes[self.firsts]]
        if (self.open & same_time).any():
            months = months_of(days)
            for day, on_day in self._days_of_month(days, months, same_time):
                calendar = replace(self.base, kind="month")
                self._take(on_day & same_time, calendar, months[codes], day=day, time=time)
                if not self.open.any():
                    return
            self._business_days(days[codes], same_time, time)
        universal = labels.asi8[codes]
        if self.base.tz is not None and self.open.any():
            local, fixed = self._steps(wall[codes]), self._steps(universal)
            daily = (local == fixed) & (local % self.base.day_length == 0)
            self._take((local > fixed) | daily, replace(self.base, kind="wall"), wall[codes])
        self._take(self.open, self.base, universal)

    def _days_of_month(
        self, days: IntArray, months: IntArray, wanted: Mask
    ) -> Iterator[tuple[IntArray | int, Mask]]:
        """Yield days of the month, and the instances that keep to them."""
        codes = self.rows.codes
        number = (days - days_of(months, 1) + 1)[codes]
        first = number[self.firsts]
        yield first, self._constant(number) & (first < 28)
        second = codes[np.minimum(self.firsts + 1, len(codes) - 1)]
        if not (self.open & wanted & (days[second] - days[codes[self.firsts]] > 24)).any():
            return
        for day in (MONTH_END, 30, 29, 28, FIRST_BUSINESS_DAY, LAST_BUSINESS_DAY):
            on_day = np.logical_and.reduceat((days == days_of(months, day))[codes], self.firsts)
            yield day, on_day & (self.counts > (1 if day > 0 else 3))

    def _business_days(self, days: IntArray, same_time: Mask, time: IntArray) -> None:
        """Take daily series in which some days of the week never occur."""
        daily = self.open & same_time & (self._steps(days) == 1)
        seen = np.bitwise_or.reduceat(1 << (days + 3) % 7, self.firsts)
        start, end = days[self.firsts], days[self.rows.bounds[1:] - 1]
        weekend_inside = (start + 3) // 7 != (end + 3) // 7
        # Other working weeks need three weeks as evidence; until then the days are gaps.
        long = end - start >= 20
        seen = np.where(~long & (seen < 32) & weekend_inside, 31, np.where(long, seen, 127))
        for bits in np.unique(seen[daily & (seen != 127)]).tolist():
            weekmask = f"{bits:07b}"[::-1]
            calendar = replace(self.base, kind="business", weekmask=weekmask)
            ticks = calendar.ticks(self.rows.labels)[self.rows.codes]
            spans = ticks[self.rows.bounds[1:] - 1] - ticks[self.firsts] + 1
            dense = self.counts >= (0.5 if weekmask == WEEKDAYS else ON_GRID_SHARE) * spans
            self._take(daily & dense & (seen == bits), calendar, ticks, time=time)

    def _single_points(self) -> None:
        """Give a lone point the calendar of another series, or else the likeliest."""
        lone = np.flatnonzero(self.counts == 1)
        known = list(self.grids.calendars)
        while len(lone):
            labels = self.rows.labels[self.rows.codes[self.firsts[lone]]]
            guessed = not known
            calendar = self._guess(labels[:1]) if guessed else known.pop(0)
            positions, exact = calendar.locate(labels)
            exact[0] |= guessed
            self.grids.which[lone[exact]] = self._number(calendar)
            self.grids.positions[self.firsts[lone[exact]]] = positions[exact]
            lone = lone[~exact]

    def _guess(self, label: pd.Index) -> Calendar:
        base = self.base
        if base.kind in ("integer", "period"):
            return _from_freq(label) or base
        if base.kind == "clock" and label.is_normalized:
            if label[0].day == 1 or label[0].is_month_end:
                return replace(base, kind="month", day=1 if label[0].day == 1 else MONTH_END)
            base = base if base.tz is None else replace(base, kind="wall")
        tick = int(base.ticks(label)[0])
        step = base.day_length // (24 if tick % base.day_length else 1)
        return replace(base, step=step, phase=tick % step)

    def _constant(self, values: IntArray) -> Mask:
        return np.minimum.reduceat(values, self.firsts) == np.maximum.reduceat(values, self.firsts)

    def _gaps(self, ticks: IntArray) -> IntArray:
        """Return the distance to the next row, and 0 at the end of an instance."""
        gaps = np.diff(ticks, append=0)
        gaps[self.rows.bounds[1:] - 1] = 0
        return gaps

    def _steps(self, ticks: IntArray) -> IntArray:
        return np.gcd.reduceat(self._gaps(ticks), self.firsts)

    def _number(self, calendar: Calendar) -> int:
        if calendar not in self.grids.calendars:
            self.grids.calendars.append(calendar)
        return self.grids.calendars.index(calendar)

    def _take(self, fits: Mask, base: Calendar, ticks: IntArray, **anchors: IntArray | int) -> None:
        """Settle the open instances that fit, each with its own step and phase."""
        fits = fits & self.open
        if not fits.any():
            return
        self.open &= ~fits
        gaps = self._gaps(ticks)
        steps = np.maximum(np.gcd.reduceat(gaps, self.firsts), 1)
        row_steps = np.repeat(steps, self.counts)
        np.floor_divide(ticks, row_steps, out=self.grids.positions, where=fits.repeat(self.counts))
        fields = {"step": steps, "phase": ticks[self.firsts] % steps, **anchors}
        table = np.column_stack(np.broadcast_arrays(*fields.values()))[fits]
        if (table == table[0]).all():
            distinct, inverse = table[:1], np.zeros(len(table), dtype=np.int64)
        else:
            distinct, inverse = np.unique(table, axis=0, return_inverse=True)
        numbers = [
            self._number(replace(base, **dict(zip(fields, row, strict=True))))
            for row in distinct.tolist()
        ]
        self.grids.which[fits] = np.array(numbers)[inverse.ravel()]
        adjacent = np.add.reduceat(gaps == row_steps, self.firsts, dtype=np.int64)
        for i in np.flatnonzero(fits & (2 * adjacent < self.counts - 1)).tolist():
            self._examine(i, base, ticks, int(steps[i]), adjacent[i] / (self.counts[i] - 1))

    def _examine(self, i: int, base: Calendar, ticks: IntArray, step: int, adjacent: float) -> None:
        """Tell a series with many gaps from one with stamps off its grid."""
        rows = slice(self.rows.bounds[i], self.rows.bounds[i + 1])
        ticks = ticks[rows]
        usual = _commonest(np.diff(ticks))
        places = ticks % usual if usual > step else np.arange(len(ticks))
        dated = base.kind in ("clock", "wall")
        if dated and usual >= 28 * base.day_length and usual % (7 * base.day_length):
            days, times = np.divmod(ticks, base.day_length)
            months = months_of(days)
            day = np.where(days == days_of(months, MONTH_END), -1, days - days_of(months, 1))
            places = day * base.day_length + times
        on_grid = places == _commonest(places)
        stray = on_grid.mean() >= ON_GRID_SHARE and not on_grid.all()
        if not stray and (adjacent >= MIN_ADJACENT_SHARE or not (dated or base.kind == "elapsed")):
            return
        labels = self.rows.labels[self.rows.codes[rows]]
        if dated and (calendar := _by_rule(labels)):
            self.grids.which[i] = self._number(calendar)
            self.grids.positions[rows] = calendar.locate(labels)[0]
        elif dated and (advice := retail_periods(labels)):
            self.grids.problems[i] = advice
        elif stray:
            self.grids.problems[i] = stray_row(
                labels, int(np.argmin(on_grid)), self.rows.keys is not None
            )
        else:
            self.grids.problems[i] = irregular(labels, self.rows.keys is not None)


def _commonest(values: IntArray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _by_rule(labels: pd.Index) -> Calendar | None:
    """Return a calendar for rules such as twice a month, or every third Friday."""
    first = labels[0]
    if (labels.time != first.time()).any():
        return None
    weekday = offsets.WeekOfMonth(week=min((first.day - 1) // 7, 3), weekday=first.weekday())
    last_weekday = offsets.LastWeekOfMonth(weekday=first.weekday())
    halves = [offsets.SemiMonthBegin(day_of_month=day) for day in (15, 16)]
    for freq in (*halves, offsets.SemiMonthEnd(), weekday, last_weekday):
        if all(freq.is_on_offset(label) for label in labels):
            return _from_freq(labels, freq)
    return None
