"""The effects of regressors, estimated jointly with trend and seasons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.core import by_row
from stl_components.core.arrays import Array, Mask, Periods
from stl_components.core.batch import Batch, Note
from stl_components.core.box_cox import BoxCox
from stl_components.effects.bends import beyond, find_knots, hinges, unexplained
from stl_components.saving import saved

# A regressor is lost in the trend and seasons if they leave less than this share of its spread.
LEAST_OWN_SPREAD = 0.02
# A regressor is rough if its third differences reach this share of what is left of it.
ROUGH = 0.5
# Each effect needs this many of the points that the seasons leave free.
POINTS_PER_EFFECT = 3
# STL's trend takes in a little of the noise, and leaves about this share of its variance.
OWN_NOISE = 0.85


@saved("effects")
@dataclass(frozen=True, eq=False)
class Effects:
    """Effects that are linear, or that bend once, at ``knots`` (rows, k).

    The terms are the k regressors, then their k hinges. ``coefficients`` is (rows, 2k), and
    ``covariance`` (rows, 2k, 2k). ``centres`` are the terms' means, ``latest`` their means over
    the last cycle, and ``origins`` their values where an effect is zero. ``lost`` marks the
    regressors that had nothing of their own, and ``crowded`` the rows that were too short for
    all of the others.
    """

    names: tuple[str, ...]
    sources: tuple[str, ...]
    knots: Array
    coefficients: Array
    covariance: Array
    origins: Array
    centres: Array
    latest: Array
    lost: Mask
    crowded: Mask

    @classmethod
    def fit(cls, batch: Batch, bounded: Mask) -> Effects:
        """Regress the remainder of y on the remainders of the regressors.

        STL is linear, so this solves for effects, trend and seasons at once (Speckman 1988).
        Decomposing first and regressing afterwards lets trend and season soak up the effect.

        On a ``bounded`` scale, a regressor that never reaches zero is measured from its mean:
        the trend at zero air pressure, say, would lie off the scale.
        """
        rows, k = len(batch.values), len(batch.regressor_names)
        knots, covariance = np.full((rows, k), np.nan), np.zeros((rows, 2 * k, 2 * k))
        coefficients, origins, centres, latest = np.zeros((4, rows, 2 * k))
        lost, crowded = np.zeros((rows, k), dtype=bool), np.zeros(rows, dtype=bool)
        cycle = round(min(batch.periods, default=1))
        for row, x in enumerate(() if batch.regressors is None else batch.regressors):
            y = batch.values[row]
            knots[row] = find_knots(y, x.T, batch.periods)
            terms = _terms(x, knots[row]).T
            centres[row], latest[row] = by_row.mean(terms), by_row.mean(terms[:, -cycle:])
            apart = (x.min(axis=0) > 0) | (x.max(axis=0) < 0)
            origins[row] = _terms(centres[row, :k] * (apart & bounded[row]), knots[row])
            used = np.flatnonzero(np.append(np.ones(k), ~np.isnan(knots[row])))
            found = _regress(y, (terms - centres[row, :, None])[used], batch.periods)
            coefficients[row, used], covariance[row][np.ix_(used, used)] = found[:2]
            lost[row], crowded[row] = found[2][:k], found[3]
        labels = batch.regressor_names, batch.regressor_sources
        return cls(
            *labels, knots, coefficients, covariance, origins, centres, latest, lost, crowded
        )

    def at_centres(self) -> Array:
        """Return the mean of the total effect over the history, (rows, 1)."""
        return (self.coefficients * (self.centres - self.origins)).sum(axis=1, keepdims=True)

    def parts(self, regressors: Array | None) -> dict[str, Array]:
        """Return the effect of each of the user's columns, (rows, steps)."""
        parts: dict[str, Array] = {}
        if regressors is not None and self.names:
            terms = _terms(regressors, self.knots[:, None]) - self.origins[:, None]
            for j, source in enumerate(2 * self.sources):
                effect = terms[..., j] * self.coefficients[:, j, None]
                parts[f"effect_{source}"] = parts.get(f"effect_{source}", 0.0) + effect
        return parts

    def total(self, regressors: Array | None) -> Array | float:
        """Return the sum of all effects, which is zero without regressors."""
        return sum(self.parts(regressors).values())

    def above_mean(self, regressors: Array) -> Array:
        """Return the total effect less its mean over the history."""
        return self.total(regressors) - self.at_centres()

    def loadings(self, regressors: Array | None) -> tuple[Array, ...]:
        """Return the forecast errors that come from errors of the coefficients.

        The trend makes up for those at the regressors' latest level, so only a move counts.
        """
        if regressors is None or not self.names:
            return ()
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0.0))[:, None]
        moves = _terms(regressors, self.knots[:, None]) - self.latest[:, None]
        return tuple(np.einsum("rhk,rkj->jrh", moves, root))

    def equations(self, row: int) -> dict[str, tuple[str, ...]]:
        """Return each effect with its coefficients and their standard errors."""
        terms: dict[str, list[str]] = {}
        errors = np.sqrt(np.abs(self.covariance[row].diagonal()))
        for j, (name, source) in enumerate(zip(self.names, self.sources, strict=True)):
            origin, knot = self.origins[row, j], self.knots[row, j]
            shown = {j: f"([{name}] − {origin:.5g})" if origin else f"[{name}]"}
            if not np.isnan(knot):
                shown[j + len(self.names)] = f"max([{name}] − {knot:.5g}, 0)"
            terms.setdefault(f"effect_{source}", []).extend(
                f"{self.coefficients[row, i]:.4g} (± {errors[i]:.2g})·{term}"
                for i, term in shown.items()
            )
        return {
            part: ("Regression", " + ".join(listed).replace("+ -", "− ").replace("− -", "+ "))
            for part, listed in terms.items()
        }

    def notes(self) -> tuple[Note, ...]:
        """Name the regressors that got no effect."""
        text = (
            "y is too short to estimate an effect for every regressor. Those that clearly "
            "matter are kept, and the other effects are set to zero."
        )
        crowded = [Note(text, "FallbackWarning", self.crowded)] if self.crowded.any() else []
        return tuple(crowded) + tuple(
            Note(
                f"The regressor {name!r} is constant, or moves with the trend, the seasons or "
                "other regressors, so its effect cannot be told from theirs and is set to zero.",
                "FallbackWarning",
                self.lost[:, j],
            )
            for j, name in enumerate(self.names)
            if self.lost[:, j].any()
        )


