"""What the array method of every general-purpose decomposer promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stl_components.decomposition.classical import Classical
from stl_components.decomposition.fourier import Fourier
from stl_components.decomposition.robust_stl import RobustSTL

pytestmark = pytest.mark.parametrize("method", [Classical, Fourier, RobustSTL])


def wave(n, period):
    angle = 2 * np.pi * np.arange(n) / period
    return 10 * np.sin(angle) + 3 * np.cos(2 * angle)


def line(n):
    return 100 + 0.5 * np.arange(n)


def noisy(rows, n, periods):
    noise = np.random.default_rng(0).normal(size=(rows, n))
    return line(n) + sum(wave(n, period) for period in periods) + noise


def flat(parts):
    return np.array([parts.trend, *parts.seasons])


@pytest.mark.parametrize(("n", "period"), [(96, 12), (91, 7), (15, 7), (24, 12)])
def test_a_line_and_a_season_are_recovered_to_both_ends(method, n, period):
    parts = method().checked_split((line(n) + wave(n, period))[None], (period,))
    assert_allclose(flat(parts)[:, 0], [line(n), wave(n, period)], atol=1e-6)


def test_gaps_do_not_shape_the_season(method):
    y = line(120) + wave(120, 12)
    y[[2, 15, 27, 28, 117]] = y[50:80] = np.nan
    parts = method().checked_split(y[None], (12,))
    assert_allclose(flat(parts)[:, 0], [line(120), wave(120, 12)], atol=0.02)


def test_a_position_that_is_never_observed_spoils_no_other(method):
    y = line(96) + wave(96, 12)
    y[5::12] = np.nan
    trend, (season,) = method().checked_split(y[None], (12,))
    assert np.nanmax(np.abs(y - trend - season)) < 0.1


def test_a_fractional_period_keeps_its_phase(method):
    _, (season,) = method().checked_split(noisy(1, 1300, (52.18,)), (52.18,))
    assert_allclose(season[0], wave(1300, 52.18), atol=0.4)


@pytest.mark.parametrize("periods", [(24, 168), (7, 365.25)])
def test_several_seasons_are_told_apart(method, periods):
    parts = method().checked_split(noisy(1, 1500, periods), periods)
    truth = [line(1500), *(wave(1500, period) for period in periods)]
    assert np.sqrt(((flat(parts)[:, 0] - truth) ** 2).mean(axis=1)).max() < 0.6


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 15])
def test_without_a_period_a_line_is_all_trend(method, n):
    trend, seasons = method().checked_split(line(n)[None], ())
    assert seasons == ()
    assert_allclose(trend[0], line(n))


@pytest.mark.parametrize("periods", [(), (2,), (1.5,), (3, 7.5)])
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_is_all_trend(method, level, periods):
    y = np.full((3, 15), level)
    y[1, 3:9] = y[2, 1:-1] = np.nan
    trend, seasons = method().checked_split(y, periods)
    assert_allclose(trend, level, atol=1e-9)
    assert_allclose(seasons, 0, atol=1e-9)


@pytest.mark.parametrize("periods", [(), (12,), (5, 12.5)])
def test_the_parts_follow_a_change_of_unit_or_level(method, periods):
    y = noisy(1, 96, periods)
    y[0, 40] = np.nan
    expected = flat(method().split(y, periods))
    for unit in (1e-90, 1e-6, 1e9, 1e90):
        assert_allclose(flat(method().split(y * unit, periods)) / unit, expected, atol=1e-7)
    expected[0] += 1e6
    assert_allclose(flat(method().split(y + 1e6, periods)), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("periods", [(), (12,), (5, 12.5)])
def test_a_row_is_split_as_it_would_be_alone_and_is_not_changed(method, periods):
    y = noisy(3, 96, periods) * [[1], [1e4], [1]]
    y[2, 30:35] = np.nan
    y.flags.writeable = False
    alone = np.hstack([flat(method().split(row[None], periods)) for row in y])
    assert_allclose(flat(method().split(y, periods)), alone, rtol=1e-9, atol=1e-8)
