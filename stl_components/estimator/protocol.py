"""The parts of sktime's forecaster protocol that we replace: input checks, cutoff, saving.

sktime's own refuse unsorted and gappy data, and cost more than a fit on a large panel.
"""

from __future__ import annotations

from copy import deepcopy
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert, convert_to
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from stl_components.estimator.nested import NestedDefaults
from stl_components.saving import dump_state, load_state
from stl_components.series.history import Data
from stl_components.series.horizon import as_horizon

FRAME_MTYPES = {
    "Series": "pd.DataFrame",
    "Panel": "pd-multiindex",
    "Hierarchical": "pd_multiindex_hier",
}
MTYPES = ["pd.Series", *FRAME_MTYPES.values()]


def as_seed(random_state: Any) -> int:
    """Return one seed, without advancing the user's generator or touching the global one."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**32))
    if isinstance(random_state, np.random.Generator):
        return int(deepcopy(random_state).integers(2**32))
    if isinstance(random_state, np.random.RandomState):
        return int(deepcopy(random_state).randint(2**32, dtype=np.int64))
    if isinstance(random_state, bool) or not isinstance(random_state, Integral):
        raise TypeError(
            f"random_state must be None, an integer or a numpy generator, not {random_state!r}."
        )
    if int(random_state) < 0:
        raise ValueError(f"random_state must not be negative, but is {random_state}.")
    return int(random_state)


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


def on_rows_of(y: Any, X: Any) -> Any:
    """Give a plain array ``X`` the index of ``y``, if it has a row for each of its rows."""
    if _is_plain(X) and isinstance(y, pd.Series | pd.DataFrame) and len(X) == len(y):
        return pd.DataFrame(X, index=y.index)
    return X


def _is_plain(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.ndim in (1, 2)


def _is_nested(data: Data) -> bool:
    return data.ndim == 2 and data.size > 0 and isinstance(data.iat[0, 0], pd.Series)


class PandasForecaster(NestedDefaults, BaseForecaster):
    """An sktime forecaster that gets pandas data as the user has it, and sets its own cutoff."""

    _fh: ForecastingHorizon | None
    _cutoff: pd.Index

    def __getstate__(self) -> dict[str, Any]:
        return dump_state(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(self.get_param_defaults() | load_state(state))

    def _check_X_y(self, X: Any = None, y: Any = None, **_: Any) -> tuple[Any, Any, None, None]:
        if y is not None:
            y, mtype = from_mtype(y, "y")
            if not self.is_fitted:
                self._describe_y(y, mtype)
        if y is not None and _is_plain(X) and self.get_tag("capability:exogenous"):
            X, times = on_rows_of(y, X), y.index.get_level_values(-1)
            # An array counts its rows from 0, so it also suits labels that do.
            if _is_plain(X) and (times.dtype.kind not in "iu" or times.min() != 0):
                raise ValueError(
                    f"X is an array of {len(X)} rows, but y has {len(y)}. Pass one row for each "
                    "row of y, or a DataFrame whose index gives the times."
                )
        if X is not None:
            X = from_mtype(X, "X")[0]
            X = X if self.get_tag("capability:exogenous") else None
        return X, y, None, None

    def _describe_y(self, y: Data, mtype: str) -> None:
        names = list(y.columns) if y.ndim == 2 else [0 if y.name is None else y.name]
        self._y_metadata = {"mtype": mtype, "feature_names": names, "n_features": len(names)}
        self._y_mtype_last_seen = mtype

    def _update_y_X(self, y: Any, X: Any = None, enforce_index_type: Any = None) -> None:
        """Do nothing: the cutoff moves only when a fit or an update has succeeded."""

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon | None:
        if fh is not None:
            self._fh = as_horizon(fh)
        elif self.is_fitted and self._fh is None:
            raise ValueError(
                "The forecasting horizon `fh` must be passed either to `fit` or `predict`, as in "
                "predict(fh=[1, 2, 3])."
            )
        return self._fh

    def _as_input_type(self, data: Data) -> Any:
        mtype = self._y_metadata["mtype"]
        if mtype == "np.ndarray":
            return data.to_numpy()
        return data if mtype in MTYPES else convert_to(data, mtype)
