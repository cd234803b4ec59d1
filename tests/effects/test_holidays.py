"""The argument ``holidays``, at every frequency and in every forecaster."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import STLComponentForecaster
from tests.effects.data import DAYS, EVERY_KIND, error, named, noisy, shop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

WORKING = DAYS.dayofweek < 5
FACTOR = np.where(named(DAYS, "Thanksgiving"), 0.2, np.where(named(DAYS, "") & WORKING, 0.6, 1))
TRUTH = shop() * FACTOR
Y = noisy(TRUTH)[:"2022-10-31"]


@pytest.mark.parametrize("name", EVERY_KIND)
def test_holidays_are_forecast_and_survive_update_apply_and_saving(name):
    model = EVERY_KIND[name].clone().set_params(holidays="US").fit(Y[:-20])
    model = pickle.loads(pickle.dumps(model)).update(Y[-20:], update_params=False)
    ahead = TRUTH["2022-11"]
    assert_allclose(model.predict(ahead.index), ahead, rtol=0.06)
    parts = model.predict_components(ahead.index)
    assert_allclose(parts.sum(axis=1), model.predict(ahead.index))
    assert parts["holidays"].idxmin() == pd.Timestamp("2022-11-24")
    assert_allclose(model.components_.sum(axis=1), Y)
    assert_allclose(model.apply(3 * Y[-100:]).predict(ahead.index), 3 * ahead, rtol=0.08)


def test_a_holiday_never_seen_is_like_the_others_and_less_certain():
    model = STLComponentForecaster(holidays="US").fit(Y[:"2021-06-10"])
    juneteenth, ordinary = pd.to_datetime(["2021-06-18", "2021-06-25"])
    assert 0.45 < model.predict(juneteenth).item() / shop()[juneteenth] < 0.75
    bands = model.predict_interval([juneteenth, ordinary]).to_numpy()
    new, usual = bands[:, 1] / bands[:, 0] - 1
    assert new > 2 * usual


def test_a_day_that_is_named_twice_counts_once():
    again = pd.DataFrame({"holiday": "Turkey", "ds": DAYS[named(DAYS, "Thanksgiving")]})
    model = STLComponentForecaster(holidays=["US", "US-NY", again]).fit(Y)
    assert model.predict(pd.Timestamp("2022-11-24")).item() == pytest.approx(
        TRUTH["2022-11-24"], rel=0.06
    )


def test_a_holiday_on_a_weekend_has_its_own_effect():
    model = STLComponentForecaster(holidays="US").fit(Y)
    days = pd.to_datetime(["2022-12-25", "2022-12-26"])
    assert_allclose(model.predict(days), TRUTH[days], rtol=0.1)


def test_a_frame_has_its_windows():
    fairs = pd.date_range("2019-03-01", periods=14, freq="107D")
    frame = pd.DataFrame({"holiday": "Fair", "ds": fairs.astype(str), "upper_window": 1})
    truth = shop() * (1 + 0.8 * DAYS.isin(fairs) + 0.4 * DAYS.isin(fairs + pd.Timedelta(days=1)))
    forecast = (
        STLComponentForecaster(holidays=frame)
        .fit(noisy(truth)[:"2022-12-10"])
        .predict(range(1, 21))
    )
    assert forecast.index.isin(fairs).any()
    assert_allclose(forecast, truth[forecast.index], rtol=0.04)


def test_an_object_of_the_package_is_its_code():
    given, code = (STLComponentForecaster(holidays=h).fit(Y) for h in (holidays.US(), "us"))
    assert_allclose(given.predict(range(1, 60)), code.predict(range(1, 60)))


@pytest.mark.parametrize("name", ["default", "bagged-ets"])
def test_each_series_may_have_its_own(name):
    french = shop() * np.where(named(DAYS, "", holidays.FR(years=range(2019, 2024))), 0.5, 1)
    panel = pd.DataFrame({"york": Y, "lyon": noisy(french)[Y.index], "web": noisy(shop())[Y.index]})
    model = EVERY_KIND[name].clone().set_params(holidays={"york": "US", "lyon": "FR", "web": None})
    forecast = model.fit(panel).predict(range(1, 31))
    truth = pd.DataFrame({"york": TRUTH, "lyon": french, "web": shop()}).loc[forecast.index]
    assert_allclose(forecast, truth, rtol=0.06)
    if name == "bagged-ets":
        assert_allclose(model.predict_members(1)["lyon"].mean(axis=1), forecast["lyon"][:1])
        assert list(model.forms_.index) == list(panel)
    with pytest.raises(ValueError, match="no entry for the series 'web'"):
        model.set_params(holidays={"york": "US", "lyon": "FR"}).fit(panel)


def test_black_friday_and_ramadan_are_known():
    malaysia = holidays.MY(years=range(2019, 2024), language="en_US")
    feasts = DAYS[[malaysia.get(day) == "Eid al-Fitr" for day in DAYS.date]]
    fasting = np.any([DAYS.isin(pd.date_range(end=day, periods=30)[:-1]) for day in feasts], axis=0)
    truth = (
        shop() * np.where(fasting, 0.8, 1) * np.where(np.roll(named(DAYS, "Thanksgiving"), 1), 2, 1)
    )
    model = STLComponentForecaster(holidays="MY").fit(noisy(truth)[:"2022-03-15"])
    days = pd.to_datetime(["2022-04-06", "2022-04-20", "2022-05-11", "2022-11-25"])
    assert_allclose(model.predict(days), truth[days], rtol=0.06)


def test_a_holiday_changes_the_shape_of_a_day():
    hours = pd.date_range("2022-01-03", "2022-11-25 23:00", freq="h")
    busy = (hours.hour >= 8) & (hours.hour < 18) & (hours.dayofweek < 5) & ~named(hours, "")
    truth = pd.Series(100.0 + 80 * busy, hours)
    forecast = STLComponentForecaster(holidays="US").fit(noisy(truth)[:-72]).predict(range(1, 73))
    assert_allclose(forecast, truth[-72:], rtol=0.08)


@pytest.mark.parametrize("freq", ["MS", "W", "QS"])
def test_a_holiday_that_moves_between_periods(freq):
    days = pd.date_range("2004-01-05", "2021-12-26")
    china = holidays.CN(years=range(2004, 2022), language="en_US")
    code, off = "CN", named(days, "Chinese New Year (Spring Festival)", china)
    if freq == "QS":
        code, off = (
            "DE",
            named(days, "Easter Monday", holidays.DE(years=range(2004, 2022), language="en_US")),
        )
    truth = (
        pd.Series(np.where(off, -400.0 if freq != "W" else 20.0, 100.0), days).resample(freq).mean()
    )
    truth = (truth + 100)[1:-1]
    y = noisy(truth, 0.002)[: "2012" if freq == "QS" else "2016"]
    ahead = truth[: "2016" if freq == "QS" else "2019"]
    with_them = error(STLComponentForecaster(holidays=code, shocks=False).fit(y), ahead)
    assert with_them < 0.6 * error(
        STLComponentForecaster(calendar=False, shocks=False).fit(y), ahead
    )


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("UAS", "'USA?'"),
        ("Germany", "'DE'"),
        ("GB-ENGLAND", "'GB-ENG'"),
        (pd.DataFrame({"date": ["2020-01-01"]}), r"lacks the columns \['holiday', 'ds'\]"),
        (pd.DataFrame({"holiday": ["a"], "ds": ["2020-01-01"], "lower_window": 2}), "lower_window"),
        (True, "Pass a code"),
    ],
)
def test_what_names_no_holidays_is_refused_with_advice(given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        STLComponentForecaster(holidays=given)


def test_holidays_need_dates():
    with pytest.raises(ValueError, match="holidays needs dates"):
        STLComponentForecaster(holidays="US").fit(Y.to_numpy())


def test_hours_with_little_noise_still_lean_on_other_holidays():
    hours = pd.date_range("2022-01-03", "2022-07-04 23:00", freq="h")
    truth = pd.Series(
        (100 + 20 * np.sin(hours.hour / 4)) * np.where(named(hours, ""), 0.5, 1), hours
    )
    model = STLComponentForecaster(holidays="US").fit(noisy(truth, 0.005)[:-24])
    assert error(model, truth) < 0.1
