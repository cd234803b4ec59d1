import numpy as np
import pytest

from stl_components import make_variant
from stl_components.components.fitted import FittedComponents
from stl_components.core.batch import Batch, Future
from stl_components.decomposition.stl import forecasting_stl
from stl_components.ensemble.fitted import fit_ensemble
from stl_components.ensemble.weights import backtest, middle_mean
from tests.samples import monthly


def test_the_middle_mean_is_that_of_forecasts_repeated_by_their_weight():
    rng = np.random.default_rng(0)
    forecasts, counts = rng.normal(size=(5, 9, 4)), rng.multinomial(100, [1 / 9] * 9, size=5)
    repeated = np.sort(
        [f.repeat(c, axis=0) for f, c in zip(forecasts, counts, strict=True)], axis=1
    )
    np.testing.assert_allclose(
        middle_mean(forecasts, counts / 100), repeated[:, 40:60].mean(axis=1)
    )


def test_the_backtest_tells_a_walk_from_noise_and_a_drift_from_none():
    noise = np.random.default_rng(0).normal(size=(20, 200))
    noise[:, [50, 51, 199]] = np.nan
    walk = np.nancumsum(noise, axis=1)
    assert (backtest(walk, 4)[:, 0] > 0).all()
    assert (backtest(noise, 4)[:, 0] < 0).all()
    assert (backtest(noise + np.arange(200), 4)[:, 1] < 0).all()
    assert (backtest(walk, 4)[:, 1] > 0).mean() > 0.7


@pytest.mark.parametrize("values", [np.full((1, 40), 3.0), np.zeros((1, 40)), np.ones((1, 5))])
def test_a_constant_or_a_short_series_answers_nothing(values):
    np.testing.assert_array_equal(backtest(values, 4), [[0, 0]])


def test_the_summary_gives_the_weights():
    assert "% bagged ETS" in str(make_variant("ensemble").fit(monthly()).summary())


def test_the_ensemble_has_the_defaults_errors_about_its_own_forecast():
    batch = Batch(monthly().to_numpy()[None], (12,))
    fitted, future = fit_ensemble(batch, forecasting_stl(), None), Future(12)
    own, lead = (
        model.distribution(future).quantiles(np.array([0.1, 0.9])) - model.forecast(future)
        for model in (fitted, fitted.lead)
    )
    assert not np.allclose(fitted.forecast(future), fitted.lead.forecast(future))
    np.testing.assert_allclose(own, lead)


def test_the_default_is_forecast_once(monkeypatch):
    fitted = fit_ensemble(Batch(monthly().to_numpy()[None], (12,)), forecasting_stl(), "auto")
    callers, parts = [], FittedComponents._parts
    monkeypatch.setattr(
        FittedComponents, "_parts", lambda self, future: callers.append(self) or parts(self, future)
    )
    fitted.forecast(Future(3))
    fitted.forecast_components(Future(3))
    assert callers.count(fitted.lead) == 2
