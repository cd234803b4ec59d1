"""Maximum likelihood for many ETS models: BFGS in every lane, fed from a queue.

A *job* is one model for one series. Its parameters are ``base + span * g(u)`` for free
coordinates u. For the initial states g is the identity. For α, β / α, γ / (1 − α) and φ it is
u / (1 + u²), which folds back at ±½: a bound is reached at a finite u, where the loss is
smooth, so optima on a bound converge as fast as any other. A span of zero freezes a parameter.

Every round evaluates all lanes once. A lane either accepts its trial point and updates its
inverse Hessian, or shortens its step. When it converges it takes the next job, so a job's
result does not depend on its neighbours.
"""

from __future__ import annotations

import numpy as np

from stl_components.kernels.ets_loss import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    SEASON,
    TAPE_ROWS,
    loss_and_gradient,
    plain_loss_and_gradient,
)
from stl_components.kernels.jit import Array, IntArray, helper, kernel
from stl_components.kernels.lanes import WIDTH, Lanes, load, splat, store, tape, where

MAX_ROUNDS = 300
# The longest move of a bounded coordinate, whose whole range is 2. Longer ones leap the fold.
MAX_MOVE = 0.3
ARMIJO = 1e-4

# Rows of the tape of per-lane scalars.
_LOSS, _STEP, _DESCENT, _ROUNDS, _DONE, _RELATIVE = range(6)


def optimise(
    values: Array,
    rows: IntArray,
    relative: Array,
    base: Array,
    span: Array,
    start: Array,
    times_season: bool,
    times_trend: bool,
    tolerance: float,
) -> tuple[Array, Array]:
    """Return each job's parameters and loss, which is NaN where no fit exists.

    Job j fits ``values[rows[j]]``, with a multiplicative error if ``relative[j]`` is 1.
    ``base`` and ``span`` are (jobs, SEASON + m). ``start`` holds the first u of the leading
    coordinates; the others are frozen. A lane stops when its next step promises to gain less
    than ``tolerance`` in −2 log-likelihood.
    """
    n, size, free = values.shape[1], base.shape[1], start.shape[1]
    theta, loss = np.empty_like(base), np.empty(len(rows))
    seasonal = free > SEASON or span[:, GAMMA].any() or base[:, GAMMA].any()
    plain = not (
        times_season or times_trend or relative.any() or seasonal or base[:, SEASON:].any()
    )
    _run_queue(
        (values, rows, relative, base, span, start),
        (times_season, times_trend, tolerance / n, plain),
        (tape(n), tape(TAPE_ROWS * n), tape(size), tape(size), tape(size), tape(size)),
        (tape(free), tape(free), tape(free), tape(free), tape(free), tape(free * free), tape(6)),
        np.full(WIDTH, -1),
        theta,
        loss,
    )
    return theta, loss


@kernel
def _run_queue(
    jobs: tuple,
    form: tuple,
    model: tuple,
    search: tuple,
    job_of: IntArray,
    found: Array,
    losses: Array,
) -> None:
    values, rows, relative, bases, spans, starts = jobs
    y, steps, base, span, theta, gradient = model
    u, trial, direction, _, _, hessian, lane = search
    n, size, free = len(y), len(base), len(u)
    taken, running = 0, 0
    while True:
        for k in range(WIDTH):
            job = job_of[k]
            if job >= 0 and lane[_DONE, k] > 0:
                losses[job] = lane[_LOSS, k]
                job, running = -1, running - 1
            if job < 0 and taken < len(rows):
                job, taken, running = taken, taken + 1, running + 1
                for t in range(n):
                    y[t, k] = values[rows[job], t]
                for i in range(size):
                    base[i, k], span[i, k] = bases[job, i], spans[job, i]
                for i in range(free):
                    u[i, k], direction[i, k] = starts[job, i], 0.0
                    for j in range(free):
                        hessian[i * free + j, k] = 1.0 if i == j else 0.0
                lane[_ROUNDS, k], lane[_STEP, k], lane[_RELATIVE, k] = 0.0, 0.0, relative[job]
            job_of[k] = job
        if running == 0:
            return

        for i in range(free):
            store(trial, i, load(u, i) + load(lane, _STEP) * load(direction, i))
        _parameters(trial, base, span, theta)
        if form[3]:
            loss = plain_loss_and_gradient(y, theta, gradient, steps)
        else:
            marked = load(lane, _RELATIVE) > 0.0
            loss = loss_and_gradient(y, theta, marked, form[0], form[1], gradient, steps)
        _chain_rule(trial, base, span, gradient)
        _advance(loss, gradient, search, form[2])

        finished = False
        for k in range(WIDTH):
            finished |= job_of[k] >= 0 and lane[_DONE, k] > 0
        if finished:
            _parameters(u, base, span, theta)
            for k in range(WIDTH):
                if job_of[k] >= 0 and lane[_DONE, k] > 0:
                    for i in range(size):
                        found[job_of[k], i] = theta[i, k]


