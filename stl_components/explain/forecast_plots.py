"""Plots that run from the history into the forecast."""

from __future__ import annotations

from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stl_components.effects.wording import cycle_name
from stl_components.explain.drawing import (
    CROWDED,
    LITERAL,
    by_cycle,
    line,
    new_figure,
    opened,
    percent_sign,
    short,
    slab_period,
    time_axis,
    times,
)
from stl_components.explain.marks import mark_holidays, mark_shocks
from stl_components.explain.view import ForecastView, SeriesView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAST, FUTURE = "C0", "C1"
NO_FORECAST = "history only: pass X for a forecast"
# The history that is shown: so many horizons, so many cycles, and at least so many steps.
HORIZONS, CYCLES, STEPS = 3, 3, 150
# Up to this many actual values are also dots.
DOTTED = 100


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

    first = _first_shown(view, forecast, history)
    past = view.y.iloc[first:]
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
        style = {"linewidth": mpl.rcParams["lines.linewidth"] / 2, "zorder": 2.4}
        style |= {"marker": "o", "markersize": 2.5} if len(actual) <= DOTTED else {}
        line(ax, actual, color=mpl.rcParams["text.color"], label="actual", **style)
    mark_shocks(ax, view, first)
    mark_holidays(ax, view, first, forecast, named=True)
    time_axis(ax, view.y.index)
    ax.set_title(_title(view, forecast), **LITERAL)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3,
        ncols=5 if len(ax.get_legend_handles_labels()[0]) > 7 else 7,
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
        for ax, start in zip(axes, starts, strict=True):
            merged = _component(ax, view, forecast, name, start)
            title = _title(view, forecast) if name is None else short(name)
            if start:
                title = f"the last {len(view.y) - first:,} steps" if name is None else ""
            elif merged:
                title += f" (range of each {cycle_name(merged, view.block.step_days) or 'cycle'})"
            ax.set_title(title, loc="left", fontsize="medium", **LITERAL)
    keys = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if len(keys) > 1:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _component(
    ax: Axes, view: SeriesView, forecast: ForecastView | None, name: str | None, start: int
) -> int | None:
    """Draw a component, or the series. Return the period of any cycles that were merged."""
    past = (view.y if name is None else view.components[name]).iloc[start:]
    cyclic = name is None or name.startswith("seasonal")
    period = slab_period(view.periods, len(past)) if cyclic else None
    if period is not None and name is not None:
        own = name.partition("_")[2]
        period = min(period, round(float(own))) if own else period
        period = None if own and round(float(own)) > period else period
    if period is None:
        line(ax, past, color=PAST, label="history")
    elif name is None:
        line(ax, past, color=PAST, label="history", alpha=0.35)
        line(ax, by_cycle(past, period)["mean"], color=PAST, linewidth=1)
    else:
        _ranges(ax, past, period, PAST)
    if forecast is not None:
        future = forecast.points if name is None else forecast.components[name]
        if period and name and len(future) >= 2 * period and np.diff(forecast.rows).max() == 1:
            _ranges(ax, future, period, FUTURE)
        else:
            style = {"linewidth": ax.lines[0].get_linewidth(), "label": "forecast"}
            line(ax, future, forecast.rows, color=FUTURE, **style)
        if name == "trend" and forecast.rows[0] == len(view.y):
            _join(ax, view, future, start)
    if name in (None, "remainder"):
        mark_shocks(ax, view, start, None if name is None else view.components[name])
    if name is None and period is None:
        mark_holidays(ax, view, start, forecast, named=False)
    time_axis(ax, view.y.index)
    return None if name is None else period


def _ranges(ax: Axes, values: pd.Series, period: int, color: str) -> None:
    cycles = by_cycle(values, period)
    ax.fill_between(times(cycles.index), cycles.low, cycles.high, color=color, alpha=0.12, lw=0)
    for edge in ("high", "low"):
        line(ax, cycles[edge], color=color, linewidth=0.8)


def _join(ax: Axes, view: SeriesView, future: pd.Series, start: int) -> None:
    """Lead the trend into its forecast, and show what that starts from.

    The trend is smoothed, while its forecast goes on from the latest trend + remainder. So the
    two need not meet.
    """
    trend = view.components["trend"]
    ends = pd.concat([trend.iloc[-1:], future.iloc[:1]])
    ax.plot(times(ends.index), ends.to_numpy(), color=FUTURE, linewidth=ax.lines[0].get_linewidth())
    if start or len(trend) <= CROWDED:
        rest = (trend + view.components["remainder"]).iloc[view.modelled]
        rest = (rest + 0 * view.on_model_scale(view.y)).iloc[max(start - view.modelled.start, 0) :]
        line(ax, rest, color="0.7", linewidth=0.6, zorder=1, label="trend + remainder")


def _fan(ax: Axes, forecast: ForecastView) -> None:
    from matplotlib.colors import to_rgba

    x, count = times(forecast.components.index), len(forecast.intervals)
    alone = ~np.isin(forecast.rows - 1, forecast.rows) & ~np.isin(forecast.rows + 1, forecast.rows)
    percent = percent_sign()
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
