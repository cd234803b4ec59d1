"""Forecasting jobs on real business panels, scored by the rules of the fev benchmark.

python -m tests.benchmarks.tasks --panels FOLDER [--tasks ...] [--methods ...]

The scored windows are for reporting. To choose a setting, pass --validation, which takes the
same number of windows from just before them.
"""

import argparse
import logging
import warnings
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stl_components import BaggedETSForecaster, STLComponentForecaster, make_variant

LEVELS = np.arange(1, 10) / 10


class Task(NamedTuple):
    horizon: int
    windows: int
    lag: int
    holidays: str | None = None
    regressors: bool = False
    # Where the first window's history ends, if the last window does not end with the data.
    first_origin: str | None = None
    # Windows that validation can have, where the history is too short for more.
    validation_windows: int | None = None


TASKS = {
    "chicago_l_daily": Task(28, 13, 7, "US"),
    "favorita_daily": Task(28, 13, 7, "EC"),
    "malaysia_transit_daily": Task(28, 13, 7, "MY-14"),
    "nn5_daily": Task(56, 1, 1, "GB-ENG"),
    "us_births_daily": Task(30, 20, 1, "US"),
    "rohlik_daily": Task(61, 5, 7, "CZ", True, "2023-05-01", 3),
    "walmart_weekly": Task(39, 1, 1, "US"),
    "pbs_monthly": Task(12, 4, 12),
    "aus_livestock_monthly": Task(12, 4, 12),
    "aus_retail_monthly": Task(12, 4, 12),
    "hospital_monthly": Task(12, 4, 12, validation_windows=1),
    "ett_daily": Task(28, 20, 7, validation_windows=4),
    "ett_hourly": Task(168, 20, 24),
    "car_parts_monthly": Task(12, 1, 12),
}
# Walmart's 104 weeks leave no room for a validation window of its own length.
VALIDATION_HORIZONS = {"walmart_weekly": 12}


@cache
def read(folder, name):
    """Return a panel with a row for every step of each series."""
    table = pd.read_csv(Path(folder) / f"{name}.csv.gz", parse_dates=["ds"])
    steps = {"daily": "D", "weekly": "7D", "monthly": "MS", "hourly": "h"}
    step = steps[name.rpartition("_")[2]]
    series = table.set_index("ds").groupby("unique_id")
    return pd.concat(
        {key: part.drop(columns="unique_id").asfreq(step) for key, part in series},
        names=["unique_id"],
    )


