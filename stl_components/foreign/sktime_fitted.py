"""Any sktime forecaster as the model of one row."""

from __future__ import annotations

import math
import warnings
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special
from sktime.forecasting.base import BaseForecaster

from stl_components.algorithms.blend import fit_blend
from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.fitted import Description, Fitted
from stl_components.core.quiet import quietly
from stl_components.core.uncertainty import Uncertainty
from stl_components.errors import FallbackWarning
from stl_components.saving import saved

# A model that fails on fewer points than this is blamed on the series, not on the model.
SHORT = 10
# A model without intervals is refitted this often to measure its errors.
BACKTEST_ORIGINS = 8
PARAMETERS_SHOWN = 8
# This many ranges above zero, a multiplicative model is close to an additive one.
LIFT = 10.0
# An early prediction has not left its arbitrary start if it is this many times further off than
# both the previous value and any later prediction.
UNSETTLED = 3.0


def fit_foreign(template: BaseForecaster, batch: Batch, notes: tuple[Note, ...] = ()) -> Fitted:
    """Fit a clone of ``template`` to a batch of one row."""
    batch = replace(batch, values=by_row.interpolate(batch.values))
    name, n = type(template).__name__, batch.values.shape[1]
    fitted = FittedForeign(template, None, batch, notes)
    if np.ptp(batch.values) == 0:  # Many models refuse a constant, whose forecast is plain.
        return fitted
    try:
        forecaster = fitted.fit_first(n, 1)
    except ImportError:
        raise
    except Exception as error:
        if batch.values.min() <= 0 and (lifted := _fit_lifted(fitted)):
            return lifted
        if n >= SHORT:
            raise ValueError(f"{name} could not be fitted: {error}") from error
        text = f"{name} cannot be fitted to {n} values, so the last one is repeated."
        return replace(fitted, fallbacks=(Note(text, "ShortSeriesWarning"),))
    return replace(fitted, forecaster=forecaster)


def _fit_lifted(unfitted: FittedForeign) -> FittedForeign | None:
    """Fit a multiplicative model to values about zero, as every season and remainder has."""
    values = unfitted.batch.values
    lifted = replace(unfitted, lift=float(LIFT * np.ptp(values) - values.min()))
    try:
        forecaster = lifted.fit_first(values.shape[1], 1)
    except Exception:
        return None
    text = (
        f"{type(lifted.template).__name__} needs positive values, so a constant is added before "
        "it is fitted and taken off its forecasts. An additive form would not need this."
    )
    notes = (*lifted.fallbacks, Note(text, "FallbackWarning"))
    return replace(lifted, forecaster=forecaster, fallbacks=notes)


def _is_curve(forecaster: BaseForecaster) -> bool:
    """Whether its forecast is a function of time alone, which has no state to move."""
    from sktime.forecasting.trend import PolynomialTrendForecaster, TrendForecaster

    return isinstance(forecaster, TrendForecaster | PolynomialTrendForecaster)


