"""The fitted parameters of every kind of model, as numbers."""

from __future__ import annotations

from functools import singledispatch
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from stl_components.algorithms.arima import FittedARIMA
from stl_components.algorithms.autoregression import FittedAutoregression
from stl_components.algorithms.blend import FittedBlend
from stl_components.algorithms.ets.fitted import FittedETS
from stl_components.algorithms.ets.forms import form_name
from stl_components.algorithms.reversion import Reverting
from stl_components.algorithms.seasonal_naive import FittedSeasonalNaive
from stl_components.algorithms.theta import FittedTheta
from stl_components.components.adjusted import Adjusted
from stl_components.components.adjusted_counts import AdjustedCounts
from stl_components.components.counts import FittedCounts
from stl_components.components.fitted import FittedComponents
from stl_components.components.routed import Routed
from stl_components.core.batch import season_names
from stl_components.core.fitted import Fitted
from stl_components.core.stacked import Stacked
from stl_components.effects.regressors import RegressorEffects
from stl_components.engine.state import State
from stl_components.kernels.ets_loss import ALPHA, BETA, GAMMA, LEVEL, PHI, SLOPE
from stl_components.kernels.ets_run import DAMPED, SEASON_KIND, TREND_KIND

Parameters = dict[str, Any]
SMOOTHING = ("alpha", "beta", "gamma", "phi")


def fitted_parameters(state: State) -> Parameters:
    """Return each parameter: alone, or for several series as a Series, with NaN where absent."""
    found = {
        int(own.chunk.series[row]): parameters(own.fitted, row)
        for own in state.fitted_chunks
        for row in own.rows.tolist()
    }
    if state.layout.is_single:
        return found[0]
    series = sorted(found)
    table = pd.DataFrame([found[number] for number in series], state.layout.series_keys()[series])
    return dict(table.items())


@singledispatch
def parameters(model: Fitted, row: int) -> Parameters:
    """Return the parameters of one row.

    The ensemble, a bag and another library's model lie above this module, and are known by what
    they hold. The first two give the parameters of the member that ``summary`` shows.
    """
    if hasattr(model, "lead"):
        return parameters(model.lead, row)
    if hasattr(model, "members") and hasattr(model, "usable") and hasattr(model, "split"):
        first = row * model.usable.shape[1] + int(model.usable[row].argmax())
        return parameters(model.members, first) | coefficients(model.split.effects, row)
    forecaster = getattr(model, "forecaster", None)
    found = {} if forecaster is None else forecaster.get_fitted_params(deep=False)
    return {name: value for name, value in found.items() if isinstance(value, Real | tuple)}


def prefixed(part: str, found: Parameters) -> Parameters:
    """Return a part's parameters under sktime's names for nested ones."""
    return {f"{part}__{name}": value for name, value in found.items()}


def coefficients(found: RegressorEffects | None, row: int) -> Parameters:
    """Return the regressors' slopes on the model's scale, and where and how much one changes."""
    own: Parameters = {}
    if found is None:
        return own
    for j, name in enumerate(found.names):
        own[f"effect_{name}__coefficient"] = float(found.coefficients[row, j])
        if not np.isnan(knot := float(found.knots[row, j])):
            change = float(found.coefficients[row, j + len(found.names)])
            own |= prefixed(f"effect_{name}", {"knot": knot, "change": change})
    return own


@parameters.register
def _ets(model: FittedETS, row: int) -> Parameters:
    """Of a weighted mean of forms, those of the one with the most weight."""
    best = int(model.weights[row].argmax())
    form, state = model.forms[row, best], model.final[row, best]
    trend = bool(form[TREND_KIND])
    return {
        "form": form_name(form),
        "weight": float(model.weights[row, best]),
        "alpha": float(state[ALPHA]),
        "beta": float(state[BETA]) if trend else 0.0,
        "gamma": float(state[GAMMA]) if form[SEASON_KIND] else 0.0,
        "phi": float(state[PHI]) if form[DAMPED] else 1.0,
        "level": float(state[LEVEL]),
        "slope": float(state[SLOPE]) if trend else 0.0,
        "sigma": float(model.sigma[row, best]),
    }


@parameters.register
def _theta(model: FittedTheta, row: int) -> Parameters:
    found = _ets(model.model, row)
    return {name: found[name] for name in ("alpha", "level", "slope", "sigma")}


@parameters.register
def _blend(model: FittedBlend, row: int) -> Parameters:
    found, weights = _ets(model.forms, row), model.forms.weights[row]
    return found | {"form": "Theta"} if weights.argmax() >= len(weights) - 2 else found


@parameters.register
def _reverting(model: Reverting, row: int) -> Parameters:
    return parameters(model.blend, row)


@parameters.register
def _seasonal_naive(model: FittedSeasonalNaive, row: int) -> Parameters:
    return {"period": model.period, "sigma": float(model.sigma[row])}


@parameters.register
def _autoregression(model: FittedAutoregression, row: int) -> Parameters:
    lags = tuple(np.trim_zeros(model.phi[row], "b").tolist())
    return {
        "order": len(lags),
        "differences": int(model.differences[row]),
        "ar": lags,
        "mean": float(model.mean[row]),
        "sigma": float(model.sigma[row]),
    }


@parameters.register
def _arima(model: FittedARIMA, row: int) -> Parameters:
    seasonal = len(model.seasonal_ar), model.seasonal_differences, len(model.seasonal_ma)
    terms = ("ar", "ma", "seasonal_ar", "seasonal_ma")
    effects = zip(model.regressor_names, model.effects, strict=False)
    return {
        "order": (len(model.ar), model.differences, len(model.ma)),
        "seasonal_order": (*seasonal, model.period),
        **{name: tuple(map(float, getattr(model, name))) for name in terms},
        **{name: float(getattr(model, name)) for name in ("mean", "drift", "sigma")},
        **{f"effect_{name}__coefficient": float(size) for name, size in effects},
    }


@parameters.register
def _counts(model: FittedCounts, row: int) -> Parameters:
    names = ("alpha", "dispersion", "extra_zeros")
    return {name: float(getattr(model, name)[row]) for name in names}


@parameters.register
def _stacked(model: Stacked, row: int) -> Parameters:
    return parameters(model.models[row], 0)


@parameters.register
def _routed(model: Routed, row: int) -> Parameters:
    return parameters(*model.model_of(row))


@parameters.register
def _adjusted(model: Adjusted | AdjustedCounts, row: int) -> Parameters:
    regressors = None if model.effects.settings.forward else model.effects.regressors
    left = model.left if isinstance(model, Adjusted) else model.periods
    # The method has no season for a yearly curve, and so may name its own differently.
    shown = (season_names(model.periods)[model.periods.index(period)] for period in left)
    names, found = dict(zip(season_names(left), shown, strict=False)), {}
    for key, value in parameters(model.method, row).items():
        part, mark, name = key.partition("__")
        found[names.get(part, part) + mark + name] = value
    return found | coefficients(regressors, row)


@parameters.register
def _components(model: FittedComponents, row: int) -> Parameters:
    trend = parameters(model.trend, row)
    found = {name: trend[name] for name in SMOOTHING if name in trend} | prefixed("trend", trend)
    for name, season in zip(season_names(model.split.periods), model.seasons, strict=False):
        found |= prefixed(name, parameters(season, row))
    rest = model.remainder
    if model.transient is not None and model.transient.separate[row]:
        rest = model.transient.model
    if rest is not None:
        found |= prefixed("remainder", parameters(rest, row))
    return found | coefficients(model.split.effects, row)
