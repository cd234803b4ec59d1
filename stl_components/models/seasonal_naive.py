"""Repeating the last cycle."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np

from stl_components.algorithms.seasonal_naive import (
    FittedSeasonalNaive,
    fit_seasonal_naive,
)
from stl_components.core.batch import Batch
from stl_components.errors import FallbackWarning
from stl_components.estimator.base import BatchForecaster
from stl_components.series.chunks import caller_level
from stl_components.series.periods import index_periods


class SeasonalNaive(BatchForecaster):
    """The last observed value of the same phase.

    A fractional period is interpolated from the last cycle, so its phase never drifts.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default=1
        The period, or the longest of several. 1 repeats the last value; left at that default
        for dates that have a season, it warns.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import SeasonalNaive
    >>> SeasonalNaive(sp=12).fit(load_airline()).predict([1, 2]).tolist()
    [417.0, 391.0]
    """

    __period_given: bool

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        model = super().__new__(cls)
        # Only here does SeasonalNaive() differ from SeasonalNaive(sp=1). ``reset`` keeps the name.
        model.__period_given = bool(args or kwargs)
        return model

    def __init__(self, sp: Any = 1) -> None:
        self.sp = sp
        super().__init__()

    def set_params(self, **params: Any) -> Self:
        """Set parameters, and reset the forecaster."""
        self.__period_given |= "sp" in params
        return super().set_params(**params)

    def _learn(self, y: Any, X: Any, fh: Any) -> None:
        super()._learn(y, X, fh)
        if self.__period_given or not np.array_equal(self.sp, 1):
            return
        if periods := index_periods(self._model.layout.calendars[0]):
            warnings.warn(
                "SeasonalNaive() has no period, so it repeats the last value. For these dates "
                f"write SeasonalNaive(sp={periods[0]:g}), or sp=1 if you mean no season.",
                FallbackWarning,
                stacklevel=caller_level(),
            )

    def _fit_batch(self, batch: Batch) -> FittedSeasonalNaive:
        return fit_seasonal_naive(batch)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"sp": 2.5}]
