"""Effects that the dates alone give."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose

from stl_components import STL, STLComponentForecaster, make_variant
from tests.effects.data import DAYS, error, named, noisy, sales, shop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

GOOD_FRIDAYS = pd.DatetimeIndex([easter(year) for year in range(2000, 2030)]) - pd.Timedelta(days=2)
SPECIAL = {
    "a date": ((DAYS.month == 7) & (DAYS.day == 14), "2022-07-01"),
    "a weekday of a month": (named(DAYS, "Thanksgiving"), "2022-11-10"),
    "a day of Easter": (DAYS.isin(GOOD_FRIDAYS), "2022-04-01"),
    "the month's end": (DAYS.is_month_end, "2022-11-10"),
    "pay day": (DAYS.day == 15, "2022-11-10"),
}


@pytest.mark.parametrize("factor", [0.4, 1.6])
@pytest.mark.parametrize("name", SPECIAL)
def test_a_day_that_recurs_is_forecast_on_its_day_alone(name, factor):
    days, cutoff = SPECIAL[name]
    truth = shop() * np.where(days, factor, 1)
    forecast = STLComponentForecaster().fit(noisy(truth)[:cutoff]).predict(range(1, 29))
    assert days[DAYS.isin(forecast.index)].any()
    assert_allclose(forecast, truth[forecast.index], rtol=0.05)


def test_a_holiday_that_moves_is_not_taken_for_a_date():
    lunar = pd.date_range("2019-06-05", periods=4, freq="354D")
    model = STLComponentForecaster().fit(
        noisy(shop() * np.where(DAYS.isin(lunar), 0.4, 1))[:"2022-03"]
    )
    forecast = model.predict(pd.date_range("2022-05-10", "2022-06-10"))
    assert_allclose(forecast, shop()[forecast.index], rtol=0.04)


@pytest.mark.parametrize(
    ("freq", "n", "h"), [("D", 680, 90), ("B", 500, 90), ("W", 100, 26), ("MS", 23, 6)]
)
def test_a_year_is_fitted_from_a_little_under_two_cycles(freq, n, h):
    dates = pd.date_range("2019-01-06", periods=n + h, freq=freq)
    truth = pd.Series(100 + 25 * np.sin(2 * np.pi * dates.dayofyear / 365.25), dates)
    model = STLComponentForecaster().fit(noisy(truth)[:n])
    assert error(model, truth) < 0.03
    assert list(model.components_) == ["trend", "seasonal", "remainder"]


@pytest.mark.parametrize("freq", ["D", "h"])
def test_a_long_event_of_one_year_is_mostly_not_forecast_for_the_next(freq):
    times = pd.date_range("2019-01-07", "2021-02-28", freq=freq)
    truth = pd.Series(100 + 10.0 * (times.dayofweek == 5), times)
    days = (times - pd.Timestamp("2020-02-01")).days.to_numpy()
    spoilt = (truth - 15 * np.exp(-((days / 15) ** 2)))[:"2020-12-31"]
    models = [STLComponentForecaster().fit(noisy(spoilt, 0.05, seed)) for seed in range(9)]
    assert np.median([error(model, truth) for model in models]) < 0.02


@pytest.mark.parametrize(("size", "hole"), [(0.05, 1.0), (0.1, 0.45)])
@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_year_is_found_if_mild_or_beside_a_hole(seed, size, hole):
    year = 1 + size * np.cos(2 * np.pi * DAYS.dayofyear.to_numpy() / 365.25)
    y = noisy(shop() * year, 0.04, seed)
    y["2020-09"] *= hole
    parts = STLComponentForecaster().fit(y).components_
    assert np.corrcoef(parts["seasonal_365.25"].rolling(7).mean()[6:], year[3:-3])[0, 1] > 0.8


@pytest.mark.parametrize(("freq", "n", "h"), [("MS", 23, 12), ("MS", 24, 12), ("W", 104, 52)])
@pytest.mark.parametrize("shape", ["step", "sawtooth"])
def test_two_years_tell_a_step_at_new_year_from_a_sawtooth(shape, freq, n, h):
    dates = pd.date_range("2020-01-01", periods=n + h, freq=freq)
    rise = 80.0 * (dates.year > 2020) if shape == "step" else dates.dayofyear.to_numpy() / 4
    truth = pd.Series(100 + rise, dates)
    assert error(STLComponentForecaster().fit(noisy(truth, 0.03)[:n]), truth) < 0.05


def test_a_few_scattered_sales_are_no_effect_of_the_calendar():
    rng = np.random.default_rng(0)
    sales = rng.poisson(2, (27, 300)) * (rng.random((27, 300)) < 0.25)
    y = pd.DataFrame(sales, pd.period_range("2019-01", periods=27, freq="M"))
    forecast = STLComponentForecaster().fit(y.loc[:, y.any()]).predict(range(1, 13))
    assert (forecast.max() / y.mean() > 4).mean() < 0.02


def test_the_yearly_curve_is_the_longest_season_and_needs_its_period():
    year = 1 + 0.2 * np.sin(2 * np.pi * DAYS.dayofyear / 365.25)
    y = noisy(shop() * year)
    parts = STLComponentForecaster().fit(y).components_
    assert list(parts) == ["trend", "seasonal_7", "seasonal_365.25", "remainder"]
    assert np.corrcoef(parts["seasonal_365.25"].rolling(7).mean()[6:], year[3:-3])[0, 1] > 0.98
    assert_allclose(parts.sum(axis=1), y)
    weekly = STLComponentForecaster(sp=7).fit(y).components_["seasonal"]
    assert weekly.rolling(28).mean().std() < 5


def test_trading_days_and_easter_move_a_month():
    days = pd.date_range("2008-01-01", "2021-12-31")
    daily = pd.Series(np.where(days.dayofweek < 5, 100.0, 10.0), days)
    daily[days.isin(GOOD_FRIDAYS)] += 200
    truth = daily.resample("MS").sum()
    y = noisy(truth, 0.005)[:-24]
    assert error(STLComponentForecaster().fit(y), truth) < 0.005
    assert error(STLComponentForecaster(calendar=False).fit(y), truth) > 0.02


def test_a_monthly_series_without_such_effects_gets_none():
    panel = pd.DataFrame({seed: noisy(sales(), seed=seed) for seed in range(40)})
    on, off = (
        STLComponentForecaster(calendar=calendar, shocks=False).fit(panel).predict([1, 2, 3])
        for calendar in ("auto", False)
    )
    assert np.isclose(on, off).all(axis=0).mean() > 0.8


def test_a_series_is_forecast_as_it_would_be_alone():
    y = noisy(shop() * np.where(named(DAYS, ""), 0.6, 1))
    parts = {"whole": y, "late": y[30:], "early": y[:-30] * 2, "gaps": y.mask(DAYS.day == 9)}
    model = STLComponentForecaster(holidays="US")
    together = model.fit(pd.concat(parts).to_frame("y")).predict(range(1, 8))["y"]
    for name, part in parts.items():
        assert_allclose(together[name], model.fit(part).predict(range(1, 8)), rtol=1e-12)


def test_a_method_that_is_spelled_out_gets_no_effects_unless_asked():
    truth = shop() * np.where(DAYS.is_month_end, 1.5, 1)
    y, options = noisy(truth)[:-40], {"decomposer": STL(), "remainder": "merge", "sp": 7}
    plain = STLComponentForecaster(**options, calendar=False, shocks=False).fit(y)
    assert STLComponentForecaster(**options).fit(y).predict([9]).equals(plain.predict([9]))
    asked = STLComponentForecaster(**options, calendar=True).fit(y)
    assert error(asked, truth) < error(plain, truth) / 2
    assert (make_variant("bld-mbb").calendar, make_variant("bes-stl").shocks) == (False, False)


def test_a_regressor_that_repeats_the_calendar_keeps_its_effect():
    X = pd.DataFrame({"end": DAYS.is_month_end, "off": named(DAYS, "")}, DAYS)
    y = shop() + 150 * X["end"] - 200 * X["off"] + np.random.default_rng(0).normal(0, 5, len(DAYS))
    parts = STLComponentForecaster(box_cox=None, holidays="US").fit(y, X).components_
    assert parts["effect_end"].max() == pytest.approx(150, rel=0.05)
    assert parts["effect_off"].min() == pytest.approx(-200, rel=0.05)


def test_the_calendar_needs_dates():
    with pytest.raises(ValueError, match="calendar=True needs dates"):
        STLComponentForecaster(calendar=True).fit(shop().to_numpy())
