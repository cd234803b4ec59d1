"""Blanks in a text regressor, and the level from which effects are measured."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import STLComponentForecaster
from stl_components.series.regressors import Encoding
from tests.estimator.toy import Drift, line

DAYS = pd.date_range("2024", periods=120)
EVENT = np.arange(120) % 11 == 3
Y = line(DAYS)[:100]


def offers(usual, event="coupon", dtype=object):
    return pd.DataFrame({"offer": [event if on else usual for on in EVENT]}, DAYS, dtype=dtype)


def effect(forecaster, X):
    """Return the toy's effect, which is 10 for every level but the baseline."""
    ahead = forecaster.predict_components(DAYS[forecaster.cutoff[0] < DAYS], X)
    return pd.concat([forecaster.components_, ahead])["effect_x"].to_numpy()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("usual", "dtype"),
    [
        (None, object),
        (np.nan, "category"),
        (pd.NA, "string"),
        (" ", object),
        ("none", object),
        ("none", "category"),
    ],
)
def test_effects_are_measured_from_a_blank_or_the_usual_level(usual, dtype):
    X = offers(usual, dtype=dtype)
    forecaster = Drift().fit(Y[:80], X)
    assert_allclose(effect(forecaster, X), 10 * EVENT)
    assert_allclose(effect(forecaster.update(Y[80:90], X, update_params=False), X), 10 * EVENT)
    assert_allclose(effect(forecaster.update(Y[85:95], X, update_params=False), X), 10 * EVENT)
    assert_allclose(effect(forecaster.update(Y[95:], X), X), 10 * EVENT)


def test_a_blank_that_the_fit_did_not_see_is_the_baseline():
    assert_allclose(effect(Drift().fit(Y, offers("none")), offers(None)), 10 * EVENT)


def test_a_blank_replaces_an_older_level():
    X = offers(None)
    forecaster = Drift().fit(Y, X).update(Y[-1:], X.assign(offer=None), update_params=False)
    assert not forecaster.components_["effect_x"].any()


def test_update_and_apply_keep_the_baseline_of_the_fit():
    other = offers("coupon", "none")
    forecaster = Drift().fit(Y[:20], offers("none"))
    assert_allclose(effect(forecaster.apply(Y, other), other), 10 * ~EVENT)
    assert_allclose(
        effect(forecaster.update(Y[20:], other, update_params=False), other), 10 * ~EVENT
    )


def test_each_series_of_a_panel_has_its_own_baseline():
    noise = np.random.default_rng(0).normal(size=100)
    y = pd.concat(dict.fromkeys("ab", 100 + Y + 30 * EVENT[:100] + noise))
    X = pd.concat({"a": offers("none"), "b": offers("coupon", "none")})
    found = STLComponentForecaster(box_cox=None).fit(y, X).components_["effect_offer"]
    assert_allclose(found, np.tile(30 * EVENT[:100], 2), atol=2)


def test_an_encoding_from_an_older_model_keeps_blanks_missing():
    old = Encoding(("offer",), (("coupon", "none"),))
    table = old.table(pd.DataFrame({"offer": ["none", None, "coupon"]}))
    assert_allclose(table[:, 0], [1, np.nan, 0])
    assert old.names()[1] == ("offer=none",)
