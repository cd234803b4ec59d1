import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.trend import TrendForecaster
from sktime.forecasting.var import VAR

from stl_components import make_variant
from stl_components.darts import SktimeModel
from stl_components.errors import FallbackWarning


@pytest.mark.parametrize("freq", ["MS", "QS-FEB", "W-TUE", "2W", "B", "D", "5min", 3])
def test_any_index_works_and_the_users_forecaster_stays_unfitted(y, freq):
    index = pd.RangeIndex(4, 301, 3) if freq == 3 else pd.date_range("2000", periods=99, freq=freq)
    forecaster = NaiveForecaster(sp=12)
    forecast = SktimeModel(forecaster).fit(TimeSeries(index[:96], y.to_numpy())).predict(3)
    assert_array_equal(forecast.values().ravel(), y[84:87])
    assert forecast.time_index.equals(index[96:])
    assert not forecaster.is_fitted


def test_a_variant_gives_its_own_numbers(series, y):
    forecast = SktimeModel(make_variant("stl-ets")).fit(series).predict(4)
    assert_array_equal(forecast.values().ravel(), make_variant("stl-ets").fit(y).predict(4))


@pytest.mark.parametrize("end", [50, 85])
def test_another_history_keeps_the_phase_by_a_refit(series, end):
    model = SktimeModel(NaiveForecaster(sp=12)).fit(series[:80])
    with pytest.warns(FallbackWarning, match="fitted again"):
        forecast = model.predict(3, series=series[:end])
    assert_array_equal(forecast.values(), series[end - 12 : end - 9].values())


def test_samples_have_the_quantiles_and_the_correlation_of_a_random_walk():
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    model = SktimeModel(NaiveForecaster()).fit(TimeSeries.from_values(walk))
    paths = model.predict(9, num_samples=20_000, random_state=0).all_values()[:, 0]
    expected = model.forecaster_.predict_quantiles(9, alpha=[0.05, 0.5, 0.95])
    assert_allclose(np.quantile(paths, [0.05, 0.5, 0.95], axis=1).T, expected, atol=0.12)
    assert_allclose(np.corrcoef(paths)[3, 8], np.sqrt(4 / 9), atol=0.02)


def test_samples_of_several_components_stay_apart():
    values = np.random.default_rng(0).normal([100, 0], 1, (80, 2))
    model = SktimeModel(VAR()).fit(TimeSeries.from_values(values, columns=["b", "a"]))
    paths = model.predict(2, num_samples=500, random_state=0).all_values()
    assert_allclose(paths.mean(axis=2), model.predict(2).values(), atol=0.2)


def test_covariates_reach_the_forecaster(promotion):
    noise = np.random.default_rng(0).normal(0, 0.1, (96, 1, 1))
    model = SktimeModel(SARIMAX((0, 0, 0))).fit(20 * promotion[:96] + noise, promotion)
    assert_allclose(model.predict(12).values(), 20 * promotion[96:].values(), atol=0.2)


def test_a_forecaster_that_needs_the_horizon_in_fit_gives_any():
    direct = make_reduction(LinearRegression(), "direct", window_length=2)
    model = SktimeModel(direct).fit(TimeSeries.from_values(np.outer(np.arange(30.0), [1, 2])))
    for n in (4, 1):
        assert_allclose(model.predict(n).values(), np.outer(30 + np.arange(n), [1, 2]))


def test_what_the_forecaster_cannot_do_is_refused(series, promotion):
    with pytest.raises(TypeError, match="instance"):
        SktimeModel(TrendForecaster)
    model = SktimeModel(TrendForecaster())
    with pytest.raises(ValueError, match="takes no regressors"):
        model.fit(series, promotion)
    with pytest.raises(ValueError, match="no intervals"):
        model.fit(series).predict(2, num_samples=5)
    with pytest.raises(AttributeError, match="has no summary"):
        model.summary()
