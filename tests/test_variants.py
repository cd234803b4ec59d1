import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SingleWindowSplitter

import stl_components
from stl_components import (
    ETS,
    STL,
    X13,
    BaggedETSForecaster,
    BaggedForecaster,
    BlockBootstrap,
    Classical,
    Fourier,
    RobustSTL,
    STLComponentForecaster,
    all_estimators,
    craft,
    list_variants,
    make_variant,
    register_variant,
    variants,
)

FH = [1, 2, 3, 4]
TRUTH = pd.Series(
    100 + 0.5 * np.arange(36) + np.resize([12, -4, -15, 7], 36),
    pd.period_range("2000Q1", periods=36, freq="Q"),
)
Y = TRUTH[:32] + np.random.default_rng(0).normal(0, 0.5, 32)
NAMES = list(list_variants()["name"])
DECOMPOSERS = [
    STL(),
    RobustSTL(),
    Classical(),
    Classical(model="multiplicative"),
    Fourier(),
    X13(automatic=False),
]
FORECASTERS = [
    STLComponentForecaster(),
    BaggedForecaster(n_members=3, random_state=0),
    BaggedETSForecaster(n_members=3, random_state=0),
]


def small(name):
    forecaster = make_variant(name, random_state=0)
    counts = [key for key in forecaster.get_params() if key.endswith("n_members")]
    return forecaster.set_params(**dict.fromkeys(counts, 5))


def grid_search(forecaster, **grid):
    cv = SingleWindowSplitter(FH)
    return ForecastingGridSearchCV(forecaster, cv, grid, backend=None, error_score="raise")


def assert_near_truth(forecast):
    pd.testing.assert_series_equal(forecast, TRUTH[32:], rtol=0.03, check_names=False)


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(variants, "_VARIANTS", dict(variants._VARIANTS))


def test_every_published_method_is_listed_with_its_source():
    table = list_variants().set_index("name")
    published = [
        "stl-ets",
        "stl-arima",
        "stl-snaive-arima",
        "bld-mbb",
        "bmc",
        "bes-stl",
        "bes-rstl",
    ]
    assert (table.loc[published, ["summary", "source"]] != "").all(axis=None)


@pytest.mark.parametrize("name", NAMES)
def test_variant_forecasts_and_survives_cloning_and_pickling(name):
    forecaster = small(name).fit(Y)
    forecast = forecaster.predict(FH)
    assert_near_truth(forecast)
    assert forecaster.predict_components(FH).sum(axis=1).to_numpy() == pytest.approx(forecast)
    assert pickle.loads(pickle.dumps(forecaster)).predict(FH).equals(forecast)
    assert forecaster.clone() == small(name)
    assert not forecaster.clone().is_fitted


@pytest.mark.parametrize("name", NAMES)
def test_variant_is_tunable(name):
    search = grid_search(small(name), sp=[3, 4]).set_params(refit=False).fit(Y[:16])
    assert search.best_params_ == {"sp": 4}


def test_keywords_override_a_recipe_without_changing_it():
    changed = make_variant("stl-ets", sp=7, decomposer__robust=True)
    assert (changed.sp, changed.decomposer.robust) == (7, True)
    assert not make_variant("stl-ets").decomposer.robust
    with pytest.raises(ValueError, match="n_member"):
        make_variant("bld-mbb", n_member=3)


@pytest.mark.parametrize(
    ("typed", "advice"),
    [("stl_ets", "Did you mean 'stl-ets'"), ("BMC", "Did you mean 'bmc'"), ("xyz", "Choose .*bmc")],
)
def test_a_mistyped_name_gets_advice(typed, advice):
    with pytest.raises(ValueError, match=advice):
        make_variant(typed)


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize("as_function", [False, True])
def test_a_registered_variant_comes_back_unfitted_and_new(as_function):
    recipe = STLComponentForecaster(ETS("ANN")).fit(Y)
    register_variant("mine", (lambda: recipe) if as_function else recipe, "Flat", "Me")
    make_variant("mine", trend__model="AAN")
    assert make_variant("mine").trend.model == recipe.trend.model == "ANN"
    assert not make_variant("mine").is_fitted
    assert list_variants().iloc[-1].tolist() == ["mine", "Flat", "Me"]


@pytest.mark.usefixtures("own_registry")
def test_a_name_is_replaced_only_on_request():
    with pytest.raises(ValueError, match="overwrite=True"):
        register_variant("bmc", NaiveForecaster())
    register_variant("bmc", NaiveForecaster(), overwrite=True)
    assert isinstance(make_variant("bmc"), NaiveForecaster)


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize(("name", "recipe"), [("", ETS()), (3, ETS()), ("mine", "ETS")])
def test_register_refuses_what_is_no_name_or_no_recipe(name, recipe):
    with pytest.raises(TypeError, match="must be"):
        register_variant(name, recipe)


def test_all_estimators_has_every_public_class_in_order():
    public = {name: getattr(stl_components, name) for name in stl_components.__all__}
    classes = {pair for pair in public.items() if isinstance(pair[1], type)}
    assert classes <= set(all_estimators())
    assert all_estimators() == sorted(all_estimators())


def test_craft_mixes_our_names_with_those_of_sktime():
    built = craft("STLComponentForecaster(NaiveForecaster(), decomposer=STL(robust=True))")
    assert built == STLComponentForecaster(NaiveForecaster(), decomposer=STL(robust=True))


@pytest.mark.parametrize("name", ["stl-arima", "bld-mbb"])
def test_craft_rebuilds_a_variant_from_its_text(name):
    assert craft(repr(make_variant(name))) == make_variant(name)


@pytest.mark.parametrize("forecaster", FORECASTERS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("decomposer", DECOMPOSERS, ids=repr)
def test_every_decomposer_works_in_every_forecaster(decomposer, forecaster):
    fitted = forecaster.clone().set_params(decomposer=decomposer.clone(), box_cox=None).fit(Y)
    assert_near_truth(fitted.predict(FH))
    assert fitted.components_.sum(axis=1).to_numpy() == pytest.approx(Y.to_numpy())


@pytest.mark.parametrize("decomposer", DECOMPOSERS, ids=repr)
def test_every_decomposer_works_in_the_bootstrap(decomposer):
    panel = BlockBootstrap(4, decomposer=decomposer, random_state=0).fit_transform(Y)
    first, *others = panel.to_numpy().reshape(4, -1)
    assert first == pytest.approx(Y.to_numpy())
    for replica in others:
        assert 0.01 < np.abs(replica - first).max() < 5


@pytest.mark.parametrize("forecaster", FORECASTERS[::2], ids=lambda model: type(model).__name__)
def test_the_decomposer_is_a_grid_search_parameter(forecaster):
    search = grid_search(forecaster, decomposer=DECOMPOSERS)
    scores = search.fit(Y).cv_results_.filter(like="mean_test").iloc[:, 0]
    assert scores.nunique() == len(DECOMPOSERS)
    assert search.best_params_["decomposer"] == DECOMPOSERS[scores.argmin()]
    assert_near_truth(search.predict(FH))
