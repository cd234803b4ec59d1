"""The bootstrap as an sktime transformer."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from stl_components.bagging.replicas import Bootstrap, bootstrap_stl, check_bootstrap
from stl_components.components.split import Split
from stl_components.decomposition.transformer import PandasTransformer
from stl_components.estimator.nested import NestedDefaults
from stl_components.estimator.protocol import as_seed
from stl_components.series import chunks as chunking
from stl_components.series.history import Data, History
from stl_components.series.periods import check_sp

# Sorting and indexing the result takes about ten times its size: 4 GB.
MAX_REPLICA_VALUES = 50_000_000


class BlockBootstrap(NestedDefaults, PandasTransformer):
    """Turn a series into a panel of replicas, by resampling its remainder in blocks.

    The result has a level ``member`` just before time. Member 0 is the series itself, and a
    missing value is missing in every replica.

    Parameters
    ----------
    n_members, sp, decomposer, box_cox, block_length, random_state
        As in ``BaggedForecaster``.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import BlockBootstrap
    >>> BlockBootstrap(n_members=10, random_state=0).fit_transform(load_airline()).shape
    (1440, 1)
    """

    _tags = {
        "authors": "stl-components developers",
        "maintainers": "stl-components developers",
        "scitype:transform-input": "Series",
        "scitype:transform-output": "Panel",
        "transform-returns-same-time-index": False,
        "capability:bootstrap_index": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        n_members: int = 100,
        sp: Any = "auto",
        decomposer: Any = None,
        box_cox: float | str | None = "auto",
        block_length: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_members = n_members
        self.sp = sp
        self.decomposer = decomposer
        self.box_cox = box_cox
        self.block_length = block_length
        self.random_state = random_state
        super().__init__()

    def __post_init__(self) -> None:
        check_bootstrap(self.n_members, self.decomposer, self.box_cox, self.block_length)
        check_sp(self.sp)

    def _defaults(self) -> dict[str, Any]:
        return {"decomposer": bootstrap_stl()}

    def _fit(self, X: Data, y: Any = None) -> BlockBootstrap:
        History.read(X)
        self._seed = as_seed(self.random_state)
        return self

    def _transform(self, X: Data, y: Any = None) -> pd.DataFrame:
        history, count = History.read(X), int(self.n_members)
        if (size := history.values.size * count) > MAX_REPLICA_VALUES:
            raise ValueError(
                f"{history.values.size:,} points x {count:,} members is {size:,} values, above "
                f"the limit of {MAX_REPLICA_VALUES:,}. Use fewer members or series."
            )
        bootstrap = Bootstrap.of(self)
        chunks = chunking.split(history, self.sp, cost=count, seed=self._seed)
        chunking.warn(history.layout, ((chunk.series, chunk.notes) for chunk in chunks))
        each = []
        for batch in (chunk.batch for chunk in chunks):
            split = Split.fit(batch, bootstrap.resampler(batch.periods), self.box_cox)
            each.append(bootstrap.resampling(batch, split).values().swapaxes(1, 2))
        values = chunking.spread(history, chunks, each)[history.present]
        return _stack(pd.DataFrame(history.frame()), values, history.places()[0][history.present])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{"n_members": 3}, {"n_members": 2, "sp": 3, "block_length": 4, "random_state": 0}]


def _stack(original: pd.DataFrame, values: np.ndarray, instances: np.ndarray) -> pd.DataFrame:
    """Return (rows, columns, members) as a frame, by instance, then member, then time."""
    members, rows = np.divmod(np.arange(len(original) * values.shape[2]), len(original))
    order = np.argsort(instances[rows], kind="stable")
    members, rows, index = members[order], rows[order], original.index
    levels = [index.get_level_values(k)[rows] for k in range(index.nlevels)]
    levels.insert(-1, pd.Index(members, name="member"))
    return pd.DataFrame(
        values[rows, :, members], pd.MultiIndex.from_arrays(levels), original.columns
    )
