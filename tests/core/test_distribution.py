from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stl_components import SeasonalNaive
from stl_components.core import distribution
from stl_components.core.batch import Batch
from stl_components.core.box_cox import BoxCox
from stl_components.core.distribution import Analytic
from stl_components.core.error_shape import Shocks
from stl_components.core.uncertainty import Uncertainty
from stl_components.engine.outputs import Quantiles

PSI = 0.7 ** np.arange(6)[None]
LOADING = 0.2 * np.arange(1.0, 7)[None]


def test_paths_have_the_covariance_of_their_weights():
    errors = Uncertainty((PSI,), (LOADING,))
    shocks = np.tril(0.7 ** np.subtract.outer(np.arange(6), np.arange(6)))
    expected = shocks @ shocks.T + LOADING.T @ LOADING
    paths = errors.draw(np.zeros(200_000, dtype=int), np.random.default_rng(0))
    np.testing.assert_allclose(errors.variance()[0], np.diag(expected))
    np.testing.assert_allclose(np.cov(paths.T), expected, atol=0.03)


def test_later_steps_keep_their_variance():
    errors = Uncertainty((PSI,), (LOADING,))
    np.testing.assert_allclose(errors.after(2).variance(), errors.variance()[:, 2:])


def test_the_log_scale_gives_the_lognormal():
    scale = BoxCox.fit(Batch(np.ones((1, 2))), 0)
    found = Analytic(np.full((1, 1), 2.0), Uncertainty((np.full((1, 1), 0.3),)), scale=scale)
    exact = stats.lognorm(0.3, scale=np.exp(2))
    alpha = np.array([0.05, 0.5, 0.99])
    np.testing.assert_allclose(found.quantiles(alpha).ravel(), exact.ppf(alpha))
    np.testing.assert_allclose(found.variance(), exact.var(), rtol=2e-3)


def test_heavy_tails_are_students_and_stay_finite_under_a_logarithm():
    errors = Uncertainty((np.ones((1, 1)),))
    alpha = np.array([0.025, 0.9])
    quantiles = Analytic(np.zeros((1, 1)), errors, 8.0).quantiles(alpha)
    np.testing.assert_allclose(quantiles.ravel(), stats.t(8).ppf(alpha))
    logged = Analytic(np.zeros((1, 1)), errors, 8.0, BoxCox.fit(Batch(np.ones((1, 2))), 0))
    assert logged.quantiles(np.array([1.0])).item() <= np.exp(6.0001)


def test_shocks_widen_the_tails_alone_in_quantiles_and_paths():
    alpha = np.array([0.005, 0.1, 0.5, 0.9, 0.995])
    calm = Analytic(np.zeros((2, 3)), Uncertainty((np.ones((2, 3)),)))
    shocked = replace(calm, shocks=Shocks(np.array([0.0, 0.04]), np.full(2, 10.0), upward=0.0))
    before, after = calm.quantiles(alpha), shocked.quantiles(alpha)
    np.testing.assert_array_equal(after[0], before[0])
    np.testing.assert_array_equal(after[1, 1:], before[1, 1:])
    # An eighth of the shocks are beyond this quantile.
    assert after[1, 0, 0] == pytest.approx(-np.hypot(2.576, 10 * 1.534), rel=1e-3)
    paths = shocked.paths(100_000, np.random.default_rng(0))
    np.testing.assert_allclose((paths[1, :, 0] < after[1, :, :1]).mean(axis=1), alpha, rtol=0.1)
    np.testing.assert_allclose(paths.var(axis=1), shocked.variance(), rtol=0.1)


def test_stretched_errors_keep_their_correlations_and_add_to_others():
    walk, factor = Uncertainty((np.ones((1, 4)),)), np.array([[1.0, 3.0, 0.5, 2.0]])
    errors = walk.stretched(factor) + Uncertainty.independent(np.ones(1), 4)
    steps = np.arange(1, 5)
    expected = np.minimum.outer(steps, steps) * (factor.T @ factor) + np.eye(4)
    draws = errors.draw(np.zeros(100_000, np.int64), np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.2)
    np.testing.assert_allclose(errors.variance()[0], expected.diagonal())
    np.testing.assert_allclose(errors.after(1).until(2).variance()[0], expected.diagonal()[1:3])


def test_results_made_in_blocks_are_those_made_at_once(monkeypatch):
    errors = Uncertainty((np.linspace(0.3, 0.1, 12).reshape(2, 6),))
    found = Analytic(np.ones((2, 6)), errors, 8.0, BoxCox.fit(Batch(np.ones((2, 2))), 0))
    quantiles = Quantiles(np.linspace(0.1, 0.9, 30))
    expected = quantiles.reduce(found, ()), found.variance(), found.mean()
    monkeypatch.setattr(distribution, "MAX_SIMULATED_VALUES", 100)
    monkeypatch.setattr(distribution, "BLOCK_VALUES", 50)
    in_blocks = quantiles.reduce(found, ()), found.variance(), found.mean()
    for one, other in zip(in_blocks, expected, strict=True):
        np.testing.assert_allclose(one, other)
    ranked = found.quantiles((np.arange(200) + 0.5) / 200)
    np.testing.assert_allclose(np.sort(found.ensemble(), axis=1), ranked)
    paths = found.paths(3000, np.random.default_rng(0))
    np.testing.assert_allclose(paths.mean(axis=1), expected[2], rtol=0.06)


def test_a_panel_whose_working_arrays_would_not_fit_is_refused():
    model = SeasonalNaive().fit(pd.DataFrame(np.ones((5, 50))))
    with pytest.raises(ValueError, match="fewer steps or series"):
        model.predict_var([1_000_000])
