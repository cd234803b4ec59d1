"""Decomposition by harmonic regression."""

from __future__ import annotations

from functools import partial
from typing import Any

from stl_components.core.arrays import Array, Periods
from stl_components.decomposition.base import Decomposer, Parts
from stl_components.decomposition.classical import split_by_averages
from stl_components.decomposition.harmonics import MAX_HARMONICS, harmonic_season
from stl_components.limits import check_count


class Fourier(Decomposer):
    """A moving-average trend, and each season as a sum of sines and cosines.

    The season never changes and keeps its phase for any period, such as 52.18 or 365.25. It
    takes few parameters, which suits a long period with few cycles.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. Inside a forecaster, the forecaster's are used.
    harmonics : int, optional
        Pairs of a sine and a cosine for each period: at most 100, and cut to half the period.
        By default AICc chooses for each series and period.

    Attributes
    ----------
    sp_ : tuple
        The periods in use.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from stl_components import Fourier
    >>> season = np.sin(2 * np.pi * np.arange(300) / 52.18)
    >>> parts = Fourier(sp=52.18).fit_transform(pd.Series(10 + season))
    >>> bool(np.allclose(parts["seasonal"], season, atol=1e-6))
    True
    """

    def __init__(self, sp: Any = "auto", harmonics: int | None = None) -> None:
        self.harmonics = harmonics
        super().__init__(sp)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.harmonics is not None:
            check_count("harmonics", self.harmonics, MAX_HARMONICS)

    def split(self, values: Array, periods: Periods) -> Parts:
        """Split each row into a trend and seasons. See :meth:`Decomposer.split`."""
        fit_season = partial(harmonic_season, harmonics=self.harmonics)
        return split_by_averages(values, periods, fit_season)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance checks."""
        return [{}, {"sp": 3.5, "harmonics": 1}]
