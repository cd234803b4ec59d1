"""Everything that a forecaster has learnt, and the steps that lead from one state to the next."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray, Mask
from stl_components.core.batch import Batch, Note
from stl_components.core.calendar import Calendar
from stl_components.core.fitted import Fitted
from stl_components.engine.jobs import (
    FittedChunk,
    Job,
    SeriesError,
    application_jobs,
    extension_jobs,
)
from stl_components.engine.parallel import Workers
from stl_components.errors import SkippedSeriesWarning
from stl_components.saving import saved
from stl_components.series.chunks import caller_level, groups, listed, split, warn
from stl_components.series.grids import Regridded, choose_grids
from stl_components.series.history import History
from stl_components.series.layout import Layout
from stl_components.series.skipped import SkippedInstances

_REFITTED = Note(
    "There are no parameters to keep for a series that is new, has another frequency or launch, "
    "is now too short, or was constant in the fit, so it was fitted afresh.",
    "FallbackWarning",
)


@saved("state", pieces="fitted_chunks", unread="left_out")
@dataclass(frozen=True, eq=False)
class State:
    """A history and its models.

    Attributes
    ----------
    history : History
        The data up to the cutoff.
    fitted_chunks : tuple of FittedChunk
        The models, with their states at the cutoff.
    skipped : dict
        From the number of each series without a model to the reason.
    archive : History
        All data seen. It goes past the cutoff when an update has moved that back.
    estimated, estimated_layout
        The models as last estimated, from which every frozen update starts.
    left_out : SkippedInstances or None
        Skipped series that an update has left out of the history.
    """

    history: History
    fitted_chunks: tuple[FittedChunk, ...]
    skipped: dict[int, str]
    seed: int
    archive: History
    estimated: tuple[FittedChunk, ...]
    estimated_layout: Layout
    left_out: SkippedInstances | None = None

    @property
    def layout(self) -> Layout:
        """The shape of the data."""
        return self.history.layout

    def served(self) -> Mask:
        """Return which series have a model, (instances, columns)."""
        served = np.ones(self.layout.n_series, dtype=bool)
        served[list(self.skipped)] = False
        return served.reshape(self.layout.n_instances, -1)

    def served_instances(self) -> Mask:
        """Return which instances have a model for some column."""
        return np.asarray(self.served().any(axis=1))

    def is_open(self, instances: IntArray, positions: IntArray) -> Mask:
        """Return which of these rows are not closed times. One that ``y`` has is never closed."""
        found = np.ones(len(positions), dtype=bool)
        openings: dict[Calendar, int] = {}
        which = np.full(self.layout.n_instances, -1)
        for fitted_chunk in self.fitted_chunks:
            if opening := fitted_chunk.chunk.opening:
                number = openings.setdefault(opening, len(openings))
                which[self.layout.instance_of(fitted_chunk.series)] = number
        if not openings:
            return found
        calendars, history = list(openings), self.history
        for rows in groups((which * len(self.layout.calendars) + self.layout.which)[instances]):
            if which[instance := instances[rows[0]]] >= 0:
                user = self.layout.calendar(instance)
                found[rows] = calendars[which[instance]].is_open(user, positions[rows])
        past = (positions >= history.starts[instances]) & (positions <= history.ends[instances])
        found[past] |= history.present[history.slots(instances[past], positions[past])]
        return found

    def by_series(self, values: Callable[[FittedChunk], Sequence[Any]], name: str) -> Any:
        """Return a value for each row of each chunk: alone, or as a ``pd.Series`` of several."""
        if self.layout.is_single:
            return values(self.fitted_chunks[0])[0]
        found: dict[int, Any] = {}
        for fitted_chunk in self.fitted_chunks:
            found.update(zip(fitted_chunk.chunk.series.tolist(), values(fitted_chunk), strict=True))
        series = np.flatnonzero(self.served())
        index = self.layout.series_keys()[series]
        return pd.Series([found[number] for number in series.tolist()], index=index, name=name)

    def warn(self, before: State | None = None) -> None:
        """Emit the warnings of this state, less those that an earlier one gave."""
        old = set() if before is None else {n.text for p in before.fitted_chunks for n in p.notes()}
        noted = [
            (p.chunk.series, [n for n in p.notes() if n.text not in old])
            for p in self.fitted_chunks
        ]
        warn(self.layout, noted)
        if self.skipped and (before is None or before.skipped != self.skipped):
            series = np.array(sorted(self.skipped))
            warnings.warn(
                f"{len(series):,} of {self.layout.n_series:,} series could not be fitted and "
                f"get no forecast: {listed(self.layout, series)}. skipped_ has the reasons. "
                + self.layout.about(series[0], self.skipped[series[0]]),
                SkippedSeriesWarning,
                stacklevel=caller_level(),
            )


@dataclass(frozen=True, eq=False)
class Fitter:
    """A forecaster's settings, as far as they decide how its batches are made and run.

    ``short_year`` and ``padded`` are as in ``chunks.split``, and ``by_calendar`` as in
    ``choose_grids``.
    """

    fit_batch: Callable[[Batch], Fitted]
    sp: Any
    cost: int
    skip: bool
    workers: Workers
    short_year: bool = False
    padded: bool = False
    by_calendar: bool = False

    def fit(self, history: History, seed: int, archive: History | None = None) -> State:
        """Estimate a model for every series."""
        fitted_chunks, skipped = self._run(self._fit_jobs(history, seed), history, {})
        return State(
            history, fitted_chunks, skipped, seed, archive or history, fitted_chunks, history.layout
        )

    def extend(
        self, state: State, history: History, archive: History, watch: bool = False
    ) -> State:
        """Move the models to the end of ``history``, with their parameters frozen.

        With ``watch``, a jump that a model has not followed is noted.
        """
        jobs = extension_jobs(state.estimated, state.estimated_layout, history)
        jobs = [replace(job, watch=watch) for job in jobs]
        jobs += self._refit_jobs(jobs, {}, history, state.seed)
        fitted_chunks, skipped = self._run(jobs, history, {})
        return replace(
            state, history=history, fitted_chunks=fitted_chunks, skipped=skipped, archive=archive
        )

    def apply(self, state: State, history: History) -> State:
        """Use the models' parameters on other series."""
        jobs, problems = application_jobs(state.fitted_chunks, state.layout, history)
        jobs += self._refit_jobs(jobs, problems, history, state.seed)
        fitted_chunks, skipped = self._run(jobs, history, problems)
        return State(
            history, fitted_chunks, skipped, state.seed, history, fitted_chunks, history.layout
        )

    def _refit_jobs(
        self, jobs: list[Job], problems: dict[int, str], history: History, seed: int
    ) -> list[Job]:
        """Return a new fit, with a warning, for each series with neither a job nor a problem."""
        left = np.ones(history.layout.n_series, dtype=bool)
        left[list(problems)] = False
        for job in jobs:
            left[job.chunk.series] = False
        if not left.any():
            return []
        return [
            replace(job, chunk=replace(job.chunk, notes=(*job.chunk.notes, _REFITTED)))
            for job in self._fit_jobs(history, seed, np.flatnonzero(left))
        ]

    def _fit_jobs(self, history: History, seed: int, only: IntArray | None = None) -> list[Job]:
        grids = choose_grids(history, self.sp, self.by_calendar)
        regridded = Regridded.of(history, grids)
        chunks = split(
            regridded.history,
            self.sp,
            late_start=True,
            cost=self.cost,
            seed=seed,
            only=only,
            short_year=self.short_year,
            padded=self.padded,
            openings=regridded.openings,
        )
        return [Job(self.fit_batch, regridded.marked(chunk)) for chunk in chunks]

    def _run(
        self, jobs: list[Job], history: History, problems: dict[int, str]
    ) -> tuple[tuple[FittedChunk, ...], dict[int, str]]:
        skipped = history.problems | problems
        replace(history, problems=skipped).check(self.skip)
        jobs = [job if job.source is None else replace(job, refit=self.fit_batch) for job in jobs]
        tasks = [partial(job.run, self.skip) for job in jobs]
        failures: dict[int, Exception] = {}
        fitted_chunks: list[FittedChunk] = []
        try:
            sizes = [len(job.chunk.series) for job in jobs]
            for made, failed in self.workers.run(tasks, sizes, "fit"):
                fitted_chunks += made
                failures |= failed
        except SeriesError as error:
            fitted_chunks, failures = [], {error.args[0]: error.args[1]}
        if not fitted_chunks:
            _raise(history.layout, *min(failures.items()))
        return tuple(fitted_chunks), skipped | {
            series: str(error) for series, error in failures.items()
        }


def _raise(layout: Layout, series: int, error: Exception) -> NoReturn:
    if layout.is_single:
        raise error
    kind = TypeError if isinstance(error, TypeError) else ValueError
    raise kind(layout.about(series, str(error) or repr(error))) from error
