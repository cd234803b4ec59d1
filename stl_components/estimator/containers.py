"""sktime's containers, such as arrays and nested frames, as pandas data and back."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert, convert_to

from stl_components.series.history import Data

FRAME_MTYPES = {
    "Series": "pd.DataFrame",
    "Panel": "pd-multiindex",
    "Hierarchical": "pd_multiindex_hier",
}
MTYPES = ["pd.Series", *FRAME_MTYPES.values()]


def from_mtype(data: Any, name: str) -> tuple[Data, str]:
    """Return any of sktime's containers as pandas data, and the name of its type."""
    if isinstance(data, pd.Series | pd.DataFrame) and not _is_nested(data):
        if data.index.nlevels > 1:
            return data, "pd-multiindex" if data.index.nlevels == 2 else "pd_multiindex_hier"
        return data, "pd.Series" if isinstance(data, pd.Series) else "pd.DataFrame"
    valid = False
    if not isinstance(data, list | tuple) or (data and isinstance(data[0], pd.DataFrame)):
        valid, _, found = check_is_scitype(data, list(FRAME_MTYPES), return_metadata=[])
    if not valid:
        raise TypeError(
            f"{name} has the unsupported type {type(data).__name__}. Pass a pandas Series or "
            f"DataFrame, as in pd.Series({name}), or another of sktime's containers."
        )
    if isinstance(data, np.ndarray) and data.ndim < 3:
        return (pd.Series if data.ndim == 1 else pd.DataFrame)(data), found["mtype"]
    scitype = found["scitype"]
    return convert(data, found["mtype"], FRAME_MTYPES[scitype], scitype), found["mtype"]


def to_mtype(data: Data, mtype: str) -> Any:
    """Return pandas data in the container that ``from_mtype`` named."""
    if mtype == "np.ndarray":
        return data.to_numpy()
    return data if mtype in MTYPES else convert_to(data, mtype)


def on_rows_of(y: Any, X: Any) -> Any:
    """Give a plain array ``X`` the index of ``y``, if it has a row for each of its rows."""
    if _is_plain(X) and isinstance(y, pd.Series | pd.DataFrame) and len(X) == len(y):
        return pd.DataFrame(X, index=y.index)
    return X


def check_array_rows(y: Data, X: Any) -> None:
    """Refuse a plain array ``X`` whose rows cannot be told apart by time."""
    if not _is_plain(X):
        return
    times = y.index.get_level_values(-1)
    # An array counts its rows from 0, so it also suits labels that do.
    if times.dtype.kind not in "iu" or times.min() != 0:
        raise ValueError(
            f"X is an array of {len(X)} rows, but y has {len(y)}. Pass one row for each "
            "row of y, or a DataFrame whose index gives the times."
        )


def _is_plain(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.ndim in (1, 2)


def _is_nested(data: Data) -> bool:
    return data.ndim == 2 and data.size > 0 and isinstance(data.iat[0, 0], pd.Series)
