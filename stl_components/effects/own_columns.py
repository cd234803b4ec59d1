"""The user's regressors as columns of the regression, and their effects as its result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, Mask, Periods
from stl_components.core.batch import Batch
from stl_components.effects import bends
from stl_components.effects.by_remainders import POINTS_PER_EFFECT, strongest
from stl_components.effects.regressors import RegressorEffects, with_hinges
from stl_components.effects.solver import beyond_level

# A regressor is lost if the level and the seasons leave less than this share of its spread.
LEAST_OWN_SPREAD = 1e-3
# With more terms than this, as a text column can have, their errors are taken as independent.
MOST_COMPARED = 64
# A bend is looked for where the residuals' t against a plain V shape passes this.
BEND_HINT = 3.0


@dataclass(eq=False)
class OwnColumns:
    """Each row's regressors and hinges, (rows, terms, n), less ``centres``, over ``spreads``.

    Hinges are there only once some row has a knot. ``visible`` is the share of a term that the
    level leaves, and ``left`` what the level and the seasons leave.
    """

    values: Array
    centres: Array
    spreads: Array
    knots: Array
    left: Array
    visible: Array
    lost: Mask
    crowded: Mask

    @classmethod
    def of(
        cls, x: Array, y: Array, seen: Array, stiffness: Array, periods: Periods, dated: bool
    ) -> OwnColumns:
        """Prepare x (rows, n, k). ``y`` is finite, and counts where ``seen`` is 1."""
        values, centres, spreads = _standardised(np.ascontiguousarray(x.swapaxes(1, 2)), seen)
        left, visible = _left(values, seen, stiffness, periods)
        # A flag such as "weekend" repeats the calendar, and may keep its effect.
        flags = dated & (values == values[..., :1]).any(axis=2, where=np.arange(y.shape[1]) > 0)
        own = np.einsum("rkn,rkn->rk", left, left) / seen.sum(axis=1)[:, None]
        small = own < LEAST_OWN_SPREAD**2
        flags[flags & small] = [len(np.unique(v)) == 2 for v in values[flags & small]]
        lost = (spreads == 0) | ((small | _curves(values, periods)) & ~(flags & small))
        free = seen.sum(axis=1) - sum(period for period in periods if period % 1 == 0)
        crowded = ((~lost).sum(axis=1) * POINTS_PER_EFFECT > free) & ~lost.all(axis=1)
        if values.shape[1] <= MOST_COMPARED:
            lost |= (
                _repeats((left + 1e-3 * values * seen[:, None]) * ~lost[..., None])
                & ~crowded[:, None]
            )
        visible[lost] = 0.0
        for row in np.flatnonzero(crowded):
            target = _left(y[None, None, row], seen[[row]], stiffness[[row]], periods)[0][0, 0]
            visible[row] *= strongest(target, left[row] * ~lost[row, :, None], free[row])
        knots = np.full(lost.shape, np.nan)
        return cls(values, centres, spreads, knots, left, visible, lost, crowded)

    def bend(
        self, x: Array, residuals: Array, seen: Array, stiffness: Array, periods: Periods
    ) -> bool:
        """Add a hinge wherever a response clearly bends. Return whether any does."""
        count = seen.sum(axis=1)
        rest = residuals * seen
        limit = bends.OUTLIER * np.abs(rest).sum(axis=1, keepdims=True) / count[:, None]
        rest = np.clip(rest, -limit, limit)
        hints = np.abs((np.abs(self.values) @ rest[..., None])[..., 0])
        # The size of a standard normal variable has a deviation of 0.6.
        hinted = hints > BEND_HINT * 0.6 * np.linalg.norm(rest, axis=1)[:, None]
        for row, j in np.argwhere(hinted & (self.visible > 0)):
            known = x[row, seen[row] > 0, j]
            if len(np.unique(known)) < bends.MIN_DISTINCT:
                continue
            tried = np.quantile(known, bends.QUANTILES)
            hinges = bends.hinges(x[row, :, j], tried[:, None])[None]
            left = _left(hinges, seen[[row]], stiffness[[row]], periods)[0][0]
            straight = self.left[row, self.visible[row] > 0]
            share, best = bends.best_hinge(
                np.vstack([rest[row], left])[:, seen[row] > 0], straight[:, seen[row] > 0]
            )
            if share > max(bends.MIN_SHARE, bends.MIN_GAIN / count[row]):
                self.knots[row, j] = tried[best]
        if np.isnan(self.knots).all():
            return False
        hinges = np.ascontiguousarray(bends.hinges(x, self.knots[:, None]).swapaxes(1, 2))
        values, centres, spreads = _standardised(hinges, seen)
        left, visible = _left(values, seen, stiffness, periods)
        more = {"values": values, "centres": centres, "spreads": spreads}
        for name, added in (more | {"left": left, "visible": visible}).items():
            setattr(self, name, np.concatenate([getattr(self, name), added], axis=1))
        return True

    def refresh(self, seen: Array, stiffness: Array, periods: Periods) -> None:
        """Measure what is left of each term again, around a level of another stiffness."""
        self.left = _left(self.values, seen, stiffness, periods)[0]

    def effects(
        self, batch: Batch, betas: Array, residuals: Array, noise: Array, bounded: Mask
    ) -> RegressorEffects:
        """Return the effects of these coefficients, given the residuals and their variance.

        On a ``bounded`` scale, a regressor that never reaches zero is measured from its mean:
        the trend at zero air pressure, say, would lie off the scale.
        """
        x, k = batch.regressors, self.knots.shape[1]
        assert x is not None

        def every(values: Array) -> Array:
            return by_row.padded(values, after=2 * k - values.shape[1])

        units = by_row.ratio((self.visible > 0).astype(float), self.spreads)
        centres, cycle = every(self.centres), round(min(batch.periods, default=1))
        latest = with_hinges(x[:, -cycle:], self.knots[:, None]).mean(axis=1)
        low, high = (
            self.centres + self.spreads * end(self.values, axis=2) for end in (np.min, np.max)
        )
        margin = by_row.ROUNDING * self.spreads
        apart = ((low > margin) | (high < -margin))[:, :k] & bounded[:, None]
        origins = with_hinges(centres[:, :k] * apart, self.knots)
        # Errors that are correlated in time tell less about a regressor that is too.
        echo = np.clip(_echo(self.left) * _echo(residuals)[:, None], 0.0, 0.95)
        sizes = units * np.sqrt(noise[:, None] * (1 + echo) / (1 - echo))
        if k > MOST_COMPARED:
            information = np.einsum("rkn,rkn->rk", self.left, self.values)
            covariance = every(sizes**2 / np.maximum(information, 1e-3))
        else:
            covariance = np.zeros((len(x), 2 * k, 2 * k))
            for row, used in enumerate(map(np.flatnonzero, units)):
                gram = self.left[row, used] @ self.values[row, used].T
                inverse = np.linalg.inv((gram + gram.T) / 2 + 1e-3 * np.eye(len(used)))
                covariance[row, used[:, None], used] = (
                    inverse * sizes[row, used, None] * sizes[row, used]
                )
        return RegressorEffects(
            batch.regressor_names,
            batch.regressor_sources,
            self.knots,
            every(betas * units),
            covariance,
            origins,
            centres,
            latest,
            self.lost,
            self.crowded,
        )


def _standardised(x: Array, seen: Array) -> tuple[Array, Array, Array]:
    share = (seen / seen.sum(axis=1, keepdims=True))[..., None]
    centres = (x @ share)[..., 0]
    values = x - centres[..., None]
    spreads = np.sqrt(np.einsum("rkn,rkn,rn->rk", values, values, share[..., 0]))
    spreads[spreads <= 1e-9 * np.abs(centres)] = 0.0
    values *= by_row.ratio(np.ones(spreads.shape), spreads)[..., None]
    return values, centres, spreads


def _left(x: Array, seen: Array, stiffness: Array, periods: Periods) -> tuple[Array, Array]:
    """Return about what level and seasons leave of x, and the share that the level leaves."""
    left = beyond_level(x, seen, stiffness)
    left *= seen[:, None]
    visible = np.einsum("rkn,rkn->rk", left, x) / seen.sum(axis=1)[:, None]
    rows, k, n = x.shape
    for m in (int(period) for period in periods[-1:] if period % 1 == 0 and 2 * period <= n):
        whole = left[..., n % m :].reshape(rows, k, -1, m)
        counts = np.maximum(seen[:, n % m :].reshape(rows, 1, -1, m).sum(axis=2), 1)
        cycle = (np.ones(n // m) @ whole) / counts
        left -= np.tile(cycle, n // m + 1)[..., -n:] * seen[:, None]
    return left, visible


def _curves(x: Array, periods: Periods) -> Mask:
    """Return which terms are no more than a parabola plus a season."""
    m = int(max((period for period in periods if period % 1 == 0), default=1))
    if x.shape[2] < m + 6:
        return np.zeros(x.shape[:2], dtype=bool)
    # Most regressors show in their last points that they are not.
    found = np.ones(x.shape[:2], dtype=bool)
    for part in (x[..., -m - 20 :], x):
        found[found] = (
            np.abs(np.diff(part[found][:, m:] - part[found][:, :-m], 2)).max(axis=1) < 1e-9
        )
    return found


def _repeats(x: Array) -> Mask:
    """Return which terms are a combination of those before them."""
    gram = x @ x.swapaxes(1, 2)
    sizes, found = gram.diagonal(axis1=1, axis2=2).copy(), np.zeros(x.shape[:2], dtype=bool)
    for j in range(x.shape[1]):
        found[:, j] = gram[:, j, j] <= 1e-10 * sizes[:, j]
        pivot = np.where(found[:, j], np.inf, gram[:, j, j])
        gram = gram - gram[:, :, j, None] * gram[:, None, j] / pivot[:, None, None]
    return found


def _echo(values: Array) -> Array:
    lagged = np.einsum("...n,...n->...", values[..., 1:], values[..., :-1])
    return by_row.ratio(lagged, np.einsum("...n,...n->...", values, values))
