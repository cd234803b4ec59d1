"""Evaluate the models of a state at the rows that were asked for."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Future
from stl_components.engine.jobs import FittedChunk
from stl_components.engine.outputs import VALUE, Output, Query, Results, same_width
from stl_components.engine.parallel import Workers
from stl_components.engine.state import State
from stl_components.errors import ClosedTimeWarning
from stl_components.limits import check_size
from stl_components.series.chunks import caller_level, observed_span
from stl_components.series.history import Data
from stl_components.series.horizon import Outlook, Request
from stl_components.series.layout import Layout


@dataclass(frozen=True, eq=False)
class Answer:
    """Results by name, each (rows, columns, ...), with the index and layout that they have.

    Instances and columns with no model are left out.
    """

    results: Results
    index: pd.Index
    layout: Layout

    @property
    def values(self) -> Array:
        """The result of an output that has only one."""
        return self.results[VALUE]

    def frame(self, values: Array, *levels: Sequence[Any]) -> pd.DataFrame:
        """Return sktime's frame for uncertainty, whose columns start with the variable."""
        columns = self.layout.columns.to_flat_index()
        if levels:
            columns = pd.MultiIndex.from_product([columns, *levels], names=None)
        return pd.DataFrame(values.reshape(len(self.index), -1), self.index, columns, copy=False)


class SumsToHistory(Output):
    """Parts that sum to ``y``. A model on its own grid may not have seen every value."""

    @abstractmethod
    def add_up(self, results: Results, observed: Array) -> None:
        """Make the results, each (rows, columns), sum to the values that are not NaN."""


def covariances(variance: Array, paths: Array, steps: int) -> Array:
    """Return (rows, columns, steps): the paths' correlations, scaled to these variances."""
    rows, columns, count = paths.shape
    centred = paths - paths.mean(axis=2, keepdims=True)
    norms = np.linalg.norm(centred, axis=2)
    centred *= (np.sqrt(variance) / np.where(norms > 0, norms, 1.0))[..., None]
    blocks = centred.reshape(-1, steps, columns, count).swapaxes(1, 2)
    return (blocks @ blocks.swapaxes(2, 3)).swapaxes(1, 2).reshape(rows, columns, steps)


def answer(
    state: State, request: Request, X: Data | None, output: Output, workers: Workers
) -> Answer:
    """Return an output at the requested rows. A result that a model lacks is zero there."""
    history, layout, total = state.history, state.layout, len(request.positions)
    width = output.width(int(np.diff(request.bounds).max()))
    advice = "Ask for fewer steps, paths or series at a time."
    check_size(advice, rows=total, columns=len(layout.columns), **{"values each": width})
    index = layout.index(request.instances, request.positions)
    is_open = state.is_open(request.instances, request.positions)
    outlook = None if history.encoding is None else Outlook(history, request, X, is_open)
    if not is_open.all():
        _warn_of_closed_times(index[~is_open])
    firsts, _ = observed_span(history)
    queries, targets, chunks = [], [], []
    for fitted_chunk in state.fitted_chunks:
        if asked := _ask(state, fitted_chunk, request, outlook, firsts):
            query = asked[0]
            steps = query.future.horizon + (query.n if query.steps.min() < query.n else 0)
            each = {"values each": output.width(steps)}
            check_size(advice, series=len(fitted_chunk.chunk.series), steps=steps, **each)
            queries.append(query)
            targets.append(asked[1:])
            chunks.append(fitted_chunk.chunk)
    tasks = [_Task(output, query) for query in queries]
    found = workers.run(tasks, [len(query.rows) for query in queries], "predict")
    found = [chunk.named(part) for chunk, part in zip(chunks, found, strict=True)]

    served = state.served()
    results: Results = {}
    for name in dict.fromkeys(name for part in found for name in part):
        having = [number for number, part in enumerate(found) if name in part]
        parts = same_width([found[number].pop(name) for number in having])
        laid = np.zeros((total, len(layout.columns), *parts[0].shape[1:-1]))
        for number, values in zip(having, parts, strict=True):
            series, places = targets[number]
            if not output.gaps:
                _check_finite(layout, series, values)
            laid[places, (series % len(layout.columns))[:, None]] = np.moveaxis(values, -1, 1)
        if state.skipped:
            laid[~served[request.instances]] = np.nan
            laid = laid[:, served.any(axis=0)]
        results[name] = laid
    if isinstance(output, SumsToHistory) and _has_other_grids(state):
        output.add_up(results, _observed(state, request)[:, served.any(axis=0)])
    if state.skipped:
        layout = replace(layout, columns=layout.columns[served.any(axis=0)])
    return Answer(results, index, layout)


