"""Cut a history into batches, and lay results back on its rows."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stl_components import errors
from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Batch, Note
from stl_components.core.calendar import Calendar
from stl_components.saving import saved
from stl_components.series.absences import absence_notes
from stl_components.series.history import History
from stl_components.series.layout import Layout
from stl_components.series.periods import check_sp, detected, index_periods, resolve
from stl_components.series.regressors import Baselines, fill
from stl_components.series.rows import runs

Value = TypeVar("Value")

# Enough work to hide the cost of a call, and little enough to stay near the cache.
CHUNK_VALUES = 100_000
MAX_CHUNK_ROWS = 2048
# A late start needs this many zeros first, and at most this share of zeros afterwards.
MIN_ZERO_RUN = 6
MAX_ZERO_SHARE = 0.3
# Padding adds at most an eighth to a series. Short ones are cheap, and have few lengths anyway.
MAX_UNPADDED = 256
LENGTHS_AN_OCTAVE = 8
# Series that end at different times get one warning between them.
_SHOCKS = (
    "Some series end in a shock: a last value far from what was expected, which was set aside, or "
    "a long run of zeros, which is forecast to go on. outliers() lists them. If that is wrong, "
    "pass shocks=False."
)


@saved("chunk")
@dataclass(frozen=True, eq=False)
class Chunk:
    """A batch, the number in the history of each of its rows, and notes about them.

    The batch may be on another calendar than the history (see ``series.grids``).

    Attributes
    ----------
    fit_length : int or None
        The length for which the periods were chosen, as far as it is under two cycles.
    pads : array or None
        If rows were padded to a common length, how many NaN are in front of each.
    opening : Calendar or None
        The open times, if some are closed.
    baselines : tuple
        The levels of ``X`` from which the effects of the others are measured.
    """

    batch: Batch
    series: IntArray
    notes: tuple[Note, ...] = ()
    fit_length: int | None = None
    pads: IntArray | None = None
    opening: Calendar | None = None
    baselines: Baselines = ()

    @property
    def periods(self) -> Periods:
        """The periods as the user knows them. Those that ``sp="auto"`` chose count the clock."""
        batch, calendar = self.batch, self.batch.calendar
        if not batch.automatic_periods or calendar is None or calendar.clock is None:
            return batch.periods
        return (index_periods(calendar.clock) or ())[: len(batch.periods)]

    def named(self, parts: dict[str, Value]) -> dict[str, Value]:
        """Return a model's parts with each season named by the period that the user knows."""
        names = {
            f"seasonal_{own:.10g}": f"seasonal_{shown:.10g}"
            for own, shown in zip(self.batch.periods, self.periods, strict=True)
        }
        return {names.get(name, name): part for name, part in parts.items()}

    @property
    def points_needed(self) -> int:
        """The least length for a model of this chunk: two cycles, or what its fit had."""
        needed = _two_cycles(self.batch.periods)
        return min(needed, self.fit_length or needed)

    @property
    def first_steps(self) -> IntArray:
        """The step of the batch at which each row's series begins."""
        return np.zeros(len(self.series), dtype=np.int64) if self.pads is None else self.pads

    def like(self, source: Chunk) -> Chunk:
        """Return the chunk with the periods of another."""
        periods, automatic = source.batch.periods, source.batch.automatic_periods
        batch = replace(self.batch, periods=periods, automatic_periods=automatic)
        return replace(self, batch=batch, fit_length=source.fit_length)

    def take(self, rows: IntArray) -> Chunk:
        """Return these rows."""
        return replace(
            self,
            batch=self.batch.take(rows),
            series=self.series[rows],
            notes=tuple(note.about(rows) for note in self.notes),
            pads=None if self.pads is None else self.pads[rows],
        )

    def steps(self, calendar: Calendar, rows: IntArray, positions: IntArray) -> IntArray:
        """Return the steps of the batch, (rows, count), for positions on the user's calendar."""
        assert self.batch.calendar is not None
        assert self.batch.starts is not None
        return self.batch.calendar.steps_of(calendar, positions) - self.batch.starts[rows, None]

    def slots(self, history: History) -> tuple[IntArray, IntArray]:
        """Return the index into ``history.values`` that gives ``batch.values``.

        A step that has no slot, as in the padding, shares that of the next step that has one.
        """
        batch, layout = self.batch, history.layout
        assert batch.calendar is not None
        assert batch.starts is not None
        instances, columns = np.divmod(self.series, len(layout.columns))
        steps = np.arange(batch.values.shape[1])
        if self.pads is not None:
            steps = np.maximum(steps, self.pads[:, None])
        positions, calendar = batch.starts[:, None] + steps, layout.calendar(instances[0])
        if calendar != batch.calendar:
            own = calendar.steps_of(batch.calendar, positions)
            positions = own + (batch.calendar.steps_of(calendar, own) < positions)
            positions = positions.clip(
                history.starts[instances, None], history.ends[instances, None]
            )
        return positions + history.slots(instances, 0 * instances)[:, None], columns[:, None]


