"""Automatic ARIMA for the published recipes: statsforecast searches, statsmodels filters.

Only the orders and coefficients are kept, so a saved model does not need statsforecast.
"""

from __future__ import annotations

from typing import Any

from stl_components.limits import check_choice
from stl_components.models.base import BatchForecaster
from stl_components.models.fitted import Fitted
from stl_components.models.stacked import Stacked, each_row
from stl_components.series.batch import Batch

# The search needs this many values, and takes minutes for a period longer than this.
MIN_LENGTH = 5
MAX_PERIOD = 24
# Changes of less than this share of a series' size are rounding.
ROUNDING = 1e-12


class AutoARIMA(BatchForecaster):
    """Seasonal ARIMA by the search of Hyndman and Khandakar (2008). Needs the ``arima`` extra.

    Parameters
    ----------
    sp : number or "auto", default=1
        The period. One that is fractional or above 24 is left out, with a warning, unless the
        series repeats itself exactly.
    criterion : {"aicc", "aic", "bic"}, default="aicc"

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components.models.arima import AutoARIMA
    >>> len(AutoARIMA().fit(load_airline()[:40]).predict([1, 2, 3]))
    3
    """

    _tags = {"capability:exogenous": True}

    def __init__(self, sp: Any = 1, criterion: str = "aicc") -> None:
        self.sp = sp
        self.criterion = criterion
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("criterion", self.criterion, ("aicc", "aic", "bic"))

    def _fit_batch(self, batch: Batch) -> Fitted:
        models = tuple(_search(row, self.criterion) for row in each_row(batch))
        return models[0] if len(models) == 1 else Stacked(models)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"criterion": "bic"}]
