"""The regression itself: solve, weigh the evidence, look for shocks, and solve again.

The constants were chosen on validation windows of daily, weekly and monthly business data.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch
from stl_components.effects import shocks
from stl_components.effects.design import Design, Plan
from stl_components.effects.holiday_dates import OCCASION
from stl_components.effects.own_columns import OwnColumns
from stl_components.effects.penalties import (
    EVIDENCE,
    FIRST_EVIDENCE,
    FURTHER_EVIDENCE,
    choose_penalties,
)
from stl_components.effects.regressors import RegressorEffects
from stl_components.effects.rows import with_rows
from stl_components.effects.scale import Scale
from stl_components.effects.solver import Regression
from stl_components.effects.timeline import YEAR
from stl_components.effects.zeros import is_intermittent

# The level's stiffness, for steps of a day, and for weeks. Other series get their own, which
# their one-step errors choose, and start from the last.
STIFFNESS = {"hours": 300.0, "days": 300.0, "weeks": 30.0}
FIRST_STIFFNESS = 2.0
# A point's weight halves in this many days, as habits change.
HALF_LIFE = {"hours": 800.0, "days": 800.0, "weeks": 2500.0, "months": 6000.0}
# Past this many deviations a residual counts in proportion, and not squared (Huber).
HUBER = 2.0
# A day with a large effect varies by about this share of it, and is no shock for that.
EFFECT_SPREAD = 0.4
# In a long series one point does little to the effects, and a round less will do.
ROUNDS, LONG_ROUNDS = 3, 2
# What a step of the solver must gain in −2 log-likelihood, in the last round and before it.
FINE, ROUGH = 0.02, 1.0
MAD_TO_SD = 1.4826
# In a shorter history the yearly curve can hide a level shift.
FEW_YEARS = 2.5


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result for each row, in the units of the transformed series.

    Attributes
    ----------
    betas, variances : arrays (rows, columns)
        The coefficients of the design's columns, and the variances of their errors.
    slope, noise, freedom : arrays (rows,)
        The drift a step, the residuals' variance, and the degrees of freedom of the effects.
    aside, shifts : arrays (rows, n)
    """

    betas: Array
    variances: Array
    slope: Array
    noise: Array
    freedom: Array
    aside: Mask
    shifts: Array
    regressors: RegressorEffects | None


class Prior(NamedTuple):
    """Effects that are known beforehand. The regression finds how far a series differs.

    ``betas`` are (rows, columns), the ``fixed`` columns stay at them, and ``other`` (rows, n) is
    taken out too.
    """

    betas: Array
    fixed: Mask
    other: Array | float = 0.0


def estimate(
    plan: Plan,
    batch: Batch,
    design: Design,
    scale: Scale,
    screen: bool,
    prior: Prior | None = None,
) -> Estimate:
    """Estimate every effect of a batch on this scale. With ``screen``, look for shocks too."""
    if prior is not None:
        taken = design.combine(prior.betas) + prior.other
        state = _searched(_Search(plan, batch, _without(design, prior.fixed), scale, taken), screen)
        found = state.result(scale.bounded)
        return replace(found, betas=found.betas + prior.betas)
    doubtful = plan.resolution == "months" and plan.dated and batch.regressors is None
    if not doubtful or plan.holidays is not None or plan.year is not None:
        return _searched(_Search(plan, batch, design, scale), screen).result(scale.bounded)
    # Most monthly series show nothing of the calendar, and are done sooner without it.
    state = _Search(plan, batch, _without(design, design.matrix.of_part("calendar")), scale)
    found = _searched(state, screen).result(scale.bounded)
    if len(rows := np.flatnonzero(state.would_use(design))):
        state = _Search(plan, batch.take(rows), design.take(rows), scale.take(rows))
        state.needed = FURTHER_EVIDENCE
        found = with_rows(found, rows, _searched(state, screen).result(scale.bounded[rows]))
    return found


def _without(design: Design, fixed: Mask) -> Design:
    matrix = design.matrix
    penalties, rules = np.where(fixed, np.inf, matrix.penalties), matrix.rules * ~fixed
    return replace(design, matrix=replace(matrix, penalties=penalties, rules=rules))


