"""The effects that the dates alone give.

The penalties are where the search for each series' own begins. They were chosen on validation
windows of daily, weekly and monthly business data.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.calendar import (
    FIRST_BUSINESS_DAY,
    LAST_BUSINESS_DAY,
    MONTH_END,
    days_of,
    months_of,
)
from stl_components.effects.columns import BOTH, SINGLY, TOGETHER, USUAL_YEARS, Columns, OnDays
from stl_components.effects.holiday_dates import easter
from stl_components.effects.timeline import YEAR, Resolution, Timeline, weekdays, years_of

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DATES = tuple(f"{day} {month}" for month in MONTHS for day in range(1, 32))
# Many holidays fall on such days, or just beside one.
_PLACES = ("First", "Second", "Third", "Fourth", "Last")
NTH_WEEKDAYS = tuple(
    f"{p} {day} of {month}" for month in MONTHS for p in _PLACES for day in WEEKDAYS
)
EASTER_DAYS = {
    -48: "Carnival Monday",
    -47: "Shrove Tuesday",
    -46: "Ash Wednesday",
    -4: "Wednesday before Easter",
    -3: "Maundy Thursday",
    -2: "Good Friday",
    -1: "Easter Saturday",
    0: "Easter Sunday",
    1: "Easter Monday",
    2: "Tuesday after Easter",
    38: "Day before Ascension",
    39: "Ascension Day",
    40: "Day after Ascension",
    49: "Whit Sunday",
    50: "Whit Monday",
    60: "Corpus Christi",
}
# From 15 December to 6 January.
YEAR_END = np.r_[11 * 31 + 14 : 12 * 31, 0:6]
# Harmonics of the year, in bands that each get their own penalty.
BANDS = ((1, 2), (3, 5), (6, 11), (12, 18), (19, 26))
WAVE_PENALTY = {"hours": 0.5, "days": 1.0, "weeks": 0.01, "months": 0.1}


def calendar_columns(
    timeline: Timeline, fineness: Resolution, weekend: tuple[int, ...], taken: IntArray, year: bool
) -> Iterator[Columns]:
    """Yield the kinds that suit the steps. Days that are ``taken`` belong to a holiday."""
    on, days = OnDays(timeline, "calendar"), timeline.days()
    off = np.isin(weekdays(days), weekend)
    if fineness in ("hours", "days"):
        yield from _days_of_month(on, days, fineness)
        free = ~np.isin(days, taken)
        yield from _days_of_year(on, days[free], off[free], fineness)
        if year:
            yield _weekends_by_month(on, days[off])
        return
    if fineness == "months":
        yield from _trading_days(on, days, off)
    else:
        day = days - days_of(months_of(days), 1)
        names = [f"Days {first} to {min(first + 4, 31)} of the month" for first in range(1, 31, 5)]
        yield on("part of the month", names, 20.0, TOGETHER, days, np.minimum(day // 5, 5), 0.2)
    sundays = np.union1d(_easters(days), [easter(year) for year in USUAL_YEARS])
    make = on.unusual if fineness == "months" else on
    windows = {"Week before Easter": np.arange(-8, 0), "Easter": np.arange(-2, 2)}
    for name, offsets in windows.items():
        around = (sundays[:, None] + offsets).ravel()
        yield make(name.lower(), [name], 2.0, TOGETHER, around, 0, 1 / len(offsets))


def yearly_waves(days_per_step: float) -> tuple[Array, IntArray]:
    """Return cosines and sines over the days of the year, and the harmonic of each."""
    harmonics = np.arange(1, min(BANDS[-1][1], int(YEAR / days_per_step / 2 + 0.01)) + 1).repeat(2)
    turns = harmonics[:, None] * np.arange(366) / YEAR - np.arange(len(harmonics))[:, None] % 2 / 4
    return np.cos(2 * np.pi * turns), harmonics


def dates_of(days: IntArray) -> IntArray:
    """Return the number of each day in ``DATES``."""
    months = months_of(days)
    return months % 12 * 31 + days - days_of(months, 1)


def _days_of_month(on: OnDays, days: IntArray, fineness: Resolution) -> Iterator[Columns]:
    months = months_of(days)
    names = [f"Day {day} of the month" for day in range(1, 32)]
    penalty, rule = (30.0, BOTH) if fineness == "days" else (np.inf, SINGLY)
    yield on("day of the month", names, penalty, rule, days, days - days_of(months, 1))
    ends = {
        "Last day of the month": MONTH_END,
        "Last working day of the month": LAST_BUSINESS_DAY,
        "First working day of the month": FIRST_BUSINESS_DAY,
    }
    months = np.unique(months)
    each = np.stack([days_of(months, day) for day in ends.values()], axis=1)
    yield on("end of the month", list(ends), penalty, rule, each, np.arange(len(ends)))


def _days_of_year(on: OnDays, days: IntArray, off: Mask, fineness: Resolution) -> Iterator[Columns]:
    dates, months = dates_of(days), months_of(days)
    yield on("date", DATES, np.inf, SINGLY, days, dates)
    if fineness == "days":
        places = np.full(len(DATES), -1)
        places[YEAR_END] = np.arange(len(YEAR_END))
        names, inside = [DATES[date] for date in YEAR_END], places[dates] >= 0
        yield on("year end", names, 1.0, TOGETHER, days, places[dates], inside)
        yield on("year end, working", names, 1.0, TOGETHER, days, places[dates], inside & ~off)
    first = months % 12 * 35 + weekdays(days)
    week, last = dates % 31 // 7, days_of(months, MONTH_END) - days < 7
    cells, marks = np.stack([first + 7 * week, first + 28]), np.stack([week < 4, last])
    yield on("weekday of a month", NTH_WEEKDAYS, np.inf, SINGLY, days, cells, marks)
    around = _easters(days)[:, None] + np.array(list(EASTER_DAYS))
    names, numbers = list(EASTER_DAYS.values()), np.arange(len(EASTER_DAYS))
    yield on("day of Easter", names, np.inf, SINGLY, around, numbers, np.isin(around, days))


def _weekends_by_month(on: OnDays, days: IntArray) -> Columns:
    """Let weekends have their own yearly curve, which is straight between the months' middles."""
    place = days % YEAR / YEAR * 12 - 0.5
    month = np.floor(place).astype(np.int64)
    cells, shares = np.stack([month, month + 1]) % 12, np.stack([month + 1 - place, place - month])
    names = [f"Weekends in {month}" for month in MONTHS]
    return on("weekends by month", names, 6.0, TOGETHER, days, cells, shares)


def _trading_days(on: OnDays, days: IntArray, off: Mask) -> Iterator[Columns]:
    """Yield columns that count the kinds of day in a period, less their usual share of it."""
    working = np.where(off, -5 / 7, 2 / 7)
    yield on("working days", ["One more working day"], 3.0, TOGETHER, days, 0, working)
    numbers, names = np.arange(7)[:, None], [f"One more {day}" for day in WEEKDAYS]
    each = (weekdays(days) == numbers) - 1 / 7
    yield on("trading days", names, 10.0, TOGETHER, days, numbers, each)
    february = days_of(12 * (np.union1d(years_of(days), USUAL_YEARS) - 1970) + 1, MONTH_END)
    leap = february[dates_of(february) == DATES.index("29 February")]
    yield on.unusual("leap year", ["29 February"], 2.0, TOGETHER, leap, 0, 1.0)


def _easters(days: IntArray) -> IntArray:
    return np.array([easter(year) for year in np.unique(years_of(days)).tolist()], dtype=np.int64)
