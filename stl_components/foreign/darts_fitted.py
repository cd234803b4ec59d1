"""The fitted darts models of one instance of a history."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.saving import saved
from stl_components.series.history import History
from stl_components.series.regressors import fill

# darts has no quantiles, only samples. A fixed seed makes them the same in every call.
N_SAMPLES = 1000
SEED = 0


@contextmanager
def own_random_state() -> Iterator[None]:
    """Put numpy's global generator back afterwards: darts' models overwrite it."""
    state = np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


@saved("darts.models")
@dataclass(frozen=True, eq=False)
class FittedDarts:
    """One model of all columns, or one for each."""

    models: tuple[Any, ...]

    @classmethod
    def fit(cls, template: Any, history: History, instance: int) -> FittedDarts:
        """Fit copies of ``template``."""
        targets, covariates = _inputs(template, history, instance, None)
        with own_random_state():
            models = tuple(template.untrained_model() for _ in targets)
            for model, series in zip(models, targets, strict=True):
                model.fit(series, **covariates)
        return cls(models)

    def forecast(
        self, history: History, instance: int, n: int, ahead: Array | None, sampled: bool
    ) -> Array:
        """Return (steps, columns, samples), given the regressors ``ahead``."""
        targets, covariates = _inputs(self.models[0], history, instance, ahead)
        parts = []
        with own_random_state():
            for model, series in zip(self.models, targets, strict=True):
                own = {"series": series} if model.supports_transferable_series_prediction else {}
                parts.append(_predict(model, {"n": n, **own, **covariates}, sampled))
        values = np.concatenate(parts, axis=1, dtype=float)
        if not np.isfinite(values).all():
            raise ValueError(
                f"{type(self.models[0]).__name__} gave a forecast that is not finite. Use a "
                "shorter fh or another model."
            )
        return values


def _predict(model: Any, arguments: dict[str, Any], sampled: bool) -> Array:
    def draw(count: int, seed: int) -> Array:
        return model.predict(**arguments, num_samples=count, random_state=seed).all_values()

    if sampled:
        return draw(N_SAMPLES, SEED)
    point = draw(1, SEED)
    # Asked for one sample, some models give their mean and others a random draw.
    if model.supports_probabilistic_prediction and not np.array_equal(point, draw(1, SEED + 1)):
        return np.median(draw(N_SAMPLES, SEED), axis=2, keepdims=True)
    return point


def _inputs(
    model: Any, history: History, instance: int, ahead: Array | None
) -> tuple[list[Any], dict[str, Any]]:
    """Return the series that each model gets, and the keyword of their covariates."""
    from darts import TimeSeries

    rows = slice(*history.bounds[instance : instance + 2])
    values = by_row.interpolate(np.ascontiguousarray(history.values[rows].T)).T
    times = _times(history, instance, len(values) + (0 if ahead is None else len(ahead)))
    groups = [values] if model.supports_multivariate else values.T
    targets = [TimeSeries(times[: len(values)], group) for group in groups]
    if history.encoding is None or history.table is None:
        return targets, {}
    known = history.encoding.expand(fill(history.table[rows], np.array([0, len(values)])))
    regressors = known if ahead is None else np.vstack([known, ahead])
    covariates = TimeSeries(times, regressors, components=list(history.encoding.names()[1]))
    return targets, {"future_covariates": covariates}


def _times(history: History, instance: int, count: int) -> pd.Index:
    """Return dates without a zone where the steps have a frequency, else integers from 0."""
    positions = history.starts[instance] + np.arange(8)  # Enough to tell business days.
    first = history.layout.calendar(instance).index(positions)
    with suppress(pd.errors.OutOfBoundsDatetime):
        if isinstance(first, pd.PeriodIndex):
            first = first.to_timestamp()
        if isinstance(first, pd.DatetimeIndex) and (freq := first.freq or first.inferred_freq):
            offset = pd.tseries.frequencies.to_offset(freq)
            # On pandas 3, darts' regression models cannot count steps of a calendar day.
            if isinstance(offset, pd.offsets.Day):
                offset = pd.offsets.Hour(24 * offset.n)
            return pd.date_range(first[0].tz_localize(None), periods=count, freq=offset)
    return pd.RangeIndex(count)
