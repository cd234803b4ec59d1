"""Pass saved models between two environments, such as pandas 2 and pandas 3. No extra is needed.

python -m tests.saved.exchange write FOLDER
python -m tests.saved.exchange read FOLDER
"""

import argparse
import json
import pickle
import warnings
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.dataprocessing.transformers import Scaler

import stl_components as stl
from stl_components.darts import BaggedETSModel, PanelModel, SktimeModel, STLComponentModel
from tests.saved.make import FH, data

N = 40
ENCODERS = {"cyclic": {"future": ["quarter"]}, "position": {"future": ["relative"]}}


def on(index):
    """Return a series and regressors, one of them text, on the first 46 labels of an index."""
    y, X = (part.set_axis(index[: N + 6]) for part in data())
    return y, X.assign(sky=["sun", "rain", "sun"] * 15 + ["sun"])


def forecasters():
    """Yield a name, a model, y and X. The last six steps are held back."""
    quarters, days = data()[0].index, pd.date_range("2021-06-01", periods=50)
    hours = pd.date_range("2021-11-06", periods=50, freq="h", tz="America/Chicago")
    indexes = {
        "quarters": quarters,
        "periods": pd.period_range("2000-01", periods=50, freq="M"),
        "integers": pd.RangeIndex(5, 55),
        "zoned-hours": hours,
        "zoned-days": pd.date_range("2021-03-01", periods=50, tz="Europe/Paris"),
        "business-days": pd.bdate_range("2021-01-04", periods=50),
        "durations": pd.timedelta_range("0h", periods=50, freq="h"),
    }
    for name, index in indexes.items():
        yield name, stl.STLComponentForecaster(sp=4), *on(index)
    y, X = on(quarters)
    yield "columns", stl.ETS(sp=4), pd.DataFrame({"in": y, "out": 2 * y}), None
    shops = pd.concat({("west", "north"): y, ("west", "süd"): y + 9}, names=["region", "shop"])
    yield "text-keys", stl.STLComponentForecaster(), shops.to_frame(), X
    zoned = pd.concat({"a": on(hours)[0], "b": 2 * on(hours)[0]}).to_frame()
    kinds = zoned.index.set_levels(zoned.index.levels[0].astype("category"), level=0)
    yield "categorical-keys", stl.Theta(sp=4), zoned.set_axis(kinds), None
    yield "bag", stl.BaggedETSForecaster(n_members=3, random_state=0), y, X
    yield "ensemble", stl.make_variant("ensemble", random_state=0), y, None
    events = pd.DataFrame({"holiday": ["fair", "fair"], "ds": days[[10, 41]]})
    shocks = [days[3], (days[20], days[22])]
    model = stl.STLComponentForecaster(holidays=["US", holidays.GB(), events], shocks=shocks)
    yield "holidays", model, on(days)[0], None


def darts_models():
    """Yield a name and a fitted model."""
    y, X = data()
    series = TimeSeries.from_series(y[:N]).with_static_covariates(pd.Series({"shop": "north"}))
    encoders = {**ENCODERS, "transformer": Scaler()}
    yield "covariates", STLComponentModel().fit(series, TimeSeries.from_dataframe(X))
    yield "encoders", STLComponentModel(add_encoders=encoders).fit(series)
    yield "bag", BaggedETSModel(n_members=3, random_state=0).fit(series)
    yield "any", SktimeModel(stl.Theta(sp=4)).fit(TimeSeries.from_values(y.to_numpy()))
    yield "panel", PanelModel(STLComponentModel(add_encoders=ENCODERS)).fit([series, series * 2])


def numbers(model, y, X):
    """Return the labels and values of the forecast, before and after an update."""
    times = y.index.get_level_values(-1)
    before = model.predict_interval(FH, X)
    after = model.update(y[times.isin(times.unique()[N : N + 3])], X, False).predict(FH, X)
    labels = [str(row) for row in after.index.get_level_values(-1)]
    labels += [str(key) for key in after.index.get_level_values(0)]
    return {"labels": labels, "values": [*np.ravel(before), *np.ravel(after)]}


def darts_numbers(model):
    found = model.predict(len(FH))
    last = found[-1] if isinstance(found, list) else found
    labels = [str(one) for one in (*last.time_index, *last.components)]
    return {"labels": labels, "values": last.values().ravel().tolist()}


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    expected = {}
    for name, model, y, X in forecasters():
        times = y.index.get_level_values(-1)
        model.fit(y[times < times.unique()[N]], X)
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(model))
        expected[name] = numbers(model, y, X)
    for name, model in darts_models():
        model.save(folder / f"darts-{name}.pkl")
        expected[f"darts-{name}"] = darts_numbers(model)
    (folder / "expected.json").write_text(json.dumps(expected))
    return len(expected)


def read(folder):
    expected = json.loads((folder / "expected.json").read_text())
    given = {name: (y, X) for name, _, y, X in forecasters()}
    for name, wanted in expected.items():
        path = folder / f"{name}.pkl"
        if name in given:
            found = numbers(pickle.loads(path.read_bytes()), *given[name])
        else:
            found = darts_numbers(PanelModel.load(path))
        np.testing.assert_equal(found["labels"], wanted["labels"], err_msg=name)
        np.testing.assert_allclose(found["values"], wanted["values"], rtol=1e-7, err_msg=name)
    return len(expected)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["write", "read"])
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    count = {"write": write, "read": read}[arguments.action](arguments.folder)
    print(f"{arguments.action}: {count} models under pandas {pd.__version__}")


if __name__ == "__main__":
    main()
