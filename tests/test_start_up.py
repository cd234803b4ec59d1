"""What happens in a new process: compiling, caching, and installs that cannot be written."""

import os
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numba
import pytest

import stl_components
from stl_components.kernels import cache, jit

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
# A kernel whose constant is in another file, which numba's own cache would not watch.
PROBE = """
from stl_components.kernels.constant import VALUE
from stl_components.kernels.jit import kernel

@kernel
def probe():
    return VALUE
"""
CALL = "from stl_components.kernels.probe import probe; print(probe())"


def run(code, folder, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )


@pytest.fixture
def kernels(tmp_path):
    """A copy of the kernels, as a package that is quick to import."""
    folder = tmp_path / "stl_components" / "kernels"
    shutil.copytree(Path(jit.__file__).parent, folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder.parent / "__init__.py").touch()
    (folder / "probe.py").write_text(PROBE)
    (folder / "constant.py").write_text("VALUE = 1")
    return folder


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The three places for a cache, in the order in which they are tried."""
    given, home, temporary = (tmp_path / name for name in ("given", "home", "temporary"))
    temporary.mkdir()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(given))
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    monkeypatch.setenv("LOCALAPPDATA", str(home))
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    cache.cache_folder.cache_clear()
    yield given, home, temporary
    cache.cache_folder.cache_clear()


def double(x):
    return 2 * x


def test_compiles_once_and_again_after_a_change_in_any_file(tmp_path, kernels):
    home = dict.fromkeys(["XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    first, second = (run(CALL, tmp_path, **home) for _ in range(2))
    (kernels / "constant.py").write_text("VALUE = 2")
    third = run(CALL, tmp_path, **home)
    assert [done.stdout for done in (first, second, third)] == ["1\n", "1\n", "2\n"]
    assert [done.stderr.count("compiling") for done in (first, second, third)] == [1, 0, 1]
    assert len(list((tmp_path / "home").rglob("*.nbi"))) == 2
    assert {path.suffix for path in kernels.rglob("*")} == {".py"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no third place")
@pytest.mark.parametrize("blocked", range(4))
def test_the_first_place_that_can_be_written_is_used(tmp_path, places, blocked):
    for place in places[:blocked]:
        shutil.rmtree(place, ignore_errors=True)
        place.touch()  # Permissions do not stop root, but a file in a folder's place does.
    assert jit.kernel(double)(2.0) == 4.0
    used = [tmp_path / path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")]
    assert used == list(places[blocked : blocked + 1])
    assert str(places[0]) == numba.config.CACHE_DIR


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no third place")
def test_a_temporary_folder_that_others_can_write_is_not_used(places):
    places[0].touch()
    places[1].touch()
    shared = places[2] / f"stl-components-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert cache.cache_folder() is None


@pytest.mark.parametrize(("days", "left"), [([1, 89, 91], 2), (range(1, 31), 19)])
def test_old_caches_are_removed_and_nothing_else(places, days, left):
    root = places[0] / "stl-components"
    folders = [root / f"{age:016x}" for age in days]
    for folder, age in zip([*folders, root / "notes"], [*days, 1000], strict=True):
        folder.mkdir(parents=True)
        os.utime(folder, (time.time() - age * 86400,) * 2)
    in_use = cache.cache_folder()
    assert set(root.iterdir()) == {in_use, root / "notes", *folders[:left]}


def test_without_the_compiler_import_works_and_fitting_names_the_setting(tmp_path):
    code = """
import pandas as pd, stl_components
try:
    stl_components.STLComponentForecaster(sp=4).fit(pd.Series([1.0, 5, 2, 4, 3] * 8))
except RuntimeError as error:
    print(error)
"""
    assert "Unset NUMBA_DISABLE_JIT" in run(code, tmp_path, NUMBA_DISABLE_JIT="1").stdout


def test_import_loads_no_heavy_library(tmp_path):
    code = "import sys, stl_components; print(*sys.modules)"
    loaded = set(run(code, tmp_path).stdout.split())
    assert not loaded & {"darts", "matplotlib", "statsmodels", "skpro", "dask", "statsforecast"}


def test_the_version_is_the_one_that_is_built():
    assert stl_components.__version__ == PROJECT["project"]["version"]
