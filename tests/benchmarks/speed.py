"""Speed beside the peers, warm and on one thread, and the costs of scale.

python -m tests.benchmarks.speed --data FOLDER [part ...]

Run it on an idle machine, with OMP_NUM_THREADS=1.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from stl_components import STL, BaggedETSForecaster, STLComponentForecaster
from tests.benchmarks import competitions

FH = np.arange(1, 19)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(name, ours, peer, rounds=7, peer_runs=1):
    """Print the best time of each, taken in turns after a first run that warms both up."""
    mine, theirs = np.min([(seconds(ours), seconds(peer)) for _ in range(rounds + 1)][1:], axis=0)
    theirs *= peer_runs
    print(f"{name}: {mine * 1e3:,.1f} ms against {theirs * 1e3:,.1f} ms, {theirs / mine:.1f} times")


def augurs_forecast(y, periods, horizon):
    import augurs

    model = augurs.MSTL.ets(periods)
    model.fit(y)
    return model.predict(horizon, None)


def monthly(values):
    return pd.Series(values, pd.period_range("2000-01", periods=len(values), freq="M"))


def catalogue(count, copies_of):
    """Return a panel of this many series, drawn from a collection in turn."""
    rng = np.random.default_rng(0)
    train = [copies_of.train[k % len(copies_of.train)] for k in range(count)]
    train = [y * rng.uniform(0.99, 1.01, len(y)) for y in train]
    return competitions.Collection("catalogue", train, copies_of.test, (12,)).panel()


def peers(data):
    from sktime.forecasting.trend import STLForecaster
    from statsforecast.models import AutoETS
    from statsmodels.tsa.seasonal import STL as PeerSTL

    m3 = competitions.load("m3-monthly")
    panel, sample = m3.panel(), [monthly(y) for y in m3.sample(20).train]
    race(
        "Default, 20 series one by one / sktime STLForecaster",
        lambda: [STLComponentForecaster().fit(y).predict(FH) for y in sample],
        lambda: [STLForecaster(sp=12).fit(y).predict(FH) for y in sample],
    )
    race(
        "Default, M3 monthly panel / augurs",
        lambda: STLComponentForecaster(sp=12).fit(panel).predict(FH),
        lambda: [augurs_forecast(y, [12], 18) for y in m3.train],
        rounds=3,
    )
    race(
        "100 members on 20 series / 100 statsforecast AutoETS fits on each",
        lambda: [BaggedETSForecaster(random_state=0).fit(y).predict(FH) for y in sample],
        lambda: [AutoETS(season_length=12).fit(y.to_numpy()).predict(18) for y in sample],
        peer_runs=100,
    )
    settings = {"seasonal_deg": 0, "seasonal_jump": 2, "trend_jump": 3, "low_pass_jump": 2}
    race(
        "STL, M3 monthly panel / statsmodels",
        lambda: STL(sp=12).fit_transform(panel),
        lambda: [PeerSTL(y, 12, 11, 21, 13, **settings).fit(2, 0) for y in m3.train],
    )
    if data:
        load = pd.read_csv(Path(data) / "pjm_load_hourly.csv", index_col=0, parse_dates=True)
        load = load.iloc[:, 0].sort_index()
        filled = load.asfreq("h").interpolate().to_numpy()
        race(
            "Default, PJM hourly load / augurs",
            lambda: STLComponentForecaster(sp=[24, 168]).fit(load).predict(np.arange(1, 49)),
            lambda: augurs_forecast(filled, [24, 168], 48),
        )


def threads(data):
    panel = catalogue(20_000, competitions.load("m3-monthly"))

    def work(n_jobs):
        return lambda: STLComponentForecaster(sp=12, n_jobs=n_jobs).fit(panel).predict(FH)

    race("20,000 series, n_jobs=2 / n_jobs=1", work(2), work(1))


def long_series(n):
    time, rng = np.arange(n), np.random.default_rng(0)
    seasons = 10 * np.sin(2 * np.pi * time / 24) + 5 * np.sin(2 * np.pi * time / 168)
    values = 500 + seasons + rng.normal(0, 0.1, n).cumsum() + rng.normal(size=n)
    return pd.Series(values, pd.date_range("1960-01-01", periods=n, freq="h"))


def sized(case):
    """Fit, and forecast with intervals. Print the time and this process's peak memory."""
    model, y = {
        "50,000 points": lambda: (STLComponentForecaster(), long_series(50_000)),
        "500,000 points": lambda: (STLComponentForecaster(), long_series(500_000)),
        "1,000 members of 1,000 points": lambda: (
            BaggedETSForecaster(n_members=1000, sp=24),
            long_series(1000),
        ),
        "100,000 monthly series": lambda: (
            STLComponentForecaster(sp=12),
            catalogue(100_000, competitions.load("m3-monthly")),
        ),
    }[case]()
    model.clone().fit(long_series(400).to_frame().assign(b=1.0, c=2.0)).predict_interval(FH)
    took = seconds(lambda: (model.fit(y).predict(FH), model.predict_interval(FH)))
    # Linux only. getrusage would report the parent's peak.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(f"{case}: {took:.2f} s, peak of the whole process {peak:,.0f} MB")


def python(code, **variables):
    subprocess.run([sys.executable, "-c", code], env=os.environ | variables, check=True)


def sizes(data):
    cases = ["50,000 points", "500,000 points", "1,000 members of 1,000 points"]
    for case in [*cases, "100,000 monthly series"]:
        python(f"from tests.benchmarks.speed import sized; sized({case!r})")


def start_up(data):
    first = """
import numpy as np, pandas as pd, stl_components as s
y = pd.Series(100 + np.random.default_rng(0).normal(size=96).cumsum())
s.STLComponentForecaster(sp=12).fit(y).predict([1])
"""
    rest = """
for name in ("ensemble", "bagged-stl", "bes-rstl"):
    s.make_variant(name, sp=12).fit(y).predict_interval([1])
"""
    for name, code in (("the default", first), ("everything", first + rest)):
        with tempfile.TemporaryDirectory() as cache:
            took = seconds(partial(python, code, NUMBA_CACHE_DIR=cache))
        print(f"Import and first forecast with an empty cache, {name}: {took:.1f} s")
    # An installed package has its bytecode, so let these processes write it.
    both = [first, "import sktime.forecasting.base"]
    runs = [
        [seconds(partial(python, code, PYTHONDONTWRITEBYTECODE="")) for code in both]
        for _ in range(9)
    ]
    ours, base = np.median(runs[1:], axis=0)
    print(f"Import and first forecast: {ours:.2f} s, against {base:.2f} s to import sktime's base")


def main():
    import llvmlite.binding as llvm

    parts = {"peers": peers, "threads": threads, "sizes": sizes, "start-up": start_up}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default all")
    parser.add_argument("--data", help="the folder with pjm_load_hourly.csv")
    options = parser.parse_args()
    features = llvm.get_host_cpu_features()
    bits = 512 if features.get("avx512f") else 256 if features.get("avx") else 128
    print(f"{llvm.get_host_cpu_name()}, {bits}-bit vectors, {os.cpu_count()} cores", flush=True)
    warnings.simplefilter("ignore")
    for part in options.parts or parts:
        parts[part](options.data)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
