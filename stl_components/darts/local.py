"""sktime forecasters as darts' local models, which fit one series."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.models.forecasting.forecasting_model import (
    LocalForecastingModel,
    TransferableFutureCovariatesLocalForecastingModel,
)
from sktime.forecasting.base import BaseForecaster

from stl_components.bagging.forecasters import BaggedETSForecaster
from stl_components.core.arrays import Array
from stl_components.darts.adapter import Case
from stl_components.darts.base import AdaptedModel
from stl_components.darts.private import LocalModelHooks
from stl_components.forecaster import STLComponentForecaster


class LocalModel(AdaptedModel, LocalModelHooks, TransferableFutureCovariatesLocalForecastingModel):
    """The darts face of one forecaster.

    It aligns covariates itself, because darts' own slicing takes integer labels for positions.
    """

    def __init__(self, forecaster: BaseForecaster, add_encoders: dict | None) -> None:
        self._template = forecaster.clone()
        if add_encoders and not self.supports_future_covariates:
            raise ValueError(
                f"{type(forecaster).__name__} takes no regressors. Drop add_encoders, or use a "
                "forecaster that takes X."
            )
        super().__init__(add_encoders=add_encoders)

    @property
    def fitted_values(self) -> Array | None:
        """One-step predictions of the fitted series, for ``gridsearch``. None before ``fit``."""
        if not self._adapters:
            return None
        n = len(self.training_series)
        return np.asarray(copy(self.forecaster_).predict(np.arange(1 - n, 1))).reshape(n, -1)

    def fit(
        self,
        series: TimeSeries,
        future_covariates: TimeSeries | None = None,
        verbose: bool | None = None,
    ) -> Self:
        """Fit the forecaster to one series, whose components are modelled as it decides.

        Parameters
        ----------
        series : TimeSeries
        future_covariates : TimeSeries, optional
            The regressors. If they reach past the series, ``predict`` needs none.
        verbose : bool, optional
            Not used. Progress is the forecaster's own ``verbose``.
        """
        if not isinstance(series, TimeSeries):
            raise ValueError(
                f"Train `series` must be a single `TimeSeries`, not {type(series).__name__}. For a "
                "list use PanelModel; for pandas data, TimeSeries.from_series."
            )
        future_covariates = self._fit_encoders(series, future_covariates)
        self._train([Case(series, future_covariates)], is_panel=False)
        self.future_covariate_series = future_covariates
        return LocalForecastingModel.fit(self, series)

    def predict(
        self,
        n: int,
        series: TimeSeries | None = None,
        future_covariates: TimeSeries | None = None,
        num_samples: int = 1,
        predict_likelihood_parameters: bool = False,
        verbose: bool | None = None,
        show_warnings: bool = True,
        random_state: int | None = None,
    ) -> TimeSeries:
        """Forecast the n steps after the fitted series, or after another.

        Parameters
        ----------
        n : int
        series : TimeSeries, optional
            The history to forecast from, with the fitted parameters. The model is not changed.
        future_covariates : TimeSeries, optional
            The default is those of ``fit``. With ``series``, they must cover it too.
        num_samples : int, default=1
            1 gives the point forecast; more give paths.
        predict_likelihood_parameters, verbose, show_warnings
            Part of darts' interface. The first must be False, and the others are not used.
        random_state : int, optional
            The seed of this call. Without one, every call draws other paths.
        """
        self._check_request(n, num_samples, predict_likelihood_parameters)
        cases = self._cases(n, series, future_covariates)
        return self._forecasts(cases, n, num_samples, random_state)[0]

    def _resume(self, parts: dict[str, Any]) -> None:
        (case,) = self._adapters[0].cases
        self._refit_encoders([case])
        LocalForecastingModel.fit(self, case.series)
        self.training_series, self.future_covariate_series = parts["series"], parts["covariates"]

    def _cases(self, n: int, series: Any, covariates: Any, encode: bool = True) -> Sequence[Case]:
        series = self.training_series if series is None else series
        covariates = self.future_covariate_series if covariates is None else covariates
        if encode and self.encoders.encoding_available:
            _, covariates = self.generate_predict_encodings(n, series, None, covariates)
        return [Case(series, covariates)]


class SktimeModel(LocalModel):
    """Any sktime forecaster, as a darts model.

    Parameters
    ----------
    forecaster : sktime forecaster
        It is cloned, never fitted. It gets future covariates as ``X``.
    add_encoders : dict, optional
        darts' encoders, which add future covariates.

    Examples
    --------
    >>> from darts import TimeSeries
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> series = TimeSeries.from_values(np.array([1.0, 2.0, 3.0]))
    >>> SktimeModel(NaiveForecaster()).fit(series).predict(1).values().item()
    3.0
    """

    def __init__(self, forecaster: BaseForecaster, add_encoders: dict | None = None) -> None:
        if not isinstance(forecaster, BaseForecaster):
            raise TypeError(
                f"forecaster must be an instance of an sktime forecaster, not {forecaster!r}. "
                "Write, for example, SktimeModel(make_variant('stl-ets'))."
            )
        super().__init__(forecaster, add_encoders)


class STLComponentModel(LocalModel):
    """``STLComponentForecaster`` as a darts model, with the same arguments and numbers.

    Parameters
    ----------
    trend, seasonal, remainder, sp, decomposer, box_cox, bias_adjust, exogenous
        As in ``STLComponentForecaster``. A component may be a darts model.
    random_state, n_jobs, verbose, on_error
        As in ``STLComponentForecaster``.
    add_encoders : dict, optional
        darts' encoders, which add future covariates.
    """

    def __init__(
        self,
        trend: Any = None,
        seasonal: Any = None,
        remainder: Any = "auto",
        sp: Any = "auto",
        decomposer: Any = None,
        box_cox: float | str | None = "auto",
        bias_adjust: bool = False,
        exogenous: str = "regress",
        random_state: Any = None,
        n_jobs: int = 1,
        verbose: bool = False,
        on_error: str = "raise",
        add_encoders: dict | None = None,
        holidays: Any = None,
        calendar: bool | str = "auto",
        shocks: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        pool: bool = False,
    ) -> None:
        super().__init__(STLComponentForecaster(**_forecaster_arguments(locals())), add_encoders)


class BaggedETSModel(LocalModel):
    """``BaggedETSForecaster`` as a darts model, with the same arguments and numbers.

    Parameters
    ----------
    model, damped, n_members, sp, decomposer, box_cox, block_length, aggregate
        As in ``BaggedETSForecaster``.
    random_state, n_jobs, verbose, on_error, combine
        As in ``BaggedETSForecaster``.
    add_encoders : dict, optional
        darts' encoders, which add future covariates.
    """

    def __init__(
        self,
        model: str | Sequence[str] = "ZZZ",
        damped: bool | None = None,
        n_members: int = 100,
        sp: Any = "auto",
        decomposer: Any = None,
        box_cox: float | str | None = "auto",
        block_length: int | None = None,
        aggregate: str = "trimmed_mean",
        random_state: Any = None,
        n_jobs: int = 1,
        verbose: bool = False,
        on_error: str = "raise",
        combine: str = "weighted",
        add_encoders: dict | None = None,
        holidays: Any = None,
        calendar: bool | str = "auto",
        shocks: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        pool: bool = False,
    ) -> None:
        super().__init__(BaggedETSForecaster(**_forecaster_arguments(locals())), add_encoders)

    @property
    def replicas_(self) -> pd.DataFrame:
        """The series that the members were fitted to, time by member."""
        return self._forecaster_attribute("replicas_")

    @property
    def forms_(self) -> Any:
        """The model that each member chose."""
        return self._forecaster_attribute("forms_")

    def predict_members(self, fh: Any, X: Any = None) -> pd.DataFrame:
        """Return each member's point forecast, time by member."""
        return self._ask("predict_members", fh=fh, X=X)


def _forecaster_arguments(given: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in given.items() if k not in ("self", "add_encoders", "__class__")}
