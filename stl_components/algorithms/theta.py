"""The Theta method: exponential smoothing plus half the slope of a straight line."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.ets import forms as ets_forms
from stl_components.algorithms.ets.estimation import classical_season
from stl_components.algorithms.ets.fitted import FittedETS
from stl_components.algorithms.ets.selection import Candidates
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.fitted import Components, Description, Fitted
from stl_components.core.uncertainty import Uncertainty
from stl_components.kernels.ets_loss import ALPHA, GAMMA, LEVEL, SEASON, SLOPE
from stl_components.kernels.ets_run import NONE, PLUS, SEASON_KIND, TIMES, TREND_KIND
from stl_components.saving import saved


def fit_theta(batch: Batch, alpha: Array | None = None) -> FittedTheta:
    """Fit each row, with α given or estimated.

    The result is an ETS model whose slope and season never change.
    """
    values, period = batch.values, int(max(batch.periods, default=1))
    positive = ~(values <= 0).any(axis=1) & (period > 1)
    cycle, adjusted = (part.copy() for part in classical_season(values, period, PLUS))
    if positive.any():
        cycle[positive], adjusted[positive] = classical_season(values[positive], period, TIMES)

    frozen = np.full((len(values), 1, SEASON), np.nan)
    frozen[:, 0, ALPHA] = np.nan if alpha is None else alpha
    smoothing = Candidates.fit(adjusted, 1, ets_forms.allowed_forms("ANN", None), frozen=frozen)
    plain = smoothing.leading(1)
    drift = by_row.line(adjusted)[1] / 2 * ~smoothing.failed
    initial = np.concatenate([plain.initial[..., :SEASON], cycle[:, None]], axis=-1)
    initial[:, 0, LEVEL] -= drift
    initial[:, 0, SLOPE], initial[:, 0, GAMMA] = drift, 0.0
    forms = plain.forms.copy()
    forms[:, 0, TREND_KIND] = PLUS
    forms[:, 0, SEASON_KIND] = np.where(positive, TIMES, PLUS if period > 1 else NONE)
    model = FittedETS.over(values, forms, plain.weights, initial)
    return FittedTheta(replace(model, fallbacks=plain.fallbacks))


@saved("theta")
@dataclass(frozen=True, eq=False)
class FittedTheta(Fitted):
    """Theta in state-space form."""

    model: FittedETS

    def forecast(self, future: Future) -> Array:
        return self.model.forecast(future)

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        return self.model.forecast_components(future)

    def in_sample(self) -> Array:
        return self.model.in_sample()

    def replay(self, ages: IntArray, leads: IntArray) -> Array | None:
        return self.model.replay(ages, leads)

    def uncertainty(self, future: Future) -> Uncertainty:
        return self.model.uncertainty(future)

    def extend(self, batch: Batch) -> FittedTheta:
        return FittedTheta(self.model.extend(batch))

    def apply(self, batch: Batch) -> FittedTheta:
        period = self.model.final.shape[-1] - SEASON
        return fit_theta(replace(batch, periods=(period,)), self.model.final[:, 0, ALPHA])

    def describe(self, row: int) -> Description:
        state = self.model.final[row, 0]
        forecast = ets_forms.equations(self.model.forms[row, 0], state)[0]
        return Description({"series": ("Theta", f"{forecast}, α = {state[ALPHA]:.2f}")}, (), 1)

    def notes(self) -> tuple[Note, ...]:
        return self.model.notes()
