"""The Box-Cox transformation, with one λ for each row of a batch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch
from stl_components.saving import saved

# Guerrero's λ is searched in tenths, then in hundredths. Finer makes no visible difference.
SEARCH = (np.arange(-5, 6) / 10, np.arange(-9, 10) / 100)
# A λ a little under 1 is mostly sampling noise, yet it bends a straight trend. From NEAR_ONE up
# it becomes 1, unless it gains this much in −2 log-likelihood.
NEAR_ONE = 0.7
FIRM_GAIN = 4.0
# Guerrero's blocks are a cycle long, but no longer than this, and at least two.
MAX_BLOCK = 400
# Below this size y^λ − 1 would round the data away, so the unit is changed first.
SMALL = 1e-8
# Stands for zero under a logarithm.
TINY = 1e-100
# An inverse is capped here, far above any accepted input, so that its square is finite.
LOG_CEILING = 340.0


class OutsideScaleError(ValueError):
    """A value has no Box-Cox transform under this λ."""


def check_box_cox(box_cox: object) -> None:
    """Refuse what is no value for ``box_cox``."""
    if box_cox is None or (isinstance(box_cox, str) and box_cox == "auto"):
        return
    if isinstance(box_cox, bool) or not isinstance(box_cox, Real) or not -3 <= float(box_cox) <= 3:
        raise ValueError(
            f"box_cox must be 'auto', None or a lambda between -3 and 3 (0 is the logarithm), "
            f"not {box_cox!r}."
        )


@saved("box_cox")
@dataclass(frozen=True, eq=False)
class BoxCox:
    """z = ((y / unit)^λ − 1) / λ, or y itself in the rows where λ is NaN.

    ``unit`` is 1 unless y^λ is so small that subtracting 1 would lose it. Rows that
    are ``bounded`` never go below zero: those with a λ, and under ``"auto"`` those that have no
    negative value.
    """

    lambdas: Array
    unit: Array
    bounded: Mask
    automatic: bool

    @classmethod
    def fit(cls, batch: Batch, box_cox: ScaleChoice) -> BoxCox:
        """Choose λ for each row, as the argument ``box_cox`` asks."""
        if isinstance(box_cox, BoxCox):
            return box_cox
        values = batch.values
        if box_cox == "auto":
            positive = ~(values <= 0).any(axis=1)
            lambdas = np.full(len(values), np.nan)
            fitting = [round(period) for period in batch.periods if period <= MAX_BLOCK]
            lambdas[positive] = guerrero(values[positive], max([2, *fitting]))
        else:
            lambdas = np.full(len(values), np.nan if box_cox is None else float(box_cox))
        unit = cls.unit_for(lambdas, by_row.mean(np.abs(values)))
        automatic = box_cox == "auto"
        bounded = ~np.isnan(lambdas) | (automatic & ~(values < 0).any(axis=1))
        return cls(lambdas, unit, bounded, automatic)

    @staticmethod
    def unit_for(lambdas: Array, size: Array) -> Array:
        """Return the unit for values of this mean size."""
        size = np.maximum(size, np.finfo(float).tiny)
        power = np.nan_to_num(lambdas) * np.log(size)
        return np.where((power < np.log(SMALL)) | (power > LOG_CEILING / 2), size, 1.0)

    def take(self, rows: IntArray) -> BoxCox:
        """Return the transformation of these rows."""
        return BoxCox(self.lambdas[rows], self.unit[rows], self.bounded[rows], self.automatic)

    def widened(self, values: Array) -> BoxCox:
        """Return the same transformation, with no bound that these values disprove."""
        return replace(self, bounded=self.bounded & ~(values < 0).any(axis=1))

    def clip(self, values: Array) -> Array:
        """Raise to zero what is below it in the bounded rows, which are the first axis."""
        bounded = self.bounded.reshape((-1,) + (1,) * (values.ndim - 1))
        return np.maximum(values, np.where(bounded, 0.0, -np.inf))

    def power(self, row: int) -> float | None:
        """Return a row's λ, or None."""
        return None if np.isnan(self.lambdas[row]) else float(self.lambdas[row])

    def forward(self, values: Array) -> Array:
        """Transform (rows, n) values."""
        power = self.lambdas[:, None]
        outside = ((values < 0) & (power > 0)) | ((values <= 0) & (power <= 0))
        if outside.any():
            bad = self.lambdas[outside.any(axis=1)][0]
            raise OutsideScaleError(
                f"A Box-Cox lambda of {bad:g} needs values {'of at least' if bad > 0 else 'above'} "
                f"zero, but y holds {values[outside].min():g}. Fit with box_cox=None or 'auto'."
            )
        return self.forward_clipped(values)

    def forward_clipped(self, values: Array) -> Array:
        """Transform an array whose first axis is the rows. Negative values count as zero."""
        power, unit = self._columns(values)
        if np.isnan(power).all():
            return values
        with np.errstate(all="ignore"):
            logs = np.log(np.maximum(values / unit, np.where(power > 0, 0.0, TINY)))
            bent = _some(self.lambdas != 0)
            logs[bent] = np.expm1(power[bent] * logs[bent]) / power[bent]
        logs[np.isnan(self.lambdas)] = np.broadcast_to(values, logs.shape)[np.isnan(self.lambdas)]
        return logs

    def inverse(self, values: Array) -> Array:
        """Undo the transformation of an array whose first axis is the rows.

        What lies below the transformed zero becomes zero.
        """
        power, unit = self._columns(values)
        if np.isnan(power).all():
            return self.clip(values)
        with np.errstate(all="ignore"):
            logs, bent = values + 0 * power, _some(self.lambdas != 0)
            logs[bent] = np.log1p(np.maximum(power[bent] * logs[bent], -1)) / power[bent]
            restored = np.exp(np.minimum(logs, LOG_CEILING - np.log(unit))) * unit
        return np.where(np.isnan(power), self.clip(values), restored)

    def mean(self, values: Array, variance: Array) -> Array:
        """Return the mean, in the data's units, of transformed forecasts with this variance.

        It is R's second-order formula, except near zero, where that blows up.
        """
        power = np.nan_to_num(self._columns(values)[0], nan=1.0)
        base = np.maximum(power * values + 1, 0.0)
        mean = self.inverse(values) * (1 + by_row.ratio(variance * (1 - power), 2 * base**2))
        near = (power * np.sqrt(variance) > base / 2) & ~np.isnan(self.lambdas)[:, None]
        if not near.any():
            return mean
        scores, weights = np.polynomial.hermite_e.hermegauss(21)
        each = self.inverse(values[..., None] + np.sqrt(variance)[..., None] * scores)
        return np.where(near, (each * weights).sum(axis=-1) / weights.sum(), mean)

    def past_pole(self, values: Array) -> bool:
        """Whether any value is above all that a negative λ can give, and so stands for infinity."""
        power = self._columns(values)[0]
        return bool(((power < 0) & (power * values <= -1)).any())

    def is_identity(self) -> Mask:
        """Return the rows that are neither transformed nor kept above zero."""
        return ~self.bounded

    def parts_in_units(self, parts: dict[str, Array]) -> dict[str, Array]:
        """Turn additive parts into successive differences of their inverted running sum."""
        result, total, before = {}, np.zeros(()), np.zeros(())
        plain = self.is_identity()[:, None]
        for name, part in parts.items():
            total = total + part
            after = self.inverse(total)
            result[name], before = np.where(plain, part, after - before), after
        return result

    def explain(self, row: int) -> tuple[str, ...]:
        """Say what ``"auto"`` chose for a row, and why."""
        if not self.automatic:
            return ()
        if not self.bounded[row]:
            return ("box_cox: none, as the series has negative values.",)
        if np.isnan(self.lambdas[row]):
            return (
                "box_cox: none, as the series has zeros, or is too short or flat. It stays ≥ 0.",
            )
        return (f"box_cox: λ = {self.lambdas[row]:g} suits the spread best.",)

    def _columns(self, values: Array) -> tuple[Array, Array]:
        shape = (-1,) + (1,) * (values.ndim - 1)
        return self.lambdas.reshape(shape), self.unit.reshape(shape)


