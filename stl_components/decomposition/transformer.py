"""An sktime transformer that leaves the checking of pandas data to our own input layer."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer


class PandasTransformer(BaseTransformer):
    """A transformer whose inner methods get pandas data as the user has it.

    sktime's checks refuse unsorted rows, and cost more than decomposing a panel does. Its other
    containers, such as arrays, are still converted to pandas and back.
    """

    _tags = {
        "X_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:categorical_in_X": False,
        "fit_is_empty": False,
    }

    def _check_X_y(self, X: Any = None, y: Any = None, return_metadata: bool = False) -> tuple:
        if not is_plain_pandas(X):
            return super()._check_X_y(X=X, y=y, return_metadata=return_metadata)
        return (X, None, None, None, None) if return_metadata else (X, None, None, None)

    def _convert_output(self, X: Any, metadata: dict | None, inverse: bool = False) -> Any:
        return X if metadata is None else super()._convert_output(X, metadata, inverse=inverse)


def is_plain_pandas(data: Any) -> bool:
    """Return whether this is a series or a frame, other than sktime's frame of nested series."""
    if not isinstance(data, pd.DataFrame):
        return isinstance(data, pd.Series)
    return data.empty or not isinstance(data.iat[0, 0], pd.Series | np.ndarray)
