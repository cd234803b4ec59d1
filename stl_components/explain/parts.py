"""The components of a decomposed model, as outputs for its history and of its forecast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stl_components.components.adjusted import Adjusted
from stl_components.core.arrays import Array
from stl_components.core.fitted import Decomposed, Fitted
from stl_components.engine.outputs import Query, Results
from stl_components.engine.prediction import Answer, SumsToHistory
from stl_components.engine.state import State
from stl_components.explain.blocks import scale_of, unrouted
from stl_components.series.history import to_pandas


@dataclass(frozen=True, eq=False)
class HistoryParts(SumsToHistory):
    """The decomposition, and forecasts where the history ends in NaN.

    With ``by_period``, a lone season is also named by its period, to line up with the seasons
    of other series.
    """

    by_period: float
    transformed: bool = False
    gaps = True

    def width(self, steps: int) -> int:
        return 4

    def inside(self, query: Query) -> Results:
        return self._named(query, decomposed(query.fitted).components(self.transformed))

    def ahead(self, query: Query) -> Results:
        return self._named(query, query.fitted.forecast_components(query.future, self.transformed))

    def add_up(self, results: Results, observed: Array) -> None:
        if not self.transformed:
            rest = observed - _signal(results)
            results["remainder"] = np.where(np.isnan(rest), results["remainder"], rest)

    def _named(self, query: Query, parts: Results) -> Results:
        named = {}
        for name, values in parts.items():
            if name == "seasonal" and self.by_period:
                if not query.periods and not values.any():
                    continue
                # A series without a period may still have the calendar's effects, or a loan.
                name = f"seasonal_{min(query.periods, default=self.by_period):.10g}"
            named[name] = values[query.rows]
        return named


class ForecastParts(HistoryParts):
    """Parts that sum to the prediction, inside the history too."""

    gaps = False

    def add_up(self, results: Results, observed: Array) -> None:
        """Do nothing: these parts sum to the prediction."""

    def inside(self, query: Query) -> Results:
        fitted = decomposed(query.fitted)
        parts = fitted.components(self.transformed)
        predictions = (
            _on_scale(fitted, len(parts["trend"])) if self.transformed else fitted.in_sample()
        )
        return self._named(query, {**parts, "remainder": predictions - _signal(parts)})


def _signal(parts: Results) -> Array:
    return np.sum([values for name, values in parts.items() if name != "remainder"], axis=0)


def _on_scale(fitted: Fitted, count: int) -> Array:
    """Return the one-step predictions on the scale of the parts, as if no time were closed."""
    each, order = [], []
    for model, rows in unrouted(fitted, np.arange(count)):
        if isinstance(model, Adjusted):
            own = model.effects.scale.inner.forward_clipped(model.method.in_sample())
            each.append(own + model.effects.total(None))
        else:
            each.append(scale_of(model).forward_clipped(model.in_sample()))
        order.append(rows)
    return np.concatenate(each)[np.argsort(np.concatenate(order))]


def named_by_period(state: State) -> float:
    """Return the shortest period of the series with several seasons, or 0 if none has."""
    each = (fitted_chunk.chunk.periods for fitted_chunk in state.fitted_chunks)
    return min((periods[0] for periods in each if len(periods) > 1), default=0)


def parts_frame(found: Answer) -> pd.DataFrame:
    """Return the parts as columns: trend, seasons from short to long, effects, remainder."""

    def rank(name: str) -> tuple[int, float]:
        kind, _, period = name.partition("_")
        order = {"trend": 0, "seasonal": 1, "remainder": 3}.get(kind, 2)
        return order, float(period) if order == 1 and period else 0.0

    names = sorted(found.results, key=rank)
    values = np.stack([found.results[name] for name in names], axis=-1)
    return to_pandas(found.layout, values, found.index, names)


def decomposed(fitted: Fitted) -> Decomposed:
    """Return a model that is known to split its history."""
    assert isinstance(fitted, Decomposed)
    return fitted
