"""The default model of a trend: Theta and ETS together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_components.kernels.ets_loss import ALPHA, BETA, SEASON, SLOPE
from stl_components.kernels.ets_run import NONE, PLUS
from stl_components.models import ets_forms
from stl_components.models.base import BatchForecaster
from stl_components.models.ets_fitted import FittedETS
from stl_components.models.ets_selection import Candidates, akaike_weights
from stl_components.models.fitted import Description, Fitted
from stl_components.models.uncertainty import Uncertainty
from stl_components.saving import saved
from stl_components.series import by_row
from stl_components.series.batch import Array, Batch, Future, Note

# Theta's drift is half the least-squares slope. Its twin here has all of it.
DRIFT_SHARES = np.array([0.5, 1.0])
# The twin takes over as it gains from 12 to 20 in −2 log-likelihood: a steady line is not
# halved. These and the next were chosen on validation windows of M3, Tourism and M4 Hourly.
FIRM_SLOPE = (12.0, 20.0)
K = dict(drift=1.0, floor=0.0, recent=0.0, dis=1.0, scale=1.0, mem=0.3, dfloor=0.0)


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

    def _fit_batch(self, batch: Batch) -> FittedBlend:
        return fit_blend(batch, self.damped)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"damped": True}]


def fit_blend(batch: Batch, damped: bool | None = None) -> FittedBlend:
    """Fit the ETS forms, then Theta and its twin: smoothing with a fixed slope."""
    values = batch.values
    forms = np.vstack([ets_forms.allowed_forms("AZN", damped), [(PLUS, PLUS, NONE, 0)] * 2])
    frozen = np.full((len(values), len(forms), SEASON), np.nan)
    frozen[:, -2:, BETA], frozen[..., SLOPE] = 0.0, _slopes(values, len(forms))
    candidates = Candidates.fit(values, 1, forms, frozen=frozen)

    half, whole = np.where(np.isfinite(candidates.aicc[:, -2:]), candidates.aicc[:, -2:], 0.0).T
    firm = np.interp(half - whole, FIRM_SLOPE, (0.0, 1.0))
    ets = akaike_weights(candidates.aicc[:, :-2])
    return FittedBlend(candidates.weighted(np.column_stack([ets, 1 - firm, firm]) / 2))


def _slopes(values: Array, count: int) -> Array:
    slopes = np.full((len(values), count), np.nan)
    slopes[:, -2:] = by_row.line(values)[1][:, None] * DRIFT_SHARES
    return slopes


@saved("trend_blend")
@dataclass(frozen=True, eq=False)
class FittedBlend(Fitted):
    """Weighted ETS forms, of which the last two are Theta and its twin."""

    forms: FittedETS

    def forecast(self, future: Future) -> Array:
        return self.forms.forecast(future)

    def in_sample(self) -> Array:
        return self.forms.in_sample()

    def uncertainty(self, future: Future) -> Uncertainty:
        """Add to the forms' own errors that of the slope, which they take as known."""
        model = self.forms
        n, steps = by_row.count(model.values), np.arange(1, future.horizon + 1)
        sigma, alpha = (model.sigma * model.weights).sum(axis=1), model.final[:, -1, ALPHA]
        drift = (sigma * np.sqrt(K["drift"] * (alpha**2 + K["dfloor"]) / n + 12 / n**3))[
            :, None
        ] * steps
        own = model.uncertainty(future)
        errors = (model.values - model.in_sample()) ** 2
        w = np.exp(-np.arange(errors.shape[1])[::-1] / (K["mem"] * errors.shape[1]))
        recent = by_row.ratio(
            by_row.mean(errors * w) / by_row.mean(0 * errors + w), by_row.mean(errors), 1.0
        )
        extra = K["floor"] * (sigma / n**0.5)[:, None] * (steps > 1)
        return Uncertainty((*own.responses, extra), (K["dis"] * own.loadings[0], drift)).scaled(
            K["scale"] * np.sqrt(1 + K["recent"] * (recent - 1))
        )

    def extend(self, batch: Batch) -> FittedBlend:
        return FittedBlend(self.forms.extend(batch))

    def apply(self, batch: Batch) -> FittedBlend:
        slopes = _slopes(batch.values, self.forms.weights.shape[1])
        return FittedBlend(self.forms.apply(batch, slopes))

    def describe(self, row: int) -> Description:
        model = self.forms
        weights, forms, states = model.weights[row], model.forms[row], model.final[row]
        names = [*map(ets_forms.form_name, forms[:-2]), "Theta", "Theta with the whole slope"]
        lines = [
            f"{weights[k]:.0%} {names[k]}: {ets_forms.equations(forms[k], states[k])[0]}, "
            f"α = {states[k, ALPHA]:.2f}"
            for k in np.argsort(-weights, kind="stable")
            if weights[k] >= 0.005
        ]
        return Description({"series": ("Theta and ETS, weighted", *lines)}, n_parameters=2)

    def notes(self) -> tuple[Note, ...]:
        return self.forms.notes()
