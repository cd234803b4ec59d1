"""Backtests against sktime's evaluate, against fits by hand, and against scores by hand."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import PolynomialTrendForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteScaledError
from sktime.split import (
    CutoffSplitter,
    ExpandingGreedySplitter,
    ExpandingWindowSplitter,
    SingleWindowSplitter,
    SlidingWindowSplitter,
)

from stl_components import SeasonalNaive, STLComponentForecaster, Theta, backtest
from stl_components.errors import FallbackWarning, ShortSeriesWarning, SkippedSeriesWarning

pytestmark = pytest.mark.filterwarnings("ignore::stl_components.errors.FallbackWarning")

LAST_TWO = ExpandingGreedySplitter(4, folds=2)
NAIVE = "seasonal naive"


def panel(spans=((0, 60),) * 3):
    rng, months = np.random.default_rng(0), pd.period_range("2010-01", periods=80, freq="M")
    t = np.arange(80)
    shape = 100 + t / 2 + 10 * np.sin(t * np.pi / 6)
    parts = {
        key: pd.Series(shape + rng.normal(size=80), months).iloc[slice(*span)]
        for key, span in zip("abcdef", spans, strict=False)
    }
    return pd.concat(parts, names=["shop", "month"]).to_frame("sold")


def ragged():
    return panel([(0, 60), (5, 65), (3, 64)])


def own(result, frame="forecasts"):
    rows = getattr(result, frame)
    return rows[rows["forecaster"] != NAIVE]


@pytest.fixture
def fits(monkeypatch):
    """The y and the forecaster of every fit."""
    seen, fit = [], STLComponentForecaster.fit

    def spy(self, y, X=None, fh=None):
        seen.append((y, self))
        return fit(self, y, X, fh)

    monkeypatch.setattr(STLComponentForecaster, "fit", spy)
    return seen


@pytest.mark.parametrize(
    "cv",
    [
        ExpandingWindowSplitter([1, 2, 3], initial_window=48, step_length=5),
        SlidingWindowSplitter([2, 5], window_length=40, step_length=8),
        CutoffSplitter(np.array([44, 50]), fh=[1, 4], window_length=36),
        SingleWindowSplitter([1, 2, 3]),
        LAST_TWO,
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_a_ragged_panel_gets_the_forecasts_and_mase_of_evaluate(cv):
    y, model, metric = ragged(), STLComponentForecaster(), MeanAbsoluteScaledError(sp=12)
    peer = evaluate(model, cv, y, scoring=metric, return_data=True, error_score="raise")
    result = backtest(model, y, cv)
    expected = pd.concat(list(peer["y_pred"]))["sold"].sort_index()
    found = own(result).set_index(["shop", "month"])["forecast"].sort_index()
    pd.testing.assert_series_equal(found, expected, check_names=False, rtol=1e-9)
    mase = peer["test_MeanAbsoluteScaledError"].mean()
    assert result.summary()["MASE"].iloc[0] == pytest.approx(mase)


@pytest.mark.parametrize(
    "model",
    [STLComponentForecaster(), STLComponentForecaster(pool=True), NaiveForecaster("mean")],
    ids=["alone", "pooled", "foreign"],
)
def test_nothing_after_an_origin_is_used(model):
    y, date = ragged(), pd.Period("2014-08", "M")
    later = y.index.get_level_values("month") > date
    before, after = (
        backtest(model, data, LAST_TWO).forecasts.drop(columns="actual")
        for data in (y, y.mul(np.where(later, 50, 1), axis=0))
    )
    early = before["origin"] <= date
    assert early.any()
    pd.testing.assert_frame_equal(before[early], after[early], check_exact=True)
    assert not np.allclose(before.loc[~early, "forecast"], after.loc[~early, "forecast"])


def test_pooled_series_share_a_fit_only_with_origins_on_the_same_date(fits):
    with pytest.warns(FallbackWarning, match="origins on different dates"):
        backtest(STLComponentForecaster(pool=True), ragged(), LAST_TWO)
    ends = [y.reset_index().groupby("shop")["month"].max() for y, _ in fits]
    assert all(end.nunique() == 1 for end in ends)
    assert sorted("".join(end.index) for end in ends) == ["a", "ac", "b", "b", "c"]


def test_origins_share_a_fit_and_series_share_a_split(fits, monkeypatch):
    calls, split = [], SlidingWindowSplitter.split
    monkeypatch.setattr(
        SlidingWindowSplitter, "split", lambda cv, y: calls.append(len(y)) or split(cv, y)
    )
    y, cv = panel([(0, 60), (0, 60), (2, 63)]), SlidingWindowSplitter([1], 40, step_length=8)
    result = backtest(STLComponentForecaster(), y, cv)
    assert (sorted(calls), len(fits), len(own(result))) == ([60, 61], 1, 9)


def test_origins_that_sktime_drops_are_pointed_out():
    cv = ExpandingWindowSplitter([1], initial_window=48, step_length=6)
    with pytest.warns(FallbackWarning, match="only its first 2.*Series: 'b'"):
        backtest(Theta(), panel([(0, 60), (0, 80)]), cv)


def test_holidays_by_series_keep_their_series():
    days, rng = pd.date_range("2021-01-01", "2023-07-10"), np.random.default_rng(0)
    sold = np.where((days.month == 7) & (days.day == 4), 30, 100) + rng.normal(size=len(days))
    y = pd.concat(dict.fromkeys(["us", "none"], pd.Series(sold, days)), names=["shop", "day"])
    model = STLComponentForecaster(holidays={"us": "US", "none": None}, calendar=False, sp=7)
    rows = own(backtest(model, y, ExpandingGreedySplitter(7, folds=2)))
    fourth = rows[rows["day"] == "2023-07-04"].set_index("shop")["forecast"]
    assert fourth["us"] < 60 < 90 < fourth["none"]


@pytest.mark.parametrize("text", [False, True])
def test_long_tables_with_regressors_match_a_fit_by_hand(text):
    table = panel().reset_index()
    table["month"] = table["month"].dt.to_timestamp()
    offer = np.random.default_rng(1).random(len(table)) < 0.3
    table["sold"] += 20 * offer
    X = table[["shop", "month"]].assign(offer=np.where(offer, "yes", "no") if text else 1 * offer)
    model = STLComponentForecaster()
    rows = own(backtest(model, table.sample(frac=1, random_state=0), LAST_TWO, X))
    assert rows["origin"].nunique() == 2
    for origin, found in rows.groupby("origin"):
        expected = model.fit(table[table["month"] <= origin], X).predict_table(4, X)
        pd.testing.assert_frame_equal(found[expected.columns].reset_index(drop=True), expected)


def test_scores_and_seasonal_naive_by_hand():
    y = pd.Series([1.0, 5, 2, 7, 4, 8, 3, 20, 5])
    result = backtest(Theta(), y, SingleWindowSplitter([1, 2, 3]), coverage=0.8, sp=2)
    rows, scores = result.forecasts.tail(3), result.scores.tail(3)
    # The changes over two steps are 1, 2, 2 and 1.
    half = 1.2815515655 * np.sqrt(2.5 * np.array([1, 1, 2]))
    assert rows["forecast"].tolist() == [4, 8, 4]
    np.testing.assert_allclose(rows["upper_80"], rows["forecast"] + half)
    np.testing.assert_allclose(scores["MASE"], np.array([1, 12, 1]) / 1.5)
    assert scores["bias"].tolist() == [1, -12, -1]
    assert scores["coverage_80"].tolist() == [1, 0, 1]
    pinball = [0.1 * half[0], (0.1 * (12 + half[1]) + 0.9 * (12 - half[1])) / 2, 0.1 * half[2]]
    np.testing.assert_allclose(scores["pinball"], pinball)
    np.testing.assert_allclose(scores["scaled_pinball"], scores["pinball"] / 1.5)


def test_missing_values_and_absent_rows_count_as_steps():
    y = panel()
    gaps = y.index[[10, 43, 55, 57]]  # 55 is an origin, and 57 is in a test window.
    blank = y.copy()
    blank.loc[gaps] = np.nan
    model = SeasonalNaive(sp=12)
    with_nan, without = (backtest(model, data, LAST_TWO) for data in (blank, y.drop(gaps)))
    pd.testing.assert_frame_equal(with_nan.scores, without.scores)
    assert with_nan.forecasts["actual"].isna().sum() == 4
    assert without.forecasts.notna().all(axis=None)
    assert with_nan.scores.notna().all(axis=None)
    ours, naive = (rows["forecast"] for _, rows in without.forecasts.groupby("forecaster"))
    np.testing.assert_allclose(ours, naive)


def test_a_series_too_short_for_an_origin_is_listed():
    with pytest.warns(SkippedSeriesWarning, match="2 of 3 series"):
        result = backtest(Theta(), panel([(0, 60), (51, 60), (54, 60)]), LAST_TWO)
    assert sorted(result.skipped["shop"]) == ["b", "c"]
    assert own(result).groupby("shop")["origin"].nunique().tolist() == [2, 1, 1]
    assert result.scores.notna().all(axis=None)


def test_a_young_series_keeps_the_cutoffs_that_lie_inside_it():
    y = panel([(0, 60), (45, 60)]).reset_index()
    y["month"] = y["month"].dt.to_timestamp()
    y["month"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(y["month"].factorize()[0], "D")
    cutoffs = pd.DatetimeIndex(["2020-02-05", "2020-02-25"])
    cv = CutoffSplitter(cutoffs, pd.to_timedelta([1, 2], "D"), pd.Timedelta(days=30))
    result = backtest(Theta(), y, cv)
    origins = own(result).groupby("shop")["origin"].unique().map(list).to_dict()
    assert origins == {"a": list(cutoffs), "b": [cutoffs[1]]}
    assert result.skipped["shop"].tolist() == ["b"]


def test_a_column_that_begins_late_is_left_out_until_then():
    y = panel()["sold"].unstack("shop")
    y.iloc[:53, 1] = np.nan
    result = backtest(STLComponentForecaster(), y, LAST_TWO)
    assert result.skipped[["variable", "origin"]].to_numpy().tolist() == [["b", y.index[51]]]
    alone = own(backtest(STLComponentForecaster(), y["c"], LAST_TWO))
    np.testing.assert_allclose(own(result).query("variable == 'c'")["forecast"], alone["forecast"])


def test_a_constant_history_has_no_mase_and_says_so():
    y = panel()
    y.loc["b"] = 5.0
    with pytest.warns(FallbackWarning, match="no scale.*Series: 'b'"):
        result = backtest(Theta(), y, LAST_TWO)
    assert (result.scores["MASE"].isna() == (result.scores["shop"] == "b")).all()


@pytest.mark.parametrize("pool", [False, True])
def test_a_failure_names_its_series_and_origin_or_is_skipped(pool):
    y = panel()
    y.loc[("b", "2014-06"), "sold"] = -1.0
    model = STLComponentForecaster(box_cox=0, pool=pool)
    with pytest.raises(ValueError, match="origin 2014-08: Series 'b'"):
        backtest(model, y, LAST_TWO)
    with pytest.warns(SkippedSeriesWarning, match="1 of 3 series.*'b'"):
        result = backtest(model.set_params(on_error="skip"), y, LAST_TWO)
    assert result.skipped[["shop", "origin"]].astype(str).to_numpy().tolist() == [["b", "2014-08"]]
    assert result.forecasts.notna().all(axis=None)
    assert result.summary()["n"].tolist() == [20, 20]


def test_a_foreign_failure_is_skipped_on_request():
    y = panel()
    y.loc[("b", "2014-06"), "sold"] = np.nan
    with pytest.raises(ValueError, match="origin 2014-08"):
        backtest(PolynomialTrendForecaster(), y, LAST_TWO, coverage=None)
    result = backtest(PolynomialTrendForecaster(), y, LAST_TWO, coverage=None, on_error="skip")
    assert result.skipped["shop"].tolist() == ["b"]
    assert len(own(result)) == 20


def test_each_warning_comes_once_with_the_users_names():
    cv = SlidingWindowSplitter([1], window_length=18, step_length=10)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        backtest([STLComponentForecaster(calendar=False)] * 2, panel(), cv)
    short = [one for one in caught if one.category is ShortSeriesWarning]
    assert len(short) == 1
    assert str(short[0].message).endswith("Series: 'a', 'b', 'c'.")
    assert short[0].filename == __file__


def test_other_libraries_are_compared_in_the_given_order():
    from darts.models import NaiveSeasonal

    from stl_components.darts import STLComponentModel

    models = {
        "sktime": NaiveForecaster(sp=12),
        "darts": NaiveSeasonal(K=12),
        "ours": STLComponentForecaster(),
        "ours in darts": STLComponentModel(),
    }
    with pytest.warns(FallbackWarning, match="darts gives no prediction intervals"):
        result = backtest(models, ragged(), LAST_TWO)
    mase = result.summary()["MASE"]
    assert list(mase.index) == [*models, NAIVE]
    np.testing.assert_allclose(mase[["sktime", "darts"]], mase[NAIVE])
    assert mase["ours"] == pytest.approx(mase["ours in darts"])
    rows = result.forecasts.query("forecaster == 'sktime'")
    assert (np.diff(rows[["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]]) > 0).all()
    assert not models["ours"].is_fitted


def test_threads_and_dask_give_the_same_numbers(fits):
    pytest.importorskip("dask")
    plain, y = STLComponentForecaster(), ragged()
    on_dask = plain.clone().set_config(**{"backend:parallel": "dask"})
    expected = backtest(plain, y, LAST_TWO).forecasts
    for model in (STLComponentForecaster(n_jobs=2), on_dask):
        pd.testing.assert_frame_equal(backtest(model, y, LAST_TWO).forecasts, expected)
    assert fits[1][1].n_jobs == 2
    assert fits[2][1].get_config()["backend:parallel"] == "dask"
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(backtest, plain, y, LAST_TWO).result()
    pd.testing.assert_frame_equal(found.forecasts, expected)


def test_summary_repr_plot_and_progress(capsys):
    y = panel().rename_axis(["origin", "month"])
    result = backtest([Theta(), Theta(sp=12)], y, LAST_TWO, verbose=True)
    assert "12/12" in capsys.readouterr().err
    assert repr(result).startswith("Backtest of 3 series from 2 origins, steps 1 to 4")
    by_step = result.summary(["series", "step"])
    rows = result.scores.query("origin_ == 'b' and step == 2 and forecaster == 'Theta 2'")
    assert by_step.loc[("b", 2, "Theta 2"), "MASE"] == pytest.approx(rows["MASE"].mean())
    top, bottom = result.plot("b").axes
    assert top.lines[0].get_ydata()[-1] == y.loc["b", "sold"].iloc[-1]
    expected = result.summary("step")["MASE"].xs("Theta 1", level="forecaster")
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), expected)
    plt.close("all")
    with pytest.raises(ValueError, match="no series 'z'"):
        result.plot("z")
    with pytest.raises(ValueError, match="by must be among"):
        result.summary("shop")


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"cv": 3}, TypeError, "sktime's splitters"),
        ({"cv": SlidingWindowSplitter([1], 500)}, ValueError, "cannot split its 60 steps"),
        ({"cv": SlidingWindowSplitter([0, 1], 50)}, ValueError, "know the answer"),
        ({"forecaster": Theta}, TypeError, "an instance"),
        ({"forecaster": []}, ValueError, "is empty"),
        ({"forecaster": {NAIVE: Theta()}}, ValueError, "distinct names"),
        ({"coverage": 80}, ValueError, "not a percentage"),
        ({"on_error": "ignore"}, ValueError, "on_error"),
    ],
)
def test_bad_input_is_explained(changes, error, text):
    with pytest.raises(error, match=text):
        backtest(**{"forecaster": Theta(), "y": panel(), "cv": LAST_TWO} | changes)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 95, 3),
        pd.timedelta_range(0, periods=30, freq="h"),
        pd.date_range("2021-03-13", periods=30, freq="h", tz="US/Eastern"),
        pd.bdate_range("2020", periods=30, freq="C", holidays=["2020-01-20"]),
    ],
    ids=["stride", "elapsed", "clock change", "custom days"],
)
def test_any_index_suits_any_forecaster(index):
    y = pd.Series(np.arange(30.0), index)
    models = [SeasonalNaive(sp=1), NaiveForecaster()]
    rows = backtest(models, y, LAST_TWO, coverage=None, sp=1).forecasts
    assert rows["forecast"].tolist() == ([21] * 4 + [25] * 4) * 3
    assert rows["time"].tolist() == list(index[22:]) * 3
