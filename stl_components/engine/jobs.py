"""The jobs that fit, extend or apply the model of one chunk of series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch, Note
from stl_components.core.box_cox import OutsideScaleError
from stl_components.core.fitted import Fitted
from stl_components.engine.stale_parameters import jump_notes, left_constant
from stl_components.saving import saved
from stl_components.series.chunks import (
    MIN_ZERO_RUN,
    Chunk,
    Reader,
    groups,
    launches,
    observed_span,
    split,
)
from stl_components.series.grids import Grid, Regridded, grids_like
from stl_components.series.history import History
from stl_components.series.layout import Layout
from stl_components.series.merging import instances_in, same_calendar

FILLER = -1

_OUTSIDE_SCALE = Note(
    "y has values that the fitted Box-Cox λ cannot transform, or that are no counts under a count "
    "model, so the parameters could not be kept and the series was fitted afresh.",
    "FallbackWarning",
)


@saved("piece")
@dataclass(frozen=True, eq=False)
class FittedChunk:
    """A chunk and its model.

    A model cannot be cut by rows. When its series go separate ways, as in a ragged update,
    each copy keeps every row, and those that it does not serve have the series ``FILLER``.
    """

    chunk: Chunk
    fitted: Fitted

    @property
    def rows(self) -> IntArray:
        """The rows that belong to a series."""
        return np.flatnonzero(self.chunk.series != FILLER)

    @property
    def series(self) -> IntArray:
        """The series of those rows."""
        return self.chunk.series[self.rows]

    @property
    def points_needed(self) -> int:
        """The fewest points that the model can be run over. A regression's year needs none."""
        own = getattr(self.fitted, "smoothed_periods", None)
        needed = self.chunk.points_needed
        return needed if own is None else min(needed, max(int(2 * max(own(), default=0)), 1))

    def notes(self) -> tuple[Note, ...]:
        """Return the notes of the input layer and of the model."""
        return self.chunk.notes + tuple(self.fitted.notes())


Outcome = tuple[list[FittedChunk], dict[int, Exception]]


class SeriesError(Exception):
    """Carries the number of a series and its error out of a worker."""


@dataclass(frozen=True, eq=False)
class Job:
    """Make the model of a chunk, and find by bisection the rows for which that fails.

    With ``source``, ``make`` belongs to a model of that batch, and ``places`` are the rows of
    it that the chunk's rows continue. ``refit`` serves a row that has left that model's scale.
    With ``watch``, a row whose new points the model has not followed gets a warning.
    """

    make: Callable[[Batch], Fitted]
    chunk: Chunk
    source: Batch | None = None
    places: IntArray | None = None
    refit: Callable[[Batch], Fitted] | None = None
    watch: bool = False

    def run(self, skip: bool) -> Outcome:
        """Return the models, and with ``skip`` the error of each series that has none."""
        series = self.chunk.series
        try:
            chunk = self._filled()
            fitted = self.make(chunk.batch)
            if self.watch and self.source is not None:
                jumps = jump_notes(fitted, chunk.batch.values, self.source.values.shape[1])
                chunk = replace(chunk, notes=chunk.notes + jumps)
            # The layout has the names, which may be of types that a saved model cannot hold.
            chunk = replace(chunk, batch=replace(chunk.batch, names=()))
            return [FittedChunk(chunk, fitted)], {}
        except ImportError:
            raise
        except Exception as error:
            if len(series) == 1 and self.refit and isinstance(error, OutsideScaleError):
                noted = replace(self.chunk, notes=(*self.chunk.notes, _OUTSIDE_SCALE))
                return Job(self.refit, noted).run(skip)
            if len(series) == 1 and skip:
                return [], {int(series[0]): error}
            if len(series) == 1:
                raise SeriesError(int(series[0]), error) from error
        left, right = (
            replace(
                self,
                chunk=self.chunk.take(rows),
                places=None if self.places is None else self.places[rows],
            ).run(skip)
            for rows in np.array_split(np.arange(len(series)), 2)
        )
        return left[0] + right[0], left[1] | right[1]

    def _filled(self) -> Chunk:
        """Return the chunk with a row for each of the source's, in the source's order."""
        source, places, chunk = self.source, self.places, self.chunk
        if source is None or places is None:
            return chunk
        count, n = len(source.values), chunk.batch.values.shape[1]
        if np.array_equal(places, np.arange(count)):
            return chunk

        def lay(own: Array, old: Array) -> Array:
            rows = old[:, np.minimum(np.arange(n), old.shape[1] - 1)]
            first = (
                old[:, 0] if old.ndim == 3 else old[np.arange(count), np.isnan(old).argmin(axis=1)]
            )
            rows[:, -1] = np.where(np.isnan(rows[:, -1]), first, rows[:, -1])
            rows[places] = own
            return np.ascontiguousarray(rows)

        def scatter(own: np.ndarray | None, other: object) -> np.ndarray:
            assert own is not None
            rows = np.full(count, other, dtype=own.dtype)
            rows[places] = own
            return rows

        batch = chunk.batch
        regressors = None
        if batch.regressors is not None and source.regressors is not None:
            regressors = lay(batch.regressors, source.regressors)
        values, starts = lay(batch.values, source.values), scatter(batch.starts, source.starts)
        notes = [
            n if n.rows is None else replace(n, rows=scatter(n.rows, False)) for n in chunk.notes
        ]
        own = dict(zip(places.tolist(), batch.names, strict=True))
        names = tuple(map(own.get, range(count)))
        batch = replace(batch, values=values, regressors=regressors, starts=starts, names=names)
        series, pads = (
            scatter(chunk.series, FILLER),
            None if chunk.pads is None else scatter(chunk.pads, 0),
        )
        return replace(chunk, batch=batch, series=series, notes=tuple(notes), pads=pads)


