"""The empirical Bayes step of the effects stage: from the evidence on each column to its penalty.

A column with information d and penalty p has a score whose variance is d (1 + d / p) times that
of the noise. The likelihood of a kind of columns is the product over them.
"""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, IntArray, helper, kernel

# A kind's penalty is its first one times one of these, which have these prior weights.
FACTORS = np.array([1 / 256, 1 / 64, 1 / 16, 1 / 4, 1, 4, 16])
_ODDS = np.exp([-4.0, -2.5, -1.2, -0.3, 0.0, -0.3, -1.0])
LOG_PRIOR = np.log(_ODDS / _ODDS.sum())
# The residuals' variance counts as this many degrees of freedom toward a kind's noise, which is at
# least this share of it.
NOISE_PRIOR, LEAST_NOISE = 3.0, 0.5
SCORE, INFORMATION, DISAGREEMENT, FREEDOM, CLIPPED, PLAIN, SQUARES = range(7)


@helper
def _factor(logs: Array, needed: float) -> float:
    """Return the factor for the posterior mean of a kind's size, or infinity to leave it out."""
    top = logs[0]
    for k in range(len(FACTORS)):
        top = max(top, logs[k])
    mass = size = 0.0
    for k in range(len(FACTORS)):
        weight = np.exp(logs[k] - top)
        mass += weight
        size += weight / np.sqrt(FACTORS[k])
    return (mass / size) ** 2 if top + np.log(mass) > needed else np.inf


@kernel
def choose_rows(
    evidence: Array,
    noises: Array,
    lefts: Array,
    first: Array,
    limits: Array,
    kinds: IntArray,
    needed: Array,
    logs: Array,
    out: Array,
    freedom: Array,
) -> None:
    """Write penalties, variances and the effects that stand out to ``out`` (3, rows, columns).

    ``evidence`` is that of ``weigh_columns``, and ``noises`` (rows, 2) the variance for single
    days and for slow curves. ``first`` are the first penalties, and ``limits`` the squared t at
    which a column stands out. A row of ``kinds`` is a range of columns and which noise it has.
    A kind whose ``needed`` log Bayes factor is NaN keeps its first penalty.
    """
    for row in range(len(noises)):
        noise, left = noises[row, 0], lefts[row]
        for kind in range(len(kinds)):
            low, high, own = kinds[kind, 0], kinds[kind, 1], noise
            for j in range(low, high):
                squares = evidence[SQUARES, row, j]
                if (
                    squares > 0
                    and evidence[CLIPPED, row, j] ** 2 > limits[j] * squares * noise * left
                ):
                    out[2, row, j] = evidence[PLAIN, row, j] / (squares * left)
            factor = 1.0
            if needed[kind] == needed[kind]:
                usual = noises[row, kinds[kind, 2]]
                spread, count = NOISE_PRIOR * usual, NOISE_PRIOR
                for j in range(low, high):
                    spread += evidence[DISAGREEMENT, row, j]
                    count += evidence[FREEDOM, row, j]
                own = max(spread / count, LEAST_NOISE * usual)
                for k in range(len(FACTORS)):
                    logs[k] = LOG_PRIOR[k]
                for j in range(low, high):
                    size = evidence[INFORMATION, row, j]
                    if size > 0 and out[2, row, j] == 0:
                        t_squared = evidence[SCORE, row, j] ** 2 / (size * own)
                        for k in range(len(FACTORS)):
                            spread = 1 + size / (first[j] * FACTORS[k])
                            logs[k] -= (np.log(spread) + t_squared * (1 / spread - 1)) / 2
                factor = _factor(logs, needed[kind])
            for j in range(low, high):
                penalty = first[j] * factor
                if out[2, row, j] != 0:
                    penalty = min(penalty, noise / out[2, row, j] ** 2)
                size = evidence[SQUARES if first[j] == np.inf else INFORMATION, row, j]
                out[0, row, j], out[1, row, j] = penalty, own / (size + penalty)
                freedom[row] += size / (size + penalty)
