import numpy as np
import pytest
from scipy import stats

from stl_components.core.negative_binomial import NegativeBinomial, log_probability
from stl_components.core.uncertainty import Uncertainty

ALPHA = np.array([0.01, 0.2, 0.5, 0.9, 0.999])


def counts(mean, variance, zeros=0.0):
    mean, variance = np.array([mean], float), np.array([variance], float)
    return NegativeBinomial(mean, variance, np.array([zeros]), Uncertainty((np.ones(mean.shape),)))


@pytest.mark.parametrize(("n", "p"), [(0.3, 0.4), (5, 0.5), (2, 0.01), (5000, 0.5)])
def test_quantiles_and_probabilities_are_scipy_s(n, p):
    truth, k = stats.nbinom(n, p), np.arange(5.0)
    found = counts([truth.mean()], [truth.var()]).quantiles(ALPHA + 1e-9).ravel()
    np.testing.assert_array_equal(found, truth.ppf(ALPHA + 1e-9))
    logs = log_probability(k, truth.mean(), truth.var(), np.zeros(1))
    np.testing.assert_allclose(logs, truth.logpmf(k))


def test_paths_have_the_mean_variance_and_quantiles_with_extra_zeros():
    found = counts([3, 0, 20], [30, 0, 100], zeros=0.55)
    paths = found.paths(60_000, np.random.default_rng(0))[0]
    np.testing.assert_allclose(paths.mean(axis=0), [3, 0, 20], rtol=0.02)
    np.testing.assert_allclose(paths.var(axis=0), found.variance()[0], rtol=0.04)
    expected = np.quantile(paths, ALPHA[:4], axis=0)
    np.testing.assert_allclose(found.quantiles(ALPHA[:4])[0], expected, atol=1)
    assert found.variance()[0, 0] == pytest.approx(30)
    assert np.corrcoef(paths[:, 0], paths[:, 2])[0, 1] > 0.2
