"""The fitted effects and shocks of a batch: their sums at any steps, errors and updates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch, Future
from stl_components.core.calendar import Calendar
from stl_components.core.uncertainty import Uncertainty
from stl_components.effects import shocks as screening
from stl_components.effects.columns import season_kind
from stl_components.effects.design import Design, Plan
from stl_components.effects.estimation import EFFECT_SPREAD, Estimate, Prior, estimate
from stl_components.effects.lenders import Loan
from stl_components.effects.regressors import RegressorEffects
from stl_components.effects.scale import Scale, check_inside
from stl_components.effects.settings import LEAST_YEARS, Settings, known_steps
from stl_components.effects.shocks import CLOSED, DISCONTINUED, FAR, KNOWN, Shocks
from stl_components.effects.timeline import YEAR, step_days
from stl_components.effects.zeros import Closures, explain_zeros, is_intermittent, is_lumpy
from stl_components.saving import saved

# A holiday differs from year to year by about this share of its effect. Chosen on validation
# windows of daily business data.
HOLIDAY_SPREAD = 0.2
# An update looks for shocks in its new points against this many cycles before them, or steps.
SCREENED_CYCLES, SCREENED_STEPS = 8, 200


def set_aside(
    batch: Batch, settings: Settings, plan: Plan, design: Design, closures: Closures | None
) -> np.ndarray:
    """Return the reason, or zero, why each point is left out before any model has seen it."""
    values = batch.values
    check_inside(batch, settings.bounds)
    reasons = np.zeros(values.shape, dtype=np.int8)
    if settings.known:
        reasons[known_steps(settings.known, batch, plan, design) & ~np.isnan(values)] = KNOWN
        values = np.where(reasons > 0, np.nan, values)
        if np.isnan(values).all(axis=1).any():
            raise ValueError("shocks covers every value of y. Leave some times out of it.")
    if settings.counts and closures is not None:
        shut = np.any(list(closures.by_part(design, batch.regressors).values()), axis=0)
        reasons[shut & (values == 0)] = CLOSED
    if settings.counts and batch.regressors is None:
        reasons[screening.lone_counts(values) & ~is_lumpy(values)[:, None]] = FAR
    if settings.screen and settings.bounds[0] <= 0 <= settings.bounds[1]:
        closed = None
        if closures is not None:
            closed = np.any(list(closures.by_part(design, batch.regressors).values()), axis=0)
        reasons += explain_zeros(plan, values, closed)
    return reasons


@saved("effects.fitted")
@dataclass(frozen=True, eq=False)
class FittedEffects:
    """What the stage has found in each row. All effects are on ``scale``.

    Attributes
    ----------
    values, x, calendar, starts
        The batch: y in its own units, the regressors, and where in time each row begins.
    columns, betas, variances
        The design's columns that some row uses, and for those the coefficients and the variances
        of their errors, (rows, columns).
    slope, noise, hidden : arrays (rows,)
        The drift a step, the residuals' variance, and the part of it that the effects took in.
    loan : Loan or None
        What was borrowed from a panel. ``betas`` include it.
    risen : array (rows, 1)
        The level shifts that updates have found. The method goes on at the level that it knows.
    """

    settings: Settings
    plan: Plan
    scale: Scale
    values: Array
    x: Array | None
    calendar: Calendar | None
    starts: IntArray
    columns: IntArray
    betas: Array
    variances: Array
    slope: Array
    noise: Array
    hidden: Array
    regressors: RegressorEffects | None
    shocks: Shocks
    closures: Closures | None
    loan: Loan | None = None
    risen: Array | float = 0.0

    @classmethod
    def of(
        cls,
        batch: Batch,
        settings: Settings,
        plan: Plan,
        scale: Scale,
        found: Estimate,
        shocks: Shocks,
        closures: Closures | None,
        loan: Loan | None = None,
    ) -> FittedEffects:
        """Return an estimate in the form that is kept."""
        columns = np.flatnonzero(found.betas.any(axis=0) | found.variances.any(axis=0))
        hidden = found.noise * found.freedom / by_row.count(batch.values)
        if loan is not None:
            hidden = hidden + loan.doubt
        return cls(
            settings,
            plan,
            scale,
            batch.values,
            batch.regressors,
            batch.calendar,
            starts_of(batch),
            columns,
            found.betas[:, columns],
            found.variances[:, columns],
            found.slope,
            found.noise,
            hidden,
            found.regressors,
            shocks,
            closures,
            loan,
        )

    @property
    def n(self) -> int:
        """The length of the history."""
        return self.values.shape[1]

    @property
    def has_dates(self) -> bool:
        """Whether any effect depends on the date."""
        return self.plan.dated or self.plan.holidays is not None or self.plan.year == "calendar"

    def design(self, future: Future | None) -> Design:
        """Return the columns of the future, or of the history."""
        if future is None:
            return self.plan.design(self.starts, self.n)
        return self.plan.design(self.starts + self.n, future.horizon)

    def every(self, design: Design, values: Array, part: str | None = None) -> Array:
        """Return ``betas`` or ``variances`` for all of a design's columns, or those of one part."""
        full = np.zeros((len(values), len(design.matrix.names)))
        full[:, self.columns] = values
        return full if part is None else full * design.matrix.of_part(part)

    def parts(self, future: Future | None) -> dict[str, Array]:
        """Return the effects of the calendar, holidays, borrowed seasons and each regressor."""
        parts = self._dated_parts(future)
        if self.regressors is not None and not self.settings.forward:
            parts |= self.regressors.parts(self.x if future is None else future.regressors)
        return parts

    def _dated_parts(self, future: Future | None) -> dict[str, Array]:
        parts = {}
        if self.plan.holidays is not None or (
            self.has_dates and (self.variances.any() or self.loan)
        ):
            design = self.design(future)
            for part in ("calendar", "holidays")[: 1 + (self.plan.holidays is not None)]:
                parts[part] = design.combine(self.every(design, self.betas, part))
        if self.loan is not None:
            design = self.design(future)
            for period in self.plan.seasons:
                lent = self.loan.betas * design.matrix.of_kinds(season_kind(period))
                parts[season_kind(period)] = design.combine(lent)
        return parts

    def on_trend(self, future: Future | None) -> Array | float:
        """Return what the trend gets: level shifts, less the regressors' mean effect.

        The method sees the series at its level in the fit, with the regressors at their means.
        """
        if self.regressors is None or self.settings.forward:
            return self._shifted(future)
        return self._shifted(future) - self.regressors.at_centres()

    def _shifted(self, future: Future | None) -> Array | float:
        return self.risen + (self.shocks.levels() if future is None else 0.0)

    def apart_from_regressors(self, future: Future | None) -> Array | float:
        """Return the effects of the dates and of level shifts together."""
        return sum(self._dated_parts(future).values(), self._shifted(future))

    def total(self, future: Future | None) -> Array | float:
        """Return how far the series lies above the one that the method sees."""
        total = self.apart_from_regressors(future)
        if self.regressors is None or self.settings.forward:
            return total
        x = self.x if future is None else future.regressors
        return total + (self.regressors.total(x) - self.regressors.at_centres())

    def closed(self, future: Future | None) -> dict[str, Mask]:
        """Return the steps that are exactly zero, by the part that makes them so."""
        reasons = self.shocks.reasons
        parts: dict[str, Mask] = {}
        if self.closures is not None:
            x = self.x if future is None else future.regressors
            for part, steps in self.closures.by_part(self.design(future), x).items():
                if not isinstance(part, str):
                    assert self.regressors is not None
                    part = (
                        "trend"
                        if self.settings.forward
                        else f"effect_{self.regressors.sources[part]}"
                    )
                if future is None:
                    steps = steps & ((reasons == CLOSED) | np.isnan(self.values))
                parts[part] = parts.get(part, False) | steps
        if (ended := reasons[:, -1:] == DISCONTINUED).any():
            steps = reasons == DISCONTINUED if future is None else ended.repeat(future.horizon, 1)
            parts = {**parts, "trend": parts.get("trend", False) | steps}
        return {part: steps for part, steps in parts.items() if steps.any()}

    def adjusted(self) -> Array:
        """Return the series that the method sees, in the units of the scale's Box-Cox part."""
        scale, total = self.scale, self.total(None)
        values = np.where(self.shocks.reasons > 0, np.nan, self.values)
        changed = ~scale.plain | np.any(total + np.zeros((len(values), 1)), axis=1)
        begins_late = np.isnan(values[:, 0])
        if not (changed | begins_late).any():
            return values
        moved = scale.forward(values) - total
        cycle = round(max(self.plan.seasons, default=1))
        for row in np.flatnonzero(begins_late):  # Every model starts from a value.
            seen = np.flatnonzero(~np.isnan(moved[row]))
            first = next(iter(seen[seen % cycle == 0]), seen[0])
            moved[row, 0] = moved[row, first] - self.slope[row] * first
        moved = replace(scale.inner, bounded=~np.isnan(scale.inner.lambdas)).inverse(moved)
        return np.where(changed[:, None] | np.isnan(values), moved, values)

    def errors(self, future: Future) -> Uncertainty:
        """Return the forecast errors that come from the effects' own."""
        loadings: tuple[Array, ...] = ()
        if self.has_dates:
            design = self.design(future)
            variances, matrix = self.every(design, self.variances), design.matrix
            named = design.combine(self.every(design, self.betas, "holidays"))
            loadings += (np.sqrt(design.largest(variances) + (HOLIDAY_SPREAD * named) ** 2),)
            # The level makes up for a wave's error until the wave has turned.
            turns = (
                2
                * np.pi
                * self.plan.step_days
                / YEAR
                * np.outer(matrix.harmonics, np.arange(future.horizon) + 1)
            )
            waves = np.ascontiguousarray(variances[:, None, matrix.n_sparse :])
            loadings += (np.sqrt(waves @ np.minimum(turns**2, 1.0) / 2)[:, 0],)
        if self.regressors is not None and not self.settings.forward:
            loadings += self.regressors.loadings(future.regressors)
        return replace(
            Uncertainty.independent(np.sqrt(self.hidden), future.horizon), loadings=loadings
        )

    def extend(self, batch: Batch) -> FittedEffects:
        """Keep every effect, and look for shocks among the new and the revised points."""
        n, old = batch.values.shape[1], self.shocks.reasons
        design = self.plan.design(self.starts, n)
        closures = self.closures
        if n > self.n and (self.settings.screen or self.settings.counts):  # Opening days change.
            doubted = (batch.values[:, self.n :] == 0).any(axis=1)
            doubted |= closures is not None and closures.rows()
            if len(rows := np.flatnonzero(doubted)):
                closures = Closures.renewed(closures, self.plan, batch, design, rows)
        reasons = set_aside(batch, self.settings, self.plan, design, closures)
        moved = replace(
            self, values=batch.values, x=batch.regressors, scale=self.scale.widened(batch.values)
        )
        before = batch.values[:, : self.n]
        open_ = np.hstack(
            [
                (before != self.values) & ~(np.isnan(before) & np.isnan(self.values)),
                np.ones((len(old), 1), bool),
            ]
        )
        # A shock at the old end is judged again, now that it may have lasted.
        settled = ((old != FAR) & ~np.isnan(self.values))[:, ::-1].argmax(axis=1)
        firsts = np.minimum(open_.argmax(axis=1), self.n - settled * (n > self.n))
        earlier = np.arange(self.n) < firsts[:, None]
        reasons[:, : self.n][(old == FAR) & earlier] = FAR
        before_shifts = by_row.padded(self.shocks.shifts(), after=n - self.n)
        shifts = before_shifts * (np.arange(n) < firsts[:, None])
        if self.settings.screen:
            for first in np.unique(firsts[firsts < n]).tolist():
                moved._screen(np.flatnonzero(firsts == first), first, design, reasons, shifts)
        risen = self.risen + (shifts.sum(axis=1) - before_shifts.sum(axis=1))[:, None]
        return replace(moved, shocks=Shocks.of(reasons, shifts), risen=risen, closures=closures)

    def apply(self, batch: Batch) -> FittedEffects:
        """Keep the scale and the holidays' and regressors' effects, and find the new shocks.

        The calendar is a season, and so belongs to the new series, if that is long enough.
        """
        if (
            np.array_equal(batch.values, self.values, equal_nan=True)
            and np.array_equal(starts_of(batch), self.starts)
            and batch.calendar == self.calendar
        ):
            return self.extend(batch)
        n, starts, plan = batch.values.shape[1], starts_of(batch), self.plan
        if plan.calendar is not None:
            same = np.isclose(step_days(batch.calendar), plan.step_days, 0.02)
            if not same and plan.holidays is not None:
                raise ValueError(
                    "The model has holidays, so y needs dates of the fitted frequency."
                )
            plan = (
                replace(plan, calendar=batch.calendar)
                if same
                else Plan(None, 0.0, plan.seasons, False, None)
            )
        design = plan.design(starts, n)
        parts = design.matrix.parts
        own_calendar = n * plan.step_days >= min(LEAST_YEARS * 364, self.n * plan.step_days)
        kept = (parts == "holidays") | (
            (parts == "calendar") & (not own_calendar or self.loan is not None)
        )
        closures = self.settings.closures(plan, batch, design)
        reasons = set_aside(batch, self.settings, plan, design, closures)
        usable = np.where(reasons > 0, np.nan, batch.values)
        scale = self.scale.widened(batch.values)
        size = (scale.size_of(usable) / scale.size_of(self.values))[:, None]
        betas, variances = np.zeros((2, len(size), len(parts)))
        loan = self.loan if plan.calendar is not None or self.plan.calendar is None else None
        if kept.any():
            betas = self.every(design, self.betas) * kept * size
            variances = self.every(design, self.variances) * kept * size**2
        if loan is not None:
            loan = replace(loan, betas=loan.betas * size)
            betas += loan.betas * (parts == "season")
        other = 0.0 if self.regressors is None else self.regressors.total(batch.regressors)
        prior = Prior(
            betas, kept | ((parts == "season") & (n < 2 * max(plan.seasons, default=0))), other
        )
        found = estimate(plan, batch.part(usable), design, scale, self.settings.screen, prior)
        found = replace(found, variances=found.variances + variances, regressors=self.regressors)
        reasons[found.aside] = FAR
        shocks = Shocks.of(reasons, found.shifts)
        return self.of(batch, self.settings, plan, scale, found, shocks, closures, loan)

    def _screen(
        self, rows: IntArray, first: int, whole: Design, reasons: np.ndarray, shifts: Array
    ) -> None:
        """Add to ``reasons`` and ``shifts`` what begins at step ``first`` or later."""
        reach = max(SCREENED_CYCLES * round(max(self.plan.seasons, default=0)), SCREENED_STEPS)
        start = max(first - reach, 0)
        design = Design(whole.matrix, whole.firsts[rows] + start, self.n - start)
        values = np.where(reasons[rows, start:] > 0, np.nan, self.values[rows, start:])
        scale, intermittent = self.scale.take(rows), is_intermittent(values)
        levels, values = scale.latest_size(values), scale.forward(values)
        betas = self.every(whole, self.betas)[rows]
        singled = (design.matrix.parts == "holidays") | np.isinf(design.matrix.penalties)
        special = design.largest(betas**2 * singled)
        rest = values - design.combine(betas) - self.slope[rows, None] * np.arange(design.n)
        rest -= screening.levels_of(shifts[rows, start:])
        if self.regressors is not None and self.x is not None:
            moved = self.regressors.above_mean(self.x[:, start:])[rows]
            rest, special = rest - moved, np.maximum(special, moved**2)
        extras = EFFECT_SPREAD**2 * by_row.ratio(special, self.noise[rows, None])
        ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        firsts = np.where(intermittent, design.n, first - start)
        found = screening.search(
            self.plan, rest, extras, np.nan_to_num(ranges), levels, firsts, self.n
        )
        reasons[rows, start:] += np.int8(FAR) * found.aside
        shifts[rows, start:] += found.shifts


def starts_of(batch: Batch) -> IntArray:
    """Return each row's first position, which is 0 in a batch without a calendar."""
    return np.zeros(len(batch.values), np.int64) if batch.starts is None else batch.starts
