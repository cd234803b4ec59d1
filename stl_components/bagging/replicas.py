"""The moving block bootstrap of a remainder (Bergmeir, Hyndman and Benítez 2016)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stl_components.components.split import Split, check_decomposer
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Batch
from stl_components.core.box_cox import BoxCox, ScaleChoice, check_box_cox
from stl_components.decomposition.base import Decomposer
from stl_components.decomposition.stl import STL, forecasting_stl
from stl_components.limits import MAX_LENGTH, MAX_MEMBERS, check_count
from stl_components.saving import saved

# The published settings for a series without a season.
PLAIN_BLOCK = 8
PLAIN_TREND_WINDOW = 6
# At its peak a bag has up to this many arrays of members × points, and so many more for each
# season, as measured over fit, update, apply and the residuals. Together they may take 5 GB.
PEAK_ARRAYS = 26
PEAK_ARRAYS_PER_SEASON = 6
MAX_PEAK_VALUES = 625_000_000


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


def check_members(count: int, steps: int, periods: Periods, fix: str, share: float = 1.0) -> None:
    """Refuse so many members at once, of so many steps, if they need over a share of memory."""
    limit = int(share * MAX_PEAK_VALUES / (PEAK_ARRAYS + PEAK_ARRAYS_PER_SEASON * len(periods)))
    if count * steps > limit:
        raise ValueError(
            f"{count:,} members x {steps:,} steps is {count * steps:,} values, above the limit of "
            f"{limit:,} for a bag with these seasons. {fix}"
        )


@saved("resampling")
@dataclass(frozen=True, eq=False)
class Resampling:
    """All that decides the replicas, which a saved bag holds in their place.

    Attributes
    ----------
    series : Batch
        Member 0, with the seed.
    signal, remainder : arrays (rows, n)
        On ``scale``. A replica is the signal plus blocks of the remainder.
    blocks : array (rows,)
        The length of each row's blocks.
    """

    series: Batch
    signal: Array
    remainder: Array
    scale: BoxCox
    blocks: IntArray
    n_members: int

    def values(self) -> Array:
        """Return the replicas, (rows, members, n)."""
        series = self.series.values
        noise = np.full((len(series), self.n_members, series.shape[1]), np.nan)
        for row, remainder in enumerate(self.remainder):
            seen = np.flatnonzero(~np.isnan(remainder))
            noise[row][:, seen] = remainder[seen][self._picks(len(seen), int(self.blocks[row]))]
        values = self.scale.inverse(self.signal[:, None] + noise)
        values[:, 0] = series
        # Under Box-Cox a large draw can hit zero, which a positive series never does.
        floor = np.where(np.isnan(self.scale.lambdas), -np.inf, np.nanmin(series, axis=1) / 10)
        return np.maximum(values, floor[:, None, None])

    def _picks(self, n: int, block: int) -> IntArray:
        """Return where each replica takes its n values from."""
        # numpy promises the same stream for PCG64's raw bits, but not for a Generator's methods.
        bits = np.random.PCG64(self.series.seed).random_raw((self.n_members, n // block + 3))
        draws = (bits >> np.uint64(11)) / 2.0**53
        dropped = (draws[:, :1] * block).astype(np.int64)
        starts = (draws[:, 1:] * (n - block + 1)).astype(np.int64)
        which, offset = np.divmod(dropped + np.arange(n), block)
        return np.take_along_axis(starts, which, axis=1) + offset


@dataclass(frozen=True, eq=False)
class Replicas(Batch):
    """Each row's replicas in turn, and how they were made."""

    resampling: Resampling | None = None


def resampling_of(replicas: Batch) -> Resampling:
    """Return how a result of ``Bootstrap.replicas`` was made."""
    assert isinstance(replicas, Replicas)
    assert replicas.resampling is not None
    return replicas.resampling


def plain(replicas: Batch) -> Batch:
    """Return the replicas as an ordinary batch, which a member may keep and save."""
    return replicas.part(replicas.values, replicas.periods)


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
        self.check_fits(batch)
        return Split.fit(batch, self.decomposer or forecasting_stl(), box_cox)

    def check_fits(self, batch: Batch) -> None:
        """Refuse a batch whose members could exhaust memory."""
        rows, n = batch.values.shape
        fix = "Use fewer members, or only the latest part of the series."
        check_members(rows * self.n_members, n, batch.periods, fix)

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
        decomposer = self.resampler(split.periods)
        if decomposer is not self.decomposer:
            split = replace(split, decomposer=decomposer).redo(batch)
        resampling = self.resampling(batch, split)
        made = for_members(resampling.series, resampling.values())
        return Replicas(**vars(made), resampling=resampling)

    def resampler(self, periods: Periods) -> Decomposer:
        """Return the decomposer whose remainder is resampled."""
        decomposer = self.decomposer or bootstrap_stl()
        if not periods and isinstance(decomposer, STL) and decomposer.trend_window is None:
            return decomposer.clone().set_params(trend_window=PLAIN_TREND_WINDOW)
        return decomposer

    def resampling(self, batch: Batch, split: Split) -> Resampling:
        """Return the plan of the replicas, from a split by :meth:`resampler`."""
        signal = split.trend + sum(split.seasons) + split.effects.at_centres()
        blocks = np.array(
            [self.block(int(n), split.periods) for n in by_row.count(split.remainder)]
        )
        series = without_effects(batch, split)
        return Resampling(series, signal, split.remainder, split.scale, blocks, self.n_members)


def continued(replicas: Array, series: Array, scale: BoxCox) -> Array:
    """Give every replica the new points as they are, and any revision of the old ones."""
    n = replicas.shape[2]
    longer, old = np.repeat(series[:, None], replicas.shape[1], axis=1), series[:, None, :n]
    noise = scale.forward_clipped(replicas) - scale.forward_clipped(replicas[:, :1])
    revised = scale.inverse(scale.forward_clipped(old) + np.nan_to_num(noise))
    longer[..., :n] = np.where(old == replicas[:, :1], replicas, revised)
    return longer


def for_members(series: Batch, values: Array) -> Batch:
    """Return values (rows, members, n) as one batch, on the dates of their series."""
    _, members, n = values.shape
    starts = None if series.starts is None else series.starts.repeat(members)
    return replace(series, values=values.reshape(-1, n), starts=starts)


def without_effects(batch: Batch, split: Split) -> Batch:
    """Return the series as it would be if the regressors always had their mean effect."""
    values = batch.values
    if batch.regressors is not None:
        effects = split.effects.above_mean(batch.regressors)
        values = split.scale.inverse(split.scale.forward(values) - effects)
    return batch.part(values, split.periods)
