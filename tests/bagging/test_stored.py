import gc
import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.naive import NaiveForecaster

from stl_components import (
    BaggedETSForecaster,
    BaggedForecaster,
    BlockBootstrap,
    RobustSTL,
    STLComponentForecaster,
    Theta,
    make_variant,
)
from stl_components.bagging.recent import RECENT, Recent
from stl_components.bagging.replicas import Resampling
from stl_components.core.batch import Batch, Future
from stl_components.core.box_cox import BoxCox
from tests.samples import monthly, steps

FH = steps(12)
BAGS = {
    "ets": BaggedETSForecaster(),
    "ets after stl": BaggedETSForecaster(sp=[4, 12.2]),
    "refit": BaggedETSForecaster(sp=12.2, combine="refit"),
    "default": BaggedForecaster(),
    "nested": BaggedForecaster(STLComponentForecaster(STLComponentForecaster(), None, Theta())),
    "slow decomposer": BaggedForecaster(STLComponentForecaster(decomposer=RobustSTL())),
    "foreign": BaggedForecaster(NaiveForecaster(sp=12)),
}


def small(name):
    return BAGS[name].clone().set_params(n_members=3, random_state=0)


def swinging(n, period):
    """Return a series whose remainder earns a model of its own."""
    time = np.arange(n)
    noise = np.random.default_rng(0).normal(size=n)
    swings = np.convolve(noise, 0.7 ** np.arange(30))[:n]
    return pd.Series(100 + 10 * np.sin(2 * np.pi * time / period) + swings)


@pytest.mark.parametrize("name", BAGS)
def test_members_are_the_same_after_loading_also_when_updated_or_applied(name):
    y = monthly(80)
    y.iloc[[20, 21, 60]] = np.nan
    X = pd.DataFrame({"offer": np.arange(100) % 7 == 0}, monthly(100).index).astype(float)
    bag = small(name).fit(y[:70], X)
    revised = y[68:75] + 1
    for change in (lambda b: b, lambda b: b.update(revised, X, False), lambda b: b.apply(y, X)):
        bag = change(bag)
        loaded = pickle.loads(pickle.dumps(bag))
        pd.testing.assert_frame_equal(loaded.replicas_, bag.replicas_, check_exact=True)
        for fh in (FH, [-3, 0]):
            found, expected = (b.predict_members(fh, X) for b in (loaded, bag))
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize(
    ("bag", "n"),
    [
        (BaggedETSForecaster(sp=[7, 365.25]), 1500),
        (BaggedForecaster(sp=7), 1500),
        (BaggedForecaster(sp=7), 3100),  # Longer than the trend model's memory.
    ],
)
def test_a_saved_bag_is_at_most_30_times_its_data(bag, n):
    y = swinging(n + 1, 7)
    bag = bag.clone().set_params(random_state=0).fit(y[:n])
    for _ in range(2):
        saved = pickle.dumps(bag)
        assert len(saved) < 30 * y.to_numpy().nbytes
        np.testing.assert_array_equal(pickle.loads(saved).predict(FH), bag.predict(FH))
        bag.update(y[n:], update_params=False)


def test_a_seed_gives_the_replicas_that_it_always_has():
    """Saved bags depend on it. These are the blocks that the first release drew."""
    time = np.arange(6.0)[None]
    series = Batch(time, seed=7)
    resampling = Resampling(series, 0 * time, time, BoxCox.fit(series, None), np.array([2]), 3)
    assert resampling.values()[0, 1:].tolist() == [[4, 5, 3, 4, 2, 3], [2, 3, 2, 3, 2, 3]]


def test_bags_that_do_not_fit_in_the_allowance_make_their_members_again(monkeypatch):
    panel = pd.concat({n: monthly(n) for n in (50, 60, 70)}, names=["shop", "month"]).to_frame()
    expected = small("default").fit(panel).predict(FH)
    monkeypatch.setattr(RECENT, "allowance", 0)
    bag = small("default").fit(panel)
    pd.testing.assert_frame_equal(bag.predict(FH), expected, check_exact=True)
    assert RECENT.used < 2 * 3 * 70 * 6


def test_members_go_when_their_bag_does_or_when_they_were_used_longest_ago():
    recent, (a, b, c) = Recent(allowance=20), (Future(k) for k in range(3))
    recent.keep(a, "a", 10), recent.keep(b, "b", 10), recent.get(a), recent.keep(c, "c", 5)
    assert [recent.get(owner) for owner in (a, b, c)] == ["a", None, "c"]
    del a
    gc.collect()
    assert recent.used == 5


@pytest.mark.parametrize("model", [BaggedETSForecaster(sp=1), BlockBootstrap(sp=1)])
def test_a_hundred_replicas_of_a_million_points_are_refused(model):
    y = pd.Series(np.arange(1e6))
    with pytest.raises(ValueError, match=r"100,000,000 values, above the limit.*fewer members"):
        model.fit(y).transform(y)


def test_a_horizon_that_is_too_long_for_the_members_is_refused():
    bag = BaggedETSForecaster(sp=1).fit(pd.Series(monthly(30).to_numpy()))
    for predict in (bag.predict, bag.predict_interval):
        with pytest.raises(ValueError, match=r"above the limit.*shorter fh"):
            predict([1_000_000])


@pytest.mark.parametrize("name", [*BAGS, "ensemble"])
def test_a_batch_may_end_in_a_gap_and_come_with_its_scale(name):
    model = make_variant(name) if name == "ensemble" else small(name)
    y = monthly(84).to_numpy()[None]
    known = Batch(y[:, :72], (12,))
    gappy = Batch(np.where(np.arange(72) < 70, known.values, np.nan), (12,))
    scale = BoxCox.fit(known, 0.5)
    fitted = model._fit_method(gappy, scale)
    assert fitted.lambdas() == 0.5
    usual = np.abs(model._fit_method(known, scale).forecast(Future(12)) - y[:, 72:]).mean()
    longer = Batch(np.hstack([gappy.values, [[np.nan]]]), (12,))
    for moved, truth in (
        (fitted, y[:, 72:]),
        (fitted.apply(gappy), y[:, 72:]),
        (fitted.extend(longer), y[:, 73:]),
    ):
        future = Future(truth.shape[1])
        assert np.abs(moved.forecast(future) - truth).mean() < usual + 2
        assert np.isfinite(moved.distribution(future).variance()).all()
        assert np.isfinite(moved.in_sample()).all()
        np.testing.assert_allclose(
            sum(moved.forecast_components(future).values()), moved.forecast(future)
        )
