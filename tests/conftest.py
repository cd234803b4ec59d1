"""Data and forecasters that the tests of whole estimators share."""

import numpy as np
import pandas as pd
import pytest

from stl_components import (
    ETS,
    Autoregression,
    BaggedETSForecaster,
    BaggedForecaster,
    SeasonalNaive,
    STLComponentForecaster,
    Theta,
)

MAIN = {
    "components": STLComponentForecaster(sp=12, random_state=0),
    "bagged": BaggedForecaster(n_members=6, sp=12, random_state=0),
    "bagged_ets": BaggedETSForecaster(n_members=6, sp=12, random_state=0),
}
MODELS = {
    "ets": ETS(sp=12, random_state=0),
    "theta": Theta(sp=12),
    "autoregression": Autoregression(sp=12),
    "seasonal_naive": SeasonalNaive(sp=12),
}


@pytest.fixture(params=MAIN)
def main(request):
    """Each of the three forecasters that decompose, with a period of 12."""
    return MAIN[request.param].clone()


@pytest.fixture(params=MAIN | MODELS)
def forecaster(request):
    """Each of those, and each component model."""
    return (MAIN | MODELS)[request.param].clone()


@pytest.fixture
def truth():
    """Ten years of a monthly line and sine wave."""
    t = np.arange(120)
    index = pd.date_range("2010-01-01", periods=120, freq="MS", name="month")
    return pd.Series(100 + 0.5 * t + 10 * np.sin(2 * np.pi * t / 12), index, name="sales")


@pytest.fixture
def y(truth):
    """The first eight of those years, with unit noise."""
    return truth.iloc[:96] + np.random.default_rng(0).normal(size=96)
