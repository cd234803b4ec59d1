"""Plots that run from the history into the forecast."""

from __future__ import annotations

from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stl_components.explain.drawing import (
    LITERAL,
    line,
    new_figure,
    opened,
    short,
    time_axis,
    times,
)
from stl_components.explain.view import ForecastView, SeriesView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAST, FUTURE = "C0", "C1"
NO_FORECAST = "history only: pass X for a forecast"
# The history that is shown: so many horizons, so many cycles, and at least so many steps.
HORIZONS, CYCLES, STEPS = 3, 3, 150


def check_coverage(coverage: Any) -> tuple[float, ...]:
    """Return the coverages, widest first."""
    given = [] if coverage is None else list(np.ravel(coverage))
    if not all(isinstance(level, Real) and 0 < float(level) < 1 for level in given):
        raise ValueError(
            f"coverage must lie between 0 and 1, as in coverage=[0.8, 0.95], not {coverage!r}."
        )
    return tuple(sorted(set(map(float, given)), reverse=True))


def forecast_figure(
    view: SeriesView,
    forecast: ForecastView | None,
    actual: pd.Series | None,
    history: int | str,
    ax: Axes | None,
) -> Figure:
    """Draw history, forecast, intervals and actual values."""
    import matplotlib as mpl

    past = view.y.iloc[_first_shown(view, forecast, history) :]
    if ax is None:
        ax = new_figure(1.4, 0.9).add_subplot()
    line(ax, past, color=PAST, label="history")
    if forecast is not None:
        line(ax, forecast.points, forecast.rows, color=FUTURE, label="forecast", zorder=2.2)
        _fan(ax, forecast)
    if actual is not None:
        if len(past):
            actual = actual[actual.index >= past.index[0]]
        # What the history already shows is not drawn over it.
        actual = actual.mask(actual == past.reindex(actual.index))
        width = mpl.rcParams["lines.linewidth"] / 2
        line(ax, actual, color=mpl.rcParams["text.color"], linewidth=width, label="actual")
    time_axis(ax, view.y.index)
    ax.set_title(_title(view, forecast), **LITERAL)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3,
        ncols=6,
        frameon=False,
        columnspacing=1.2,
        handlelength=1.5,
    )
    figure: Any = ax.figure
    return figure.figure


def components_figure(view: SeriesView, forecast: ForecastView | None) -> Figure:
    """Draw the series and each component in a row of its own."""
    names, first = view.shown_parts(), _first_shown(view, forecast, "auto")
    starts = [0, first] if first else [0]
    figure = new_figure(1.9 if first else 1.4, 0.15 + 0.28 * (len(names) + 1))
    grid = figure.subplots(len(names) + 1, len(starts), sharex="col", squeeze=False)
    for axes, name in zip(grid, [None, *names], strict=True):
        past = view.y if name is None else view.components[name]
        for ax, start in zip(axes, starts, strict=True):
            line(ax, past.iloc[start:], color=PAST, label="history")
            if forecast is not None:
                future = forecast.points if name is None else forecast.components[name]
                width = ax.lines[0].get_linewidth()
                line(ax, future, forecast.rows, color=FUTURE, linewidth=width, label="forecast")
            time_axis(ax, view.y.index)
        title = _title(view, forecast) if name is None else short(name)
        axes[0].set_title(title, loc="left", fontsize="medium", **LITERAL)
    if first:
        grid[0, 1].set_title(
            f"the last {len(view.y) - first:,} steps", loc="left", fontsize="medium"
        )
    if forecast is not None:
        figure.legend(handles=grid[0, 0].lines, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _fan(ax: Axes, forecast: ForecastView) -> None:
    import matplotlib as mpl
    from matplotlib.colors import to_rgba

    x, count = times(forecast.components.index), len(forecast.intervals)
    alone = ~np.isin(forecast.rows - 1, forecast.rows) & ~np.isin(forecast.rows + 1, forecast.rows)
    percent = r"\%" if mpl.rcParams["text.usetex"] else "%"
    for layers, (coverage, bounds) in enumerate(forecast.intervals.items(), start=1):
        alpha = min(0.25, 0.55 / count)
        color = to_rgba(FUTURE, alpha)
        at, band = opened(x, bounds, forecast.rows)
        ax.fill_between(at, *band.T, facecolor=color, linewidth=0)
        if alone.any():
            ax.vlines(x[alone], *bounds[alone].T, color=color, linewidth=8)
        # A band lies on the wider ones, so its key needs the shade of them all.
        shade = to_rgba(FUTURE, 1 - (1 - alpha) ** layers)
        ax.fill([], [], facecolor=shade, linewidth=0, label=f"{100 * coverage:g}{percent}")


def _title(view: SeriesView, forecast: ForecastView | None) -> str:
    return short(view.name) + (f" ({NO_FORECAST})" if forecast is None else "")


def _first_shown(view: SeriesView, forecast: ForecastView | None, history: int | str) -> int:
    """Return the first row of the history to draw."""
    n = len(view.y)
    if history == "all":
        return 0
    if history == "auto":
        rows = [n + view.default_horizon()] if forecast is None else forecast.rows
        ahead = int(rows[-1]) - n + 1
        steps = max(HORIZONS * ahead, round(CYCLES * (view.cycle or 0)), STEPS, n - int(rows[0]))
        # Cutting off a little gains no room.
        return n - steps if n > 2 * steps else 0
    if isinstance(history, bool) or not isinstance(history, Integral) or history < 0:
        raise ValueError(f"history must be 'auto', 'all' or a number of steps, not {history!r}.")
    return max(n - int(history), 0)
