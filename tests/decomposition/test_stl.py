import numpy as np
import pytest
from statsmodels.tsa.seasonal import STL as PeerSTL

from stl_components import STL

TIME = np.arange(240)
WAVE = np.sin(2 * np.pi * TIME / 12)
NOISE = np.random.default_rng(0).normal(size=(50, 240))


def season_error(decomposer, season):
    found = decomposer.split(0.1 * TIME + season + NOISE, (12,)).seasons[0]
    return np.sqrt(((found - season)[:, -12:] ** 2).mean())


def test_robust_defaults_match_statsmodels():
    y = 0.1 * TIME + 5 * WAVE + NOISE[0] ** 3
    peer = PeerSTL(y, 12, 11, 21, 13, 0, 1, 1, True, 2, 3, 2).fit(1, 15)
    trend, (season,) = STL(robust=True).split(y[None], (12,))
    np.testing.assert_allclose([trend[0], season[0]], [peer.trend, peer.seasonal], atol=1e-8)


def test_the_automatic_window_suits_both_a_steady_and_a_changing_season():
    steady, changing = 5 * WAVE, 5 * WAVE * (1 + TIME / 40)
    quick, slow, auto = (STL(seasonal_window=window) for window in (5, 35, "auto"))
    assert season_error(auto, steady) < 0.7 * season_error(quick, steady)
    assert season_error(auto, changing) < 0.5 * season_error(slow, changing)


def test_shrinkage_removes_a_false_season_and_keeps_a_real_one():
    assert season_error(STL(shrink=True), 0 * WAVE) < 0.4 * season_error(STL(), 0 * WAVE)
    assert season_error(STL(shrink=True), 5 * WAVE) < season_error(STL(), 5 * WAVE)


@pytest.mark.parametrize("n", [36, 41])
def test_refinements_leave_an_exact_pattern_alone(n):
    pattern = np.array([3.0, -1, 4, -1, -5, 9, -9])[np.arange(n) % 7]
    parts = STL(seasonal_window="auto", shrink=True).split(20 + pattern[None], (7,))
    np.testing.assert_allclose(parts.seasons[0][0], pattern, atol=1e-9)


def test_a_fractional_period_keeps_its_phase():
    time = np.arange(1500)
    wave = np.sin(2 * np.pi * time / 52.18)
    season = STL().split((0.01 * time + wave)[None], (52.18,)).seasons[0][0]
    np.testing.assert_allclose(season, wave, atol=0.01)


@pytest.mark.parametrize(
    "arguments", [{"seasonal_window": "fixed"}, {"trend_window": 1}, {"seasonal_degree": 2}]
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        STL(**arguments)
