"""What a forecaster that decomposes can tell about itself: components, summary, tests, plots."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from stl_components.core.arrays import Array, Mask
from stl_components.engine.outputs import Output
from stl_components.engine.prediction import Answer, answer
from stl_components.engine.state import State
from stl_components.estimator.base import BatchForecaster
from stl_components.explain.blocks import Block, blocks_of
from stl_components.explain.change import change
from stl_components.explain.diagnostics import diagnose
from stl_components.explain.diagnostics_plot import diagnostics_figure
from stl_components.explain.effect_table import effect_table
from stl_components.explain.forecast_plots import check_coverage, components_figure, forecast_figure
from stl_components.explain.outliers import outlier_table
from stl_components.explain.overview import overview_table
from stl_components.explain.parts import (
    ForecastParts,
    HistoryParts,
    decomposed,
    named_by_period,
    parts_frame,
)
from stl_components.explain.report.page import Report
from stl_components.explain.seasons_plot import seasons_figure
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
        """Return the findings and the model on one screen, as text, or as HTML in a notebook.

        The findings are in plain words: growth, seasons, holidays, shocks and the typical error.
        Then come each component's equations, what each ``"auto"`` chose, and any fallback.

        Parameters
        ----------
        series : optional
            The series' key, if the forecaster was fitted to several: an instance of a panel, a
            column of a frame, or a tuple of both.
        """
        return summarise(type(self).__name__, self._series_view(series))

    def effects(self, series: Any = None) -> pd.DataFrame:
        """List what holidays, dates, regressors, closures and level shifts do to ``y``.

        A holiday's row is all that happens on its day, when that is a working day. The days around
        it have rows of their own. For weekly data it is the week that holds the holiday, and for
        monthly data what a month gains when a moving holiday falls in it.

        Parameters
        ----------
        series : optional
            As in ``summary``. The default is every series, with their keys as the index.

        Returns
        -------
        DataFrame
            ``kind``, ``name``, ``effect`` in the units of ``y`` at the latest level, ``percent``
            (-76 means 76% lower) and the effect's ``std_error``. A regressor's effect is that of
            one unit more. ``percent`` is NaN for a series with negative values.
        """
        state, blocks, keyed = self._blocks(series)
        return effect_table(blocks, state.layout if keyed else None)

    def overview(self) -> pd.DataFrame:
        """Return a row for each series, to see which of many need a look.

        Returns
        -------
        DataFrame
            ``length``, ``gaps`` and ``periods``; ``trend_strength`` and ``seasonal_strength`` from
            0 to 1; the ``shocks`` that were set aside and the ``level_shifts``; the mean absolute
            one-step ``error`` and ``error_percent``; the means of the ``last_cycle`` and the
            ``next_cycle``, and the ``change_percent``; and any ``fallbacks``.
        """
        state = self._current_state()
        return overview_table(blocks_of(state), state.skipped, state.layout)

    def report(
        self, path: str | PathLike[str], fh: Any = None, X: Any = None, series: Any = None
    ) -> Path:
        """Write one HTML file that needs no network, and return its path.

        It has the findings, the forecast, a backtest against seasonal naive, the seasons, effects,
        shocks and components. The backtest fits the model once more. A panel's report opens with
        a sortable overview, worst first, and has a page for each of the worst 200 series.

        Parameters
        ----------
        path : str or Path
        fh, X
            As in ``plot_forecast``. The backtest is as long as the horizon.
        series : optional
            As in ``summary``, for a report on one series of many.
        """
        state, path = self._current_state(), Path(path)
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(
                f"path must name a file in a folder that exists, such as 'report.html'. Got {path}."
            )
        keyed = series is None and not state.layout.is_single
        first = state.layout.series_keys()[state.served().ravel()][:1].tolist()[0]
        chosen = self._select(first if keyed else series)
        with_forecast = not (fh is None and X is None and chosen.needs_regressors)
        X = self._read_X(X)
        horizon = self._horizon(chosen, chosen.view(), fh, X)
        only = None if keyed else chosen.number
        report = Report(type(self).__name__, state, self._fitter(), only, horizon, X, with_forecast)
        path.write_text(report.html(), encoding="utf-8", errors="xmlcharrefreplace")
        return path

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
        """Test the one-step residuals on the model's scale, less the points that were set aside.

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
        """List the shocks that the fit found, and any other point that it does not explain.

        Parameters
        ----------
        threshold : float, default 4.0
            How far another point must lie, in robust standard deviations of the remainder.
        series : optional
            As in ``summary``. The default is every series, with their keys in the index.

        Returns
        -------
        DataFrame
            In time order: ``observed`` and ``expected`` in the units of ``y``, the signed distance
            ``score``, the point's ``kind``, and the ``action`` that the fit took.
        """
        state, blocks, keyed = self._blocks(series)
        return outlier_table(blocks, threshold, state.layout, keyed)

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
        """Plot the history, the forecast and a fan of intervals, and mark holidays and shocks.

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

    def plot_seasons(self, series: Any = None) -> Figure:
        """Plot one cycle of each season, by hour, weekday or month, and the largest effects.

        Parameters
        ----------
        series : optional
            As in ``summary``.
        """
        return seasons_figure(self._series_view(series))

    def plot_diagnostics(self, series: Any = None, of: str = "residuals") -> Figure:
        """Plot the one-step residuals, with their ACF, PACF, histogram and periodogram.

        Parameters
        ----------
        series : optional
            As in ``summary``.
        of : str, default "residuals"
            Or ``"y"``, or a column of ``components_``, to see the same of that.
        """
        return diagnostics_figure(self._series_view(series), of)

    def _blocks(self, series: Any) -> tuple[State, Iterator[Block], bool]:
        """Return the state, the blocks of one series or of all, and whether rows need keys."""
        if series is not None:
            chosen = self._select(series)
            return chosen.state, blocks_of(chosen.state, [chosen.number]), False
        state = self._current_state()
        return state, blocks_of(state), not state.layout.is_single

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
