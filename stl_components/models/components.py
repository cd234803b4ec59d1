"""The method itself: split a batch, fit a model to each part, and add the forecasts up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stl_components.decomposition.base import Decomposer
from stl_components.decomposition.split import Split
from stl_components.decomposition.stl import forecasting_stl
from stl_components.models.components_fitted import FittedComponents, inputs
from stl_components.models.fitted import Fitted
from stl_components.models.seasonal_naive import fit_seasonal_naive
from stl_components.models.transient import Transient
from stl_components.models.trend_blend import fit_blend
from stl_components.series.batch import Array, Batch, Future, Note

Fit = Callable[[Batch], Fitted]

# A seasonal forecast is flat if it swings less than this share of the last cycle's swing.
FLAT_SHARE = 0.1


@dataclass(frozen=True)
class Recipe:
    """How to split, and how to fit each part. See ``STLComponentForecaster``.

    ``seasonal`` gets one period at a time. None repeats the last cycle.
    """

    trend: Fit
    decomposer: Decomposer
    box_cox: float | str | None
    seasonal: Fit | None = None
    remainder: Fit | str = "merge"
    bias_adjust: bool = False
    forward: bool = False


def fit_components(batch: Batch, recipe: Recipe) -> FittedComponents:
    """Fit the recipe to every row."""
    own = batch.part(batch.values, batch.periods) if recipe.forward else batch
    split = Split.fit(own, recipe.decomposer, recipe.box_cox)
    adjusted = split.trend + split.remainder
    mode = recipe.remainder if isinstance(recipe.remainder, str) else "model"
    transient = Transient.fit(split) if mode == "auto" else None
    trend, remainder = inputs(batch, split, mode, transient, recipe.forward)
    seasons = tuple(
        (recipe.seasonal or fit_seasonal_naive)(batch.part(season, (period,)))
        for period, season in zip(batch.periods, split.seasons, strict=True)
    )
    return FittedComponents(
        split=split,
        mode=mode,
        trend=recipe.trend(trend),
        seasons=seasons,
        remainder=None if isinstance(recipe.remainder, str) else recipe.remainder(remainder),
        transient=transient,
        judge=fit_blend(batch.part(adjusted)) if mode in ("drop", "model") else None,
        bias_adjust=recipe.bias_adjust,
        forward=recipe.forward,
        fallbacks=_flat_seasons(split, seasons) if recipe.seasonal else (),
    )


def fit_adjusted(batch: Batch, trend: Fit, name: str, warning: str | None) -> FittedComponents:
    """Stand in for a model whose own season cannot take these periods."""
    fitted = fit_components(batch, Recipe(trend, forecasting_stl(), None))
    periods = " and ".join(f"{period:g}" for period in batch.periods)
    text = f"Seasonal {name} cannot take the period {periods}, so STL carries the season."
    return replace(fitted, fallbacks=(Note(text, warning),))


def _flat_seasons(split: Split, models: tuple[Fitted, ...]) -> tuple[Note, ...]:
    notes = []
    noise = np.nanstd(split.remainder, axis=1) + 1e-9 * np.abs(split.trend).max(axis=1)
    for period, season, model in zip(split.periods, split.seasons, models, strict=True):
        steps = max(round(period), 3)
        last = swing(season[:, -steps:])
        flat = (swing(model.forecast(Future(steps))) < FLAT_SHARE * last) & (last > noise / 2)
        if flat.any():
            text = (
                f"The seasonal model forecasts the season of period {period:g} as a flat line. "
                "Give it a seasonal term, or leave seasonal=None to repeat the last cycle."
            )
            notes.append(Note(text, "FlatSeasonWarning", flat))
    return tuple(notes)


def swing(cycle: Array) -> Array:
    """Return the spread about the straight line from a cycle's first value to its last."""
    return np.std(cycle - np.linspace(cycle[:, 0], cycle[:, -1], cycle.shape[1], axis=1), axis=1)
