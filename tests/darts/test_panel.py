import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from darts.models import (
    ConformalNaiveModel,
    ConformalQRModel,
    NaiveEnsembleModel,
    RegressionEnsembleModel,
)
from numpy.testing import assert_allclose, assert_array_equal
from sktime.forecasting.naive import NaiveForecaster

from stl_components.darts import BaggedETSModel, PanelModel, SktimeModel, STLComponentModel
from stl_components.errors import FallbackWarning, SkippedSeriesWarning


@pytest.fixture
def panel(monthly):
    shapes = [(96, "2000-01-01"), (60, "2001-06-01"), (96, "1999-03-01")]
    return [
        TimeSeries.from_series((1 + i) * monthly(n, i, start).rename(f"shop{i}"))
        for i, (n, start) in enumerate(shapes)
    ]


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours.values(), theirs.values(), rtol=1e-9)
        assert ours.time_index.equals(theirs.time_index)
        assert ours.components.equals(theirs.components)


@pytest.mark.parametrize(
    "model",
    [
        STLComponentModel(),
        STLComponentModel(add_encoders={"datetime_attribute": {"future": ["days_in_month"]}}),
        BaggedETSModel(n_members=4, random_state=0),
        SktimeModel(NaiveForecaster(sp=12)),
    ],
    ids=["stl", "encoders", "bagged", "foreign"],
)
def test_each_series_gets_the_forecast_it_would_alone(model, panel):
    expected = [model.untrained_model().fit(one).predict(5) for one in panel]
    fitted = PanelModel(model).fit(panel)
    assert_same(fitted.predict(5), expected)
    assert_same(fitted.predict(5, series=panel[::-1]), expected[::-1])
    assert_same([PanelModel(model).fit(panel[1]).predict(5)], expected[1:2])
    assert [one.n_samples for one in fitted.predict(2, num_samples=7)] == [7] * 3


