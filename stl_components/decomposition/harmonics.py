"""Harmonic regression: a fixed season of any period, whole or not."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stl_components.core.arrays import Array

Complex = NDArray[np.complex128]

# Enough for every shape of a week of hours, and for detail of two days in a year.
MAX_HARMONICS = 100
# The noise near a harmonic is a mean over at least this many frequencies on each side.
NOISE_BAND = 15
# These two bound the working memory, and change no result.
BLOCK = 1024
CELLS_AT_ONCE = 2_000_000


def harmonic_season(detrended: Array, period: float, harmonics: int | None = None) -> Array:
    """Fit a constant, sines and cosines to each row, and return the sines and cosines.

    Parameters
    ----------
    detrended : array (rows, n)
        NaN marks a value to ignore.
    period : float
        Above 1.
    harmonics : int, optional
        How many to fit, cut to what the period and the data allow. By default each row takes
        the number with the least AICc. Each harmonic is judged against the noise at its own
        frequency, or autocorrelated noise would pass for a detailed season.

    Returns
    -------
    array (rows, n)
        Finite, exactly periodic, and of zero mean over a cycle.
    """
    rows, n = detrended.shape
    most = min(max(int(period // 2), 1), MAX_HARMONICS if harmonics is None else harmonics)
    waves = _Waves(n, period, most)
    step = max(1, CELLS_AT_ONCE // max(n, waves.size**2))
    season = np.empty((rows, n))
    for start in range(0, rows, step):
        chunk = slice(start, start + step)
        season[chunk] = _fit(detrended[chunk], waves, choose=harmonics is None)
    return season


class _Waves:
    """The columns 1, cos ωt, sin ωt, cos 2ωt, ..., never held in full.

    A wave over any block of time is the wave over the first block, turned by a phase.
    """

    def __init__(self, n: int, period: float, harmonics: int) -> None:
        self.n, self.period, self.harmonics = n, period, harmonics
        # At half the sampling rate the sine is zero.
        self.size = 2 * harmonics + (period != 2 * harmonics)
        self.order = (np.arange(self.size) + 1) // 2
        # Column j is the real part of turn[j] · exp(i · order[j] · ωt).
        self.turn = np.where(np.arange(self.size) % 2 == 1, 1, -1j)
        self.turn[0] = 1
        block = min(n, BLOCK)
        angles = 2j * np.pi / period * np.arange(2 * harmonics + 1)
        self.within = np.exp(np.outer(np.arange(block) % period, angles))
        self.between = np.exp(np.outer(np.arange(0, n, block) % period, angles))
        self.full_gram = self.gram(np.ones((1, n)))

    def _moments(self, values: Array, count: int) -> Complex:
        blocks, block = len(self.between), len(self.within)
        padded = np.zeros((len(values), blocks * block))
        padded[:, : self.n] = values
        within = np.ascontiguousarray(self.within[:, :count]).view(np.float64)
        sums = (padded.reshape(-1, block) @ within).view(np.complex128)
        return (sums.reshape(-1, blocks, count) * self.between[:, :count]).sum(axis=1)

    def correlate(self, values: Array) -> Array:
        """Return the inner product of each row with each column."""
        return (self._moments(values, self.harmonics + 1)[:, self.order] * self.turn).real

    def gram(self, weights: Array) -> Array:
        """Return the weighted inner products of the columns, by the product-to-sum rule."""
        moments = self._moments(weights, 2 * self.harmonics + 1)
        apart = self.order[:, None] - self.order
        below = moments[:, np.abs(apart)]
        below = np.where(apart < 0, below.conj(), below) * np.outer(self.turn, self.turn.conj())
        above = moments[:, self.order[:, None] + self.order] * np.outer(self.turn, self.turn)
        return (below + above).real / 2

    def combine(self, coefficients: Array) -> Array:
        """Return the sum of the columns with these coefficients (rows, size)."""
        amplitudes = self.by_harmonic(coefficients * self.turn)
        count = self.harmonics + 1
        turned = np.ascontiguousarray(amplitudes[:, None, :] * self.between[:, :count])
        within = np.ascontiguousarray(self.within[:, :count].conj()).view(np.float64)
        values = turned.reshape(-1, count).view(np.float64) @ within.T
        return values.reshape(len(coefficients), -1)[:, : self.n]

    def by_harmonic(self, columns: NDArray) -> NDArray:
        """Add each sine's entry to its cosine's."""
        return np.add.reduceat(columns, np.r_[0, 1 : self.size : 2], axis=1)


def _fit(values: Array, waves: _Waves, choose: bool) -> Array:
    seen = ~np.isnan(values)
    count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    values = np.where(seen, values, 0.0)
    values = np.where(seen, values - values.sum(axis=1, keepdims=True) / count, 0.0)
    unit = np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
    values /= unit

    # One Cholesky factor serves every number of harmonics, since the models are nested.
    gram = waves.full_gram if seen.all() else waves.gram(seen.astype(float))
    ridge = 1e-12 * waves.n * np.eye(waves.size)
    whiten = np.linalg.inv(np.linalg.cholesky(gram + ridge))
    scores = (whiten @ waves.correlate(values)[:, :, None])[:, :, 0]

    def coefficients(harmonics: NDArray) -> Array:
        kept = np.where(waves.order <= harmonics, scores, 0.0)
        return (kept[:, None, :] @ whiten)[:, 0, :]

    # A column that the gaps leave ill determined swings wildly inside them, and costs more.
    leverage = ((whiten @ waves.full_gram) * whiten).sum(axis=2) * count / waves.n
    cost = np.cumsum(waves.by_harmonic(1 + leverage), axis=1)
    size = np.minimum(2 * np.arange(waves.harmonics + 1) + 1, waves.size)
    spare = count - size - 1
    harmonics = np.maximum((spare > 0).sum(axis=1, keepdims=True) - 1, 0)
    if choose:
        residuals = np.where(seen, values - waves.combine(coefficients(harmonics)), 0.0)
        noise = _noise(residuals, waves, count, harmonics)
        gain = waves.by_harmonic(scores**2) / np.maximum(noise, 1e-20)
        gain[:, 0] = 0
        aicc = cost * count / np.maximum(spare, 1) - np.cumsum(gain, axis=1)
        harmonics = np.where(spare > 0, aicc, np.inf).argmin(axis=1)[:, None]
    chosen = coefficients(harmonics)
    chosen[:, 0] = 0
    return waves.combine(chosen) * unit


def _noise(residuals: Array, waves: _Waves, count: NDArray, fitted: NDArray) -> Array:
    """Return the noise's variance near each harmonic, from the residuals' periodogram."""
    power = np.abs(np.fft.rfft(residuals)) ** 2
    cycles = waves.n / waves.period
    centres = np.minimum(np.rint(np.arange(waves.harmonics + 1) * cycles), power.shape[1] - 1)
    band = max(NOISE_BAND, cycles / 2)
    low = np.maximum(centres - band, 0).astype(int)
    high = np.minimum(centres + band + 1, power.shape[1]).astype(int)
    total = np.stack([power[:, a:b].sum(axis=1) for a, b in zip(low, high, strict=True)], axis=1)
    # Each fitted harmonic has emptied one frequency. One more is taken off because the noise
    # is a divisor, and the reciprocal of an unbiased estimate is too large.
    emptied = np.minimum(np.searchsorted(centres, high), fitted + 1) - np.searchsorted(centres, low)
    free = (high - low) * count / waves.n - np.maximum(emptied, 0) - 1
    return total / waves.n / np.maximum(free, 0.5)
