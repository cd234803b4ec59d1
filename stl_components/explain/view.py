"""One fitted series and its forecast as plain pandas data, which is all that explaining needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.fitted import Description
from stl_components.explain.blocks import STEPS_WITHOUT_SEASON, Block, whole_cycle


def key_text(key: Any) -> str:
    """Return a series' key as text."""
    if isinstance(key, tuple):
        return ", ".join(map(str, key))
    return "y" if key is None else str(key)


@dataclass(frozen=True, eq=False)
class SeriesView:
    """One series of a fitted forecaster, on its regular index, with gaps as NaN.

    Attributes
    ----------
    key
        The series' name: its instance, its column, or both. None if it has no name.
    components, transformed : DataFrame
        The parts in the units of ``y``, and on the scale on which they were modelled.
    block, row
        The model, and the series' row in it.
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
    block: Block
    row: int
    predictions: pd.Series
    description: Description
    notes: tuple[str, ...]
    fallbacks: tuple[str, ...]
    modelled: slice

    @property
    def name(self) -> str:
        """The key as text."""
        return key_text(self.key)

    @property
    def periods(self) -> Periods:
        """The periods, in the steps that the model counts."""
        return self.block.batch.periods

    @property
    def cycle(self) -> float | None:
        """The longest period after which every shorter season is also back in phase."""
        return whole_cycle(self.periods)

    def default_horizon(self) -> int:
        """Return two cycles, or half the history if that is less."""
        steps = STEPS_WITHOUT_SEASON if self.cycle is None else round(2 * self.cycle)
        return max(min(steps, len(self.y) // 2), 1)

    def on_model_scale(self, values: pd.Series) -> Array:
        """Return the modelled rows, transformed, with NaN for the points that were set aside."""
        own = values.to_numpy()[self.modelled]
        own = np.where(self.block.reasons[self.row, -len(own) :] > 0, np.nan, own)
        return self.block.scale.take(np.array([self.row])).forward_clipped(own[None])[0]

    def residuals(self) -> Array:
        """Return the one-step errors of the modelled rows, on the model's scale."""
        return self.on_model_scale(self.y) - self.on_model_scale(self.predictions)

    def resolution(self) -> float:
        """Return the size, on the model's scale, below which a movement is rounding error."""
        return float(self.block.resolution[self.row])

    def shown_parts(self) -> list[str]:
        """Return the components' names, less the column of zeros that stands for no season."""
        idle = not self.periods and not self.components["seasonal"].any()
        return [name for name in self.components if not (idle and name == "seasonal")]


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
