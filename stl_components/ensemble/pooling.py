"""What the ensembles of a panel learn from each other: an autoregression, and their shares.

Start with ``lesson = None``. ``ROUNDS`` times, call :func:`summarise` for every chunk and
:func:`combine` on the results. Then :func:`teach` every chunk. Series learn from those with the
same periods.

1. Where does each series' backtest start? A few of these origins become the cutoffs.
2. Sum the autoregression's products up to each cutoff, and over everything. Solve for each.
3. Fit every member again at the series' origin, and take the autoregression of the latest cutoff
   that is not after it. Regress the errors of the series' own combination on how far each member
   was from that combination. The coefficients are the members' shares.

Each series' sums are rounded to whole numbers before they are added to those of others. So no bit
of the result depends on the chunks, or on their order.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from stl_components.bagging.replicas import without_effects
from stl_components.components.split import Split
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask, Periods
from stl_components.core.batch import Batch
from stl_components.ensemble import pooled_autoregression as autoregression
from stl_components.ensemble.fitted import POOLED, FittedEnsemble, FromPanel, fit_ensemble
from stl_components.ensemble.members import cycle_length

ROUNDS = 3
# The backtest holds out this many cycles.
HELD_OUT_CYCLES = 2
# Series that end at different times share at most this many autoregressions in the backtest.
MAX_CUTOFFS = 8
# Sums are counted in these parts of one.
PARTS = 2**20
# Ridge penalties on the shares, relative to a member's own sum of squares, and the most that the
# shares may add up to. What did well in one window often does not in the next, so on validation
# windows of M3 and Tourism a member that already has a weight earned only a small share.
POOLED_PENALTY = 0.3
MEMBER_PENALTY = 30.0
MAX_SHARES = 0.6
# With this many series in the backtest, the shares are halved. A few prove little.
HALF_TRUST = 30
# An error counts up to this many of its series' usual changes, so that one break cannot decide.
MAX_ERROR = 20.0


@dataclass(frozen=True, eq=False)
class Summary:
    """One chunk's sums in one round. Their size does not grow with the rows' length.

    ``sums`` holds counts by origin, then products by cutoff, then the backtest's products.
    """

    group: Periods
    sums: dict[int, Any]
    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Lesson:
    """What is known of each group after so many rounds.

    ``lags`` has the autoregression of each cutoff, and last that of all the data.
    """

    rounds: int
    cutoffs: dict[Periods, IntArray]
    lags: dict[Periods, list[Array]] = field(default_factory=dict)
    taught: dict[Periods, FromPanel] = field(default_factory=dict)


def summarise(fitted: FittedEnsemble, batch: Batch, lesson: Lesson | None) -> Summary:
    """Return what the next round needs from ``batch``, to which ``fitted`` was fitted."""
    split = fitted.lead.split
    group, m = split.periods, cycle_length(split)
    if lesson is None:
        tested = np.flatnonzero(_can_be_tested(fitted, batch))
        return Summary(group, dict(Counter(_origins(batch, m)[tested].tolist())))
    if group not in lesson.cutoffs:
        return Summary(group, {})
    if lesson.rounds == 1:
        return Summary(group, _products(without_effects(batch, split), m, lesson.cutoffs[group]))
    rows = np.flatnonzero(_can_be_tested(fitted, batch))
    each = _backtest(split, batch, rows, lesson) if len(rows) else []
    return Summary(group, {0: np.sum(each, axis=0)} if each else {}, (*fitted.names, POOLED))


def combine(summaries: Iterable[Summary], lesson: Lesson | None) -> Lesson:
    """Return the lesson after one more round."""
    totals: dict[Periods, dict[int, Any]] = {}
    names = {}
    for summary in summaries:
        total = totals.setdefault(summary.group, {})
        names[summary.group] = summary.names
        for key, sums in summary.sums.items():
            # Python's integers cannot overflow.
            total[key] = total.get(key, 0) + np.asarray(sums).astype(object)
    if lesson is None:
        several = (group for group, total in totals.items() if sum(total.values()) > 1)
        return Lesson(1, {group: _cutoffs(totals[group]) for group in several})
    if lesson.rounds == 1:
        lags = {group: _solve(totals[group], len(cuts)) for group, cuts in lesson.cutoffs.items()}
        return replace(lesson, rounds=2, lags=lags)
    taught = {
        group: _shares(totals[group][0], names[group], lags[-1])
        for group, lags in lesson.lags.items()
        if totals[group]
    }
    return replace(lesson, rounds=3, taught=taught)


def teach(fitted: FittedEnsemble, lesson: Lesson) -> FittedEnsemble:
    """Return the ensemble with what its group learnt. Without one it stays as it is."""
    panel = lesson.taught.get(fitted.lead.split.periods)
    return fitted if panel is None else replace(fitted, panel=panel)


def _times(batch: Batch, steps: IntArray) -> IntArray:
    """Return numbers that order these steps of each row in time, (rows, steps)."""
    if batch.calendar is None or batch.starts is None:
        return np.tile(steps, (len(batch.values), 1))
    positions, which = np.unique(batch.starts[:, None] + steps, return_inverse=True)
    labels = batch.calendar.labels(positions)
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        labels = labels.as_unit("us")
    times = labels.to_numpy(np.int64) if labels.dtype.kind == "i" else labels.asi8
    return times[which].reshape(len(batch.values), len(steps))


def _origins(batch: Batch, m: int) -> IntArray:
    """Return the time of the last value that each row's backtest may see."""
    return _times(batch, np.array([max(batch.values.shape[1] - HELD_OUT_CYCLES * m - 1, 0)]))[:, 0]


