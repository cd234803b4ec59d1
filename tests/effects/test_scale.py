"""Bounds, and series whose zero has been moved."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from stl_components import STLComponentForecaster
from tests.effects.data import EVERY_KIND, MONTHS, error, noisy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

TIME = np.arange(120)
LOGITS = -2 + 0.05 * TIME + 0.5 * np.sin(np.pi * TIME / 6)
SHARE = pd.Series(
    100 * special.expit(LOGITS + np.random.default_rng(0).normal(0, 0.1, 120)), MONTHS
)


@pytest.mark.parametrize("name", EVERY_KIND)
@pytest.mark.parametrize("bounds", [(0, 100), (None, 100)])
def test_a_share_nears_its_bound_and_stays_inside(name, bounds):
    model = EVERY_KIND[name].clone().set_params(bounds=bounds).fit(SHARE[:84])
    steps = range(1, 37)
    if bounds[0] == 0:  # Only then is the scale the one that made the data.
        assert error(model, pd.Series(100 * special.expit(LOGITS), MONTHS)) < 0.02
    assert model.sample_paths(steps, n_paths=200).max(axis=None) <= 100
    assert model.predict_interval(steps, coverage=0.99).max(axis=None) <= 100
    assert model.predict(steps).is_unique
    assert_allclose(model.predict_components(steps).sum(axis=1), model.predict(steps))
    assert_allclose(model.components_.sum(axis=1), SHARE[:84])


def test_values_on_a_bound_are_taken_and_those_past_it_are_shown():
    full = SHARE.clip(20, 95)
    assert STLComponentForecaster(bounds=(20, 95), shocks=False).fit(full).predict(1).item() <= 95
    first = SHARE.index[SHARE > 90][0]
    with pytest.raises(ValueError, match=f"at {first}, outside the bounds 0 to 90"):
        STLComponentForecaster(bounds=(0, 90)).fit(SHARE)
    model = STLComponentForecaster(bounds=(0, 90)).fit(SHARE[:48])
    with pytest.raises(ValueError, match="outside the bounds"):
        model.update(SHARE[48:], update_params=False)


@pytest.mark.parametrize("bounds", [(1, 0), 5, (0, "1"), (0, 1, 2), (0, np.nan)])
def test_what_is_no_pair_of_bounds_is_refused(bounds):
    with pytest.raises(ValueError, match=r"bounds must be \(low, high\)"):
        STLComponentForecaster(bounds=bounds)


@pytest.mark.parametrize("origin", [pd.Series.min, pd.Series.mean])
def test_a_season_that_grows_with_the_level_still_does_after_scaling(origin):
    truth = pd.Series(np.exp(0.015 * TIME) * (1 + 0.3 * np.sin(np.pi * TIME / 6)), MONTHS)
    y = noisy(truth, 0.01)[:108]
    forecast = STLComponentForecaster().fit((y - origin(y)) / 7).predict(range(1, 13))
    assert_allclose(7 * forecast + origin(y), truth[108:], rtol=0.04)


@pytest.mark.parametrize("high", [4, 100])
def test_counts_stay_whole_under_a_capacity(high):
    y = pd.Series(np.minimum(np.random.default_rng(0).poisson(1.5, 120), 4), MONTHS)
    model = STLComponentForecaster(bounds=(0, high)).fit(y)
    paths = model.sample_paths([1, 2], n_paths=500).to_numpy()
    assert (paths % 1 == 0).all()
    assert paths.max() <= high
    assert model.predict([1]).item() == pytest.approx(1.5, abs=0.5)


def test_skewed_days_near_zero_are_not_logged():
    days = pd.date_range("2020", periods=600)
    y = pd.Series(np.random.default_rng(0).gamma(0.5, 20, 600), days)
    high = STLComponentForecaster().fit(y).predict_quantiles([1], alpha=0.975).max(axis=None)
    assert high == pytest.approx(stats.gamma.ppf(0.975, 0.5, scale=20), rel=0.4)
