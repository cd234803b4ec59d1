"""Running a seasonal ARIMA model whose orders and coefficients are known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.ets.forms import signed
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.fitted import Description, Fitted
from stl_components.core.uncertainty import Uncertainty
from stl_components.saving import saved

# The prior variance of a state that differencing leaves free, in units of the errors' variance.
DIFFUSE = 1e9

Terms = tuple[float, ...]


@saved("arima")
@dataclass(frozen=True, eq=False)
class FittedARIMA(Fitted):
    """y_t = mean + drift t + effects · x_t + u_t for one series, where u is seasonal ARIMA.

    Attributes
    ----------
    values : array (1, n)
    regressors : array (1, n, k), or None
    ar, ma, seasonal_ar, seasonal_ma : tuple
        With R's signs: the polynomials are 1 − Σ ar_j B^j and 1 + Σ ma_j B^j.
    effects : tuple
        One coefficient for each of ``regressor_names``, or none.
    """

    values: Array
    regressors: Array | None = None
    regressor_names: tuple[str, ...] = ()
    period: int = 1
    differences: int = 0
    seasonal_differences: int = 0
    ar: Terms = ()
    ma: Terms = ()
    seasonal_ar: Terms = ()
    seasonal_ma: Terms = ()
    mean: float = 0.0
    drift: float = 0.0
    effects: Terms = ()
    sigma: float = 0.0
    choices: tuple[str, ...] = ()
    fallbacks: tuple[Note, ...] = ()

    def forecast(self, future: Future) -> Array:
        return self._filter(future)[0][None, -future.horizon :]

    def in_sample(self) -> Array:
        """A value that the differences need before they can predict is its own prediction."""
        predictions, variances = self._filter()
        known = (variances > np.sqrt(DIFFUSE)) & ~np.isnan(self.values)
        return np.where(known, self.values, predictions)

    def uncertainty(self, future: Future) -> Uncertainty:
        from scipy.signal import lfilter, unit_impulse

        ar, ma = self._polynomials()
        for lag in [1] * self.differences + [self.period] * self.seasonal_differences:
            ar = np.convolve(ar, _polynomial((1.0,), -1, lag))
        return Uncertainty((self.sigma * lfilter(ma, ar, unit_impulse(future.horizon))[None],))

    def extend(self, batch: Batch) -> FittedARIMA:
        return replace(self, values=batch.values, regressors=batch.regressors)

    def apply(self, batch: Batch) -> FittedARIMA:
        """Keep every coefficient, as R does; the size of the errors belongs to the new series."""
        moved = self.extend(batch)
        predictions, variances = moved._filter()
        errors = (batch.values[0] - predictions) / np.sqrt(variances)
        errors = errors[(variances <= np.sqrt(DIFFUSE)) & ~np.isnan(errors)]
        if not len(errors):
            return moved
        used = self._arma_count() + np.count_nonzero([self.mean, self.drift, *self.effects])
        freedom = max(len(errors) - int(used), len(errors) / 2)
        return replace(moved, sigma=float(np.hypot.reduce(np.abs(errors)) / np.sqrt(freedom)))

    def describe(self, row: int) -> Description:
        m, d, seasonal_d = self.period, self.differences, self.seasonal_differences
        name = f"ARIMA({len(self.ar)},{d},{len(self.ma)})"
        if self.seasonal_ar or seasonal_d or self.seasonal_ma:
            name += f"({len(self.seasonal_ar)},{seasonal_d},{len(self.seasonal_ma)})[{m}]"
        labels = ["", "·t", *(f"·{label}" for label in self.regressor_names)]
        sizes = (self.mean, self.drift, *self.effects)
        terms = [signed(size) + label for size, label in zip(sizes, labels, strict=False) if size]
        left = _factor(self.ar, -1, 1) + _factor(self.seasonal_ar, -1, m)
        left += ("", "(1 − B)", "(1 − B)²")[d] + f"(1 − B^{m})" * seasonal_d
        right = _factor(self.ma, 1, 1) + _factor(self.seasonal_ma, 1, m)
        lines = [f"{name} with drift" if self.drift else name]
        if terms:
            lines.append(" ".join(["y(t) = u(t)", *terms]))
        lines.append(f"{left}{'u' if terms else 'y'}(t) = {right}e(t), σ = {self.sigma:.4g}")
        return Description({"series": tuple(lines)}, self.choices, self._arma_count())

    def notes(self) -> tuple[Note, ...]:
        return self.fallbacks

    def _arma_count(self) -> int:
        return len(self.ar + self.ma + self.seasonal_ar + self.seasonal_ma)

    def _polynomials(self) -> tuple[Array, Array]:
        """Return the AR and the MA polynomial, each with its seasonal factor multiplied in."""
        return (
            np.convolve(_polynomial(self.ar, -1), _polynomial(self.seasonal_ar, -1, self.period)),
            np.convolve(_polynomial(self.ma, 1), _polynomial(self.seasonal_ma, 1, self.period)),
        )

    def _baseline(self, future: Future | None) -> Array:
        """Return all of y but u, over the history and the future."""
        n = self.values.shape[1] + (future.horizon if future else 0)
        baseline = self.mean + self.drift * np.arange(1, n + 1)
        if not self.effects:
            return baseline
        given = [self.regressors, future.regressors if future else None]
        return baseline + np.vstack([x[0] for x in given if x is not None]) @ self.effects

    def _filter(self, future: Future | None = None) -> tuple[Array, Array]:
        """Return the Kalman predictions of history and future, and their variances over σ²."""
        from statsmodels.tsa.statespace import kalman_filter
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        baseline = self._baseline(future)
        u = np.pad(self.values[0], (0, future.horizon if future else 0), constant_values=np.nan)
        if self.differences or self.seasonal_differences:
            # Differences ignore a shift, and the diffuse prior is most exact near zero.
            baseline = baseline + (u - baseline)[np.isnan(u).argmin()]
        ar, ma = self._polynomials()
        model = SARIMAX(
            # statsmodels cannot take a single value.
            np.append(u - baseline, np.nan),
            order=(len(ar) - 1, self.differences, len(ma) - 1),
            seasonal_order=(0, 1, 0, self.period) if self.seasonal_differences else (0, 0, 0, 0),
            initial_variance=DIFFUSE,
        )
        run = model.filter(
            np.concatenate([-ar[1:], ma[1:], [1.0]]),
            return_ssm=True,
            conserve_memory=kalman_filter.MEMORY_NO_PREDICTED_COV
            | kalman_filter.MEMORY_NO_FILTERED
            | kalman_filter.MEMORY_NO_GAIN
            | kalman_filter.MEMORY_NO_SMOOTHING,
        )
        predictions = model["design"][0] @ run.predicted_state[:, : len(u)]
        return baseline + predictions, np.maximum(run.forecasts_error_cov[0, 0, :-1], 1.0)


def _polynomial(terms: Terms, sign: int, lag: int = 1) -> Array:
    polynomial = np.zeros(len(terms) * lag + 1)
    polynomial[::lag] = (1.0, *(sign * term for term in terms))
    return polynomial


def _factor(terms: Terms, sign: int, lag: int) -> str:
    """Return a polynomial in the backshift B as text."""
    powers = ("B" if k * lag == 1 else f"B^{k * lag}" for k in range(1, len(terms) + 1))
    text = " ".join(f"{signed(sign * term)}·{b}" for term, b in zip(terms, powers, strict=True))
    return f"(1 {text})" if terms else ""
