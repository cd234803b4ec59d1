"""The fitted series in blocks that share one model, so that a panel is explained on arrays."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stl_components.components.adjusted import Adjusted
from stl_components.components.adjusted_counts import AdjustedCounts
from stl_components.components.routed import Routed
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask, Periods
from stl_components.core.batch import Batch, Future, season_names
from stl_components.core.box_cox import BoxCox
from stl_components.core.fitted import Components, Decomposed, Fitted
from stl_components.effects.columns import season_kind
from stl_components.effects.fitted import FittedEffects
from stl_components.effects.levels import Levels
from stl_components.effects.regressors import RegressorEffects
from stl_components.effects.scale import UNBOUNDED, Scale
from stl_components.effects.timeline import step_days
from stl_components.engine.jobs import FILLER
from stl_components.engine.state import State
from stl_components.series.chunks import Chunk
from stl_components.series.layout import Layout

# Variation below this share of a series' size is rounding error.
ROUNDING = 1e-10
STEPS_WITHOUT_SEASON = 12


def whole_cycle(periods: Iterable[float]) -> float | None:
    """Return the longest period after which every shorter season is also back in phase."""
    periods = list(periods)
    return max((p for p in periods if all(p % q == 0 for q in periods if q < p)), default=None)


def stage_of(model: Fitted) -> FittedEffects | None:
    """Return the effects and shocks that were taken out before a model's method, if any were."""
    return model.effects if isinstance(model, Adjusted | AdjustedCounts) else None


def scale_of(model: Any) -> BoxCox:
    """Return the scale on which the parts of a model that is not routed add up."""
    stage = stage_of(model)
    return getattr(model, "lead", model).split.scale if stage is None else stage.scale


