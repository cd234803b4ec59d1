"""The objects of pandas, numpy, sktime and ``holidays`` as the arguments that build them.

pandas' own pickles do not pass between its major versions, and darts' loader refuses the rest.
A tag and its fields are part of the file format: add to them, and change none.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import reduce
from importlib import import_module
from operator import add
from typing import Any, TypeAlias
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

TakenApart: TypeAlias = tuple[str, dict[str, Any]] | None

_HOLIDAY_OPTIONS = ("expand", "observed", "subdiv", "language", "categories", "include_sundays")


def take_apart(value: Any) -> TakenApart:
    """Return the tag and the fields of a value, or None if it is saved as it is."""
    if isinstance(value, np.ndarray):
        if value.dtype != object:
            return None
        return "numpy.objects", {"items": value.ravel().tolist(), "shape": value.shape}
    return _pandas_data(value) or _pandas_scalar(value) or _time(value) or _other(value)


def is_holiday_calendar(value: Any) -> bool:
    """Whether this is an object of the ``holidays`` package. It does not import that."""
    return isinstance(value, dict) and any(
        kind.__name__ == "HolidayBase" for kind in type(value).__mro__
    )


def _pandas_data(value: Any) -> TakenApart:
    if isinstance(value, pd.DataFrame):
        values = [_values(column) for _, column in value.items()]
        return "pandas.frame", {"values": values, "index": value.index, "columns": value.columns}
    if isinstance(value, pd.Series):
        return "pandas.series", {"values": _values(value), "index": value.index, "name": value.name}
    if isinstance(value, pd.MultiIndex):
        codes, names = [np.array(codes) for codes in value.codes], list(value.names)
        return "pandas.levels", {"levels": list(value.levels), "codes": codes, "names": names}
    if isinstance(value, pd.RangeIndex):
        return "pandas.range", {k: getattr(value, k) for k in ("start", "stop", "step", "name")}
    if isinstance(value, pd.DatetimeIndex):
        fields = {"utc": value.values, "tz": value.tz, "freq": value.freq, "name": value.name}
        return "pandas.dates", fields
    if isinstance(value, pd.TimedeltaIndex):
        return "pandas.durations", {"data": value.values, "freq": value.freq, "name": value.name}
    if isinstance(value, pd.PeriodIndex):
        return "pandas.periods", {"ordinals": value.asi8, "freq": value.freq, "name": value.name}
    if isinstance(value, pd.Index):
        return "pandas.index", {"values": _values(value), "name": value.name}
    if isinstance(value, pd.Categorical):
        fields = {"categories": value.categories, "ordered": value.ordered}
        return "pandas.categorical", {"codes": np.array(value.codes), **fields}
    if isinstance(value, pd.api.extensions.ExtensionArray):
        if isinstance(index := pd.Index(value), pd.DatetimeIndex | pd.PeriodIndex):
            return "pandas.array_of", {"index": index}
        items = value.to_numpy(dtype=object, na_value=None).tolist()
        return "pandas.array", {"items": items, "dtype": str(value.dtype)}
    return None


def _values(data: pd.Series | pd.Index) -> Any:
    return data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array


def _pandas_scalar(value: Any) -> TakenApart:
    if value is pd.NaT or value is pd.NA:
        return "pandas.missing", {"is_time": value is pd.NaT}
    if isinstance(value, pd.Timestamp):
        return "pandas.timestamp", {"utc": np.array([value.to_datetime64()]), "tz": value.tz}
    if isinstance(value, pd.Timedelta):
        return "pandas.timedelta", {"value": value.to_timedelta64()}
    if isinstance(value, pd.Period):
        return "pandas.period", {"ordinal": value.ordinal, "freq": value.freq}
    if isinstance(value, pd.Interval):
        return "pandas.interval", {"left": value.left, "right": value.right, "closed": value.closed}
    if isinstance(value, pd.offsets.BaseOffset) and hasattr(pd.offsets, type(value).__name__):
        options = {**value.kwds, "n": value.n, "normalize": value.normalize}
        calendar = options.pop("calendar", None)
        stated = np.busdaycalendar(options.get("weekmask", "1111100"))
        if calendar is not None and (calendar.weekmask != stated.weekmask).any():
            options.update(weekmask="".join(str(int(day)) for day in calendar.weekmask))
        return "pandas.offset", {"kind": type(value).__name__, "options": options}
    return None


def _time(value: Any) -> TakenApart:
    if isinstance(value, datetime) and value.tzinfo is not None:
        return "datetime.zoned", {"stamp": pd.Timestamp(value)}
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
    return None


def _other(value: Any) -> TakenApart:
    if isinstance(value, ForecastingHorizon):
        return "sktime.fh", {"values": value.to_pandas(), "is_relative": value.is_relative}
    if isinstance(value, np.random.Generator):
        return "numpy.generator", {"state": value.bit_generator.state}
    if type(value) in (set, frozenset):
        return type(value).__name__, {"items": list(value)}
    if type(value) in (Decimal, UUID):  # Keys, as SQL gives them.
        return type(value).__name__.lower(), {"text": str(value)}
    return _holidays(value) if is_holiday_calendar(value) else None


def _holidays(value: Any) -> TakenApart:
    """The days are kept with the rules, because a user may have added or removed some."""
    kind = type(value)
    package, group, *_ = [*kind.__module__.split("."), ""]
    known = {"years": sorted(value.years), "days": list(value.items())}
    if package == "holidays" and kind.__name__ == "HolidaySum":
        return "holidays.sum", {"parts": list(value.holidays), **known}
    if package != "holidays" or group not in ("countries", "financial", "holiday_base"):
        return None
    options = {name: getattr(value, name) for name in _HOLIDAY_OPTIONS if hasattr(value, name)}
    return "holidays", {"group": group, "kind": kind.__name__, "options": options, **known}


def _holiday_calendar(group: str, kind: str, options: dict[str, Any], **known: Any) -> Any:
    from holidays.holiday_base import HolidayBase

    modules = {name: f"holidays.{name}" for name in ("countries", "financial", "holiday_base")}
    found = getattr(import_module(modules[group]), kind, None)
    if not (isinstance(found, type) and issubclass(found, HolidayBase)):
        raise ValueError(f"The saved model needs holidays.{kind}. Upgrade the holidays package.")
    return _with_days(found(**options), **known)


def _with_days(calendar: Any, years: list[int], days: list[tuple[Any, str]]) -> Any:
    calendar.years.update(years)
    dict.clear(calendar)
    dict.update(calendar, days)
    return calendar


def _generator(state: dict[str, Any]) -> np.random.Generator:
    kinds = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
    bits = {kind: getattr(np.random, kind) for kind in kinds}[state["bit_generator"]]()
    bits.state = state
    return np.random.Generator(bits)


def _objects(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _array(items: list[Any], dtype: str) -> Any:
    """A type that this installation lacks, such as pandas 3's text, becomes plain objects."""
    objects = _objects(items, (len(items),))
    try:
        kind = pd.api.types.pandas_dtype(dtype)
    except (TypeError, ImportError, NotImplementedError):
        return objects
    return objects if isinstance(kind, np.dtype) else pd.array(items, dtype=kind)


