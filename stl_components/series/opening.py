"""Opening hours: the times of the week that never, or almost never, have a row."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from stl_components.core.arrays import IntArray, Mask, Periods
from stl_components.core.calendar import Calendar
from stl_components.series.clock_changes import local_clock
from stl_components.series.history import History
from stl_components.series.periods import steps_in_day
from stl_components.series.rows import runs

# A closed time has a value in at most this share of the weeks. Rows of NaN alone close nothing,
# so it also has no row in at least the other share.
MAX_OPEN_SHARE = 0.1
MIN_ABSENT_SHARE = 1 / 3
# A time must have come round this often, and chance must explain its gaps less often than this.
MIN_OCCURRENCES = 3
MAX_CHANCE = 0.01
# A time with a value in each of its latest weeks has opened, whatever it was before.
LATEST_WEEKS = 2
# The week of a calendar starts on Thursday, as 1970 did.
_WEEKEND = slice(2, 4)


def find_openings(history: History) -> dict[Calendar, IntArray]:
    """Return calendars of open times, each with the instances that keep to it."""
    layout = history.layout
    if history.present.all():
        return {}
    lengths = np.diff(history.bounds)
    absent = lengths - np.add.reduceat(history.present, history.bounds[:-1], dtype=np.int64)
    found: dict[Calendar, list[int]] = {}
    for number, calendar in enumerate(layout.calendars):
        if (day := steps_in_day(calendar)) is None:
            continue
        enough = np.maximum(MIN_ABSENT_SHARE * (lengths // (7 * day)), 2)
        instances = np.flatnonzero((layout.which == number) & (absent >= enough))
        if not len(instances):
            continue
        positions = runs(history.starts[instances], lengths[instances])
        clocks = [(calendar, positions)]
        if local := local_clock(calendar, int(positions.min()), int(positions.max())):
            clocks.insert(0, (local, local.steps_of(calendar, positions)))
        ends = np.cumsum(lengths[instances])
        for i, end in zip(instances.tolist(), ends.tolist(), strict=True):
            slots = slice(history.bounds[i], history.bounds[i + 1])
            rows = history.present[slots], np.asarray(~np.isnan(history.values[slots]).all(axis=1))
            masks = [_open_times(at[end - lengths[i] : end], *rows, day) for _, at in clocks]
            # Hours that are read on the wrong clock seem longer.
            best = int(np.argmin([mask.sum() for mask in masks]))
            if not masks[best].all():
                found.setdefault(clocks[best][0].open_at(masks[best]), []).append(i)
    return {calendar: np.array(instances) for calendar, instances in found.items()}


@lru_cache(maxsize=256)
def counted_by(opening: Calendar, periods: Periods) -> Calendar | None:
    """Return the open times that these periods count, or None if they count the clock.

    Where some days are shorter, a period of one day counts the times of the longest.
    """
    assert opening.clock is not None
    week = opening.open_mask.reshape(7, -1)
    day = week.shape[1]
    if not periods or all(p == day or p % (7 * day) == 0 or p > 300 * day for p in periods):
        return None
    times, days = week.sum(axis=0) > 0, week.sum(axis=1) > 0
    for mask in (week, days[:, None] & times):
        counts = set(mask.sum(axis=1)[days].tolist())
        fits = (counts == {period} or period % mask.sum() == 0 for period in periods)
        if any(fits) and not mask.all():
            return opening.clock.open_at(mask.ravel())
    return None


def day_and_week(opening: Calendar) -> Periods | None:
    """Return the open steps of a day and of a week, as if every open day were the longest."""
    week = opening.open_mask.reshape(7, -1)
    times, days = int(week.any(axis=0).sum()), int(week.any(axis=1).sum())
    return (times, times * days) if times > 1 and days > 1 else None


def _open_times(positions: IntArray, present: Mask, observed: Mask, day: int) -> Mask:
    """Return which steps of the week are open."""
    week = 7 * day
    places = positions % week
    seen, rows, values = (
        np.bincount(places[chosen], minlength=week).reshape(7, day)
        for chosen in (slice(None), present, observed)
    )
    latest = slice(-LATEST_WEEKS * week, None)
    opened = np.bincount(places[latest][observed[latest]], minlength=week) >= LATEST_WEEKS
    rare = (values <= MAX_OPEN_SHARE * seen) & (seen - rows >= MIN_ABSENT_SHARE * seen)
    rare &= ~opened.reshape(7, day)
    if not (rare & (seen > 0)).any() or 2 * rows[~rare].sum() <= seen[~rare].sum():
        return np.ones(week, dtype=bool)

    def beyond_chance(occurrences: IntArray, among: Mask) -> Mask:
        gaps = 1 - rows[among].sum() / max(seen[among].sum(), 1)
        return occurrences.size * gaps**occurrences < MAX_CHANCE

    # A time of day, or a whole day, has more evidence than one step of the week has.
    days, times = np.asarray(rare.all(axis=1)), np.asarray(rare.all(axis=0))
    count = seen[~days].sum(axis=0)
    times &= (count >= MIN_OCCURRENCES) & beyond_chance(count, ~days[:, None] & ~times)
    # An outage may last all day, so a day counts once. One empty weekend is enough.
    count, weekend = seen.max(axis=1), day > 1 and days[_WEEKEND].all() and seen[_WEEKEND].all()
    days &= (count >= MIN_OCCURRENCES) & beyond_chance(count, ~days[:, None] & ~times)
    days[_WEEKEND] |= weekend
    closed = days[:, None] | times
    # What is left are short days. Among many steps with chance gaps, the unlucky look the same.
    unlikely = beyond_chance(seen, ~closed & ~rare) & (seen >= MIN_OCCURRENCES - times.any())
    clear = (rows == seen)[~rare].mean() > 0.5 or MAX_OPEN_SHARE * seen.min() >= 1
    return ~(closed | (rare & unlikely & clear)).ravel()
