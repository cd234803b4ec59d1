"""The arguments of the effects stage, and the plan that they make for a batch."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import Mask, Periods
from stl_components.core.batch import Batch
from stl_components.core.calendar import DAY
from stl_components.effects.design import Design, Plan
from stl_components.effects.holiday_dates import Holidays
from stl_components.effects.scale import UNBOUNDED, Bounds
from stl_components.effects.timeline import YEAR, resolution, step_days, wall_seconds
from stl_components.effects.zeros import Closures
from stl_components.saving import saved

# A yearly curve needs this many cycles.
LEAST_YEARS = 1.75
# Dates get effects of their own from this many days, or for longer steps, points.
LEAST_DAYS, LEAST_STEPS = 56, 21
# The first and the last second of an abnormal time, or its labels on an index of integers.
Span = tuple[int, int, bool]


@saved("effects.settings")
@dataclass(frozen=True)
class Settings:
    """What the stage is asked for, with "auto" settled as far as the arguments settle it.

    Attributes
    ----------
    calendar : bool or "auto"
    screen : bool
        Whether to look for shocks.
    known : tuple
        Spans that are abnormal, each with whether it is of dates.
    takes_year : bool
        Whether a yearly season may be taken from the decomposer, as it may from the default one.
    forward : bool
        Whether the regressors' effects are left in the series, for the method to find.
    logged : bool
        Whether "auto" is to take the logarithm wherever it can.
    counts : bool
        Whether to look for closed times alone, as zeros and spikes are what counts do.
    """

    box_cox: float | str | None
    calendar: bool | str
    screen: bool
    known: tuple[Span, ...] = ()
    bounds: Bounds = UNBOUNDED
    takes_year: bool = True
    forward: bool = False
    logged: bool = False
    counts: bool = False

    def closures(self, plan: Plan, batch: Batch, design: Design) -> Closures | None:
        """Return the times at which the rows are closed, if they are to be looked for."""
        return Closures.find(plan, batch, design) if self.screen or self.counts else None

    def plan(self, batch: Batch, holidays: Holidays | None) -> tuple[Plan, Periods]:
        """Return the plan, and the periods that are left to the decomposer."""
        n, periods = batch.values.shape[1], batch.periods
        days = 0.0 if batch.starts is None else step_days(batch.calendar)
        fineness = resolution(days)
        if fineness == "undated":
            if holidays is not None or self.calendar is True:
                name = "calendar=True" if holidays is None else "holidays"
                raise ValueError(
                    f"{name} needs dates less than a year apart, which the index of y does not "
                    "have. Give y a DatetimeIndex or a PeriodIndex, as in "
                    "y.index = pd.to_datetime(dates), or leave the argument out."
                )
            return Plan(None, 0.0, _phases(periods, n), False, None), periods
        fine = fineness in ("hours", "days")
        dated = bool(self.calendar) and (n * days >= LEAST_DAYS if fine else n >= LEAST_STEPS)
        yearly = tuple(period for period in periods if abs(period * days / YEAR - 1) < 0.02)
        wanted = bool(yearly) or batch.automatic_periods or self.calendar is True
        year: Any = "season" if yearly and fineness != "months" else None
        if self.calendar and wanted and n * days >= LEAST_YEARS * 364:
            # Months have few enough places for the decomposer, once it has its two cycles.
            short = fineness != "months" or n <= 2 * YEAR / days
            if short and (self.takes_year or not yearly):
                year, periods = "calendar", tuple(p for p in periods if p not in yearly)
        seasons = tuple(p for p in periods if year is None or p not in yearly)
        if days == 1 and n >= 21 and not any(period % 7 == 0 for period in seasons):
            seasons = (7, *seasons)
        plan = Plan(batch.calendar, days, _phases(seasons, n), dated, year)
        assert batch.starts is not None
        return plan if holidays is None else plan.with_holidays(holidays, batch.starts, n), periods


def _phases(periods: Periods, n: int) -> Periods:
    return tuple(sorted(period for period in periods if n >= 2 * period))


def read_shocks(shocks: Any) -> tuple[Span, ...]:
    """Return the spans in the argument ``shocks``, or refuse it."""
    if isinstance(shocks, bool | np.bool_) or (isinstance(shocks, str) and shocks == "auto"):
        return ()
    try:
        if isinstance(shocks, str | dict | tuple) or not isinstance(shocks, Iterable):
            raise TypeError("it is no list")
        return tuple(
            _span(*item) if isinstance(item, tuple | list) else _span(item, item) for item in shocks
        )
    except (TypeError, ValueError) as error:
        raise ValueError(
            "shocks must be True, False, 'auto', or a list of times and (start, end) spans, as in "
            f"shocks=['2021-07-14', ('2020-03', '2020-06')]. Got {shocks!r}: {error}."
        ) from error


def _span(start: Any, end: Any) -> Span:
    if isinstance(start, Integral) and isinstance(end, Integral):
        span = int(start), int(end), False
    else:
        span = _seconds(start)[0], _seconds(end)[1], True
    if span[0] > span[1]:
        raise ValueError(f"{start} is after {end}")
    return span


def _seconds(time: Any) -> tuple[int, int]:
    """Return the first and the last second of a time. "2020-03" is a whole month."""
    if isinstance(time, datetime | np.datetime64):
        time = pd.Timestamp(time).tz_localize(None).to_period("s")
    elif isinstance(time, str | date):
        time = pd.Period(str(time))
    if not isinstance(time, pd.Period):
        raise TypeError(f"{time!r} is no time")
    return time.asfreq("s", "start").ordinal, time.asfreq("s", "end").ordinal


def known_steps(spans: tuple[Span, ...], batch: Batch, plan: Plan, design: Design) -> Mask:
    """Return the steps that the spans touch."""
    timeline = design.matrix.timeline
    assert batch.calendar is not None
    labels = batch.calendar.labels(timeline.positions)
    dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    if any(span[2] != dated for span in spans) or isinstance(labels, pd.TimedeltaIndex):
        raise ValueError(
            f"The times in shocks must be labels of y, such as {labels[-1]}. Pass "
            f"{'dates' if dated else 'integers, on an index of integers'}."
        )
    if plan.resolution in ("days", "weeks", "months"):
        firsts, lasts = timeline.firsts * DAY, (timeline.lasts + 1) * DAY - 1
    else:
        firsts = lasts = wall_seconds(labels) if dated else labels.to_numpy()
    touched = np.any([(firsts <= end) & (lasts >= start) for start, end, _ in spans], axis=0)
    return design.by_step(touched)
