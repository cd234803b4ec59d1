"""From a CSV file of daily sales to forecasts, an explanation, a backtest and a report.

Writes sales.csv, forecast.csv, forecast.png and report.html to the current folder.
"""

import holidays
import numpy as np
import pandas as pd
from sktime.split import ExpandingGreedySplitter

from stl_components import STLComponentForecaster, backtest


def make_sales() -> pd.DataFrame:
    """Make up nearly four years of three shops, with US holidays and a bad month in one shop."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2022-01-01", "2025-11-16")
    calendar = holidays.US(years=range(2022, 2026), observed=False, language="en_US")
    usual = 1.06 ** (np.arange(len(days)) / 365)
    usual *= np.array([0.9, 0.9, 0.95, 1.0, 1.1, 1.25, 0.9])[days.weekday]
    usual *= 1 + 0.1 * np.cos(2 * np.pi * (days.dayofyear.to_numpy() - 345) / 365)
    usual[days.isin(pd.to_datetime(list(calendar)))] *= 0.7
    thanksgiving = pd.to_datetime(calendar.get_named("Thanksgiving"))
    usual[days.isin(thanksgiving)] *= 0.5
    usual[days.isin(thanksgiving + pd.Timedelta(days=1))] *= 1.6
    usual[(days.month == 12) & (days.day == 25)] *= 0.3

    shops = []
    for shop, size in [("airport", 400), ("centre", 1000), ("harbour", 650)]:
        sales = size * usual * rng.normal(1, 0.04, len(days))
        if shop == "centre":
            sales[(days.year == 2025) & (days.month == 9)] *= 0.45  # roadworks
        shops.append(pd.DataFrame({"date": days, "shop": shop, "sales": sales.round()}))
    return pd.concat(shops)


make_sales().to_csv("sales.csv", index=False)

# 1. Forecast the next seven weeks of every shop.
sales = pd.read_csv("sales.csv")
model = STLComponentForecaster(holidays="US").fit(sales)
forecast = model.predict_table(49)
forecast.to_csv("forecast.csv", index=False)
print(forecast.head(3).round().to_string(index=False), end="\n\n")

# 2. See which shops need a look, and what was found in one of them.
overview = model.overview()
print(overview[["length", "shocks", "error_percent", "change_percent"]].round(1), end="\n\n")
print(model.summary(series="centre"), end="\n\n")
model.plot_forecast(range(1, 50), series="centre", history=112).savefig("forecast.png")

# 3. Test the method on the last 24 weeks, four at a time. They include the roadworks, which no
# forecast could foresee, so "centre" scores far worse than the other shops.
cv = ExpandingGreedySplitter(test_size=28, folds=6)
scores = backtest(model, sales, cv).summary("shop")
print("Backtest: a lower MASE is better, and coverage_95 should be near 0.95")
print(scores[["MASE", "coverage_95"]].round(2), end="\n\n")

# 4. Write a page to send to someone else.
model.report("report.html", fh=range(1, 50))
print("Wrote sales.csv, forecast.csv, forecast.png and report.html")
