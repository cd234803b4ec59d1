"""STL, and MSTL for several seasons."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, Periods
from stl_components.core.batch import Note
from stl_components.decomposition.base import Decomposer, Parts, harmonic_notes
from stl_components.decomposition.harmonics import harmonic_season
from stl_components.decomposition.refinement import WINDOWS, blend_windows, shrink_seasons
from stl_components.kernels.stl import stl
from stl_components.limits import MAX_LENGTH, check_count

Window = int | str | None


class STL(Decomposer):
    """Seasonal-trend decomposition by loess, for any number of seasons.

    The defaults are those of R's ``mstl``. Missing values have zero weight.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. Inside a forecaster, the forecaster's are used.
        A fractional period has no cycle-subseries, so it gets a harmonic regression.
    seasonal_window : int, "periodic", a list of those, "auto" or None, default=None
        How many cycles shape the season at each date. A list has one for each period, from
        short to long. None means 11, 15, 19, …; ``"periodic"`` keeps the season fixed.
        ``"auto"`` blends windows of 5 and 35, by how well each predicts the next cycle.
    trend_window : int or None, default=None
        How many points shape the trend at each date. None means about one and a half of the
        longest period, or without a season the square root of the length.
    robust : bool, default=False
        Whether outliers lose their weight. For level shifts, see ``RobustSTL``.
    seasonal_degree : 0 or 1, default=0
        The degree of the seasonal loess. With 1, a growing season is followed to the ends.
    shrink : bool, default=False
        Whether to keep only the part of each season that stands out from the noise. The rest
        goes to the remainder.

    References
    ----------
    Cleveland, Cleveland, McRae and Terpenning (1990), STL: a seasonal-trend decomposition
    procedure based on loess. Bandara, Hyndman and Bergmeir (2021), MSTL.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import STL
    >>> list(STL(sp=12).fit_transform(load_airline()).columns)
    ['trend', 'seasonal', 'remainder']
    """

    def __init__(
        self,
        sp: Any = "auto",
        seasonal_window: Window | Sequence[Window] = None,
        trend_window: int | None = None,
        robust: bool = False,
        seasonal_degree: int = 0,
        shrink: bool = False,
    ) -> None:
        self.seasonal_window = seasonal_window
        self.trend_window = trend_window
        self.robust = robust
        self.seasonal_degree = seasonal_degree
        self.shrink = shrink
        super().__init__(sp=sp)

    def __post_init__(self) -> None:
        super().__post_init__()
        for window in self._given_windows():
            if isinstance(window, str) and window != "periodic":
                raise ValueError(
                    f"seasonal_window must be a number, 'periodic' or 'auto', not {window!r}."
                )
            if window not in (None, "periodic"):
                check_count("seasonal_window", window, MAX_LENGTH, minimum=3)
        if self.trend_window is not None:
            check_count("trend_window", self.trend_window, MAX_LENGTH, minimum=3)
        check_count("seasonal_degree", self.seasonal_degree, 1, minimum=0)
        for name, value in (("robust", self.robust), ("shrink", self.shrink)):
            if value not in (True, False):
                raise ValueError(f"{name} must be True or False, not {value!r}.")

    def split(self, values: Array, periods: Periods) -> Parts:
        """Split each row."""
        if not periods:
            window = self.trend_window or max(7, round(math.sqrt(values.shape[1])))
            return Parts(self._trend(values, ~np.isnan(values), window), ())
        if not (self._chooses_windows() or self.shrink):
            return self._seasonal_split(values, periods)
        # Two passes leave some of a steep trend in the season, which both refinements would
        # take for real. So they work around a straight line.
        lag = round(periods[-1])
        slope = by_row.mean(values[:, lag:] - values[:, :-lag]) / lag
        line = slope[:, None] * np.arange(values.shape[1])
        trend, seasons = self._seasonal_split(values - line, periods)
        parts = Parts(trend + line, seasons)
        return shrink_seasons(values, periods, parts) if self.shrink else parts

    def notes(self, periods: Periods) -> tuple[Note, ...]:
        """Say how the seasons are smoothed."""
        steps = ["blends a quick and a slow seasonal window by how each predicts the next cycle"]
        steps = steps * self._chooses_windows() + ["shrinks noisy seasons"] * bool(self.shrink)
        said = (Note(f"STL {', and '.join(steps)}."),) if steps and periods else ()
        return said + harmonic_notes("STL", periods)

    def _chooses_windows(self) -> bool:
        return isinstance(self.seasonal_window, str) and self.seasonal_window == "auto"

    def _given_windows(self) -> list[Any]:
        given = None if self._chooses_windows() else self.seasonal_window
        return list(np.ravel(np.array(given, dtype=object)))

    def _seasonal_windows(self, periods: Periods) -> list[int | str]:
        one = self.seasonal_window is None or np.isscalar(self.seasonal_window)
        given = self._given_windows() * (len(periods) if one else 1)
        if len(given) < len(periods):
            raise ValueError(
                f"seasonal_window has {len(given)} entries for the periods {periods}. "
                "Give one for each period, or a single one for all."
            )
        return [window or 11 + 4 * k for k, window in enumerate(given[: len(periods)])]

    def _seasonal_split(self, values: Array, periods: Periods) -> Parts:
        """Split in one round, or in two for several seasons."""
        windows = self._seasonal_windows(periods)
        first = self._round(values, periods, windows, None) if len(periods) > 1 else None
        if not self._chooses_windows():
            return self._round(values, periods, windows, first)
        quick, slow = (self._round(values, periods, [w] * len(periods), first) for w in WINDOWS)
        return blend_windows(values, periods, quick, slow)

    def _round(
        self, values: Array, periods: Periods, windows: Sequence[int | str], before: Parts | None
    ) -> Parts:
        """Estimate each season, from short to long, with the others taken out."""
        weights = ~np.isnan(values)
        seasons = list(before.seasons) if before else [np.zeros(1)] * len(periods)
        for k, window in enumerate(windows):
            source = values - sum(seasons[:k] + seasons[k + 1 :]) if len(periods) > 1 else values
            trend, seasons[k] = self._one_season(source, weights, periods[k], window)
        return Parts(trend, tuple(seasons))

    def _one_season(
        self, values: Array, weights: Array, period: float, window: int | str
    ) -> tuple[Array, Array]:
        n, fixed = values.shape[1], isinstance(window, str)
        cycles = 10 * n + 1 if isinstance(window, str) else _odd(window)
        trend_window = self.trend_window or math.ceil(1.5 * period / (1 - 1.5 / cycles))
        if period % 1:
            # A lively trend would take part of the season at the ends, so a stiff one goes first.
            season = np.zeros(1)
            for span in (3 * trend_window, trend_window):
                detrended = values - self._trend(values - season, weights, span)
                season = harmonic_season(detrended, period)
            return self._trend(values - season, weights, trend_window), season
        m = int(period)
        windows = (cycles, _odd(trend_window), _odd(m))
        degree = 0 if fixed else int(self.seasonal_degree)
        trend, season = stl(values, weights, m, windows, degree, *self._iterations(2))
        if fixed:
            season = by_row.mean(by_row.cycles(season, m))[:, np.arange(n) % m]
        return trend, season

    def _trend(self, values: Array, weights: Array, window: int) -> Array:
        return stl(values, weights, 1, (1, _odd(window), 1), 0, *self._iterations(1))[0]

    def _iterations(self, passes: int) -> tuple[int, int]:
        return (1, 15) if self.robust else (passes, 0)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"sp": 3, "seasonal_window": "auto", "robust": True, "shrink": True}]


def forecasting_stl() -> STL:
    """Return the decomposer that a forecaster uses when it is given none."""
    return STL(seasonal_window="auto", shrink=True)


def _odd(window: int) -> int:
    return int(window) | 1
