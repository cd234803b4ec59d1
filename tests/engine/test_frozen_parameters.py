"""Updates and ``apply`` that cannot give what was asked for say so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SlidingWindowSplitter

from stl_components import ETS, STLComponentForecaster
from stl_components.errors import FallbackWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

YEAR = np.arange(1, 13)


@pytest.mark.filterwarnings("ignore::stl_components.errors.FallbackWarning")
@pytest.mark.parametrize(("level", "fitted"), [(0, 45), (7, 45), (0, 52)])
@pytest.mark.parametrize("how", ["update", "apply"])
def test_a_series_that_comes_to_life_is_fitted_afresh(main, y, level, fitted, how):
    y.iloc[:50] = level
    main.fit(y[:fitted])
    with pytest.warns(FallbackWarning, match="fitted afresh"):
        moved = main.apply(y) if how == "apply" else main.update(y[fitted:], update_params=False)
    assert_allclose(moved.predict_interval(YEAR), main.clone().fit(y).predict_interval(YEAR))


@pytest.mark.parametrize("how", ["update", "apply"])
def test_only_the_series_that_comes_to_life_is_fitted_afresh(y, how):
    def moved(data):
        model = STLComponentForecaster().fit(data[:45])
        model = model.apply(data) if how == "apply" else model.update(data[45:], None, False)
        return model.predict(YEAR)

    data = pd.DataFrame({"old": y, "new": y.mask(np.arange(96) < 50, 0), "never": 0.0})
    with pytest.warns(FallbackWarning, match="afresh. Series: 'new'.$"):
        found = moved(data)
    assert_allclose(found["old"], moved(y))
    assert_allclose(found["new"], STLComponentForecaster().fit(y[50:]).predict(YEAR))
    assert_allclose(found["never"], 0)


@pytest.mark.parametrize("update_params", [True, False])
def test_an_update_that_moves_the_cutoff_back_says_so(y, update_params):
    model = STLComponentForecaster().fit(y)
    model.update(y[40:] + 1, update_params=update_params)
    with pytest.warns(FallbackWarning, match="back from 2017-12-01.* to 2013-07-01"):
        model.update(y[40:43] + 1, update_params=update_params)
    assert model.cutoff[0] == y.index[42]


@pytest.mark.parametrize("wrapped", [False, True])
def test_update_predict_moves_the_cutoff_back_in_silence(y, wrapped):
    y, model = y.to_period(), STLComponentForecaster()
    model = TransformedTargetForecaster([("model", model)]) if wrapped else model
    cv = SlidingWindowSplitter(fh=1, window_length=1)
    assert len(model.fit(y).update_predict(y[-4:], cv, update_params=False)) == 3


def test_regressors_that_the_fit_lacked_are_not_ignored_in_silence(y):
    X, model = pd.DataFrame({"x": np.arange(96) % 5}, y.index), STLComponentForecaster().fit(y[:90])
    for call in (model.update, model.apply, lambda _, X: model.predict(YEAR, X)):
        with pytest.warns(FallbackWarning, match="fitted without X"):
            call(y, X)


@pytest.mark.parametrize("jump", [50, -50])
def test_a_jump_that_frozen_parameters_miss_is_named(y, jump):
    both = pd.DataFrame({"calm": y, "jumps": y + jump * (np.arange(96) >= 84)})
    both.iloc[-2] = np.nan
    model = STLComponentForecaster(shocks=False).fit(both[:84])
    with pytest.warns(FallbackWarning, match="update_params=True.*Series: 'jumps'.$"):
        model.update(both[84:], update_params=False)


def test_a_spike_or_a_jump_that_is_followed_gives_no_warning(y):
    model = STLComponentForecaster(shocks=False).fit(y[:84])
    model.update(y[84:] + 50 * (YEAR == 12), update_params=False)
    walk = 100 + (y - y.mean()).cumsum() / 100
    ETS("ANN").fit(walk[:84]).update(walk[84:] + 50, update_params=False)


def test_a_foreign_model_is_not_watched_for_jumps(y):
    model = STLComponentForecaster(NaiveForecaster("mean"), remainder="merge", shocks=False)
    model.fit(y[:84]).update(y[84:] + 500, update_params=False)
    assert (model.predict(YEAR) < y.max() + 100).all()
