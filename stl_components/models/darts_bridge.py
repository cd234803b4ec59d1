"""A darts model as an sktime forecaster. darts is imported when one is fitted."""

from __future__ import annotations

import warnings
from copy import deepcopy
from dataclasses import replace
from inspect import Parameter, signature
from typing import Any, Self

import numpy as np
from sktime.forecasting.base import ForecastingHorizon

from stl_components.core.arrays import Array, IntArray
from stl_components.engine.outputs import VALUE
from stl_components.engine.prediction import Answer
from stl_components.errors import FallbackWarning
from stl_components.estimator.containers import to_mtype
from stl_components.estimator.flat_table import TableParts
from stl_components.estimator.protocol import PandasForecaster
from stl_components.estimator.rolling import in_update_predict
from stl_components.foreign.darts_fitted import N_SAMPLES, FittedDarts, own_random_state
from stl_components.limits import MAX_LENGTH, check_count, check_size
from stl_components.series.chunks import caller_level
from stl_components.series.history import Data, History, read_values, to_pandas
from stl_components.series.horizon import Outlook, Request
from stl_components.series.merging import (
    instances_in,
    merge,
    same_calendar,
    same_columns,
    visible_ends,
    warn_if_moved_back,
    warn_if_unused,
)

# What darts' models call their period.
PERIOD_NAMES = ("K", "seasonal_periods", "seasonality_period", "season_length")


def is_darts_model(model: Any) -> bool:
    """Whether this is a darts forecasting model. It does not import darts."""
    return any(
        kind.__name__ == "ForecastingModel" and kind.__module__.startswith("darts.")
        for kind in type(model).__mro__
    )


