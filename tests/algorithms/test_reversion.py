import numpy as np
import pytest

from stl_components.algorithms.blend import fit_blend
from stl_components.algorithms.reversion import with_reversion
from stl_components.core.batch import Batch, Future


def autoregression(phi, rows=200, n=528):
    values = np.random.default_rng(0).normal(size=(rows, n))
    for t in range(1, n):
        values[:, t] += phi * values[:, t - 1]
    return values


def error_ratio(values):
    blend = fit_blend(Batch(values[:, :-28].copy()))
    models = (with_reversion(blend, 7), blend)
    new, old = (np.mean((m.forecast(Future(28)) - values[:, -28:]) ** 2) for m in models)
    return new / old


def test_swings_that_fade_are_forecast_better_and_a_random_walk_no_worse():
    assert error_ratio(autoregression(0.85)) < 0.9
    assert error_ratio(autoregression(1.0)) == pytest.approx(1, abs=0.015)


def test_a_straight_line_is_continued():
    model = with_reversion(fit_blend(Batch(3.0 * np.arange(100)[None])), 7)
    np.testing.assert_allclose(model.forecast(Future(20))[0], 3 * np.arange(100, 120), rtol=1e-6)


def test_one_step_predictions_are_the_forecasts_of_frozen_updates():
    values = autoregression(0.85, rows=3, n=200)
    values[0, 149] = np.nan
    model = with_reversion(fit_blend(Batch(values[:, :150].copy())), 7)
    assert model.shares[:, 0].any()
    later = model.extend(Batch(values)).in_sample()
    np.testing.assert_allclose(later[:, 150], model.forecast(Future(1))[:, 0])
