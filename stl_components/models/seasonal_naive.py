"""Repeating the last cycle."""

from __future__ import annotations

from typing import Any

from stl_components.algorithms.seasonal_naive import (
    FittedSeasonalNaive,
    fit_seasonal_naive,
)
from stl_components.core.batch import Batch
from stl_components.estimator.base import BatchForecaster


class SeasonalNaive(BatchForecaster):
    """The last observed value of the same phase.

    A fractional period is interpolated from the last cycle, so its phase never drifts.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default=1
        The period, or the longest of several. 1 repeats the last value.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import SeasonalNaive
    >>> SeasonalNaive(sp=12).fit(load_airline()).predict([1, 2]).tolist()
    [417.0, 391.0]
    """

    def __init__(self, sp: Any = 1) -> None:
        self.sp = sp
        super().__init__()

    def _fit_batch(self, batch: Batch) -> FittedSeasonalNaive:
        return fit_seasonal_naive(batch)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"sp": 2.5}]
