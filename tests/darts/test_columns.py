"""Components and covariates are matched by name, and give the default horizon."""

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from numpy.testing import assert_allclose
from sktime.forecasting.sarimax import SARIMAX

from stl_components.darts import PanelModel, SktimeModel, STLComponentModel

MODELS = {
    "local": STLComponentModel,
    "panel": lambda **settings: PanelModel(STLComponentModel(**settings)),
    "foreign": lambda: SktimeModel(SARIMAX()),
}
ENCODERS = {"datetime_attribute": {"future": ["days_in_month"]}}


@pytest.fixture
def covariates(promotion):
    noise = np.random.default_rng(2).normal(size=108)
    return promotion.stack(TimeSeries(promotion.time_index, noise, components=["noise"]))


@pytest.fixture
def pair(y, monthly, promotion):
    lifted = y + 20 * promotion.values()[:96, 0]
    return TimeSeries.from_dataframe(pd.DataFrame({"a": lifted, "b": 5 * monthly(seed=1)}))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", MODELS)
def test_columns_in_another_order_are_matched_by_name(kind, pair, covariates):
    model = MODELS[kind]().fit(pair[:90], future_covariates=covariates)
    swapped = covariates[["noise", "promotion"]]
    assert_allclose(model.predict(6, future_covariates=swapped).values(), model.predict(6).values())
    found, expected = (model.predict(6, series=one) for one in (pair[["b", "a"]], pair))
    assert list(found.components) == ["b", "a"]
    assert_allclose(found[["a", "b"]].values(), expected.values())
    renamed = pair.with_columns_renamed(["a", "b"], ["z", "a"])
    assert_allclose(model.predict(6, series=renamed).values(), expected.values())


def test_a_list_may_mix_orders(pair, covariates):
    model = MODELS["panel"]().fit(
        [pair, pair[["b", "a"]]], None, [covariates, covariates[["noise", "promotion"]]]
    )
    first, second = model.predict(6)
    assert_allclose(second.values()[:, ::-1], first.values())
    parts = model.predict_components(6)
    assert_allclose(parts.loc[0], parts.loc[1])


def test_explanations_match_covariates_by_name(pair, covariates):
    model = STLComponentModel().fit(pair["a"], covariates)
    swapped = covariates[["noise", "promotion"]]
    assert model.predict_components(6, swapped).equals(model.predict_components(6))


@pytest.mark.parametrize("kind", ["local", "panel"])
@pytest.mark.parametrize(
    ("given", "encoders", "steps"),
    [(True, None, 12), (True, ENCODERS, 12), (False, ENCODERS, 24), (False, None, 24)],
)
def test_the_default_horizon_is_what_the_covariates_cover(
    kind, series, promotion, given, encoders, steps
):
    model = MODELS[kind](add_encoders=encoders)
    model.fit(series, future_covariates=promotion if given else None)
    expected = model.predict(steps).values().ravel()
    assert_allclose(model.predict_components().sum(axis=1), expected)
    assert_allclose(model.explain_change()["total"], expected - series.last_value())
    for figure in (model.plot_forecast(), model.plot_components()):
        drawn = [np.asarray(line.get_ydata(), float)[-steps:] for line in figure.axes[0].lines]
        assert any(len(line) == steps and np.allclose(line, expected) for line in drawn)


def test_covariates_without_a_future_leave_only_the_history(series, promotion):
    model = STLComponentModel().fit(series, promotion[:96])
    assert len(model.plot_forecast().axes[0].lines) < len(
        model.plot_forecast(X=promotion).axes[0].lines
    )
    with pytest.raises(ValueError, match="future_covariates run from"):
        model.explain_change()
