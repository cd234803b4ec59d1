import numpy as np
import pytest
from scipy import stats

from stl_components.core.quantile_table import PROBABILITIES, QuantileTable


def table_of(values, cells):
    return QuantileTable(np.tile(values, (cells, 1)))


@pytest.mark.parametrize("truth", [stats.norm(3, 2), stats.lognorm(0.5), stats.t(5)])
def test_a_smooth_distribution_is_read_back(truth):
    p = np.array([0.003, 0.123, 0.5, 0.777, 0.9912])
    x, table = truth.ppf(p), table_of(truth.ppf(PROBABILITIES), len(p))
    np.testing.assert_allclose(table.ppf(p), x, atol=0.02)
    np.testing.assert_allclose(table.cdf(x), p, atol=2e-4)
    np.testing.assert_allclose(table.log_density(x), truth.logpdf(x), atol=0.1)
    assert (table.mass(x) == 0).all()


def test_distances_and_the_squared_density_are_the_normal_s():
    table = table_of(stats.norm.ppf(PROBABILITIES), 1)
    assert table.distance(np.zeros(1)) == pytest.approx(np.sqrt(2 / np.pi), rel=2e-3)
    assert table.own_distance() == pytest.approx(2 / np.sqrt(np.pi), rel=2e-3)
    assert table.density_moment(1) == pytest.approx(0.5 / np.sqrt(np.pi), rel=2e-3)


def test_a_count_has_probabilities_and_whole_quantiles():
    truth, k = stats.nbinom(2, 0.6), np.arange(8.0)
    table = table_of(truth.ppf(PROBABILITIES), len(k))
    np.testing.assert_allclose(table.cdf(k + 0.3), truth.cdf(k), atol=0.005)
    np.testing.assert_allclose(np.exp(table.log_density(k)), truth.pmf(k), atol=0.01)
    assert (table.mass(k + 0.5) == 0).all()
    assert (table.ppf(np.linspace(0.013, 0.987, 8)) % 1 == 0).all()


def test_a_point_mass_counts_as_a_probability_and_no_value_scores_infinitely():
    table = table_of(np.maximum(stats.norm.ppf(PROBABILITIES, 0.5), 0.0), 4)
    found = table.log_density(np.array([0.0, 1.0, -1.0, 1e9]))
    np.testing.assert_allclose(np.exp(found[:2]), [0.3085, stats.norm.pdf(0.5)], atol=0.01)
    assert -80 < found[3] < found[2] < -20
    certain = table_of(np.full(len(PROBABILITIES), 2.5), 3)
    x = np.array([2.5, 2.0, np.nan])
    np.testing.assert_array_equal(certain.cdf(x), [1, 0, np.nan])
    np.testing.assert_allclose(certain.log_density(x), [0, -21.5, np.nan], atol=0.1)
