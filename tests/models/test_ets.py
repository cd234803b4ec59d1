import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from stl_components import ETS
from stl_components.algorithms.ets.forms import allowed_forms, form_name
from stl_components.errors import FallbackWarning
from tests.samples import monthly, signal, steps


def chosen(model):
    return model._model.fitted_chunks[0].fitted.describe(0).lines()[0]


def test_the_default_search_has_fifteen_forms_and_nineteen_with_multiplicative_trends():
    assert len(allowed_forms("ZZZ", None)) == 15
    assert len(allowed_forms("ZZZ", None, multiplicative_trend=True)) == 19
    assert [form_name(form) for form in allowed_forms("AAM", True)] == ["ETS(A,Ad,M)"]


def test_aicc_finds_the_obvious_forms():
    assert chosen(ETS(sp=12).fit(load_airline())).endswith(",M)")
    assert chosen(ETS(sp=12).fit(monthly())) == "ETS(A,A,A)"
    growth = 1.03 ** np.arange(60) * (1 + np.random.default_rng(0).normal(0, 0.01, 60))
    assert chosen(ETS(allow_multiplicative_trend=True).fit(pd.Series(growth))) == "ETS(M,M,N)"


@pytest.mark.filterwarnings("ignore")
def test_forecast_and_interval_match_statsmodels():
    rng = np.random.default_rng(0)
    y = pd.Series(50 + rng.normal(0.3, 1, 600).cumsum() + rng.normal(size=600))
    peer = ETSModel(y, trend="add").fit(disp=False).get_prediction(600, 609).summary_frame()
    model = ETS("AAN", damped=False).fit(y)
    np.testing.assert_allclose(model.predict(steps(10)), peer["mean"], atol=0.02)
    bounds = peer[["pi_lower", "pi_upper"]]
    np.testing.assert_allclose(model.predict_interval(steps(10), None, 0.95), bounds, atol=0.04)


def test_simulated_variance_matches_the_closed_form():
    y = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.05, 200).cumsum()))
    model = ETS("MNN").fit(y)
    fitted = model._model.fitted_chunks[0].fitted
    alpha, level, sigma = fitted.final[0, 0, 0], fitted.final[0, 0, 4], fitted.sigma[0, 0]
    expected = level**2 * ((1 + alpha**2 * sigma**2) ** np.arange(12) * (1 + sigma**2) - 1)
    np.testing.assert_allclose(model.predict_var(steps(12)).to_numpy().ravel(), expected, rtol=0.08)


def test_a_weighted_forecast_lies_between_its_forms():
    y = load_airline()[:40]
    forms = [ETS("ANN"), ETS("AAN", False), ETS("AAN", True)]
    each = np.array([form.fit(y).predict([12]).iloc[0] for form in forms])
    blend = ETS("AZN", combine="weighted").fit(y).predict([12]).iloc[0]
    assert each.min() + 0.01 < blend < each.max() - 0.01


def test_a_frozen_update_moves_the_level_by_alpha():
    rng = np.random.default_rng(1)
    y = pd.Series(rng.normal(size=100).cumsum() + 2 * rng.normal(size=100))
    model = ETS("ANN").fit(y)
    alpha, before = model._model.fitted_chunks[0].fitted.final[0, 0, 0], model.predict([1]).iloc[0]
    model.update(pd.Series([before + 50], [100]), update_params=False)
    assert 0.1 < alpha < 0.9
    assert model.predict([1]).iloc[0] == pytest.approx(before + 50 * alpha)


def test_several_periods_keep_their_season_with_a_warning():
    with pytest.warns(FallbackWarning, match="STL carries the season"):
        model = ETS(sp=[4, 12]).fit(monthly())
    assert np.abs(model.predict(steps(12)) - signal(np.arange(96, 108))).mean() < 1


def test_a_multiplicative_form_refuses_negative_data():
    with pytest.raises(ValueError, match="needs positive values"):
        ETS("MNN").fit(monthly() - 125)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "AAdN"}, "damped=True"),
        ({"model": "ANN", "damped": True}, "no trend to damp"),
        ({"combine": "mean"}, "'best', 'weighted'"),
    ],
)
def test_bad_arguments_say_what_to_write(arguments, message):
    with pytest.raises(ValueError, match=message):
        ETS(**arguments)
