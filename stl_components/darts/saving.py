"""darts' series as plain data, and the classes that its trust check may let through."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from darts import TimeSeries
from sktime.base import BaseObject
from sktime.datatypes import check_is_scitype
from sktime.forecasting.base import ForecastingHorizon

from stl_components.estimator.protocol import STAND_IN
from stl_components.saving.tree import save_as


def trusted_classes(model: type) -> list[type]:
    """Return our estimators, our subclasses of ``model``, and two plain classes of sktime."""
    # Any fitted sktime forecaster holds a horizon, and the enum for the kind of each column.
    kinds = check_is_scitype(STAND_IN, "Series", ["feature_kind"])[2]["feature_kind"]
    ours = [*_our_subclasses(BaseObject), *_our_subclasses(model)]
    return [*ours, type(kinds[0]), ForecastingHorizon]


def _our_subclasses(base: Any) -> Iterator[type]:
    for kind in base.__subclasses__():
        if kind.__module__.startswith("stl_components."):
            yield kind
        yield from _our_subclasses(kind)


def _series_fields(series: TimeSeries) -> dict[str, Any]:
    return {
        "times": series.time_index,
        "values": series.all_values(copy=False),
        "components": list(series.components),
        "static_covariates": series.static_covariates,
        "hierarchy": series.hierarchy,
        "metadata": series.metadata,
    }


save_as("darts.series", TimeSeries, _series_fields, TimeSeries)
