import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.estimator_checks import check_estimator

from stl_components.core.distribution import Simulated
from stl_components.errors import FallbackWarning, ShortSeriesWarning, SkippedSeriesWarning
from tests.estimator.toy import POISON, Drift, FittedDrift, line, months, panel

FULL = line(months(60))
Y = FULL.iloc[:40]


def walk(count, seed):
    return line(months(count)) + np.random.default_rng(seed).normal(size=count).cumsum()


@pytest.mark.parametrize(
    "fh",
    [
        [-2, 0, 2, 5],
        FULL.index[[37, 39, 41, 44]].tolist(),
        FULL.index[[37, 39, 41, 44]],
        ForecastingHorizon(FULL.index[[44, 37, 39, 41]], is_relative=False),
    ],
)
def test_any_horizon_gives_exactly_its_rows(fh):
    model = Drift().fit(Y.drop(Y.index[5]).iloc[::-1])
    expected = FULL.iloc[[37, 39, 41, 44]]
    assert_series_equal(model.predict(fh), expected)
    margin = stats.norm.ppf(0.9) * np.sqrt([1, 1, 2, 5])
    interval = model.predict_interval(fh, coverage=0.8)["sales"][0.8]
    assert_series_equal(interval["upper"], expected + margin, check_names=False)
    assert_series_equal(interval["lower"], expected - margin, check_names=False)
    np.testing.assert_allclose(model.predict_var(fh)["sales"], [1, 1, 2, 5])
    assert_series_equal(model.predict_components(fh).sum(axis=1), expected, check_names=False)


def test_timedelta_horizon_counts_from_the_end():
    y = line(pd.date_range("2020", periods=12, freq="h"))
    forecast = Drift().fit(y.iloc[:8]).predict(pd.to_timedelta(["1h", "3h"]))
    assert_series_equal(forecast, y.iloc[[8, 10]], check_freq=False)


@pytest.mark.parametrize(
    ("fh", "error", "message"),
    [
        (10**12, ValueError, "horizon limit"),
        (range(10**12), ValueError, "horizon limit"),
        ([10**9], ValueError, "horizon limit"),
        ([-40], ValueError, "before the start"),
        ([], ValueError, "empty"),
        ([pd.Timestamp("2004-01-15")], ValueError, "2004-01-15.*not a step"),
        (ForecastingHorizon([50], is_relative=False), TypeError, "indexed by dates"),
    ],
)
def test_impossible_horizon_is_refused(fh, error, message):
    with pytest.raises(error, match=message):
        Drift().fit(Y).predict(fh)


def test_too_many_paths_are_refused():
    model = Drift().fit(Y.reset_index(drop=True))
    with pytest.raises(ValueError, match="n_paths"):
        model.sample_paths([1], n_paths=10**9)
    with pytest.raises(ValueError, match="above the limit"):
        model.sample_paths([10**5], n_paths=10**5)


def test_a_forecast_that_is_not_finite_is_an_error():
    y = line(pd.RangeIndex(5))
    model = Drift(weight=1e300).fit(y, pd.DataFrame({"x": np.zeros(5)}))
    with pytest.raises(ValueError, match="not finite"):
        model.predict([1], pd.DataFrame({"x": [1e50]}, index=[5]))


def test_trailing_nan_count_as_steps_already_forecast():
    y = Y.copy()
    y.iloc[[0, -2, -1]] = np.nan
    model = Drift().fit(y)
    assert_series_equal(model.predict([-1, 0, 1]), FULL.iloc[38:41])
    np.testing.assert_allclose(model.predict_var([-1, 0, 1])["sales"], [1, 2, 3])
    assert model.components_["remainder"].isna().equals(y.isna())
    assert_series_equal(model.components_["trend"].iloc[1:], Y.iloc[1:], check_names=False)


def test_late_start_is_forecast_from_the_launch():
    y = Y.where(np.arange(40) >= 20, 0.0)
    model = Drift().fit(y)
    assert_series_equal(model.predict([1, 2]), FULL.iloc[40:42])
    assert_series_equal(model.components_.sum(axis=1), y, check_names=False)
    assert (model.predict_residuals() == 0).all()
    view = model._series_view()
    assert "first 20 points" in view.notes[0]
    assert view.modelled == slice(20, 40)


