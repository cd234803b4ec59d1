"""Panels as batches: on threads, and on a Dask cluster of separate processes."""

import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from stl_components import STL, BaggedETSForecaster, STLComponentForecaster, make_variant
from tests.samples import monthly, steps

FH = steps(6)


@pytest.fixture(scope="module")
def panel():
    """Series of three lengths and several ends, some with gaps, zeros or a wandering level."""
    series = {}
    for k in range(24):
        y = monthly(60 + 13 * (k % 3), seed=k)
        y += 3 * np.random.default_rng(k).normal(size=len(y)).cumsum() * (k % 2)
        y.iloc[20 : 20 + k % 4] = np.nan if k % 8 < 4 else 0
        series[k] = y.set_axis(y.index + k % 5)
    return pd.concat(series, names=["shop", "month"]).to_frame()


@pytest.mark.parametrize(
    "model",
    [
        STLComponentForecaster(),
        BaggedETSForecaster(n_members=5, random_state=0),
        make_variant("ensemble", random_state=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_each_series_gets_the_forecast_that_it_would_alone(model, panel):
    together = model.clone().set_params(n_jobs=2).fit(panel)
    points, intervals = together.predict(FH), together.predict_interval(FH)
    for shop in range(0, 24, 5):
        alone = model.clone().fit(panel.loc[shop])
        pd.testing.assert_frame_equal(points.loc[shop], alone.predict(FH), rtol=1e-12)
        pd.testing.assert_frame_equal(intervals.loc[shop], alone.predict_interval(FH), rtol=1e-12)


@pytest.mark.filterwarnings("ignore")
def test_dask_gives_the_local_numbers_although_a_worker_dies(panel, tmp_path):
    marker, home = str(tmp_path / "killed"), os.getpid()

    class KillsOneWorker(STL):
        def split(self, values, periods):
            if values.shape[1] == 73 and os.getpid() != home and not Path(marker).exists():
                Path(marker).touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().split(values, periods)

    model = STLComponentForecaster(decomposer=KillsOneWorker())
    local = model.clone().fit(panel)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster):
        remote = model.set_config(**{"backend:parallel": "dask"}).fit(panel)
        points, intervals = remote.predict(FH), remote.predict_interval(FH)
    assert Path(marker).exists()
    pd.testing.assert_frame_equal(points, local.predict(FH), check_exact=True)
    pd.testing.assert_frame_equal(intervals, local.predict_interval(FH), check_exact=True)
