"""Each published method beside the figures of its source.

Run from the top of the repository: python -m tests.benchmarks.papers [METHOD ...] --data FOLDER
"""

import argparse
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from sktime.split import ExpandingWindowSplitter

from stl_components import STL, Fourier, STLComponentForecaster, make_variant
from stl_components.models.arima import AutoARIMA
from tests.benchmarks import competitions, robust_stl
from tests.reference.r_results import R, series

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "keeling_and_sunspots.py"
# The share of training values that become outliers, and their size in standard deviations.
OUTLIER_SHARE, OUTLIER_SIZE = 0.05, 3.0


def show(rows, digits=2):
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format=f"{{:.{digits}f}}".format, na_rep="-"), flush=True)


def scores(actual, forecast):
    """Return each row's MAE, RMSE and MAPE."""
    errors = np.abs(np.asarray(actual) - forecast)
    return pd.DataFrame(
        {
            "MAE": errors.mean(axis=1),
            "RMSE": np.sqrt((errors**2).mean(axis=1)),
            "MAPE": (100 * errors / np.abs(actual)).mean(axis=1),
        }
    )


def forecasts(method, trains, horizon):
    """Return (series, horizon) forecasts of monthly series by a variant, or by "SARIMA"."""
    return np.array([_forecast(method, tuple(y), horizon) for y in trains])


@cache
def _forecast(method, y, horizon):
    model = AutoARIMA(12) if method == "SARIMA" else make_variant(method, sp=12, random_state=0)
    return model.fit(pd.Series(y)).predict(np.arange(1, horizon + 1)).to_numpy()


def stl_arima(options):
    """Means over ten runs on CO2, six months each (Lem)."""
    y, ends = series("co2")[0].to_numpy(), range(462, 443, -2)
    published = {"stl-arima": (0.2703, 0.3357, 0.0745), "SARIMA": (0.2936, 0.3591, 0.0807)}
    rows = {}
    for method, figures in published.items():
        forecast = forecasts(method, [y[:end] for end in ends], 6)
        rows[method] = scores([y[end : end + 6] for end in ends], forecast).mean().to_dict()
        rows[f"{method}, published"] = dict(zip(rows[method], figures, strict=True))
    show(rows, 4)


def strengths(y):
    """Return the strength of the season and of the trend."""
    parts = STL(sp=12, seasonal_window="periodic").fit_transform(pd.Series(y))
    rest = parts["remainder"]
    return [max(0, 1 - rest.var() / (parts[name] + rest).var()) for name in ("seasonal", "trend")]


def stl_snaive_arima(options):
    """RMSE against SARIMA on M3 monthly, by strength (Shibayama et al.)."""
    sample = competitions.load("m3-monthly").sample(options.series)
    both = [forecasts(method, sample.train, 18) for method in ("stl-snaive-arima", "SARIMA")]
    strength = np.array([strengths(y) for y in sample.train])
    limits = np.median(strength, axis=0)
    season, trend = (strength > limits).T
    groups = {
        "all": season | ~season,
        "strong season, weak trend": season & ~trend,
        "strong season, strong trend": season & trend,
        "weak season, weak trend": ~season & ~trend,
        "weak season, strong trend": ~season & trend,
    }
    rows = {}
    for name, members in groups.items():
        for h in (3, 6, 12) if members.any() else ():
            ours, sarima = (scores(sample.test[:, :h], f[:, :h])["RMSE"][members] for f in both)
            rows[name, h] = {
                "series": members.sum(),
                "wins": (ours < sarima).sum(),
                "RMSE": ours.mean(),
                "SARIMA's": sarima.mean(),
                "geometric mean ratio": np.exp(np.log(ours / sarima).mean()),
            }
    show(rows)
    print(f"Strong is above the median: {limits[0]:.2f} (season) and {limits[1]:.2f} (trend).")
    print("Published: 10, 8 and 7 wins in 20; best for a strong season and a weak trend.")


