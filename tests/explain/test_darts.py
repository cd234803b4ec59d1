import matplotlib.pyplot as plt
import pytest
from darts import TimeSeries
from pandas.testing import assert_frame_equal

from stl_components import STLComponentForecaster
from stl_components.darts import PanelModel, STLComponentModel
from tests.explain.data import monthly, priced


def as_darts(data):
    return TimeSeries.from_dataframe(data.to_timestamp())


def test_a_model_explains_as_its_forecaster_does(tmp_path):
    y, X, _ = priced()
    model = STLComponentModel().fit(as_darts(y.to_frame()), future_covariates=as_darts(X))
    own = STLComponentForecaster().fit(y.to_timestamp(), X=X.to_timestamp())
    assert_frame_equal(model.effects(), own.effects())
    assert_frame_equal(model.overview().set_axis([0]), own.overview().set_axis([0]))
    assert model.get_fitted_params()["alpha"] == pytest.approx(own.get_fitted_params()["alpha"])
    assert model.plot_seasons().axes[-1].get_yticklabels()[0].get_text() == "price"
    plt.close("all")
    assert "price" in model.report(tmp_path / "r.html").read_text("utf-8")


def test_a_list_is_explained_by_position(tmp_path):
    each = [monthly(seed=0), monthly(seed=1)]
    each[1].iloc[30] += 50
    model = PanelModel(STLComponentModel()).fit([as_darts(y.to_frame()) for y in each])
    assert model.overview()["shocks"].to_dict() == {0: 0, 1: 1}
    assert list(model.outliers().index.get_level_values(0)) == [1]
    assert "<h1>2 series</h1>" in model.report(tmp_path / "r.html", fh=6).read_text("utf-8")
