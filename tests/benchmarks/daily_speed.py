"""The cost of a daily panel as people have it: rough, with holidays, regressors and updates.

python -m tests.benchmarks.daily_speed --panels FOLDER [row ...]

The panel is ten noisy copies of the last 1,500 days of each series of chicago_l_daily, forecast
28 days ahead. In its rough form, series k starts 3k days late and lacks 1% of its values.

Run it on an idle machine, with OMP_NUM_THREADS=1. Each ratio is of the best times of a few
alternating turns, after a turn on a few series that warms both sides up.
"""

import argparse
import pickle
import subprocess
import sys
import warnings
from copy import deepcopy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from stl_components import BaggedETSForecaster, STLComponentForecaster, make_variant
from tests.benchmarks import competitions, speed, tasks
from tests.benchmarks.speed import augurs_forecast, seconds

DAYS, COPIES, NOISE, GAPS, REGRESSORS = 1500, 10, 0.02, 0.01, 12
FH = np.arange(1, 29)
WARM_UP_SERIES = 4


def daily(options, limit=None, times=1, rough=False, gaps=True):
    """Return the panel, or ``times`` as many copies. ``limit`` caps its number of series."""
    source = tasks.read(options.panels, "chicago_l_daily")["y"].groupby(level=0)
    originals = [part.droplevel(0).interpolate().iloc[-DAYS:] for _, part in source]
    count = min(n for n in (len(originals) * COPIES, options.sample, limit) if n)
    noise, holes, series = np.random.default_rng(0), np.random.default_rng(1), {}
    for k in range(count * times):
        y = originals[k % len(originals)]
        y = y * np.exp(noise.normal(0, NOISE, len(y)))
        if rough:
            # A larger panel repeats the starts, or its later series would have no data.
            y = y.iloc[3 * (k % count) :]
            y = y.mask(holes.random(len(y)) < GAPS * gaps)
        series[k] = y
    return pd.concat(series, names=["series", "day"]).to_frame("y")


def ours(y, model=None, X=None):
    model = STLComponentForecaster() if model is None else model
    return lambda: model.clone().fit(y, X).predict(FH, X)


def augurs(y):
    arrays = [part.to_numpy() for _, part in y["y"].groupby(level=0)]
    return lambda: [augurs_forecast(values, [7, 365], len(FH)) for values in arrays]


def best(options, sides, rounds=3):
    """Return the best time of each side. ``sides`` makes them, for at most so many series."""
    for work in sides(WARM_UP_SERIES):
        work()
    works = sides(None)
    return np.min([[seconds(work) for work in works] for _ in range(options.rounds or rounds)], 0)


def show_faster(name, times, target):
    mine, peer = times
    print(f"{name}: {mine:.2f} s against {peer:.2f} s, {peer / mine:.1f} times faster ({target})")


def show_cost(name, times, target):
    more, base = times
    print(f"{name}: {more:.2f} s against {base:.2f} s, {more / base:.2f} times the cost ({target})")


def tidy(options):
    def sides(limit):
        y = daily(options, limit)
        return ours(y), augurs(y)

    show_faster("Tidy panel / augurs", best(options, sides), "at least 10")


def rough(options):
    def sides(limit):
        return ours(daily(options, limit, rough=True)), ours(daily(options, limit))

    show_cost("Rough panel / tidy panel", best(options, sides), "at most 1.5")


def holidays(options):
    def sides(limit):
        y, whole = (daily(options, limit, rough=True, gaps=gaps) for gaps in (True, False))
        return ours(y, STLComponentForecaster(holidays="US")), augurs(whole)

    show_faster("Rough panel with holidays / augurs", best(options, sides), "at least 6")


def regressors(options):
    def sides(limit):
        """Each series has regressors of its own, and half of them have an effect."""
        y, rng = daily(options, limit), np.random.default_rng(2)
        days = y.index.unique("day")
        days = pd.date_range(days.min(), days.max() + pd.Timedelta(days=len(FH)))
        index = pd.MultiIndex.from_product([y.index.unique("series"), days], names=y.index.names)
        X = pd.DataFrame(rng.normal(size=(len(index), REGRESSORS)), index).add_prefix("x")
        effect = X.iloc[:, ::2].sum(axis=1).reindex(y.index)
        y = y.mul(np.exp(NOISE * effect), axis=0)
        return ours(y, X=X), ours(y)

    show_cost(f"{REGRESSORS} regressors / none", best(options, sides), "at most 2")


