import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from stl_components.decomposition.fourier import Fourier
from stl_components.decomposition.harmonics import harmonic_season


def waves(n, period, harmonics):
    angles = 2 * np.pi / period * np.outer(np.arange(n), np.arange(1, harmonics + 1))
    return np.hstack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize(
    ("n", "period", "harmonics"), [(2500, 52.18, 7), (50, 12, 6), (20, 2.5, 1)]
)
def test_a_given_number_of_harmonics_matches_least_squares(n, period, harmonics):
    rng = np.random.default_rng(0)
    y = 5 + rng.normal(size=n)
    seen = rng.random(n) > 0.1
    design = waves(n, period, harmonics)
    fit = np.linalg.lstsq(np.c_[np.ones(n), design][seen], y[seen], rcond=1e-9)[0]
    season = harmonic_season(np.where(seen, y, np.nan)[None], period, harmonics)
    assert_allclose(season[0], design @ fit[1:], atol=1e-8)


@pytest.mark.parametrize("cycles", [2, 8])
@pytest.mark.parametrize("memory", [0, 0.9])
def test_noise_does_not_pass_for_detail_in_a_long_season(cycles, memory):
    n = int(365.25 * cycles) + 1
    noise = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(20, n)))
    truth = 10 * waves(n, 365.25, 1)[:, 0]
    bend = np.diff(harmonic_season(truth + noise, 365.25), 2).std(axis=1)
    assert np.median(bend) < 2 * np.diff(truth, 2).std()


def test_a_sharp_peak_keeps_its_height():
    peak = waves(1000, 52.18, 20)[:, :20].sum(axis=1)
    season = harmonic_season(peak + np.random.default_rng(0).normal(size=(1, 1000)), 52.18)
    assert_allclose(season[0], peak, atol=0.8)


def test_the_season_does_not_swing_where_it_is_never_observed():
    truth = 10 * waves(1461, 365.25, 1)[:, 0]
    y = truth + np.random.default_rng(0).normal(size=(20, 1461))
    y[:, (np.arange(1461) - 100) % 365.25 < 120] = np.nan
    assert np.abs(harmonic_season(y, 365.25) - truth).max() < 3


def test_fourier_fits_only_the_harmonics_that_it_is_given():
    first, second = waves(120, 12, 2).T[:2]
    _, (season,) = Fourier(harmonics=1).split((first + second)[None], (12,))
    assert_allclose(season[0], first, atol=1e-9)
    with pytest.raises(ValueError, match="harmonics must be at least 1"):
        Fourier(harmonics=0)
