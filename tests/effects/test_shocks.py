"""Outliers, holes, level shifts and closures."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import STLComponentForecaster
from stl_components.errors import FallbackWarning, ShockWarning
from tests.effects.data import DAYS, EVERY_KIND, MONTHS, error, named, noisy, sales, shop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

QUARTERS = pd.period_range("2000Q1", periods=60, freq="Q")
WEEKS = pd.date_range("2018-01-07", periods=220, freq="W")
TRUTHS = {
    "quarters": (
        pd.Series((300.0 + 3 * np.arange(60)) * np.resize([1, 1.2, 0.9, 1.1], 60), QUARTERS),
        4,
    ),
    "months": (sales(), 12),
    "weeks": (pd.Series(400 + 90 * np.sin(2 * np.pi * WEEKS.dayofyear / 365.25), WEEKS), 13),
    "days": (shop()[:400], 14),
}
SPOILT = {
    "a typo": (-17, 10),
    "a zero": (-9, 0),
    "the first point": (0, 0.2),
    "a hole": (slice(-22, -15), [0.5, 0.1, 0.1, 0.2, 0.4, 0.6, 0.8]),
    "a shift": (slice(-15), 0.6),
}


def width(model):
    return np.diff(model.predict_interval([1, 2, 3], coverage=0.95)).mean()


@pytest.mark.parametrize("how", SPOILT)
@pytest.mark.parametrize("step", TRUTHS)
def test_a_shock_inside_changes_little_and_is_not_hidden(step, how):
    (truth, h), (where, factor) = TRUTHS[step], SPOILT[how]
    y = noisy(truth)[:-h]
    clean = STLComponentForecaster().fit(y)
    y.iloc[where] *= factor
    model = STLComponentForecaster().fit(y)
    assert error(model, truth) < error(clean, truth) + 0.01
    assert width(model) < 1.3 * width(clean)
    assert_allclose(model.components_.sum(axis=1), y, atol=1e-9)
    assert (model.lambda_ is None) == (clean.lambda_ is None)


@pytest.mark.parametrize("factor", [0, 0.3, 2])
@pytest.mark.parametrize("step", TRUTHS)
def test_a_last_point_is_set_aside_and_named(step, factor):
    truth, h = TRUTHS[step]
    y = noisy(truth)[:-h]
    y.iloc[-1] *= factor
    with pytest.warns(ShockWarning, match=f"{y.index[-1:].astype(str)[0]}.*shocks=False"):
        assert error(STLComponentForecaster().fit(y), truth) < 0.025


@pytest.mark.parametrize("name", EVERY_KIND)
def test_every_forecaster_screens_its_fit_and_its_updates(name):
    truth = sales() * np.where(MONTHS >= "2020-06", 1.5, 1)
    y = noisy(truth)
    y["2016-04"] *= 5
    model = EVERY_KIND[name].clone().fit(y[:"2020-05"])
    with pytest.warns(ShockWarning, match="2020-06"):
        model.update(y["2020-06":"2020-06"], update_params=False)
    assert error(model, sales()[:"2020-12"]) < 0.03
    model.update(y["2020-07":"2020-10"], update_params=False)
    assert error(model, truth) < 0.04
    assert_allclose(model.components_.sum(axis=1), y[:"2020-10"])


def test_a_last_point_that_is_completed_later_is_taken_back():
    y = noisy(sales())[:100]
    with pytest.warns(ShockWarning):
        model = STLComponentForecaster().fit(y.mask(np.arange(100) == 99, y / 5))
    model.update(y[-1:], update_params=False)
    assert "shocks:" not in model.summary()


def test_a_ragged_panel_gets_one_warning():
    parts = {k: noisy(sales(), seed=k)[: 90 + k] for k in range(4)}
    for part in parts.values():
        part.iloc[-1] *= 0.1
    with pytest.warns(ShockWarning, match="Series: 0, 1, 2, 3") as caught:
        STLComponentForecaster().fit(pd.concat(parts).to_frame("y"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("given", "gone"),
    [
        (["2019-03"], slice("2019-03-01", "2019-03-31")),
        ([("2019-03-05", pd.Timestamp("2019-03-09"))], slice("2019-03-05", "2019-03-09")),
    ],
)
def test_known_times_are_as_if_missing(given, gone):
    y = noisy(shop())[:200]
    y[gone] *= 1.03
    blank = y.copy()
    blank[gone] = np.nan
    expected = STLComponentForecaster().fit(blank).predict([1, 2])
    assert_allclose(STLComponentForecaster(shocks=given).fit(y).predict([1, 2]), expected)


@pytest.mark.parametrize("given", ["yes", [("2020", "2019")], [1.5], 3])
def test_what_names_no_times_is_refused(given):
    with pytest.raises(ValueError, match="shocks must be"):
        STLComponentForecaster(shocks=given)


def test_what_is_real_is_no_shock():
    promotion = np.isin(np.arange(120), [20, 55, 83, 119])
    cases = {
        "a peak every December": (sales() * np.where(MONTHS.month == 12, 5, 1), None),
        "fast growth": (sales() * np.exp(np.arange(120) / 12), None),
        "a promotion": (sales() * (1 + promotion), pd.DataFrame({"offer": promotion}, MONTHS)),
    }
    for name, (truth, X) in cases.items():
        assert "shocks:" not in STLComponentForecaster().fit(noisy(truth), X).summary(), name


def test_a_modest_last_step_is_not_large_because_the_level_is_near_zero():
    swings = 20 * np.sin(np.pi * np.arange(120) / 17) * (np.arange(120) < 102)
    y = pd.Series(swings + np.random.default_rng(0).normal(0, 0.3, 120), MONTHS)
    last = np.arange(120) == 119
    kept = STLComponentForecaster().fit(y + 12 * last)
    assert kept.predict(1).item() > 6
    with pytest.warns(ShockWarning):
        STLComponentForecaster().fit(y + 40 * last)


def test_clean_series_seldom_get_a_shock():
    walks = 200 + np.random.default_rng(0).normal(size=(120, 200)).cumsum(axis=0)
    with warnings.catch_warnings(action="ignore", category=ShockWarning):
        on, off = (
            STLComponentForecaster(sp=12, shocks=shocks).fit(pd.DataFrame(walks)).predict(1)
            for shocks in (True, False)
        )
    assert np.isclose(on, off).mean() > 0.97


CLOSED = {
    "Sundays": (DAYS.dayofweek == 6, None),
    "Mondays, lately": ((DAYS.dayofweek == 0) & (DAYS > "2022-06"), None),
    "Christmas": ((DAYS.month == 12) & (DAYS.day == 25), None),
    "Christmas, but not its day off": ((DAYS.month == 12) & (DAYS.day == 25), "US"),
    "winters": (DAYS.month.isin([1, 12]), None),
    "holidays": (named(DAYS, ""), "US"),
}


@pytest.mark.parametrize("name", ["default", "bagged-ets"])
@pytest.mark.parametrize("when", CLOSED)
def test_closed_days_are_exactly_zero(when, name):
    closed, code = CLOSED[when]
    truth = shop() * ~closed
    model = EVERY_KIND[name].clone().set_params(holidays=code).fit(noisy(truth)[:"2022-11-19"])
    ahead = truth["2022-11-20":"2022-12-31"]
    shut = (ahead == 0).to_numpy()
    assert shut.any()
    assert not model.predict_interval(ahead.index)[shut].any(axis=None)
    assert not model.sample_paths(ahead.index, n_paths=5)[shut].any(axis=None)
    assert_allclose(model.predict(ahead.index), ahead, rtol=0.04)
    assert_allclose(model.predict_components(ahead.index).sum(axis=1), ahead, rtol=0.04, atol=1e-9)


def test_closed_months_and_a_regressor_that_closes():
    truth = sales() * (MONTHS.month != 8)
    assert error(STLComponentForecaster().fit(noisy(truth)[:-12]), truth) < 0.02
    X = pd.DataFrame({"shut": np.random.default_rng(0).random(len(DAYS)) < 0.03}, DAYS)
    X.iloc[-3] = True
    truth = shop() * ~X["shut"]
    model = STLComponentForecaster().fit(noisy(truth)[:-10], X)
    assert_allclose(model.predict(range(1, 11), X), truth[-10:], rtol=0.03)


def test_a_discontinued_product_is_zero_until_it_sells_again():
    y = noisy(sales()) * ((MONTHS < "2020-01") | (MONTHS > "2020-10"))
    with pytest.warns(ShockWarning, match="discontinued"):
        model = STLComponentForecaster().fit(y[:"2020-10"])
    assert not model.predict_interval([1, 12]).any(axis=None)
    assert error(model.update(y["2020-11":"2021-02"], update_params=False), sales()) < 0.04


@pytest.mark.parametrize("index", [DAYS[:900], MONTHS], ids=["days", "months"])
def test_rare_orders_are_neither_stock_outs_nor_outliers(index):
    rng = np.random.default_rng(0)
    y = pd.Series((rng.random(len(index)) < 0.08) * rng.normal(100, 10, len(index)), index)
    model = STLComponentForecaster().fit(y)
    assert model.predict(range(1, 13)).mean() < 3 * y.mean()
    assert model.predict_quantiles([1], alpha=0.975).max(axis=None) > 30


@pytest.mark.parametrize("update", [False, True])
@pytest.mark.parametrize("opens", [False, True])
def test_opening_days_may_change(opens, update):
    truth = shop() * ~((DAYS.dayofweek == 6) & ((DAYS[-140] > DAYS) == opens))
    y = noisy(truth)
    model = STLComponentForecaster().fit(y[: -140 if update else -7])
    if update:
        with pytest.warns(FallbackWarning, match="afresh") if opens else nullcontext():
            model.update(y[-140:-7], update_params=False)
    sunday = model.predict(range(1, 8))[lambda days: days.index.dayofweek == 6].item()
    assert (sunday > 200) if opens else (sunday == 0)


@pytest.mark.parametrize("since", [1, 3])
@pytest.mark.parametrize(("weekends", "cost"), [(2, 0.01), (3, 0.2)])
def test_the_days_between_weekends_of_works_are_no_shock(weekends, cost, since):
    truth = shop()[:"2022-10-23"]
    y = noisy(truth, 0.04)[: -14 + since]
    clean = STLComponentForecaster().fit(y)
    for back in range(weekends):
        y.iloc[-since - 2 - 7 * back : -since - 7 * back] *= 0.02
    weekdays = truth[truth.index.dayofweek < 5]
    with warnings.catch_warnings(action="ignore", category=ShockWarning):
        model = STLComponentForecaster().fit(y)
    assert error(model, weekdays) < error(clean, weekdays) + cost


def test_two_lockdowns_are_no_yearly_closure():
    y = noisy(sales()) * ~(MONTHS.month.isin([4, 5]) & (MONTHS.year >= 2020))
    assert STLComponentForecaster().fit(y).predict([4, 5]).min() > 500


def test_counts_have_closed_days_and_typos_too():
    days = DAYS[:399]
    y = pd.Series(np.random.default_rng(0).poisson(3, 399) * (days.dayofweek < 6), days)
    clean = STLComponentForecaster().fit(y)
    assert not clean.predict_interval([7], coverage=0.99).any(axis=None)
    y.iloc[-3] = 300
    assert_allclose(STLComponentForecaster().fit(y).predict([1]), clean.predict([1]), rtol=0.15)


def slow_seller(seed):
    return pd.Series(np.random.default_rng(seed).poisson(0.6, 500), DAYS[:500])


@pytest.mark.parametrize("step", [-1, -200])
def test_a_typo_among_many_small_sales_is_set_aside(step):
    y = slow_seller(0)
    y.iloc[step] = 500
    with pytest.warns(ShockWarning) if step == -1 else nullcontext():
        row = STLComponentForecaster().fit(y).predict_table(1).iloc[0]
    assert 0.4 < row["forecast"] < 0.9
    assert row.iloc[-1] in (2, 3)


def test_counts_that_outrun_frozen_parameters_get_a_warning():
    model = STLComponentForecaster().fit(slow_seller(0))
    busy = pd.Series(np.random.default_rng(1).poisson(40, 30), DAYS[500:530])
    with pytest.warns(UserWarning, match="has jumped"):
        model.update(busy, update_params=False)


def test_a_bag_takes_no_logarithm_of_a_slow_seller():
    means = [EVERY_KIND["bag"].clone().fit(slow_seller(k)).predict(range(1, 15)) for k in range(6)]
    assert np.mean(means, axis=1).min() > 0.42
