"""A method behind the effects stage: it gets the series without the effects, which come back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Batch, Future, Note, season_names
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.distribution import Analytic, Distribution, Simulated
from stl_components.core.error_shape import Shocks as RareErrors
from stl_components.core.fitted import Components, Decomposed, Description
from stl_components.core.uncertainty import Uncertainty
from stl_components.effects import wording
from stl_components.effects.columns import season_kind
from stl_components.effects.fitted import FittedEffects
from stl_components.effects.shocks import FAR
from stl_components.saving import saved

Method = Callable[[Batch, ScaleChoice], Decomposed]
# Shocks get at most this share of a distribution, so that they leave its 80% interval alone.
MOST_SHOCKS = 0.08


def fit_adjusted_series(
    batch: Batch, effects: FittedEffects, left: Periods, method: Method
) -> Adjusted:
    """Fit the method to what the effects leave, with the periods that are ``left`` to it."""
    inner = method(_for_method(batch, effects, left), effects.scale.inner)
    return Adjusted(effects, inner, batch.periods, left)


def _for_method(batch: Batch, effects: FittedEffects, periods: Periods) -> Batch:
    if effects.settings.forward:
        return replace(batch, values=effects.adjusted(), periods=periods)
    return batch.part(effects.adjusted(), periods)


def arranged(inner: Components, effects: Components, periods: Periods, left: Periods) -> Components:
    """Return a method's parts and the effects in the order of ``components_``.

    The calendar goes to the longest season, which the method may not have had.
    """
    names = season_names(periods)
    own = dict(zip(left, (inner[name] for name in season_names(left)), strict=False))
    zero = np.zeros(inner["trend"].shape)
    seasons = [own.get(period, zero) for period in periods] or [inner["seasonal"]]
    places, others = {season_kind(period): k for k, period in enumerate(periods)}, {}
    for name, part in effects.items():
        if name == "calendar" or name.startswith("season"):
            seasons[places.get(name, -1)] = seasons[places.get(name, -1)] + part
        else:
            others[name] = part
    return {
        "trend": inner["trend"],
        **dict(zip(names, seasons, strict=True)),
        **others,
        "remainder": inner["remainder"],
    }


@saved("adjusted")
@dataclass(frozen=True, eq=False)
class Adjusted(Decomposed):
    """The effects, and the model of what they leave.

    Attributes
    ----------
    periods, left : tuple
        The series' periods, and those of them that the method has.
    """

    effects: FittedEffects
    method: Decomposed
    periods: Periods
    left: Periods

    def forecast(self, future: Future) -> Array:
        return self.restored(self.method.forecast(self.handed_on(future)), future)

    def in_sample(self) -> Array:
        return self.restored(self.method.in_sample(), None)

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        parts = self._parts(self.method.forecast_components(self.handed_on(future), True), future)
        if transformed:
            return parts
        result = self._in_units(parts, future)
        # A mean differs from the median that the parts give.
        result["trend"] = result["trend"] + (self.forecast(future) - sum(result.values()))
        return result

    def components(self, transformed: bool = False) -> Components:
        effects = self.effects
        parts = self._parts(self.method.components(True), None)
        signal = sum(part for name, part in parts.items() if name != "remainder")
        if transformed:
            observed = effects.scale.forward_clipped(effects.values)
            # Under a logarithm, a zero that was set aside has no place.
            lost = effects.scale.outside(effects.values)
            return {**parts, "remainder": np.where(lost, np.nan, observed - signal)}
        result = self._in_units({**parts, "remainder": np.zeros(effects.values.shape)}, None)
        return {**result, "remainder": effects.values - sum(result.values())}

    def lambdas(self) -> Array:
        return self.effects.scale.lambdas

    def distribution(self, future: Future) -> Distribution:
        inner = self.method.distribution(self.handed_on(future))
        moved = self._moved(inner, self._shift(future), self.effects.errors(future))
        if isinstance(moved, Analytic) and (self.effects.shocks.reasons == FAR).any():
            return replace(moved, shocks=self._rare_errors())
        return moved

    def in_sample_distribution(self, future: Future) -> Distribution:
        inner = self.method.in_sample_distribution(self.handed_on(future))
        hidden = Uncertainty.independent(np.sqrt(self.effects.hidden), self.effects.n)
        return self._moved(inner, self._shift(None), hidden)

    def extend(self, batch: Batch) -> Adjusted:
        effects = self.effects.extend(batch)
        method = self.method.extend(_for_method(batch, effects, self.left))
        return replace(self, effects=effects, method=method)

    def apply(self, batch: Batch) -> Adjusted:
        effects = self.effects.apply(batch)
        method = self.method.apply(_for_method(batch, effects, self.left))
        return replace(self, effects=effects, method=method)

    def describe(self, row: int) -> Description:
        own = self.method.describe(row)
        if self.effects.loan is not None:
            own = replace(own, choices=(self.effects.loan.explain(row), *own.choices))
        return wording.described(self.effects, row, own, self.periods, self.left)

    def smoothed_periods(self) -> Periods:
        return self.left

    def notes(self) -> tuple[Note, ...]:
        own = self.method.notes()
        if self.effects.loan is not None:  # Its forecast has the borrowed seasons too.
            own = tuple(
                replace(n, text=n.text.replace("the last value", "the last level")) for n in own
            )
        return wording.notes(self.effects) + own

    def handed_on(self, future: Future) -> Future:
        """Return the future as the method knows it."""
        return future if self.effects.settings.forward else Future(future.horizon)

    def restored(self, values: Array, future: Future | None) -> Array:
        """Put the effects back on the method's values, (rows, steps) or (rows, members, steps)."""
        scale, shift = self.effects.scale, self._shift(future)
        unchanged = scale.plain & ~shift.any(axis=1) & (scale.floored == scale.bounded)
        if unchanged.all():
            return scale.clip(values)
        shift = shift if values.ndim == 2 else shift[:, None]
        moved = scale.inverse(scale.inner.forward_clipped(values) + shift)
        return np.where(unchanged.reshape(-1, *[1] * (values.ndim - 1)), scale.clip(values), moved)

    def _rare_errors(self) -> RareErrors:
        """Return how often shocks will happen again, and how large, from those set aside.

        One alone may be a typo, and says nothing of the future.
        """
        far = self.effects.shocks.reasons == FAR
        sizes = np.where(far, self.components(transformed=True)["remainder"], np.nan)
        events = (far[:, 1:] > far[:, :-1]).sum(axis=1)
        chance = far.mean(axis=1) * np.maximum(events - 1, 0) / np.maximum(events, 1)
        upward = by_row.mean(np.sign(sizes)) / 2 + 0.5
        return RareErrors(np.minimum(chance, MOST_SHOCKS), np.sqrt(by_row.mean(sizes**2)), upward)

    def _shift(self, future: Future | None) -> Array:
        """Return the sum of the effects, with minus infinity at closed times."""
        effects = self.effects
        shape = len(effects.values), effects.n if future is None else future.horizon
        shift = effects.total(future) + np.zeros(shape)
        for closed in effects.closed(future).values():
            shift[closed] = -np.inf
        return shift

    def _parts(self, inner: Components, future: Future | None) -> Components:
        parts = arranged(inner, self.effects.parts(future), self.periods, self.left)
        return {**parts, "trend": parts["trend"] + self.effects.on_trend(future)}

    def _in_units(self, parts: Components, future: Future | None) -> Components:
        """Return the parts in the data's units. What closes a time takes away all the rest."""
        result = self.effects.scale.parts_in_units(parts)
        for part, closed in self.effects.closed(future).items():
            name = season_names(self.periods)[0] if part == "calendar" else part
            if part == "trend":
                result = {key: np.where(closed, 0.0, values) for key, values in result.items()}
            result["remainder"] = np.where(closed, 0.0, result["remainder"])
            result[name] = result[name] - closed * sum(result.values())
        return result

    def _moved(self, inner: Distribution, shift: Array, errors: Uncertainty) -> Distribution:
        scale = self.effects.scale
        if isinstance(inner, Analytic):
            return replace(
                inner, centre=inner.centre + shift, errors=inner.errors + errors, scale=scale
            )

        def draw(rows: IntArray, rng: np.random.Generator) -> Array:
            own = scale.take(rows)
            paths = own.inner.forward_clipped(inner.draw(rows, rng))
            return own.inverse(paths + shift[rows] + errors.draw(rows, rng))

        return Simulated(len(shift), shift.shape[1], draw)
