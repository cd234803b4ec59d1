"""The steps on which a model works, where they are not the steps of the user's index.

A season is a fixed number of steps. So a model counts every weekday where the index leaves out
holidays, the local clock where the index counts universal time, and only the open times where
the periods do.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from stl_components.core.arrays import IntArray, Mask, Periods
from stl_components.core.batch import Note
from stl_components.core.calendar import Calendar, wall_clock
from stl_components.series.chunks import Chunk, groups
from stl_components.series.clock_changes import follows_local_clock, local_clock
from stl_components.series.history import History
from stl_components.series.layout import Layout
from stl_components.series.opening import counted_by, day_and_week, find_openings
from stl_components.series.periods import check_sp, index_periods, steps_in_day, steps_in_year
from stl_components.series.rows import runs

# A longer period that is no year, such as 60, counts the rows of the index and not weeks.
MAX_WEEKS = 4
# Another series has the opening hours of a model if this share of its values falls in them.
OPEN_SHARE = 0.9

_STRAY = Note(
    "y has values at times that are otherwise closed. The model counts the open times, so it "
    "leaves those values out. If the opening hours have changed, fit it again.",
    "ClosedTimeWarning",
)


@dataclass(frozen=True)
class Grid:
    """The calendar on which a series is modelled, and that of its open times if it has any."""

    calendar: Calendar
    opening: Calendar | None = None

    @classmethod
    def of(cls, chunk: Chunk) -> Grid:
        """Return the grid of a chunk."""
        assert chunk.batch.calendar is not None
        return cls(chunk.batch.calendar, chunk.opening)


Choices = list[tuple[Grid, IntArray]]


@dataclass(frozen=True, eq=False)
class Regridded:
    """A history on the calendars of its models.

    Attributes
    ----------
    history : History
        Its series have the numbers and names that they have in the user's.
    openings : list or None
        The calendar of each series' open times, if any series has one.
    strays : array of bool (series,)
        The series that have lost values at closed times.
    """

    history: History
    openings: list[Calendar | None] | None
    strays: Mask

    @classmethod
    def of(cls, history: History, choices: Choices) -> Regridded:
        """Move these series to these grids. Those of one choice share the user's calendar."""
        layout = history.layout
        openings = np.full(layout.n_series, None)
        moves = []
        for grid, series in choices:
            openings[series] = grid.opening
            if len(series) and grid.calendar != layout.calendar(layout.instance_of(series)[0]):
                moves.append((grid.calendar, series))
        strays = np.zeros(layout.n_series, dtype=bool)
        if moves:
            history, strays = _moved(history, moves)
        closes = any(grid.opening for grid, _ in choices)
        return cls(history, openings.tolist() if closes else None, strays)

    def marked(self, chunk: Chunk) -> Chunk:
        """Return a chunk of this history with the note on values that it has lost."""
        strays = self.strays[chunk.series]
        if not strays.any():
            return chunk
        notes = [note for note in chunk.notes if note.text != _STRAY.text]
        return replace(chunk, notes=(*notes, replace(_STRAY, rows=strays)))


def choose_grids(history: History, sp: Any, by_calendar: bool = False) -> Choices:
    """Return the grid of every series that has opening hours or a calendar of its own.

    With ``by_calendar``, a day may follow the local clock, and ``sp="auto"`` counts the open
    times of a day and a week.
    """
    sp, layout = check_sp(sp), history.layout
    openings = find_openings(history)
    choices: Choices = []
    for number, calendar in enumerate(layout.calendars):
        periods = (index_periods(calendar) or ()) if sp == "auto" else sp
        left = layout.which == number
        for opening, instances in openings.items():
            if len(instances := instances[layout.which[instances] == number]):
                left[instances] = False
                in_rows = day_and_week(opening) if by_calendar and sp == "auto" else None
                grid = _open_grid(calendar, opening, periods)
                if in_rows:
                    grid = replace(grid, calendar=counted_by(opening, in_rows) or grid.calendar)
                choices.append((grid, layout.series_of(instances)))
        series = layout.series_of(np.flatnonzero(left))
        if not len(series):
            continue
        if weekdays := _with_holidays(calendar, periods):
            choices.append((Grid(weekdays), series))
        elif by_calendar and _has_days(calendar, periods) and (local := _local(history, series)):
            choices.append((Grid(local), series[follows_local_clock(history, series, calendar)]))
    return choices


def grids_like(history: History, sources: Iterable[tuple[Chunk, Calendar, IntArray]]) -> Choices:
    """Return grids for other series, of the kind that their models have.

    A source is a model's chunk, the calendar of its user's index, and the series that it serves.
    """
    layout, choices = history.layout, []
    openings = find_openings(history)
    own = {i: opening for opening, instances in openings.items() for i in instances.tolist()}
    numbers = {opening: number for number, opening in enumerate([None, *openings])}
    hours = np.array([numbers[own.get(i)] for i in range(layout.n_instances)])
    for chunk, fitted_on, served in sources:
        model, periods = Grid.of(chunk), chunk.batch.periods
        instances = layout.instance_of(served)
        for group in groups(layout.which[instances] * len(numbers) + hours[instances]):
            series, instance = served[group], int(instances[group[0]])
            calendar, opening = layout.calendar(instance), own.get(instance)
            grid = Grid(calendar, opening)
            if model.calendar.kind == "open":
                grid = _open_grid(calendar, opening, periods) if opening else grid
                if calendar == fitted_on and grid.calendar == calendar:
                    # A short or gappy series may not show the hours that it keeps.
                    keeps = _keeps_to(history, series, model.calendar)
                    choices.append((model, series[keeps]))
                    series = series[~keeps]
            elif model.calendar != fitted_on:
                other = _with_holidays(calendar, periods) or _local(history, series)
                grid = Grid(other or calendar, opening)
            choices.append((grid, series))
    return choices


