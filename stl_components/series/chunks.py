"""Cut a history into batches, and lay results back on its rows."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stl_components import errors
from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Batch, Note
from stl_components.saving import saved
from stl_components.series.history import History
from stl_components.series.layout import Layout
from stl_components.series.periods import check_sp, resolve
from stl_components.series.regressors import fill

# Enough work to hide the cost of a call, and little enough to stay near the cache.
CHUNK_VALUES = 100_000
MAX_CHUNK_ROWS = 2048
# A late start needs this many zeros first, and at most this share of zeros afterwards.
MIN_ZERO_RUN = 6
MAX_ZERO_SHARE = 0.3

_SPARSE = Note(
    "Most steps of the grid that was inferred from the index of y have no row, and count as "
    "missing. If the rows are consecutive steps, use y.reset_index(drop=True); if the labels "
    "stand for dates, convert them with pd.to_datetime; otherwise resample y to a coarser step.",
    "FallbackWarning",
)


@saved("chunk")
@dataclass(frozen=True, eq=False)
class Chunk:
    """A batch, the number in the history of each of its rows, and notes about them.

    ``fit_length`` is the length for which the periods were chosen, if that is known.
    """

    batch: Batch
    series: IntArray
    notes: tuple[Note, ...] = ()
    fit_length: int | None = None

    @property
    def points_needed(self) -> int:
        """The least length for a model of this chunk: two cycles, or what its fit had."""
        needed = int(np.ceil(2 * max(self.batch.periods, default=0)))
        return min(needed, self.fit_length or needed)

    def like(self, source: Chunk) -> Chunk:
        """Return the chunk with the periods of another."""
        periods, automatic = source.batch.periods, source.batch.automatic_periods
        batch = replace(self.batch, periods=periods, automatic_periods=automatic)
        return replace(self, batch=batch, fit_length=source.fit_length)

    def take(self, rows: IntArray) -> Chunk:
        """Return these rows."""
        notes = [n if n.rows is None else replace(n, rows=n.rows[rows]) for n in self.notes]
        return replace(
            self, batch=self.batch.take(rows), series=self.series[rows], notes=tuple(notes)
        )

    def slots(self, history: History) -> tuple[IntArray, IntArray]:
        """Return the index into ``history.values`` that gives ``batch.values``."""
        assert self.batch.starts is not None
        instances, columns = np.divmod(self.series, len(history.layout.columns))
        firsts = history.slots(instances, self.batch.starts)
        return firsts[:, None] + np.arange(self.batch.values.shape[1]), columns[:, None]


def split(
    history: History,
    sp: Any,
    *,
    late_start: bool = False,
    cost: int = 1,
    seed: int = 0,
    only: IntArray | None = None,
    short_year: bool = False,
) -> list[Chunk]:
    """Return the usable series as batches of one length, calendar and set of periods.

    Missing values at either end are cut off, and with ``late_start`` so are the zeros before
    a launch. Chunks are ``cost`` times smaller. ``only`` restricts them to some series. With
    ``short_year``, a year that is the only period is kept from 1.75 cycles on.
    """
    sp = check_sp(sp)
    layout = history.layout
    usable = np.ones(layout.n_series, dtype=bool)
    usable[list(history.problems)] = False
    series = np.flatnonzero(usable) if only is None else only[usable[only]]
    firsts, lasts = (slots[series] for slots in observed_span(history))
    zeros = launches(history, series, firsts, lasts) - firsts if late_start else 0 * firsts
    firsts = firsts + zeros
    lengths = lasts - firsts + 1
    reader = Reader(history)
    chunks = []
    for group in groups(lengths * len(layout.calendars) + layout.which[layout.instance_of(series)]):
        n = int(lengths[group[0]])
        size = int(np.clip(CHUNK_VALUES // (n * cost), 1, MAX_CHUNK_ROWS))
        for rows in np.array_split(group, -(-len(group) // size)):
            chunk = reader.chunk(series[rows], firsts[rows], n, seed)
            chunk = replace(chunk, notes=chunk.notes + _launch_notes(zeros[rows]))
            assert chunk.batch.calendar is not None
            found = resolve(sp, chunk.batch.calendar, chunk.batch.values, short_year)
            for periods, kept, notes in found:
                part = chunk if len(kept) == len(rows) else chunk.take(kept)
                batch = replace(part.batch, periods=periods, automatic_periods=sp == "auto")
                chunks.append(Chunk(batch, part.series, notes + part.notes, n))
    return chunks


def spread(history: History, chunks: Sequence[Chunk], results: Iterable[Array]) -> Array:
    """Lay each chunk's (rows, n, ...) on the history: (slots, columns, ...), NaN elsewhere."""
    laid: Array | None = None
    for chunk, result in zip(chunks, results, strict=True):
        if laid is None:
            laid = np.full(history.values.shape + result.shape[2:], np.nan)
        laid[chunk.slots(history)] = result
    return np.full(history.values.shape, np.nan) if laid is None else laid


