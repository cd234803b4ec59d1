"""Marks for holidays and shocks on a plot over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray
from stl_components.effects.holiday_dates import SPELL
from stl_components.effects.table import named_days
from stl_components.effects.timeline import Timeline
from stl_components.explain.blocks import Block
from stl_components.explain.drawing import LITERAL, short, times
from stl_components.explain.outliers import SHIFT, shock_codes
from stl_components.explain.view import ForecastView, SeriesView

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HOLIDAY, SHOCK = "C2", "C3"
# A holiday's name needs this share of the plot's width, and only so many are written.
NAME_WIDTH, MOST_NAMES = 0.02, 20
# The names stand above the data, in this share of its height.
HEADROOM = 0.35


def holiday_steps(
    block: Block, row: int, first: int, stop: int
) -> tuple[IntArray, list[str], IntArray]:
    """Return the steps from ``first`` to ``stop`` on which a holiday begins, its name and kind."""
    plan = None if block.stage is None else block.stage.plan
    if plan is None or plan.holidays is None or plan.resolution == "months" or first >= stop:
        return np.zeros(0, dtype=np.int64), [], np.zeros(0, dtype=np.int64)
    positions = block.starts[row] + np.arange(first, stop)
    timeline = Timeline.of(plan.calendar, positions, plan.step_days)
    days, names, kinds, offsets = named_days(plan.holidays, timeline).table()
    events = np.flatnonzero((kinds != SPELL) & (offsets == 0))
    steps, which = timeline.steps_on(days[events])
    begins = np.unique(which, return_index=True)[1]
    steps, one = np.unique(steps[begins], return_index=True)
    events = events[which[begins][one]]
    return first + steps, [names[event] for event in events], kinds[events]


def mark_holidays(
    ax: Axes, view: SeriesView, first: int, forecast: ForecastView | None, named: bool
) -> None:
    """Put a triangle under each holiday from the row ``first`` on, and if there is room, a name."""
    lead = view.modelled.stop - view.block.batch.values.shape[1]
    stop = max(len(view.y), 0 if forecast is None else int(forecast.rows[-1]) + 1)
    steps, names, kinds = holiday_steps(view.block, view.row, first - lead, stop - lead)
    if not names:
        return
    x, across = times(view.block.labels(view.row, steps)), ax.get_xaxis_transform()
    style: dict[str, Any] = {"color": HOLIDAY, "transform": across}
    ax.plot(x, np.full(len(x), 0.015), "^", markersize=5, label="holiday", **style)
    if not named or len(names) > MOST_NAMES:
        return
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + HEADROOM * (high - low))
    width = NAME_WIDTH * (stop - first)
    written: list[float] = []
    # A name stands left of its line, or else right. Days off choose before occasions.
    for k in np.argsort(kinds, kind="stable").tolist():
        ax.axvline(x[k], color=HOLIDAY, linewidth=0.6, alpha=0.35, zorder=1)
        for align, left in (("right", steps[k] - width), ("left", steps[k])):
            if all(abs(left - other) >= width for other in written):
                written.append(left)
                text: dict[str, Any] = {"rotation": 90, "ha": align, "va": "top", "size": "x-small"}
                ax.text(x[k], 0.985, short(names[k], 18), **text, **style, **LITERAL)
                break


def mark_shocks(ax: Axes, view: SeriesView, first: int, on: pd.Series | None = None) -> None:
    """Ring the points that were set aside from the row ``first`` on, and draw the level shifts.

    With ``on``, the rings lie on that component, and the shifts are left out.
    """
    codes = np.zeros(len(view.y), dtype=np.int8)
    own = codes[view.modelled]
    own[:] = shock_codes(view.block)[view.row, -len(own) :]
    codes[:first] = 0
    points = (view.y if on is None else on)[(codes > 0) & (codes != SHIFT)]
    if len(points):
        style: dict[str, Any] = {"mfc": "none", "markersize": 5, "zorder": 2.5, "color": SHOCK}
        ax.plot(times(points.index), points.to_numpy(), "o", label="set aside", **style)
    for number, at in enumerate(times(view.y.index[codes == SHIFT]) if on is None else ()):
        label = None if number else "level shift"
        ax.axvline(at, color=SHOCK, linestyle="--", linewidth=1, label=label)
