"""How kernels are compiled: cached, without the GIL, and with a word to the user."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from stl_components.kernels.cache import cache_folder

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums keep their order, so that a series gets the same bits in any batch. NaN marks gaps.
# Kernels allocate nothing, so they need no reference counts, which would cost more than the
# arithmetic in short loops.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse)
    return cast(Function, _cached(function) or numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def _cached(function: Callable[..., Any]) -> Any:
    """Return the kernel with its cache in our folder, or None if that cannot be."""
    folder = cache_folder()
    if folder is None:
        return None
    # numba reads this setting once, as it wraps a function, so no other code need see the change.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no place that it can write.
        return None
    finally:
        numba.config.CACHE_DIR = theirs
    return compiled if Path(compiled.stats.cache_path).is_relative_to(folder) else None


def _refuse(*arguments: Any, **keywords: Any) -> NoReturn:
    """Stand in for a kernel. Importing must still work for one who debugs other numba code."""
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but the kernels of stl-components run only when compiled. "
        "Unset NUMBA_DISABLE_JIT, or set it to 0, and start Python again."
    )


class _Announcer(event.Listener):
    """Explain the pause of a first call, once. A cached kernel raises no event."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("stl_components."):
            self.announced = True
            print(
                "stl-components: compiling kernels for this machine. This takes some seconds "
                "and the result is cached.",
                file=sys.stderr,
            )

    def on_end(self, ended: event.Event) -> None:
        """Say nothing more."""


event.register("numba:compile", _Announcer())
