"""Loess and the other smoothers of STL, for one series or for 16 that share their weights.

The arrays are vectors or tapes (see ``lanes``), and a series gets the same bits either way.
"""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, IntArray, helper
from stl_components.kernels.lanes import Lanes, load, peek, store


@helper
def moving_average(x: Array, n: int, length: int, out: Array) -> None:
    """Write the n − length + 1 means of consecutive values."""
    share = 1.0 / length
    total = load(x, 0)
    for t in range(1, length):
        total += load(x, t)
    store(out, 0, total * share)
    for t in range(n - length):
        total += load(x, t + length) - load(x, t)
        store(out, t + 1, total * share)


@helper
def bridge(x: Array, n: int) -> None:
    """Fill runs of NaN with a straight line, or at the ends with the nearest value."""
    known = -1
    for t in range(n + 1):
        if t < n and peek(x, t) != peek(x, t):
            continue
        if t > known + 1 and (known >= 0 or t < n):
            before, after = load(x, known if known >= 0 else t), load(x, t if t < n else known)
            for gap in range(known + 1, t):
                store(x, gap, before + (after - before) * ((gap - known) / (t - known)))
        known = t


@helper
def loess(
    y: Array,
    given: Array,
    weights: Array,
    line: tuple,
    window: int,
    degree: int,
    out: Array,
    space: tuple[IntArray, Array, Array],
) -> None:
    """Smooth the ``count`` points ``first``, ``first + stride``, … and ``extra`` beyond each end.

    A window holds the nearest points that ``given`` does not mark as missing with a zero.
    Point i goes to row ``first + (i + extra) * stride`` of ``out``, and is NaN if nothing can
    be said of it. Only every tenth of a window is fitted, with straight lines between.
    """
    first, stride, count, extra = line
    places, strengths, coefficients = space
    seen, uniform = 0, True
    for i in range(count):
        if load(given, first + i * stride) > 0:
            places[seen] = i
            store(strengths, seen, load(weights, first + i * stride))
            uniform &= load(strengths, seen) == 1
            seen += 1
    size, jump = min(window, seen), (window + 9) // 10
    # Whole windows of equal weights, placed alike about their point, share their coefficients.
    shape, usable = count + 2, False
    left, previous, x = 0, 0, -extra
    while x < count + extra:
        while left + size < seen and x - places[left] > places[left + size] - x:
            left += 1
        whole = size > 0 and places[left + size - 1] - places[left] == size - 1
        if size > 0 and not (whole and uniform and x - places[left] == shape):
            usable = _weigh(space, left, size, x, (window - size) // 2, degree, count)
            shape = x - places[left] if whole else count + 2

        row = first + (x + extra) * stride
        if usable:
            store(out, row, _combine(y, first, stride, places, left, size, whole, coefficients))
        elif 0 <= x < count and load(given, first + x * stride) > 0:
            store(out, row, load(y, first + x * stride))
        else:
            store(out, row, np.nan)
        if x > previous + 1:
            after, share = load(out, row), 1.0 / (x - previous)
            change = load(out, row - (x - previous) * stride) - after
            for back in range(1, x - previous):
                store(out, row - back * stride, after + change * (back * share))
        previous = x
        x = min(x + jump, count - 1) if 0 <= x < count - 1 else x + 1

    if extra:
        last = first + (count + 1) * stride
        if peek(out, first) != peek(out, first):
            store(out, first, load(out, first + stride))
        if peek(out, last) != peek(out, last):
            store(out, last, load(out, last - stride))


@helper
def _combine(
    y: Array,
    first: int,
    stride: int,
    places: IntArray,
    left: int,
    size: int,
    whole: bool,
    coefficients: Array,
) -> Lanes:
    """Return the window's values times their coefficients."""
    row = first + places[left] * stride
    total, done = load(coefficients, 0) * load(y, row), 1
    if whole and size > 2:
        # Two sums, so that each addition need not wait for the last.
        other, done = load(coefficients, 1) * load(y, row + stride), size - size % 2
        for j in range(2, done, 2):
            total += load(coefficients, j) * load(y, row + j * stride)
            other += load(coefficients, j + 1) * load(y, row + (j + 1) * stride)
        total += other
    for j in range(done, size):
        total += load(coefficients, j) * load(y, first + places[left + j] * stride)
    return total


@helper
def _weigh(
    space: tuple[IntArray, Array, Array],
    left: int,
    size: int,
    x: int,
    widening: int,
    degree: int,
    count: int,
) -> bool:
    """Write the coefficients of the tricube fit at x. Return whether any point has weight."""
    places, strengths, coefficients = space
    shrink = 1.0 / max(max(x - places[left], places[left + size - 1] - x) + widening, 1)
    total, moment, inertia = 0.0, 0.0, 0.0
    for j in range(size):
        offset = float(places[np.uint64(left + j)] - x)
        r = abs(offset) * shrink
        w = 1.0 - r * r * r
        w = load(strengths, left + j) * (1.0 if r <= 0.001 else w * w * w if r <= 0.999 else 0.0)
        store(coefficients, j, w)
        total += w
        moment += w * offset
        inertia += w * offset * offset
    norm = 1.0 / total
    centre = moment * norm
    spread = inertia * norm - centre * centre
    # As in the original, a window that is narrow for its series fits a constant.
    least = 0.001 * (count - 1)
    tilt = -centre / spread if degree > 0 and spread > least * least else 0.0
    for j in range(size):
        offset = places[np.uint64(left + j)] - x - centre
        store(coefficients, j, load(coefficients, j) * (1 + tilt * offset) * norm)
    return total > 0
