"""The table of effects, of one series or of a whole panel."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from stl_components.effects import table
from stl_components.effects.levels import Size
from stl_components.explain.blocks import Block, keyed_index
from stl_components.series.layout import Layout

COLUMNS = ["kind", "name", "effect", "percent", "std_error"]
# A change below this percentage is not worth a reader's time.
FLAT = 0.5


def block_effects(block: Block) -> pd.DataFrame:
    """Return a block's effects on an index of series numbers: by kind, then the largest first."""
    stage, rows, x = block.stage, block.rows, block.batch.regressors
    entries = [table.Entry("holiday", "", rows[:0], Size(*np.zeros((3, 0))))]
    if stage is not None:
        rest = block.method_parts["trend"] + block.method_parts["remainder"]
        entries += table.dated_entries(stage, block.levels, rows)
        entries += table.shock_entries(stage, block.levels, rest, rows)
    if block.regressors is not None and x is not None:
        entries += table.regressor_entries(block.regressors, x, block.levels, rows)
    counts = [len(entry.rows) for entry in entries]
    rows = np.concatenate([entry.rows for entry in entries])
    effect, base, error = np.hstack([np.stack(entry.size) for entry in entries])
    kinds = np.repeat([table.KINDS.index(entry.kind) for entry in entries], counts)
    names = np.array([entry.name for entry in entries], dtype=object).repeat(counts)
    columns = np.array(table.KINDS, dtype=object)[kinds], names, effect
    found = pd.DataFrame(
        dict(zip(COLUMNS, (*columns, block.percent(effect, base, rows), error), strict=True)),
        block.chunk.series[rows],
    )
    # Regressors have units of their own, and shifts a time, so both keep their order.
    by_size = kinds < table.KINDS.index("yearly")
    return found.iloc[np.lexsort((-np.abs(effect) * by_size, kinds, rows))]


def effect_table(blocks: Iterable[Block], layout: Layout | None) -> pd.DataFrame:
    """Return the effects of these blocks. With a layout, the series' keys are the index."""
    each = [block_effects(block) for block in blocks]
    found = pd.concat([one for one in each if len(one)] or each[:1]).sort_index(kind="stable")
    if layout is None:
        return found.reset_index(drop=True)
    return found.set_axis(keyed_index(layout, found.index.to_numpy()))


def largest(effects: pd.DataFrame, count: int, *kinds: str) -> pd.DataFrame:
    """Return the largest of one series' effects of these kinds, less the slight and the unsure."""
    clear = effects["effect"].abs() > table.CLEAR * effects["std_error"]
    slight = (effects["percent"].abs() < FLAT) & (effects["kind"] != "regressor")
    own = effects[effects["kind"].isin(kinds) & clear & ~slight]
    sizes = own["effect"] if own["percent"].isna().any() else own["percent"]
    return own.iloc[np.argsort(-sizes.abs().to_numpy(), kind="stable")[:count]]


def most_telling(effects: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return the largest of one series' effects that a plot of its seasons does not show.

    A regressor's size depends on its unit, so some are listed whatever their size.
    """
    effects = effects[~effects["name"].str.endswith(table.IN_LIEU)]
    regressors = largest(effects, count // 3, "regressor")
    kinds = [kind for kind in table.KINDS if kind not in ("regressor", "yearly", "closure")]
    return pd.concat([largest(effects, count - len(regressors), *kinds), regressors])
