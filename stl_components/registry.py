"""Our estimators by name. sktime does not discover plugins, so they are listed here."""

from __future__ import annotations

from typing import Any

from stl_components.bagging.bootstrap import BlockBootstrap
from stl_components.bagging.forecasters import BaggedETSForecaster, BaggedForecaster
from stl_components.decomposition.classical import Classical
from stl_components.decomposition.fourier import Fourier
from stl_components.decomposition.robust_stl import RobustSTL
from stl_components.decomposition.stl import STL
from stl_components.decomposition.x13 import X13
from stl_components.ensemble.forecaster import MedianEnsemble
from stl_components.forecaster import STLComponentForecaster
from stl_components.models.arima import AutoARIMA
from stl_components.models.autoregression import Autoregression
from stl_components.models.ets import ETS
from stl_components.models.seasonal_naive import SeasonalNaive
from stl_components.models.theta import Theta
from stl_components.models.trend_blend import TrendBlend

_FORECASTERS = (STLComponentForecaster, BaggedForecaster, BaggedETSForecaster, MedianEnsemble)
_MODELS = (AutoARIMA, ETS, Theta, Autoregression, SeasonalNaive, TrendBlend)
_TRANSFORMERS = (STL, RobustSTL, Classical, X13, Fourier, BlockBootstrap)


def all_estimators() -> list[tuple[str, type]]:
    """Return our sktime estimators as (name, class) pairs, sorted by name, as sktime does."""
    return sorted((kind.__name__, kind) for kind in _FORECASTERS + _MODELS + _TRANSFORMERS)


def craft(spec: str) -> Any:
    """Build an estimator from text that names our classes and sktime's.

    The text is run as Python, so never pass text that you do not trust.

    Examples
    --------
    >>> from stl_components import craft
    >>> craft("STLComponentForecaster(trend=NaiveForecaster())")
    STLComponentForecaster(trend=NaiveForecaster())
    """
    from sktime.registry import craft as sktime_craft

    return sktime_craft(spec, namespace_plugin=dict(all_estimators()))
