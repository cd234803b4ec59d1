"""Fitted ETS models: a weighted set of forms for each series."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stl_components.algorithms.ets import forms as ets_forms
from stl_components.algorithms.ets.estimation import estimate
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.distribution import Analytic, Distribution, Simulated
from stl_components.core.fitted import Components, Description, Fitted
from stl_components.core.uncertainty import Uncertainty
from stl_components.kernels.discount import discounted
from stl_components.kernels.ets_loss import ALPHA, BETA, GAMMA, LEVEL, PHI, SEASON, SLOPE
from stl_components.kernels.ets_run import (
    DAMPED,
    ERROR_KIND,
    SEASON_KIND,
    TIMES,
    TREND_KIND,
    run,
    run_each,
)
from stl_components.saving import saved


@saved("ets")
@dataclass(frozen=True, eq=False)
class FittedETS(Fitted):
    """K forms for each row. Build it with :meth:`over`.

    Attributes
    ----------
    values : array (rows, n)
    forms : array (rows, K, 4)
    weights : array (rows, K)
    initial, final : arrays (rows, K, SEASON + m)
        The parameters with the states before the first value, and after the last.
    sigma : array (rows, K)
        The standard deviation of the innovations, relative ones for a multiplicative error.
    doubt_slope : bool
        Whether each simulated path draws its own error of the slope, which the textbook model
        takes as known. For additive trends, or none.
    """

    values: Array
    forms: IntArray
    weights: Array
    initial: Array
    final: Array
    sigma: Array
    doubt_slope: bool = False
    choices: tuple[str, ...] = ()
    fallbacks: tuple[Note, ...] = ()

    @classmethod
    def over(cls, values: Array, forms: IntArray, weights: Array, initial: Array) -> FittedETS:
        """Run the models over the data, and measure their errors."""
        predictions, final = run_each(values, forms, initial)
        errors = values[:, None] - predictions
        relative = forms[..., ERROR_KIND] == TIMES
        if relative.any():
            errors[relative] = by_row.ratio(errors[relative], predictions[relative])
        count = by_row.count(values)[:, None]
        used = ets_forms.parameter_count(forms, initial.shape[-1] - SEASON)
        variance = by_row.mean(errors**2) * count / np.maximum(count - used, np.ceil(count / 2))
        return cls(values, forms, weights, initial, final, np.sqrt(variance))

    def forecast(self, future: Future) -> Array:
        return self._blend(self.each_forecast(future.horizon))

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        trend = self._blend(self._each_trend(future.horizon))
        return {"trend": trend, "seasonal": self.forecast(future) - trend}

    def in_sample(self) -> Array:
        return self._blend(run_each(self.values, self.forms, self.initial)[0])

    def predictions(self) -> Array:
        """Return the one-step predictions of the history and of the step after it."""
        values = by_row.padded(self.values, after=1, fill=np.nan)
        return self._blend(run_each(values, self.forms, self.initial)[0])

    def replay(self, ages: IntArray, leads: IntArray) -> Array | None:
        """A forecast is the one-step prediction plus further steps of the slope of that time."""
        if self.final.shape[-1] > SEASON + 1:
            return None
        each = run_each(self.values, self.forms, self.initial)[0]
        forecasts = np.repeat(self._blend(each[..., -ages])[:, None], len(leads), axis=1)
        gaps = np.isnan(self.values)
        for k in np.flatnonzero(self.forms[..., TREND_KIND].any(axis=0)):
            beta, phi, slopes = (self.initial[:, k, i, None] for i in (BETA, PHI, SLOPE))
            if beta.any() or (phi != 1).any():
                errors = np.where(gaps, 0.0, self.values - each[:, k])
                slopes = discounted(beta * errors, phi, slopes[:, 0])[:, -1 - ages]
            further = np.cumsum(phi ** np.arange(1, leads[-1] + 1), axis=1)[:, leads - 1] - phi
            forecasts += (self.weights[:, k, None] * further)[..., None] * slopes[:, None]
        # A slope that multiplies has no such sum.
        forecasts[(self.forms[..., TREND_KIND] == TIMES).any(axis=1)] = np.nan
        return forecasts

    def uncertainty(self, future: Future) -> Uncertainty:
        """Return the linear model's errors: exact for one additive form, else to first order."""
        steps, m = np.arange(future.horizon), self.final.shape[-1] - SEASON
        alpha, beta, gamma, phi = (self.final[..., i, None] for i in (ALPHA, BETA, GAMMA, PHI))
        psi = alpha + beta * (np.cumsum(phi**steps, axis=-1) - 1) + gamma * (steps % m == 0)
        psi[..., 0] = 1.0
        forecasts = self.each_forecast(future.horizon)
        relative = self.forms[..., ERROR_KIND] == TIMES
        size = np.abs(self.each_forecast(m)).mean(axis=-1)
        response = self._blend(psi * (self.sigma * np.where(relative, size, 1.0))[..., None])
        disagreement = self._blend((forecasts - self._blend(forecasts)[:, None]) ** 2)
        return Uncertainty((response,), (np.sqrt(disagreement),))

    def distribution(self, future: Future) -> Distribution:
        linear = self.forms[..., :DAMPED].max(axis=(1, 2)) != TIMES
        linear &= self.forms.shape[1] == 1 and not self.doubt_slope
        exact = Analytic(self.forecast(future), self.uncertainty(future)), linear
        return Simulated(
            len(linear), future.horizon, partial(self._simulate, future.horizon), exact
        )

    def slope_error(self) -> Array:
        """Return the standard error of a mean slope under each form, in the units of sigma."""
        n = by_row.count(self.values)[:, None]
        return self.sigma * np.sqrt(self.final[..., ALPHA] ** 2 / n + 12 / n**3)

    def _simulate(self, horizon: int, rows: IntArray, rng: np.random.Generator) -> Array:
        limits = np.cumsum(self.weights[rows], axis=1)[:, :-1]
        picks = (rng.random((len(rows), 1)) > limits).sum(axis=1)
        shocks = rng.standard_normal((len(rows), horizon)) * self.sigma[rows, picks, None]
        forms, states = self.forms[rows, picks], self.final[rows, picks]
        if self.doubt_slope:
            size = np.where(forms[:, ERROR_KIND] == TIMES, states[:, LEVEL], 1.0)
            error = self.slope_error()[rows, picks] * size
            states[:, SLOPE] += error * rng.standard_normal(len(rows))
        # A relative error below -1 would flip the sign of a series that is positive by model.
        floor = np.where(forms[:, ERROR_KIND] == TIMES, -0.999, -np.inf)[:, None]
        return run(np.maximum(shocks, floor), np.arange(len(rows)), forms, states, True)[0]

    def extend(self, batch: Batch) -> FittedETS:
        values, n = batch.values, self.values.shape[1]
        # After a revision, or a gap, whose doubt is not among the states, the past is run again.
        if np.array_equal(values[:, :n], self.values):
            final = run_each(values[:, n:], self.forms, self.final)[1]
        else:
            final = run_each(values, self.forms, self.initial)[1]
        return replace(self, values=values, final=final)

    def apply(self, batch: Batch, slopes: Array | None = None) -> FittedETS:
        """Estimate the initial states alone, except ``slopes`` (rows, K) that are not NaN."""
        count, size = self.weights.size, self.initial.shape[-1]
        forms, rows = self.forms.reshape(count, -1), np.arange(count) // self.forms.shape[1]
        multiplicative = forms[:, :DAMPED].max(axis=1) == TIMES
        if (batch.values[rows[multiplicative]] <= 0).any():
            raise ValueError("A multiplicative ETS model needs a positive series. Fit a new model.")
        frozen = self.initial.reshape(count, size)[:, :SEASON].copy()
        frozen[:, LEVEL], frozen[:, SLOPE] = np.nan, np.nan if slopes is None else slopes.ravel()
        theta, _ = estimate(batch.values, size - SEASON, rows, forms, frozen=frozen)
        initial = theta.reshape(self.initial.shape)
        fitted = self.over(batch.values, self.forms, self.weights, initial)
        return replace(fitted, doubt_slope=self.doubt_slope, choices=self.choices)

    def describe(self, row: int) -> Description:
        weights, forms = self.weights[row], self.forms[row]
        order = np.argsort(-weights, kind="stable")
        best = forms[order[0]]
        lines = (ets_forms.form_name(best), *ets_forms.equations(best, self.final[row, order[0]]))
        shown = [k for k in order[:3] if weights[k] >= 0.005]
        if len(shown) > 1:
            shares = ", ".join(f"{weights[k]:.0%} {ets_forms.form_name(forms[k])}" for k in shown)
            lines += (f"the leading form of a weighted mean: {shares}",)
        count = int(ets_forms.smoothing_count(forms[order[0]]))
        return Description({"series": lines}, self.choices, count)

    def notes(self) -> tuple[Note, ...]:
        return self.fallbacks

    def _blend(self, each: Array) -> Array:
        return (self.weights[..., None] * each).sum(axis=1)

    def _each_trend(self, horizon: int) -> Array:
        level, slope, phi = (self.final[..., i, None] for i in (LEVEL, SLOPE, PHI))
        steps = np.cumsum(phi ** np.arange(1, horizon + 1), axis=-1)
        trend = level + slope * steps
        times = self.forms[..., TREND_KIND] == TIMES
        if times.any():
            trend[times] = level[times] * np.abs(slope[times]) ** steps[times]
        return trend

    def each_forecast(self, horizon: int) -> Array:
        """Return the forecast of every form, (rows, K, horizon)."""
        cycle, trend = self.final[..., SEASON:], self._each_trend(horizon)
        season = cycle[..., np.arange(horizon) % cycle.shape[-1]]
        return np.where(self.forms[..., SEASON_KIND, None] == TIMES, trend * season, trend + season)
