"""What a forecaster that decomposes can tell about itself: components, summary, tests, plots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from stl_components.core.arrays import Array, Mask
from stl_components.engine.outputs import Output
from stl_components.engine.prediction import Answer, answer
from stl_components.engine.state import State
from stl_components.estimator.base import BatchForecaster
from stl_components.explain.change import change
from stl_components.explain.diagnostics import diagnose
from stl_components.explain.diagnostics_plot import diagnostics_figure
from stl_components.explain.forecast_plots import check_coverage, components_figure, forecast_figure
from stl_components.explain.outliers import find_outliers
from stl_components.explain.parts import (
    ForecastParts,
    HistoryParts,
    decomposed,
    named_by_period,
    parts_frame,
)
from stl_components.explain.selection import Selection
from stl_components.explain.summary import Summary, summarise
from stl_components.explain.view import ForecastView, SeriesView
from stl_components.series.horizon import Request, as_horizon

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ExplainedForecaster(BatchForecaster):
    """A batch forecaster whose models are ``Decomposed``."""

    _tags = {
        "capability:exogenous": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    @property
    def components_(self) -> pd.DataFrame:
        """The parts of ``y`` on its own rows, in its units. Rows sum to ``y``.

        The remainder is NaN where ``y`` is. Several columns give (variable, component) columns.
        """
        state = self._fitted_state()
        instances, _ = state.history.places()
        slots = state.history.present & state.served_instances()[instances]
        return self._history_parts(state, slots)

    @property
    def lambda_(self) -> float | pd.Series | None:
        """The Box-Cox λ, or None. For several series, a Series with NaN for none."""
        state = self._fitted_state()
        found = state.by_series(lambda p: decomposed(p.fitted).lambdas().tolist(), "lambda")
        return None if state.layout.is_single and np.isnan(found) else found

    def predict_components(
        self, fh: Any = None, X: Any = None, scale: str = "data"
    ) -> pd.DataFrame:
        """Return the forecast of each component. Rows sum to ``predict``.

        Parameters
        ----------
        fh, X
            As in ``predict``. For a step inside the history, the remainder is what the one-step
            prediction leaves over the other components.
        scale : {"data", "transformed"}, default "data"
            The units of ``y``, or the additive parts before Box-Cox is inverted.
        """
        if scale not in ("data", "transformed"):
            raise ValueError(f"scale must be 'data' or 'transformed', not {scale!r}.")
        state = self._fitted_state()
        output = ForecastParts(named_by_period(state), scale == "transformed")
        return parts_frame(self._answer(self._read_fh(fh), self._read_X(X), output))

    def summary(self, series: Any = None) -> Summary:
        """Return the model on one screen, as text, or as HTML in a notebook.

        It has the periods, λ, the strength of trend and seasons, each component's equations,
        what each ``"auto"`` chose, and any fallback.

        Parameters
        ----------
        series : optional
            The series' key, if the forecaster was fitted to several: an instance of a panel, a
            column of a frame, or a tuple of both.
        """
        return summarise(type(self).__name__, self._series_view(series))

    def explain_change(
        self,
        fh: Any = None,
        X: Any = None,
        since: str = "last",
        period: float | None = None,
        series: Any = None,
    ) -> pd.DataFrame:
        """Split the change from an observation to the forecast into its components.

        Parameters
        ----------
        fh, X
            As in ``predict``. The default is the last ``fh`` passed, else the steps that ``X``
            covers, else two cycles.
        since : {"last", "cycle"}, default "last"
            Compare with the last observation, or with the same time in the last cycle that has
            a value for it.
        period : float, optional
            The cycle's length in steps. The default is the longest period that is a multiple of
            the shorter ones: the week, for hourly data.
        series : optional
            As in ``summary``.

        Returns
        -------
        DataFrame
            A row for each step, in the units of ``y``. The columns of ``components_`` are
            followed by their sum, ``total``: the forecast minus that observation.
        """
        chosen = self._select(series)
        view, X = chosen.view(), self._read_X(X)
        return change(view, chosen.forecast(self._horizon(chosen, view, fh, X), X), since, period)

    def diagnostics(self, series: Any = None) -> pd.DataFrame:
        """Test the one-step residuals, on the Box-Cox scale if there is one.

        Parameters
        ----------
        series : optional
            As in ``summary``.

        Returns
        -------
        DataFrame
            The rows are Ljung-Box, Jarque-Bera, ADF and KPSS, and the columns ``statistic``,
            ``p_value``, ``lags``, ``df`` and ``reading``. A test that the data cannot support
            has no numbers, and its reading says why.
        """
        return diagnose(self._series_view(series))

    def outliers(self, threshold: float = 4.0, series: Any = None) -> pd.DataFrame:
        """List the points that lie far from what trend, seasons and regressors explain.

        Parameters
        ----------
        threshold : float, default 4.0
            How far, in robust standard deviations of the remainder.
        series : optional
            As in ``summary``.

        Returns
        -------
        DataFrame
            In time order: ``observed`` and ``expected`` in the units of ``y``, and the signed
            distance ``score``.
        """
        return find_outliers(self._series_view(series), threshold)

    def plot_forecast(
        self,
        fh: Any = None,
        X: Any = None,
        actual: Any = None,
        coverage: float | Sequence[float] | None = (0.5, 0.8, 0.95),
        history: int | str = "auto",
        ax: Axes | None = None,
        series: Any = None,
    ) -> Figure:
        """Plot the history, the forecast and a fan of intervals.

        Parameters
        ----------
        fh, X
            As in ``predict``. The default is the last ``fh`` passed, else the steps that ``X``
            or ``actual`` covers, else two cycles. Given neither, a model with regressors plots
            its history alone.
        actual : Series or DataFrame, optional
            What happened. An array follows the cutoff.
        coverage : float, list of float or None, default (0.5, 0.8, 0.95)
            The intervals.
        history : int, "auto" or "all", default "auto"
            How many past steps to show. ``"auto"`` shows only the end of a long series.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        series : optional
            As in ``summary``.
        """
        chosen = self._select(series)
        view = chosen.view()
        if actual is not None:
            actual = chosen.own_values(self._read_y(self._after_cutoff(actual), "actual"))
        forecast = self._plotted(chosen, view, fh, X, check_coverage(coverage), actual)
        actual = None if actual is None else chosen.labelled(actual)
        return forecast_figure(view, forecast, actual, history, ax)

    def plot_components(self, fh: Any = None, X: Any = None, series: Any = None) -> Figure:
        """Plot the series and each component, from the history into the forecast.

        A long series gets two columns: the whole of it, and its end.

        Parameters
        ----------
        fh, X, series
            As in ``plot_forecast``.
        """
        chosen = self._select(series)
        view = chosen.view()
        return components_figure(view, self._plotted(chosen, view, fh, X))

    def plot_diagnostics(self, series: Any = None) -> Figure:
        """Plot values, ACF, PACF and periodogram for the series and each component.

        Parameters
        ----------
        series : optional
            As in ``summary``.
        """
        return diagnostics_figure(self._series_view(series))

    def _table_components(self, ask: Callable[[Output], Answer]) -> dict[str, Array]:
        found = ask(ForecastParts(named_by_period(self._fitted_state())))
        return {name: found.results[name] for name in parts_frame(found).columns.unique(-1)}

    def _history_parts(self, state: State, slots: Mask) -> pd.DataFrame:
        history = state.history
        request = Request.at(history, *(array[slots] for array in history.places()))
        found = answer(state, request, None, HistoryParts(named_by_period(state)), self._workers())
        missing = np.isnan(history.values[slots][:, state.served().any(axis=0)])
        found.results["remainder"][missing] = np.nan
        return parts_frame(found)

    def _select(self, series: Any) -> Selection:
        workers = replace(self._workers(), verbose=False, backend=None)
        return Selection.of(self._current_state(), series, workers)

    def _series_view(self, series: Any = None) -> SeriesView:
        """Return one series by its key, which is needed only if there are several."""
        return self._select(series).view()

    def _horizon(
        self, chosen: Selection, view: SeriesView, fh: Any, X: Any, actual: Any = None
    ) -> ForecastingHorizon:
        """Return the horizon to explain. Unlike ``_read_fh``, this remembers nothing."""
        if fh is None:
            fh = self._last_fh
        if fh is None:
            fh = np.arange(1, (chosen.reach(X, actual) or view.default_horizon()) + 1)
        return as_horizon(fh)

    def _plotted(
        self,
        chosen: Selection,
        view: SeriesView,
        fh: Any,
        X: Any,
        coverage: Sequence[float] = (),
        actual: Any = None,
    ) -> ForecastView | None:
        if fh is None and X is None and chosen.needs_regressors:
            return None
        X = self._read_X(X)
        return chosen.forecast(self._horizon(chosen, view, fh, X, actual), X, coverage)
