"""One cycle of each season, by hour, weekday or month."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, Mask
from stl_components.core.calendar import months_of
from stl_components.effects.calendar_columns import MONTHS, WEEKDAYS, yearly_waves
from stl_components.effects.timeline import YEAR
from stl_components.effects.wording import cycle_name, place_in_cycle
from stl_components.explain.blocks import Block

# A cycle of up to this many steps is drawn as bars.
MOST_BARS = 12
_MONTH_OF_DAY = months_of(np.minimum(np.arange(366), 364))


@dataclass(frozen=True, eq=False)
class Profile:
    """The latest cycle of a season, against the cycle's average.

    Attributes
    ----------
    cycle : {"day", "week", "year"} or None
    places, names
        Each step's place, ascending, as ``place_in_cycle`` gives it, and what it is called.
    values : array
        In ``percent``, or for a series with negative values, in its units.
    """

    cycle: str | None
    period: float
    places: Array
    names: list[str]
    values: Array
    closed: Mask
    percent: bool

    @property
    def topic(self) -> str:
        """What the cycle is called."""
        return f"Cycle {self.period:g}" if self.cycle is None else self.cycle.capitalize()

    @property
    def title(self) -> str:
        """What a plot of it shows."""
        if self.cycle is None:
            return f"The cycle of {self.period:g} steps, against its average"
        return f"Through the {self.cycle}, against its average"

    @property
    def is_fine(self) -> bool:
        """Whether there are too many steps to name each."""
        return len(self.places) > MOST_BARS

    def ticks(self) -> tuple[Array, list[str]]:
        """Return where the labels of an axis go, and the labels."""
        if self.cycle == "day":
            hours = np.arange(np.ceil(self.places[0]), self.places[-1] + 0.01)
            hours = hours[:: 3 if len(hours) > 9 else 1]
            return hours, [f"{hour:02.0f}:00" for hour in hours]
        if self.cycle is None:
            places = self.places[:: -(-len(self.places) // MOST_BARS)]
            return places, [f"{place:g}" for place in places]
        if not self.is_fine:
            return self.places, ["–".join(p[:3] for p in n.split(" to ")) for n in self.names]
        if self.cycle == "week":
            days = np.unique(self.places.astype(int))
            return days + 0.5, [WEEKDAYS[day][:3] for day in days]
        return (np.arange(12) + 0.5) * YEAR / 12, [month[:3] for month in MONTHS]

    def by_name(self) -> pd.Series:
        """Return the open steps' values, of a long cycle by weekday or month."""
        names = self.names
        if self.is_fine and self.cycle == "week":
            names = [WEEKDAYS[int(place)] for place in self.places]
        elif self.is_fine and self.cycle == "year":
            names = [MONTHS[month] for month in _MONTH_OF_DAY[self.places.astype(int)]]
        return pd.Series(self.values, names)[~self.closed].groupby(level=0, sort=False).mean()


def profiles(block: Block, row: int) -> list[Profile]:
    """Return a row's seasons, from short to long. A longer one includes those that it holds."""
    levels, n, found = block.levels.take(np.array([row])), block.batch.values.shape[1], []
    for period in block.seasons:
        m, closed = round(period), block.closed_in(period)[row]
        values = levels.scale.inverse(block.last_cycle(period)[[row]])[0]
        positions = block.starts[row] + np.arange(n - m, n)
        names, places = place_in_cycle(block.batch.calendar, positions, period, block.step_days)
        cycle = cycle_name(period, block.step_days)
        found.append(_profile(cycle, period, places, names, values, closed, block.signed[row]))
    stage = block.stage
    if stage is not None and stage.plan.year == "calendar":
        waves = yearly_waves(stage.plan.step_days)[0]
        betas = stage.every(stage.design(None), stage.betas[[row]])[0, -len(waves) :]
        period = YEAR / block.step_days
        if period < 2 * MOST_BARS:
            positions = block.starts[row] + np.arange(round(period))
            names, places = place_in_cycle(block.batch.calendar, positions, period, block.step_days)
        else:
            names, places = [""] * 365, np.arange(365.0)
        values = levels.moved(levels.latest, (betas @ waves)[None, places.astype(int)])[0]
        closed = np.zeros(len(places), dtype=bool)
        found.append(_profile("year", period, places, names, values, closed, block.signed[row]))
    return found


def _profile(
    cycle: str | None,
    period: float,
    places: Array,
    names: list[str],
    values: Array,
    closed: Mask,
    signed: bool,
) -> Profile:
    closed = closed & ~closed.all()
    mean, order = values[~closed].mean(), np.argsort(places, kind="stable")
    percent = bool(mean > 0 and not signed)
    values = (np.where(closed, 0.0, values) - mean) * (100 / mean if percent else 1.0)
    names = [names[place] for place in order]
    return Profile(cycle, period, places[order], names, values[order], closed[order], percent)
