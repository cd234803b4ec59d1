"""The time that explaining a large panel takes, against its fit, and the size of its report.

python -m tests.benchmarks.explaining [series] [monthly|daily]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from stl_components import STLComponentForecaster

SHAPES = {"monthly": ("MS", 120, 12, None), "daily": ("D", 730, 7, "US")}


def main(count="10000", shape="monthly"):
    freq, n, period, holidays = SHAPES[shape]
    rng, t, count = np.random.default_rng(0), np.arange(n), int(count)
    values = 100 + 30 * t / n + 10 * np.sin(2 * np.pi * t / period)
    values = values + rng.normal(size=(count, n)) * rng.uniform(1, 8, (count, 1))
    values[rng.random(values.shape) < 0.002] *= 2
    levels = [f"shop {k}" for k in range(count)], pd.date_range("2014", periods=n, freq=freq)
    y = pd.DataFrame({"sales": values.ravel()}, pd.MultiIndex.from_product(levels))
    warnings.simplefilter("ignore")
    STLComponentForecaster(holidays=holidays).fit(y[:n])
    model = STLComponentForecaster(holidays=holidays)
    with tempfile.TemporaryDirectory() as folder:
        path, seconds = Path(folder) / "report.html", {}
        calls = {"fit": [y], "overview": [], "effects": [], "outliers": [], "report": [path]}
        for name, arguments in calls.items():
            start = time.process_time()
            getattr(model, name)(*arguments)
            seconds[name] = time.process_time() - start
            print(f"{name:10}{seconds[name]:6.1f} s  {seconds[name] / seconds['fit']:5.2f} fits")
        print(f"The report has {path.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    main(*sys.argv[1:])