# The argument ``box_cox``, or the transformation that an earlier stage has chosen.
ScaleChoice = BoxCox | float | str | None


def _some(rows: Mask) -> Mask | slice:
    return slice(None) if rows.all() else rows


def guerrero(values: Array, block: int) -> Array:
    """Return the λ in [0, 1] that makes sd / mean^(1 − λ) vary least between blocks.

    The method is Guerrero's (1993). A row with fewer than two blocks that vary gets NaN.
    """
    rows = len(values)
    blocks = by_row.blocks(values, block)
    level, spread = by_row.mean(blocks), np.sqrt(by_row.variance(blocks))
    usable = by_row.count(blocks) > max(block / 2, 1)
    count = usable.sum(axis=1)
    size = by_row.mean(values)[:, None]
    level = np.where(usable, level, size) / size
    variation, logs = (usable * spread / size / level)[:, None], np.log(level)[:, None]

    def unevenness(tried: Array) -> Array:
        """Return 1 + the squared coefficient of variation, for each λ of each row."""
        terms = variation * np.exp(tried[..., None] * logs)
        return count[:, None] * by_row.ratio((terms * terms).sum(axis=2), terms.sum(axis=2) ** 2)

    chosen = np.full(rows, 0.5)
    for offsets in SEARCH:
        tried = np.clip(chosen[:, None] + offsets, 0.0, 1.0).round(2)
        found = unevenness(tried)
        # Where λ changes nothing, as for a constant level, the largest wins, and not rounding.
        chosen = (tried * (found <= found.min(axis=1, keepdims=True) * (1 + 1e-12))).max(axis=1)
    best, plain = unevenness(np.column_stack([chosen, np.ones(rows)])).T - 1
    doubtful = plain < best * np.exp(FIRM_GAIN / np.maximum(count, 1))
    chosen = np.where(doubtful & (chosen >= NEAR_ONE), 1.0, chosen)
    varies = (usable & (spread > by_row.ROUNDING * size)).sum(axis=1) >= 2
    return np.where((count >= 2) & varies, chosen, np.nan)
