import inspect

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from darts.models import NaiveDrift, NaiveEnsembleModel, NaiveSeasonal, RegressionEnsembleModel
from numpy.testing import assert_allclose, assert_array_equal

from stl_components import BaggedETSForecaster, STLComponentForecaster
from stl_components.darts import BaggedETSModel, STLComponentModel
from stl_components.errors import FallbackWarning, ShortSeriesWarning, SkippedSeriesWarning

MODELS = [
    (STLComponentModel, STLComponentForecaster, {}),
    (BaggedETSModel, BaggedETSForecaster, {"n_members": 4, "random_state": 0}),
]


@pytest.fixture(params=MODELS, ids=["stl", "bagged"])
def pair(request):
    model, forecaster, settings = request.param
    return model(**settings), forecaster(**settings)


@pytest.fixture
def model(pair):
    return pair[0]


def flat(series):
    return series.values().ravel()


def truth(first, count):
    t = np.arange(first, first + count)
    return 100 + 0.5 * t + 10 * np.sin(2 * np.pi * t / 12)


@pytest.mark.parametrize(("kind", "original"), [row[:2] for row in MODELS])
def test_arguments_are_the_forecasters_and_add_encoders(kind, original):
    def defaults(cls):
        return [(k, p.default) for k, p in inspect.signature(cls.__init__).parameters.items()]

    assert [one for one in defaults(kind) if one != ("add_encoders", None)] == defaults(original)
    assert ("add_encoders", None) in defaults(kind)


def test_forecast_is_the_forecasters(pair, series, y):
    expected = pair[1].fit(y).predict(range(1, 13))
    forecast = pair[0].fit(series).predict(12)
    assert_array_equal(flat(forecast), expected)
    pd.testing.assert_index_equal(forecast.time_index, expected.index)


def test_samples_are_the_forecasters_paths(pair, series, y):
    paths = pair[0].fit(series).predict(6, num_samples=50, random_state=3).all_values()[:, 0]
    assert_array_equal(paths, pair[1].fit(y).sample_paths(6, n_paths=50, random_state=3))


def test_samples_of_a_random_walk_keep_their_correlation():
    walk = TimeSeries.from_values(np.random.default_rng(0).normal(size=200).cumsum())
    model = STLComponentModel(sp=1, random_state=0).fit(walk)
    assert np.corrcoef(model.predict(10, num_samples=1000).all_values()[8:, 0])[0, 1] > 0.85


def test_each_call_draws_afresh_in_an_order_that_the_seed_fixes(series):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (STLComponentModel(random_state=1).fit(series) for _ in range(2))
    draws = [first.predict(3, num_samples=5) for _ in range(2)]
    assert draws[0] != draws[1]
    second.predict(3, num_samples=5, random_state=9)
    assert [second.predict(3, num_samples=5) for _ in range(2)] == draws
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_continuation_is_a_frozen_update(pair, series, y):
    model, original = pair[0].fit(series[:80]), pair[1].fit(y[:80])
    before = model.predict(3)
    expected = original.update(y[80:85], update_params=False).predict(3)
    for later in (series[:85], series[75:85]):
        assert_allclose(flat(model.predict(3, series=later)), expected)
    assert model.predict(3) == before


def test_another_series_gets_the_fitted_parameters(pair, series, y, monthly):
    other = monthly(61, seed=5, start="2003-04-01") * 2
    forecast = pair[0].fit(series).predict(3, series=TimeSeries.from_series(other))
    expected = pair[1].fit(y).apply(other).predict(3)
    assert_allclose(flat(forecast), expected)
    assert forecast.start_time() == expected.index[0]


def test_an_earlier_part_is_forecast_from_its_own_end(model, y):
    jumped = TimeSeries.from_series(y + 300.0 * (np.arange(96) >= 70))
    forecast = model.fit(jumped).predict(6, series=jumped[:55])
    assert np.abs(flat(forecast) - truth(55, 6)).max() < 12


def test_a_series_too_short_for_the_fitted_season_is_refitted(series):
    with pytest.warns(FallbackWarning) as caught:
        forecast = STLComponentModel().fit(series).predict(2, series=series[:9])
    assert any("fitted again" in str(warning.message) for warning in caught)
    with pytest.warns(ShortSeriesWarning):
        assert forecast == STLComponentModel().fit(series[:9]).predict(2)


