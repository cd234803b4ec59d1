"""What a shock costs: M3 monthly series, spoilt in known ways, against their clean selves.

python -m tests.benchmarks.shocks [--validation]

Each series has its last 100 training points. The figures are the MASE, and the median width of
the 95% interval, as multiples of those on the clean series.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from stl_components import STLComponentForecaster
from tests.benchmarks import competitions

POINTS = 100
SPOILT = {
    "the last point x 2": (-1, 2),
    "the last point x 0.3": (-1, 0.3),
    "a spike": (-6, 3),
    "a typo": (-15, 10),
    "a zero": (-20, 0),
    "a hole of eight months": (slice(-30, -22), [0.5, 0.1, 0.1, 0.2, 0.4, 0.6, 0.75, 0.9]),
    "a level shift": (slice(-30), 0.5),
}


def long_series(validation):
    collection = competitions.load("m3-monthly")
    collection = collection.validation() if validation else collection
    rows = [i for i, y in enumerate(collection.train) if len(y) >= POINTS]
    train = [collection.train[i][-POINTS:] for i in rows]
    return replace(collection, train=train, test=collection.test[rows])


def measure(clean, where=0, factor=1, **options):
    """Return the MASE on the clean series' scale, and the width of each series' interval."""
    train = np.array(clean.train)
    train[:, where] *= factor
    with warnings.catch_warnings(action="ignore"):
        model = STLComponentForecaster(sp=12, **options).fit(replace(clean, train=train).panel())
    forecast = model.predict(clean.fh).to_numpy().reshape(clean.test.shape)
    widths = np.diff(model.predict_interval(clean.fh, coverage=0.95)).reshape(clean.test.shape)
    return clean.point_scores(forecast)["MASE"], widths.mean(axis=1)


def table(validation, **options):
    clean = long_series(validation)
    error, width = measure(clean, **options)
    found = {name: measure(clean, *how, **options) for name, how in SPOILT.items()}
    rows = {name: (e / error, np.median(w / width)) for name, (e, w) in found.items()}
    return pd.DataFrame(rows, index=["error", "width"]).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validation", action="store_true", help="score on the training parts")
    validation = parser.parse_args().validation
    both = {"default": table(validation), "shocks=False": table(validation, shocks=False)}
    print(pd.concat(both, axis=1).to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
