import numpy as np
import pandas as pd
import pytest

from stl_components import STLComponentForecaster
from stl_components.errors import FallbackWarning
from tests.explain.data import monthly


def test_each_series_has_the_figures_that_its_own_calls_give():
    each = {"spoilt": monthly(), "short": monthly(18), "empty": monthly() * np.nan}
    each["counts"] = monthly() * 0 + np.random.default_rng(0).poisson(1, 120)
    each["spoilt"].iloc[[20, 21, 50]] = np.nan, np.nan, 300
    with pytest.warns(FallbackWarning):
        model = STLComponentForecaster(on_error="skip").fit(pd.concat(each, names=["shop"]))
    found = model.overview()
    assert sorted(found.index) == sorted(each)
    assert found.loc["empty", "fallbacks"].startswith("Skipped")
    assert found.loc["short", "fallbacks"] == " ".join(model.summary("short").fallbacks) != ""
    row, y = found.loc["spoilt"], each["spoilt"]
    assert row[["length", "gaps", "periods", "shocks", "fallbacks"]].tolist() == [
        120,
        2,
        (12,),
        1,
        "",
    ]
    assert row["seasonal_strength"] > 0.95
    alone = STLComponentForecaster().fit(y)
    assert row["error"] == pytest.approx(alone.predict_residuals().drop(y.index[50]).abs().mean())
    growth = alone.predict(range(1, 13)).sum() / y[-12:].sum() - 1
    assert row["change_percent"] == pytest.approx(100 * growth)
    assert found["error_percent"].idxmax() == "counts"