def test_paths_covariance_and_proba_agree_with_the_random_walk():
    model, fh = Drift(random_state=0).fit(Y), [1, 2, 5]
    expected = np.minimum.outer(fh, fh)
    paths = model.sample_paths(fh, n_paths=20_000)
    np.testing.assert_allclose(np.cov(paths), expected, atol=0.12)
    np.testing.assert_allclose(model.predict_var(fh, cov=True), expected, atol=0.12)
    np.testing.assert_allclose(model.predict_proba(fh).mean()["sales"], model.predict(fh))
    draws = model.predict_proba(fh, marginal=False).spl["sales"].unstack(0)
    np.testing.assert_allclose(np.cov(draws), expected, atol=0.12)


@pytest.mark.parametrize("seed", [None, 3, np.random.default_rng(3), np.random.RandomState(3)])
def test_paths_repeat_and_leave_generators_alone(seed):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    model = Drift(random_state=seed).fit(Y)
    paths = model.sample_paths(2, n_paths=4)
    assert_frame_equal(model.sample_paths(2, n_paths=4), paths)
    assert not model.sample_paths(2, n_paths=4, random_state=99).equals(paths)
    assert model.fit(Y).sample_paths(2, n_paths=4).equals(paths) == (seed is not None)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_residuals_need_no_arguments():
    y = walk(30, 0)
    model = Drift().fit(y)
    expected = (y.diff() - (y.iloc[-1] - y.iloc[0]) / 29).fillna(0.0)
    assert_series_equal(model.predict_residuals(), expected)
    assert_series_equal(
        model.predict_residuals(y.iloc[[9, 4]]), expected.iloc[[4, 9]], check_freq=False
    )


def test_arrays_go_in_and_come_out():
    values = Y.to_numpy()
    model = Drift().fit(values[:30]).update(values[30:])
    np.testing.assert_allclose(model.predict([1, 2]).ravel(), FULL.iloc[40:42])
    cube = np.stack([values, 2 * values])[:, None]
    np.testing.assert_allclose(Drift().fit(cube).predict([1]).ravel(), [85, 170])


def test_each_series_of_a_ragged_panel_is_forecast_as_alone():
    parts = {"b": walk(30, 1), "a": walk(50, 2).iloc[20:], "c": walk(41, 3).drop(months(41)[7])}
    model = Drift().fit(panel(**parts))
    for key, y in parts.items():
        alone = Drift().fit(y.to_frame())
        for fh in ([-1, 1, 3], months(60)[[25, 45, 55]]):
            for method in ("predict", "predict_interval", "predict_var", "predict_components"):
                together = getattr(model, method)(fh).loc[key]
                assert_frame_equal(together, getattr(alone, method)(fh), check_freq=False)
        assert_frame_equal(model.components_.loc[key], alone.components_, check_freq=False)
    assert model.predict([1]).index.names == ["item", "when"]
    assert model.cutoff[0] == months(50)[-1]


def test_columns_are_separate_series():
    y = pd.DataFrame({"u": Y, "v": (3 * Y).where(Y < 80)})
    model = Drift(sp=4).fit(y)
    assert_frame_equal(model.predict([1, 2]), pd.DataFrame({"u": FULL, "v": 3 * FULL}).iloc[40:42])
    assert model.sp_.to_dict() == {"u": (4,), "v": (4,)}
    assert model.sample_paths([1], n_paths=2).columns.tolist()[1:3] == [("u", 1), ("v", 0)]
    assert_series_equal(model.components_["v"].sum(axis=1, skipna=False), y["v"], check_names=False)
    assert_series_equal(model._series_view("v").y, y["v"])
    with pytest.raises(ValueError, match="'u', 'v'"):
        model._series_view()


def test_seasons_line_up_and_each_warning_comes_once():
    y = panel(long=Y, short=Y.iloc[:12], brief=Y.iloc[:10])
    with pytest.warns(ShortSeriesWarning, match="period 12.*'short', 'brief'") as caught:
        model = Drift(sp=[12, 4], n_jobs=2).fit(y)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert list(model.components_) == ["trend", "seasonal_4", "seasonal_12", "remainder"]
    assert model.get_fitted_params()["sp"].tolist() == [(4, 12), (4,), (4,)]


