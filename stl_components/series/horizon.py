"""The rows that a prediction is asked for, and the regressors that it needs."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.limits import MAX_HORIZON, MAX_LENGTH, check_size
from stl_components.series.chunks import observed_span
from stl_components.series.history import Data, History, as_frame
from stl_components.series.regressors import Baselines, fill
from stl_components.series.rows import owners, runs


def as_horizon(fh: Any) -> ForecastingHorizon:
    """Return ``fh`` as sktime's class. Dates and periods may also come alone or in a list."""
    if not isinstance(fh, ForecastingHorizon):
        if isinstance(fh, Integral):
            _check_reach(int(fh), int(fh))
        elif isinstance(fh, range) and fh:
            _check_reach(min(fh[0], fh[-1]), max(fh[0], fh[-1]))
        elif isinstance(fh, date | pd.Period | np.datetime64):
            fh = [fh]
        if isinstance(fh, list | tuple | np.ndarray | pd.Series):
            if not len(fh):
                raise ValueError("fh must not be empty. Pass steps such as [1, 2, 3], or dates.")
            fh = fh if isinstance(fh, np.ndarray) else list(fh)
            if isinstance(fh[0], date | np.datetime64):
                fh = pd.DatetimeIndex(fh)
            elif isinstance(fh[0], pd.Period):
                fh = pd.PeriodIndex(fh)
        fh = ForecastingHorizon(fh)
    steps = fh.to_pandas()
    if not len(steps):
        raise ValueError("fh must not be empty. Pass steps such as [1, 2, 3], or dates.")
    if fh.is_relative and steps.dtype.kind in "iu":
        _check_reach(int(steps[0]), int(steps[-1]))
    return fh


@dataclass(frozen=True, eq=False)
class Request:
    """Ascending positions for each instance: i has those from ``bounds[i]`` to the next."""

    positions: IntArray
    bounds: IntArray

    @classmethod
    def of(cls, history: History, fh: ForecastingHorizon, wanted: Mask) -> Request:
        """Return the rows of ``fh`` for the wanted instances, each from its own end."""
        layout, steps = history.layout, fh.to_pandas()
        instances = np.flatnonzero(wanted)
        ends = history.ends[instances]
        check_size("Forecast fewer steps or series at a time.", series=len(ends), steps=len(steps))
        if fh.is_relative and steps.dtype.kind in "iu":
            positions = ends[:, None] + steps.to_numpy(dtype=np.int64)
        else:
            positions = np.empty((len(ends), len(steps)), dtype=np.int64)
            cases = np.column_stack([layout.which[instances], ends * fh.is_relative])
            distinct, inverse = np.unique(cases, axis=0, return_inverse=True)
            for case, (number, end) in enumerate(distinct):
                calendar, labels = layout.calendars[number], steps
                rows = inverse.ravel() == case
                if fh.is_relative:
                    labels = pd.Index([calendar.labels(np.array([end]))[0] + s for s in steps])
                positions[rows], exact = calendar.locate(labels)
                if not exact.all():
                    problem = (
                        f"fh has {labels[exact.argmin()]}, which is not a step of the index of y. "
                        "Pass labels that continue it, or steps such as fh=[1, 2, 3]."
                    )
                    raise ValueError(_about(history, instances[rows.argmax()], problem))
        counts = np.where(wanted, len(steps), 0)
        request = cls(positions.ravel(), np.append(0, np.cumsum(counts)))
        request.check(history)
        return request

    @classmethod
    def at(cls, history: History, instances: IntArray, positions: IntArray) -> Request:
        """Return rows that are sorted by instance and position."""
        counts = np.bincount(instances, minlength=history.layout.n_instances)
        return cls(positions, np.append(0, np.cumsum(counts)))

    @property
    def instances(self) -> IntArray:
        """The instance of each row."""
        return owners(self.bounds)

    def check(self, history: History) -> None:
        """Refuse rows before the start of a series, or too far past its end."""
        asked = np.flatnonzero(np.diff(self.bounds))
        early = history.starts[asked] - self.positions[self.bounds[asked]]
        if early.max() > 0:
            instance = asked[early.argmax()]
            start = history.layout.calendar(instance).labels(history.starts[[instance]])[0]
            problem = (
                f"fh reaches {early.max():,} steps before the start of y, {start}. In-sample "
                "predictions exist only from there on."
            )
            raise ValueError(_about(history, instance, problem))
        _check_reach(0, int(self.reach(history).max()))

    def reach(self, history: History) -> IntArray:
        """Return how many steps past its end each instance is asked for."""
        beyond = self.positions[self.bounds[1:] - 1] - history.ends
        return np.where(np.diff(self.bounds) > 0, np.maximum(beyond, 0), 0)


