import numpy as np
from scipy import stats

from stl_components.core.batch import Batch
from stl_components.core.box_cox import BoxCox
from stl_components.core.distribution import Analytic
from stl_components.core.uncertainty import Uncertainty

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
