"""Forecasts and 95% intervals where the truth is known, and the ten CO2 runs.

python -m tests.benchmarks.simulations
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from stl_components import BaggedETSForecaster, STLComponentForecaster, make_variant
from tests.reference import r_results
from tests.samples import as_frame, signal, steps

N, HORIZON, SERIES = 96, 12, 500
METHODS = {
    "default": STLComponentForecaster(sp=12),
    "ensemble": make_variant("ensemble", sp=12, random_state=0),
    "bagged-ets": BaggedETSForecaster(sp=12, random_state=0),
}
TIME = np.arange(N + HORIZON)
SEASON = signal(TIME) - 0.5 * TIME
# The fixed part of each process, and the filter (MA, AR) that turns unit shocks into the rest.
PROCESSES = {
    "line + season + noise": (signal(TIME), [1], [1]),
    "random walk": (100 + 0 * TIME, [1], [1, -1]),
    "season + local level": (SEASON, [1, -0.7], [1, -1]),
    "line + season + AR(1)": (signal(TIME), [1], [1, -0.7]),
}


def simulate(fixed, ma, ar):
    """Return the series, the best possible forecasts, and their standard errors."""
    shocks = np.random.default_rng(0).normal(size=(SERIES, len(TIME)))
    best = fixed + lfilter(ma, ar, shocks * (TIME < N))
    psi = lfilter(ma, ar, np.eye(HORIZON)[0])
    return fixed + lfilter(ma, ar, shocks), best[:, N:], np.sqrt(np.cumsum(psi**2))


def score(model, series, best, error):
    model = model.clone().fit(as_frame(series[:, :N]))
    forecast, actual = model.predict(steps(HORIZON)).to_numpy().T, series[:, N:]
    bounds = model.predict_interval(steps(HORIZON), coverage=0.95).to_numpy()
    low, high = bounds.reshape(HORIZON, -1, 2).T
    return {
        "MAE from best": np.abs(forecast - best).mean(),
        "MAE / best": np.abs(forecast - actual).mean() / np.abs(best - actual).mean(),
        "cover95": ((low < actual) & (actual < high)).mean(),
        "width / true": ((high - low) / (2 * 1.96 * error)).mean(),
    }


def co2_error(model):
    co2 = r_results.series("co2")[0]
    runs = [
        model.clone().fit(co2[:n]).predict(steps(6)) - co2[n : n + 6] for n in range(444, 463, 2)
    ]
    return np.abs(runs).mean()


def main():
    rows = {
        (process, method): score(model, *simulate(*parts))
        for process, parts in PROCESSES.items()
        for method, model in METHODS.items()
    }
    print(pd.DataFrame(rows).T.round(3).to_string())
    for method, model in METHODS.items():
        print(f"Ten CO2 runs, {method}: MAE {co2_error(model):.3f}")


if __name__ == "__main__":
    main()
