import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from stl_components import STL
from stl_components.core.batch import Batch, Future
from stl_components.core.calendar import Calendar
from stl_components.decomposition.stl import forecasting_stl
from stl_components.ensemble import pooled_autoregression, pooling
from stl_components.ensemble.fitted import POOLED, fit_ensemble
from stl_components.saving import dump_state, load_state

QUARTERS = Calendar("month", step=3, day=1)
FUTURE = Future(8)


def batch_of(values, start=0, periods=(4,)):
    return Batch(values, periods, calendar=QUARTERS, starts=np.full(len(values), start))


def swings(rows, n, seed=0):
    """Return series that share one autoregression, which each is too short to learn alone."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, n + 100))
    for t in range(11, n + 100):
        values[:, t] += -0.9 * values[:, t - 11]
    return (50 + values[:, 100:]) * rng.uniform(1, 100, (rows, 1))


def fit(batch, decomposer=None):
    return fit_ensemble(batch, decomposer or forecasting_stl(), "auto")


def learn(batches, rounds=pooling.ROUNDS, decomposer=None):
    models, lesson = [fit(batch, decomposer) for batch in batches], None
    for _ in range(rounds):
        summaries = [pooling.summarise(*pair, lesson) for pair in zip(models, batches, strict=True)]
        lesson = pooling.combine(summaries, lesson)
    return models, lesson


@cache
def taught():
    values = swings(60, 40)
    (alone,), lesson = learn([batch_of(values[:, :32])])
    return values, alone, pooling.teach(alone, lesson)


def error(model, actual):
    return (np.abs(model.forecast(FUTURE) - actual) / actual).mean()


def test_a_panel_learns_the_autoregression_that_its_series_share():
    values, alone, pooled = taught()
    assert pooled.panel.lags[-11] == pytest.approx(-0.9, abs=0.15)
    assert error(pooled, values[:, 32:]) < 0.85 * error(alone, values[:, 32:])
    share = pooled.panel.shares[POOLED]
    assert f"{share:.0%} AR(13) of all series" in pooled.describe(0).models["ensemble"][-1]


def test_the_lesson_survives_updates_other_series_and_saving():
    values, alone, pooled = taught()
    loaded = load_state(pickle.loads(pickle.dumps(dump_state({"model": pooled}))))["model"]
    np.testing.assert_array_equal(loaded.forecast(FUTURE), pooled.forecast(FUTURE))
    other = swings(60, 40, seed=1)
    for carry, series in (("extend", values), ("apply", other)):
        moved = [getattr(model, carry)(batch_of(series[:, :32])) for model in (loaded, alone)]
        assert error(moved[0], series[:, 32:]) < 0.85 * error(moved[1], series[:, 32:])


def test_parts_add_up_and_no_step_depends_on_the_horizon():
    pooled = taught()[2]
    far = pooled.forecast(Future(2000))
    assert np.isfinite(far).all()
    np.testing.assert_allclose(far[:, :8], pooled.forecast(FUTURE))
    np.testing.assert_allclose(sum(pooled.forecast_components(FUTURE).values()), far[:, :8])


def test_a_series_that_is_shorter_than_the_lags_does_without_them():
    values, _, pooled = taught()
    young = pooled.apply(batch_of(values[:, :10]))
    shares = young.panel.shares | {POOLED: 0.0}
    without = replace(young, panel=replace(young.panel, shares=shares))
    np.testing.assert_array_equal(young.forecast(FUTURE), without.forecast(FUTURE))
    assert "all series" not in young.describe(0).models["ensemble"][-1]


def test_no_bit_depends_on_the_chunks_and_other_periods_do_not_count():
    values, _, pooled = taught()
    values = values[:, :32]
    batches = [batch_of(values[41:]), batch_of(values[:3], periods=()), batch_of(values[:41])]
    models, lesson = learn(batches)
    found = [pooling.teach(models[k], lesson).forecast(FUTURE) for k in (2, 0)]
    np.testing.assert_array_equal(np.vstack(found), pooled.forecast(FUTURE))


def test_nothing_dated_after_an_origin_reaches_the_autoregression_of_its_backtest():
    early, late = swings(12, 40), swings(12, 40, seed=1)

    def lags(early, late):
        return learn([batch_of(early), batch_of(late, start=10)], rounds=2)[1].lags[(4,)]

    before = lags(early, late)
    # The early series' origin is their value 31, which is the date of the late ones' value 21.
    after = lags(early * np.where(np.arange(40) > 31, 2, 1), late + 99 * (np.arange(40) > 21))
    np.testing.assert_array_equal(after[0], before[0])
    assert not np.allclose(after[1], before[1])
    assert not np.allclose(lags(early, late + 99 * (np.arange(40) == 21))[0], before[0])


def test_each_series_is_tested_with_the_autoregression_of_its_own_origin():
    batches = [batch_of(swings(3, 40)), batch_of(swings(3, 40, seed=1), start=10)]
    models, lesson = learn(batches, rounds=2)

    def sums(place):
        lags = [np.full(13, (k == place) / 13) for k in range(3)]
        return pooling.summarise(models[0], batches[0], replace(lesson, lags={(4,): lags})).sums[0]

    assert [np.array_equal(sums(place), sums(None)) for place in range(3)] == [False, True, True]


def test_a_single_series_is_left_as_it_is():
    (alone,), lesson = learn([batch_of(swings(1, 200))])
    assert pooling.teach(alone, lesson) is alone


def test_unrelated_series_lose_under_one_percent():
    rng, time = np.random.default_rng(0), np.arange(56)
    noise = rng.normal(size=(150, 56))
    values = 200 + rng.uniform(0, 1, (150, 1)) * noise.cumsum(axis=1) + rng.normal(size=(150, 56))
    values += rng.normal(0, 0.3, (150, 1)) * time + rng.normal(0, 3, (150, 4))[:, time % 4]
    (alone,), lesson = learn([batch_of(values[:, :48])])
    pooled = pooling.teach(alone, lesson)
    assert error(pooled, values[:, 48:]) < 1.01 * error(alone, values[:, 48:])


def test_series_that_cannot_be_tested_stay_out():
    class Picky(STL):
        def split(self, values, periods):
            if values.shape[1] < 40 and np.isnan(values[:, 7]).any():
                raise ValueError("too short")
            return super().split(values, periods)

    values = swings(8, 40)
    values[0, 7], values[1], values[2, 30:], values[3, [5, 39]] = np.nan, 3.0, np.nan, np.nan
    models, lesson = learn([batch_of(values), batch_of(swings(2, 12))], decomposer=Picky())
    assert lesson.taught[(4,)].count == 5
    assert all(np.isfinite(pooling.teach(one, lesson).forecast(FUTURE)).all() for one in models)


def test_a_summary_does_not_grow_with_the_chunk():
    def size(rows, n):
        batch = batch_of(swings(rows, n))
        (model,), lesson = learn([batch], rounds=1)
        return len(pickle.dumps(pooling.summarise(model, batch, lesson)))

    assert size(20, 100) == size(2, 40)
    assert [pooled_autoregression.lag_count(m) for m in (12, 52, 288)] == [37, 53, 0]
