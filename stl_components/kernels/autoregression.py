"""Burg's estimates of an autoregression, and running one forward."""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, IntArray, kernel
from stl_components.kernels.lanes import load


def burg(values: Array, max_order: int) -> tuple[Array, Array]:
    """Return the partial autocorrelations of centred rows, and how many terms each rests on.

    Both are (rows, max_order). Terms that touch a NaN are left out. Every estimate lies in
    [−1, 1], so the model of every order is stable.
    """
    partial, terms = np.zeros((len(values), max_order)), np.zeros((len(values), max_order))
    _burg(np.array(values, order="C"), np.array(values, order="C"), partial, terms)
    return partial, terms


@kernel
def _burg(forwards: Array, backwards: Array, partial: Array, terms: Array) -> None:
    for row in range(len(forwards)):
        b = backwards[row]
        for order in range(partial.shape[1]):
            f = forwards[row, order + 1 :]
            cross, power, count = 0.0, 0.0, 0
            for t in range(len(f)):
                term = f[t] * b[t]
                if term == term:
                    cross += term
                    power += f[t] * f[t] + b[t] * b[t]
                    count += 1
            kappa = 2 * cross / power if power > 0 else 0.0
            partial[row, order], terms[row, order] = kappa, count
            for t in range(len(f)):
                f[t], b[t] = f[t] - kappa * b[t], b[t] - kappa * f[t]


def coefficients(partial: Array) -> Array:
    """Return the lag coefficients with these partial autocorrelations (Durbin-Levinson)."""
    phi = np.zeros(partial.shape)
    for k in range(partial.shape[1]):
        phi[:, :k] -= partial[:, k : k + 1] * phi[:, :k][:, ::-1]
        phi[:, k] = partial[:, k]
    return phi


def fill_forward(values: Array, phi: Array) -> tuple[Array, Array]:
    """Predict each value from its lags, and put the prediction in place of a NaN.

    Return the filled values and the predictions. Lags before the start count as zero.
    """
    filled, predictions = np.array(values, order="C"), np.zeros(values.shape)
    orders = ((phi != 0) * np.arange(1, phi.shape[1] + 1)).max(axis=1, initial=0)
    _fill(filled, np.array(phi, order="C"), orders, predictions)
    return filled, predictions


@kernel
def _fill(values: Array, phi: Array, orders: IntArray, predictions: Array) -> None:
    for row in range(len(values)):
        y, weights = values[row], phi[row]
        for t in range(len(y)):
            prediction = 0.0
            for lag in range(min(orders[row], t) - 1, -1, -1):
                prediction += load(weights, lag) * load(y, t - 1 - lag)
            predictions[row, t] = prediction
            if y[t] != y[t]:
                y[t] = prediction
