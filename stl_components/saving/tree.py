"""A state as a tree of builtins and numpy arrays.

Our dataclasses, and the objects of ``values``, become ``{TAG: tag, "fields": {...}}``.
Estimators inside the tree stay objects, and save themselves.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

from stl_components.saving.values import BUILDERS, take_apart

FORMAT_VERSION = 2
TAG = "__saved__"
UPGRADE = "Install the release that saved it, or a later one, the way you installed this one."

Class = TypeVar("Class", bound=type)

_PLAIN = (str, int, float, bool, type(None))
_FIELDS: dict[type, tuple[str, Callable[[Any], dict[str, Any]]]] = {}
_BUILDERS: dict[str, Callable[..., Any]] = {**BUILDERS, "dict": lambda items: dict(items)}
_RENAMED: dict[str, dict[str, str]] = {}


def saved(tag: str, **renamed: str) -> Callable[[Class], Class]:
    """Register a dataclass under a tag, which files hold in place of its import path.

    ``renamed`` leads from a field's name in older files to its name now.
    """

    def register(cls: Class) -> Class:
        names = [field.name for field in dataclasses.fields(cls) if field.init]
        save_as(tag, cls, lambda value: {name: getattr(value, name) for name in names}, cls)
        _RENAMED[tag] = renamed
        return cls

    return register


def save_as(
    tag: str, kind: type, fields: Callable[[Any], dict[str, Any]], build: Callable[..., Any]
) -> None:
    """Save objects of exactly this type as ``fields(value)``, and load ``build(**fields)``."""
    if _BUILDERS.get(tag, build).__qualname__ != build.__qualname__:
        raise ValueError(f"The tag {tag!r} is taken. Give {kind.__name__} another.")
    _FIELDS[kind], _BUILDERS[tag] = (tag, fields), build


def dump_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return an object's attributes as plain data, with the format's version."""
    return {"format_version": FORMAT_VERSION, "attributes": _encode(dict(attributes), {})}


def load_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes that ``dump_state`` was given."""
    version = state.get("format_version")
    if not isinstance(version, int):
        raise ValueError("This is not a saved stl-components model: it has no format version.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This model was saved in format {version}, by a newer stl-components; this one reads "
            f"formats up to {FORMAT_VERSION}. {UPGRADE}"
        )
    return _decode(state["attributes"], {})


def _encode(value: Any, seen: dict[int, tuple[Any, Any]]) -> Any:
    if type(value) in _PLAIN:
        return value
    if type(value) in (list, tuple):
        return type(value)([_encode(item, seen) for item in value])
    if type(value) is dict and all(type(key) in _PLAIN for key in value):
        return {key: _encode(item, seen) for key, item in value.items()}
    if id(value) not in seen:
        parts = _take_apart(value)
        if parts is None:
            return value
        # The value is kept alive, so that no other object takes its id.
        seen[id(value)] = value, {TAG: parts[0], "fields": _encode(parts[1], seen)}
    return seen[id(value)][1]


def _decode(value: Any, seen: dict[int, Any]) -> Any:
    if type(value) in (list, tuple):
        return type(value)([_decode(item, seen) for item in value])
    if type(value) is not dict:
        return value
    if TAG not in value:
        return {key: _decode(item, seen) for key, item in value.items()}
    if id(value) not in seen:
        build = _BUILDERS.get(value[TAG])
        if build is None:
            raise ValueError(
                f"The saved model has a part {value[TAG]!r} that this stl-components does not "
                f"know. {UPGRADE}"
            )
        names, fields = _RENAMED.get(value[TAG], {}), _decode(value["fields"], seen)
        seen[id(value)] = build(**{names.get(name, name): one for name, one in fields.items()})
    return seen[id(value)]


def _take_apart(value: Any) -> tuple[str, dict[str, Any]] | None:
    if type(value) in _FIELDS:
        tag, fields = _FIELDS[type(value)]
        return tag, fields(value)
    if type(value) is dict:
        return "dict", {"items": list(value.items())}
    return take_apart(value)
