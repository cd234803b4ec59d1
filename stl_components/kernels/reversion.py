"""How far a level stands from its recent average, and how much of that is later undone."""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, IntArray, kernel

# A swing below this share of the level is rounding error.
ROUNDING = 1e-12


def swings(
    values: Array, predictions: Array, drift: Array, alpha: float, leads: IntArray
) -> tuple[Array, Array]:
    """Return the swings g (rows, n + 1), and the share b of them that each lead undoes.

    With u[t] the prediction of y[t] (``predictions`` has one more than ``values``), and the drift
    taken out of both, g is u less its mean under weights that fall by 1 - alpha a step. Then b is
    the least-squares slope of u[t] - y[t + lead - 1] on g[t].
    """
    gaps, shares = np.zeros(predictions.shape), np.zeros((len(values), len(leads)))
    given = (np.require(a, requirements=["C", "W"]) for a in (values, predictions, drift, leads))
    _swings(tuple(given), min(alpha, 1.0), gaps, shares)
    return gaps, shares


@kernel
def _swings(given: tuple, alpha: float, gaps: Array, shares: Array) -> None:
    values, predictions, drift, leads = given
    n = values.shape[1]
    for row in range(len(values)):
        y, u, g, slope = values[row], predictions[row], gaps[row], drift[row]
        total, weight = 0.0, 0.0
        for t in range(1, n + 1):
            level = u[t] - u[0] - slope * t
            total, weight = (1 - alpha) * total + level, (1 - alpha) * weight + 1
            gap = level - total / weight
            g[t] = gap if abs(gap) > ROUNDING * abs(u[t]) else 0.0
        for k in range(len(leads)):
            later, cross, power = leads[k] - 1, 0.0, 0.0
            for t in range(1, n - later):
                error = u[t] + slope * later - y[t + later]
                if error == error:
                    cross += error * g[t]
                    power += g[t] * g[t]
            shares[row, k] = cross / power if power > 0 else 0.0
