"""Saved state as plain data, so that files outlive changes to the code."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

FORMAT_VERSION = 1

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}


def saved(tag: str) -> Callable[[Class], Class]:
    """Register a dataclass under a tag, which files hold in place of its import path."""

    def register(cls: Class) -> Class:
        _CLASSES[tag] = cls
        _TAGS[cls] = tag
        return cls

    return register
