"""Why the forecast differs from an observation, component by component."""

from __future__ import annotations

import warnings
from numbers import Real

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray, Mask
from stl_components.errors import FallbackWarning
from stl_components.explain.view import ForecastView, SeriesView
from stl_components.limits import check_choice
from stl_components.series.chunks import caller_level


def change(
    view: SeriesView, forecast: ForecastView, since: str, period: float | None
) -> pd.DataFrame:
    """Return each part of the forecast minus that part of an earlier observation, and the sum."""
    check_choice("since", since, ("last", "cycle"))
    if since == "last" and period is not None:
        raise ValueError("period is the length of a cycle. Pass since='cycle' with it.")
    observed, labels = view.y.notna().to_numpy(), forecast.components.index
    step = 1 if since == "last" else _cycle(view, period)
    known = np.flatnonzero(observed)
    if forecast.rows[0] - round(step) < known[0]:
        raise ValueError(
            f"y has no observation {round(step):,} or more steps before {labels[0]} to compare "
            "with. Use later steps, or since='last'."
        )
    rows = _earlier(forecast.rows, observed, step)
    if (lacking := rows < 0).any():
        warnings.warn(
            f"No cycle of y has a value for the same time as {labels[lacking.argmax()]}. Such "
            f"steps ({lacking.sum():,}) are compared with the last observation before that time.",
            FallbackWarning,
            stacklevel=caller_level(),
        )
        wanted = _earlier(forecast.rows[lacking], np.ones(known[-1] + 1, dtype=bool), step)
        rows[lacking] = known[np.maximum(np.searchsorted(known, wanted) - 1, 0)]
    parts = forecast.components - view.components[forecast.components.columns].to_numpy()[rows]
    return parts.assign(total=parts.sum(axis=1))


def _cycle(view: SeriesView, period: float | None) -> float:
    if period is None:
        if view.cycle is None:
            raise ValueError(
                "since='cycle' needs a season, and the model has none. Use since='last', or "
                "give the length of a cycle in steps, as in period=12."
            )
        return view.cycle
    if isinstance(period, bool) or not isinstance(period, Real) or not 1 <= float(period) < np.inf:
        raise ValueError(f"period must be a number of steps, at least 1, not {period!r}.")
    return float(period)


def _earlier(rows: IntArray, observed: Mask, period: float) -> IntArray:
    """Return the latest observed row a whole number of periods before each row, or -1.

    The whole distance is rounded, so that a fractional period does not drift.
    """
    known = np.flatnonzero(observed)
    if period == 1:
        return known[np.searchsorted(known, rows) - 1]
    cycles = np.maximum(np.floor((rows - known[-1]) / period), 1)
    found, waiting = np.full(len(rows), -1), np.arange(len(rows))
    while len(waiting):
        at = rows[waiting] - np.rint(cycles[waiting] * period).astype(np.int64)
        hit = (at >= 0) & (at <= known[-1]) & observed[np.clip(at, 0, known[-1])]
        found[waiting[hit]] = at[hit]
        waiting = waiting[~hit & (at > known[0])]
        cycles[waiting] += 1
    return found
