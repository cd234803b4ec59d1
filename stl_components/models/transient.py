"""``remainder="auto"``: telling the movements that fade from those that last."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.decomposition.split import Split
from stl_components.models.autoregression_fitted import FittedAutoregression, fit_autoregression
from stl_components.models.ets_forms import allowed_forms
from stl_components.models.ets_selection import Candidates
from stl_components.models.trend_blend import MEMORY
from stl_components.saving import saved
from stl_components.series import by_row
from stl_components.series.batch import Array, Batch, Future, Mask

# A remainder has structure if its lag-1 autocorrelation is above the first figure, and an
# autoregression beats exponential smoothing by the second in AICc. AICc alone is fooled by the
# echo that a fitted season leaves. Chosen on validation windows of M3, Tourism and M4 Hourly.
PERSISTENT = 0.3
FIRM_GAIN = 10.0
# Lags that sum to nearly 1 are a changing slope, which is the trend model's business.
MAX_LAG_SUM = 0.75


@saved("transient")
@dataclass(frozen=True, eq=False)
class Transient:
    """An autoregression of the changes in trend + remainder, for the rows that need one.

    Its long-run forecast is the part of the series that lasts (Beveridge and Nelson 1981). The
    trend's forecaster gets that part, which unlike a smooth trend still shows its own noise.
    The rest fades, and is the remainder's forecast. Rows that are not ``separate`` have no lags,
    so all of them lasts.
    """

    model: FittedAutoregression
    separate: Mask
    gain: Array

    @classmethod
    def fit(cls, split: Split) -> Transient:
        """Fit the rows that may need it, and keep the lags where they firmly help."""
        adjusted, rest = split.trend + split.remainder, split.remainder
        echo = by_row.ratio(by_row.mean(rest[:, 1:] * rest[:, :-1]), by_row.mean(rest**2))
        rows, gain = np.flatnonzero(echo > PERSISTENT), np.zeros(len(rest))
        phi, (mean, sigma, error) = np.zeros((len(rest), 0)), np.zeros((3, len(rest)))
        if len(rows):
            own = fit_autoregression(adjusted[rows], split.periods[:1], differences=1)
            gain[rows] = _gain(own) * (_lag_sum(own) < MAX_LAG_SUM) * own.phi.any(axis=1)
            phi = np.zeros((len(rest), own.phi.shape[1]))
            phi[rows] = own.phi * (gain[rows, None] > FIRM_GAIN)
            mean[rows], sigma[rows], error[rows] = own.mean, own.sigma, own.mean_error
        model = FittedAutoregression(
            adjusted, np.ones(len(rest), np.int64), phi, mean, sigma, error
        )
        return cls(model, gain > FIRM_GAIN, gain)

    def on(self, batch: Batch, same_series: bool) -> Transient:
        """Return the same lags on a longer history, or on another series."""
        return replace(self, model=(self.model.extend if same_series else self.model.apply)(batch))

    def lasting(self) -> Array:
        """Return the series that the trend's forecaster gets, NaN where the data are."""
        values = self.model.values
        if not self.separate.any():
            return values
        return np.where(self.separate[:, None], self._run(0)[1] + 0 * values, values)

    def forecast(self, future: Future) -> Array:
        """Return what is left of the fading part."""
        return self._fading(future.horizon)[:, -future.horizon :]

    def in_sample(self) -> Array:
        """Return one-step predictions of the fading part."""
        return self._fading(0)

    def explain(self, row: int) -> str:
        """Say what was chosen for a row, and why."""
        if self.separate[row]:
            return (
                "remainder: has its own model, as it is autocorrelated (AICc improves by "
                f"{self.gain[row]:.0f}). That model forecasts how short-lived swings fade."
            )
        return "remainder: merged into the trend, as it has no structure worth its own model."

    def _run(self, horizon: int) -> tuple[Array, Array]:
        """Return the predictions and the lasting part, over the history and ``horizon`` more."""
        model = self.model
        predictions = model.run(horizon)
        values = by_row.padded(model.values, after=horizon, fill=np.nan)
        news = np.where(np.isnan(values), 0.0, values - predictions)
        # Each error moves the long-run forecast by 1 / (1 − Σφ) of itself.
        steps = model.mean[:, None] + news / (1 - _lag_sum(model)[:, None])
        steps[:, 0] = values[:, 0]
        return predictions, steps.cumsum(axis=1)

    def _fading(self, horizon: int) -> Array:
        rows, n = self.model.values.shape
        fading = np.zeros((rows, n + horizon))
        if self.separate.any():
            predictions, lasting = self._run(horizon)
            fading[:, 1:] = predictions[:, 1:] - lasting[:, :-1] - self.model.mean[:, None]
        return np.where(self.separate[:, None], fading, 0.0)


def _lag_sum(model: FittedAutoregression) -> Array:
    # Summed in order, so that the zeros which pad a row in a batch change no bit.
    return by_row.padded(model.phi, before=1).cumsum(axis=1)[:, -1]


def _gain(model: FittedAutoregression) -> Array:
    """Return how much lower the model's AICc is than that of exponential smoothing."""
    values, errors = (
        by_row.last(model.values, MEMORY),
        (model.values - model.in_sample())[:, -MEMORY:],
    )
    spread = by_row.mean(errors**2) + np.finfo(float).tiny
    count = (model.phi != 0).sum(axis=1) + 3
    aicc = by_row.count(errors) * (np.log(2 * np.pi * spread) + 1) + 2 * count
    rival = Candidates.fit(values, 1, allowed_forms("AZN", None), quick=True)
    return np.where(rival.failed, 0.0, rival.aicc.min(axis=1) - aicc)
