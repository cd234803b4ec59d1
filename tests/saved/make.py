"""Write the saved models of the current format. Run it once for each new format version.

python -m tests.saved.make
"""

import gzip
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from darts import TimeSeries

import stl_components as stl
from stl_components.darts import BaggedETSModel, PanelModel, SktimeModel, STLComponentModel
from stl_components.saving import FORMAT_VERSION

FOLDER = Path(__file__).parent
FH = [1, 2, 3]
N = 40


def data():
    """Return quarterly y with a persistent remainder, and X. Both go on past the first N."""
    time = np.arange(N + 6)
    index = pd.date_range("2010-01-01", periods=len(time), freq="QS", name="quarter")
    X = pd.DataFrame({"offer": (time * 7 % 5 == 0).astype(float)}, index)
    wave = 8 * np.sin(time * np.pi / 2) + 3 * np.sin(time * 0.9) + np.sin(time**2)
    return (100 + time + wave + 5 * X["offer"]).rename("sales"), X


def daily_data():
    """Return three years of daily y that dips on the Fourth of July, and ends just before it."""
    index = pd.date_range("2019-07-01", "2022-07-08", name="day")
    time, holiday = np.arange(len(index)), (index.month == 7) & (index.day == 4)
    y = 100 + 10 * (index.dayofweek == 5) - 12 * holiday + np.sin(time**2)
    return pd.Series(y, index, name="sales")


def count_data():
    """Return a part that sells a few units in some quarters, and no X."""
    y = data()[0]
    return pd.Series(np.maximum(np.arange(len(y)) ** 2 % 11 % 6 - 2.0, 0), y.index), None


def panel_data():
    """Return ``data`` for two shops, by text keys. X serves both."""
    y, X = data()
    return pd.concat({"north": y, "south": y + 20}, names=["shop"]).to_frame(), X


def data_of(name):
    """Return the y that a model is fitted to, its next three steps, the three after, and X."""
    sources = {"daily": lambda: (daily_data(), None), "panel": panel_data, "counts": count_data}
    y, X = sources.get(name.partition("-")[0], data)()
    times = y.index.get_level_values(-1)
    first, second = times.unique()[[-6, -3]]
    return y[times < first], y[(times >= first) & (times < second)], y[times >= second], X


def forecasters():
    return {
        "components": stl.STLComponentForecaster(),
        "own-models": stl.STLComponentForecaster(
            stl.Theta(), stl.ETS("ANA"), stl.Autoregression(), decomposer=stl.Classical()
        ),
        "robust-stl": stl.STLComponentForecaster(decomposer=stl.RobustSTL(), remainder="drop"),
        "fourier": stl.STLComponentForecaster(decomposer=stl.Fourier(), sp=4.1),
        "bagged": stl.BaggedForecaster(n_members=3, random_state=0),
        "bagged-ets": stl.BaggedETSForecaster(n_members=3, random_state=0),
        "bagged-fraction": stl.BaggedETSForecaster(n_members=3, sp=4.1, random_state=0),
        "bagged-updated": stl.BaggedETSForecaster(n_members=3, random_state=0),
        "ensemble": stl.make_variant("ensemble", random_state=0),
        "stl-arima": stl.make_variant("stl-arima"),
        "daily-holidays": stl.STLComponentForecaster(holidays="US"),
        "panel": stl.STLComponentForecaster(),
        "panel-pooled": stl.STLComponentForecaster(pool=True),
        "panel-ensemble": stl.make_variant("ensemble", pool=True, random_state=0),
        "counts": stl.STLComponentForecaster(),
        "bounded": stl.STLComponentForecaster(bounds=(0, 200)),
        "ets": stl.ETS(sp=4),
        "theta": stl.Theta(sp=4),
        "autoregression": stl.Autoregression(),
        "seasonal-naive": stl.SeasonalNaive(sp=4),
    }


def darts_models():
    return {
        "STLComponentModel": STLComponentModel(),
        "BaggedETSModel": BaggedETSModel(n_members=3, random_state=0),
        "SktimeModel": SktimeModel(stl.Theta(sp=4)),
        "PanelModel": PanelModel(STLComponentModel()),
    }


def main():
    warnings.simplefilter("ignore")
    folder, y = FOLDER / f"format-{FORMAT_VERSION}", data()[0]
    folder.mkdir()
    forecasts = {}
    for name, model in forecasters().items():
        fitted, _, _, X = data_of(name)
        if name.endswith("updated"):
            model.fit(fitted[:-2], X, FH).update(fitted[-2:], X, update_params=False)
        else:
            model.fit(fitted, X, FH)
        (folder / f"{name}.pkl.gz").write_bytes(gzip.compress(pickle.dumps(model), mtime=0))
        forecasts[name] = model.predict(X=X).to_numpy().ravel()
    for name, model in darts_models().items():
        model.fit(TimeSeries.from_series(y[:N])).save(folder / f"{name}.pkl")
        forecasts[name] = model.predict(len(FH)).values().ravel()
    pd.DataFrame.from_dict(forecasts, orient="index").to_csv(folder / "forecasts.csv")


if __name__ == "__main__":
    main()
