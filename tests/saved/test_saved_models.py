"""Models that were saved in every format so far still open, forecast and update."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries

import stl_components.darts
from stl_components.saving import FORMAT_VERSION
from tests.saved.make import FH, FOLDER, N, data


def files(pattern):
    found = sorted(FOLDER.glob(f"format-*/{pattern}"))
    return pytest.mark.parametrize("path", found, ids=lambda p: f"{p.parent.name}/{p.name}")


def recorded(path):
    return pd.read_csv(path.with_name("forecasts.csv"), index_col=0).loc[path.name.split(".")[0]]


def test_every_format_has_its_files():
    for version in range(1, FORMAT_VERSION + 1):
        assert len(list((FOLDER / f"format-{version}").glob("*.pkl*"))) >= 16


@files("*.pkl.gz")
def test_a_saved_forecaster_forecasts_and_updates(path):
    model, (y, X) = pickle.loads(gzip.decompress(path.read_bytes())), data()
    np.testing.assert_allclose(model.predict(X=X), recorded(path), rtol=1e-8)
    assert (model.predict_interval(X=X).diff(axis=1).iloc[:, 1] > 0).all()
    for update_params in (False, True):
        forecast = model.update(y[N : N + 3], X, update_params).predict(FH, X)
        assert forecast.index.equals(y.index[N + 3 :])
        assert np.abs(forecast - y).max() < 15


@files("*.pkl")
def test_a_saved_darts_model_passes_the_trust_check(path):
    model, y = getattr(stl_components.darts, path.stem).load(path), data()[0]
    np.testing.assert_allclose(model.predict(len(FH)).values().ravel(), recorded(path), rtol=1e-8)
    later = model.predict(len(FH), series=TimeSeries.from_series(y[: N + 3]))
    assert np.abs(later.to_series() - y).max() < 15
