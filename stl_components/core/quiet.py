"""Silencing another library's warnings on one thread.

``warnings.catch_warnings`` swaps the filters of the whole process. It hides the warnings of other
threads, and two threads that leave it in the wrong order silence the process for good.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from stl_components.errors import FallbackWarning

_lock = threading.Lock()
_quiet_threads: list[int] = []


class _OnQuietThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return threading.get_ident() in _quiet_threads and FallbackWarning not in category.__mro__


class _Silenced(Warning, metaclass=_OnQuietThread):
    """Matches any warning but ours on a quiet thread, so its filter does nothing elsewhere."""


_FILTER = ("ignore", None, _Silenced, None, 0)


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore other libraries' warnings, and numpy's floating-point errors, on this thread."""
    with _lock:
        _quiet_threads.append(threading.get_ident())
        if list(warnings.filters[:1]) != [_FILTER]:
            warnings.simplefilter("ignore", _Silenced)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            _quiet_threads.remove(threading.get_ident())
            if not _quiet_threads:
                with suppress(ValueError):  # The filters were reset meanwhile.
                    warnings.filters.remove(_FILTER)  # type: ignore[attr-defined]
