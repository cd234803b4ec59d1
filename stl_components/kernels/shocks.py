"""The search for outliers, holes and level shifts in a series with a wandering level.

The model is y = level + noise, whose best forecast is exponential smoothing. A Kalman filter
runs from each end. Leaving out a stretch, or letting the level jump, then changes only the term
that joins the two filters, so the gain in −2 log-likelihood of any candidate costs O(1).
"""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, IntArray, helper, kernel

ALPHAS = np.array([0.02, 0.06, 0.12, 0.22, 0.35, 0.55, 0.78, 0.98])
# The rows of the scratch array.
SCRATCH = 13
DIFFUSE = 1e30
# The constants below were chosen on validation windows of M3 and Tourism, clean and spoilt.
# An outlier or a hole begins with an error of at least this many deviations.
ONSET = 2.5
# A deviation that is this share of a point's, a cycle away and on the same side, makes it season.
RECURS = 0.4
# After this many cycles the season is well known, and it takes three in a row to be a new habit.
MANY_CYCLES = 25
# A round takes only what gains this share of its best candidate, as the rest may be its echo.
ECHO = 0.15
# Errors count up to this many deviations toward a scale. A normal variable keeps CLIPPED of its
# variance.
CLIP, CLIPPED = 2.5, 0.978
NEIGHBOURS = 12
MAX_ROUNDS = 8


@helper
def _smoothing(y: Array, levels: Array, losses: Array) -> float:
    """Return the α with the least absolute one-step error."""
    count = 0.0
    for k in range(len(ALPHAS)):
        levels[k] = losses[k] = 0.0
    for t in range(len(y)):
        if y[t] == y[t]:
            count += 1
            start, counted = 1 / count, 1.0 if count > 1 else 0.0
            for k in range(len(ALPHAS)):
                error = y[t] - levels[k]
                losses[k] += counted * abs(error)
                levels[k] += max(ALPHAS[k], start) * error
    best = 0
    for k in range(len(ALPHAS)):
        if losses[k] < losses[best]:
            best = k
    return ALPHAS[best]


@helper
def _filter(
    y: Array, extra: Array, alpha: float, step: int, level: Array, doubt: Array, loss: Array
) -> None:
    """Filter forward or backward. Place t lies between points t − 1 and t.

    Each place gets the level at the point just passed, its variance, and the sum of squared
    standardised errors so far, all in units of the steady one-step variance.
    """
    n = len(y)
    place = 0 if step > 0 else n
    mean, variance, total = 0.0, DIFFUSE, 0.0
    level[place], doubt[place], loss[place] = mean, variance, total
    for _ in range(n):
        t = place if step > 0 else place - 1
        variance += alpha * alpha
        if y[t] == y[t]:
            noise = 1 - alpha + extra[t]
            error, inverse = y[t] - mean, 1 / (variance + noise)
            total += error * error * inverse
            mean += variance * inverse * error
            variance *= noise * inverse
        place += step
        level[place], doubt[place], loss[place] = mean, variance, total


@helper
def _scale(squares: Array, count: int) -> float:
    """Return the variance of the errors, with the large ones clipped."""
    variance = 0.0
    for t in range(len(squares)):
        variance += np.sqrt(squares[t])
    variance = (1.25 * variance / count) ** 2
    for _ in range(6):
        total, limit = 0.0, CLIP * CLIP * variance
        for t in range(len(squares)):
            total += min(squares[t], limit)
        before, variance = variance, total / (count * CLIPPED)
        if variance > 0.9 * before:
            break
    return variance


@helper
def _unrest(squares: Array, first: int, step: int, count: int, skip: int, unit: float) -> float:
    """Return the variance of some errors near a candidate, shrunk toward the usual one."""
    total, seen = 2.0, 2.0
    for k in range(count):
        t = first + k * step
        if 0 <= t < len(squares) and t != skip and squares[t] > 0:
            total += min(squares[t] / unit, 16.0)
            seen += 1
    return total / seen


@helper
def _recurs(errors: Array, t: int, length: int, lags: IntArray) -> bool:
    for lag in lags:
        needed, found = 2 if length and len(errors) > MANY_CYCLES * lag else 1, 0
        for step in (-lag, lag):
            for cycle in range(1, needed + 1):
                other = t + cycle * step
                if not (0 <= other < len(errors) and errors[other] / errors[t] > RECURS):
                    break
                found += 1
        if lag > length and found >= needed:
            return True
    return False