def _has_other_grids(state: State) -> bool:
    layout = state.layout
    return any(
        own.chunk.batch.calendar != layout.calendar(layout.instance_of(own.series)[0])
        for own in state.fitted_chunks
    )


def _observed(state: State, request: Request) -> Array:
    series = state.layout.series_of(request.instances)
    positions = request.positions.repeat(len(state.layout.columns))
    return state.history.at(series, positions[:, None]).reshape(len(request.positions), -1)


def _warn_of_closed_times(closed: pd.Index) -> None:
    more = f" and {len(closed) - 1:,} more" if len(closed) > 1 else ""
    warnings.warn(
        f"fh has times at which y is closed, since it never or almost never has a row then: "
        f"{closed.get_level_values(-1)[0]}{more}. Steps count the clock, so they get a forecast, "
        "but no data stand behind it. For open times only, pass those times as fh, or use "
        "predict_table(fh), which leaves closed times out.",
        ClosedTimeWarning,
        stacklevel=caller_level(),
    )


@dataclass(frozen=True, eq=False)
class _Task:
    output: Output
    query: Query

    def __call__(self) -> Results:
        return self.output(self.query)


def _ask(
    state: State,
    fitted_chunk: FittedChunk,
    request: Request,
    outlook: Outlook | None,
    firsts: IntArray,
) -> tuple[Query, IntArray, IntArray] | None:
    """Return a chunk's query, its series, and where in the request each of its steps goes."""
    batch, rows = fitted_chunk.chunk.batch, fitted_chunk.rows
    assert batch.calendar is not None
    assert batch.starts is not None
    instances = state.layout.instance_of(fitted_chunk.chunk.series[rows])
    counts = request.bounds[instances + 1] - request.bounds[instances]
    rows, instances, counts = rows[counts > 0], instances[counts > 0], counts[counts > 0]
    if not len(rows):
        return None
    series, starts, n = fitted_chunk.chunk.series[rows], batch.starts[rows], batch.values.shape[1]
    # A row with fewer steps than the others repeats its last.
    places = request.bounds[instances, None] + np.minimum(
        np.arange(counts.max()), counts[:, None] - 1
    )
    chunk, history, calendar = (
        fitted_chunk.chunk,
        state.history,
        state.layout.calendar(instances[0]),
    )
    steps = chunk.steps(calendar, rows, request.positions[places])
    if batch.calendar != calendar:
        # A clock that is put back makes later rows earlier steps.
        order = np.argsort(steps, axis=1, kind="stable")
        steps, places = (np.take_along_axis(both, order, axis=1) for both in (steps, places))
    horizon = max(int(steps[:, -1].max()) - n + 1, 1)
    regressors = None
    if outlook is not None and batch.regressors is not None:
        shape = {"series": len(batch.values), "terms": batch.regressors.shape[2]}
        check_size("Use a shorter fh.", steps=horizon, **shape)
        regressors = np.repeat(batch.regressors[:, -1:], horizon, axis=1)
        ahead = calendar.steps_of(batch.calendar, (starts + n)[:, None] + np.arange(horizon))
        regressors[rows] = outlook.at(instances, ahead, chunk.baselines)
    begins = chunk.first_steps[rows, None]
    zeros = steps < begins
    if zeros.any():
        first = firsts[series] - history.slots(instances, 0 * instances)
        zeros &= chunk.steps(calendar, rows, first[:, None]) < begins
        steps = np.maximum(steps, begins)
    future = Future(horizon, regressors)
    query = Query(fitted_chunk.fitted, batch.periods, n, future, rows, steps, zeros, int(series[0]))
    return query, series, places


def _check_finite(layout: Layout, series: IntArray, values: Array) -> None:
    finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not finite.all():
        problem = (
            "The forecast is not finite: the model explodes over this horizon, or a component "
            "gave NaN. Use a shorter fh, a damped trend, or no Box-Cox transformation."
        )
        raise ValueError(layout.about(series[finite.argmin()], problem))
