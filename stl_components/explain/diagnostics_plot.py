"""Values, ACF, PACF, histogram and periodogram of the residuals, or of a component."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, Periods
from stl_components.explain.blocks import whole_cycle
from stl_components.explain.diagnostics import LONGEST_PERIOD, autocorrelations
from stl_components.explain.drawing import (
    LITERAL,
    STRETCHES,
    extremes,
    line,
    new_figure,
    short,
    time_axis,
    value_axis,
)
from stl_components.explain.view import SeriesView
from stl_components.limits import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEAST_LAGS = 24
LEAST_POINTS = 4
PANELS = {
    "Autocorrelation (ACF), with the band of pure noise": "lag",
    "Partial autocorrelation (PACF)": "lag",
    "Histogram, with the normal curve": "",
    "Periodogram: share of the variance": "period, in steps",
}


def diagnostics_figure(view: SeriesView, of: str) -> Figure:
    """Draw the residuals, the series or a component on the model's scale, and its statistics."""
    check_choice("of", of, ("residuals", "y", *view.components))
    parts = view.transformed.iloc[view.modelled]
    parts = parts.assign(remainder=parts["remainder"] + 0 * view.on_model_scale(view.y))
    if of == "residuals":
        series = pd.Series(view.residuals(), parts.index)
        whole, title = series.fillna(series.mean()), f"{short(view.name)}: one-step residuals"
    else:
        # For the statistics, a gap has a remainder of zero. Filling the series with its mean
        # instead would look like noise, and show in the PACF.
        parts = parts if of == "y" else parts[[of]]
        series, whole = parts.sum(axis=1, skipna=False), parts.sum(axis=1)
        title = short(view.name) + ("" if of == "y" else f": {short(of)}")
    if scale := view.block.scale_name(view.row):
        title += f", on {scale}"
    figure = new_figure(1.5, 1.3)
    top, *axes = figure.subplot_mosaic("AA;BC;DE").values()
    line(top, series, color="C0")
    time_axis(top, series.index)
    top.set_title(title, loc="left", fontsize="medium", **LITERAL)
    for ax, (name, along) in zip(axes, PANELS.items(), strict=True):
        ax.set_title(name, loc="left", fontsize="medium")
        ax.set_xlabel(along)
    values, n = whole.to_numpy() / view.resolution(), int(series.count())
    if n < LEAST_POINTS or values.std() <= 1:
        for ax in axes:
            reason = "too few points" if n < LEAST_POINTS else "constant"
            ax.text(0.5, 0.5, reason, ha="center", va="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
        return figure
    cycle = whole_cycle(period for period in view.periods if period <= LONGEST_PERIOD)
    lags = min(max(LEAST_LAGS, round(2 * (cycle or 0)) + 1), n // 2)
    values = (values - values.mean()) / values.std()
    correlations = autocorrelations(values, lags)
    _stems(axes[0], correlations[1:], n)
    _stems(axes[1], _partial(correlations), n)
    _histogram(axes[2], series.dropna().to_numpy())
    _periodogram(axes[3], values, view.periods)
    return figure


def _histogram(ax: Axes, values: Array) -> None:
    """Draw the counts, and those of a normal distribution with the same mean and variance."""
    bins = int(np.clip(len(values) ** 0.5, 5, 60))
    edges = np.asarray(ax.hist(values, bins, color="C0")[1])
    x = np.linspace(edges[0], edges[-1], 200)
    density = np.exp(-(((x - values.mean()) / values.std()) ** 2) / 2) / values.std()
    ax.plot(x, density * len(values) * (edges[1] - edges[0]) / np.sqrt(2 * np.pi), color="C1")
    ax.locator_params(axis="x", nbins=6)
    value_axis(ax.xaxis)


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
    reach = 1.15 * max(np.abs(correlations).max(), 3 / n**0.5)
    ax.set_ylim(-reach, reach)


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
