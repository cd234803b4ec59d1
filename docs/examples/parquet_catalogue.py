"""Forecast a partitioned Parquet data set with Dask, one partition in memory at a time.

Needs the ``dask`` extra. Every product must lie wholly in one partition. To use a cluster, create
a ``distributed.Client`` first.
"""

import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd

from stl_components import STLComponentForecaster

HORIZON = 12


def write_catalogue(folder: Path, partitions: int = 4, products: int = 250) -> None:
    """Write simulated monthly sales, a file for each block of products."""
    rng = np.random.default_rng(0)
    months = pd.date_range("2018-01-01", periods=72, freq="MS")
    season = 1 + 0.2 * np.sin(2 * np.pi * months.month.to_numpy() / 12)
    folder.mkdir()
    for part in range(partitions):
        names = [f"P{number:04}" for number in range(part * products, (part + 1) * products)]
        level = 100 * np.exp(rng.normal(0.003, 0.03, (products, len(months))).cumsum(axis=1))
        index = pd.MultiIndex.from_product([names, months], names=["product", "month"])
        sales = pd.DataFrame({"sales": (level * season).ravel()}, index)
        sales.reset_index().to_parquet(folder / f"part-{part}.parquet")


def forecast_partition(rows: pd.DataFrame) -> pd.DataFrame:
    """Fit all products of a partition as one panel."""
    return STLComponentForecaster(on_error="skip").fit(rows).predict_table(HORIZON, coverage=0.9)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as root:
        source, target = Path(root) / "sales", Path(root) / "forecasts"
        write_catalogue(source)
        sales = dd.read_parquet(source, split_row_groups=False)
        numbers = dict.fromkeys(["forecast", "lower_90", "upper_90"], float)
        columns = {**sales.dtypes.drop("sales").to_dict(), **numbers}
        sales.map_partitions(forecast_partition, meta=columns).to_parquet(target)

        forecasts = dd.read_parquet(target)
        print(f"{len(forecasts):,} forecasts in {forecasts.npartitions} files")
        print(forecasts.head().round(dict.fromkeys(numbers, 1)))
