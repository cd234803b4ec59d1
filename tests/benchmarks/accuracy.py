"""Accuracy and intervals on the competition data, for us and for statsforecast's models.

python -m tests.benchmarks.accuracy --data FOLDER [--methods ...] [--collections ...]

The test parts are for reporting. To choose a setting, pass --validation.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from stl_components import ETS, BaggedETSForecaster, STLComponentForecaster, make_variant
from tests.benchmarks import competitions

ALPHA = [0.025, 0.1, 0.9, 0.975]
OURS = {
    "default": STLComponentForecaster,
    "bagged-ets": partial(BaggedETSForecaster, random_state=0),
    "ets": ETS,
    "pooled-ensemble": partial(make_variant, "ensemble", pool=True, random_state=0),
    **{
        name: partial(make_variant, name, random_state=0)
        for name in ("ensemble", "bld-mbb", "bmc", "stl-ets", "bagged-stl")
    },
}
PEERS = ["MSTL", "AutoETS", "DynamicOptimizedTheta"]


def ours(name, collection, n_jobs):
    """Return forecasts (series, horizon) and quantiles (4, series, horizon)."""
    model = OURS[name](sp=list(collection.periods))
    if "n_jobs" in model.get_params():
        model.set_params(n_jobs=n_jobs)
    model.fit(collection.panel())
    shape = collection.test.shape
    quantiles = model.predict_quantiles(collection.fh, alpha=ALPHA).to_numpy()
    return model.predict(collection.fh).to_numpy().reshape(shape), quantiles.T.reshape(4, *shape)


def _one_peer(name, y, periods, horizon):
    from statsforecast import models

    model = getattr(models, name)(season_length=list(periods) if name == "MSTL" else periods[0])
    with warnings.catch_warnings(action="ignore"):
        found = model.fit(y).predict(horizon, level=[80, 95])
    return [np.asarray(found[key]) for key in ("mean", "lo-95", "lo-80", "hi-80", "hi-95")]


def peer(name, collection, n_jobs):
    one = partial(_one_peer, name, periods=collection.periods, horizon=len(collection.fh))
    found = np.array(Parallel(n_jobs)(delayed(one)(y) for y in collection.train)).swapaxes(0, 1)
    return found[0], found[1:]


def score(method, collection, n_jobs):
    forecast, quantiles = (ours if method in OURS else peer)(method, collection, n_jobs)
    steps = collection.covered(quantiles[0], quantiles[3]).mean(axis=0)
    return {
        **collection.point_scores(forecast),
        **collection.interval_scores(quantiles),
        "cover95 by quarter of the horizon": " ".join(
            f"{part.mean():.2f}" for part in np.array_split(steps, 4)
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder with m4_hourly_train.csv and m4_hourly_test.csv")
    everything = [*OURS, *PEERS]
    usual = ["default", "ensemble", "bagged-ets", "ets", *PEERS]
    parser.add_argument("--methods", nargs="+", choices=everything, default=usual)
    parser.add_argument("--collections", nargs="+", choices=competitions.NAMES)
    parser.add_argument("--validation", action="store_true", help="score on the training parts")
    parser.add_argument("--sample", type=int, help="series from each collection; default all")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.collections or (competitions.NAMES if options.data else competitions.FCOMP):
        collection = competitions.load(name, options.data)
        collection = collection.validation() if options.validation else collection
        collection = collection.sample(options.sample or len(collection.train))
        # Seasonal ETS and Theta have one period, and MSTL is the peer that is made for two.
        methods = [
            method
            for method in options.methods
            if len(collection.periods) == 1 or method not in ("ets", *PEERS[1:])
        ]
        table = pd.DataFrame({m: score(m, collection, options.jobs) for m in methods}).T
        print(f"\n{name}, {len(collection.train)} series")
        print(table.to_string(float_format="{:.3f}".format), flush=True)


if __name__ == "__main__":
    main()