def split(
    history: History,
    sp: Any,
    *,
    late_start: bool = False,
    cost: int = 1,
    seed: int = 0,
    only: IntArray | None = None,
    short_year: bool = False,
    padded: bool = False,
    openings: Sequence[Calendar | None] | None = None,
    baselines: Sequence[Baselines] | None = None,
) -> list[Chunk]:
    """Return the usable series as batches of one length, calendar and set of periods.

    Missing values at either end are cut off, and with ``late_start`` so are the zeros before
    a launch. Chunks are ``cost`` times smaller. ``only`` restricts them to some series. With
    ``short_year``, a year that is the only period is kept from 1.75 cycles on. With ``padded``,
    long series get NaN in front, so that those of nearly one length share a batch. ``openings``
    has the open times of each series. ``baselines`` replaces each one's most frequent levels.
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
    which = layout.which[layout.instance_of(series)]
    # Only days and shorter steps come in so many lengths, and are long enough not to mind.
    fine = np.array([padded and _is_fine(calendar) for calendar in layout.calendars])
    widths = np.where(fine[which], padded_lengths(lengths), lengths)
    reader = Reader(history)
    if baselines is None and history.encoding is not None and history.table is not None:
        usual = history.encoding.baselines(history.table, history.bounds)
        baselines = usual and [own for own in usual for _ in layout.columns]

    kinds: dict[tuple[Any, ...], tuple[tuple[Note, ...], list[IntArray]]] = {}
    for group in groups(lengths * len(layout.calendars) + which):
        n, number = int(lengths[group[0]]), int(which[group[0]])
        if resolved := resolve(sp, layout.calendars[number], n, short_year):
            found = [(resolved, group)]
        else:
            found = [
                (shown, block[rows])
                for block in _blocks(group, n)
                for shown, rows in detected(reader.values(series[block], firsts[block], n))
            ]
        for (periods, notes), rows in found:
            texts, fit_length = tuple(note.text for note in notes), min(n, _two_cycles(periods))
            kind = periods, fit_length, int(widths[rows[0]]), number, texts
            kinds.setdefault(kind, (notes, []))[1].append(rows)

    chunks = []
    for (periods, fit_length, n, *_), (notes, parts) in kinds.items():
        together = np.sort(np.concatenate(parts))
        for traits, alike in _by_traits(together, series, openings, baselines).items():
            for rows in _blocks(alike, n * cost):
                pads = n - lengths[rows] if padded else None
                chunk = reader.chunk(series[rows], lasts[rows] - n + 1, n, seed, pads, *traits)
                batch = replace(chunk.batch, periods=periods, automatic_periods=sp == "auto")
                noted = notes + chunk.notes + _launch_notes(zeros[rows])
                chunks.append(replace(chunk, batch=batch, notes=noted, fit_length=fit_length))
    return chunks


def _is_fine(calendar: Calendar) -> bool:
    return calendar.kind in ("business", "open") or len(index_periods(calendar) or ()) > 1


def padded_lengths(lengths: IntArray) -> IntArray:
    """Round long lengths up. Each depends on itself alone, as the forecast of a series must."""
    unit = 2 ** (np.frexp(lengths)[1].astype(np.int64) - 1) // LENGTHS_AN_OCTAVE
    unit = np.where(lengths > MAX_UNPADDED, unit, 1)
    return -(-lengths // unit) * unit


def _two_cycles(periods: Periods) -> int:
    return int(np.ceil(2 * max(periods, default=0)))


def _blocks(rows: IntArray, values_each: int) -> list[IntArray]:
    size = min(max(CHUNK_VALUES // values_each, 1), MAX_CHUNK_ROWS)
    return np.array_split(rows, -(-len(rows) // size))


def _by_traits(
    rows: IntArray,
    series: IntArray,
    openings: Sequence[Calendar | None] | None,
    baselines: Sequence[Baselines] | None,
) -> dict[tuple[Calendar | None, Baselines], IntArray]:
    if openings is None and baselines is None:
        return {(None, ()): rows}
    found: dict[tuple[Calendar | None, Baselines], list[int]] = {}
    for row, number in zip(rows.tolist(), series[rows].tolist(), strict=True):
        traits = openings[number] if openings else None, baselines[number] if baselines else ()
        found.setdefault(traits, []).append(row)
    return {traits: np.array(own) for traits, own in found.items()}


def spread(history: History, chunks: Sequence[Chunk], results: Iterable[Array]) -> Array:
    """Lay each chunk's (rows, n, ...) on the history: (slots, columns, ...), NaN elsewhere."""
    laid: Array | None = None
    for chunk, result in zip(chunks, results, strict=True):
        if laid is None:
            laid = np.full(history.values.shape + result.shape[2:], np.nan)
        instances, columns = np.divmod(chunk.series, len(history.layout.columns))
        calendar = history.layout.calendar(instances[0])
        if chunk.pads is None and calendar == chunk.batch.calendar:
            laid[chunk.slots(history)] = result
            continue
        counts = np.diff(history.bounds)[instances]
        rows, positions = (
            np.arange(len(counts)).repeat(counts),
            runs(history.starts[instances], counts),
        )
        steps = chunk.steps(calendar, rows, positions[:, None])[:, 0]
        inside = (steps >= chunk.first_steps[rows]) & (steps < result.shape[1])
        rows, positions, steps = rows[inside], positions[inside], steps[inside]
        laid[history.slots(instances[rows], positions), columns[rows]] = result[rows, steps]
    return np.full(history.values.shape, np.nan) if laid is None else laid


