"""The faster loops for additive models without a season, against the general ones."""

import numpy as np
import pytest

from stl_components.algorithms.ets.estimation import PLAIN_STARTS, _search_spaces, estimate
from stl_components.algorithms.ets.forms import allowed_forms
from stl_components.kernels.ets_loss import SEASON
from stl_components.kernels.ets_optimise import optimise
from stl_components.kernels.ets_run import run, run_each

FORMS = allowed_forms("AZN", None)
ROWS, K = 20, len(FORMS)


@pytest.fixture(params=[0.0, 0.1], ids=["complete", "gaps"])
def values(request):
    rng = np.random.default_rng(0)
    walks = 100 + rng.normal(0.2, 1, (ROWS, 61)).cumsum(axis=1).cumsum(axis=1) / 10
    walks += rng.normal(size=walks.shape)
    walks[:, 1:-1][rng.random((ROWS, 59)) < request.param] = np.nan
    return walks


def jobs():
    return np.arange(ROWS).repeat(K), np.tile(FORMS, (ROWS, 1))


def test_a_multiplicative_model_in_the_queue_changes_no_other_fit(values):
    rows, forms = jobs()
    alone = estimate(values, 1, rows, forms)
    mixed = estimate(values, 1, np.append(rows, 0), np.vstack([forms, allowed_forms("MNN", None)]))
    for own, other in zip(alone, mixed, strict=True):
        np.testing.assert_array_equal(own, other[:-1])


def test_the_faster_likelihood_has_the_same_optimum(values):
    rows, forms = jobs()
    # A season of one step that never moves is no season, but takes the general loop.
    base, span, start = _search_spaces(values / 100, 1, rows, forms, PLAIN_STARTS[:1])
    queue = (values / 100, rows, np.zeros(len(rows)), base, span)
    fast = optimise(*queue, start[:, :SEASON].copy(), False, False, 1e-4)
    span[:, SEASON] = 0.0
    general = optimise(*queue, start, False, False, 1e-4)
    np.testing.assert_allclose(fast[1], general[1], atol=1e-8)
    np.testing.assert_allclose(fast[0], general[0], atol=1e-6)


def test_models_run_together_as_they_do_one_by_one(values):
    rows, forms = jobs()
    theta = estimate(values, 1, rows, forms)[0]
    together = run_each(values, forms.reshape(ROWS, K, -1), theta.reshape(ROWS, K, -1))
    for own, other in zip(together, run(values, rows, forms, theta), strict=True):
        np.testing.assert_array_equal(own.reshape(other.shape), other)
