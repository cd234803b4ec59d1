"""Backtest our darts models beside darts' own, on monthly airline passengers.

Prints a table, and saves darts_comparison.png in the working directory.
"""

import warnings

import pandas as pd
from darts import TimeSeries
from darts.metrics import mae, smape
from darts.models import ExponentialSmoothing, NaiveSeasonal, Theta
from matplotlib.figure import Figure
from sktime.datasets import load_airline

from stl_components.darts import BaggedETSModel, STLComponentModel

HORIZON = 12

# darts' Theta calls statsmodels with a deprecated argument.
warnings.filterwarnings("ignore", category=FutureWarning, module="darts")

passengers = load_airline().to_timestamp()
series = TimeSeries.from_series(passengers)
models = {
    "STLComponentModel": STLComponentModel(),
    "BaggedETSModel": BaggedETSModel(random_state=0),
    "ExponentialSmoothing": ExponentialSmoothing(seasonal_periods=12),
    "Theta": Theta(seasonality_period=12),
    "NaiveSeasonal": NaiveSeasonal(K=12),
}

figure = Figure(figsize=(11, 4.5), layout="constrained")
axes = figure.subplots()
axes.plot(passengers["1959":], color="black", linewidth=2.5, label="actual")

scores = {}
for name, model in models.items():
    # A new fit every six months over the last four years, each forecasting a year ahead.
    folds = model.historical_forecasts(
        series, start=-4 * HORIZON, forecast_horizon=HORIZON, stride=6, last_points_only=False
    )
    scores[name] = model.backtest(series, historical_forecasts=folds, metric=[smape, mae])
    axes.plot(folds[-1].to_series(), label=name)

print(pd.DataFrame(scores, index=["sMAPE", "MAE"]).T.sort_values("sMAPE").round(2))
axes.set(title="Forecasts of 1960, made in December 1959", ylabel="Passengers (thousands)")
figure.legend(loc="outside right upper")
figure.savefig("darts_comparison.png", dpi=120)
