"""The moving block bootstrap of a remainder (Bergmeir, Hyndman and Benítez 2016)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stl_components.components.split import Split, check_decomposer
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Batch
from stl_components.core.box_cox import ScaleChoice, check_box_cox
from stl_components.decomposition.base import Decomposer
from stl_components.decomposition.stl import STL, forecasting_stl
from stl_components.limits import MAX_LENGTH, MAX_MEMBERS, check_count, check_size
from stl_components.saving import saved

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
@dataclass(frozen=True, eq=False)
class Bootstrap:
    """How many replicas to make, and of which blocks. The first is the series itself."""

    n_members: int
    block_length: int | None
    decomposer: Decomposer | None

    def split(self, batch: Batch, box_cox: ScaleChoice) -> Split:
        """Return the scale, the effects, and the parts that explain the history.

        The default for resampling overfits on purpose, so it does not serve to explain.
        """
        rows, n = batch.values.shape
        check_size("Use fewer members.", series=rows, members=self.n_members, points=n)
        return Split.fit(batch, self.decomposer or forecasting_stl(), box_cox)

    @classmethod
    def of(cls, estimator: Any) -> Bootstrap:
        """Return the bootstrap that an estimator's parameters ask for."""
        length, decomposer = estimator.block_length, estimator.decomposer
        return cls(
            int(estimator.n_members), length and int(length), decomposer and decomposer.clone()
        )

    def block(self, n: int, periods: Periods) -> int:
        """Return the block length: two cycles, of the longest season that leaves a choice."""
        if self.block_length is not None:
            return min(int(self.block_length), n)
        lengths = [2 * round(period) for period in periods] or [PLAIN_BLOCK]
        fitting = [length for length in lengths if 4 * length <= n] or lengths[:1]
        return max(min(fitting[-1], n // 2), 1)

    def replicas(self, batch: Batch, split: Split) -> Batch:
        """Return each row's replicas in turn, with the regressors' effect at its mean."""
        rows, n = batch.values.shape
        decomposer = self.decomposer or bootstrap_stl()
        if not split.periods and isinstance(decomposer, STL) and decomposer.trend_window is None:
            decomposer = decomposer.clone().set_params(trend_window=PLAIN_TREND_WINDOW)
        if decomposer is not self.decomposer:
            split = replace(split, decomposer=decomposer).redo(batch)
        signal = split.trend + sum(split.seasons) + split.effects.at_centres()
        noise = np.full((rows, self.n_members, n), np.nan)
        for row, remainder in enumerate(split.remainder):
            seen = np.flatnonzero(~np.isnan(remainder))
            picks = self._picks(len(seen), self.block(len(seen), split.periods), batch.seed)
            noise[row][:, seen] = remainder[seen][picks]
        values = split.scale.inverse(signal[:, None] + noise)
        values[:, 0] = without_effects(batch, split)
        # Under Box-Cox a large draw can hit zero, which a positive series never does.
        floor = np.where(np.isnan(split.scale.lambdas), -np.inf, np.nanmin(values[:, 0], 1) / 10)
        return for_members(batch, split, np.maximum(values, floor[:, None, None]))

    def _picks(self, n: int, block: int, seed: int) -> IntArray:
        """Return where each replica takes its n values from."""
        draws = np.random.default_rng(seed).random((self.n_members, n // block + 3))
        dropped = (draws[:, :1] * block).astype(np.int64)
        starts = (draws[:, 1:] * (n - block + 1)).astype(np.int64)
        which, offset = np.divmod(dropped + np.arange(n), block)
        return np.take_along_axis(starts, which, axis=1) + offset


def for_members(batch: Batch, split: Split, values: Array) -> Batch:
    """Return values (rows, members, n) as one batch, on the dates of their series."""
    rows, members, n = values.shape
    copies = batch.part(batch.values, split.periods).take(np.arange(rows).repeat(members))
    return replace(copies, values=values.reshape(-1, n))


def without_effects(batch: Batch, split: Split) -> Array:
    """Return the series as it would be if the regressors always had their mean effect."""
    if batch.regressors is None:
        return batch.values
    effects = split.effects.above_mean(batch.regressors)
    return split.scale.inverse(split.scale.forward(batch.values) - effects)
