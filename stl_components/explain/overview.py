"""A row of figures for each series, to see which of many need a look."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.effects.shocks import CLOSED
from stl_components.explain.blocks import Block, keyed_index
from stl_components.explain.outliers import SHIFT, shock_codes
from stl_components.series.layout import Layout

# The typical error is that of this many of the latest steps, or of two cycles if that is more.
RECENT = 365
_COUNTS = ("length", "gaps", "shocks", "level_shifts")


def strengths(block: Block) -> dict[str, Array]:
    """Return the strength of the trend and of each season. What does not move has none."""
    unit = block.resolution[:, None]
    remainder, found = (block.parts["remainder"] + 0 * block.kept) / unit, {}
    for name, part in block.parts.items():
        if name == "trend" or (name.startswith("seasonal") and block.batch.periods):
            both = by_row.variance(part / unit + remainder)
            share = by_row.ratio(by_row.variance(remainder), both)
            found[name] = np.where(both > 1, np.maximum(1 - share, 0.0), 0.0)
    return block.chunk.named(found)


def block_overview(block: Block) -> pd.DataFrame:
    """Return a block's figures, on an index of series numbers."""
    values, count = block.batch.values, len(block.batch.values)
    every, length = np.arange(count), values.shape[1] - block.chunk.first_steps
    codes, strength = shock_codes(block), strengths(block)
    recent = slice(-max(RECENT, 2 * block.cycle), None)
    error = by_row.mean(np.abs(block.kept - block.predictions)[:, recent])
    last = values[:, -block.cycle :]
    before, after = by_row.mean(last), by_row.mean(block.next_cycle + 0 * last)
    fallbacks = np.full(count, "", dtype=object)
    for note in block.chunk.notes + block.model.notes():
        for row in () if not note.warning else every if note.rows is None else every[note.rows]:
            if note.text not in fallbacks[row]:
                fallbacks[row] = f"{fallbacks[row]} {note.text}".lstrip()
    figures: dict[str, Any] = {
        "length": length,
        "gaps": length - by_row.count(values).astype(np.int64),
        "periods": [block.chunk.periods] * count,
        "trend_strength": strength.pop("trend"),
        "seasonal_strength": np.max([np.zeros(count), *strength.values()], axis=0),
        "shocks": ((block.reasons > 0) & (block.reasons != CLOSED)).sum(axis=1),
        "level_shifts": (codes == SHIFT).sum(axis=1),
        "error": error,
        "error_percent": block.percent(error, by_row.mean(block.kept[:, recent]), every),
        "last_cycle": before,
        "next_cycle": after,
        "change_percent": block.percent(after - before, before, every),
        "fallbacks": fallbacks,
    }
    return pd.DataFrame(figures, block.chunk.series).iloc[block.rows]


def numbered_overview(blocks: Iterable[Block], skipped: dict[int, str]) -> pd.DataFrame:
    """Return the figures by series number. A skipped series has only its reason."""
    found = pd.concat([block_overview(block) for block in blocks]).sort_index()
    if skipped:
        found = found.astype(dict.fromkeys(_COUNTS, "Int64"))
        found = found.reindex(found.index.union(list(skipped)))
        found.loc[list(skipped), "fallbacks"] = [f"Skipped: {why}" for why in skipped.values()]
    return found


def overview_table(
    blocks: Iterable[Block], skipped: dict[int, str], layout: Layout
) -> pd.DataFrame:
    """Return the figures under the series' keys."""
    found = numbered_overview(blocks, skipped)
    return found.set_axis(keyed_index(layout, found.index.to_numpy()))