def ensemble(options):
    def sides(limit):
        y = daily(options, limit)
        return ours(y, make_variant("ensemble", random_state=0)), ours(y)

    show_cost("Ensemble / default", best(options, sides, rounds=2), "at most 12")


def update(options):
    y = daily(options)
    is_new = y.groupby(level=0).cumcount(ascending=False).to_numpy() == 0
    past, new = y[~is_new], y[is_new]
    fitted = STLComponentForecaster().fit(past)

    def turn():
        model = deepcopy(fitted)
        return (
            seconds(lambda: model.update(new, update_params=False).predict(FH)),
            seconds(lambda: STLComponentForecaster().fit(past)),
        )

    times = np.min([turn() for _ in range(1 + (options.rounds or 3))][1:], axis=0)
    show_cost("One new day and a forecast / a fit", times, "at most 0.1")


def bag_size(options):
    # A size is the same in every run, and grows with the series, so a few series will do.
    y = daily(options, options.bag_series)
    size, data = len(pickle.dumps(BaggedETSForecaster(random_state=0).fit(y))), y.to_numpy().nbytes
    print(
        f"A saved bag of {len(y.index.unique(0))} series / their values: {size / 1e6:.2f} MB "
        f"against {data / 1e6:.2f} MB, {size / data:.1f} times the size (at most 30)"
    )


def megabytes(field):
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def measure_size(options):
    """Print the time, and by how much the work raises this process's memory. Linux only."""
    model = STLComponentForecaster(holidays="US")
    ours(daily(options, WARM_UP_SERIES, rough=True), model)()
    y = daily(options, times=options.measure_size, rough=True)
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak of making the panel.
    before = megabytes("VmRSS")
    took = min(seconds(ours(y, model)) for _ in range(options.rounds or 2))
    print(len(y.index.unique(0)), took, megabytes("VmHWM") - before, megabytes("VmHWM"))


def scale(options):
    """Each size has a process of its own, so that it has its own peak."""
    command = [sys.executable, "-m", __spec__.name, "--panels", options.panels]
    for name in ("sample", "rounds"):
        command += [f"--{name}", str(value)] if (value := getattr(options, name)) else []
    found = []
    for times in ("1", "10"):
        printed = subprocess.check_output([*command, "--measure-size", times], text=True)
        count, took, added, peak = map(float, printed.split())
        found.append((took, added))
        print(
            f"Rough panel with holidays, {count:,.0f} series: {took:.2f} s, {added:,.0f} MB added, "
            f"peak of the whole process {peak:,.0f} MB"
        )
    time_ratio, memory_ratio = np.divide(found[1], found[0])
    print(f"Ten times the panel: {time_ratio:.1f} times the time, {memory_ratio:.1f} the memory")
    print(f"At that rate, ten million series take {took / count * 1e7 / 3600:.1f} core hours")


def pool(count, rounds, options):
    m3 = competitions.load("m3-monthly")

    def sides(limit):
        y = speed.catalogue(min(count, 50 * limit if limit else options.sample or count), m3)
        return [partial(STLComponentForecaster(sp=12, pool=on).fit, y) for on in (True, False)]

    name = f"Fit of {min(count, options.sample or count):,} monthly series, pooled / unpooled"
    show_cost(name, best(options, sides, rounds), "at most 3")


ROWS = {
    "tidy": tidy,
    "rough": rough,
    "holidays": holidays,
    "regressors": regressors,
    "ensemble": ensemble,
    "update": update,
    "bag-size": bag_size,
    "scale": scale,
    "pool-10k": partial(pool, 10_000, 3),
    "pool-100k": partial(pool, 100_000, 1),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)}; default all")
    parser.add_argument("--panels", required=True, help="the folder with the panels")
    parser.add_argument("--sample", type=int, help="at most this many series, for a quick trial")
    parser.add_argument("--rounds", type=int, help="turns of each side; default 1 to 3, by row")
    parser.add_argument("--bag-series", type=int, default=20, help="series in the saved bag")
    parser.add_argument("--measure-size", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    if options.measure_size:
        measure_size(options)
        return
    for row in options.rows or ROWS:
        ROWS[row](options)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
