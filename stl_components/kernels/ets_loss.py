"""The ETS likelihood and its gradient, for 16 (series, model) pairs at once.

With level l, slope b and the season s of one cycle ago, a step is

    d = φ b      T = l + d      (multiplicative trend: d = b^φ, T = l d)
    μ = T + s    e = y − μ      (multiplicative season: μ = T s)
    l' = T + α q    b' = d + β q    s' = s + γ p

where q = p = e, or q = e / s and p = e / T with a multiplicative season, and a multiplicative
trend has β q / l. These hold for both kinds of error (Hyndman et al. 2008, chapter 2). A model
without trend, damping or season is the same recursion with b = β = 0, φ = 1 or s = γ = 0.
A missing y has e = 0.

The loss is −2 / N times the log-likelihood, without constants and with σ² concentrated out:

    log(Σ r² / N) + (2 / N) Σ log |k|,   r = e / k,

where k is μ for a multiplicative error and 1 otherwise.
"""

from __future__ import annotations

from stl_components.kernels.jit import Array, helper
from stl_components.kernels.lanes import Lanes, exp, fused, load, log, splat, store, where

# Columns of a parameter vector. The m initial seasons start at SEASON.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASON = range(7)
# Rows of scratch for each time step.
TAPE_ROWS = 4
# Added to the mean square of a series scaled to about 1, so that an exact fit has a finite loss.
VARIANCE_FLOOR = 1e-25


@helper
def loss_and_gradient(
    y: Array,
    theta: Array,
    relative: Lanes,
    times_season: bool,
    times_trend: bool,
    gradient: Array,
    steps: Array,
) -> Lanes:
    """Return the loss, and write its derivative by each row of ``theta`` to ``gradient``.

    ``relative`` marks the lanes with a multiplicative error. ``steps`` is scratch. While the
    recursion runs, the season rows of ``gradient`` hold the current cycle.
    """
    n, last = len(y), len(theta) - 1
    alpha, beta, gamma, phi = load(theta, 0), load(theta, 1), load(theta, 2), load(theta, 3)
    level, b = load(theta, LEVEL), load(theta, SLOPE)
    for i in range(SEASON, last + 1):
        store(gradient, i, load(theta, i))

    zero = splat(0.0)
    squares, count, logs, product = zero, zero, zero, splat(1.0)
    i = last
    for t in range(n):
        i = SEASON if i == last else i + 1
        s, observation = load(gradient, i), load(y, t)
        seen = observation == observation
        d = exp(phi * log(b)) if times_trend else phi * b
        trend = level * d if times_trend else level + d
        mu = trend * s if times_season else trend + s
        e = where(seen, observation - mu, 0.0)
        inverse = 1.0 / mu
        store(steps, TAPE_ROWS * t, trend)
        store(steps, TAPE_ROWS * t + 1, b)
        store(steps, TAPE_ROWS * t + 2, s)
        store(steps, TAPE_ROWS * t + 3, inverse)

        q = e * trend * inverse if times_season else e
        p = e * s * inverse if times_season else e
        b = d + beta * q / level if times_trend else d + beta * q
        level = trend + alpha * q
        store(gradient, i, s + gamma * p)

        r = where(relative, e * inverse, e)
        squares += r * r
        count += where(seen, 1.0, 0.0)
        product *= where(seen & relative, mu, 1.0)
        if t % 16 == 15:  # One logarithm for many steps, but before the product overflows.
            logs += log(abs(product))
            product = splat(1.0)
    squares += count * VARIANCE_FLOOR
    loss = log(squares / count) + 2.0 * (logs + log(abs(product))) / count

    # Backwards: d_x is the derivative of the loss by x.
    by_square, by_log = 2.0 / squares, 2.0 / count
    d_alpha, d_beta, d_gamma, d_phi, d_level, d_b = zero, zero, zero, zero, zero, zero
    for j in range(SEASON, last + 1):
        store(gradient, j, zero)
    for t in range(n - 1, -1, -1):
        trend, b = load(steps, TAPE_ROWS * t), load(steps, TAPE_ROWS * t + 1)
        s, inverse = load(steps, TAPE_ROWS * t + 2), load(steps, TAPE_ROWS * t + 3)
        observation, d_s = load(y, t), load(gradient, i)
        seen = observation == observation
        e = where(seen, observation - (trend * s if times_season else trend + s), 0.0)
        r = e * inverse
        d_mu = where(relative, (by_log - by_square * r * (1.0 + r)) * inverse, -by_square * e)

        q = r * trend if times_season else e
        d_alpha += d_level * q
        d_gamma += d_s * (r * s if times_season else e)
        d = exp(phi * log(b)) if times_trend else phi * b
        d_step = d_b * d / trend if times_trend else d_b
        d_beta += d_step * q
        d_q, d_p = alpha * d_level + beta * d_step, gamma * d_s
        if times_season:
            ratio = (1.0 + r) * inverse
            d_trend = d_level + where(seen, d_mu * s - d_q - d_p * (ratio * s * s), 0.0)
            d_s += where(seen, d_mu * trend - d_p - d_q * (ratio * trend * trend), 0.0)
        else:
            d_mu = where(seen, d_mu - d_p - d_q, 0.0)
            d_trend = d_level + d_mu
            d_s += d_mu
        store(gradient, i, d_s)
        i = last if i == SEASON else i - 1

        if times_trend:
            d_d = d_trend * trend / d + d_b
            d_level = (d_trend - d_step * beta * q / trend) * d
            d_phi += d_d * d * log(b)
            d_b = d_d * phi * d / b
        else:
            d_d = d_trend + d_b
            d_level = d_trend
            d_phi += d_d * b
            d_b = d_d * phi

    store(gradient, ALPHA, d_alpha)
    store(gradient, BETA, d_beta)
    store(gradient, GAMMA, d_gamma)
    store(gradient, PHI, d_phi)
    store(gradient, LEVEL, d_level)
    store(gradient, SLOPE, d_b)
    return loss


