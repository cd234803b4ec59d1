"""Calibrated intervals for a model that cannot forecast again from past origins, such as a bag."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_components.algorithms.blend import fit_blend
from stl_components.components.fitted import FittedComponents
from stl_components.components.method import Recipe, fit_parts
from stl_components.components.split import Split
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future
from stl_components.core.distribution import Analytic
from stl_components.core.uncertainty import Uncertainty

# Both were chosen on validation windows of M3, Tourism, ETT and daily sales.
# With fewer points than this, a bag's own paths scored as well.
LONG_HISTORY = 400
# The share of the distance between the two forecasts that counts as a further error.
DISAGREEMENT = 0.5


def stand_in(split: Split) -> FittedComponents | None:
    """Return the default models of a split, or None if its history is too short to gain by it."""
    if split.trend.shape[1] < LONG_HISTORY:
        return None
    recipe = Recipe(fit_blend, split.decomposer, split.scale, remainder="auto")
    return fit_parts(Batch(split.adjusted, split.periods), split, recipe)


def around(forecast: Array, model: FittedComponents, future: Future) -> Analytic:
    """Return the model's distribution, moved to another forecast and widened by their distance."""
    own, centre = model.distribution(future), model.split.scale.forward_clipped(forecast)
    # A forecast at the floor has no place on a logarithmic scale.
    distance = np.where(forecast != 0, np.abs(centre - own.centre), 0.0)
    doubt = Uncertainty((), (DISAGREEMENT * distance,))
    return replace(own, centre=centre, errors=own.errors + doubt)