def _open_grid(calendar: Calendar, opening: Calendar, periods: Periods) -> Grid:
    assert opening.clock is not None
    clock = opening.clock if _has_days(calendar, periods) else calendar
    return Grid(counted_by(opening, periods) or clock, opening)


def _has_days(calendar: Calendar, periods: Periods) -> bool:
    day = steps_in_day(calendar)
    return day is not None and any(period % day == 0 for period in periods)


def _local(history: History, series: IntArray) -> Calendar | None:
    instances = history.layout.instance_of(series)
    first, last = history.starts[instances].min(), history.ends[instances].max()
    return local_clock(history.layout.calendar(instances[0]), int(first), int(last))


def _keeps_to(history: History, series: IntArray, opening: Calendar) -> Mask:
    instances, columns = np.divmod(series, len(history.layout.columns))
    counts = np.diff(history.bounds)[instances]
    slots, firsts = runs(history.bounds[instances], counts), np.cumsum(counts) - counts
    observed = ~np.isnan(history.values[slots, columns.repeat(counts)])
    positions = runs(history.starts[instances], counts)
    inside = observed & opening.is_open(history.layout.calendar(instances[0]), positions)
    return np.add.reduceat(inside - OPEN_SHARE * observed, firsts) >= 0


def _with_holidays(calendar: Calendar, periods: Periods) -> Calendar | None:
    """Return business days or hours with their holidays put back, if the periods count weeks."""
    freq = calendar.freq
    custom = isinstance(freq, offsets.CustomBusinessDay | offsets.CustomBusinessHour)
    if calendar.kind != "offset" or not custom or not len(freq.calendar.holidays):
        return None
    if not periods or not (suggested := index_periods(calendar)):
        return None
    year, week = steps_in_year(calendar) or np.inf, suggested[-1]
    if not all(
        period in suggested
        or (period % week == 0 and period <= MAX_WEEKS * week)
        or abs(period / year - 1) < 0.01
        for period in periods
    ):
        return None
    weekmask = "".join(str(int(day)) for day in freq.calendar.weekmask)
    if isinstance(freq, offsets.CustomBusinessHour):
        hours = offsets.CustomBusinessHour(weekmask=weekmask, start=freq.start, end=freq.end)
        return replace(calendar, freq=hours, rule=f"{calendar.rule} with holidays")
    time = int(wall_clock(calendar.labels(np.array([0])))[0]) % calendar.day_length
    return Calendar("business", time=time, weekmask=weekmask, unit=calendar.unit, tz=calendar.tz)


def _moved(history: History, moves: list[tuple[Calendar, IntArray]]) -> tuple[History, Mask]:
    """Return a history with an instance for each series, and which of those have lost values."""
    layout = history.layout
    instances, columns = np.divmod(np.arange(layout.n_series), len(layout.columns))
    counts = np.diff(history.bounds)[instances]
    firsts, slots = np.cumsum(counts) - counts, runs(history.bounds[instances], counts)
    positions, is_open = runs(history.starts[instances], counts), np.ones(len(slots), dtype=bool)
    calendars = {calendar: number for number, calendar in enumerate(layout.calendars)}
    listed, which = list(layout.calendars), layout.which[instances]
    for model, series in moves:
        rows, user = runs(firsts[series], counts[series]), layout.calendar(instances[series[0]])
        is_open[rows] = model.is_open(user, positions[rows])
        positions[rows] = model.steps_of(user, positions[rows])
        if calendars.setdefault(model, len(listed)) == len(listed):
            listed.append(model)
        which[series] = calendars[model]
    known = history.values[slots, columns.repeat(counts)]
    observed = ~np.isnan(known)
    # A series must keep some value, so one that has none at open times gives up its hours.
    is_open |= ~np.logical_or.reduceat(observed & is_open, firsts).repeat(counts)

    starts = np.minimum.reduceat(positions, firsts)
    bounds = np.append(0, np.cumsum(np.maximum.reduceat(positions, firsts) - starts + 1))
    places = positions + (bounds[:-1] - starts).repeat(counts)
    # The first of the rows that share a step wins, and a value wins over NaN.
    source = np.full(bounds[-1], len(slots))
    for chosen in (is_open, is_open & observed):
        rows = np.flatnonzero(chosen)[::-1]
        source[places[rows]] = rows
    table = history.table
    if table is not None:
        table = np.vstack([table[slots], np.full(table.shape[1], np.nan)])[source]
    keys = layout.series_keys()
    inner = Layout(keys, pd.Index([0]), False, None, layout.time_name, tuple(listed), which)
    values = np.append(known, np.nan)[source, None]
    present = np.append(history.present[slots], False)[source]
    moved = History(
        inner, starts, bounds, values, present, history.problems, history.encoding, table
    )
    return moved, np.logical_or.reduceat(observed & ~is_open, firsts)
