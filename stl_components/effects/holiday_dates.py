"""The argument ``holidays``, as named days."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray
from stl_components.saving import saved

# What a named day is. A day off may have been moved away from its holiday, which keeps its name.
DAY_OFF, MOVED_HERE, MOVED_AWAY, OCCASION, LISTED, SPELL = range(6)
WEEKEND: tuple[int, ...] = (5, 6)
RAMADAN_DAYS = 29
MAX_WINDOW = 366
_REMARK = re.compile(r" \((observed|estimated|observed, estimated|substituted from [^)]*)\)")
_ADVICE = (
    "Pass a code such as 'US', 'GB-ENG' or 'NYSE', an object of the holidays package, a frame "
    "with the columns 'holiday' and 'ds', a list of these, or a dict of them by series."
)

# A day counted from 1970, its name, its kind, and how many days it lies after the named date.
Event = tuple[int, str, int, int]


@saved("effects.region")
@dataclass(frozen=True)
class Region:
    """A country, a part of one, or a market, as the holidays package knows it."""

    code: str
    subdivision: str | None = None
    categories: tuple[str, ...] | None = None
    observed: bool = True

    def calendar(self, years: range) -> Any:
        """Return the package's object for these years, with English names."""
        import holidays

        options: dict[str, Any] = {
            "subdiv": self.subdivision,
            "years": years,
            "observed": self.observed,
        }
        options |= {"categories": self.categories} if self.categories else {}
        return getattr(holidays, self.code)(language="en_US", **options)


@saved("effects.holidays")
@dataclass(frozen=True)
class Holidays:
    """Regions, whose days are looked up, and events, whose days are known.

    A fitted model keeps the events of some ``years``, so that its forecasts do not change with
    the version of the holidays package. Only other years are looked up again.
    """

    regions: tuple[Region, ...] = ()
    events: tuple[Event, ...] = ()
    weekend: tuple[int, ...] = WEEKEND
    years: tuple[int, int] = (0, 0)

    def with_years(self, first: int, last: int) -> Holidays:
        """Return the holidays with the events of these years too."""
        low, high = self.years
        if not self.regions or low <= first <= last < high:
            return self
        wanted = range(min(first, low or first), max(last + 1, high))
        years = [year for year in wanted if not low <= year < high]
        found = {e for region in self.regions for year in years for e in _of_year(region, year)}
        events = tuple(sorted(found.union(self.events)))
        return Holidays(self.regions, events, self.weekend, (wanted.start, wanted.stop))

    def table(self) -> tuple[IntArray, list[str], IntArray, IntArray]:
        """Return the events' days, names, kinds and offsets."""
        days, names, kinds, offsets = list(zip(*self.events, strict=True)) or [()] * 4
        return np.array(days, int), list(names), np.array(kinds, int), np.array(offsets, int)


def is_by_series(argument: Any) -> bool:
    """Whether the argument is a dict of holidays by series."""
    return isinstance(argument, Mapping) and not _is_calendar(argument)


def read_holidays(argument: Any) -> Holidays | None:
    """Return the holidays of one series, or refuse what names none."""
    if argument is None:
        return None
    regions: list[Region] = []
    events: set[Event] = set()
    for one in argument if isinstance(argument, list | tuple) else [argument]:
        if isinstance(one, str):
            regions.append(_region(one))
        elif _is_calendar(one):
            _read_calendar(one, regions, events)
        elif hasattr(one, "columns"):
            events.update(_listed(one))
        else:
            raise TypeError(f"holidays cannot be {one!r}. {_ADVICE}")
    weekend = _weekend(regions[0]) if regions else WEEKEND
    return Holidays(tuple(dict.fromkeys(regions)), tuple(sorted(events)), weekend)


def _is_calendar(value: Any) -> bool:
    return any(kind.__name__ == "HolidayBase" for kind in type(value).__mro__)


def _read_calendar(given: Any, regions: list[Region], events: set[Event]) -> None:
    """Take an object of the package by its settings, and any days of the user's own as given."""
    import holidays

    parts = getattr(given, "holidays", None) or [given]  # A sum of calendars has its parts there.
    known: set[date] = set()
    for part in parts:
        code = getattr(part, "country", None) or getattr(part, "market", None)
        if isinstance(code, str) and type(part).__module__.startswith("holidays."):
            categories = tuple(sorted(part.categories))
            regions.append(Region(code, part.subdiv, categories, bool(part.observed)))
            known |= set(regions[-1].calendar(given.years))
        elif type(part) is not holidays.HolidayBase:  # The user's own rules.
            own = type(part)(subdiv=part.subdiv, years=range(1970, 2100), observed=part.observed)
            events.update(_days_off(own))
    events.update(event for event in _days_off(given) if _date(event[0]) not in known)


