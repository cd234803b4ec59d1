"""Tune Holt-Winters and autoregression on the Keeling curve and on sunspots.

    python docs/examples/keeling_and_sunspots.py [FOLDER]

FOLDER holds keeling_co2_noaa.csv (columns month, co2) and sunspots_monthly.csv (month, sunspots).
Without it, the shorter series that come with statsmodels are used.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import SingleWindowSplitter, temporal_train_test_split

from stl_components import ETS, Autoregression, STLComponentForecaster


def load(folder=None):
    """Return monthly CO2, and sunspots by year and at the finest step there is."""
    if folder is None:
        from statsmodels.datasets import co2, sunspots

        keeling = co2.load_pandas().data["co2"].resample("MS").mean().to_period("M")["1959":]
        counts = sunspots.load_pandas().data["SUNACTIVITY"]
        yearly = counts.set_axis(pd.period_range("1700", periods=len(counts), freq="Y"))
        return keeling, yearly, yearly

    def read(name, column):
        table = pd.read_csv(Path(folder) / name)
        return table[column].set_axis(pd.PeriodIndex(table["month"], freq="M"))[:"2023-12"]

    monthly = read("sunspots_monthly.csv", "sunspots")
    yearly = monthly.groupby(monthly.index.asfreq("Y")).mean()
    return read("keeling_co2_noaa.csv", "co2")["1959":], yearly, monthly


def tune_and_test(y, horizon, model, grid):
    """Choose on the last block but one, fit again with it, and score the last block."""
    train, test = temporal_train_test_split(y, test_size=horizon)
    fh = np.arange(1, horizon + 1)
    # With sp=1 no season is taken out: the model gets the whole series, after Box-Cox.
    forecaster = STLComponentForecaster(trend=model, sp=1, remainder="merge")
    search = ForecastingGridSearchCV(
        forecaster,
        SingleWindowSplitter(fh),
        grid,
        MeanAbsoluteError(),
        backend=None,
        error_score="raise",
    ).fit(train)
    errors = (test - search.predict(fh)).abs()
    lower, upper = search.predict_interval(fh, coverage=0.95).to_numpy().T
    chosen = (f"{key.removeprefix('trend__')}={v}" for key, v in search.best_params_.items())
    return {
        "MAE": errors.mean(),
        "MAPE": 100 * (errors / test).mean() if (test > 0).all() else np.nan,
        "95% coverage": ((lower <= test) & (test <= upper)).mean(),
        "95% width": (upper - lower).mean(),
        "lowest bound": lower.min(),
        "chosen": ", ".join(chosen),
    }


def keeling_scores(y):
    holt_winters = {
        "trend__model": ["AAA", "MAM"],
        "trend__damped": [False, True],
        "box_cox": [None, 0],
    }
    lags = {"trend__order": [12, 24, 36], "trend__differences": [1, 2], "box_cox": [None, 0]}
    return {
        "Holt-Winters": tune_and_test(y, 117, ETS(sp=12), holt_winters),
        "Autoregression": tune_and_test(y, 117, Autoregression(), lags),
    }


def sunspot_scores(yearly, finest):
    # A λ above 0 accepts zeros, and its inverse never goes below zero.
    powers = {"box_cox": [0.3, 0.6]}
    holt_winters = {"trend__model": ["ANA", "AAA"], **powers}
    cycle = 11 * len(finest) // len(yearly)
    lags = {"trend__order": [11, 2 * cycle], "trend__differences": [0, 1, 2], **powers}
    return {
        "Holt-Winters": tune_and_test(yearly, 11, ETS(sp=11), holt_winters),
        "Autoregression": tune_and_test(finest, cycle, Autoregression(), lags),
    }


def main(folder=None):
    keeling, yearly, finest = load(folder)
    results = {"CO2": keeling_scores(keeling), "Sunspots": sunspot_scores(yearly, finest)}
    for name, scores in results.items():
        table = pd.DataFrame.from_dict(scores, orient="index")
        print(name, table.to_string(float_format="{:.2f}".format, na_rep="-"), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:2])
