"""A darts model as an sktime forecaster."""

from __future__ import annotations

from typing import Any


def is_darts_model(model: Any) -> bool:
    """Whether this is a darts forecasting model. It does not import darts."""
    return any(
        kind.__name__ == "ForecastingModel" and kind.__module__.startswith("darts.")
        for kind in type(model).__mro__
    )


DartsForecaster: Any = None
