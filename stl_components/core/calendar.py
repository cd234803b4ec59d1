"""A regular time grid: whole-number positions to the user's labels, and back."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from stl_components.core.arrays import IntArray, Mask
from stl_components.limits import MAX_LENGTH
from stl_components.saving import saved

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
DAY = 86_400
WEEKDAYS = "1111100"
# Days of the month that are not numbers. Day 31 is the month's end.
FIRST_BUSINESS_DAY = -1
LAST_BUSINESS_DAY = -2
MONTH_END = 31

_EPOCH = np.datetime64("1970-01-01")
_MONTH_OFFSETS = {
    1: (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin),
    MONTH_END: (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd),
    FIRST_BUSINESS_DAY: (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
    LAST_BUSINESS_DAY: (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
}


def month_rule(freq: Any) -> tuple[int, int] | None:
    """Return the day of the month and the months in one unit of a pandas offset, if it has them."""
    for day, kinds in _MONTH_OFFSETS.items():
        if type(freq) in kinds:
            return day, (1, 3, 12)[kinds.index(type(freq))]
    return None


def wall_clock(labels: pd.Index) -> IntArray:
    """Return what the local clock shows, in the index's unit."""
    return (labels if labels.tz is None else labels.tz_localize(None)).asi8


def months_of(days: IntArray) -> IntArray:
    """Return the month of each day, both counted from 1970."""
    return days.astype("M8[D]").astype("M8[M]").astype(np.int64)


def days_of(months: IntArray, day: int) -> IntArray:
    """Return one day of each month, both counted from 1970."""
    first = months.astype("M8[M]").astype("M8[D]")
    last = (months + 1).astype("M8[M]").astype("M8[D]") - np.timedelta64(1, "D")
    if day == FIRST_BUSINESS_DAY:
        return np.busday_offset(first, 0, "forward").astype(np.int64)
    if day == LAST_BUSINESS_DAY:
        return np.busday_offset(last, 0, "backward").astype(np.int64)
    return np.minimum(first + np.timedelta64(day - 1, "D"), last).astype(np.int64)


def distinct_values(values: IntArray) -> tuple[IntArray, IntArray]:
    """Return what ``np.unique`` does, without a sort where the values are close together."""
    if not len(values) or np.ptp(values) > 4 * len(values):
        return np.unique(values, return_inverse=True)
    low = values.min()
    used = np.bincount(values - low) > 0
    return np.flatnonzero(used) + low, (np.cumsum(used) - 1)[values - low]


