"""What to tell a user about the steps for which ``y`` has no row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch, Note
from stl_components.core.calendar import Calendar

# Fewer absent rows than this move a forecast too little to be worth a warning.
MIN_ABSENT = 5
MIN_ABSENT_SHARE = 0.03
# Counts that would have zeros too have at least this share of ones.
MIN_SHARE_OF_ONES = 0.05

_SPARSE = Note(
    "Most steps of the grid that was inferred from the index of y have no row, and count as "
    "missing. If the rows are consecutive steps, use y.reset_index(drop=True); if the labels "
    "stand for dates, convert them with pd.to_datetime; otherwise resample y to a coarser step.",
    "FallbackWarning",
)


def absence_notes(
    batch: Batch, lengths: IntArray, absent: IntArray, opening: Calendar | None
) -> tuple[Note, ...]:
    """Return notes on a batch, given how many steps each series has and how many lack a row."""
    assert batch.calendar is not None
    assert batch.starts is not None
    notes = [] if opening is None else [_hours_note(opening)]
    if opening is not None:
        n = batch.values.shape[1]
        steps = np.arange(n)
        is_open = opening.is_open(batch.calendar, batch.starts[:, None] + steps)
        closed = (~is_open & (steps >= n - lengths[:, None]) & np.isnan(batch.values)).sum(axis=1)
        lengths, absent = lengths - closed, absent - closed
    zeros = absent >= np.maximum(MIN_ABSENT_SHARE * lengths, MIN_ABSENT)
    if zeros.any():
        zeros[zeros] = _are_counts_without_zeros(batch.values[zeros])
    if zeros.any():
        notes.append(replace(_zeros_note(batch.calendar, opening), rows=zeros))
    if (sparse := (2 * absent > lengths) & ~zeros).any():
        notes.append(replace(_SPARSE, rows=sparse))
    return tuple(notes)


def _are_counts_without_zeros(values: Array) -> Mask:
    other = ((values < 1) | (values % 1 > 0)).any(axis=1)
    return ~other & ((values == 1).sum(axis=1) >= MIN_SHARE_OF_ONES * by_row.count(values))


def _zeros_note(calendar: Calendar, opening: Calendar | None) -> Note:
    offset = None if opening else calendar.offset()
    if calendar.kind == "integer":
        fix = f"y.reindex(range(y.index.min(), y.index.max() + 1, {calendar.step}), fill_value=0)"
    elif offset is None or type(offset) in (
        pd.DateOffset,
        pd.offsets.CDay,
        pd.offsets.CustomBusinessHour,
    ):
        fix = "y.reindex(all_times, fill_value=0), where all_times has every time that it was open"
    elif calendar.kind == "period":
        fix = "y.reindex(pd.period_range(y.index.min(), y.index.max()), fill_value=0)"
    else:
        fix = f"y.asfreq({offset.freqstr!r}, fill_value=0)"
    text = (
        "y holds small counts, but no zero, and has no row for some steps. Those look like zeros "
        "that were left out. They count as unknown, so the forecast is too high if they are. "
        f"Fill them in for each series, with {fix}."
    )
    return Note(text, "FallbackWarning")


def _hours_note(opening: Calendar) -> Note:
    days = opening.open_mask.reshape(7, -1).sum(axis=1)
    return Note(
        f"y has rows for {days.sum():,} of the {len(opening.opening):,} steps of a week, on "
        f"{np.count_nonzero(days)} of its days. At the others it is closed, not missing."
    )
