import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries


@pytest.fixture
def monthly():
    """Return a maker of a line, a yearly wave and unit noise."""

    def make(n=96, seed=0, start="2000-01-01"):
        t = np.arange(n)
        noise = np.random.default_rng(seed).normal(size=n)
        index = pd.date_range(start, periods=n, freq="MS", name="month")
        return pd.Series(100 + 0.5 * t + 10 * np.sin(2 * np.pi * t / 12) + noise, index, name="y")

    return make


@pytest.fixture
def y(monthly):
    return monthly()


@pytest.fixture
def series(y):
    return TimeSeries.from_series(y)


@pytest.fixture
def promotion(monthly):
    """A random 0/1 covariate that reaches a year past the series."""
    flags = np.random.default_rng(1).integers(2, size=108).astype(float)
    return TimeSeries(monthly(108).index, flags, components=["promotion"])
