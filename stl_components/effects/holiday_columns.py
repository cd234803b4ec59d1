"""The effects of holidays.

The kinds are nested, so a holiday that was seen once or never leans on what all holidays do.
The penalties are where the search for each series' own begins.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stl_components.core.arrays import IntArray
from stl_components.effects.calendar_columns import WEEKDAYS
from stl_components.effects.columns import BOTH, FIXED, SINGLY, TOGETHER, Columns, OnDays
from stl_components.effects.holiday_dates import (
    LISTED,
    MOVED_AWAY,
    MOVED_HERE,
    OCCASION,
    SPELL,
    Holidays,
)
from stl_components.effects.timeline import Resolution, Timeline, weekdays

NEAR = (-3, -2, -1, 1, 2, 3)
# For longer steps: windows in days from the holiday, of which a step gets its share.
WINDOWS = {
    "weeks": {"": (0, 0), ", the week before": (-7, -1), ", the week after": (1, 7)},
    "months": {
        "": (0, 3),
        ", the three weeks before": (-21, -1),
        ", the weeks after": (4, 18),
    },
}


def day_name(name: str, offset: int) -> str:
    """Return the name of a day near a holiday."""
    days = f"{abs(offset)} day{'s' if abs(offset) > 1 else ''}"
    return f"{name}, {days} {'before' if offset < 0 else 'after'}" if offset else name


def holiday_names(holidays: Holidays) -> tuple[str, ...]:
    """Return the names that get columns of their own."""
    return tuple(sorted({day_name(name, offset) for _, name, _, offset in holidays.events}))


def holiday_columns(
    timeline: Timeline, fineness: Resolution, holidays: Holidays, names: tuple[str, ...]
) -> Iterator[Columns]:
    """Yield the kinds that suit the steps. A holiday that is not in ``names`` has no own."""
    days, called, kinds, offsets = holidays.table()
    numbers = {name: number for number, name in enumerate(names)}
    own = np.array([numbers.get(day_name(*n), -1) for n in zip(called, offsets, strict=True)], int)
    on = OnDays(timeline, "holidays")
    if fineness in ("hours", "days"):
        yield from _any_holiday(on, days, kinds, offsets, holidays.weekend, fineness == "hours")
        yield from _each_holiday(on, days, kinds, own, names, holidays.weekend)
    else:
        yield from _shares(on, days, kinds, own, names, holidays.weekend, fineness)


def _any_holiday(
    on: OnDays,
    days: IntArray,
    kinds: IntArray,
    offsets: IntArray,
    weekend: tuple[int, ...],
    by_hour: bool,
) -> Iterator[Columns]:
    off = np.unique(days[kinds < OCCASION])
    at_weekend = np.isin(weekdays(off), weekend)
    names = ["Any holiday, on a working day", "Any holiday, on a weekend"]
    yield on("any holiday", names, 0.02, SINGLY, off, at_weekend.astype(int))
    names = [f"Any holiday, on a {day}" for day in WEEKDAYS]
    yield on("any holiday by weekday", names, 2.0, TOGETHER, off, weekdays(off))
    moved = np.isin(kinds, (MOVED_HERE, MOVED_AWAY))
    names = ["A day off in lieu", "A holiday whose day off was moved"]
    working = ~np.isin(weekdays(days), weekend)
    yield on("moved holiday", names, 0.5, FIXED, days, kinds == MOVED_AWAY, moved & working)

    def free(days: IntArray) -> np.ndarray:
        return np.isin(days, off) | np.isin(weekdays(days), weekend)

    near = np.setdiff1d(off[~at_weekend, None] + np.array([-2, -1, 1, 2]), off)
    eve, morrow, rest = np.isin(near + 1, off), np.isin(near - 1, off), free(near)
    cases = {
        "A working day between a holiday and a weekend": ~rest & free(near - 1) & free(near + 1),
        "The working day before any holiday": ~rest & eve,
        "The working day after any holiday": ~rest & morrow,
        "The weekend before any holiday": rest & (eve | np.isin(near + 2, off) & free(near + 1)),
        "The weekend after any holiday": rest & (morrow | np.isin(near - 2, off) & free(near - 1)),
    }
    numbers, marks = np.arange(len(cases))[:, None], np.stack(list(cases.values()))
    yield on("near any holiday", list(cases), 1.0, FIXED, near, numbers, marks)
    listed = np.setdiff1d(days[(kinds == LISTED) & (offsets == 0)], off)
    yield on("any listed day", ["Any listed day"], 0.1, SINGLY, listed)
    if by_hour:
        names = [f"Any holiday, at {hour}:00" for hour in range(24)]
        whole = np.union1d(off[~at_weekend], listed)
        columns = on("any holiday by hour", names, 0.01, FIXED, whole)
        yield replace(columns, columns=on.timeline.hours[columns.steps])


def _each_holiday(
    on: OnDays,
    days: IntArray,
    kinds: IntArray,
    own: IntArray,
    names: tuple[str, ...],
    weekend: tuple[int, ...],
) -> Iterator[Columns]:
    # One name on one day counts once, and several on one day share it.
    _, first = np.unique(days * (len(names) + 1) + own, return_index=True)
    days, kinds, own = (values[first[own[first] >= 0]] for values in (days, kinds, own))
    _, which, counts = np.unique(2 * days + (kinds == SPELL), False, True, True)
    share, working = 1 / counts[which], ~np.isin(weekdays(days), weekend)
    yield on("holiday", names, 0.25, BOTH, days, own, share)
    yield on("holiday, in lieu", names, 1.0, BOTH, days, own, share * (kinds == MOVED_HERE))
    yield on("holiday, working", names, 1.0, TOGETHER, days, own, share * working)
    near, numbers = days[:, None] + NEAR, own[:, None] * len(NEAR) + np.arange(len(NEAR))
    marks = np.isin(kinds, (MOVED_HERE, LISTED, SPELL), invert=True)[:, None] * share[:, None]
    marks = marks * ~np.isin(near, days[kinds != SPELL])
    labels = [day_name(name, offset) for name in names for offset in NEAR]
    yield on("near a holiday", labels, 2.0, BOTH, near, numbers, marks)
    marks = marks * ~np.isin(weekdays(near), weekend)
    yield on("near a holiday, working", labels, 3.0, TOGETHER, near, numbers, marks)


def _shares(
    on: OnDays,
    days: IntArray,
    kinds: IntArray,
    own: IntArray,
    names: tuple[str, ...],
    weekend: tuple[int, ...],
    fineness: Resolution,
) -> Iterator[Columns]:
    off = np.unique(days[(kinds < OCCASION) & ~np.isin(weekdays(days), weekend)])
    make = on.unusual if fineness == "months" else on
    yield make("any holiday", ["Any holiday, on a working day"], 2.0, TOGETHER, off, 0, 1.0)
    # A holiday of several days is one event, from its first day. A spell is shared out by day.
    keys = days * (len(names) + 1) + own
    later = np.isin(keys - (len(names) + 1), keys) & (kinds != SPELL)
    kept = (own >= 0) & (kinds != MOVED_HERE) & ~later
    days, own, spell = days[kept, None], own[kept, None], kinds[kept, None] == SPELL
    for suffix, (first, last) in WINDOWS[fineness].items():
        offsets, labels = np.arange(first, last + 1), [name + suffix for name in names]
        shares = np.where(spell, (offsets == 0) / 30, 1 / len(offsets))
        yield make(f"holiday{suffix}", labels, 3.0, BOTH, days + offsets, own, shares)
