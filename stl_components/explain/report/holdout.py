"""The report's backtest: fit again without the last steps, and forecast those."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.engine.jobs import FittedChunk
from stl_components.engine.outputs import Output, Points, Quantiles
from stl_components.engine.prediction import answer
from stl_components.engine.state import Fitter, State
from stl_components.explain.blocks import whole_cycle
from stl_components.series.horizon import Request
from stl_components.series.regressors import fill

COVERAGE = 0.8
# At most one part in this many of a usual series is held out, and of any series, one in three.
PARTS, LEAST_PARTS = 4, 3


@dataclass(frozen=True, eq=False)
class Holdout:
    """The last steps of every series, (series, steps), and NaN where nothing was compared."""

    actual: Array
    forecast: Array
    naive: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, state: State, fitter: Fitter, steps: int, wanted: Collection[int]) -> Holdout:
        """Return the backtest of these series, or raise a ``ValueError`` that says why not."""
        history, layout = state.history, state.layout
        width, lengths = len(layout.columns), np.diff(history.bounds)
        steps = max(min(steps, int(np.median(lengths)) // PARTS), 1)
        every = np.arange(layout.n_series)
        tested = np.isin(every, list(wanted)) & (lengths.repeat(width) >= LEAST_PARTS * steps)
        cut = history.until(np.maximum(history.ends - steps, history.starts))
        reason = "The history is too short to hold a part of it out."
        cut = replace(cut, problems=cut.problems | dict.fromkeys(every[~tested].tolist(), reason))
        earlier = replace(fitter, skip=True).fit(cut, state.seed)

        positions = history.ends[:, None] + np.arange(1 - steps, 1)
        actual = history.at(every, positions.repeat(width, axis=0))
        actual[~earlier.served().ravel()] = np.nan
        instances, leads = np.nonzero(~np.isnan(actual).reshape(-1, width, steps).all(axis=1))
        is_open = earlier.is_open(instances, positions[instances, leads])
        instances, leads = instances[is_open], leads[is_open]
        if not len(instances):
            raise ValueError("The last steps have no value to compare with.")
        request, X = Request.at(cut, instances, positions[instances, leads]), None
        if history.table is not None:
            X = replace(history, table=fill(history.table, history.bounds)).regressor_frame()
        series = instances[:, None] * width + np.flatnonzero(earlier.served().any(axis=0))

        def laid(models: State, output: Output) -> Array:
            values = answer(models, request, X, output, fitter.workers).values
            result = np.full((*actual.shape, *values.shape[2:]), np.nan)
            result[series, leads[:, None]] = values
            return result

        naive = replace(earlier, fitted_chunks=tuple(map(_as_naive, earlier.fitted_chunks)))
        bounds = laid(earlier, Quantiles(0.5 + np.array([-0.5, 0.5]) * COVERAGE))
        forecast = laid(earlier, Points())
        return cls(
            actual + 0 * forecast, forecast, laid(naive, Points()), *bounds.transpose(2, 0, 1)
        )

    def scores(self) -> pd.DataFrame:
        """Return the mean absolute errors and the share inside the interval, by series number."""
        inside = ((self.lower <= self.actual) & (self.actual <= self.upper)) + 0 * self.actual
        each = {
            "error": np.abs(self.actual - self.forecast),
            "naive": np.abs(self.actual - self.naive),
            "inside": inside,
        }
        found = pd.DataFrame({name: by_row.mean(values) for name, values in each.items()})
        return found[by_row.count(self.actual) > 0]


def _as_naive(own: FittedChunk) -> FittedChunk:
    batch = own.chunk.batch
    cycle = whole_cycle(batch.periods)
    periods = () if cycle is None else (round(cycle),)
    return replace(own, fitted=fit_seasonal_naive(batch.part(batch.values, periods)))
