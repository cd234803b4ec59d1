"""The fit of the ensemble's table of weights, on validation windows.

python -m tests.benchmarks.ensemble --data FOLDER --panels FOLDER

It prints ``LOG_WEIGHTS`` for ensemble/weights.py.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from stl_components.core.batch import Batch
from stl_components.decomposition.stl import forecasting_stl
from stl_components.ensemble import weights
from stl_components.ensemble.fitted import fit_ensemble
from tests.benchmarks import competitions

# How far before the end of its training part each validation window starts.
CUTS = {
    "m3-monthly": (18, 36, 54),
    "m3-quarterly": (8, 12, 16, 20, 24),
    "tourism-monthly": (24, 36, 48, 60),
    "tourism-quarterly": (8, 12, 16, 20, 24),
    "m4-hourly": (48, 96),
}
# A window counts for this much of the one after it, which is more like the series as it is now.
DISCOUNT = 0.7
# With less of a penalty, a table fitted without one competition did clearly worse on it.
RIDGE = np.array([[0.5], [0.03], [0.03]])
# Daily panels: every so many series, and the days left out at the end.
DAILY = {"chicago_l_daily": (1, 380), "favorita_daily": (1, 380), "nn5_daily": (5, 200)}


def window(collection, cut):
    h = len(collection.fh)
    kept = [y for y in collection.train if len(y) - cut > 3 * collection.periods[-1]]
    test = np.array([y[-cut:][:h] for y in kept])
    return competitions.Collection("", [y[:-cut] for y in kept], test, collection.periods)


def daily_windows(folder):
    """Return four windows of 28 days from each daily series, as one collection."""
    train = []
    for name, (every, left_out) in DAILY.items():
        table = pd.read_csv(f"{folder}/{name}.csv.gz").pivot(index="ds", columns="unique_id")["y"]
        values = table.iloc[:, ::every].interpolate().bfill().to_numpy()
        train += [y for k in range(4) for y in values[: -left_out - 45 * k][-1500:].T]
    return competitions.Collection("daily", train, np.zeros((1, 28)), (7,)).validation()


def fit(collection):
    """Return the rows, the batch and the ensemble of each length."""
    lengths, chunks = np.array([len(y) for y in collection.train]), []
    for rows in (np.flatnonzero(lengths == n) for n in np.unique(lengths)):
        batch = Batch(np.array([collection.train[row] for row in rows]), collection.periods)
        chunks.append((rows, batch, fit_ensemble(batch, forecasting_stl(), "auto")))
    return chunks


def gather(chunks, answer):
    order = np.argsort(np.concatenate([rows for rows, _, _ in chunks]))
    return np.concatenate([answer(fitted) for _, _, fitted in chunks])[order]


def members(collection):
    """Return the members' scaled errors, and the backtest's answers after a column of ones."""
    chunks, h, m = fit(collection), len(collection.fh), collection.periods[0]
    each = gather(chunks, lambda f: f.lead.split.scale.inverse(f.member_forecasts(h)))
    answers = gather(chunks, lambda f: weights.backtest(f.lead.split.adjusted, m))
    errors = (each - collection.test[:, None]) / collection.scale()[:, None]
    return errors, np.column_stack([np.ones(len(answers)), answers])


def loss(table, errors, answers):
    """Return the MASE under a table (3, members) of logarithms of weights, and its gradient."""
    shares = np.exp(answers @ table)
    shares /= shares.sum(axis=1, keepdims=True)
    combined, order = weights.middle_mean(errors, shares), errors.argsort(axis=1)
    below = np.take_along_axis(shares[..., None], order, axis=1).cumsum(axis=1)
    gaps = np.diff(np.sort(errors, axis=1), axis=1, append=0.0)
    slopes = -gaps * (np.abs(below - 0.5) < 0.5 - weights.TRIM) * np.sign(combined)[:, None]
    slopes = slopes[:, ::-1].cumsum(axis=1)[:, ::-1] / (1 - 2 * weights.TRIM) / combined.size
    slopes = np.take_along_axis(slopes, order.argsort(axis=1), axis=1).sum(axis=2)
    slopes = shares * (slopes - (slopes * shares).sum(axis=1, keepdims=True))
    return np.abs(combined).mean(), answers.T @ slopes


def tune(windows):
    """Return the table that does best on these lists of windows, against the plain median."""
    terms = []
    for some in windows:
        counts = DISCOUNT ** np.arange(len(some))
        for count, (errors, answers) in zip(counts / counts.sum(), some, strict=True):
            median = np.abs(np.median(errors, axis=1)).mean()
            terms.append((100 * count / median / len(windows), errors, answers))

    def objective(flat):
        table = flat.reshape(3, -1)
        total, gradient = (RIDGE * table**2).sum(), 2 * RIDGE * table
        for factor, errors, answers in terms:
            value, slopes = loss(table, errors, answers)
            total, gradient = total + factor * value, gradient + factor * slopes
        return total, gradient.ravel()

    start = np.zeros(3 * len(weights.LOG_WEIGHTS))
    found = minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": 25})
    return found.x.reshape(3, -1).round(1) + 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, help="the folder with m4_hourly_train.csv")
    parser.add_argument("--panels", required=True, help="the folder with the daily panels")
    options = parser.parse_args()
    collections = [competitions.load(name, options.data) for name in competitions.NAMES]
    samples = [c.sample(140) if c.name == "m4-hourly" else c for c in collections]
    windows = [[members(window(c, cut)) for cut in CUTS[c.name]] for c in samples]
    table = tune([*windows, [members(daily_windows(options.panels))]])
    print(dict(zip(weights.LOG_WEIGHTS, map(tuple, table.T.tolist()), strict=True)))


if __name__ == "__main__":
    main()
