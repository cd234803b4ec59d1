"""New points, with parameters estimated again and with parameters frozen."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import ETS, STLComponentForecaster
from stl_components.errors import FallbackWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

YEAR = np.arange(1, 13)


@pytest.mark.parametrize(("new", "overlap"), [(1, 0), (3, 0), (12, 0), (3, 5)])
def test_update_matches_refit(forecaster, y, new, overlap):
    forecaster.fit(y[:-new]).update(y[-new - overlap :])
    refit = forecaster.clone().fit(y)
    assert forecaster.predict(YEAR).equals(refit.predict(YEAR))
    assert forecaster.predict_interval().equals(refit.predict_interval())


@pytest.mark.parametrize("new", [1, 3, 12])
def test_a_frozen_update_keeps_the_phase(forecaster, y, truth, new):
    forecaster.fit(y[:-new]).update(y[-new:], update_params=False)
    found, refit = forecaster.predict(YEAR), forecaster.clone().fit(y).predict(YEAR)
    assert found.index.equals(refit.index)
    misfits = [(found - truth.shift(slip)).std() for slip in (0, -1, 1)]
    assert misfits[0] < min(misfits[1:])
    assert (found - truth).abs().mean() < (refit - truth).abs().mean() + 1


def test_frozen_updates_give_the_same_in_any_portions(forecaster, y):
    at_once = forecaster.clone().fit(y[:84]).update(y[84:], update_params=False)
    forecaster.fit(y[:84])
    for portion in (y[84:85], y[80:90], y[90:]):
        forecaster.update(portion, update_params=False)
    assert_allclose(forecaster.predict(YEAR), at_once.predict(YEAR))


def test_a_frozen_update_follows_a_raised_level(forecaster, y):
    # Seasonal naive follows only a cycle later, and says so.
    warnings.filterwarnings("ignore", ".*y has jumped")
    wandering = y + np.random.default_rng(1).normal(0, 3, 96).cumsum()
    plain, raised = (
        forecaster.clone().fit(wandering[:84]).update(wandering[84:] + rise, update_params=False)
        for rise in (0, 50)
    )
    assert (raised.predict(YEAR) - plain.predict(YEAR)).mean() == pytest.approx(50, abs=15)


def test_the_level_moves_as_the_frozen_smoothing_dictates(y):
    """One point raised by 50 moves the level by 50 α, and three by 50 (1 − (1 − α)³)."""
    noisy = y + np.random.default_rng(1).normal(0, 3, 96)
    forecaster = STLComponentForecaster(ETS("ANN"), remainder="merge", box_cox=None, shocks=False)

    def moved(new):
        plain, raised = (
            forecaster.fit(noisy[:90])
            .update(noisy[90 : 90 + new] + rise, None, False)
            .predict(YEAR)
            for rise in (0, 50)
        )
        return (raised - plain).to_numpy() / 50

    alpha = moved(1)[0]
    assert 0.1 < alpha < 0.9
    assert_allclose(moved(3), 1 - (1 - alpha) ** 3)


def test_a_frozen_update_keeps_lambda_and_the_components_sum(main, y):
    before = main.set_params(shocks=False).fit(y[:84]).lambda_
    with pytest.warns(FallbackWarning, match="y has jumped"):
        main.update(y[84:] * 1.5, update_params=False)
    assert main.lambda_ == before
    assert_allclose(main.components_.sum(axis=1)[84:], y[84:] * 1.5)
    assert_allclose(main.predict_components(YEAR).sum(axis=1), main.predict(YEAR))


def test_only_the_series_that_leaves_its_scale_is_refitted(main, y):
    growing = np.exp(y / 20)
    both = pd.DataFrame({"kept": growing, "closed": growing.mask(np.arange(96) == 95, -1)})
    main.set_params(shocks=False)
    with pytest.warns(FallbackWarning, match="fitted afresh. Series: 'closed'"):
        found = main.fit(both[:90]).update(both[90:], update_params=False).predict(YEAR)
    assert_allclose(found["closed"], main.fit(both["closed"]).predict(YEAR))
    main.fit(growing[:90]).update(growing[90:], update_params=False)
    assert_allclose(found["kept"], main.predict(YEAR))


@pytest.mark.parametrize("value", [0.0, -5.0, np.nan])
def test_a_frozen_update_takes_a_value_outside_the_fitted_scale(forecaster, y, value):
    growing = np.exp(y / 20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FallbackWarning)
        forecaster.fit(growing[:95]).update(growing[95:] * 0 + value, update_params=False)
    limits = forecaster.predict_interval(YEAR)
    assert limits.index[0] == y.index[-1] + y.index.freq
    assert np.isfinite(limits).all(axis=None)