@pytest.mark.parametrize(("retrain", "trained"), [(True, 0), (False, 60), (False, 96), (2, 0)])
def test_data_after_a_cutoff_never_change_that_fold(model, series, y, retrain, trained):
    if trained:
        model.fit(series[:trained])
    changed = TimeSeries.from_series(y + 50.0 * (np.arange(96) >= 78))
    options = {"forecast_horizon": 3, "stride": 6, "last_points_only": False, "retrain": retrain}
    folds, others = (
        model.historical_forecasts(data, start=72, start_format="position", **options)
        for data in (series, changed)
    )
    assert [a == b for a, b in zip(folds, others, strict=True)] == [True, True, False, False]
    assert np.abs(flat(folds[1]) - truth(78, 3)).max() < 3


def test_a_sliding_window_uses_only_its_window(series):
    fold = STLComponentModel().historical_forecasts(series, train_length=40, start=-1)
    assert fold == STLComponentModel().fit(series[55:95]).predict(1)


def test_backtests_and_residuals_take_lists(series):
    model, both = STLComponentModel(), [series, series[:90] * 2]
    options = {"start": -4, "start_format": "position"}
    assert max(model.backtest(both, **options)) < 2
    residual = model.residuals(both, **options)[1]
    expected = both[1][-1] - STLComponentModel().fit(both[1][:-1]).predict(1)
    assert_allclose(residual.last_value(), expected.last_value())


@pytest.mark.parametrize(
    "how", [{"forecast_horizon": 6, "start": 0.9}, {"use_fitted_values": True}]
)
def test_gridsearch_finds_the_period(series, how):
    assert STLComponentModel.gridsearch({"sp": [5, 12]}, series, **how)[1] == {"sp": 12}


def test_ensembles(series):
    naive = NaiveEnsembleModel([STLComponentModel(), NaiveSeasonal(12)]).fit(series)
    parts = [m.fit(series).predict(6).values() for m in (STLComponentModel(), NaiveSeasonal(12))]
    assert_allclose(naive.predict(6).values(), np.mean(parts, axis=0))
    learnt = RegressionEnsembleModel([STLComponentModel(), NaiveDrift()], 12).fit(series)
    assert np.abs(flat(learnt.predict(6)) - truth(96, 6)).max() < 3


@pytest.mark.parametrize("index", [None, pd.RangeIndex(5, 5 + 3 * 108, 3)])
def test_covariates_have_their_effect(pair, y, promotion, index):
    model = type(pair[0])(**{**pair[0].model_params, "box_cox": None, "sp": 12})
    times, flags = promotion.time_index if index is None else index, flat(promotion)
    series = TimeSeries(times[:96], y.to_numpy() + 20 * flags[:96])
    model.fit(series[:90], future_covariates=TimeSeries(times, flags))
    on, off = (TimeSeries(times[90:], np.full(18, flag)) for flag in (1.0, 0.0))
    effect = model.predict(6, future_covariates=on) - model.predict(6, future_covariates=off)
    assert_allclose(flat(effect), 20, rtol=0.05)
    assert_allclose(
        flat(model.predict(6, series=series)), truth(96, 6) + 20 * flags[96:102], atol=3
    )
    with pytest.raises(ValueError, match=f"every step from {times[90]}"):
        model.predict(19)


def test_encoders_become_regressors(y):
    def third_year(times):
        return (times.year % 3 == 2).astype(float)

    encoders = {"custom": {"future": [third_year]}}
    series = TimeSeries.from_series(y + 20 * third_year(y.index))
    model = STLComponentModel(box_cox=None, add_encoders=encoders).fit(series[:93])
    expected = truth(96, 6)
    assert_allclose(flat(model.predict(6, series=series)), expected, atol=3)
    assert_allclose(flat(model.predict(3)), truth(93, 3), atol=3)
    assert_allclose(flat(model.predict(24))[-6:], truth(111, 6) + 20, atol=4)
    assert_allclose(model.predict_components(6).sum(axis=1), flat(model.predict(6)))
    assert model.components_.filter(like="effect").shape[1] == 1


