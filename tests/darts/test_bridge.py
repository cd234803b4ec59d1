import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from darts.models import ExponentialSmoothing, LinearRegressionModel, NaiveSeasonal, Theta
from numpy.testing import assert_allclose, assert_array_equal
from sktime.utils.estimator_checks import check_estimator

from stl_components import STLComponentForecaster
from stl_components.darts import DartsForecaster
from stl_components.errors import FallbackWarning


def test_it_gives_the_models_forecast_and_leaves_the_model_unfitted(y, series):
    model = ExponentialSmoothing()
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    forecast = DartsForecaster(model).fit(y).predict([2, 5])
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    assert model.training_series is None
    expected = model.fit(series).predict(5).to_series().iloc[[1, 4]]
    pd.testing.assert_series_equal(forecast, expected, check_freq=False)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2000", periods=99, freq="Q"),
        pd.date_range("2021-03-26", periods=99, freq="h", tz="Europe/Paris"),
        pd.bdate_range("2000", periods=99),
        pd.Index(np.arange(5, 5 + 2 * 99, 2)),
    ],
)
def test_any_index_is_continued(y, index):
    forecast = DartsForecaster(NaiveSeasonal(12)).fit(y.set_axis(index[:96])).predict(3)
    assert_array_equal(forecast, y[84:87])
    assert forecast.index.equals(index[96:])


def test_a_gap_keeps_the_phase(y):
    with pytest.warns(FallbackWarning, match="interpolated"):
        forecaster = DartsForecaster(NaiveSeasonal(12)).fit(y.drop(y.index[90]))
    assert_array_equal(forecaster.predict(3), y[84:87])


@pytest.mark.parametrize(
    ("model", "name", "expected"),
    [
        (NaiveSeasonal(), "K", 6),
        (NaiveSeasonal(4), "K", 4),
        (Theta(), "seasonality_period", 6),
        (ExponentialSmoothing(), "seasonal_periods", 6),
    ],
)
def test_sp_fills_only_a_period_left_at_its_default(y, model, name, expected):
    assert DartsForecaster(model, sp=6).fit(y).models_[0].model_params[name] == expected


def test_nested_parameters_make_a_new_model(y):
    model = NaiveSeasonal()
    forecaster = DartsForecaster(model).set_params(model__K=12)
    assert (model.K, forecaster.get_params()["model__K"]) == (1, 12)
    assert_array_equal(forecaster.fit(y).predict(3), y[84:87])


def test_regressors_are_future_covariates(promotion):
    X = promotion.to_dataframe().astype(bool)
    forecaster = DartsForecaster(LinearRegressionModel(lags=1, lags_future_covariates=[0]))
    forecaster.fit(20.0 * X["promotion"][:96], X[:96])
    assert_allclose(forecaster.predict(12, X[96:]), 20.0 * X["promotion"][96:], atol=1e-8)
    with pytest.raises(ValueError, match="2008-01"):
        forecaster.predict(1)


def test_intervals_are_those_of_the_model():
    walk = pd.Series(np.random.default_rng(0).normal(size=400).cumsum())
    model = ExponentialSmoothing(trend=None, seasonal=None)
    bounds = DartsForecaster(model).fit(walk).predict_interval([1, 4], coverage=0.8)
    assert_allclose(np.diff(bounds).ravel(), 2 * 1.2816 * np.array([1, 2]), rtol=0.1)


def test_the_point_forecast_of_a_sampling_model_is_its_median():
    noise = pd.Series(np.random.default_rng(0).normal(size=400))
    model = LinearRegressionModel(lags=1, likelihood="quantile", quantiles=[0.05, 0.5, 0.95])
    assert np.abs(DartsForecaster(model).fit(noise).predict(8)).max() < 0.3


def test_update_keeps_the_parameters_where_the_model_can(y, series):
    forecaster = DartsForecaster(LinearRegressionModel(lags=12)).fit(y[:80])
    frozen = LinearRegressionModel(lags=12).fit(series[:80]).predict(3, series[:85])
    assert_allclose(forecaster.update(y[80:85], None, False).predict(3), frozen.values().ravel())
    refitted = LinearRegressionModel(lags=12).fit(series).predict(3)
    assert_allclose(forecaster.update(y[83:]).predict(3), refitted.values().ravel())


def test_update_refits_a_model_that_cannot_move(y):
    forecaster = DartsForecaster(NaiveSeasonal(12)).fit(y[:80])
    with pytest.warns(FallbackWarning, match="refitted"):
        forecaster.update(y[80:85], update_params=False)
    assert_array_equal(forecaster.predict(3), y[73:76])


def test_columns_are_fitted_together_if_the_model_can(y, monthly):
    frame = pd.DataFrame({"b": y, "a": monthly(seed=1)})
    joint = LinearRegressionModel(lags=3).fit(TimeSeries.from_dataframe(frame)).predict(2)
    assert_allclose(DartsForecaster(LinearRegressionModel(3)).fit(frame).predict(2), joint.values())
    apart = DartsForecaster(Theta()).fit(frame).predict(2)["a"]
    assert_allclose(apart, DartsForecaster(Theta()).fit(frame["a"]).predict(2))


def test_a_component_is_wrapped_and_given_the_period(y):
    wrapped = STLComponentForecaster(seasonal=NaiveSeasonal(), box_cox=None).fit(y)
    assert_allclose(wrapped.predict_components(3)["seasonal"], wrapped.components_.seasonal[84:87])


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match="instance of a darts"):
        DartsForecaster(Theta)


@pytest.mark.filterwarnings("ignore")
def test_it_passes_sktimes_checks():
    results = check_estimator(DartsForecaster, verbose=False)
    assert results
    assert {name: found for name, found in results.items() if found != "PASSED"} == {}
