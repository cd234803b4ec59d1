from dataclasses import replace

import numpy as np
import pytest

from stl_components.algorithms.blend import fit_blend
from stl_components.components.calibration import combine
from stl_components.components.method import Recipe, fit_components
from stl_components.core.batch import Batch, Future
from stl_components.decomposition.stl import forecasting_stl

ALPHA = np.array([0.025, 0.1, 0.5, 0.9, 0.975])
N, FUTURE = 700, Future(28)
TIME = np.arange(N + 28)


def fit(noise, n=N):
    values = (100 + 10 * np.sin(2 * np.pi * TIME / 7) + noise)[:, N - n :]
    recipe = Recipe(fit_blend, forecasting_stl(), None, remainder="auto")
    return fit_components(Batch(values[:, :n].copy(), (7,)), recipe), values[:, n:]


def normal(rows=40):
    return np.random.default_rng(0).normal(size=(rows, len(TIME)))


def swings(rows=40):
    """Persistent but not lasting, which exponential smoothing takes for a random walk."""
    noise = normal(rows)
    for t in TIME[1:]:
        noise[:, t] += 0.85 * noise[:, t - 1]
    return noise + 0.02 * np.random.default_rng(1).normal(size=noise.shape).cumsum(axis=1)


def covered(model, truth):
    quantiles = model.distribution(FUTURE).quantiles(ALPHA)
    return (quantiles[:, 1] <= truth) & (truth <= quantiles[:, 3])


def test_rare_outliers_do_not_widen_the_central_interval():
    model, truth = fit(normal() * np.where(normal()[::-1] > 1.9, 12, 1))
    assert covered(replace(model, calibrated=False), truth).mean() > 0.95
    assert covered(model, truth).mean() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("noise", [normal(150), swings(150), normal(150).cumsum(axis=1)])
def test_the_interval_covers_as_stated(noise):
    assert covered(*fit(noise)).mean() == pytest.approx(0.8, abs=0.05)


def test_the_spread_follows_the_weekday_in_the_future_and_in_the_past():
    model, _ = fit(normal() * np.where(TIME % 7 == 5, 4, 1))
    for found in (model.distribution(FUTURE), model.in_sample_distribution(Future(1))):
        spread = np.sqrt(found.variance()).mean(axis=0)[:7]
        assert spread[5] / np.delete(spread, 5).mean() == pytest.approx(4, rel=0.2)


def test_skew_is_found_only_where_there_is_some():
    def lean(noise):
        low, _, median, _, high = fit(noise)[0].distribution(FUTURE).quantiles(ALPHA).mean((0, 2))
        return (high - median) / (median - low)

    assert lean(normal() ** 2) > 1.5
    assert lean(-(normal() ** 2)) < 1 / 1.5
    assert lean(normal()) == pytest.approx(1, abs=0.02)


def test_paths_quantiles_and_variances_agree_and_depend_on_no_horizon_or_other_row():
    noise = normal(3) ** 2 * np.where(TIME % 7 == 5, 3, 1)
    noise[1], noise[2, [100, N - 1]] = swings(1), np.nan
    model, _ = fit(noise)
    found = model.distribution(FUTURE)
    quantiles, paths = found.quantiles(ALPHA), found.paths(20_000, np.random.default_rng(0))
    below = (paths[:, None] <= quantiles[:, :, None]).mean(axis=2)
    assert np.abs(below - ALPHA[:, None]).max() < 0.015
    np.testing.assert_allclose(paths.var(axis=1), found.variance(), rtol=0.1)
    assert (np.diff(found.quantiles(np.linspace(0.001, 0.999, 200)), axis=1) > 0).all()
    longer = model.distribution(Future(300)).quantiles(ALPHA)
    np.testing.assert_allclose(longer[..., :28], quantiles)
    for row in range(3):
        alone = fit(noise[[row]])[0].distribution(FUTURE).quantiles(ALPHA)
        np.testing.assert_allclose(alone[0], quantiles[row], rtol=1e-12)


def test_a_short_series_stays_near_its_model_unless_a_panel_knows_better():
    noise = normal(60) * np.where(normal(60)[::-1] > 1.7, 12, 1)
    young, _ = fit(noise, n=42)

    def width(model):
        quantiles = model.distribution(FUTURE).quantiles(ALPHA)
        return np.median(quantiles[:, 3] - quantiles[:, 1])

    assert width(young) == pytest.approx(width(replace(young, calibrated=False)), rel=0.25)
    prior = combine(np.vstack([fit(noise)[0].error_summary(), young.error_summary()]))
    assert width(replace(young, prior=prior)) < 0.8 * width(young)


def test_past_forecasts_are_those_that_the_models_would_have_made():
    changes = normal(6)
    for t in TIME[2:]:
        changes[:, t] += 0.9 * changes[:, t - 1] - 0.5 * changes[:, t - 2]
    model, _ = fit(changes.cumsum(axis=1))
    assert model.transient.separate.any()
    ages, leads = np.array([3, 40]), np.array([1, 4, 32])
    trend, fading = model.trend.replay(ages, leads), model.transient.replay(ages, leads)
    for k, age in enumerate(ages):
        then = model.transient.on(Batch(model.split.adjusted[:, :-age]), same_series=True)
        expected = model.trend.extend(Batch(then.lasting())).forecast(Future(32))
        np.testing.assert_allclose(trend[..., k], expected[:, leads - 1])
        expected = then.forecast(Future(32))
        np.testing.assert_allclose(fading[..., k], expected[:, leads - 1], atol=1e-3)