@kernel
def find_shocks(
    values: Array,
    extras: Array,
    floors: Array,
    limits: Array,
    large: Array,
    firsts: IntArray,
    lags: IntArray,
    lasting: int,
    longest: int,
    rounds: int,
    cycles: int,
    scratch: Array,
    aside: Array,
    shifts: Array,
    models: Array,
) -> None:
    """Mark the points to set ``aside`` with 1, and write the size of each level shift.

    ``extras`` are added to the points' variances, in units of the usual one, which is at least
    ``floors``. ``limits`` (rows, 5) are the squared t that must be passed by an outlier, a level
    shift, a ``large`` shock at the very end, each further point of a hole, and a small shock at
    the very end. Nothing begins before ``firsts``.

    A jump at the end is a level shift once it has ``lasting`` points, and no hole is longer than
    ``longest``. A point is also judged by the errors at its time of so many ``cycles`` on each
    side. ``models`` (rows, 2) gets α and the one-step variance.
    """
    n = values.shape[1]
    y, squares, errors = scratch[0, :n], scratch[1, :n], scratch[2, :n]
    left, left_doubt, before = scratch[3], scratch[4], scratch[5]
    right, right_doubt, after = scratch[6], scratch[7], scratch[8]
    gains, lengths, later = scratch[9], scratch[10], scratch[11]
    for row in range(len(values)):
        extra, least = extras[row], 0.0
        for t in range(n):
            y[t] = values[row, t]
        for turn in range(rounds + 1):
            alpha = _smoothing(y, scratch[12, :8], scratch[12, 8:16])
            _filter(y, extra, alpha, 1, left, left_doubt, before)
            later[n] = 0.0
            for t in range(n - 1, -1, -1):
                seen = y[t] == y[t]
                later[t] = later[t + 1] + seen
                known = seen and left_doubt[t] < DIFFUSE / 2
                errors[t] = y[t] - left[t] if known else 0.0
                squares[t] = errors[t] ** 2 / (left_doubt[t] + alpha * alpha + 1 - alpha + extra[t])
            count = int(later[0])
            unit = max(_scale(squares, max(count - 1, 1)), floors[row])
            models[row, 0], models[row, 1] = alpha, unit
            if turn == rounds or count < 6 or not unit > 0:
                break
            _filter(y, extra, alpha, -1, right, right_doubt, after)

            top, drift = 0.0, alpha * alpha
            at_end = min(max(large[row] ** 2 / unit, limits[row, 2]), limits[row, 4])
            for t in range(n):
                gains[t] = 0.0
                if t < firsts[row] or y[t] != y[t]:
                    continue
                opening = later[t] == count
                gain, needed, length = 0.0, limits[row, 1], 0.0
                if later[t] >= lasting and count - later[t] >= lasting:
                    gain = (right[t] - left[t]) ** 2 / (left_doubt[t] + right_doubt[t] + drift)
                    gain /= unit
                if opening or squares[t] > ONSET * ONSET * unit:
                    for end in range(t + 1, min(t + longest, n) + 1):
                        if y[end - 1] != y[end - 1]:
                            continue
                        points = later[t] - later[end]
                        if points > 1 and (opening or (y[end - 1] - left[t]) * errors[t] <= 0):
                            break
                        closing = later[end] == 0
                        if points >= lasting if closing else points > 1 and later[end] < 3:
                            continue
                        spread = left_doubt[t] + right_doubt[end] + (end - t + 1) * drift
                        join = (right[end] - left[t]) ** 2 / spread
                        saved = (before[n] - before[t] - after[end] - join) / unit
                        saved -= limits[row, 3] * (points - 1)
                        limit = at_end if closing else limits[row, 0]
                        if saved > limit and saved - limit > gain - needed:
                            gain, needed, length = saved, limit, end - t
                if gain <= needed:
                    continue
                # A spell, or a time of the cycle, that is restless anyway has its own scale.
                unrest = max(_unrest(squares, t - NEIGHBOURS, 1, NEIGHBOURS, -1, unit), 1.0)
                if len(lags):
                    first, step = t - cycles * lags[0], lags[0]
                    own = _unrest(squares, first, step, 2 * cycles + 1, t, unit)
                    unrest = max(unrest, own) if length < step else unrest
                if gain > needed * unrest and (
                    opening or not _recurs(errors, t, int(length), lags)
                ):
                    gains[t], lengths[t] = gain, length
                    top = max(top, gain)
            if top <= least:
                break
            # The echo in the season stays until that is estimated again.
            least = max(least, ECHO * top) if cycles == 0 else 0.0

            reach = int(2 / alpha) + 2
            for t in range(n):
                if gains[t] < max(ECHO * top, least):
                    continue
                end, leads = t + int(lengths[t]), True
                for other in range(max(t - reach - longest, 0), min(end + reach, n)):
                    if gains[other] > gains[t] and other + lengths[other] + reach > t:
                        leads = False
                if not leads:
                    continue
                for other in range(t, end):
                    if y[other] == y[other]:
                        y[other], aside[row, other] = np.nan, 1.0
                if end == t:
                    size = right[t] - left[t]
                    shifts[row, t] += size
                    for other in range(t):
                        y[other] += size
                for other in range(t + 1, min(end + reach, n)):
                    gains[other] = 0.0
