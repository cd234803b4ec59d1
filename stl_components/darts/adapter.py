"""A fitted sktime forecaster, asked in darts' terms."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from stl_components.core.arrays import Array
from stl_components.core.quiet import quietly
from stl_components.darts.conversion import all_times_after, as_target, position, rows_at, to_frame
from stl_components.errors import FallbackWarning, SkippedSeriesWarning
from stl_components.saving import saved
from stl_components.series.chunks import caller_level

# Fewer equal values than this may be a coincidence, so they do not show that two series are one.
MIN_OVERLAP = 3


@saved("darts.case")
@dataclass(frozen=True, eq=False)
class Case:
    """A series and its future covariates, encodings included."""

    series: TimeSeries
    covariates: TimeSeries | None = None

    def regressors(self) -> Array:
        """Return the covariates on the steps of the series."""
        return rows_at(self.covariates, self.series.time_index)

    def steps_after(self, known: Case) -> int | None:
        """Return how much later than ``known`` this ends, or None if it is another series.

        It is the same series if the two overlap, with the same values and covariates there.
        """
        new, old = self.series, known.series
        if new is old:  # Its covariates then need to cover only the future.
            return 0
        if new.has_range_index != old.has_range_index or new.freq != old.freq:
            return None
        start = max(new.start_time(), old.start_time())
        i, j = position(new, start), position(old, start)
        count = min(len(new) - i, len(old) - j)
        if min(i, j) < 0 or count < min(len(new), len(old), MIN_OVERLAP):
            return None
        pairs = [(new.values(copy=False), old.values(copy=False))]
        if self.covariates is not None:
            pairs.append((self.regressors(), known.regressors()))
        for ours, theirs in pairs:
            if not np.array_equal(ours[i : i + count], theirs[j : j + count], equal_nan=True):
                return None
        return (len(new) - i) - (len(old) - j)


class Adapter(ABC):
    """A fitted forecaster and the cases that it was fitted to."""

    forecaster: Any
    cases: tuple[Case, ...]

    @abstractmethod
    def forecast(self, cases: Sequence[Case], n: int, samples: int, seed: int) -> list[Array]:
        """Return (steps, columns, samples) after each case, which stands for one of our own.

        Nothing after the end of a case reaches its forecast, other than through parameters.
        """


@saved("darts.twin")
@dataclass(frozen=True, eq=False)
class BatchAdapter(Adapter):
    """One of our forecasters. In a panel, a series' key is its position, unless ``keys`` has it.

    ``separable`` says that a series fitted again on its own gets the same model. That is not so
    if the series learn from each other, have their own holidays, or were fitted by release 0.1.
    """

    forecaster: Any
    cases: tuple[Case, ...]
    is_panel: bool
    separable: bool = False
    keys: tuple[int, ...] | None = None

    @classmethod
    def fit(cls, template: Any, cases: Sequence[Case], is_panel: bool) -> BatchAdapter:
        """Fit a clone of ``template``."""
        separable = not any(
            (name.endswith("pool") and value) or (name.endswith("holidays") and type(value) is dict)
            for name, value in template.get_params().items()
        )
        adapter = cls(template.clone(), tuple(cases), is_panel, separable)
        adapter.forecaster.fit(*adapter._data(cases))
        return adapter

    def forecast(self, cases: Sequence[Case], n: int, samples: int, seed: int) -> list[Array]:
        forecaster, steps = self._moved(cases), np.arange(1, n + 1)
        X = self.future_regressors(cases, n)
        if samples == 1:
            found = pd.DataFrame(forecaster.predict(steps, X))
        else:
            found = forecaster.sample_paths(steps, X, samples, seed)
        names = self.cases[0].series.components
        values = found.to_numpy().reshape(len(found) // n, n, -1, samples)
        if not forecaster.skipped_:
            return list(values)
        rows = (
            self._keys.get_indexer(found.index.get_level_values(0)[::n]) if self.is_panel else [0]
        )
        kept = np.unique([column for _, column in self.periods])
        laid = np.full((len(cases), n, len(names), samples), np.nan)
        laid[np.ix_(np.asarray(rows), np.arange(n), kept)] = values
        warn_skipped(list(forecaster.skipped_))
        return list(laid)

    def future_regressors(self, cases: Sequence[Case], n: int) -> pd.DataFrame | None:
        """Return ``X`` for the n steps after each case."""
        if self.cases[0].covariates is None:
            return None
        times = all_times_after([case.series for case in cases], n)
        return self._regressors(cases, times, np.arange(len(cases)))

    def subset(self, numbers: Sequence[int]) -> BatchAdapter:
        """Return the models of some distinct series of the panel."""
        with quietly():  # Its warnings were given in the first fit.
            cases = [self.cases[number] for number in numbers]
            if self.separable:
                return BatchAdapter.fit(self._template(), cases, len(cases) > 1)
            part = replace(self, cases=tuple(cases), keys=tuple(numbers))
            return replace(part, forecaster=self.forecaster.apply(*part._data(cases)))

    def skipped(self) -> set[int]:
        """Return the positions of the series that have a model for no component."""
        width = self.cases[0].series.n_components
        counts = Counter(self.place(key)[0] for key in self.forecaster.skipped_)
        return {number for number, count in counts.items() if count == width}

    def follows(self, cases: Sequence[Case]) -> bool:
        """Whether a panel is, in order, our series: all continued, or all cut short."""
        if len(cases) != len(self.cases):
            return False
        steps = self._steps(cases)
        known = [step for step in steps if step is not None]
        return len(known) == len(steps) and (
            min(known) >= 0 or (max(known) < 0 and self._can_apply(cases))
        )

    def _steps(self, cases: Sequence[Case]) -> list[int | None]:
        return [new.steps_after(old) for new, old in zip(cases, self.cases, strict=True)]

    def _moved(self, cases: Sequence[Case]) -> Any:
        """Return a forecaster with our parameters whose history ends where the cases do."""
        steps = self._steps(cases)
        added = [step for step in steps if step is not None and step >= 0]
        if len(added) == len(cases):
            forecaster = copy(self.forecaster)
            if any(added):
                forecaster.update(*self._data(cases, added), update_params=False)
            return forecaster
        if self._can_apply(cases):
            return self.forecaster.apply(*self._data(cases))
        warn_refitted("The series is too short for the fitted seasons")
        return self._template().fit(*self._data(cases))

    def _can_apply(self, cases: Sequence[Case]) -> bool:
        """Whether every series has the two cycles that a fitted season needs."""
        for (number, column), periods in self.periods.items():
            needed = min(2 * max(periods, default=0), len(self.cases[number].series))
            values = cases[number].series.values(copy=False)[:, column]
            # Leading zeros may be cut off as the time before a launch.
            seen = np.flatnonzero(~np.isnan(values))
            if not len(seen) or seen[-1] - seen[0] + 1 < needed:
                return False
            if needed and values[seen[0]] == 0 and _after_launch(values[seen[0] :]) < needed:
                return False
        return True

    @cached_property
    def periods(self) -> dict[tuple[int, int], tuple[float, ...]]:
        """The seasonal periods of each series with a model, by its position and component."""
        found = self.forecaster.sp_
        if isinstance(found, pd.Series):
            found = {self.place(key): periods for key, periods in found.items()}
        else:
            found = {(0, 0): found}
        return {place: tuple(p for p in periods if p > 1) for place, periods in found.items()}

    def place(self, key: Any) -> tuple[int, int]:
        """Return the position and the component that the forecaster's name of a series means."""
        names = self.cases[0].series.components
        if len(names) == 1:
            return self._keys.get_loc(key) if self.is_panel else 0, 0
        number, name = key if self.is_panel else (0, key)
        return self._keys.get_loc(number), names.get_loc(name)

    @cached_property
    def _keys(self) -> pd.Index:
        return pd.RangeIndex(len(self.cases)) if self.keys is None else pd.Index(self.keys)

    def _frame(self, values: list[Array], times: list[pd.Index], names: Any, places: Any) -> Any:
        return to_frame(values, times, names, self._keys[places] if self.is_panel else None)

    def _template(self) -> Any:
        template = self.forecaster.clone()
        if "random_state" in template.get_param_names():
            template.set_params(random_state=self.forecaster.seed_)
        return template

    def _data(self, cases: Sequence[Case], counts: list[int] | None = None) -> tuple[Any, Any]:
        """Return ``y`` and ``X``: all rows, or the last ``counts`` of each case."""
        keys = np.arange(len(cases)) if counts is None else np.flatnonzero(counts)
        cases = [cases[key] for key in keys.tolist()]
        times = [case.series.time_index for case in cases]
        values = [case.series.values(copy=False) for case in cases]
        if counts is not None:
            times = [own[-counts[key] :] for own, key in zip(times, keys, strict=True)]
            values = [own[-counts[key] :] for own, key in zip(values, keys, strict=True)]
        names = self.cases[0].series.components
        y = as_target(self._frame(values, times, names, keys))
        return y, self._regressors(cases, times, keys)

    def _regressors(self, cases: Sequence[Case], times: list[pd.Index], keys: Any) -> Any:
        if (known := self.cases[0].covariates) is None:
            return None
        values = [rows_at(case.covariates, own) for case, own in zip(cases, times, strict=True)]
        return self._frame(values, times, known.components, keys)


def warn_refitted(cause: str) -> None:
    """Say that a forecast comes from a new fit, not from the fitted parameters."""
    message = f"{cause}, so the forecaster was fitted again to the series passed to predict."
    warnings.warn(message, FallbackWarning, stacklevel=caller_level())


def warn_skipped(keys: list[Any]) -> None:
    """Say which forecasts are NaN. darts needs a forecast in every place of a list."""
    message = f"{len(keys):,} series could not be fitted, so their forecasts are NaN: {keys[:10]}."
    warnings.warn(message, SkippedSeriesWarning, stacklevel=caller_level())


def _after_launch(values: Array) -> int:
    sold = np.flatnonzero(np.nan_to_num(values))
    return len(values) - sold[0] if len(sold) else len(values)
