"""An sktime forecaster of another library, asked in darts' terms."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.calendar import month_rule
from stl_components.core.uncertainty import Uncertainty
from stl_components.darts.adapter import Adapter, Case, warn_refitted
from stl_components.darts.conversion import as_target, rows_at, times_after, to_frame
from stl_components.saving import saved

# The quantiles between which samples are interpolated. They are closest in the tails.
LOWER = np.array([0.0005, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4])
LEVELS = np.concatenate([LOWER, [0.5], 1 - LOWER[::-1]])


@saved("darts.foreign")
@dataclass(frozen=True, eq=False)
class ForeignAdapter(Adapter):
    """The forecaster of one series.

    It is fitted again for any other. ``update`` cannot be trusted in its place: with
    ``update_params=False``, many forecasters ignore the new values or lose the season's phase.
    """

    forecaster: Any
    cases: tuple[Case, ...]

    @classmethod
    def fit(cls, template: Any, case: Case, n: int = 1) -> ForeignAdapter:
        """Fit a clone of ``template``, for n steps if it must know them."""
        series, times = case.series, [_labels(case.series, 0)]
        y = as_target(to_frame([series.values(copy=False)], times, series.components))
        X = None
        if case.covariates is not None:
            X = to_frame([case.regressors()], times, case.covariates.components)
        fh = np.arange(1, n + 1) if template.get_tag("requires-fh-in-fit") else None
        return cls(template.clone().fit(y, X=X, fh=fh), (case,))

    def forecast(self, cases: Sequence[Case], n: int, samples: int, seed: int) -> list[Array]:
        (case,), adapter = cases, self
        moved = case.steps_after(self.cases[0]) != 0
        if moved:
            warn_refitted(f"{type(self.forecaster).__name__} cannot keep its parameters")
        if moved or (n > 1 and self.forecaster.get_tag("requires-fh-in-fit")):
            adapter = ForeignAdapter.fit(self.forecaster, case, n)
        own, X = adapter.cases[0], None
        if own.covariates is not None:
            ahead = rows_at(case.covariates, times_after(case.series, n))
            X = to_frame([ahead], [_labels(own.series, n)[-n:]], own.covariates.components)
        forecaster, fh = deepcopy(adapter.forecaster), np.arange(1, n + 1)
        if samples == 1:
            values = np.asarray(forecaster.predict(fh, X), dtype=float).reshape(n, -1, 1)
        else:
            found = forecaster.predict_quantiles(fh, X, LEVELS.tolist())
            # By name, because forecasters differ in how they order these columns.
            names = own.series.components
            quantiles = [found[name] for name in names] if len(names) > 1 else [found]
            values = _paths(np.stack(quantiles, axis=1, dtype=float), samples, seed)
        if not np.isfinite(values).all():
            raise ValueError(
                f"{type(forecaster).__name__} gave a forecast that is not finite. Fill missing "
                "values, or use a longer series or a smaller n."
            )
        return [values]


def _labels(series: Any, extra: int) -> pd.Index:
    """Return an index that sktime's forecasters take, for a series and ``extra`` more steps."""
    count, freq = len(series) + extra, series.freq
    if series.has_range_index:
        first = series.start_time() // freq
        return pd.RangeIndex(first, first + count)
    dates = pd.date_range(series.start_time(), periods=count, freq=freq)
    if isinstance(freq, pd.offsets.Tick | pd.offsets.Day):
        return dates
    if isinstance(freq, pd.offsets.Week) and freq.n == 1:
        return dates.to_period(pd.offsets.Week(weekday=dates[0].weekday()))
    rule = month_rule(freq)
    if rule and (period := {1: "M", 3: "Q", 12: "Y"}.get(rule[1] * freq.n)):
        return dates.to_period(period)
    return pd.RangeIndex(count)


def _paths(quantiles: Array, count: int, seed: int) -> Array:
    """Return paths with these quantiles, (steps, columns, levels), at every step.

    sktime gives no joint distribution. The steps are correlated as in a linear model whose
    variance grows in the same way: fully for a random walk, and not at all for white noise.
    """
    rng, scores = np.random.default_rng(seed), special.ndtri(LEVELS)
    paths = np.empty((*quantiles.shape[:2], count))
    for column, own in enumerate(np.sort(quantiles).swapaxes(0, 1)):
        errors = Uncertainty.from_variance(own.var(axis=1)[None])
        drawn = by_row.ratio(errors.draw(np.zeros(count, int), rng), np.sqrt(errors.variance()))
        for step, values in enumerate(own):
            paths[step, column] = np.interp(drawn[:, step], scores, values)
    return paths
