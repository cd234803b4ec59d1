"""One fitted series and its forecast as plain pandas data, which is all that explaining needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.box_cox import BoxCox
from stl_components.core.fitted import Description

# Variation below this share of a series' size is rounding error.
ROUNDING = 1e-10
STEPS_WITHOUT_SEASON = 12


@dataclass(frozen=True, eq=False)
class SeriesView:
    """One series of a fitted forecaster, on its regular index, with gaps as NaN.

    Attributes
    ----------
    key
        The series' name: its instance, its column, or both. None if it has no name.
    components, transformed : DataFrame
        The parts in the units of ``y``, and on the scale on which they were modelled.
    scale : BoxCox
        The way from the one to the other.
    predictions : Series
        One step ahead.
    notes, fallbacks : tuple of str
        What was chosen for it, and what was done in place of what was asked.
    modelled : slice
        The rows that the model saw: not the NaN at either end, nor a late start's zeros.
    """

    key: Any
    y: pd.Series
    components: pd.DataFrame
    transformed: pd.DataFrame
    scale: BoxCox
    predictions: pd.Series
    periods: Periods
    description: Description
    notes: tuple[str, ...]
    fallbacks: tuple[str, ...]
    modelled: slice

    @property
    def name(self) -> str:
        """The key as text."""
        if isinstance(self.key, tuple):
            return ", ".join(map(str, self.key))
        return "y" if self.key is None else str(self.key)

    @property
    def cycle(self) -> float | None:
        """The longest period after which every shorter season is also back in phase."""
        nested = (p for p in self.periods if all(p % q == 0 for q in self.periods if q < p))
        return max(nested, default=None)

    def default_horizon(self) -> int:
        """Return two cycles, or half the history if that is less."""
        steps = STEPS_WITHOUT_SEASON if self.cycle is None else round(2 * self.cycle)
        return max(min(steps, len(self.y) // 2), 1)

    def on_model_scale(self, values: pd.Series) -> Array:
        """Return the modelled rows, transformed."""
        return self.scale.forward_clipped(values.to_numpy()[None, self.modelled])[0]

    def resolution(self) -> float:
        """Return the size, on the model's scale, below which a movement is rounding error."""
        size = np.nanmax(np.abs(self.on_model_scale(self.y)))
        return float(max(ROUNDING * size, np.finfo(float).tiny))

    def shown_parts(self) -> list[str]:
        """Return the components' names, less the column of zeros that stands for no season."""
        return [name for name in self.components if self.periods or name != "seasonal"]


@dataclass(frozen=True, eq=False)
class ForecastView:
    """The forecast of one series.

    Attributes
    ----------
    rows : array
        Each step's place, counted from the first row of the history.
    components : DataFrame
        Rows sum to the forecast.
    intervals : dict
        From a coverage to its lower and upper bounds, (steps, 2).
    """

    rows: IntArray
    components: pd.DataFrame
    intervals: dict[float, Array]

    @property
    def points(self) -> pd.Series:
        """The point forecast."""
        return self.components.sum(axis=1)
