"""The ensemble as a fitted model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.blend import fit_blend
from stl_components.components.calibration import TAIL_FREEDOM
from stl_components.components.fitted import FittedComponents
from stl_components.components.method import Recipe, fit_components
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future, Note, season_names
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.distribution import Analytic, Distribution
from stl_components.core.fitted import Components, Decomposed, Description, Fitted
from stl_components.decomposition.base import Decomposer
from stl_components.ensemble.views import VIEWS, cycle_length, views_for
from stl_components.saving import saved


def fit_ensemble(batch: Batch, decomposer: Decomposer, box_cox: ScaleChoice) -> FittedEnsemble:
    """Fit the default forecaster and the other members to every row."""
    lead = fit_components(batch, Recipe(fit_blend, decomposer, box_cox, remainder="auto"))
    others = {
        name: VIEWS[name].fit(replace(VIEWS[name].series(lead.split), seed=batch.seed))
        for name in views_for(lead.split)
    }
    return FittedEnsemble(lead, others)


@saved("ensemble")
@dataclass(frozen=True, eq=False)
class FittedEnsemble(Decomposed):
    """The default forecaster, and the model of each view by its key."""

    lead: FittedComponents
    others: dict[str, Fitted]

    def forecast(self, future: Future) -> Array:
        return self.lead.split.scale.inverse(self._centre(future))

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        split, horizon = self.lead.split, future.horizon
        m = cycle_length(split) if split.periods else 1
        change = self._change(horizon + m)
        sums = np.cumsum(by_row.padded(change, before=1), axis=1)
        first = np.maximum(np.arange(horizon) - m // 2, 0)
        smooth = (sums[:, first + m] - sums[:, first]) / m
        parts = self.lead.forecast_components(future, transformed=True)
        parts["trend"] = parts["trend"] + smooth
        if split.periods:
            season = season_names(split.periods)[0]
            parts[season] = parts[season] + change[:, :horizon] - smooth
        return parts if transformed else split.scale.parts_in_units(parts)

    def components(self, transformed: bool = False) -> Components:
        return self.lead.components(transformed)

    def lambdas(self) -> Array:
        return self.lead.lambdas()

    def in_sample(self) -> Array:
        return self.lead.in_sample()

    def in_sample_distribution(self, future: Future) -> Distribution:
        return self.lead.in_sample_distribution(future)

    def distribution(self, future: Future) -> Distribution:
        errors, scale = self.lead.errors(future), self.lead.split.scale
        return Analytic(self._centre(future), errors, TAIL_FREEDOM, scale)

    def extend(self, batch: Batch) -> FittedEnsemble:
        return self._follow(self.lead.extend(batch), batch.seed)

    def apply(self, batch: Batch) -> FittedEnsemble:
        return self._follow(self.lead.apply(batch), batch.seed)

    def describe(self, row: int) -> Description:
        own = self.lead.describe(row)
        others = "; ".join(VIEWS[name].text for name in self.others)
        median = ("The median of the model below and of other views", others)
        return replace(own, models={"ensemble": median, **own.models})

    def notes(self) -> tuple[Note, ...]:
        return self.lead.notes()

    def _follow(self, lead: FittedComponents, seed: int) -> FittedEnsemble:
        # A view's first point moves with the end of the series, so each is applied afresh.
        others = {
            name: model.apply(replace(VIEWS[name].series(lead.split), seed=seed))
            for name, model in self.others.items()
        }
        return FittedEnsemble(lead, others)

    def _centre(self, future: Future) -> Array:
        parts = self.lead.forecast_components(future, transformed=True)
        return sum(parts.values(), self._change(future.horizon))

    def _change(self, horizon: int) -> Array:
        """Return the median minus the default, in which the regressors' effects cancel."""
        split = self.lead.split
        parts = self.lead.forecast_components(Future(horizon), transformed=True)
        seasons = np.sum([parts[name] for name in season_names(split.periods)], axis=0)
        own = parts["trend"] + seasons + parts["remainder"]
        each = [VIEWS[name].forecast(model, split, seasons) for name, model in self.others.items()]
        return np.median([own, *each], axis=0) - own