@pytest.mark.filterwarnings("ignore::stl_components.errors.ShortSeriesWarning")
@pytest.mark.parametrize(
    "indexes",
    [
        [pd.RangeIndex(4, 124, 3), pd.RangeIndex(100, 103, 3)],
        [pd.RangeIndex(4, 124, 3), pd.RangeIndex(50)],
        [pd.bdate_range("2020", periods=40), pd.bdate_range("2021-01-06", periods=3)],
        [pd.date_range("2020", periods=n, freq=freq) for n, freq in ((40, "D"), (50, "MS"))],
    ],
)
def test_series_may_differ_in_their_steps(indexes, y):
    panel = [TimeSeries(index, y.to_numpy()[: len(index)]) for index in indexes]
    covariates = [one.append_values(np.ones(4)).map(np.cos) for one in panel]
    expected = [
        STLComponentModel().fit(*pair).predict(4) for pair in zip(panel, covariates, strict=True)
    ]
    assert_same(PanelModel(STLComponentModel()).fit(panel, None, covariates).predict(4), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ends", [(-2, -6, -1), (-9, -12, -7), (-2, -12, -6)])
def test_other_parts_of_the_fitted_series_keep_their_parameters(panel, ends):
    model = PanelModel(STLComponentModel()).fit([one[:-6] for one in panel])
    parts = [one[:end] for one, end in zip(panel, ends, strict=True)]
    expected = [
        STLComponentModel().fit(one[:-6]).predict(3, series=part)
        for one, part in zip(panel, parts, strict=True)
    ]
    assert_same(model.predict(3, series=parts), expected)
    assert_same([model.predict(3, series=parts[2])], expected[2:])


def test_a_new_series_is_fitted_afresh(panel):
    model = PanelModel(STLComponentModel()).fit(panel[:2])
    with pytest.warns(FallbackWarning, match="1 of 2 series"):
        forecasts = model.predict(3, series=[panel[2], panel[0]])
    assert_same(forecasts, [STLComponentModel().fit(panel[i]).predict(3) for i in (2, 0)])


def test_components_and_covariates_stay_with_their_series(y, promotion):
    flags = promotion.values()[:96, 0]
    frames = [pd.DataFrame({"b": y + size * flags, "a": 2 * y}) for size in (20, 40)]
    panel = [TimeSeries.from_dataframe(frame) for frame in frames]
    model = PanelModel(STLComponentModel()).fit(panel, future_covariates=promotion)
    expected = [STLComponentModel().fit(one, promotion).predict(6) for one in panel]
    assert_same(model.predict(6), expected)
    for paths, points in zip(model.predict(6, num_samples=200), expected, strict=True):
        assert_allclose(np.median(paths.all_values(), axis=2), points.values(), rtol=0.02)


def test_a_series_that_cannot_be_fitted_is_named_or_skipped(panel):
    panel[1] = panel[1] * np.nan
    with pytest.raises(ValueError, match="Series 1: y is all NaN"):
        PanelModel(STLComponentModel()).fit(panel)
    with pytest.warns(SkippedSeriesWarning):
        model = PanelModel(STLComponentModel(on_error="skip")).fit(panel)
    assert list(model.skipped_) == [1]
    for given in (None, panel[:2]):
        with pytest.warns(SkippedSeriesWarning, match=r"NaN: \[1\]"):
            forecasts = model.predict(3, series=given)
        assert np.isnan(forecasts[1].values()).all()
        assert_same(forecasts[:1], [STLComponentModel().fit(panel[0]).predict(3)])


@pytest.mark.parametrize("apply_globally", [False, True])
def test_data_after_a_cutoff_never_change_that_fold(monthly, apply_globally):
    panel = [TimeSeries.from_series(monthly(seed=seed)) for seed in (0, 1)]
    changed = [one[:84].append(one[84:] + 50) for one in panel]
    model = PanelModel(STLComponentModel()).fit([one[:72] for one in panel])
    options = {"start": -18, "stride": 6, "retrain": False, "apply_globally": apply_globally}
    folds, others = (model.historical_forecasts(data, **options) for data in (panel, changed))
    for ours, theirs in zip(folds, others, strict=True):
        assert_array_equal(ours.values().ravel() == theirs.values().ravel(), [True, True, False])


@pytest.mark.parametrize("kind", [ConformalNaiveModel, ConformalQRModel])
def test_conformal_models_calibrate_it(kind, panel):
    model = PanelModel(STLComponentModel(random_state=0)).fit([one[:-12] for one in panel[:2]])
    conformal = kind(model, [0.1, 0.5, 0.9], cal_length=10, cal_num_samples=200)
    forecasts = conformal.predict(1, series=panel[:2], predict_likelihood_parameters=True)
    for scale, found, point in zip((1, 2), forecasts, model.predict(1, panel[:2]), strict=True):
        low, middle, high = found.values()[0]
        assert_allclose(middle, point.first_value(), rtol=0.005)
        assert 1 < (high - low) / scale < 6  # The true width is 2.56.


@pytest.mark.filterwarnings("ignore::stl_components.errors.FallbackWarning")
def test_conformal_defaults_start_from_the_first_point(series):
    model = PanelModel(STLComponentModel()).fit(series[:30])
    forecast = ConformalNaiveModel(model, [0.1, 0.5, 0.9], cal_num_samples=20).predict(2)
    assert forecast.time_index.equals(series.time_index[30:32])


def test_a_global_ensemble_takes_lists(panel):
    models = [PanelModel(STLComponentModel(box_cox=power)) for power in (None, 0)]
    forecasts = NaiveEnsembleModel(models).fit(panel).predict(3, series=panel)
    alone = [STLComponentModel(box_cox=power).fit(panel[1]).predict(3) for power in (None, 0)]
    assert_allclose(forecasts[1].values(), (alone[0].values() + alone[1].values()) / 2)


def test_the_user_picks_the_series_by_position(panel):
    model, alone = PanelModel(STLComponentModel()).fit(panel), STLComponentModel().fit(panel[1])
    assert_allclose(model.components_.loc[1], alone.components_)
    assert_allclose(model.explain_change(3, series=1), alone.explain_change(3))
    assert model.plot_forecast(3, actual=alone.predict(3), series=1).axes
    with pytest.raises(ValueError, match="series="):
        model.summary()


def test_a_regression_ensemble_learns_from_historical_forecasts(series):
    members = [PanelModel(STLComponentModel())]
    ensemble = RegressionEnsembleModel(members, 24, train_using_historical_forecasts=True)
    found = ensemble.fit(series).predict(12)
    assert_allclose(found.values(), STLComponentModel().fit(series).predict(12).values(), rtol=0.02)


def test_a_backtest_has_the_origins_of_the_local_model(series):
    options = {"start": -6, "forecast_horizon": 3, "retrain": False}
    found, expected = (
        model.fit(series[:80]).historical_forecasts(series, **options)
        for model in (PanelModel(STLComponentModel()), STLComponentModel())
    )
    assert_same([found], [expected])


@pytest.mark.filterwarnings("ignore")
def test_a_series_asked_for_alone_keeps_its_own_holidays():
    days = pd.date_range("2019-07-01", "2022-07-02")
    dips = 40 * ((days.month == 7) & (days.day == 4))
    noise = np.random.default_rng(0).normal(size=(2, len(days)))
    shops = [TimeSeries.from_times_and_values(days, 100 + own) for own in noise - [0 * dips, dips]]
    model = PanelModel(STLComponentModel(holidays={0: "DE", 1: "US"})).fit(shops)
    together = [forecast.values() for forecast in model.predict(3)]
    assert together[1][1] < 75
    for order in ([1], [1, 0], [1, 1]):
        apart = model.predict(3, series=[shops[i] for i in order])
        np.testing.assert_allclose([s.values() for s in apart], [together[i] for i in order], 1e-3)


@pytest.mark.filterwarnings("ignore::stl_components.errors.ShortSeriesWarning")
def test_pool_lends_a_young_series_its_season(tmp_path):
    months = pd.date_range("2015-01-01", periods=72, freq="MS")
    truth = pd.Series(100 + 30 * np.sin(months.month.to_numpy() * np.pi / 6), months)
    noise = np.random.default_rng(0).normal(1, 0.01, (5, 60))
    shops = [TimeSeries.from_series(truth[:60] * row) for row in noise]
    shops[0] = shops[0][-9:]
    PanelModel(STLComponentModel(), pool=True).fit(shops).save(tmp_path / "pooled.pkl")
    loaded = PanelModel.load(tmp_path / "pooled.pkl")
    for model in (loaded, loaded.untrained_model().fit(shops)):
        np.testing.assert_allclose(model.predict(12)[0].values().ravel(), truth[60:], rtol=0.05)
