"""Any sktime forecaster as the model of one row."""

from __future__ import annotations

import warnings
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special
from sktime.forecasting.base import BaseForecaster

from stl_components.errors import FallbackWarning
from stl_components.models.fitted import Description, Fitted
from stl_components.models.seasonal_naive import fit_seasonal_naive
from stl_components.models.uncertainty import Uncertainty
from stl_components.saving import saved
from stl_components.series import by_row
from stl_components.series.batch import Array, Batch, Future, Note

# A model that fails on fewer points than this is blamed on the series, not on the model.
SHORT = 10
# A model without intervals is refitted this often to measure its errors.
BACKTEST_ORIGINS = 8
PARAMETERS_SHOWN = 8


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
        if n >= SHORT:
            raise ValueError(f"{name} could not be fitted: {error}") from error
        text = f"{name} cannot be fitted to {n} values, so the last one is repeated."
        return replace(fitted, fallbacks=(Note(text, "ShortSeriesWarning"),))
    return replace(fitted, forecaster=forecaster)


@saved("foreign")
@dataclass(frozen=True, eq=False)
class FittedForeign(Fitted):
    """An unfitted forecaster, its fitted clone, and its data. Without a clone it is naive."""

    template: BaseForecaster
    forecaster: BaseForecaster | None
    batch: Batch
    fallbacks: tuple[Note, ...] = ()

    def fit_first(self, n: int, horizon: int) -> BaseForecaster:
        """Return a clone fitted to the first n values."""
        y = pd.Series(self.batch.values[0, :n], self._index(0, n))
        fh = np.arange(1, horizon + 1) if self.template.get_tag("requires-fh-in-fit") else None
        return self.template.clone().fit(y, X=self._frame(self.batch.regressors, 0, 0, n), fh=fh)

    def forecast(self, future: Future) -> Array:
        if self.forecaster is None:
            return self._naive().forecast(future)
        forecaster, arguments = self._ready(future)
        return np.asarray(forecaster.predict(**arguments), dtype=float).reshape(1, -1)

    def in_sample(self) -> Array:
        """Where the model makes no prediction, the previous value stands in."""
        naive, n = self._naive().in_sample(), self._n
        if self.forecaster is None or self.template.get_tag("requires-fh-in-fit"):
            return naive
        try:
            X = self._frame(self.batch.regressors, 0, 0, n)
            own = deepcopy(self.forecaster).predict(fh=np.arange(1 - n, 1), X=X)
            own = np.asarray(own, dtype=float).reshape(1, n)
        except Exception as error:
            warnings.warn(
                f"{type(self.template).__name__} makes no in-sample predictions ({error}), so "
                "the previous value stands in for them.",
                FallbackWarning,
                stacklevel=2,
            )
            return naive
        return np.where(np.isfinite(own), own, naive)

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
        return self._backtest(future.horizon)

    def extend(self, batch: Batch) -> Fitted:
        batch, n = self._like_own(batch), self._n
        revised = not np.allclose(batch.values[:, :n], self.batch.values, rtol=1e-9, atol=0)
        can_move = self.forecaster is not None and self.forecaster.get_tag("capability:update")
        if revised or not can_move or self.template.get_tag("requires-fh-in-fit"):
            return self.apply(batch)
        longer = replace(self, batch=batch, forecaster=deepcopy(self.forecaster))
        count = longer._n - n
        if count and longer.forecaster is not None:
            y = pd.Series(batch.values[0, n:], self._index(n, count))
            longer.forecaster.update(y, self._frame(batch.regressors, n, n, count), False)
        return longer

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
            if isinstance(value, str | tuple) or (isinstance(value, Real) and np.isfinite(value))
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
        n, y = self._n, self.batch.values[0]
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
        first, growth = by_row.line(measured)
        first = max(first, measured[:3].mean()) if growth > 0 else measured.mean()
        return Uncertainty.from_variance((first + max(growth, 0.0) * np.arange(horizon))[None])
