"""Fit a distribution to a series' own errors, as far as its history can tell them.

The fitted models forecast again from past origins. Their errors say how much wider or narrower
the models' intervals should be at each lead and at each place in the cycle, and what shape they
have. Each finding is shrunk toward the models' own answer by how few errors it rests on.

To shrink toward a panel instead, stack the ``error_summary()`` of every fitted model, ``combine``
them, and give each model the result as its ``prior``.

The constants were chosen on validation windows of M3, Tourism, M4 Hourly, ETT, electricity loads
and monthly and daily sales: for the pinball loss, the interval score and coverage together.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from stl_components.algorithms.count_seasons import phases, totals_by_place
from stl_components.components.hidden_errors import TAIL_FREEDOM
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.error_shape import SHAPE_PROBABILITIES

# The leads at which errors are measured: up to two cycles or LEAST_REACH, whichever is more, and
# to a third of the time that the origins span.
LEADS = 2 ** np.arange(10)
LEAST_REACH = 64
# The origins span so many cycles, within these bounds. Their spacing grows as this power of
# their rank, so that the recent past counts most.
ORIGINS = 160
SPAN_CYCLES, LEAST_SPAN, MOST_SPAN = 30, 730, 2900
CROWDING = 3.0
# Past errors flatter the model, which has seen them: by this share, and this much over the
# number of cycles, since each season has taken in some of the noise.
MARGIN = 0.03
SEASON_MARGIN = 1.25
# The errors of the latest origins (a share, and at least so many), at the first few leads, set
# this power of the width.
RECENT_SHARE, RECENT_LEAST, RECENT_LEADS, RECENT_POWER = 0.1, 16, 3, 0.25
# The models' own answer counts as this many errors, and half as many against FAR_ERRORS that are
# this far from it. For the log of the width, the tails at 50, 80 and 95%, the skew and the places.
FAR_ERRORS = 100.0
WIDTH_PRIOR, WIDTH_FAR = 30.0, 0.15
TAIL_PRIORS, TAIL_FAR = (10.0, 20.0, 200.0), 1.0
SKEW_PRIOR, SKEW_FAR = 10000.0, 0.03
PLACE_PRIOR, PLACE_FAR = 60.0, 0.3
# Too narrow costs more than too wide, so it takes this many times the evidence.
NARROWING = 10.0
# No shape is wider than this many times the t: a logarithm would blow a few outliers up.
WIDEST_SHAPE = 1.3
# The point forecast stays the median, so each side keeps some of an interval.
MOST_SKEW = 0.7
LEAST_SLOPE = 0.05
# The series of a panel move together, so their errors count for this share.
PANEL_SHARE = 0.1
# No history makes the width less or more than this many times the models' own.
WIDTH_RANGE = (0.05, 5.0)

_UPPER = special.stdtrit(TAIL_FREEDOM, SHAPE_PROBABILITIES[4:])
# The mean absolute value of Student's t.
_MEAN_SIZE = 2 * np.sqrt(TAIL_FREEDOM) / (TAIL_FREEDOM - 1) / special.beta(TAIL_FREEDOM / 2, 0.5)
# The columns of a row's findings, all of which are zero if the models are right.
_WIDTHS, _TAILS, _SKEWS = slice(0, len(LEADS)), slice(-6, -3), slice(-3, None)
_FINDINGS = len(LEADS) + 6


def recent_span(periods: Periods) -> int:
    """Return how many of the latest points say most about the future."""
    return int(np.clip(SPAN_CYCLES * max(periods, default=1), LEAST_SPAN, MOST_SPAN))


@dataclass(frozen=True, eq=False)
class Backtest:
    """The past forecasts to make of n points: ``Fitted.replay``'s arguments."""

    n: int
    periods: Periods
    ages: IntArray
    leads: IntArray

    @classmethod
    def plan(cls, n: int, periods: Periods) -> Backtest | None:
        """Return origins and leads that depend on no horizon, or None if n is too small."""
        longest = max(periods, default=1)
        span = min(n - 2, recent_span(periods))
        leads = LEADS[min(span / 3, max(2 * longest, LEAST_REACH)) >= LEADS]
        if not len(leads):
            return None
        ages = np.arange(1, min(span, ORIGINS) + 1)
        ages += ((span - len(ages)) * (ages / len(ages)) ** CROWDING).astype(np.int64)
        return cls(n, periods, ages, leads)

    @property
    def times(self) -> IntArray:
        """The step that each forecast is for, (leads, ages). From n on it is still unknown."""
        return self.n - 1 - self.ages + self.leads[:, None]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What past errors say about each row.

    Attributes
    ----------
    findings, worth : arrays (rows, findings)
        The log of the errors' width over the models' at each lead, the excess of their tails, and
        their skew; and how many independent errors each rests on.
    recent : array (rows,)
        A factor on the width for how large the latest errors were.
    places : array (rows, places)
        A factor on the width for each place in the shortest cycle, from the first value on.
    """

    backtest: Backtest
    findings: Array
    worth: Array
    recent: Array
    places: Array

    @classmethod
    def of(cls, backtest: Backtest, errors: Array, deviation: Array) -> Evidence:
        """Compare errors (rows, leads, ages) with the models' deviation at those leads."""
        rows, leads, ages = len(errors), backtest.leads, backtest.ages
        size, count = by_row.mean(np.abs(errors)), by_row.count(errors)
        cycles = backtest.n / max(backtest.periods, default=1)
        margin = 1 + MARGIN + SEASON_MARGIN / max(cycles - 1, 1)
        width = by_row.ratio(_rising(size) * margin, _MEAN_SIZE * deviation, 1.0)
        findings, worth = np.zeros((2, rows, _FINDINGS))
        findings[:, : len(leads)] = np.log(np.clip(width, *WIDTH_RANGE))
        # Forecasts from neighbouring origins share more of their error the longer the lead.
        worth[:, : len(leads)] = count * np.minimum(ages[-1] / len(ages) / np.sqrt(leads), 1)

        scores = errors / np.where(size > 0, size, np.nan)[..., None]
        latest = scores[
            :, :RECENT_LEADS, : max(int(RECENT_SHARE * len(ages)), RECENT_LEAST)
        ].reshape(rows, -1)
        level = np.clip(1 + by_row.mean(np.abs(latest) - 1), 1 / 3, 3)
        recent = level ** (RECENT_POWER * worth[:, 0] / (worth[:, 0] + WIDTH_PRIOR))

        cycle = round(backtest.periods[0]) if backtest.periods else 1
        place = _place(backtest.times.ravel(), backtest.periods)
        scores = scores.reshape(rows, -1)
        places = _place_widths(np.abs(scores), place, cycle, ages[-1] / cycle)
        findings[:, _TAILS], findings[:, _SKEWS] = _shape(scores / places[:, place])
        worth[:, len(LEADS) :] = (worth.sum(axis=1) / len(leads) * size.any(axis=1))[:, None]
        return cls(backtest, findings, worth, recent, places)

    def summary(self) -> Array:
        """Return what ``combine`` needs, (rows, 2, findings)."""
        return np.stack([self.findings, self.worth], axis=1)

    def widths(self, deviation: Array, prior: Array | None) -> Array:
        """Return factors on the models' deviation (rows, horizon), but for the places."""
        logs = self._shrunk(prior)[:, : len(self.backtest.leads)]
        steps = np.arange(1, deviation.shape[1] + 1)
        between = np.minimum(np.log2(steps), logs.shape[1] - 1)
        low, high = (logs[:, end(between).astype(np.int64)] for end in (np.floor, np.ceil))
        wanted = np.exp(low + between % 1 * (high - low)) * self.recent[:, None] * deviation
        # A later step is never surer than an earlier one.
        return by_row.ratio(np.maximum.accumulate(wanted, axis=1), deviation, 1.0)

    def at_places(self, times: IntArray) -> Array:
        """Return factors on the deviation for these steps' places in the cycle."""
        return self.places[:, _place(times, self.backtest.periods)]

    def shapes(self, prior: Array | None) -> Array:
        """Return the ``error_shapes`` of a distribution."""
        shrunk = self._shrunk(prior)
        size, skew = _UPPER * (1 + shrunk[:, _TAILS]), shrunk[:, _SKEWS]
        sides = np.minimum([size * (1 + skew), size * (1 - skew)], WIDEST_SHAPE * _UPPER)
        # Each quantile stays a little beyond the one before, so that no value is a point mass.
        room = LEAST_SLOPE * _UPPER
        up, down = np.maximum.accumulate(np.maximum(sides - room, 0.0), axis=2) + room
        return np.hstack([-down[:, ::-1], np.zeros((len(up), 1)), up])

    def _shrunk(self, prior: Array | None) -> Array:
        return _shrunk(self.findings, self.worth, np.zeros(_FINDINGS) if prior is None else prior)


