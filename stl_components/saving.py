"""Saved state as plain data, so that files outlive changes to the code.

A state is a tree of builtins, numpy arrays and pandas indexes. Our dataclasses, and the few
other objects that restricted unpicklers refuse, become ``{TAG: tag, "fields": {...}}``.
Estimators inside the tree stay objects, and save themselves.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from datetime import time, timedelta, timezone, tzinfo
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

FORMAT_VERSION = 1
TAG = "__saved__"

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}
_RENAMED: dict[str, dict[str, str]] = {}


def saved(tag: str, **renamed: str) -> Callable[[Class], Class]:
    """Register a dataclass under a tag, which files hold in place of its import path.

    ``renamed`` leads from a field's name in older files to its name now.
    """

    def register(cls: Class) -> Class:
        if tag in _BUILDERS or _CLASSES.get(tag, cls).__qualname__ != cls.__qualname__:
            raise ValueError(f"The tag {tag!r} is taken. Give {cls.__name__} another.")
        _CLASSES[tag] = cls
        _TAGS[cls] = tag
        _RENAMED[tag] = renamed
        return cls

    return register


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
            f"formats up to {FORMAT_VERSION}. Upgrade with: pip install -U stl-components"
        )
    return _decode(state["attributes"], {})


def _encode(value: Any, seen: dict[int, tuple[Any, Any]]) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_encode(item, seen) for item in value)
    if type(value) is dict:
        return {key: _encode(item, seen) for key, item in value.items()}
    if id(value) not in seen:
        tag, fields = _take_apart(value)
        if tag is None:
            return value
        # The value is kept alive, so that no other object takes its id.
        seen[id(value)] = value, {TAG: tag, "fields": _encode(fields, seen)}
    return seen[id(value)][1]


def _decode(value: Any, seen: dict[int, Any]) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_decode(item, seen) for item in value)
    if type(value) is not dict:
        return value
    if TAG not in value:
        return {key: _decode(item, seen) for key, item in value.items()}
    if id(value) not in seen:
        build = _CLASSES.get(value[TAG]) or _BUILDERS.get(value[TAG])
        if build is None:
            raise ValueError(
                f"The saved model has a part {value[TAG]!r} that this stl-components does not "
                "know. Upgrade with: pip install -U stl-components"
            )
        names, fields = _RENAMED.get(value[TAG], {}), _decode(value["fields"], seen)
        seen[id(value)] = build(**{names.get(name, name): one for name, one in fields.items()})
    return seen[id(value)]


def _take_apart(value: Any) -> tuple[str | None, dict[str, Any]]:
    """Return the tag and the fields of a value, or no tag if it is saved as it is."""
    if type(value) in _TAGS:
        names = [field.name for field in dataclasses.fields(value) if field.init]
        return _TAGS[type(value)], {name: getattr(value, name) for name in names}
    if isinstance(value, ForecastingHorizon):
        return "sktime.fh", {"values": value.to_pandas(), "is_relative": value.is_relative}
    if isinstance(value, np.random.Generator):
        return "numpy.generator", {"state": value.bit_generator.state}
    if isinstance(value, pd.Series | pd.DataFrame) and not isinstance(value.index, pd.RangeIndex):
        return "pandas.data", {"data": value.reset_index(drop=True), "index": value.index}
    if isinstance(value, pd.MultiIndex):
        codes = [np.array(codes) for codes in value.codes]
        return "pandas.levels", {
            "levels": list(value.levels),
            "codes": codes,
            "names": [*value.names],
        }
    if isinstance(value, pd.DatetimeIndex):
        fields = {"utc": value.values, "tz": value.tz, "freq": value.freq, "name": value.name}
        return "pandas.dates", fields
    if isinstance(value, pd.offsets.BaseOffset) and hasattr(pd.offsets, type(value).__name__):
        options = {**value.kwds, "n": value.n, "normalize": value.normalize}
        calendar = options.pop("calendar", None)
        stated = np.busdaycalendar(options.get("weekmask", "1111100"))
        if calendar is not None and (calendar.weekmask != stated.weekmask).any():
            options.update(weekmask="".join(str(int(day)) for day in calendar.weekmask))
        return "pandas.offset", {"kind": type(value).__name__, "options": options}
    if isinstance(value, time) and value.tzinfo is None:
        return "datetime.time", {"text": value.isoformat()}
    if isinstance(value, ZoneInfo) and value.key:
        return "datetime.zoneinfo", {"key": value.key}
    if isinstance(value, tzinfo):
        if name := getattr(value, "zone", None):
            return "datetime.zone", {"name": name}
        if path := getattr(value, "_filename", None):
            return "datetime.zone", {"name": f"dateutil/{path.rpartition('zoneinfo/')[2]}"}
        if (shift := value.utcoffset(None)) is not None:
            return "datetime.fixed_zone", {"seconds": shift.total_seconds()}
    return None, {}


def _generator(state: dict[str, Any]) -> np.random.Generator:
    kinds = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
    bits = {kind: getattr(np.random, kind) for kind in kinds}[state["bit_generator"]]()
    bits.state = state
    return np.random.Generator(bits)


def _dates(utc: np.ndarray, tz: tzinfo | None, freq: Any, name: Any) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(utc, name=name)
    dates = dates if tz is None else dates.tz_localize("UTC").tz_convert(tz)
    return dates if freq is None else pd.DatetimeIndex(dates, freq=freq)


def _offset(kind: str, options: dict[str, Any]) -> Any:
    known = {cls: getattr(pd.offsets, cls) for cls in pd.offsets.__all__}
    return known[kind](**options)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "sktime.fh": ForecastingHorizon,
    "numpy.generator": _generator,
    "pandas.data": lambda data, index: data.set_axis(index),
    "pandas.levels": pd.MultiIndex,
    "pandas.dates": _dates,
    "pandas.offset": _offset,
    "datetime.time": lambda text: time.fromisoformat(text),
    "datetime.zoneinfo": lambda key: ZoneInfo(key),
    "datetime.zone": lambda name: pd.DatetimeTZDtype(tz=name).tz,
    "datetime.fixed_zone": lambda seconds: timezone(timedelta(seconds=seconds)),
}
