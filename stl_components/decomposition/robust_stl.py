"""RobustSTL, of Wen, Gao, Song, Sun, Xu and Zhu (2019)."""

from __future__ import annotations

import math
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from stl_components.core.arrays import Array, Periods
from stl_components.core.batch import Note
from stl_components.core.by_row import interpolate
from stl_components.decomposition.base import Decomposer, Parts, harmonic_notes
from stl_components.decomposition.harmonics import harmonic_season
from stl_components.decomposition.l1_trend import l1_trend
from stl_components.decomposition.smoothing import interpolate_by_position, median, moving_average
from stl_components.limits import check_count

# A shift gains one term for each step of the period, while noise gains about the period's root,
# so λ₁ must follow both. Tuned on simulated level shifts at periods 12, 50 and 288.
PENALTY_PER_STEP = 0.2
PENALTY_PER_ROOT = 0.7
# The usual H = 5 is for a period of 50.
STEPS_PER_WINDOW_POINT = 10
MAX_DEFAULT_WINDOW = 5
# Data without a season take the defaults of this period.
NOMINAL_PERIOD = 10
# In standard deviations of the noise: the width of the value weights, and how far a point may
# be from the same position in nearby cycles before it counts as a spike.
VALUE_BANDWIDTH = 2.5
SPIKE = 4.0
# Rows are taken in groups that stay in the processor's cache.
CELLS_AT_ONCE = 8192


