import numba
import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

from stl_components.kernels.ets_loss import SEASON, TAPE_ROWS, loss_and_gradient
from stl_components.kernels.ets_run import NONE, PLUS, TIMES, run
from stl_components.kernels.lanes import WIDTH, load, log, store, tape

M, N = 4, 45
KINDS = [(False, False), (True, False), (False, True), (True, True)]


@numba.njit
def _evaluate(y, theta, flags, times_season, times_trend, gradient, steps):
    relative = load(flags, 0) > 0.0
    loss = loss_and_gradient(y, theta, relative, times_season, times_trend, gradient, steps)
    store(flags, 1, loss)


def evaluate(y, theta, times_season, times_trend):
    """Odd lanes have a multiplicative error."""
    flags, gradient = tape(2), tape(len(theta))
    flags[0] = np.arange(WIDTH) % 2
    _evaluate(y, theta, flags, times_season, times_trend, gradient, tape(TAPE_ROWS * len(y)))
    return flags[1], gradient


def problem(times_season, times_trend):
    rng = np.random.default_rng(0)
    time = np.arange(N)[:, None]
    y = 1 + 0.01 * time + 0.1 * np.sin(time * np.pi / 2) + rng.normal(0, 0.05, (N, WIDTH))
    low = [0.2, 0.01, 0.05, 0.85, 0.9, times_trend - 0.01] + [times_season - 0.1] * M
    high = [0.7, 0.15, 0.25, 0.98, 1.1, times_trend + 0.02] + [times_season + 0.1] * M
    return y, np.ascontiguousarray(rng.uniform(low, high, (WIDTH, SEASON + M)).T)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_gradient_matches_finite_differences(kind, gaps):
    y, theta = problem(*kind)
    if gaps:
        y[np.random.default_rng(1).random(y.shape) < 0.15] = np.nan
    gradient = evaluate(y, theta, *kind)[1]
    for i, step in enumerate(np.eye(len(theta))[..., None] * 1e-6):
        change = evaluate(y, theta + step, *kind)[0] - evaluate(y, theta - step, *kind)[0]
        np.testing.assert_allclose(gradient[i], change / 2e-6, rtol=1e-6, atol=1e-7)


def statsmodels_model(y, relative, times_trend):
    return ETSModel(
        pd.Series(y),
        error="mul" if relative else "add",
        trend="mul" if times_trend else "add",
        damped_trend=True,
        seasonal="add",
        seasonal_periods=M,
    )


@pytest.mark.parametrize("times_trend", [False, True])
def test_likelihood_and_predictions_match_statsmodels(times_trend):
    y, theta = problem(False, times_trend)
    loss = evaluate(y, theta, False, times_trend)[0]
    for lane in range(4):
        model = statsmodels_model(y[:, lane], lane % 2, times_trend)
        # statsmodels lists the initial seasons from the latest back.
        params = np.r_[theta[:SEASON, lane], theta[: SEASON - 1 : -1, lane]]
        ours = -N / 2 * (loss[lane] + np.log(2 * np.pi) + 1)
        assert ours == pytest.approx(model.loglike(params), rel=1e-9)
        form = np.array([[PLUS, TIMES if times_trend else PLUS, PLUS, 1]])
        predictions = run(y.T, np.array([lane]), form, theta.T[[lane]])[0]
        np.testing.assert_allclose(predictions[0], model.smooth(params).fittedvalues, rtol=1e-9)


def test_multiplicative_season_matches_the_holt_winters_equations():
    # statsmodels' ETSModel divides by the new level here, where the state-space form does not.
    y, theta = problem(True, False)
    loss = evaluate(y, theta, True, False)[0]
    for lane in range(2):
        alpha, beta, gamma, phi, level, slope, *cycle = theta[:, lane]
        means = []
        for value in y[:, lane]:
            trend, season = level + phi * slope, cycle.pop(0)
            means.append(trend * season)
            new_level = alpha * value / season + (1 - alpha) * trend
            slope = beta / alpha * (new_level - level) + (1 - beta / alpha) * phi * slope
            level = new_level
            cycle.append(gamma * value / trend + (1 - gamma) * season)
        size = np.array(means) ** lane
        expected = np.log(np.mean(((y[:, lane] - means) / size) ** 2)) + 2 * np.log(size).mean()
        assert loss[lane] == pytest.approx(expected, rel=1e-10)
        ours = run(y.T, np.array([lane]), np.array([[PLUS, PLUS, TIMES, 1]]), theta.T[[lane]])
        np.testing.assert_allclose(ours[0][0], means, rtol=1e-10)
        np.testing.assert_allclose(ours[1][0, 4:], [level, slope, *cycle], rtol=1e-10)


@pytest.mark.parametrize("error", [PLUS, TIMES])
def test_filtering_a_simulated_path_recovers_its_shocks(error):
    theta = np.array([[0.4, 0.1, 0.0, 0.9, 10.0, 0.2, 0.0]])
    form, row = np.array([[error, PLUS, NONE, 1]]), np.array([0])
    shocks = np.random.default_rng(0).normal(0, 0.05, (1, 30))
    path = run(shocks, row, form, theta, shocks=True)[0]
    means = run(path, row, form, theta)[0]
    np.testing.assert_allclose((path - means) / (means if error == TIMES else 1), shocks)


def test_vector_logarithm_matches_numpy():
    @numba.njit
    def logs(x):
        for i in range(len(x)):
            store(x, i, log(load(x, i)))

    x = 10.0 ** np.random.default_rng(0).uniform(-300, 300, (20, WIDTH))
    x[0] = np.linspace(0.5, 2, WIDTH)
    x[1, :4] = [0.0, -1.0, np.inf, np.nan]
    expected = np.log(np.where((x > 0) & (x < np.inf), x, np.nan))
    logs(x)
    np.testing.assert_allclose(x, expected, rtol=1e-14, atol=1e-16)


def test_after_a_gap_the_level_moves_as_in_a_kalman_filter():
    y = np.random.default_rng(0).normal(size=60).cumsum()
    y[20:45] = y[50] = np.nan
    peer = ExponentialSmoothing(y, initialization_method="known", initial_level=0.0).filter([0.2])
    theta = np.array([[0.2, 0, 0, 1, 0, 0, 0]])
    ours = run(y[None], np.array([0]), np.array([[PLUS, NONE, NONE, 0]]), theta)[0]
    np.testing.assert_allclose(ours[0], peer.fittedvalues, atol=1e-7)
