"""The latest level of each series, at which an effect is turned into the units of y."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.box_cox import BoxCox


class Size(NamedTuple):
    """An effect in the units of y, what y would be without it, and the effect's standard error."""

    effect: Array
    base: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Levels:
    """What each row would be at its end without effects or noise.

    Attributes
    ----------
    week : array (rows, steps)
        On ``scale``, the last week or day of the history, or where steps are longer, the trend.
    closed : array of bool (rows, steps)
        The steps of that week at which a series is always closed.
    mean_count : array (rows,) or None
        For counts, whose effects are in proportion to the level, the level that they are for.
    """

    scale: BoxCox
    week: Array
    closed: Mask
    mean_count: Array | None = None

    def take(self, rows: IntArray) -> Levels:
        """Return these rows."""
        count = None if self.mean_count is None else self.mean_count[rows]
        return Levels(self.scale.take(rows), self.week[rows], self.closed[rows], count)

    @cached_property
    def latest(self) -> Array:
        """The mean of the week's open steps, on the scale, (rows, 1)."""
        values = np.where(self.closed, np.nan, self.scale.inverse(self.week))
        return self.scale.forward_clipped(by_row.mean(values)[:, None])

    def moved(self, base: Array, size: Array | float) -> Array:
        """Return in the units of y what an effect makes of values (rows, steps) on the scale."""
        if self.mean_count is None:
            return self.scale.inverse(base + size)
        return base * np.maximum(1 + by_row.ratio(size + 0 * base, self.mean_count[:, None]), 0.0)

    def sized(self, base: Array, size: Array, error: Array) -> Size:
        """Return an effect and its error, all (rows, steps) on the scale, in the units of y."""
        before = self.moved(base, 0.0)
        spread = (self.moved(base, size + error) - self.moved(base, size - error)) / 2
        return Size(self.moved(base, size) - before, before, spread)

    def at_latest(self, size: Array, error: Array, less: Array | float = 0.0) -> Size:
        """Return an effect (rows,) at the latest level, from which ``less`` is taken first."""
        base = (self.latest[:, 0] - less)[:, None]
        return Size(*(one[:, 0] for one in self.sized(base, size[:, None], error[:, None])))
