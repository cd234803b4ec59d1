"""``pool=True``: the series of a panel learn from each other."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import STLComponentForecaster
from tests.effects.data import DAYS, EVERY_KIND, MONTHS, named, noisy, shop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

MONTH = MONTHS.month.to_numpy()
SEASONS = {"toys": np.where(MONTH == 12, 2.5, 1), "ices": 1 - 0.5 * np.cos(np.pi * MONTH / 6)}
TRUTH = pd.DataFrame(
    {(kind, k): 50 * (k + 1) * season for kind, season in SEASONS.items() for k in range(5)}, MONTHS
).rename_axis(columns=["kind", "item"])
YEAR = range(1, 13)


def catalogue(young=14):
    """Return nine years as a panel, in which the first of each kind has only its last months."""
    parts = {key: y[:108] for key, y in noisy(TRUTH, 0.03).items()}
    parts |= {(kind, 0): parts[kind, 0][-young:] for kind in SEASONS}
    return pd.concat(parts, names=["kind", "item", "month"]).to_frame("y")


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_young_series_gets_the_season_of_its_kind(name):
    y = catalogue()
    model = pickle.loads(pickle.dumps(EVERY_KIND[name].clone().set_params(pool=True).fit(y)))
    forecast = model.predict(YEAR)["y"]
    for kind in SEASONS:
        assert_allclose(forecast[kind, 0], TRUTH[kind, 0][108:], rtol=0.1)
    assert_allclose(model.components_.sum(axis=1), y["y"])
    new = noisy(TRUTH)[108:110].unstack().rename_axis(y.index.names).to_frame("y")
    later = model.update(new, update_params=False).predict([10])["y"]
    assert later["toys", 0].item() == pytest.approx(125, rel=0.1)


def test_the_summary_names_the_lenders():
    summary = STLComponentForecaster(pool=True).fit(catalogue()).summary(("ices", 0))
    (line,) = (choice for choice in summary.choices if choice.startswith("pool:"))
    assert "ices" in line
    assert "%" in line
    assert "toys" not in line


def test_a_hierarchy_decides_where_the_data_cannot():
    forecast = STLComponentForecaster(pool=True).fit(catalogue(young=5)).predict(YEAR)["y"]
    assert np.corrcoef(forecast["toys", 0], SEASONS["toys"][108:])[0, 1] > 0.9


def test_apply_forecasts_a_new_series_by_its_dates():
    model = STLComponentForecaster(pool=True).fit(catalogue())
    truth = TRUTH["ices", 0].rename("y") * 7
    forecast = model.apply(noisy(truth)["2018-02":"2018-07"]).predict(YEAR)
    assert_allclose(forecast, truth[forecast.index], rtol=0.12)


def test_a_new_shop_borrows_holidays_and_an_offer_that_it_has_not_seen():
    offer = pd.Series(np.random.default_rng(1).random(len(DAYS)) < 0.1, DAYS)
    offer["2022-07-10":"2022-12-01"], offer["2022-12-08"] = False, True
    truth = shop() * np.where(named(DAYS, "Christmas"), 0.3, 1) * (1 + 0.5 * offer)
    parts = {k: noisy(truth * (k + 1), seed=k)[:"2022-12-01"] for k in range(4)}
    parts[0] = parts[0]["2022-07-10":]
    X = offer.to_frame("offer")
    model = STLComponentForecaster(holidays="US", pool=True).fit(pd.concat(parts).to_frame("y"), X)
    forecast = model.predict(range(1, 29), X)["y"][0]
    assert_allclose(forecast, truth[forecast.index], rtol=0.08)


@pytest.mark.filterwarnings("ignore::stl_components.errors.FallbackWarning")
def test_unrelated_series_lose_little_and_a_single_one_nothing():
    rng = np.random.default_rng(0)
    seasons = rng.normal(size=(12, 150)) * rng.choice([0, 1, 5], 150)
    walks = pd.DataFrame(
        100 + rng.normal(size=(60, 150)).cumsum(0) + seasons[MONTH[:60] - 1], MONTHS[:60]
    )
    pooled, alone = (STLComponentForecaster(pool=pool) for pool in (True, False))
    errors = [
        (m.fit(walks[:48]).predict(YEAR) - walks[48:]).abs().mean(axis=None)
        for m in (pooled, alone)
    ]
    assert errors[0] < 1.01 * errors[1]
    assert (
        pooled.fit(walks[0])
        .predict_interval(YEAR)
        .equals(alone.fit(walks[0]).predict_interval(YEAR))
    )


@pytest.mark.parametrize("name", ["default", "ensemble"])
def test_the_numbers_are_the_same_on_dask(name):
    pytest.importorskip("dask")
    model = EVERY_KIND[name].clone().set_params(pool=True)
    expected = model.fit(catalogue()).predict_interval(YEAR)
    model = model.clone().set_config(**{"backend:parallel": "dask"})
    assert model.fit(catalogue()).predict_interval(YEAR).equals(expected)


def test_the_parts_of_a_series_too_young_for_any_period_still_sum():
    parts = {k: noisy(shop(), seed=k)[-800:] for k in range(3)} | {3: noisy(shop())[-12:]}
    model = STLComponentForecaster(pool=True).fit(y := pd.concat(parts).to_frame("y"))
    assert_allclose(model.components_.sum(axis=1), y["y"])
    assert_allclose(model.predict_components(YEAR).sum(axis=1), model.predict(YEAR)["y"])