class Reader:
    """Reads stretches of a history as batches, with missing regressors filled."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.filled = None if history.table is None else fill(history.table, history.bounds)
        self.gappy = not history.present.all()
        self.names = history.layout.series_keys().tolist()

    def chunk(self, series: IntArray, firsts: IntArray, n: int, seed: int) -> Chunk:
        """Return n steps of series on one calendar, from these slots on, with no periods."""
        history = self.history
        instances, columns = np.divmod(series, len(history.layout.columns))
        slots = firsts[:, None] + np.arange(n)
        values = history.values.take(slots * history.values.shape[1] + columns[:, None])
        starts = firsts - history.bounds[instances] + history.starts[instances]
        calendar = history.layout.calendar(instances[0])
        keys = tuple(self.names[number] for number in series.tolist())
        batch = Batch(values, calendar=calendar, starts=starts, seed=seed, names=keys)
        notes: tuple[Note, ...] = ()
        if self.gappy and (sparse := 2 * history.present[slots].sum(axis=1) < n).any():
            notes = (replace(_SPARSE, rows=sparse),)
        if history.encoding is None or history.table is None or self.filled is None:
            return Chunk(batch, series, notes)
        sources, names = history.encoding.names()
        regressors = history.encoding.expand(self.filled[slots])
        batch = replace(
            batch, regressors=regressors, regressor_sources=sources, regressor_names=names
        )
        missing = (np.isnan(history.table[slots]) & ~np.isnan(values)[..., None]).any(axis=1)
        notes += tuple(
            Note(
                f"Column {name!r} of X is missing at times where y is known. Its last known "
                "value is used there.",
                "FallbackWarning",
                missing[:, j],
            )
            for j, name in enumerate(history.encoding.columns)
            if missing[:, j].any()
        )
        return Chunk(batch, series, notes)


def observed_span(history: History) -> tuple[IntArray, IntArray]:
    """Return the slots of each series' first and last observed values."""
    starts, width = history.bounds[:-1], history.values.shape[1]
    ends = history.bounds[1:] - 1
    if not (np.isnan(history.values[starts]).any() or np.isnan(history.values[ends]).any()):
        return starts.repeat(width), ends.repeat(width)
    missing = np.isnan(history.values)
    slots = np.arange(len(missing))[:, None]
    firsts = np.minimum.reduceat(np.where(missing, len(missing), slots), starts)
    return firsts.ravel(), np.maximum.reduceat(np.where(missing, -1, slots), starts).ravel()


def groups(keys: IntArray) -> Iterator[IntArray]:
    """Yield the places of each distinct key."""
    if len(keys):
        order = np.argsort(keys, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def warn(layout: Layout, noted: Iterable[tuple[IntArray, Iterable[Note]]]) -> None:
    """Emit each distinct warning once, given the series of each batch and its notes."""
    about: dict[tuple[str, str], list[IntArray]] = {}
    for series, notes in noted:
        for note in notes:
            if note.warning is not None:
                rows = series if note.rows is None else series[note.rows]
                about.setdefault((note.warning, note.text), []).append(rows[rows >= 0])
    for (category, text), parts in about.items():
        series = np.unique(np.concatenate(parts))
        if len(series):
            suffix = "" if layout.is_single else f" Series: {listed(layout, series)}."
            warnings.warn(text + suffix, getattr(errors, category), stacklevel=caller_level())


def listed(layout: Layout, series: IntArray, limit: int = 5) -> str:
    """Return the names of the first few series, and how many more there are."""
    names = ", ".join(map(repr, layout.series_keys()[series[:limit]].tolist()))
    return names + (f" and {len(series) - limit:,} more" if len(series) > limit else "")


def caller_level() -> int:
    """Return the stack level of the first caller outside this package and sktime."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and {"stl_components", "sktime"} & set(
        Path(frame.f_code.co_filename).parts
    ):
        frame, level = frame.f_back, level + 1
    return level


def launches(history: History, series: IntArray, firsts: IntArray, lasts: IntArray) -> IntArray:
    """Return the slot at which each series really starts."""
    columns = series % history.values.shape[1]
    starts = firsts.copy()
    for i in np.flatnonzero(history.values[firsts, columns] == 0):
        starts[i] += _launch(history.values[firsts[i] : lasts[i] + 1, columns[i]])
    return starts


def _launch(values: Array) -> int:
    """Return the length of a first run of zeros that is unlike the rest, or 0."""
    run = int((np.abs(values) > 0).argmax())
    if run < MIN_ZERO_RUN:
        return 0
    after = values[run:][~np.isnan(values[run:])]
    if len(after) < 3 or after.min() < 0 or (after == 0).mean() > MAX_ZERO_SHARE:
        return 0
    longest_later_run = np.diff(np.flatnonzero(np.append(after, 1))).max() - 1
    # A few sales in a row also happen in intermittent demand, but not at a steady level.
    steady = len(after) >= 12 or np.median(after) > 2 * np.median(np.abs(np.diff(after)))
    return run if steady and run > 3 * longest_later_run else 0


def _launch_notes(zeros: IntArray) -> tuple[Note, ...]:
    return tuple(
        Note(
            f"Late start: the first {run} points are zeros before a launch, and are left out.",
            rows=zeros == run,
        )
        for run in set(zeros[zeros > 0].tolist())
    )
