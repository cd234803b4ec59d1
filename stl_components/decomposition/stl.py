"""STL, and MSTL for several seasons."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stl_components.decomposition.base import Decomposer, Parts
from stl_components.decomposition.harmonics import harmonic_season
from stl_components.kernels.stl import stl
from stl_components.limits import MAX_LENGTH, check_count
from stl_components.series import by_row
from stl_components.series.batch import Array, Note, Periods

Window = int | str | None


class STL(Decomposer):
    """Seasonal-trend decomposition by loess, for any number of seasons.

    The defaults are those of R's ``mstl``. Missing values have zero weight.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. Inside a forecaster, the forecaster's are used.
        A fractional period has no cycle-subseries, so it gets a harmonic regression.
    seasonal_window : int, "periodic", a list of those, or None, default=None
        How many cycles shape the season at each date. A list has one for each period, from
        short to long. None means 11, 15, 19, …; ``"periodic"`` keeps the season fixed.
    trend_window : int or None, default=None
        How many points shape the trend at each date. None means about one and a half of the
        longest period, or without a season the square root of the length.
    robust : bool, default=False
        Whether outliers lose their weight. For level shifts, see ``RobustSTL``.
    seasonal_degree : 0 or 1, default=0
        The degree of the seasonal loess. With 1, a growing season is followed to the ends.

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

    _tags = {"authors": "stl-components contributors"}

    def __init__(
        self,
        sp: Any = "auto",
        seasonal_window: Window | Sequence[Window] = None,
        trend_window: int | None = None,
        robust: bool = False,
        seasonal_degree: int = 0,
    ) -> None:
        self.seasonal_window = seasonal_window
        self.trend_window = trend_window
        self.robust = robust
        self.seasonal_degree = seasonal_degree
        super().__init__(sp=sp)

    def __post_init__(self) -> None:
        super().__post_init__()
        for window in np.ravel(np.array(self.seasonal_window, dtype=object)):
            if isinstance(window, str) and window != "periodic":
                raise ValueError(f"seasonal_window must be a number or 'periodic', not {window!r}.")
            if window not in (None, "periodic"):
                check_count("seasonal_window", window, MAX_LENGTH, minimum=3)
        if self.trend_window is not None:
            check_count("trend_window", self.trend_window, MAX_LENGTH, minimum=3)
        check_count("seasonal_degree", self.seasonal_degree, 1, minimum=0)
        if self.robust not in (True, False):
            raise ValueError(f"robust must be True or False, not {self.robust!r}.")

    def split(self, values: Array, periods: Periods) -> Parts:
        """Split each row. Several periods go from short to long, twice."""
        weights = ~np.isnan(values)
        if not periods:
            window = self.trend_window or max(7, round(math.sqrt(values.shape[1])))
            return Parts(self._trend(values, weights, window), ())
        seasons = [np.zeros(values.shape) for _ in periods]
        adjusted = values
        for _ in range(1 if len(periods) == 1 else 2):
            for k, window in enumerate(self._seasonal_windows(periods)):
                source = adjusted + seasons[k]
                trend, seasons[k] = self._one_season(source, weights, periods[k], window)
                adjusted = source - seasons[k]
        return Parts(trend, tuple(seasons))

    def notes(self, periods: Periods) -> tuple[Note, ...]:
        """Say which seasons are harmonic."""
        return tuple(
            Note(f"The period {period:g} is fractional, so its season is a sum of harmonics.")
            for period in periods
            if period % 1
        )

    def _seasonal_windows(self, periods: Periods) -> list[int | str]:
        given = list(np.ravel(np.array(self.seasonal_window, dtype=object)))
        if np.ndim(self.seasonal_window) == 0:
            given *= len(periods)
        if len(given) < len(periods):
            raise ValueError(
                f"seasonal_window has {len(given)} entries for the periods {periods}. "
                "Give one for each period, or a single one for all."
            )
        return [window or 11 + 4 * k for k, window in enumerate(given[: len(periods)])]

    def _one_season(
        self, values: Array, weights: Array, period: float, window: int | str
    ) -> tuple[Array, Array]:
        n, fixed = values.shape[1], isinstance(window, str)
        cycles = 10 * n + 1 if isinstance(window, str) else _odd(window)
        trend_window = self.trend_window or math.ceil(1.5 * period / (1 - 1.5 / cycles))
        if period % 1:
            # A trend would pass for a season at the ends, so the two are fitted in turn.
            season = harmonic_season(
                values - self._trend(values, weights, 3 * trend_window), period
            )
            season = harmonic_season(
                values - self._trend(values - season, weights, trend_window), period
            )
            return self._trend(values - season, weights, trend_window), season
        m = int(period)
        windows = (cycles, _odd(trend_window), _odd(m))
        degree = 0 if fixed else int(self.seasonal_degree)
        trend, season = stl(values, weights, m, windows, degree, *self._iterations())
        if fixed:
            season = by_row.mean(by_row.cycles(season, m))[:, np.arange(n) % m]
        return trend, season

    def _trend(self, values: Array, weights: Array, window: int) -> Array:
        return stl(values, weights, 1, (1, _odd(window), 1), 0, 1, self._iterations()[1])[0]

    def _iterations(self) -> tuple[int, int]:
        return (1, 15) if self.robust else (2, 0)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{}, {"sp": 3, "seasonal_window": "periodic", "robust": True}]


def _odd(window: int) -> int:
    return int(window) | 1
