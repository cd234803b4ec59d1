"""Simulated series whose truth is known."""

import numpy as np
import pandas as pd


def signal(time):
    return 100 + 0.5 * time + 10 * np.sin(2 * np.pi * time / 12)


def plain(forecaster):
    """Return a copy without the calendar and the shocks, if the forecaster has them."""
    off = {name: False for name in ("calendar", "shocks") if name in forecaster.get_params(False)}
    return forecaster.clone().set_params(**off)


def monthly(n=96, seed=0):
    """A line, a sine and unit noise."""
    values = signal(np.arange(n)) + np.random.default_rng(seed).normal(size=n)
    return pd.Series(values, pd.period_range("2000-01", periods=n, freq="M"), name="y")


def as_frame(rows):
    """Many series as the columns of one frame."""
    return pd.DataFrame(np.asarray(rows).T)


def steps(horizon):
    return np.arange(1, horizon + 1)
