import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import inv_boxcox
from sktime.datasets import load_airline
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster

from stl_components import (
    ETS,
    STL,
    Autoregression,
    BaggedETSForecaster,
    BaggedForecaster,
    SeasonalNaive,
    STLComponentForecaster,
    make_variant,
)
from tests.samples import as_frame, monthly, signal, steps

FH = steps(12)
RECIPES = {
    "default": STLComponentForecaster(random_state=0),
    "mean": STLComponentForecaster(box_cox=0, bias_adjust=True, remainder="merge", random_state=0),
    "drop": STLComponentForecaster(remainder="drop", sp=[4, 12], random_state=0),
    "foreign": STLComponentForecaster(TrendForecaster(), None, Autoregression(), random_state=0),
    "plain": STLComponentForecaster(sp=1, box_cox=None, random_state=0),
    "bag": BaggedETSForecaster(n_members=20, random_state=0),
    "two-season bag": BaggedForecaster(ETS("AZN"), 10, sp=[4, 12], random_state=0),
    "ensemble": make_variant("ensemble", random_state=0),
}


@pytest.fixture(params=RECIPES, scope="module")
def fitted(request):
    return RECIPES[request.param].clone().fit(load_airline())


def test_components_sum_to_the_data_and_to_the_forecast(fitted):
    parts = fitted.predict_components(FH)
    assert list(parts) == list(fitted.components_)
    np.testing.assert_allclose(fitted.components_.sum(axis=1), load_airline())
    np.testing.assert_allclose(parts.sum(axis=1), fitted.predict(FH))


def test_transformed_components_invert_to_the_median(fitted):
    total = fitted.predict_components(FH, scale="transformed").sum(axis=1)
    found = total if fitted.lambda_ is None else inv_boxcox(total, fitted.lambda_)
    adjusted = fitted.get_params().get("bias_adjust")
    median = fitted.predict_quantiles(FH, alpha=0.5).iloc[:, 0] if adjusted else fitted.predict(FH)
    np.testing.assert_allclose(found, median)


def test_a_step_does_not_depend_on_the_horizon(fitted):
    near, far = fitted.predict_components([3]), fitted.predict_components(steps(40))
    np.testing.assert_allclose(near.iloc[0], far.iloc[2], atol=1e-9)


def test_intervals_quantiles_variance_distribution_and_paths_agree(fitted):
    quantiles = fitted.predict_quantiles(FH, alpha=[0.1, 0.9]).to_numpy()
    spread = np.sqrt(fitted.predict_var(FH).to_numpy())
    paths = fitted.sample_paths(FH, n_paths=20_000).to_numpy()
    np.testing.assert_allclose(fitted.predict_interval(FH, coverage=0.8), quantiles)
    assert np.abs((np.quantile(paths, [0.1, 0.9], axis=1).T - quantiles) / spread).max() < 0.12
    np.testing.assert_allclose(paths.std(axis=1), spread.ravel(), rtol=0.05)
    proba = fitted.predict_proba([1, 12])
    np.testing.assert_allclose(proba.quantile([0.1, 0.9]), quantiles[[0, 11]], rtol=1e-3)


