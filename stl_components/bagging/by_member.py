"""What each member of a bag has seen and forecasts, behind the effects stage too."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_components.bagging.fitted import FittedBag
from stl_components.components.adjusted import Adjusted
from stl_components.components.routed import Routed
from stl_components.core.arrays import Array
from stl_components.core.batch import Future
from stl_components.core.fitted import Fitted
from stl_components.engine.outputs import VALUE, Output, Query, Results


def replicas_of(fitted: Fitted) -> Array:
    """Return the replicas in the data's units, (rows, members, n)."""
    if isinstance(fitted, Routed):
        return _in_order(fitted, [replicas_of(model) for model in fitted.models])
    if not isinstance(fitted, Adjusted):
        return _bag(fitted).replicas
    effects, replicas = fitted.effects, replicas_of(fitted.method)
    scale, dated = effects.scale, effects.apart_from_regressors(None) + 0 * effects.values
    moved = scale.inverse(scale.inner.forward_clipped(replicas) + dated[:, None]) + 0 * replicas
    unchanged = scale.plain & ~np.nan_to_num(dated).any(axis=1)
    replicas = np.where(unchanged[:, None, None], replicas, moved)
    return np.where(effects.shocks.reasons[:, None] > 0, effects.values[:, None], replicas)


def member_names_of(fitted: Fitted) -> list[list[str]]:
    """Return for each row the model that each member chose."""
    if isinstance(fitted, Routed):
        return _in_order(fitted, [np.array(member_names_of(m)) for m in fitted.models]).tolist()
    bag = _bag(fitted.method if isinstance(fitted, Adjusted) else fitted)
    return [bag.member_names(row) for row in range(len(bag.usable))]


@dataclass(frozen=True, eq=False)
class MemberForecasts(Output):
    """Each member's point forecast, and NaN for one that was dropped."""

    count: int
    gaps = True

    def width(self, steps: int) -> int:
        return self.count

    def inside(self, query: Query) -> Results:
        return {VALUE: _forecasts(query.fitted, None)[query.rows]}

    def ahead(self, query: Query) -> Results:
        return {VALUE: _forecasts(query.fitted, query.future)[query.rows]}


def _forecasts(fitted: Fitted, future: Future | None) -> Array:
    if isinstance(fitted, Routed):
        groups = zip(fitted.models, fitted.rows, strict=True)
        return _in_order(
            fitted, [_forecasts(m, future and future.take(rows)) for m, rows in groups]
        )
    if isinstance(fitted, Adjusted):
        each = _forecasts(fitted.method, future and fitted.handed_on(future))
        return fitted.restored(each, future) + 0 * each
    bag = _bag(fitted)
    each = bag.member_predictions() if future is None else bag.member_forecasts(future)
    return np.where(bag.usable[..., None], each, np.nan)


def _in_order(fitted: Routed, parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(parts)[np.argsort(np.concatenate(fitted.rows))]


def _bag(fitted: Fitted) -> FittedBag:
    assert isinstance(fitted, FittedBag)
    return fitted