@saved("calendar")
@dataclass(frozen=True)
class Calendar:
    """The labels at ``phase + step * position`` ticks.

    Attributes
    ----------
    kind : str
        What a tick is. ``integer``: the label. ``period``: a period's ordinal. ``elapsed``: a
        unit of a timedelta. ``clock``: a unit of universal time. ``wall``: a unit of local
        time. ``month``: a month. ``business``: a day in ``weekmask``. ``offset``: one
        ``freq`` after the time stamp ``time``. ``open``: a step of ``clock`` that is open.
    day, time
        The day of the month, and the local time of day in ``unit``.
    freq : pandas offset or None
        The frequency, where the user's index stated it. It does not tell calendars apart.
    rule : str
        The name of ``freq`` for the kind ``offset``, where it does.
    clock, opening
        For the kind ``open``, a regular calendar, and a 1 or a 0 for each of its steps in a week.
    """

    kind: str
    step: int = 1
    phase: int = 0
    day: int = 0
    time: int = 0
    weekmask: str = WEEKDAYS
    unit: str = "ns"
    tz: tzinfo | None = None
    rule: str = ""
    freq: Any = field(default=None, compare=False)
    clock: Calendar | None = None
    opening: str = ""

    @property
    def day_length(self) -> int:
        """A day in the calendar's unit."""
        return DAY * PER_SECOND[self.unit]

    @cached_property
    def open_mask(self) -> Mask:
        """``opening`` as an array."""
        return np.frombuffer(self.opening.encode(), dtype=np.uint8) == ord("1")

    def open_at(self, mask: Mask) -> Calendar:
        """Return the calendar of these steps of the week, which starts at position 0."""
        opening = (mask.astype(np.uint8) + ord("0")).tobytes().decode()
        return replace(self, kind="open", freq=None, clock=self, opening=opening)

    def steps_of(self, other: Calendar, positions: IntArray) -> IntArray:
        """Return the step of this calendar for each position on another one for the same times.

        A closed time gets the next open step. An hour that the clock repeats gets one step twice.
        """
        if self == other:
            return positions
        if self.clock is not None:
            weeks, places = np.divmod(self.clock.steps_of(other, positions), len(self.opening))
            return weeks * self.open_mask.sum() + (self.open_mask.cumsum() - self.open_mask)[places]
        distinct, inverse = distinct_values(positions.ravel())
        return self.locate(other.labels(distinct))[0][inverse].reshape(positions.shape)

    def is_open(self, other: Calendar, positions: IntArray) -> Mask:
        """Return which positions on another calendar are not closed on this one."""
        if self.clock is None:
            return np.ones(positions.shape, dtype=bool)
        return self.open_mask[self.clock.steps_of(other, positions) % len(self.opening)]

    def labels(self, positions: IntArray) -> pd.Index:
        """Return the labels at these positions."""
        if self.clock is not None:
            places = np.flatnonzero(self.open_mask)
            weeks, ranks = np.divmod(positions, len(places))
            return self.clock.labels(weeks * len(self.opening) + places[ranks])
        if self.kind not in ("integer", "period") and len(positions):
            self._check_range(positions)
        ticks = self.phase + self.step * positions
        if self.kind == "integer":
            return pd.Index(ticks)
        if self.kind == "period":
            return pd.PeriodIndex.from_ordinals(ticks, freq=self.freq)
        if self.kind == "elapsed":
            return pd.TimedeltaIndex(ticks.astype(f"m8[{self.unit}]"))
        if self.kind == "offset":
            low, high = int(ticks.min(initial=0)), int(ticks.max(initial=0))
            start = self._stamps(np.array([self.time]))[0]
            if type(self.freq) is offsets.CustomBusinessDay and not self.freq.offset:
                # pandas would walk from day to day in Python.
                day, time = divmod(
                    int(wall_clock(pd.Index([start]).as_unit(self.unit))[0]), self.day_length
                )
                days = np.busday_offset(
                    np.datetime64(day, "D"), ticks * self.freq.n, busdaycal=self.freq.calendar
                )
                return replace(self, kind="wall")._stamps(
                    days.astype(np.int64) * self.day_length + time
                )
            start = start + low * self.freq if low else start
            grid = pd.date_range(start, periods=high - low + 1, freq=self.freq, unit=self.unit)
            return grid[ticks - low]
        if self.kind == "month":
            ticks = days_of(ticks, self.day) * self.day_length + self.time
        elif self.kind == "business":
            days = np.busday_offset(_EPOCH, ticks, "forward", self.weekmask)
            ticks = days.astype(np.int64) * self.day_length + self.time
        return self._stamps(ticks)

    def index(self, positions: IntArray) -> pd.Index:
        """Return the labels at ascending positions, with a frequency if there is no gap."""
        labels = self.labels(positions)
        if not len(positions) or positions[-1] - positions[0] != len(positions) - 1:
            return labels
        if self.kind == "integer":
            return pd.RangeIndex(labels[0], labels[-1] + self.step, self.step)
        if self.kind not in ("period", "open"):
            # pandas refuses a few true frequencies, such as the 30th of each month.
            with suppress(ValueError):
                labels.freq = self.offset()
        return labels

    def locate(self, labels: pd.Index) -> tuple[IntArray, Mask]:
        """Return the position of each label, or of one just before, and whether it is exact."""
        if self.clock is not None:
            positions, exact = self.clock.locate(labels)
            is_open = self.is_open(self.clock, positions)
            return self.steps_of(self.clock, positions) - ~is_open, exact & is_open
        labels = self._comparable(labels)
        if self.kind == "offset":
            positions = self._search(labels)
        else:
            positions = (self.ticks(labels) - self.phase) // self.step
        return positions, np.asarray(self.labels(positions) == labels)

    def ticks(self, labels: pd.Index) -> IntArray:
        """Return the tick of each label."""
        if self.kind == "integer":
            return labels.to_numpy(dtype=np.int64)
        if self.kind == "period":
            return labels.asi8
        if labels.unit != self.unit:
            labels = labels.as_unit(self.unit)
        if self.kind in ("clock", "elapsed"):
            return labels.asi8
        if self.kind == "wall":
            return wall_clock(labels)
        days = wall_clock(labels) // self.day_length
        if self.kind == "month":
            return months_of(days)
        return np.busday_count(
            np.busday_offset(_EPOCH, 0, "forward", self.weekmask),
            np.busday_offset(days.astype("M8[D]"), 0, "backward", self.weekmask),
            self.weekmask,
        ).astype(np.int64)

    def offset(self) -> Any:
        """Return one step as a pandas offset, or None for integers."""
        if self.freq is not None or self.kind == "integer":
            return self.freq
        if self.kind == "month":
            if self.day not in _MONTH_OFFSETS:
                return pd.DateOffset(months=self.step)
            monthly, quarterly, yearly = _MONTH_OFFSETS[self.day]
            if self.step % 12 == 0:
                return yearly(self.step // 12, month=self.phase % 12 + 1)
            if self.step % 3 == 0:
                # Of the equivalent anchors, those of pandas' own "QS" and "QE".
                return quarterly(self.step // 3, startingMonth=(1, 2, 12)[self.phase % 3])
            return monthly(self.step)
        if self.kind == "business":
            if self.weekmask == WEEKDAYS:
                return offsets.BDay(self.step)
            return offsets.CDay(self.step, weekmask=self.weekmask)
        days, rest = divmod(self.step, self.day_length)
        if rest or (self.kind == "clock" and self.tz is not None):
            tick = pd.tseries.frequencies.to_offset(pd.Timedelta(self.step, self.unit))
            return tick if rest else offsets.Hour(24 * days)
        if days % 7 == 0 and self.kind != "elapsed":
            return offsets.Week(days // 7, weekday=(self.phase // self.day_length + 3) % 7)
        return offsets.Day(days)

    def model_index(self, start: int, count: int) -> pd.Index:
        """Return an index that any sktime forecaster takes: periods, or else the positions."""
        ticks = self.phase + self.step * np.arange(start, start + count)
        if self.kind == "period" and self.step == 1:
            return pd.PeriodIndex.from_ordinals(ticks, freq=self.freq)
        if self.kind == "month" and self.step in (1, 3, 12):
            freq = {1: "M", 3: "Q", 12: "Y"}[self.step]
            return pd.PeriodIndex.from_ordinals(ticks // self.step, freq=freq)
        if self.kind in ("clock", "wall"):
            seconds = self.step / PER_SECOND[self.unit]
            if seconds == 7 * DAY:
                first = pd.Timestamp(int(self.phase + self.step * start), unit=self.unit)
                week = offsets.Week(weekday=first.weekday())
                return pd.period_range(first.to_period(week), periods=count)
            if seconds in (1, 60, 3600, DAY):
                freq = {1: "s", 60: "min", 3600: "h", DAY: "D"}[int(seconds)]
                return pd.PeriodIndex.from_ordinals(ticks // self.step, freq=freq)
        return pd.RangeIndex(start, start + count)

    def _stamps(self, ticks: IntArray) -> pd.Index:
        stamps = pd.DatetimeIndex(ticks.astype(f"M8[{self.unit}]"))
        if self.tz is None:
            return stamps
        if self.kind in ("clock", "offset"):
            return stamps.tz_localize("UTC").tz_convert(self.tz)
        first = np.ones(len(stamps), dtype=bool)
        return stamps.tz_localize(self.tz, ambiguous=first, nonexistent="shift_forward")

    def _check_range(self, positions: IntArray) -> None:
        """Refuse dates that would wrap around in 64 bits."""
        days = {"month": 30.44, "business": 7 / self.weekmask.count("1")}.get(self.kind)
        tick = 1.0 if days is None else days * self.day_length
        if (float(np.abs(positions).max()) * self.step * tick) > 9.222e18:
            raise ValueError(
                f"These dates are outside what an index in {self.unit!r} can hold. Use a shorter "
                "horizon, a PeriodIndex, or y.index = y.index.as_unit('s')."
            )

    def _search(self, labels: pd.Index) -> IntArray:
        """Return positions on a grid that only pandas can generate."""
        if not len(labels):
            return np.zeros(0, dtype=np.int64)
        origin, following = self.labels(np.array([0, 16]))
        step = (following - origin) / 16
        low = min(int(1.5 * ((labels.min() - origin) / step)) - 16, 0)
        high = max(int(1.5 * ((labels.max() - origin) / step)) + 16, 0)
        if high - low > MAX_LENGTH:
            raise ValueError(f"The dates span more than the limit of {MAX_LENGTH:,} steps.")
        grid = self.labels(np.arange(low, high + 1))
        return grid.searchsorted(labels, side="right") - 1 + low

    def _comparable(self, labels: pd.Index) -> pd.Index:
        """Return labels of the calendar's own type."""
        if self.kind == "integer":
            wanted, fits = "integers", labels.dtype.kind in "iu"
        elif self.kind == "elapsed":
            wanted, fits = "timedeltas", isinstance(labels, pd.TimedeltaIndex)
        elif self.kind == "period":
            if isinstance(labels, pd.DatetimeIndex):
                labels = labels.tz_localize(None).to_period(self.freq)
            wanted = f"periods of {self.freq.freqstr}"
            fits = isinstance(labels, pd.PeriodIndex) and labels.freq.base == self.freq.base
            labels = pd.PeriodIndex.from_ordinals(labels.asi8, freq=self.freq) if fits else labels
        else:
            wanted = "dates without a time zone" if self.tz is None else f"dates in {self.tz}"
            fits = isinstance(labels, pd.DatetimeIndex) and (
                self.tz is not None or labels.tz is None
            )
            if fits and self.tz is not None:
                convert = labels.tz_localize if labels.tz is None else labels.tz_convert
                labels = convert(self.tz)
        if not fits:
            raise TypeError(
                f"y is indexed by {wanted}, but these labels have type {labels.dtype}. "
                "Give fh, X and new data the same type of index as y."
            )
        return labels
