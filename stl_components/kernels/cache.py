"""Where compiled kernels are kept: outside the package, in a folder named after their source.

numba's own choice is beside the source, where the files outlive an uninstall. And it notices a
change only in a kernel's own file, not in the functions and constants that the kernel uses.
"""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

NAME = "stl-components"
# Each environment and release has a folder of some megabytes. One that is removed too soon costs
# a compilation.
MOST_FOLDERS = 20
MOST_IDLE_DAYS = 90
KEY_LENGTH = 16


@cache
def cache_folder() -> Path | None:
    """Return the folder for these kernels, or None if nothing can be written."""
    key = _key()
    for root in _roots() if key else ():
        folder = root / key
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        with suppress(OSError):  # Another process may be at the same work.
            os.utime(folder)
            _remove_idle(root, folder)
        return folder
    return None


def _key() -> str:
    """Return a digest of all that shapes the compiled code, or "" if the source is not on disk."""
    source = Path(__file__).parent
    # An editor's lock file may be a link to nowhere.
    files = sorted(path for path in source.rglob("*.py") if path.is_file())
    if not files:
        return ""
    # numba keeps installs apart in any case. With the place in the key, each expires on its own.
    facts = [str(source), numba.__version__, numba.config.BOUNDSCHECK]
    facts += [(path.name, path.read_bytes()) for path in files]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:KEY_LENGTH]


def _roots() -> Iterator[Path]:
    """Yield the places to try, in order."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR).absolute() / NAME
    if sys.platform == "win32":
        given, usual = os.environ.get("LOCALAPPDATA"), "~/AppData/Local"
    else:
        given = os.environ.get("XDG_CACHE_HOME")
        usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    home = Path(given or os.path.expanduser(usual))
    if home.is_absolute():  # A user without a home is left with the tilde.
        yield home / NAME
    if hasattr(os, "getuid"):
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"{NAME}-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            # What is cached gets run, so nobody else may have written it.
            found = private.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & 0o077:
                yield private


def _remove_idle(root: Path, in_use: Path) -> None:
    """Remove our folders that were last used long ago, or before many others."""
    ours = re.compile(f"[0-9a-f]{{{KEY_LENGTH}}}")
    others = [path for path in root.iterdir() if ours.fullmatch(path.name) and path != in_use]
    latest_first = sorted(((path.stat().st_mtime, path) for path in others), reverse=True)
    for rank, (used, path) in enumerate(latest_first, start=2):
        if rank > MOST_FOLDERS or time.time() - used > MOST_IDLE_DAYS * 86400:
            shutil.rmtree(path, ignore_errors=True)
