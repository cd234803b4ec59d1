import numpy as np
import pytest

from stl_components.core import by_row


@pytest.fixture(params=[0.0, 0.1, 0.7])
def values(request):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 15))
    values[rng.random(values.shape) < request.param] = np.nan
    values[:, 6:8] = rng.normal(size=(40, 2))
    return values


def test_statistics_leave_gaps_out(values):
    np.testing.assert_array_equal(by_row.count(values), np.isfinite(values).sum(axis=1))
    np.testing.assert_array_equal(by_row.mean(values), np.nanmean(values, axis=1))
    for row, intercept, slope in zip(values, *by_row.line(values), strict=True):
        seen = np.flatnonzero(np.isfinite(row))
        np.testing.assert_allclose([slope, intercept], np.polyfit(seen, row[seen], 1))


def test_long_rows_are_counted_in_full():
    values = np.full((2, 70_000), np.nan)
    values[0, :3] = 2.0
    assert by_row.count(values).tolist() == [3, 0]
    assert by_row.mean(values).tolist() == [2, 0]


def test_gaps_are_bridged_within_their_own_row(values):
    values[[0, 17, -1]] = np.nan
    given = values.copy()
    for row, filled in zip(values, by_row.interpolate(values), strict=True):
        seen = np.flatnonzero(np.isfinite(row))
        expected = np.interp(np.arange(15), seen, row[seen]) if len(seen) else row
        np.testing.assert_allclose(filled, expected, atol=1e-14)
    np.testing.assert_array_equal(values, given)
