"""Estimating and running an autoregression after differencing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.ets.forms import signed
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.fitted import Description, Fitted
from stl_components.core.uncertainty import Uncertainty
from stl_components.kernels.autoregression import burg, coefficients, fill_forward
from stl_components.saving import saved

MAX_ORDER = 2000
# The 5% critical value of the KPSS test of level stationarity (Kwiatkowski et al. 1992).
KPSS_CRITICAL = 0.463
TERMS_SHOWN = 3


def fit_autoregression(
    values: Array,
    periods: Periods = (),
    order: int | None = None,
    differences: int | None = None,
) -> FittedAutoregression:
    """Fit each row."""
    rows, n = values.shape
    if differences is None:
        d = (kpss(values) > KPSS_CRITICAL).astype(np.int64)
    else:
        d = np.full(rows, differences)
    changes = _difference(values, d)
    count = by_row.count(changes)
    has_mean = d < 2
    mean = by_row.mean(changes) * has_mean

    notes: tuple[Note, ...] = ()
    if order is None:
        reach = max([10 * np.log10(n), *(period + 2 for period in periods)])
        largest = int(min(reach, n // 3, MAX_ORDER))
    else:
        largest = min(order, (n - 1) // 2)
        if largest < order:
            text = f"{n} values are too few for {order} lags, so {largest} are used."
            notes = (Note(text, "ShortSeriesWarning"),)
    partial, terms = burg(changes - mean[:, None], largest)
    orders = _best_orders(partial, terms, count) if order is None else np.full(rows, largest)
    partial = (partial * (np.arange(largest) < orders[:, None]))[:, : orders.max()]

    variance = by_row.mean((changes - mean[:, None]) ** 2) * np.prod(1 - partial**2, axis=1)
    variance *= count / np.maximum(count - orders - has_mean, 1)
    mean_error = has_mean * np.sqrt(variance / np.maximum(count, 1))
    return FittedAutoregression(
        values, d, coefficients(partial), mean, np.sqrt(variance), mean_error, notes
    )


def kpss(values: Array) -> Array:
    """Return each row's KPSS statistic for stationarity around a level."""
    n = by_row.count(values)
    centred = np.nan_to_num(values - by_row.mean(values)[:, None])
    lags = int(3 * np.sqrt(values.shape[1]) / 13)
    # Bartlett's long-run variance is the mean square of moving sums.
    sums = np.cumsum(by_row.padded(centred, lags + 1, lags), axis=1)
    long_run = ((sums[:, lags + 1 :] - sums[:, : -lags - 1]) ** 2).sum(axis=1) / (lags + 1)
    return by_row.ratio((sums**2).sum(axis=1) / n, long_run)


def _difference(values: Array, d: IntArray) -> Array:
    for step in range(d.max()):
        values = np.where((d > step)[:, None], np.diff(values, axis=1, prepend=np.nan), values)
    return values


def _best_orders(partial: Array, terms: Array, count: Array) -> IntArray:
    """Return the orders with the least AICc. A lag counts for as much as it was observed."""
    p, n = np.arange(partial.shape[1] + 1), count[:, None]
    gains = (terms + p[1:]) * np.log(np.maximum(1 - partial**2, 1e-16)) * (terms > 2)
    deviance = np.cumsum(by_row.padded(gains, before=1), axis=1)
    aicc = deviance + 2 * (p + 2) * n / np.maximum(n - p - 3, 1e-9)
    return aicc.argmin(axis=1)


