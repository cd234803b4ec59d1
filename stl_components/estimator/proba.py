"""What ``predict_proba`` returns. skpro is slow to import, so that waits until it is needed."""

from __future__ import annotations

from typing import Any

import numpy as np
from sktime.forecasting.base import ForecastingHorizon

from stl_components.engine import outputs
from stl_components.engine.on_demand import OnDemand
from stl_components.engine.parallel import Workers
from stl_components.engine.state import State
from stl_components.series.history import Data
from stl_components.series.horizon import Request


def forecast_distribution(
    state: State, fh: ForecastingHorizon, X: Data | None, workers: Workers, marginal: bool = True
) -> Any:
    """Return the skpro distribution of a state's forecasts at ``fh``.

    It is the whole of a forecaster's ``_predict_proba``::

        return forecast_distribution(self._current_state(), fh, X, self._workers(), marginal)
    """
    from stl_components.estimator.skpro_distribution import ForecastDistribution

    request = Request.of(state.history, fh, state.served_instances())
    source = OnDemand(state, request, None if X is None else X.copy(), workers)
    # The point forecast is cheap, and a bad fh or X is refused here and not at some later call.
    found = source.answer(outputs.Points())
    cells = np.arange(found.values.size).reshape(found.values.shape)
    columns = found.layout.columns.to_flat_index()
    return ForecastDistribution(source, cells, marginal, found.index, columns)
