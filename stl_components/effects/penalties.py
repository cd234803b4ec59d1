"""Letting the evidence choose the penalties.

An effect is believed as far as the years agree on it. A lunar holiday that passes for a date in
one year, or a spell of weather that passes for a season, is contradicted by the others. The
constants were chosen on validation windows of daily, weekly and monthly business data.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, Mask
from stl_components.decomposition.smoothing import median
from stl_components.effects.columns import SINGLY, TOGETHER
from stl_components.effects.design import Plan
from stl_components.effects.shocks import levels_of
from stl_components.effects.solver import Regression
from stl_components.effects.timeline import YEAR
from stl_components.kernels.penalties import FACTORS, choose_rows

# The logarithm of the Bayes factor against no effect that a kind needs. Holidays that the user
# named are presumed to matter.
EVIDENCE = {"hours": 0.5, "days": -0.5, "weeks": -1.0, "months": 2.0}
# Monthly effects come together. Once one kind has the first of these, each needs only the second.
FIRST_EVIDENCE, FURTHER_EVIDENCE = 1.0, -3.0
NAMED_PRESUMPTION = 3.0
# The yearly curve is judged against this many times an AR(1)'s excess power at low frequencies.
LINGERING = 2.0
# The agreement between years that a yearly curve needs. Hourly loads mostly follow the weather.
LEAST_REPEATED = {"hours": 0.3, "days": 0.1}
# Changes over so many weeks are compared. A smooth season shows only in the longer ones. They are
# fewer, so they count from LONG_YEARS on, and must agree by LONG_DOUBT more.
SPAN, LONG_SPAN, LONG_YEARS, LONG_DOUBT = 2, 8, 2.5, 0.3
# In median changes.
LARGEST_CHANGE = 4.0
# A column stands out if its t passes one of these, with each point counting for at most CLIP
# deviations. So one strange day is never enough.
STANDS_OUT, NAMED_STANDS_OUT, CLIP = 3.9, 3.0, 3.0
# Sensors have many strange days, so for hours the squared t must be this many times larger.
HOURLY_DOUBT = 1.3


class Penalties(NamedTuple):
    """For each shared column, (rows, columns).

    Attributes
    ----------
    variances : array
        Of the coefficient's error.
    outstanding : array
        A first estimate for a column that stands out, and else zero.
    """

    values: Array
    variances: Array
    outstanding: Array
    freedom: Array


def choose_penalties(
    regression: Regression, seen: Array, noise: Array, plan: Plan, needed: float
) -> Penalties:
    """Return penalties, given the noise's variance for a whole day's steps taken together."""
    matrix, left = regression.design.matrix, regression.left_by_level()
    named = matrix.of_part("holidays")
    wanted = (matrix.rules | named)[: matrix.n_sparse]
    evidence = regression.weigh(seen, CLIP * np.sqrt(noise * left / plan.steps_a_day), wanted)
    limits = np.where(named, NAMED_STANDS_OUT, STANDS_OUT) ** 2
    limits[matrix.rules & SINGLY == 0] = np.inf
    if plan.resolution == "hours":
        limits[~named] *= HOURLY_DOUBT
    kinds = np.array(
        [
            (kind.start, kind.stop, kind.start >= matrix.n_sparse)
            for kind in matrix.kinds.values()
            if kind.stop > kind.start and (matrix.rules[kind.start] or named[kind.start])
        ],
        dtype=np.int64,
    )
    each = needed - NAMED_PRESUMPTION * named[kinds[:, 0]]
    each[matrix.rules[kinds[:, 0]] & TOGETHER == 0] = np.nan
    noises = np.column_stack([noise, noise * (_lingering(regression) if len(matrix.waves) else 1)])
    found, freedom = np.zeros((3, len(noise), len(named))), np.zeros(len(noise))
    found[0] = matrix.penalties
    scratch = np.empty(len(FACTORS))
    choose_rows(
        evidence, noises, left, matrix.penalties, limits, kinds, each, scratch, found, freedom
    )
    if len(matrix.waves) and plan.resolution in LEAST_REPEATED:
        unrepeated = _repeated(regression, plan) < LEAST_REPEATED[plan.resolution]
        found[0, unrepeated, matrix.n_sparse :] = np.inf
        found[1, unrepeated, matrix.n_sparse :] = 0.0
    return Penalties(found[0], found[1], found[2], freedom)


def _repeated(regression: Regression, plan: Plan) -> Array:
    """Return how well the changes between weeks agree with those a year before.

    The level is left in, since it would take up a curve's error in the year that lacks an event.
    """
    design, used = regression.design, regression.weights > 0
    betas = regression.betas[:, : regression.n_shared].copy()
    betas[:, : design.matrix.n_sparse] = 0.0
    values = regression.y - regression.fit + design.combine(betas) - levels_of(regression.breaks)
    steps = max(round(7 / plan.step_days), 1)
    sums, counts = (by_row.blocks(each, steps).sum(axis=2) for each in (values * used, used))
    weeks = sums / np.maximum(counts, 1)
    lag = round(YEAR / plan.step_days / steps)
    if weeks.shape[1] <= lag + LONG_SPAN:
        return np.zeros(len(weeks))
    long = (counts > 0).sum(axis=1) >= LONG_YEARS * lag
    sharp, smooth = (_agreement(weeks, counts > 0, span, lag, long) for span in (SPAN, LONG_SPAN))
    return np.where(long, np.maximum(sharp, smooth - LONG_DOUBT), sharp)


def _agreement(weeks: Array, seen: Mask, span: int, lag: int, long: Mask) -> Array:
    """Return the correlation at this lag of the changes over ``span`` weeks."""
    known = seen[:, span:] & seen[:, :-span]
    changes = (weeks[:, span:] - weeks[:, :-span]) * known
    # In a long history, the edges of one hole must not outweigh all the other years.
    limit = LARGEST_CHANGE * median(np.where(known, np.abs(changes), np.nan))
    limit = np.where(long[:, None] & (limit > 0), limit, np.inf)
    changes = np.clip(changes, -limit, limit)
    changes -= known * by_row.ratio(changes.sum(axis=1), known.sum(axis=1))[:, None]
    pairs = (known[:, lag:] & known[:, :-lag]).sum(axis=1)
    return by_row.ratio(
        (changes[:, lag:] * changes[:, :-lag]).sum(axis=1) * known.sum(axis=1),
        (changes**2).sum(axis=1) * pairs,
    )


def _lingering(regression: Regression) -> Array:
    """Return how many times more than white noise the residuals vary over weeks and months."""
    limit = np.abs(regression.residuals).mean(axis=1, keepdims=True) * CLIP
    rest = np.clip(regression.residuals, -limit, limit) * (regression.weights > 0)
    lag = max(round(1 / regression.step_days), 1)
    echo = by_row.ratio(
        np.einsum("rn,rn->r", rest[:, lag:], rest[:, :-lag]), np.einsum("rn,rn->r", rest, rest)
    )
    echo = np.clip(echo, 0.0, 0.9)
    return 1 + LINGERING * 2 * echo / (1 - echo)
