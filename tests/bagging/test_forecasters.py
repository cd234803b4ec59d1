import numpy as np
import pandas as pd
import pytest
from scipy.stats import trim_mean
from sktime.datasets import load_airline
from sktime.forecasting.naive import NaiveForecaster

from stl_components import ETS, BaggedETSForecaster, BaggedForecaster, BlockBootstrap, Theta
from stl_components.errors import DroppedMembersWarning, FlatSeasonWarning, ShortSeriesWarning
from tests.samples import as_frame, monthly, signal, steps

FH = steps(12)


class Fragile(NaiveForecaster):
    """Fails if the first value is above ``limit``, or with ``explode`` forecasts nonsense."""

    def __init__(self, limit=0.0, explode=False):
        self.limit, self.explode = limit, explode
        super().__init__()

    def _fit(self, y, X, fh):
        self.broken_ = y.iloc[0] > self.limit
        if self.broken_ and not self.explode:
            raise RuntimeError("no convergence")
        return super()._fit(y, X, fh)

    def _predict(self, fh, X):
        return super()._predict(fh, X) * (1e12 if self.broken_ else 1)


@pytest.mark.parametrize(
    ("aggregate", "function"),
    [
        ("mean", np.mean),
        ("median", np.median),
        ("trimmed_mean", lambda x, _: trim_mean(x, 0.05, 1)),
    ],
)
def test_the_forecast_is_the_aggregate_of_the_members(aggregate, function):
    bag = BaggedETSForecaster(n_members=40, aggregate=aggregate, random_state=0).fit(monthly())
    np.testing.assert_allclose(bag.predict(FH), function(bag.predict_members(FH).to_numpy(), 1))


def test_each_member_is_its_forecaster_on_its_replica():
    y = load_airline()
    bag = BaggedForecaster(Theta(), 5, random_state=3, calendar=False, shocks=False).fit(y)
    panel = BlockBootstrap(n_members=5, random_state=3).fit_transform(y)
    np.testing.assert_array_equal(bag.replicas_, panel.iloc[:, 0].unstack("member"))
    np.testing.assert_allclose(bag.predict_members(FH), Theta(12).fit(bag.replicas_).predict(FH))


def test_refit_weights_the_series_own_fits_by_how_often_each_form_is_chosen():
    y = pd.Series(100 + np.random.default_rng(5).normal(0.15, 1, 40).cumsum())
    bag = BaggedETSForecaster(
        "AZN", False, 50, 1, aggregate="mean", combine="refit", random_state=0
    )
    shares = bag.fit(y).forms_.value_counts(normalize=True)
    own = {"ETS(A,N,N)": ETS("ANN"), "ETS(A,A,N)": ETS("AAN", False)}
    assert len(shares) == 2
    expected = sum(share * own[name].fit(y).predict(FH) for name, share in shares.items())
    np.testing.assert_allclose(bag.predict(FH), expected, rtol=1e-3)


@pytest.mark.parametrize("explode", [False, True])
def test_bad_members_are_dropped_and_counted(explode):
    y = monthly()
    firsts = BlockBootstrap(8, random_state=0).fit_transform(y)["y"].unstack("member").iloc[0]
    member = Fragile(firsts.nlargest(3).iloc[1:].mean(), explode)
    with pytest.warns(DroppedMembersWarning, match="2 of 8"):
        bag = BaggedForecaster(member, 8, aggregate="mean", random_state=0).fit(y)
    assert (bag.forms_ == "dropped").sum() == 2
    np.testing.assert_allclose(
        bag.predict(FH), bag.replicas_.iloc[-1][bag.forms_ != "dropped"].mean()
    )
    assert bag.predict_interval(FH).max().max() < 2 * y.max()


def test_a_bag_with_no_working_member_raises_their_error():
    with pytest.raises(ValueError, match="no convergence"):
        BaggedForecaster(Fragile(), 3).fit(monthly())


