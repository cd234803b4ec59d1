"""Dates that are not yet of pandas' type: text, date objects and arrow's time stamps."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from stl_components.series.coded_dates import FIRST_YEAR, LAST_YEAR

# The orders of a date's fields, after every separator has become one space.
ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y"),
    *("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y", "%Y"),
)
# Text with offsets from universal time: moments, or the local days of which they are midnight.
MOMENTS, LOCAL_DAYS = "moments", "local days"

_CLOCK = r"(?:t|\s)\s*(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[ap]m)?)$"
_OFFSET = r"(?<=:\d\d)(\.\d+)?\s*(z|utc|[+-]\d\d(?::?\d\d)?)$"
_MONTH = (
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|\w*ber)?\b"
)


def as_dates(values: Any, subject: str, order: str | None = None) -> tuple[Any, str | None]:
    """Return a column or an index as dates, or None if it holds anything else.

    The second result is how text was read. Passed as ``order`` with later text, it settles which
    of day and month comes first. ``subject`` names the values in an error.
    """
    if isinstance(values.dtype, pd.PeriodDtype | pd.DatetimeTZDtype):
        return pd.Index(values), order
    if values.dtype.kind == "M":
        return _from_arrow(values) if isinstance(values.dtype, pd.ArrowDtype) else pd.Index(
            values
        ), order
    if values.dtype.kind not in "OU":
        return None, order
    codes, distinct = pd.factorize(values)
    distinct = pd.Index(np.asarray(distinct, dtype=object), dtype=object, tupleize_cols=False)
    kind, dates = distinct.inferred_type, None
    if kind == "string":
        dates, order = _from_text(distinct, subject, order)
    elif kind in ("date", "datetime", "datetime64"):
        # Rows from SQL carry offsets, which change with summer time, in place of a zone.
        zones = {getattr(one, "tzinfo", None) for one in distinct}
        if len(zones) > 1 and None not in zones:
            dates, order = _from_text(distinct.map(str), subject, order)
        elif len(zones) == 1:
            dates = pd.to_datetime(distinct)
    elif kind == "period":
        dates = pd.PeriodIndex(distinct)
    if dates is None:
        return None, order
    return dates.take(codes, fill_value=pd.NaT).rename(values.name), order


def first_stray(values: pd.Series) -> Any:
    """Return the first value that is not a date, in a column of text that is mostly dates."""
    distinct = pd.Index(values.dropna().astype(str).unique(), dtype=object)
    days = _split(distinct)[0]
    failed = min((_parse(days, order).isna() for order in ORDERS), key=np.sum)
    return distinct[failed.argmax()] if 0 < failed.sum() <= len(distinct) / 2 else None


def _from_arrow(values: Any) -> pd.DatetimeIndex:
    kind = values.dtype.pyarrow_dtype
    if getattr(kind, "tz", None):
        return pd.DatetimeIndex(values.astype(pd.DatetimeTZDtype(kind.unit, kind.tz)))
    return pd.DatetimeIndex(values.astype(f"datetime64[{getattr(kind, 'unit', 's')}]"))


def _from_text(text: pd.Index, subject: str, known: str | None) -> tuple[Any, str | None]:
    first = _split(text[:1])[0][0]
    orders = [order for order in ORDERS if _fits(first, order)]
    if not orders:
        return None, known
    days, clocks, offsets = _split(text)
    readings = {order: _parse(days, order) for order in orders}
    readings = {order: dates for order, dates in readings.items() if not dates.hasnans}
    if not readings:
        return None, known
    order, _, zoned = (known or "").partition(",")
    if order not in readings:
        order, *others = readings
        if rivals := [other for other in others if not readings[other].equals(readings[order])]:
            _refuse(text, subject, readings[order], readings[rivals[0]], "%y" in order)
    dates = readings[order]
    if clocks.notna().any():
        codes, distinct = pd.factorize("2000-01-01 " + clocks.fillna("0:00"))
        times = pd.to_datetime(distinct, format="mixed", errors="coerce")
        if times.hasnans:
            return None, known
        dates = dates + (times - pd.Timestamp("2000-01-01"))[codes]
    if offsets.notna().any():
        if offsets.hasnans:
            raise ValueError(
                f"{subject} has times with an offset, such as {text[offsets.notna()][0]!r}, and "
                f"without, such as {text[offsets.isna()][0]!r}. Write all in one way."
            )
        zoned = zoned or (LOCAL_DAYS if (dates == dates.normalize()).all() else MOMENTS)
        dates = _at_offsets(dates, offsets) if zoned == MOMENTS else dates
    # Dates such as 01/01/2024 alone read the same in both ways, and settle nothing.
    settled = len(readings) == 1 or (known or "").startswith(order)
    return dates, f"{order if settled else ''},{zoned}"


def _at_offsets(dates: pd.DatetimeIndex, offsets: pd.Index) -> pd.DatetimeIndex:
    """Return the moments at their one offset or, if it changes, in universal time."""
    codes, distinct = pd.factorize(offsets.str.replace("utc|z", "+00:00", regex=True))
    zones = [pd.Timestamp(f"2000-01-01 00:00{offset}").tz for offset in distinct]
    if len(zones) == 1:
        return dates.tz_localize(zones[0])
    shifts = pd.to_timedelta([zone.utcoffset(None) for zone in zones])
    return (dates - shifts[codes]).tz_localize("UTC")


def _split(text: pd.Index) -> tuple[pd.Index, pd.Index, pd.Index]:
    """Return each date with its fields one space apart, its time of day and its offset."""
    rest = text.str.strip().str.lower()
    offsets = pd.Index(rest.str.extract(_OFFSET)[1], dtype=object)
    if offsets.notna().any():
        rest = rest.str.replace(_OFFSET, r"\1", regex=True)
    clocks = pd.Index(rest.str.extract(_CLOCK)[0], dtype=object)
    codes, days = pd.factorize(rest.str.replace(_CLOCK, "", regex=True))
    return pd.Index([_fields(day) for day in days], dtype=object)[codes], clocks, offsets


def _fields(day: str) -> str:
    if re.fullmatch(r"-?\d+\.\d", day):  # A number, not a month of a year.
        return ""
    day = re.sub(r"[\s./,-]+", " ", day).strip()
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", day):
        return " ".join(filter(None, found.groups()))
    if found := re.fullmatch(r"(?:(\d{4}) ?q([1-4])|q([1-4]) ?(\d{4}))", day):
        return f"{found[1] or found[4]} {3 * int(found[2] or found[3]) - 2}"
    if found := re.fullmatch(r"(\d{4}) ?w(\d\d?)", day):
        with suppress(ValueError):
            return f"{datetime.fromisocalendar(int(found[1]), int(found[2]), 1):%Y %m %d}"
    return re.sub(_MONTH, r"\1", re.sub(r"^(\d{4}) ?m(?=\d)", r"\1 ", day))


def _fits(day: str, order: str) -> bool:
    try:
        return FIRST_YEAR <= datetime.strptime(day, order).year <= LAST_YEAR
    except ValueError:
        return False


def _parse(days: pd.Index, order: str) -> pd.DatetimeIndex:
    dates = pd.to_datetime(days, format=order, errors="coerce")
    return dates.where((dates.year >= FIRST_YEAR) & (dates.year <= LAST_YEAR))


def _refuse(text: pd.Index, subject: str, one: Any, other: Any, short_year: bool) -> NoReturn:
    row = int(np.argmax(one != other))
    shown = [f"{dates[row].day} {dates[row]:%B %Y}" for dates in (one, other)]
    raise ValueError(
        f"{subject} reads as dates in two ways: {text[row]!r} may be {shown[0]} or {shown[1]}. "
        "Convert it with pd.to_datetime(..., dayfirst=True) if the day comes first, else with "
        f"{'dayfirst=False or yearfirst=True' if short_year else 'dayfirst=False'}."
    )