def _searched(state: _Search, screen: bool) -> _Search:
    plan = state.plan
    has_effects = bool(state.regression.design.matrix.rules.any()) or state.own is not None
    # Where columns overlap, the user's regressors have the first claim, then all holidays alike.
    matrix = state.regression.design.matrix
    if state.own is not None and matrix.rules.any():
        state.solve_only(matrix.of_part("season"))
    if plan.holidays is not None and plan.resolution in ("hours", "days"):
        state.solve_only(
            matrix.of_part("season") | matrix.of_kinds("any holiday", "any listed day")
        )
    state.regression.solve(ROUGH if has_effects else FINE)
    if screen and plan.year is not None:
        state.prefer_step_to_growth()
    rows = np.arange(len(state.seen))
    rounds = LONG_ROUNDS if plan.resolution in ("hours", "days") and has_effects else ROUNDS
    for turn in range(rounds):
        if has_effects:
            state.reweigh(look_for_bends=turn == 1)
            state.regression.solve(FINE if turn == rounds - 1 else ROUGH)
            state.share_out_holidays()
        elif turn and not len(rows := rows[state.shocked(rows)]):
            break
        elif turn:
            state.solve_rows(rows)
        state.look_for_shocks(rows, screen, wary=turn > 0)
    return state


def first_noise(plan: Plan, batch: Batch, design: Design, scale: Scale) -> Array:
    """Return a first estimate of each point's noise, by which scales can be compared.

    For days it is the change on the week before, which leaves the calendar to the odd point.
    """
    weekly = plan.resolution == "days" and plan.seasons
    if weekly and batch.regressors is None:
        rest = scale.forward(batch.values)
    else:
        state = _Search(plan, batch, design, scale)
        state.regression.solve(ROUGH)
        rest = state.regression.residuals * state.unit[:, None] + 0 * batch.values
    if weekly:
        rest = rest[:, round(plan.seasons[0]) :] - rest[:, : -round(plan.seasons[0])]
    return rest


