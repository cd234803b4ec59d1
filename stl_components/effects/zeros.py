"""Zeros that are not demand: closed times, stock-outs and discontinued products."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch
from stl_components.effects.design import Design, Matrix, Plan
from stl_components.effects.rows import with_rows
from stl_components.effects.shocks import CLOSED, DISCONTINUED, ZERO
from stl_components.saving import saved

# The kinds of day, beside the steps of a season, on which a series can be closed.
IN_LIEU = "holiday, in lieu"
CLOSABLE = ("any holiday", IN_LIEU, "holiday", "date", "weekday of a month", "day of Easter")
# A run of zeros at the same time counts as closed if chance would give one this seldom.
CHANCE = 0.05
# A time that used to be open must have been zero this often in a row; or for a time of the year,
# more than this often.
CLOSED_SINCE, CLOSED_YEARS = 6, 2.5
# This many zeros at the end, more than twice any earlier run, end a series.
ENDED = {"hours": 336, "days": 21, "weeks": 6}
ENDED_OTHERWISE = 4
# Zeros are foreign to a series if its lowest usual values lie this many of their own spreads
# above zero, and runs of zeros start at no more than this share of its points.
GAP, MOST_RUNS = 1.2, 0.1
# With a larger share of zeros, the sales are the odd points.
MOST_ZEROS = 0.4
# From this share of zeros that are demand, a series is intermittent, and a large sale is no shock.
INTERMITTENT = 0.25
# Fewer sales than this say too little about how large an order can be.
MANY_SALES = 30


@saved("effects.closures")
@dataclass(frozen=True, eq=False)
class Closures:
    """When each row is closed: on these of the design's ``columns``, (rows, columns), and when
    a regressor has the value in ``flags`` (rows, k), which is NaN for most."""

    columns: Mask
    flags: Array

    @classmethod
    def find(cls, plan: Plan, batch: Batch, design: Design) -> Closures | None:
        """Return the closures that explain a batch's zeros, or None if there are none."""
        values, matrix = batch.values, design.matrix
        rows = np.flatnonzero(_has_zeros(values))
        if not len(rows):
            return None
        columns = np.zeros((len(values), len(matrix.names)), dtype=bool)
        flags = np.full((len(values), len(batch.regressor_names)), np.nan)
        daily = plan.resolution in ("hours", "days")
        seasons = [kind for kind in matrix.kinds if kind.startswith("season")]
        for row in rows:
            y = values[row].copy()
            ending = len(y) - 1 - np.flatnonzero(y > 0)[-1]
            if ending > max(plan.seasons, default=0):  # All times are zero there.
                y[-ending:] = np.nan
            if batch.regressors is not None:
                flags[row] = _closing_flags(y, batch.regressors[row])
                y[(batch.regressors[row] == flags[row]).any(axis=1)] = np.nan
            for kind in seasons + [kind for kind in CLOSABLE if daily and kind in matrix.kinds]:
                # Only a holiday can be known as closed from a single day.
                if np.count_nonzero(y == 0) > ("holiday" not in kind):
                    yearly = kind not in seasons or plan.resolution in ("weeks", "months")
                    steps = 1.0 if kind in seasons else plan.steps_a_day
                    own = _closed_columns(y, matrix, design.firsts[row], kind, yearly, steps)
                    columns[row, matrix.kinds[kind]] = own
                if kind == IN_LIEU:  # A shop that closes on a holiday may open on its day off.
                    y[_in_lieu(design.take(np.array([row])))[0]] = np.nan
        return cls(columns, flags) if columns.any() or not np.isnan(flags).all() else None

    @classmethod
    def renewed(
        cls, old: Closures | None, plan: Plan, batch: Batch, design: Design, rows: IntArray
    ) -> Closures | None:
        """Return the closures with these rows looked at again."""
        count, k = len(batch.values), len(batch.regressor_names)
        none = cls(np.zeros((count, len(design.matrix.names)), bool), np.full((count, k), np.nan))
        found = cls.find(plan, batch.take(rows), design.take(rows))
        found = found or cls(none.columns[rows], none.flags[rows])
        both = with_rows(old or none, rows, found)
        return both if both.rows().any() else None

    def rows(self) -> Mask:
        """Return the rows that are ever closed."""
        return np.asarray(self.columns.any(axis=1) | ~np.isnan(self.flags).all(axis=1))

    def by_part(self, design: Design, regressors: Array | None) -> dict[str | int, Mask]:
        """Return the closed steps, by the part or the number of the regressor that closes them."""
        named, own = design.matrix.of_part("holidays"), design.matrix.of_kinds("holiday")
        parts: dict[str | int, Mask] = {
            "calendar": design.largest(self.columns & ~named) > 0,
            "holidays": (design.largest(self.columns & named & ~own) > 0)
            | ((design.largest(self.columns & own) > 0) & ~_in_lieu(design)),
        }
        for j in np.flatnonzero(~np.isnan(self.flags).all(axis=0)).tolist():
            assert regressors is not None
            parts[j] = regressors[..., j] == self.flags[:, j, None]
        return parts


