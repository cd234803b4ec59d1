"""What ragged starts and gaps cost on a daily panel, and what one more day costs.

Usage: python -m tests.benchmarks.daily_panel --panels FOLDER
"""

import argparse
import time
import warnings
from copy import copy
from pathlib import Path

import numpy as np
import pandas as pd

from stl_components import STLComponentForecaster

DAYS, COPIES, STEPS = 1500, 10, np.arange(1, 29)


def panels(folder):
    """Return the tidy panel, its rough form, and the day after them."""
    table = pd.read_csv(folder / "chicago_l_daily.csv.gz", parse_dates=["ds"])
    wide = table.pivot(index="ds", columns="unique_id", values="y")[-DAYS - 1 :]
    rng = np.random.default_rng(0)
    series = [wide[name] * rng.normal(1, 0.02, len(wide)) for name in wide for _ in range(COPIES)]
    tidy = [one[:-1] for one in series]
    rough = [one[3 * k :].mask(rng.random(DAYS - 3 * k) < 0.01) for k, one in enumerate(tidy)]
    day = [one[-1:] for one in series]
    return (pd.concat(dict(enumerate(parts))).to_frame("y") for parts in (tidy, rough, day))


def seconds(work, runs=3):
    """Return the least processor time of a few runs, after one to warm up."""
    times = []
    for _ in range(runs + 1):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times[1:])


def report(folder, kind=STLComponentForecaster):
    tidy, rough, day = panels(folder)
    fit = seconds(lambda: kind().fit(tidy).predict(STEPS))
    ragged = seconds(lambda: kind().fit(rough).predict(STEPS))
    fitted = kind().fit(tidy)
    copies = [copy(fitted) for _ in range(4)]
    update = seconds(lambda: copies.pop().update(day, update_params=False).predict(STEPS))
    print(f"Tidy panel: {fit:.2f} s")
    print(f"Rough panel, against the tidy one: {ragged / fit:.2f}")
    print(f"One new day and a forecast, against a fit: {update / fit:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=Path, required=True)
    warnings.simplefilter("ignore")
    report(parser.parse_args().panels)
