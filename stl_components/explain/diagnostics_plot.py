"""Values, ACF, PACF and periodogram of a series and of each of its components."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stl_components.core.arrays import Array, Periods
from stl_components.explain.diagnostics import LONGEST_PERIOD, autocorrelations
from stl_components.explain.drawing import (
    LITERAL,
    STRETCHES,
    extremes,
    line,
    new_figure,
    short,
    time_axis,
)
from stl_components.explain.view import SeriesView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEAST_LAGS = 24
LEAST_POINTS = 4


def diagnostics_figure(view: SeriesView) -> Figure:
    """Draw a row for the series and for each component, all on the model's scale."""
    parts = view.transformed.iloc[view.modelled]
    # For the statistics, a gap has a remainder of zero. Filling the series with its mean instead
    # would look like noise, and show in the PACF.
    filled = parts.fillna(0.0)
    rows = [(view.name, parts.sum(axis=1, skipna=False), filled.sum(axis=1))]
    rows += [(name, parts[name], filled[name]) for name in view.shown_parts()]
    cycles = [round(2 * period) + 1 for period in view.periods if period <= LONGEST_PERIOD]
    lags = min(max([LEAST_LAGS, *cycles]), len(parts) // 2)
    figure = new_figure(2.1, 0.2 + 0.34 * len(rows))
    grid = figure.subplots(len(rows), 4, sharex="col", width_ratios=[1.5, 1, 1, 1])
    for axes, (name, series, whole) in zip(grid, rows, strict=True):
        line(axes[0], series, color="C0")
        time_axis(axes[0], series.index, ticks=5)
        axes[0].set_title(short(name, 40), loc="left", fontsize="medium", **LITERAL)
        values, n = whole.to_numpy() / view.resolution(), int(series.count())
        if n < LEAST_POINTS or values.std() <= 1:
            for ax in axes[1:]:
                reason = "too few points" if n < LEAST_POINTS else "constant"
                ax.text(0.5, 0.5, reason, ha="center", va="center", transform=ax.transAxes)
                ax.set_yticks([])
            continue
        values = (values - values.mean()) / values.std()
        correlations = autocorrelations(values, lags)
        _stems(axes[1], correlations[1:], n)
        _stems(axes[2], _partial(correlations), n)
        _periodogram(axes[3], values, view.periods)
    for column, title in enumerate(["ACF", "PACF", "Periodogram"], start=1):
        grid[0, column].set_title(title, fontsize="medium")
        grid[-1, column].set_xlabel("period, in steps" if column == 3 else "lag")
    if (power := view.scale.power(0)) is not None:
        figure.suptitle(f"On the Box-Cox scale, λ = {power:g}", fontsize="medium", **LITERAL)
    return figure


def _partial(correlations: Array) -> Array:
    """Return the PACF from lag 1. From the biased ACF it stays within ±1, even for a trend."""
    from statsmodels.tsa.stattools import levinson_durbin

    return np.asarray(levinson_durbin(correlations, len(correlations) - 1, isacov=True)[2][1:])


def _stems(ax: Axes, correlations: Array, n: int) -> None:
    import matplotlib as mpl

    width = mpl.rcParams["lines.linewidth"] * (1 if len(correlations) <= 60 else 0.5)
    ax.vlines(np.arange(1, len(correlations) + 1), 0, correlations, color="C0", linewidth=width)
    # White noise stays inside this band at 95% of the lags.
    ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color="C1", alpha=0.25, linewidth=0)
    ax.locator_params(axis="x", integer=True, nbins=5)
    ax.set(ylim=(-1.05, 1.05), yticks=[-1, 0, 1])


def _periodogram(ax: Axes, values: Array, periods: Periods) -> None:
    """Draw each period's share of the variance."""
    import matplotlib as mpl
    from matplotlib import ticker

    power = np.abs(np.fft.rfft(values)[1:]) ** 2
    power, lengths = power / power.sum(), len(values) / np.arange(1, len(power) + 1)
    if len(power) > 2 * STRETCHES:
        edges = np.unique(np.geomspace(1, len(power) + 1, STRETCHES).round().astype(int)) - 1
        kept = extremes(power, edges)
        power, lengths = power[kept], lengths[kept]
    for period in periods:
        ax.axvline(period, color="C1", linestyle=":", linewidth=1)
    ax.plot(lengths, power, color="C0", linewidth=mpl.rcParams["lines.linewidth"] * 0.75)
    ax.set_xscale("log")
    ticks = (1.0,) if len(values) > 300 else (1.0, 2.0, 5.0)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=ticks))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
