"""The ensemble as a fitted model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.blend import fit_blend
from stl_components.components.fitted import FittedComponents
from stl_components.components.method import Recipe, fit_components
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future, Note, season_names
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.distribution import Analytic, Distribution
from stl_components.core.fitted import Components, Decomposed, Description, Fitted
from stl_components.decomposition.base import Decomposer
from stl_components.ensemble.members import MEMBERS, cycle_length, members_for
from stl_components.ensemble.pooled_autoregression import recent_values, run_on
from stl_components.ensemble.weights import DEFAULT, middle_mean, own_weights
from stl_components.saving import saved

# The key of the pooled autoregression among the members.
POOLED = "pooled"
# The pooled autoregression may grow without bound. So after this many cycles, what a panel adds
# to a forecast repeats its last cycle.
POOLED_CYCLES = 4


def fit_ensemble(batch: Batch, decomposer: Decomposer, box_cox: ScaleChoice) -> FittedEnsemble:
    """Fit the default forecaster and the other members to every row."""
    lead = fit_components(batch, Recipe(fit_blend, decomposer, box_cox, remainder="auto"))
    names = members_for(lead.split)
    others = {
        name: MEMBERS[name].fit(replace(MEMBERS[name].series(lead.split), seed=batch.seed))
        for name in names
    }
    return FittedEnsemble(lead, others, own_weights(lead.split, [DEFAULT, *names]))


@saved("ensemble.panel")
@dataclass(frozen=True, eq=False)
class FromPanel:
    """What a panel taught the ensembles of its series with one set of periods.

    Attributes
    ----------
    shares : dict
        Each member's share of the forecast, by its key. A series' own combination has the rest.
    lags : array
        The coefficients of the pooled autoregression, oldest lag first. Empty if it has none.
    count : int
        The series in the backtest.
    """

    shares: dict[str, float]
    lags: Array
    count: int


@saved("ensemble")
@dataclass(frozen=True, eq=False)
class FittedEnsemble(Decomposed):
    """The default forecaster, and the model of each other member by its key.

    Attributes
    ----------
    weights : array (rows, members), or None
        The default's come first. None is the plain median of the first release.
    panel : FromPanel or None
    """

    lead: FittedComponents
    others: dict[str, Fitted]
    weights: Array | None = None
    panel: FromPanel | None = None

    @property
    def names(self) -> list[str]:
        """The keys of the members, without the pooled autoregression."""
        return [DEFAULT, *self.others]

    def forecast(self, future: Future) -> Array:
        return self.lead.split.scale.inverse(self._centre(future))

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        split, horizon = self.lead.split, future.horizon
        m = cycle_length(split) if split.periods else 1
        parts, change = self._parts_and_change(future, horizon + m)
        sums = np.cumsum(by_row.padded(change, before=1), axis=1)
        first = np.maximum(np.arange(horizon) - m // 2, 0)
        smooth = (sums[:, first + m] - sums[:, first]) / m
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
        own = self.lead.distribution(future)
        assert isinstance(own, Analytic)
        return replace(own, centre=self._centre(future))

    def extend(self, batch: Batch) -> FittedEnsemble:
        return self._follow(self.lead.extend(batch), batch.seed)

    def apply(self, batch: Batch) -> FittedEnsemble:
        return self._follow(self.lead.apply(batch), batch.seed)

    def describe(self, row: int) -> Description:
        own = self.lead.describe(row)
        texts = {name: MEMBERS[name].text for name in self.others}
        if self.weights is None:
            lines = ["The median of the model below and of other models", "; ".join(texts.values())]
        else:
            texts = {DEFAULT: "the model below", **texts}
            lines = [
                "A smoothed median of these forecasts, with these weights",
                _listed(dict(zip(self.names, self.weights[row], strict=True)), texts),
            ]
        if self.panel is not None:
            lags = len(self.panel.lags)
            texts[POOLED] = f"AR({lags}) of all series together"
            shares = dict(self.panel.shares)
            if self.lead.split.trend.shape[1] < lags:
                del shares[POOLED]
            texts["own"], shares["own"] = "that median", 1 - sum(shares.values())
            lines.append(
                f"After a backtest on {self.panel.count:,} series: {_listed(shares, texts)}"
            )
        return replace(own, models={"ensemble": tuple(lines), **own.models})

    def notes(self) -> tuple[Note, ...]:
        return self.lead.notes()

    def member_forecasts(self, horizon: int) -> Array:
        """Return (rows, members, horizon) on the Box-Cox scale, without the regressors' effects."""
        return self._each(self.lead.forecast_components(Future(horizon), transformed=True))

    def combined(self, each: Array) -> Array:
        """Return each series' own combination of ``member_forecasts``."""
        return np.median(each, axis=1) if self.weights is None else middle_mean(each, self.weights)

    def departures(self, each: Array, lags: Array) -> tuple[Array, Array]:
        """Return the own combination in the data's units, and how far each member is from it.

        The pooled autoregression with these lags is the last member. Where a series is too short
        for it, it does not depart. Regressors have their mean effect.
        """
        split = self.lead.split
        effect = split.effects.at_centres()
        own = split.scale.inverse(self.combined(each) + effect)
        pooled = split.scale.clip(run_on(recent_values(split), lags, each.shape[2]))
        members = [split.scale.inverse(each + effect[:, None]), pooled[:, None]]
        return own, np.nan_to_num(np.concatenate(members, axis=1) - own[:, None])

    def _follow(self, lead: FittedComponents, seed: int) -> FittedEnsemble:
        # A member's first point moves with the end of the series, so each is applied afresh.
        others = {
            name: model.apply(replace(MEMBERS[name].series(lead.split), seed=seed))
            for name, model in self.others.items()
        }
        return replace(self, lead=lead, others=others)

    def _centre(self, future: Future) -> Array:
        parts, change = self._parts_and_change(future, future.horizon)
        return sum(parts.values(), change)

    def _parts_and_change(self, future: Future, steps: int) -> tuple[Components, Array]:
        """Return the default's parts, and for at least as many steps what the ensemble adds."""
        parts = self.lead.forecast_components(Future(steps), transformed=True)
        each = self._each(parts)
        change = self.combined(each) - each[:, 0] + self._from_panel(each)
        parts = {name: part[:, : future.horizon] for name, part in parts.items()}
        remainder = parts.pop("remainder")
        effects = self.lead.split.effects.parts(future.regressors)
        return {**parts, **effects, "remainder": remainder}, change

    def _each(self, parts: Components) -> Array:
        split = self.lead.split
        seasons = np.sum([parts[name] for name in season_names(split.periods)], axis=0)
        each = [MEMBERS[name].forecast(one, split, seasons) for name, one in self.others.items()]
        return np.stack([parts["trend"] + seasons + parts["remainder"], *each], axis=1)

    def _from_panel(self, each: Array) -> Array | float:
        """Return what the panel's shares add to the own combination, on the Box-Cox scale."""
        if self.panel is None:
            return 0.0
        split, steps = self.lead.split, np.arange(each.shape[2])
        m = cycle_length(split)
        reach = POOLED_CYCLES * m
        own, departures = self.departures(each[..., :reach], self.panel.lags)
        shares = np.array([self.panel.shares[name] for name in (*self.names, POOLED)])
        mixed = own + (shares[:, None] * departures).sum(axis=1)
        added = split.scale.forward_clipped(mixed) - split.scale.forward_clipped(own)
        return added[:, np.where(steps < reach, steps, reach - m + steps % m)]


def _listed(weights: dict[str, float], texts: dict[str, str]) -> str:
    """Return the weights that round to at least 1%, largest first."""
    shown = sorted((name for name in weights if weights[name] >= 0.005), key=lambda n: -weights[n])
    return "; ".join(f"{weights[name]:.0%} {texts[name]}" for name in shown)