def no_summary(rows: int) -> Array:
    """Return the summary of rows whose past errors are not known."""
    return np.zeros((rows, 2, _FINDINGS))


def combine(summaries: Array) -> Array:
    """Return a panel's ``prior``, from the summaries of its series stacked on the first axis."""
    findings, worth = summaries[:, 0].copy(), summaries[:, 1]
    # Widths are averaged as they are: the mean of their logarithms would be too narrow.
    findings[:, _WIDTHS] = np.expm1(findings[:, _WIDTHS])
    mean = by_row.ratio((findings * worth).sum(axis=0), worth.sum(axis=0))
    mean[_WIDTHS] = np.log1p(mean[_WIDTHS])
    return _shrunk(mean, PANEL_SHARE * worth.sum(axis=0), np.zeros(_FINDINGS))


def _shrunk(findings: Array, worth: Array, prior: Array) -> Array:
    counts = np.array([WIDTH_PRIOR] * len(LEADS) + [*TAIL_PRIORS] + [SKEW_PRIOR] * 3)
    far = np.array([WIDTH_FAR] * len(LEADS) + [TAIL_FAR] * 3 + [SKEW_FAR] * 3)
    gap = findings - prior
    counts = counts * np.where((gap < 0) & (np.arange(_FINDINGS) < len(LEADS)), NARROWING, 1.0)
    surprise = (gap / far) ** 2
    surprise[..., _SKEWS] = surprise[..., _SKEWS].mean(axis=-1, keepdims=True)
    return prior + gap * _trust(worth, counts, surprise)


