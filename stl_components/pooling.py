"""``pool=True``: the rounds in which the series of a panel learn from each other.

Before the fit, some established series are fitted to lend their seasons and effects. After it,
the series compare their errors, and ensembles their members. Only summaries travel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from stl_components.components import calibration
from stl_components.components.adjusted import Adjusted
from stl_components.components.fitted import FittedComponents
from stl_components.components.lending import lend
from stl_components.components.routed import Routed
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch
from stl_components.core.fitted import Decomposed, Fitted
from stl_components.effects.fitted import starts_of
from stl_components.effects.holiday_dates import Holidays
from stl_components.effects.lenders import Lenders, is_sound, most_lenders
from stl_components.effects.settings import LEAST_YEARS, Settings
from stl_components.engine.jobs import FittedChunk, Job, application_jobs
from stl_components.engine.parallel import Workers
from stl_components.engine.state import Fitter, State
from stl_components.saving import saved
from stl_components.series.history import History

Change = Callable[[Any], Decomposed]


class Pooled(Protocol):
    """What pooling needs of a forecaster."""

    def _settings(self) -> Settings: ...

    def _by_holidays(self, batch: Batch) -> list[tuple[Holidays | None, IntArray]]: ...

    def _counts_in(self, batch: Batch) -> Mask: ...

    def _fit_batch(self, batch: Batch, lenders: Sequence[Lenders] = ()) -> Fitted: ...

    def _learn_more(self, methods: list[tuple[Any, Batch]], workers: Workers) -> Any: ...

    def _taught(self, method: Any, lesson: Any) -> Decomposed: ...


@saved("pool.lesson")
@dataclass(frozen=True, eq=False)
class Lesson:
    """What a panel has taught: its lenders, its errors by periods, and a method's own lesson."""

    lenders: tuple[Lenders, ...]
    errors: tuple[tuple[Any, Array], ...] = ()
    more: Any = None


@saved("pool.state")
@dataclass(frozen=True, eq=False)
class PooledState(State):
    """A state that keeps its panel's lesson, for the series that come later."""

    lesson: Lesson = Lesson(())


@dataclass(frozen=True, eq=False)
class PooledFitter(Fitter):
    """Fits a panel in rounds. A single series is fitted as ever."""

    forecaster: Pooled = field(kw_only=True)

    def fit(self, history: History, seed: int, archive: History | None = None) -> State:
        if history.layout.n_series == 1:
            return super().fit(history, seed, archive)
        jobs = self._fit_jobs(history, seed)
        lesson = self._before(jobs)
        jobs = [replace(job, make=partial(_fit_taught, self.forecaster, lesson)) for job in jobs]
        fitted, skipped = self._run(jobs, history, {})
        lesson, fitted = self._after(lesson, fitted)
        known = history, fitted, skipped, seed, archive or history, fitted, history.layout
        return PooledState(*known, lesson=lesson)

    def extend(
        self, state: State, history: History, archive: History, watch: bool = False
    ) -> State:
        moved = Fitter.extend(self._knowing(state), state, history, archive, watch)
        return replace(moved, fitted_chunks=tuple(map(_with_seasons_borrowed, moved.fitted_chunks)))

    def apply(self, state: State, history: History) -> State:
        """Fit a series that is new, or too short for its own model, with the lesson."""
        if not isinstance(state, PooledState):
            return super().apply(state, history)
        fitter = self._knowing(state)
        jobs, new = application_jobs(state.fitted_chunks, state.layout, history)
        jobs += fitter._refit_jobs(jobs, new, history, state.seed)
        if new:
            jobs += fitter._fit_jobs(history, state.seed, np.array(sorted(new)))
        fitted, skipped = fitter._run(jobs, history, {})
        fitted = tuple(map(_with_seasons_borrowed, fitted))
        known = history, fitted, skipped, state.seed, history, fitted, history.layout
        return PooledState(*known, lesson=state.lesson)

    def _knowing(self, state: State) -> PooledFitter:
        if not isinstance(state, PooledState):
            return self
        return replace(self, fit_batch=partial(_fit_taught, self.forecaster, state.lesson))

    def _before(self, jobs: list[Job]) -> Lesson:
        """Choose the lenders and fit them."""
        settings, found = self.forecaster._settings(), []
        for holidays, members in _candidates(self.forecaster, jobs):
            batches = [batch for batch, _, _ in members]
            longest = max(batches, key=lambda batch: batch.values.shape[1])
            plan, left = settings.plan(longest, holidays)
            least = max(
                2 * max(left, default=0), LEAST_YEARS * 364 / plan.step_days if plan.year else 0
            )
            members = [one for one in members if one[0].values.shape[1] >= least] or members
            ranks = np.argsort(np.argsort(np.concatenate([series for _, _, series in members])))
            step = max(len(ranks) / most_lenders(plan), 1.0)
            chosen = np.isin(ranks, (np.arange(most_lenders(plan)) * step).astype(np.int64))
            edges = np.cumsum([len(rows) for _, rows, _ in members])[:-1]
            picks = zip(members, np.split(chosen, edges), strict=True)
            parts = [batch.take(rows[pick]) for (batch, rows, _), pick in picks if pick.any()]
            for part in parts:
                if plan.holidays is not None:
                    plan = plan.with_holidays(plan.holidays, starts_of(part), part.values.shape[1])
            tasks = [partial(_lend, part, settings, plan, left) for part in parts]
            results = self.workers.run(tasks, [len(part.values) for part in parts], "lenders")
            lent = [(part, own) for part, own in zip(parts, results, strict=True) if own]
            if lent:
                names = tuple(name for part, _ in lent for name in part.names)
                arrays = map(np.vstack, zip(*(own for _, own in lent), strict=True))
                found.append(
                    Lenders(
                        replace(plan, calendar=longest.calendar),
                        holidays,
                        longest.periods,
                        names,
                        *arrays,
                    )
                )
        return Lesson(tuple(found))

    def _after(
        self, lesson: Lesson, fitted: Sequence[FittedChunk]
    ) -> tuple[Lesson, tuple[FittedChunk, ...]]:
        """Let the fitted models compare their errors."""
        methods = [pair for one in fitted for pair in _methods(one.fitted, one.chunk.batch)]
        leads = [lead for method, _ in methods if (lead := _lead(method))]
        tasks = [lead.error_summary for lead in leads]
        summaries = self.workers.run(tasks, [len(lead.split.trend) for lead in leads], "errors")
        by_periods: dict[Any, list[Array]] = {}
        for lead, summary in zip(leads, summaries, strict=True):
            by_periods.setdefault(lead.split.periods, []).append(summary)
        errors = tuple((p, calibration.combine(np.concatenate(s))) for p, s in by_periods.items())
        lesson = replace(
            lesson, errors=errors, more=self.forecaster._learn_more(methods, self.workers)
        )
        taught = (
            replace(one, fitted=_teach(self.forecaster, one.fitted, lesson)) for one in fitted
        )
        return lesson, tuple(map(_with_seasons_borrowed, taught))


