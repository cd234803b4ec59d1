"""Regressors, estimated with the decomposition, in every forecaster that takes them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import STLComponentForecaster
from stl_components.errors import FallbackWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

YEAR = np.arange(1, 13)
WAVE = 10 * np.sin(2 * np.pi * np.arange(120) / 12)


@pytest.fixture
def X(truth):
    return pd.DataFrame({"promo": np.random.default_rng(1).integers(2, size=120)}, truth.index)


@pytest.mark.parametrize("dtype", [int, float, bool, "boolean", "category", str])
def test_the_whole_effect_is_found(main, y, truth, X, dtype):
    given = X.astype(dtype)
    main.set_params(box_cox=None).fit(y + 20 * X["promo"][:96], given[:96])
    parts = main.predict_components(YEAR, given[96:])
    assert list(parts) == ["trend", "seasonal", "effect_promo", "remainder"]
    assert_allclose(parts["effect_promo"], 20 * X["promo"][96:108], atol=1)
    assert_allclose(main.components_["effect_promo"], 20 * X["promo"][:96], atol=1)
    assert_allclose(parts.sum(axis=1), main.predict(YEAR, given[96:]))
    assert_allclose(parts.sum(axis=1), (truth + 20 * X["promo"])[96:108], atol=2.5)


def test_the_levels_of_a_column_make_one_component(main, y, truth):
    weather = pd.Series(np.random.default_rng(2).choice(["dry", "rain", "snow"], 120), truth.index)
    effect, X = weather.map({"dry": 0, "rain": -10, "snow": -25}), weather.to_frame("weather")
    main.set_params(box_cox=None).fit(y + effect[:96], X)
    expected = effect[96:108] - effect[:96].mode()[0]  # From the most frequent level.
    assert_allclose(main.predict_components(YEAR, X)["effect_weather"], expected, atol=1)


def test_a_regressor_with_a_season_of_its_own_is_told_from_the_season(main, y, truth):
    heat = pd.Series(WAVE + np.random.default_rng(3).normal(0, 2, 120), truth.index, name="heat")
    main.set_params(box_cox=None).fit(y + 3 * heat[:96], heat.to_frame())
    assert_allclose(main.components_["effect_heat"] / heat[:96], 3, rtol=0.05)


def test_a_regressor_that_is_nearly_all_trend_shows_its_effect_in_its_moves(main, y, truth):
    income = 10 * np.arange(120) + np.random.default_rng(3).normal(0, 3, 120)
    X = pd.DataFrame({"income": income}, truth.index)
    main.set_params(box_cox=None).fit(y + 2 * income[:96], X)
    assert_allclose(main.components_["effect_income"] / income[:96], 2, rtol=0.05)
    # The error of the effect, times the distance from the mean income, would be above 40.
    assert np.diff(main.predict_interval([1], X)).item() < 15


def test_under_box_cox_components_still_sum(main, y, X):
    lifted = y * (1 + 0.2 * X["promo"][:96])
    main.set_params(box_cox=0).fit(lifted, X)
    assert_allclose(main.components_.sum(axis=1), lifted)
    assert_allclose(main.predict_components(YEAR, X).sum(axis=1), main.predict(YEAR, X))
    assert_allclose(main.predict(YEAR, X * 0 + 1) / main.predict(YEAR, X * 0), 1.2, rtol=0.01)


def test_the_unit_and_origin_of_a_regressor_do_not_matter(main, y, X):
    lifted = y + 20 * X["promo"][:96]
    expected = main.fit(lifted, X).predict(YEAR, X)
    for other in (X * 1e-9, X * 1e9, X + 1000):
        assert_allclose(main.fit(lifted, other).predict(YEAR, other), expected, rtol=1e-4)


def test_missing_future_regressors_are_named_by_date(main, y, X):
    main.fit(y, X[:96])
    with pytest.raises(ValueError, match="2018-01-01"):
        main.predict(YEAR)
    with pytest.raises(ValueError, match="2018-11-01"):
        main.predict(YEAR, X[96:106])


def test_a_regressor_with_nothing_of_its_own_gets_no_effect(main, y, X):
    idle = X.assign(promo=1.0, time=np.arange(120), curve=np.arange(120) ** 2, wave=WAVE)
    with pytest.warns(FallbackWarning, match="cannot be told"):
        main.fit(y, idle)
    assert_allclose(main.predict(YEAR, idle), main.clone().fit(y).predict(YEAR), rtol=1e-6)


def test_more_regressors_than_the_points_can_tell_apart_do_no_harm(y, truth):
    noise = pd.DataFrame(np.random.default_rng(4).normal(size=(120, 40)), truth.index)
    with pytest.warns(FallbackWarning, match="regressor"):
        forecaster = STLComponentForecaster(box_cox=None).fit(y[:40] + 20 * noise[7][:40], noise)
    assert_allclose(forecaster.predict(YEAR, noise), (truth + 20 * noise[7])[40:52], atol=4)


@pytest.mark.parametrize("update_params", [True, False])
def test_update_takes_the_new_regressors(main, y, truth, X, update_params):
    lifted = y + 20 * X["promo"][:96]
    main.set_params(box_cox=None).fit(lifted[:90], X[:90])
    main.update(lifted[90:], X[90:96], update_params)
    assert_allclose(main.predict(YEAR, X), (truth + 20 * X["promo"])[96:108], atol=2.5)


def test_intervals_are_as_narrow_as_the_noise_that_is_left(main, y, X):
    main.set_params(box_cox=None).fit(y + 20 * X["promo"][:96], X)
    width = np.diff(main.predict_interval([1, 2, 3], X, coverage=0.95)).mean()
    assert 3 < width < 8
    assert main.predict_residuals()[24:].std() < 1.5


def test_a_bent_response_is_followed_and_a_straight_one_stays_straight(main):
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=414)
    X = pd.DataFrame({"heat": rng.normal(18, 6, 414), "price": rng.normal(5, 1, 414)}, days)
    truth = 200 + 10 * (days.dayofweek > 4) + 3 * (X["heat"] - 18).abs() - 4 * X["price"]
    main.set_params(sp=7, box_cox=None).fit((truth + rng.normal(size=414))[:400], X)
    assert (main.predict(days[400:], X) - truth).abs().mean() < 1
    assert np.ptp(main.components_["effect_price"] / X["price"][:400]) < 1e-9
    assert "max([heat] - " in str(main.summary())


def test_the_spread_that_a_regressor_causes_does_not_choose_lambda(main, y, truth):
    X = pd.DataFrame({"x": 30 * np.exp(np.random.default_rng(1).normal(size=120))}, truth.index)
    forecast = main.fit(y + X["x"][:96], X).predict(YEAR, X)
    assert main.lambda_ == 1
    assert (forecast - truth - X["x"]).abs().mean() < 1.5


def test_an_effect_in_proportion_to_the_level_keeps_the_logarithm(main, y, X):
    assert main.fit(np.exp(y / 20 + 0.3 * X["promo"][:96]), X).lambda_ < 0.2


def test_one_outlier_makes_no_bend(main, y, truth):
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=120)}, truth.index)
    y = y + 5 * X["x"][:96]
    y[X["x"][:96].idxmax()] += 40
    assert "max([x]" not in str(main.set_params(box_cox=None).fit(y, X).summary())


def test_a_regressor_that_repeats_another_is_named_and_gets_no_effect(main, y, truth):
    x = np.random.default_rng(1).normal(size=120)
    X = pd.DataFrame({"x": x, "copy": 2 * x + 1}, truth.index)
    with pytest.warns(FallbackWarning, match="'copy'"):
        main.set_params(box_cox=None).fit(y + 5 * x[:96], X)
    assert_allclose(main.components_["effect_x"], 5 * x[:96], atol=0.7)