def windows(folder, name, validation=False, sample=None):
    """Yield the history and the next rows of every series, for each window."""
    task, panel = TASKS[name], read(folder, name)
    if sample:
        keys = panel.index.unique(0)
        panel = panel.loc[keys[:: max(len(keys) // sample, 1)]]
    series = panel.groupby(level=0)
    place, size = series.cumcount().to_numpy(), series["y"].transform("size").to_numpy()
    first = size - task.windows * task.horizon
    if task.first_origin:
        early = pd.Series(panel.index.get_level_values(1) <= task.first_origin, panel.index)
        first = early.groupby(level=0).transform("sum").to_numpy()
    count, horizon = task.windows, task.horizon
    if validation:
        count, horizon = task.validation_windows or count, VALIDATION_HORIZONS.get(name, horizon)
        first = first - count * horizon
    for origin in (first + k * horizon for k in range(count)):
        known = pd.Series((place < origin) & panel["y"].notna()).groupby(level=0).transform("sum")
        usable = (known.to_numpy() > task.lag + 1) & (origin + horizon <= size)
        yield (
            panel[usable & (place < origin)],
            panel[usable & (place >= origin) & (place < origin + horizon)],
        )


def ours(make, with_holidays, task, past, future, quantiles):
    """Return forecasts (rows,), and quantiles (rows, 9) or None."""
    model = make(holidays=task.holidays if with_holidays else None)
    X = pd.concat([past, future]).drop(columns="y").fillna(0) if task.regressors else None
    fh = np.arange(1, len(future) // len(future.index.unique(0)) + 1)
    model.fit(past[["y"]], X)
    spread = (
        model.predict_quantiles(fh, X, LEVELS).reindex(future.index).to_numpy()
        if quantiles
        else None
    )
    return model.predict(fh, X)["y"].reindex(future.index).to_numpy(), spread


def naive(task, past, future, quantiles):
    horizon = len(future) // len(future.index.unique(0))
    filled = past["y"].groupby(level=0).ffill()
    cycles = [part.to_numpy()[-task.lag :] for _, part in filled.groupby(level=0, sort=False)]
    return np.concatenate([np.resize(cycle, horizon) for cycle in cycles]), None


def prophet(task, past, future, quantiles):
    """Prophet with the country's holidays, a day on each side, and multiplicative seasons."""
    import holidays
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = True
    times = pd.concat([past, future]).index.get_level_values(1)
    days = None
    if task.holidays:
        country, _, part = task.holidays.partition("-")
        years = range(times.min().year, times.max().year + 1)
        named = holidays.country_holidays(country, part or None, years, language="en_US")
        days = pd.DataFrame({"ds": pd.to_datetime(list(named)), "holiday": list(named.values())})
        days = days.assign(lower_window=-1, upper_window=1)
    points, spreads = [], []
    for key in future.index.unique(0):
        model = Prophet(
            holidays=days, seasonality_mode="multiplicative", uncertainty_samples=300 * quantiles
        )
        for column in past.columns.drop("y") if task.regressors else ():
            model.add_regressor(column)
        model.fit(past.loc[key].dropna().reset_index())
        ahead = future.loc[key].drop(columns="y").fillna(0).reset_index()
        points.append(model.predict(ahead)["yhat"].to_numpy())
        if quantiles:
            spreads.append(np.quantile(model.predictive_samples(ahead)["yhat"], LEVELS, axis=1).T)
    return np.concatenate(points), np.concatenate(spreads) if quantiles else None


METHODS = {
    "naive": naive,
    "default": partial(ours, STLComponentForecaster, False),
    "holidays": partial(ours, STLComponentForecaster, True),
    "pool": partial(ours, partial(STLComponentForecaster, pool=True), True),
    "ensemble": partial(ours, partial(make_variant, "ensemble", random_state=0), True),
    "bagged-ets": partial(ours, partial(BaggedETSForecaster, random_state=0), True),
    "prophet": prophet,
}


def score(method, folder, name, validation=False, quantiles=True, sample=None):
    """Return the mean over windows of each score."""
    task, scores = TASKS[name], []
    for past, future in windows(folder, name, validation, sample):
        with warnings.catch_warnings(action="ignore"):
            forecast, spread = method(task, past, future, quantiles)
        changes = past["y"].groupby(level=0).diff(task.lag).abs().groupby(level=0).mean()
        scale = changes.where(changes > 0).reindex(future.index.get_level_values(0)).to_numpy()
        actual = future["y"].to_numpy()
        found = {"MASE": np.nanmean(np.abs(actual - forecast) / scale)}
        if spread is not None:
            errors, seen = actual[:, None] - spread, ~np.isnan(actual)
            loss = 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)
            found["SQL"] = np.nanmean(loss / scale)
            found["WQL"] = np.nansum(loss) / np.nansum(np.abs(actual))
            found["cover80"] = ((errors[:, 0] >= 0) & (errors[:, -1] <= 0))[seen].mean()
        scores.append(found)
    return pd.DataFrame(scores).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", required=True, help="the folder with the panels")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    usual = ["naive", "default", "holidays"]
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=usual)
    parser.add_argument("--validation", action="store_true", help="score on earlier windows")
    parser.add_argument("--sample", type=int, help="about this many series of each panel")
    options = parser.parse_args()
    for name in options.tasks:
        methods = [m for m in options.methods if m != "holidays" or TASKS[name].holidays]
        run = partial(score, folder=options.panels, name=name, validation=options.validation)
        table = pd.DataFrame({m: run(METHODS[m], sample=options.sample) for m in methods}).T
        print(f"\n{name}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


if __name__ == "__main__":
    main()
