"""The long table that ``read_csv`` or SQL gives, as data on an index of keys and times."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any, NoReturn
from unicodedata import normalize

import numpy as np
import pandas as pd

from stl_components.core.arrays import IntArray
from stl_components.errors import FallbackWarning
from stl_components.saving import saved
from stl_components.series.chunks import caller_level
from stl_components.series.regressors import is_numeric
from stl_components.series.text_dates import as_dates, first_stray

# A column of numbers may be a key if at least this share of the rows repeats a time without it.
REPEATED_SHARE = 0.25


@saved("table.form")
@dataclass(frozen=True)
class TableForm:
    """How ``y`` was read, so that ``X`` and later data are read in the same way.

    Attributes
    ----------
    names : tuple
        Of the keys, and last of the time.
    text_keys : tuple
        The names of the keys that are text.
    dated, is_table : bool
        Whether the times are dates, and whether they or the keys came as columns.
    date_order : str or None
        How dates in text were read.
    """

    names: tuple[Any, ...] = (None,)
    text_keys: tuple[Any, ...] = ()
    dated: bool = False
    is_table: bool = False
    date_order: str | None = None

    @classmethod
    def of(cls, index: pd.Index, is_table: bool = False, order: str | None = None) -> TableForm:
        """Return the form of data on this index."""
        *keys, times = index.levels if isinstance(index, pd.MultiIndex) else [index]
        text = tuple(key.name for key in keys if len(key) and isinstance(key[0], str))
        return cls(tuple(index.names), text, _is_dated(times), is_table, order)


def read_table(y: Any, X: Any = None, form: TableForm | None = None) -> tuple[Any, Any, TableForm]:
    """Return ``y`` and ``X`` on an index of keys and times, and the form that they came in.

    A table is a frame of pandas, polars or arrow with one column of times, any number of text
    keys, and numbers. Other data come back as they are, but for an index of dates in text or
    as objects, which is converted. Rows keep their order. ``form`` is that of earlier data.

    Examples
    --------
    >>> table = pd.DataFrame({"shop": ["a", "b"], "day": "2024-05-31", "sold": [3, 4]})
    >>> read_table(table)[0].index.names
    FrozenList(['shop', 'day'])
    """
    given = _as_pandas(y)
    y, found = read_target(given, "y", form)
    if isinstance(X := _as_pandas(X, always=found.is_table), pd.Series | pd.DataFrame):
        beside = found.is_table and not _is_dated(X.index) and X.index.equals(given.index)
        if beside and found.names[-1] not in pd.DataFrame(X).columns:
            # Columns of the same table, as in fit(table[["day", "sold"]], table[["price"]]).
            X = X[~_blank_rows(given)].set_axis(y.index)
            if X.ndim == 2:
                X = X.drop(columns=list(found.names), errors="ignore")
    if form is not None:
        found = replace(found, is_table=found.is_table or form.is_table)
    return y, read_regressors(X, found), found


def read_target(y: Any, name: str, form: TableForm | None = None) -> tuple[Any, TableForm]:
    """Return the values to forecast, which the user calls ``name``, and their form."""
    y = _as_pandas(y)
    if not isinstance(y, pd.Series | pd.DataFrame):
        return y, TableForm()
    _check_separator(y, name)
    known = form or TableForm()
    y, order = with_dates(y, name, known.date_order)
    if y.ndim == 1 or y.index.nlevels > 1 or not len(y) or not y.columns.is_unique:
        return y, TableForm.of(y.index, order=order)
    others = [] if _all_numbers(y) else [c for c, column in y.items() if not is_numeric(column)]
    if not others or any(isinstance(y[c].iloc[0], pd.Series | np.ndarray) for c in others):
        return y, TableForm.of(y.index, order=order)
    table = _tidied(y)
    times, order = _times(table, name, replace(known, date_order=order))
    if times is None:
        return y, TableForm.of(y.index, order=order)
    if not _is_dated(table.index):
        table = table.drop(columns=[times.name])
    elif form is None and times.is_unique:  # One series, so its text is no key.
        return y, TableForm.of(y.index, order=order)
    keys = list(known.names[:-1])
    if not keys or not all(key in table.columns for key in keys):
        keys = [c for c, column in table.items() if not is_numeric(column)]
        _check_columns(table, keys, times, name)
        for key in keys:
            _warn_of_spellings(table[key], name)
    y = _indexed(table, keys, times, known, name)
    return y, TableForm.of(y.index, True, order)


def read_regressors(X: Any, form: TableForm) -> Any:
    """Return ``X`` on an index like that of ``y``. Without the keys, it serves every series."""
    X = _as_pandas(X, always=form.is_table)
    if not isinstance(X, pd.Series | pd.DataFrame) or not form.dated:
        return X
    X = with_dates(X, "X", form.date_order)[0]
    if X.ndim == 1 or X.index.nlevels > 1 or not X.size or not X.columns.is_unique:
        return X
    keys = [key for key in form.names[:-1] if key in X.columns]
    if _is_dated(X.index):
        if not (keys and form.is_table):
            return X
        table, times = X, X.index
    else:
        table = _tidied(X)
        times = _times(table, "X", form, required=False)[0]
        if times is None:
            if not form.is_table:
                return X
            raise ValueError(
                f"X needs a column {form.names[-1]!r} with the dates of its rows, as y has. Its "
                f"columns are {list(X.columns)}."
            )
        table = table.drop(columns=[times.name])
        keys = [key for key in form.names[:-1] if key in table.columns]
    if keys and (absent := [key for key in form.names[:-1] if key not in keys]):
        raise ValueError(
            f"X has the keys {keys} of y, but not {absent}. Add those, or pass an X without keys, "
            "which serves every series."
        )
    return _indexed(table, keys, times, form, "X")


def with_dates(data: Any, name: str, order: str | None = None) -> tuple[Any, str | None]:
    """Return pandas data whose last index level is of pandas' own type, if it holds dates."""
    index = data.index
    times = index.levels[-1] if isinstance(index, pd.MultiIndex) else index
    if _is_dated(times) or times.dtype.kind in "iufm":
        return data, order
    dates, order = as_dates(index.get_level_values(-1), f"The index of {name}", order)
    if dates is None:
        return data, order
    if index.nlevels > 1:
        codes, level = dates.factorize(sort=True)
        levels, all_codes = [*index.levels[:-1], level], [*index.codes[:-1], codes]
        dates = pd.MultiIndex(levels, all_codes, names=index.names, verify_integrity=False)
    return data.set_axis(dates), order


