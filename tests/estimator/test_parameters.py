import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima_process import arma_generate_sample
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

from stl_components import ETS, Autoregression, STLComponentForecaster
from stl_components.models.arima import AutoARIMA
from tests.explain.data import monthly, priced


def simulated(ar, ma, n=400):
    noise = np.random.default_rng(0).standard_normal
    return pd.Series(100 + arma_generate_sample(ar, ma, n, distrvs=noise))


def test_alpha_matches_statsmodels():
    y = simulated([1, -1], [1, -0.6])
    found = ETS(model="ANN", sp=1).fit(y).get_fitted_params()
    other = SimpleExpSmoothing(y, initialization_method="estimated").fit()
    assert found["alpha"] == pytest.approx(other.params["smoothing_level"], abs=0.01)
    assert [found[name] for name in ("form", "beta", "gamma", "phi")] == ["ETS(A,N,N)", 0, 0, 1]


def test_the_parameters_give_the_forecast():
    model = ETS(model="AAN", damped=True, sp=1).fit(monthly())
    found = model.get_fitted_params()
    steps = found["phi"] + found["phi"] ** 2
    assert model.predict([2]).item() == pytest.approx(found["level"] + steps * found["slope"])


@pytest.mark.parametrize("kind", [Autoregression, AutoARIMA])
def test_orders_and_coefficients(kind):
    if kind is AutoARIMA:
        pytest.importorskip("statsforecast")
    found = kind(sp=1).fit(simulated([1, 0.6], [1])).get_fitted_params()
    assert np.ravel(found["order"])[0] == len(found["ar"])
    assert found["ar"][0] == pytest.approx(-0.6, abs=0.12)


def test_a_forecaster_gives_its_trend_and_regressors(main):
    y, X, _ = priced()
    found = main.set_params(box_cox=None).fit(y, X=X).get_fitted_params()
    assert 0 < found["alpha"] < 1
    assert found["effect_price__coefficient"] == pytest.approx(-4, abs=0.3)
    assert found["sp"] == (12,)


def test_a_panel_gives_a_series_for_each_parameter():
    each = {"a": monthly(), "b": monthly() * 0 + np.random.default_rng(0).poisson(1, 120)}
    found = STLComponentForecaster().fit(pd.concat(each)).get_fitted_params()
    for key, y in each.items():
        assert found["alpha"][key] == STLComponentForecaster().fit(y).get_fitted_params()["alpha"]
    assert found["dispersion"].isna().to_dict() == {"a": True, "b": False}
