"""Ridge regression around a free level, by conjugate gradients.

For each row it minimises  Σ w (y − μ − Xβ)² + Σ link (Δμ)² + Σ p β².  Given β, the level μ is
one tridiagonal solve, so it is partialled out and X is only ever multiplied by.

X has three kinds of column, in this order. *Sparse* columns lie on a grid of times that the rows
share, in compressed form. *Waves* are functions of the day of the year. *Own* columns are dense,
and differ between rows.
"""

from __future__ import annotations

import numba
import numpy as np

from stl_components.kernels.jit import Array, IntArray, helper, kernel

# The order of this sum depends on its length alone, so a row still gets the same bits anywhere.
_in_any_order = numba.njit(fastmath={"reassoc", "contract"}, no_cpython_wrapper=True, _nrt=False)


@_in_any_order
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@helper
def _add(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@helper
def _clear(target: Array) -> None:
    for i in range(len(target)):
        target[i] = 0.0


@helper
def _factor(w: Array, stiffness: float, breaks: Array, gain: Array, inverse: Array) -> None:
    """Eliminate the level's tridiagonal system. The level is free to jump at a break."""
    carried, n = 0.0, len(w)
    for t in range(n):
        link = stiffness if t + 1 < n and breaks[t + 1] == 0 else 0.0
        known = carried + w[t]
        inverse[t] = 1 / (known + link) if known + link > 0 else 0.0
        gain[t] = link * inverse[t]
        carried = known * gain[t]


@helper
def _beyond_level(v: Array, w: Array, gain: Array, inverse: Array, out: Array) -> None:
    """Write v less its level."""
    carried = 0.0
    for t in range(len(v)):
        carried += w[t] * v[t]
        out[t] = carried * inverse[t]
        carried *= gain[t]
    level = 0.0
    for t in range(len(v) - 1, -1, -1):
        level = out[t] + gain[t] * level
        out[t] = v[t] - level


@helper
def _span(times: IntArray, low: int, high: int, time: int) -> int:
    """Return the first of a column's entries that is not before this time."""
    while low < high:
        middle = (low + high) // 2
        if times[middle] < time:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _combine(beta: Array, used: IntArray, design: tuple, by_day: Array, out: Array) -> None:
    """Write Xβ. A row of ``used`` is a column's number and the range of its entries."""
    first, sparse, times, values, waves, days, own = design
    _clear(out)
    _clear(by_day)
    has_waves = False
    for k in range(len(used)):
        j, factor = used[k, 0], beta[k]
        if j < sparse:
            for entry in range(np.uint64(used[k, 1]), np.uint64(used[k, 2])):
                out[np.uint64(times[entry] - first)] += factor * values[entry]
        elif j < sparse + len(waves):
            _add(by_day, factor, waves[j - sparse])
            has_waves = True
        else:
            _add(out, factor, own[j - sparse - len(waves)])
    if has_waves:
        for t in range(len(out)):
            out[t] += by_day[np.uint64(days[t])]


@helper
def _correlate(u: Array, used: IntArray, design: tuple, by_day: Array, out: Array) -> None:
    """Write X'u."""
    first, sparse, times, values, waves, days, own = design
    if len(waves):
        _clear(by_day)
        for t in range(len(u)):
            by_day[np.uint64(days[t])] += u[t]
    for k in range(len(used)):
        j = used[k, 0]
        if j < sparse:
            total = 0.0
            for entry in range(np.uint64(used[k, 1]), np.uint64(used[k, 2])):
                total += u[np.uint64(times[entry] - first)] * values[entry]
            out[k] = total
        elif j < sparse + len(waves):
            out[k] = _dot(by_day, waves[j - sparse])
        else:
            out[k] = _dot(u, own[j - sparse - len(waves)])


@kernel
def solve_rows(
    y: Array,
    weights: Array,
    stiffness: Array,
    breaks: Array,
    firsts: IntArray,
    bounds: IntArray,
    times: IntArray,
    values: Array,
    waves: Array,
    days: IntArray,
    own: Array,
    visible: Array,
    penalties: Array,
    tolerance: float,
    betas: Array,
    fits: Array,
    residuals: Array,
    by_time: Array,
    by_column: Array,
    by_day: Array,
    listed: IntArray,
) -> None:
    """Improve ``betas`` in place, and write Xβ and y − μ − Xβ.

    ``visible`` is about the share of each column's sum of squares that the level leaves. A
    column with an infinite penalty, or none of whose entries has a weight, is left out.
    """
    n, sparse = y.shape[1], len(bounds) - 1
    gain, inverse, u, v = by_time[0], by_time[1], by_time[2], by_time[3]
    for row in range(len(y)):
        w, first, fit, rest = weights[row], firsts[row], fits[row], residuals[row]
        design = (first, sparse, times, values, waves, days[first : first + n], own[row])
        _factor(w, stiffness[row], breaks[row], gain, inverse)
        count, mass = 0, 0.0
        for t in range(n):
            mass += w[t]
        for j in range(betas.shape[1]):
            size, low, high = 0.0, 0, 0
            if penalties[row, j] == np.inf:
                size = 0.0
            elif j < sparse:
                low = _span(times, bounds[j], bounds[j + 1], first)
                high = _span(times, low, bounds[j + 1], first + n)
                for entry in range(low, high):
                    size += w[times[entry] - first] * values[entry] ** 2
            elif j < sparse + len(waves):
                size = mass / 2
            else:
                size = mass
            if size > 0:
                listed[count, 0], listed[count, 1], listed[count, 2] = j, low, high
                by_column[0, count], by_column[1, count] = betas[row, j], penalties[row, j]
                by_column[2, count] = 1 / (size * visible[row, j] + penalties[row, j])
                count += 1
            betas[row, j] = 0.0
        used, beta, penalty = listed[:count], by_column[0, :count], by_column[1, :count]
        scale, slope, step = by_column[2, :count], by_column[3, :count], by_column[4, :count]
        bend = by_column[5, :count]

        _combine(beta, used, design, by_day, fit)
        for t in range(n):
            v[t] = y[row, t] - fit[t]
        _beyond_level(v, w, gain, inverse, rest)
        for t in range(n):
            u[t] = w[t] * rest[t]
        loss = _dot(u, v)
        _correlate(u, used, design, by_day, slope)
        for k in range(count):
            slope[k] -= penalty[k] * beta[k]
            step[k] = 0.0
        before, small = 1.0, 0
        for _ in range(2 * count + 10):
            now = 0.0
            for k in range(count):
                now += slope[k] ** 2 * scale[k]
            if not now > 0:
                break
            for k in range(count):
                step[k] = slope[k] * scale[k] + now / before * step[k]
            before = now
            _combine(step, used, design, by_day, v)
            _beyond_level(v, w, gain, inverse, u)
            weighted = by_time[4]
            for t in range(n):
                weighted[t] = w[t] * u[t]
            _correlate(weighted, used, design, by_day, bend)
            for k in range(count):
                bend[k] += penalty[k] * step[k]
            curvature = _dot(step, bend)
            if not curvature > 0:
                break
            length = now / curvature
            _add(beta, length, step)
            _add(slope, -length, bend)
            _add(fit, length, v)
            _add(rest, -length, u)
            # The search ends when two steps in a row gain little, in variances of the noise.
            loss -= length * now
            small = small + 1 if length * now <= tolerance * loss / mass else 0
            if small == 2 or loss <= 1e-15 * length * now:
                break
        for k in range(count):
            betas[row, used[k, 0]] = beta[k]


@kernel
def combine_rows(
    betas: Array,
    firsts: IntArray,
    bounds: IntArray,
    times: IntArray,
    values: Array,
    largest: bool,
    out: Array,
) -> None:
    """Add up the sparse columns with these coefficients, or take the largest of their squares."""
    n = out.shape[1]
    for row in range(len(betas)):
        first = firsts[row]
        for j in range(len(bounds) - 1):
            if betas[row, j] != 0:
                low = _span(times, bounds[j], bounds[j + 1], first)
                for entry in range(low, _span(times, low, bounds[j + 1], first + n)):
                    t, term = times[entry] - first, betas[row, j] * values[entry]
                    out[row, t] = (
                        max(out[row, t], term * values[entry]) if largest else out[row, t] + term
                    )


@kernel
def remove_levels(x: Array, weights: Array, stiffness: Array, by_time: Array, out: Array) -> None:
    """Write each of x (rows, k, n) less its level."""
    gain, inverse, breaks = by_time[0], by_time[1], by_time[2]
    _clear(breaks)
    for row in range(len(x)):
        _factor(weights[row], stiffness[row], breaks, gain, inverse)
        for j in range(x.shape[1]):
            _beyond_level(x[row, j], weights[row], gain, inverse, out[row, j])


@kernel
def weigh_columns(
    residuals: Array,
    weights: Array,
    seen: Array,
    limits: Array,
    year: float,
    firsts: IntArray,
    bounds: IntArray,
    times: IntArray,
    values: Array,
    waves: Array,
    days: IntArray,
    visible: Array,
    betas: Array,
    wanted: IntArray,
    by_day: Array,
    out: Array,
) -> None:
    """Write what the data say of each column, with its own effect put back: (7, rows, columns).

    The seven are its score Σ w x r, its information Σ w x², the squared disagreement between
    years and its degrees of freedom, and for the points ``seen``, Σ x r with r clipped at the
    row's limit, Σ x r and Σ x². Years are ``year`` steps long, counted back from the end.
    A sparse column gets the first four if ``wanted`` has bit 1, and the last three for bit 2.
    """
    n, sparse = residuals.shape[1], len(bounds) - 1
    for row in range(len(residuals)):
        r, w, first, limit = residuals[row], weights[row], firsts[row], limits[row]
        for j in range(sparse):
            if wanted[j] == 0:
                continue
            low = _span(times, bounds[j], bounds[j + 1], first)
            high = _span(times, low, bounds[j + 1], first + n)
            beta, share = betas[row, j], visible[row, j]
            if wanted[j] & 2:
                clipped = count = whole = 0.0
                for entry in range(low, high):
                    t, x = times[entry] - first, values[entry]
                    partial = r[t] + x * beta * share
                    clipped += seen[row, t] * x * min(max(partial, -limit), limit)
                    whole += seen[row, t] * x * partial
                    count += seen[row, t] * x * x
                out[4, row, j], out[5, row, j], out[6, row, j] = clipped, whole, count
            if wanted[j] & 1:
                score = size = 0.0
                edge = n - year
                for entry in range(high - 1, low - 2, -1):
                    t = times[entry] - first if entry >= low else -(2**62)
                    if t < edge:
                        _close_year(out, row, j, score + size * share * beta, size * share)
                        score = size = 0.0
                        edge = n - year * np.ceil((n - t) / year)
                    if entry >= low:
                        score += w[t] * values[entry] * r[t]
                        size += w[t] * values[entry] ** 2
        start = 0
        while start < n and w[start] == 0:
            start += 1
        stop = n if len(waves) else start
        while stop > start:
            # A wave needs a whole cycle, so the last year takes in what is left over.
            edge_step = int(stop - year + 0.5) if stop - start >= 1.7 * year else start
            _clear(by_day)
            mass = 0.0
            for t in range(edge_step, stop):
                by_day[days[first + t]] += w[t] * r[t]
                mass += w[t]
            for k in range(len(waves)):
                size = mass / 2 * visible[row, sparse + k]
                score = _dot(by_day, waves[k]) + size * betas[row, sparse + k]
                _close_year(out, row, sparse + k, score, size)
            stop = edge_step
        for j in range(out.shape[2]):
            if out[1, row, j] > 0:
                out[2, row, j] -= out[0, row, j] ** 2 / out[1, row, j]
                out[3, row, j] -= 1


@helper
def _close_year(out: Array, row: int, j: int, score: float, size: float) -> None:
    if size > 0:
        out[0, row, j] += score
        out[1, row, j] += size
        out[2, row, j] += score * score / size
        out[3, row, j] += 1
