"""Letting the evidence choose the penalties.

An effect is believed as far as the years agree on it. A lunar holiday that passes for a date in
one year, or a spell of weather that passes for a season, is contradicted by the others. The
constants were chosen on validation windows of daily, weekly and monthly business data.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, Mask
from stl_components.effects.columns import SINGLY, TOGETHER
from stl_components.effects.design import Plan
from stl_components.effects.solver import Evidence, Regression

# A kind's penalty is its first one times one of these. Beside each is the logarithm of its prior
# weight.
FACTORS = np.array([1 / 256, 1 / 64, 1 / 16, 1 / 4, 1, 4, 16])
PRIOR = np.array([-4.0, -2.5, -1.2, -0.3, 0.0, -0.3, -1.0])
# The logarithm of the Bayes factor against no effect that a kind needs. Holidays that the user
# named are presumed to matter.
EVIDENCE = {"hours": 0.5, "days": -0.5, "weeks": 1.0, "months": 2.0}
NAMED_PRESUMPTION = 3.0
# The residuals' variance counts as this many degrees of freedom toward a kind's noise.
NOISE_PRIOR = 3.0
# The yearly curve is judged against this many times an AR(1)'s excess power at low frequencies.
LINGERING = 2.0
# A column stands out if its t passes one of these, with each point counting for at most CLIP
# deviations. So one strange day is never enough.
STANDS_OUT, NAMED_STANDS_OUT, CLIP = 3.9, 3.0, 3.0


class Penalties(NamedTuple):
    """For each shared column, (rows, columns).

    Attributes
    ----------
    variances : array
        Of the coefficient's error.
    outstanding : array
        A first estimate for a column that stands out, and else zero.
    """

    values: Array
    variances: Array
    outstanding: Array
    freedom: Array


def choose_penalties(regression: Regression, seen: Array, noise: Array, plan: Plan) -> Penalties:
    """Return penalties, given the noise's variance for a whole day's steps taken together."""
    matrix, left = regression.design.matrix, regression.left_by_level()[:, None]
    noise, named, a_day = noise[:, None], matrix.parts == "holidays", plan.steps_a_day
    wanted = (matrix.rules | named)[: matrix.n_sparse]
    evidence = regression.weigh(seen, CLIP * np.sqrt(noise * left / a_day)[:, 0], wanted)

    t_squared = evidence.clipped**2 / (np.maximum(evidence.squares, 1e-9) * noise * left)
    stands_out = t_squared > np.where(named, NAMED_STANDS_OUT, STANDS_OUT) ** 2
    stands_out &= matrix.rules & SINGLY > 0
    values = np.tile(matrix.penalties, (len(noise), 1))
    noises = np.repeat(noise, len(named), axis=1)
    lingering = _lingering(regression) if len(matrix.waves) else 1.0
    for kind in matrix.kinds.values():
        if kind.stop > kind.start and matrix.rules[kind.start] & TOGETHER:
            own = Evidence(*(field[:, kind] for field in evidence))
            needed = EVIDENCE[plan.resolution] - NAMED_PRESUMPTION * named[kind.start]
            slow = kind.start >= matrix.n_sparse
            noises[:, kind] = own_noise = _noise(own, noise * (lingering if slow else 1))
            usual = ~stands_out[:, kind]
            values[:, kind] *= _factor(own, usual, own_noise, matrix.penalties[kind], needed)
    outstanding = np.zeros(values.shape)
    at = np.nonzero(stands_out)
    outstanding[at] = evidence.plain[at] / (evidence.squares[at] * left[at[0], 0])
    values[at] = np.minimum(values[at], noise[at[0], 0] / (outstanding[at] ** 2 + 1e-300))
    information = np.where(matrix.rules == SINGLY, evidence.squares, evidence.information)
    precision = information + values
    variances = np.where(matrix.parts == "season", 0.0, noises / precision)
    shares = np.where(matrix.parts == "season", 0.0, information / precision)
    return Penalties(values, variances, outstanding, _sum(shares))


def _lingering(regression: Regression) -> Array:
    """Return how many times more than white noise the residuals vary over weeks and months."""
    limit = np.abs(regression.residuals).mean(axis=1, keepdims=True) * CLIP
    rest = np.clip(regression.residuals, -limit, limit) * (regression.weights > 0)
    lag = max(round(1 / regression.step_days), 1)
    echo = by_row.ratio(
        np.einsum("rn,rn->r", rest[:, lag:], rest[:, :-lag]), np.einsum("rn,rn->r", rest, rest)
    )
    echo = np.clip(echo, 0.0, 0.9)[:, None]
    return 1 + LINGERING * 2 * echo / (1 - echo)


def _noise(evidence: Evidence, usual: Array) -> Array:
    """Return the variance with which the years disagree on a kind's effects."""
    spread, freedom = _sum(evidence.disagreement)[:, None], _sum(evidence.freedom)[:, None]
    return np.maximum((spread + NOISE_PRIOR * usual) / (freedom + NOISE_PRIOR), 0.5 * usual)


def _factor(evidence: Evidence, used: Mask, noise: Array, penalties: Array, needed: float) -> Array:
    """Return the posterior mean of a kind's size, as a factor on its penalty."""
    information = evidence.information * used
    t_squared = evidence.score**2 * used / (np.maximum(information, 1e-300) * noise)
    spread = 1 + (information / penalties)[:, None] / FACTORS[:, None]
    log_weights = PRIOR - _sum(np.log(spread) + t_squared[:, None] * (1 / spread - 1)) / 2
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    mass = weights.sum(axis=1)
    evidence_for = log_weights.max(axis=1) + np.log(mass / np.exp(PRIOR).sum())
    size = (weights / np.sqrt(FACTORS)).sum(axis=1) / mass
    return np.where(evidence_for > needed, 1 / size**2, np.inf)[:, None]


def _sum(values: Array) -> Array:
    # In order, so that the holidays which only other rows have seen change no bit.
    return values.cumsum(axis=-1)[..., -1]
