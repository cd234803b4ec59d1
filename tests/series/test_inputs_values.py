"""Awkward values, lengths, periods and arguments, through the real forecasters."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import (
    ETS,
    BaggedETSForecaster,
    BaggedForecaster,
    BlockBootstrap,
    RobustSTL,
    STLComponentForecaster,
    Theta,
)
from stl_components.errors import FallbackWarning, ShortSeriesWarning
from tests.samples import plain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

YEAR = np.arange(1, 13)


def forecast(forecaster, y, fh=YEAR):
    return forecaster.clone().fit(y).predict(fh)


def error(found, truth):
    return np.abs(found.to_numpy() - truth[found.index].to_numpy()).mean()


def test_data_that_are_not_positive_skip_box_cox(main, y, truth):
    assert main.fit(y - 125).lambda_ is None
    assert error(main.predict(YEAR), truth - 125) < 1
    main.set_params(shocks=False)
    assert main.fit(y.mask(y.index.isin(y.index[[5, 30, 60]]), 0)).lambda_ is None
    assert np.isfinite(main.predict_interval(YEAR)).all(axis=None)


def test_an_impossible_lambda_is_an_error(main, y):
    zeros = y.mask(y.index.isin(y.index[[5, 30, 60]]), 0)
    with pytest.raises(ValueError, match="needs values above zero"):
        main.set_params(box_cox=0, shocks=False).fit(zeros)
    with pytest.raises(ValueError, match="needs values of at least zero"):
        main.set_params(box_cox=0.5).fit(y - 125)
    assert (main.fit(zeros).predict_interval(YEAR, coverage=0.99) >= 0).all(axis=None)


def test_a_late_start_is_forecast_from_the_launch(forecaster, y):
    forecaster.fit(y.mask(np.arange(96) < 40, 0))
    assert_allclose(forecaster.predict(YEAR), forecast(forecaster, y[40:]))
    if hasattr(forecaster, "summary"):
        assert "Late start" in str(forecaster.summary())


@pytest.mark.parametrize("seed", range(5))
def test_replicas_of_skewed_data_are_of_its_size(y, seed):
    skewed = pd.Series(np.exp(1.5 * np.random.default_rng(seed).normal(size=96)), y.index)
    replicas = BlockBootstrap(random_state=0).fit_transform(skewed).to_numpy()
    assert replicas.min() >= 0
    assert replicas.max() < 20 * skewed.max()
    assert 0.5 < np.median(replicas) / skewed.median() < 2


def test_skewed_data_get_a_forecast_of_their_size(main, y):
    skewed = pd.Series(np.exp(1.5 * np.random.default_rng(0).normal(size=96)), y.index)
    assert forecast(main, skewed).between(0, skewed.max()).all()


@pytest.mark.parametrize("value", [7, 0, -3])
def test_a_constant_goes_on(forecaster, value):
    forecaster.fit(pd.Series([value] * 30))
    assert_allclose(forecaster.predict(YEAR), value, atol=1e-9)
    assert_allclose(forecaster.predict_interval(YEAR), value, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e9, 1e-60, 1e90])
def test_forecasts_and_intervals_follow_the_unit(forecaster, y, unit):
    scaled = forecaster.clone().fit(y * unit)
    assert_allclose(scaled.predict(YEAR) / unit, forecaster.fit(y).predict(YEAR), rtol=1e-4)
    assert_allclose(scaled.predict_interval() / unit, forecaster.predict_interval(), rtol=1e-4)


@pytest.mark.parametrize("n", [24, 9, 3, 2, 1])
def test_a_short_series_has_a_stated_fallback(forecaster, y, n):
    forecaster = plain(forecaster) if n == 24 else forecaster  # The calendar can fit two cycles.
    with pytest.warns(
        ShortSeriesWarning,
    ) as caught:
        forecaster.fit(y[:n])
    assert "two full cycles" in str(caught[0].message)
    assert forecaster.sp_ == ((12,) if n == 24 else (1,))
    assert forecaster.predict([1, 2, 3]).between(75, 135).all()
    assert np.isfinite(forecaster.predict_interval(YEAR)).all(axis=None)


@pytest.mark.parametrize("sp", [1, "auto"])
def test_yearly_data_have_a_zero_season(main, sp):
    years = pd.period_range("1980", periods=43, freq="Y")
    line = pd.Series(50 + 2.0 * np.arange(43), years)
    main.set_params(sp=sp).fit(line[:40] + np.random.default_rng(0).normal(size=40))
    assert main.sp_ == (1,)
    assert (main.components_["seasonal"] == 0).all()
    assert (main.predict_components([1, 2, 3])["seasonal"] == 0).all()
    assert error(main.predict(), line) < 1.5


def test_the_phase_continues_after_part_of_a_cycle(forecaster, y, truth):
    found = forecast(forecaster, y[:91])
    assert np.corrcoef(found.diff()[1:], truth[found.index].diff()[1:])[0, 1] > 0.85


def test_an_exact_pattern_continues_with_no_remainder(forecaster):
    days = pd.date_range("2020-01-01", periods=108, freq="D")
    pattern = pd.Series(np.resize([10.0, 12, 11, 15, 20, 30, 5], 108), days)
    assert error(forecaster.set_params(sp=7).fit(pattern[:94]).predict(YEAR), pattern) < 0.05
    if hasattr(forecaster, "components_"):
        assert_allclose(forecaster.components_["remainder"], 0, atol=1e-8)


def test_a_fractional_period_does_not_drift(main):
    wave = pd.Series(100 + 10 * np.sin(2 * np.pi * np.arange(1100) / 52.18))
    noisy = wave[:520] + np.random.default_rng(0).normal(0, 0.3, 520)
    late = forecast(main.set_params(sp=52.18), noisy, np.arange(500, 552))
    # With a period of 52 the error is above 1.4 by now.
    assert error(late - late.mean() + 100, wave) < 0.3


def test_periods_come_in_any_order_and_type(forecaster, y):
    expected = forecast(forecaster, y)
    for sp in (np.int64(12), 12.0, [12], np.array([12]), "auto"):
        assert_allclose(forecast(forecaster.set_params(sp=sp), y), expected)

    t = np.arange(900)
    waves = pd.Series(50 + 5 * np.sin(2 * np.pi * t / 24) + 3 * np.cos(2 * np.pi * t / 168))
    noisy = waves[:840] + np.random.default_rng(0).normal(0, 0.2, 840)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FallbackWarning)
        first, second = (
            forecast(forecaster.set_params(sp=sp), noisy, np.arange(1, 49))
            for sp in ([168, 24], [24, 168])
        )
    assert first.equals(second)
    assert error(first, waves) < 0.5


def test_a_seed_gives_the_same_numbers_for_any_n_jobs(main, y):
    columns = pd.DataFrame({"a": y, "b": y.mask(np.arange(96) < 9), "c": y - 125})
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    one, two = (main.clone().set_params(n_jobs=n_jobs).fit(columns) for n_jobs in (1, 2))
    assert one.predict(YEAR).equals(two.predict(YEAR))
    assert one.predict_interval().equals(two.predict_interval())
    assert one.sample_paths(n_paths=5).equals(two.sample_paths(n_paths=5))
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@pytest.mark.parametrize(
    ("kind", "arguments", "advice"),
    [
        (STLComponentForecaster, {"seasonal": 7}, r"STL\(seasonal_window=7\).*sp=7"),
        (STLComponentForecaster, {"trend": ETS}, r"trend=ETS\(\)"),
        (STLComponentForecaster, {"remainder": ETS}, r"remainder=ETS\(\)"),
        (BaggedForecaster, {"forecaster": Theta}, r"forecaster=Theta\(\)"),
        (BaggedETSForecaster, {"decomposer": RobustSTL}, r"decomposer=RobustSTL\(\)"),
    ],
)
def test_a_habit_from_elsewhere_is_told_what_to_write(kind, arguments, advice):
    with pytest.raises(TypeError, match=advice):
        kind(**arguments)


def test_a_seasonal_model_on_the_trend_just_works(y, truth):
    assert error(forecast(STLComponentForecaster(trend=ETS("AAA", sp=12)), y), truth) < 1


def test_robust_stl_puts_a_level_shift_in_the_trend(main, y):
    shifted = y + 40 * (np.arange(96) >= 60)
    trend = main.set_params(decomposer=RobustSTL(), box_cox=None).fit(shifted).components_["trend"]
    assert trend.iloc[60] - trend.iloc[59] == pytest.approx(40, abs=4)


def test_sizes_past_the_limits_are_refused(main, y):
    main.fit(y.reset_index(drop=True))
    with pytest.raises(ValueError, match="limit"):
        main.predict([10**9])
    with pytest.raises(ValueError, match="limit"):
        main.sample_paths([1], n_paths=10**7)
    with pytest.raises(ValueError, match="limit"):
        main.sample_paths([500_000], n_paths=500_000)
    with pytest.raises(ValueError, match="limit"):
        main.fit(y * 1e200)
    with pytest.raises(ValueError, match="limit"):
        BaggedETSForecaster(n_members=10**6)
