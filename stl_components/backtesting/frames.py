"""Forecasts, scores and omissions as tidy frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stl_components.backtesting.notices import Omission
from stl_components.backtesting.windows import Windows, labels
from stl_components.core.arrays import Array, IntArray
from stl_components.series.history import History
from stl_components.series.layout import Layout

_OWN_COLUMNS = "forecaster origin step actual forecast MASE pinball scaled_pinball bias reason"


def bound_names(coverage: Sequence[float]) -> list[str]:
    """Return the columns of the intervals, as ``predict_table`` names them."""
    return [f"{side}_{100 * share:.10g}" for share in coverage for side in ("lower", "upper")]


def label_names(layout: Layout) -> tuple[list[Any], Any]:
    """Return the columns that name a series, and that of the time."""
    given = [] if layout.keys is None else layout.keys.names
    defaults = ["series"] if len(given) == 1 else [f"key_{k + 1}" for k in range(len(given))]
    keys = [other if name is None else name for name, other in zip(given, defaults, strict=True)]
    keys += ["variable"] * (len(layout.columns) > 1)
    time = "time" if layout.time_name is None else layout.time_name
    # A key may well be called "origin", as that of a flight is.
    taken, names = set(_OWN_COLUMNS.split()), []
    for name in [*keys, time]:
        while name in taken:
            name = f"{name}_"
        taken.add(name)
        names.append(name)
    return names[:-1], names[-1]


def key_columns(layout: Layout, series: IntArray) -> dict[Any, pd.Index]:
    """Return the keys of these series."""
    keys = layout.series_keys()
    if layout.keys is None:
        keys = keys.to_flat_index()
    names = label_names(layout)[0]
    return {name: keys.get_level_values(level)[series] for level, name in enumerate(names)}


def tidy_frames(
    history: History,
    windows: Windows,
    forecasts: dict[str, Array],
    scale: Array,
    coverage: Sequence[float],
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """Return the forecasts, the scores, and which scores are of rows that every forecaster has."""
    layout, width = history.layout, len(history.layout.columns)
    rows, columns = np.divmod(np.arange(len(windows.tests) * width), width)
    owner = windows.owners[rows]
    series = windows.instances[owner] * width + columns
    order = np.lexsort((windows.origins[owner], series))
    made = np.array([~np.isnan(own[..., 0]).ravel()[order] for own in forecasts.values()])
    which, cells = np.nonzero(made)
    shared, cells = np.asarray(made.all(axis=0))[cells], order[cells]
    rows, columns, owner = rows[cells], columns[cells], owner[cells]
    values = np.stack(list(forecasts.values()))[which, rows, columns]
    actual = history.values[windows.tests[rows], columns]
    origins = labels(history, windows.instances, windows.origins).get_level_values(-1)
    times = labels(history, windows.instances[windows.owners], windows.tests).get_level_values(-1)
    names = {
        "forecaster": pd.Index(list(forecasts))[which],
        **key_columns(layout, series[cells]),
        "origin": origins[owner],
        "step": windows.tests[rows] - windows.origins[owner],
    }
    outcome = {label_names(layout)[1]: times[rows], "actual": actual}
    numbers = dict(zip(["forecast", *bound_names(coverage)], values.T, strict=True))
    scores = pd.DataFrame(names | _scores(actual, values, scale[owner, columns], coverage))
    known = ~np.isnan(actual)
    scores = scores if known.all() else scores[known].reset_index(drop=True)
    return pd.DataFrame(names | outcome | numbers), scores, shared[known]


def _scores(
    actual: Array, values: Array, scale: Array, coverage: Sequence[float]
) -> dict[str, Array]:
    scale, bias = np.where(scale > 0, scale, np.nan), values[:, 0] - actual
    scores = {"MASE": np.abs(bias) / scale}
    if coverage:
        alpha, misses = quantile_levels(coverage), actual[:, None] - values[:, 1:]
        scores["pinball"] = np.maximum(alpha * misses, (alpha - 1) * misses).mean(axis=1)
        scores["scaled_pinball"] = scores["pinball"] / scale
        for share, low, high in zip(coverage, misses.T[::2], misses.T[1::2], strict=True):
            inside = (low >= 0) & (high <= 0)
            scores[f"coverage_{100 * share:.10g}"] = np.where(np.isnan(low), np.nan, inside)
    return scores | {"bias": bias}


def quantile_levels(coverage: Sequence[float]) -> Array:
    """Return the probabilities of the lower and the upper bound of each interval."""
    return 0.5 + np.outer(coverage, [-0.5, 0.5]).ravel()


def skipped_frame(layout: Layout, omissions: Sequence[Omission]) -> pd.DataFrame:
    """Return a row for each omission."""
    table = pd.DataFrame(omissions, columns=Omission._fields)
    keys = key_columns(layout, table["series"].to_numpy(dtype=np.int64))
    rest = {name: table[name] for name in ("origin", "reason")}
    return pd.DataFrame({"forecaster": table["forecaster"], **keys, **rest})