def scale_beside_effects(batch: Batch, scale: BoxCox) -> BoxCox:
    """Set λ to 1 in the rows where the effects add up better without a transformation.

    Guerrero's method would take the spread that a regressor causes for noise that grows with
    the level. The two scales are compared by the likelihood of the remainder.
    """
    assert batch.regressors is not None
    lambdas, transformed = scale.lambdas.copy(), scale.forward(batch.values)
    for row in np.flatnonzero(lambdas < 1):
        y, x = batch.values[row] / scale.unit[row], batch.regressors[row].T
        own = unexplained(np.vstack([y, transformed[row], x]), batch.periods)
        plain, bent = np.sqrt((beyond(own[:2], own[2:]) ** 2).mean(axis=1))
        if plain < bent * np.exp((1 - lambdas[row]) * by_row.mean(np.log(y))):
            lambdas[row] = 1.0
    return replace(scale, lambdas=lambdas)


def _terms(regressors: Array, knots: Array) -> Array:
    return np.concatenate([regressors, hinges(regressors, knots)], axis=-1)


def _regress(y: Array, x: Array, periods: Periods) -> tuple[Array, Array, Array, bool]:
    own, seen = unexplained(np.vstack([y, x]), periods), ~np.isnan(y)
    spread = np.sqrt((own[1:] ** 2).mean(axis=1))
    rounding = 1e-9 * np.abs(x[:, seen]).max(axis=1)
    kept = spread > LEAST_OWN_SPREAD * _yardstick(x[:, seen], spread) + rounding
    free = seen.sum() - sum(period for period in periods if period % 1 == 0)
    crowded = bool(kept.any() and kept.sum() * POINTS_PER_EFFECT > free)
    if not crowded:
        kept &= _independent(own[1:] * kept[:, None])
    unit = by_row.ratio(kept.astype(float), spread)
    if crowded:
        unit *= _strongest(own[0], own[1:] * unit[:, None], free)
    design = own[1:] * unit[:, None]
    inverse = np.linalg.pinv(design @ design.T, rcond=1e-10, hermitian=True)
    coefficients = inverse @ (design @ own[0])
    errors = own[0] - coefficients @ design
    scores = design * errors
    # Sums over blocks allow for errors that are correlated in time.
    blocks = np.add.reduceat(scores, np.arange(0, seen.sum(), round(seen.sum() ** 0.5)), axis=1)
    covariance = inverse @ (blocks @ blocks.T) @ inverse
    # Those sums miss the error of an effect that rests on a few points, such as a step's.
    plain = inverse.diagonal() * (errors @ errors) / max(free - kept.sum(), 1) / OWN_NOISE
    covariance += np.diag(np.maximum(plain - covariance.diagonal(), 0.0))
    return coefficients * unit, covariance * np.outer(unit, unit), ~kept, crowded


def _independent(design: Array) -> Mask:
    """Return which rows are more than a combination of those before them."""
    fresh = np.zeros(len(design), dtype=bool)
    for j, row in enumerate(design):
        rest = beyond(row[None], design[fresh]) if fresh.any() else row
        fresh[j] = np.linalg.norm(rest) > 1e-6 * np.linalg.norm(row)
    return fresh


def _yardstick(x: Array, spread: Array) -> Array:
    """Return the spread of each regressor, or of its changes if it is rough.

    A price or an income is nearly all trend, yet its small moves show its effect. What a
    smoother leaves of a mere curve shows nothing.
    """
    if x.shape[1] < 5:
        return x.std(axis=1)
    rough = np.median(np.abs(np.diff(x, 3)), axis=1) > ROUGH * spread
    return np.where(rough, np.minimum(np.diff(x).std(axis=1), x.std(axis=1)), x.std(axis=1))


def _strongest(y: Array, design: Array, free: float) -> Array:
    """Choose rows of ``design`` one by one, while each gains more than luck would.

    The best of k useless regressors gains about 2 log k in −2 log-likelihood.
    """
    chosen = np.zeros(len(design), dtype=bool)
    for _ in range(int(free // POINTS_PER_EFFECT)):
        norms = (design**2).sum(axis=1)
        gains = by_row.ratio((design @ y) ** 2, norms) * (norms > 1e-9)
        best = int(gains.argmax())
        if gains[best] <= (y @ y) * -np.expm1(-(2 * np.log(len(design)) + 6) / free):
            break
        chosen[best] = True
        axis = design[best] / np.sqrt(norms[best])
        y, design = y - (y @ axis) * axis, design - np.outer(design @ axis, axis)
    return chosen
