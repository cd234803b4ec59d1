"""Forecast errors as a sum of independent Gaussian sources."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from stl_components.core.arrays import Array, IntArray


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Errors whose variance and sample paths come from the same weights, and so agree.

    Each array is (rows, horizon), and there is at least one response.

    Attributes
    ----------
    responses : tuple of arrays
        Sources that draw a new shock at every step. Column j is the effect of a shock j
        steps later (the ψ weights of a linear model, times σ).
    loadings : tuple of arrays
        Sources that draw one shock for a whole path, such as the error of a fitted slope.
    gains : tuple of arrays
        Empty, or for each response a factor on its errors at each step.
    """

    responses: tuple[Array, ...]
    loadings: tuple[Array, ...] = ()
    gains: tuple[Array | float, ...] = ()

    @classmethod
    def from_variance(cls, variance: Array) -> Uncertainty:
        """Return the linear process with this variance by step, raised wherever it falls."""
        growth = np.diff(np.maximum.accumulate(variance, axis=1), axis=1, prepend=0.0)
        return cls((np.sqrt(growth),))

    @classmethod
    def independent(cls, deviation: Array, horizon: int) -> Uncertainty:
        """Return white noise with one standard deviation for each row."""
        response = np.zeros((len(deviation), horizon))
        response[:, 0] = deviation
        return cls((response,))

    def __add__(self, other: Uncertainty) -> Uncertainty:
        gains = self._gains() + other._gains() if self.gains or other.gains else ()
        return Uncertainty(self.responses + other.responses, self.loadings + other.loadings, gains)

    def scaled(self, factor: Array) -> Uncertainty:
        """Return the errors times a factor for each row."""
        return Uncertainty(
            tuple(weights * factor[:, None] for weights in self.responses),
            tuple(weights * factor[:, None] for weights in self.loadings),
            self.gains,
        )

    def stretched(self, factor: Array) -> Uncertainty:
        """Return the errors times a factor for each row and step, with the same correlations."""
        loadings = tuple(weights * factor for weights in self.loadings)
        gains = tuple(gain * factor for gain in self.gains) or (factor,) * len(self.responses)
        return Uncertainty(self.responses, loadings, gains)

    def until(self, horizon: int) -> Uncertainty:
        """Return the errors of the first steps."""
        return Uncertainty(
            tuple(weights[:, :horizon] for weights in self.responses),
            tuple(weights[:, :horizon] for weights in self.loadings),
            tuple(g[:, :horizon] if isinstance(g, np.ndarray) else g for g in self.gains),
        )

    def after(self, steps: int) -> Uncertainty:
        """Return the errors from ``steps`` later on. Shocks before then are held by a path."""
        if not steps:
            return self
        responses = tuple(weights[:, :-steps] for weights in self.responses)
        gains = tuple(g[:, steps:] if isinstance(g, np.ndarray) else g for g in self.gains)
        rest = self.variance()[:, steps:] - Uncertainty(responses, (), gains).variance()
        return Uncertainty(responses, (np.sqrt(np.maximum(rest, 0.0)),), gains)

    def first_step(self, n: int) -> Uncertainty:
        """Return n independent errors, each as large as that of the first step."""
        return Uncertainty.independent(np.sqrt(self.variance()[:, 0]), n)

    def variance(self) -> Array:
        """Return the variance at each step, (rows, horizon)."""
        if self.gains:
            pairs = zip(self.responses, self.gains, strict=True)
            each = (np.cumsum(weights**2, axis=1) * gain**2 for weights, gain in pairs)
            shocks = sum(each, np.zeros(()))
        else:
            shocks = np.cumsum(sum(weights**2 for weights in self.responses), axis=1)
        return shocks + sum(weights**2 for weights in self.loadings)

    def draw(self, rows: IntArray, rng: np.random.Generator) -> Array:
        """Return one path of errors for each of these rows, which may repeat."""
        horizon = self.responses[0].shape[1]
        distinct, which = np.unique(rows, return_inverse=True)
        errors = np.zeros((len(rows), horizon))
        # A source that only other rows have must not use up random numbers.
        for weights, gain in zip(self.responses, self._gains(), strict=True):
            if not weights[distinct].any():
                continue
            effects = _responded(rng.standard_normal(errors.shape), weights[distinct], which)
            errors += effects * (gain[rows] if isinstance(gain, np.ndarray) else gain)
        for weights in (w for w in self.loadings if w[distinct].any()):
            errors += rng.standard_normal((len(rows), 1)) * weights[rows]
        return errors

    def _gains(self) -> tuple[Array | float, ...]:
        return self.gains or (1.0,) * len(self.responses)


def _responded(shocks: Array, weights: Array, which: IntArray) -> Array:
    """Return each path of shocks convolved with its row ``which`` of the weights."""
    horizon = shocks.shape[1]
    first, last = weights[which, :1], weights[which, -1:]
    # White noise and a random walk, alone or together, need no transform.
    if (weights[:, 1:] == weights[:, -1:]).all():
        return (first - last) * shocks + last * np.cumsum(shocks, axis=1)
    size = fft.next_fast_len(2 * horizon, real=True)
    spectrum = fft.rfft(shocks, size)
    spectrum *= fft.rfft(weights, size)[which]
    return fft.irfft(spectrum, size)[:, :horizon]