def test_intervals_cover_where_the_spread_of_members_does_not():
    walks = 100 + np.random.default_rng(0).normal(size=(400, 72)).cumsum(axis=1)
    bag = BaggedETSForecaster(n_members=20, sp=1, random_state=0).fit(as_frame(walks[:, :60]))
    actual = walks[:, 60:]
    low, high = bag.predict_interval(FH, coverage=0.9).to_numpy().reshape(12, -1, 2).T
    assert 0.83 < ((low < actual) & (actual < high)).mean() < 0.95
    low, high = np.quantile(
        bag.predict_members(FH).to_numpy().reshape(12, 400, -1), [0.05, 0.95], 2
    )
    assert ((actual > low.T) & (actual < high.T)).mean() < 0.6


@pytest.mark.parametrize("sp", [48, 52.18, [12, 48]])
def test_long_fractional_and_multiple_periods_keep_their_season(sp):
    time = np.arange(460)
    wave = 50 + sum(10 * np.sin(2 * np.pi * time / period) for period in np.ravel(sp))
    y = pd.Series(wave + np.random.default_rng(0).normal(size=460))[:400]
    bag = BaggedETSForecaster(n_members=10, sp=sp, random_state=0).fit(y)
    assert np.abs(bag.predict(steps(60)) - wave[400:]).mean() < 1
    assert "STL carries the season" in str(bag.summary())


def test_foreign_members_are_the_same_in_other_processes_and_show_progress(capsys):
    bag = BaggedForecaster(NaiveForecaster(), 4, random_state=0)
    parallel = bag.clone().set_params(n_jobs=2, verbose=True).fit(monthly())
    assert "4/4" in capsys.readouterr().err
    pd.testing.assert_series_equal(parallel.predict(FH), bag.fit(monthly()).predict(FH))


@pytest.mark.parametrize("model", [BaggedETSForecaster(random_state=0), ETS(sp=12)])
def test_a_season_of_under_three_cycles_is_kept_with_a_warning(model):
    with pytest.warns(ShortSeriesWarning, match="STL carries the season"):
        forecast = model.clone().fit(monthly(26)).predict(FH)
    errors = forecast - signal(np.arange(26, 38))
    assert errors.std() < 1  # The season's own is 7.


@pytest.mark.parametrize("model", ["ANN", "AAN", "ZZN"])
def test_members_that_ignore_a_clear_season_give_a_warning(model):
    with pytest.warns(FlatSeasonWarning):
        BaggedETSForecaster(model, n_members=20, random_state=0).fit(monthly())


@pytest.mark.filterwarnings("error")
def test_noise_is_not_explained_as_a_season():
    noise = pd.Series(100 + np.random.default_rng(0).normal(size=300))
    bag = BaggedETSForecaster(n_members=10, sp=7, random_state=0).fit(noise)
    assert bag.summary().strength["seasonal"] < 0.1


def test_residuals_of_foreign_members_do_not_see_the_future():
    walk = pd.Series(100 + np.random.default_rng(0).normal(size=60).cumsum())
    bag = BaggedForecaster(NaiveForecaster(), 4, sp=1, random_state=0).fit(walk)
    np.testing.assert_allclose(bag.predict_residuals()[1:], walk.diff()[1:])


def test_the_first_replica_is_y_with_its_holidays_and_shocks():
    days = pd.date_range("2021-01-01", "2023-06-30")
    noise = np.random.default_rng(0).normal(size=len(days))
    y = pd.Series(100 + 20 * (days.dayofweek == 5) - 50 * (days.strftime("%m%d") == "1225"), days)
    y = y + noise + 300 * (days == "2022-03-09")
    replicas = BaggedETSForecaster(n_members=5, holidays="US", random_state=0).fit(y).replicas_
    np.testing.assert_allclose(replicas[0], y)
    assert 0.3 < replicas[1].sub(y).abs().mean() < 2
    assert replicas.loc["2022-12-25"].max() < 60
