"""The time of backtest against sktime's evaluate, on hospital_monthly with three origins.

python -m tests.benchmarks.backtest --panels FOLDER [--sample 50]

Run it on an idle machine, with OMP_NUM_THREADS=1. Both score MASE; backtest also makes and scores
two intervals, and seasonal naive.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanAbsoluteScaledError
from sktime.split import ExpandingWindowSplitter

from stl_components import STLComponentForecaster, backtest
from tests.benchmarks.speed import seconds
from tests.benchmarks.tasks import read

HORIZON, ORIGINS = 12, 3


def first_series(panel, count):
    part = panel.loc[panel.index.unique(0)[:count]]
    return part.set_axis(part.index.remove_unused_levels())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", required=True, help="the folder with the panels")
    parser.add_argument("--sample", type=int, help="only this many series")
    parser.add_argument("--rounds", type=int, default=2, help="turns of each; the best counts")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    y = first_series(read(options.panels, "hospital_monthly"), options.sample)
    # evaluate cannot find the frequency of a panel's month starts.
    y.index = y.index.set_levels(y.index.levels[1].to_period("M"), level=1)
    window = len(y.index.unique(1)) - ORIGINS * HORIZON
    cv = ExpandingWindowSplitter(np.arange(1, HORIZON + 1), window, step_length=HORIZON)
    model, metric, found = STLComponentForecaster(), MeanAbsoluteScaledError(sp=12), {}

    def ours(y=y):
        found["ours"] = backtest(model, y, cv, verbose=False)

    def peer(y=y):
        found["peer"] = evaluate(
            model, cv, y, scoring=metric, return_data=True, error_score="raise"
        )

    ours(), peer(first_series(y, 3))
    mine, theirs = np.min([(seconds(ours), seconds(peer)) for _ in range(options.rounds)], axis=0)
    print(
        f"{len(y.index.unique(0))} series, {len(found['peer'])} origins: backtest {mine:.2f} s, "
        f"evaluate {theirs:.2f} s, {theirs / mine:.1f} times (target 20)"
    )
    rows = found["ours"].forecasts.query("forecaster == 'STLComponentForecaster'")
    forecasts = rows.set_index(y.index.names)["forecast"].sort_index()
    expected = pd.concat(list(found["peer"]["y_pred"]))["y"].sort_index()
    pd.testing.assert_series_equal(forecasts, expected, check_names=False, rtol=1e-9)
    print(f"The forecasts differ by at most {(forecasts - expected).abs().max():.1e}.")
    mase = found["ours"].summary()["MASE"].iloc[0], found["peer"][f"test_{metric.name}"].mean()
    print("MASE {:.4f} against {:.4f}".format(*mase))


if __name__ == "__main__":
    main()