def _as_pandas(data: Any, always: bool = False) -> Any:
    """Return a table of polars or arrow as pandas. One of numbers alone is sktime's to read."""
    if type(data).__module__.partition(".")[0] not in ("polars", "pyarrow"):
        return data
    import narwhals.stable.v1 as nw

    frame: Any = nw.from_native(data, pass_through=True)
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        return data
    kinds = frame.collect_schema()
    numbers = all(kind.is_numeric() or kind == nw.Boolean for kind in kinds.values())
    if (numbers and not always) or any(name.startswith("__index__") for name in kinds):
        return data
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    columns = {}
    # Column by column, because polars' own conversion needs pyarrow.
    for name, kind in kinds.items():
        if zone := getattr(kind, "time_zone", None):
            utc = frame[name].dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
            columns[name] = pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone)
        else:
            columns[name] = frame[name].to_numpy()
    return pd.DataFrame(columns)


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _all_numbers(frame: pd.DataFrame) -> bool:
    return all(kind.kind in "iufb" for kind in set(frame.dtypes))


def _blank_rows(table: pd.DataFrame) -> np.ndarray:
    if _is_dated(table.index) or table.iloc[:, 0].notna().all():
        return np.zeros(len(table), dtype=bool)
    return table.isna().all(axis=1).to_numpy()


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without what saving adds: blank rows and columns, and row numbers."""
    if (blank := _blank_rows(table)).any():
        table = table[~blank]
    unnamed = [
        name
        for name, column in table.items()
        if str(name).startswith("Unnamed: ")
        and (column.isna().all() or (name == table.columns[0] and column.dtype.kind == "i"))
    ]
    table = table.drop(columns=unnamed) if unnamed else table
    # As after read_csv(index_col=0), with a key in the first column.
    is_key = table.index.dtype.kind in "OU" and not _is_dated(table.index)
    return table.reset_index() if is_key and table.index.name not in table.columns else table


def _times(
    table: pd.DataFrame, name: str, form: TableForm, required: bool = True
) -> tuple[Any, str | None]:
    """Return the one column of times, or the index if that has them, and how text was read."""
    named = form.dated and form.names[-1] in table.columns and not _is_dated(table.index)
    found: dict[str, tuple[Any, str | None]] = {}
    if _is_dated(table.index):
        found["its index"] = table.index, form.date_order
    candidates = [form.names[-1]] if named else [c for c in table if c not in form.names[:-1]]
    for column in candidates:
        dates, order = as_dates(table[column], f"Column {column!r} of {name}", form.date_order)
        if dates is not None:
            found[repr(column)] = dates, order
    if len(found) > 1:
        raise ValueError(
            f"{name} has dates in {' and in '.join(found)}. Which is the time? Drop the others, "
            f"or set the index yourself, the time last: {name}.set_index([key, time])."
        )
    if found:
        return next(iter(found.values()))
    text = [column for column in candidates if not is_numeric(table[column])]
    for column in text:
        if (stray := first_stray(table[column])) is not None:
            raise ValueError(
                f"Column {column!r} of {name} has dates, but also {stray!r}. Drop or correct that "
                "row, or convert the column with pd.to_datetime."
            )
    if required and len(text) < table.shape[1]:
        raise TypeError(
            f"{name} has text or categorical values in {text}, but no column of dates. Convert "
            "the times with pd.to_datetime or, if they count steps, set the index yourself, the "
            f"time last: {name}.set_index([key, time]). Any other column must hold real numbers."
        )
    return None, form.date_order


def _indexed(
    table: pd.DataFrame, keys: list[Any], times: pd.Index, form: TableForm, name: str
) -> pd.DataFrame:
    levels = []
    for key in keys:
        column = table[key]
        if key in form.text_keys and column.dtype.kind in "iu":  # As read_csv gives them again.
            column = column.astype(str)
        levels.append(pd.Index(column))
    for level in (*levels, times):
        if level.hasnans:
            raise ValueError(
                f"Column {level.name!r} of {name} is blank in the row "
                f"{table.index[level.isna()][0]}. Fill or drop such rows. If a key is spelt NA, "
                "pass keep_default_na=False to read_csv."
            )
    index = pd.MultiIndex.from_arrays([*levels, times]) if keys else times
    return table.drop(columns=keys).set_axis(index)


def _check_columns(table: pd.DataFrame, keys: list[Any], times: pd.Index, name: str) -> None:
    """Refuse a table in which text may be no key, or a number may be one."""
    numbers = [column for column in table if column not in keys]
    if not numbers:
        _refuse_text(table, keys, name)
    codes = {key: pd.factorize(table[key])[0] for key in keys}
    steps = pd.factorize(times, sort=True)[0]
    series = _combined(len(table), *codes.values())
    for suspects in [[key] for key in keys] + [keys] * (len(keys) > 1):
        coarser = _combined(len(table), *(codes[key] for key in keys if key not in suspects))
        if coarser.max() < series.max() and not _repeats(coarser, steps):
            ordered = series[np.lexsort((steps, coarser))]
            if np.count_nonzero(np.diff(ordered)) > series.max():
                raise ValueError(
                    f"The text in {suspects} of {name}, such as {table[suspects[0]].iloc[0]!r}, "
                    "changes back and forth within a series, so it is no key. Drop it, pass it in "
                    "X, or, if it holds numbers, convert it with pd.to_numeric."
                )
    if len(numbers) < 2:
        return
    repeats, doubtful = _repeats(series, steps), []
    for column in numbers:
        values = table[column].to_numpy(dtype=float, na_value=np.nan)
        if table[column].dtype.kind == "b" or not values.any() or (values != values.round()).any():
            continue
        own = pd.factorize(values)[0]
        finer = _combined(len(table), series, own)
        if 2 * (finer.max() + 1) <= len(table) and (
            finer.max() == series.max()
            or (repeats >= REPEATED_SHARE * len(table) and _repeats(finer, steps) < repeats)
        ):
            doubtful.append((finer.max(), column))
    if doubtful:
        column = min(doubtful, key=lambda pair: pair[0])[1]
        raise ValueError(
            f"Is column {column!r} of {name} a key, or a number to forecast? If a key, write "
            f"{name}.astype({{{column!r}: str}}). Otherwise drop it, or set the index yourself: "
            f"{name}.set_index({[*keys, times.name]}), with one row for each time of a series."
        )


def _check_separator(y: Any, name: str) -> None:
    """Refuse a file that ``read_csv`` did not split, unless it passes for a series as it is."""
    if y.ndim == 1 or y.shape[1] != 1:
        return
    marks = [mark for mark in ";\t|" if mark in str(y.columns[0])]
    if marks and (
        not is_numeric(y.iloc[:, 0]) or any(m in str(y.index[:1].tolist()) for m in ";|")
    ):
        raise TypeError(
            f"{name} has the one column {y.columns[0]!r}. Pass sep={marks[0]!r} to read_csv, and "
            "decimal=',' if its numbers are written so."
        )


def _warn_of_spellings(column: pd.Series, name: str) -> None:
    """Say that keys which look alike, such as "North" and "north ", are different series."""
    seen: dict[str, Any] = {}
    for key in column.dropna().unique():
        other = seen.setdefault(" ".join(normalize("NFKC", str(key)).casefold().split()), key)
        if other is not key:
            warnings.warn(
                f"Column {column.name!r} of {name} has both {other!a} and {key!a}, which are "
                "forecast as two series. If they are one, spell them alike.",
                FallbackWarning,
                stacklevel=caller_level(),
            )
            return


def _refuse_text(table: pd.DataFrame, keys: list[Any], name: str) -> NoReturn:
    advice = "Add the values to forecast."
    if keys:
        column = table[max(keys, key=lambda key: table[key].nunique())].dropna().astype(object)
        text = column[pd.to_numeric(column, errors="coerce").isna()]
        advice = (
            f"Column {column.name!r} has the text {next(iter(text if len(text) else column))!r}. "
            "If it holds the values, convert it with pd.to_numeric, or pass thousands=, decimal= "
            "or na_values= to read_csv."
        )
    raise TypeError(f"{name} has no column of real numbers. {advice}")


def _combined(count: int, *codes: IntArray) -> IntArray:
    """Return one number from 0 up for each combination of codes."""
    combined = np.zeros(count, dtype=np.int64)
    for more in codes:
        combined = pd.factorize(combined * (more.max() + 2) + more)[0]
    return combined


def _repeats(series: IntArray, steps: IntArray) -> int:
    """Return how many rows have the series and the time of an earlier one."""
    return len(steps) - len(pd.unique(series * (steps.max() + 2) + steps))