def extension_jobs(
    fitted_chunks: Sequence[FittedChunk], layout: Layout, history: History
) -> list[Job]:
    """Return jobs that carry models, fitted on ``layout``, over the same series in ``history``.

    A series gets no job if its calendar has changed, it is now too short for its seasons, it has
    left the constant that it was fitted to, or its launch has moved.
    """
    places = instances_in(history.layout, layout)
    continued = same_calendar(history.layout, layout, places)
    usable = np.ones(history.layout.n_series, dtype=bool)
    usable[list(history.problems)] = False
    width, followed = len(layout.columns), []
    for fitted_chunk in fitted_chunks:
        instances, columns = np.divmod(fitted_chunk.series, width)
        series = places[instances] * width + columns
        kept = continued[instances] & usable[series]
        followed.append((fitted_chunk, fitted_chunk.rows[kept], series[kept]))
    regridded = Regridded.of(history, [(Grid.of(old.chunk), series) for old, _, series in followed])
    history = regridded.history
    reader = Reader(history)
    observed, lasts = observed_span(history)
    jobs = []
    for fitted_chunk, rows, series in followed:
        old, source = fitted_chunk.chunk, fitted_chunk.chunk.batch
        assert source.starts is not None
        instances, columns = np.divmod(series, len(history.layout.columns))
        firsts = history.slots(instances, source.starts[rows])
        begins, lengths = firsts + old.first_steps[rows], lasts[series] - firsts + 1
        kept = np.flatnonzero(lasts[series] - begins + 1 >= max(1, fitted_chunk.points_needed))
        zero = kept[history.values[observed[series[kept]], columns[kept]] == 0]
        if len(zero):
            launched = launches(history, series[zero], observed[series[zero]], lasts[series[zero]])
            kept = kept[~np.isin(kept, zero[launched != begins[zero]])]
        for group in (kept[group] for group in groups(lengths[kept])):
            n, pads = int(lengths[group[0]]), None if old.pads is None else old.pads[rows[group]]
            chunk = reader.chunk(
                series[group], firsts[group], n, source.seed, pads, old.opening, old.baselines
            )
            stale = left_constant(old, rows[group], chunk.batch.values)
            if stale.all():
                continue
            if stale.any():
                group, chunk = group[~stale], chunk.take(np.flatnonzero(~stale))
            texts = {note.text for note in chunk.notes}
            notes = [note.about(rows[group]) for note in old.notes if note.text not in texts]
            chunk = regridded.marked(replace(chunk.like(old), notes=(*notes, *chunk.notes)))
            # A cutoff that moved back leaves fewer points than the model has seen.
            model = fitted_chunk.fitted
            make = model.extend if n >= source.values.shape[1] else model.apply
            jobs.append(Job(make, chunk, source, rows[group]))
    return jobs


