"""Running fitted ETS models over data and into the future. See ``ets_loss`` for the equations.

A *form* is the row (error, trend, season, damped). The first three are NONE, PLUS or TIMES.
A *state* is a parameter vector whose level, slope and seasons are those before the next step.

A gap leaves doubt about the level, so the next values move it by more than α: the Kalman gain of
a local level. The likelihood leaves this refinement out.
"""

from __future__ import annotations

import numpy as np

from stl_components.kernels.ets_loss import ALPHA, BETA, GAMMA, LEVEL, PHI, SEASON, SLOPE
from stl_components.kernels.jit import Array, IntArray, kernel

NONE, PLUS, TIMES = range(3)
ERROR_KIND, TREND_KIND, SEASON_KIND, DAMPED = range(4)


def run(
    inputs: Array, rows: IntArray, forms: IntArray, theta: Array, shocks: bool = False
) -> tuple[Array, Array]:
    """Run job j, with ``forms[j]`` and ``theta[j]``, over ``inputs[rows[j]]``.

    Return the one-step predictions and the final states. With ``shocks`` the inputs are
    innovations, and the simulated values take the place of the predictions.
    """
    outputs, states = np.empty((len(rows), inputs.shape[1])), np.empty(theta.shape)
    # One layout, so that one compiled version serves.
    given = [np.require(array, requirements=["C", "W"]) for array in (inputs, rows, forms, theta)]
    _run(tuple(given), shocks, np.empty(theta.shape[1] - SEASON), outputs, states)
    return outputs, states


def run_each(values: Array, forms: IntArray, theta: Array) -> tuple[Array, Array]:
    """Run K models over each row, with ``forms`` and ``theta`` of (rows, K, ...).

    Return the one-step predictions, (rows, K, n), and the final states.
    """
    rows, k, size = theta.shape
    seasonal = size > SEASON + 1 or theta[..., GAMMA].any() or theta[..., SEASON].any()
    if k == 1 or seasonal or (forms[..., TREND_KIND:DAMPED] == TIMES).any():
        jobs = np.repeat(np.arange(rows), k)
        predictions, final = run(values, jobs, forms.reshape(-1, 4), theta.reshape(-1, size))
        return predictions.reshape(rows, k, values.shape[1]), final.reshape(rows, k, size)
    predictions, final = np.empty((rows, k, values.shape[1])), np.array(theta, order="C")
    _run_plain(np.require(values, requirements=["C", "W"]), final, np.empty(k), predictions)
    return predictions, final


@kernel
def _run_plain(values: Array, states: Array, doubts: Array, predictions: Array) -> None:
    """Do as ``_run`` for levels and slopes that add. A row's models take each step together.

    One model alone would wait for its last step most of the time.
    """
    for row in range(len(values)):
        y, own, out = values[row], states[row], predictions[row]
        for k in range(len(own)):
            doubts[k] = 0.0
        for t in range(len(y)):
            x = y[t]
            for k in range(len(own)):
                alpha, doubt = own[k, ALPHA], doubts[k]
                d = own[k, PHI] * own[k, SLOPE]
                trend = own[k, LEVEL] + d
                e, gain = x - trend, alpha
                if x != x:
                    e, doubts[k] = 0.0, doubt + alpha * alpha
                elif doubt > 1e-12:
                    gain = (doubt + alpha) / (doubt + 1)
                    doubts[k] = doubt * (1 - alpha) ** 2 / (doubt + 1)
                out[k, t] = trend
                own[k, LEVEL], own[k, SLOPE] = trend + gain * e, d + own[k, BETA] * e


@kernel
def _run(given: tuple, shocks: bool, cycle: Array, outputs: Array, states: Array) -> None:
    inputs, rows, forms, theta = given
    n, m = inputs.shape[1], theta.shape[1] - SEASON
    for job in range(len(rows)):
        alpha, beta = theta[job, ALPHA], theta[job, BETA]
        gamma, phi = theta[job, GAMMA], theta[job, PHI]
        level, b = theta[job, LEVEL], theta[job, SLOPE]
        relative = forms[job, ERROR_KIND] == TIMES
        times_trend = forms[job, TREND_KIND] == TIMES
        times_season = forms[job, SEASON_KIND] == TIMES
        for i in range(m):
            cycle[i] = theta[job, SEASON + i]
        i, doubt = 0, 0.0
        for t in range(n):
            s, x = cycle[i], inputs[rows[job], t]
            d = abs(b) ** phi if times_trend else phi * b
            trend = level * d if times_trend else level + d
            mu = trend * s if times_season else trend + s
            if shocks:
                e = x * mu if relative else x
                outputs[job, t] = mu + e
            else:
                e = x - mu if x == x else 0.0
                outputs[job, t] = mu
            q = e / s if times_season and e != 0 else e
            p = e / trend if times_season and e != 0 else e
            b = d + beta * (q / level if times_trend and e != 0 else q)
            gain = alpha
            if x != x:
                doubt += alpha * alpha
            elif doubt > 1e-12:
                gain, doubt = (doubt + alpha) / (doubt + 1), doubt * (1 - alpha) ** 2 / (doubt + 1)
            level = trend + gain * q
            cycle[i] = s + gamma * p
            i = i + 1 if i + 1 < m else 0
        for j in range(LEVEL):
            states[job, j] = theta[job, j]
        states[job, LEVEL], states[job, SLOPE] = level, b
        for j in range(m):
            states[job, SEASON + j] = cycle[(i + j) % m]
