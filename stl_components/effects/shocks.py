"""Outliers, holes and level shifts: the settings of their search, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.effects.design import Plan
from stl_components.effects.timeline import YEAR
from stl_components.kernels.shocks import MAX_ROUNDS, SCRATCH, find_shocks
from stl_components.saving import saved

# Why a point is kept out of the models. Saved models hold these numbers.
KEPT, FAR, ZERO, CLOSED, DISCONTINUED, KNOWN = range(6)

# The t that must be passed by an outlier, a level shift, a large shock at the very end, each
# further point of a hole, and a small shock at the very end. They were chosen on validation windows
# of M3, Tourism, M4 Hourly and daily business data, clean and spoilt.
LIMITS = {
    "hours": (10.0, 14.0, 7.0, 5.0, 14.0),
    "days": (5.5, 8.0, 4.5, 2.8, 7.0),
    "longer": (4.8, 5.5, 3.0, 2.1, 7.5),
}
# A shock is large from this share of the level. A smaller last step is more often real than not.
LARGE = 0.35
# A shorter series says too little about what is usual.
LEAST_POINTS = 12
# A jump at the end is a level shift once it has lasted this many steps.
LASTING = {"hours": 12, "days": 5, "longer": 3}
# Two shifts make a hole if they leave less than this share of the first.
CANCEL = 0.35
# A count is a shock at this many times the next largest, plus two.
LONE_COUNT = 4
# Errors below this share of a series' range are no shocks, however exact the rest is.
NEGLIGIBLE = 1e-3
# A point is also compared with those at its time of this many cycles on each side.
CYCLES = 4


class Found(NamedTuple):
    """The points set aside and the level shifts, (rows, n); and each row's α and variance."""

    aside: Mask
    shifts: Array
    alpha: Array
    variance: Array


@saved("effects.shocks")
@dataclass(frozen=True, eq=False)
class Shocks:
    """Why each point was set aside, (rows, n), and the level shifts by row, step and size."""

    reasons: np.ndarray
    rows: IntArray
    steps: IntArray
    sizes: Array

    @classmethod
    def of(cls, reasons: np.ndarray, shifts: Array) -> Shocks:
        """Return the shocks, given the shifts as (rows, n)."""
        rows, steps = np.nonzero(shifts)
        return cls(reasons, rows, steps, shifts[rows, steps])

    def shifts(self) -> Array:
        """Return the size of the shift at each point."""
        sizes = np.zeros(self.reasons.shape)
        sizes[self.rows, self.steps] = self.sizes
        return sizes

    def levels(self) -> Array | float:
        """Return how far the level at each point lies above the latest, through shifts."""
        return levels_of(self.shifts()) if len(self.rows) else 0.0


def levels_of(shifts: Array) -> Array:
    """Return minus the sum of the shifts after each point."""
    sums = np.cumsum(shifts, axis=1)
    return sums - sums[:, -1:]


def _pace(plan: Plan) -> str:
    """Return what the steps are, or without dates, what their periods suggest."""
    if plan.resolution == "undated" and plan.seasons:
        shortest = plan.seasons[0]
        return "hours" if shortest % 24 == 0 else "days" if shortest in (5, 7) else "longer"
    return plan.resolution if plan.resolution in LIMITS else "longer"


