"""What happens in a new process: compiling, caching, and installs that cannot be written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import stl_components

FILTER = """
import numpy as np
from stl_components.kernels.autoregression import fill_forward
print(fill_forward(np.array([[1.0, np.nan]]), np.array([[0.5]]))[0][0, 1])
"""


def run(code, folder, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )


def test_only_the_first_process_compiles_and_it_says_so(tmp_path):
    first, second = (run(FILTER, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == "0.5\n"
    assert first.stderr.count("compiling") == 1
    assert "compiling" not in second.stderr


def test_works_where_no_cache_can_be_written(tmp_path):
    # Permissions do not stop root, but a file in a folder's place does.
    package = tmp_path / "stl_components"
    source = Path(stl_components.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = package / "kernels" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(blocked))
    code = f"{FILTER}import stl_components; print(stl_components.__file__)"
    assert run(code, tmp_path, **homes).stdout.split() == ["0.5", str(package / "__init__.py")]
    assert not list(tmp_path.rglob("*.nbi"))


def test_import_loads_no_heavy_library(tmp_path):
    code = "import sys, stl_components; print(*sys.modules)"
    loaded = set(run(code, tmp_path).stdout.split())
    assert not loaded & {"darts", "matplotlib", "statsmodels", "skpro", "dask", "statsforecast"}
