"""Pick one series out of a fitted state, and read its history and forecast as pandas data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from stl_components.core.arrays import IntArray
from stl_components.engine.jobs import FILLER
from stl_components.engine.outputs import VALUE, Output, Points, Quantiles, Results
from stl_components.engine.parallel import Workers
from stl_components.engine.prediction import answer
from stl_components.engine.state import State
from stl_components.explain.blocks import blocks_of
from stl_components.explain.parts import ForecastParts, HistoryParts
from stl_components.explain.view import ForecastView, SeriesView
from stl_components.limits import MAX_HORIZON
from stl_components.series.chunks import listed
from stl_components.series.grids import Grid, Regridded
from stl_components.series.history import Data, as_frame, read_values
from stl_components.series.horizon import Request
from stl_components.series.rows import Rows


@dataclass(frozen=True, eq=False)
class Selection:
    """One series, and a state that holds only the chunk with its model."""

    state: State
    number: int
    instance: int
    column: int
    workers: Workers

    @classmethod
    def of(cls, state: State, key: Any, workers: Workers) -> Selection:
        """Return the series with this key. None will do if there is only one."""
        number = _series_number(state, key)
        fitted_chunk = next(
            fitted_chunk
            for fitted_chunk in state.fitted_chunks
            if number in fitted_chunk.chunk.series[fitted_chunk.rows]
        )
        alone = replace(state, fitted_chunks=(fitted_chunk,), skipped={})
        return cls(alone, number, *divmod(number, len(state.layout.columns)), workers)

    @property
    def needs_regressors(self) -> bool:
        """Whether a forecast needs future ``X``."""
        return self.state.history.encoding is not None

    def view(self) -> SeriesView:
        """Return the history and its model, on the steps that the model counts."""
        grid, layout = Grid.of(self.state.fitted_chunks[0].chunk), self.state.layout
        name = layout.name if layout.is_series else layout.columns[self.column]
        key = name if layout.is_single else layout.series_keys()[[self.number]].tolist()[0]
        return self._on_grid(grid)._view(key, name)

    def _on_grid(self, grid: Grid) -> Selection:
        """Return the same series with the calendar of its model, and no time closed."""
        moved = Regridded.of(self.state.history, [(grid, np.array([self.number]))]).history
        old = self.state.fitted_chunks[0]
        own = np.where(old.chunk.series == self.number, self.number, FILLER)
        fitted_chunk = replace(old, chunk=replace(old.chunk, series=own, opening=None))
        state = replace(self.state, history=moved, fitted_chunks=(fitted_chunk,))
        place = divmod(self.number, len(moved.layout.columns))
        return Selection(state, self.number, *place, self.workers)

    def _view(self, key: Any, name: Any) -> SeriesView:
        history, fitted_chunk = self.state.history, self.state.fitted_chunks[0]
        batch, row = (
            fitted_chunk.chunk.batch,
            int(np.argmax(fitted_chunk.chunk.series == self.number)),
        )
        assert batch.starts is not None
        positions = np.arange(history.starts[self.instance], history.ends[self.instance] + 1)
        request = Request.at(history, np.full(len(positions), self.instance), positions)
        index = self._index(positions)
        y = history.values[history.slots(np.array(self.instance), positions), self.column]

        def parts(transformed: bool) -> pd.DataFrame:
            frame = pd.DataFrame(self._ask(request, None, HistoryParts(False, transformed)), index)
            frame.loc[np.isnan(y), "remainder"] = np.nan
            return frame

        (block,) = blocks_of(self.state, [self.number])
        notes = [note for note in fitted_chunk.notes() if note.rows is None or note.rows[row]]
        description = fitted_chunk.fitted.describe(row)
        lead = int(batch.starts[row] - positions[0])
        return SeriesView(
            key=key,
            y=pd.Series(y, index, name=name),
            components=parts(False),
            transformed=parts(True),
            block=block,
            row=int(block.rows[0]),
            predictions=pd.Series(self._ask(request, None, Points())[VALUE], index, name=name),
            description=replace(description, models=fitted_chunk.chunk.named(description.models)),
            notes=tuple(dict.fromkeys(note.text for note in notes if note.warning is None)),
            fallbacks=tuple(dict.fromkeys(note.text for note in notes if note.warning)),
            modelled=slice(
                lead + int(fitted_chunk.chunk.first_steps[row]), lead + batch.values.shape[1]
            ),
        )

    def forecast(
        self, fh: ForecastingHorizon, X: Data | None, coverage: Sequence[float] | None = None
    ) -> ForecastView:
        """Return the forecast's parts, and for a plot these intervals, without closed times."""
        history = self.state.history
        request = Request.of(history, fh, np.arange(history.layout.n_instances) == self.instance)
        is_open = self.state.is_open(request.instances, request.positions)
        if coverage is not None and is_open.any():
            request = Request.at(history, request.instances[is_open], request.positions[is_open])
        parts = self._ask(request, X, ForecastParts(False))
        intervals = {}
        if coverage:
            alpha = 0.5 + np.outer(coverage, [-0.5, 0.5]).ravel()
            bounds = self._ask(request, X, Quantiles(alpha))[VALUE]
            intervals = dict(zip(coverage, np.hsplit(bounds, len(coverage)), strict=True))
        model = Grid.of(self.state.fitted_chunks[0].chunk).calendar
        user = history.layout.calendar(self.instance)
        past = np.arange(history.starts[self.instance], history.ends[self.instance] + 1)
        rows = model.steps_of(user, request.positions) - model.steps_of(user, past).min()
        return ForecastView(rows, pd.DataFrame(parts, self._index(request.positions)), intervals)

    def reach(self, X: Data | None, actual: pd.Series | None) -> int:
        """Return how many steps ahead ``X`` goes, or else ``actual``, which is by position."""
        history = self.state.history
        end = history.ends[self.instance]
        if X is not None and self.needs_regressors:
            lasts = history.ends + MAX_HORIZON * (np.arange(len(history.ends)) == self.instance)
            positions = history.match(as_frame(X), history.ends + 1, lasts)[2]
            return int(positions.max(initial=end) - end)
        if actual is not None:
            return int(max(actual.index.max() - end, 0))
        model = Grid.of(self.state.fitted_chunks[0].chunk).calendar
        if model.kind != "open":
            return 0
        # The view counts open times, and a horizon counts the clock.
        user = history.layout.calendar(self.instance)
        last = model.steps_of(user, np.array([end])) + self.view().default_horizon()
        return int(user.steps_of(model, last)[0] - end)

    def own_values(self, actual: Data) -> pd.Series:
        """Return this series' values in ``actual``, by position."""
        layout, frame = self.state.layout, as_frame(actual)
        name = layout.columns[self.column]
        if name in frame.columns:
            frame = frame[[name]]
        if frame.shape[1] != 1:
            raise ValueError(f"actual has no column {name!r}. Pass that column, or one Series.")
        rows = Rows.read(frame.index, "actual")
        if frame.index.nlevels > 1:
            instances, positions, found = layout.locate(rows, "actual")
            found = found & (instances == self.instance)
        else:
            positions, found = layout.calendar(self.instance).locate(frame.index[rows.order])
        if not found.any():
            raise ValueError(
                "actual has no row on the index of this series. Pass values whose labels continue "
                "the index of y."
            )
        return pd.Series(read_values(frame)[rows.order][found, 0], positions[found])

    def labelled(self, values: pd.Series) -> pd.Series:
        """Return values that are by position on the series' own labels."""
        return values.set_axis(self._index(values.index.to_numpy()))

    def _index(self, positions: IntArray) -> pd.Index:
        layout = self.state.layout
        return layout.calendar(self.instance).index(positions).rename(layout.time_name)

    def _ask(self, request: Request, X: Data | None, output: Output) -> Results:
        results = answer(self.state, request, X, output, self.workers).results
        return {name: values[:, self.column] for name, values in results.items()}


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
