"""The members of the ensemble. Each models a series made from the default's split.

They were picked on validation windows cut from the training parts of M3, Tourism and M4 Hourly,
for erring differently from the default rather than for being good alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stl_components.algorithms.autoregression import fit_autoregression
from stl_components.algorithms.blend import fit_blend
from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.bagging.forecasters import BaggedETSForecaster
from stl_components.components.method import Recipe, fit_components
from stl_components.components.split import Split
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future
from stl_components.core.fitted import Fitted
from stl_components.decomposition.stl import STL, forecasting_stl

# More replicas, or more cycles for them, gained nothing on validation windows of M3, Tourism,
# M4 Hourly and daily panels. The bag is most of the ensemble's work.
BAG_MEMBERS = 10
BAG_CYCLES = 30
# The engine makes the ensemble's chunks this many times smaller than the default's.
COST = 3
# Without a season, this many steps stand in for a cycle.
PLAIN_CYCLE = 4


@dataclass(frozen=True)
class Member:
    """A series derived from a split, its model, and the way back from that model's forecast.

    ``forecast(model, split, seasons)`` is on the split's scale, without the regressors' effects;
    ``seasons`` is the default's forecast of all seasons, (rows, horizon).
    """

    text: str
    series: Callable[[Split], Batch]
    fit: Callable[[Batch], Fitted]
    forecast: Callable[[Fitted, Split, Array], Array]


def cycle_length(split: Split) -> int:
    """Return the shortest period, as a whole number."""
    return round(min(split.periods, default=PLAIN_CYCLE))


def _adjusted(split: Split) -> Batch:
    return Batch(split.adjusted, split.periods)


def _whole(split: Split) -> Batch:
    return Batch(split.adjusted + sum(split.seasons), split.periods)


def _in_units(split: Split) -> Batch:
    values = split.scale.inverse(_whole(split).values + split.effects.at_centres())
    return Batch(values, split.periods)


def _latest(split: Split, wanted: int) -> Batch:
    """Return this many of the latest values in the data's units, or as many as the seasons need."""
    needed = max(3 * cycle_length(split), 2 * max(split.periods, default=1) + 1)
    return Batch(by_row.last(_in_units(split).values, int(max(wanted, needed))), split.periods)


def _recent(split: Split) -> Batch:
    return _latest(split, split.trend.shape[1] // 3)


def _for_bag(split: Split) -> Batch:
    return _latest(split, BAG_CYCLES * cycle_length(split))


def _end_cycles(split: Split) -> Batch:
    """Return the last two points of the line through the means of the first and last cycles."""
    values, m = by_row.interpolate(split.adjusted), cycle_length(split)
    level = by_row.mean(values[:, -m:])
    slope = (level - by_row.mean(values[:, :m])) / max(values.shape[1] - m, 1)
    now = level + slope * (min(m, values.shape[1]) - 1) / 2
    return Batch(np.column_stack([now - slope, now]))


def _cycle_means(split: Split) -> Batch:
    values = by_row.interpolate(_adjusted(split).values)
    m = min(cycle_length(split), values.shape[1])
    return Batch(by_row.mean(by_row.blocks(values, m)))


def _cycle_changes(split: Split) -> Batch:
    values, m = _whole(split).values, cycle_length(split)
    changes = by_row.interpolate(values[:, m:] - values[:, :-m])
    return Batch(np.nan_to_num(changes), split.periods)


def _as_it_is(model: Fitted, split: Split, seasons: Array) -> Array:
    return model.forecast(Future(seasons.shape[1]))


def _plus_seasons(model: Fitted, split: Split, seasons: Array) -> Array:
    return _as_it_is(model, split, seasons) + seasons


def _from_units(model: Fitted, split: Split, seasons: Array) -> Array:
    return (
        split.scale.forward_clipped(_as_it_is(model, split, seasons)) - split.effects.at_centres()
    )


def _from_cycle_means(model: Fitted, split: Split, seasons: Array) -> Array:
    """Draw straight lines through the middles of the forecast cycles."""
    m, horizon = cycle_length(split), seasons.shape[1]
    means = model.forecast(Future(horizon // m + 2))
    place = (np.arange(horizon) - (m - 1) / 2) / m
    before = np.maximum(np.floor(place), 0).astype(np.int64)
    return means[:, before] + np.diff(means, axis=1)[:, before] * (place - before) + seasons


def _from_cycle_changes(model: Fitted, split: Split, seasons: Array) -> Array:
    m, (rows, horizon) = cycle_length(split), seasons.shape
    changes = model.forecast(Future(-(-horizon // m) * m)).reshape(rows, -1, m)
    last = fit_seasonal_naive(replace(_whole(split), periods=(m,))).forecast(Future(horizon))
    return last + changes.cumsum(axis=1).reshape(rows, -1)[:, :horizon]


def _decompose(decomposer: STL, box_cox: str | None) -> Callable[[Batch], Fitted]:
    recipe = Recipe(fit_blend, decomposer, box_cox, remainder="auto")
    return lambda batch: fit_components(batch, recipe)


def _straight_on(batch: Batch) -> Fitted:
    return fit_autoregression(batch.values, (), 0, 1)


def _bag(n_members: int) -> Callable[[Batch], Fitted]:
    return partial(BaggedETSForecaster(n_members=n_members)._fit_method, box_cox="auto")


def _autoregress(differences: int) -> Callable[[Batch], Fitted]:
    return lambda batch: fit_autoregression(batch.values, batch.periods, None, differences)


# Saved models hold these keys.
MEMBERS = {
    "fixed_season": Member(
        "a season that never changes",
        _whole,
        _decompose(STL(seasonal_window="periodic", shrink=True), None),
        _as_it_is,
    ),
    "recent": Member(
        "the last third alone", _recent, _decompose(forecasting_stl(), "auto"), _from_units
    ),
    "cycle_means": Member("the trend of cycle means", _cycle_means, fit_blend, _from_cycle_means),
    "stationary": Member(
        "AR of the seasonally adjusted series", _adjusted, _autoregress(0), _plus_seasons
    ),
    "changes": Member("AR of step changes", _whole, _autoregress(1), _as_it_is),
    "cycle_changes": Member(
        "AR of changes on the last cycle", _cycle_changes, _autoregress(0), _from_cycle_changes
    ),
    "drift": Member("the last cycle with drift", _end_cycles, _straight_on, _plus_seasons),
    "small_bag": Member("bagged ETS", _for_bag, _bag(BAG_MEMBERS), _from_units),
    # Only ensembles that the first release saved have this one.
    "bag": Member("bagged ETS", _in_units, _bag(30), _from_units),
}


def members_for(split: Split) -> list[str]:
    """Return the members for this split. Changes on the last cycle need a whole one."""
    whole = bool(split.periods) and split.periods[0] % 1 == 0
    return [name for name in MEMBERS if name != "bag" and (whole or name != "cycle_changes")]
