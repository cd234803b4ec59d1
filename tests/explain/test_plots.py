import io
import pickle

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from stl_components import BaggedETSForecaster, STLComponentForecaster
from tests.explain.data import SPIKE, WEEK, monthly, priced, waves

PLOTS = ["plot_forecast", "plot_components", "plot_diagnostics"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def _no_window(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("A plot called show."))
    yield
    plt.close("all")


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_the_forecast_plot_draws_the_predicted_numbers():
    y = monthly(132)
    model = STLComponentForecaster().fit(y[:120])
    ax = model.plot_forecast(actual=y[120:], coverage=[0.8, 0.9]).axes[0]
    drawn, fh = lines(ax), range(1, 13)
    assert_allclose(drawn["history"].get_ydata(), y[:120])
    assert_allclose(drawn["actual"].get_ydata(), y[120:])
    assert_allclose(drawn["forecast"].get_ydata(), model.predict(fh))
    assert pd.DatetimeIndex(drawn["forecast"].get_xdata()).to_period("M").equals(y.index[120:])
    for band, coverage in zip(ax.collections, [0.9, 0.8], strict=True):
        bounds = model.predict_interval(fh, coverage=coverage).to_numpy()
        assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(bounds))


def test_each_component_runs_into_its_forecast():
    y, X, future = priced()
    model = STLComponentForecaster().fit(y, X=X)
    axes = model.plot_components(X=future).axes[1:]
    expected = model.predict_components(future.index, future)
    assert [ax.get_title("left") for ax in axes] == list(expected)
    for ax, name in zip(axes, expected, strict=True):
        assert_allclose(lines(ax)["history"].get_ydata(), model.components_[name])
        assert_allclose(lines(ax)["forecast"].get_ydata(), expected[name])


def test_the_diagnostics_plot_shows_the_residuals_or_what_is_asked_for():
    model = STLComponentForecaster(box_cox=None).fit(monthly())
    axes = model.plot_diagnostics().axes
    assert len(axes) == 5
    assert_allclose(axes[0].lines[0].get_ydata(), model.predict_residuals())
    centred = monthly().to_numpy() - monthly().mean()
    first = centred[1:] @ centred[:-1] / (centred @ centred)
    for ax in model.plot_diagnostics(of="y").axes[1:3]:
        assert ax.collections[0].get_segments()[0][1, 1] == pytest.approx(first)
    lengths, power = model.plot_diagnostics(of="seasonal").axes[4].lines[-1].get_data()
    assert lengths[power.argmax()] == 12
    with pytest.raises(ValueError, match="remainder"):
        model.plot_diagnostics(of="noise")


def test_the_seasons_plot_has_the_week_from_monday_and_the_largest_effects(shop_model):
    week, *_, effects = shop_model.plot_seasons().axes
    assert [label.get_text() for label in week.get_xticklabels()][::6] == ["Mon", "Sun"]
    assert_allclose([bar.get_height() for bar in week.patches], 100 * (WEEK - 1), atol=2)
    assert effects.get_yticklabels()[0].get_text() == "Christmas Day"
    assert effects.patches[0].get_width() == pytest.approx(-76, abs=3)


def test_holidays_and_shocks_are_marked(shop_model):
    ax = shop_model.plot_forecast(range(1, 61), history=100).axes[0]
    drawn = lines(ax)
    assert pd.Timestamp("2023-12-25") in pd.DatetimeIndex(drawn["holiday"].get_xdata())
    assert "Christmas Day" in [text.get_text() for text in ax.texts]
    assert list(pd.DatetimeIndex(drawn["set aside"].get_xdata())) == [pd.Timestamp(SPIKE)]


def test_a_week_over_years_is_drawn_as_its_range(shop_model):
    whole = shop_model.plot_components().axes[4]
    season = shop_model.components_["seasonal_7"]
    assert whole.get_title("left") == "seasonal_7 (range of each week)"
    assert len(whole.lines[0].get_ydata()) == len(season) // 7
    assert whole.lines[0].get_ydata()[-1] == season[-7:].max()


def test_the_trend_is_joined_to_its_forecast():
    model = STLComponentForecaster().fit(monthly())
    ends = model.components_["trend"].iloc[-1], model.predict_components([1])["trend"].item()
    assert_allclose(model.plot_components().axes[1].lines[2].get_ydata(), ends)


def test_large_values_are_written_out():
    ax = STLComponentForecaster().fit(monthly() * 2e5).plot_forecast().axes[0]
    assert any(label.get_text() == "24M" for label in ax.get_yticklabels())
    assert not ax.yaxis.get_major_formatter().get_offset()


