"""The picture of a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stl_components.backtesting.candidates import BASELINE
from stl_components.explain.drawing import LITERAL, line, new_figure, short, time_axis, times

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More origins than this would hide each other, so some are drawn, evenly spaced.
MAX_ORIGINS = 12
# The history in view before the first origin, in lengths of the longest forecast.
CONTEXT = 3


def plot_backtest(
    actual: pd.Series, rows: pd.DataFrame, time: Any, by_step: pd.Series, is_single: bool
) -> Figure:
    """Draw a series and its rows of the forecasts, above the MASE by step and forecaster."""
    from matplotlib.ticker import MaxNLocator

    figure = new_figure(1.5, 1.3)
    top, bottom = figure.subplots(2, 1, height_ratios=[3, 2])
    names = dict.fromkeys([*by_step.index.unique("forecaster"), *rows["forecaster"].unique()])
    styles: dict[str, Any] = {name: {"color": f"C{k}"} for k, name in enumerate(names)}
    styles[BASELINE] = {"color": "0.55", "linestyle": "--", "linewidth": 1, "zorder": 1.5}
    _draw_forecasts(top, actual, rows, time, styles)
    for name, own in by_step.groupby(level="forecaster", sort=False):
        bottom.plot(own.index.get_level_values("step"), own.to_numpy(), marker=".", **styles[name])
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    bottom.set(xlabel="Steps after the origin", ylabel="MASE")
    bottom.set_ylim(0, 1.05 * bottom.get_ylim()[1])
    bottom.set_title("Error by step" + ("" if is_single else ", over all series"), loc="left")
    legend = figure.legend(loc="outside lower center", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set(**LITERAL)
    return figure


def _draw_forecasts(
    ax: Axes, actual: pd.Series, rows: pd.DataFrame, time: Any, styles: dict[str, Any]
) -> None:
    origins = pd.Index(rows["origin"].unique()).sort_values()
    shown = origins[np.unique(np.linspace(0, len(origins) - 1, MAX_ORIGINS).round().astype(int))]
    start = actual.index.get_loc(shown[0]) - CONTEXT * max(rows["step"].max(), 4)
    actual = actual.iloc[max(start, 0) : actual.index.get_loc(rows[time].max()) + 1]
    line(ax, actual, color="black", linewidth=1, label="actual")
    for origin in times(shown):
        ax.axvline(origin, color="0.85", linewidth=0.8, zorder=0)
    bounds = list(rows.columns[rows.columns.get_loc("forecast") + 1 :][:2])
    drawn = rows[rows["origin"].isin(shown)]
    for k, (name, own) in enumerate(drawn.groupby("forecaster", sort=False)):
        for j, (_, window) in enumerate(own.groupby("origin")):
            window, label = window.set_index(time), short(name, 40) if j == 0 else None
            line(ax, window["forecast"], label=label, **styles[name])
            if k == 0 and bounds and window[bounds[0]].notna().all():
                label = label and f"{bounds[0].removeprefix('lower_')}% interval of {label}"
                style = {"color": styles[name]["color"], "alpha": 0.2, "label": label}
                ax.fill_between(times(window.index), *window[bounds].to_numpy().T, **style)
    time_axis(ax, actual.index)
    which = "each origin" if len(shown) == len(origins) else f"{len(shown)} of the origins"
    title = f"Forecasts from {which}"
    if actual.name is not None:
        title += f": {short(str(actual.name))}"
    ax.set_title(title, loc="left", **LITERAL)
