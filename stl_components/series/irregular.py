"""Errors for time stamps that are on no regular grid, with advice that fits their usual step."""

from __future__ import annotations

import numpy as np
import pandas as pd

from stl_components.core.calendar import DAY, PER_SECOND, wall_clock
from stl_components.series.periods import YEAR

# The steps that data usually have, in seconds, by their names in pandas.
STEPS = {
    **{f"{n}ms": n / 1000 for n in (1, 10, 20, 50, 100, 200, 250, 500)},
    **{f"{n}s": n for n in (1, 2, 5, 10, 15, 20, 30)},
    **{f"{n}min": 60 * n for n in (1, 2, 3, 5, 6, 10, 15, 20, 30)},
    **{f"{n}h": 3600 * n for n in (1, 2, 3, 4, 6, 8, 12)},
    "D": DAY,
    "W": 7 * DAY,
    "MS": YEAR * DAY / 12,
    "QS": YEAR * DAY / 4,
    "YS": YEAR * DAY,
}
# Stamps that are this share of a step from the grid are late or early. Others are events.
MAX_JITTER = 0.25


def retail_periods(labels: pd.Index) -> str | None:
    """Return the error for periods of whole weeks that differ by one, as in a 4-4-5 calendar."""
    weeks = np.diff(_seconds(labels)) / (7 * DAY)
    if set(weeks.tolist()) not in ({4, 5}, {4, 5, 6}, {13, 14}):
        return None
    count = round(YEAR / 7 / weeks.mean())
    return (
        f"The time stamps of y are irregular: {weeks.min():.0f} or {weeks.max():.0f} weeks apart, "
        "as in a 4-4-5 retail calendar, whose next dates cannot be known. Count the rows as "
        f"steps, with y.reset_index(drop=True) and sp={4 if weeks.min() == 13 else max(count, 12)}."
    )


def stray_row(labels: pd.Index, row: int, panel: bool) -> str:
    """Return the error for one of a few rows that are off the grid."""
    fix = _rounding(labels, panel) or "Drop or correct that row"
    return (
        f"y has a row at {labels[row]}, off the regular steps of its other rows. {fix}, or "
        f"resample {_resampling(labels, panel)}."
    )


def irregular(labels: pd.Index, panel: bool) -> str:
    """Return the error for stamps of which most are off any grid."""
    resampling = _resampling(labels, panel)
    fix = f"Resample {resampling}, or count the rows as steps with y.reset_index(drop=True)"
    if rounding := _rounding(labels, panel):
        fix = f"They are about {_usual_step(labels)} apart. {rounding}, or resample {resampling}"
    return (
        f"The time stamps of y are irregular, starting with {labels[0]}, {labels[1]} and "
        f"{labels[2]}. {fix}."
    )


def _seconds(labels: pd.Index) -> np.ndarray:
    ticks = wall_clock(labels) if isinstance(labels, pd.DatetimeIndex) else labels.asi8
    return np.asarray(ticks / PER_SECOND[labels.unit])


def _is_timed(labels: pd.Index) -> bool:
    return isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex)


def _usual_step(labels: pd.Index) -> str:
    gap = max(float(np.median(np.diff(_seconds(labels)))), 1e-9)
    dated = isinstance(labels, pd.DatetimeIndex)
    names = [name for name in STEPS if dated or STEPS[name] <= DAY]
    return min(names, key=lambda name: abs(np.log(STEPS[name] / gap)))


def _resampling(labels: pd.Index, panel: bool) -> str:
    if not _is_timed(labels):
        return "y to one frequency"
    who = "each series" if panel else "y"
    return f"{who} to one frequency, as in y.resample({_usual_step(labels)!r}).mean()"


def _rounding(labels: pd.Index, panel: bool) -> str | None:
    """Return the advice to round the stamps, if that puts each on a step of its own."""
    if not _is_timed(labels):
        return None
    step = _usual_step(labels)
    unit = step if STEPS[step] < DAY else "D"
    try:
        rounded = labels.round(unit)
    except Exception:  # A repeated hour, for which each library of time zones has its own error.
        return None
    gaps = np.diff(_seconds(rounded)) / STEPS[step]
    off = np.abs(np.diff(_seconds(labels)) / STEPS[step] - gaps).max()
    if rounded.equals(labels) or not rounded.is_unique or off > MAX_JITTER:
        return None
    if STEPS[step] > DAY and (
        np.ptp(rounded.dayofweek if step == "W" else rounded.day) and not rounded.is_month_end.all()
    ):
        return None
    if panel:
        return f"Round the stamps with y = y.rename(lambda t: t.round({unit!r}), level=-1)"
    return f"Round the stamps with y.index = y.index.round({unit!r})"