class RobustSTL(Decomposer):
    """A decomposition that follows level shifts and ignores spikes.

    This is the algorithm of Wen et al. (2019), not STL with robustness weights. A bilateral
    filter removes noise, the trend is fitted to seasonal differences by least absolute
    deviations, and the season is a bilateral mean over nearby cycles, so that its phase may
    wander. The filters scale with the noise, so the result follows any change of unit.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. Inside a forecaster, the forecaster's are used.
    level_penalty : float, optional
        λ₁, the cost of a change in the trend. A shift that lasts fewer points than this is a
        spike. By default min(m / 5, 0.7 √m) for a period m. From m up, no shift is followed.
    slope_penalty : float, default=0.5
        λ₂, the cost of a change in the trend's slope.
    cycles : int, default=2
        K, how many cycles on each side of a point shape its season.
    half_window : int, optional
        H, how many points the filters reach to each side, and so how far the phase may wander.
        By default a tenth of the period, rounded down, and at most 5.
    iterations : int, default=2
        How many times the trend and the seasons are estimated in turn.

    Attributes
    ----------
    sp_ : tuple
        The periods in use.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from stl_components import RobustSTL
    >>> t = np.arange(96)
    >>> y = pd.Series(np.sin(2 * np.pi * t / 12) + np.where(t < 50, 10, 15))
    >>> RobustSTL(sp=12).fit_transform(y)["trend"].iloc[48:52].round(1).tolist()
    [10.0, 10.0, 15.0, 15.0]
    """

    def __init__(
        self,
        sp: Any = "auto",
        level_penalty: float | None = None,
        slope_penalty: float = 0.5,
        cycles: int = 2,
        half_window: int | None = None,
        iterations: int = 2,
    ) -> None:
        self.level_penalty = level_penalty
        self.slope_penalty = slope_penalty
        self.cycles = cycles
        self.half_window = half_window
        self.iterations = iterations
        super().__init__(sp)

    def __post_init__(self) -> None:
        super().__post_init__()
        penalties = {"slope_penalty": self.slope_penalty}
        if self.level_penalty is not None:
            penalties["level_penalty"] = self.level_penalty
        for name, value in penalties.items():
            if not (isinstance(value, Real) and 0 <= value < math.inf):
                raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}.")
        check_count("cycles", self.cycles, 100)
        check_count("iterations", self.iterations, 100)
        if self.half_window is not None:
            check_count("half_window", self.half_window, 100, minimum=0)

    def split(self, values: Array, periods: Periods) -> Parts:
        """Split each row into a trend and seasons. See :meth:`Decomposer.split`."""
        parts = np.empty((1 + len(periods), *values.shape))
        step = max(1, CELLS_AT_ONCE // values.shape[1])
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            level = median(values[rows])
            parts[:, rows] = self._split_centred(values[rows] - level, periods)
            parts[0, rows] += level
        return Parts(parts[0], tuple(parts[1:]))

    def notes(self, periods: Periods) -> tuple[Note, ...]:
        """Say which periods are fitted by harmonics."""
        return harmonic_notes("RobustSTL", periods)

    def _split_centred(self, values: Array, periods: Periods) -> list[Array]:
        if not periods:
            return [self._trend(values, 0)]
        seasons = [np.zeros(values.shape) for _ in periods]
        trend = np.zeros(values.shape)
        for iteration in range(self.iterations):
            for i, period in enumerate(periods):
                # Until the longer seasons are known, a shorter one needs a trend of its own.
                if iteration == 0 or i == 0:
                    lag = round(period if iteration == 0 else periods[-1])
                    trend = self._trend(values - sum(seasons), lag)
                others = sum(seasons[:i] + seasons[i + 1 :])
                seasons[i], level = self._season(values - trend - others, period)
                trend = trend + level
        return [trend, *seasons]

    def _window(self, period: float) -> int:
        if self.half_window is not None:
            return int(self.half_window)
        return min(int(period // STEPS_PER_WINDOW_POINT), MAX_DEFAULT_WINDOW)

    def _trend(self, values: Array, lag: int) -> Array:
        """Return the trend; with a lag, only up to a constant."""
        n = values.shape[1]
        if n < 3:
            return interpolate(values)
        # A difference across a gap is shared among the cycles that it spans. Without that, a
        # shift inside a long gap would be lost.
        bridged = interpolate_by_position(values, lag) if lag else values
        plain = _lagged(values, lag) if lag else values
        noise = _spread(_lagged(plain, 1), values) / math.sqrt(4 if lag else 2)
        # The penalty would bend a steady rise toward flat, so the median rate is taken out.
        stride = lag or max(n // 4, 1)
        drift = np.nan_to_num(median(_lagged(values, stride))) / stride * (np.arange(n) - n / 2)
        period = lag or NOMINAL_PERIOD
        target = _bilateral(bridged - drift, bridged - drift, noise, [0], self._window(period))
        if lag:
            # Before a position is first seen, and after it is last seen, nothing is bridged.
            time = np.where(np.isnan(values), np.nan, np.arange(n))
            target[np.abs(interpolate_by_position(time, lag) - np.arange(n)) > 0.5] = np.nan
            target = _lagged(target, lag)
        penalty = self.level_penalty
        if penalty is None:
            penalty = min(PENALTY_PER_STEP * period, PENALTY_PER_ROOT * math.sqrt(period))
        # A point is in two seasonal differences, but without a lag in only one term. The steps
        # of a bridge are free, or rounding them off would drag the observed values beside it.
        slope_penalty = self.slope_penalty * (~np.isnan(values) if lag else 0.5)
        return drift + noise * l1_trend(target / noise, lag, penalty, slope_penalty)

    def _season(self, detrended: Array, period: float) -> tuple[Array, Array]:
        """Return the season, and the local mean that belongs to the trend."""
        if period != int(period):
            return _robust_harmonics(detrended, period)
        period = int(period)
        reach = min(self.cycles, detrended.shape[1] // period)
        lags = [period * k for k in range(-reach, reach + 1)]
        noise = _spread(_lagged(detrended, period), detrended) / math.sqrt(2)
        window = self._window(period)
        centre = _without_spikes(detrended, noise, lags, window)
        season = _bilateral(detrended, centre, noise, lags, window)
        season = interpolate(interpolate_by_position(season, period))
        level, lost = moving_average(season, period)
        level = np.pad(level, ((0, 0), (lost, lost)), mode="edge")
        return season - level, level

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance checks."""
        return [{"iterations": 1}, {"sp": 3, "level_penalty": 1.0, "half_window": 1}]


def _bilateral(values: Array, centre: Array, noise: Array, lags: list[int], window: int) -> Array:
    """Average the values around each lag, weighting those near in time and near to ``centre``.

    The result is NaN where ``centre`` is.
    """
    total, weights = np.zeros((2, *values.shape))
    for lag in lags:
        for offset in range(-window, window + 1):
            neighbour = _shifted(values, lag + offset)
            # The cap keeps a weight above zero when no neighbour is near.
            apart = np.minimum(np.abs(neighbour - centre) / (VALUE_BANDWIDTH * noise), 30)
            weight = np.exp(-(apart**2 + (3 * offset / max(window, 1)) ** 2) / 2)
            seen = ~np.isnan(weight)
            total += np.where(seen, weight * ((neighbour - centre) / noise), 0)
            weights += np.where(seen, weight, 0)
    return centre + noise * (total / np.where(weights > 0, weights, np.nan))


def _without_spikes(values: Array, noise: Array, lags: list[int], window: int) -> Array:
    """Replace spikes and gaps by the median at their position in nearby cycles.

    A value that other cycles reach a little earlier or later is no spike, but a change of phase.
    """

    def across_cycles(arrays: list[Array]) -> Array:
        return median(np.stack(arrays, axis=-1))[..., 0]

    def nearest(lag: int) -> Array:
        offsets = range(-window, window + 1)
        return reduce(np.fmin, (np.abs(values - _shifted(values, lag + i)) for i in offsets))

    usual = across_cycles([_shifted(values, lag) for lag in lags])
    matched = across_cycles([nearest(lag) for lag in lags if lag]) <= VALUE_BANDWIDTH * noise
    return np.where(matched | (np.abs(values - usual) <= SPIKE * noise), values, usual)


def _robust_harmonics(detrended: Array, period: float) -> tuple[Array, Array]:
    """Fit harmonics and a constant, then again with the spikes pulled in."""
    values = detrended
    for _ in range(3):
        season = harmonic_season(values, period)
        level = median(detrended - season)
        residuals = detrended - season - level
        limit = SPIKE * _spread(residuals, detrended)
        values = season + residuals.clip(-limit, limit)
    return season, level


def _shifted(values: Array, lag: int) -> Array:
    result = np.full(values.shape, np.nan)
    if lag > 0:
        result[:, lag:] = values[:, :-lag]
    elif lag < 0:
        result[:, :lag] = values[:, -lag:]
    return result if lag else values


def _lagged(values: Array, lag: int) -> Array:
    return values - _shifted(values, lag)


def _spread(sample: Array, source: Array) -> Array:
    """Return a robust standard deviation of each row of ``sample``, above zero.

    Where most values agree to within the rounding of their ``source``, the mean deviation stands
    in for the median one.
    """
    deviations = np.abs(sample - median(sample))
    typical = 1.4826 * np.nan_to_num(median(deviations))
    mean = np.nan_to_num(deviations).mean(axis=1, keepdims=True)
    rounding = np.maximum(1e-12 * np.nan_to_num(np.abs(source)).max(axis=1, keepdims=True), 1e-300)
    return np.where(typical > rounding, typical, np.maximum(mean, rounding))
