import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.forecasting.theta import ThetaModel
from statsmodels.tsa.stattools import kpss as peer_kpss

from stl_components import Autoregression, SeasonalNaive, Theta
from stl_components.algorithms.autoregression import fit_autoregression, kpss
from stl_components.models.trend_blend import TrendBlend
from tests.samples import as_frame, monthly, steps

NOISE = np.random.default_rng(0).normal(size=3000)


@pytest.mark.filterwarnings("ignore")
def test_theta_matches_statsmodels():
    y = pd.Series(100 + (NOISE[:300] + 0.4).cumsum() + 2 * NOISE[300:600])
    peer = ThetaModel(y, deseasonalize=False).fit()
    np.testing.assert_allclose(Theta().fit(y).predict(steps(12)), peer.forecast(12), atol=0.05)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("differences", [0, 1, 2])
def test_autoregression_matches_arima(differences):
    y = lfilter([1], [1, -0.6, 0.3], NOISE + 0.2 * (differences < 2))
    for _ in range(differences):
        y = y.cumsum()
    peer = ARIMA(y, order=(2, differences, 0), trend="ctn"[differences]).fit().get_forecast(8)
    model = Autoregression(2, differences).fit(pd.Series(y))
    error = (model.predict(steps(8)) - peer.predicted_mean) / peer.se_mean
    assert np.abs(error).max() < 0.01
    variance = model.predict_var(steps(8)).to_numpy().ravel()
    np.testing.assert_allclose(variance, peer.var_pred_mean, rtol=0.02)


def test_autoregression_chooses_order_and_differences():
    stationary = lfilter([1], [1, -0.6, 0.3], NOISE)
    fitted = fit_autoregression(np.array([stationary, stationary.cumsum()]))
    assert fitted.differences.tolist() == [0, 1]
    np.testing.assert_allclose(fitted.phi[:, :2], [[0.6, -0.3]] * 2, atol=0.05)
    assert np.abs(fitted.phi[:, 2:]).max(initial=0) < 0.07


@pytest.mark.filterwarnings("ignore")
def test_kpss_matches_statsmodels():
    y = NOISE[:400].cumsum()
    assert kpss(y[None])[0] == pytest.approx(peer_kpss(y, nlags=4)[0])


def test_seasonal_naive_repeats_the_last_observed_cycle():
    y = monthly()
    y.iloc[-3] = np.nan
    expected = y.iloc[-12:].fillna(y.iloc[-15]).to_numpy()
    model = SeasonalNaive(12).fit(y)
    np.testing.assert_array_equal(model.predict(steps(24)), np.tile(expected, 2))
    variance = model.predict_var([1, 12, 13]).to_numpy().ravel()
    np.testing.assert_allclose(variance, (y.diff(12) ** 2).mean() * np.array([1, 1, 2]))


def test_seasonal_naive_keeps_a_fractional_phase_for_a_hundred_cycles():
    wave = np.sin(2 * np.pi * np.arange(5400) / 52.18)
    forecast = SeasonalNaive(52.18).fit(pd.Series(wave[:200])).predict(steps(5200))
    np.testing.assert_allclose(forecast, wave[200:], atol=1e-4)


def test_the_trend_blend_follows_a_firm_slope_and_halves_a_doubtful_one():
    noise = NOISE.reshape(30, 100)
    lines = TrendBlend().fit(as_frame(0.5 * np.arange(100) + noise)).predict([1, 2])
    np.testing.assert_allclose(lines.diff().iloc[1], 0.5, atol=0.02)
    walks = noise.cumsum(axis=1)
    slopes = TrendBlend().fit(as_frame(walks)).predict([1, 2]).diff().iloc[1]
    assert np.abs(slopes).mean() < 0.6 * np.abs(np.polyfit(np.arange(100), walks.T, 1)[0]).mean()


def test_an_applied_autoregression_takes_the_new_mean():
    y = pd.Series([1.0, -1, 2, -2] * 10)
    model = Autoregression(1, 0).fit(y)
    np.testing.assert_allclose(model.apply(y + 100).predict([1, 2]), model.predict([1, 2]) + 100)


@pytest.mark.parametrize("period", [2.5, 4.35])
def test_seasonal_naive_follows_a_short_fractional_period(period):
    wave = np.sin(2 * np.pi * np.arange(130) / period)
    forecast = SeasonalNaive(period).fit(pd.Series(wave[:100])).predict(steps(30))
    np.testing.assert_allclose(forecast, wave[100:], atol=0.05)


def test_a_move_across_a_gap_is_not_taken_for_one_step():
    y = pd.Series(lfilter([1], [1, -0.65], NOISE[:500]).cumsum())
    model = Autoregression(1, 1).fit(y)
    last = y.iloc[-1] + 25
    model.update(pd.Series([last], [524]), update_params=False)
    # A change of about 1 a step dies out within 0.65 / (1 − 0.65) more.
    assert model.predict([10]).iloc[0] == pytest.approx(last + 1.9, abs=2)