@saved("autoregression")
@dataclass(frozen=True, eq=False)
class FittedAutoregression(Fitted):
    """w_t − mean = Σ phi_j (w_{t−j} − mean) + sigma e_t, where w is y differenced.

    ``mean_error`` is the standard error of the equation's constant.
    """

    values: Array
    differences: IntArray
    phi: Array
    mean: Array
    sigma: Array
    mean_error: Array
    fallbacks: tuple[Note, ...] = ()

    def forecast(self, future: Future) -> Array:
        return self.bridged().run(future.horizon)[:, -future.horizon :]

    def in_sample(self) -> Array:
        return self.run(0)

    def responses(self, count: int) -> Array:
        """Return ψ: the effect of an error of 1 on its own step, and on those after it."""
        impulse = np.full((len(self.values), count), np.nan)
        impulse[:, 0] = 1.0
        return fill_forward(impulse, self._level_lags())[0]

    def uncertainty(self, future: Future) -> Uncertainty:
        psi = self.responses(future.horizon)
        drift = np.cumsum(psi, axis=1) * self.mean_error[:, None]
        return Uncertainty((psi * self.sigma[:, None],), (drift,))

    def extend(self, batch: Batch) -> FittedAutoregression:
        return replace(self, values=batch.values)

    def apply(self, batch: Batch) -> FittedAutoregression:
        """Keep the lags; the mean and the size of the errors belong to the new series."""
        changes = _difference(batch.values, self.differences)
        fitted = replace(
            self, values=batch.values, mean=by_row.mean(changes) * (self.differences < 2)
        )
        sigma = np.sqrt(by_row.mean((batch.values - fitted.in_sample()) ** 2))
        error = self.mean_error * by_row.ratio(sigma, self.sigma)
        return replace(fitted, sigma=sigma, mean_error=error)

    def describe(self, row: int) -> Description:
        phi, d = np.trim_zeros(self.phi[row], "b"), self.differences[row]
        w = ("y", "Δy", "Δ²y")[d]
        largest = np.sort(np.argsort(-np.abs(phi))[:TERMS_SHOWN])
        terms = [f"{signed(phi[lag])}·{w}(t−{lag + 1})" for lag in largest]
        if len(phi) > TERMS_SHOWN:
            terms.append(f"+ {len(phi) - TERMS_SHOWN} smaller terms")
        constant = self.mean[row] * (1 - phi.sum()) + 0.0
        equation = " ".join([f"{w}(t) = {constant:.4g}", *terms, "+ e"])
        return Description({"series": (f"AR({len(phi)})", equation)}, n_parameters=len(phi))

    def notes(self) -> tuple[Note, ...]:
        return self.fallbacks

    def _level_lags(self) -> Array:
        """Return the coefficients on lags of y itself, with the differences multiplied in."""
        polynomial = by_row.padded(-self.phi, 1, 2)
        polynomial[:, 0] = 1.0
        for step in range(2):
            polynomial[:, 1:] -= (self.differences > step)[:, None] * polynomial[:, :-1]
        return -polynomial[:, 1:]

    def bridged(self) -> FittedAutoregression:
        """Return the model with the gaps of differenced rows filled from both sides.

        Filled from before alone, the whole move across a gap would pass for one step's change.
        """
        gappy = np.flatnonzero(np.isnan(self.values).any(axis=1) & (self.differences > 0))
        if not len(gappy):
            return self
        values, predictions = self.values.copy(), self.run(0)
        for y, expected in ((values[row], predictions[row]) for row in gappy):
            seen, gaps = np.flatnonzero(~np.isnan(y)), np.flatnonzero(np.isnan(y))
            gaps = gaps[(gaps > seen[0]) & (gaps < seen[-1])]
            before, after = (seen[np.searchsorted(seen, gaps) + k] for k in (-1, 0))
            y[gaps] = expected[gaps] + (y - expected)[after] * (gaps - before) / (after - before)
        return replace(self, values=values)

    def run(self, horizon: int) -> Array:
        """Return the predictions of the history and of ``horizon`` more steps."""
        # About this baseline the recursion has no constant, and is zero before the start.
        time = np.arange(self.values.shape[1] + horizon)
        d, mean = self.differences[:, None], self.mean[:, None]
        baseline = np.where(d == 0, mean, self.values[:, :1] + mean * time)
        padded = by_row.padded(self.values, after=horizon, fill=np.nan)
        return baseline + fill_forward(padded - baseline, self._level_lags())[1]
