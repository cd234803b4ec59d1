"""Score the defaults on real series against seasonal naive, and measure what regressors gain.

    python -m tests.benchmarks.real_series --data FOLDER [--plots FOLDER]

Each series has its dates parsed and sorted, and nothing else done to it.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stl_components import BaggedETSForecaster, STLComponentForecaster
from stl_components.errors import FallbackWarning


class Case(NamedTuple):
    """A file, its columns, the lags that seasonal naive may use, and the horizon in rows."""

    name: str
    time: str
    value: str
    lags: tuple[int, ...]
    horizon: int


CASES = (
    Case("keeling_co2_noaa", "month", "co2", (12,), 24),
    Case("keeling_co2_scripps_to2019", "month", "co2", (12,), 24),
    Case("sunspots_monthly", "month", "sunspots", (1, 12), 24),
    Case("mei_v2_monthly", "month", "mei", (1, 12), 12),
    Case("wheat_monthly", "DATE", "PWHEAMTUSDM", (1, 12), 12),
    Case("us_gasoline_weekly", "week", "barrels", (52,), 26),
    Case("usd_jpy_daily", "date", "dexjpus", (1, 5), 20),
    Case("peyton_manning", "ds", "y", (7, 364), 28),
    Case("pedestrians_covid", "ds", "y", (7, 364), 28),
    Case("bike_sharing_daily", "dteday", "cnt", (7, 364), 14),
    Case("uber_nyc_hourly", "time", "pickups", (24, 168), 48),
    Case("ett_h1", "date", "OT", (1, 24), 48),
    Case("ercot_load_hourly", "hour_start_utc", "load_mw", (24, 168), 48),
    Case("pjm_load_hourly", "Datetime", "PJM_Load_MW", (24, 168), 48),
    Case("vic_elec", "time_utc", "demand", (48, 336), 96),
    Case("nab_rds_cpu_utilization_e47b3b", "timestamp", "value", (1, 288), 72),
)
# Origins are spread over this last share of a series.
TEST_SHARE = 0.3
REGRESSORS = {
    "vic_elec": {"holiday": bool, "temperature": float},
    "bike_sharing_daily": {
        "holiday": bool,
        "weathersit": "category",
        **dict.fromkeys(["temp", "hum", "windspeed"], float),
    },
}


def read(folder: Path, case: Case) -> pd.DataFrame:
    """Return the file on its sorted dates."""
    frame = pd.read_csv(folder / f"{case.name}.csv")
    return frame.set_index(pd.to_datetime(frame.pop(case.time))).sort_index()


def origins(y: pd.Series, horizon: int, count: int) -> np.ndarray:
    """Return the lengths of the training parts."""
    last = y.index.get_loc(y.last_valid_index()) + 1 - horizon
    return np.linspace(round(len(y) * (1 - TEST_SHARE)), last, count).astype(int)


def seasonal_naive(train: pd.Series, times: pd.Index, lag: int) -> np.ndarray:
    """Repeat the last known value of each phase. Written apart from the library on purpose."""
    labels = train.index.append(times)
    steps = np.diff(labels.values)
    if pd.infer_freq(labels) is None:
        places = np.append(0, np.cumsum(steps // steps.min()))
    else:
        places = np.arange(len(labels))
    last = train.groupby(places[: len(train)] % lag).last()
    return last.reindex(places[len(train) :] % lag).to_numpy()


def backtest(forecaster, y: pd.Series, X: pd.DataFrame | None, case: Case, count: int) -> list:
    """Return a frame of actual values, forecasts and 95% limits for each origin."""
    folds = []
    for origin in origins(y, case.horizon, count):
        actual = y.iloc[origin : origin + case.horizon]
        forecaster.fit(y.iloc[:origin], X)
        limits = forecaster.predict_interval(actual.index, X, coverage=0.95).to_numpy()
        fold = {"actual": actual, "forecast": forecaster.predict(actual.index, X)}
        folds.append(pd.DataFrame({**fold, "lower": limits[:, 0], "upper": limits[:, 1]}))
    return folds


def error(folds: list) -> float:
    """Return the mean absolute error."""
    rows = pd.concat(folds)
    return float((rows["actual"] - rows["forecast"]).abs().mean())


def naive_error(y: pd.Series, case: Case, lag: int, count: int) -> float:
    """Return the mean absolute error of seasonal naive from the same origins."""
    errors = []
    for origin in origins(y, case.horizon, count):
        actual = y.iloc[origin : origin + case.horizon]
        errors.append(actual - seasonal_naive(y.iloc[:origin], actual.index, lag))
    return float(pd.concat(errors).abs().mean())


def score_defaults(folder: Path, cases: list[Case], count: int, plots: Path | None) -> None:
    """Print the default's error over that of seasonal naive at its best lag."""
    print("| Series | `sp_` | Horizon | MAE | Seasonal naive (lag) | Ratio | 95% covers |")
    print("|---|---|---|---|---|---|---|")
    drawn = []
    for case in cases:
        y, forecaster = read(folder, case)[case.value], STLComponentForecaster()
        folds = backtest(forecaster, y, None, case, count)
        naive, lag = min((naive_error(y, case, lag, count), lag) for lag in case.lags)
        rows = pd.concat(folds).dropna()
        covered = rows["actual"].between(rows["lower"], rows["upper"]).mean()
        periods = ", ".join(f"{period:g}" for period in forecaster.sp_)
        print(
            f"| {case.name} | {periods} | {case.horizon} | {error(folds):.4g} "
            f"| {naive:.4g} ({lag}) | {error(folds) / naive:.2f} | {covered:.0%} |",
            flush=True,
        )
        drawn.append((case, y, folds))
    if plots is not None:
        draw(drawn, plots)


