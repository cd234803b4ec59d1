"""The fitted effects of the user's regressors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_components.core.arrays import Array, Mask
from stl_components.core.batch import Note
from stl_components.effects.bends import hinges
from stl_components.saving import saved


@saved("effects")
@dataclass(frozen=True, eq=False)
class RegressorEffects:
    """Effects that are linear, or that bend once, at ``knots`` (rows, k).

    The terms are the k regressors, then their k hinges. ``coefficients`` is (rows, 2k), and
    ``covariance`` (rows, 2k, 2k), or for very many terms its diagonal.
    ``centres`` are the terms' means, ``latest`` their means over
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

    def at_centres(self) -> Array:
        """Return the mean of the total effect over the history, (rows, 1)."""
        return (self.coefficients * (self.centres - self.origins)).sum(axis=1, keepdims=True)

    def parts(self, regressors: Array | None) -> dict[str, Array]:
        """Return the effect of each of the user's columns, (rows, steps)."""
        parts: dict[str, Array] = {}
        if regressors is not None and self.names:
            terms = with_hinges(regressors, self.knots[:, None]) - self.origins[:, None]
            for j, source in enumerate(2 * self.sources):
                effect = terms[..., j] * self.coefficients[:, j, None]
                parts[f"effect_{source}"] = parts.get(f"effect_{source}", 0.0) + effect
        return parts

    def total(self, regressors: Array | None) -> Array | float:
        """Return the sum of all effects, which is zero without regressors."""
        if regressors is None or not self.names:
            return 0.0
        k = len(self.names)
        total = (regressors @ self.coefficients[:, :k, None])[..., 0]
        for j in np.flatnonzero(~np.isnan(self.knots).all(axis=0)):
            total += (
                hinges(regressors[..., j], self.knots[:, j, None])
                * self.coefficients[:, k + j, None]
            )
        return total - (self.coefficients * self.origins).sum(axis=1, keepdims=True)

    def above_mean(self, regressors: Array) -> Array:
        """Return the total effect less its mean over the history."""
        return self.total(regressors) - self.at_centres()

    def loadings(self, regressors: Array | None) -> tuple[Array, ...]:
        """Return the forecast errors that come from errors of the coefficients.

        The trend makes up for those at the regressors' latest level, so only a move counts.
        """
        if regressors is None or not self.names:
            return ()
        moves = with_hinges(regressors, self.knots[:, None]) - self.latest[:, None]
        if self.covariance.ndim == 2:
            return (np.sqrt((moves**2 * self.covariance[:, None]).sum(axis=2)),)
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0.0))[:, None]
        return tuple(np.einsum("rhk,rkj->jrh", moves, root))

    def errors(self, row: int) -> Array:
        """Return the standard errors of a row's coefficients."""
        own = self.covariance[row]
        return np.sqrt(np.abs(own if own.ndim == 1 else own.diagonal()))

    def equations(self, row: int) -> dict[str, tuple[str, ...]]:
        """Return each effect with its coefficients and their standard errors."""
        terms: dict[str, list[str]] = {}
        errors = self.errors(row)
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


def with_hinges(regressors: Array, knots: Array) -> Array:
    """Return the terms: the regressors, then their hinges."""
    return np.concatenate([regressors, hinges(regressors, knots)], axis=-1)
