import numpy as np
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg as peer_burg

from stl_components.kernels.autoregression import burg, coefficients, fill_forward

PHI = np.array([0.6, -0.3])


def simulate(n):
    return lfilter([1], [1, *-PHI], np.random.default_rng(0).normal(size=(1, n)))


def test_burg_matches_statsmodels():
    y = simulate(200)
    expected = peer_burg(y[0], 7, demean=False)[0]
    np.testing.assert_allclose(coefficients(burg(y, 7)[0])[0], expected, rtol=1e-9)


def test_gaps_do_not_bias_the_estimates():
    y = simulate(20_000)
    y[np.random.default_rng(1).random(y.shape) < 0.2] = np.nan
    np.testing.assert_allclose(coefficients(burg(y, 2)[0])[0], PHI, atol=0.03)


def test_more_lags_than_values_stay_in_bounds():
    assert not burg(np.array([[1.0, -1.0]]), 5)[0][0, 1:].any()


def test_filling_an_impulse_gives_the_psi_weights():
    impulse = np.r_[1.0, np.full(9, np.nan)][None]
    expected = lfilter([1], [1, *-PHI], np.nan_to_num(impulse))
    np.testing.assert_allclose(fill_forward(impulse, PHI[None])[0], expected)
