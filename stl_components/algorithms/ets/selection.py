"""Fitting several ETS forms to each series, and choosing or weighting them by AICc."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.ets import forms as ets_forms
from stl_components.algorithms.ets.estimation import estimate
from stl_components.algorithms.ets.fitted import FittedETS
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Note
from stl_components.kernels.ets_loss import ALPHA, LEVEL, PHI, SEASON
from stl_components.kernels.ets_run import DAMPED, NONE, PLUS, TIMES


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every form fitted to every row. ``aicc`` (rows, K) is infinite where one does not fit."""

    values: Array
    forms: IntArray
    theta: Array
    aicc: Array

    @classmethod
    def fit(
        cls,
        values: Array,
        period: int,
        forms: IntArray,
        free_season: bool = False,
        quick: bool = False,
        frozen: Array | None = None,
        rough: bool = False,
    ) -> Candidates:
        """Fit each form to each row that has enough values, and the right sign, for it.

        The options, with ``frozen`` (rows, K, SEASON), are as in :func:`estimate`.
        """
        n = by_row.count(values)[:, None]
        k = ets_forms.parameter_count(forms, period) + 1  # σ counts too
        positive = ~(values <= 0).any(axis=1, keepdims=True)
        possible = (n > k + 1) & (positive | ~(forms[:, :DAMPED] == TIMES).any(axis=1))
        rows, columns = np.nonzero(possible)
        theta = np.zeros((*possible.shape, SEASON + period))
        deviance = np.full(possible.shape, np.inf)
        theta[rows, columns], deviance[rows, columns] = estimate(
            values,
            period,
            rows,
            forms[columns],
            free_season=free_season,
            frozen=None if frozen is None else frozen[rows, columns],
            quick=quick,
            rough=rough,
        )
        return cls(values, forms, theta, deviance + 2 * k * n / np.maximum(n - k - 1, 1))

    @property
    def failed(self) -> Mask:
        """The rows that no form fits. They get the naive forecast."""
        return np.isinf(self.aicc.min(axis=1))

    def leading(self, count: int) -> FittedETS:
        """Return each row's forms of least AICc, with Akaike weights."""
        columns = np.argsort(self.aicc, axis=1, kind="stable")[:, :count]
        return self._keep(columns, akaike_weights(np.take_along_axis(self.aicc, columns, axis=1)))

    def as_fitted_to(self, sources: IntArray) -> FittedETS:
        """Return each row's best form, with the fit that it has on the row in ``sources``."""
        other = Candidates(
            self.values[sources], self.forms, self.theta[sources], self.aicc[sources]
        )
        return other._keep(self.aicc.argmin(axis=1)[:, None], np.ones((len(sources), 1)))

    def weighted(self, weights: Array) -> FittedETS:
        """Return all forms, with these weights."""
        return self._keep(np.broadcast_to(np.arange(len(self.forms)), weights.shape), weights)

    def _keep(self, columns: IntArray, weights: Array) -> FittedETS:
        # The best form stands in for those that do not fit: zero times NaN would be NaN.
        usable = np.isfinite(np.take_along_axis(self.aicc, columns, axis=1))
        columns = np.where(usable, columns, self.aicc.argmin(axis=1)[:, None])
        forms, theta = self.forms[columns], np.take_along_axis(self.theta, columns[..., None], 1)
        failed = self.failed
        forms[failed], theta[failed] = (PLUS, NONE, NONE, 0), 0.0
        theta[failed, :, ALPHA] = theta[failed, :, PHI] = 1.0
        theta[failed, :, LEVEL] = self.values[failed, :1]
        text = "The series is too short for the model, so its forecast repeats the last value."
        notes = (Note(text, "ShortSeriesWarning", failed),) if failed.any() else ()
        return replace(FittedETS.over(self.values, forms, weights, theta), fallbacks=notes)


def akaike_weights(aicc: Array) -> Array:
    """Return weights in proportion to exp(−AICc / 2), and equal ones where nothing fits."""
    aicc = np.where(np.isfinite(aicc).any(axis=1, keepdims=True), aicc, 0.0)
    weights = np.exp((aicc.min(axis=1, keepdims=True) - aicc) / 2)
    return weights / weights.sum(axis=1, keepdims=True)