class DartsForecaster(PandasForecaster):
    """Any darts model, as an sktime forecaster.

    ``X`` becomes future covariates, and a probabilistic model gives intervals. Several columns
    are fitted together if the model is multivariate, and otherwise one by one, as are the
    instances of a panel. Missing values are interpolated, with a warning.

    Parameters
    ----------
    model : darts forecasting model
        It is copied, never fitted. Its arguments are nested parameters, such as ``model__K``.
    sp : int or None, default=None
        The seasonal period, for a model whose own period is left at its default.

    Attributes
    ----------
    models_ : list of darts models
        The fitted copies, by instance and then by column.

    Examples
    --------
    >>> from darts.models import NaiveSeasonal
    >>> from sktime.datasets import load_airline
    >>> from stl_components.darts import DartsForecaster
    >>> DartsForecaster(NaiveSeasonal(), sp=12).fit(load_airline()).predict([1, 2]).tolist()
    [417.0, 391.0]
    """

    _tags = {"capability:insample": False, "capability:pred_int:insample": False}

    def __init__(self, model: Any, sp: int | None = None) -> None:
        self.model = model
        self.sp = sp
        super().__init__()

    def __dynamic_tags__(self) -> None:
        if is_darts_model(model := self.model):
            tags = {
                "capability:exogenous": model.supports_future_covariates,
                "capability:pred_int": model.supports_probabilistic_prediction,
                "capability:update": model.supports_transferable_series_prediction,
            }
            self.set_tags(**{name: bool(value) for name, value in tags.items()})

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_darts_model(self.model):
            raise TypeError(
                f"model must be an instance of a darts forecasting model, not {self.model!r}. "
                "Write, for example, DartsForecaster(darts.models.Theta())."
            )
        if self.sp is not None:
            check_count("sp", self.sp, MAX_LENGTH)

    @property
    def models_(self) -> list[Any]:
        """The fitted copies of the model, by instance and then by column."""
        self.check_is_fitted()
        return [model for fitted in self._fitted for model in fitted.models]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with ``deep``, the darts model's arguments too."""
        params = super().get_params(deep=deep)
        if deep and is_darts_model(self.model):
            params.update({f"model__{k}": v for k, v in self.model.model_params.items()})
        return params

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y``, which lies after the cutoff, minus its forecasts."""
        self.check_is_fitted()
        if y is None:
            raise ValueError("DartsForecaster makes no in-sample predictions. Pass a later y.")
        layout, X = self._history.layout, self._read_X(X)
        if isinstance(y, np.ndarray):
            forecast = self._predict(self._read_fh(None), X)
            return to_mtype(forecast.rsub(y.reshape(forecast.shape)), self._container)
        y = same_columns(layout, self._read_y(y))
        times = y.index.get_level_values(-1).unique()
        forecast = self._predict(ForecastingHorizon(times, is_relative=False), X)
        residuals = to_pandas(layout, read_values(y), y.index) - forecast
        return to_mtype(residuals, self._container)

    def _component_with(self, name: str, params: dict[str, Any], passed: bool) -> Any:
        if name != "model" or not is_darts_model(self.model):
            return super()._component_with(name, params, passed)
        own = self.model.model_params
        if passed and all(key in own and own[key] is value for key, value in params.items()):
            return self.model
        return _rebuilt(self.model, params)

    def _learn(self, y: Data, X: Data | None, fh: ForecastingHorizon | None) -> None:
        history = History.read(y, X)
        if fh is not None:
            _request(history, fh)
        self._adopt(history, history, self._estimate(history))

    def _histories(self) -> tuple[History, History]:
        return self._history, self._archive

    def _update(self, y: Data, X: Data | None = None, update_params: bool = True) -> Self:
        archive = merge(self._archive, y, X, skip=False, relearn=update_params)
        history = archive.until(visible_ends(archive, self._history, y))
        warn_if_unused(self._history, X)
        if not in_update_predict():
            warn_if_moved_back(self._history, history)
        self._adopt(history, archive, (self._estimate if update_params else self._moved)(history))
        return self

    def _predict(self, fh: ForecastingHorizon, X: Data | None) -> Data:
        found = self._answer(fh, X, sampled=False)
        return to_pandas(found.layout, found.values[..., 0], found.index)

    def _predict_quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Data:
        found = self._answer(fh, X, sampled=True)
        return found.frame(np.moveaxis(np.quantile(found.values, alpha, axis=2), 0, 2), alpha)

    def _predict_interval(self, fh: ForecastingHorizon, X: Any, coverage: list[float]) -> Data:
        found = self._answer(fh, X, sampled=True)
        bounds = np.quantile(found.values, 0.5 + np.outer(coverage, [-0.5, 0.5]).ravel(), axis=2)
        return found.frame(np.moveaxis(bounds, 0, 2), coverage, ["lower", "upper"])

    def _table_parts(
        self, fh: ForecastingHorizon, X: Data | None, alpha: Array, components: bool
    ) -> TableParts:
        found = self._answer(fh, X, sampled=False)
        points = found.values[..., 0]
        bounds = np.empty((*points.shape, 0))
        if len(alpha):
            samples = self._answer(fh, X, sampled=True).values
            bounds = np.moveaxis(np.quantile(samples, alpha, axis=2), 0, 2)
        kept = np.ones(points.shape, dtype=bool)
        return TableParts(replace(found, results={VALUE: points}), bounds, {}, kept)

    def _adopt(self, history: History, archive: History, fitted: list[FittedDarts]) -> None:
        self._history, self._archive, self._fitted = history, archive, fitted

    def _estimate(self, history: History) -> list[FittedDarts]:
        history.check(skip=False)
        if np.isnan(history.values).any():
            self._warn("takes no missing values or gaps, so they were interpolated")
        template = _with_period(self.model, self.sp)
        return [FittedDarts.fit(template, history, i) for i in range(history.layout.n_instances)]

    def _moved(self, history: History) -> list[FittedDarts]:
        """Return the models at the end of another history, with their parameters if possible."""
        old, new = self._history.layout, history.layout
        places = instances_in(new, old)
        same = new.n_instances == old.n_instances and same_calendar(new, old, places).all()
        if same and self.model.supports_transferable_series_prediction:
            return [self._fitted[i] for i in np.argsort(places)]
        self._warn("cannot keep its parameters here, so it was refitted")
        return self._estimate(history)

    def _answer(self, fh: ForecastingHorizon, X: Data | None, sampled: bool) -> Answer:
        history, fitted, layout = self._history, self._fitted, self._history.layout
        if (moved := self._moved_history()) is not None:
            history, fitted = moved, self._moved(moved)
        request, steps = _request(history, fh)
        reach = request.reach(history)
        check_size("Use a shorter fh.", steps=reach.sum(), samples=N_SAMPLES if sampled else 1)
        outlook = None if history.encoding is None else Outlook(history, request, X)
        parts = []
        for i, models in enumerate(fitted):
            n, at = int(reach[i]), np.array([i])
            ahead = None if outlook is None else outlook.regressors(at, history.ends[at] + 1, n)[0]
            values = models.forecast(history, i, n, ahead, sampled)
            parts.append(values[steps[request.bounds[i] : request.bounds[i + 1]]])
        index = layout.index(request.instances, request.positions)
        return Answer({VALUE: np.concatenate(parts)}, index, layout)

    def _warn(self, text: str) -> None:
        message = f"{type(self.model).__name__} {text}."
        warnings.warn(message, FallbackWarning, stacklevel=caller_level())

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        from darts.models import ExponentialSmoothing, LinearRegressionModel, NaiveSeasonal

        return [
            {"model": NaiveSeasonal(), "sp": 3},
            {"model": LinearRegressionModel(lags=2)},
            {"model": ExponentialSmoothing(trend=None, seasonal=None)},
        ]


def _request(history: History, fh: ForecastingHorizon) -> tuple[Request, IntArray]:
    """Return the rows asked for, and how many steps lie between each and its cutoff."""
    request = Request.of(history, fh, np.ones(history.layout.n_instances, dtype=bool))
    steps = request.positions - history.ends[request.instances] - 1
    if steps.min() < 0:
        raise NotImplementedError(
            "DartsForecaster makes no in-sample predictions. Pass steps after the cutoff."
        )
    return request, steps


def _rebuilt(model: Any, changes: dict[str, Any]) -> Any:
    with own_random_state():
        return type(model)(**{**deepcopy(model.model_params), **changes})


def _with_period(model: Any, sp: int | None) -> Any:
    """Return the model with this period, unless it has none or the user has set it."""
    if sp is None:
        return model
    given, arguments = model.model_params, signature(type(model).__init__).parameters
    for name in PERIOD_NAMES:
        if name in arguments and np.array_equal(given.get(name), arguments[name].default):
            if sp == 1 and name == "seasonal_periods":  # statsmodels refuses a period of 1.
                return _rebuilt(model, {"seasonal": None})
            return _rebuilt(model, {name: int(sp)})
    # The wrappers of statsforecast's models pass their other arguments on.
    passes_on = any(one.kind is Parameter.VAR_POSITIONAL for one in arguments.values())
    inner = getattr(getattr(model, "model", None), "season_length", 0)
    if passes_on and "season_length" not in given and np.array_equal(inner, 1):
        return _rebuilt(model, {"season_length": int(sp)})
    return model
