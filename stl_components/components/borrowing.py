"""Fitting series with what the established series of their panel lend them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stl_components.components.adjusted import Method, fit_adjusted_series
from stl_components.components.routed import fit_routed
from stl_components.core.batch import Batch
from stl_components.core.fitted import Decomposed
from stl_components.effects.fitted import starts_of
from stl_components.effects.holiday_dates import Holidays
from stl_components.effects.lenders import Lenders, borrow
from stl_components.effects.settings import Settings
from stl_components.effects.stage import fit_effects


def lenders_for(
    batch: Batch, holidays: Holidays | None, known: Sequence[Lenders]
) -> Lenders | None:
    """Return the most lenders that are on a batch's calendar and have at least its periods."""
    count = len(batch.periods)
    suited = (
        one
        for one in known
        if (one.plan.calendar, one.holidays, one.periods[:count])
        == (batch.calendar, holidays, batch.periods)
    )
    return max(suited, key=lambda one: len(one.names), default=None)


def fit_borrowing(
    batch: Batch,
    settings: Settings,
    lenders: Lenders,
    method: Method,
    fit_alone: Callable[[Batch], Decomposed],
) -> Decomposed:
    """Fit the rows that are like some lenders with their loan, and the others alone."""
    starts, n = starts_of(batch), batch.values.shape[1]
    design = lenders.plan.design(starts, n)
    loan = borrow(lenders, batch, design)
    own, left = settings.plan(batch, lenders.holidays)

    def fit_with_loan(part: Batch) -> Decomposed:
        fixed = ~design.matrix.of_kinds(*own.design(starts[:1], n).matrix.kinds)
        # A young series cannot choose its scale, and large waves need that of their lenders.
        logged = batch.periods != lenders.periods or lenders.plan.year == "calendar"
        borrowed = loan.take(np.flatnonzero(loan.share)), fixed
        effects = fit_effects(part, replace(settings, logged=logged), lenders.plan, borrowed)
        return fit_adjusted_series(part, effects, left, method)

    return fit_routed(batch, loan.share > 0, fit_with_loan, fit_alone)
