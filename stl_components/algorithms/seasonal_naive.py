"""Repeating the last cycle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future
from stl_components.core.fitted import Components, Description, Fitted
from stl_components.core.uncertainty import Uncertainty
from stl_components.saving import saved

# A cubic cannot follow a shorter cycle. There, the same phase is taken from whichever of the
# last few cycles has it nearest to a whole step.
SMOOTH_PERIOD = 12
CYCLES_SEARCHED = 6


def fit_seasonal_naive(batch: Batch) -> FittedSeasonalNaive:
    """Measure how much each row changes from one cycle to the next."""
    fitted = FittedSeasonalNaive(batch.values, max(batch.periods, default=1), np.zeros(0))
    errors = (batch.values - fitted.in_sample())[:, int(np.ceil(fitted.period)) :]
    return replace(fitted, sigma=np.sqrt(by_row.mean(errors**2)))


@saved("seasonal_naive")
@dataclass(frozen=True, eq=False)
class FittedSeasonalNaive(Fitted):
    """y_t = y_{t − period} + sigma e_t."""

    values: Array
    period: float
    sigma: Array

    def forecast(self, future: Future) -> Array:
        steps = np.arange(1, future.horizon + 1)
        back = self.period * np.ceil(steps / self.period - 1e-9)
        times = self.values.shape[1] - 1 + steps - back
        if self.period % 1 and self.period < SMOOTH_PERIOD:
            options = times[:, None] - self.period * np.arange(CYCLES_SEARCHED)
            distance = np.where(options >= 0, np.abs(options - np.rint(options)).round(9), 1.0)
            times = options[np.arange(len(times)), distance.argmin(axis=1)]
        return self._at(times)

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        level = self.forecast(Future(round(self.period))).mean(axis=1, keepdims=True)
        trend = np.repeat(level, future.horizon, axis=1)
        return {"trend": trend, "seasonal": self.forecast(future) - trend}

    def in_sample(self) -> Array:
        """In the first cycle, which has none before it, a value predicts itself."""
        time = np.arange(self.values.shape[1])
        return self._at(np.where(time >= self.period, time - self.period, time))

    def uncertainty(self, future: Future) -> Uncertainty:
        cycle = np.floor(np.arange(future.horizon) / self.period + 1e-9)
        return Uncertainty((self.sigma[:, None] * np.diff(cycle, prepend=-1),))

    def extend(self, batch: Batch) -> FittedSeasonalNaive:
        return replace(self, values=batch.values)

    def apply(self, batch: Batch) -> FittedSeasonalNaive:
        return fit_seasonal_naive(batch.part(batch.values, (self.period,)))

    def describe(self, row: int) -> Description:
        cycle = self.forecast(Future(int(np.ceil(self.period))))[row]
        equation = f"ŷ(t) = y(t−{self.period:g}), from {cycle.min():.4g} to {cycle.max():.4g}"
        return Description({"series": ("Seasonal naive", equation)})

    def _at(self, times: Array) -> Array:
        """Return the values at these times, by a cubic through four points between steps."""
        values, n = self._filled(), self.values.shape[1]
        if self.period % 1 == 0 or n < 4:
            return values[:, np.clip(np.rint(times).astype(np.int64), 0, n - 1)]
        first = np.clip(np.floor(times).astype(np.int64) - 1, 0, n - 4)
        result = np.zeros((len(values), len(times)))
        for node in range(4):
            others = [(times - first - k) / (node - k) for k in range(4) if k != node]
            result += values[:, first + node] * np.prod(others, axis=0)
        return result

    def _filled(self) -> Array:
        """Put the last observed value of the same phase in each gap."""
        gaps = np.isnan(self.values)
        if not gaps.any():
            return self.values
        rows, n = gaps.shape
        source = by_row.cycles(np.where(gaps, np.nan, np.arange(n)), round(self.period))
        source = np.fmax.accumulate(source, axis=2).transpose(0, 2, 1).reshape(rows, -1)[:, :n]
        earlier = np.take_along_axis(self.values, np.nan_to_num(source).astype(np.int64), axis=1)
        return np.where(np.isnan(source), by_row.interpolate(self.values), earlier)
