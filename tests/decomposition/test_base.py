"""The transformer that every decomposer is, and the checks on a user's own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from stl_components.core.batch import Note
from stl_components.decomposition.base import Decomposer, Parts
from stl_components.decomposition.classical import Classical
from stl_components.errors import FallbackWarning, ShortSeriesWarning

TIME = np.arange(96)
TREND, SEASON = 100 + 0.5 * TIME, 10 * np.sin(2 * np.pi * TIME / 12)
MONTHS = pd.date_range("2015-01-01", periods=96, freq="MS", name="month")


@pytest.fixture
def y():
    noise = np.random.default_rng(0).normal(size=96)
    return pd.Series(TREND + SEASON + noise, index=MONTHS, name="sales")


class Flat(Decomposer):
    def split(self, values, periods):
        trend = np.nanmean(values, axis=1, keepdims=True) + np.zeros(values.shape)
        return Parts(trend, tuple(np.zeros(values.shape) for _ in periods))


@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_period(), pd.RangeIndex(5, 101)])
def test_the_columns_are_the_true_parts_on_the_users_index(index):
    decomposer = Classical(sp=12)
    parts = decomposer.fit_transform(pd.Series(TREND + SEASON, index=index))
    expected = pd.DataFrame({"trend": TREND, "seasonal": SEASON, "remainder": 0.0}, index=index)
    assert_frame_equal(parts, expected, atol=1e-9)
    assert decomposer.sp_ == (12,)


@pytest.mark.parametrize("model", ["additive", "multiplicative"])
@pytest.mark.parametrize(
    ("sp", "seasons"),
    [("auto", ["seasonal"]), (1, ["seasonal"]), ([12, 4.5], ["seasonal_4.5", "seasonal_12"])],
)
def test_the_inverse_gives_the_series_back(y, model, sp, seasons):
    decomposer = Classical(sp=sp, model=model).fit(y)
    parts = decomposer.transform(y)
    assert list(parts) == ["trend", *seasons, "remainder"]
    assert_series_equal(decomposer.inverse_transform(parts), y)
    assert_frame_equal(decomposer.clone().fit_transform(y), parts)


def test_multiplicative_columns_are_successive_differences(y):
    decomposer = Classical(sp=[4, 12], model="multiplicative")
    trend, (short, long) = decomposer.split(y.to_numpy()[None], (4, 12))
    totals = decomposer.fit_transform(y).cumsum(axis=1)
    assert_allclose(totals.T, np.vstack([trend, trend * short, trend * short * long, y]))


def test_dropped_and_shuffled_rows_are_as_missing_values(y):
    dropped = y.index[[7, 30, 31]]
    with_nan = Classical().fit_transform(y.mask(y.index.isin(dropped)))
    assert with_nan.loc[dropped].isna().all().tolist() == [False, False, True]
    parts = Classical().fit_transform(y.drop(dropped).sample(frac=1, random_state=0))
    assert_frame_equal(parts, with_nan.drop(dropped))


def test_transform_splits_new_data_with_the_fitted_periods(y):
    decomposer = Classical().fit(y)
    other = pd.Series(np.random.default_rng(1).normal(size=40))
    assert_frame_equal(decomposer.transform(other), Classical(sp=12).fit_transform(other))


def test_a_short_series_gets_a_zero_season_and_one_warning(y):
    with pytest.warns(ShortSeriesWarning) as caught:
        parts = Classical(sp=12).fit_transform(y[:9])
    assert len(caught) == 1
    assert (parts["seasonal"] == 0).all()


def test_each_series_of_a_hierarchy_is_split_as_it_would_be_alone(y):
    frame = pd.DataFrame({"a": y, "b": y**2})
    members = {("n", 1): frame, ("n", 2): frame[5:70] * 2, ("s", 1): frame.drop(y.index[9])}
    data = pd.concat(members, names=["region", "shop"])
    decomposer = Classical()
    parts = decomposer.fit_transform(data)
    for key, member in members.items():
        for column in member:
            assert_allclose(parts.loc[key][column], Classical().fit_transform(member[column]))
    assert_frame_equal(decomposer.inverse_transform(parts), data)


def test_each_series_keeps_the_periods_that_it_was_fitted_with():
    noise = np.random.default_rng(0).normal(0, 0.1, 96)
    data = pd.DataFrame({m: np.sin(2 * np.pi * TIME / m) + noise for m in (5, 12)})
    decomposer = Classical().fit(data)
    assert decomposer.sp_ == (5, 12)
    parts = decomposer.transform(data[[12, 5]])
    assert (parts[5, "seasonal_12"] == 0).all()
    assert_allclose(parts[12, "seasonal_12"], SEASON / 10, atol=0.15)


def test_arrays_go_in_and_come_out(y):
    for values in (y.to_numpy()[:, None], np.c_[y, y**2], np.array([[y], [2 * y]])):
        decomposer = Classical(sp=12)
        parts = decomposer.fit_transform(values)
        assert parts.shape[1] == 3 * values.shape[1]
        assert_allclose(decomposer.inverse_transform(parts), values)


def test_a_subclass_needs_only_split(y):
    parts = Flat().clone().fit_transform(y)
    assert_allclose(parts["remainder"], y - y.mean())


def test_a_note_of_a_subclass_becomes_a_warning(y):
    class Noted(Flat):
        def notes(self, periods):
            return (Note("No season is fitted.", "FallbackWarning"),)

    with pytest.warns(FallbackWarning, match="No season is fitted"):
        Noted().fit_transform(y)


def test_a_split_that_works_in_place_cannot_change_the_data():
    class Careless(Flat):
        def split(self, values, periods):
            values -= 1
            return super().split(values, periods)

    values = np.ones((1, 5))
    Careless().checked_split(values, ())
    assert (values == 1).all()


@pytest.mark.parametrize(
    ("split", "error", "message"),
    [
        (lambda v: v, TypeError, "must return Parts"),
        (lambda v: Parts(v, v), TypeError, "seasons is a tuple"),
        (lambda v: Parts(v, ()), ValueError, "0 seasons for the periods"),
        (lambda v: Parts(v[0], (v,)), ValueError, r"trend of shape \(96,\)"),
        (lambda v: Parts(v, (v * np.nan,)), ValueError, "season with nan at position 0"),
    ],
)
def test_a_faulty_split_is_explained(y, split, error, message):
    class Faulty(Decomposer):
        def split(self, values, periods):
            return split(values)

    with pytest.raises(error, match=message):
        Faulty().fit_transform(y)


def test_a_subclass_without_split_is_told_what_to_write(y):
    with pytest.raises(NotImplementedError, match="needs a method split"):
        Decomposer().fit_transform(y)
