"""What the forecaster, the bags and the ensemble share: the stage in front of their method."""

from __future__ import annotations

from stl_components.core.batch import Batch
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.fitted import Decomposed, Fitted
from stl_components.explain.forecaster import ExplainedForecaster


class DecomposingForecaster(ExplainedForecaster):
    """A forecaster that decomposes. A subclass writes ``_fit_method``."""

    box_cox: float | str | None

    def _fit_method(self, batch: Batch, box_cox: ScaleChoice) -> Decomposed:
        """Return the model of every row, on this scale."""
        raise NotImplementedError

    def _fit_batch(self, batch: Batch) -> Fitted:
        return self._fit_method(batch, self.box_cox)
