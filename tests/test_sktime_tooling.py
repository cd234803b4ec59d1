"""Our forecasters inside sktime's own pipelines, searches and backtests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import (
    BaggingForecaster,
    EnsembleForecaster,
    ForecastingPipeline,
    MultiplexForecaster,
    TransformedTargetForecaster,
)
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import (
    ForecastingGridSearchCV,
    ForecastingRandomizedSearchCV,
)
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.param_est.plugin import PluginParamsForecaster
from sktime.param_est.seasonality import SeasonalityACF
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    PinballLoss,
)
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer
from sktime.transformations.hierarchical.aggregate import Aggregator

from stl_components import (
    ETS,
    STL,
    BlockBootstrap,
    Classical,
    SeasonalNaive,
    STLComponentForecaster,
    Theta,
    make_variant,
)

FH = [1, 2, 3]
EXPANDING = ExpandingWindowSplitter(FH, initial_window=79, step_length=7)
SLIDING = SlidingWindowSplitter(FH, window_length=79, step_length=7)
STRATEGIES = ["refit", "update", "no-update_params"]


@pytest.fixture
def y(y):
    """On periods, since several of sktime's tools fail on month starts."""
    return y.to_period()


@pytest.fixture
def X(truth):
    promo = np.random.default_rng(1).integers(2, size=120).astype(float)
    return pd.DataFrame({"promo": promo}, truth.index.to_period())


def backtest_error(forecaster, y, cv):
    errors = [
        forecaster.clone().fit(y.iloc[train]).predict(FH) - y.iloc[test]
        for train, test in cv.split(y)
    ]
    return np.abs(errors).mean()


def test_a_transformed_target_is_forecast_and_turned_back(main, y):
    logs = main.clone().fit(np.log(y[:90])).update(np.log(y[90:]))
    for pipeline in (
        LogTransformer() * main,
        TransformedTargetForecaster([LogTransformer(), main]),
    ):
        pipeline.fit(y[:90]).update(y[90:])
        assert_allclose(pipeline.predict(FH), np.exp(logs.predict(FH)))
        assert_allclose(pipeline.predict_interval(FH), np.exp(logs.predict_interval(FH)))


def test_regressors_come_through_a_pipeline(main, y, X):
    lifted, scale = y + 20 * X["promo"][:96], TabularToSeriesAdaptor(StandardScaler())
    expected = main.clone().fit(lifted, X).predict(FH, X)
    for pipeline in (ForecastingPipeline([scale, main]), scale**main):
        assert_allclose(pipeline.fit(lifted, X[:96]).predict(FH, X[96:99]), expected, rtol=1e-5)


def test_a_multiplexer_and_an_ensemble_use_our_forecasts(main, y):
    ours = main.clone().fit(y).predict(FH)
    either = (NaiveForecaster() | main).set_params(selected_forecaster=type(main).__name__)
    assert_allclose(either.fit(y).predict(FH), ours)
    both = EnsembleForecaster([("naive", NaiveForecaster()), ("ours", main)])
    assert_allclose(both.fit(y).predict(FH), (ours + y.iloc[-1]) / 2)


def test_conformal_intervals_come_from_our_backtest_errors(main, y):
    conformal = ConformalIntervals(main, method="conformal", initial_window=89).fit(y, fh=FH)
    points, limits = conformal.predict(), conformal.predict_interval(coverage=0.8)
    assert_allclose(points, main.fit(y).predict(FH))
    assert_allclose(limits.astype(float).mean(axis=1), points)
    assert 1 < np.diff(limits).mean() < 7


def test_a_plugin_sets_the_period(main, y):
    estimator = Differencer() * SeasonalityACF(candidate_sp=[12])
    plugged = PluginParamsForecaster(estimator, main.clone().set_params(sp=1)).fit(y)
    assert plugged.forecaster_.sp_ == (12,)
    assert_allclose(plugged.predict(FH), main.fit(y).predict(FH))


@pytest.mark.parametrize("method", ["bu", "ols", "mint_shrink"])
def test_a_hierarchy_is_reconciled(main, y, method):
    rng = np.random.default_rng(2)
    keys = [("north", "a"), ("north", "b"), ("south", "c"), ("south", "d")]
    shops = {key: k * y + rng.normal(size=96) for k, key in enumerate(keys, 1)}
    shops = pd.concat(shops, names=["region", "shop"]).to_frame()
    found = ReconcilerForecaster(main, method).fit(Aggregator().fit_transform(shops)).predict(FH)
    leaves = found.drop("__total", level="shop")
    assert_allclose(found.loc["__total", "__total"], leaves.groupby(level=-1).sum())
    assert_allclose(leaves, main.fit(shops).predict(FH), rtol=1e-9 if method == "bu" else 0.01)


