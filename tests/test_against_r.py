"""Our results beside those of R's stats and forecast packages."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from sktime.forecasting.naive import NaiveForecaster

from stl_components import ETS, STL, Theta, make_variant
from stl_components.algorithms.arima import FittedARIMA
from stl_components.core.batch import Batch, Future
from stl_components.core.box_cox import BoxCox
from stl_components.models.arima import AutoARIMA
from tests.reference.r_results import R, series

FH = np.arange(1, 25)
STL_NAMES = {
    "s.window": "seasonal_window",
    "t.window": "trend_window",
    "s.degree": "seasonal_degree",
}
# For each call of stlf in make_reference.R, the same settings here.
STLF = {
    "USAccDeaths": {},
    "co2": {},
    "lambda": {"box_cox": 0},
    "biasadj": {"box_cox": 0, "bias_adjust": True},
    "s.window": {"decomposer": STL(seasonal_window="periodic"), "trend": ETS("ANN")},
    "t.window": {"decomposer": STL(seasonal_window=7, trend_window=7), "trend": ETS("ANN")},
    "robust": {"decomposer": STL(robust=True)},
    "etsmodel": {"trend": ETS("AAN", damped=True)},
    "allow.multiplicative.trend": {"trend": ETS("MZN", False, allow_multiplicative_trend=True)},
    "method": {"trend": AutoARIMA()},
    "rwdrift": {"trend": NaiveForecaster("drift")},
}


def stl_ets(name, X=None, **settings):
    y, period = series(name)
    return make_variant("stl-ets", sp=period, **settings).fit(y, X)


def assert_same_parts(decomposer, y, case):
    ours = decomposer.fit_transform(y).drop(columns="remainder").to_numpy()[case["at"]].T
    np.testing.assert_allclose(ours, case["parts"], rtol=0, atol=1e-8 * y.std())


@pytest.mark.parametrize("case", R["stl"], ids=lambda case: f"{case['series']} {case['arguments']}")
def test_stl_matches_r(case):
    y, period = series(case["series"])
    settings = {STL_NAMES[name]: value for name, value in case["arguments"].items()}
    assert_same_parts(STL(sp=period, **settings), y, case)


@pytest.mark.parametrize("case", R["mstl"], ids=lambda case: case["series"])
def test_mstl_matches_r(case):
    assert_same_parts(STL(sp=case["periods"]), series(case["series"])[0], case)


@pytest.mark.parametrize("name", R["guerrero"])
def test_lambda_is_the_grid_point_nearest_to_that_of_r(name):
    y, period = series(name)
    ours = BoxCox.fit(Batch(y.to_numpy()[None], (period,)), "auto").power(0)
    assert ours == pytest.approx(R["guerrero"][name], abs=0.005)


@pytest.mark.parametrize("case", R["inverse_box_cox"], ids=lambda case: str(case["lambda"]))
def test_bias_adjusted_inverse_matches_r(case):
    scale = BoxCox.fit(Batch(np.ones((1, 3))), case["lambda"])
    values, variance = np.array([case["transformed"]]), np.array([case["variance"]])
    ours = scale.mean(values, variance)
    np.testing.assert_allclose(ours[0], case["mean"], rtol=1e-10)


@pytest.mark.parametrize("argument", R["stlf"])
def test_stl_ets_is_within_one_percent_of_stlf(argument):
    case = R["stlf"][argument]
    ours = stl_ets(case["series"], **STLF[argument]).predict(FH)
    np.testing.assert_allclose(ours, case["forecast"], rtol=0.01)


def test_bias_adjustment_is_of_the_size_of_that_of_r():
    """It is under 1% of the forecast, so the comparison above cannot see it."""
    median, mean = (stl_ets("AirPassengers", **STLF[k]).predict(FH) for k in ("lambda", "biasadj"))
    theirs = np.divide(R["stlf"]["biasadj"]["forecast"], R["stlf"]["lambda"]["forecast"]) - 1
    assert (mean / median - 1).sum() == pytest.approx(theirs.sum(), rel=0.25)


def test_forwarded_regressors_match_xreg():
    X = pd.DataFrame({"price": R["xreg"]["price"]})
    forecaster = stl_ets("with_price", X[:96], trend=AutoARIMA(), exogenous="forward")
    ours = forecaster.predict(FH[:12], X[96:])
    np.testing.assert_allclose(ours, R["xreg"]["forecast"], rtol=0.01)
    effect = forecaster.predict(FH[:12], X[96:] + 1) - ours
    np.testing.assert_allclose(effect, R["xreg"]["effect"], rtol=0.01)


@pytest.mark.parametrize(("method", "trend"), [("ets", ETS("ZZN")), ("arima", AutoARIMA())])
def test_apply_matches_stlm_with_a_fitted_model(method, trend):
    case = R["model"][method]
    ours = stl_ets(case["series"], trend=trend).apply(series(case["other"])[0]).predict(FH)
    np.testing.assert_allclose(ours, case["forecast"], rtol=0.01)


def test_frozen_update_matches_stlm_with_a_fitted_model():
    case = R["model"]["longer"]
    forecaster, longer = stl_ets(case["series"]), series(case["other"])[0]
    forecaster.update(longer[len(series(case["series"])[0]) :], update_params=False)
    np.testing.assert_allclose(forecaster.predict(FH), case["forecast"], rtol=0.01)


def test_arima_with_the_coefficients_of_r_gives_its_forecasts_and_intervals():
    case, values = R["arima"], series("USAccDeaths")[0].to_numpy()[None]
    ar, ma, seasonal_ma = ((value,) for value in case["coefficients"])
    orders = {"period": 12, "differences": 1, "seasonal_differences": 1}
    model = FittedARIMA(values, **orders, ar=ar, ma=ma, seasonal_ma=seasonal_ma)
    model = model.apply(Batch(values))
    forecast, variance = model.forecast(Future(24))[0], model.uncertainty(Future(24)).variance()[0]
    np.testing.assert_allclose(forecast, case["forecast"], rtol=1e-4)
    np.testing.assert_allclose(forecast + ndtri(0.975) * variance**0.5, case["upper"], rtol=1e-3)


@pytest.mark.parametrize("name", R["thetaf"])
def test_theta_matches_thetaf(name):
    y, period = series(name)
    np.testing.assert_allclose(Theta(period).fit(y).predict(FH[:12]), R["thetaf"][name], rtol=1e-3)


@pytest.mark.parametrize("case", R["ets"], ids=lambda case: f"{case['series']} {case['model']}")
def test_ets_likelihood_is_as_high_as_that_of_r(case):
    y, period = series(case["series"])
    model = ETS(case["model"], case["damped"], period, initial_season="estimate").fit(y)
    errors = model.predict_residuals()
    sizes = (y - errors).abs() if case["model"][0] == "M" else np.ones(len(y))
    ours = -len(y) / 2 * np.log(((errors / sizes) ** 2).sum()) - np.log(sizes).sum()
    assert ours > case["loglik"] - 0.1
