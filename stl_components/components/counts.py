"""Low counts and intermittent demand: a negative binomial around factor x season x level.

To use it, send the rows of :func:`is_count` to :func:`fit_counts` and the rest elsewhere::

    fit_routed(batch, is_count(batch), fit_counts, fit_others)  # components/routed.py

The *factor* is optional. It is what an earlier stage knows of each step, such as 0.4 on a holiday
and 0 when closed. The counts stay as they are, and it travels as the only regressor: give
``with_factor(batch, factor)`` to ``fit_counts``, ``extend`` and ``apply``, and
``Future(horizon, factor[..., None])`` to the rest. The parts then have one more, ``FACTOR``, in
the data's units. There is no Box-Cox scale: ``transformed`` changes nothing, and λ is NaN.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.count_seasons import fit_indices, phases, smooth_level
from stl_components.core import by_row
from stl_components.core.arrays import Array, Mask, Periods
from stl_components.core.batch import Batch, Future, season_names
from stl_components.core.box_cox import OutsideScaleError
from stl_components.core.distribution import Distribution
from stl_components.core.fitted import Components, Decomposed, Description
from stl_components.core.negative_binomial import NegativeBinomial, log_probability
from stl_components.core.uncertainty import Uncertainty
from stl_components.kernels.discount import discounted
from stl_components.saving import saved

FACTOR = "factor"

# The tuned constants were chosen on validation windows of car parts, and of hospital and transit
# counts thinned to a few a step.
# Counts are low up to this mean. Above it a trend matters more than whole numbers do.
LOW_MEAN = 10.0
# Demand is intermittent from this share of zeros at the times of the cycle that have demand, if
# it starts at least this share as often as it would were the zeros scattered at random.
ZERO_SHARE = 0.3
SCATTER = 0.4
# A series with less than this share of a Poisson count's variance is too regular to be one.
# Rare sales say little about their variance, so for a mean below 1 any noise will do.
LEAST_NOISE = 0.5
LEAST_POINTS = 6
# The smoothing weights that are tried, and the normal prior of their logarithm.
ALPHAS = np.array([0.003, 0.01, 0.03, 0.07, 0.14, 0.28, 0.55])
USUAL_ALPHA, ALPHA_DOUBT = 0.13, 0.25
# The level starts from the mean of the series, which counts as this many points.
START_POINTS = 2.0
# The usual variance over the mean, which counts as this many steps with demand.
USUAL_DISPERSION, DISPERSION_POINTS = 2.0, 2.0
# The shares of the zeros that are tried as extra ones, and the log-likelihood that they must gain.
EXTRA_SHARES = (0.6, 0.85, 1.0)
FIRM_GAIN = 4.0
# Stands for a mean of zero under a logarithm, as a share of the series' mean.
LEAST_MEAN = 0.02


def is_count(batch: Batch) -> Mask:
    """Return the rows of whole numbers that are low or intermittent, and as noisy as counts."""
    values = batch.values
    found = np.asarray(~(values[:, :1] % 1 > 0).any(axis=1))
    if found.any():
        low = (by_row.mean(values) <= LOW_MEAN) | (values == 0).any(axis=1)
        found &= low & ~(values < 0).any(axis=1)
    if found.any():
        found[found] = _is_count(values[found], batch.periods)
    return found


def _is_count(values: Array, periods: Periods) -> Mask:
    n, mean = values.shape[1], by_row.mean(values)
    cycle = max([1, *(int(period) for period in periods if period % 1 == 0)])
    noise = np.minimum(*(by_row.mean((values[:, k:] - values[:, :-k]) ** 2) for k in (1, cycle)))
    varied = noise / 2 > LEAST_NOISE * mean * (mean >= 1)
    varied &= by_row.count(values) >= LEAST_POINTS
    # Each time of the cycle counts by its demand, so that nights and closed days do not count.
    zeros = (values == 0) + 0 * values
    demand = by_row.mean(by_row.cycles(values, cycle))
    weights = by_row.ratio(demand, demand.sum(axis=1, keepdims=True))
    busy, recent = (weights * demand).sum(axis=1), by_row.mean(values[:, -max(n // 5, cycle) :])
    low = (np.maximum(mean, recent) <= LOW_MEAN) & (busy <= 2 * LOW_MEAN)
    share = by_row.mean(zeros)
    scattered = by_row.mean(np.abs(np.diff(zeros, axis=1))) >= SCATTER * 2 * share * (1 - share)
    idle = (weights * by_row.mean(by_row.cycles(zeros, cycle))).sum(axis=1) >= ZERO_SHARE
    return varied & (low | (idle & scattered)) & ~(values % 1 > 0).any(axis=1)


def with_factor(batch: Batch, factor: Array) -> Batch:
    """Return the batch with a factor (rows, n), finite and at least zero, as its regressor."""
    names = (FACTOR,)
    return replace(
        batch, regressors=factor[..., None], regressor_sources=names, regressor_names=names
    )


def fit_counts(batch: Batch) -> FittedCounts:
    """Fit the seasons, then the smoothing weight, then the spread."""
    values, rows = batch.values, len(batch.values)
    factor = _factor_of(batch)
    exposure = ~np.isnan(values) * (1.0 if factor is None else factor)
    indices = fit_indices(np.where(exposure > 0, values, 0.0), exposure, batch.periods)
    none, usual = np.zeros(rows), np.full(rows, USUAL_ALPHA)
    model = FittedCounts(values, factor, batch.periods, indices, none, usual, none, none).started()
    return model.with_spread().with_alpha().with_spread().with_extra_zeros()


def _factor_of(batch: Batch) -> Array | None:
    if batch.regressors is None:
        return None
    if batch.regressor_names != (FACTOR,):
        raise ValueError("The count model takes no regressors. Turn their effects into a factor.")
    return batch.regressors[..., 0]


@saved("counts")
@dataclass(frozen=True, eq=False)
class FittedCounts(Decomposed):
    """Counts whose mean is factor x seasonal indices x an exponentially smoothed level.

    Attributes
    ----------
    indices : tuple of arrays (rows, places)
        For each period, from the first value on.
    start, alpha, dispersion, extra_zeros : arrays (rows,)
        The level before the first value, its smoothing weight, the variance of a one-step error
        over the mean, and the chance of a zero whatever the mean.
    """

    values: Array
    factor: Array | None
    periods: Periods
    indices: tuple[Array, ...]
    start: Array
    alpha: Array
    dispersion: Array
    extra_zeros: Array

    def forecast(self, future: Future) -> Array:
        return self._ahead(future)[-1]

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        sums = self._ahead(future)
        return self._named(sums, sums[-1])

    def components(self, transformed: bool = False) -> Components:
        level = smooth_level(*self._evidence(), self.alpha)
        return self._named(self._products(level, 0, self.factor), self.values)

    def lambdas(self) -> Array:
        return np.full(len(self.values), np.nan)

    def in_sample(self) -> Array:
        return self._products(self._levels()[:, :-1], 0, self.factor)[-1]

    def distribution(self, future: Future) -> Distribution:
        """As in exponential smoothing, each step moves the level by alpha times its error."""
        level, *_, mean = self._ahead(future)
        response = np.where(np.arange(future.horizon) > 0, self.alpha[:, None], 1.0)
        drift = self.alpha[:, None] ** 2 * np.arange(future.horizon) * by_row.ratio(mean, level)
        variance = self.dispersion[:, None] * mean * (1 + drift)
        return NegativeBinomial(mean, variance, self.extra_zeros, Uncertainty((response,)))

    def in_sample_distribution(self, future: Future) -> Distribution:
        mean = self.in_sample()
        links = Uncertainty.independent(np.ones(len(mean)), mean.shape[1])
        return NegativeBinomial(mean, self.dispersion[:, None] * mean, self.extra_zeros, links)

    def extend(self, batch: Batch) -> FittedCounts:
        if ((batch.values < 0) | (batch.values % 1 > 0)).any():
            raise OutsideScaleError(
                "The model was fitted to counts, but y has negative or fractional values. Call fit."
            )
        return replace(self, values=batch.values, factor=_factor_of(batch))

    def apply(self, batch: Batch) -> FittedCounts:
        """Keep the smoothing weight; the seasons and the spread belong to the new series."""
        fresh = fit_counts(replace(batch, values=self.extend(batch).values, periods=self.periods))
        return replace(fresh, alpha=self.alpha).with_spread().with_extra_zeros()

    def describe(self, row: int) -> Description:
        level = f"level = {self._levels()[row, -1]:.4g}, α = {self.alpha[row]:.2f}"
        models: dict[str, tuple[str, ...]] = {
            "trend": ("Exponential smoothing of the mean count", level)
        }
        for name, indices in zip(season_names(self.periods), self.indices, strict=False):
            low, high = indices[row].min(), indices[row].max()
            clear = ("Seasonal indices", f"from {low:.2f} to {high:.2f} times the level")
            models[name] = clear if high > low else ("No clear season", "every index is 1")
        spread = f"variance = {self.dispersion[row]:.3g} x mean"
        if self.extra_zeros[row]:
            spread += f", with {self.extra_zeros[row]:.0%} extra zeros"
        models["remainder"] = ("Negative binomial", spread)
        seen = self.values[row, ~np.isnan(self.values[row])]
        choice = (
            f"counts: y has low or intermittent counts (mean {seen.mean():.3g}, "
            f"{(seen == 0).mean():.0%} zeros), so it gets a negative binomial distribution. "
            "Quantiles and paths are whole numbers, and the forecast is the mean."
        )
        return Description(models, (choice,), 1)

    def started(self) -> FittedCounts:
        """Return the model with its first level set to the mean."""
        counts, exposure = self._evidence()
        return replace(self, start=by_row.ratio(counts.sum(axis=1), exposure.sum(axis=1)))

    def with_spread(self) -> FittedCounts:
        """Return the model with the dispersion of its one-step errors, shrunk to the usual one."""
        counts, mean = self._scored()
        own = by_row.ratio(by_row.mean((counts - mean) ** 2), by_row.mean(counts))
        sales = (counts > 0).sum(axis=1)
        shrunk = (sales * own + DISPERSION_POINTS * USUAL_DISPERSION) / (sales + DISPERSION_POINTS)
        return replace(self, dispersion=np.maximum(shrunk, 1.0))

    def with_alpha(self) -> FittedCounts:
        """Return the model with the posterior mean of log alpha, under a quasi-likelihood."""
        scores = np.empty((len(self.values), len(ALPHAS)))
        for k, alpha in enumerate(ALPHAS):
            counts, mean = replace(self, alpha=np.full(len(scores), alpha))._scored()
            scores[:, k] = np.nansum(counts * np.log(mean) - mean, axis=1) / self.dispersion
        # Student's t, so that a long series can overrule the prior.
        scores -= 2 * np.log1p((np.log(ALPHAS / USUAL_ALPHA) / ALPHA_DOUBT) ** 2 / 3)
        weights = np.exp(scores - scores.max(axis=1, keepdims=True))
        return replace(self, alpha=np.exp((weights * np.log(ALPHAS)).sum(axis=1) / weights.sum(1)))

    def with_extra_zeros(self) -> FittedCounts:
        """Return the model with extra zeros in the rows where they firmly help."""
        counts, mean = self._scored()
        zeros = (counts == 0).sum(axis=1) / (by_row.count(counts) + 1)
        tried, variance = np.outer([0.0, *EXTRA_SHARES], zeros), self.dispersion[:, None] * mean
        each = (log_probability(counts, mean, variance, share[:, None]) for share in tried)
        scores = np.array([np.nansum(terms, axis=1) for terms in each])
        scores[0] += FIRM_GAIN
        return replace(self, extra_zeros=tried[scores.argmax(axis=0), np.arange(len(zeros))])

    def _scored(self) -> tuple[Array, Array]:
        """Return the counts, NaN where nothing was expected, and positive one-step means."""
        least = LEAST_MEAN * self.start[:, None] + np.finfo(float).eps
        counts = self.values if self.factor is None else np.where(self.factor, self.values, np.nan)
        return counts, np.maximum(self.in_sample(), least)

    def _evidence(self) -> tuple[Array, Array]:
        """Return the counts and their exposure, both zero at a step that says nothing."""
        exposure = self._products(1.0 * ~np.isnan(self.values), 0, self.factor)[-1]
        return np.where(exposure > 0, self.values, 0.0), exposure

    def _levels(self) -> Array:
        """Return the level before each step, and after the last."""
        counts, exposure = self._evidence()
        keep = np.where(exposure > 0, 1 - self.alpha[:, None], 1.0)
        weights = discounted(exposure, keep, np.full(len(counts), START_POINTS))
        return discounted(counts, keep, START_POINTS * self.start) / weights

    def _ahead(self, future: Future) -> list[Array]:
        level = np.repeat(self._levels()[:, -1:], future.horizon, axis=1)
        given = None if self.factor is None else future.regressors
        return self._products(level, self.values.shape[1], None if given is None else given[..., 0])

    def _products(self, level: Array, first: int, factor: Array | None) -> list[Array]:
        """Return the level from step ``first`` on, then times each season and the factor."""
        products, times = [level], first + np.arange(level.shape[1])
        for period, indices in zip(self.periods, self.indices, strict=True):
            products.append(products[-1] * indices[:, phases(times, period)])
        products += [] if self.periods else [level]
        if self.factor is not None:
            products.append(products[-1] * (1.0 if factor is None else factor))
        return products

    def _named(self, sums: list[Array], total: Array) -> Components:
        names = ["trend", *season_names(self.periods), *[FACTOR] * (self.factor is not None)]
        parts = np.diff([*sums, total], axis=0, prepend=0.0)
        return dict(zip([*names, "remainder"], parts, strict=True))