@helper
def _coordinate(u: Array, base: Array, span: Array, i: int) -> Lanes:
    x = load(u, i)
    return load(base, i) + load(span, i) * (x / (1.0 + x * x) if i < LEVEL else x)


@helper
def _parameters(u: Array, base: Array, span: Array, theta: Array) -> None:
    for i in range(len(theta)):
        store(theta, i, _coordinate(u, base, span, i) if i < len(u) else load(base, i))
    alpha = load(theta, ALPHA)
    store(theta, BETA, load(theta, BETA) * alpha)
    store(theta, GAMMA, load(theta, GAMMA) * (1.0 - alpha))


@helper
def _chain_rule(u: Array, base: Array, span: Array, gradient: Array) -> None:
    """Turn the gradient by the parameters into the gradient by u."""
    alpha, d_beta, d_gamma = _coordinate(u, base, span, 0), load(gradient, 1), load(gradient, 2)
    shares = d_beta * _coordinate(u, base, span, 1) - d_gamma * _coordinate(u, base, span, 2)
    store(gradient, ALPHA, load(gradient, ALPHA) + shares)
    store(gradient, BETA, d_beta * alpha)
    store(gradient, GAMMA, d_gamma * (1.0 - alpha))
    for i in range(len(u)):
        value = load(gradient, i) * load(span, i)
        if i < LEVEL:
            square = load(u, i) * load(u, i)
            value *= (1.0 - square) / ((1.0 + square) * (1.0 + square))
        store(gradient, i, value)


@helper
def _advance(loss: Lanes, gradient: Array, search: tuple, tolerance: float) -> None:
    """Judge the trial point, and choose the next one."""
    u, trial, direction, slope, product, hessian, lane = search
    free = len(u)
    rounds, best = load(lane, _ROUNDS), load(lane, _LOSS)
    step, descent = load(lane, _STEP), load(lane, _DESCENT)
    fresh = rounds == 0.0
    accept = fresh | (loss <= best + ARMIJO * step * descent)

    # BFGS, with the move s and the change of gradient z.
    sz, zhz = splat(0.0), splat(0.0)
    for i in range(free):
        hz = splat(0.0)
        for j in range(free):
            hz += load(hessian, i * free + j) * (load(gradient, j) - load(slope, j))
        z = load(gradient, i) - load(slope, i)
        store(product, i, hz)
        sz += step * load(direction, i) * z
        zhz += z * hz
    curved = accept & ~fresh & (sz > 0.0)
    cross = step / sz
    outer = cross * step * (1.0 + zhz / sz)
    for i in range(free):
        along = outer * load(direction, i) - cross * load(product, i)
        against = cross * load(direction, i)
        for j in range(free):
            h = load(hessian, i * free + j)
            change = along * load(direction, j) - against * load(product, j)
            store(hessian, i * free + j, where(curved, h + change, h))
    for i in range(free):
        store(u, i, where(accept, load(trial, i), load(u, i)))
        store(slope, i, where(accept, load(gradient, i), load(slope, i)))

    new_descent, longest = splat(0.0), splat(MAX_MOVE)
    for i in range(free):
        move = splat(0.0)
        for j in range(free):
            move -= load(hessian, i * free + j) * load(slope, j)
        store(direction, i, move)
        new_descent += move * load(slope, i)
        if i < LEVEL:
            longest = where(abs(move) > longest, abs(move), longest)

    # Where the loss curves downwards BFGS learns nothing, so the step grows instead.
    stretch = where(fresh | curved | (step < 0.5), 1.0, 2.0 * step)
    limit = where(longest > MAX_MOVE, MAX_MOVE / longest, 1e3)
    # A refused step shrinks to the minimum of the parabola through what is known.
    shrink = -0.5 * descent * step / (loss - best - descent * step)
    shrink = where(shrink > 0.1, where(shrink < 0.5, shrink, 0.5), 0.1)
    step = where(accept, where(stretch < limit, stretch, limit), step * shrink)

    gain = where(accept & ~fresh, best - loss, 0.0)
    promising = (-new_descent * step > tolerance) | (gain > tolerance) | (fresh & (loss == loss))
    store(lane, _LOSS, where(accept, loss, best))
    store(lane, _STEP, step)
    store(lane, _DESCENT, new_descent)
    store(lane, _ROUNDS, rounds + 1.0)
    store(lane, _DONE, where(promising & (rounds < float(MAX_ROUNDS)), 0.0, 1.0))
