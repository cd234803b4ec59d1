"""The scale on which effects add up: Box-Cox, of shifted values if need be, or within bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch
from stl_components.core.box_cox import LOG_CEILING, MAX_BLOCK, BoxCox, OutsideScaleError
from stl_components.effects.zeros import is_intermittent
from stl_components.saving import saved

Bounds = tuple[float, float]
UNBOUNDED = (-np.inf, np.inf)
# A value on a bound has no transform, so the bounds are moved out by this share of the data's
# mean distance from them. Forecasts are then cut back by as little.
MARGIN = 0.02
# Where many values lie on a bound, a steep scale would pull every forecast onto it. The margin
# grows by this many times the square of their share.
CROWDED_MARGIN = 30.0
# The points that give a series' latest level.
LATEST = 14
# A series changes its sign if it reaches this share as far to one side of zero as to the other.
SIGNED = 0.25
# A series that is not positive is shifted and logged if its spread follows its level with this
# t, and grows at least this many times over its range.
FIRM_GROWTH, LEAST_GROWTH = 8.0, 2.0


def read_bounds(bounds: Any) -> Bounds:
    """Return the argument ``bounds`` as two floats, or refuse it."""
    if bounds is None:
        return UNBOUNDED
    pair = isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2
    if pair and all(b is None or (isinstance(b, Real) and not isinstance(b, bool)) for b in bounds):
        low, high = (
            far if b is None else float(b) for b, far in zip(bounds, UNBOUNDED, strict=True)
        )
        if low < high:
            return low, high
    raise ValueError(
        "bounds must be (low, high) with low below high, as in bounds=(0, 100); either may be "
        f"None. Got {bounds!r}."
    )


def check_inside(batch: Batch, bounds: Bounds) -> None:
    """Refuse values outside the bounds, and show the first."""
    if (
        bounds != UNBOUNDED
        and (outside := (batch.values < bounds[0]) | (batch.values > bounds[1])).any()
    ):
        row, step = np.argwhere(outside)[0]
        where = f"step {step}"
        if batch.calendar is not None and batch.starts is not None:
            where = batch.calendar.labels(batch.starts[[row]] + step).astype(str)[0]
        raise ValueError(
            f"y is {batch.values[row, step]:g} at {where}, outside the bounds {bounds[0]:g} to "
            f"{bounds[1]:g}. Correct that value, or widen bounds."
        )


@saved("effects.scale")
@dataclass(frozen=True, eq=False)
class Scale(BoxCox):
    """Box-Cox of y + ``offset``; or with ``bounds``, the logarithm of the distance from them.

    For two bounds that is the logit. Minus infinity stands for a closed time, which is zero.

    Attributes
    ----------
    offset : array (rows,)
        With bounds, their margin.
    floored : array of bool (rows,)
        The rows that never go below zero.
    raw : array of bool (rows,)
        The rows whose method gets the transformed values, since without their effects they would
        fall below zero, where Box-Cox has no way back.
    """

    offset: Array
    floored: Mask
    raw: Mask
    bounds: Bounds = UNBOUNDED

    @classmethod
    def around(
        cls, inner: BoxCox, offset: Array, floored: Mask, bounds: Bounds = UNBOUNDED
    ) -> Scale:
        """Return the scale whose Box-Cox part is ``inner``."""
        return cls(
            inner.lambdas,
            inner.unit,
            inner.bounded,
            inner.automatic,
            offset,
            floored,
            np.zeros(len(offset), bool),
            bounds,
        )

    @classmethod
    def choose(
        cls, batch: Batch, box_cox: float | str | None, bounds: Bounds, logged: bool
    ) -> Scale:
        """Return the scale for a batch without its shocks. If ``logged``, "auto" prefers λ = 0."""
        values, offset = batch.values, np.zeros(len(batch.values))
        if bounds != UNBOUNDED:
            distance = by_row.mean(np.minimum(values - bounds[0], bounds[1] - values))
            on_bound = by_row.mean(np.where(np.isin(values, bounds), 1.0, 0 * values))
            margin = (MARGIN + CROWDED_MARGIN * on_bound**2) * np.where(
                distance > 0, distance, min(bounds[1] - bounds[0], 1.0)
            )
            return cls.around(BoxCox.fit(batch, None), margin, np.zeros(len(values), bool), bounds)
        if logged and box_cox == "auto":
            lambdas = np.where((values <= 0).any(axis=1), np.nan, 0.0)
            inner = BoxCox(lambdas, np.ones(len(values)), np.fmin.reduce(values, axis=1) >= 0, True)
        else:
            inner = BoxCox.fit(batch, box_cox)
        floored = inner.bounded
        if box_cox == "auto" and len(rows := np.flatnonzero((values <= 0).any(axis=1))):
            offset[rows] = _offsets(values[rows], batch.periods)
            shifted = offset > 0
            lambdas = np.where(shifted, 0.0, inner.lambdas)
            inner = replace(inner, lambdas=lambdas, bounded=floored | shifted)
        return cls.around(inner, offset, floored)

    @property
    def box_cox(self) -> BoxCox:
        """The Box-Cox part."""
        return BoxCox(self.lambdas, self.unit, self.bounded, self.automatic)

    @property
    def inner(self) -> BoxCox:
        """The transformation from the values that the method behind the stage gets."""
        lambdas = np.where(self.raw, np.nan, self.lambdas)
        return BoxCox(lambdas, self.unit, self.bounded & ~self.raw, self.automatic)

    @property
    def plain(self) -> Mask:
        """The rows whose method gets the data's own units."""
        return self._unshifted & ~self.raw

    @property
    def _unshifted(self) -> Mask:
        return self.offset == 0

    def take(self, rows: IntArray) -> Scale:
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)

    def widened(self, values: Array) -> Scale:
        negative = (values < 0).any(axis=1)
        bounded = self.bounded & ~(negative & self._unshifted)
        return replace(self, bounded=bounded, floored=self.floored & ~negative)

    def outside(self, values: Array) -> Mask:
        """Return the values that are too low to be transformed."""
        shifted, power = values + self.offset[:, None], self.lambdas[:, None]
        return ((shifted < 0) & (power > 0)) | ((shifted <= 0) & (power <= 0))

    def forward(self, values: Array) -> Array:
        if self.bounds != UNBOUNDED:
            return self.forward_clipped(values)
        if self.offset.any() and self.outside(values)[~self._unshifted].any():
            raise OutsideScaleError("y has values far below those that its scale was chosen for.")
        return self.box_cox.forward(values + self.offset[:, None])

    def forward_clipped(self, values: Array) -> Array:
        offset, (low, high) = _along(self.offset, values), self.bounds
        if self.bounds == UNBOUNDED:
            return self.box_cox.forward_clipped(values + offset)
        values = np.clip(values, low, high)
        above = np.log(values - low + offset) if low > -np.inf else 0.0
        return np.asarray(above - (np.log(high - values + offset) if high < np.inf else 0.0))

    def inverse(self, values: Array) -> Array:
        offset, (low, high) = _along(self.offset, values), self.bounds
        if self.bounds == UNBOUNDED:
            restored = self.box_cox.inverse(values) - offset
            restored = np.maximum(restored, np.where(_along(self.floored, values), 0.0, -np.inf))
        elif high == np.inf:
            restored = low - offset + np.exp(np.minimum(values, LOG_CEILING))
        elif low == -np.inf:
            restored = high + offset - np.exp(np.minimum(-values, LOG_CEILING))
        else:
            restored = low - offset + (high - low + 2 * offset) * special.expit(values)
        return np.where(values == -np.inf, 0.0, np.clip(restored, low, high))

    def size_of(self, values: Array) -> Array:
        """Return what a change in proportion to the level of these values is on this scale."""
        if self.bounds != UNBOUNDED:
            level = np.clip(by_row.mean(values), *self.bounds)
            distances = level - self.bounds[0], self.bounds[1] - level
            return (
                np.abs(level) * sum(1 / (d + self.offset) for d in distances) + np.finfo(float).eps
            )
        size = np.maximum(by_row.mean(np.abs(values)) / self.unit, np.finfo(float).tiny)
        return size ** np.nan_to_num(self.lambdas, nan=1.0)

    def latest_size(self, values: Array) -> Array:
        """Return ``size_of`` the values just before the last, or of their whole range.

        The range serves where the sign changes, as any step is then large beside the level.
        """
        before = values[:, : -1 if values.shape[1] > 1 else None]
        low, high = np.fmin.reduce(before, axis=1), np.fmax.reduce(before, axis=1)
        signed = (-low > SIGNED * high) & (high > -SIGNED * low)
        return self.size_of(np.where(signed[:, None], (high - low)[:, None], before[:, -LATEST:]))

    def is_identity(self) -> Mask:
        return ~(self.bounded | self.floored) & self._unshifted

    def explain(self, row: int) -> tuple[str, ...]:
        if self.bounds != UNBOUNDED:
            low, high = self.bounds
            return (
                f"bounds: the series is split on a scale that keeps it in [{low:g}, {high:g}].",
            )
        if self._unshifted[row]:
            return super().explain(row) if self.raw[row] else ()
        return (
            f"box_cox: the spread grows with the level, so y + {self.offset[row]:.4g} is logged.",
        )


