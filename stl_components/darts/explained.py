"""The explanation of a darts model, which is that of its sktime twin."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from stl_components.darts.conversion import Orders, as_target, in_order, position, times_after
from stl_components.darts.twin import BatchTwin, Case, Twin
from stl_components.estimator.protocol import from_mtype
from stl_components.series.horizon import as_horizon

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# How darts names the covariates that its encoders make, which exist for any future.
ENCODED = "darts_enc_"


class Explained:
    """Methods with the arguments and results of the forecaster's own.

    ``fh=12`` is the next 12 steps. ``X`` and ``actual`` may be darts series, and ``X`` defaults
    to the covariates of ``fit``. ``fh`` defaults to the steps that the covariates or ``actual``
    cover, else two cycles. In a panel, ``series`` is a position in the fitted list.
    """

    _twins: tuple[Twin, ...] = ()
    # Of the components, and of the covariates.
    _orders: tuple[Orders, Orders] = ({}, {})

    @property
    def forecaster_(self) -> Any:
        """The fitted sktime forecaster. For a list and a foreign forecaster, a list of them."""
        self._check_fitted(AttributeError)
        forecasters = [twin.forecaster for twin in self._twins]
        return forecasters[0] if len(forecasters) == 1 else forecasters

    @property
    def components_(self) -> pd.DataFrame:
        """The parts of the fitted series. Rows sum to it."""
        return self._twins_own("components_")

    @property
    def sp_(self) -> Any:
        """The seasonal periods in use."""
        return self._twins_own("sp_")

    @property
    def lambda_(self) -> Any:
        """The Box-Cox λ, or None."""
        return self._twins_own("lambda_")

    @property
    def skipped_(self) -> dict[Any, str]:
        """The reason for each series that ``on_error="skip"`` left out."""
        return self._twins_own("skipped_")

    def predict_components(
        self, fh: Any = None, X: Any = None, scale: str = "data"
    ) -> pd.DataFrame:
        """Return the forecast of each component. Rows sum to ``predict``."""
        return self._ask("predict_components", fh=fh, X=X, scale=scale)

    def summary(self, series: Any = None) -> Any:
        """Return the model on one screen, as text, or as HTML in a notebook."""
        return self._ask("summary", series=series)

    def explain_change(
        self,
        fh: Any = None,
        X: Any = None,
        since: str = "last",
        period: float | None = None,
        series: Any = None,
    ) -> pd.DataFrame:
        """Split the change from an observation to the forecast into its components."""
        return self._ask("explain_change", fh=fh, X=X, since=since, period=period, series=series)

    def diagnostics(self, series: Any = None) -> pd.DataFrame:
        """Test the one-step residuals."""
        return self._ask("diagnostics", series=series)

    def outliers(self, threshold: float = 4.0, series: Any = None) -> pd.DataFrame:
        """List the points that lie far from what trend, seasons and regressors explain."""
        return self._ask("outliers", threshold=threshold, series=series)

    def plot_forecast(
        self, fh: Any = None, X: Any = None, actual: Any = None, **options: Any
    ) -> Figure:
        """Plot the history, the forecast and a fan of intervals.

        ``options`` are the forecaster's: ``coverage``, ``history``, ``ax`` and ``series``.
        """
        if isinstance(actual, TimeSeries):
            actual = as_target(actual.to_dataframe())
        return self._ask("plot_forecast", fh=fh, X=X, actual=actual, **options)

    def plot_components(self, fh: Any = None, X: Any = None, series: Any = None) -> Figure:
        """Plot the series and each component, from the history into the forecast."""
        return self._ask("plot_components", fh=fh, X=X, series=series)

    def plot_diagnostics(self, series: Any = None) -> Figure:
        """Plot values, ACF, PACF and periodogram for the series and each component."""
        return self._ask("plot_diagnostics", series=series)

    def _cases(self, n: int, series: Any, covariates: Any, encode: bool = True) -> Sequence[Case]:
        """Return what ``predict`` forecasts from, given its arguments."""
        raise NotImplementedError

    def _aligned(self, cases: Sequence[Case]) -> Sequence[Case]:
        """Return cases whose columns are in the fitted order, where they have the fitted names."""
        own, given = self._orders
        if not own and not given:
            return cases
        return [Case(in_order(c.series, own), in_order(c.covariates, given)) for c in cases]

    def _check_fitted(self, error: type[Exception]) -> None:
        if not self._twins:
            raise error("The model must be fit first. Call fit(series).")

    def _twins_own(self, name: str) -> Any:
        self._check_fitted(AttributeError)
        forecaster = self._twins[0].forecaster
        if not isinstance(self._twins[0], BatchTwin) or not hasattr(type(forecaster), name):
            raise AttributeError(
                f"{type(forecaster).__name__} has no {name} here. Use a forecaster that "
                "decomposes, such as STLComponentForecaster, or see forecaster_."
            )
        return getattr(forecaster, name)

    def _ask(self, name: str, **arguments: Any) -> Any:
        self._check_fitted(ValueError)
        self._twins_own(name)
        twin = self._twins[0]
        assert isinstance(twin, BatchTwin)
        if not twin.is_panel and arguments.get("series") == 0:
            arguments["series"] = None
        if "X" in arguments:
            if arguments["fh"] is None:
                arguments["fh"] = self._default_steps(twin, name, arguments)
            arguments["X"] = self._regressors(twin, arguments["fh"], arguments["X"])
        # sktime remembers the last fh, which would change what the next plot shows.
        return getattr(copy(twin.forecaster), name)(**arguments)

    def _default_steps(self, twin: BatchTwin, name: str, arguments: dict[str, Any]) -> int | None:
        """Return the horizon without ``fh``, or None where the forecaster's own default serves."""
        forecaster, X, known = twin.forecaster, arguments["X"], twin.cases[0].covariates
        is_pandas = isinstance(X, pd.DataFrame | pd.Series)
        if (known is None or is_pandas) and name != "predict_components":
            return None
        encoded = known is not None and known.components.str.startswith(ENCODED).all()
        if known is not None and not is_pandas and not encoded:
            reach = min(map(_reach, self._cases(1, None, X, encode=False)))
            # Without a future, a plot shows the history alone, and the rest ask for covariates.
            return reach or (None if name.startswith("plot_") and X is None else 1)
        key = arguments.get("series")
        if name == "predict_components":
            state = forecaster._model
            key = state.layout.series_keys()[state.served().ravel()].tolist()[0]
        chosen, actual = forecaster._select(key), arguments.get("actual")
        if actual is not None:
            actual = chosen.own_values(from_mtype(forecaster._after_cutoff(actual), "actual")[0])
        return int(
            chosen.reach(X if is_pandas else None, actual) or chosen.view().default_horizon()
        )

    def _regressors(self, twin: BatchTwin, fh: Any, X: Any) -> Any:
        if twin.cases[0].covariates is None or isinstance(X, pd.DataFrame | pd.Series):
            return X
        if fh is None:
            return None
        horizon = as_horizon(fh)
        steps = horizon.to_pandas()
        if not horizon.is_relative:
            history = twin.forecaster._model.history
            steps = history.layout.calendars[0].locate(steps)[0] - history.ends.min()
        n = int(np.max(steps))
        return twin.future_regressors(self._aligned(self._cases(n, None, X)), n) if n > 0 else None


def _reach(case: Case) -> int:
    """Return how many steps after the end of its series the covariates cover."""
    first = position(case.covariates, times_after(case.series, 1)[0])
    assert case.covariates is not None
    return 0 if first < 0 else len(case.covariates) - first