def _fit_taught(forecaster: Pooled, lesson: Lesson, batch: Batch) -> Fitted:
    """Fit a batch with all that the panel has taught so far."""
    return _teach(forecaster, forecaster._fit_batch(batch, lesson.lenders), lesson)


def _teach(forecaster: Pooled, fitted: Fitted, lesson: Lesson) -> Fitted:
    def taught(method: Any) -> Decomposed:
        if (lead := _lead(method)) and lesson.errors:
            lead = replace(lead, prior=dict(lesson.errors).get(lead.split.periods))
            method = lead if isinstance(method, FittedComponents) else replace(method, lead=lead)
        return method if lesson.more is None else forecaster._taught(method, lesson.more)

    return _with_methods(fitted, taught)


def _with_seasons_borrowed(one: FittedChunk) -> FittedChunk:
    """Take back the warning that a series is too short for a season, where it has borrowed one."""
    alone, notes = ~_borrowers(one.fitted, len(one.chunk.series)), []
    for note in one.chunk.notes:
        if note.warning == "ShortSeriesWarning":
            note = replace(note, rows=alone if note.rows is None else alone & note.rows)
        notes.append(note)
    return replace(one, chunk=replace(one.chunk, notes=tuple(notes)))


def _borrowers(fitted: Fitted, count: int) -> Mask:
    found = np.full(count, isinstance(fitted, Adjusted) and fitted.effects.loan is not None)
    if isinstance(fitted, Routed):
        for model, rows in zip(fitted.models, fitted.rows, strict=True):
            found[rows] = _borrowers(model, len(rows))
    return found


def _candidates(
    forecaster: Pooled, jobs: list[Job]
) -> Iterator[tuple[Holidays | None, list[tuple[Batch, IntArray, IntArray]]]]:
    """Yield the groups that could lend: their holidays, and batches with rows and series.

    A series whose periods are only the first of another's is the younger, and does not lend.
    """
    groups: dict[Any, list[tuple[Batch, IntArray, IntArray]]] = {}
    for job in jobs:
        batch = job.chunk.batch
        usable = is_sound(batch.values) & (by_row.variance(batch.values) > 0)
        usable &= ~forecaster._counts_in(batch)
        try:
            by_holidays = forecaster._by_holidays(batch)
        except ValueError:  # The fit will name the series.
            continue
        for holidays, rows in by_holidays:
            if len(rows := rows[usable[rows]]):
                key = batch.calendar, holidays, batch.periods
                groups.setdefault(key, []).append((batch, rows, job.chunk.series[rows]))
    for (calendar, holidays, periods), members in groups.items():
        older = (p for c, h, p in groups if (c, h) == (calendar, holidays) and p != periods)
        if not any(other[: len(periods)] == periods for other in older):
            yield holidays, members


def _lend(batch: Batch, *arguments: Any) -> tuple[Array, Array, Array] | None:
    try:
        return lend(batch, *arguments)
    except ValueError:  # The fit will meet the same fault, and name its series.
        return None


def _methods(fitted: Fitted, batch: Batch) -> Iterator[tuple[Fitted, Batch]]:
    """Yield the methods behind the effects stage, each with the batch that it has seen."""
    if isinstance(fitted, Routed):
        for model, rows in zip(fitted.models, fitted.rows, strict=True):
            yield from _methods(model, batch.take(rows))
    elif isinstance(fitted, Adjusted):
        yield fitted.method, batch.part(fitted.effects.adjusted(), fitted.left)


def _with_methods(fitted: Any, change: Change) -> Any:
    if isinstance(fitted, Routed):
        return replace(fitted, models=tuple(_with_methods(m, change) for m in fitted.models))
    return replace(fitted, method=change(fitted.method)) if isinstance(fitted, Adjusted) else fitted


def _lead(method: Any) -> FittedComponents | None:
    """Return the model whose errors give a method's intervals."""
    lead = getattr(method, "lead", method)
    return lead if isinstance(lead, FittedComponents) else None
