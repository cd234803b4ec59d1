"""Fitting a user's forecaster to a batch: ours on the arrays, any other through pandas."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

from stl_components.core.batch import Batch, Note
from stl_components.core.fitted import Fitted
from stl_components.core.stacked import Stacked, each_row
from stl_components.errors import ShortSeriesWarning
from stl_components.estimator.base import BatchForecaster
from stl_components.estimator.protocol import as_seed
from stl_components.foreign.sktime_fitted import fit_foreign
from stl_components.models.darts_bridge import DartsForecaster, is_darts_model
from stl_components.series.periods import check_sp

# What forecasters call their period.
PERIOD_NAMES = ("sp", "season_length", "seasonal_periods")


def as_forecaster(name: str, model: Any) -> BaseForecaster:
    """Return the argument ``name`` as an sktime forecaster, or say what to write instead."""
    if isinstance(model, BaseForecaster):
        return model
    if isinstance(model, type):
        kind = model.__name__
        raise TypeError(f"{name} is the class {kind}. Pass an instance: {name}={kind}().")
    if is_darts_model(model):
        return DartsForecaster(model)
    advice = f"Pass an sktime forecaster or a darts model, as in {name}=ETS()."
    if isinstance(model, int | float | np.number) and name in ("seasonal", "trend"):
        advice += f" For a smoothing window write decomposer=STL({name}_window={model!r})"
        advice += f"; for the period, sp={model!r}." if name == "seasonal" else "."
    raise TypeError(f"{name}={model!r} is not a forecaster. {advice}")


def fit_model(forecaster: BaseForecaster, batch: Batch) -> Fitted:
    """Fit to every row, leaving ``forecaster`` itself unfitted.

    It gets the batch's periods unless it has its own, and regressors if it takes them. A trend
    or a remainder has no periods, but one of our models with ``sp="auto"`` gets its series'.
    """
    offered = batch.periods or batch.series_periods
    if not forecaster.get_tag("capability:exogenous"):
        batch = replace(batch, regressors=None, regressor_sources=(), regressor_names=())
    if not isinstance(forecaster, BatchForecaster):
        try:
            return _fit_rows(forecaster, batch)
        except ValueError:
            if offered == batch.periods:
                raise
        # A seasonal model on the trend may refuse to work without a period.
        return _fit_rows(forecaster, replace(batch, periods=offered))
    if "sp" not in forecaster.get_param_names():
        batch = replace(batch, periods=())
    elif (own := check_sp(forecaster.sp)) == "auto":
        batch = replace(batch, periods=offered)
    elif not _at_default(forecaster, "sp"):
        batch = replace(batch, periods=tuple(p for p in own if 2 * p <= batch.values.shape[1]))
        if batch.periods != own:
            text = f"{forecaster!r} has under two cycles of its period, so its season is left out."
            warnings.warn(text, ShortSeriesWarning, stacklevel=2)
    if getattr(forecaster, "random_state", None) is not None:
        batch = replace(batch, seed=as_seed(forecaster.random_state))
    return getattr(forecaster, "_fit_part", forecaster._fit_batch)(batch)


def _fit_rows(forecaster: BaseForecaster, batch: Batch) -> Fitted:
    template, notes = _configured(forecaster, batch)
    models = tuple(fit_foreign(template, row, notes) for row in each_row(batch))
    return models[0] if len(models) == 1 else Stacked(models)


def _configured(
    forecaster: BaseForecaster, batch: Batch
) -> tuple[BaseForecaster, tuple[Note, ...]]:
    """Return a clone whose unset periods and seeds, at any depth, are ours."""
    params, settings = forecaster.get_params(), {}
    period = round(max(batch.periods, default=0))
    notes: tuple[Note, ...] = ()
    for key, value in params.items():
        path, _, name = key.rpartition("__")
        owner = params.get(path) if path else forecaster
        if name == "random_state" and value is None:
            settings[key] = batch.seed % 2**32
        elif name in PERIOD_NAMES and period and _at_default(owner, name):
            settings[key] = period
            if any(period % ours for ours in batch.periods):
                wanted = " and ".join(f"{ours:g}" for ours in batch.periods)
                text = (
                    f"{type(owner).__name__} takes one whole period: {period} in place of {wanted}."
                )
                notes = (Note(text, "FallbackWarning"),)
    return forecaster.clone().set_params(**settings), notes


def _at_default(estimator: Any, name: str) -> bool:
    defaults = estimator.get_param_defaults() if hasattr(estimator, "get_param_defaults") else {}
    return name in defaults and np.array_equal(getattr(estimator, name), defaults[name])
