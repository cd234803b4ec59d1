"""Two refinements of a season that pay when forecasting: its window, and shrinkage.

The constants were chosen on validation windows cut from the training parts of M3, Tourism and
M4 Hourly. Accuracy is flat around each of them.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from stl_components.core import by_row
from stl_components.core.arrays import Array, Periods
from stl_components.decomposition.base import Parts

# A quick and a slow seasonal window, in cycles.
WINDOWS = (5, 35)
# They are judged on the latest cycles.
JUDGED_CYCLES = 100
# The odds on a window are the ratio of the two losses to this power.
DECISIVENESS = 30.0
# Shrinkage takes this many times the noise's power from the season's. Above 1, it errs on the
# side of no season.
NOISE_FACTOR = 1.25


def blend_windows(values: Array, periods: Periods, quick: Parts, slow: Parts) -> Parts:
    """Weight two splits, season by season, by how well each window predicts the next cycle."""
    remainder = values - slow.trend - sum(slow.seasons)
    seasons, share = [], np.zeros(1)
    for period, fast, steady in zip(periods, quick.seasons, slow.seasons, strict=True):
        if period % 1 == 0:
            cycles = _whole_cycles(steady, remainder, int(period))[:, -JUDGED_CYCLES:]
            first, second = (_next_cycle_loss(cycles, window) for window in WINDOWS)
            odds = by_row.ratio(second, first, 1.0) + np.finfo(float).tiny
            share = special.expit(DECISIVENESS * np.log(odds))[:, None]
        seasons.append(steady + share * (fast - steady))
    return Parts(slow.trend + share * (quick.trend - slow.trend), tuple(seasons))


def shrink_seasons(values: Array, periods: Periods, parts: Parts) -> Parts:
    """Damp each harmonic of each season by the share of it that is noise.

    The noise is how much the harmonic varies between cycles, so slow wandering that only looks
    seasonal counts as noise too. Its own gain is averaged with that of the whole season, which
    is steadier. A fractional period has had its harmonics chosen already.
    """
    remainder = values - parts.trend - sum(parts.seasons)
    seasons = []
    for period, season in zip(periods, parts.seasons, strict=True):
        if period % 1 == 0:
            spectra = np.fft.rfft(_whole_cycles(season, remainder, int(period)))[..., 1:]
            count, mean = spectra.shape[1], spectra.mean(axis=1)
            noise = (np.abs(spectra - mean[:, None]) ** 2).sum(axis=1) / (count * (count - 1))
            power = np.abs(mean) ** 2
            pooled = _gain(noise.sum(axis=1), power.sum(axis=1))[:, None]
            season = _filter(season, int(period), (_gain(noise, power) + pooled) / 2)
        seasons.append(season)
    return Parts(parts.trend, tuple(seasons))


def _whole_cycles(season: Array, remainder: Array, period: int) -> Array:
    """Return the detrended values as (rows, cycles, period), counted back from the end."""
    return by_row.blocks(season + np.where(np.isnan(remainder), 0.0, remainder), period)


def _next_cycle_loss(cycles: Array, window: int) -> Array:
    """Return the absolute error of exponential smoothing with this window's memory."""
    keep, mass = 1 - 2.2 / window, 1.0
    estimate, loss = cycles[:, 0].copy(), np.zeros(cycles[:, 0].shape)
    for k in range(1, cycles.shape[1]):
        error, mass = cycles[:, k] - estimate, 1 + keep * mass
        loss += np.abs(error)
        estimate += error / mass
    return loss.sum(axis=1)


def _gain(noise: Array, power: Array) -> Array:
    return np.clip(1 - NOISE_FACTOR * by_row.ratio(noise, power), 0.0, 1.0)


def _filter(season: Array, period: int, gains: Array) -> Array:
    rows, n = season.shape
    padded = np.hstack([season[:, n % period or period : period], season])
    spectra = np.fft.rfft(padded.reshape(rows, -1, period))
    spectra[..., 1:] *= gains[:, None]
    return np.fft.irfft(spectra, period).reshape(rows, -1)[:, -n:]
