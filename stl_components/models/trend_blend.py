"""The default model of a trend: Theta and ETS together."""

from __future__ import annotations

from typing import Any

from stl_components.algorithms.blend import (
    fit_blend,
)
from stl_components.algorithms.ets import forms as ets_forms
from stl_components.core.batch import Batch
from stl_components.core.fitted import Fitted
from stl_components.estimator.base import BatchForecaster


class TrendBlend(BatchForecaster):
    """The mean of Theta and of non-seasonal additive ETS models weighted by AICc.

    This is what ``trend=None`` stands for. Theta's drift grows from half the fitted slope to
    all of it where the data firmly ask for that.

    Parameters
    ----------
    damped : bool or None, default=None
        Whether the trend of the ETS half is damped. None weighs both, and no trend too.

    Examples
    --------
    >>> import pandas as pd
    >>> from stl_components.models.trend_blend import TrendBlend
    >>> TrendBlend().fit(pd.Series(range(20), dtype=float)).predict([1, 2]).round(2).tolist()
    [20.0, 21.0]
    """

    def __init__(self, damped: bool | None = None) -> None:
        self.damped = damped
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        ets_forms.check_specification("AZN", self.damped)

    def _fit_batch(self, batch: Batch) -> Fitted:
        return fit_blend(batch, self.damped)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"damped": True}]
