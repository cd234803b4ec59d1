import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from sktime.forecasting.base import ForecastingHorizon
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

from stl_components import ETS, STLComponentForecaster
from stl_components.engine.parallel import Workers
from stl_components.estimator.proba import forecast_distribution

FH = [1, 2, 4]
MONTHS = pd.period_range("2000-01", periods=120, freq="M")
WALKS = 100 + np.random.default_rng(0).normal(size=(240, 2)).cumsum(axis=0)
Y = pd.Series(WALKS[:120, 0], MONTHS, name="sales")
PANEL = pd.DataFrame(WALKS, pd.MultiIndex.from_product([["a", "b"], MONTHS]), ["u", "v"])


def proba(model, fh=FH):
    return forecast_distribution(model._current_state(), ForecastingHorizon(fh), None, Workers())


@pytest.fixture(scope="module")
def gaussian():
    return ETS("ANN").fit(Y)


def test_scores_are_those_of_the_normal(gaussian):
    mean, spread = gaussian.predict(FH).to_frame(), np.sqrt(gaussian.predict_var(FH))
    z = np.array([[-1.3], [0.2], [2.0]])
    truth, found = mean + z * spread, proba(gaussian)
    log_loss = (np.log(spread) - stats.norm.logpdf(z)).to_numpy().mean()
    crps = spread * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert LogLoss()(truth, found) == pytest.approx(log_loss)
    assert CRPS()(truth, found) == pytest.approx(crps.to_numpy().mean(), rel=2e-3)
    np.testing.assert_allclose(found.cdf(truth), stats.norm.cdf(z))
    assert_frame_equal(found.mean(), mean)


def test_samples_are_whole_paths(gaussian):
    found, expected = proba(gaussian), gaussian.predict_var(FH, cov=True)
    for paths in (found.sample(40_000), found.spl):
        np.testing.assert_allclose(np.cov(paths["sales"].unstack(0)), expected, rtol=0.1)
    assert found.sample().index.equals(found.index)


def test_a_panel_agrees_with_the_other_methods_and_can_be_cut():
    model = STLComponentForecaster().fit(PANEL)
    found, quantiles = proba(model), model.predict_quantiles(FH, alpha=[0.123, 0.9])
    assert_frame_equal(found.quantile([0.123, 0.9]), quantiles)
    assert_frame_equal(found.var(), model.predict_var(FH))
    upper = quantiles.xs(0.9, axis=1, level=1)
    assert_frame_equal(found.ppf(0.9), upper)
    assert_frame_equal(found.loc[:, ["v"]].ppf(0.9), upper[["v"]])
    assert_frame_equal(found.loc["b"].ppf(0.9), upper.loc[["b"]])
    assert_frame_equal(found.loc[upper.index[4]].ppf(0.9), upper.iloc[[4]])
    assert_frame_equal(found.iloc[[5, 0], 1:].ppf(0.9), upper.iloc[[5, 0], 1:])
    assert found.iloc[4, 1].ppf(0.9) == pytest.approx(upper.iloc[4, 1])
    assert found.iloc[4, 1].sample(3).shape == (3, 1)
    assert found.iloc[:2].sample(3).index.nlevels == 3
    assert np.isfinite(LogLoss(multioutput="raw_values")(upper, found).to_numpy()).all()
    with pytest.raises(KeyError):
        found.loc["c"]


def test_it_is_small_and_outlives_an_update_and_pickling():
    model = STLComponentForecaster().fit(Y[:100])
    found, expected = proba(model, list(range(1, 25))), model.predict_var(list(range(1, 25)))
    model.update(Y[100:], update_params=False)
    saved = pickle.dumps(found)
    assert len(saved) < 50_000  # 4,000 paths would take 768,000 bytes.
    assert_frame_equal(pickle.loads(saved).var(), expected)
    assert_frame_equal(found.clone().var(), expected)