def _trust(worth: Array, prior_count: Array | float, surprise: Array) -> Array:
    """Return the weight of a finding, under a prior with heavy tails."""
    return worth / (worth + prior_count / (1 + surprise * worth / FAR_ERRORS))


def _rising(sizes: Array) -> Array:
    """Return sizes that never fall with the lead. Where they do, the two sides meet halfway."""
    later = np.minimum.accumulate(np.where(sizes > 0, sizes, np.inf)[:, ::-1], axis=1)[:, ::-1]
    earlier = np.maximum.accumulate(sizes, axis=1)
    return (earlier + np.minimum(later, earlier)) / 2


def _place(times: IntArray, periods: Periods) -> IntArray:
    return phases(times, periods[0]) if periods else np.zeros_like(times)


def _place_widths(sizes: Array, place: IntArray, cycle: int, cycles: float) -> Array:
    """Return the mean size at each place, shrunk toward the mean of all, which is 1."""
    seen = ~np.isnan(sizes)
    count = totals_by_place(seen * 1.0, place, cycle)
    excess = by_row.ratio(totals_by_place(np.where(seen, sizes - 1, 0.0), place, cycle), count)
    surprise = by_row.mean(excess**2)[:, None] / PLACE_FAR**2
    return 1 + excess * _trust(np.minimum(count, cycles), PLACE_PRIOR, surprise)


def _shape(scores: Array) -> tuple[Array, Array]:
    """Return how far three central intervals exceed the t's, and how lopsided they are."""
    scores = scores - by_row.mean(scores)[:, None]
    last = (by_row.count(scores)[:, None] - 1).clip(0)
    ranks = np.rint(last * SHAPE_PROBABILITIES).astype(np.int64)
    quantiles = np.nan_to_num(np.take_along_axis(np.sort(scores, axis=1), ranks, axis=1))
    low, high = quantiles[:, 2::-1], quantiles[:, 4:]
    usual = 2 * _UPPER * by_row.mean(np.abs(scores))[:, None] / _MEAN_SIZE
    skew = np.clip(by_row.ratio(high + low, high - low), -MOST_SKEW, MOST_SKEW)
    return by_row.ratio(high - low, usual, 1.0) - 1, skew
