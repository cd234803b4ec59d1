"""Forecasts by decomposition and bagging, for sktime and darts."""

from stl_components.backtesting.run import backtest
from stl_components.bagging.bootstrap import BlockBootstrap
from stl_components.bagging.forecasters import BaggedETSForecaster, BaggedForecaster
from stl_components.decomposition.classical import Classical
from stl_components.decomposition.fourier import Fourier
from stl_components.decomposition.robust_stl import RobustSTL
from stl_components.decomposition.stl import STL
from stl_components.decomposition.x13 import X13
from stl_components.forecaster import STLComponentForecaster
from stl_components.models.autoregression import Autoregression
from stl_components.models.ets import ETS
from stl_components.models.seasonal_naive import SeasonalNaive
from stl_components.models.theta import Theta
from stl_components.registry import all_estimators, craft
from stl_components.variants import list_variants, make_variant, register_variant

__version__ = "0.2.0"

__all__ = [
    "ETS",
    "STL",
    "X13",
    "Autoregression",
    "BaggedETSForecaster",
    "BaggedForecaster",
    "BlockBootstrap",
    "Classical",
    "Fourier",
    "RobustSTL",
    "STLComponentForecaster",
    "SeasonalNaive",
    "Theta",
    "all_estimators",
    "backtest",
    "craft",
    "list_variants",
    "make_variant",
    "register_variant",
]