def test_explaining_a_bag_changes_nothing_in_it():
    model = BaggedETSForecaster(n_members=5, random_state=0).fit(monthly(), fh=[1, 2, 3])
    before = pickle.dumps(model)
    assert len(lines(model.plot_forecast().axes[0])["forecast"].get_xdata()) == 3
    for method in ("plot_forecast", "plot_components", "explain_change"):
        getattr(model, method)(fh=[5, 6])
    for method in ("plot_diagnostics", "summary", "diagnostics", "outliers"):
        getattr(model, method)()
    assert pickle.dumps(model) == before


def test_the_default_horizon_is_two_cycles():
    figure = STLComponentForecaster().fit(monthly()).plot_forecast()
    assert len(lines(figure.axes[0])["forecast"].get_xdata()) == 24


def test_nothing_is_drawn_for_steps_that_the_horizon_skips():
    ax = STLComponentForecaster().fit(monthly()).plot_forecast([1, 2, 20], coverage=0.8).axes[0]
    drawn = lines(ax)["forecast"]
    assert np.isnan(drawn.get_ydata()).tolist() == [False, False, True, False]
    assert drawn.get_markevery() == [False, False, False, True]
    assert len(ax.collections[1].get_segments()) == 1


def test_without_future_regressors_only_the_history_is_drawn():
    y, X, _ = priced()
    model = STLComponentForecaster().fit(y, X=X)
    for plot in (model.plot_forecast, model.plot_components):
        assert list(lines(plot().axes[0])) == ["history"]
        with pytest.raises(ValueError, match="future X is missing"):
            plot(fh=[1])


@pytest.mark.parametrize("plot", PLOTS)
def test_names_are_literal_and_the_style_is_the_users(plot):
    name = r"_cost $\nosuch^$"
    y, X, _ = priced(name)
    model = STLComponentForecaster().fit(y.rename(name), X=X)
    with plt.style.context("dark_background"):
        before = dict(mpl.rcParams)
        figure = getattr(model, plot)()
        figure.savefig(io.BytesIO(), dpi=30)
        assert dict(mpl.rcParams) == before
        assert same_color(figure.axes[0].lines[0].get_color(), "#8dd3c7")
    assert isinstance(figure, Figure)
    assert same_color(figure.get_facecolor(), "black")
    assert name in figure.axes[0].get_title() + figure.axes[0].get_title("left")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(100, 160, 2),
        pd.period_range("1500", periods=30, freq="Y"),
        pd.period_range("2020-01-06", periods=30, freq="W"),
        pd.date_range("2021-10-30 12:00", periods=30, freq="h", tz="Europe/Paris"),
    ],
    ids=["integers", "early years", "weeks", "zone"],
)
def test_time_runs_forward_on_any_index(index):
    model = STLComponentForecaster(sp=4).fit(waves(30, [4]).set_axis(index))
    figure = model.plot_forecast(fh=[1], actual=np.array([50.0]))
    figure.savefig(io.BytesIO(), dpi=30)
    drawn = {name: line.get_xydata()[:, 0] for name, line in lines(figure.axes[0]).items()}
    steps = np.diff([*drawn["history"], *drawn["forecast"]])
    assert_allclose(steps, steps[0], rtol=0.01)
    assert drawn["actual"] == drawn["forecast"]


def test_a_long_series_is_thinned_but_keeps_its_spike():
    y = waves(50_000, [24])
    y[12_345] = 200
    model = STLComponentForecaster(sp=24, remainder="merge").fit(y)
    assert len(lines(model.plot_forecast().axes[0])["history"].get_xdata()) < 500
    whole, end = (lines(ax)["history"] for ax in model.plot_components().axes[:2])
    assert len(whole.get_xdata()) < 5000
    assert whole.get_ydata().max() == 200
    assert_allclose(end.get_ydata(), y[-150:])


def test_a_constant_series_is_labelled_so():
    figure = STLComponentForecaster(sp=1).fit(pd.Series(np.ones(30))).plot_diagnostics()
    assert figure.axes[1].texts[0].get_text() == "constant"


def test_the_forecast_goes_on_a_given_axis():
    figure = Figure()
    ax = figure.add_subplot()
    assert STLComponentForecaster().fit(monthly()).plot_forecast(history=7, ax=ax) is figure
    assert len(lines(ax)["history"].get_xdata()) == 7
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    "options",
    [{"coverage": 95}, {"history": -1}, {"actual": pd.DataFrame({"a": [1], "b": [2]})}],
    ids=lambda options: next(iter(options)),
)
def test_a_bad_argument_is_named_and_leaves_no_figure(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        STLComponentForecaster().fit(monthly()).plot_forecast(**options)
    assert not plt.get_fignums()
