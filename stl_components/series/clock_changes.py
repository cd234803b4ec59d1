"""Changes of the local clock, and whether a daily pattern goes along with them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.calendar import Calendar, wall_clock
from stl_components.series.history import History
from stl_components.series.periods import steps_in_day

# The pattern of the weeks before a change is compared with the weeks after it.
WEEKS_BEFORE, WEEKS_AFTER = 3, 2
# One clock is clearly better if it wins by this many standard errors.
CLEAR = 3.0
# If so many days after a change favour neither clock, there is no pattern to move.
TELLING_DAYS = 7
# Every zone with summer time changes its clock within so many days.
DAYS_AHEAD = 370
BLOCK_VALUES = 1_000_000


def local_clock(calendar: Calendar, first: int, last: int) -> Calendar | None:
    """Return the same steps on the local clock, if it changes by whole steps.

    The changes are those between two positions, and in the year after.
    """
    day = steps_in_day(calendar)
    if calendar.kind != "clock" or calendar.tz is None or day is None or day == 1:
        return None
    shifts = _shifts(calendar, np.arange(first, last + DAYS_AHEAD * day, day))
    if not np.ptp(shifts) or np.ptp(shifts % calendar.step):
        return None
    phase = int(calendar.phase + shifts[0]) % calendar.step
    return replace(calendar, kind="wall", phase=phase, freq=None)


def follows_local_clock(history: History, series: IntArray, calendar: Calendar) -> Mask:
    """Return which of these series, all on one calendar in universal time, keep local time.

    People do, so that is assumed until the days after a change can tell.
    """
    day = steps_in_day(calendar)
    assert day is not None
    instances = history.layout.instance_of(series)
    starts, ends = history.starts[instances], history.ends[instances]
    gain, size, errors, count = np.zeros((4, len(series)))
    near = np.zeros(len(series), dtype=bool)
    for change, shift in _changes(calendar, int(starts.min()), int(ends.max()) + DAYS_AHEAD * day):
        near |= (starts < change) & (change <= ends + DAYS_AHEAD * day)
        positions = change + np.arange(-WEEKS_BEFORE * 7 * day, WEEKS_AFTER * 7 * day)
        across = np.flatnonzero((starts + day <= change) & (change <= ends))
        for rows in np.array_split(across, len(across) * len(positions) // BLOCK_VALUES + 1):
            if len(rows):
                found = _compare(history.at(series[rows], positions), day, shift)
                for total, part in zip((gain, size, errors, count), found, strict=True):
                    total[rows] += part
    margin = CLEAR * 2 * np.sqrt(size * by_row.ratio(errors, count))
    return near & np.where(count < TELLING_DAYS * day, gain >= -margin, gain > margin)


def _shifts(calendar: Calendar, positions: IntArray) -> IntArray:
    labels = calendar.labels(positions)
    return wall_clock(labels) - labels.asi8


def _changes(calendar: Calendar, first: int, last: int) -> list[tuple[int, int]]:
    """Return the first position after each change, and the steps by which the clock jumps."""
    day = calendar.day_length // calendar.step
    days = np.arange(first, last + day, day)
    changes = []
    for before in days[np.flatnonzero(np.diff(_shifts(calendar, days)))].tolist():
        jumps = np.diff(_shifts(calendar, before + np.arange(day + 1)))
        at = int(np.abs(jumps).argmax())
        changes.append((before + at + 1, int(jumps[at]) // calendar.step))
    return changes


def _compare(values: Array, day: int, shift: int) -> tuple[Array, Array, Array, Array]:
    """Forecast the days after a change by the pattern before it, on either clock.

    Return how much less the squared error is on the local clock, the squared distance between
    the two forecasts, the lesser squared error, and the number of points.
    """
    rows, cut = len(values), WEEKS_BEFORE * 7 * day
    before = _less_daily_mean(values[:, :cut], day)
    # Clocks change on Sundays, when people are late anyway, so each weekday has its own pattern.
    weekly, daily = (
        np.tile(_mean_or_nan(by_row.cycles(before, period)), WEEKS_AFTER * 7 * day // period)
        for period in (7 * day, day)
    )
    pattern = np.where(np.isnan(weekly), daily, weekly)
    universal, local = (values[:, cut:] - np.roll(pattern, -k, axis=1) for k in (0, shift))
    both = 0 * (universal + local)
    universal, local = (_less_daily_mean(errors + both, day) for errors in (universal, local))
    squares = [np.nansum(errors**2, axis=1) for errors in (universal, local, universal - local)]
    count = by_row.count(both).reshape(rows)
    return squares[0] - squares[1], squares[2], np.minimum(*squares[:2]), count


def _mean_or_nan(values: Array) -> Array:
    return np.where(by_row.count(values) > 0, by_row.mean(values), np.nan)


def _less_daily_mean(values: Array, day: int) -> Array:
    days = values.reshape(len(values), -1, day)
    return (days - by_row.mean(days)[..., None]).reshape(values.shape)
