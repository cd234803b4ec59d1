"""Series whose parts are known."""

import numpy as np
import pandas as pd


def monthly(n=120, seed=0, name="sales"):
    """Return a line, a yearly wave of height 10 and noise of deviation 1."""
    t = np.arange(n)
    values = 100 + 0.3 * t + 10 * np.sin(2 * np.pi * t / 12)
    noise = np.random.default_rng(seed).normal(size=n)
    return pd.Series(values + noise, pd.period_range("2000-01", periods=n, freq="M"), name=name)


def waves(n, periods, seed=0):
    """Return a level with a wave for each period, on an integer index."""
    t = np.arange(n)
    values = 50 + sum(5 * np.sin(2 * np.pi * t / period) for period in periods)
    return pd.Series(values + np.random.default_rng(seed).normal(size=n))


def priced(column="price", ahead=6):
    """Return a series that falls by 4 for each unit of price, past prices, and future prices."""
    y = monthly(120 + ahead)
    X = pd.DataFrame({column: np.random.default_rng(1).uniform(0, 5, len(y))}, y.index)
    return (y - 4 * X[column]).iloc[:120], X.iloc[:120], X.iloc[120:]


WEEK = np.array([0.9, 0.9, 0.95, 1.0, 1.15, 1.3, 0.8])
SPIKE = "2023-10-18"
LABOR_DAYS = ["2021-09-06", "2022-09-05", "2023-09-04"]


def shop(start="2018-01-01", end="2023-11-15", seed=0):
    """Return daily sales of about 1,000. Christmas is 76% lower, and 22 December 40% higher."""
    days = pd.date_range(start, end, name="day")
    values = (
        1000 * WEEK[days.weekday] * np.exp(np.random.default_rng(seed).normal(0, 0.02, len(days)))
    )
    dates = days.strftime("%m-%d")
    values *= np.select([dates == "12-25", dates == "12-22"], [0.24, 1.4], 1.0)
    return pd.Series(values, days, name="sales")
