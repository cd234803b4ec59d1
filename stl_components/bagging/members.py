"""Fitting the members of a bag, and leaving out those that fail or explode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from stl_components.algorithms.ets.fitted import FittedETS
from stl_components.algorithms.ets.seasons import fit_forms, needs_stl, unused_season
from stl_components.bagging.fitted import FittedBag, member_weights, weighted
from stl_components.bagging.replicas import Bootstrap, plain, resampling_of
from stl_components.bagging.stored import Seeded
from stl_components.components.method import fit_adjusted, flat_season, probe_steps
from stl_components.components.split import Split
from stl_components.core.arrays import Array, IntArray, Mask
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.fitted import Fitted
from stl_components.core.stacked import Stacked, each_row
from stl_components.decomposition.stl import forecasting_stl
from stl_components.engine.parallel import Workers

# A member has exploded if, within two cycles and at least this many steps, it strays from the
# members' median by more than so many ranges of the data.
PROBE_STEPS = 24
EXPLODED_RANGES = 10.0
# Members may rightly drop a season, unless it is this many times the noise.
CLEAR_SEASON = 2.0

# Past this period, as in R, a seasonal state for each phase is too noisy to be of use.
MAX_PERIOD = 24
# Forms past the third have too little weight to be worth their memory.
WEIGHTED_FORMS = 3

Members = tuple[Fitted, Mask]


def fit_together(fit: Callable[[Batch], Fitted], replicas: Batch) -> Members:
    """Fit all replicas as one batch. If that fails, find out which of them can be fitted."""
    try:
        return fit(plain(replicas)), np.ones(len(replicas.values), dtype=bool)
    except ValueError:
        return fit_apart(fit, replicas)


def fit_apart(
    fit: Callable[[Batch], Fitted], replicas: Batch, workers: Workers | None = None
) -> Members:
    """Fit one replica at a time. Raise the first error if none can be fitted."""
    tasks = [partial(_attempt, fit, replica) for replica in each_row(plain(replicas))]
    results = (workers or Workers()).run(tasks, [1] * len(tasks), "members")
    models = [result for result in results if isinstance(result, Fitted)]
    if not models:
        raise next(result for result in results if isinstance(result, Exception))
    fitted = np.array([isinstance(result, Fitted) for result in results])
    return Stacked(tuple(r if isinstance(r, Fitted) else models[0] for r in results)), fitted


def _attempt(fit: Callable[[Batch], Fitted], replica: Batch) -> Fitted | Exception:
    try:
        model = fit(replica)
        model.forecast(Future(1))
    except ImportError:
        raise
    except Exception as error:
        return error
    return model


def fit_ets_members(forms: IntArray, combine: str, n_members: int, replicas: Batch) -> Fitted:
    """Fit the forms to each replica, and keep what ``combine`` asks for."""
    rows = np.arange(len(replicas.values))
    series = rows - rows % n_members

    def fit(batch: Batch) -> FittedETS:
        # The members' errors average out, so a quick search is enough for each.
        candidates = fit_forms(batch, forms, quick=True)
        if combine == "refit":
            return replace(candidates.as_fitted_to(series), doubt_slope=True)
        count = WEIGHTED_FORMS if combine == "weighted" else 1
        return replace(candidates.leading(count), doubt_slope=True)

    reason = needs_stl(forms, replicas, MAX_PERIOD)
    if reason is None:
        fitted = fit(replicas)
        return replace(fitted, fallbacks=fitted.fallbacks + unused_season(forms, replicas))
    if reason.warning == "FallbackWarning":  # For a bag this is the method, not a fallback.
        reason = Note(reason.text)
    if combine != "refit":
        return fit_adjusted(replicas, fit, reason)

    def fit_on_series(adjusted: Batch) -> Fitted:
        split = Split.fit(replicas, forecasting_stl(), None)
        return fit(adjusted.part(split.adjusted))

    return fit_adjusted(replicas.take(series), fit_on_series, reason)


def assemble(
    bootstrap: Bootstrap,
    split: Split,
    replicas: Batch,
    members: Members,
    aggregate: str,
    on_series: bool = False,
) -> FittedBag:
    """Return the bag, with a warning for each row that lost members."""
    model, fitted = members
    shape = (len(split.trend), bootstrap.n_members, -1)
    values = replicas.values.reshape(shape)
    steps = max(PROBE_STEPS, probe_steps(min(split.periods, default=1)))
    with np.errstate(all="ignore"):
        probe = model.forecast(Future(steps)).reshape(shape)
        usable = _sound(probe, fitted.reshape(shape[:2]), values[:, 0])
    if not usable.any(axis=1).all():
        raise ValueError("No member of the bag gives a finite forecast. Use another forecaster.")
    lost = (~usable).sum(axis=1)
    notes = tuple(
        Note(
            f"{count} of {bootstrap.n_members} members failed or exploded, and were dropped.",
            "DroppedMembersWarning",
            lost == count,
        )
        for count in np.unique(lost[lost > 0])
    )
    if split.periods:
        pooled = weighted(probe, member_weights(probe, usable, "mean"))
        advice = "Give the members a seasonal term, or bag STLComponentForecaster(trend=...)."
        notes += flat_season(split, 0, split.scale.forward_clipped(pooled), CLEAR_SEASON, advice)
    store = Seeded.of(resampling_of(replicas), values, model, on_series)
    return FittedBag(bootstrap, split, store, usable, aggregate, on_series, notes)


def _sound(probe: Array, fitted: Mask, series: Array) -> Mask:
    finite = fitted & np.isfinite(probe).all(axis=2)
    ordered = np.sort(np.where(finite[..., None], probe, np.inf), axis=1)
    middle = np.take_along_axis(ordered, ((finite.sum(axis=1) - 1) // 2)[:, None, None], axis=1)
    spread = np.nanmax(series, axis=1) - np.nanmin(series, axis=1)
    # A short series may have a small range and a steep trend, which the median then shows.
    spread += np.ptp(middle[:, 0], axis=1) + 1e-6 * np.nanmax(np.abs(series), axis=1)
    return finite & (np.abs(probe - middle).max(axis=2) <= EXPLODED_RANGES * spread[:, None])