def test_paths_of_a_random_walk_have_its_correlation():
    walk = pd.Series(np.random.default_rng(0).normal(size=2000).cumsum())
    paths = STLComponentForecaster(sp=1).fit(walk).sample_paths([1, 4], None, 20_000, 0)
    assert np.corrcoef(paths)[0, 1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", ["default", "ensemble"])
def test_a_line_and_a_season_are_followed_with_intervals_that_hold(name):
    noise, time = np.random.default_rng(0).normal(size=(60, 108)), np.arange(108)
    model = RECIPES[name].clone().set_params(sp=12).fit(as_frame((signal(time) + noise)[:, :96]))
    assert np.abs(model.predict(FH).to_numpy().T - signal(time[96:])).mean() < 0.5
    low, high = model.predict_interval(FH, coverage=0.8).to_numpy().reshape(12, -1, 2).T
    actual = (signal(time) + noise)[:, 96:]
    assert 0.76 < ((low < actual) & (actual < high)).mean() < 0.9
    assert (high - low).mean() < 1.3 * 2 * 1.2816


def test_random_walks_are_within_five_percent_of_naive():
    walks = 100 + np.random.default_rng(0).normal(size=(500, 108)).cumsum(axis=1)
    forecast = STLComponentForecaster(sp=12).fit(as_frame(walks[:, :96])).predict(FH).to_numpy().T
    naive = np.abs(walks[:, 96:] - walks[:, 95:96]).mean()
    assert np.abs(walks[:, 96:] - forecast).mean() < 1.05 * naive


def test_auto_gives_a_persistent_remainder_its_own_model_and_merges_noise():
    time, shocks = np.arange(1206), np.random.default_rng(0).normal(size=(40, 1206))
    series = 10 * np.sin(2 * np.pi * time / 24) + lfilter([1], [1, -1.3, 0.5], shocks)
    errors = {}
    for mode in ("auto", "merge"):
        model = STLComponentForecaster(remainder=mode, sp=24).fit(as_frame(series[:, :1200]))
        errors[mode] = np.abs(model.predict(steps(6)).to_numpy().T - series[:, 1200:]).mean()
    assert errors["auto"] < 0.85 * errors["merge"]
    assert not STLComponentForecaster().fit(monthly()).predict_components(FH)["remainder"].any()


def test_each_forecaster_gets_its_own_component():
    y = monthly()
    naive = NaiveForecaster()
    for mode, given in (("merge", ["trend", "remainder"]), ("drop", ["trend"])):
        model = STLComponentForecaster(naive, remainder=mode, box_cox=None).fit(y)
        parts, history = model.predict_components(FH), model.components_
        np.testing.assert_allclose(parts["trend"], history[given].iloc[-1].sum())
        np.testing.assert_allclose(parts["seasonal"], history["seasonal"].iloc[-12:])
        assert not parts["remainder"].any()
    assert not naive.is_fitted


def test_a_smooth_trend_does_not_hide_the_uncertainty():
    walks = np.random.default_rng(1).normal(size=(200, 108)).cumsum(axis=1)
    model = STLComponentForecaster(ETS("AAN"), remainder="drop", sp=12).fit(as_frame(walks[:, :96]))
    low, high = model.predict_interval(FH, coverage=0.9).to_numpy().reshape(12, -1, 2).T
    assert ((low < walks[:, 96:]) & (walks[:, 96:] < high)).mean() > 0.8


def test_bias_adjustment_gives_the_mean_of_the_paths():
    y = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.4, 400)))
    model = STLComponentForecaster(sp=1, box_cox=0, bias_adjust=True, random_state=0).fit(y)
    mean = model.sample_paths([1], n_paths=100_000).to_numpy().mean()
    assert model.predict([1]).iloc[0] == pytest.approx(mean, rel=0.04)
    median = model.predict_quantiles([1], alpha=0.5).iloc[0, 0]
    assert median / mean == pytest.approx(np.exp(-(0.4**2) / 2), abs=0.015)


def test_counts_with_zeros_stay_at_or_above_zero_unless_box_cox_is_off():
    counts = pd.Series(np.random.default_rng(0).poisson(1.0, 100))
    assert STLComponentForecaster().fit(counts).predict_interval(FH).min().min() == 0
    assert STLComponentForecaster(box_cox=None).fit(counts).predict_interval(FH).min().min() < 0


def test_a_frozen_update_keeps_the_season_and_moves_the_level():
    y = monthly(108)
    model = STLComponentForecaster(SeasonalNaive(), box_cox=None).fit(y[:96])
    before = model.predict(steps(15))
    model.update(before[:3] + 50, update_params=False)
    np.testing.assert_allclose(model.predict(FH), before[3:] + 50)


def test_nested_parameters_reach_the_defaults():
    model = STLComponentForecaster().set_params(trend__damped=True, decomposer__robust=True)
    assert model.decomposer == STL(seasonal_window="auto", shrink=True, robust=True)
    assert model.get_params()["trend__damped"] is True
    assert "ETS(A,A,N)" not in str(model.fit(monthly()).summary())
    with pytest.raises(ValueError, match=r"set_params\(remainder="):
        model.set_params(remainder__order=2)


@pytest.mark.parametrize("seed", range(5))
def test_an_additive_series_keeps_its_scale_and_its_line(seed):
    model = STLComponentForecaster().fit(monthly(seed=seed))
    assert np.abs(model.predict(FH) - signal(np.arange(96, 108))).mean() < 0.5


