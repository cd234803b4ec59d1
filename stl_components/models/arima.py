"""Automatic ARIMA for the published recipes: statsforecast searches, statsmodels filters.

Only the orders and coefficients are kept, so a saved model does not need statsforecast.
"""

from __future__ import annotations

from typing import Any

from stl_components.algorithms.arima_search import (
    MAX_PERIOD,
    choose_arima,
    load_statsforecast,
    repeats_exactly,
)
from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.components.method import fit_adjusted
from stl_components.core.batch import Batch, unfit_periods
from stl_components.core.fitted import Fitted
from stl_components.core.stacked import Stacked, each_row
from stl_components.estimator.base import BatchForecaster
from stl_components.limits import check_choice, check_count


class AutoARIMA(BatchForecaster):
    """Seasonal ARIMA by the search of Hyndman and Khandakar (2008). Needs the ``arima`` extra.

    With ``X`` it is a regression with ARIMA errors. Orders and coefficients come from the last
    1,000 values. A series that repeats itself exactly goes on repeating, whatever its period.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default=1
        The period. Several, a fractional one or one above 24 are left to STL, with a warning.
        For the trend or the remainder of a decomposition, ``"auto"`` is its periods.
    criterion : {"aicc", "aic", "bic"}, default="aicc"
    max_order : int, default=5
        The most AR terms, and the most MA terms; seasonal ones stop at 2. Fewer is faster.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components.models.arima import AutoARIMA
    >>> len(AutoARIMA().fit(load_airline()[:40]).predict([1, 2, 3]))
    3
    """

    _tags = {"capability:exogenous": True, "python_dependencies": "statsforecast"}

    def __init__(self, sp: Any = 1, criterion: str = "aicc", max_order: int = 5) -> None:
        self.sp = sp
        self.criterion = criterion
        self.max_order = max_order
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("criterion", self.criterion, ("aicc", "aic", "bic"))
        check_count("max_order", self.max_order, MAX_PERIOD, minimum=0)

    def _fit_batch(self, batch: Batch) -> Fitted:
        load_statsforecast()
        models = tuple(map(self._fit_row, each_row(batch)))
        return models[0] if len(models) == 1 else Stacked(models)

    def _fit_row(self, row: Batch) -> Fitted:
        if repeats_exactly(row):
            return fit_seasonal_naive(row)
        if reason := unfit_periods("ARIMA", row.periods, MAX_PERIOD):
            return fit_adjusted(row, self._fit_row, reason)
        # This measures the errors.
        return choose_arima(row, self.criterion, int(self.max_order)).apply(row)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{"max_order": 0}, {"criterion": "bic", "max_order": 1}]
