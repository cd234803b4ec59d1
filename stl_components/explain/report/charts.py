"""Charts as inline SVG. The drawing stretches to any width, and its labels are HTML beside it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array
from stl_components.explain.drawing import extremes, opened, tick_text, time_ticks, times

# The drawing is this many units wide and high.
UNITS = 1000
# A longer line is thinned to the extremes of this many stretches.
STRETCHES = 250
MOST_DOTS = 100

Ticks = tuple[Iterable[float], Iterable[str]]


def along(index: pd.Index) -> Array:
    """Return labels as numbers."""
    from matplotlib import dates

    x = times(index)
    return np.asarray(dates.date2num(x) if x.dtype.kind == "M" else x, dtype=float)


def time_labels(index: pd.Index, low: float, high: float) -> Ticks:
    """Return a few round times between two numbers that ``along`` gave, and their labels."""
    from matplotlib import dates

    locator, formatter = time_ticks(index, 6)
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    places = locator.tick_values(
        *(dates.num2date([low, high], locator.tz) if dated else (low, high))
    )
    return places, formatter.format_ticks(places)


@dataclass(eq=False)
class Chart:
    """Shapes in the data's coordinates. Each has a CSS class, which gives its colour."""

    title: str
    percent: bool = False
    _shapes: list[tuple[str, str, Array, Array, str]] = field(default_factory=list)

    def line(self, style: str, x: Array, y: Array, rows: np.ndarray | None = None) -> None:
        """Add a line. Gaps stay open, also where ``rows`` skip a step."""
        if rows is not None:
            x, y = opened(x, y, rows)
        if len(y) > 2 * STRETCHES:
            kept = extremes(y, np.linspace(0, len(y), STRETCHES + 1).astype(int))
            x, y = x[kept], y[kept]
        self._shapes.append(("line", style, x, y, ""))

    def band(self, style: str, x: Array, low: Array, high: Array) -> None:
        """Add the area between two lines."""
        known = ~np.isnan(low + high)
        x, low, high = x[known], low[known], high[known]
        if len(x) > 2 * STRETCHES:
            edges = np.linspace(0, len(x), STRETCHES, endpoint=False).astype(int)
            low, high = np.minimum.reduceat(low, edges), np.maximum.reduceat(high, edges)
            x = np.linspace(x[0], x[-1], STRETCHES)
        self._shapes.append(("area", style, np.r_[x, x[::-1]], np.r_[low, high[::-1]], ""))

    def bars(self, x: Array, y: Array, texts: Sequence[str]) -> None:
        """Add bars from zero, each with a text that shows under the pointer."""
        half = 0.38 * np.diff(x).min()
        for at, size, text in zip(x, y, texts, strict=True):
            corners = at + half * np.array([-1, -1, 1, 1]), size * np.array([0, 1, 1, 0])
            self._shapes.append(("area", "down" if size < 0 else "up", *corners, text))

    def dots(self, style: str, x: Array, y: Array | None, texts: Sequence[str]) -> None:
        """Add the last of these dots, each with its text. Without ``y`` they lie on the axis."""
        y = np.full(len(x), np.nan) if y is None else y
        for k in range(len(x))[-MOST_DOTS:]:
            self._shapes.append(("dot", style, x[[k]], y[[k]], texts[k]))

    def html(self, labels: pd.Index | Ticks, small: bool = False, **keys: str) -> str:
        """Return the figure, given a time index or ticks, and what each style stands for."""
        from matplotlib.ticker import MaxNLocator

        x, y = (np.concatenate([shape[k] for shape in self._shapes]) for k in (2, 3))
        (left, right), (low, high) = _limits(x, 0.01), _limits(y, 0.06)
        if isinstance(labels, pd.Index):
            labels = time_labels(labels, left, right)
        levels = MaxNLocator(3 if small else 5, steps=[1, 2, 5, 10]).tick_values(low, high)
        marks = [
            f'<span class="y" style="top:{100 * (high - level) / (high - low):.1f}%">'
            f"{tick_text(level, (low, high))}{'%' * self.percent}</span>"
            for level in levels
            if low <= level <= high
        ] + [
            f'<span class="x" style="left:{100 * (at - left) / (right - left):.1f}%">'
            f"{escape(text)}</span>"
            for at, text in zip(*labels, strict=True)
            if left <= at <= right
        ]
        heights = [
            UNITS * (high - level) / (high - low) for level in levels if low <= level <= high
        ]
        paths = [f'<path class="grid" d="{"".join(f"M0 {h:.0f}H{UNITS}" for h in heights)}"/>']
        for kind, style, x, y, text in self._shapes:
            y = np.where(np.isnan(y), low, y) if kind == "dot" else y
            steps = _path(UNITS * (x - left) / (right - left), UNITS * (high - y) / (high - low))
            title = f"<title>{escape(text)}</title>" if text else ""
            paths.append(f'<path class="{kind} {style}" d="{steps}">{title}</path>')
        used = {shape[1] for shape in self._shapes if len(shape[2])}
        legend = "".join(
            f'<i class="{k}">{escape(text)}</i>' for k, text in keys.items() if k in used
        )
        legend = legend and f'<p class="keys">{legend}</p>'
        return (
            f'<figure class="{"small" * small}"><figcaption>{escape(self.title)}</figcaption>'
            f'<div class="plot"><svg viewBox="0 0 {UNITS} {UNITS}" preserveAspectRatio="none" '
            f'role="img" aria-label="{escape(self.title)}">{"".join(paths)}</svg>{"".join(marks)}'
            f"</div>{legend}</figure>"
        )


def _limits(values: Array, margin: float) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    room = margin * (high - low) if high - low > 1e-12 * size else 0.01 * size or 1.0
    return float(low - room), float(high + room)


def _path(x: Array, y: Array) -> str:
    """Return the steps of an SVG path. A point between two gaps becomes a dot."""
    known = np.isfinite(y)
    starts = (known & ~np.r_[False, known[:-1]])[known]
    points = zip(*(np.rint(v[known]).astype(int).tolist() for v in (x, y)), starts, strict=True)
    return "".join(f"M{a} {b}h0L{a} {b}" if start else f" {a} {b}" for a, b, start in points)
