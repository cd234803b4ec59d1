import numpy as np
import pandas as pd
import pytest

from stl_components.series.chunks import split
from stl_components.series.detection import detect
from stl_components.series.history import History
from stl_components.series.periods import check_sp


def chunk_of(index, sp="auto"):
    return split(History.read(pd.Series(1.0, index)), sp)[0]


def detected(values):
    return [tuple(row[row > 0].tolist()) for row in detect(values)]


def noise(n, rows=100):
    return np.random.default_rng(0).normal(size=(rows, n))


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


@pytest.mark.parametrize(
    ("sp", "periods"),
    [
        (None, ()),
        (1, ()),
        (np.int64(12), (12,)),
        (12.0, (12,)),
        (52.18, (52.18,)),
        ([168, 24, 24, 1], (24, 168)),
        (np.array([168, 24]), (24, 168)),
        ("auto", "auto"),
    ],
)
def test_sp_is_normalised(sp, periods):
    assert repr(check_sp(sp)) == repr(periods)


@pytest.mark.parametrize("sp", [0, -12, 1.5, np.nan, np.inf, True, "12", [12, None], 10**12, {}])
def test_impossible_sp_is_refused(sp):
    with pytest.raises((TypeError, ValueError), match="sp cannot be"):
        check_sp(sp)


@pytest.mark.parametrize(
    ("freq", "n", "periods"),
    [
        ("YS", 30, ()),
        ("QE", 30, (4,)),
        ("MS", 30, (12,)),
        ("W", 200, (52.18,)),
        ("2W", 200, (26.09,)),
        ("D", 730, (7,)),
        ("D", 731, (7, 365.25)),
        ("B", 600, (5,)),
        ("h", 336, (24,)),
        ("h", 337, (24, 168)),
        ("30min", 700, (48, 336)),
        ("bh", 200, (8, 40)),
    ],
)
def test_auto_keeps_the_seasons_of_the_index_that_the_data_support(freq, n, periods):
    chunk = chunk_of(pd.date_range("2000", periods=n, freq=freq))
    assert chunk.batch.periods == periods
    assert [note.warning for note in chunk.notes] == [None]


@pytest.mark.parametrize(
    ("freq", "periods"), [("Y", ()), ("Q", (4,)), ("2M", (6,)), ("W", (52.18,)), ("h", (24,))]
)
def test_auto_reads_period_indexes(freq, periods):
    assert chunk_of(pd.period_range("2000", periods=120, freq=freq)).batch.periods == periods


@pytest.mark.parametrize(
    ("sp", "n", "periods", "warned"),
    [
        (12, 25, (12,), 0),
        (12, 24, (12,), 1),
        (12, 23, (), 1),
        ([4, 12], 9, (4,), 1),
        ("auto", 24, (), 1),
    ],
)
def test_short_series_have_a_stated_fallback(sp, n, periods, warned):
    chunk = chunk_of(pd.period_range("2000", periods=n, freq="M"), sp)
    assert chunk.batch.periods == periods
    assert [note.warning for note in chunk.notes] == ["ShortSeriesWarning"] * warned


@pytest.mark.parametrize(
    ("signal", "periods"),
    [
        (100 + 0.5 * np.arange(96) + 10 * wave(96, 12), (12,)),
        (4 * wave(120, 12) + 6 * wave(120, 6), (12,)),
        (np.tile([10, 12, 11, 13, 18, 30, 2], 13), (7,)),
        (np.tile([0, 8, 3, 15], 12), (4,)),
        (10 * wave(200, 25), (25,)),
        (
            10 * wave(1344, 24) + 5 * wave(1344, 12) - 8 * (np.arange(1344) % 168 >= 120),
            (24, 168),
        ),
    ],
    ids=["months", "strong harmonic", "week", "quarters", "unusual", "load"],
)
def test_detector_finds_the_period(signal, periods):
    assert detected(signal + noise(len(signal))).count(periods) >= 95


@pytest.mark.parametrize("n", [30, 100, 1000])
@pytest.mark.parametrize("integrations", [0, 1, 2])
def test_detector_finds_nothing_in_noise_and_random_walks(n, integrations):
    values = noise(n, 300)
    for _ in range(integrations):
        values = values.cumsum(axis=1)
    assert detected(values).count(()) >= 297


def test_detector_handles_exact_and_incomplete_series():
    week = np.tile([1.0, 5, 2, 8, 3, 9, 4], 13)
    gappy = np.where(np.arange(91) % 20 == 9, np.nan, week)
    values = np.array([week, gappy, np.zeros(91), np.full(91, 0.1), 0.3 * np.arange(91)])
    assert detected(values) == [(7,), (7,), (), (), ()]


def test_series_of_a_panel_get_their_own_periods():
    y = pd.DataFrame(noise(96, 3).T + 10 * np.c_[wave(96, 12), np.zeros(96), wave(96, 7)])
    found = {chunk.series.item(): chunk.batch.periods for chunk in split(History.read(y), "auto")}
    assert found == {0: (12,), 1: (), 2: (7,)}
