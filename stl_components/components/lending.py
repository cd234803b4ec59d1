"""Fitting the series that lend to the rest of a panel."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.components.split import Split
from stl_components.core.arrays import Array, Periods
from stl_components.core.batch import Batch, Future
from stl_components.decomposition.stl import forecasting_stl
from stl_components.effects.columns import season_kind
from stl_components.effects.design import Plan
from stl_components.effects.settings import Settings
from stl_components.effects.stage import fit_effects


def lend(batch: Batch, settings: Settings, plan: Plan, left: Periods) -> tuple[Array, Array, Array]:
    """Return the arrays of ``Lenders`` for these rows. A season is that of the next cycle."""
    effects = fit_effects(batch, replace(settings, logged=True), plan)
    design, scale = effects.design(None), effects.scale
    betas = effects.every(design, effects.betas)
    split = Split.fit(batch.part(effects.adjusted(), left), forecasting_stl(), scale.inner)
    betas[:, design.matrix.parts == "season"] = 0.0
    for period, season in zip(left, split.seasons, strict=True):
        if period % 1 == 0 and (kind := design.matrix.kinds.get(season_kind(period))):
            m = int(period)
            cycle = fit_seasonal_naive(Batch(season, (m,))).forecast(Future(m))
            phases = (effects.starts[:, None] + effects.n + np.arange(m)) % m
            np.put_along_axis(betas[:, kind], phases, cycle, axis=1)
    size = scale.size_of(batch.values[:, -2 * round(max(batch.periods, default=7)) :])[:, None]
    k = len(batch.regressor_names)
    slopes, variances = np.zeros((len(betas), k)), np.full((len(betas), k), np.inf)
    if (found := effects.regressors) is not None:
        slopes = found.coefficients[:, :k] / size
        errors = np.array([found.errors(row)[:k] for row in range(len(betas))]) / size
        variances = np.where((errors > 0) & np.isnan(found.knots), errors**2, np.inf)
    return betas / size, slopes, variances
