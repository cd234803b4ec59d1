import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import adfuller, kpss

from stl_components import Autoregression, STLComponentForecaster
from stl_components.explain.diagnostics import _ljung_box
from tests.explain.data import monthly, waves


def quiet_diagnostics(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return model.diagnostics()


@pytest.mark.filterwarnings("ignore")
def test_statistics_match_statsmodels_on_the_log_residuals():
    y = monthly(180)
    model = STLComponentForecaster(box_cox=0, remainder="merge").fit(y)
    residuals = (np.log(y) - np.log(model.predict(y.index))).to_numpy()
    found = quiet_diagnostics(model)
    terms = np.diff(acorr_ljungbox(residuals, 24)["lb_stat"], prepend=0)
    statistic = np.delete(terms, [11, 23]).sum()  # Not the lags of the fitted season.
    expected = [
        (statistic, stats.chi2.sf(statistic, 21)),
        tuple(stats.jarque_bera(residuals)),
        adfuller(residuals)[:2],
        kpss(residuals)[:2],
    ]
    assert list(found.index) == ["Ljung-Box", "Jarque-Bera", "ADF", "KPSS"]
    assert_allclose(found[["statistic", "p_value"]], expected, rtol=1e-6)
    assert found.loc["Ljung-Box", ["lags", "df"]].tolist() == [24, 21]


def test_readings_follow_the_residuals():
    good = quiet_diagnostics(STLComponentForecaster(sp=1).fit(waves(400, [])))["reading"]
    assert good.str.startswith(("No sign", "Stationary")).all()
    missed_season = STLComponentForecaster(sp=1, remainder="merge").fit(waves(400, [7]))
    assert "a pattern is left" in missed_season.diagnostics().loc["Ljung-Box", "reading"]


def test_ljung_box_keeps_degrees_of_freedom_for_a_large_model():
    assert _ljung_box(np.random.default_rng(0).normal(size=60), (), 20)[3:] == (23, 3)
    assert "too few" in _ljung_box(np.arange(10.0), (), 8).reading


def test_ljung_box_keeps_its_level_with_gaps():
    rng = np.random.default_rng(0)
    noise = np.where(rng.random((400, 300)) < 0.4, np.nan, rng.normal(size=(400, 300)))
    rejected = np.mean([_ljung_box(row, (), 0).p_value < 0.05 for row in noise])
    assert 0.02 < rejected < 0.08


@pytest.mark.parametrize(
    ("values", "reason"),
    [([5.0] * 40, "do not vary"), ([0.0] * 40, "do not vary"), ([3, 1, 4, 1, 5], "there are 5")],
)
def test_a_test_that_cannot_run_says_why(values, reason):
    found = quiet_diagnostics(STLComponentForecaster(sp=1).fit(pd.Series(values)))
    assert found["p_value"].isna().all()
    assert found["reading"].str.contains(reason).all()


@pytest.mark.parametrize("n", [12, 200, 50_000])
def test_gappy_series_of_any_length_get_numbers(n):
    y = waves(n, [])
    y.iloc[3::7] = np.nan
    found = quiet_diagnostics(STLComponentForecaster(sp=1, remainder="merge").fit(y))
    assert found["p_value"].between(0, 1).all()


@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_the_unit_does_not_matter(unit):
    model = STLComponentForecaster(box_cox=None, trend=Autoregression(), remainder="merge")
    expected = model.clone().fit(monthly()).diagnostics()["statistic"]
    assert_allclose(quiet_diagnostics(model.fit(monthly() * unit))["statistic"], expected, 1e-5)
