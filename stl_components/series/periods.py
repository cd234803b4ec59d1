"""Which seasons a series has: from ``sp``, from its index, or from its values."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas import offsets

from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Note
from stl_components.core.calendar import DAY, PER_SECOND, Calendar, month_rule
from stl_components.limits import MAX_LENGTH
from stl_components.series.detection import detect

Resolved = tuple[Periods, tuple[Note, ...]]

YEAR = 365.25
MAX_SEASONS = 16
# A regression on the dates can tell the year from the trend in this many cycles.
SHORT_YEAR_CYCLES = 1.75
# A period this close to the year, such as 52 weeks or 260 business days, stands for it.
YEAR_TOLERANCE = 0.02


def check_sp(sp: Any) -> Periods | Literal["auto"]:
    """Return ``"auto"``, or the periods above 1, ascending, with whole ones as ``int``."""
    if sp is None:
        return ()
    if isinstance(sp, str) and sp == "auto":
        return "auto"
    several = isinstance(sp, list | tuple | set | range | np.ndarray | pd.Index | pd.Series)
    given = (np.ravel(sp).tolist() if isinstance(sp, np.ndarray) else sp) if several else [sp]
    if len(given) > MAX_SEASONS:
        raise ValueError(f"sp has {len(given):,} periods, above the limit of {MAX_SEASONS}.")
    advice = "Pass a number of steps such as 12, a list such as [24, 168], 1 for none, or 'auto'."
    for period in given:
        if isinstance(period, bool) or not isinstance(period, Real):
            error = ValueError if isinstance(period, str) else TypeError
            raise error(f"sp cannot be {sp!r}. {advice}")
        if not (period == 1 or 2 <= float(period) <= MAX_LENGTH):
            raise ValueError(
                f"sp cannot be {sp!r}: a season lasts from 2 to {MAX_LENGTH:,} steps. {advice}"
            )
    return _tidy(*(float(period) for period in given))


def index_periods(calendar: Calendar) -> Periods | None:
    """Return the seasons that the index suggests, or None where it says nothing."""
    if calendar.kind == "open":
        days = calendar.open_mask.reshape(7, -1).sum(axis=1)
        return _tidy(days.max() * (np.ptp(days[days > 0]) == 0), days.sum())
    if calendar.kind == "integer":
        return None
    if calendar.kind == "month":
        return _monthly(calendar.step)
    if calendar.kind == "business":
        return _tidy(calendar.weekmask.count("1")) if calendar.step == 1 else None
    if calendar.kind in ("clock", "wall", "elapsed"):
        return _timed(calendar.step / PER_SECOND[calendar.unit])
    freq = calendar.freq
    count = calendar.step if calendar.kind == "period" else freq.n
    if rule := month_rule(freq):
        return _monthly(rule[1] * count)
    if isinstance(freq, offsets.Day | offsets.Week):
        return _timed(count * DAY * (7 if isinstance(freq, offsets.Week) else 1))
    if isinstance(freq, offsets.Tick):
        return _timed(count * freq.base.nanos / 1e9)
    return _by_rule(freq) if count == 1 else None


def steps_in_day(calendar: Calendar) -> int | None:
    """Return how many steps make a day, if dates lie from a minute to a day apart and fill it."""
    if calendar.kind not in ("clock", "wall", "period"):
        return None
    day = (steps_in_year(calendar) or 0) / YEAR
    return round(day) if 1 <= round(day) <= 1440 and abs(day - round(day)) < 1e-9 else None


def steps_in_year(calendar: Calendar) -> float | None:
    """Return how many steps make a year, or None if the labels are no dates."""
    if calendar.kind == "open":
        return YEAR / 7 * calendar.opening.count("1")
    if calendar.kind == "month":
        return 12 / calendar.step
    if calendar.kind == "business":
        return YEAR * calendar.weekmask.count("1") / 7 / calendar.step
    if calendar.kind in ("clock", "wall"):
        return YEAR * calendar.day_length / calendar.step
    if calendar.kind in ("integer", "elapsed"):
        return None
    freq = calendar.freq
    count = calendar.step if calendar.kind == "period" else freq.n
    if rule := month_rule(freq):
        return 12 / (rule[1] * count)
    if isinstance(freq, offsets.Day | offsets.Week):
        return YEAR / count / (7 if isinstance(freq, offsets.Week) else 1)
    if isinstance(freq, offsets.Tick):
        return YEAR * DAY * 1e9 / (count * freq.base.nanos)
    periods = _by_rule(freq)
    if not periods:
        return None
    weekly = isinstance(freq, offsets.BusinessDay | offsets.BusinessHour)
    return periods[-1] * (YEAR / 7 if weekly else 1) / count


def resolve(
    sp: Periods | Literal["auto"], calendar: Calendar, n: int, short_year: bool = False
) -> Resolved | None:
    """Return the periods of n points and notes on them, or None if only the values can tell.

    With ``short_year``, a year that is the only period needs fewer than two cycles.
    """
    suggested = index_periods(calendar) if sp == "auto" else sp
    if suggested is None:
        return None
    if short_year and suggested and _is_short_year(suggested, calendar, n):
        return _from_index(suggested, np.inf) if sp == "auto" else (suggested, ())
    if sp != "auto":
        return _explicit(suggested, n)
    return _from_index(suggested, n, " open steps" if calendar.kind == "open" else "")


def detected(values: Array) -> Iterator[tuple[Resolved, IntArray]]:
    """Yield the periods that rows of one length show, with those rows."""
    found, inverse = np.unique(detect(values), axis=0, return_inverse=True)
    for number, row in enumerate(found):
        periods = _tidy(*row)
        text = f"a cycle of {_listed(periods)} steps" if periods else "no regular cycle"
        note = Note(f"sp='auto': the index suggests no season, and the data show {text}.")
        yield (periods, (note,)), np.flatnonzero(inverse.ravel() == number)


def _is_short_year(periods: Periods, calendar: Calendar, n: int) -> bool:
    if len(periods) > 1 or not SHORT_YEAR_CYCLES * periods[0] <= n <= 2 * periods[0]:
        return False
    year = steps_in_year(calendar)
    return year is not None and abs(periods[0] / year - 1) <= YEAR_TOLERANCE


def _explicit(periods: Periods, n: int) -> tuple[Periods, tuple[Note, ...]]:
    texts = [
        f"y has fewer than two full cycles of period {period:g}, so that season is left out. "
        f"It needs {int(np.ceil(2 * period))} points."
        if n < 2 * period
        else f"y has only two full cycles of period {period:g}. The season is kept, but it "
        "absorbs much of the noise, so intervals may be too narrow."
        for period in periods
        if n <= 2 * period
    ]
    kept = tuple(period for period in periods if n >= 2 * period)
    return kept, tuple(Note(text, "ShortSeriesWarning") for text in texts)


def _from_index(suggested: Periods, n: float, unit: str = "") -> tuple[Periods, tuple[Note, ...]]:
    kept = tuple(period for period in suggested if n > 2 * period)
    if not suggested:
        return (), (Note("sp='auto': data a year or more apart have no season."),)
    if not kept:
        text = (
            f"sp='auto': the index suggests a period of {_listed(suggested)}{unit}, but y has no "
            "more than two full cycles, so no season is fitted."
        )
        return (), (Note(text, "ShortSeriesWarning"),)
    text = f"sp='auto' chose {_listed(kept)}{unit} from the frequency of the index."
    if dropped := suggested[len(kept) :]:
        text += f" Period {_listed(dropped)} needs more than two full cycles."
    return kept, (Note(text),)


def _monthly(months: int) -> Periods | None:
    if months % 12 == 0:
        return ()
    return _tidy(12 / months) if 12 % months == 0 else None


def _timed(seconds: float) -> Periods | None:
    if seconds == DAY:
        return (7, YEAR)
    if seconds in (7 * DAY, 14 * DAY, 28 * DAY):
        return (round(YEAR * DAY / seconds, 2),)
    if seconds >= 60 and DAY % seconds == 0:
        return _tidy(DAY / seconds, 7 * DAY / seconds)
    return None


def _by_rule(freq: Any) -> Periods | None:
    """Return the seasons of offsets that follow a rule rather than a fixed step."""
    if isinstance(freq, offsets.SemiMonthBegin | offsets.SemiMonthEnd):
        return (24,)
    monthly = offsets.WeekOfMonth | offsets.LastWeekOfMonth
    if isinstance(freq, monthly | offsets.CBMonthBegin | offsets.CBMonthEnd):
        return (12,)
    if isinstance(freq, offsets.FY5253Quarter):
        return (4,)
    if isinstance(freq, offsets.FY5253 | offsets.Easter):
        return ()
    if not isinstance(freq, offsets.BusinessDay | offsets.BusinessHour):
        return None
    days = 5 if freq.calendar is None else int(freq.calendar.weekmask.sum())
    if isinstance(freq, offsets.BusinessDay):
        return _tidy(days)
    hours = sum(
        (end.hour - start.hour + (end.minute - start.minute) / 60) % 24
        for start, end in zip(freq.start, freq.end, strict=True)
    )
    return _tidy(hours, hours * days)


def _tidy(*periods: float) -> Periods:
    distinct = sorted({float(period) for period in periods if period >= 2})
    return tuple(int(period) if period.is_integer() else period for period in distinct)


def _listed(periods: Periods) -> str:
    return " and ".join(f"{period:g}" for period in periods)
