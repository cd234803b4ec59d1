import numpy as np
import pandas as pd
import pytest

from stl_components import STL, BlockBootstrap
from tests.samples import monthly


def replicas(y, **arguments):
    panel = BlockBootstrap(**{"n_members": 30, "random_state": 0} | arguments).fit_transform(y)
    return panel.iloc[:, 0].unstack("member")


def test_the_first_member_is_the_series():
    np.testing.assert_array_equal(replicas(monthly())[0], monthly())


@pytest.mark.parametrize(("block_length", "expected"), [(None, 24), (5, 5)])
def test_replicas_are_the_signal_plus_runs_of_the_remainder(block_length, expected):
    y, decomposer = monthly(), STL(sp=12, seasonal_window="periodic")
    rest = decomposer.fit_transform(y)["remainder"].to_numpy()
    found = replicas(y, decomposer=decomposer, box_cox=None, block_length=block_length)
    noise = found.to_numpy().T[1:] - (y.to_numpy() - rest)
    distance = np.abs(noise[..., None] - rest)
    assert distance.min(axis=2).max() < 1e-9
    joints = [np.flatnonzero(np.diff(sources) != 1) for sources in distance.argmin(axis=2)]
    assert all((np.diff(places) % expected == 0).all() for places in joints)
    assert np.median(np.concatenate([np.diff(places) for places in joints])) == expected
    assert len({places[0] for places in joints}) > 3


@pytest.mark.parametrize("sp", [1, [4, 12], 12.2])
def test_any_seasons_work(sp):
    found = replicas(monthly(), sp=sp)
    assert (found.corr().to_numpy() > 0.9).all()
    assert found.iloc[:, 1:].std(axis=1).min() > 0


def test_each_series_of_a_panel_gets_the_replicas_that_it_would_alone():
    series = {"a": monthly(), "b": monthly(60, seed=1)}
    panel = pd.concat(series, names=["shop", "month"]).to_frame()
    found = BlockBootstrap(30, random_state=0).fit_transform(panel)
    assert found.index.names == ["shop", "member", "month"]
    np.testing.assert_array_equal(found.loc["b"]["y"].unstack("member"), replicas(series["b"]))
