"""An sktime transformer that leaves the checking of pandas data to our own input layer."""

from __future__ import annotations

from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from stl_components.saving.estimators import SavedEstimator
from stl_components.series.tables import read_target

# Only sktime's ``fit`` can mark a transformer as fitted. It gets this when the work is done.
STAND_IN = pd.DataFrame({"y": [0.0]})


class PandasTransformer(SavedEstimator, BaseTransformer):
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

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to a series, a frame or a panel, in any format that sktime knows. Ignore ``y``."""
        if not is_plain_pandas(X):
            return super().fit(X, y)
        conversion = self.get_config()["input_conversion"]
        self.set_config(input_conversion="off")
        try:
            return super().fit(X if X is STAND_IN else indexed(X))
        finally:
            self.set_config(input_conversion=conversion)

    def transform(self, X: Any, y: Any = None) -> Any:
        """Transform ``X``, which need not be the fitted data. Ignore ``y``."""
        if not is_plain_pandas(X):
            return super().transform(X, y)
        self.check_is_fitted()
        return self._transform(indexed(X))

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Return the data that ``transform`` turned into ``X``. Ignore ``y``."""
        if not is_plain_pandas(X) or not self.get_tag("capability:inverse_transform"):
            return super().inverse_transform(X, y)
        self.check_is_fitted()
        return self._inverse_transform(X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Accept new data, as in a pipeline. What ``fit`` has fixed stays as it is."""
        if not is_plain_pandas(X):
            return super().update(X, y, update_params)
        self.check_is_fitted()
        if update_params:
            self._update(X)
        return self

    def _inherited_attributes(self) -> frozenset[str]:
        return _attributes_of_sktime()

    def _resume(self, own: dict[str, Any]) -> None:
        PandasTransformer.fit(self, STAND_IN)
        self.__dict__.update(own)


def indexed(data: Any) -> Any:
    """Return a long table, or data with dates in text, on an index of keys and times."""
    return read_target(data, "y")[0]


def is_plain_pandas(data: Any) -> bool:
    """Return whether this is a series or a frame, other than sktime's frame of nested series."""
    if not isinstance(data, pd.DataFrame):
        return isinstance(data, pd.Series)
    return data.empty or not isinstance(data.iat[0, 0], pd.Series | np.ndarray)


@cache
def _attributes_of_sktime() -> frozenset[str]:
    return frozenset(vars(PandasTransformer().fit(STAND_IN)))
