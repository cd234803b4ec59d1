import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog

from stl_components.decomposition.l1_trend import l1_trend
from stl_components.decomposition.robust_stl import RobustSTL
from tests.benchmarks.robust_stl import errors, shifting_signal


def test_the_trend_beats_robust_stl_on_the_signal_of_the_paper():
    ours, peer = errors(seeds=8)
    assert ours[0] <= 0.08
    assert 8 * ours[0] <= peer[0]
    assert ours[1] < peer[1]


@pytest.mark.parametrize(("n", "lag", "penalty"), [(40, 4, 0.8), (120, 0, 2), (400, 50, 5)])
@pytest.mark.parametrize("jump", [5, 1000])
def test_the_trend_reaches_the_optimum_of_a_linear_program(n, lag, penalty, jump):
    rng = np.random.default_rng(0)
    y = jump * np.cumsum(rng.random(n) < 5 / n) + rng.normal(size=n)
    eye = sparse.eye(n, format="csr")
    step = eye[1:] - eye[:-1]
    fit = eye[lag:] - eye[:-lag] if lag else eye
    terms = sparse.vstack([fit, penalty * step, 0.5 * (step[1:] - step[:-1])])
    goal = np.r_[fit @ y, np.zeros(2 * n - 3)]
    optimum = -linprog(-goal, A_eq=terms.T, b_eq=np.zeros(n), bounds=(-1, 1)).fun
    trend = l1_trend(np.r_[np.full(lag, np.nan), fit @ y][None], lag, penalty, 0.5)[0]
    assert np.abs(terms @ trend - goal).sum() <= 1.01 * optimum


@pytest.mark.parametrize("period", [0, 4, 7, 12, 52.18, 288])
def test_a_shift_goes_to_the_trend_and_a_spike_to_the_remainder(period):
    n = max(int(8 * period), 80)
    time = np.arange(n)
    level = np.where(time < n // 2, 0.0, 20.0)
    y = level + np.random.default_rng(0).normal(0, 0.3, n)
    y += 3 * np.sin(2 * np.pi * time / period) if period else 0
    y[n // 4] += 30
    trend, seasons = RobustSTL().split(y[None], (period,) if period else ())
    assert_allclose(trend[0], level, atol=1)
    assert (y - trend - sum(seasons))[0, n // 4] == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize(("shift", "spike"), [(1e8, 0), (10, 1e8)])
def test_a_shift_or_a_spike_may_dwarf_the_noise(shift, spike):
    level = shift * (np.arange(500) > 260)
    y = level + np.random.default_rng(0).normal(0, 0.2, 500)
    y[100] += spike
    assert_allclose(RobustSTL().split(y[None], (50,)).trend[0], level, atol=max(1e-4 * shift, 0.3))


def test_a_shift_inside_a_long_gap_goes_to_the_trend():
    time = np.arange(180)
    level = np.where(time < 90, 0.0, 20.0)
    y = level + np.sin(2 * np.pi * time / 12) + np.random.default_rng(0).normal(0, 0.1, 180)
    y[60:120] = np.nan
    trend, (season,) = RobustSTL().split(y[None], (12,))
    seen = ~np.isnan(y)
    assert_allclose(trend[0, seen], level[seen], atol=1)
    assert_allclose(season[0], np.sin(2 * np.pi * time / 12), atol=0.5)


def test_a_wandering_phase_stays_in_the_season():
    rng = np.random.default_rng(0)
    season = np.where((np.arange(750) + np.repeat(rng.integers(-2, 3, 15), 50)) % 50 < 25, 1, -1)
    y = (season + rng.normal(0, 0.1, 750))[None]
    rigid, default = (RobustSTL(half_window=h).split(y, (50,)).seasons[0] for h in (0, None))
    assert np.mean((default - season) ** 2) < np.mean((rigid - season) ** 2) / 3


def test_twenty_thousand_points_are_as_accurate_as_few():
    y, trend, _ = shifting_signal(0, n=20_000)
    assert np.mean((RobustSTL().split(y[None], (50,)).trend - trend) ** 2) <= 0.08


@pytest.mark.parametrize(
    ("name", "value"),
    [("level_penalty", -1), ("slope_penalty", np.nan), ("cycles", 0), ("half_window", -1)],
)
def test_an_impossible_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        RobustSTL(**{name: value})
