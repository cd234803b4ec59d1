"""sktime's own forecasters as trend, season, remainder and member of a bag."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.forecasting.arima import StatsModelsARIMA
from sktime.forecasting.auto_reg import AutoREG
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.exp_smoothing import ExponentialSmoothing
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.statsforecast import StatsForecastAutoETS
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import PolynomialTrendForecaster, TrendForecaster
from sktime.transformations.detrend import Detrender

from stl_components import (
    ETS,
    Autoregression,
    BaggedForecaster,
    SeasonalNaive,
    STLComponentForecaster,
    Theta,
)
from stl_components.errors import FallbackWarning, FlatSeasonWarning

pytestmark = pytest.mark.filterwarnings("ignore::stl_components.errors.FallbackWarning")

YEAR = np.arange(1, 13)
RECURSIVE = make_reduction(LinearRegression(), window_length=12)
DIRECT = make_reduction(LinearRegression(), window_length=12, strategy="direct")
PIPELINE = Detrender() * NaiveForecaster()
CASES = [
    ("trend", TrendForecaster()),
    ("trend", PolynomialTrendForecaster(degree=2)),
    ("trend", ExponentialSmoothing(trend="add")),
    ("trend", StatsModelsARIMA((0, 1, 1), trend="t")),
    ("trend", StatsForecastAutoETS()),
    ("trend", AutoETS(trend="add", seasonal="add")),
    ("trend", PIPELINE),
    ("seasonal", NaiveForecaster()),
    ("seasonal", ExponentialSmoothing(seasonal="add")),
    ("seasonal", ThetaForecaster()),
    ("remainder", ThetaForecaster()),
    ("seasonal", AutoREG(lags=12)),
    ("remainder", SARIMAX()),
    ("remainder", AutoETS()),
    ("remainder", DIRECT),
    ("member", PIPELINE),
    ("member", RECURSIVE),
]


def error(forecaster, truth, fh=YEAR, X=None):
    found = forecaster.predict(fh, X)
    return np.abs(found - truth[found.index]).mean()


@pytest.mark.parametrize(("role", "model"), CASES, ids=lambda v: str(v).partition("(")[0])
def test_a_foreign_model_forecasts_and_updates_in_phase(y, truth, role, model):
    before = repr(model)
    if role == "member":
        forecaster = BaggedForecaster(model, n_members=2, random_state=0)
    else:
        forecaster = STLComponentForecaster(box_cox=None, **{role: model})
    fh = YEAR[:4]
    assert error(forecaster.fit(y[:91]), truth, fh) < 1.5
    assert 2 < np.diff(forecaster.predict_interval(fh)).mean() < 12
    assert error(forecaster.update(y[91:], update_params=False), truth, fh) < 1.5
    assert not model.is_fitted
    assert repr(model) == before


@pytest.mark.parametrize("trend", [TrendForecaster(), ExponentialSmoothing(trend="add")], ids=str)
def test_in_sample_predictions_and_a_refit(y, trend):
    forecaster = STLComponentForecaster(trend, remainder="merge").fit(y[:91]).update(y[91:])
    assert 0.5 < forecaster.predict_residuals()[12:].std() < 1.3
    assert_allclose(forecaster.predict(YEAR), forecaster.clone().fit(y).predict(YEAR))


@pytest.mark.parametrize(
    ("trend", "kept"),
    [
        (NaiveForecaster(), True),
        (StatsModelsARIMA((0, 1, 0)), True),
        (ExponentialSmoothing(), False),
        (ThetaForecaster(deseasonalize=False), False),
        (AutoETS(), False),
        (StatsForecastAutoETS(), False),
    ],
    ids=lambda v: str(v).partition("(")[0],
)
def test_a_frozen_update_is_never_stale(y, trend, kept):
    """A model whose own update ignores the new values is refitted, with a warning."""
    forecaster = STLComponentForecaster(trend, remainder="merge", box_cox=None).fit(y[:91])
    before = forecaster.predict([6])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FallbackWarning)
        forecaster.update(y[91:] + 50, update_params=False)
    assert (forecaster.predict([1]) - before).item() == pytest.approx(52, abs=5)
    assert any("refitted" in str(each.message) for each in caught) != kept


def test_a_frozen_update_keeps_a_fitted_line(y):
    forecaster = STLComponentForecaster(TrendForecaster(), remainder="drop", shocks=False)
    before = forecaster.fit(y[:91]).predict(YEAR + 5)
    assert_allclose(forecaster.update(y[91:] + 50, update_params=False).predict(YEAR), before)


def test_forwarded_regressors_reach_the_trends_forecaster(y, truth):
    X = pd.DataFrame({"promo": np.random.default_rng(1).integers(2, size=120)}, truth.index)
    lifted, expected = y + 3 * X["promo"][:96], truth + 3 * X["promo"]
    forecaster = STLComponentForecaster(
        StatsModelsARIMA(trend="ct"), remainder="merge", box_cox=None, exogenous="forward"
    ).fit(lifted[:91], X)
    gain = forecaster.predict(YEAR, X * 0 + 1) - forecaster.predict(YEAR, X * 0)
    assert_allclose(gain, 3, atol=1)
    assert error(forecaster.update(lifted[91:], X, update_params=False), expected, X=X) < 1
    assert np.isfinite(forecaster.predict_interval(YEAR, X)).all(axis=None)
    assert forecaster.predict_residuals().std() < 1.5


def test_forwarding_needs_a_forecaster_that_takes_regressors(y):
    with pytest.raises(ValueError, match="takes X"):
        STLComponentForecaster(Theta(), exogenous="forward").fit(y, y.to_frame())


def test_each_period_gets_its_own_seasonal_model():
    t = np.arange(330)
    waves = pd.Series(50 + 5 * np.sin(2 * np.pi * t / 5) + 3 * np.cos(2 * np.pi * t / 24))
    y = waves[:300] + np.random.default_rng(0).normal(0, 0.2, 300)
    seasonal = {5: NaiveForecaster(), 24: ETS("ANA")}
    assert error(STLComponentForecaster(seasonal=seasonal, sp=[5, 24]).fit(y), waves) < 0.3
    with pytest.raises(ValueError, match="none for 24"):
        STLComponentForecaster(seasonal={5: NaiveForecaster()}, sp=[5, 24]).fit(y)


@pytest.mark.parametrize("seasonal", [TrendForecaster(), ExponentialSmoothing(), ETS("ANN")])
def test_a_flat_forecast_of_a_real_season_warns(y, seasonal):
    with pytest.warns(FlatSeasonWarning):
        STLComponentForecaster(seasonal=seasonal).fit(y)


def test_a_bag_of_members_without_a_season_warns(y):
    with pytest.warns(FlatSeasonWarning):
        BaggedForecaster(TrendForecaster(), n_members=2).fit(y)


def test_a_model_without_in_sample_predictions_says_so(y):
    forecaster = STLComponentForecaster(DIRECT, remainder="merge").fit(y)
    with pytest.warns(FallbackWarning, match="no in-sample predictions"):
        assert forecaster.predict_residuals().std() < 2


def test_an_explicit_period_is_kept(y):
    forecaster = STLComponentForecaster(seasonal=NaiveForecaster(sp=6), box_cox=None).fit(y)
    season = forecaster.predict_components(YEAR)["seasonal"].to_numpy()
    assert_allclose(season, np.tile(forecaster.components_["seasonal"][-6:], 2))


@pytest.mark.parametrize("wander", [0, 1], ids=["line", "random walk"])
@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"trend": Theta(), "remainder": "drop"}, 300),
        ({"trend": ETS(), "seasonal": SeasonalNaive(), "remainder": Autoregression()}, 300),
        ({"trend": TrendForecaster(), "remainder": "merge"}, 25),
    ],
    ids=["dropped remainder", "separate remainder", "no intervals of its own"],
)
def test_intervals_cover_about_right(truth, settings, count, wander):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(108, count)) + wander * rng.normal(size=(108, count)).cumsum(axis=0)
    data = pd.DataFrame(noise, truth.index[:108]).add(truth[:108], axis=0)
    forecaster = STLComponentForecaster(box_cox=None, **settings).fit(data[:96])
    limits = forecaster.predict_interval(YEAR, coverage=0.8).to_numpy()
    actual = data[96:].to_numpy()
    covered = ((limits[:, ::2] < actual) & (actual < limits[:, 1::2])).mean()
    assert 0.7 < covered < 0.93