def stl_ets(options):
    """The largest difference from R's stlf over 24 months, in percent."""
    rows = {}
    for key, box_cox in (("USAccDeaths", None), ("co2", None), ("lambda", 0)):
        case = R["stlf"][key]
        model = make_variant("stl-ets", sp=12, box_cox=box_cox).fit(series(case["series"])[0])
        gap = 100 * (model.predict(np.arange(1, 25)) / case["forecast"] - 1).abs().max()
        rows[case["series"]] = {"λ": box_cox, "R's model": case["method"], "difference": gap}
    show(rows, 3)


def robust(options):
    """Level shifts and spikes (Wen et al. 2019)."""
    robust_stl.main()
    print("Published, on a similar signal: a trend MSE of 0.053, against 0.950 for robust STL.")


def with_outliers(y, rng):
    """Multiply or divide a few values, so that they stay positive."""
    hit = rng.choice(len(y), round(OUTLIER_SHARE * len(y)), replace=False)
    spoiled = y.copy()
    spoiled[hit] *= (1 + OUTLIER_SIZE * y.std() / y[hit]) ** rng.choice([-1, 1], len(hit))
    return spoiled


def bes(options):
    """Bagged Holt-Winters against SARIMA on M3 monthly, 18 months (Agustina et al. 2024)."""
    sample, rng = competitions.load("m3-monthly").sample(options.series), np.random.default_rng(0)
    conditions = {"clean": sample.train, "outliers": [with_outliers(y, rng) for y in sample.train]}
    rows = {}
    for condition, trains in conditions.items():
        each = {
            method: scores(sample.test, forecasts(method, trains, 18))
            for method in ("SARIMA", "bes-stl", "bes-rstl")
        }
        for method, found in each.items():
            rows[condition, method] = {
                **found[["MAPE", "RMSE"]].mean(),
                "median MAPE": found["MAPE"].median(),
                "wins over SARIMA": (found["MAPE"] < each["SARIMA"]["MAPE"]).sum(),
            }
    show(rows)
    print(f"{len(sample.train)} series. Published MAPE on one series: 7.06, 8.09 and 8.08.")


def fourier(options):
    """US gasoline, 52 weeks ahead from an origin every 13 weeks after the first ten years."""
    y = pd.read_csv(options.data / "us_gasoline_weekly.csv")["barrels"]
    fh = np.arange(1, 53)
    splits = list(ExpandingWindowSplitter(fh, initial_window=520, step_length=13).split_series(y))
    actual = np.array([test for _, test in splits])
    rows = {}
    for name, decomposer in (("default", None), ("Fourier", Fourier())):
        for sp in (52, 52.18):
            model = STLComponentForecaster(sp=sp, decomposer=decomposer)
            forecast = np.array([model.fit(train).predict(fh) for train, _ in splits])
            rows[name, f"sp={sp}"] = scores(actual, forecast).mean().to_dict()
    show(rows, 4)
    print(f"{len(splits)} origins.")


def keeling(options):
    """Holt-Winters and autoregression, tuned on one block and scored on the next (Ramadhan)."""
    runpy.run_path(str(EXAMPLE))["main"](options.data)
    print("Published MAPE on CO2: 0.50 for Holt-Winters, and 0.41 for AR(24) with d = 2.")
    print("Published choice on sunspots: AR(11) with d = 2 and λ = 0.6.")


METHODS = {
    "stl-ets": stl_ets,
    "stl-arima": stl_arima,
    "stl-snaive-arima": stl_snaive_arima,
    "bes": bes,
    "robust-stl": robust,
    "fourier": fourier,
    "keeling": keeling,
}
NEED_DATA = {"fourier", "keeling"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help=f"any of {', '.join(METHODS)}; default: all")
    parser.add_argument("--data", type=Path, help="the folder of the CSV files")
    parser.add_argument("--series", type=int, default=60, help="how many M3 series to sample")
    options = parser.parse_args()
    if unknown := set(options.methods) - set(METHODS):
        parser.error(f"no method {', '.join(sorted(unknown))}; choose from {', '.join(METHODS)}")
    for name in options.methods or METHODS:
        print(f"\n{name}: {METHODS[name].__doc__}", flush=True)
        if name in NEED_DATA and options.data is None:
            print("Not run: pass --data FOLDER.")
        else:
            METHODS[name](options)


if __name__ == "__main__":
    main()