def application_jobs(
    fitted_chunks: Sequence[FittedChunk], layout: Layout, history: History
) -> tuple[list[Job], dict[int, str]]:
    """Return jobs that use fitted models on other series, and the series that can have none.

    A series is in neither if its model was fitted to a constant that it does not share, or to
    a run of zeros of the kind that it leaves out as the time before its launch.
    """
    owner, row = np.full((2, layout.n_series + 1), -1)
    for number, fitted_chunk in enumerate(fitted_chunks):
        owner[fitted_chunk.series], row[fitted_chunk.series] = number, fitted_chunk.rows
    if layout.n_series == 1:
        sources = np.zeros(history.layout.n_series, dtype=np.int64)
    else:
        known = layout.series_keys().to_flat_index()
        sources = known.get_indexer(history.layout.series_keys().to_flat_index())
    owner, row = owner[sources], row[sources]
    unknown = (
        "No model was fitted to a series of this name. Use the names of the fitted data, or "
        "apply a forecaster that was fitted to one series."
    )
    problems = {n: unknown for n in np.flatnonzero(owner < 0).tolist() if n not in history.problems}
    served = [(fitted_chunks[owner[own[0]]], own) for own in groups(owner) if owner[own[0]] >= 0]
    models = [
        (old.chunk, layout.calendar(layout.instance_of(old.series)[0]), own) for old, own in served
    ]
    regridded = Regridded.of(history, grids_like(history, models))
    history = regridded.history
    observed, _ = observed_span(history)
    chunks = split(
        history,
        None,
        late_start=True,
        seed=fitted_chunks[0].chunk.batch.seed,
        only=np.flatnonzero(owner >= 0),
        padded=all(old.chunk.pads is not None for old in fitted_chunks),
        openings=regridded.openings,
        baselines=[fitted_chunks[number].chunk.baselines for number in owner.tolist()],
    )
    jobs: list[Job] = []
    for chunk in map(regridded.marked, chunks):
        for group in groups(owner[chunk.series] if layout.n_series > 1 else chunk.series):
            part, fitted_chunk = chunk.take(group), fitted_chunks[owner[chunk.series[group[0]]]]
            old, rows = fitted_chunk.chunk, row[part.series]
            assert part.batch.starts is not None
            instances = history.layout.instance_of(part.series)
            late = (
                history.slots(instances, part.batch.starts + part.first_steps)
                > observed[part.series]
            )
            kept = ~(
                left_constant(old, rows, part.batch.values) | (late & _begins_with_zeros(old, rows))
            )
            lengths = part.batch.values.shape[1] - part.first_steps
            for i in np.flatnonzero(kept & (lengths < fitted_chunk.points_needed)).tolist():
                problems[int(part.series[i])], kept[i] = (
                    _too_short(fitted_chunk, int(lengths[i])),
                    False,
                )
            if kept.any():
                part = part if kept.all() else part.take(np.flatnonzero(kept))
                jobs.append(Job(fitted_chunk.fitted.apply, part.like(old), old.batch, rows[kept]))
    return jobs, problems


def _begins_with_zeros(chunk: Chunk, rows: IntArray) -> Mask:
    values = chunk.batch.values
    steps = np.minimum(chunk.first_steps[rows, None] + np.arange(MIN_ZERO_RUN), values.shape[1] - 1)
    return np.asarray(~values[rows[:, None], steps].any(axis=1))


def _too_short(source: FittedChunk, n: int) -> str:
    needed, periods = source.points_needed, source.chunk.batch.periods
    period = min(periods, key=lambda period: abs(2 * period - needed))
    cycles = "two full cycles of" if needed >= 2 * period else f"{needed} for the"
    return (
        f"y has {n} points, but the fitted model needs {cycles} period {period:g}. Pass a longer "
        "series, or call fit."
    )
