"""What all our darts models share: checks, seeds and saving."""

from __future__ import annotations

import os
from collections.abc import Sequence
from inspect import signature
from typing import Any, BinaryIO

import numpy as np
from darts import TimeSeries
from darts.models.forecasting.forecasting_model import ForecastingModel
from darts.utils.serialization import safe_globals

from stl_components.core.arrays import Array
from stl_components.darts.adapter import Adapter, BatchAdapter, Case
from stl_components.darts.conversion import all_times_after, column_orders, to_series
from stl_components.darts.explained import ENCODED, Explained
from stl_components.darts.foreign import ForeignAdapter
from stl_components.darts.private import ModelHooks
from stl_components.darts.saving import trusted_classes
from stl_components.estimator.base import BatchForecaster
from stl_components.estimator.protocol import as_seed
from stl_components.limits import MAX_HORIZON, MAX_PATHS, check_count
from stl_components.saving import dump_state, format1, load_state
from stl_components.saving.estimators import Copied, check_arguments


class AdaptedModel(Explained, ModelHooks, Copied):
    """A mixin for darts models that run an sktime forecaster. List it before darts' class."""

    _template: Any
    model_params: Any
    encoders: Any
    initialize_encoders: Any
    generate_fit_encodings: Any
    _seed = 0
    _draws = 0

    @property
    def supports_multivariate(self) -> bool:
        return True

    @property
    def supports_probabilistic_prediction(self) -> bool:
        return bool(self._template.get_tag("capability:pred_int"))

    @property
    def supports_future_covariates(self) -> bool:
        return bool(self._template.get_tag("capability:exogenous"))

    @property
    def min_train_samples(self) -> int:
        return 1

    @property
    def extreme_lags(self) -> tuple[int | None, ...]:
        lag = 0 if self.supports_future_covariates else None
        return -1, -1, None, None, lag, lag, 0

    @property
    def uses_future_covariates(self) -> bool:
        return bool(self._adapters) and self._adapters[0].cases[0].covariates is not None

    @staticmethod
    def load(path: str | os.PathLike | BinaryIO, trusted: bool = False) -> Any:
        """Load a model, under darts' trust check with this library's classes allowed.

        Parameters
        ----------
        path : path or open binary file
        trusted : bool, default=False
            Whether to skip the check. For classes of other libraries, prefer darts'
            ``safe_globals``.
        """
        with safe_globals(trusted_classes(AdaptedModel)):
            return ForecastingModel.load(path, trusted=trusted)

    def __getstate__(self) -> dict[str, Any]:
        return dump_state(self._saved_parts())

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts, arguments = load_state(state), signature(type(self).__init__).parameters
        if state["format_version"] == 1:
            parts = format1.darts_model(parts, {*arguments} - {"self"})
        if not any(one.kind is one.VAR_KEYWORD for one in arguments.values()):
            check_arguments(type(self), parts["params"], list(arguments))
        # darts records a model's arguments only in a call of its class.
        vars(self).update(vars(type(self)(**parts["params"])))
        self._template, self._adapters = parts["template"], parts["adapters"]
        self._orders, self._seed, self._draws = parts["orders"], parts["seed"], parts["draws"]
        if self._adapters:
            self._resume(parts)

    def _saved_parts(self) -> dict[str, Any]:
        return {
            "params": dict(self.model_params),
            "template": self._template,
            "adapters": self._adapters,
            "orders": self._orders,
            "seed": self._seed,
            "draws": self._draws,
            "series": self.training_series,  # type: ignore[attr-defined]
            "covariates": self.future_covariate_series,  # type: ignore[attr-defined]
        }

    def _resume(self, parts: dict[str, Any]) -> None:
        """Tell darts that a loaded model is fitted, and to what."""
        raise NotImplementedError

    def _fit_encoders(self, series: Any, covariates: Any) -> Any:
        """Fit new encoders, and return the covariates with their columns."""
        self.encoders = self.initialize_encoders()
        if not self.encoders.encoding_available:
            return covariates
        return self.generate_fit_encodings(series, None, covariates)[1]

    def _refit_encoders(self, cases: Sequence[Case]) -> None:
        """Fit the encoders as ``fit`` did. They hold pandas objects, so they are not saved."""
        given = [_without_encoded(case.covariates) for case in cases]
        self._fit_encoders([case.series for case in cases], None if given[0] is None else given)

    def _train(self, cases: Sequence[Case], is_panel: bool) -> None:
        self._adapters = ()
        self._check_cases(cases, cases[0])
        if cases[0].covariates is not None and not self.supports_future_covariates:
            raise ValueError(
                f"{type(self._template).__name__} takes no regressors. Drop future_covariates, "
                "or use a forecaster that takes X."
            )
        self._orders = (
            column_orders(case.series for case in cases),
            column_orders(case.covariates for case in cases),
        )
        self._adapters = self._new_adapters(self._aligned(cases), is_panel)
        self._seed, self._draws = as_seed(getattr(self._template, "random_state", None)), 0

    def _new_adapters(self, cases: Sequence[Case], is_panel: bool) -> tuple[Adapter, ...]:
        if isinstance(self._template, BatchForecaster):
            return (BatchAdapter.fit(self._template, cases, is_panel),)
        return tuple(ForeignAdapter.fit(self._template, case) for case in cases)

    def _forecasts(
        self, cases: Sequence[Case], n: int, samples: int, random_state: Any
    ) -> list[TimeSeries]:
        self._check_cases(cases, self._adapters[0].cases[0])
        if random_state is not None:
            seed = as_seed(random_state)
        else:  # As in darts: each call draws afresh, in an order that the model's seed fixes.
            seed = int(np.random.default_rng([self._seed, self._draws]).integers(2**32))
            self._draws += samples > 1
        series = [case.series for case in cases]
        aligned = self._aligned(cases)
        values = self._values(aligned, n, samples, seed)
        for i, (case, given) in enumerate(zip(aligned, series, strict=True)):
            if case.series is not given:
                values[i] = values[i][:, case.series.components.get_indexer(given.components)]
        return list(map(to_series, values, all_times_after(series, n), series))

    def _values(self, cases: Sequence[Case], n: int, samples: int, seed: int) -> list[Array]:
        return self._adapters[0].forecast(cases, n, samples, seed)

    def _check_request(self, n: int, samples: int, likelihood_parameters: bool) -> None:
        self._check_fitted(ValueError)
        check_count("n", n, MAX_HORIZON)
        if check_count("num_samples", samples, MAX_PATHS) > 1 and (
            not self.supports_probabilistic_prediction
        ):
            raise ValueError(
                f"num_samples > 1 needs a probabilistic model, and {type(self._template).__name__} "
                "has no intervals. Wrap it in sktime's ConformalIntervals."
            )
        if likelihood_parameters:
            raise ValueError("This model has no likelihood parameters. Pass num_samples instead.")

    @staticmethod
    def _check_cases(cases: Sequence[Case], first: Case) -> None:
        def widths(case: Case) -> tuple[int, int]:
            covariates = case.covariates
            return case.series.n_components, 0 if covariates is None else covariates.n_components

        wanted = widths(first)
        for case in cases:
            if not isinstance(case.series, TimeSeries):
                raise TypeError(
                    f"series must be one TimeSeries, not {type(case.series).__name__}. For a list "
                    "use PanelModel; for pandas data, TimeSeries.from_series."
                )
            if not len(case.series) or not case.series.is_deterministic:
                raise ValueError("A series must have at least one step, and only one sample.")
            if (found := widths(case)) != wanted:
                raise ValueError(
                    f"A series has {found[0]} components and {found[1]} future_covariates, but "
                    f"the model is fitted to {wanted[0]} and {wanted[1]}. Pass the same columns."
                )


def _without_encoded(covariates: TimeSeries | None) -> TimeSeries | None:
    if covariates is None:
        return None
    names = [name for name in covariates.components if not name.startswith(ENCODED)]
    if len(names) == covariates.n_components:
        return covariates
    return covariates[names] if names else None