def test_names_type_and_static_covariates_are_kept(model, y):
    frame = pd.DataFrame({"b": y, "a": 2 * y}).astype("float32")
    series = TimeSeries.from_dataframe(frame, static_covariates=pd.DataFrame({"shop": [1.0, 2.0]}))
    for samples in (1, 40):
        forecast = model.fit(series).predict(3, num_samples=samples)
        assert (list(forecast.components), forecast.dtype) == (["b", "a"], np.float32)
        pd.testing.assert_frame_equal(forecast.static_covariates, series.static_covariates)
        assert_allclose(forecast.all_values().mean(axis=2), np.outer(truth(96, 3), [1, 2]), 0.03)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 5 + 7 * 99, 7),
        *(pd.date_range("2020", periods=99, freq=f) for f in ("ME", "QS", "2W", "B", "5min")),
    ],
)
def test_the_index_does_not_change_the_numbers(series, index):
    model = STLComponentModel(sp=12, calendar=False)
    forecast = model.fit(TimeSeries(index[:96], series.values())).predict(3)
    assert_array_equal(forecast.values(), model.fit(series).predict(3).values())
    assert forecast.time_index.equals(index[96:])


def test_missing_values_and_constants(model, y):
    y.iloc[[0, 40, 41, 95]] = np.nan
    assert_allclose(flat(model.fit(TimeSeries.from_series(y)).predict(6)), truth(96, 6), atol=3)
    assert_allclose(flat(model.fit(TimeSeries.from_values(np.full(30, 7.0))).predict(3)), 7)


@pytest.mark.parametrize("n", [1, 3, 9])
def test_short_series_get_a_fallback(model, series, n):
    with pytest.warns(ShortSeriesWarning):
        model = type(model)(**{**model.model_params, "sp": 12}).fit(series[:n])
    assert_allclose(flat(model.predict(2)), 105, atol=15)
    assert model.predict(2).time_index.equals(series.time_index[n : n + 2])


@pytest.mark.parametrize("samples", [1, 3])
def test_a_skipped_component_is_nan_in_its_own_place(series, samples):
    model = STLComponentModel(on_error="skip")
    with pytest.warns(SkippedSeriesWarning):
        forecast = model.fit(series.stack(series * np.nan)).predict(1, num_samples=samples)
    assert_allclose(forecast.all_values()[0].T, [[148, np.nan]] * samples, atol=6)


def test_bad_calls_name_their_cause(series, promotion):
    model = STLComponentModel()
    with pytest.raises(ValueError, match="fit first"):
        model.predict(1)
    with pytest.raises(ValueError, match="PanelModel"):
        model.fit([series])
    with pytest.raises(ValueError, match="infinite"):
        model.fit(series * np.inf)
    model.fit(series)
    with pytest.raises(ValueError, match="n must be at least 1"):
        model.predict(0)
    with pytest.raises(ValueError, match="1 future_covariates"):
        model.predict(1, future_covariates=promotion)
    with pytest.raises(ValueError, match="2 components"):
        model.predict(1, series=series.stack(series))


def test_the_explanation_is_the_forecasters(pair, series, y):
    model, original = pair[0].fit(series[:90]), pair[1].fit(y[:90])
    assert (model.sp_, model.lambda_) == (original.sp_, original.lambda_)
    assert str(model.summary()) == str(original.summary())
    pd.testing.assert_frame_equal(model.components_, original.components_)
    calls = {"predict_components": [3], "explain_change": [3], "diagnostics": [], "outliers": [2]}
    for name, given in calls.items():
        pd.testing.assert_frame_equal(getattr(model, name)(*given), getattr(original, name)(*given))


def test_plots_take_darts_series(series, promotion):
    model = STLComponentModel().fit(series[:90], promotion[:90])
    lines = model.plot_forecast(6, promotion, actual=series[90:]).axes[0].lines
    for expected in (series[90:], model.predict(6, future_covariates=promotion)):
        tails = [line.get_ydata()[-6:] for line in lines if len(line.get_ydata()) >= 6]
        assert any(np.allclose(tail, flat(expected)) for tail in tails)
    assert len(model.plot_components(6, promotion).axes) >= 4
    assert len(model.plot_diagnostics().axes) == 5