def _can_be_tested(fitted: FittedEnsemble, batch: Batch) -> Mask:
    """Return the rows with enough values before the origin, and some after it."""
    split = fitted.lead.split
    m = cycle_length(split)
    before, after = batch.values[:, : -HELD_OUT_CYCLES * m], batch.values[:, -HELD_OUT_CYCLES * m :]
    needed = max(2 * m, 2 * max(split.periods, default=0))
    return (by_row.count(before) > needed) & (by_row.count(after) > 0)


def _cutoffs(counts: dict[int, int]) -> IntArray:
    """Return the earliest origin, and others that divide the series into equal groups."""
    origins = np.array(sorted(counts))
    below = np.cumsum([counts[origin] for origin in origins.tolist()])
    ranks = np.arange(MAX_CUTOFFS) * below[-1] // MAX_CUTOFFS
    return np.unique(origins[np.searchsorted(below, ranks, side="right")])


def _packed(columns: Array, count: int) -> IntArray:
    """Return a count, and the upper triangle of the columns' cross products in ``PARTS``."""
    products = (columns.T @ columns)[np.triu_indices(columns.shape[1])]
    return np.append(count, np.rint(products * PARTS).astype(np.int64))


def _unpacked(sums: Any) -> tuple[Array, int]:
    """Return the cross products and the count."""
    size = int(np.sqrt(2 * (len(sums) - 1)))
    upper = np.zeros((size, size))
    upper[np.triu_indices(size)] = sums[1:].astype(float) / PARTS
    return upper + np.triu(upper, 1).T, int(sums[0])


def _products(batch: Batch, m: int, cutoffs: IntArray) -> dict[int, IntArray]:
    """Return the sums of the stretches, by the first cutoff that they do not go past."""
    n, lags = batch.values.shape[1], autoregression.lag_count(m)
    first = max(n - autoregression.MEMORY, 0)
    sums: dict[int, IntArray] = {}
    if not 0 < lags < n:
        return sums
    ends = np.searchsorted(cutoffs, _times(batch, np.arange(first + lags, n)))
    for values, places in zip(batch.values[:, first:], ends, strict=True):
        stretches = autoregression.stretches(values, m)
        for place in np.unique(places).tolist():
            own = stretches[places == place]
            sums[place] = sums.get(place, 0) + _packed(own, int(own.any(axis=1).sum()))
    return sums


def _solve(sums: dict[int, Any], cutoffs: int) -> list[Array]:
    """Return the autoregression of all up to each cutoff, and then of everything."""
    so_far = ([one for key, one in sums.items() if key <= place] for place in range(cutoffs + 1))
    return [autoregression.solve(*_unpacked(sum(some))) if some else np.zeros(0) for some in so_far]


def _backtest(split: Split, batch: Batch, rows: IntArray, lesson: Lesson) -> list[IntArray]:
    """Return each row's cross products of the members' departures and its own errors."""
    cutoffs, lags = lesson.cutoffs[split.periods], lesson.lags[split.periods]
    m = cycle_length(split)
    series, horizon = without_effects(batch, split).take(rows), HELD_OUT_CYCLES * m
    past, actual = replace(series, values=series.values[:, :-horizon]), series.values[:, -horizon:]
    scale = "auto" if split.scale.automatic else split.scale.take(rows)
    try:
        earlier = fit_ensemble(past, split.decomposer, scale)
    except ValueError:
        # A series that is now too short for its decomposer stays out, and takes no other along.
        halves = np.array_split(rows, 2) if len(rows) > 1 else []
        return [sums for half in halves for sums in _backtest(split, batch, half, lesson)]
    each = earlier.member_forecasts(horizon)
    places = np.searchsorted(cutoffs, _origins(series, m), side="right") - 1
    units = by_row.mean(np.abs(past.values[:, m:] - past.values[:, :-m]))
    varies = units > by_row.ROUNDING * by_row.mean(np.abs(past.values))
    sums = []
    for place in np.unique(places).tolist():
        own, departures = earlier.departures(each, lags[place])
        for row in np.flatnonzero((places == place) & varies):
            table = np.vstack([departures[row], actual[row] - own[row]]).T / units[row]
            table = np.clip(table[~np.isnan(actual[row])], -MAX_ERROR, MAX_ERROR)
            # Divided by their size, squares count as absolute errors do.
            size = np.sqrt((table[:, -1] ** 2).mean()) + np.sqrt((table[:, :-1] ** 2).mean())
            sums.append(_packed(table / np.sqrt(size or 1.0), 1))
    return sums


def _shares(sums: Any, names: tuple[str, ...], lags: Array) -> FromPanel:
    """Return the shares, none of them negative, that would have done best in the backtest."""
    products, count = _unpacked(sums)
    squares, gains = products[:-1, :-1], products[:-1, -1]
    penalties = np.array([POOLED_PENALTY if name == POOLED else MEMBER_PENALTY for name in names])
    # The last term outweighs the rounding of the sums.
    ridge = penalties * np.diag(squares) + len(names) * count / PARTS
    root = np.linalg.cholesky(squares + np.diag(ridge))
    shares = nnls(root.T, np.linalg.solve(root, gains))[0]
    shares *= MAX_SHARES / max(shares.sum(), MAX_SHARES) * count / (count + HALF_TRUST)
    return FromPanel(dict(zip(names, shares.tolist(), strict=True)), lags, count)
