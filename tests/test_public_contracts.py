"""We use no private name of sktime, and of darts only those in darts/private.py."""

import ast
import inspect
from pathlib import Path

import darts.models.forecasting.forecasting_model as darts_base
import pandas as pd
import pytest
from darts.models import NaiveMean
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.base import BaseTransformer

import stl_components
from stl_components.darts import private
from stl_components.decomposition.transformer import PandasTransformer

PACKAGE = Path(stl_components.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")
}
# What sktime's extension templates tell an estimator to write.
TEMPLATE = {
    *("_tags", "_config", "_fit", "_update", "_get_fitted_params"),
    *("_predict", "_predict_quantiles", "_predict_interval", "_predict_var", "_predict_proba"),
    *("_transform", "_inverse_transform"),
}


def is_private(name):
    """Names that also end in an underscore are protocols of Python or of notebooks."""
    return name.startswith("_") and not name.startswith("__") and not name.endswith("_")


def names_in(source):
    """Return the members that a module's classes define, and the attributes that it reaches."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            found.add(node.attr)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "").endswith("attr"):
            found |= {str(arg.value) for arg in node.args[1:2] if isinstance(arg, ast.Constant)}
        elif isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", member)])
                found |= {getattr(one, "id", getattr(one, "name", "")) for one in targets}
    return set(filter(is_private, found))


def private_names(*objects):
    return {name for one in objects for name in dir(one) if is_private(name)}


@pytest.fixture(scope="module")
def of_sktime():
    y = pd.Series([1.0, 2.0])
    forecaster = NaiveForecaster().set_config(remember_data=True).fit(y, y.to_frame(), [1])
    bases = private_names(BaseForecaster, BaseTransformer)
    kept = {*vars(forecaster), *vars(PandasTransformer().fit(y))}
    written = names_in(inspect.getsource(BaseForecaster) + inspect.getsource(BaseTransformer))
    return (bases | set(filter(is_private, kept)) | written) - TEMPLATE


def test_no_private_name_of_sktime_is_overridden_or_touched(of_sktime):
    found = {path: names_in(source) & of_sktime for path, source in SOURCES.items()}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "class A:\n    def _check_X_y(self): ...",
        "class A:\n    _cutoff: int",
        "model._state = 'fitted'",
        "getattr(model, '_fh')",
    ],
)
def test_a_private_name_of_sktime_would_be_seen(source, of_sktime):
    assert names_in(source) & of_sktime


def test_nothing_private_is_imported_from_the_frameworks():
    found = []
    for path, source in SOURCES.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    if parts[0] in ("sktime", "skbase", "darts") and any(map(is_private, parts)):
                        found.append((path, parts))
    assert found == []


def test_darts_private_names_are_in_one_file():
    local = darts_base.TransferableFutureCovariatesLocalForecastingModel
    theirs = private_names(NaiveMean(), local, darts_base.GlobalForecastingModel)
    ours = [path for path in SOURCES if "darts" in path and path != "models/darts_bridge.py"]
    assert [path for path in ours if names_in(SOURCES[path]) & theirs] == ["darts/private.py"]


def test_darts_asks_for_the_private_members_that_we_write_and_no_others():
    local = darts_base.TransferableFutureCovariatesLocalForecastingModel
    asked = {
        name
        for kind in (*local.__mro__, darts_base.GlobalForecastingModel)
        for name in getattr(kind, "__abstractmethods__", ())
    }
    written = {*vars(private.ModelHooks), *vars(private.LocalModelHooks)} - {"_abc_impl"}
    assert set(filter(is_private, asked)) == set(filter(is_private, written))
    for name in ("_target_window_lengths", "_model_encoder_settings"):
        assert len(getattr(NaiveMean(), name)) == len(getattr(stl_model(), name))
    taken = {*inspect.signature(type(stl_model()).predict).parameters, "historic_future_covariates"}
    assert set(inspect.signature(local._predict).parameters) <= taken


def stl_model():
    return stl_components.darts.STLComponentModel()


def test_darts_uses_only_the_public_methods_of_our_forecasters():
    y = pd.Series(range(30), dtype=float)
    ours = private_names(stl_components.BaggedETSForecaster(n_members=2, sp=1).fit(y))
    for path, source in SOURCES.items():
        if path.startswith("darts/"):
            reached = {
                node.attr
                for node in ast.walk(ast.parse(source))
                if isinstance(node, ast.Attribute)
                and ast.unparse(node.value) not in ("self", "super()")
            }
            assert reached & ours == set(), path