def score_regressors(folder: Path, cases: list[Case], count: int, bag: bool) -> None:
    """Print the errors without and with regressors, whose future values are the true ones."""
    forecasters = [STLComponentForecaster()]
    forecasters += [BaggedETSForecaster(n_members=20, random_state=0)] * bag
    print("\n| MAE | Forecaster | No `X` | With `X` | Change |")
    print("|---|---|---|---|---|")
    for case in (case for case in cases if case.name in REGRESSORS):
        frame = read(folder, case)
        X = frame[list(REGRESSORS[case.name])].astype(REGRESSORS[case.name])
        for forecaster in forecasters:
            plain, helped = (
                error(backtest(forecaster, frame[case.value], given, case, count))
                for given in (None, X)
            )
            cells = f"{plain:.0f} | {helped:.0f} | {helped / plain - 1:+.0%}"
            print(f"| {case.name} | `{type(forecaster).__name__}` | {cells} |", flush=True)


def draw(drawn: list, plots: Path) -> None:
    """Save contact sheets: a row for each series, with its first, middle and last origin."""
    from matplotlib.figure import Figure

    plots.mkdir(parents=True, exist_ok=True)
    for first in range(0, len(drawn), 8):
        sheet = drawn[first : first + 8]
        figure = Figure(figsize=(18, 2 * len(sheet)), layout="constrained")
        grid = figure.subplots(len(sheet), 3, squeeze=False)
        for row, (case, y, folds) in zip(grid, sheet, strict=True):
            for axes, fold in zip(row, (folds[0], folds[len(folds) // 2], folds[-1]), strict=True):
                axes.plot(y[: fold.index[-1]].iloc[-5 * case.horizon :], color="black", lw=0.8)
                axes.plot(fold["forecast"], color="C3")
                axes.fill_between(fold.index, fold["lower"], fold["upper"], color="C3", alpha=0.15)
                axes.set_title(case.name, fontsize=9)
                axes.tick_params(labelsize=6)
        figure.savefig(plots / f"real_series_{first // 8 + 1}.png", dpi=90)


def main() -> None:
    """Run from the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of CSV files")
    parser.add_argument("--plots", type=Path, help="a folder for contact sheets")
    parser.add_argument("--origins", type=int, default=20)
    parser.add_argument("--only", nargs="+", choices=[case.name for case in CASES])
    parser.add_argument("--bag", action="store_true", help="score regressors in a bag too")
    options = parser.parse_args()
    cases = [case for case in CASES if not options.only or case.name in options.only]
    warnings.simplefilter("ignore", FallbackWarning)
    score_defaults(options.data, cases, options.origins, options.plots)
    score_regressors(options.data, cases, options.origins, options.bag)


if __name__ == "__main__":
    main()