class Reader:
    """Reads stretches of a history as batches, with missing regressors filled."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.filled = None if history.table is None else fill(history.table, history.bounds)
        self.absent = np.flatnonzero(~history.present)
        self.names = history.layout.series_keys().tolist()

    def values(self, series: IntArray, firsts: IntArray, n: int) -> Array:
        """Return n values of each series, from these slots on. Padding gets any values."""
        values = self.history.values
        columns = series % values.shape[1]
        if firsts.min() >= 0:
            return sliding_window_view(values, n, axis=0)[firsts, columns]
        return values[np.maximum(firsts[:, None] + np.arange(n), 0), columns[:, None]]

    def chunk(
        self,
        series: IntArray,
        firsts: IntArray,
        n: int,
        seed: int,
        pads: IntArray | None = None,
        opening: Calendar | None = None,
        baselines: Baselines = (),
    ) -> Chunk:
        """Return n steps of series on one calendar, from these slots on, with no periods.

        The first ``pads`` steps of each row are NaN, and have the regressors of the next.
        """
        history = self.history
        instances = history.layout.instance_of(series)
        values = np.ascontiguousarray(self.values(series, firsts, n))
        if pads is not None and (most := int(pads.max())):
            values[:, :most][np.arange(most) < pads[:, None]] = np.nan
        starts = firsts - history.bounds[instances] + history.starts[instances]
        calendar = history.layout.calendar(instances[0])
        keys = tuple(self.names[number] for number in series.tolist())
        batch = Batch(values, calendar=calendar, starts=starts, seed=seed, names=keys)
        chunk = Chunk(batch, series, pads=pads, opening=opening, baselines=baselines)
        begins = firsts + chunk.first_steps
        absent = np.searchsorted(self.absent, firsts + n) - np.searchsorted(self.absent, begins)
        notes = absence_notes(batch, firsts + n - begins, absent, opening)
        if history.encoding is None or history.table is None or self.filled is None:
            return replace(chunk, notes=notes)
        sources, names = history.encoding.names(baselines)
        slots = np.maximum(firsts[:, None] + np.arange(n), begins[:, None])
        regressors = history.encoding.expand(self.filled[slots], baselines)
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
        return replace(chunk, batch=batch, notes=notes)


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
    if len(ends := [key for key in about if key[0] == "ShockWarning"]) > 1:
        about["ShockWarning", _SHOCKS] = [rows for key in ends for rows in about.pop(key)]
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
