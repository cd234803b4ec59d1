"""``remainder="auto"``: telling the movements that fade from those that last."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from stl_components.algorithms.autoregression import FittedAutoregression, fit_autoregression
from stl_components.algorithms.blend import MEMORY
from stl_components.algorithms.ets.forms import allowed_forms, signed
from stl_components.algorithms.ets.selection import Candidates
from stl_components.components.split import Split
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch, Future
from stl_components.saving import saved

# All were chosen on validation windows of M3, Tourism and M4 Hourly.
# The remainder's lag-1 autocorrelation must be above this, for a model around a line and for one
# of the changes. AICc alone is fooled by the echo that a fitted season leaves.
PERSISTENT = (0.1, 0.3)
# The lags must sum to less than this. Nearer 1, they are the trend model's business.
MAX_LAG_SUM = (0.85, 0.75)
# The autoregression must beat exponential smoothing by this much in AICc.
FIRM_GAIN = 8.0
# Real series seldom return to a line, so that model must also gain this much for each point.
LINE_GAIN = 0.1
# What fades is taken to be gone after this many steps, when past forecasts are made again.
ECHO = 200


@saved("transient")
@dataclass(frozen=True, eq=False)
class Transient:
    """An autoregression of trend + remainder, for the rows that need one.

    It is AR(1) around a line with this ``slope``, or AR(p) of the changes. Its long-run forecast
    is the part of the series that lasts (Beveridge and Nelson 1981). The trend's forecaster gets
    that part, which unlike a smooth trend still shows its own noise. The rest fades, and is the
    remainder's forecast. In rows that are not ``separate``, everything lasts.
    """

    model: FittedAutoregression
    slope: Array
    gain: Array

    @classmethod
    def fit(cls, split: Split) -> Transient:
        """Try both models on the rows that may need one, and keep the better if it firmly helps."""
        adjusted, rest = split.adjusted, split.remainder
        echo = by_row.ratio(by_row.mean(rest[:, 1:] * rest[:, :-1]), by_row.mean(rest**2))
        count, tilt = len(rest), by_row.line(adjusted)[1]
        aicc, d = np.full(count, np.inf), np.ones(count, np.int64)
        phi, moments = np.zeros((count, 0)), np.zeros((3, count))
        for differences, order in ((0, 1), (1, None)):
            rows = np.flatnonzero(echo > PERSISTENT[differences])
            if len(rows):
                values = adjusted[rows] - _line(tilt[rows] * (differences == 0), rest.shape[1])
                own = fit_autoregression(values, split.periods[:1], order, differences)
                score = _aicc(own)
                wins = (score < aicc[rows]) & (_lag_sum(own) < MAX_LAG_SUM[differences])
                wins &= own.phi.any(axis=1)
                rows, lags = rows[wins], own.phi.shape[1]
                phi = by_row.padded(phi, after=max(lags - phi.shape[1], 0))
                phi[rows], aicc[rows], d[rows] = 0.0, score[wins], differences
                phi[rows, :lags] = own.phi[wins]
                moments[:, rows] = own.mean[wins], own.sigma[wins], own.mean_error[wins]
        gain = _gain(adjusted, aicc, np.flatnonzero(np.isfinite(aicc)))
        gain *= (d == 1) | (gain > LINE_GAIN * by_row.count(adjusted[:, -MEMORY:]))
        slope = tilt * ((d == 0) & (gain > FIRM_GAIN))
        values = adjusted - _line(slope, rest.shape[1])
        return cls(FittedAutoregression(values, d, phi, *moments), slope, gain)

    @property
    def separate(self) -> Mask:
        """The rows whose remainder has its own forecast."""
        return self.gain > FIRM_GAIN

    def on(self, batch: Batch, same_series: bool) -> Transient:
        """Return the same lags on a longer history, or on another series."""
        slope = self.slope
        if not same_series:
            slope = by_row.line(batch.values)[1] * (self.separate & (self.model.differences == 0))
        rest = Batch(batch.values - _line(slope, batch.values.shape[1]))
        model = self.model.extend(rest) if same_series else self.model.apply(rest)
        return replace(self, model=model, slope=slope)

    def lasting(self) -> Array:
        """Return the series that the trend's forecaster gets, NaN where the data are."""
        values = self.model.values
        if not self.separate.any():
            return values
        lasting = self._run(0)[0] + _line(self.slope, values.shape[1]) + 0 * values
        return np.where(self.separate[:, None], lasting, values)

    def forecast(self, future: Future) -> Array:
        """Return what is left of the fading part."""
        return self._fading(future.horizon)[:, -future.horizon :]

    def in_sample(self) -> Array:
        """Return one-step predictions of the fading part."""
        return self._fading(0)

    def replay(self, ages: IntArray, leads: IntArray) -> Array:
        """Return past forecasts of the fading part, as ``Fitted.replay`` does.

        An error moves the series by ψ(j) after j steps. What fades is ψ(j) less its limit.
        """
        found = np.zeros((len(self.gain), len(leads), len(ages)))
        if not self.separate.any():
            return found
        model, rows = self.model.bridged(), np.flatnonzero(self.separate)
        errors = np.nan_to_num(model.values - model.in_sample())[rows, -ages[-1] - ECHO :]
        limit = model.differences[rows, None] / (1 - _lag_sum(model)[rows, None])
        fading = model.responses(leads[-1] + ECHO)[rows] - limit
        size = fft.next_fast_len(errors.shape[1] + ECHO, real=True)
        weights = fft.rfft(fading[:, leads[:, None] + np.arange(ECHO)], size)
        sums = fft.irfft(weights * fft.rfft(errors, size)[:, None], size)
        found[rows] = sums[..., errors.shape[1] - 1 - ages]
        return found

    def explain(self, row: int) -> str:
        """Say what was chosen for a row, and why."""
        if self.separate[row]:
            return (
                "remainder: has its own model, as it is autocorrelated (AICc improves by "
                f"{self.gain[row]:.0f}). That model forecasts how short-lived swings fade."
            )
        return "remainder: merged into the trend, as it has no structure worth its own model."

    def lines(self, row: int) -> tuple[str, ...]:
        """Return the name and the equation of a separate row's model."""
        name, *equation = self.model.describe(row).lines()
        line = "" if self.model.differences[row] else f" {signed(-self.slope[row])}·t"
        what = "Short-lived swings, expected to die out"
        return (f"{what}: {name} of y = trend + remainder{line}", *equation)

    def _run(self, horizon: int) -> tuple[Array, Array]:
        """Return what lasts and the predictions of what fades, for ``horizon`` more steps too."""
        model, mean = self.model.bridged(), self.model.mean[:, None]
        predictions = model.run(horizon)
        values = by_row.padded(model.values, after=horizon, fill=np.nan)
        # An error counts 1 / (1 − Σφ) times toward the long run.
        news = np.where(np.isnan(values), 0.0, values - predictions) / (
            1 - _lag_sum(model)[:, None]
        )
        walk = np.hstack([values[:, :1], (mean + news)[:, 1:]]).cumsum(axis=1)
        expected = np.hstack([values[:, :1], walk[:, :-1] + mean])
        walks = model.differences[:, None] == 1
        return np.where(walks, walk, mean + news), predictions - np.where(walks, expected, mean)

    def _fading(self, horizon: int) -> Array:
        rows, n = self.model.values.shape
        if not self.separate.any():
            return np.zeros((rows, n + horizon))
        return np.where(self.separate[:, None], self._run(horizon)[1], 0.0)


def _line(slope: Array, n: int) -> Array:
    return slope[:, None] * np.arange(n)


def _lag_sum(model: FittedAutoregression) -> Array:
    # Summed in order, so that the zeros which pad a row in a batch change no bit.
    return by_row.padded(model.phi, before=1).cumsum(axis=1)[:, -1]


def _aicc(model: FittedAutoregression) -> Array:
    errors = (model.values - model.in_sample())[:, -MEMORY:]
    spread = by_row.mean(errors**2) + np.finfo(float).tiny
    count = (model.phi != 0).sum(axis=1) + 3
    return by_row.count(errors) * (np.log(2 * np.pi * spread) + 1) + 2 * count


def _gain(adjusted: Array, aicc: Array, rows: IntArray) -> Array:
    """Return how far these rows' AICc is below that of exponential smoothing, and else zero."""
    gain = np.zeros(len(adjusted))
    if len(rows):
        values, forms = by_row.last(adjusted[rows], MEMORY), allowed_forms("AZN", None)
        rival = Candidates.fit(values, 1, forms, quick=True)
        gain[rows] = np.where(rival.failed, 0.0, rival.aicc.min(axis=1) - aicc[rows])
    return gain
