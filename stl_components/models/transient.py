"""``remainder="auto"``: telling the movements that fade from those that last."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.decomposition.split import Split
from stl_components.kernels.autoregression import fill_forward
from stl_components.models.autoregression_fitted import FittedAutoregression, fit_autoregression
from stl_components.models.ets_forms import allowed_forms
from stl_components.models.ets_selection import Candidates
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
        """Fit every row, and keep the lags where they firmly help."""
        adjusted, rest = split.trend + split.remainder, split.remainder
        echo = by_row.ratio(by_row.mean(rest[:, 1:] * rest[:, :-1]), by_row.mean(rest**2))
        rows, gain = np.flatnonzero(echo > PERSISTENT), np.zeros(len(rest))
        model = fit_autoregression(adjusted, split.periods[:1], None if len(rows) else 0, 1)
        order = (model.phi != 0).sum(axis=1)
        if len(rows):
            spread = by_row.mean((adjusted - model.in_sample()) ** 2) + np.finfo(float).tiny
            aicc = by_row.count(adjusted) * (np.log(2 * np.pi * spread) + 1) + 2 * (order + 3)
            rival = Candidates.fit(adjusted[rows], 1, allowed_forms("AZN", None), n_starts=1)
            gain[rows] = np.where(rival.failed, 0.0, rival.aicc.min(axis=1) - aicc[rows])
        separate = (gain > FIRM_GAIN) & (order > 0) & (model.phi.sum(axis=1) < MAX_LAG_SUM)
        phi = (model.phi * separate[:, None])[:, : (order * separate).max()]
        return cls(replace(model, phi=phi), separate, gain)

    def on(self, batch: Batch, same_series: bool) -> Transient:
        """Return the same lags on a longer history, or on another series."""
        return replace(self, model=(self.model.extend if same_series else self.model.apply)(batch))

    def lasting(self) -> Array:
        """Return the series that the trend's forecaster gets, NaN where the data are."""
        values = self.model.values
        return np.where(self.separate[:, None], self._long_run() + 0 * values, values)

    def forecast(self, future: Future) -> Array:
        """Return what is left of the fading part."""
        drift = self.model.mean[:, None] * np.arange(1, future.horizon + 1)
        fading = self.model.forecast(future) - self._long_run()[:, -1:] - drift
        return np.where(self.separate[:, None], fading, 0.0)

    def in_sample(self) -> Array:
        """Return one-step predictions of the fading part."""
        fading = self.model.in_sample()[:, 1:] - self._long_run()[:, :-1] - self.model.mean[:, None]
        return np.where(self.separate[:, None], np.pad(fading, ((0, 0), (1, 0))), 0.0)

    def explain(self, row: int) -> str:
        """Say what was chosen for a row, and why."""
        if self.separate[row]:
            return (
                "remainder: has its own model, as it is autocorrelated (AICc improves by "
                f"{self.gain[row]:.0f}). That model forecasts how short-lived swings fade."
            )
        return "remainder: merged into the trend, as it has no structure worth its own model."

    def _long_run(self) -> Array:
        model = self.model
        line = model.values[:, :1] + model.mean[:, None] * np.arange(model.values.shape[1])
        filled = np.where(np.isnan(model.values), model.in_sample(), model.values) - line
        news = filled - fill_forward(filled, model.phi)[1]
        return line + news / (1 - model.phi.sum(axis=1, keepdims=True))
