"""The sktime face of a model that works on batches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from stl_components.core.arrays import Array
from stl_components.core.batch import Batch
from stl_components.core.fitted import Fitted
from stl_components.engine import outputs, prediction
from stl_components.engine.outputs import Output
from stl_components.engine.parallel import Workers, thread_count
from stl_components.engine.prediction import Answer
from stl_components.engine.state import Fitter, State
from stl_components.estimator.containers import to_mtype
from stl_components.estimator.flat_table import TableParts
from stl_components.estimator.parameters import fitted_parameters
from stl_components.estimator.proba import forecast_distribution
from stl_components.estimator.protocol import PandasForecaster, as_seed
from stl_components.estimator.rolling import in_update_predict
from stl_components.limits import MAX_PATHS, check_count, check_size
from stl_components.series.history import Data, History, read_values, to_pandas
from stl_components.series.horizon import Request
from stl_components.series.merging import (
    merge,
    same_columns,
    visible_ends,
    warn_if_moved_back,
    warn_if_unused,
)
from stl_components.series.rows import Rows
from stl_components.series.skipped import SkippedInstances


class BatchForecaster(PandasForecaster):
    """A forecaster for one series, several columns or a panel, given how to fit a batch.

    A subclass writes ``_fit_batch``. These parameters are used if it has them: ``sp``,
    ``random_state``, ``n_jobs``, ``verbose`` and ``on_error`` (``"raise"`` or ``"skip"``).
    """

    _tags = {
        "capability:exogenous": False,
        "capability:pred_int": True,
        "capability:update": True,
    }

    # The work and memory of one series, relative to a plain model. It may be a property.
    _cost: Any = 1

    def _fit_batch(self, batch: Batch) -> Fitted:
        """Return the model of every row. Read the parameters, and change nothing on ``self``."""
        raise NotImplementedError

    @property
    def sp_(self) -> tuple[float, ...] | pd.Series:
        """The seasonal periods in use, ``(1,)`` for none. For several series, a Series of them."""
        return self._fitted_state().by_series(
            lambda fitted_chunk: (
                [fitted_chunk.chunk.periods or (1,)] * len(fitted_chunk.chunk.series)
            ),
            "sp",
        )

    @property
    def skipped_(self) -> dict[Any, str]:
        """The reason, by name, for each series that ``on_error="skip"`` left out."""
        state = self._fitted_state()
        series = sorted(state.skipped)
        keys = state.layout.series_keys()[series].tolist()
        earlier = {} if state.left_out is None else state.left_out.by_series(state.layout)
        return earlier | {key: state.skipped[n] for key, n in zip(keys, series, strict=True)}

    @property
    def seed_(self) -> int:
        """The seed of the fit. As ``random_state`` it repeats that fit's random draws."""
        return self._fitted_state().seed

    def sample_paths(
        self, fh: Any = None, X: Any = None, n_paths: int = 1000, random_state: Any = None
    ) -> pd.DataFrame:
        """Return possible futures, with the right correlation between steps.

        Parameters
        ----------
        fh, X
            As in ``predict``.
        n_paths : int, default 1000
        random_state : int or numpy generator, optional
            The default is the seed of the fit, so that every call gives the same paths.

        Returns
        -------
        DataFrame
            Time by path. For a ``y`` of several columns, the columns are (variable, path).
        """
        state = self._fitted_state()
        n_paths = check_count("n_paths", n_paths, MAX_PATHS)
        seed = state.seed if random_state is None else as_seed(random_state)
        paths = outputs.Paths(n_paths, seed)
        found = self._answer(self._read_fh(fh), self._read_X(X), paths)
        return to_pandas(found.layout, found.values, found.index, range(n_paths))

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` minus its predictions: one step ahead inside the history, else forecasts.

        Parameters
        ----------
        y : Series or DataFrame, optional
            The default is the data seen so far. A missing value has a NaN residual.
        X : DataFrame, optional
            The regressors for rows of ``y`` past the cutoff.
        """
        state = self._current_state()
        history = state.history
        if y is None:
            instances, positions = history.places()
            values, found = history.values, history.present
        else:
            y = same_columns(state.layout, self._read_y(y))
            rows = Rows.read(y.index, "y")
            instances, positions, found = state.layout.locate(rows, "y")
            if not found.all():
                raise ValueError(
                    f"y has a row for {y.index[rows.order][found.argmin()]}, which is not a step "
                    "of a fitted series. Pass rows that are in the fitted data or continue it."
                )
            order = np.argsort(instances, kind="stable")
            instances, positions = instances[order], positions[order]
            values = read_values(y)[rows.order][order]
        kept = found & state.served_instances()[instances]
        request = Request.at(history, instances[kept], positions[kept])
        request.check(history)
        X = self._read_X(X)
        points = prediction.answer(state, request, X, outputs.Points(), self._workers())
        residuals = values[kept][:, state.served().any(axis=0)] - points.values
        return to_mtype(to_pandas(points.layout, residuals, points.index), self._container)

    def apply(self, y: Any, X: Any = None) -> Self:
        """Return a new forecaster that uses these fitted parameters on other data.

        Nothing is estimated again, as with ``model=`` in R's ``stlm``; only the states are.

        Parameters
        ----------
        y : Series or DataFrame
            A model of one series applies to every series in ``y``. Models of several apply to
            the series of the same name.
        X : DataFrame, optional
            The regressors of ``y``, if the model was fitted with any.
        """
        state = self._fitted_state()
        other = self.clone()
        y, X = other._read_first(y, X, self._fitted_form())
        encoding = state.history.encoding
        if encoding is not None and X is None:
            raise ValueError(f"The model was fitted with X. Pass the columns {encoding.columns}.")
        warn_if_unused(state.history, X)
        fitter = self._fitter()
        history = History.read(y, X if encoding else None, skip=fitter.skip, encoding=encoding)
        other._adopt(fitter.apply(state, history))
        if self._last_fh is not None and self._last_fh.is_relative:
            other._last_fh = self._last_fh
        other._resume(other._own_attributes())
        return other

    def _learn(self, y: Data, X: Data | None, fh: ForecastingHorizon | None) -> None:
        fitter = self._fitter()
        seed = as_seed(getattr(self, "random_state", None))
        self._adopt(fitter.fit(History.read(y, X, skip=fitter.skip), seed))

    def _get_fitted_params(self) -> dict[str, Any]:
        return super()._get_fitted_params() | fitted_parameters(self._fitted_state())

    def _histories(self) -> tuple[History, History]:
        return self._model.history, self._model.archive

    def _update(self, y: Data, X: Data | None = None, update_params: bool = True) -> Self:
        state, fitter = self._model, self._fitter()
        left_out = SkippedInstances.of(state.archive, state.left_out)
        if left_out is not None:
            y, left_out = left_out.sift(y, state.archive)
            if not len(y):
                return self
        archive = merge(state.archive, y, X, skip=fitter.skip, relearn=update_params)
        history = archive.until(visible_ends(archive, state.history, y))
        warn_if_unused(state.history, X)
        if not in_update_predict():
            warn_if_moved_back(state.history, history)
        if update_params:
            self._adopt(replace(fitter.fit(history, state.seed, archive), left_out=left_out))
        else:
            moved = fitter.extend(state, history, archive, watch=not self._has_foreign_parts())
            self._adopt(replace(moved, left_out=left_out), state)
        return self

    def _has_foreign_parts(self) -> bool:
        """Whether some part is another library's, whose one-step predictions may be costly."""
        parts = [part for part in self.get_params(deep=False).values() if hasattr(part, "predict")]
        return any(not isinstance(p, BatchForecaster) or p._has_foreign_parts() for p in parts)

    def _predict(self, fh: ForecastingHorizon, X: Data | None) -> Data:
        found = self._answer(fh, X, outputs.Points())
        return to_pandas(found.layout, found.values, found.index)

    def _predict_quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Data:
        found = self._answer(fh, X, outputs.Quantiles(np.array(alpha, dtype=float)))
        return found.frame(found.values, alpha)

    def _predict_interval(self, fh: ForecastingHorizon, X: Any, coverage: list[float]) -> Data:
        alpha = 0.5 + np.outer(coverage, [-0.5, 0.5]).ravel()
        found = self._answer(fh, X, outputs.Quantiles(alpha))
        return found.frame(found.values, coverage, ["lower", "upper"])

    def _predict_var(self, fh: ForecastingHorizon, X: Any = None, cov: bool = False) -> Data:
        found = self._answer(fh, X, outputs.Variance())
        if not cov:
            return found.frame(found.values)
        check_size("Use a shorter fh, or cov=False.", rows=found.values.size, steps=len(fh))
        paths = self._answer(fh, X, outputs.Ensemble()).values
        steps = found.index if found.layout.keys is None else fh.to_pandas()
        covariances = prediction.covariances(found.values, paths, len(fh))
        return to_pandas(found.layout, covariances, found.index, steps)

    def _predict_proba(self, fh: ForecastingHorizon, X: Any, marginal: bool = True) -> Any:
        return forecast_distribution(self._current_state(), fh, X, self._workers(), marginal)

    def _table_parts(
        self, fh: ForecastingHorizon, X: Data | None, alpha: Array, components: bool
    ) -> TableParts:
        state, workers = self._current_state(), self._workers()
        every = Request.of(state.history, fh, state.served_instances())
        is_open = state.is_open(every.instances, every.positions)
        if not is_open.any():
            raise ValueError("y is closed at every time of fh. Pass a longer fh, or open times.")
        request = Request.at(state.history, every.instances[is_open], every.positions[is_open])

        def ask(output: Output) -> Answer:
            return prediction.answer(state, request, X, output, workers)

        points, served = ask(outputs.Points()), state.served()
        none = np.empty((*points.values.shape, 0))
        return TableParts(
            points,
            ask(outputs.Quantiles(alpha)).values if len(alpha) else none,
            self._table_components(ask) if components else {},
            served[request.instances][:, served.any(axis=0)],
        )

    def _table_components(self, ask: Callable[[Output], Answer]) -> dict[str, Array]:
        """Return the forecast of each component, (rows, columns), if the model has any."""
        return {}

    def _after_cutoff(self, data: Any) -> Any:
        """Give a plain array, which has no index, the labels that follow the cutoff."""
        if not isinstance(data, np.ndarray) or data.ndim not in (1, 2):
            return data
        history = self._histories()[0]
        positions = history.ends[0] + 1 + np.arange(len(data))
        return pd.DataFrame(data, index=history.layout.calendars[0].index(positions))

    def _adopt(self, state: State, before: State | None = None) -> None:
        state.warn(before)
        self._model = state

    def _fitted_state(self) -> State:
        self.check_is_fitted()
        return self._model

    def _current_state(self) -> State:
        """Return the state at the cutoff, which ``update_predict`` moves without data."""
        state, moved = self._fitted_state(), self._moved_history()
        return state if moved is None else self._fitter().extend(state, moved, state.archive)

    def _answer(self, fh: ForecastingHorizon, X: Data | None, output: Output) -> Answer:
        state = self._current_state()
        request = Request.of(state.history, fh, state.served_instances())
        return prediction.answer(state, request, X, output, self._workers())

    def _workers(self) -> Workers:
        config = self.get_config()
        backend = config["backend:parallel"]
        return Workers(
            thread_count(getattr(self, "n_jobs", 1)),
            bool(getattr(self, "verbose", False)),
            None if backend == "None" else backend,
            config["backend:parallel:params"],
        )

    def _fitter(self) -> Fitter:
        on_error = getattr(self, "on_error", "raise")
        if on_error not in ("raise", "skip"):
            raise ValueError(f"on_error must be 'raise' or 'skip', not {on_error!r}.")
        workers = self._workers()
        # Other processes get the settings alone, without the data of an earlier fit.
        recipe = self if workers.backend is None else self.clone()
        cost = self._cost() if callable(self._cost) else self._cost
        sp = getattr(self, "sp", None)
        return Fitter(recipe._fit_batch, sp, cost, on_error == "skip", workers)
