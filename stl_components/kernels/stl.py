"""STL (Cleveland et al. 1990) with observation weights.

Series that have the same weights have the same loess coefficients. So the arrays here are
(time, series): coefficients are worked out once, and applied to a whole row of series.

A point of weight zero is missing. Its value is never read, and a loess window holds the
nearest points that were observed. With no such point, this is the published algorithm.
"""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, IntArray, helper, kernel

# Series that share one set of coefficients. More would spill the cache.
BLOCK = 32


def stl(
    values: Array,
    weights: Array,
    period: int,
    windows: tuple[int, int, int],
    seasonal_degree: int,
    inner: int,
    outer: int,
) -> tuple[Array, Array]:
    """Return the trend and the season of each row. A period of 1 has no season.

    ``windows`` are the seasonal, trend and low-pass windows.
    """
    trend, season = np.empty(values.shape), np.empty(values.shape)
    plain = (weights == 1).all(axis=1)
    shared = np.flatnonzero(plain & (outer == 0))
    blocks = [shared[first : first + BLOCK] for first in range(0, len(shared), BLOCK)]
    for rows in [*blocks, *np.flatnonzero(~plain | (outer > 0))[:, None]]:
        y, given = np.array(values[rows].T, order="C"), weights[rows[0]].astype(float)
        smooth, seasonal, current = np.zeros(y.shape), np.zeros(y.shape), given
        # Gaps leak trend into the first season, and more passes take it out again.
        passes = inner if plain[rows[0]] else inner + 2
        scratch = np.empty((3, len(y) + 2 * period, len(rows)))
        for remaining in range(outer, -1, -1):
            settings = (period, *windows, seasonal_degree, passes)
            _passes(y, given, current, settings, smooth, seasonal, scratch)
            if remaining:
                current = given * _robustness(np.abs(y - smooth - seasonal)[:, 0], given > 0)
        trend[rows], season[rows] = smooth.T, seasonal.T
    return trend, season


def _robustness(size: Array, seen: Array) -> Array:
    """Return bisquare weights that reach zero at six times the median size."""
    limit = 6 * np.median(size[seen])
    if limit == 0:
        return np.ones(len(size))
    ratio = np.where(seen, size, 0.0) / limit
    return np.where(ratio <= 0.001, 1.0, np.where(ratio <= 0.999, (1 - ratio**2) ** 2, 0.0))


