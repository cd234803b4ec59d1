"""A fitted bag: its members, and how their forecasts and paths are pooled."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.bagging.replicas import Bootstrap, check_members, resampling_of, without_effects
from stl_components.bagging.stored import Complete, Seeded, Store, member_batch
from stl_components.components import borrowed
from stl_components.components.split import Split
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch, Future, Note, season_names
from stl_components.core.distribution import Analytic, Distribution, Simulated
from stl_components.core.fitted import Components, Decomposed, Description, Fitted
from stl_components.core.stacked import Stacked
from stl_components.core.uncertainty import Uncertainty
from stl_components.saving import saved

AGGREGATES = ("trimmed_mean", "median", "mean")
# Cut from each end by the trimmed mean (Petropoulos, Hyndman and Bergmeir 2018).
TRIM = 0.05
FORMS_SHOWN = 4
# The members' futures may take this share of a bag's memory, as their past stays beside them.
FUTURE_SHARE = 0.5


def member_weights(forecasts: Array, usable: Mask, aggregate: str) -> Array:
    """Return the weights, like ``forecasts`` (rows, members, steps), that give the aggregate."""
    usable = usable[..., None] & np.isfinite(forecasts)
    count = usable.sum(axis=1, keepdims=True)
    if aggregate == "mean":
        return usable / count
    order = np.argsort(np.where(usable, forecasts, np.inf), axis=1, kind="stable")
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(order.shape[1])[:, None], axis=1)
    cut = (count - 1) // 2 if aggregate == "median" else (TRIM * count).astype(np.int64)
    return ((ranks >= cut) & (ranks < count - cut)) / (count - 2 * cut)


def weighted(values: Array, weights: Array) -> Array:
    """Return the sum over members, where one without weight may be NaN."""
    return (np.where(weights > 0, values, 0.0) * weights).sum(axis=1)


@saved("bag", members="store", replicas="old_replicas")
@dataclass(frozen=True, eq=False)
class FittedBag(Decomposed):
    """Members for each row, fitted to replicas from which the regressors' effects are gone.

    Attributes
    ----------
    store : Store
        What makes ``replicas`` and ``members``.
    usable : array of bool (rows, members)
        False for a member that failed or exploded.
    on_series : bool
        Whether the members were fitted again on the series itself.
    old_replicas : None
        Only a file of format 1 gives them, with its members in place of ``store``.
    calibrated : bool
        Whether a long history sets the distribution. It did not in files of format 1.
    """

    bootstrap: Bootstrap
    split: Split
    store: Store
    usable: Mask
    aggregate: str
    on_series: bool = False
    fallbacks: tuple[Note, ...] = ()
    old_replicas: Array | None = None
    calibrated: bool = True

    def __post_init__(self) -> None:
        if self.old_replicas is not None:
            store = Complete(self.old_replicas, cast("Fitted", self.store))
            object.__setattr__(self, "store", store)
            object.__setattr__(self, "old_replicas", None)
            object.__setattr__(self, "calibrated", False)

    @property
    def replicas(self) -> Array:
        """The series of the members, (rows, members, n)."""
        return self.store.replicas()

    @property
    def members(self) -> Fitted:
        """The model of rows × members series."""
        return self.store.members()

    def member_forecasts(self, future: Future) -> Array:
        """Return (rows, members, horizon), with the effects put back."""
        own = self._by_row(self.members.forecast(self._ahead(future)))
        return self._shifted(own, self._effects(future.regressors))

    def member_predictions(self) -> Array:
        """Return one-step predictions of the history, (rows, members, n)."""
        size = self.usable.shape[1]
        if isinstance(self.members, Stacked):
            # These cannot all be run over the series, and a replica's trend has seen the future.
            each = Stacked(self.members.models[::size]).in_sample().repeat(size, axis=0)
        else:
            each = self.members.extend(Batch(self.replicas[:, 0].repeat(size, axis=0))).in_sample()
        return self._shifted(self._by_row(each), self._effects(self.split.regressors))

    def forecast(self, future: Future) -> Array:
        return self._pooled(self.member_forecasts(future))

    def in_sample(self) -> Array:
        return self._pooled(self.member_predictions())

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        """Weight each member's running sums of parts as its total is weighted."""
        split, total = self.split, self.member_forecasts(future)
        shift = -split.effects.at_centres() + np.zeros(total[:, 0].shape)
        levels = self._member_levels(future)
        sums = {name: self._shifted(level, shift) for name, level in levels.items()}
        for name, effect in split.effects.parts(future.regressors).items():
            shift = shift + effect
            sums[name] = self._shifted(levels[next(reversed(levels))], shift)
        sums["remainder"] = total
        weights = member_weights(total, self.usable, self.aggregate)
        running = np.stack([weighted(level, weights) for level in sums.values()], axis=1)
        running = split.scale.forward_clipped(running) if transformed else running
        return dict(zip(sums, np.diff(running, axis=1, prepend=0.0).swapaxes(0, 1), strict=True))

    def components(self, transformed: bool = False) -> Components:
        return self.split.components(transformed)

    def lambdas(self) -> Array:
        return self.split.scale.lambdas

    def distribution(self, future: Future) -> Distribution:
        """A long history calibrates it. Otherwise the members take turns to give a path."""
        if self.calibrated and (model := borrowed.stand_in(self.split)):
            return borrowed.around(self.forecast(future), model, future)
        own = self.members.distribution(self._ahead(future))
        effects, size = self._effects(future.regressors), self.usable.shape[1]
        loadings = self.split.effects.loadings(future.regressors)
        listed, counts = np.argsort(~self.usable, axis=1, kind="stable"), self.usable.sum(axis=1)

        def draw(rows: IntArray, rng: np.random.Generator) -> Array:
            turns = rng.permutation(len(rows)) + rng.integers(size * len(rows))
            paths = own.draw(rows * size + listed[rows, turns % counts[rows]], rng)
            errors = (loading[rows] * rng.standard_normal((len(rows), 1)) for loading in loadings)
            shift = None if effects is None else sum(errors, effects[rows])
            return self._shifted(paths[:, None], shift, rows)[:, 0]

        return Simulated(len(self.usable), future.horizon, draw)

    def in_sample_distribution(self, future: Future) -> Distribution:
        scale = self.split.scale
        centre = scale.forward_clipped(self.in_sample())
        if self.calibrated and (model := borrowed.stand_in(self.split)):
            return replace(model.in_sample_distribution(future), centre=centre)
        errors = sum(self.split.components(transformed=True).values()) - centre
        spread = Uncertainty.independent(np.sqrt(by_row.mean(errors**2)), centre.shape[1])
        return Analytic(centre, spread, scale=scale)

    def extend(self, batch: Batch) -> FittedBag:
        """Give every replica the new points as they are, and any revision of the old ones."""
        self.bootstrap.check_fits(batch)
        series = without_effects(batch, self.split)
        store = self.store.extend(series, self.split.scale, self.on_series)
        return replace(self, split=self.split.redo(batch), store=store)

    def apply(self, batch: Batch) -> FittedBag:
        self.bootstrap.check_fits(batch)
        split = self.split.redo(batch)
        replicas = self.bootstrap.replicas(batch, split)
        resampling, values = resampling_of(replicas), self._by_row(replicas.values)
        members = self.members.apply(member_batch(resampling.series, values, self.on_series))
        store = Seeded.of(resampling, values, members, self.on_series)
        return replace(self, split=split, store=store)

    def member_names(self, row: int) -> list[str]:
        """Return the model that each member of a row chose."""
        size = self.usable.shape[1]
        return [
            next(iter(self.members.describe(row * size + k).models.values()))[0]
            if self.usable[row, k]
            else "dropped"
            for k in range(size)
        ]

    def describe(self, row: int) -> Description:
        split, size = self.split, self.usable.shape[1]
        first = self.members.describe(row * size + int(self.usable[row].argmax()))
        counts = Counter(self.member_names(row)).most_common(FORMS_SHOWN)
        block = self.bootstrap.block(int(by_row.count(split.remainder[row])), split.periods)
        how = f"The {self.aggregate.replace('_', ' ')} of {self.usable[row].sum()} members"
        data = "the series, in forms chosen on replicas" if self.on_series else "replicas"
        if len(first.models) > 1:
            scale = (
                "the data's units" if first.box_cox is None else f"its own λ = {first.box_cox:g}"
            )
            first = replace(first, models={"series": (f"Split with {scale}",), **first.models})
        models = {
            "bag": (
                f"{how}, fitted in the data's units to {data} (blocks of {block})",
                ", ".join(f"{count} × {name}" for name, count in counts),
            ),
            **{
                "member 0" if part == "series" else f"its {part}": lines
                for part, lines in first.models.items()
            },
            **split.effects.equations(row),
        }
        choices = (*split.scale.explain(row), *(f"In member 0, {c}" for c in first.choices))
        return Description(models, choices, first.n_parameters, split.scale.power(row))

    def notes(self) -> tuple[Note, ...]:
        inner = tuple(
            note if note.rows is None else replace(note, rows=self._by_row(note.rows).max(axis=1))
            for note in self.store.notes()
        )
        return self.split.notes() + self.fallbacks + inner

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*self.usable.shape, *values.shape[1:])

    def _pooled(self, each: Array) -> Array:
        return weighted(each, member_weights(each, self.usable, self.aggregate))

    def _ahead(self, future: Future) -> Future:
        """Return the members' future, which has no regressors."""
        fix = "Use a shorter fh, fewer members, or fewer series at a time."
        check_members(self.usable.size, future.horizon, self.split.periods, fix, FUTURE_SHARE)
        return Future(future.horizon)

    def _effects(self, regressors: Array | None) -> Array | None:
        return None if regressors is None else self.split.effects.above_mean(regressors)

    def _shifted(self, values: Array, shift: Array | None, rows: IntArray | None = None) -> Array:
        """Add ``shift`` (rows, steps) on the Box-Cox scale, which has nothing below zero."""
        scale = self.split.scale if rows is None else self.split.scale.take(rows)
        if shift is None or not shift.any():
            return scale.clip(values)
        return scale.inverse(scale.forward_clipped(values) + shift[:, None])

    def _member_levels(self, future: Future) -> Components:
        """Return each member's trend, then with each season added, (rows, members, horizon)."""
        split, future = self.split, Future(future.horizon)
        names = ["trend", *season_names(split.periods)]
        parts = self.members.forecast_components(future)
        if all(name in parts for name in names):
            levels = list(np.cumsum([self._by_row(parts[name]) for name in names], axis=0))
            return dict(zip(names, levels, strict=True))
        # These members do not name their seasons, so those of the history are taken out.
        levels = [self._by_row(self.members.forecast(future))]
        for period, season in reversed(list(zip(split.periods, split.seasons, strict=True))):
            cycle = fit_seasonal_naive(Batch(season, (period,))).forecast(future)
            levels.insert(0, self._shifted(levels[0], -cycle))
        return dict(zip(names, levels * (1 if split.periods else 2), strict=True))