def search(
    plan: Plan,
    values: Array,
    extras: Array,
    ranges: Array,
    levels: Array,
    firsts: IntArray,
    n: int,
    wary: bool = True,
) -> Found:
    """Search the last steps of series of n points, less their effects and seasons.

    ``ranges`` and ``levels`` are the size of each row's values and of its latest level.
    ``extras`` widen the noise of some points, in usual variances. Nothing begins before
    ``firsts``, so a row whose first is past the end gets only its α and variance. A first
    search is not ``wary`` of the season, which still has the echo of every shock in it.
    """
    rows, steps = values.shape
    cycles = n / max(plan.seasons, default=1e-9)
    # A season of few cycles takes in much of each point, and leaves too little noise.
    doubt = 1 + 2 / max(cycles - 1, 1)
    limits = np.tile(np.square(LIMITS[_pace(plan)]) * doubt, (rows, 1))
    lags = [round(period) for period in plan.seasons]
    if plan.resolution in ("days", "weeks", "months"):
        year = YEAR / plan.step_days
        lags += sorted({int(year), int(year + 0.99), int(year) - (plan.step_days == 1)})
    rounds = MAX_ROUNDS if n >= LEAST_POINTS and firsts.min() < steps else 0
    longest = int(np.clip(n // 3, 2, 120 * plan.steps_a_day))

    def run(some: IntArray | slice) -> tuple[Array, Array, Array]:
        part = values[some]
        found = np.zeros(part.shape), np.zeros(part.shape), np.empty((len(part), 2))
        find_shocks(
            part,
            extras[some],
            (NEGLIGIBLE * ranges[some]) ** 2,
            limits[some],
            LARGE * levels[some],
            firsts[some],
            np.array(lags, np.int64),
            LASTING[_pace(plan)],
            longest,
            rounds,
            CYCLES * wary,
            np.empty((SCRATCH, max(steps + 1, 16))),
            *found,
        )
        return found

    aside, shifts, models = run(slice(None))
    if not (aside.any() or shifts.any()):
        return Found(aside > 0, shifts, *models.T)
    if len(lost := _doubtful_shifts(values, aside, shifts)):
        limits[lost, 1] = np.inf
        aside[lost], shifts[lost], models[lost] = run(lost)
    for row in np.flatnonzero(np.count_nonzero(shifts, axis=1) > 1):
        _join_cancelling(values[row], aside[row], shifts[row], n // 3)
    # In a series that is exact between its steps, such as a price, the steps are the noise.
    events = np.count_nonzero(shifts, axis=1) + (np.diff(aside, prepend=0) > 0).sum(axis=1)
    usual = (models[:, 1] <= (NEGLIGIBLE * ranges) ** 2) & (events > 3)
    usual |= 2 * aside.sum(axis=1) > by_row.count(values)
    aside[usual] = shifts[usual] = 0.0
    return Found(aside > 0, shifts, *models.T)


def lone_counts(values: Array) -> Mask:
    """Return the largest of each row's counts, if it dwarfs all the others, as a typo does."""
    if values.shape[1] < 2 * LEAST_POINTS:
        return np.zeros(values.shape, dtype=bool)
    second = np.partition(np.nan_to_num(values), -2, axis=1)[:, -2:-1]
    return values > LONE_COUNT * (second + 2)


def _doubtful_shifts(values: Array, aside: Array, shifts: Array) -> IntArray:
    """Return the rows with a level shift after which most points are set aside.

    Among several short dips the search can take the days between them for the shock.
    """
    rows = np.flatnonzero(shifts.any(axis=1))
    balance = np.where(aside[rows] > 0, 1, -1) * ~np.isnan(values[rows])
    mostly_aside = np.cumsum(balance[:, ::-1], axis=1)[:, ::-1] > 0
    return rows[(mostly_aside & (shifts[rows] != 0)).any(axis=1)]


def _join_cancelling(values: Array, aside: Array, shifts: Array, longest: int) -> None:
    """Turn a shift that later ones undo into a hole."""
    steps = np.flatnonzero(shifts)
    while len(steps) > 1:
        sums = np.abs(np.cumsum(shifts[steps]))
        undone = (sums < CANCEL * np.maximum.accumulate(sums)) & (steps - steps[0] <= longest)
        # A small shift long before a hole is not its beginning.
        undone &= sums[0] >= CANCEL * np.maximum.accumulate(sums)
        last = int(undone.argmax())
        if last:
            hole = slice(steps[0], steps[last])
            aside[hole], shifts[steps[: last + 1]] = ~np.isnan(values[hole]), 0.0
        steps = steps[last + 1 :]
