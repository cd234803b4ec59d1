"""Models that were saved in every format so far still open, forecast and update."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries

import stl_components.darts
from stl_components.saving import FORMAT_VERSION
from tests.saved.make import FH, FOLDER, N, data, data_of

# What release 0.1.0 forecast from its own files, after three more points.
RELEASED = {
    "autoregression": [136.73233321, 147.37612229, 156.61416661],
    "bagged-ets": [134.24463733, 142.12337267, 155.48159023],
    "bagged": [134.71620356, 142.87057647, 156.38307098],
    "components": [134.7855159, 143.4433182, 157.11617833],
    "ensemble": [134.48180663, 142.77625098, 156.47595797],
    "ets": [135.92153451, 144.00821408, 153.68971089],
    "fourier": [137.73163038, 137.03431002, 150.96967209],
    "own-models": [131.62212146, 138.8200679, 151.38378102],
    "robust-stl": [133.22728071, 141.29906677, 155.29838406],
    "seasonal-naive": [129.90334668, 141.22343865, 146.60439083],
    "stl-arima": [133.71811793, 142.32378092, 157.25226749],
    "theta": [132.16170485, 141.11945161, 151.90492172],
}


def load(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


def files(pattern):
    found = sorted(FOLDER.glob(f"format-*/{pattern}"))
    return pytest.mark.parametrize("path", found, ids=lambda p: f"{p.parent.name}/{p.name}")


def recorded(path):
    forecasts = pd.read_csv(path.with_name("forecasts.csv"), index_col=0)
    return forecasts.loc[path.name.split(".")[0]].dropna()


def test_every_format_has_its_files():
    for version in range(1, FORMAT_VERSION + 1):
        assert len(list((FOLDER / f"format-{version}").glob("*.pkl*"))) >= 16


@files("*.pkl.gz")
def test_a_saved_forecaster_forecasts_and_updates(path):
    model, (_, new, later, X) = load(path), data_of(path.name.split(".")[0])
    np.testing.assert_allclose(np.ravel(model.predict(X=X)), recorded(path), rtol=1e-8)
    assert (model.predict_interval(X=X).diff(axis=1).iloc[:, 1] > 0).all()
    for update_params in (False, True):
        forecast = model.update(new, X, update_params).predict(FH, X)
        assert forecast.index.equals(later.index)
        assert np.abs(forecast - later).to_numpy().max() < 15


@pytest.mark.parametrize("name", RELEASED)
def test_format_1_forecasts_as_released_after_an_update_that_keeps_the_parameters(name):
    model, (_, new, _, X) = load(FOLDER / "format-1" / f"{name}.pkl.gz"), data_of(name)
    for loaded in (pickle.loads(pickle.dumps(model)), model):
        forecast = loaded.update(new, X, update_params=False).predict(FH, X)
        np.testing.assert_allclose(forecast, RELEASED[name], rtol=1e-8)


def test_format_1_gets_no_effects_that_it_did_not_have():
    model = load(FOLDER / "format-1" / "components.pkl.gz")
    darts = stl_components.darts.STLComponentModel.load(FOLDER / "format-1/STLComponentModel.pkl")
    for params in (model.get_params(), darts.model_params, darts.forecaster_.get_params()):
        assert (params["calendar"], params["shocks"], params["holidays"]) == (False, False, None)


@files("*.pkl")
def test_a_saved_darts_model_passes_the_trust_check(path):
    model, y = getattr(stl_components.darts, path.stem).load(path), data()[0]
    np.testing.assert_allclose(model.predict(len(FH)).values().ravel(), recorded(path), rtol=1e-8)
    later = model.predict(len(FH), series=TimeSeries.from_series(y[: N + 3]))
    assert np.abs(later.to_series() - y).max() < 15
