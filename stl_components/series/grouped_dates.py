"""Recognise an index whose levels are the parts of a date, as ``groupby`` makes one."""

from __future__ import annotations

import warnings

import pandas as pd

from stl_components.errors import FallbackWarning
from stl_components.series.chunks import caller_level

FIRST_YEAR, LAST_YEAR = 1900, 2100
# What to write for the times, by the parts that the last levels hold.
CONVERSIONS = {
    "year, month and day": "pd.PeriodIndex(['%d-%02d-%02d' % r[-3:] for r in y.index], freq='D')",
    "year and quarter": "pd.PeriodIndex(['%dQ%d' % r[-2:] for r in y.index], freq='Q')",
    "year and month": "pd.PeriodIndex(['%d-%02d' % r[-2:] for r in y.index], freq='M')",
    "year and week": "[pd.Timestamp.fromisocalendar(*r[-2:], 1) for r in y.index]",
}


def warn_if_grouped_by_year(index: pd.Index) -> None:
    """Say that an index of years and months, or the like, is read as a panel of years."""
    if parts := _parts(index):
        warnings.warn(
            f"The index of y looks like {parts}, but only its last level is read as the time, so "
            "each year is forecast as a series of its own. Put one level of times in their "
            f"place: {CONVERSIONS[parts]}.",
            FallbackWarning,
            stacklevel=caller_level(),
        )


def _parts(index: pd.Index) -> str | None:
    if index.nlevels < 2 or any(level.dtype.kind not in "iu" for level in index.levels[-2:]):
        return None
    *_, inner, last = levels = index.remove_unused_levels().levels
    if not len(last) or last.min() < 1:
        return None
    high, name = last.max(), str(last.name).lower()
    if len(levels) > 2 and _are_years(levels[-3]) and inner.max() <= 12 and high <= 31:
        return "year, month and day"
    if not _are_years(inner):
        return None
    if high == 12 or (high < 12 and "month" in name):
        return "year and month"
    return {4: "year and quarter", 52: "year and week", 53: "year and week"}.get(high)


def _are_years(level: pd.Index) -> bool:
    if level.dtype.kind not in "iu":
        return False
    low, high = level.min(), level.max()
    return bool(FIRST_YEAR <= low < high <= LAST_YEAR and high - low < len(level))
