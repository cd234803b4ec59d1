"""Rows that simply continue a history are appended, with the result of reading it all again."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from stl_components.series import merging
from stl_components.series.history import History

DAYS = pd.date_range("2024", periods=40, tz="Europe/Berlin")
RNG = np.random.default_rng(0)
Y = pd.concat(
    {key: pd.DataFrame(RNG.normal(size=(40, 2)), DAYS)[k:] for k, key in enumerate("cab")}
)
X = pd.DataFrame({"price": RNG.normal(size=40), "offer": RNG.choice(["tv", None], 40)}, DAYS)
TIMES, KEYS = Y.index.get_level_values(1), Y.index.get_level_values(0)
OLD = Y[(DAYS[30] > TIMES) & (DAYS[9] != TIMES)]


@pytest.mark.parametrize(
    "new",
    [
        Y[DAYS[30] == TIMES],
        Y[(DAYS[30] <= TIMES) & (KEYS != "a")].sample(frac=1, random_state=0)[[1, 0]],
        Y[(DAYS[30] <= TIMES) & ((KEYS == "b") | (DAYS[32] > TIMES))].mask(Y > 0),
    ],
)
def test_appending_matches_reading_everything(new, monkeypatch):
    old, revised = History.read(OLD, X), X.assign(price=X["price"] + 1)
    table = old.table.copy()
    expected = merging.merge(old, new, revised, skip=False, relearn=True)
    monkeypatch.delattr(merging, "_overlay")
    found = merging.merge(old, new, revised, skip=False, relearn=False)
    for name in ("starts", "bounds", "values", "present", "table"):
        assert_array_equal(getattr(found, name), getattr(expected, name))
    assert_array_equal(old.table, table)


def test_appended_rows_are_checked():
    old, new = History.read(OLD, X), Y[DAYS[30] == TIMES]
    with pytest.raises(ValueError, match="infinite"):
        merging.merge(old, new * np.inf, X, skip=False, relearn=False)
    with pytest.raises(ValueError, match="update needs the columns"):
        merging.merge(old, new, None, skip=False, relearn=False)