@pytest.mark.parametrize("name", ["default", "ensemble"])
def test_a_steep_trend_leaves_no_false_season_and_no_wide_interval(name):
    model = RECIPES[name].clone().fit(monthly() + 9.5 * np.arange(96))
    assert np.ptp(model.predict_interval([12], coverage=0.95)) < 8
    line = model.fit(0 * monthly() + 10 + 2 * np.arange(96))
    np.testing.assert_allclose(line.components_["seasonal"], 0, atol=1e-9)


@pytest.mark.parametrize("name", ["default", "bag", "ensemble"])
def test_a_regressor_far_from_zero_leaves_the_trend_on_the_scale(name):
    y = monthly(108)
    X = pd.DataFrame({"pressure": 1013 + 8 * np.random.default_rng(1).normal(size=108)}, y.index)
    model = RECIPES[name].clone().fit((y + 0.3 * (X["pressure"] - 1013))[:96], X)
    parts = pd.concat([model.components_, model.predict_components(FH, X)])
    np.testing.assert_allclose(parts["trend"], 100 + 0.5 * np.arange(108), atol=2)
    np.testing.assert_allclose(parts["effect_pressure"], 0.3 * (X["pressure"] - 1013), atol=1)


@pytest.mark.parametrize(
    "model",
    [
        STLComponentForecaster(STLComponentForecaster(), sp=4),
        BaggedForecaster(STLComponentForecaster(sp=12), 4, sp=4, random_state=0),
    ],
    ids=["component", "member"],
)
def test_a_nested_forecaster_keeps_its_own_periods(model):
    y = monthly(99)
    model = model.clone().fit(y[:96])
    np.testing.assert_allclose(model.apply(y[:96]).predict(FH), model.predict(FH), atol=0.1)
    interval = model.update(y[96:], update_params=False).predict_interval([1])
    assert interval.iloc[0, 0] < signal(99) < interval.iloc[0, 1]


def test_bias_adjustment_stays_small_near_zero():
    y = pd.Series(100 - np.arange(80) + 3 * np.random.default_rng(8).normal(size=80))
    model = STLComponentForecaster(box_cox=0.7, bias_adjust=True, sp=1, random_state=0).fit(y)
    means = model.sample_paths(steps(45), n_paths=5000).mean(axis=1)
    np.testing.assert_allclose(model.predict(steps(45)), means, atol=1)


def test_a_forecast_past_the_pole_of_a_negative_lambda_is_refused():
    with pytest.raises(ValueError, match="negative box_cox"):
        STLComponentForecaster(box_cox=-1).fit(load_airline()).predict([144])


def test_a_long_series_is_smoothed_on_its_latest_points_even_across_a_gap():
    rng = np.random.default_rng(0)
    y = pd.Series(rng.normal(0, 0.1, 8000).cumsum() + rng.normal(size=8000))
    whole = STLComponentForecaster(sp=1).fit(y)
    assert whole.predict_residuals()[10:].std() == pytest.approx(1.05, abs=0.03)
    y.iloc[-4002:-2] = np.nan
    gappy = STLComponentForecaster(sp=1).fit(y)
    assert not gappy.summary().fallbacks
    assert abs(gappy.predict([1]).iloc[0] - y.iloc[-2:].mean()) < 0.5


def test_a_line_with_autocorrelated_noise_is_forecast_as_such():
    time, shocks = np.arange(312), np.random.default_rng(0).normal(size=(40, 312))
    series = signal(time) + lfilter([1], [1, -0.6], shocks)
    best = signal(time) + lfilter([1], [1, -0.6], shocks * (time < 300))
    model = STLComponentForecaster(sp=12, box_cox=None).fit(as_frame(series[:, :300]))
    assert np.abs(model.predict(FH).to_numpy().T - best[:, 300:]).mean() < 0.35
    true_variance = np.cumsum(0.36 ** np.arange(12))
    np.testing.assert_allclose(model.predict_var(FH).median(axis=1), true_variance, rtol=0.5)
    other = as_frame(series[:, :300] - 2 * time[:300])
    shifted = model.predict(FH).to_numpy().T - 2 * time[300:]
    np.testing.assert_allclose(model.apply(other).predict(FH).to_numpy().T, shifted, atol=1)