def _along(values: np.ndarray, like: Array) -> np.ndarray:
    return values.reshape((-1,) + (1,) * (like.ndim - 1))


def _offsets(values: Array, periods: tuple[float, ...]) -> Array:
    """Return the c for which the spread is in proportion to y + c, or zero if it is not.

    Scaling to the unit interval or to unit variance hides that proportion from Box-Cox.
    """
    rows, n = values.shape
    block = max([0, *(round(period) for period in periods if period <= MAX_BLOCK)])
    if block == 0 or n // block < 4:
        return np.zeros(rows)
    blocks = by_row.blocks(values, block)
    whole = np.where(by_row.count(blocks) == block, 0.0, np.nan)
    level, spread = by_row.mean(blocks) + whole, np.sqrt(by_row.variance(blocks)) + whole
    middle, usual = by_row.mean(level), by_row.mean(spread)
    moves = level - middle[:, None]
    slope = by_row.ratio(by_row.mean(moves * spread), by_row.mean(moves**2))
    explained = by_row.ratio(slope**2 * by_row.mean(moves**2), by_row.variance(spread))
    firm = explained * (by_row.count(level) - 2) > FIRM_GROWTH**2 * (1 - explained)
    offset = by_row.ratio(usual, slope) - middle
    least = np.nanmin(values, axis=1)
    low, high = least + offset, np.nanmax(values, axis=1) + offset
    # With the least value near −c, the logarithm would make far too much of it.
    fits = (slope > 0) & (low > 0.03 * high) & (high > LEAST_GROWTH * low)
    # Zeros between sales are no low level, and the median of their logarithms is far too low.
    fits &= ~is_intermittent(values) | (least < 0)
    return np.where(firm & fits & (by_row.count(level) >= 4), offset, 0.0)
