"""A split with a fitted model for each part: its forecasts, their errors, and its updates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.components.calibration import Backtest, Evidence, no_summary
from stl_components.components.hidden_errors import (
    TAIL_FREEDOM,
    hidden_variance,
    recent_volatility,
    widen_season,
)
from stl_components.components.split import Split
from stl_components.components.transient import Transient
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch, Future, Note, season_names
from stl_components.core.distribution import Analytic, blocks
from stl_components.core.fitted import Components, Decomposed, Description, Fitted
from stl_components.core.uncertainty import Uncertainty
from stl_components.decomposition.stl import STL
from stl_components.saving import saved

# About how many values the mean of one step takes to work out.
MEAN_NODES = 21
# A new point moves STL's trend this many cycles back, and hardly at all before.
TREND_REACH = 6


def inputs(
    batch: Batch, split: Split, mode: str, transient: Transient | None, forward: bool
) -> tuple[Batch, Batch]:
    """Return what the trend's and the remainder's forecasters get."""
    trend = split.adjusted if mode == "merge" else split.trend
    if transient is not None:
        trend = transient.lasting()
    carrier = replace(batch, periods=()) if forward else batch.part(batch.values)
    carrier = replace(carrier, series_periods=batch.periods)
    return replace(carrier, values=trend), replace(carrier, values=split.remainder)


@saved("components", judge="reference")
@dataclass(frozen=True, eq=False)
class FittedComponents(Decomposed):
    """The models of a split, all on its transformed scale.

    Attributes
    ----------
    mode : {"auto", "merge", "drop", "model"}
        What is done with the remainder. ``transient`` serves "auto", ``remainder`` "model".
    reference : Fitted or None
        A smooth trend hides its own errors from the model that gets it. Then this model of
        trend + remainder sets a floor under the uncertainty.
    season_age : int
        Steps that frozen updates have added since the seasons were estimated.
    calibrated : bool
        Whether the distribution is fitted to past errors. It was not in the first release.
    prior : array or None
        A panel's, from ``calibration.combine``, toward which every row's calibration is shrunk.
    """

    split: Split
    mode: str
    trend: Fitted
    seasons: tuple[Fitted, ...]
    remainder: Fitted | None
    transient: Transient | None
    reference: Fitted | None
    bias_adjust: bool
    forward: bool
    fallbacks: tuple[Note, ...] = ()
    season_age: int = 0
    calibrated: bool = False
    prior: Array | None = None

    def forecast(self, future: Future) -> Array:
        total, scale = self._total(future), self.split.scale
        if scale.past_pole(total):
            raise ValueError(
                "Under a negative box_cox this forecast becomes infinite. Use a shorter fh, or a "
                "box_cox of 0 or more."
            )
        if self.bias_adjust:
            # A method that is spelled out has the textbook's correction.
            errors = (
                self.distribution(future).errors if self.mode == "auto" else self.errors(future)
            )
            variance, steps = errors.variance(), blocks(future.horizon, MEAN_NODES * len(total))
            return np.hstack([scale.mean(total[:, some], variance[:, some]) for some in steps])
        return scale.inverse(total)

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        parts = self._parts(future)
        if transformed:
            return parts
        result = self.split.scale.parts_in_units(parts)
        if self.bias_adjust:
            result["trend"] = result["trend"] + self.forecast(future) - sum(result.values())
        return result

    def components(self, transformed: bool = False) -> Components:
        return self.split.components(transformed)

    def lambdas(self) -> Array:
        return self.split.scale.lambdas

    def in_sample(self) -> Array:
        return self.split.scale.inverse(self._one_step())

    def distribution(self, future: Future) -> Analytic:
        centre, scale, horizon = self._total(future), self.split.scale, future.horizon
        found = self._evidence(horizon)
        if found is None:
            return Analytic(centre, self.errors(future), TAIL_FREEDOM, scale)
        evidence, errors = found
        places = evidence.at_places(evidence.backtest.n + np.arange(horizon))
        errors = errors.stretched(evidence.widths(np.sqrt(errors.variance()), self.prior) * places)
        # The history says nothing of these: they depend on the regressors to come.
        loadings = errors.loadings + self.split.effects.loadings(future.regressors)
        errors = replace(errors, loadings=loadings)
        return Analytic(centre, errors, TAIL_FREEDOM, scale, evidence.shapes(self.prior))

    def in_sample_distribution(self, future: Future) -> Analytic:
        n, found = self.split.trend.shape[1], self._evidence(1)
        errors, shapes = self.errors(future).first_step(n), None
        if found is not None:
            widths = found[0].widths(np.sqrt(found[1].variance()), self.prior)
            errors = errors.stretched(widths * found[0].at_places(np.arange(n)))
            shapes = found[0].shapes(self.prior)
        return Analytic(self._one_step(), errors, TAIL_FREEDOM, self.split.scale, shapes)

    def error_summary(self) -> Array:
        """Return what each row's past errors say, for ``calibration.combine``."""
        found = self._evidence(1)
        return no_summary(len(self.split.trend)) if found is None else found[0].summary()

    def extend(self, batch: Batch) -> FittedComponents:
        """The seasons count as parameters: they go on as forecast, and the rest moves."""
        new = batch.values.shape[1] - self.split.trend.shape[1]
        seasons = self.split.seasons
        if new:
            seasons = tuple(map(np.hstack, zip(seasons, self._seasons(new), strict=True)))
        moved = self._follow(batch, self._longer_split(batch, seasons), same_series=True)
        return replace(moved, season_age=self.season_age + new)

    def apply(self, batch: Batch) -> FittedComponents:
        split = self.split.redo(batch)
        seasons = tuple(
            model.apply(batch.part(season, (period,)))
            for model, season, period in zip(
                self.seasons, split.seasons, split.periods, strict=True
            )
        )
        return replace(self._follow(batch, split, same_series=False), seasons=seasons, season_age=0)

    def describe(self, row: int) -> Description:
        split, trend = self.split, self.trend.describe(row)
        models, choices = {"trend": trend.lines()}, [*split.scale.explain(row), *trend.choices]
        for name, model in zip(season_names(split.periods), self.seasons, strict=False):
            models[name] = tuple(
                line.replace("ŷ(t) = y(", "s(t) = s(") for line in model.describe(row).lines()
            )
        models |= split.effects.equations(row)
        rest = self.remainder
        if self.transient is not None:
            choices.append(self.transient.explain(row))
            rest = self.transient.model if self.transient.separate[row] else None
        fate = "Forecast as zero" if self.mode == "drop" else "Merged into the trend"
        remainder = Description({"series": (fate,)}) if rest is None else rest.describe(row)
        models["remainder"] = remainder.lines()
        if rest is not None and self.transient is not None:
            models["remainder"] = self.transient.lines(row)
        count = trend.n_parameters + remainder.n_parameters
        return Description(models, tuple(choices), count, split.scale.power(row))

    def notes(self) -> tuple[Note, ...]:
        models = (self.trend, *self.seasons, *filter(None, [self.remainder]))
        own = self.split.notes() + self.fallbacks
        return own + tuple(note for model in models for note in model.notes())

    def _longer_split(self, batch: Batch, seasons: tuple[Array, ...]) -> Split:
        """Return the split of a longer history, decomposing only its end where that will do.

        Under "auto" the models see trend + remainder alone, and STL's trend is local.
        """
        old, n = self.split, self.split.trend.shape[1]
        reach = TREND_REACH * round(max(old.periods, default=n))
        local = isinstance(old.decomposer, STL) and old.decomposer.trend_window is None
        if self.mode != "auto" or not local or old.regressors is not None or n <= 4 * reach:
            return old.redo(batch, seasons)
        kept, first = n - reach, n - 2 * reach
        adjusted = old.scale.forward(batch.values) - sum(seasons)
        size = by_row.ROUNDING * by_row.mean(np.abs(old.trend))[:, None]
        same = np.isclose(adjusted[:, :kept], old.adjusted[:, :kept], 0.0, size, equal_nan=True)
        # A row with revisions, or with little to go by at its end, is decomposed whole.
        whole = ~same.all(axis=1) | (by_row.count(adjusted[:, first:n]) < 1.5 * reach)
        if whole.all():
            return old.redo(batch, seasons)
        end = np.where(whole[:, None], 0.0, adjusted[:, first:])
        end = old.decomposer.checked_split(end, old.periods).trend
        trend = np.hstack([old.trend[:, :kept], end[:, reach:]])
        if whole.any():
            trend[whole] = old.redo(batch, seasons).trend[whole]
        scale = old.scale.widened(batch.values)
        return replace(old, scale=scale, trend=trend, seasons=seasons, remainder=adjusted - trend)

    def _handed_on(self, future: Future) -> Future:
        return future if self.forward else Future(future.horizon)

    def _seasons(self, horizon: int) -> tuple[Array, ...]:
        later = Future(self.season_age + horizon)
        return tuple(model.forecast(later)[:, self.season_age :] for model in self.seasons)

    def _parts(self, future: Future) -> Components:
        trend = self.trend.forecast(self._handed_on(future))
        rest = self.remainder or self.transient
        remainder = rest.forecast(self._handed_on(future)) if rest else np.zeros(trend.shape)
        return self.split.arrange(
            trend, self._seasons(future.horizon), future.regressors, remainder
        )

    def _one_step(self) -> Array:
        split, rest = self.split, self.remainder or self.transient
        known = sum(split.seasons) + split.effects.total(split.regressors)
        return self.trend.in_sample() + known + (rest.in_sample() if rest else 0.0)

    def _total(self, future: Future) -> Array:
        return sum(self._parts(future).values(), np.zeros(()))

    def errors(self, future: Future) -> Uncertainty:
        """Return the errors of all components together, on the transformed scale."""
        split, age = self.split, self.season_age
        errors = self._adjusted_errors(future)
        for model in self.seasons:
            errors += widen_season(model.uncertainty(Future(age + future.horizon)).after(age))
        hidden = Uncertainty.independent(np.sqrt(hidden_variance(split, age)), future.horizon)
        errors += replace(hidden, loadings=split.effects.loadings(future.regressors))
        return errors.scaled(np.sqrt(recent_volatility(split)))

    def _evidence(self, horizon: int) -> tuple[Evidence, Uncertainty] | None:
        """Return what past errors say, and the errors that it corrects: all but the effects'."""
        backtest = Backtest.plan(self.split.trend.shape[1], self.split.periods)
        past = self._past_errors(backtest) if backtest and self.calibrated else None
        if backtest is None or past is None:
            return None
        errors = self.errors(Future(max(horizon, int(backtest.leads[-1]))))
        deviation = np.sqrt(errors.variance())[:, backtest.leads - 1]
        return Evidence.of(backtest, past, deviation), errors.until(horizon)

    def _past_errors(self, backtest: Backtest) -> Array | None:
        """Return the errors of past forecasts, NaN where there is nothing to compare."""
        split, ages, leads, n = self.split, backtest.ages, backtest.leads, backtest.n
        # Without the remainder, the trend is smooth: it has seen the points that it would forecast.
        forecasts = self.trend.replay(ages, leads) if self.mode in ("auto", "merge") else None
        if forecasts is None:
            return None
        if self.transient is not None:
            forecasts += self.transient.replay(ages, leads)
        times = np.minimum(backtest.times, n - 1)
        errors = split.adjusted[:, times] - forecasts
        for period, season in zip(split.periods, split.seasons, strict=True):
            if period % 1 == 0:  # Any other season is fixed, and does not move from cycle to cycle.
                before = times - int(period) * -(-leads[:, None] // int(period))
                errors += season[:, times] - season[:, np.where(before < 0, times, before)]
        return np.where(backtest.times < n, errors, np.nan)

    def _adjusted_errors(self, future: Future) -> Uncertainty:
        """Return the errors of trend + remainder."""
        given = self._handed_on(future)
        errors = self.trend.uncertainty(given)
        if self.remainder is not None:
            errors += self.remainder.uncertainty(given)
        if self.reference is not None:
            floor = self.reference.uncertainty(future).variance()
            if not self.forward:  # Its errors are about its own forecast, not about ours.
                own = sum(model.forecast(given) for model in (self.trend, self.remainder) if model)
                floor = floor + (own - self.reference.forecast(future)) ** 2
            errors += Uncertainty.from_variance(np.maximum(floor - errors.variance(), 0.0))
        if self.transient is not None and self.transient.separate.any():
            # The same shocks drive what lasts and what fades, so their errors do not add.
            separate = self.transient.separate.astype(float)
            whole = self.transient.model.uncertainty(future)
            slope = replace(whole, loadings=errors.loadings or whole.loadings)
            errors = errors.scaled(1 - separate) + slope.scaled(separate)
        return errors

    def _follow(self, batch: Batch, split: Split, same_series: bool) -> FittedComponents:
        """Carry every model but the seasons' over to a new split."""

        def carry(model: Fitted, part: Batch) -> Fitted:
            return model.extend(part) if same_series else model.apply(part)

        adjusted = batch.part(split.adjusted)
        transient = self.transient and self.transient.on(adjusted, same_series)
        trend, remainder = inputs(batch, split, self.mode, transient, self.forward)
        return replace(
            self,
            split=split,
            trend=carry(self.trend, trend),
            remainder=self.remainder and carry(self.remainder, remainder),
            transient=transient,
            reference=self.reference and carry(self.reference, adjusted),
        )
