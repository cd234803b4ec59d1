import numpy as np
import pandas as pd
import pytest

from stl_components.series.chunks import CHUNK_VALUES, split, spread
from stl_components.series.history import History
from stl_components.series.merging import merge

INDEX = pd.period_range("2000-01", periods=8, freq="M", name="month")
Y = pd.Series(np.arange(8.0), INDEX, name="sales")


@pytest.mark.parametrize("dtype", ["int32", "float32", "Int64", "Float64", object])
def test_any_numeric_type_is_read_as_float64(dtype):
    pd.testing.assert_series_equal(History.read(Y.astype(dtype)).frame(), Y)


def test_pandas_na_is_a_missing_value():
    y = Y.astype("Int64")
    y.iloc[2] = pd.NA
    assert np.isnan(History.read(y).values[:, 0]).nonzero()[0].tolist() == [2]


def test_history_does_not_share_memory_with_the_input():
    for y in (Y, Y.to_frame()):
        assert not np.shares_memory(History.read(y).values, y.to_numpy())


@pytest.mark.parametrize(
    ("y", "error", "message"),
    [
        (pd.concat([Y, Y.iloc[[5, 3]]]), ValueError, r"two rows for 2000-04.*groupby"),
        (Y.replace(3.0, np.inf), ValueError, "infinite at 2000-04"),
        (Y.replace(3.0, -1e200), ValueError, "above the limit"),
        (Y.astype(object).where(Y != 3, "n/a"), TypeError, "text.*'n/a'"),
        (Y * np.nan, ValueError, "all NaN"),
        (Y.iloc[:0], ValueError, "empty"),
        (Y.set_axis(INDEX.astype(str)), TypeError, "pd.to_datetime"),
        (Y.set_axis(INDEX.insert(0, pd.NaT)[:8]), ValueError, "missing labels"),
        (pd.concat({"a": Y, "b": Y * np.nan}), ValueError, "Series 'b'.*all NaN"),
    ],
)
def test_bad_input_is_named(y, error, message):
    with pytest.raises(error, match=message):
        History.read(y)


def test_shuffled_hierarchy_reads_as_sorted():
    parts = {("x", "p"): Y, ("x", "q"): Y.iloc[2:6] * 2, ("y", "p"): Y.drop(INDEX[3]) * 3}
    y = pd.concat(parts, names=["shop", "item"]).to_frame().assign(other=1.0)
    pd.testing.assert_frame_equal(History.read(y.sample(frac=1, random_state=1)).frame(), y)


def test_chunks_group_by_length_and_spread_back():
    y = pd.concat({"a": Y, "b": Y.iloc[:5] + 10, "c": Y + 20, "d": Y.where((Y > 0) & (Y < 6))})
    history = History.read(y)
    chunks = split(history, 2)
    assert [chunk.series.tolist() for chunk in chunks] == [[1, 3], [0, 2]]
    laid = spread(history, chunks, [2 * chunk.batch.values for chunk in chunks])
    pd.testing.assert_series_equal(history.frame(laid), 2 * y)


def test_chunks_are_bounded_and_shrink_with_cost():
    history = History.read(pd.DataFrame(np.ones((1000, 250))))
    for cost, most in [(1, CHUNK_VALUES // 1000), (10, CHUNK_VALUES // 10_000), (10**6, 1)]:
        chunks = split(history, 1, cost=cost)
        assert max(len(chunk.series) for chunk in chunks) <= most
        assert np.concatenate([chunk.series for chunk in chunks]).tolist() == list(range(250))


@pytest.mark.parametrize(
    ("values", "cut"),
    [
        ([0] * 30 + [50, 53, 48, 51] * 6, 30),
        ([0] * 40 + [9, 8, 9, 7, 9, 8, 0] * 5, 40),
        ([0] * 30 + [0, 0, 3, 0, 1, 0, 0, 0, 2] * 4, 0),
        ([0] * 30 + [1, 3, 1], 0),
        (([0] * 7 + [5] * 17) * 4, 0),
        ([0] * 40, 0),
    ],
    ids=["launch", "closed on Sundays", "intermittent", "a few sales", "nights", "all zeros"],
)
def test_only_a_late_start_is_cut_off(values, cut):
    (chunk,) = split(History.read(pd.Series(values)), 1, late_start=True)
    assert chunk.batch.values[0].tolist() == values[cut:]
    assert any("Late start" in note.text for note in chunk.notes) == bool(cut)


def test_regressors_become_numbers_and_dummies():
    sky = ["sun", "rain", "fog", "sun"] * 2
    X = pd.DataFrame({"price": range(8), "sale": [True, False] * 4, "sky": sky}, INDEX)
    outside = pd.DataFrame({"price": 1, "sale": True, "sky": "snow"}, INDEX[:1] - 1)
    batch = split(History.read(Y, pd.concat([X[::-1], outside])), 1)[0].batch
    assert batch.regressor_names == ("price", "sale", "sky=fog", "sky=rain")
    assert batch.regressor_sources == ("price", "sale", "sky", "sky")
    expected = pd.get_dummies(X).drop(columns="sky_sun").to_numpy(dtype=float)
    np.testing.assert_array_equal(batch.regressors[0], expected)


def test_missing_regressors_are_filled_within_their_own_series():
    x = pd.Series([np.nan, 2, np.nan, 4, 5, 6, 7, np.nan], INDEX, name="x")
    (chunk,) = split(History.read(pd.concat({"a": Y, "b": Y}), pd.concat({"a": x, "b": -x})), 1)
    filled = np.array([2, 2, 2, 4, 5, 6, 7, 7])
    np.testing.assert_array_equal(chunk.batch.regressors[..., 0], [filled, -filled])
    assert chunk.notes[0].warning == "FallbackWarning"


def test_merge_prefers_new_values_and_allows_gaps():
    new = pd.Series([np.nan, 30.0, 70.0], INDEX[[2, 3, 7]])
    merged = merge(History.read(Y.iloc[:5]), new, None, skip=False, relearn=True)
    np.testing.assert_array_equal(merged.values[:, 0], [0, 1, 2, 30, 4, np.nan, np.nan, 70])
    assert merged.frame().name == "sales"
