"""One-step predictions from sktime's ``ThetaForecaster``, wherever it is in a forecaster.

For a past time it adds the drift over the steps back from the cutoff, which is negative, to a
smoothed level that is already the one of that time. So the further back, the further off it is.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.theta import ThetaForecaster


class OneStepTheta(ThetaForecaster):
    """Predicts each past value as it would have forecast it one step earlier."""

    def _fit(self, y: pd.Series, X: Any, fh: Any) -> OneStepTheta:
        from statsmodels.tsa.holtwinters import ExponentialSmoothing

        super()._fit(y, X, fh)
        season = self.deseasonalizer_
        adjusted = y if season is None else season.transform(y)
        start = {"initialization_method": "known", "initial_level": self.initial_level}
        smoothed = ExponentialSmoothing(adjusted.to_numpy(), **start if self.initial_level else {})
        smoothed = smoothed.fit()
        # sktime's drift for one step after t values is b (1 + Σ (1 − α)^k), over k < t.
        decay = (1 - smoothed.params["smoothing_level"]) ** np.arange(len(y))
        drift = self.trend_ * (1 + np.cumsum(decay) - decay)
        found = pd.Series(smoothed.fittedvalues + drift, y.index, name=y.name)
        self.one_step_ = found if season is None else season.inverse_transform(found)
        return self

    def _predict(self, fh: Any, X: Any) -> pd.Series:
        times = fh.to_absolute_index(self.cutoff)
        past = times.isin(self.one_step_.index)
        if past.all():
            return self.one_step_.loc[times]
        return super()._predict(fh, X).mask(past, self.one_step_)


def with_one_step_theta(part: Any) -> Any:
    """Return ``part`` rebuilt with each ``ThetaForecaster`` replaced, or itself if it has none."""
    if type(part) is ThetaForecaster:
        return OneStepTheta(**part.get_params(deep=False))
    if isinstance(part, BaseForecaster):
        arguments = part.get_params(deep=False)
        values = list(arguments.values())
        replaced = with_one_step_theta(values)
        if replaced is not values:
            return type(part)(**dict(zip(arguments, replaced, strict=True)))
    elif type(part) in (list, tuple):
        items = [with_one_step_theta(item) for item in part]
        if any(new is not old for new, old in zip(items, part, strict=True)):
            return type(part)(items)
    return part
