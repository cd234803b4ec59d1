import numpy as np
import pytest
from statsmodels.tsa.seasonal import STL

from stl_components.kernels.stl import stl

WINDOWS = (11, 21, 13)


def series(n, rows=1, noise=1.0):
    time = np.arange(n)
    season = 10 * np.sin(2 * np.pi * time / 12)
    errors = np.random.default_rng(n).standard_t(3, (rows, n))
    return 100 + 0.5 * time + season + noise * errors, season


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize(
    ("n", "windows"), [(50, WINDOWS), (144, (7, 23, 13)), (131, (35, 201, 13)), (6000, WINDOWS)]
)
def test_matches_statsmodels(n, windows, degree, robust):
    y, _ = series(n)
    passes = (1, 15) if robust else (2, 0)
    jumps = [-(-window // 10) for window in windows]
    peer = STL(y[0], 12, *windows, degree, 1, 1, robust, *jumps).fit(*passes)
    trend, season = stl(y, np.ones(y.shape), 12, windows, degree, *passes)
    np.testing.assert_allclose(trend[0], peer.trend, rtol=0, atol=1e-8 * y.std())
    np.testing.assert_allclose(season[0], peer.seasonal, rtol=0, atol=1e-8 * y.std())


def test_a_row_gets_the_same_bits_in_any_batch():
    y, _ = series(77, rows=40)
    weights = np.ones(y.shape)
    weights[5, 10:14] = 0
    together = np.array(stl(y, weights, 12, WINDOWS, 0, 2, 0))
    for row in (0, 5, 39):
        alone = np.array(stl(y[[row]], weights[[row]], 12, WINDOWS, 0, 2, 0))
        np.testing.assert_array_equal(alone[:, 0], together[:, row])


@pytest.mark.parametrize("outer", [0, 3])
def test_a_value_of_zero_weight_is_never_read(outer):
    y, _ = series(96)
    weights = np.random.default_rng(0).random(y.shape) > 0.2
    results = [
        stl(np.where(weights, y, filler), weights, 12, WINDOWS, 0, 2, outer)
        for filler in (np.nan, 1e9)
    ]
    assert np.isfinite(results[0]).all()
    np.testing.assert_array_equal(*results)


def test_a_small_weight_takes_an_outlier_out():
    y, _ = series(96, noise=0)
    weights = np.ones(y.shape)
    clean = stl(y, weights, 12, WINDOWS, 0, 4, 0)[1]
    y[0, 40], weights[0, 40] = y[0, 40] + 100, 1e-6
    assert np.abs(stl(y, weights, 12, WINDOWS, 0, 4, 0)[1] - clean).max() < 0.05


def test_a_long_gap_leaves_trend_and_season_in_place():
    y, truth = series(200, noise=0)
    weights = np.ones(y.shape)
    weights[0, 60:115] = 0
    trend, season = stl(y, weights, 12, WINDOWS, 0, 2, 0)
    assert np.abs(season - truth).max() < 0.2
    assert np.abs(trend + truth - y).max() < 0.2


def test_a_phase_that_is_never_observed_leaves_the_others_in_place():
    y, truth = series(96, noise=0)
    weights = (np.arange(96) % 12 != 6)[None]
    assert np.abs(stl(y, weights, 12, WINDOWS, 0, 2, 0)[1] - truth).max() < 0.2


@pytest.mark.parametrize(("n", "period"), [(1, 1), (2, 1), (3, 1), (4, 2), (5, 2), (24, 12)])
def test_the_shortest_series_stay_in_bounds(n, period):
    weights = np.ones((2, n))
    weights[1, 1:-1] = 0
    trend, season = stl(np.full((2, n), 7.0), weights, period, WINDOWS, 1, 1, 2)
    np.testing.assert_allclose(trend + season, 7.0)
