"""In-sample predictions of another library's model are one-step predictions."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.arima import StatsModelsARIMA
from sktime.forecasting.compose import EnsembleForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.theta import ThetaForecaster
from sktime.transformations.boxcox import LogTransformer

from stl_components import STLComponentForecaster
from stl_components.core.batch import Batch
from stl_components.foreign.sktime_fitted import fit_foreign

TIME = np.arange(60)
LINE = 500 + 2 * TIME + np.random.default_rng(0).normal(size=60)
SEASONAL = LINE * (1 + 0.01 * np.resize([1, -2, 3, -2], 60))
THETAS = [
    (ThetaForecaster(), LINE),
    (ThetaForecaster(500.0, deseasonalize=False), LINE),
    (ThetaForecaster(sp=4), SEASONAL),
    (LogTransformer() * ThetaForecaster(), LINE),
    (EnsembleForecaster([("a", ThetaForecaster()), ("b", NaiveForecaster())]), LINE),
    (EnsembleForecaster([("a", LogTransformer() * ThetaForecaster())]), LINE),
]


@pytest.mark.filterwarnings("error::stl_components.errors.FallbackWarning")
@pytest.mark.parametrize(("model", "y"), THETAS, ids=range(len(THETAS)))
def test_theta_predicts_the_past_as_it_would_have_forecast_it(model, y):
    found = fit_foreign(model, Batch(y[None])).in_sample()[0]
    for t in (20, 45):
        then = model.clone().fit(pd.Series(y[:t])).predict(1).item()
        assert found[t] == pytest.approx(then, abs=1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model", [StatsModelsARIMA((0, 2, 1)), SARIMAX((0, 1, 0), (0, 1, 0, 4), trend="n")], ids=str
)
def test_a_model_with_differences_does_not_start_from_zero(model):
    assert np.abs(fit_foreign(model, Batch(LINE[None], (4,))).in_sample() - LINE).max() < 8


def test_residuals_with_theta_as_the_trend_are_of_the_size_of_the_noise(y):
    forecaster = STLComponentForecaster(ThetaForecaster(), remainder="merge").fit(y)
    assert forecaster.predict_residuals().abs().mean() < 1.2
