"""Box-Cox, regressors and a decomposer together: the first step of every forecaster."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.core.arrays import Array, Periods
from stl_components.core.batch import Batch, Note, season_names
from stl_components.core.box_cox import BoxCox, ScaleChoice
from stl_components.decomposition.base import Decomposer, Parts
from stl_components.decomposition.smoothing import interpolate_by_position
from stl_components.effects.by_remainders import fit_by_remainders, scale_beside_effects
from stl_components.effects.regressors import RegressorEffects
from stl_components.saving import saved

# With this many cycles, a few values that are filled in cannot shape a season.
MANY_CYCLES = 30


def check_decomposer(decomposer: object, box_cox: object) -> None:
    """Refuse what cannot decompose, or cannot on this scale."""
    if decomposer is None:
        return
    if isinstance(decomposer, type):
        name = decomposer.__name__
        raise TypeError(f"decomposer is the class {name}. Pass an instance: decomposer={name}().")
    if not isinstance(decomposer, Decomposer):
        raise TypeError(
            "decomposer must be STL(), RobustSTL(), Classical(), X13(), Fourier() or your own "
            f"subclass of stl_components.decomposition.Decomposer, not {decomposer!r}."
        )
    if decomposer.multiplicative and box_cox not in ("auto", None, 0):
        raise ValueError(
            f"A multiplicative decomposition works on logarithms, so box_cox={box_cox!r} "
            "cannot apply. Leave box_cox at 'auto', or decompose additively."
        )


@saved("split")
@dataclass(frozen=True, eq=False)
class Split:
    """A batch as additive parts on the transformed scale.

    A split that ``fills_gaps`` shows its decomposer a long series with each gap bridged from the
    same time of other cycles. Complete series are smoothed many at a time, and far faster.
    """

    decomposer: Decomposer
    scale: BoxCox
    effects: RegressorEffects
    periods: Periods
    regressors: Array | None
    trend: Array
    seasons: tuple[Array, ...]
    remainder: Array
    fills_gaps: bool = False

    @classmethod
    def fit(cls, batch: Batch, decomposer: Decomposer, box_cox: ScaleChoice) -> Split:
        """Choose λ, estimate the regressors' effects and decompose what they leave."""
        if decomposer.multiplicative and (batch.values <= 0).any():
            raise ValueError(
                "A multiplicative decomposition needs positive values, but y holds "
                f"{np.nanmin(batch.values):g}. Decompose additively."
            )
        scale = BoxCox.fit(batch, 0 if decomposer.multiplicative else box_cox)
        if scale.automatic and batch.regressors is not None:
            scale = scale_beside_effects(batch, scale)
        values = scale.forward(batch.values)
        effects = fit_by_remainders(replace(batch, values=values), scale.bounded)
        # Behind the effects stage, most long series have a gap where a shock was.
        fills = isinstance(box_cox, BoxCox) and getattr(decomposer, "shrink", False)
        return cls._of(batch, values, decomposer, scale, effects, fills)

    def redo(self, batch: Batch, seasons: tuple[Array, ...] | None = None) -> Split:
        """Split other values with the same λ and effects, and if given, with these seasons."""
        batch, values = replace(batch, periods=self.periods), self.scale.forward(batch.values)
        kept = self.decomposer, self.scale, self.effects, self.fills_gaps
        if seasons is None:
            return self._of(batch, values, *kept)
        rest = self._of(batch, values - sum(seasons), *kept)
        return replace(rest, seasons=seasons, remainder=rest.remainder + sum(rest.seasons))

    @classmethod
    def _of(
        cls,
        batch: Batch,
        values: Array,
        decomposer: Decomposer,
        scale: BoxCox,
        effects: RegressorEffects,
        fills_gaps: bool,
    ) -> Split:
        scale = scale.widened(batch.values)
        rest = values - effects.total(batch.regressors)
        if decomposer.multiplicative:
            trend, factors = decomposer.checked_split(np.exp(rest), batch.periods)
            parts = Parts(np.log(trend), tuple(np.log(factor) for factor in factors))
        else:
            parts = decomposer.checked_split(
                _filled(rest, batch.periods) if fills_gaps else rest, batch.periods
            )
        remainder = rest - parts.trend - sum(parts.seasons)
        return cls(
            decomposer,
            scale,
            effects,
            batch.periods,
            batch.regressors,
            *parts,
            remainder,
            fills_gaps,
        )

    @property
    def adjusted(self) -> Array:
        """Trend + remainder: the series without its seasons and effects."""
        return self.trend + self.remainder

    def arrange(
        self, trend: Array, seasons: tuple[Array, ...], regressors: Array | None, remainder: Array
    ) -> dict[str, Array]:
        """Name these parts, of the past or the future, in the order of ``components_``."""
        named = zip(season_names(self.periods), seasons or [np.zeros(trend.shape)], strict=True)
        return {
            "trend": trend,
            **dict(named),
            **self.effects.parts(regressors),
            "remainder": remainder,
        }

    def components(self, transformed: bool = False) -> dict[str, Array]:
        """Return the named parts of the history."""
        parts = self.arrange(self.trend, self.seasons, self.regressors, self.remainder)
        return parts if transformed else self.scale.parts_in_units(parts)

    def notes(self) -> tuple[Note, ...]:
        """Return the decomposer's and the regression's notes."""
        return self.decomposer.notes(self.periods) + self.effects.notes()


def _filled(values: Array, periods: Periods) -> Array:
    cycle = max(periods, default=0)
    if not cycle or cycle % 1 or values.shape[1] < MANY_CYCLES * cycle:
        return values
    return interpolate_by_position(values, int(cycle))