@pytest.mark.parametrize("cv", [EXPANDING, SLIDING], ids=["expanding", "sliding"])
def test_a_grid_search_scores_components_and_nested_parameters(y, cv):
    grid = [
        {"trend": [Theta(), NaiveForecaster()], "decomposer": [STL(), Classical()]},
        {"trend": [ETS("AAN")], "trend__damped": [False, True], "remainder": ["drop"]},
        {"decomposer__robust": [True], "seasonal": [None, ETS("ANA")]},
    ]
    search = ForecastingGridSearchCV(
        STLComponentForecaster(),
        cv,
        grid,
        scoring=MeanAbsoluteError(),
        backend=None,
        error_score="raise",
    ).fit(y)
    scores = search.cv_results_["mean_test_MeanAbsoluteError"]
    candidates = [STLComponentForecaster().set_params(**p) for p in search.cv_results_["params"]]
    assert scores.nunique() == 8
    assert_allclose(scores, [backtest_error(candidate, y, cv) for candidate in candidates])
    assert_allclose(search.predict(FH), candidates[scores.argmin()].fit(y).predict(FH))
    assert grid[1]["trend"][0].damped is None


def test_a_randomized_search_gives_the_same_in_other_processes(main, y):
    space = {"box_cox": [None, 0, "auto"], "decomposer__robust": [False, True]}
    here, there = (
        ForecastingRandomizedSearchCV(
            main,
            SLIDING,
            space,
            n_iter=3,
            random_state=0,
            error_score="raise",
            backend=backend,
            backend_params={"n_jobs": 2},
        ).fit(y)
        for backend in (None, "loky")
    )
    scores = [search.cv_results_.filter(like="mean_test").iloc[:, 0] for search in (here, there)]
    assert scores[0].nunique() == 3
    assert_allclose(*scores)
    assert here.best_params_ == there.best_params_


def test_a_search_chooses_among_variants(y):
    variants = {
        "naive": NaiveForecaster(),
        "stl-ets": make_variant("stl-ets"),
        "bld-mbb": make_variant("bld-mbb", n_members=5, random_state=0),
    }
    search = ForecastingGridSearchCV(
        MultiplexForecaster(list(variants.items())),
        EXPANDING,
        {"selected_forecaster": list(variants)},
        scoring=MeanAbsoluteError(),
        backend=None,
        error_score="raise",
    ).fit(y)
    errors = {name: backtest_error(each, y, EXPANDING) for name, each in variants.items()}
    assert search.best_params_["selected_forecaster"] == min(errors, key=errors.get) != "naive"
    assert search.best_score_ == pytest.approx(min(errors.values()))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_evaluate_gives_point_and_probabilistic_scores(main, y, strategy):
    scoring = [MeanAbsoluteError(), PinballLoss(), EmpiricalCoverage(), CRPS()]
    table = evaluate(main, EXPANDING, y, strategy=strategy, scoring=scoring, error_score="raise")
    mae, pinball, coverage, crps = (
        table.filter(like=f"test_{metric.name}").to_numpy(float).mean() for metric in scoring
    )
    assert mae == pytest.approx(
        backtest_error(main, y, EXPANDING), rel=0.5 if strategy == "no-update_params" else 1e-9
    )
    assert 0 < pinball < crps < mae < 1.5
    assert coverage > 0.6


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("cv", [EXPANDING, SLIDING], ids=["expanding", "sliding"])
def test_data_after_a_cutoff_never_change_that_folds_forecast(main, y, X, strategy, cv):
    def folds(y, X):
        table = evaluate(main, cv, y, X, strategy, return_data=True, error_score="raise")
        return np.array([fold.to_numpy() for fold in table["y_pred"]])

    y, X, steps = y + 20 * X["promo"][:96], X[:96], np.arange(96)
    # The second fold has 86 points to train on, and uses X for 3 more.
    plain = folds(y, X)
    changed = folds(y.mask(steps >= 86, 3 * y), X.mask(steps[:, None] >= 89, 1 - X))
    assert (plain[:2] == changed[:2]).all()
    assert (plain[2] != changed[2]).all()


def test_update_predict_matches_a_refit_at_each_cutoff(main, y):
    cv = ExpandingWindowSplitter([1], initial_window=1)
    found = main.fit(y[:92]).update_predict(y[92:], cv)
    expected = [main.clone().fit(y[:n]).predict(1).iloc[0] for n in (93, 94, 95)]
    assert_allclose(found, expected)


@pytest.mark.parametrize("member", [NaiveForecaster(), SeasonalNaive(), ETS(sp=12)], ids=str)
def test_our_bootstrap_feeds_sktimes_bagging(y, member):
    bootstrap = BlockBootstrap(n_members=5, random_state=0)
    bag = BaggingForecaster(bootstrap, member, sp=12).fit(y)
    replicas = bootstrap.fit_transform(y)
    each = [member.clone().fit(replicas.loc[k]).predict(FH) for k in range(5)]
    assert_allclose(np.ravel(bag.predict(FH)), np.ravel(np.mean(each, axis=0)))
    assert bag.predict_interval(FH).shape == (3, 2)
