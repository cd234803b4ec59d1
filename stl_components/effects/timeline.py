"""The days that the steps of a batch cover."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray
from stl_components.core.calendar import DAY, Calendar, days_of, months_of

YEAR = 365.25
Resolution = Literal["undated", "hours", "days", "weeks", "months"]
MONDAY = 0
# Dates are looked up this far, which is as far as Python's own go.
_FIRST_DAY, _LAST_DAY = -718_000, 2_930_000


def weekdays(days: IntArray) -> IntArray:
    """Return the weekday, 0 for Monday, of days counted from 1970."""
    return (days + 3) % 7


def years_of(days: IntArray) -> IntArray:
    """Return the year of each day."""
    return months_of(days) // 12 + 1970


def step_days(calendar: Calendar | None) -> float:
    """Return the mean length of a step in days, or 0 if the steps are no dates."""
    if calendar is None or calendar.kind in ("integer", "elapsed"):
        return 0.0
    if calendar.kind == "month":
        return calendar.step * YEAR / 12
    if calendar.kind in ("clock", "wall"):
        return calendar.step / calendar.day_length
    if calendar.kind == "business":
        return calendar.step * 7 / calendar.weekmask.count("1")
    return _measured_step(calendar, str(calendar.freq))


@lru_cache(maxsize=64)
def _measured_step(calendar: Calendar, freq: str) -> float:
    """Calendars of periods are equal whatever their ``freq``, so it is part of the key."""
    near = np.diff(wall_seconds(calendar.labels(np.arange(13)))) / DAY
    # Enough steps to take in the nights and the weekends, where there are any.
    count = int(np.clip(14 / max(np.median(near), 1e-9), 12, 1e6))
    count = count if calendar.kind != "period" else 48 * (near[0] > 27) or 60
    seconds = wall_seconds(calendar.labels(np.array([0, count])))
    return float(seconds[1] - seconds[0]) / DAY / count


def resolution(days: float) -> Resolution:
    """Return how finely steps of this many days see the calendar."""
    if not 1 / DAY <= days < 360:
        return "undated"
    return "hours" if days < 0.99 else "days" if days < 1.9 else "weeks" if days < 29 else "months"


@dataclass(frozen=True, eq=False)
class Timeline:
    """Ascending steps, each with the first and the last day that it covers, and its hour."""

    positions: IntArray
    firsts: IntArray
    lasts: IntArray
    hours: IntArray

    @classmethod
    def of(cls, calendar: Calendar | None, positions: IntArray, days: float) -> Timeline:
        """Return the timeline of these positions, whose steps are ``days`` long."""
        kind = resolution(days)
        if calendar is None or kind == "undated":
            return cls(positions, *[np.zeros_like(positions)] * 3)
        labels = calendar.labels(positions)
        firsts, seconds = np.divmod(wall_seconds(labels), DAY)
        lasts = firsts
        if kind in ("weeks", "months") and isinstance(labels, pd.PeriodIndex):
            lasts = wall_seconds(calendar.labels(positions + 1)) // DAY - 1
        elif kind == "months":
            months, count = months_of(firsts), round(days * 12 / YEAR)
            # A label late in a month ends its period, and any other begins it.
            months = months - (count - 1) * (firsts - days_of(months, 1) > 20)
            firsts, lasts = days_of(months, 1), days_of(months + count, 1) - 1
        elif kind == "weeks":
            # pandas labels a week by its last day; SQL and ISO 8601 by its Monday.
            begins = days % 7 != 0 or weekdays(firsts[0]) == MONDAY
            firsts = firsts if begins else firsts - (round(days) - 1)
            lasts = firsts + (round(days) - 1)
        firsts, lasts = (np.clip(day, _FIRST_DAY, _LAST_DAY) for day in (firsts, lasts))
        return cls(positions, firsts, lasts, seconds // 3600)

    def days(self) -> IntArray:
        """Return every day that some step covers."""
        if (self.firsts == self.lasts).all():
            return np.unique(self.firsts)
        return np.unique(_ranges(self.firsts, self.lasts + 1))

    def days_of_year(self) -> IntArray:
        """Return where in a year of 365.25 days the middle of each step lies, from 0 to 365."""
        return (((self.firsts + self.lasts) / 2 + 0.25) % YEAR).astype(np.int64)

    def steps_on(self, days: IntArray) -> tuple[IntArray, IntArray]:
        """Return the steps that cover these days, and for each the number of its day."""
        low, high = np.searchsorted(self.lasts, days), np.searchsorted(self.firsts, days, "right")
        high = np.maximum(high, low)
        return _ranges(low, high), np.repeat(np.arange(len(days)), high - low)


def shared_positions(starts: IntArray, n: int) -> tuple[IntArray, IntArray]:
    """Return the positions that rows of n steps take up, and where among them each row begins."""
    if (starts == starts[0]).all():
        return starts[0] + np.arange(n), np.zeros(len(starts), dtype=np.int64)
    distinct = np.unique(starts)
    positions = _ranges(distinct, np.minimum(distinct + n, np.append(distinct[1:], 2**62)))
    return positions, np.searchsorted(positions, starts)


def _ranges(lows: IntArray, highs: IntArray) -> IntArray:
    counts = highs - lows
    return np.arange(counts.sum()) + np.repeat(lows - (np.cumsum(counts) - counts), counts)


def wall_seconds(labels: pd.Index) -> IntArray:
    """Return what the local clock shows, in seconds from 1970."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq("s", how="start").asi8
    return labels.tz_localize(None).to_numpy().astype("M8[s]").astype(np.int64)
