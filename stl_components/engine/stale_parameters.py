"""Tell when frozen parameters no longer describe a series."""

from __future__ import annotations

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Note
from stl_components.core.fitted import Fitted
from stl_components.series.chunks import Chunk

# A jump is this many errors in a row on one side, each so many deviations out. A spike is not.
JUMP_POINTS = 3
JUMP_DEVIATIONS = 6.0
# Fewer fitted points than this say too little about the size of an ordinary error.
LEAST_FITTED = 12
# A model of few cycles fits them too well, so a deviation is at least this share of a usual step.
STEP_SHARE = 0.5
# Growth excuses errors of up to this share of the level.
GROWN_SHARE = 0.5

_JUMP = (
    f"The last {JUMP_POINTS} values lie far to one side of their one-step predictions: y has "
    "jumped, and the frozen parameters have not followed. Pass update_params=True (in darts, "
    "retrain=True) to estimate them again."
)


def left_constant(old: Chunk, rows: IntArray, new: Array) -> Mask:
    """Return the rows that were one constant and are no longer. It taught their model nothing."""

    def moves(values: Array, level: Array) -> Mask:
        return np.asarray((np.abs(values - level) > by_row.ROUNDING * np.abs(level)).any(axis=1))

    values = old.batch.values
    level = values[rows, old.first_steps[rows]][:, None]
    # The last few points clear nearly every row.
    left = ~moves(values[rows, -8:], level)
    left[left] = ~moves(values[rows[left]], level[left]) & moves(new[left], level[left])
    return left


def jump_notes(fitted: Fitted, values: Array, n_fitted: int) -> tuple[Note, ...]:
    """Return a note on the rows that a model, estimated on their first points, has lost."""
    if n_fitted < LEAST_FITTED or values.shape[1] - n_fitted < JUMP_POINTS:
        return ()
    predictions = fitted.in_sample()
    errors, old = values - predictions, values[:, :n_fitted]
    deviation = np.fmax(_size(errors[:, :n_fitted]), STEP_SHARE * _size(np.diff(old, axis=1)))
    # Errors may grow in proportion to the level.
    growth = by_row.ratio(np.abs(predictions[:, -1]), _size(old), 1.0)
    usual = JUMP_DEVIATIONS * deviation
    grown = np.fmin(usual * growth, GROWN_SHARE * np.abs(predictions[:, -1]))
    limit = np.fmax(np.fmax(usual, grown), 1e3 * by_row.ROUNDING * _size(old))
    new = errors[:, n_fitted:]
    observed_last = np.argsort(~np.isnan(new), axis=1, kind="stable")[:, -JUMP_POINTS:]
    latest = np.take_along_axis(new, observed_last, axis=1)
    rows = (latest.min(axis=1) > limit) | (latest.max(axis=1) < -limit)
    return (Note(_JUMP, "FallbackWarning", rows),) if rows.any() else ()


def _size(values: Array) -> Array:
    return np.sqrt(by_row.mean(values**2))
