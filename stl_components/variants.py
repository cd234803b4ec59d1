"""Published methods, and your own, by name."""

from __future__ import annotations

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster

from stl_components.bagging.forecasters import BaggedETSForecaster, BaggedForecaster
from stl_components.decomposition.robust_stl import RobustSTL
from stl_components.decomposition.stl import STL
from stl_components.ensemble.forecaster import MedianEnsemble
from stl_components.forecaster import STLComponentForecaster
from stl_components.models.arima import AutoARIMA
from stl_components.models.ets import ETS


@dataclass(frozen=True)
class _Variant:
    make: Callable[[], BaseForecaster]
    summary: str
    source: str


_VARIANTS: dict[str, _Variant] = {}


def make_variant(name: str, **params: Any) -> BaseForecaster:
    """Return a named method as an unfitted sktime forecaster.

    Parameters
    ----------
    name : str
        One of ``list_variants()["name"]``.
    **params
        Parameters that override the recipe's, nested ones too.

    Examples
    --------
    >>> from stl_components import make_variant
    >>> make_variant("bld-mbb", sp=12, random_state=0).aggregate
    'median'
    """
    if name not in _VARIANTS:
        close = difflib.get_close_matches(str(name).lower(), _VARIANTS, cutoff=0.5)
        advice = "Did you mean" if close else "Choose"
        names = " or ".join(map(repr, close or _VARIANTS))
        raise ValueError(f"There is no variant {name!r}. {advice} {names}{'?' if close else '.'}")
    return _VARIANTS[name].make().set_params(**params)


def list_variants() -> pd.DataFrame:
    """Return a table of every variant's name, summary and source."""
    rows = [(name, variant.summary, variant.source) for name, variant in _VARIANTS.items()]
    return pd.DataFrame(rows, columns=["name", "summary", "source"])


def register_variant(
    name: str,
    recipe: BaseForecaster | Callable[[], BaseForecaster],
    summary: str = "",
    source: str = "",
    overwrite: bool = False,
) -> None:
    """Make a forecaster available to ``make_variant``, in this process.

    Parameters
    ----------
    name : str
    recipe : sktime forecaster, or a function without arguments that returns one
    summary, source : str
        For ``list_variants``.
    overwrite : bool, default=False
        Whether to replace a variant of the same name.
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be text such as 'my-method', not {name!r}.")
    if name in _VARIANTS and not overwrite:
        raise ValueError(
            f"The variant {name!r} exists. Choose another name or pass overwrite=True."
        )
    if not callable(recipe) and not isinstance(recipe, BaseForecaster):
        raise TypeError(f"recipe must be a forecaster or a function returning one, not {recipe!r}.")
    make = recipe.clone().clone if isinstance(recipe, BaseForecaster) else lambda: recipe().clone()
    _VARIANTS[name] = _Variant(make, summary, source)


def _periodic(robust: bool = False) -> STL:
    return STL(seasonal_window="periodic", robust=robust)


def _published_bag(
    decomposer: STL | RobustSTL, aggregate: str, combine: str, **forms: Any
) -> BaggedETSForecaster:
    options = {"decomposer": decomposer, "aggregate": aggregate, "combine": combine, **forms}
    return BaggedETSForecaster(**options, calendar=False, shocks=False)


def _holt_winters_bag(decomposer: STL | RobustSTL) -> BaggedETSForecaster:
    return _published_bag(decomposer, "mean", "best", model=("AAA", "MAM"), damped=False)


_VARIANTS.update(
    {
        "stl-ets": _Variant(
            lambda: STLComponentForecaster(
                ETS("ZZN"), None, "merge", decomposer=STL(), box_cox=None
            ),
            "STL, ETS on the seasonally adjusted series, and the last cycle repeated",
            "stlf and stlm in R's forecast package (Hyndman and Khandakar 2008)",
        ),
        "stl-arima": _Variant(
            lambda: STLComponentForecaster(
                trend=AutoARIMA(sp="auto"),
                seasonal=AutoARIMA(sp="auto"),
                remainder=AutoARIMA(sp="auto"),
                decomposer=_periodic(True),
                box_cox=None,
            ),
            "Robust periodic STL, and seasonal ARIMA on each of the three components",
            "Lem, The STL-ARIMA approach for seasonal time series forecast",
        ),
        "stl-snaive-arima": _Variant(
            lambda: STLComponentForecaster(
                AutoARIMA(criterion="aic"),
                remainder=AutoARIMA(criterion="aic"),
                decomposer=_periodic(),
                box_cox=None,
            ),
            "Periodic STL, the last cycle repeated, and ARIMA on the trend and the remainder",
            "Shibayama et al., Design of a Framework for Demand Forecasting",
        ),
        "bld-mbb": _Variant(
            lambda: _published_bag(_periodic(), "median", "best"),
            "The median of ETS on 100 replicas from Box-Cox, periodic STL and a block bootstrap",
            "Bergmeir, Hyndman and Benítez (2016)",
        ),
        "bmc": _Variant(
            lambda: _published_bag(_periodic(), "mean", "refit"),
            "ETS forms fitted to the series, weighted by how often the replicas choose them",
            "Petropoulos, Hyndman and Bergmeir (2018)",
        ),
        "bes-stl": _Variant(
            lambda: _holt_winters_bag(_periodic()),
            "The mean of Holt-Winters on 100 replicas from periodic STL",
            "Agustina, Fitrianto and Indahwati (2024)",
        ),
        "bes-rstl": _Variant(
            lambda: _holt_winters_bag(RobustSTL()),
            "The mean of Holt-Winters on 100 replicas from RobustSTL",
            "Agustina, Fitrianto and Indahwati (2024)",
        ),
        "ensemble": _Variant(
            MedianEnsemble,
            "A weighted median of the default forecast and eight others; the most accurate",
            "stl-components",
        ),
        "bagged-stl": _Variant(
            lambda: BaggedForecaster(STLComponentForecaster()),
            "The default STLComponentForecaster, bagged",
            "stl-components",
        ),
    }
)
