"""Classical decomposition: a centred moving average, and means by position."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from stl_components.core.arrays import Array, Periods
from stl_components.core.batch import Note
from stl_components.core.by_row import cycles, interpolate
from stl_components.decomposition.base import Decomposer, Parts, check_model, harmonic_notes
from stl_components.decomposition.harmonics import harmonic_season
from stl_components.decomposition.smoothing import extend, moving_average

# The textbook's 5-MA, for data without a season.
PLAIN_WINDOW = 5
# An average cancels a whole season at once. Over a fractional period or a gap it lets a little
# through, which each further pass shrinks.
FRACTIONAL_PASSES = 3
GAP_PASSES = 12

SeasonFit = Callable[[Array, float], Array]


class Classical(Decomposer):
    """Classical decomposition into a moving average and a season that never changes.

    The trend is a centred average over the longest period, continued to both ends in a straight
    line. The season is the mean of the detrended values at each position. Several periods are
    taken from short to long, and a fractional one is fitted by harmonics.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. Inside a forecaster, the forecaster's are used.
    model : {"additive", "multiplicative"}, default="additive"
        A multiplicative decomposition needs positive values. Its columns are in the data's
        units and sum to the series; the factors are ``1 + seasonal / trend``.

    Attributes
    ----------
    sp_ : tuple
        The periods in use.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import Classical
    >>> parts = Classical(model="multiplicative").fit_transform(load_airline())
    >>> float(round(1 + parts["seasonal"].iloc[6] / parts["trend"].iloc[6], 3))
    1.227
    """

    def __init__(self, sp: Any = "auto", model: str = "additive") -> None:
        self.model = model
        super().__init__(sp)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_model(self.model)

    @property
    def multiplicative(self) -> bool:
        """Whether the seasons are factors."""
        return self.model == "multiplicative"

    def split(self, values: Array, periods: Periods) -> Parts:
        """Split each row into a trend and seasons. See :meth:`Decomposer.split`."""
        return split_by_averages(values, periods, self._season, self.multiplicative)

    def notes(self, periods: Periods) -> tuple[Note, ...]:
        """Say which periods are fitted by harmonics."""
        return harmonic_notes("Classical", periods)

    def _season(self, detrended: Array, period: float) -> Array:
        if period == int(period):
            means = _means_by_position(detrended, int(period))
            centre = means.mean(axis=1, keepdims=True)
            means = means / centre if self.multiplicative else means - centre
            return means[:, np.arange(detrended.shape[1]) % int(period)]
        if not self.multiplicative:
            return harmonic_season(detrended, period)
        factors = np.exp(harmonic_season(np.log(detrended), period))
        return factors / moving_average(factors, period)[0].mean(axis=1, keepdims=True)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance checks."""
        return [{}, {"sp": [2, 3.5]}]


def split_by_averages(
    values: Array, periods: Periods, fit_season: SeasonFit, multiplicative: bool = False
) -> Parts:
    """Detrend by a moving average over each period in turn, and fit its season to the rest.

    The average crosses a gap on a line through the seasonally adjusted values. The season is
    fitted to observed values only.
    """
    if not periods:
        # An odd window that leaves two averages, so that the ends have a slope to follow.
        window = min(PLAIN_WINDOW, max(values.shape[1] // 2 * 2 - 1, 1))
        return Parts(_trend(interpolate(values), window, multiplicative), ())
    passes = 1 if all(period == int(period) for period in periods) else FRACTIONAL_PASSES
    gaps = np.isnan(values).any(axis=1)
    parts = np.empty((1 + len(periods), *values.shape))
    for rows, count in ((~gaps, passes), (gaps, GAP_PASSES)):
        if rows.any():
            parts[:, rows] = _backfit(values[rows], periods, fit_season, multiplicative, count)
    return Parts(parts[0], tuple(parts[1:]))


def _backfit(
    values: Array, periods: Periods, fit_season: SeasonFit, multiplicative: bool, passes: int
) -> list[Array]:
    remove, restore = (np.divide, np.multiply) if multiplicative else (np.subtract, np.add)
    seasons = [np.full(values.shape, float(multiplicative)) for _ in periods]
    for _ in range(passes):
        for i, period in enumerate(periods):
            adjusted = reduce(remove, seasons, values)
            smoothed = interpolate(adjusted)
            if period == int(period):
                smoothed = restore(smoothed, seasons[i])
            trend = _trend(smoothed, period, multiplicative)
            seasons[i] = fit_season(remove(restore(adjusted, seasons[i]), trend), period)
    return [trend, *seasons]


def _trend(values: Array, window: float, multiplicative: bool) -> Array:
    average, lost = moving_average(values, window)
    if not multiplicative:
        return extend(average, lost)
    # A straight line could cross zero, and so could the rounding of a running sum.
    return np.exp(extend(np.log(np.maximum(average, values.min(axis=1, keepdims=True))), lost))


def _means_by_position(detrended: Array, period: int) -> Array:
    def means(values: Array) -> Array:
        table = cycles(values, period)
        count = (~np.isnan(table)).sum(axis=2)
        return np.nansum(table, axis=2) / np.where(count > 0, count, np.nan)

    # The trend's ends are extrapolated, so they count only where a position has nothing else.
    inner = detrended.copy()
    inner[:, : period // 2] = inner[:, -(period // 2) :] = np.nan
    found = means(inner)
    if np.isnan(found).any():
        found = np.where(np.isnan(found), means(detrended), found)
        found = interpolate(np.tile(found, 3))[:, period : 2 * period]
    return found