def explain_zeros(plan: Plan, values: Array, closed: Mask | None) -> np.ndarray:
    """Return the reason to set each zero aside, or none where zeros are part of the demand."""
    reasons = np.zeros(values.shape, dtype=np.int8)
    for row in np.flatnonzero(_has_zeros(values)):
        y, own = values[row], reasons[row]
        if closed is not None:
            own[closed[row] & (y == 0)] = CLOSED
        steps = np.flatnonzero(~np.isnan(y) & (own == 0))
        zero = y[steps] == 0
        edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
        runs = edges[1::2] - edges[::2]
        if not len(runs):
            continue
        ending = runs[-1] * zero[-1]
        few = len(runs) <= max(MOST_RUNS * len(steps), 1)
        few &= zero.sum() - ending <= MOST_ZEROS * (len(steps) - ending)
        foreign = few and _far_above_zero(y[y > 0])
        own[steps[zero]] = ZERO * foreign
        least = ENDED.get(plan.resolution, ENDED_OTHERWISE) * (1 if foreign else 3)
        if (
            zero[-1]
            and runs[-1] >= least
            and runs[-1] > (2 if foreign else 4) * runs[:-1].max(initial=0)
        ):
            own[steps[-runs[-1] :]] = DISCONTINUED
    return reasons


def is_intermittent(values: Array) -> Mask:
    """Return the rows in which zeros that were not set aside are common."""
    return np.asarray((values == 0).sum(axis=1) >= INTERMITTENT * by_row.count(values))


def is_lumpy(values: Array) -> Mask:
    """Return the intermittent rows in which even an order that dwarfs the others may be real."""
    return np.asarray(is_intermittent(values) & ((values > 0).sum(axis=1) < MANY_SALES))


def _in_lieu(design: Design) -> Mask:
    return design.largest(np.tile(design.matrix.of_kinds(IN_LIEU), (len(design.firsts), 1))) > 0


def _has_zeros(values: Array) -> Mask:
    found = (values == 0).any(axis=1)
    found[found] = ~(values[found] < 0).any(axis=1) & (values[found] > 0).any(axis=1)
    return found


def _far_above_zero(sales: Array) -> bool:
    if len(sales) < 6:
        return False
    ordered = np.sort(sales)
    low, quarter = ordered[len(sales) // 20], ordered[len(sales) // 4]
    steps = np.diff(ordered)
    # Zero is a usual value among small counts, of whatever unit.
    unit = steps[steps > 1e-9 * ordered[-1]].min(initial=np.inf)
    return bool(low > GAP * (quarter - low) and (low >= 4 * unit or (np.isinf(unit) and low >= 4)))


def _closing_flags(y: Array, x: Array) -> Array:
    """Return for each regressor of two values the one at which y is always zero, or NaN."""
    flags, x, zero = np.full(x.shape[1], np.nan), x[~np.isnan(y)], y[~np.isnan(y)] == 0
    for extreme in (x.min(axis=0), x.max(axis=0)):
        at = x == extreme
        counts = at.sum(axis=0)
        elsewhere = (zero.sum() - counts + 0.5) / (len(zero) - counts + 1)
        always = ~at[~zero].any(axis=0) & (np.clip(elsewhere, 0, 1) ** counts * x.shape[1] < CHANCE)
        for j in np.flatnonzero(always):
            flags[j] = extreme[j] if len(np.unique(x[:, j])) == 2 else np.nan
    return flags


def _closed_columns(
    y: Array, matrix: Matrix, first: int, kind: str, yearly: bool, steps: float
) -> Mask:
    """Return the columns of a kind whose latest points are all zero, and blank those in y."""
    bounds = matrix.bounds[matrix.kinds[kind].start : matrix.kinds[kind].stop + 1]
    count = len(bounds) - 1
    columns, times = (
        np.arange(count).repeat(np.diff(bounds)),
        matrix.times[bounds[0] : bounds[-1]] - first,
    )
    inside = (times >= 0) & (times < len(y))
    inside[inside] = ~np.isnan(y[times[inside]])
    columns, times = columns[inside], times[inside]
    last_open = np.full(count, -1)
    last_open[columns[y[times] > 0]] = times[y[times] > 0]
    since = times > last_open[columns]
    runs = np.bincount(columns[since], minlength=count) / steps
    least = np.where(
        last_open < 0, 0.5 if "holiday" in kind else 1.5, CLOSED_YEARS if yearly else CLOSED_SINCE
    )
    candidates = runs >= least
    if not yearly:  # A time that has opened since leaves old zeros, which say nothing of dates.
        zeros = np.bincount(columns, y[times] == 0, count)
        opened = ~candidates & (zeros > np.bincount(columns, minlength=count) / 2)
        if 2 * opened.sum() < count:
            y[times[opened[columns] & (y[times] == 0)]] = np.nan
    if not candidates.any():
        return candidates
    others = y.copy()
    others[times[since & candidates[columns]]] = np.nan
    others = others[~np.isnan(others)] == 0
    # A closure of many days is one piece of luck, and not one for each day.
    others = others if len(others) else np.zeros(1, dtype=bool)
    starts = (
        np.count_nonzero(others[1:] > others[:-1])
        if yearly and others.mean() < INTERMITTENT
        else others.sum()
    )
    closed = candidates & (((starts + 0.5) / (len(others) + 1)) ** runs * count < CHANCE)
    y[times[since & closed[columns]]] = np.nan
    return closed