class _Search:
    """The regression on values of about unit range, and what each round has learnt."""

    def __init__(
        self, plan: Plan, batch: Batch, design: Design, scale: Scale, taken: Array | float = 0.0
    ) -> None:
        self.needed = EVIDENCE.get(plan.resolution, 0.0)
        self.intermittent = is_intermittent(batch.values)
        self.levels = scale.latest_size(batch.values)
        batch = replace(batch, values=scale.forward(batch.values) - taken)
        self.plan, self.batch = plan, batch
        (rows, n), matrix = batch.values.shape, design.matrix
        self.seen = (~np.isnan(batch.values)).astype(float)
        low, high = np.fmin.reduce(batch.values, axis=1), np.fmax.reduce(batch.values, axis=1)
        flat = high - low <= by_row.ROUNDING * np.abs(high)
        self.unit = np.where(flat, 1.0, high - low)
        y = np.fmax((batch.values - low[:, None]) * (~flat / self.unit)[:, None], 0.0)
        half_life = HALF_LIFE.get(plan.resolution, np.inf)
        self.recency = 0.5 ** (np.arange(n)[::-1] * plan.step_days / half_life)
        first = STIFFNESS.get(plan.resolution, FIRST_STIFFNESS) * plan.steps_a_day**2
        stiffness = np.full(rows, first)
        self.line = np.linspace(-1.7, 1.7, n)
        own = np.tile(self.line, (rows, 1, 1))
        visible = np.full((rows, 1), min(12 * first / n**2, 1.0))
        self.own = None
        if batch.regressors is not None:
            self.own = OwnColumns.of(
                batch.regressors, y, self.seen, stiffness, plan.seasons, plan.dated
            )
            own = np.concatenate([own, self.own.values], axis=1)
            visible = np.hstack([visible, self.own.visible])
        penalties = np.hstack([np.tile(matrix.penalties, (rows, 1)), _own_penalties(visible)])
        self.regression = Regression(
            design,
            plan.step_days,
            y,
            own,
            self.seen * self.recency,
            stiffness,
            np.zeros((rows, n)),
            penalties,
            visible,
            np.zeros(penalties.shape),
            *np.empty((2, rows, n)),
        )
        self.aside = np.zeros((rows, n), dtype=bool)
        self.special: Array = np.zeros((rows, n))
        self.variances = np.zeros((rows, len(matrix.names)))
        self.noise, self.freedom = np.zeros((2, rows))

    def reweigh(self, look_for_bends: bool) -> None:
        """Choose the penalties and the points' weights from the residuals."""
        regression, matrix = self.regression, self.regression.design.matrix
        shared, used = regression.n_shared, self.seen * ~self.aside
        size = np.abs(regression.residuals)
        deviation, count = _deviation(size, used), used.sum(axis=1)
        if self.intermittent.any():  # The median is that of the zeros, but the sales are the noise.
            spread = np.sqrt((size**2 * used).sum(axis=1) / count) * self.intermittent
            deviation = np.maximum(deviation, spread)
        spent = (
            sum(self.plan.seasons[-1:]) + self.freedom + (regression.own_visible > 0).sum(axis=1)
        )
        inflation = count / np.maximum(count - spent, count / 4) / regression.left_by_level()
        self.noise = deviation**2 * inflation
        self.special = np.zeros(size.shape)
        if matrix.rules.any():
            a_day = self.plan.steps_a_day
            noise = (
                _daily_noise(regression.residuals, used, round(a_day)) * inflation
                if a_day > 1.5
                else self.noise
            )
            chosen = choose_penalties(regression, self.seen, noise, self.plan, self.needed)
            regression.penalties[:, :shared] = chosen.values
            self.variances, self.freedom = chosen.variances, chosen.freedom
            named = regression.betas[:, :shared] * (matrix.of_part("holidays"))
            sizes = np.maximum(named**2, chosen.outstanding**2)
            self.special = np.sqrt(regression.design.largest(sizes))
        if self.own is not None:
            if look_for_bends:
                self._bend(used)
            moved = (regression.betas[:, None, shared + 1 :] @ regression.own[:, 1:])[:, 0]
            self.special = np.maximum(self.special, np.abs(moved))
        limit = HUBER * deviation[:, None] + self.special
        regression.weights = used * self.recency * (limit / np.maximum(size, limit))

    def look_for_shocks(self, rows: IntArray, screen: bool, wary: bool) -> None:
        """Search these rows afresh, given the effects and the seasons so far."""
        regression = self.regression
        fixed = self.plan.resolution in STIFFNESS
        if fixed and not screen:
            return
        extras = (EFFECT_SPREAD * self.special[rows]) ** 2 / np.maximum(
            self.noise[rows, None], 1e-12
        )
        rest = regression.y[rows] - regression.fit[rows]
        found = self._shocks_in(rows, rest, extras, screen, wary)
        self.aside[rows], regression.breaks[rows] = found.aside, found.shifts
        if not fixed:
            regression.stiffness[rows] = (1 - found.alpha) / found.alpha**2
        if not self.noise.any():
            return
        # The next weights go by residuals that know of the shifts.
        shifted = rows[found.shifts.any(axis=1)]
        if len(shifted):
            self.solve_rows(shifted, ROUGH)

    def prefer_step_to_growth(self) -> None:
        """Start from a level shift in the rows where one explains most of the drift.

        Over two years, a step in the middle equals steady growth plus a yearly sawtooth.
        """
        regression, shared = self.regression, self.regression.n_shared
        years = self.seen.sum(axis=1) * self.plan.step_days / YEAR
        if not len(rows := np.flatnonzero((years < FEW_YEARS) & ~self.intermittent)):
            return
        part = regression.take(rows)
        part.penalties[:, part.design.matrix.n_sparse : shared] = np.inf
        part.solve(ROUGH)
        found = self._shocks_in(rows, part.y - part.fit, 0 * part.y, screen=True, wary=False)
        if not found.shifts.any():
            return
        part.breaks = found.shifts
        part.solve(ROUGH)
        flatter = np.abs(part.betas[:, shared]) < np.abs(regression.betas[rows, shared]) / 2
        flatter &= found.shifts.any(axis=1)
        if flatter.any():
            part.penalties = regression.penalties[rows]
            regression.put(rows[flatter], part.take(np.flatnonzero(flatter)))
            self.solve_rows(rows[flatter], ROUGH)

    def share_out_holidays(self) -> None:
        """Move what holidays have in common from the column of each to that of any holiday.

        No fitted value changes, so among many hours the solver is slow to find this. A new
        holiday depends on it.
        """
        design, betas, holidays = self.regression.design, self.regression.betas, self.plan.holidays
        if holidays is None or self.plan.resolution != "hours":
            return
        off = {name for _, name, kind, _ in holidays.events if kind < OCCASION}
        own = design.matrix.of_kinds("holiday")
        own[own] = [name in off for name in self.plan.names]
        shared = design.matrix.of_kinds("any holiday")
        exact = np.abs(design.combine(np.tile(1.0 * shared - own, (len(betas), 1)))) < 1e-9
        each, common = np.flatnonzero(own), np.flatnonzero(shared)
        for row in np.flatnonzero((exact | (self.seen == 0)).all(axis=1)):
            if len(seen := each[betas[row, each] != 0]):
                typical = np.median(betas[row, seen])
                betas[row, seen] -= typical
                betas[row, common] += typical * (betas[row, common] != 0)

    def solve_only(self, columns: Mask) -> None:
        """Start from the solution with no shared columns but these."""
        regression, others = self.regression, np.flatnonzero(~columns)
        regression.penalties[:, others] = np.inf
        regression.solve(ROUGH)
        regression.penalties[:, others] = regression.design.matrix.penalties[others]

    def would_use(self, design: Design) -> Mask:
        """Return the rows that have evidence for an effect of a fuller design. It ends a search."""
        self.regression.solve(ROUGH)
        self.regression.design, self.needed = design, FIRST_EVIDENCE
        self.reweigh(look_for_bends=False)
        penalties = self.regression.penalties[:, : self.regression.n_shared]
        return np.asarray(np.isfinite(penalties[:, design.matrix.of_part("calendar")]).any(axis=1))

    def shocked(self, rows: IntArray) -> Mask:
        """Return which of these rows have a shock."""
        return np.asarray((self.aside[rows] | (self.regression.breaks[rows] != 0)).any(axis=1))

    def solve_rows(self, rows: IntArray, tolerance: float = FINE) -> None:
        """Solve again for some rows, without the points that are set aside."""
        part = self.regression.take(rows)
        weights = part.weights if self.noise.any() else self.seen[rows] * self.recency
        part.weights = weights * ~self.aside[rows]
        part.solve(tolerance)
        self.regression.put(rows, part)

    def result(self, bounded: Mask) -> Estimate:
        """Return the estimate in the batch's own units."""
        regression, shared, unit = self.regression, self.regression.n_shared, self.unit[:, None]
        betas, noise, regressors = regression.betas * unit, self.noise * self.unit**2, None
        # The solver's own error must not pass for an effect in a series that is exact without any.
        effects = np.flatnonzero(~regression.design.matrix.of_part("season"))
        idle = np.abs(regression.betas[:, effects]).max(axis=1, initial=0.0) < shocks.NEGLIGIBLE
        betas[np.ix_(idle, effects)] = self.variances[idle] = self.freedom[idle] = 0.0
        if self.own is not None:
            used = self.seen * ~self.aside
            if self.plan.resolution not in STIFFNESS:
                self.own.refresh(used, regression.stiffness, self.plan.seasons)
            residuals = regression.residuals * used
            regressors = self.own.effects(
                self.batch, betas[:, shared + 1 :], residuals, noise, bounded
            )
        slope = betas[:, shared] * np.ptp(self.line) / max(len(self.line) - 1, 1)
        return Estimate(
            betas[:, :shared],
            self.variances * unit**2,
            slope,
            noise,
            self.freedom.copy(),
            self.aside.copy(),
            regression.breaks * unit,
            regressors,
        )

    def _shocks_in(
        self, rows: IntArray, rest: Array, extras: Array, screen: bool, wary: bool
    ) -> shocks.Found:
        """Search what the effects and the seasons leave of these rows."""
        n, levels = self.seen.shape[1], self.levels[rows] / self.unit[rows]
        values = np.where(self.seen[rows] > 0, rest, np.nan)
        firsts = np.where(screen & ~self.intermittent[rows], 0, n)
        return shocks.search(self.plan, values, extras, np.ones(len(rows)), levels, firsts, n, wary)

    def _bend(self, used: Array) -> None:
        regression, own = self.regression, self.own
        assert own is not None
        assert self.batch.regressors is not None
        arguments = regression.residuals, used, regression.stiffness, self.plan.seasons
        if own.bend(self.batch.regressors, *arguments):
            k = own.knots.shape[1]
            regression.own = np.concatenate([regression.own, own.values[:, k:]], axis=1)
            regression.own_visible = np.hstack([regression.own_visible, own.visible[:, k:]])
            regression.penalties = np.hstack(
                [regression.penalties, _own_penalties(own.visible[:, k:])]
            )
            regression.betas = by_row.padded(regression.betas, after=k)


def _own_penalties(visible: Array) -> Array:
    """Leave the drift and the regressors all but free, and those with nothing to show out."""
    return np.where(visible > 0, 1e-6 * visible + 1e-12, np.inf)


def _deviation(sizes: Array, used: Array) -> Array:
    """Return the robust standard deviation of residuals of these sizes."""
    ordered = np.sort(np.where(used > 0, sizes, np.inf), axis=1)
    middle = ordered[np.arange(len(sizes)), used.sum(axis=1).astype(np.int64) // 2]
    # A series that is mostly exact has no median error.
    mean = (sizes * used).sum(axis=1) / used.sum(axis=1)
    return np.maximum(MAD_TO_SD * middle, 0.3 * mean + 1e-9)


def _daily_noise(residuals: Array, used: Array, steps: int) -> Array:
    """Return the variance that independent steps would need to vary by day as these do."""
    steps = min(steps, residuals.shape[1])
    sums, counts = (by_row.blocks(each, steps).sum(axis=2) for each in (residuals * used, used))
    sizes = np.abs(sums) / np.maximum(counts, 1)
    return steps * _deviation(sizes, (counts > 0) | ~counts.any(axis=1, keepdims=True)) ** 2
