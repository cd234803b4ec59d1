"""The regression against the same equations written out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stl_components.core.calendar import Calendar
from stl_components.effects.design import Plan
from stl_components.effects.solver import Regression, beyond_level

DAILY = Calendar("clock", 86_400, unit="s")


def dense_solution(x, y, weights, links, penalties):
    steps = np.diff(np.eye(len(y)), axis=0)
    both = np.hstack([x, np.eye(len(y))])
    gram = both.T @ (weights[:, None] * both)
    gram[: x.shape[1], : x.shape[1]] += np.diag(penalties)
    gram[x.shape[1] :, x.shape[1] :] += steps.T @ (links[:, None] * steps)
    solution = np.linalg.solve(gram, both.T @ (weights * y))
    return solution[: x.shape[1]], y - both @ solution


@pytest.mark.parametrize("seed", range(3))
def test_the_solution_is_that_of_the_normal_equations(seed):
    rng, n = np.random.default_rng(seed), 420
    design = Plan(DAILY, 1.0, (7,), True, "calendar").design(np.array([18_000, 18_050]), n)
    count = len(design.matrix.names)
    y, own = rng.normal(size=(2, n)).cumsum(axis=1), rng.normal(size=(2, 2, n))
    weights = rng.random((2, n)) * (rng.random((2, n)) > 0.1)
    breaks = np.zeros((2, n))
    breaks[:, 200] = 1.0
    penalties = np.tile(np.r_[design.matrix.penalties, 0.1, 0.1], (2, 1))
    regression = Regression(
        design, 1.0, y, own, weights, np.array([30.0, 3.0]), breaks, penalties,
        np.ones((2, 2)), np.zeros(penalties.shape), *np.empty((2, 2, n)),
    )  # fmt: skip
    regression.solve(1e-14)
    used = np.isfinite(penalties[0])
    for row in range(2):
        columns = design.take(np.full(count, row)).combine(np.eye(count))
        x, links = (
            np.vstack([columns, own[row]]).T,
            regression.stiffness[row] * (1 - breaks[row, 1:]),
        )
        betas, residuals = dense_solution(
            x[:, used], y[row], weights[row], links, penalties[row, used]
        )
        assert_allclose(regression.betas[row, used], betas, atol=1e-5)
        assert_allclose(regression.residuals[row], residuals, atol=1e-5)
        assert not regression.betas[row, ~used].any()


def test_a_level_is_the_smoother_of_a_local_level_model():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    y = np.random.default_rng(0).normal(size=80).cumsum()
    smoothed = UnobservedComponents(y, "llevel", use_exact_diffuse=True).smooth([5.0, 1.0])
    left = beyond_level(y[None, None], np.ones((1, 80)), np.array([5.0]))[0, 0]
    assert_allclose(y - left, smoothed.smoothed_state[0], atol=1e-8)
