"""The Theta method: exponential smoothing plus half the slope of a straight line."""

from __future__ import annotations

from typing import Any

from stl_components.algorithms.theta import fit_theta
from stl_components.components.method import fit_adjusted
from stl_components.core.batch import Batch, unfit_periods
from stl_components.core.fitted import Fitted
from stl_components.estimator.base import BatchForecaster


class Theta(BatchForecaster):
    """The Theta method, in the form of Hyndman and Billah (2003).

    Parameters
    ----------
    sp : number, list of numbers or "auto", default=1
        With a period, the series is first adjusted by classical decomposition: multiplicative
        if it is positive, else additive. For a fractional period, or several, STL is used,
        with a warning.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import Theta
    >>> len(Theta(sp=12).fit(load_airline()).predict([1, 2, 3]))
    3
    """

    def __init__(self, sp: Any = 1) -> None:
        self.sp = sp
        super().__init__()

    def _fit_batch(self, batch: Batch) -> Fitted:
        reason = unfit_periods("Theta", batch.periods)
        return fit_theta(batch) if reason is None else fit_adjusted(batch, fit_theta, reason)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"sp": 3}]
