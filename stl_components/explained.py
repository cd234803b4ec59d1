"""Components of the history and of the forecast, for forecasters that decompose."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stl_components.models.base import BatchForecaster
from stl_components.models.fitted import Decomposed, Description, Fitted
from stl_components.models.measures import Measure, Points, Query, Results
from stl_components.models.prediction import Answer, answer
from stl_components.models.state import State
from stl_components.series.batch import Array, Mask, Periods
from stl_components.series.chunks import listed
from stl_components.series.history import to_pandas
from stl_components.series.horizon import Request


@dataclass(frozen=True, eq=False)
class SeriesView:
    """One series of a fitted forecaster, on its regular index, with gaps as NaN.

    Attributes
    ----------
    key
        The series' name: its instance, its column, or both.
    predictions : Series
        One step ahead.
    notes : tuple of str
        What was chosen for it, and any fallback.
    modelled : slice
        The rows that the model saw: not the NaN at either end, nor a late start's zeros.
    """

    key: Any
    y: pd.Series
    components: pd.DataFrame
    predictions: pd.Series
    periods: Periods
    description: Description
    notes: tuple[str, ...]
    modelled: slice


class ExplainedForecaster(BatchForecaster):
    """A batch forecaster whose models are ``Decomposed``."""

    @property
    def components_(self) -> pd.DataFrame:
        """The parts of ``y`` on its own rows, in its units. Rows sum to ``y``.

        The remainder is NaN where ``y`` is. Several columns give (variable, component) columns.
        """
        state = self._fitted_state()
        instances, _ = state.history.places()
        slots = state.history.present & state.served_instances()[instances]
        return self._history_parts(state, slots)

    @property
    def lambda_(self) -> float | pd.Series | None:
        """The Box-Cox λ, or None. For several series, a Series with NaN for none."""
        state = self._fitted_state()
        found = state.by_series(lambda p: _decomposed(p.fitted).lambdas().tolist(), "lambda")
        return None if state.layout.is_single and np.isnan(found) else found

    def predict_components(
        self, fh: Any = None, X: Any = None, scale: str = "data"
    ) -> pd.DataFrame:
        """Return the forecast of each component. Rows sum to ``predict``.

        Parameters
        ----------
        fh, X
            As in ``predict``. For a step inside the history, the remainder is what the one-step
            prediction leaves over the other components.
        scale : {"data", "transformed"}, default "data"
            The units of ``y``, or the additive parts before Box-Cox is inverted.
        """
        if scale not in ("data", "transformed"):
            raise ValueError(f"scale must be 'data' or 'transformed', not {scale!r}.")
        state = self._fitted_state()
        measure = _ForecastParts(_by_period(state), scale == "transformed")
        return _frame(self._answer(self._check_fh(fh), self._check_X(X)[0], measure))

    def _history_parts(self, state: State, slots: Mask) -> pd.DataFrame:
        history = state.history
        request = Request.at(history, *(array[slots] for array in history.places()))
        found = answer(state, request, None, _HistoryParts(_by_period(state)), self._workers())
        missing = np.isnan(history.values[slots][:, state.served().any(axis=0)])
        found.results["remainder"][missing] = np.nan
        return _frame(found)

    def _series_view(self, series: Any = None) -> SeriesView:
        """Return one series by its key, which is needed only if there are several."""
        state = self._fitted_state()
        history, layout = state.history, state.layout
        number = _series_number(state, series)
        instance, column = divmod(number, len(layout.columns))
        piece = next(piece for piece in state.pieces if number in piece.chunk.series)
        batch, row = piece.chunk.batch, int(np.argmax(piece.chunk.series == number))
        assert batch.starts is not None

        alone = replace(state, pieces=(piece,), skipped={})
        positions = np.arange(history.starts[instance], history.ends[instance] + 1)
        request = Request.at(history, np.full(len(positions), instance), positions)
        workers = replace(self._workers(), verbose=False, backend=None)
        parts = answer(alone, request, None, _HistoryParts(False), workers).results
        predictions = answer(alone, request, None, Points(), workers).values[:, column]

        key = layout.series_keys()[[number]].tolist()[0]
        name = layout.name if layout.is_series else layout.columns[column]
        index = layout.calendar(instance).index(positions).rename(layout.time_name)
        y = history.values[history.slots(np.array(instance), positions), column]
        components = pd.DataFrame(
            {part: values[:, column] for part, values in parts.items()}, index
        )
        components.loc[np.isnan(y), "remainder"] = np.nan
        lead = int(batch.starts[row] - positions[0])
        return SeriesView(
            key=key,
            y=pd.Series(y, index, name=name),
            components=components,
            predictions=pd.Series(predictions, index, name=name),
            periods=batch.periods,
            description=piece.fitted.describe(row),
            notes=tuple(dict.fromkeys(n.text for n in piece.notes() if _about(n.rows, row))),
            modelled=slice(lead, lead + batch.values.shape[1]),
        )


@dataclass(frozen=True, eq=False)
class _HistoryParts(Measure):
    """The decomposition, and forecasts where the history ends in NaN.

    With ``by_period``, a lone season is also named by its period, to line up with the seasons
    of other series.
    """

    by_period: bool
    transformed: bool = False
    gaps = True

    def width(self, steps: int) -> int:
        return 4

    def inside(self, query: Query) -> Results:
        return self._named(query, _decomposed(query.fitted).components(self.transformed))

    def ahead(self, query: Query) -> Results:
        return self._named(query, query.fitted.forecast_components(query.future, self.transformed))

    def _named(self, query: Query, parts: Results) -> Results:
        named = {}
        for name, values in parts.items():
            if name == "seasonal" and self.by_period:
                if not query.periods:
                    continue
                name = f"seasonal_{query.periods[0]:.10g}"
            named[name] = values[query.rows]
        return named


class _ForecastParts(_HistoryParts):
    """Parts that sum to the prediction, inside the history too."""

    gaps = False

    def inside(self, query: Query) -> Results:
        fitted = _decomposed(query.fitted)
        parts, predictions = fitted.components(self.transformed), fitted.in_sample()
        if self.transformed:
            known = _signal(fitted.components()), _signal(parts)
            predictions = _transformed(predictions, *known, fitted.lambdas()[:, None])
        return self._named(query, {**parts, "remainder": predictions - _signal(parts)})


def _signal(parts: Results) -> Array:
    return np.sum([values for name, values in parts.items() if name != "remainder"], axis=0)


def _transformed(values: Array, known: Array, image: Array, power: Array) -> Array:
    """Return the Box-Cox transform that takes ``known`` to ``image``, whatever its unit."""
    with np.errstate(all="ignore"):
        base = np.where(known > 0, 1 + power * image, 1.0)
        ratio = np.maximum(values / np.where(known > 0, known, 1.0), np.finfo(float).tiny)
        result = np.where(power == 0, image + np.log(ratio), (base * ratio**power - 1) / power)
    return np.where(np.isnan(power), values, result)


def _by_period(state: State) -> bool:
    return any(len(piece.chunk.batch.periods) > 1 for piece in state.pieces)


def _frame(found: Answer) -> pd.DataFrame:
    def rank(name: str) -> tuple[int, float]:
        kind, _, period = name.partition("_")
        order = {"trend": 0, "seasonal": 1, "remainder": 3}.get(kind, 2)
        return order, float(period) if order == 1 and period else 0.0

    names = sorted(found.results, key=rank)
    values = np.stack([found.results[name] for name in names], axis=-1)
    return to_pandas(found.layout, values, found.index, names)


def _series_number(state: State, key: Any) -> int:
    layout, served = state.layout, np.flatnonzero(state.served())
    choices = f"Pass series= with one of: {listed(layout, served, 10)}."
    if key is None:
        if len(served) > 1:
            raise ValueError(f"The forecaster was fitted to {len(served):,} series. {choices}")
        return int(served[0])
    keys = layout.series_keys().tolist()
    if key not in keys:
        raise ValueError(f"There is no series {key!r}. {choices}")
    number = keys.index(key)
    if number in state.skipped:
        raise ValueError(f"Series {key!r} was skipped: {state.skipped[number]}")
    return number


def _about(rows: Mask | None, row: int) -> bool:
    return rows is None or bool(rows[row])


def _decomposed(fitted: Fitted) -> Decomposed:
    assert isinstance(fitted, Decomposed)
    return fitted