@kernel
def _passes(
    y: Array,
    given: Array,
    weights: Array,
    settings: tuple,
    trend: Array,
    season: Array,
    scratch: Array,
) -> None:
    """Run the inner loop. ``given`` says what was observed; ``weights`` add robustness."""
    m, seasonal_window, trend_window, low_window, seasonal_degree, passes = settings
    n, width = y.shape
    work, cycles, low = scratch[0], scratch[1], scratch[2]
    ones = np.empty(n)
    for t in range(n):
        ones[t] = 1.0
    space = (np.empty(n, np.int64), np.empty(n), np.empty(n))
    zero, one = np.int64(0), np.int64(1)  # Not literals, which would each compile a copy.
    for _ in range(passes):
        if m > 1:
            _subtract(y, trend, zero, work, n)
            for phase in range(m):
                line = (phase, m, (n - phase + m - 1) // m, one)
                _loess(work, given, weights, line, seasonal_window, seasonal_degree, cycles, space)
            _bridge(cycles, n + 2 * m)
            _moving_average(cycles, n + 2 * m, m, low)
            _moving_average(low, n + m + 1, m, work)
            _moving_average(work, n + 2, one + 2, low)
            _loess(low, ones, ones, (zero, one, n, zero), low_window, one, work, space)
            _subtract(cycles, work, m, season, n)
        _subtract(y, season, zero, work, n)
        _loess(work, given, weights, (zero, one, n, zero), trend_window, one, trend, space)
        # Deep in a gap loess extrapolates from one side. A straight line is safer.
        for t in range(n):
            if given[t] == 0:
                for k in range(width):
                    trend[t, k] = np.nan
        _bridge(trend, n)


@helper
def _subtract(a: Array, b: Array, offset: int, out: Array, n: int) -> None:
    width = a.shape[1]
    first, second, result = a[offset:].ravel(), b.ravel(), out.ravel()
    for i in range(n * width):
        result[i] = first[i] - second[i]


@helper
def _moving_average(x: Array, n: int, length: int, out: Array) -> None:
    width, share = x.shape[1], 1.0 / length
    source, result = x.ravel(), out.ravel()
    for k in range(width):
        result[k] = 0.0
    for t in range(length):
        for k in range(width):
            result[k] += source[t * width + k] * share
    for t in range(n - length):
        for k in range(width):
            out[t + 1, k] = out[t, k] + (x[t + length, k] - x[t, k]) * share


@helper
def _interpolate(x: Array, first: int, last: int, stride: int) -> None:
    share = stride / (last - first)
    for step in range(1, (last - first) // stride):
        for k in range(x.shape[1]):
            x[first + step * stride, k] = x[first, k] + (x[last, k] - x[first, k]) * (step * share)


@helper
def _bridge(x: Array, n: int) -> None:
    """Fill runs of NaN with a straight line, or at the ends with the nearest value."""
    known = -1
    for t in range(n + 1):
        if t < n and x[t, 0] != x[t, 0]:
            continue
        if t > known + 1 and (known >= 0 or t < n):
            if known >= 0 and t < n:
                _interpolate(x, known, t, np.int64(1))
            else:
                for gap in range(known + 1, t):
                    for k in range(x.shape[1]):
                        x[gap, k] = x[t if known < 0 else known, k]
        known = t


@helper
def _loess(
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

    Point i goes to row ``first + (i + extra) * stride`` of ``out``. It is NaN if nothing can
    be said of it. Only every tenth of a window is fitted, with straight lines between.
    """
    first, stride, count, extra = line
    places, strengths, coefficients = space
    width, seen = y.shape[1], 0
    for i in range(count):
        if given[first + i * stride] > 0:
            places[seen], strengths[seen] = i, weights[first + i * stride]
            seen += 1
    size, jump = min(window, seen), (window + 9) // 10
    left, previous, x = 0, 0, -extra
    while x < count + extra:
        while left + size < seen and x - places[left] > places[left + size] - x:
            left += 1
        total, moment, inertia = 0.0, 0.0, 0.0
        if size > 0:
            reach = max(x - places[left], places[left + size - 1] - x) + (window - size) // 2
            shrink = 1.0 / max(reach, 1)
            for j in range(size):
                offset = float(places[left + j] - x)
                r = abs(offset) * shrink
                w = 1.0 - r * r * r
                w = strengths[left + j] * (1.0 if r <= 0.001 else w * w * w if r <= 0.999 else 0.0)
                coefficients[j] = w
                total += w
                moment += w * offset
                inertia += w * offset * offset

        row = first + (x + extra) * stride
        if total > 0:
            centre = moment / total
            spread = inertia / total - centre * centre
            sloped = degree > 0 and spread > (0.001 * (count - 1)) ** 2
            tilt, norm = (-centre / spread if sloped else 0.0), 1.0 / total
            for j in range(size):
                coefficients[j] *= (1 + tilt * (places[left + j] - x - centre)) * norm
            if width == 1:
                value = 0.0
                for j in range(size):
                    value += coefficients[j] * y[first + places[left + j] * stride, 0]
                out[row, 0] = value
            else:
                for k in range(width):
                    out[row, k] = 0.0
                for j in range(size):
                    c, source = coefficients[j], y[first + places[left + j] * stride]
                    for k in range(width):
                        out[row, k] += c * source[k]
        else:
            own = 0 <= x < count and given[first + x * stride] > 0
            for k in range(width):
                out[row, k] = y[first + x * stride, k] if own else np.nan
        if x > previous + 1:
            _interpolate(out, row - (x - previous) * stride, row, stride)
        previous = x
        x = min(x + jump, count - 1) if 0 <= x < count - 1 else x + 1

    if extra:
        for end, inside in ((first, stride), (first + (count + 1) * stride, -stride)):
            if out[end, 0] != out[end, 0]:
                for k in range(width):
                    out[end, k] = out[end + inside, k]
