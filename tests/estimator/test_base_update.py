import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter

from stl_components.errors import FallbackWarning, SkippedSeriesWarning
from tests.estimator.toy import POISON, Drift, line, months, panel

Y = line(months(50)) + np.random.default_rng(0).normal(size=50).cumsum()


def slope(y):
    return (y.iloc[-1] - y.iloc[0]) / (len(y) - 1)


@pytest.mark.parametrize("new", [slice(40, 41), slice(40, 50), slice(30, 45), slice(44, 50)])
def test_update_matches_refit(new):
    merged = (Y.iloc[new] + 50).combine_first(Y.iloc[:40])
    updated = Drift(random_state=1).fit(Y.iloc[:40]).update(Y.iloc[new] + 50)
    refitted = Drift(random_state=1).fit(merged)
    assert_frame_equal(updated.sample_paths(3, n_paths=2), refitted.sample_paths(3, n_paths=2))
    assert_frame_equal(updated.components_, refitted.components_)


def test_frozen_update_moves_states_and_keeps_parameters_and_periods():
    with pytest.warns(FallbackWarning):
        model = Drift(sp=12).fit(Y.iloc[:20])
    model.update(Y.iloc[20:23], update_params=False).update(Y.iloc[23:], update_params=False)
    assert model.predict([1]).item() == pytest.approx(Y.iloc[-1] + slope(Y.iloc[:20]))
    assert model.sp_ == (1,)
    assert model.update(Y.iloc[-1:]).sp_ == (12,)


def test_ragged_frozen_update_treats_each_series_as_alone():
    model = Drift().fit(panel(a=Y.iloc[:30], b=2 * Y.iloc[:30], c=3 * Y.iloc[:30]))
    with pytest.warns(FallbackWarning, match="afresh.*'new'"):
        model.update(panel(new=Y, c=3 * Y.iloc[30:35], a=Y.iloc[30:31]), update_params=False)
    step = slope(Y.iloc[:30])
    ends = [Y.iloc[30] + step, 2 * (Y.iloc[29] + step), 3 * (Y.iloc[34] + step)]
    forecast = model.predict([1])["sales"]
    np.testing.assert_allclose(forecast, [*ends, Y.iloc[-1] + slope(Y)])
    assert forecast.index.get_level_values(1).equals(months(51)[[31, 30, 35, 50]])


def test_failed_update_changes_nothing_or_skips_the_series():
    y, new = (
        panel(a=Y.iloc[:30], b=Y.iloc[:30]),
        panel(a=Y.iloc[30:31], b=0 * Y.iloc[30:31] + POISON),
    )
    model = Drift().fit(y)
    before = model.predict([1])
    with pytest.raises(ValueError, match="Series 'b'"):
        model.update(new, update_params=False)
    assert_frame_equal(model.predict([1]), before)
    with pytest.warns(SkippedSeriesWarning):
        model = Drift(on_error="skip").fit(y).update(new, update_params=False)
    assert model.predict([1]).index.tolist() == [("a", Y.index[31])]


@pytest.mark.parametrize("update_params", [True, False])
def test_update_that_ends_early_forecasts_from_there_and_forgets_nothing(update_params):
    model = Drift().fit(Y.iloc[:40]).update(Y.iloc[20:25], update_params=update_params)
    step = slope(Y.iloc[: 25 if update_params else 40])
    assert model.predict([3]).to_dict() == {Y.index[27]: pytest.approx(Y.iloc[24] + 3 * step)}
    model.update(Y.iloc[40:], update_params=update_params)
    assert_series_equal(model.components_.sum(axis=1), Y, check_names=False)


def test_update_predict_starts_from_each_cutoff():
    model = Drift().fit(Y.iloc[:40])
    cv = SlidingWindowSplitter(fh=1, window_length=1, start_with_window=False)
    forecasts = model.update_predict(Y.iloc[35:], cv, update_params=False)
    expected = (Y.shift() + slope(Y.iloc[:40])).iloc[35:]
    assert_series_equal(forecasts, expected, check_freq=False)
    assert model.cutoff[0] == Y.index[39]


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate_scores_each_fold_from_its_own_past(strategy):
    cv = ExpandingWindowSplitter(fh=1, initial_window=40, step_length=3)
    folds = evaluate(Drift(), cv, Y, strategy=strategy, return_data=True, error_score="raise")
    for train, forecast in zip(folds["y_train"], folds["y_pred"], strict=True):
        step = slope(Y.iloc[:40] if strategy == "no-update_params" else train)
        assert forecast.item() == pytest.approx(train.iloc[-1] + step)


def test_update_with_regressors():
    X = pd.DataFrame({"sky": ["sun", "rain"] * 22 + ["wind"] * 6, "x": np.arange(50) % 3}, Y.index)
    model = Drift().fit(Y.iloc[:40], X)
    with pytest.raises(ValueError, match="update needs"):
        model.update(Y.iloc[40:48])
    with pytest.raises(ValueError, match="'wind'"):
        model.update(Y.iloc[40:48], X, update_params=False)
    model.update(Y.iloc[40:48], X.iloc[40:48])
    assert_series_equal(model.predict(2, X), Drift().fit(Y.iloc[:48], X).predict(2, X))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-01-04 09:00", periods=30, freq="bh"),
        pd.date_range("2021", periods=30, freq="D", unit="s"),
        pd.RangeIndex(3, 63, 2),
        pd.RangeIndex(30),
    ],
)
def test_update_keeps_the_calendar_across_a_gap(index):
    y = line(index)
    model = Drift().fit(y.iloc[:20]).update(y.iloc[[22, 25]], update_params=False)
    assert_series_equal(model.predict(4), y.iloc[26:])


def test_apply_uses_the_parameters_on_other_series():
    model = Drift(sp=4).fit(Y)
    before = model.predict([1])
    other = line(pd.RangeIndex(10), slope=-1.0, name="other")
    applied = model.apply(other)
    assert_series_equal(applied.predict([1]), pd.Series([slope(Y) - 4], [10], name="other"))
    both = model.apply(panel(a=other, b=other + 1)).predict([1])
    np.testing.assert_allclose(both["other"], slope(Y) - np.array([4, 3]))
    assert_series_equal(model.predict([1]), before)
    with pytest.raises(ValueError, match="two full cycles"):
        model.apply(other.iloc[:7])


def test_apply_matches_the_series_of_a_panel_by_name():
    model = Drift().fit(panel(a=Y, b=2 * Y, c=3 * Y))
    forecast = model.apply(panel(c=Y.iloc[:9], a=Y.iloc[:9])).predict([1])
    np.testing.assert_allclose(forecast["sales"], Y.iloc[8] + slope(Y) * np.array([3, 1]))
    with pytest.raises(ValueError, match="Series 'd': No model"):
        model.apply(panel(d=Y))


def test_a_mistyped_backend_lists_the_valid_ones():
    with pytest.raises(ValueError, match=r"backend:parallel.*'loky'.*not 'locky'"):
        Drift().set_config(**{"backend:parallel": "locky"}).fit(Y)
