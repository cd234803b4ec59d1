import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pytest
from darts.models import NaiveEnsembleModel, NaiveSeasonal
from darts.utils.serialization import get_safe_globals, safe_globals
from numpy.testing import assert_array_equal
from sktime.forecasting.naive import NaiveForecaster

from stl_components import all_estimators, list_variants, make_variant
from stl_components.darts import BaggedETSModel, PanelModel, SktimeModel, STLComponentModel
from stl_components.saving import FORMAT_VERSION

LOAD = """
import sys
import numpy as np
import stl_components
assert "darts" not in sys.modules
from stl_components.darts import PanelModel
from darts.utils.serialization import get_safe_globals
for path in sys.argv[1:]:
    forecast = PanelModel.load(path).predict(3, num_samples=4)
    np.save(path, (forecast[-1] if isinstance(forecast, list) else forecast).all_values())
assert not get_safe_globals()
"""
REFUSE_TORCH = """
import sys
from importlib.machinery import PathFinder
class WithoutTorch(PathFinder):
    @classmethod
    def find_spec(cls, name, *rest):
        return None if name == "torch" else super().find_spec(name, *rest)
sys.meta_path[sys.meta_path.index(PathFinder)] = WithoutTorch
"""


def test_a_new_process_without_torch_loads_and_draws_the_same(series, promotion, tmp_path):
    encoders = {"cyclic": {"future": ["quarter"]}}
    generator = np.random.default_rng(0)
    models = [
        STLComponentModel(add_encoders=encoders, random_state=generator).fit(series, promotion),
        BaggedETSModel(n_members=3).fit(series),
        PanelModel(STLComponentModel()).fit([series, series[:50] * 2]),
    ]
    paths = [str(tmp_path / str(number)) for number in range(len(models))]
    for model, path in zip(models, paths, strict=True):
        model.save(path)
    subprocess.run([sys.executable, "-c", REFUSE_TORCH + LOAD, *paths], check=True)
    for model, path in zip(models, paths, strict=True):
        forecast = model.predict(3, num_samples=4)
        expected = forecast[-1] if isinstance(forecast, list) else forecast
        assert_array_equal(np.load(f"{path}.npy"), expected.all_values())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", list_variants()["name"])
def test_every_variant_passes_the_trust_check(name, series, tmp_path):
    if "arima" in name:
        pytest.importorskip("statsforecast")
    variant = make_variant(name, sp=4)
    variant.set_params(**{key: 3 for key in variant.get_params() if key.endswith("n_members")})
    model = SktimeModel(variant).fit(series[:24])
    model.save(tmp_path / "model")
    loaded = SktimeModel.load(tmp_path / "model")
    assert loaded.predict(3) == model.predict(3)
    assert loaded.predict(3, series=series[:26]) == model.predict(3, series=series[:26])
    assert not get_safe_globals()
    blobs = [arg for _, arg, _ in pickletools.genops((tmp_path / "model").read_bytes())]
    assert not any(isinstance(blob, bytes) and b"stl_components" in blob for blob in blobs)


def test_a_foreign_class_needs_the_users_consent(series, tmp_path):
    model = STLComponentModel(trend=NaiveForecaster("drift")).fit(series)
    model.save(tmp_path / "model")
    with pytest.raises(RuntimeError, match="NaiveForecaster"):
        STLComponentModel.load(tmp_path / "model")
    with safe_globals([NaiveForecaster]):
        assert STLComponentModel.load(tmp_path / "model").predict(3) == model.predict(3)


def test_a_darts_component_passes_the_trust_check(series, tmp_path):
    model = STLComponentModel(seasonal=NaiveSeasonal()).fit(series)
    model.save(tmp_path / "model")
    assert STLComponentModel.load(tmp_path / "model").predict(3) == model.predict(3)


def test_an_ensemble_loads_with_our_classes_listed(series, tmp_path):
    model = NaiveEnsembleModel([STLComponentModel(), NaiveSeasonal(12)]).fit(series)
    model.save(tmp_path / "model")
    with safe_globals([STLComponentModel, *(kind for _, kind in all_estimators())]):
        assert NaiveEnsembleModel.load(tmp_path / "model").predict(3) == model.predict(3)


def test_a_newer_format_is_refused(series):
    state = pickle.loads(pickle.dumps(STLComponentModel().fit(series))).__getstate__()
    assert state["format_version"] == FORMAT_VERSION
    with pytest.raises(ValueError, match="newer"):
        STLComponentModel().__setstate__({**state, "format_version": FORMAT_VERSION + 1})