class Outlook:
    """The regressors of a history and of the steps after it."""

    def __init__(
        self, history: History, request: Request, X: Data | None, needed: Mask | bool = True
    ) -> None:
        """``X`` must have the future rows of the request that are ``needed``."""
        assert history.encoding is not None
        assert history.table is not None
        self.encoding = history.encoding
        ends, reach = history.ends, request.reach(history)
        # A model needs the past from the last value of its series on, and that may lie far back.
        lasts = observed_span(history)[1].reshape(len(ends), -1).min(axis=1)
        lasts = np.maximum(lasts, history.bounds[:-1])
        kept = history.bounds[1:] - lasts
        self.starts = ends - kept + 1
        self.bounds = np.append(0, np.cumsum(kept + reach))
        check_size("Use a shorter fh.", steps=self.bounds[-1], columns=history.table.shape[1])
        table = np.full((self.bounds[-1], history.table.shape[1]), np.nan)
        past, slots = history.table, runs(lasts, kept)
        past = fill(past, history.bounds) if np.isnan(past[lasts]).any() else past
        table[runs(self.bounds[:-1], kept)] = past[slots]
        if X is not None and reach.any():
            X = as_frame(X)
            numbers, instances, positions = history.match(X, ends + 1, ends + reach)
            table[self._slots(instances, positions)] = self.encoding.table(X.iloc[numbers])
        instances = request.instances
        missing = np.isnan(table[np.maximum(self._slots(instances, request.positions), 0)])
        missing &= (needed & (request.positions > ends[instances]))[:, None]
        if missing.any():
            instance = instances[missing.any(axis=1).argmax()]
            rows = missing.any(axis=1) & (instances == instance)
            labels = history.layout.calendar(instance).labels(request.positions[rows])
            shown = ", ".join(labels[:5].astype(str))
            shown += f" and {len(labels) - 5:,} more, to {labels[-1]}" if len(labels) > 5 else ""
            columns = [self.encoding.columns[j] for j in np.flatnonzero(missing[rows].any(axis=0))]
            problem = (
                f"The model was fitted with X, and future X is missing {columns} for {shown}. "
                "Pass an X with a row for every step of fh."
            )
            raise ValueError(_about(history, instance, problem))
        self.table = fill(table, self.bounds)

    def regressors(self, instances: IntArray, firsts: IntArray, count: int) -> Array:
        """Return (rows, count, k) from these positions on."""
        return self.at(instances, firsts[:, None] + np.arange(count))

    def at(self, instances: IntArray, positions: IntArray, baselines: Baselines = ()) -> Array:
        """Return (rows, count, k) at positions (rows, count). The last known row repeats."""
        slots = self._slots(instances[:, None], positions)
        slots = np.clip(slots, self.bounds[instances, None], self.bounds[instances + 1, None] - 1)
        return self.encoding.expand(self.table[slots], baselines)

    def _slots(self, instances: IntArray, positions: IntArray) -> IntArray:
        return positions + (self.bounds[:-1] - self.starts)[instances]


def _about(history: History, instance: int, problem: str) -> str:
    if history.layout.keys is None:
        return problem
    return history.layout.about(instance * len(history.layout.columns), problem)


def _check_reach(first: int, last: int) -> None:
    if last > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {last:,} steps ahead, above the horizon limit of {MAX_HORIZON:,}. "
            "Use a shorter horizon, or aggregate y to a coarser step."
        )
    if first < -MAX_LENGTH:
        raise ValueError(f"fh reaches {-first:,} steps back, past the limit of {MAX_LENGTH:,}.")
