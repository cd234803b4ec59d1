"""Every explanation holds on each scale, with closed days, for counts and with borrowed seasons."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stl_components import STLComponentForecaster
from tests.explain.data import WEEK, monthly, shop

rng = np.random.default_rng(0)
days = shop("2022-11-01")
growing = np.exp(np.linspace(0, 2.5, 120) + (monthly() - np.arange(120) * 0.3) / 40)
CASES = {
    "holidays": (days, {"holidays": "US"}),
    "bounds": (monthly() / 2, {"bounds": (0, 80)}),
    "shifted": (growing - growing.mean(), {}),
    "closed": (days * (days.index.weekday != 6), {"holidays": "US"}),
    "counts": (days * 0 + rng.poisson(days / 400), {"holidays": "US"}),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    y, settings = CASES[request.param]
    return y, STLComponentForecaster(**settings).fit(y)


def test_a_change_is_the_forecast_less_the_observation(case):
    y, model = case
    m = model.sp_[0]
    change = model.explain_change(range(1, m + 1), since="cycle")
    assert_allclose(change["total"], model.predict(range(1, m + 1)) - y[-m:].to_numpy(), atol=1e-8)


def test_transformed_parts_of_the_past_sum_to_the_transformed_prediction(case):
    y, model = case
    fh, scale = range(-30, 4), model._series_view().block.scale
    total = model.predict_components(fh, scale="transformed").sum(axis=1).to_numpy()
    points = model.predict(fh).to_numpy()
    assert_allclose(scale.inverse(total[None])[0][points != 0], points[points != 0])
    assert np.abs(total).max() < 2 * np.abs(y).max()


def test_the_residuals_are_those_of_the_noise(case):
    y, model = case
    view = model._series_view()
    residuals = view.residuals()
    assert np.isnan(residuals).sum() < len(y) / 6
    assert (
        np.nanmax(np.abs(residuals))
        < 8 * np.nanstd(residuals)
        < 8 * np.nanstd(view.on_model_scale(y))
    )
    assert model.diagnostics().loc["ADF", "p_value"] < 0.05


@pytest.mark.parametrize(
    ("name", "words"), [("bounds", "within its bounds"), ("shifted", "after adding")]
)
def test_the_summary_names_the_true_scale(name, words):
    y, settings = CASES[name]
    assert words in str(STLComponentForecaster(**settings).fit(y).summary())


def test_a_young_series_shows_the_week_that_it_has_borrowed():
    each = {f"old {seed}": shop("2023-05-01", seed=seed) for seed in range(6)}
    each["new"] = shop("2023-11-06", seed=9)
    with pytest.warns(UserWarning, match="new"):
        STLComponentForecaster().fit(pd.concat(each))
    findings = STLComponentForecaster(pool=True).fit(pd.concat(each)).summary("new").findings
    assert findings["Week"].startswith("Highest on Saturday")
    assert int(findings["Week"].split("+")[1][:2]) == pytest.approx(100 * (WEEK.max() - 1), abs=3)
    assert "'old " in findings["Borrowed"]