@helper
def plain_loss_and_gradient(y: Array, theta: Array, gradient: Array, steps: Array) -> Lanes:
    """Do the same for models that only add and have no season, with far less work.

    γ is zero. It is added where the function above rounds a product before a sum, so that the
    two agree to the last digit, as far as the compiler allows.
    """
    n = len(y)
    alpha, beta, gamma, phi = load(theta, 0), load(theta, 1), load(theta, 2), load(theta, 3)
    level, b = load(theta, LEVEL), load(theta, SLOPE)
    zero = splat(0.0)
    squares, count = zero, zero
    for t in range(n):
        observation = load(y, t)
        seen = observation == observation
        d = phi * b
        trend = level + d
        e = where(seen, observation - trend, 0.0)
        store(steps, 2 * t, e)
        store(steps, 2 * t + 1, b)
        b = d + fused(beta, e, gamma)
        level = trend + alpha * e
        squares += e * e
        count += where(seen, 1.0, 0.0)
    squares += count * VARIANCE_FLOOR

    by_square = 2.0 / squares
    d_alpha, d_beta, d_phi, d_level, d_b = zero, zero, zero, zero, zero
    for t in range(n - 1, -1, -1):
        e, observation = load(steps, 2 * t), load(y, t)
        d_alpha += d_level * e
        d_beta += d_b * e
        d_q = fused(alpha, d_level, beta * d_b)
        d_level += where(observation == observation, -by_square * e - gamma - d_q, 0.0)
        d_d = d_level + d_b
        d_phi += fused(d_d, load(steps, 2 * t + 1), gamma)
        d_b = d_d * phi

    store(gradient, ALPHA, d_alpha)
    store(gradient, BETA, d_beta)
    store(gradient, GAMMA, zero)
    store(gradient, PHI, d_phi)
    store(gradient, LEVEL, d_level)
    store(gradient, SLOPE, d_b)
    return log(squares / count)
