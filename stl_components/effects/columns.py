"""What a kind of effect is: named columns with a penalty. Also the plainest kind, a season."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stl_components.core.arrays import Array, IntArray
from stl_components.core.calendar import days_of, months_of
from stl_components.effects.timeline import Timeline, years_of

# The component that gets an effect. A season is estimated only so that it misleads no other
# column, and is then left to the decomposer.
Part = Literal["season", "calendar", "holidays"]
# How a penalty is chosen: as given; for the whole kind, by the evidence; for each column that
# stands out; or both of those.
FIXED, TOGETHER, SINGLY, BOTH = range(4)
# Seasons are all but free. This little penalty settles how nested ones share their effect.
SEASON_PENALTY = 0.01
# The years over which a moving holiday's usual share of each month is taken.
USUAL_YEARS = range(2000, 2028)


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of one kind. Entry i is ``values[i]``, in ``columns[i]`` at ``steps[i]``.

    Attributes
    ----------
    kind : str
        Saved models know their coefficients by it, and by the order of the ``names``.
    penalty : float
        The noise's variance over that of an effect, before the data are seen. Infinity leaves
        a column out unless it stands out.
    rule : int
        One of the four above.
    """

    kind: str
    names: Sequence[str]
    part: Part
    penalty: float
    rule: int
    steps: IntArray
    columns: IntArray
    values: Array


@dataclass(frozen=True, eq=False)
class OnDays:
    """Makes columns from entries on days. A step gets the sum over the days that it covers."""

    timeline: Timeline
    part: Part

    def __call__(
        self,
        kind: str,
        names: Sequence[str],
        penalty: float,
        rule: int,
        days: IntArray,
        columns: IntArray | int = 0,
        values: Array | np.ndarray | float = 1.0,
    ) -> Columns:
        """Return the columns. Entries whose value is zero or False are left out."""
        days, numbers, sizes = np.broadcast_arrays(days, columns, values)
        kept = sizes != 0
        steps, entries = self.timeline.steps_on(days[kept])
        entered = numbers[kept][entries], sizes[kept][entries].astype(float)
        return Columns(kind, names, self.part, penalty, rule, steps, *entered)

    def unusual(
        self, kind: str, names: Sequence[str], penalty: float, rule: int, *entries: Any
    ) -> Columns:
        """Return columns for months or quarters, less their mean in that month of the year.

        The mean is the season's business, and nothing is left of a holiday with a fixed date.
        The entries must cover ``USUAL_YEARS``.
        """
        days, numbers, sizes = (one.ravel() for one in np.broadcast_arrays(*entries))
        usual = np.isin(years_of(days), USUAL_YEARS)
        means = np.zeros((12, len(names)))
        np.add.at(means, (months_of(days[usual]) % 12, numbers[usual]), sizes[usual])
        months = np.unique(months_of(self.timeline.days()))
        which, columns = np.nonzero(means[months % 12])
        less = -means[months[which] % 12, columns] / len(USUAL_YEARS)
        days, numbers = np.r_[days, days_of(months[which], 1)], np.r_[numbers, columns]
        return self(kind, names, penalty, rule, days, numbers, np.r_[sizes, less])


def season_kind(period: float) -> str:
    """Return the kind of a season's columns."""
    return f"season of {period:g}"


def season_columns(timeline: Timeline, period: float) -> Columns:
    """Return a column for each step of the cycle."""
    phases = (timeline.positions % period * (round(period) / period)).astype(np.int64)
    steps, names = np.arange(len(phases)), [""] * round(period)
    kind = season_kind(period)
    return Columns(kind, names, "season", SEASON_PENALTY, FIXED, steps, phases, np.ones(len(steps)))
