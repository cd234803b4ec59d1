"""One cycle of each season, and the largest effects."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stl_components.explain.drawing import LITERAL, new_figure, short, value_axis
from stl_components.explain.effect_table import block_effects, most_telling
from stl_components.explain.findings import effect_name, signed
from stl_components.explain.seasons import Profile, profiles
from stl_components.explain.view import SeriesView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

UP, DOWN = "C0", "C1"
EFFECTS_SHOWN = 12


def seasons_figure(view: SeriesView) -> Figure:
    """Draw a panel for each season, and one for the effects."""
    seasons = profiles(view.block, view.row)
    effects = most_telling(block_effects(view.block), EFFECTS_SHOWN)
    heights = [0.48] * len(seasons) + [0.17 + 0.05 * len(effects)] * bool(len(effects))
    figure = new_figure(1.4, 0.08 + sum(heights or [0.3]))
    figure.suptitle(short(view.name), **LITERAL)
    if not heights:
        figure.text(0.5, 0.45, "No season and no effect was found.", ha="center")
        return figure
    # Each has its own margins, so that the effects' long names do not squeeze the seasons.
    parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)
    axes = [part.add_subplot() for part in parts[:, 0]]
    for ax, season in zip(axes, seasons, strict=False):
        _season(ax, season)
    if len(effects):
        _effects(axes[-1], effects)
    return figure


def _season(ax: Axes, season: Profile) -> None:
    if season.is_fine:
        values = np.where(season.closed, np.nan, season.values)
        gaps = np.flatnonzero(np.diff(season.places) > 1.5 * np.median(np.diff(season.places))) + 1
        places = np.insert(season.places, gaps, season.places[gaps])
        ax.plot(places, np.insert(values, gaps, np.nan), color=UP)
        ax.margins(x=0.01)
    else:
        width = 0.75 * np.diff(season.places).min()
        bars = ax.bar(season.places, season.values, width, color=_colours(season.values))
        texts = [
            "closed" if closed else signed(value, season.percent)
            for value, closed in zip(season.values, season.closed, strict=True)
        ]
        ax.bar_label(bars, texts, padding=2, fontsize="small", **LITERAL)
        ax.margins(y=0.2)
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    ax.set_xticks(*season.ticks())
    value_axis(ax.yaxis, season.percent)
    ax.set_title(season.title, loc="left", fontsize="medium")


def _effects(ax: Axes, effects: pd.DataFrame) -> None:
    percent = bool(effects["percent"].notna().all())
    sizes = effects["percent" if percent else "effect"].to_numpy()
    errors = effects["std_error"].to_numpy() * sizes / effects["effect"].to_numpy()
    places = np.arange(len(sizes))
    bars = ax.barh(places, sizes, color=_colours(sizes), xerr=errors, ecolor="0.5")
    texts = [signed(size, percent) for size in sizes]
    ax.bar_label(bars, texts, padding=3, fontsize="small", **LITERAL)
    names = map(effect_name, effects["kind"], effects["name"])
    ax.set_yticks(places, [short(name, 45) for name in names], **LITERAL)
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=1)
    ax.use_sticky_edges = False
    ax.margins(x=0.12, y=0.03)
    ax.invert_yaxis()
    value_axis(ax.xaxis, percent)
    ax.set_title("The largest effects, with their standard errors", loc="left", fontsize="medium")


def _colours(values: np.ndarray) -> list[str]:
    return [DOWN if value < 0 else UP for value in values]