def _frame(values: list[Any], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    each = {i: pd.Series(own, dtype=own.dtype) for i, own in enumerate(values)}
    return pd.DataFrame(each, pd.RangeIndex(len(index))).set_axis(index).set_axis(columns, axis=1)


def _dates(utc: np.ndarray, tz: tzinfo | None, freq: Any = None, name: Any = None) -> pd.Index:
    dates = pd.DatetimeIndex(utc, name=name)
    dates = dates if tz is None else dates.tz_localize("UTC").tz_convert(tz)
    return dates if freq is None else pd.DatetimeIndex(dates, freq=freq)


def _offset(kind: str, options: dict[str, Any]) -> Any:
    known = {cls: getattr(pd.offsets, cls) for cls in pd.offsets.__all__}
    return known[kind](**options)


BUILDERS: dict[str, Callable[..., Any]] = {
    "set": lambda items: set(items),
    "frozenset": lambda items: frozenset(items),
    "decimal": lambda text: Decimal(text),
    "uuid": lambda text: UUID(text),
    "sktime.fh": ForecastingHorizon,
    "numpy.generator": _generator,
    "numpy.objects": _objects,
    "holidays": _holiday_calendar,
    "holidays.sum": lambda parts, **known: _with_days(reduce(add, parts), **known),
    "pandas.data": lambda data, index: data.set_axis(index),  # Only format 1 has this.
    "pandas.frame": _frame,
    "pandas.series": lambda values, index, name: pd.Series(values, index, values.dtype, name),
    "pandas.levels": pd.MultiIndex,
    "pandas.range": pd.RangeIndex,
    "pandas.dates": _dates,
    "pandas.durations": pd.TimedeltaIndex,
    "pandas.periods": pd.PeriodIndex.from_ordinals,
    "pandas.index": lambda values, name: pd.Index(
        values, values.dtype, name=name, tupleize_cols=False
    ),
    "pandas.categorical": pd.Categorical.from_codes,
    "pandas.array_of": lambda index: index.array,
    "pandas.array": _array,
    "pandas.missing": lambda is_time: pd.NaT if is_time else pd.NA,
    "pandas.timestamp": lambda utc, tz: _dates(utc, tz)[0],
    "pandas.timedelta": pd.Timedelta,
    "pandas.period": pd.Period,
    "pandas.interval": pd.Interval,
    "pandas.offset": _offset,
    "datetime.zoned": lambda stamp: stamp.to_pydatetime(),
    "datetime.time": lambda text: time.fromisoformat(text),
    "datetime.zoneinfo": lambda key: ZoneInfo(key),
    "datetime.zone": lambda name: pd.DatetimeTZDtype(tz=name).tz,
    "datetime.fixed_zone": lambda seconds: timezone(timedelta(seconds=seconds)),
}
