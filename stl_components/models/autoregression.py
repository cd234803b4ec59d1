"""Autoregression as an sktime forecaster."""

from __future__ import annotations

from typing import Any

from stl_components.algorithms.autoregression import (
    MAX_ORDER,
    FittedAutoregression,
    fit_autoregression,
)
from stl_components.core.batch import Batch
from stl_components.estimator.base import BatchForecaster
from stl_components.limits import check_count


class Autoregression(BatchForecaster):
    """AR(p) after d differences, estimated by Burg's method, which is always stable.

    The series has a mean, or after one difference a drift. After two it has neither.

    Parameters
    ----------
    order : int or None, default=None
        The number of lags p. None chooses by AICc.
    differences : 0, 1, 2 or None, default=None
        None takes one difference if the KPSS test rejects stationarity.
    sp : number, list of numbers or "auto", default=1
        The seasonal periods. An automatic order may reach just past the longest.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import Autoregression
    >>> len(Autoregression(order=13, differences=1).fit(load_airline()).predict([1, 2, 3]))
    3
    """

    def __init__(
        self, order: int | None = None, differences: int | None = None, sp: Any = 1
    ) -> None:
        self.order = order
        self.differences = differences
        self.sp = sp
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order is not None:
            check_count("order", self.order, MAX_ORDER, minimum=0)
        if self.differences is not None:
            check_count("differences", self.differences, 2, minimum=0)

    def _fit_batch(self, batch: Batch) -> FittedAutoregression:
        return fit_autoregression(batch.values, batch.periods, self.order, self.differences)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"order": 2, "differences": 1}]
