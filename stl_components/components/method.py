"""The method itself: split a batch, fit a model to each part, and add the forecasts up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.blend import fit_blend
from stl_components.algorithms.reversion import with_reversion
from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.components.calibration import recent_span
from stl_components.components.fitted import FittedComponents, inputs
from stl_components.components.split import Split
from stl_components.components.transient import Transient
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.fitted import Fitted
from stl_components.decomposition.base import Decomposer
from stl_components.decomposition.stl import forecasting_stl

Fit = Callable[[Batch], Fitted]

# A forecast is flat if it follows less than this share of the season's moves.
FLAT_SHARE = 0.2


@dataclass(frozen=True)
class Recipe:
    """How to split, and how to fit each part. See ``STLComponentForecaster``.

    ``seasonal`` gets one period at a time. None repeats the last cycle.
    """

    trend: Fit
    decomposer: Decomposer
    box_cox: ScaleChoice
    seasonal: Fit | None = None
    remainder: Fit | str = "merge"
    bias_adjust: bool = False
    forward: bool = False


def fit_components(batch: Batch, recipe: Recipe) -> FittedComponents:
    """Fit the recipe to every row."""
    own = batch.part(batch.values, batch.periods) if recipe.forward else batch
    return fit_parts(batch, Split.fit(own, recipe.decomposer, recipe.box_cox), recipe)


def fit_parts(batch: Batch, split: Split, recipe: Recipe) -> FittedComponents:
    """Fit the recipe's models to the parts of a batch."""
    mode = recipe.remainder if isinstance(recipe.remainder, str) else "model"
    transient = Transient.fit(split) if mode == "auto" else None
    trend, remainder = inputs(batch, split, mode, transient, recipe.forward)
    seasons = tuple(
        (recipe.seasonal or fit_seasonal_naive)(batch.part(season, (period,)))
        for period, season in zip(batch.periods, split.seasons, strict=True)
    )
    if mode == "auto" and recipe.trend is fit_blend and batch.periods:
        # Older points changed no score on daily validation windows, and cost most of the fit.
        trend_model = fit_blend(trend, most=recent_span(batch.periods) + 2)
    else:
        trend_model = recipe.trend(trend)
    if mode == "auto" and batch.periods:
        trend_model = with_reversion(trend_model, batch.periods[-1])
    return FittedComponents(
        split=split,
        mode=mode,
        trend=trend_model,
        seasons=seasons,
        remainder=None if isinstance(recipe.remainder, str) else recipe.remainder(remainder),
        transient=transient,
        reference=fit_blend(batch.part(split.adjusted)) if mode in ("drop", "model") else None,
        bias_adjust=recipe.bias_adjust,
        forward=recipe.forward,
        fallbacks=_flat_seasons(split, seasons) if recipe.seasonal else (),
        calibrated=True,
    )


def fit_adjusted(batch: Batch, trend: Fit, reason: Note) -> FittedComponents:
    """Stand in for a seasonal model: STL carries the season, and ``trend`` fits the rest."""
    fitted = fit_components(batch, Recipe(trend, forecasting_stl(), None))
    return replace(
        fitted, fallbacks=(replace(reason, text=f"{reason.text}, so STL carries the season."),)
    )


def _flat_seasons(split: Split, models: tuple[Fitted, ...]) -> tuple[Note, ...]:
    advice = "Give the seasonal model a seasonal term, or leave seasonal=None."
    return tuple(
        note
        for k, model in enumerate(models)
        for note in flat_season(
            split, k, model.forecast(Future(probe_steps(split.periods[k]))), 0.5, advice
        )
    )


def probe_steps(period: float) -> int:
    """Return the horizon that :func:`flat_season` needs."""
    return 2 * round(period) + 1


def flat_season(
    split: Split, k: int, forecast: Array, clear: float, advice: str
) -> tuple[Note, ...]:
    """Warn where a forecast does not follow season k, if that is ``clear`` times the noise.

    The second cycle is judged, in which a curved trend has died down.
    """
    period, season = split.periods[k], split.seasons[k]
    m, steps = round(period), probe_steps(period)
    repeated = fit_seasonal_naive(Batch(season, (period,))).forecast(Future(steps))
    expected, found = (np.diff(values[:, m:steps], axis=1) for values in (repeated, forecast))
    expected -= expected.mean(axis=1, keepdims=True)
    followed = by_row.ratio((expected * found).sum(axis=1), (expected**2).sum(axis=1), 1.0)
    # The remainder alone understates the noise, some of which the season has taken in.
    detrended = season + split.remainder
    noise = np.sqrt(by_row.variance(detrended[:, m:] - detrended[:, :-m]) / 2)
    real = repeated.std(axis=1) > clear * noise + 1e-9 * np.abs(split.trend).max(axis=1)
    flat = real & (followed < FLAT_SHARE)
    text = f"The season of period {period:g} is forecast as a flat line. {advice}"
    return (Note(text, "FlatSeasonWarning", flat),) if flat.any() else ()