@lru_cache(maxsize=256)
def _region(code: str) -> Region:
    import holidays

    places = holidays.list_supported_countries() | holidays.list_supported_financial()
    place, _, part = code.strip().partition("-")
    parts = {known.upper(): known for known in places.get(place.upper(), ())}
    if place.upper() in places and (not part or part.upper() in parts):
        return Region(place.upper(), parts.get(part.upper()))
    if code.strip()[:1].isdigit():
        raise ValueError(
            f"holidays has {code!r}, which is no code. For dates of your own, pass "
            "pd.DataFrame({'holiday': 'name', 'ds': dates})."
        )
    if place.upper() in places:
        valid = [f"{place.upper()}-{known}" for known in parts.values()] or [place.upper()]
        close = difflib.get_close_matches(code.upper(), valid, 5, 0.0)
    else:
        from holidays.registry import COUNTRIES

        named = {entry[0].upper(): entry[1] for entry in COUNTRIES.values()}
        named |= {known: known for known in places}
        found = difflib.get_close_matches(place.upper().replace(" ", ""), named, 5, 0.0)
        close = list(dict.fromkeys(named[name] for name in found))
    raise ValueError(
        f"holidays has the unknown code {code!r}. The nearest are {', '.join(map(repr, close))}; "
        "holidays.list_supported_countries() has them all."
    )


@lru_cache(maxsize=256)
def _weekend(region: Region) -> tuple[int, ...]:
    return tuple(sorted(region.calendar(range(2020, 2021)).weekend))


@lru_cache(maxsize=8192)
def _of_year(region: Region, year: int) -> tuple[Event, ...]:
    if not 1900 <= year <= 2200:
        return ()
    found = region.calendar(range(year, year + 1))
    events = [event for event in _days_off(found) if _date(event[0]).year == year]
    return (*events, *_occasions(events, year, region)) if events else ()


def _days_off(calendar: Any) -> list[Event]:
    named = [
        (_day(when), _REMARK.sub("", name), "observed" in name)
        for when, names in list(calendar.items())
        for name in names.split("; ")
    ]
    moved = [(day, name) for day, name, observed in named if observed]

    def kind(day: int, name: str, observed: bool) -> int:
        away = any(name == other and abs(day - there) < 7 for there, other in moved)
        return MOVED_HERE if observed else MOVED_AWAY if away else DAY_OFF

    return [(day, name, kind(day, name, observed), 0) for day, name, observed in named]


def _occasions(days_off: list[Event], year: int, region: Region) -> Iterator[Event]:
    """Yield the days that matter to shops, although nobody gets them off."""
    taken = {event[0] for event in days_off}
    black_friday = _nth(year, 11, 3, 4) + 1
    days = {"Black Friday": black_friday, "Cyber Monday": black_friday + 3}
    if _day(date(year, 12, 25)) in taken:
        days |= {
            "Christmas Eve": _day(date(year, 12, 24)),
            "New Year's Eve": _day(date(year, 12, 31)),
        }
        days |= {"Easter Sunday": easter(year), "Valentine's Day": _day(date(year, 2, 14))}
    if region.code in ("US", "USA", "CA", "CAN"):
        days |= {"Mother's Day": _nth(year, 5, 6, 2), "Halloween": _day(date(year, 10, 31))}
    for name, day in days.items():
        if day not in taken or name == "Black Friday":
            yield day, name, OCCASION, 0
    feasts = {d for d, name, kind, _ in days_off if "Eid al-Fitr" in name and kind != MOVED_HERE}
    for feast in feasts:
        if feasts.isdisjoint(range(feast - 7, feast)):
            yield from ((feast - k, "Ramadan", SPELL, 0) for k in range(1, RAMADAN_DAYS + 1))


def easter(year: int) -> int:
    """Return Western Easter Sunday, counted from 1970."""
    from dateutil.easter import easter as sunday

    return _day(sunday(year))


def _listed(frame: Any) -> Iterator[Event]:
    """Yield the days of a frame in Prophet's form."""
    if lacking := [name for name in ("holiday", "ds") if name not in frame.columns]:
        raise ValueError(f"The frame of holidays lacks the columns {lacking}. {_ADVICE}")
    table = pd.DataFrame({name: list(frame[name]) for name in frame.columns})
    try:
        stamps = pd.DatetimeIndex(pd.to_datetime(table["ds"])).tz_localize(None)
    except (ValueError, TypeError) as error:
        raise ValueError(f"The column 'ds' of holidays must hold dates: {error}") from error
    if stamps.hasnans or table["holiday"].isna().any() or table["ds"].dtype.kind in "iu":
        raise ValueError("Every row of holidays needs a date in 'ds' and a name in 'holiday'.")
    windows = table.reindex(columns=["lower_window", "upper_window"]).astype(float).fillna(0)
    for stamp, name, (low, high) in zip(stamps, table["holiday"], windows.to_numpy(), strict=True):
        if not -MAX_WINDOW <= low <= 0 <= high <= MAX_WINDOW:
            raise ValueError(
                f"The holiday {name!r} has the window {low:g} to {high:g}. lower_window counts "
                f"from -{MAX_WINDOW} to 0 days, and upper_window from 0 to {MAX_WINDOW}."
            )
        for offset in range(int(low), int(high) + 1):
            yield _day(stamp.date()) + offset, str(name), LISTED, offset


def _nth(year: int, month: int, weekday: int, n: int) -> int:
    first = date(year, month, 1)
    return _day(first) + (weekday - first.weekday()) % 7 + 7 * (n - 1)


def _day(when: date) -> int:
    return when.toordinal() - date(1970, 1, 1).toordinal()


def _date(day: int) -> date:
    return date.fromordinal(day + date(1970, 1, 1).toordinal())