def _settled(own: Array, naive: Array, batch: Batch) -> Array:
    """Return the predictions, with the previous value for those made before a model could know.

    A model with differences starts from zero, and is far off until it has seen a cycle.
    """
    start = min(math.ceil(max(batch.periods, default=0)) + 2, own.shape[1] // 2)
    errors = np.abs(batch.values - own)
    unsettled = errors > UNSETTLED * np.maximum(
        np.abs(batch.values - naive), errors[:, start:].max()
    )
    return np.where(unsettled, naive, own)


@saved("foreign")
@dataclass(frozen=True, eq=False)
class FittedForeign(Fitted):
    """An unfitted forecaster, its fitted clone, and its data. Without a clone it is naive.

    The clone sees the data plus ``lift``.
    """

    template: BaseForecaster
    forecaster: BaseForecaster | None
    batch: Batch
    fallbacks: tuple[Note, ...] = ()
    lift: float = 0.0

    def fit_first(self, n: int, horizon: int) -> BaseForecaster:
        """Return a clone fitted to the first n values."""
        y = pd.Series(self.batch.values[0, :n] + self.lift, self._index(0, n))
        fh = np.arange(1, horizon + 1) if self.template.get_tag("requires-fh-in-fit") else None
        return self.template.clone().fit(y, X=self._frame(self.batch.regressors, 0, 0, n), fh=fh)

    def forecast(self, future: Future) -> Array:
        if self.forecaster is None:
            return self._naive().forecast(future)
        forecaster, arguments = self._ready(future)
        return np.asarray(forecaster.predict(**arguments), dtype=float).reshape(1, -1) - self.lift

    def in_sample(self) -> Array:
        """Where the model makes no prediction, the previous value stands in."""
        naive, n = self._naive().in_sample(), self._n
        if self.forecaster is None:
            return naive
        try:
            X = self._frame(self.batch.regressors, 0, 0, n)
            own = self._for_the_past().predict(fh=np.arange(1 - n, 1), X=X)
            own = np.asarray(own, dtype=float).reshape(1, n) - self.lift
        except Exception as error:
            warnings.warn(
                f"{type(self.template).__name__} makes no in-sample predictions ({error}), so "
                "the previous value stands in for them.",
                FallbackWarning,
                stacklevel=2,
            )
            return naive
        own = np.where(np.isfinite(own), own, naive)
        return own if _is_curve(self.forecaster) else _settled(own, naive, self.batch)

    def uncertainty(self, future: Future) -> Uncertainty:
        if self.forecaster is None:
            return self._naive().uncertainty(future)
        if self.forecaster.get_tag("capability:pred_int"):
            forecaster, arguments = self._ready(future)
            low, high = (
                forecaster.predict_quantiles(**arguments, alpha=[0.1, 0.9]).to_numpy(float).T
            )
            variance = ((high - low) / (2 * special.ndtri(0.9))) ** 2
            if np.isfinite(variance).all():
                return Uncertainty.from_variance(variance[None])
        errors = self._backtest(future.horizon)
        if self.batch.periods or self.batch.regressors is not None:
            return errors
        # Past errors do not show how far the model has strayed from the latest values.
        reference = fit_blend(self.batch)
        gap = self.forecast(future) - reference.forecast(future)
        floor = reference.uncertainty(future).variance() + gap**2
        return Uncertainty.from_variance(np.maximum(errors.variance(), floor))

    def extend(self, batch: Batch) -> Fitted:
        batch, n = self._like_own(batch), self._n
        size = np.abs(self.batch.values).max()
        revised = np.abs(batch.values[:, :n] - self.batch.values).max() > 1e-9 * size
        if batch.values.shape[1] == n and not revised:
            return self
        if self.forecaster is None or self.template.get_tag("requires-fh-in-fit"):
            return self.apply(batch)
        if _is_curve(self.forecaster):
            return self._moved(batch)
        return (not revised and self._checked_move(batch)) or self.apply(batch)

    def apply(self, batch: Batch) -> Fitted:
        text = (
            f"{type(self.template).__name__} cannot keep its parameters here, so it was refitted."
        )
        return fit_foreign(self.template, self._like_own(batch), (Note(text, "FallbackWarning"),))

    def describe(self, row: int) -> Description:
        name = " ".join(repr(self.template).split())
        if self.forecaster is None:
            return Description({"series": (name, "not fitted: the last value is repeated")})
        found = {
            key: value
            for key, value in self.forecaster.get_fitted_params(deep=False).items()
            if isinstance(value, str | tuple) or (isinstance(value, Real) and math.isfinite(value))
        }
        shown = [
            f"{key} = {value:.4g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in list(found.items())[:PARAMETERS_SHOWN]
        ]
        return Description({"series": (name, *filter(None, [", ".join(shown)]))})

    def notes(self) -> tuple[Note, ...]:
        return self.fallbacks

    @property
    def _n(self) -> int:
        return self.batch.values.shape[1]

    def _naive(self) -> Fitted:
        return fit_seasonal_naive(replace(self.batch, periods=()))

    def _for_the_past(self) -> BaseForecaster:
        """Return a forecaster that may be changed, and that predicts the past one step ahead."""
        from stl_components.foreign.sktime_theta import with_one_step_theta

        with quietly():  # The first fit has given these warnings.
            template = with_one_step_theta(self.template)
            if template is self.template:
                return deepcopy(self.forecaster)
            return replace(self, template=template).fit_first(self._n, 1)

    def _moved(self, batch: Batch, rise: float = 0.0) -> FittedForeign:
        """Return the model after the forecaster's own update with frozen parameters."""
        n, forecaster = self._n, deepcopy(self.forecaster)
        count = batch.values.shape[1] - n
        if count and forecaster is not None:
            y = pd.Series(batch.values[0, n:] + self.lift + rise, self._index(n, count))
            with quietly():  # Many warn that they cannot do this, which the caller finds out.
                forecaster.update(y, self._frame(batch.regressors, n, n, count), False)
        return replace(self, batch=batch, forecaster=forecaster)

    def _checked_move(self, batch: Batch) -> FittedForeign | None:
        """Return the moved model, or None if its update fails or ignores the new values.

        Many forecasters only move their cutoff, whatever their tags say. Their forecast would
        be stale, or out of phase.
        """
        steps, regressors = round(max(batch.periods, default=1)), batch.regressors
        future = Future(steps, None if regressors is None else regressors[:, -1:].repeat(steps, 1))
        try:
            moved, raised = self._moved(batch), self._moved(batch, np.ptp(batch.values))
            response = np.abs(raised.forecast(future) - moved.forecast(future)).max()
        except Exception:
            return None
        return moved if response > 0 else None

    def _like_own(self, batch: Batch) -> Batch:
        regressors = None if self.batch.regressors is None else batch.regressors
        return replace(batch, values=by_row.interpolate(batch.values), regressors=regressors)

    def _index(self, first: int, count: int) -> pd.Index:
        calendar, starts = self.batch.calendar, self.batch.starts
        if calendar is not None and starts is not None:
            index = calendar.model_index(int(starts[0]) + first, count)
            if isinstance(index, pd.PeriodIndex):
                return index
        return pd.RangeIndex(first, first + count)

    def _frame(
        self, values: Array | None, skip: int, first: int, count: int
    ) -> pd.DataFrame | None:
        """Return ``count`` steps of regressors from ``skip`` on, labelled from ``first`` on."""
        if values is None or self.batch.regressors is None:
            return None
        rows = values[0, skip : skip + count]
        return pd.DataFrame(rows, self._index(first, count), list(self.batch.regressor_names))

    def _ready(self, future: Future) -> tuple[BaseForecaster, dict]:
        """Return a forecaster that may be changed, and its arguments for this future."""
        n, horizon = self._n, future.horizon
        direct = self.template.get_tag("requires-fh-in-fit")
        forecaster = self.fit_first(n, horizon) if direct else deepcopy(self.forecaster)
        X = self._frame(future.regressors, 0, n, horizon)
        return forecaster, {"fh": np.arange(1, horizon + 1), "X": X}

    def _backtest(self, horizon: int) -> Uncertainty:
        """Measure errors from earlier origins, and extend their growth as a straight line."""
        n, y = self._n, self.batch.values[0] + self.lift
        reach = max(n // 4, 1)
        origins = np.unique(np.linspace(n - 2 * reach, n - reach, BACKTEST_ORIGINS).astype(int))
        squares = []
        for origin in origins[origins > 0]:
            try:
                X = self._frame(self.batch.regressors, origin, origin, reach)
                forecast = self.fit_first(origin, reach).predict(np.arange(1, reach + 1), X)
            except Exception:  # Too few points for this model. Later origins may do.
                continue
            squares.append((np.ravel(forecast) - y[origin : origin + reach]) ** 2)
        if not squares or not np.isfinite(squares).all():
            return self._naive().uncertainty(Future(horizon))
        measured = np.mean(squares, axis=0)
        first, growth = map(float, by_row.line(measured))
        first = max(first, measured[:3].mean()) if growth > 0 else measured.mean()
        return Uncertainty.from_variance((first + max(growth, 0.0) * np.arange(horizon))[None])
