"""How kernels are compiled: cached, without the GIL, and with a word to the user."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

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
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the install nor the home folder can be written.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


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
