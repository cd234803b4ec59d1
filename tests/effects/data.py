"""Series whose calendar, holidays and shocks are known."""

import holidays
import numpy as np
import pandas as pd

from stl_components import (
    BaggedETSForecaster,
    BaggedForecaster,
    STLComponentForecaster,
    make_variant,
)

DAYS = pd.date_range("2019-01-07", "2023-01-31")
MONTHS = pd.period_range("2012-01", periods=120, freq="M")
WEEK = np.array([1.0, 0.9, 0.95, 1.05, 1.2, 1.3, 0.6])
US = holidays.US(years=range(2005, 2030))
EVERY_KIND = {
    "default": STLComponentForecaster(random_state=0),
    "bag": BaggedForecaster(n_members=4, random_state=0),
    "bagged-ets": BaggedETSForecaster(n_members=4, random_state=0),
    "ensemble": make_variant("ensemble", random_state=0),
}


def shop(days=DAYS):
    return pd.Series((500 + 0.1 * np.arange(len(days))) * WEEK[days.dayofweek], days)


def sales(months=MONTHS):
    wave = 1 + 0.3 * np.cos(2 * np.pi * months.month.to_numpy() / 12)
    return pd.Series((600 + 4 * np.arange(len(months))) * wave, months)


def named(days, text, calendar=US):
    """Return which days are a holiday whose name has this text."""
    return np.array([text in calendar.get(day, "~") and day in calendar for day in days.date])


def noisy(truth, share=0.02, seed=0):
    return truth * np.random.default_rng(seed).normal(1, share, truth.shape)


def error(model, truth, X=None):
    """Return the mean relative error over all of the truth that follows the cutoff."""
    ahead = truth[truth.index > model.cutoff[0]]
    return np.abs(model.predict(ahead.index, X) - ahead).mean() / ahead.abs().mean()