def test_a_failing_series_is_named_or_skipped():
    y = panel(a=Y, bad=Y.replace(9.0, POISON), c=2 * Y, d=3 * Y)
    with pytest.raises(ValueError, match="Series 'bad': poisoned"):
        Drift().fit(y)
    y = pd.concat([y, panel(twice=pd.concat([Y, Y]), blank=Y * np.nan)])
    with pytest.warns(SkippedSeriesWarning, match="3 of 6"):
        model = Drift(on_error="skip").fit(y)
    assert list(model.skipped_) == ["bad", "twice", "blank"]
    assert model.predict([1])["sales"].droplevel(1).to_dict() == {"a": 85, "c": 170, "d": 255}
    assert len(model.components_) == len(model.predict_residuals()) == 120
    with pytest.raises(ValueError, match="poisoned"):
        Drift(on_error="skip").fit(y.loc[["bad"]])


@pytest.mark.parametrize("backend", [None, "threading", "loky", "dask"])
def test_workers_give_the_same_numbers(backend):
    y = panel(**{f"s{k}": walk(20 + k % 3, k) for k in range(7)})
    serial = Drift(random_state=0).fit(y)
    options = {"scheduler": "sync"} if backend == "dask" else {"n_jobs": 2}
    config = {"backend:parallel": backend, "backend:parallel:params": options}
    model = Drift(random_state=0, n_jobs=2).set_config(**config).fit(y)
    assert_frame_equal(model.predict_interval([1, 2]), serial.predict_interval([1, 2]))
    assert_frame_equal(model.sample_paths([2], n_paths=3), serial.sample_paths([2], n_paths=3))


def test_verbose_shows_progress(capsys):
    Drift(verbose=True).fit(panel(a=Y, b=Y.iloc[:9]))
    assert "2/2" in capsys.readouterr().err


X = pd.DataFrame({"price": np.arange(60.0) % 7, "sky": ["rain", "sun", "sun"] * 20}, FULL.index)
DRIVEN = FULL + 10 * (X["price"] + (X["sky"] == "rain")).rename("sales")


def test_regressors_are_needed_only_at_the_horizon():
    model = Drift().fit(DRIVEN.iloc[:40], X)
    assert_series_equal(model.predict([0, 2, 5], X.iloc[[41, 44]]), DRIVEN.iloc[[39, 41, 44]])


def test_one_X_serves_a_whole_ragged_panel():
    model = Drift().fit(panel(a=DRIVEN.iloc[:40], b=DRIVEN.iloc[5:45]), X)
    np.testing.assert_allclose(model.predict([1], X)["sales"], DRIVEN.iloc[[40, 45]])


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "2003-05-01, 2003-06-01"),
        (X.iloc[:41], r"missing \['price', 'sky'\] for 2003-06-01"),
        (X[["sky"]], r"lacks the columns \['price'\]"),
        (X.replace("sun", "snow"), "'sky'.*'snow'"),
    ],
)
def test_bad_future_regressors_are_named(future, message):
    with pytest.raises(ValueError, match=message):
        Drift().fit(DRIVEN.iloc[:40], X).predict([1, 2], future)


def test_missing_regressors_warn_only_where_y_is_known():
    gappy = X.drop(X.index[7])
    with pytest.warns(FallbackWarning, match="of X is missing"):
        Drift().fit(DRIVEN, gappy)
    with warnings.catch_warnings(action="error"):
        Drift().fit(DRIVEN.drop(X.index[7]), gappy)


class SimulatedFit(FittedDrift):
    def distribution(self, future):
        centre, steps = self.forecast(future), future.horizon

        def draw(rows, rng):
            return centre[rows] + rng.normal(size=(len(rows), steps)).cumsum(axis=1)

        return Simulated(len(centre), steps, draw)


class SimulatedDrift(Drift):
    def _fit_batch(self, batch):
        return SimulatedFit(**vars(super()._fit_batch(batch)))


def test_simulated_intervals_do_not_depend_on_the_other_series_of_a_batch():
    parts = {"early": walk(30, 1), "late": walk(35, 2).iloc[5:]}
    fh = months(40)[[36, 39]]
    together = SimulatedDrift().fit(panel(**parts)).predict_interval(fh)
    for key, y in parts.items():
        assert_frame_equal(together.loc[key], SimulatedDrift().fit(y).predict_interval(fh))


def test_a_subclass_passes_sktimes_conformance_suite():
    check_estimator(Drift(), raise_exceptions=True, verbose=False)
