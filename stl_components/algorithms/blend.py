"""The default model of a trend: Theta and ETS together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.ets import forms as ets_forms
from stl_components.algorithms.ets.fitted import FittedETS
from stl_components.algorithms.ets.selection import Candidates, akaike_weights
from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.fitted import Description, Fitted
from stl_components.core.stacked import Stacked, each_row
from stl_components.core.uncertainty import Uncertainty
from stl_components.kernels.ets_loss import ALPHA, BETA, LEVEL, SEASON, SLOPE
from stl_components.kernels.ets_run import NONE, PLUS
from stl_components.saving import saved

# Theta's drift is half the least-squares slope. A second form has all of it.
DRIFT_SHARES = np.array([0.5, 1.0])
# That form takes over as it gains from 12 to 20 in −2 log-likelihood: a steady line is not
# halved. These and the next were chosen on validation windows of M3, Tourism and M4 Hourly.
FIRM_SLOPE = (12.0, 20.0)
# Smoothing forgets, so its parameters are estimated on at most this many of the latest points.
MEMORY = 3000
# The points before those are predicted with at least this α, and from the mean of the first few:
# a level that never moves was fitted to other years.
EARLIER_ALPHA, EARLIER_POINTS = 0.05, 10
# A smaller β is on its bound, where it costs a test of the residuals no degree of freedom.
LIVE_BETA = 0.005
# Doubts that the forms' own variances leave out, each as a share of a variance: that the level
# drifts by σ² / n a step although α says it does not, that a lively level loses its slope, and
# that the forms' disagreement is real.
LEVEL_DOUBT = 2.0
SLOPE_DOUBT = 0.1
DISAGREEMENT = 0.5


def fit_blend(batch: Batch, damped: bool | None = None, most: int = MEMORY) -> Fitted:
    """Fit the ETS forms, then the two of Theta: smoothing with a fixed slope.

    They are fitted to the ``most`` latest points. Fewer than ``MEMORY`` ask for speed, so where
    that leaves points out, the search also stops sooner.
    """
    values, memory = batch.values, _memory(batch.values, most)
    if memory > most and len(values) > 1:  # One row's gap must not change the others' fits.
        return Stacked(tuple(fit_blend(row, damped, most) for row in each_row(batch)))
    forms = np.vstack([ets_forms.allowed_forms("AZN", damped), [(PLUS, PLUS, NONE, 0)] * 2])
    frozen = np.full((len(values), len(forms), SEASON), np.nan)
    frozen[:, -2:, BETA], frozen[..., SLOPE] = 0.0, _slopes(values, len(forms))
    rough = most < min(values.shape[1], MEMORY)
    candidates = Candidates.fit(by_row.last(values, memory), 1, forms, frozen=frozen, rough=rough)

    half, whole = np.where(np.isfinite(candidates.aicc[:, -2:]), candidates.aicc[:, -2:], 0.0).T
    firm = np.interp(half - whole, FIRM_SLOPE, (0.0, 1.0))
    ets = akaike_weights(candidates.aicc[:, :-2])
    fitted = candidates.weighted(np.column_stack([ets, 1 - firm, firm]) / 2)
    return FittedBlend(fitted, values[:, :-memory].copy(), most)


def _memory(values: Array, most: int) -> int:
    """Return how many of the latest points to fit: all, if those are mainly missing."""
    n = values.shape[1]
    return n if n > most and by_row.count(values[:, -most:]).min() < most / 2 else most


def _slopes(values: Array, count: int) -> Array:
    slopes = np.full((len(values), count), np.nan)
    slopes[:, -2:] = by_row.line(values)[1][:, None] * DRIFT_SHARES
    return slopes


@saved("trend_blend")
@dataclass(frozen=True, eq=False)
class FittedBlend(Fitted):
    """Weighted ETS forms, of which the last two are Theta, with half and all of the slope.

    ``earlier`` holds the values before those that the forms were fitted to, which were at
    ``most`` so many.
    """

    forms: FittedETS
    earlier: Array
    most: int = MEMORY

    def forecast(self, future: Future) -> Array:
        return self.forms.forecast(future)

    def in_sample(self) -> Array:
        if not self.earlier.size:
            return self.forms.in_sample()
        if self.most < MEMORY:
            return np.hstack([self._earlier_predictions(), self.forms.in_sample()])
        slopes = np.where(
            np.arange(self.forms.weights.shape[1])[::-1] < 2, self.forms.final[..., SLOPE], np.nan
        )
        head = self.forms.apply(Batch(self.earlier), slopes)
        return np.hstack([head.in_sample(), self.forms.in_sample()])

    def replay(self, ages: IntArray, leads: IntArray) -> Array | None:
        return self.forms.replay(ages, leads)

    def drift(self) -> Array:
        """Return the steady slope of the two Theta forms together, which have half the weight."""
        return 2 * (self.forms.weights * self.forms.final[..., SLOPE])[:, -2:].sum(axis=1)

    def uncertainty(self, future: Future) -> Uncertainty:
        """Add to the forms' own errors those of the parameters, which they take as known."""
        model, steps = self.forms, np.arange(1, future.horizon + 1)
        n, sigma = by_row.count(model.values), (model.sigma * model.weights).sum(axis=1)
        alpha, slope = model.final[:, -1, ALPHA], model.final[:, -1, SLOPE]
        slope_variance = model.slope_error()[:, -1] ** 2 + SLOPE_DOUBT * alpha * slope**2
        level = (sigma * np.sqrt(LEVEL_DOUBT / n))[:, None] * (steps > 1)
        own = model.uncertainty(future)
        return Uncertainty(
            (*own.responses, level),
            (np.sqrt(DISAGREEMENT) * own.loadings[0], np.sqrt(slope_variance)[:, None] * steps),
        )

    def extend(self, batch: Batch) -> FittedBlend:
        first = self.earlier.shape[1]
        forms = self.forms.extend(Batch(by_row.last(batch.values, batch.values.shape[1] - first)))
        return replace(self, forms=forms, earlier=batch.values[:, :first].copy())

    def apply(self, batch: Batch) -> FittedBlend:
        slopes = _slopes(batch.values, self.forms.weights.shape[1])
        memory = _memory(batch.values, self.most)
        forms = self.forms.apply(Batch(by_row.last(batch.values, memory)), slopes)
        return replace(self, forms=forms, earlier=batch.values[:, :-memory].copy())

    def describe(self, row: int) -> Description:
        model = self.forms
        weights, forms, states = model.weights[row], model.forms[row], model.final[row]
        names = [*map(ets_forms.form_name, forms[:-2]), "Theta", "Theta with the whole slope"]
        lines = [
            f"{weights[k]:.0%} {names[k]}: {ets_forms.equations(forms[k], states[k])[0]}, "
            f"α = {states[k, ALPHA]:.2f}"
            for k in np.argsort(-weights, kind="stable")
            if weights[k] >= 0.005
        ]
        count = 1 + int(weights @ states[:, BETA] > LIVE_BETA)
        return Description({"series": ("Theta and ETS, weighted", *lines)}, n_parameters=count)

    def notes(self) -> tuple[Note, ...]:
        return self.forms.notes()

    def _earlier_predictions(self) -> Array:
        initial = self.forms.initial.copy()
        initial[..., ALPHA] = np.maximum(initial[..., ALPHA], EARLIER_ALPHA)
        initial[..., LEVEL] = by_row.mean(self.earlier[:, :EARLIER_POINTS])[:, None]
        initial[:, :-2, SLOPE] = 0.0
        return replace(self.forms, values=self.earlier, initial=initial).in_sample()
