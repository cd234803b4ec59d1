"""The explanation of a darts model, which is that of its sktime forecaster."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from stl_components.darts.adapter import Adapter, BatchAdapter, Case
from stl_components.darts.conversion import (
    Orders,
    as_target,
    in_order,
    position,
    steps_to,
    times_after,
)
from stl_components.explain.blocks import STEPS_WITHOUT_SEASON, whole_cycle
from stl_components.series.horizon import as_horizon

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.figure import Figure

# How darts names the covariates that its encoders make, which exist for any future.
ENCODED = "darts_enc_"


class Explained:
    """Methods with the arguments and results of the forecaster's own.

    ``fh=12`` is the next 12 steps. ``X`` and ``actual`` may be darts series, and ``X`` defaults
    to the covariates of ``fit``. ``fh`` defaults to the steps that the covariates or ``actual``
    cover, else two cycles. In a panel, ``series`` is a position in the fitted list.
    """

    _adapters: tuple[Adapter, ...] = ()
    # Of the components, and of the covariates.
    _orders: tuple[Orders, Orders] = ({}, {})

    @property
    def forecaster_(self) -> Any:
        """The fitted sktime forecaster. For a list and a foreign forecaster, a list of them."""
        self._check_fitted(AttributeError)
        forecasters = [adapter.forecaster for adapter in self._adapters]
        return forecasters[0] if len(forecasters) == 1 else forecasters

    @property
    def components_(self) -> pd.DataFrame:
        """The parts of the fitted series. Rows sum to it."""
        return self._forecaster_attribute("components_")

    @property
    def sp_(self) -> Any:
        """The seasonal periods in use."""
        return self._forecaster_attribute("sp_")

    @property
    def lambda_(self) -> Any:
        """The Box-Cox λ, or None."""
        return self._forecaster_attribute("lambda_")

    @property
    def skipped_(self) -> dict[Any, str]:
        """The reason for each series that ``on_error="skip"`` left out."""
        return self._forecaster_attribute("skipped_")

    def predict_components(
        self, fh: Any = None, X: Any = None, scale: str = "data"
    ) -> pd.DataFrame:
        """Return the forecast of each component. Rows sum to ``predict``."""
        return self._ask("predict_components", fh=fh, X=X, scale=scale)

    def predict_table(
        self, fh: Any = None, X: Any = None, coverage: Any = (0.8, 0.95), components: bool = False
    ) -> pd.DataFrame:
        """Return forecasts and intervals as a flat frame. ``fh=28`` is each of the next 28 steps.

        For a list, the column ``series`` has each one's position.
        """
        return self._ask("predict_table", fh=fh, X=X, coverage=coverage, components=components)

    def summary(self, series: Any = None) -> Any:
        """Return the findings and the model on one screen, as text, or as HTML in a notebook."""
        return self._ask("summary", series=series)

    def effects(self, series: Any = None) -> pd.DataFrame:
        """List what holidays, dates, covariates, closures and level shifts do to the series."""
        return self._ask("effects", series=series)

    def overview(self) -> pd.DataFrame:
        """Return a row for each series, to see which of many need a look."""
        return self._ask("overview")

    def report(self, path: Any, fh: Any = None, X: Any = None, series: Any = None) -> Path:
        """Write one HTML file that needs no network, and return its path."""
        return self._ask("report", path=path, fh=fh, X=X, series=series)

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the forecaster's fitted parameters, such as ``alpha``, as numbers."""
        return self._ask("get_fitted_params", deep=deep)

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
        """List the shocks that the fit found, and any other point that it does not explain."""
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

    def plot_seasons(self, series: Any = None) -> Figure:
        """Plot one cycle of each season, by hour, weekday or month, and the largest effects."""
        return self._ask("plot_seasons", series=series)

    def plot_diagnostics(self, series: Any = None, of: str = "residuals") -> Figure:
        """Plot the one-step residuals, with their ACF, PACF, histogram and periodogram."""
        return self._ask("plot_diagnostics", series=series, of=of)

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
        if not self._adapters:
            raise error("The model must be fit first. Call fit(series).")

    def _forecaster_attribute(self, name: str) -> Any:
        self._check_fitted(AttributeError)
        forecaster = self._adapters[0].forecaster
        if not isinstance(self._adapters[0], BatchAdapter) or not hasattr(type(forecaster), name):
            raise AttributeError(
                f"{type(forecaster).__name__} has no {name} here. Use a forecaster that "
                "decomposes, such as STLComponentForecaster, or see forecaster_."
            )
        return getattr(forecaster, name)

    def _ask(self, name: str, **arguments: Any) -> Any:
        self._check_fitted(ValueError)
        self._forecaster_attribute(name)
        adapter = self._adapters[0]
        assert isinstance(adapter, BatchAdapter)
        if not adapter.is_panel and arguments.get("series") == 0:
            arguments["series"] = None
        if "X" in arguments:
            if arguments["fh"] is None:
                arguments["fh"] = self._default_steps(adapter, name, arguments)
            arguments["X"] = self._regressors(adapter, arguments["fh"], arguments["X"])
        # sktime remembers the last fh, which would change what the next plot shows.
        return getattr(copy(adapter.forecaster), name)(**arguments)

    def _default_steps(
        self, adapter: BatchAdapter, name: str, arguments: dict[str, Any]
    ) -> int | None:
        """Return the horizon without ``fh``, or None where the forecaster's own default serves."""
        X, known = arguments["X"], adapter.cases[0].covariates
        is_pandas = isinstance(X, pd.DataFrame | pd.Series)
        if (known is None or is_pandas) and not name.startswith("predict_"):
            return None
        encoded = known is not None and known.components.str.startswith(ENCODED).all()
        if known is not None and not is_pandas and not encoded:
            reach = min(map(_reach, self._cases(1, None, X, encode=False)))
            # Without a future, a plot shows the history alone, and the rest ask for covariates.
            return reach or (None if name.startswith(("plot_", "report")) and X is None else 1)
        place = min(adapter.periods)
        if (key := arguments.get("series")) is not None:
            with suppress(KeyError, TypeError, ValueError):  # The forecaster names a wrong key.
                place = adapter.place(key) if adapter.place(key) in adapter.periods else place
        series = adapter.cases[place[0]].series
        given = X if is_pandas and known is not None else arguments.get("actual")
        return _rows_after(given, series, place[0]) or _two_cycles(series, adapter.periods[place])

    def _regressors(self, adapter: BatchAdapter, fh: Any, X: Any) -> Any:
        if adapter.cases[0].covariates is None or isinstance(X, pd.DataFrame | pd.Series):
            return X
        if fh is None:
            return None
        horizon = as_horizon(fh)
        last = horizon.to_pandas().max()
        if horizon.is_relative:
            n = int(last)
        else:
            n = max(steps_to(case.series, last) for case in adapter.cases)
        return (
            adapter.future_regressors(self._aligned(self._cases(n, None, X)), n) if n > 0 else None
        )


def _rows_after(data: Any, series: TimeSeries, number: int) -> int:
    """Return how many steps after the end of a series the user's ``X`` or ``actual`` goes."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return len(data) if isinstance(data, np.ndarray) else 0
    times = data.index.get_level_values(-1)
    if data.index.nlevels > 1:
        times = times[data.index.get_level_values(0) == number]
    return steps_to(series, times.max()) if len(times) else 0


def _two_cycles(series: TimeSeries, periods: tuple[float, ...]) -> int:
    """Return the forecaster's default horizon, for which covariates must be made beforehand."""
    cycle = whole_cycle(periods)
    steps = STEPS_WITHOUT_SEASON if cycle is None else round(2 * cycle)
    return max(min(steps, len(series) // 2), 1)


def _reach(case: Case) -> int:
    """Return how many steps after the end of its series the covariates cover."""
    first = position(case.covariates, times_after(case.series, 1)[0])
    assert case.covariates is not None
    return 0 if first < 0 else len(case.covariates) - first