@dataclass(frozen=True, eq=False)
class Block:
    """A model that treats all its rows alike, its chunk, and the rows that are asked about."""

    model: Decomposed
    chunk: Chunk
    rows: IntArray

    @property
    def batch(self) -> Batch:
        """The data."""
        return self.chunk.batch

    @property
    def stage(self) -> FittedEffects | None:
        """The effects and shocks, unless the method was spelled out."""
        return stage_of(self.model)

    @property
    def is_count(self) -> bool:
        """Whether the rows have the model of low counts."""
        return isinstance(self.model, AdjustedCounts)

    @property
    def scale(self) -> BoxCox:
        """The scale on which the parts add up."""
        return scale_of(self.model)

    @property
    def method(self) -> Any:
        """The model of what the effects leave."""
        model = self.model
        return model.method if isinstance(model, Adjusted | AdjustedCounts) else model

    @property
    def regressors(self) -> RegressorEffects | None:
        """The effects of ``X``, unless there is none or the components' models got it."""
        if self.stage is not None:
            return None if self.stage.settings.forward else self.stage.regressors
        found: RegressorEffects = getattr(self.method, "lead", self.method).split.effects
        return found if found.names else None

    @property
    def periods(self) -> Periods:
        """The periods of the method's seasons. A yearly curve is not among them."""
        if isinstance(self.model, Adjusted):
            return self.model.left
        return self.method.periods if self.is_count else self.batch.periods

    @property
    def starts(self) -> IntArray:
        """Each row's first position on the calendar."""
        assert self.batch.starts is not None
        return self.batch.starts

    @cached_property
    def step_days(self) -> float:
        """The mean length of a step in days, and 0 without dates."""
        calendar = self.batch.calendar
        if calendar is not None and calendar.kind == "open":
            return 7 / int(calendar.open_mask.sum())
        return step_days(calendar)

    @cached_property
    def reasons(self) -> np.ndarray:
        """Why each point was set aside, or zero."""
        if self.stage is None:
            return np.zeros(self.batch.values.shape, dtype=np.int8)
        return self.stage.shocks.reasons

    @cached_property
    def kept(self) -> Array:
        """The values that the models saw, and NaN for the others."""
        return np.where(self.reasons > 0, np.nan, self.batch.values)

    @cached_property
    def signed(self) -> Mask:
        """The rows with negative values, of which a percentage says nothing."""
        return np.asarray((self.batch.values < 0).any(axis=1))

    @cached_property
    def resolution(self) -> Array:
        """The size, on the scale, below which a row's movement is rounding error."""
        size = np.fmax.reduce(np.abs(self.scale.forward_clipped(self.kept)), axis=1)
        return np.fmax(ROUNDING * size, np.finfo(float).tiny)

    @cached_property
    def parts(self) -> Components:
        """The parts of the history, on the scale."""
        return self.model.components(transformed=True)

    @cached_property
    def method_parts(self) -> Components:
        """The method's own parts: without the calendar, and without level shifts."""
        return self.parts if self.stage is None else self.method.components(True)

    @cached_property
    def seasons(self) -> dict[float, Array]:
        """The last cycle of each season, with what it has borrowed from a panel, by period."""
        named, stage = zip(self.periods, season_names(self.periods), strict=False), self.stage
        found = {period: self.method_parts[name][:, -round(period) :] for period, name in named}
        if stage is not None and stage.loan is not None:
            for period in stage.plan.seasons:
                design = stage.plan.design(self.starts + stage.n - round(period), round(period))
                lent = design.combine(
                    stage.loan.betas * design.matrix.of_kinds(season_kind(period))
                )
                found[period] = found.get(period, 0.0) + lent
        return dict(sorted(found.items()))

    def last_cycle(self, period: float) -> Array:
        """Return the level plus the seasons that a period holds, over its last cycle."""
        steps = np.arange(-round(period), 0)
        held = (part for own, part in self.seasons.items() if period % own == 0)
        return sum((part[:, steps % part.shape[1]] for part in held), self.level + 0 * steps)

    def closed_in(self, period: float) -> Mask:
        """Return the steps of the last cycle at which a row is closed in every cycle."""
        m, (rows, n) = round(period), self.always_closed.shape
        if not 1 < m <= n:
            return np.zeros((rows, m), dtype=bool)
        return np.asarray(by_row.blocks(self.always_closed, m).all(axis=1))

    @cached_property
    def level(self) -> Array:
        """The end of the trend with every regressor at its mean, on the scale, (rows, 1)."""
        end = self.method_parts["trend"][:, -1:]
        if self.stage is not None:
            return end + self.stage.risen
        return end if self.regressors is None else end + self.regressors.at_centres()

    @cached_property
    def always_closed(self) -> Mask:
        """The steps of a season, such as Sundays, at which a row is closed."""
        stage = self.stage
        if stage is None or stage.closures is None:
            return np.zeros(self.batch.values.shape, dtype=bool)
        design = stage.design(None)
        return design.largest(stage.closures.columns & (design.matrix.parts == "season")) > 0

    @cached_property
    def levels(self) -> Levels:
        """The levels at which effects are measured."""
        week = (
            whole_cycle(p for p in self.seasons if p % 1 == 0 and 0 < p * self.step_days < 8) or 1
        )
        count = self.model.usual if isinstance(self.model, AdjustedCounts) else None
        return Levels(self.scale, self.last_cycle(week), self.closed_in(week), count)

    @cached_property
    def predictions(self) -> Array:
        """One-step predictions of the history."""
        return self.model.in_sample()

    @property
    def cycle(self) -> int:
        """The steps in a whole cycle, and without a season, in a stretch that stands for one."""
        steps = round(whole_cycle(self.batch.periods) or STEPS_WITHOUT_SEASON)
        return min(steps, self.batch.values.shape[1])

    @cached_property
    def next_cycle(self) -> Array:
        """The forecast of one cycle, in which any regressors repeat the last."""
        x = self.batch.regressors
        return self.model.forecast(Future(self.cycle, None if x is None else x[:, -self.cycle :]))

    def scale_name(self, row: int) -> str | None:
        """Return the scale of a row in words, or None if it is that of the data."""
        scale, power = self.scale, self.scale.power(row)
        if isinstance(scale, Scale) and scale.bounds != UNBOUNDED:
            return "the scale that keeps it within its bounds"
        if isinstance(scale, Scale) and scale.offset[row]:
            return f"the log scale, after adding {scale.offset[row]:.4g}"
        if power is None:
            return None
        return {0.0: "the log scale", 1.0: "its own scale"}.get(power, "the Box-Cox scale")

    def percent(self, change: Array, base: Array, rows: IntArray) -> Array:
        """Return a change in percent of its base, and NaN where that says nothing."""
        share = by_row.ratio(change, base, np.nan)
        return np.where((base > 0) & ~self.signed[rows], 100 * share, np.nan)

    def labels(self, rows: IntArray | int, steps: IntArray) -> pd.Index:
        """Return the labels of these steps."""
        assert self.batch.calendar is not None
        return self.batch.calendar.labels(self.starts[rows] + steps)


def blocks_of(state: State, only: Collection[int] | None = None) -> Iterator[Block]:
    """Yield the blocks that hold these series, or all."""
    for fitted_chunk in state.fitted_chunks:
        for model, rows in unrouted(fitted_chunk.fitted, np.arange(len(fitted_chunk.chunk.series))):
            series = fitted_chunk.chunk.series[rows]
            wanted = series != FILLER if only is None else np.isin(series, list(only))
            if wanted.any():
                yield Block(model, fitted_chunk.chunk.take(rows), np.flatnonzero(wanted))


def unrouted(fitted: Fitted, rows: IntArray) -> Iterator[tuple[Decomposed, IntArray]]:
    """Yield each model behind a fit, and which of these rows it has."""
    if isinstance(fitted, Routed):
        for model, own in zip(fitted.models, fitted.rows, strict=True):
            yield from unrouted(model, rows[own])
    else:
        assert isinstance(fitted, Decomposed)
        yield fitted, rows


def keyed_index(layout: Layout, series: IntArray, *inner: pd.Index) -> pd.Index:
    """Return these series' keys, named as in ``predict_table``, and any further levels."""
    keys = layout.series_keys()[series]
    names = ["series"] if keys.nlevels == 1 else [f"key_{i + 1}" for i in range(keys.nlevels)]
    names = ["variable"] if layout.keys is None and keys.nlevels == 1 else names
    levels = [
        keys.get_level_values(i).rename(default if name is None else name)
        for i, (name, default) in enumerate(zip(keys.names, names, strict=True))
    ] + list(inner)
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
