"""The effects stage: set zeros aside, choose the scale, and estimate effects and shocks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch
from stl_components.decomposition.smoothing import median
from stl_components.effects.design import Design, Plan
from stl_components.effects.estimation import Estimate, Prior, estimate, first_noise
from stl_components.effects.fitted import FittedEffects, set_aside, starts_of
from stl_components.effects.lenders import Loan, on_scale, shrunk_toward
from stl_components.effects.rows import with_rows
from stl_components.effects.scale import Scale
from stl_components.effects.settings import Settings
from stl_components.effects.shocks import FAR, Shocks

# Effects of the calendar are nearly always in proportion to the level, so days are logged unless
# another λ leaves at most its share of the noise. The cube root suits skewed days that come near
# zero. Other series, which have Guerrero's λ, try only the last. Chosen on validation windows.
OTHER_LAMBDAS, GAINS = (0.33, 1.0), (0.97, 0.88)
COMPARED_DAYS = 560
# Four standard deviations, in median sizes.
FAR_OUT = 6.0


def fit_effects(
    batch: Batch, settings: Settings, plan: Plan, borrowed: tuple[Loan, Mask] | None = None
) -> FittedEffects:
    """Estimate the effects and the shocks of every row.

    What is ``borrowed`` is a loan, and the columns that the rows are too short to improve on.
    """
    design = plan.design(starts_of(batch), batch.values.shape[1])
    closures = settings.closures(plan, batch, design)
    reasons = set_aside(batch, settings, plan, design, closures)
    usable = replace(batch, values=np.where(reasons > 0, np.nan, batch.values))
    scale = _choose_scale(usable, settings, plan, design)

    def estimated(rows: IntArray, own: Scale) -> Estimate:
        part, prior = usable if len(rows) == len(reasons) else usable.take(rows), None
        if borrowed is not None:
            loan = on_scale(borrowed[0], usable.values, scale, design)
            prior = Prior(loan.betas[rows], borrowed[1])
        return estimate(plan, part, design.take(rows), own, settings.screen, prior)

    found = estimated(np.arange(len(reasons)), scale)
    # A shock may have misled the choice of scale, and the wrong scale the search for shocks.
    rows = np.flatnonzero(found.aside.any(axis=1) | found.shifts.any(axis=1))
    if len(rows) and scale.automatic and not _is_daily(plan):
        calm = usable.take(rows)
        calm = replace(calm, values=_without(calm.values, found, rows, batch.periods))
        again = _choose_scale(calm, settings, plan, design.take(rows))
        differs = ~np.isclose(again.lambdas, scale.lambdas[rows], 0, 1e-9, equal_nan=True)
        outside = again.outside(usable.values[rows])
        differs = (differs | (again.offset != scale.offset[rows])) & ~(
            outside & ~found.aside[rows]
        ).any(axis=1)
        if len(moved := np.flatnonzero(differs)):
            rows, again, outside = rows[moved], again.take(moved), outside[moved]
            reasons[rows] += np.int8(FAR) * outside
            usable.values[reasons > 0] = np.nan
            scale = with_rows(scale, rows, again)
            found = with_rows(found, rows, estimated(rows, again))
    reasons[found.aside] = FAR
    loan = None if borrowed is None else on_scale(borrowed[0], usable.values, scale, design)
    if loan is not None and found.regressors is not None:
        found = replace(found, regressors=shrunk_toward(found.regressors, loan))
    if closures is not None and found.regressors is not None:  # Closing is an effect.
        lost = found.regressors.lost & np.isnan(closures.flags)
        found = replace(found, regressors=replace(found.regressors, lost=lost))
    fitted = FittedEffects.of(
        batch, settings, plan, scale, found, Shocks.of(reasons, found.shifts), closures, loan
    )
    if (scale.lambdas > 0).any() and np.any(total := fitted.total(None)):
        rest = scale.forward(np.where(reasons > 0, np.nan, batch.values)) - total
        raw = (scale.lambdas > 0) & (scale.lambdas * np.nanmin(rest, axis=1) < -1)
        fitted = replace(fitted, scale=replace(scale, raw=raw))
    return fitted


def _is_daily(plan: Plan) -> bool:
    return plan.resolution == "days" and (plan.dated or plan.holidays is not None)


def _choose_scale(batch: Batch, settings: Settings, plan: Plan, design: Design) -> Scale:
    """Choose λ after Guerrero, unless effects add up better on another scale.

    His method would take the spread that an effect causes for noise that grows with the level.
    """
    daily = _is_daily(plan)
    scale = Scale.choose(batch, settings.box_cox, settings.bounds, daily or settings.logged)
    compared = scale.automatic and not settings.logged and (daily or batch.regressors is not None)
    if not compared or not len(rows := np.flatnonzero(scale.plain & (scale.lambdas < 1))):
        return scale
    part, design = batch.take(rows), design.take(rows)
    own = replace(scale.take(rows), unit=by_row.mean(part.values))
    if daily:  # The week and the regressors are enough to tell.
        part, plan = _latest(part), replace(plan, dated=False, year=None, holidays=None, names=())
        design = plan.design(starts_of(part), part.values.shape[1])
    tried = np.array(
        [own.lambdas, *(np.full(len(rows), power) for power in OTHER_LAMBDAS[not daily :])]
    )
    noises = (first_noise(plan, part, design, replace(own, lambdas=powers)) for powers in tried)
    # The likelihood of each, in the data's units.
    slopes = np.exp((1 - tried) * by_row.mean(np.log(part.values / own.unit[:, None])))
    spreads = _spreads(*noises) * slopes
    if daily:
        spreads[1:] /= np.array(GAINS)[:, None]
    lambdas = scale.lambdas.copy()
    lambdas[rows] = tried[spreads.argmin(axis=0), np.arange(len(rows))]
    unit = Scale.unit_for(lambdas, by_row.mean(np.abs(batch.values)))
    return replace(scale, lambdas=lambdas, unit=unit)


def _spreads(*noises: Array) -> list[Array]:
    """Return the root mean square of each, without the points that are far out in all."""
    far = np.all([np.abs(one) > FAR_OUT * median(np.abs(one)) for one in noises], axis=0)
    return [np.sqrt(by_row.mean(np.where(far, np.nan, one**2))) for one in noises]


def _latest(batch: Batch) -> Batch:
    """Return the last ``COMPARED_DAYS``. A row that has no value there gets its mean."""
    values = batch.values[:, -COMPARED_DAYS:].copy()
    empty = np.isnan(values).all(axis=1)
    values[empty] = by_row.mean(batch.values[empty])[:, None]
    x = None if batch.regressors is None else batch.regressors[:, -COMPARED_DAYS:]
    starts = starts_of(batch) + batch.values.shape[1] - values.shape[1]
    return replace(batch, values=values, regressors=x, starts=starts)


def _without(values: Array, found: Estimate, rows: IntArray, periods: tuple[float, ...]) -> Array:
    """Blank the shocks, and the cycle in which each level shift falls."""
    values = np.where(found.aside[rows], np.nan, values)
    n, block = values.shape[1], max([2, *(round(period) for period in periods)])
    for row, step in np.argwhere(found.shifts[rows]) if n >= 4 * block else ():
        first = step - (step - n) % block
        blanked = values[row].copy()
        blanked[max(first, 0) : first + block * (first < step)] = np.nan
        values[row] = blanked if by_row.count(blanked) >= 2 * block else values[row]
    return values
