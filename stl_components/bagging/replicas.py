"""The moving block bootstrap of a remainder (Bergmeir, Hyndman and Benítez 2016)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.decomposition.base import Decomposer
from stl_components.decomposition.split import Split, check_decomposer
from stl_components.decomposition.stl import STL
from stl_components.limits import MAX_LENGTH, MAX_MEMBERS, check_count, check_size
from stl_components.saving import saved
from stl_components.series.batch import Array, Batch, IntArray, Periods
from stl_components.series.box_cox import check_box_cox

# The published settings for a series without a season.
PLAIN_BLOCK = 8
PLAIN_TREND_WINDOW = 6


def bootstrap_stl() -> STL:
    """Return the decomposer of a bootstrap that is given none.

    A periodic season turns a changing one into noise, which the bootstrap then scatters. These
    lively settings did best on validation windows of M3 and Tourism.
    """
    return STL(seasonal_window=5, seasonal_degree=1)


def check_bootstrap(
    n_members: object, decomposer: object, box_cox: object, block_length: object
) -> None:
    """Refuse impossible arguments."""
    check_count("n_members", n_members, MAX_MEMBERS)
    check_box_cox(box_cox)
    check_decomposer(decomposer, box_cox)
    if block_length is not None:
        check_count("block_length", block_length, MAX_LENGTH)


@saved("bootstrap")
@dataclass(frozen=True)
class Bootstrap:
    """How many replicas to make, and of which blocks. The first is the series itself."""

    n_members: int
    block_length: int | None

    def split(
        self, batch: Batch, decomposer: Decomposer | None, box_cox: float | str | None
    ) -> Split:
        """Return the split whose remainder is resampled."""
        rows, n = batch.values.shape
        check_size("Use fewer members.", series=rows, members=self.n_members, points=n)
        decomposer = decomposer.clone() if decomposer else bootstrap_stl()
        if not batch.periods and isinstance(decomposer, STL) and decomposer.trend_window is None:
            decomposer.set_params(trend_window=PLAIN_TREND_WINDOW)
        return Split.fit(batch, decomposer, box_cox)

    def block(self, n: int, periods: Periods) -> int:
        """Return the block length: two cycles, of the longest season that leaves a choice."""
        if self.block_length is not None:
            return min(int(self.block_length), n)
        lengths = [2 * round(period) for period in periods] or [PLAIN_BLOCK]
        fitting = [length for length in lengths if 4 * length <= n] or lengths[:1]
        return max(min(fitting[-1], n // 2), 1)

    def replicas(self, batch: Batch, split: Split) -> Batch:
        """Return each row's replicas in turn, as they would be at its regressors' means."""
        rows, n = batch.values.shape
        signal = split.trend + sum(split.seasons) + split.effects.at_centres()
        noise = np.full((rows, self.n_members, n), np.nan)
        for row, remainder in enumerate(split.remainder):
            seen = np.flatnonzero(~np.isnan(remainder))
            picks = self._picks(len(seen), self.block(len(seen), batch.periods), batch.seed)
            noise[row][:, seen] = remainder[seen][picks]
        values = split.scale.inverse(signal[:, None] + noise)
        values[:, 0] = without_effects(batch, split)
        # Under Box-Cox a large draw can hit zero, which a positive series never does.
        floor = np.where(np.isnan(split.scale.lambdas), -np.inf, np.nanmin(values[:, 0], 1) / 10)
        values = np.maximum(values, floor[:, None, None]).reshape(-1, n)
        copies = batch.part(batch.values, batch.periods).take(
            np.arange(rows).repeat(self.n_members)
        )
        return replace(copies, values=values)

    def _picks(self, n: int, block: int, seed: int) -> IntArray:
        """Return where each replica takes its n values from."""
        draws = np.random.default_rng(seed).random((self.n_members, n // block + 3))
        dropped = (draws[:, :1] * block).astype(np.int64)
        starts = (draws[:, 1:] * (n - block + 1)).astype(np.int64)
        which, offset = np.divmod(dropped + np.arange(n), block)
        return np.take_along_axis(starts, which, axis=1) + offset


def without_effects(batch: Batch, split: Split) -> Array:
    """Return the series as it would be with every regressor at its mean."""
    if batch.regressors is None:
        return batch.values
    effects = sum(split.effects.parts(batch.regressors).values()) - split.effects.at_centres()
    return split.scale.inverse(split.scale.forward(batch.values) - effects)
