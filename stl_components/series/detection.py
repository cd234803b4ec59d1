"""Find seasonal periods in the values, as sharp peaks of the spectrum."""

from __future__ import annotations

import numpy as np
from scipy import fft

from stl_components.core.arrays import Array

MIN_LENGTH = 12
MIN_CYCLES = 2.5
MAX_PEAKS = 12
MAX_PERIODS = 3
OVERSAMPLING = 4
# The background of the spectrum is the median of blocks of this many Fourier frequencies.
BLOCK = 24
# A peak is this many times (log n + 6) above the background. Set on simulated white noise
# and random walks, so that under 1% of them show a season.
THRESHOLD = 2.4
# Preferred where the data cannot tell them from their neighbours.
USUAL_PERIODS = np.array([12, 24, 48, 52, 52.18, 96, 144, 168, 288, 336, 365.25, 1440])


def detect(values: Array) -> Array:
    """Return each row's periods, (rows, MAX_PERIODS), ascending after zeros for none.

    The strongest peak gives a period. A multiple of it replaces or joins it while that
    explains more of the peaks as its harmonics.
    """
    count, n = values.shape
    found = np.zeros((count, MAX_PERIODS))
    if n < MIN_LENGTH:
        return found
    frequency, weight, tolerance = _peaks(_whiten(values))
    rows = np.flatnonzero(weight[:, 0] > 0)
    frequency, weight, tolerance = frequency[rows], weight[rows], tolerance[rows]
    periods = np.zeros((len(rows), MAX_PERIODS))
    periods[:, -1] = _period_of(frequency[:, 0], tolerance[:, 0], n)
    multiples = np.arange(1, 13)
    for _ in range(MAX_PERIODS):
        candidates = periods[:, -1:] * multiples
        cycles = candidates[..., None] * frequency[:, None]
        harmonic = np.abs(cycles - cycles.round()) <= candidates[..., None] * tolerance[:, None]
        left = np.where(harmonic[:, 0], 0.0, weight)
        gain = (harmonic * left[:, None]).sum(axis=2) * (candidates <= n / MIN_CYCLES)
        best = (gain >= 0.5 * gain.max(axis=1, keepdims=True)).argmax(axis=1)
        grows = gain.max(axis=1) > 0
        # A day within a week is a season of its own. Half a year within a year is a harmonic.
        joins = grows & (multiples[best] >= 5) & (periods[:, -1] >= 12)
        periods[joins, :-1] = periods[joins, 1:]
        periods[grows, -1] = candidates[grows, best[grows]]
    found[rows] = np.where(periods < n / 2, periods.round(2), 0.0)
    return np.sort(found, axis=1)


def _whiten(values: Array) -> Array:
    """Remove a line and the lag-one correlation, so that a wandering level is no peak."""
    n = values.shape[1]
    time = np.arange(n) - (n - 1) / 2
    values = values.copy()
    for row in np.flatnonzero(np.isnan(values).any(axis=1)):
        known = ~np.isnan(values[row])
        values[row] = np.interp(time, time[known], values[row, known])
    values /= np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
    values -= values.mean(axis=1, keepdims=True)
    values -= (values * time).sum(axis=1, keepdims=True) / (time @ time) * time
    values[np.abs(values).max(axis=1) < 1e-12] = 0.0
    lagged = (values[:, 1:] * values[:, :-1]).sum(axis=1)
    correlation = np.clip(lagged / np.maximum((values**2).sum(axis=1), 1e-300), 0.0, 1.0)
    white = values[:, 1:] - correlation[:, None] * values[:, :-1]
    return white - white.mean(axis=1, keepdims=True)


def _peaks(white: Array) -> tuple[Array, Array, Array]:
    """Return the frequency, power and frequency error of the peaks, strongest first."""
    n = white.shape[1]
    edge = np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / (0.15 * n)
    taper = np.sin(np.pi / 2 * np.minimum(edge, 1.0)) ** 2
    power = np.abs(fft.rfft(white * taper, OVERSAMPLING * n)) ** 2
    power += 1e-12 * power.max(axis=1, keepdims=True) + 1e-300
    size, reach = power.shape[1], 2 * OVERSAMPLING
    ratio = power / _background(power)
    threshold = THRESHOLD * (np.log(n) + 6)

    padded = np.pad(power, ((0, 0), (reach, reach)), mode="reflect")
    peak = (ratio > threshold) & (power > 1e-3 * power.max(axis=1, keepdims=True))
    peak[:, : int(MIN_CYCLES * OVERSAMPLING)] = False
    rows, bins = np.nonzero(peak)
    near = padded[rows[:, None], bins[:, None] + np.arange(2 * reach + 1)]
    # A curved trend leaves a spectrum that falls steeply; a season stands above its low side.
    below = np.maximum(bins[:, None] - OVERSAMPLING * np.array([1.5, 2, 2.5, 3, 4]), OVERSAMPLING)
    low_side = np.median(power[rows[:, None], below.astype(int)], axis=1)
    sharp = (near.argmax(axis=1) == reach) & (power[rows, bins] > threshold / 2 * low_side)
    weight = np.zeros_like(power)
    weight[rows[sharp], bins[sharp]] = power[rows[sharp], bins[sharp]]

    top = np.argsort(-weight, axis=1, kind="stable")[:, : min(MAX_PEAKS, size)]
    left, mid, right = (np.log(np.take_along_axis(padded, top + reach + k, 1)) for k in (-1, 0, 1))
    shift = 0.5 * (left - right) / np.minimum(left - 2 * mid + right, -1e-12)
    frequency = (top + np.clip(shift, -0.5, 0.5)) / (OVERSAMPLING * n)
    tolerance = np.clip(2.5 / np.sqrt(np.take_along_axis(ratio, top, 1)), 0.1, 0.4) / n
    return frequency, np.take_along_axis(weight, top, 1), tolerance


def _background(power: Array) -> Array:
    """Return the level of the spectrum without its peaks."""
    fourier = power[:, OVERSAMPLING::OVERSAMPLING]
    count = fourier.shape[1]
    width = min(BLOCK, count)
    starts = np.linspace(0, count - width, 2 * (count // width) - 1 + (count % width > 0))
    blocks = starts.round().astype(int)[:, None] + np.arange(width)
    levels = np.log(np.median(fourier[:, blocks], axis=2))
    centres = (blocks.mean(axis=1) + 1) * OVERSAMPLING
    place = np.interp(np.arange(power.shape[1]), centres, np.arange(len(centres)))
    lower = place.astype(int)
    upper = np.minimum(lower + 1, len(centres) - 1)
    return np.exp(levels[:, lower] + (place - lower) * (levels[:, upper] - levels[:, lower]))


def _period_of(frequency: Array, tolerance: Array, n: int) -> Array:
    """Return the plainest period that has this frequency as a harmonic."""
    frequency, tolerance = frequency[:, None], tolerance[:, None]
    harmonics = np.arange(1, 7)
    whole = (harmonics / frequency).round()
    usual = USUAL_PERIODS[np.abs(1 / USUAL_PERIODS - frequency).argmin(axis=1)][:, None]
    candidates = np.hstack([usual, whole, 1 / frequency])
    fits = np.abs(np.r_[1, harmonics, 1] / candidates - frequency) <= tolerance
    fits[:, 2:-1] &= whole[:, 1:] <= min(31, n / MIN_CYCLES)
    return np.take_along_axis(candidates, fits.argmax(axis=1)[:, None], axis=1)[:, 0]
