"""One penalised regression for each row, around a level that is free to wander."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from stl_components.core.arrays import Array, IntArray
from stl_components.effects.design import Design
from stl_components.effects.timeline import YEAR
from stl_components.kernels.regression import remove_levels, solve_rows, weigh_columns


@dataclass(eq=False)
class Regression:
    """Σ weights (y − level − Xβ)² + stiffness Σ (Δ level)² + Σ penalties β², and its solution.

    X is the columns of ``design``, then each row's ``own`` (rows, k, n), whose mean squares are
    about 1. The level jumps freely where ``breaks`` is not zero. All is finite.
    """

    design: Design
    step_days: float
    y: Array
    own: Array
    weights: Array
    stiffness: Array
    breaks: Array
    penalties: Array
    own_visible: Array
    betas: Array
    fit: Array
    residuals: Array

    @property
    def n_shared(self) -> int:
        """The number of columns before the rows' own."""
        return len(self.design.matrix.names)

    def take(self, rows: IntArray) -> Regression:
        """Return a copy of these rows."""
        arrays = {f.name: getattr(self, f.name)[rows] for f in fields(self)[2:]}
        return replace(self, design=self.design.take(rows), **arrays)

    def put(self, rows: IntArray, other: Regression) -> None:
        """Write back rows that were taken."""
        for field in fields(self)[2:]:
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def solve(self, tolerance: float) -> None:
        """Improve the solution, until a step gains less than ``tolerance`` in −2 log-likelihood."""
        matrix, (_, n), count = self.design.matrix, self.y.shape, self.betas.shape[1]
        solve_rows(
            self.y,
            self.weights,
            self.stiffness,
            self.breaks,
            self.design.firsts,
            *matrix.sparse,
            matrix.waves,
            matrix.days,
            self.own,
            self.visible(),
            self.penalties,
            tolerance,
            self.betas,
            self.fit,
            self.residuals,
            np.empty((5, n)),
            np.empty((6, count)),
            np.empty(366),
            np.empty((count, 3), dtype=np.int64),
        )

    def left_by_level(self) -> Array:
        """Return the share of a single point that the level leaves."""
        return 1 - 1 / np.sqrt(1 + 4 * self.stiffness)

    def visible(self) -> Array:
        """Return about the share of each column's sum of squares that the level leaves."""
        matrix, shares = self.design.matrix, np.empty(self.betas.shape)
        shares[:, : matrix.n_sparse] = self.left_by_level()[:, None]
        turns = np.pi * matrix.harmonics * self.step_days / YEAR
        power = self.stiffness[:, None] * (2 * np.sin(turns)) ** 2
        shares[:, matrix.n_sparse : self.n_shared] = power / (1 + power)
        shares[:, self.n_shared :] = self.own_visible
        return shares

    def weigh(self, seen: Array, limits: Array, wanted: IntArray) -> Array:
        """Return the evidence on the shared columns; see ``weigh_columns``."""
        matrix, found = self.design.matrix, np.zeros((7, len(self.y), self.n_shared))
        weigh_columns(
            self.residuals,
            self.weights,
            seen,
            limits,
            YEAR / self.step_days,
            self.design.firsts,
            *matrix.sparse,
            matrix.waves,
            matrix.days,
            self.visible(),
            self.betas,
            wanted,
            np.empty(366),
            found,
        )
        return found


def beyond_level(x: Array, weights: Array, stiffness: Array) -> Array:
    """Return each of x (rows, k, n) less its level."""
    left = np.empty(x.shape)
    remove_levels(np.ascontiguousarray(x), weights, stiffness, np.empty((3, x.shape[2])), left)
    return left
