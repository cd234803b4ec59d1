"""What every plot needs: a figure, a time axis, lines of any length, and literal text."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stl_components.core import by_row
from stl_components.core.arrays import Periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

# For text with the user's names, in which a dollar sign or an underscore is not TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# A longer line is thinned to the extremes of this many stretches, each narrower than a pixel.
STRETCHES = 2000
# A longer line is drawn finer, so that its swings do not merge.
CROWDED = 400
# More cycles than this cannot be told apart in one panel.
MOST_CYCLES = 45
# For ticks years, months, days, hours, minutes and seconds apart. Each is complete, because
# matplotlib's shared label names the last tick's month, which misleads about all the others.
DATE_FORMATS = ["%Y", "%b\n%Y", "%d %b\n%Y", *["%H:%M\n%Y-%m-%d"] * 2, "%H:%M\n%S.%f"]


def new_figure(width: float, height: float) -> Figure:
    """Return a pyplot figure, whose size is in multiples of the user's default."""
    import matplotlib.pyplot as plt

    size = plt.rcParams["figure.figsize"]
    figure = plt.figure(figsize=(width * size[0], height * size[1]), layout="constrained")
    figure._repr_mimebundle_ = partial(_shown, figure)  # type: ignore[attr-defined]
    return figure


def _shown(figure: Figure, **_: Any) -> None:
    """Keep a notebook that shows a figure as a cell's value from showing it again afterwards."""
    import matplotlib.pyplot as plt

    if "inline" in plt.get_backend():
        plt.close(figure)


def times(index: pd.Index) -> np.ndarray:
    """Return labels as matplotlib can place them: datetime64, or numbers."""
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr.lstrip("0123456789") in ("ms", "us", "ns"):
            return index.to_timestamp().to_numpy()
        # Periods reach centuries that nanosecond timestamps do not.
        return index.asfreq("s", how="start").asi8.astype("datetime64[s]")
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return index.tz_convert(None).to_numpy()
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().to_numpy()
    return index.to_numpy()


def time_ticks(index: pd.Index, ticks: int) -> tuple[Any, Any]:
    """Return a locator and a formatter for at most about this many labels, in the index's zone."""
    from matplotlib import dates, ticker

    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        zone = getattr(index, "tz", None) or "UTC"
        locator = dates.AutoDateLocator(zone, minticks=2, maxticks=max(ticks, 5))
        return locator, dates.ConciseDateFormatter(
            locator, zone, DATE_FORMATS, zero_formats=DATE_FORMATS, show_offset=False
        )
    unit = " s" if isinstance(index, pd.TimedeltaIndex) else ""
    return ticker.MaxNLocator(ticks - 1, integer=True), ticker.StrMethodFormatter("{x:.15g}" + unit)


def time_axis(ax: Axes, index: pd.Index, ticks: int = 8) -> None:
    """Label the times along an axis, and the values beside it."""
    locator, formatter = time_ticks(index, ticks)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(formatter)
    ax.margins(x=0.01)
    value_axis(ax.yaxis)


def value_axis(axis: Axis, percent: bool = False) -> None:
    """Write out each value, where matplotlib would put a power of ten or an offset in a corner."""
    from matplotlib import ticker

    unit = percent_sign() if percent else ""
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: tick_text(value, axis.get_view_interval()) + unit)
    )


def tick_text(value: float, limits: ArrayLike) -> str:
    """Return a value on an axis with these limits, as in ``1,500`` or ``2.5M``."""
    size, span = float(np.abs(limits).max()), float(np.ptp(limits))
    if abs(value) <= 1e-9 * span:
        return "0"
    for unit, letter in ((1e9, "B"), (1e6, "M")):
        if unit <= size < 1e6 * unit:
            return f"{value / unit:,.12g}{letter}"
    return f"{value:,.12g}"


def percent_sign() -> str:
    """Return the sign as the user's style needs it."""
    import matplotlib as mpl

    return r"\%" if mpl.rcParams["text.usetex"] else "%"


def by_cycle(series: pd.Series, steps: int) -> pd.DataFrame:
    """Return the ``low``, ``mean`` and ``high`` of each whole cycle, at its middle."""
    first = len(series) % steps
    cycles = series.to_numpy()[first:].reshape(-1, steps)
    low, high = np.fmin.reduce(cycles, axis=1), np.fmax.reduce(cycles, axis=1)
    columns = {"low": low, "mean": by_row.mean(cycles) + 0 * low, "high": high}
    return pd.DataFrame(columns, series.index[first + steps // 2 :: steps])


def slab_period(periods: Periods, n: int) -> int | None:
    """Return the longest period whose cycles would merge into a slab, if n steps were drawn."""
    return max((round(period) for period in periods if n / period > MOST_CYCLES), default=None)


def line(ax: Axes, series: pd.Series, rows: np.ndarray | None = None, **style: Any) -> None:
    """Draw a series of any length. Gaps stay open, and a point between two is a dot.

    ``rows`` are the places of the points, if steps may have been skipped.
    """
    import matplotlib as mpl

    x, y = times(series.index), series.to_numpy(dtype=float)
    if rows is not None:
        x, y = opened(x, y, rows)
    if len(y) > CROWDED:
        style.setdefault("linewidth", mpl.rcParams["lines.linewidth"] / 2)
    if len(y) > 2 * STRETCHES:
        kept = extremes(y, np.linspace(0, len(y), STRETCHES + 1).astype(int))
        x, y = x[kept], y[kept]
    seen = np.pad(~np.isnan(y), 1)
    alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
    if alone.any():
        style |= {"marker": ".", "markevery": alone.tolist()}
    ax.plot(x, y, **style)


def opened(x: np.ndarray, y: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put NaN where steps are skipped, so that nothing is drawn for them."""
    gaps = np.flatnonzero(np.diff(rows) > 1) + 1
    return np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan, axis=0)


def extremes(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the places of both ends, and of the least and greatest value between edges."""
    low, high = np.nan_to_num(values, nan=np.inf), np.nan_to_num(values, nan=-np.inf)
    kept = {0, len(values) - 1}
    for start, stop in pairwise(edges):
        kept |= {start + low[start:stop].argmin(), start + high[start:stop].argmax()}
    return np.array(sorted(kept))


def short(name: str, length: int = 60) -> str:
    """Return a name on one line, cut so that it cannot squeeze the plot."""
    name = " ".join(name.split())
    return name if len(name) <= length else name[: length - 1] + "…"
