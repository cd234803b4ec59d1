"""The time of backtest against sktime's evaluate, on hospital_monthly with three origins.

python -m tests.benchmarks.backtest --panels FOLDER [--sample 50]

Run it on an idle machine, with OMP_NUM_THREADS=1. Both sides run the default forecaster, so the
time of its fits bounds the ratio. Each is timed with point forecasts alone, and with intervals.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanAbsoluteScaledError
from sktime.performance_metrics.forecasting.probabilistic import EmpiricalCoverage, PinballLoss
from sktime.split import ExpandingWindowSplitter

from stl_components import STLComponentForecaster, backtest
from tests.benchmarks.speed import seconds
from tests.benchmarks.tasks import read

HORIZON, ORIGINS = 12, 3
FH = np.arange(1, HORIZON + 1)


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
    cv = ExpandingWindowSplitter(
        FH, len(y.index.unique(1)) - ORIGINS * HORIZON, step_length=HORIZON
    )
    model, mase = STLComponentForecaster(), MeanAbsoluteScaledError(sp=12)
    spread = [PinballLoss(alpha=[0.025, 0.1, 0.9, 0.975]), EmpiricalCoverage(coverage=[0.8, 0.95])]
    ours = partial(backtest, model, cv=cv, verbose=False)
    peer = partial(evaluate, model, cv, error_score="raise")

    result, folds = ours(y=y), peer(y, scoring=mase, return_data=True)
    rows = result.forecasts.query("forecaster == 'STLComponentForecaster'")
    forecasts = rows.set_index(y.index.names)["forecast"].sort_index()
    expected = pd.concat(list(folds["y_pred"]))["y"].sort_index()
    pd.testing.assert_series_equal(forecasts, expected, check_names=False, rtol=1e-9)
    print(
        f"{len(y.index.unique(0))} series, {len(folds)} origins. The forecasts differ by at most "
        f"{(forecasts - expected).abs().max():.1e}. MASE {result.summary()['MASE'].iloc[0]:.4f} "
        f"against {folds[f'test_{mase.name}'].mean():.4f}."
    )

    peer(first_series(y, 3), scoring=spread)
    works = [
        lambda: ours(y=y),
        lambda: ours(y=y, coverage=None),
        lambda: peer(y, scoring=[mase, *spread]),
        lambda: peer(y, scoring=mase),
        lambda: [model.clone().fit(train).predict(FH) for train in folds["y_train"]],
    ]
    times = np.min([[seconds(work) for work in works] for _ in range(options.rounds)], axis=0)
    full, points, peer_full, peer_points, fits = times
    for name, mine, theirs in [
        ("MASE, pinball loss and coverage on both sides", full, peer_full),
        ("MASE alone on both sides", points, peer_points),
        ("All of backtest's scores / MASE alone", full, peer_points),
        ("The fits and forecasts by themselves / MASE alone", fits, peer_points),
    ]:
        print(f"{name}: {mine:.2f} s against {theirs:.2f} s, {theirs / mine:.1f} times")


if __name__ == "__main__":
    main()
