import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from stl_components import STL, BaggedETSForecaster, STLComponentForecaster, make_variant
from tests.explain.data import LABOR_DAYS, WEEK, monthly, priced, shop


def effects(y, X=None, **settings):
    return STLComponentForecaster(**settings).fit(y, X=X).effects().set_index("name")


def test_a_holiday_is_all_that_happens_on_its_day(shop_model):
    found = shop_model.effects()
    assert list(found) == ["kind", "name", "effect", "percent", "std_error"]
    found = found.set_index("name")
    christmas = found.loc["Christmas Day"]
    assert christmas["kind"] == "holiday"
    assert christmas["percent"] == pytest.approx(-76, abs=2)
    # The Christmases on working days were a Tuesday, a Wednesday and a Friday.
    assert christmas["effect"] == pytest.approx(-760 * WEEK[[1, 2, 4]].mean(), rel=0.04)
    assert 0 < christmas["std_error"] < 40
    assert found.loc["Christmas Eve, 2 days before", "percent"] == pytest.approx(40, abs=5)
    assert found.loc["Labor Day", "percent"] == pytest.approx(0, abs=4)


def test_without_holidays_the_dates_have_the_effects():
    y = shop()
    y[y.index.day == 15] *= 1.2
    found = effects(y)
    assert found.loc["25 December", ["kind", "percent"]].tolist() == [
        "date",
        pytest.approx(-76, abs=3),
    ]
    assert found.loc["Day 15 of the month", "percent"] == pytest.approx(20, abs=2)


def test_an_event_that_was_never_seen_gets_what_it_is_forecast_with():
    y, seen = shop("2023-01-02"), pd.date_range("2023-02-07", periods=6, freq="35D")
    y[seen] *= 1.5
    listed = pd.DataFrame(
        {"holiday": [*"abcdef", "new"], "ds": [*seen, pd.Timestamp("2023-11-21")]}
    )
    model = STLComponentForecaster(holidays=listed).fit(y)
    on_it, later = model.predict([6, 13])
    percent = model.effects().set_index("name").loc["new", "percent"]
    assert percent == pytest.approx(100 * (on_it / later - 1), abs=1)
    assert percent > 25


def test_closed_times_lose_everything():
    y = shop("2021-01-01")
    y[(y.index.weekday == 6) | y.index.isin(pd.to_datetime(LABOR_DAYS))] = 0
    found = effects(y, holidays="US")
    assert found.loc[["Sunday", "Labor Day"], "percent"].tolist() == [-100, -100]
    assert found.loc["Sunday", "kind"] == "closure"


def test_the_yearly_curve_has_its_peak_and_trough():
    y = shop()
    y *= np.exp(0.2 * np.cos(2 * np.pi * (y.index.dayofyear - 196) / 365.25))
    found = effects(y).query("kind == 'yearly'")
    assert [name.split()[-1] for name in found.index] == ["July", "January"]
    assert found["percent"].tolist() == pytest.approx([22.1, -18.1], abs=1.5)


def test_a_week_that_holds_a_holiday():
    y = shop("2015-01-05", "2023-11-12")
    y[(y.index.month == 9) & (y.index.weekday == 0) & (y.index.day <= 7)] += 0.3 * 7000
    found = effects(y.resample("W").sum(), holidays="US")
    assert found.loc["Labor Day", "percent"] == pytest.approx(30, abs=5)


def test_trading_days_of_months():
    days = pd.date_range("2000", "2019-12-31")
    y = pd.Series(10.0 * (days.weekday < 5), days).resample("MS").sum()
    found = effects(y + np.random.default_rng(0).normal(size=len(y)), box_cox=None)
    assert found.loc["One more working day", "effect"] == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(
    "forecaster",
    [
        STLComponentForecaster(),
        STLComponentForecaster(decomposer=STL(), remainder="merge", box_cox=None),
        BaggedETSForecaster(n_members=3, random_state=0),
        make_variant("ensemble"),
    ],
    ids=["default", "spelled out", "bag", "ensemble"],
)
def test_a_regressor_is_measured_by_the_unit(forecaster):
    y, X, _ = priced()
    price = forecaster.clone().fit(y, X=X).effects().set_index("name").loc["price"]
    assert price["effect"] == pytest.approx(-4, abs=0.5)
    assert price["percent"] == pytest.approx(-400 / 126, abs=0.5)
    assert 0.03 < price["std_error"] < 0.2


def test_a_level_is_measured_against_the_usual_one():
    y = shop("2023-01-02")
    X = pd.DataFrame({"offer": np.random.default_rng(0).choice(["a", "a", "b"], len(y))}, y.index)
    found = effects(y * np.where(X["offer"] == "b", 1.5, 1), X).loc["offer=b"]
    assert found[["effect", "percent"]].tolist() == pytest.approx([500, 50], rel=0.05)


def test_counts_have_effects_in_proportion():
    y, rng = shop("2022-01-03"), np.random.default_rng(0)
    X = pd.DataFrame({"offer": rng.random(len(y)) < 0.3}, y.index)
    found = effects(y * 0 + rng.poisson(2 + 2 * X["offer"]), X)
    assert found.loc["offer", "percent"] == pytest.approx(100, abs=25)


@pytest.mark.parametrize("fitted", [120, 70], ids=["fit", "update"])
def test_a_level_shift_is_measured_against_the_level_before(fitted):
    y = monthly()
    y.iloc[80:] += 60
    model = STLComponentForecaster(box_cox=None).fit(y[:fitted])
    if fitted < len(y):
        model.update(y[fitted:], update_params=False)
    shift = model.effects().set_index("name").loc["From 2006-09"]
    assert shift[["effect", "percent"]].tolist() == pytest.approx([60, 6000 / 136], rel=0.1)
    assert 0 < shift["std_error"] < 3


def test_a_series_with_negative_values_has_no_percent():
    y, X, _ = priced()
    assert np.isnan(effects(y - 110, X).loc["price", "percent"])


def test_a_panel_gives_each_series_what_it_gets_alone():
    each = {"a": shop("2021-01-01"), "b": shop("2020-12-30", "2023-11-13", seed=1)}
    model = STLComponentForecaster(holidays="US").fit(pd.concat(each, names=["shop"]))
    alone = STLComponentForecaster(holidays="US").fit(each["b"]).effects()
    assert model.effects().index.name == "shop"
    assert_frame_equal(model.effects().loc["b"].reset_index(drop=True), alone, atol=1e-6)
    assert_frame_equal(model.effects("b"), alone, atol=1e-6)


def test_a_holiday_keeps_what_the_yearly_curve_takes_in():
    y = shop()
    from_july_4 = y.index.dayofyear.to_numpy() - 185
    y *= (1 - 0.3 * np.exp(-((from_july_4 / 8) ** 2))) * np.where(
        y.index.strftime("%m-%d") == "07-04", 0.5, 1
    )
    assert effects(y, holidays="US").loc["Independence Day", "percent"] == pytest.approx(-65, abs=4)
